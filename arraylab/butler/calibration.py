"""Compensation for coupling and imperfections, from the element patterns of a ring.

The patterns A(φ) pass a correction matrix C⁻¹, the Butler matrix F and an equaliser J for the ideal ring's mode
responses. The product B = J·F·C⁻¹ should leave the virtual linear array, exp(jmφ).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.linalg import circulant

from arraylab.arrays.phase_modes import RingElement, denoised, element_name
from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.broadcasting import Cases, Variables
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.butler import ideal_ring
from arraylab.butler.dimensions import coordinate
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    cone_of,
    dead_elements,
    harmonics,
    orders_of,
    with_frequency,
)
from arraylab.butler.matrix import dft

METHODS = ("full", "circulant", "diagonal", "none")
_QUALITY = {
    "correlation": (("element", "other"), "Correlation of the patterns", "1"),
    "condition_number": ((), "Condition number of the patterns", "1"),
    "residual_db": ((), "Residual of the virtual array", "dB"),
    "harmonics": (("element", "order"), "Fourier series of the patterns", "1"),
}
#: A calibration that misses a quarter of the virtual array's power forms no useful beam.
POOR_RESIDUAL_DB = -6.0
#: The fit over a band has settled long before this many rounds.
BAND_ROUNDS = 20


def _solve(
    series: Complex, ideal: Complex, highest: int, method: str, damping: float, symmetric: bool
) -> dict[str, Any]:
    """One calibration, from the series (element, order) of the patterns and of the ideal ring."""
    n, equaliser, clean = len(series), ideal_ring.mode_equaliser(ideal, highest), denoised(series)
    orders, modes = orders_of(clean), orders_of(equaliser)
    left, sizes, right = np.linalg.svd(clean, full_matrices=False)
    real = sizes > 1e-9 * sizes[0]
    floor = damping**2 * np.sum(sizes**2) / n
    inverse = (right[real].conj().T * (sizes[real] / (sizes[real] ** 2 + floor))) @ left[:, real].conj().T
    # The target is the ideal ring without the aliases of the modes in use, so that J·F·C⁻¹ is Wax's B.
    aliases = np.isin(orders % n, modes % n) & (np.abs(orders) > highest)
    target = np.where(aliases, 0, ideal[:, np.isin(orders_of(ideal), orders)])
    target[:, np.abs(orders) <= highest] = dft(modes, n).conj().T / equaliser
    correction = target @ inverse
    if method == "none":
        gains = np.diag(equaliser[:, None] * dft(modes, n) @ series[:, np.abs(orders_of(series)) <= highest])
        correction = np.eye(n) * np.exp(-1j * np.angle(gains.sum())) / np.abs(gains).mean()
    elif method != "full":
        correction = circulant_average(correction, symmetric)
    found: dict[str, Any] = stages(correction, equaliser)
    products = clean @ clean.conj().T
    norms = np.sqrt(np.diag(products).real).clip(1e-150)
    found["correlation"] = products / np.outer(norms, norms)
    found["condition_number"] = sizes[0] / max(sizes[-1] if sizes.size == n else 0, 1e-16 * sizes[0])
    found["harmonics"] = np.pad(clean, [(0, 0), ((series.shape[1] - clean.shape[1]) // 2,) * 2])
    return found | {"residual_db": residual_db(found["matrix"], series)}


def calibrate(
    patterns: Patterns,
    *,
    radius: float,
    frequency: ArrayLike | None = None,
    method: str = "full",
    virtual_elements: int | None = None,
    element: RingElement = "isotropic",
    damping_db: float | None = None,
    symmetric: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Compensate the mutual coupling of a uniform circular array (UCA), from its embedded element patterns.

    The weights B turn the patterns A(φ) into those of a virtual linear array, Ãₘ = exp(jmφ). Wax's least-squares
    solution is B = ⟨Ã·Aᴴ⟩·⟨A·Aᴴ⟩⁻¹, where ⟨⟩ is the mean round the circle. A warning says if the ring was measured off
    the axis (see `centre`), or with a wrong angle zero, sign or numbering, or with a steady drift.

    Parameters
    ----------
    patterns
        Complex, over `element` and `phi`, with the phase referred to the centre. The elements run anticlockwise from
        phi = 0. The angles cover the circle, in any order and range. Each value of another dimension, such as
        `frequency`, gets its own calibration. The scale is free. A `theta` coordinate or attribute names a cone off the
        horizon.
    radius
        The radius of the ring in metres.
    frequency
        In hertz. It selects among the patterns' frequencies if they have any, and defaults to all of them.
    method
        "full": B, with n² weights. "circulant": its correction matrix averaged along the diagonals. "diagonal": the
        same beams from one weight Λ_m behind each port of the Butler matrix. "none": the ideal ring's weights.
    virtual_elements
        The number of phase modes, 2M + 1. By default it is all that n allows, less the outer ones whose Bessel function
        is under 0.05 at the lowest frequency.
    element
        The element of the ring: "isotropic", "dipole" (vertical), the outward-facing "cardioid" or "cosine", or any
        `arrays.Element` with ``orientation="outward"``. The equaliser assumes it, and it shapes the beam only for
        "none". Name it for directional elements, or the correction has to undo the Bessel nulls of isotropic ones.
    damping_db
        Tikhonov regularisation: fit as if each element had noise at this level in dB, such as −30. This gives up weak
        modes rather than amplify them.
    symmetric
        Make "circulant" and "diagonal" equal for ±m, which leaves M distinct weights.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `matrix` (mode, element) is B, the product of `equaliser` (mode), the Butler matrix and `correction` (output,
        element; its diagonal averages 1). `diagonal` is Λₘ/Λ₀ of the averaged correction. Of the patterns it holds
        their normalised `correlation`, the `condition_number` of A, and their Fourier series `harmonics`, on which
        `directions` tests its fit. `residual_db` is ‖B·A − Ã‖/‖Ã‖, noise included.

    References
    ----------
    Bristol thesis on circular arrays, eqs. (5.9) to (5.19), after Wax.

    Examples
    --------
    >>> from arraylab import butler
    >>> found = calibrate(butler.simulate(), radius=0.02885, frequency=5.2e9, method="diagonal")
    >>> abs(found.diagonal).values.round(1)
    array([1. , 1.5, 1.5, 1. , 1.5, 1.5, 1. ])
    """
    method = checks.choice("method", method, METHODS)
    damping = 0.0 if damping_db is None else from_db(checks.number("damping_db", damping_db, at_most=0))
    data, hertz = with_frequency(checked_patterns(patterns), frequency)
    n, labels = data.sizes["element"], data["element"].values
    radius, theta = ideal_ring.check_radius(radius, n, hertz), cone_of(data)
    seen = radius * np.sin(np.radians(theta.values)).max()
    highest = ideal_ring.highest_in_use(n, seen, hertz.values.min(), virtual_elements)
    series = harmonics(data, highest)
    series.values[dead_elements(data)] = 0
    reach = series.sizes["order"] // 2
    cases, found = Cases(patterns=(series, ["element", "order"]), frequency=(hertz, []), theta=(theta, [])), []
    cautions: dict[str, list[str]] = {}
    if 2 * reach + 1 < n or reach < min(n - highest, wavenumber(hertz.values.max()) * seen + 2):
        cautions["steps"] = [
            f"patterns resolves only orders up to {reach}, and misses the aliases: use finer steps in phi"
        ]
    for values, at, polar in track(list(cases), "Calibration", show=progress):
        ideal = ideal_ring.ideal_series(n, radius, float(at), reach, element, float(polar))
        kr = wavenumber(at) * radius * np.sin(np.radians(polar))
        findings = ideal_ring.diagnose(values, ideal, highest, kr, radius, f"at {at / 1e9:.6g} GHz")
        for kind, words in findings.items():
            if kind != "drift" or method == "full":  # the other methods average the elements' gains
                cautions.setdefault(kind, []).append(words)
        found.append(_solve(values, ideal, highest, method, damping, symmetric))
    if method != "none" and not cautions and (worst := max(case["residual_db"] for case in found)) > POOR_RESIDUAL_DB:
        cure = "check the patterns or use fewer virtual_elements" if method == "full" else "use method='full'"
        warn(f"the calibration leaves a residual of {worst:.1f} dB, as unequal cables or elements would: {cure}")
    for first, *others in cautions.values():
        warn(first + (f" (and so in {len(others)} more of {len(cases)} cases)" if others else ""))
    coords: dict[str, Any] = {"mode": np.arange(-highest, highest + 1), "element": labels}
    coords |= {name: coordinate(name, labels) for name in ("output", "other")}
    held = np.max([np.abs(case["harmonics"]).max(axis=0) / np.abs(case["harmonics"]).max() for case in found], axis=0)
    orders = series["order"].values
    kept = np.abs(orders) <= np.abs(orders[held > 1e-6]).max()
    coords["order"] = coordinate("order", orders[kept])
    found = [case | {"harmonics": case["harmonics"][:, kept]} for case in found]
    options = {"element": element_name(element), "damping_db": damping_db, "symmetric": symmetric}
    return label(
        cases.dataset(found, {**STAGES, **_QUALITY}, **coords),
        method=method,
        radius=radius,
        frequency=None if hertz.ndim else hertz.values,
        virtual_elements=2 * highest + 1,
        **options,
    )


