"""Weights and beams: phase-mode excitation, co-phasal and conjugate weights, and null steering."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.hardware import as_weights
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.angles import Cut
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavelength
from arraylab.butler.calibration import checked_calibration
from arraylab.butler.dimensions import at_frequencies, axis
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    dead_elements,
    harmonics,
    missing_sector,
    numbered,
    orders_of,
    sampled,
    waves,
    with_frequency,
)

WEIGHTS = {"weights": (("element",), "Weight", "1")}


def aligned_with(data: xr.DataArray, other: Any, name: str) -> Any:
    """Weights or a calibration, at the frequencies of checked patterns and with their elements."""
    if other.sizes.get("element") != data.sizes["element"]:
        raise InputError(
            f"{name} is for {other.sizes.get('element', 'no')} elements, and patterns has {data.sizes['element']}; "
            "both need a dimension named element, of one length"
        )
    if (
        "element" in other.indexes
        and other.indexes["element"].equals(data.indexes["element"])
        and "frequency" not in other.dims
    ):
        return other.drop_vars("frequency") if "frequency" in other.coords else other
    other = numbered(name, other)
    if set(other["element"].values) == set(data["element"].values):
        other = other.sel(element=data["element"].values)
    own = data["frequency"].values if "frequency" in data.coords else data.attrs.get("frequency")
    if "frequency" in other.dims:
        if own is None:
            raise InputError(f"{name} lies over frequency, and patterns has none; select one with .sel")
        other = at_frequencies(name, other, own)
    shared = {dim: data[dim].variable for dim in ("element", "frequency") if dim in other.dims}
    return other.drop_vars("frequency", errors="ignore").assign_coords(shared)


def first_null_level(virtual_elements: int, first_null: float) -> float:
    """The sidelobe level of the Dolph-Chebyshev taper over the phase modes that has a given first null.

    Parameters
    ----------
    virtual_elements
        The number of phase modes.
    first_null
        The angle from the peak to the first null, in degrees.

    Returns
    -------
    float
        The sidelobe level in dB.

    Examples
    --------
    >>> round(first_null_level(7, 80))
    -31
    """
    count = checks.count("virtual_elements", virtual_elements, at_least=3)
    angle = checks.number("first_null", first_null, above=0, below=180)
    with contextlib.suppress(InputError):  # On the virtual array, azimuth is the phase step of a line at endfire.
        return float(
            arrays.chebyshev_by_null(count, 90, spacing=wavelength(1e9) * angle / 360, frequency=1e9).sidelobe_db
        )
    raise InputError(
        f"first_null = {angle:g}° is out of reach for {count} modes: at {180 / (count - 1):.3g}° the sidelobes are as "
        "high as the beam, and far beyond it they fall under −200 dB"
    )


def mode_weights(taper: ArrayLike, steer: ArrayLike) -> Complex:
    """t_m·exp(−jm·steer)/Σt over (..., mode), for angles (...) in degrees."""
    shape = np.asarray(taper)
    return np.moveaxis(waves(-orders_of(shape), steer), 0, -1) * shape / shape.sum()


def weights(
    calibration: xr.Dataset,
    *,
    sidelobe_db: float | None = None,
    steer: ArrayLike = 0.0,
    first_null: float | None = None,
    taper: ArrayLike | None = None,
) -> xr.DataArray:
    """The element weights wₙ = Σₘ tₘ·exp(−jm·steer)·Bₘₙ/Σtₘ of a phase-mode beam.

    Parameters
    ----------
    calibration
        The result of `calibrate`.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40.
    steer
        The azimuth of the beam in degrees. A row gives simultaneous beams, over `steer`.
    first_null
        The angle in degrees from the peak to the first null of a Dolph-Chebyshev taper, in place of `sidelobe_db`.
    taper
        The taper t itself, one value for each mode, in place of `sidelobe_db`; 1 is uniform.

    Returns
    -------
    xarray.DataArray
        Complex weights over `element`.

    Examples
    --------
    >>> from arraylab import butler
    >>> weights(butler.paper_calibration(), sidelobe_db=-30, steer=[0, 90]).dims
    ('steer', 'element')
    """
    matrix = checked_calibration(calibration)["matrix"]
    count = matrix.sizes["mode"]
    if sum(option is not None for option in (sidelobe_db, first_null, taper)) != 1:
        raise InputError("give one of sidelobe_db (such as -30), first_null (degrees) and taper (1 for a uniform one)")
    if first_null is not None:
        sidelobe_db = first_null_level(count, first_null)
    shape = arrays.chebyshev(count, sidelobe_db or 0).values if taper is None else checks.finite("taper", taper)
    if shape.shape not in ((), (count,)) or abs(shape.sum()) <= 1e-12 * np.abs(shape).sum():
        raise InputError(f"taper needs {count} values, one for each mode, whose sum is not zero; got {shape.shape}")
    angles = axis("steer", steer)
    cases = Cases(calibration=(matrix, ["mode", "element"]), steer=(angles, []))
    found = [{"weights": mode_weights(np.broadcast_to(shape, count), angle) @ rows} for rows, angle in cases]
    result = cases.dataset(found, WEIGHTS, element=matrix["element"].variable)["weights"]
    options = {"sidelobe_db": sidelobe_db, "first_null": first_null, "taper": None if taper is None else shape}
    return label(result, **calibration.attrs | options | {"steer": None if angles.ndim else angles.values})


def _summed(data: xr.DataArray, factors: Any, name: str) -> xr.DataArray:
    """Σ factors·patterns over `element`, for checked patterns."""
    factors = aligned_with(data, factors, name)
    checks.finite(name, factors)
    with contextlib.suppress(InputError):  # One or two angles are a look at single directions, not a cut.
        if words := missing_sector(Cut.through("the phi coordinate of patterns", data["phi"].values)):
            warn(f"{words}, so that the beam may have higher sidelobes elsewhere")
    dead_elements(data)
    cases = Cases(weights=(factors, ["element"]), patterns=(data, ["element", "phi"]))
    found = [{"beam": row @ values} for row, values in cases]
    result = cases.dataset(found, {"beam": (("phi",), "Beam", "1")}, phi=data["phi"].variable)["beam"]
    return label(result, **factors.attrs | result.attrs)


def combine(patterns: Patterns, weights: ArrayLike) -> xr.DataArray:
    """The beam Σ wₙ·Aₙ(φ) of any weights over `element`, at the patterns' own angles.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    weights
        Complex weights: one row, or a DataArray over `element`.

    Returns
    -------
    xarray.DataArray
        The complex beam over `phi` and the other dimensions of both arguments.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> int(abs(combine(patterns, element_weights(patterns, steer=45))).idxmax())
    45
    """
    return _summed(checked_patterns(patterns), as_weights(weights), "weights")


def virtual_array(patterns: Patterns, calibration: xr.Dataset) -> xr.DataArray:
    """The patterns B·A of the virtual elements. Perfect compensation gives exp(jmφ).

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.

    Returns
    -------
    xarray.DataArray
        Complex, over `mode` and `phi`.

    References
    ----------
    Bristol thesis on circular arrays, eq. (5.13).

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> modes = virtual_array(patterns, butler.calibrate(patterns, radius=0.02885))
    >>> round(float(abs(modes.sel(mode=1)).mean()), 2)
    1.0
    """
    matrix = checked_calibration(calibration)["matrix"].assign_attrs(calibration.attrs)
    result = _summed(checked_patterns(patterns), matrix, "calibration")
    return result.rename("virtual_array").assign_attrs(described("Virtual element pattern"))


def beam(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: float | None = None,
    steer: ArrayLike = 0.0,
    first_null: float | None = None,
    taper: ArrayLike | None = None,
    nulls: ArrayLike | None = None,
) -> xr.DataArray:
    """The beam Σ_m t_m·exp(−jm·steer)·(B·A)_m/Σt_m of an array behind a calibration; its peak is near 1.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring. They may be those that were calibrated, or those of another copy of the array.
    calibration
        From `calibrate`. One for a single frequency is applied at all of the patterns' frequencies.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40.
    steer
        The azimuth of the beam in degrees. A row gives simultaneous beams, over `steer`.
    first_null
        The angle in degrees from the peak to the first null of a Dolph-Chebyshev taper, in place of `sidelobe_db`.
    taper
        The taper t itself, one value for each mode, in place of `sidelobe_db`; 1 is uniform.
    nulls
        Azimuths at which to force nulls, by `with_nulls`.

    Returns
    -------
    xarray.DataArray
        Complex, over the patterns' own `phi` and all other dimensions.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> calibration = butler.calibrate(patterns, radius=0.02885, frequency=5.2e9)
    >>> round(float(arrays.sidelobe_level(beam(patterns, calibration, sidelobe_db=-40))))
    -36
    """
    data = checked_patterns(patterns)
    chosen = weights(calibration, sidelobe_db=sidelobe_db, steer=steer, first_null=first_null, taper=taper)
    chosen = chosen if nulls is None else with_nulls(data, aligned_with(data, chosen, "calibration"), nulls)
    return _summed(data, chosen, "calibration")


def with_nulls(patterns: Patterns, weights: ArrayLike, nulls: ArrayLike) -> xr.DataArray:
    """The weights with exact nulls at up to n − 1 azimuths, whose beam differs least (rms) from that of `weights`.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    weights
        Complex weights: one row, or a DataArray over `element`.
    nulls
        The azimuths of the nulls in degrees.

    Returns
    -------
    xarray.DataArray
        Complex weights over `element`.

    References
    ----------
    Bristol thesis on circular arrays, eq. (3.40).

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> weights = butler.element_weights(patterns)
    >>> bool(abs(combine(patterns, with_nulls(patterns, weights, [90, 130])).sel(phi=[90, 130])).max() < 1e-9)
    True
    """
    data, angles = checked_patterns(patterns), np.unique(checks.reals("nulls", nulls) % 360)
    given, n = aligned_with(data, as_weights(weights), "weights"), data.sizes["element"]
    if angles.size >= n:
        raise InputError(f"nulls has {angles.size} angles, and {n} elements can steer {n - 1} at most")
    cases = Cases(weights=(given, ["element"]), patterns=(harmonics(data, n // 2), ["element", "order"]))
    found, highest = [], 0.0
    for row, series in cases:
        clean = denoised(series)
        toward, inverse = sampled(clean, angles), np.linalg.pinv(clean, 1e-6)
        change = row @ toward @ np.linalg.pinv(inverse @ toward) @ inverse
        peak = np.abs(row @ sampled(clean, np.arange(360))).max()
        highest = max(highest, np.abs(row @ toward).max() / (peak or 1.0))
        found.append({"weights": row - change})
    if highest > np.sqrt(0.5):
        warn("a null lies in the main lobe, above half power, and splits the beam; move it away from the beam")
    result = cases.dataset(found, WEIGHTS, element=data["element"].variable)["weights"]
    return label(result, **given.attrs | {"nulls": angles})


def element_weights(
    patterns: Patterns,
    *,
    method: str = "conjugate",
    steer: ArrayLike = 0.0,
    radius: float | None = None,
    frequency: ArrayLike | None = None,
) -> xr.DataArray:
    """Weights that steer a ring without phase modes, and without control of its sidelobes.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    method
        "cophasal" is exp(−jkR·cos(φ₀ − φₙ)), and "optimum_snr" is the same times the magnitude of Aₙ(φ₀). "conjugate"
        is conj(Aₙ(φ₀))/‖A(φ₀)‖².
    steer
        φ₀ in degrees: one angle or a row.
    radius
        The radius of the ring in metres. "conjugate" needs neither it nor the frequency.
    frequency
        In hertz. It selects among the patterns' frequencies if they have any, and defaults to all of them.

    Returns
    -------
    xarray.DataArray
        Complex weights over `element`.

    References
    ----------
    Bristol thesis on circular arrays, eqs. (3.5), (3.7) and (4.3).

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> round(abs(butler.combine(patterns, element_weights(patterns, steer=30)).sel(phi=30).item()), 6)
    1.0
    """
    method, data = checks.choice("method", method, ("cophasal", "optimum_snr", "conjugate")), checked_patterns(patterns)
    n, angles, hertz = data.sizes["element"], axis("steer", steer), xr.DataArray(0.0)
    if method != "conjugate":
        if radius is None:
            raise InputError(f"method {method!r} needs the radius in metres")
        (data, hertz), ring = with_frequency(data, frequency), arrays.circular(n, radius)
    dead_elements(data)
    cases, found = Cases(patterns=(harmonics(data, 1), ["element", "order"]), hertz=(hertz, []), steer=(angles, [])), []
    for series, at, angle in cases:
        toward = sampled(denoised(series), angle)
        if method == "conjugate":
            row = toward.conj() / np.vdot(toward, toward).real
        else:
            row = arrays.steering(
                ring, at, theta=90, phi=angle, taper=1 if method == "cophasal" else abs(toward)
            ).values
        found.append({"weights": row})
    result = cases.dataset(found, WEIGHTS, element=data["element"].variable)["weights"]
    return label(result, method=method, radius=radius, steer=None if angles.ndim else angles.values)
