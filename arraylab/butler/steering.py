"""Sidelobe level, beamwidth and noise gain as the beam is steered round the circle."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import to_db, wavenumber, wrap
from arraylab.butler.beamforming import aligned_with, mode_weights
from arraylab.butler.calibration import checked_calibration, frequency_of
from arraylab.butler.dimensions import axis, coordinate
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    cone_of,
    dead_elements,
    harmonics,
    orders_of,
    sampled,
)
from arraylab.butler.ideal_ring import ideal_series, mode_equaliser
from arraylab.butler.matrix import dft
from arraylab.patterns import lobes

_VARIABLES = {
    "sidelobe_db": (("steer",), "Sidelobe level", "dB"),
    "beamwidth": (("steer",), "Half-power beamwidth", "deg"),
    "pointing_error": (("steer",), "Pointing error", "deg"),
    "noise_gain_db": (("steer",), "Noise gain", "dB"),
    "worst_sidelobe_db": ((), "Worst sidelobe level", "dB"),
    "best_sidelobe_db": ((), "Best sidelobe level", "dB"),
    "worst_steer": ((), "Worst steering angle", "deg"),
    "worst_noise_gain_db": ((), "Worst noise gain", "dB"),
}


def azimuths(n: int, each: int) -> Floats:
    """Even angles in degrees, `each` from one of `n` elements to the next."""
    return 360 * np.arange(n * each) / (n * each)


def steering_angles(steer: ArrayLike | None, n: int, each: int) -> Floats:
    """The caller's angles as a row, or by default the `azimuths`."""
    return azimuths(n, each) if steer is None else checks.reals("steer", steer).ravel()


def requested(sidelobe_db: ArrayLike) -> xr.DataArray:
    """One design level, or a row that becomes the dimension `requested_db`."""
    checks.sidelobe_level(checks.reals("sidelobe_db", sidelobe_db).max())
    return axis("requested_db", sidelobe_db)


def sidelobes(magnitude: Floats, steer: Floats) -> Floats:
    """The sidelobe level in dB of beams (..., steer, even angles from 0).

    A beam that is under half power in its steered direction is lost, and counts as 0 dB. A dimple in its top
    that stays above half power does not end the main lobe.
    """
    size = magnitude.shape[-1]
    aimed = magnitude[..., np.arange(steer.size), np.rint(steer * size / 360).astype(int) % size]
    peak = magnitude.max(axis=-1, keepdims=True)
    ratio, half = lobes.sidelobe_ratio(magnitude, periodic=True), np.sqrt(0.5) * peak
    above = magnitude > half
    dimpled = (ratio > np.sqrt(0.5)) & ((above & ~np.roll(above, 1, axis=-1)).sum(axis=-1) == 1)
    if dimpled.any():
        level = np.minimum(magnitude[dimpled], half[dimpled])
        np.put_along_axis(level, magnitude[dimpled].argmax(axis=-1, keepdims=True), peak[dimpled], axis=-1)
        ratio[dimpled] = lobes.sidelobe_ratio(level, periodic=True)
    return to_db(np.where(aimed <= half[..., 0], 1.0, ratio))


def noise_gain(rows: Complex, toward: Complex) -> Floats:
    """‖w‖²·‖A‖²/|w·A|² for weights (steer, element) and the patterns (steer, element) in the steered directions."""
    signal = np.abs((rows * toward).sum(axis=-1)) ** 2
    return (np.abs(rows) ** 2).sum(axis=-1) * (np.abs(toward) ** 2).sum(axis=-1) / np.maximum(signal, 1e-300)


def beam_figures(rows: Complex, series: Complex, steer: Floats) -> dict[str, Any]:
    """The variables of `steering_study`, for weights (steer, element) on patterns (element, order)."""
    clean = denoised(series)
    phi = azimuths(len(clean), 45)
    magnitude = np.abs(rows @ sampled(clean, phi))
    lower, peak, upper, _ = lobes.main_lobe(magnitude, periodic=True)
    level, noise = sidelobes(magnitude, steer), to_db(np.sqrt(noise_gain(rows, sampled(clean, steer).T)))
    return {
        "sidelobe_db": level,
        "beamwidth": np.nan_to_num((upper - lower) * phi[1], nan=360.0),
        "pointing_error": wrap(peak * phi[1] - steer),
        "noise_gain_db": noise,
        "worst_sidelobe_db": level.max(),
        "best_sidelobe_db": level.min(),
        "worst_steer": steer[level.argmax()],
        "worst_noise_gain_db": noise.max(),
    }