def from_correction(
    row: ArrayLike, *, radius: float, frequency: float, method: str | None = None, element: RingElement = "isotropic"
) -> xr.Dataset:
    """The calibration of a given correction matrix C⁻¹, such as one from the literature.

    The compensation Λ of a circulant matrix is the DFT of its first row.

    Parameters
    ----------
    row
        The complex first row of a circulant matrix, or the whole matrix over (output, element).
    radius
        The radius of the ring in metres.
    frequency
        The frequency in hertz.
    method
        What is to be built: "full", "circulant" or "diagonal". The last two average the matrix along its diagonals. By
        default a row is "circulant" and a matrix is "full".
    element
        The element of the ring: "isotropic", "dipole" (vertical), the outward-facing "cardioid" or "cosine", or any
        `arrays.Element` with ``orientation="outward"``.

    Returns
    -------
    xarray.Dataset
        A calibration with the `matrix`, `correction`, `diagonal` and `equaliser` of `calibrate`.

    References
    ----------
    Bristol thesis on circular arrays, eqs. (5.15) to (5.18).

    Examples
    --------
    >>> abs(from_correction([1, 0.25, 0, 0.25], radius=0.01, frequency=5e9).diagonal).values.round(2)
    array([0.67, 1.  , 0.67])
    """
    values, radius = checks.finite("row", row), checks.number("radius", radius, above=0)
    hertz, n = checks.one_frequency(frequency), len(np.atleast_1d(values))
    if values.shape not in ((n,), (n, n)) or n < 3 or not values.any():
        raise InputError(
            f"row must be one row or a square matrix, for 3 or more elements, and not all zero; got {values.shape}"
        )
    method = checks.choice("method", method or ("circulant" if values.ndim == 1 else "full"), METHODS[:3])
    correction = (circulant(values).T if values.ndim == 1 else values).astype(complex)
    correction = correction if method == "full" else circulant_average(correction)
    highest = ideal_ring.highest_in_use(n, radius, hertz, None)
    equaliser = ideal_ring.mode_equaliser(ideal_ring.ideal_series(n, radius, hertz, highest, element), highest)
    coords = {"mode": orders_of(equaliser), "element": np.arange(n), "output": coordinate("output", np.arange(n))}
    result = Cases().dataset([stages(correction, equaliser)], STAGES, **coords)
    return label(result, method=method, radius=radius, frequency=hertz, virtual_elements=2 * highest + 1)


