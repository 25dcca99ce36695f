"""The antenna's place as the caller gives it, completed from the data and checked against them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError, warn
from arraylab.turntable.bench_errors import without_leakage
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders
from arraylab.turntable.geometry import place_of
from arraylab.turntable.offset.filtered_power import Shape, beyond_chance, kept_share
from arraylab.turntable.offset.location import CONJUGATED, POOR_SHARE, locate, report_problems, why_not_found
from arraylab.turntable.offset.search import regions

#: One place for the band is the median over at most this many frequencies. More would hardly improve it.
LOCATING_FREQUENCIES = 256


def _per_frequency(sweep: Sweep, name: str, value: Any) -> Any:
    """One number, or one for each frequency of the sweep."""
    if np.shape(value) not in ((), (len(sweep.source),)) or set(getattr(value, "dims", ())) - {"frequency"}:
        raise InputError(f"{name} must be one number, or one for each frequency; got shape {np.shape(value)}")
    return np.asarray(value)[sweep.rows] if np.ndim(value) else np.asarray(value)


def given_place(sweep: Sweep, offset: Any, offset_angle: Any) -> Any:
    """The place, one or over frequency, of an offset and its angle."""
    offset, offset_angle = _per_frequency(sweep, "offset", offset), _per_frequency(sweep, "offset_angle", offset_angle)
    return place_of(offset, offset_angle, sweep.range.distance)


def completed_place(
    sweep: Sweep, widths: Orders, offset: Any, offset_angle: Any, *, repair: bool, progress: bool
) -> tuple[Sweep, Any]:
    """`given_place`, with whatever is None found from the data.

    Also returns the sweep in our sign convention, and with `repair` free of leakage.
    """
    if offset is None or offset_angle is None:
        radius = np.abs(given_place(sweep, 0 if offset is None else offset, 0))
        if offset is not None and not radius.any():
            return sweep, 0j
        near = None if offset is None else (max(0.9 * radius.min() - 0.02, 0), 1.1 * radius.max() + 0.02)
        some, searched = sweep.spread_sample(LOCATING_FREQUENCIES), regions(sweep.range.distance, near, None)
        # The leakage is reported below, where it is fitted at all frequencies.
        sample = replace(sweep.at(some), findings=sweep.findings | {"leakage"}, band_given=True)
        location = locate(sample, widths[some], searched, Shape(), repair=repair, progress=progress)
        location = replace(location, sweep=replace(location.sweep, findings=sweep.findings))
        if not location.found.any():
            raise InputError(f"{why_not_found(location)}. If you know them, give offset and offset_angle")
        report_problems(location, tolerated=0.5)  # The median over the rest still holds.
        sweep, best = sweep.conjugated() if location.conjugated else sweep, location.median()
        if offset is None and offset_angle is None:
            return without_leakage(sweep, best, sweep.with_parallax(widths, best)) if repair else sweep, best
        offset = abs(best) if offset is None else offset
        offset_angle = np.angle(best, deg=True) if offset_angle is None else offset_angle
    place = given_place(sweep, offset, offset_angle)
    widths = sweep.with_parallax(widths, place)
    return _checked_against(without_leakage(sweep, place, widths) if repair else sweep, widths, place), place


def _checked_against(sweep: Sweep, widths: Orders, place: Any) -> Sweep:
    """The sweep, or its conjugate if only that fits `place`. Warns if neither does."""
    some = sweep.spread_sample()
    basis, at = Basis.on(sweep.phi, widths.max()), np.broadcast_to(place, sweep.k.shape)[some]
    moved = sweep.range.centred(np.array([sweep.samples[some], sweep.samples[some].conj()]), sweep.k[some], at)
    shares = kept_share(moved, widths[some], basis)
    plain, conjugate = np.median(beyond_chance(shares, widths[some], sweep.phi.size), axis=1)
    if conjugate > POOR_SHARE > plain:
        warn(CONJUGATED)
        return sweep.conjugated()
    if plain < POOR_SHARE:
        warn(
            f"the filter keeps only {np.median(shares[0]):.0%} of the power, and may cut the antenna's own modes; "
            "check offset, offset_angle, distance and antenna_radius, or leave the first two to be found"
        )
    return sweep


def place_labels(sweep: Sweep, place: Any) -> dict[str, Any]:
    """`offset` and `offset_angle` as variables."""
    dims, place = ("frequency", sweep.over_frequency(place)) if np.ndim(place) else ((), place)
    return {
        "offset": (dims, np.abs(place), described("Offset", "m")),
        "offset_angle": (dims, np.angle(place, deg=True), described("Offset angle", "deg")),
    }
