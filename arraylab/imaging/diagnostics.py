"""Which elements differ from their intended weights, and the corrections to apply."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db, to_db
from arraylab.imaging import layout
from arraylab.imaging.least_squares import common_gain
from arraylab.imaging.misalignment import is_misaligned

_FALSE_ALARM = 0.05  # the chance that noise alone passes for a fault anywhere in the array
_OFF = 1e-9  # of the largest intended weight
_LOST_IN_NOISE = 0.3  # of its intended level; an element that reads more is not called dead, however noisy the scan
_ONE_PART = 0.7  # Each part of a complex error has σ/√2.
_MAJORITY = 8  # In a smaller array, half of the elements may well be faulty.
_LABELS = {
    "status": described("Status"),
    "error_db": described("Amplitude error", "dB"),
    "phase_error": described("Phase error", "deg"),
    "uncertainty_db": described("Amplitude σ", "dB"),
    "phase_uncertainty": described("Phase σ", "deg"),
    "correction": described("Correction"),
    "correction_db": described("Gain to add", "dB"),
    "correction_phase": described("Phase to add", "deg"),
    "corrected_weights": described("Weights to command"),
    "dead": described("Dead"),
    "weak": described("Weak"),
    "strong": described("Strong"),
    "misphased": described("Misphased"),
    "faulty": described("Faulty"),
    "common_gain": described("Factor common to all elements"),
}


def _judged(found: Any, intended: Any, error: Any, gain: Any, dead_db: float, db: float, degrees: float) -> tuple:
    """The variables of `_LABELS`, on plain arrays over (..., element)."""
    found, intended, error = np.broadcast_arrays(found, intended, error)
    peak = np.abs(intended).max(axis=-1, keepdims=True)
    off = np.abs(intended) <= _OFF * peak
    expected = np.where(off, peak, intended) * gain[..., None]
    ratio, sigma = found / expected, error / np.abs(expected)
    size, level, phase = np.abs(ratio), to_db(ratio), np.where(off, 0, np.angle(ratio, deg=True))
    margin = sigma * np.sqrt(np.log(found.shape[-1] / _FALSE_ALARM))
    differs = (np.abs(ratio - 1) > margin) & ~off

    dead = differs & (size < np.maximum(from_db(dead_db), np.minimum(margin, _LOST_IN_NOISE)))
    alive, slack = differs & ~dead, _ONE_PART * margin
    amplitude = alive & (np.abs(size - 1) > slack)
    weak, strong = amplitude & (level < -db), amplitude & (level > db)
    misphased = alive & (np.abs(phase) > degrees) & (size * np.sin(np.radians(np.minimum(np.abs(phase), 90))) > slack)
    leaking = off & (size > np.maximum(from_db(dead_db), margin))
    within = (np.abs(level) <= db) & (np.abs(phase) <= degrees) & (sigma < min(1 - from_db(-db), np.radians(degrees)))

    cases = {
        "dead": dead,
        "weak, misphased": weak & misphased,
        "strong, misphased": strong & misphased,
        "weak": weak,
        "strong": strong,
        "misphased": misphased,
        "leaking": leaking,
        "off": off,
        "ok": within,
    }
    status = np.select(list(cases.values()), list(cases), "uncertain")
    correction = 1 / np.where(alive, ratio, 1)
    relative = sigma / np.sqrt(2) / np.maximum(size, from_db(-300))
    spread = 20 / np.log(10) * np.where(relative < 1, relative, 1 + np.log(np.maximum(relative, 1)))
    return (
        *(status, level, phase, spread, np.minimum(np.degrees(relative), 180)),
        *(correction, to_db(correction), np.angle(correction, deg=True) + 0.0, intended * correction),
        *(dead, weak, strong, misphased, dead | weak | strong | misphased | leaking),
    )


def checked_limits(tolerance_db: float, phase_tolerance: float, dead_db: float) -> tuple[float, float, float]:
    """The limits in the order that `_judged` takes them."""
    return (
        checks.number("dead_db", dead_db, below=0),
        checks.number("tolerance_db", tolerance_db, above=0),
        checks.number("phase_tolerance", phase_tolerance, above=0, at_most=180),
    )


def _pose_is_off(result: xr.Dataset, values: xr.DataArray, weights: xr.DataArray) -> bool:
    """Whether the pose explains the errors of the case that has the most doubtful elements."""
    doubtful = (~result["status"].isin(["ok", "off"])).sum("element")
    if not {"x", "y", "z", "frequency"} <= set(result.coords) or not doubtful.any():
        return False
    worst = dict(zip(doubtful.dims, np.unravel_index(doubtful.values.argmax(), doubtful.shape), strict=True))
    case = result.isel(worst)
    found = values.isel(worst).values / case["common_gain"].item()
    points = np.column_stack([case[axis].values for axis in "xyz"])
    return is_misaligned(found + 0j, weights.isel(worst).values + 0j, points, float(case["frequency"]))


def diagnose(
    found: xr.Dataset | xr.DataArray,
    intended: Any,
    *,
    tolerance_db: float = 1.0,
    phase_tolerance: float = 3.0,
    dead_db: float = -20.0,
    absolute: bool = False,
) -> xr.Dataset:
    """Compare each excitation with its intended weight.

    An element is faulty if it is out of tolerance and noise cannot explain that: noise alone marks an element in about
    one array of twenty at most. It is "uncertain" if noise could either cause or hide such a fault.
    A warning tells when the errors look like those of an array that is shifted or tilted.

    Parameters
    ----------
    found
        The result of `excitations`, or excitations alone, which are then taken as exact.
    intended
        The commanded weights, steering included: a DataArray over `element`, or numbers in the array's order.
    tolerance_db
        The largest amplitude error of a sound element, in dB.
    phase_tolerance
        The largest phase error of a sound element, in degrees.
    dead_db
        The level, in dB from its intended one, under which an element is dead. So is one that is lost in the noise.
    absolute
        Do not first remove the gain and phase that most elements share, which a range seldom knows.

    Returns
    -------
    xarray.Dataset
        Over `element`: `status` in words, and the flags `dead`, `weak`, `strong`, `misphased` and `faulty`; `error_db`
        and `phase_error`, with their standard deviations; and the `correction` that multiplies each weight, also as
        `correction_db`, `correction_phase` and `corrected_weights`. It is 1 for a dead element, and for an error within
        the noise. An element meant to be off is "off" or "leaking", and its level counts from the strongest weight.

    Examples
    --------
    >>> found = xr.DataArray([2, 2, 0.001, 1, 2j, 2], dims="element")
    >>> diagnose(found, 1).status.values.tolist()
    ['ok', 'ok', 'dead', 'weak', 'misphased', 'ok']
    """
    limits = checked_limits(tolerance_db, phase_tolerance, dead_db)
    values = checks.variable("found", found, "excitation").compute()
    if "element" not in values.dims:
        raise InputError(f"found must lie over element, as the result of excitations does; it lies over {values.dims}")
    if "algorithm" in values.dims:
        raise InputError("found holds several methods; select one, as in found.sel(algorithm='least_squares')")
    checks.finite("found", values)
    if not (values != 0).any("element").all():
        raise InputError("found is zero at every element; check the scan")
    weights = layout.by_element("intended", intended, values["element"]).compute()
    if not weights.any("element").all():
        raise InputError("intended is zero at every element; give the weights that were commanded")
    method = values["algorithm"].item() if "algorithm" in values.coords else found.attrs.get("method")
    if method in ("aperture", "circular"):
        warn(f"method {method!r} mixes each element with its neighbours, so expect false faults; use 'least_squares'")
    error = found["uncertainty"].compute() if "uncertainty" in getattr(found, "data_vars", ()) else xr.DataArray(0.0)
    values, weights, error = xr.broadcast(*xr.align(values, weights, error, join="exact"))

    over = [["element"]]
    gain = xr.apply_ufunc(common_gain, values + 0j, weights + 0j, input_core_dims=over * 2, vectorize=True)
    gain = xr.ones_like(gain) if absolute else gain
    if not gain.all():
        raise InputError("nearly every element that should be on is zero in found; check the order of intended")
    parts = xr.apply_ufunc(
        _judged, values, weights, error, gain, *limits, input_core_dims=over * 3 + [[]] * 4, output_core_dims=over * 14
    )
    result = xr.Dataset(dict(zip(_LABELS, (*parts, gain), strict=True)))
    for name, attrs in _LABELS.items():
        result[name].attrs = attrs
    if _pose_is_off(result, values, weights):
        warn(
            "the errors follow the pattern of an array whose pose is off: it is shifted or tilted in the scan's frame, "
            "and sound elements may read as out of tolerance. Use imaging.find_faults, which fits the pose"
        )
    elif result["element"].size >= _MAJORITY and (share := float(result["faulty"].mean("element").max())) > 0.5:
        warn(
            f"{share:.0%} of the elements are out of tolerance. Unless the array is uncalibrated, check the order and "
            "the steering of intended, the array's position and tilt in the scan's frame, and the element pattern"
        )
    options = dict(zip(("dead_db", "tolerance_db", "phase_tolerance"), limits, strict=True))
    return label(result, method=method, absolute=bool(absolute), **options)


def faults(diagnosis: xr.Dataset) -> xr.Dataset:
    """The table of faulty elements, the worst first.

    If the scan left some elements uncertain, a warning says so, since a short table then proves little.

    Parameters
    ----------
    diagnosis
        The result of `find_faults` or `diagnose`, at one frequency and beam state.

    Returns
    -------
    xarray.Dataset
        Over the faulty `element`: its place in metres, its `status`, its errors in dB and degrees with their standard
        deviations, and the corrections. The attrs hold the number of `uncertain` elements.

    Examples
    --------
    >>> table = faults(diagnose(xr.DataArray([1, 0.5, 1, 0, 1], dims="element"), 1))
    >>> table.element.values.tolist(), table.status.values.tolist()
    ([3, 1], ['dead', 'weak'])
    """
    flags = checks.variable("diagnosis", diagnosis, "faulty")
    if others := [str(dim) for dim in flags.dims if dim != "element" and flags.sizes[dim] > 1]:
        raise InputError(f"diagnosis lies over {', '.join(others)}; select one with .sel first")
    diagnosis = diagnosis.squeeze([dim for dim in flags.dims if dim != "element"])
    if uncertain := diagnosis["element"].values[diagnosis["status"].values == "uncertain"].tolist():
        some = ", ".join(map(str, uncertain[:5])) + ", …" * (len(uncertain) > 5)
        warn(
            f"the scan is inconclusive for {len(uncertain)} of {flags.sizes['element']} elements ({some}): they are "
            "uncertain, and may be faulty although the table leaves them out"
        )
    ratio = from_db(diagnosis["error_db"].values) * np.exp(1j * np.radians(diagnosis["phase_error"].values))
    order = np.lexsort([-np.abs(ratio - 1), ~diagnosis["dead"].values])
    chosen = diagnosis.isel(element=order[diagnosis["faulty"].values[order]])
    chosen = chosen.reset_coords([axis for axis in "xy" if axis in chosen.coords])
    columns = ["x", "y", "status", "error_db", "uncertainty_db", "phase_error", "phase_uncertainty"]
    columns += ["correction_db", "correction_phase"]
    return label(chosen[[name for name in columns if name in chosen]], uncertain=len(uncertain))
