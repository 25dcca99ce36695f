"""The antenna's offset from the table's axis, by any of four methods, with its uncertainty and a quality flag."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.geometry import checked_distance
from arraylab.turntable.offset import mode_count, phase_variation, time_of_arrival
from arraylab.turntable.offset.filtered_power import Estimate, Shape
from arraylab.turntable.offset.location import POOR_SHARE, Location, locate, report_problems
from arraylab.turntable.offset.search import regions

METHODS = ("filtered_power", "mode_count", "phase", "time")
GOOD, UNCERTAIN, POOR_FIT, AMBIGUOUS, NOT_FOUND = "good", "uncertain", "poor fit", "ambiguous", "no offset found"
#: Errors from reflections are taken as independent between frequencies c/this many metres apart.
SHORTEST_DETOUR = 0.3
#: A place is uncertain if its standard uncertainty exceeds this many wavelengths.
LARGEST_UNCERTAINTY = 1 / 20
#: Two methods agree if their places lie within this many wavelengths.
AGREEMENT = 1 / 10
#: The peak change of phase in degrees, over a turn, that is taken for a flexible test cable unless the user knows it.
CABLE_STABILITY = 5.0
#: A path error's first harmonic looks like an offset. Its rms is taken as this many times that of the harmonics which
#: do show: steady drift has 1.2 times, and a gearing error 2.5 to 4.
HIDDEN_HARMONIC = 2.0
#: The standard deviation of normal errors over their median absolute deviation, and that of a median over a mean's.
_PER_MAD, _MEDIAN_OVER_MEAN = 1.48, 1.25


def checked_share(share: float | None) -> float | None:
    """The share of the power that defines N_max."""
    return None if share is None else checks.number("share, a fraction such as 0.96,", share, above=0, below=1)


def estimate_by(method: str, location: Location, share: float | None, progress: bool) -> Estimate:
    """The place at each frequency by one of `METHODS`."""
    sweep, start = location.sweep, location.median() if location.found.any() else location.peak.place
    if method == "time":
        return time_of_arrival.estimate(sweep, start, location.basis)
    if method == "filtered_power" or not location.found.any():
        return location.estimate
    fit: Callable[..., Estimate] = phase_variation.estimate
    if method == "mode_count":
        fit = partial(mode_count.estimate, share=share)
    return Estimate.joined(
        [
            fit(sweep.samples[block], sweep.k[block], location.widths[block], start, sweep.range, location.basis)
            for block in sweep.blocks(f"Fitting by {method}", progress)
        ]
    )


def _deviations(place: Any, covariance: Any) -> Any:
    """Standard deviations (2, ...) in metres, along the radius through `place` and across it."""
    turn = np.angle(place) + np.array([0, np.pi / 2]).reshape(2, *[1] * np.ndim(place))
    axes = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    return np.sqrt(np.abs(np.einsum("...i,...ij,...j->...", axes, covariance, axes)))


def _band_deviations(location: Location, estimate: Estimate, method: str) -> Any:
    """`_deviations` of the median place, from the stated or the observed scatter, whichever is larger."""
    found, best = location.judged, location.median(estimate)
    if not found.any():
        return np.full(2, np.nan)
    stated = _deviations(best, np.median(estimate.covariance[found], axis=0))
    if method == "time" or found.sum() == 1:
        return stated
    apart = (estimate.place[found] - best) * np.exp(-1j * np.angle(best))
    observed = _PER_MAD * np.median(np.abs([apart.real, apart.imag]), axis=1)
    independent = min(found.sum(), 1 + np.ptp(location.sweep.frequency[found]) * SHORTEST_DETOUR / c)
    return _MEDIAN_OVER_MEAN * np.maximum(stated, observed) / np.sqrt(independent)


def systematic_covariance(location: Location, cable_stability: float) -> Floats:
    """The covariance (2, 2) of the errors that are the same at all frequencies: cable flex, and the table's own."""
    sweep, some = location.sweep, location.sweep.spread_sample()
    flex = (np.radians(cable_stability) / sweep.k.max()) ** 2 / 2 * np.eye(2)
    if not (some := some[location.found[some]]).size:
        return flex
    ripple, spread = phase_variation.path_ripple(sweep.at(some), location.estimate.place[some], location.widths[some])
    return flex + (HIDDEN_HARMONIC * ripple) ** 2 * spread


