"""The four methods side by side: their cost curves, and a cross-check of their answers."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.cylindrical_modes import Basis, Orders, normalised, power, taper
from arraylab.turntable.geometry import checked_distance, place_of
from arraylab.turntable.offset import mode_count, phase_variation, time_of_arrival
from arraylab.turntable.offset.estimate import (
    AGREEMENT,
    CABLE_STABILITY,
    METHODS,
    checked_share,
    estimate_by,
    systematic_covariance,
    tabulate,
)
from arraylab.turntable.offset.filtered_power import Shape, kept_share
from arraylab.turntable.offset.location import POOR_SHARE, locate, report_problems
from arraylab.turntable.offset.regression import about_mean
from arraylab.turntable.offset.search import regions
from arraylab.turntable.placement import completed_place


def compare(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    tolerance: float | None = None,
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
    """The offset by all four methods of `find_offset`, with a warning that names those that disagree.

    The methods share the global search and nothing after it. With fewer than four frequencies "time" is left out.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The maximum radial extent (MRE) of the antenna under test (AUT) in metres, without its offset.
    tolerance : float, optional
        How far apart in metres two places may lie and still agree. The default is λ/10 in the middle of the band.
    bounds : (float, float), optional
        The lowest and highest offset to search, in metres.
    angle_bounds : (float, float), optional
        The lowest and highest start angle to search, in degrees.
    margin : float
        N₀, the number of modes added to the filter's width k·antenna_radius.
    exponent : float
        The power to which the filter's cosine is raised.
    sharpen : bool
        Whether filtered power goes on to a narrower filter, and to the phase centre.
    share : float, optional
        The share of all power that defines N_max. The default is 0.98 of what the filter holds.
    band : (float, float), optional
        The lowest and highest frequency to use, in hertz. By default all are used, and the result for the whole band
        comes from those at which the cut's mean level is within 10 dB of its best.
    cable_stability : float
        The peak change of the cables' phase over a turn, in degrees at the highest frequency, for the uncertainty.
    repair : bool
        Whether to repair bad sweeps, leakage and drift first. Either way they are reported.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        That of `find_offset` over ``algorithm``, as in ``.sel(algorithm="time")``. ``deviation`` is the rms distance in
        metres from the place of most filtered power, ``agrees`` is 1 if that is within ``tolerance``, and ``all_agree``
        is 1 if every method agrees.

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications", eqs. (1) to (3) and sections II.C and II.D.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> int(compare(simulate(), distance=3.6, antenna_radius=0.01).all_agree)
    1
    """
    share, shape = checked_share(share), Shape(exponent, sharpen)
    searched = regions(checked_distance(distance), bounds, angle_bounds)
    tolerance = None if tolerance is None else checks.number("tolerance", tolerance, above=0)
    cable_stability = checks.number("cable_stability", cable_stability, at_least=0)

    def work(sweep: Sweep) -> xr.Dataset:
        location = locate(
            sweep, sweep.widths(antenna_radius, margin), searched, shape, repair=repair, progress=progress
        )
        report_problems(location)
        methods = [method for method in METHODS if method != "time" or time_of_arrival.broadband(sweep)]
        estimates = [estimate_by(method, location, share, progress) for method in methods]
        systematic = systematic_covariance(location, cable_stability)
        parts = [tabulate(location, *pair, systematic) for pair in zip(estimates, methods, strict=True)]
        apart = power(np.array([estimate.place - location.estimate.place for estimate in estimates]))
        deviation = np.sqrt(apart[:, location.judged].mean(axis=1)) if location.found.any() else apart[:, 0] * np.nan
        allowed = tolerance or AGREEMENT * 2 * np.pi / sweep.k.mean()
        gaps = zip(methods, deviation, strict=True)
        if odd := [f"{name} by {1e3 * gap:.3g} mm" for name, gap in gaps if gap > allowed]:
            warn(
                f"the methods disagree by more than {1e3 * allowed:.3g} mm; from filtered_power differ: "
                f"{', '.join(odd)}. Nulls and cables upset phase, a narrow band upsets time, and mode_count is coarse"
            )
        agrees = (deviation <= allowed).astype(int)
        return xr.concat(parts, "algorithm").assign(
            algorithm=("algorithm", np.array(methods, object), described("Method")),
            deviation=("algorithm", deviation, described("Deviation from filtered power", "m")),
            agrees=("algorithm", agrees, described("Agrees with filtered power")),
            all_agree=((), agrees.min(), described("All methods agree")),
            tolerance=((), allowed, described("Tolerance", "m")),
        )

    settings: dict[str, Any] = {"margin": margin, "exponent": exponent, "sharpen": sharpen, "share": share}
    settings |= {"cable_stability": cable_stability, "repair": repair, "band": None if band is None else np.array(band)}
    result = each_cut(s21, distance, work, repair=repair, band=band)
    return label(result, distance=distance, antenna_radius=antenna_radius, **settings)


def _best_of(sweep: Sweep, widths: Orders, index: Any, offsets: Any, offset_angle: Any) -> Any:
    """The antenna's place if it lies among the given ones, which saves the global search; else None."""
    if offsets is None or offset_angle is None:
        return None
    places = np.ravel(place_of(offsets, checks.number("offset_angle", offset_angle), sweep.range.distance))
    basis, k, width = Basis.on(sweep.phi, widths[index]), sweep.k[index], widths[index]
    moved = sweep.range.centred(normalised(sweep.samples[index]), k, places)
    top = (power(basis.analyse(moved)) @ taper(basis.orders, width, 1)).argmax()
    return places[top] if 0 < top < places.size - 1 and kept_share(moved[top], width, basis) > POOR_SHARE else None


