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
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.geometry import checked_distance
from arraylab.turntable.offset import mode_count, phase_variation, time_of_arrival
from arraylab.turntable.offset.filtered_power import Estimate, Shape
from arraylab.turntable.offset.location import POOR_SHARE, Location, locate, report_doubts
from arraylab.turntable.offset.search import regions

METHODS = ("filtered_power", "mode_count", "phase", "time")
GOOD, UNCERTAIN, POOR_FIT, AMBIGUOUS, NOT_FOUND = "good", "uncertain", "poor fit", "ambiguous", "no offset found"
#: Errors from reflections are taken as independent between frequencies c/this many metres apart.
_SHORTEST_DETOUR = 0.3


def checked_share(share: float | None) -> float | None:
    """The share of the power that defines N_max."""
    return None if share is None else checks.number("share, a fraction such as 0.96,", share, above=0, below=1)


def estimate_by(method: str, location: Location, share: float | None, progress: bool) -> Estimate:
    """The place at each frequency by one of `METHODS`."""
    sweep, start = location.sweep, location.median() if location.found.any() else location.peak.place
    if method == "time":
        return time_of_arrival.earliest(sweep, start, location.basis)
    if method == "filtered_power" or not location.found.any():
        return location.estimate
    fit: Callable[..., Estimate] = (
        phase_variation.flattest if method == "phase" else partial(mode_count.fewest, share=share)
    )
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
    found, best = location.found, location.median(estimate)
    if not found.any():
        return np.full(2, np.nan)
    stated = _deviations(best, np.median(estimate.covariance[found], axis=0))
    if method == "time" or found.sum() == 1:
        return stated
    apart = (estimate.place[found] - best) * np.exp(-1j * np.angle(best))
    observed = 1.48 * np.median(np.abs([apart.real, apart.imag]), axis=1)
    independent = min(found.sum(), 1 + np.ptp(location.sweep.frequency[found]) * _SHORTEST_DETOUR / c)
    return 1.25 * np.maximum(stated, observed) / np.sqrt(independent)  # 1.25: a median against a mean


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


def tabulate(location: Location, estimate: Estimate, method: str) -> xr.Dataset:
    """The result of `find_offset` for one cut."""
    sweep, found = location.sweep, location.found
    deviations = _deviations(estimate.place, estimate.covariance)
    allowed = np.maximum(2 * np.pi / sweep.k / 10, 3 * deviations.max(axis=0))
    strays = np.abs(estimate.place - location.estimate.place) > allowed
    troubles = {
        NOT_FOUND: ~found,
        AMBIGUOUS: np.full(found.size, location.peak.rival is not None),
        POOR_FIT: ~estimate.fits | (location.explained < POOR_SHARE) | strays,
        UNCERTAIN: deviations.max(axis=0) * sweep.k > 2 * np.pi / 20,
    }
    quality = np.select(list(troubles.values()), list(troubles), GOOD).astype(object)
    band = _band_deviations(location, estimate, method)
    overall = NOT_FOUND
    if found.any():
        overall = next((flag for flag in (AMBIGUOUS, POOR_FIT) if troubles[flag][found].mean() > 0.5), GOOD)
        overall = UNCERTAIN if overall == GOOD and band.max() * sweep.k[found].max() > 2 * np.pi / 20 else overall
    place = sweep.over_frequency(np.where(found, estimate.place, np.nan))
    deviations = sweep.over_frequency(np.where(found, deviations, np.nan).T).T
    variables = _variables("frequency", place, deviations, sweep.over_frequency(quality, NOT_FOUND))
    variables["kept_share"] = ("frequency", sweep.over_frequency(location.share), described("Share of power kept"))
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
    progress: bool = True,
) -> xr.Dataset:
    """Where the antenna stands on the turntable, from its cut alone.

    The fixed antenna is at (distance, 0), and the turning one at radius r and azimuth φ + α, so that

        R² = distance² + r² − 2·distance·r·cos(φ + α).

    With the right r and α, s21·exp(+jkR) holds only the modes |m| ≤ k·antenna_radius + margin. A global search on that
    power needs no first guess and ignores the cable. Each method then refines its answer by its own cost.

    Parameters
    ----------
    s21
        Complex, over `phi` in degrees and `frequency`, in any order and spacing. Other dimensions are separate cuts.
    distance
        From the axis to the fixed antenna, in metres; ``math.inf`` for a far-field cut.
    antenna_radius
        The radius in metres of a circle that holds the antenna alone, without its offset (the MRE).
    method
        "filtered_power" (most power within a cosine filter), "mode_count" (least N_max for a share of the power),
        "phase" (least L1 variation of the unwrapped phase) or "time" (time of arrival; one value for the band).
    bounds, angle_bounds
        (lowest, highest) offset in metres and angle in degrees. By default 0 to 1.25 m, then to 3 m if that fails.
    margin, exponent
        N₀, the modes added to the filter's width, and the power of its cosine. The paper has 2 and 0.1.
    sharpen
        Whether filtered power goes on to a narrower filter that ends where the antenna's modes drop, and to the
        phase centre of a pattern that has one. That moves an estimate only as far as its uncertainty allows, and helps
        most for a pattern with nulls. The paper does not.
    share
        The share of all power that defines N_max (0.96 in the paper). By default, 0.98 of what the filter holds.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `frequency`: `offset`, `offset_angle` (−180° to 180°), the standard uncertainties `offset_uncertainty` and
        `offset_angle_uncertainty`, `kept_share` and `quality`. The same with ``best_`` in front are for the whole band.
        `quality` is "good", "uncertain" (over λ/20), "poor fit", "ambiguous", or "no offset found" with NaN.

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

    def work(sweep: Sweep) -> xr.Dataset:
        location = locate(sweep, sweep.widths(antenna_radius, margin), searched, shape, progress)
        result = tabulate(location, estimate_by(method, location, share, progress), method)
        report_doubts(location)
        if result.best_quality == POOR_FIT and np.median(location.explained[location.found]) >= POOR_SHARE:
            warn(f"method={method!r} fits this cut poorly; cross-check it with turntable.compare")
        return result

    limits = {"bounds": bounds, "angle_bounds": angle_bounds}
    return label(
        each_cut(s21, distance, work),
        distance=distance,
        antenna_radius=antenna_radius,
        method=method,
        margin=margin,
        exponent=exponent,
        sharpen=sharpen,
        share=share,
        **{name: np.asarray(pair, float) for name, pair in limits.items() if pair is not None},
    )