def _variables(dims: Any, place: Any, deviations: Any, quality: Any, prefix: str = "") -> dict[str, Any]:
    scope = " over the band" if prefix else ""
    turn = np.minimum(np.degrees(deviations[1] / np.maximum(np.abs(place), 1e-300)), 180)
    parts = {
        "offset": (np.abs(place), "Offset", "m"),
        "offset_angle": (np.angle(place, deg=True), "Offset angle", "deg"),
        "offset_uncertainty": (deviations[0], "Uncertainty of the offset", "m"),
        "offset_angle_uncertainty": (turn, "Uncertainty of the angle", "deg"),
        "quality": (np.asarray(quality, object), "Quality", "1"),
    }
    return {prefix + name: (dims, part, described(text + scope, units)) for name, (part, text, units) in parts.items()}


def tabulate(location: Location, estimate: Estimate, method: str, systematic: Floats) -> xr.Dataset:
    """The result of `find_offset` for one cut."""
    sweep, found, judged = location.sweep, location.found, location.judged
    wavelength = 2 * np.pi / sweep.k
    allowed = np.maximum(AGREEMENT * wavelength, 3 * _deviations(estimate.place, estimate.covariance).max(axis=0))
    strays = np.abs(estimate.place - location.estimate.place) > allowed
    deviations = _deviations(estimate.place, estimate.covariance + systematic)
    troubles = {
        NOT_FOUND: ~found,
        AMBIGUOUS: np.full(found.size, location.peak.rival is not None),
        POOR_FIT: ~estimate.fits | (location.explained < POOR_SHARE) | strays,
        UNCERTAIN: deviations.max(axis=0) > LARGEST_UNCERTAINTY * wavelength,
    }
    quality = np.select(list(troubles.values()), list(troubles), GOOD).astype(object)
    band = np.hypot(_band_deviations(location, estimate, method), _deviations(location.median(estimate), systematic))
    overall = NOT_FOUND
    if found.any():
        sure = (quality[sweep.in_band] == GOOD).mean() >= 0.5
        sure &= band.max() <= LARGEST_UNCERTAINTY * wavelength[judged].min()
        flags = (flag for flag in (AMBIGUOUS, POOR_FIT) if troubles[flag][judged].mean() > 0.5)
        overall = next(flags, GOOD if sure else UNCERTAIN)
    place = sweep.over_frequency(np.where(found, estimate.place, np.nan))
    deviations = sweep.over_frequency(np.where(found, deviations, np.nan).T).T
    variables = _variables("frequency", place, deviations, sweep.over_frequency(quality, NOT_FOUND))
    variables["kept_share"] = ("frequency", sweep.over_frequency(location.share), described("Share of power kept"))
    variables["in_band"] = sweep.in_band_variable()
    variables |= _variables((), location.median(estimate), band, overall, "best_")
    return xr.Dataset(variables, sweep.coordinates("phi"))