#: The variables that describe the hardware.
STAGES: Variables = {
    "matrix": (("mode", "element"), "Elements to virtual array", "1"),
    "correction": (("output", "element"), "Correction matrix", "1"),
    "diagonal": (("mode",), "Mode compensation Λ", "1"),
    "equaliser": (("mode",), "Mode equaliser", "1"),
}


def stages(correction: Complex, equaliser: Complex) -> dict[str, Complex]:
    """The `STAGES` of a correction matrix, whose mean diagonal entry is moved into the equaliser."""
    transform = dft(orders_of(equaliser), len(correction))
    mixed = transform @ correction
    diagonal = (mixed * transform.conj()).sum(axis=1)
    least = 1e-9 * np.abs(correction).max()
    scale, middle = (x if abs(x) > least else 1.0 for x in (np.diag(correction).mean(), diagonal[diagonal.size // 2]))
    return {
        "matrix": equaliser[:, None] * mixed,
        "correction": correction / scale,
        "diagonal": diagonal / middle,
        "equaliser": equaliser * scale,
    }


def stages_for_matrix(matrix: Complex, correction: Complex, equaliser: Complex) -> dict[str, Complex]:
    """The `stages` with the correction changed so that they give `matrix`."""
    transform = dft(orders_of(equaliser), len(correction))
    return stages(correction + transform.conj().T @ (matrix / equaliser[:, None] - transform @ correction), equaliser)


def circulant_average(correction: Complex, symmetric: bool = False) -> Complex:
    """The circulant matrix of the means along the wrapped diagonals; `symmetric` also joins the offsets ±i."""
    n = len(correction)
    offsets = circulant(np.arange(n))
    means = np.array([correction[offsets == offset].mean() for offset in range(n)])
    return circulant((means + means[-np.arange(n)]) / 2 if symmetric else means)


def residual_db(matrix: Complex, series: Complex) -> float:
    """‖B·A − exp(jmφ)‖ over the norm of exp(jmφ), in dB."""
    wanted = np.equal.outer(orders_of(matrix.T), orders_of(series))
    return float(to_db(np.linalg.norm(matrix @ series - wanted) / np.sqrt(len(matrix))))


def checked_calibration(calibration: Any, *names: str) -> xr.Dataset:
    """The result of `calibrate`, checked."""
    if not isinstance(calibration, xr.Dataset) or not set(STAGES) <= set(calibration.data_vars):
        raise InputError(
            f"calibration must be the Dataset that butler.calibrate gives; got {type(calibration).__name__}"
        )
    for name in names:
        if name not in calibration.attrs:
            raise InputError(f"calibration has lost its attribute {name!r}; use it as butler.calibrate gave it")
    checks.finite("calibration", calibration["matrix"])
    return calibration


def uncompensated(calibration: xr.Dataset) -> xr.Dataset:
    """A calibration whose `matrix` leaves out the correction."""
    transform = xr.DataArray(dft(calibration["mode"], calibration.sizes["element"]), dims=("mode", "element"))
    return calibration.assign(matrix=calibration["equaliser"] * transform)


def frequency_of(data: xr.DataArray, calibration: xr.Dataset) -> xr.DataArray:
    """The frequency of checked patterns: their own, or else the calibration's."""
    own = "frequency" in data.coords or "frequency" in data.attrs
    return with_frequency(data, None if own else calibration.attrs.get("frequency"))[1]


def _factors(matrix: Complex, series: Complex, wanted: Complex) -> Complex:
    """The complex factor at each frequency that brings B·A closest to the virtual array, at the same power."""
    virtual = matrix @ series
    return np.exp(-1j * np.angle((virtual * wanted).sum(axis=(1, 2)))) * np.sqrt(
        len(matrix) / (np.abs(virtual) ** 2).sum(axis=(1, 2))
    )


def band_calibration(patterns: Patterns, *, radius: float, method: str = "full", **options: Any) -> xr.Dataset:
    """One calibration for all frequencies of the patterns, where `calibrate` gives one for each.

    It minimises Σ ‖c·B·A − Ã‖² over the band, by turns over B and over a factor c at each frequency. The factors absorb
    whatever the elements have in common, such as a cable.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `frequency`, `element` and `phi`.
    radius
        The radius of the ring in metres.
    method
        "full", "circulant" or "diagonal".
    **options
        Further arguments of `calibrate`: `frequency`, `virtual_elements`, `element`, `damping_db`, `symmetric` and
        `progress`.

    Returns
    -------
    xarray.Dataset
        The variables of `calibrate`. `residual_db`, `condition_number` and `correlation` lie over `frequency`, and
        `separate_residual_db` is the residual of separate calibrations.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate(frequency=np.linspace(5.15e9, 5.25e9, 5), noise_db=-40, cable_delay=5e-9)
    >>> found = band_calibration(patterns, radius=0.02885)
    >>> found.matrix.dims, found.residual_db.dims
    (('mode', 'element'), ('frequency',))
    """
    method, data = checks.choice("method", method, METHODS[:3]), checked_patterns(patterns)
    if data.dims[:-2] != ("frequency",):
        raise InputError(f"patterns must lie over frequency, element and phi alone; it lies over {data.dims}")
    each = calibrate(data, radius=radius, method=method, **options)
    data = data.sel(frequency=each["frequency"].values)
    if "frequency" not in each.dims:
        raise InputError("frequency selects a single frequency; use calibrate for that")
    series = harmonics(data, each.sizes["mode"] // 2).values
    middle = each.isel(frequency=np.argsort(each["frequency"].values)[each.sizes["frequency"] // 2])
    matrix, correction, equaliser = (middle[name].values for name in ("matrix", "correction", "equaliser"))
    series = series * (np.abs(correction).sum(axis=0) > 1e-9)[:, None]  # without dead elements
    wanted = np.equal.outer(orders_of(equaliser), orders_of(series))
    products, targets = series @ series.conj().swapaxes(1, 2), wanted @ series.conj().swapaxes(1, 2)
    damping = from_db(options.get("damping_db") or -np.inf) ** 2 / len(correction)
    for _ in range(BAND_ROUNDS):
        factors = _factors(matrix, series, wanted)
        normal = np.tensordot(np.abs(factors) ** 2, products, 1)
        normal += damping * np.trace(normal) * np.eye(len(normal))
        matrix = np.tensordot(factors.conj(), targets, 1) @ np.linalg.pinv(normal, hermitian=True)
    found = stages_for_matrix(matrix, correction, equaliser)
    if method != "full":
        found = stages(circulant_average(found["correction"], options.get("symmetric", False)), found["equaliser"])
    factors = _factors(found["matrix"], series, wanted)
    residual = [residual_db(factor * found["matrix"], one) for factor, one in zip(factors, series, strict=True)]
    separate = each["residual_db"].assign_attrs(described("Residual of separate calibrations", "dB"))
    result = each.assign(Cases().dataset([found], STAGES).data_vars)
    return label(result.assign(residual_db=each["residual_db"].copy(data=residual), separate_residual_db=separate))