def cost_curves(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    frequency: float | None = None,
    offsets: ArrayLike | None = None,
    offset_angle: Any = None,
    margin: float = 2,
    exponent: float = Shape.exponent,
    share: float | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """What each method of `find_offset` optimises, against the assumed offset along one direction.

    The cut is taken as it is, without repair.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The maximum radial extent (MRE) of the antenna under test (AUT) in metres, without its offset.
    frequency : float, optional
        The curves are for the measured frequency nearest to this one, in hertz. The default is the middle of the band.
    offsets : array_like, optional
        The offsets to try, in metres. By default they span three filter widths to either side of the one found.
    offset_angle : float or DataArray, optional
        Their direction in degrees. By default it is found from the cut.
    margin : float
        N₀, the number of modes added to the filter's width k·antenna_radius.
    exponent : float
        The power to which the filter's cosine is raised.
    share : float, optional
        The share of all power that defines N_max. The default is 0.98 of what the filter holds.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        Over ``offset``: ``filtered_power`` as a share of all power, ``mode_count`` (N_max), ``phase`` (the mean
        absolute deviation in degrees) and, with four frequencies or more, ``time`` (the rms path residual in metres).

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications", eqs. (2) and (3), and figs. 7 and 8.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> costs = cost_curves(simulate(), distance=3.6, antenna_radius=0.01, frequency=37e9)
    >>> float(costs.filtered_power.idxmax().round(4))
    0.6
    """
    share, exponent = checked_share(share), checks.number("exponent", exponent, at_least=0)
    wanted = None if frequency is None else checks.one_frequency(frequency)

    def work(sweep: Sweep, offset_angle: Any) -> xr.Dataset:
        low, high = sweep.frequency.min(), sweep.frequency.max()
        if wanted is not None and not 0.99 * low <= wanted <= 1.01 * high:
            raise InputError(f"frequency = {wanted:g} Hz lies outside s21, which runs from {low:g} to {high:g} Hz")
        index = np.abs(sweep.frequency - (wanted or (low + high) / 2)).argmin()
        widths = sweep.widths(antenna_radius, margin)
        best = _best_of(sweep, widths, index, offsets, offset_angle)
        if best is None:
            sweep, best = completed_place(sweep, widths, None, None, repair=False, progress=progress)
        layout, k, width = sweep.range, sweep.k[index], widths[index : index + 1]
        angle = np.angle(best, deg=True) if offset_angle is None else checks.number("offset_angle", offset_angle)
        around = abs(best) + np.linspace(-3, 3, 241) * (width[0] + 1) / k
        around = around[(around >= 0) & (around < layout.distance)]
        radii = np.ravel(around if offsets is None else checks.reals("offsets", offsets, at_least=0))
        places = place_of(radii, angle, layout.distance)

        samples, basis = normalised(sweep.samples[index : index + 1]), Basis.on(sweep.phi, sweep.phi.size)
        centred, moved = layout.centred(samples, k, best), layout.centred(samples, k, places)
        modes, used = basis.analyse(moved), phase_variation.usable_angles(centred, width, basis)
        count = mode_count.highest_needed(modes, mode_count.wanted_share(share, centred, width, basis))
        variation = np.degrees(np.average(np.abs(phase_variation.unwrapped(moved, used)), axis=1, weights=used[0]))
        curves = {
            "filtered_power": (power(modes) @ taper(basis.orders, width[0], 2 * exponent), "Filtered power", "1"),
            "mode_count": (count, "N_max", "1"),
            "phase": (variation, "Phase variation", "deg"),
        }
        if time_of_arrival.broadband(sweep):
            lengths, weights = time_of_arrival.path_lengths(sweep, best)
            left = about_mean(lengths - layout.excess(places), weights)
            curves["time"] = np.sqrt(np.average(left**2, axis=1, weights=weights)), "Path residual", "m"
        coords = {
            "offset": ("offset", radii, described("Assumed offset", "m")),
            "offset_angle": ((), angle, described("Offset angle", "deg")),
            "frequency": sweep.frequency[index],
        }
        return xr.Dataset({name: ("offset", cost, described(*text)) for name, (cost, *text) in curves.items()}, coords)

    settings: dict[str, Any] = {"margin": margin, "exponent": exponent, "share": share}
    result = each_cut(s21, distance, work, offset_angle=offset_angle)
    return label(result, distance=distance, antenna_radius=antenna_radius, **settings)