def find_offset(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    method: str = "filtered_power",
    bounds: ArrayLike | None = None,
    angle_bounds: ArrayLike | None = None,
    margin: float = 2,
    exponent: float = Shape.exponent,
    sharpen: bool = True,
    share: float | None = None,
    band: ArrayLike | None = None,
    cable_stability: float = CABLE_STABILITY,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The offset of the antenna under test (AUT) from the turntable's axis, found from its cut alone.

    The fixed antenna is at (distance, 0), and the AUT at radius r and azimuth φ + α. The direct path has the length R::

        R² = distance² + r² − 2·distance·r·cos(φ + α)

    With the right r and α, s21·exp(+jkR) holds only the cylindrical modes up to the order k·antenna_radius + margin. A
    global search for the most power in those modes needs no first guess, and ignores the cables' delay. Each of the
    four methods then refines that answer by its own cost.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz, in any order and spacing. Other dimensions
        hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The AUT's maximum radial extent (MRE) in metres: the radius of a circle that holds it, without its offset.
    method : {"filtered_power", "mode_count", "phase", "time"}
        The most power within a cosine mode filter; the fewest modes N_max that hold a share of the power; the least L1
        variation of the unwrapped phase; or the best fit to the time of arrival, which gives one value for the band.
    bounds : (float, float), optional
        The lowest and highest offset to search, in metres. The default is 0 to 1.25 m, and then to 3 m if that fails.
    angle_bounds : (float, float), optional
        The lowest and highest start angle α to search, in degrees.
    margin : float
        N₀, the number of modes added to the filter's width.
    exponent : float
        The power to which the filter's cosine is raised. The source uses 0.1.
    sharpen : bool
        Whether filtered power goes on to a narrower filter that ends where the AUT's modes drop, and to the phase
        centre of a pattern that has one. This helps most for a pattern with nulls. The source does not do it.
    share : float, optional
        The share of all power that defines N_max; the source uses 0.96. The default is 0.98 of what the filter holds.
    band : (float, float), optional
        The lowest and highest frequency to use, in hertz. By default all are used, and the result for the whole band
        comes from those at which the AUT works: where the cut's mean level is within 10 dB of its best.
    cable_stability : float
        The peak change of the cables' phase over a turn, in degrees at the highest frequency. Flex looks just like an
        offset, so no cut can show it, and it enters the uncertainty from here. Give 0 for a solver's data.
    repair : bool
        Whether to repair bad sweeps, leakage and drift first. Either way they are reported.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        Over ``frequency``: ``offset`` in metres, ``offset_angle`` from −180° to 180°, their standard uncertainties
        ``offset_uncertainty`` and ``offset_angle_uncertainty``, and ``quality``. The same five with ``best_`` in front
        hold for the whole band. ``quality`` is "good", "uncertain" (by over λ/20), "poor fit", "ambiguous", or "no
        offset found" with NaN. ``kept_share`` is the power within the filter, and ``in_band`` is 1 where the AUT works.

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications": eqs. (1) and (2) for phase, eq. (3) for time, and sections II.C and II.D.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> found = find_offset(simulate(offset=0.6, offset_angle=25), distance=3.6, antenna_radius=0.01)
    >>> print(f"{found.best_offset:.4f} m at {found.best_offset_angle:.1f}°: {found.best_quality.item()}")
    0.6000 m at 25.0°: good
    """
    method, share = checks.choice("method", method, METHODS), checked_share(share)
    shape = Shape(exponent, sharpen)
    searched = regions(checked_distance(distance), bounds, angle_bounds)
    cable_stability = checks.number("cable_stability", cable_stability, at_least=0)

    def work(sweep: Sweep) -> xr.Dataset:
        location = locate(
            sweep, sweep.widths(antenna_radius, margin), searched, shape, repair=repair, progress=progress
        )
        estimate = estimate_by(method, location, share, progress)
        result = tabulate(location, estimate, method, systematic_covariance(location, cable_stability))
        report_problems(location)
        if result.best_quality == POOR_FIT and np.median(location.explained[location.judged]) >= POOR_SHARE:
            warn(f"method={method!r} fits this cut poorly; cross-check it with turntable.compare")
        return result

    limits = {"bounds": bounds, "angle_bounds": angle_bounds, "band": band}
    return label(
        each_cut(s21, distance, work, repair=repair, band=band),
        distance=distance,
        antenna_radius=antenna_radius,
        method=method,
        margin=margin,
        exponent=exponent,
        sharpen=sharpen,
        share=share,
        cable_stability=cable_stability,
        repair=repair,
        **{name: np.asarray(pair, float) for name, pair in limits.items() if pair is not None},
    )
