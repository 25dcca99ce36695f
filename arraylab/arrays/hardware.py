"""The feed network as it is built: stepped phase shifters and attenuators, subarrays, and active reflection."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.arrays.scenes import positions_of, weights_for
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases, in_order_of
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import from_db, to_db

#: A lobe within 6 dB of the peak is a beam (a mirror image, a grating lobe, half of a difference beam), not a sidelobe.
BEAM_LEVEL = 0.5
#: A beam with no sidelobes at all is held down where it lies under −20 dB.
SKIRT_LEVEL = 0.1
#: Element-direction pairs in one sweep of the search. Small arrays spend them on more starting points.
SEARCH_BUDGET = 2**16
#: The search seldom gains anything after this many sweeps over the elements.
MOST_SWEEPS = 8
#: A calibrated VNA shows a passive network with a gain of 0.5 dB at most.
PASSIVE_GAIN = 1.06


@dataclass(frozen=True)
class Steps:
    """The steps of the phase shifters in radians and of the attenuators in dB (0 if continuous), and their range."""

    phase: float
    level_db: float
    range_db: float

    @classmethod
    def of(cls, bits: int | None, step_db: float | None, range_db: float | None) -> Steps:
        """From the arguments of `quantise`."""
        phase = 0.0 if bits is None else 2 * np.pi / 2 ** checks.count("bits", bits, at_most=32)
        level = 0.0 if step_db is None else checks.number("step_db", step_db, above=0)
        deepest = np.inf if range_db is None else checks.number("range_db", range_db, at_least=0)
        return cls(phase, level, level * np.floor(deepest / level + 1e-9) if level else deepest)

    def nearest(self, weights: Complex) -> Complex:
        """The nearest settings, with a magnitude of 1 at most. A weight of zero stays off."""
        level, phase = to_db(weights), np.angle(weights)
        level = self.level_db * np.round(level / self.level_db) if self.level_db else level
        phase = self.phase * np.round(phase / self.phase) if self.phase else phase
        return (weights != 0) * from_db(level.clip(-self.range_db, 0)) * np.exp(1j * phase)

    def factors(self, phases: ArrayLike, levels: ArrayLike) -> Complex:
        """The distinct factors that shift a weight by each of these numbers of steps in phase and in level."""
        turns = np.exp(1j * self.phase * np.asarray(phases))
        return np.unique(np.outer(turns, from_db(self.level_db * np.asarray(levels))))


def _sidelobe_region(beam: Floats) -> NDArray[np.bool_]:
    """True where a beam over a grid of angles is no higher than its highest sidelobe."""
    from scipy.ndimage import maximum_filter  # slow to import

    level = beam / beam.max()
    lobes = level[(level == maximum_filter(level, 3, mode="constant", cval=np.inf)) & (level < BEAM_LEVEL)]
    return level <= (lobes.max() if lobes.size else max(SKIRT_LEVEL, level.min()))


def _lowest_sidelobes(settings: Complex, wanted: Complex, patterns: Complex, steps: Steps) -> Complex:
    """The best weights met in a coordinate descent from the most promising `settings` (start, element)."""
    beam = np.abs(np.tensordot(wanted, patterns, 1))
    if not beam.any():
        raise InputError("the weights give no beam at any angle of patterns; check both")
    flat = patterns.reshape(len(wanted), -1)
    level = beam.ravel() / beam.max()
    main = np.flatnonzero(level > BEAM_LEVEL)
    # The columns are the direction of the peak, the main lobe, and the sidelobe region.
    held = np.r_[level.argmax(), main, np.flatnonzero(_sidelobe_region(beam))]
    columns, shape = (flat[:, held] / beam.max()).astype(np.complex64), slice(1, main.size + 1)

    def costs(fields: Complex) -> tuple[Floats, Floats]:
        """The power of the largest error, and the errors' 8-norm, which is smooth enough to descend on."""
        power = fields.real**2 + fields.imag**2
        # An error in the main lobe counts like a sidelobe of its size, so that the beam stays aimed.
        power[..., shape] = (np.sqrt(power[..., shape]) - np.sqrt(power[..., :1]) * level[main]) ** 2
        highest = power[..., 1:].max(axis=-1).clip(1e-20)
        share = np.square(np.square((power[..., 1:] / highest[..., None]).clip(1e-3)))
        peak = highest / power[..., 0].clip(1e-15)
        return peak, peak * np.einsum("...i,...i", share, share) ** (1 / 8)

    fields = (settings @ columns).astype(np.complex64)
    peaks, _ = costs(fields)
    starts = np.argsort(peaks, kind="stable")[: max(1, SEARCH_BUDGET // columns.size)]
    settings, fields, every = settings[starts], fields[starts], np.arange(starts.size)
    best, lowest, moves = settings[0].copy(), peaks.min(), steps.factors([-1, 0, 1], [-1, 0, 1])
    for _ in range(MOST_SWEEPS):
        before = settings.copy()
        for index, column in enumerate(columns):
            tried = steps.nearest(settings[:, index, None] * moves)
            moved = fields[:, None] + (tried - settings[:, index, None]).astype(np.complex64)[..., None] * column
            peaks, norms = costs(moved)
            pick = norms.argmin(axis=1)
            settings[:, index], fields, peaks = tried[every, pick], moved[every, pick], peaks[every, pick]
            if peaks.min() < lowest:
                best, lowest = settings[peaks.argmin()].copy(), peaks.min()
        if np.allclose(before, settings):
            break
    return best


def stepped(weights: Complex, steps: Steps, patterns: Complex | None = None, search: bool = True) -> Complex:
    """The plain-array core of `quantise`, for one row of weights and patterns (element, *angles)."""
    if not weights.any():
        raise InputError("weights is zero at every element; give a beam to quantise")
    wanted = weights / np.abs(weights).max()
    if not search:
        return steps.nearest(wanted)
    # A phase or a gain common to all weights leaves the beam alone, but changes how each weight rounds.
    settings = steps.nearest(steps.factors(np.arange(16) / 16, np.arange(-2, 2) / 4)[:, None] * wanted)
    if patterns is not None:
        return _lowest_sidelobes(settings, wanted, patterns, steps)
    return settings[np.argmax(np.abs(settings @ wanted.conj()) / np.linalg.norm(settings, axis=1))]


def as_weights(values: ArrayLike) -> xr.DataArray:
    """Finite weights over `element`, from a DataArray or one plain row."""
    row = checks.finite("weights", values)
    if isinstance(values, xr.DataArray) and "element" in values.dims:
        return values
    if row.ndim != 1:
        raise InputError(f"weights must be one row, or a DataArray over element; got shape {row.shape}")
    return xr.DataArray(row, dims="element")


def quantise(
    weights: ArrayLike,
    *,
    bits: int | None = None,
    step_db: float | None = None,
    range_db: float | None = None,
    patterns: xr.DataArray | None = None,
    search: bool = True,
    progress: bool = True,
) -> xr.DataArray:
    """Weights that digital phase shifters and step attenuators can realise.

    Plain rounding to b bits lowers the mean field of the main beam by the factor sin(π/2ᵇ)/(π/2ᵇ), and its periodic
    errors raise quantisation lobes. The search first tries common offsets of phase and gain, which change how each
    weight rounds. With `patterns` it then moves single weights by one step for as long as the sidelobes fall,
    while it holds the main lobe to its shape and direction.

    Parameters
    ----------
    weights
        The exact complex weights: one row, or a DataArray over `element` and any other dimensions.
    bits
        The bits of each phase shifter, whose step is 360°/2ᵇ. By default the phase is continuous.
    step_db
        The step of each attenuator in dB. By default the amplitude is continuous.
    range_db
        The largest attenuation in dB. By default there is no limit.
    patterns
        Complex element patterns over `element` and `phi`, `theta` or both, measured or from `element_patterns`.
        Sidelobes are held down at these angles only, so give three or more samples to a lobe. Without them the search
        minimises the error of the weights.
    search
        False gives plain rounding, with the strongest weight at 0 dB.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        Complex weights of magnitude 1 or less: their level is minus the attenuation, and their angle is the setting
        of the phase shifter. A weight of zero stays zero.

    Examples
    --------
    >>> from arraylab import arrays
    >>> line, cut = arrays.linear(16, 0.015), {"theta": np.arange(-90, 90.1, 0.5), "phi": 0}
    >>> exact = arrays.steering(line, 10e9, theta=20, phi=0, taper=arrays.chebyshev(16, -35))
    >>> plain = quantise(exact, bits=4, step_db=1, search=False)
    >>> best = quantise(exact, bits=4, step_db=1, patterns=arrays.element_patterns(line, 10e9, **cut))
    >>> [round(arrays.sidelobe_level(arrays.pattern(line, w, 10e9, **cut)).item()) for w in (plain, best)]
    [-21, -25]
    """
    given, steps = as_weights(weights), Steps.of(bits, step_db, range_db)
    parts: dict[str, Any] = {"weights": (given, ["element"])}
    if patterns is not None:
        patterns = checks.variable("patterns", patterns, "patterns")
        axes = [name for name in ("theta", "phi") if patterns.sizes.get(name, 0) > 1]
        if not axes or patterns.sizes.get("element") != given.sizes["element"]:
            raise InputError(
                f"patterns must lie over the {given.sizes['element']} elements of weights, and over phi, theta or "
                f"both; it has {dict(patterns.sizes)}"
            )
        checks.finite("patterns", patterns)
        patterns = in_order_of(given, patterns, "element").sortby(axes).reset_coords(drop=True)
        parts["patterns"] = (patterns, ["element", *axes])
    cases = Cases(**parts)
    found = [
        {"weights": stepped(row.astype(complex), steps, terms[0] if terms else None, search)}
        for row, *terms in track(list(cases), "Quantisation", show=progress)
    ]
    labels = given["element"].values
    result = cases.dataset(found, {"weights": (("element",), "Weight", "1")}, element=labels)["weights"]
    return label(result, **given.attrs | {"bits": bits, "step_db": step_db, "range_db": range_db, "search": search})


def subarrays(array: xr.Dataset, size: int | tuple[int, int]) -> xr.DataArray:
    """Divide an array into equal subarrays, for `steering`.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres, over `element`.
    size
        The number of consecutive elements in a subarray. A pair gives tiles: so many elements along x and y of a
        `rectangular` or `triangular` grid, or round the ring and along z of a `cylindrical` one.

    Returns
    -------
    xarray.DataArray
        The number of each element's subarray, over `element`. Subarrays at the far edges may be smaller.

    Examples
    --------
    >>> from arraylab import arrays
    >>> subarrays(arrays.rectangular(4, 2, 0.015, 0.015), (2, 1)).values
    array([0, 1, 0, 1, 2, 3, 2, 3])
    """
    elements = positions_of(array)["element"].values
    index = np.arange(elements.size)
    if np.ndim(size) == 0:
        groups = index // checks.count("size", size)
    else:
        rows, columns = array.attrs.get("nx", array.attrs.get("n")), array.attrs.get("ny", array.attrs.get("nz"))
        if np.shape(size) != (2,) or not columns or rows * columns != elements.size:
            raise InputError(
                "size must be one number, or a pair for a whole rectangular, triangular or cylindrical array"
            )
        first, second = (checks.count("size", side) for side in np.asarray(size))
        groups = index // columns // first * -(-columns // second) + index % columns // second
    return label(xr.DataArray(groups, {"element": elements}, "element", "subarray", described("Subarray")), size=size)


def _from_sweep(sweep: xr.Dataset) -> xr.DataArray:
    """The matrix of the variables s11, s12, … of a multiport sweep, with port 1 as element 0."""
    n = round(sum(re.fullmatch(r"s\d+_?\d+", str(name)) is not None for name in sweep) ** 0.5)
    ports = range(1, max(n, 1) + 1)
    names = [[f"s{i}_{j}" if f"s{i}_{j}" in sweep else f"s{i}{j}" for j in ports] for i in ports]
    rows = [xr.concat([checks.variable("scattering", sweep, name) for name in row], "other") for row in names]
    return xr.concat(rows, "element")


def scattering_matrix(scattering: ArrayLike | xr.Dataset) -> xr.DataArray:
    """A checked S-matrix over (..., element, other), with both in one order."""
    scattering = _from_sweep(scattering) if isinstance(scattering, xr.Dataset) else scattering
    values = checks.finite("scattering", scattering)
    if not isinstance(scattering, xr.DataArray) and values.ndim == 2:
        scattering = xr.DataArray(values, dims=("element", "other"))
    if not isinstance(scattering, xr.DataArray) or scattering.sizes.get("element", 0) != scattering.sizes.get("other"):
        raise InputError(
            "scattering must be one square matrix, or a DataArray over element (the receiving port), other (the "
            f"driven port) and any further dimensions; got shape {values.shape}"
        )
    order = scattering.isel(other=0, drop=True).rename(element="other")
    matrix = in_order_of(order, scattering, "other").transpose(..., "element", "other").compute()
    if (gain := np.linalg.norm(matrix.values, 2, axis=(-2, -1)).max()) > PASSIVE_GAIN:
        warn(
            f"scattering returns up to {to_db(gain):.1f} dB more power than it is fed, which no passive array does; "
            "give complex S-parameters, not decibels, and check the calibration of the network analyser"
        )
    return matrix


def active_reflection(scattering: ArrayLike | xr.Dataset, weights: ArrayLike) -> xr.Dataset:
    """The reflection coefficient at each port while all ports are driven: Γₙ = Σₘ Sₙₘ·wₘ/wₙ.

    Mutual coupling makes it depend on the scan angle. It may exceed 1 at a weakly driven element.

    Parameters
    ----------
    scattering
        The complex S-matrix: a multiport file from `io.read_sweeps`; one square matrix; or a DataArray over `element`
        (the receiving port), `other` (the driven port) and any further dimensions, such as `frequency`.
    weights
        The incident waves: one for each element, or a DataArray over `element`, as from `steering`.

    Returns
    -------
    xarray.Dataset
        The complex `reflection` and its level `reflection_db`, over `element`; both are NaN, with a warning, at an
        element that is not driven. `total_reflection_db` is the total active reflection coefficient (TARC),
        ‖S·w‖/‖w‖. The other dimensions of both arguments are kept.

    Examples
    --------
    >>> active_reflection([[0.1, 0.2], [0.2, 0.1]], [1, -1]).reflection_db.values.round(1)
    array([-20., -20.])
    """
    matrix = scattering_matrix(scattering)
    cases = Cases(scattering=(matrix, ["element", "other"]), weights=(weights_for(matrix, weights), ["element"]))
    found = []
    for values, incident in cases:
        if not incident.any():
            raise InputError("weights is zero at every element; drive at least one")
        returned = values.astype(complex) @ incident
        ratio = np.divide(returned, incident, out=np.full(incident.size, np.nan, complex), where=incident != 0)
        total = np.linalg.norm(returned) / np.linalg.norm(incident)
        found.append({"reflection": ratio, "reflection_db": to_db(ratio), "total_reflection_db": to_db(total)})
    if any(np.isnan(case["reflection"]).any() for case in found):
        warn("an element with a weight of zero has no active reflection coefficient, so that its value is NaN")
    variables = {
        "reflection": (("element",), "Active reflection coefficient", "1"),
        "reflection_db": (("element",), "Active reflection coefficient", "dB"),
        "total_reflection_db": ((), "Total active reflection coefficient", "dB"),
    }
    return label(cases.dataset(found, variables, element=matrix["element"].values))