def steering_study(
    patterns: Patterns,
    calibration: xr.Dataset | xr.DataArray,
    *,
    sidelobe_db: ArrayLike | None = None,
    steer: ArrayLike | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The sidelobe level, half-power beamwidth (HPBW), pointing error and noise gain at each steering angle.

    The noise gain ‖w‖²·‖A(φ₀)‖²/abs(w·A(φ₀))² is the signal-to-noise ratio given up beside conjugate weights, for
    equal, independent noise at the elements. Measurement noise in the patterns is filtered out first, since it would
    put false sidelobes on the main lobe. A beam that is under half power at its steering angle counts as 0 dB.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        From `calibrate`; or weights over `steer` and `element`, which need neither of the next two arguments.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40. A row becomes the dimension
        `requested_db`.
    steer
        Angles in degrees; by default 16 from each element to the next.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `steer`: `sidelobe_db`, `beamwidth`, `pointing_error`, `noise_gain_db`. Over all of them:
        `worst_sidelobe_db` at `worst_steer`, `best_sidelobe_db` and `worst_noise_gain_db`.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> study = steering_study(patterns, butler.calibrate(patterns, radius=0.02885), sidelobe_db=-40)
    >>> round(float(study.best_sidelobe_db)), round(float(study.worst_sidelobe_db))
    (-36, -30)
    """
    data = checked_patterns(patterns)
    dead_elements(data)
    series = harmonics(data, (data.sizes["element"] - 1) // 2), ["element", "order"]
    if isinstance(calibration, xr.DataArray):
        if "steer" not in calibration.coords and "steer" in calibration.attrs:
            calibration = calibration.assign_coords(steer=calibration.attrs["steer"])
        if sidelobe_db is not None or steer is not None:
            raise InputError("weights have their own taper and steering angles; leave out sidelobe_db and steer")
        given = aligned_with(data, checks.variable("weights", calibration, "weights", dims=["steer"]), "weights")
        checks.finite("weights", given)
        angles, cases = given["steer"].values, Cases(weights=(given, ["steer", "element"]), patterns=series)
        found = [beam_figures(rows, values, angles) for rows, values in track(list(cases), "Steering", show=progress)]
    else:
        if sidelobe_db is None:
            raise InputError("give sidelobe_db, the level of the taper, such as -30")
        matrix = aligned_with(data, checked_calibration(calibration)["matrix"], "calibration")
        angles = steering_angles(steer, data.sizes["element"], 16)
        cases = Cases(calibration=(matrix, ["mode", "element"]), patterns=series, level=(requested(sidelobe_db), []))
        found = [
            beam_figures(mode_weights(arrays.chebyshev(len(rows), float(level)), angles) @ rows, values, angles)
            for rows, values, level in track(list(cases), "Steering", show=progress)
        ]
    result = cases.dataset(found, _VARIABLES, steer=coordinate("steer", angles))
    kept = {key: calibration.attrs.get(key) for key in ("method", "radius", "frequency", "virtual_elements")}
    level = calibration.attrs.get("sidelobe_db") if sidelobe_db is None else np.asarray(sidelobe_db, float)
    return label(result, **kept, requested_db=level)


_BEAMS = ("ideal", "raw", "compensated")


def compare(patterns: Patterns, calibration: xr.Dataset, *, sidelobe_db: float, steer: float = 0.0) -> xr.Dataset:
    """The beam of an uncoupled ring of isotropic elements, and those of `patterns` without and with the calibration.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40.
    steer
        The azimuth of the beam in degrees.

    Returns
    -------
    xarray.Dataset
        `ideal_db`, `raw_db` and `compensated_db` over `phi`, each from its own peak, with measurement noise filtered
        out. `ideal_sidelobe_db` and so on are their sidelobe levels; `beamwidth` and `noise_gain_db` are those of the
        compensated beam, as in `steering_study`.

    Examples
    --------
    >>> from arraylab import butler
    >>> beams = compare(butler.simulate(), butler.paper_calibration(), sidelobe_db=-40)
    >>> round(float(beams.ideal_sidelobe_db)), round(float(beams.raw_sidelobe_db))
    (-35, -15)
    """
    data, radius = checked_patterns(patterns), checked_calibration(calibration, "radius").attrs["radius"]
    n, count, angle = data.sizes["element"], calibration.sizes["mode"], np.array([checks.number("steer", steer)])
    shape, phi = mode_weights(arrays.chebyshev(count, sidelobe_db), angle), np.arange(-180, 180, 1 if n < 32 else 0.25)
    dead_elements(data)
    given = aligned_with(data, calibration, "calibration")
    cases = Cases(
        patterns=(harmonics(data, count // 2), ["element", "order"]),
        equaliser=(given["equaliser"], ["mode"]),
        calibration=(given["matrix"], ["mode", "element"]),
        frequency=(frequency_of(data, calibration), []),
        theta=(cone_of(data), []),
    )
    found = []
    for series, nominal, matrix, hertz, theta in cases:
        reach = n + int(wavenumber(hertz) * radius) + 12
        ideal = ideal_series(n, radius, float(hertz), reach, "isotropic", float(theta))
        equaliser = mode_equaliser(ideal, count // 2)
        davies, raw = (gains[:, None] * dft(orders_of(gains), n) for gains in (equaliser, nominal))
        case: dict[str, Any] = {}
        for name, rows, values in zip(_BEAMS, (davies, raw, matrix), (ideal, series, series), strict=True):
            field, figures = (
                np.abs(shape @ rows @ sampled(denoised(values), phi))[0],
                beam_figures(shape @ rows, values, angle),
            )
            case |= {f"{name}_db": to_db(field / field.max()), f"{name}_sidelobe_db": figures["worst_sidelobe_db"]}
        found.append(case | {key: figures[key][0] for key in ("beamwidth", "noise_gain_db")})
    variables: dict[str, tuple[tuple[str, ...], str, str]] = {}
    for name in _BEAMS:
        variables[f"{name}_db"] = (("phi",), f"{name.capitalize()} beam", "dB")
        variables[f"{name}_sidelobe_db"] = ((), f"{name.capitalize()} sidelobe level", "dB")
    variables |= {"beamwidth": ((), "Half-power beamwidth", "deg"), "noise_gain_db": ((), "Noise gain", "dB")}
    result = cases.dataset(found, variables, phi=phi)
    return label(result, **calibration.attrs | {"sidelobe_db": sidelobe_db, "steer": angle[0]})
