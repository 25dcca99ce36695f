"""Two patterns side by side: their best alignment, and the equivalent stray signal between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import Cut
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import angles, from_db, to_db, wrap
from arraylab.patterns import cuts
from arraylab.patterns.grids import rotation
from arraylab.patterns.samples import Pattern, Sampled, Stack, select, unit_vectors

#: Frequencies closer than this share count as the same.
_SAME_FREQUENCY = 0.005
#: A mirror image, or a far larger turn, must cut the error power to this share. Symmetry alone then prefers none.
_CLEARLY_BETTER = 0.95
#: An alignment must keep this share of the samples that the best overlap has, or it could win by dropping the rest.
_LEAST_OVERLAP = 0.7
#: The alignment is found from at most so many frequencies, and on a grid from so many directions.
_MOST_CASES, _MOST_DIRECTIONS = 12, 1500
_FIGURES = {
    "peak_stray_db": ("Highest equivalent stray signal", "dB"),
    "rms_stray_db": ("Rms equivalent stray signal", "dB"),
    "error_power_db": ("Error power", "dB"),
    "rms_error_db": ("Rms difference of the levels", "dB"),
    "level_offset_db": ("Level added to the reference", "dB"),
}


def _shared_band(measured: Any, reference: Any) -> tuple[Any, Any]:
    """Both patterns at the frequencies that they share, labelled with those of the measured one."""
    if "frequency" not in measured.coords or "frequency" not in reference.coords:
        return measured, reference
    ours, theirs = (np.atleast_1d(part["frequency"].values) for part in (measured, reference))
    apart = np.abs(ours[:, None] / theirs - 1)
    nearest, rows = apart.argmin(axis=1), np.arange(ours.size)
    rows = rows[(apart.argmin(axis=0)[nearest] == rows) & (apart[rows, nearest] < _SAME_FREQUENCY)]
    if not rows.size:
        raise InputError(
            f"measured ({ours.min():g} to {ours.max():g} Hz) and reference ({theirs.min():g} to {theirs.max():g} Hz) "
            "share no frequency; to compare them all the same, select one of each with .sel(..., drop=True)"
        )
    if "frequency" not in measured.dims:
        return measured, reference.isel(frequency=nearest[0], missing_dims="ignore").drop_vars("frequency")
    reference = reference if "frequency" in reference.dims else reference.expand_dims("frequency")
    return measured.isel(frequency=rows), reference.isel(frequency=nearest[rows]).assign_coords(frequency=ours[rows])


def _mismatch(ours: Floats, theirs: Floats) -> Floats:
    """The difference of amplitudes (..., sample), each scaled to unit power over the samples that both have."""
    both = np.isfinite(ours + theirs)
    ours, theirs = (np.where(both, part, 0) for part in (ours, theirs))
    ours, theirs = (part / np.maximum(np.linalg.norm(part, axis=-1, keepdims=True), 1e-300) for part in (ours, theirs))
    return ours - theirs


def _along(cut: Cut, rows: Floats) -> Any:
    """A function that interpolates amplitudes (case, angle) along a cut, and gives NaN beyond its ends."""
    from scipy.interpolate import CubicSpline  # slow to import

    known, power = np.isfinite(rows).all(axis=0), rows**2
    knots, power = cut.angles[known], power[:, known]
    if closed := cut.periodic and known.all():
        knots, power = np.append(knots, knots[0] + 360), np.column_stack([power, power[:, 0]])
    spline = CubicSpline(knots, power, axis=1, bc_type="periodic" if closed else "not-a-knot")

    def at(angle: Floats) -> Floats:
        angle = cut.turned(angle)
        inside = (angle > knots[0] - 1e-3) & (angle < knots[-1] + 1e-3)
        return np.where(inside, np.sqrt(np.maximum(spline(angle), 0)), np.nan)

    return at


def _best_shift(ours: Floats, given: Floats, theirs: Any, step: float) -> tuple[float, int]:
    """The shift in degrees and the sign with which ours(α) is most like theirs(sign·(α − shift))."""
    from scipy.optimize import minimize_scalar  # slow to import

    def cost(shift: float, sign: int) -> tuple[float, int]:
        other = theirs(sign * (given - shift))
        return float((_mismatch(ours, other) ** 2).sum()), int(np.isfinite(other[0]).sum())

    shifts, found = np.linspace(-180, 180, 2 * round(180 / step), endpoint=False), []
    for sign in (1, -1):
        costs, overlaps = np.transpose([cost(shift, sign) for shift in shifts])
        costs[overlaps < _LEAST_OVERLAP * overlaps.max()] = np.inf
        dips = np.flatnonzero((costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1)) & np.isfinite(costs))
        for start in (0.0, *shifts[dips[np.argsort(costs[dips])[:3]]]):
            if np.isfinite(costs[np.abs(shifts - start).argmin()]):
                fit = minimize_scalar(lambda x, s=sign: cost(x, s)[0], bounds=(start - step, start + step))
                shift = start if cost(start, sign)[0] <= fit.fun + 1e-14 else float(wrap(fit.x))
                if start in shifts[dips] or abs(shift - start) < 0.9 * step:
                    found.append((cost(shift, sign)[0], sign, shift))
    least = min(found)[0]
    _, sign, shift = min(
        (one for one in found if _CLEARLY_BETTER * one[0] <= least + 1e-9), key=lambda one: (-one[1], abs(one[2]))
    )
    return shift, sign


def _some(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _cut_levels(patterns: Sequence[Any], firsts: Sequence[Sampled], plane: str | None) -> list[xr.DataArray]:
    """The cut of each pattern. One that is a single cut is taken as it is, and tells the other's plane."""
    names = [cuts.principal_names([first]) for first in firsts]
    plane = plane or next(own[0] for own, first in zip(names, firsts, strict=True) if first.grid is None)
    key = "total_db" if firsts[0].polarised == firsts[1].polarised else "co_db"  # S21 is one polarisation.
    levels = []
    for pattern, first, own in zip(patterns, firsts, names, strict=True):
        found = cuts.cut(pattern, own[0] if first.grid is None and len(own) == 1 else plane)
        level = found[key if key in found else "total_db"]
        if level.attrs["units"] == "dB":  # Back to the pattern's own scale, so that the level offset means something.
            stack = Stack(pattern)
            tops = np.reshape([case.peak[1] for case in stack], tuple(stack.cases.sizes.values()))
            level = level.copy(data=level.values + 10 * np.log10(tops)[..., None])
        levels.append(level.assign_attrs(plane=plane))
    return levels


def _cuts(levels: Sequence[xr.DataArray], align: bool) -> tuple[Cases, Any, Any, dict[str, Any]]:
    along, theirs_along = (str(level.dims[-1]) for level in levels)
    cases = Cases(
        measured=(from_db(levels[0]), [along]), reference=(from_db(levels[1]).rename({theirs_along: "_"}), ["_"])
    )
    ours, theirs = (np.array(rows) for rows in zip(*cases, strict=True))
    given, cut = levels[0][along].values, Cut.through(theirs_along, levels[1][theirs_along].values)
    theirs, shift, sign = cut.arrange(theirs), 0.0, 1
    if align:
        some, thinned = _some(len(ours), _MOST_CASES), _some(given.size, _MOST_DIRECTIONS)
        step = float(np.clip(np.median(cut.gaps), 0.25, 1))
        shift, sign = _best_shift(ours[some][:, thinned], given[thinned], _along(cut, theirs[some]), step)
    pose = {
        "angle_offset": ((), shift, described("Angle added to the reference", "deg")),
        "mirrored": ((), sign < 0, described("Whether the reference is mirrored")),
    }
    return cases, (ours, _along(cut, theirs)(sign * (given - shift)), 1.0), {along: levels[0][along].variable}, pose


def _best_rotation(ours: Sequence[Sampled], theirs: Sequence[Sampled]) -> Floats:
    """The turns about x, y and z that make the reference most like the measured pattern."""
    from scipy.optimize import least_squares  # slow to import
    from scipy.spatial.transform import Rotation

    first = ours[0]
    area = np.broadcast_to(np.sin(np.radians(first.theta))[:, None] + 1e-3, first.power.shape).ravel()
    # Half of the directions are spread evenly, and half go where the power is, so that a narrow beam is not missed.
    density = area / area.sum() + area * first.power.ravel() / (area @ first.power.ravel())
    picks = np.searchsorted(np.cumsum(density), (np.arange(_MOST_DIRECTIONS) + 0.5) * 2 / _MOST_DIRECTIONS)
    vectors, weights = first.directions.reshape(-1, 3)[picks], np.sqrt(area[picks] / density[picks])
    target = weights * np.sqrt([case.power.ravel()[picks] for case in ours])

    def seen(turn: Any) -> Floats:
        return weights * np.sqrt([case.power_at(vectors @ turn.as_matrix()) for case in theirs])

    def refined(start: Any) -> tuple[float, Any]:
        def residual(change: Floats) -> Floats:  # The small last terms hold still a turn that changes nothing.
            return np.append(_mismatch(target, seen(Rotation.from_rotvec(change) * start)), 1e-3 * change)

        fit = least_squares(residual, np.zeros(3), max_nfev=25, x_scale=0.1, ftol=1e-5)
        return fit.cost, Rotation.from_rotvec(fit.x) * start

    frames = [np.vstack([*unit_vectors(*angles(case.peak[0])), case.peak[0]]) for case in (first, theirs[0])]
    starts = [Rotation.identity()]  # and then peak on peak, in every roll about it
    starts += [Rotation.from_matrix(frames[0].T @ rotation(0, 0, roll) @ frames[1]) for roll in range(0, 360, 15)]
    views = [seen(start) for start in starts]
    overlaps = np.array([np.isfinite(view).sum() for view in views])
    costs = np.array([(_mismatch(target, view) ** 2).sum() for view in views])
    allowed = np.flatnonzero(overlaps >= _LEAST_OVERLAP * overlaps.max())
    fits = [refined(starts[index]) for index in {*allowed[np.argsort(costs[allowed])[:4]], allowed[0]}]
    least = min(cost for cost, _ in fits)
    turn = min((turn for cost, turn in fits if _CLEARLY_BETTER * cost <= least + 1e-6), key=Rotation.magnitude)
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = turn.as_matrix()
    locked = np.hypot(xx, yx) < 1e-6  # A quarter turn about y makes the other two axes one.
    about_x, about_z = (0, np.arctan2(-xy, yy)) if locked else (np.arctan2(zy, zz), np.arctan2(yx, xx))
    return np.degrees([about_x, np.arctan2(-zx, np.hypot(xx, yx)), about_z])


def _grids(stacks: Sequence[Stack], align: bool) -> tuple[Cases, Any, Any, dict[str, Any]]:
    numbers = [
        xr.DataArray(
            np.arange(len(stack)).reshape(tuple(stack.cases.sizes.values())),
            stack.cases.coords,
            tuple(stack.cases.sizes),
        )
        for stack in stacks
    ]
    cases, every = Cases(measured=(numbers[0], ()), reference=(numbers[1], ())), [list(stack) for stack in stacks]
    ours, theirs = ([own[int(pair[side])] for pair in cases] for side, own in enumerate(every))
    some = _some(len(ours), 3)
    turns = _best_rotation([ours[i] for i in some], [theirs[i] for i in some]) if align else np.zeros(3)
    first = ours[0]
    vectors = first.directions @ rotation(*turns)

    def scale(case: Sampled) -> float:
        return cuts.level_scale(case, False)[0] if case.scales else 1.0

    amplitudes = (
        np.sqrt([scale(case) * case.power for case in ours]),
        np.sqrt([scale(case) * case.power_at(vectors) for case in theirs]),
        np.sin(np.radians(first.theta))[:, None],
    )
    pose = {
        f"about_{axis}": ((), turn, described(f"Turn of the reference about {axis}", "deg"))
        for axis, turn in zip("xyz", turns, strict=True)
    }
    return cases, amplitudes, {"theta": first.theta, "phi": first.phi}, pose


def _differences(ours: Floats, theirs: Floats, area: Any, within_db: float) -> dict[str, Any]:
    both = np.isfinite(ours + theirs)
    weights = np.broadcast_to(area, ours.shape)[both] + 1e-12
    if both.sum() < 3 or not theirs[both].any():
        raise InputError("measured and reference share no directions; check their angles, or let align=True turn them")
    gain = np.sqrt((weights @ ours[both] ** 2) / (weights @ theirs[both] ** 2))
    peak = gain * np.nanmax(theirs)
    ours, theirs = ours / peak, gain * theirs / peak
    stray, strong = np.abs(ours - theirs), theirs[both] >= from_db(-within_db)
    return {
        "measured_db": to_db(ours),
        "reference_db": to_db(theirs),
        "stray_db": to_db(stray),
        "peak_stray_db": to_db(stray[both].max()),
        "rms_stray_db": to_db(np.sqrt(np.average(stray[both] ** 2, weights=weights))),
        "error_power_db": to_db(np.sqrt((weights @ stray[both] ** 2) / (weights @ theirs[both] ** 2))),
        "rms_error_db": np.sqrt(np.average((to_db(ours) - to_db(theirs))[both][strong] ** 2, weights=weights[strong])),
        "level_offset_db": to_db(gain),
    }


def compare(
    measured: Pattern, reference: Pattern, *, plane: str | None = None, align: bool = True, within_db: float = 15.0
) -> xr.Dataset:
    """Compare the levels of two patterns, such as a measured and a simulated one, after aligning them.

    The reference is interpolated to the measured angles, and scaled at each frequency to the same power. The
    equivalent stray signal (ESS) is then the weakest interfering wave that would explain the difference:
    ESS = 20·log10(abs(a − b) / max b), for the measured amplitude a and the reference's b. Phase is not compared.

    Parameters
    ----------
    measured, reference
        Fields, complex values or levels in dB, over `theta` and/or `phi` in degrees. They may differ in kind and in
        their angles. Frequencies that agree to 0.5 % are paired, and other dimensions broadcast.
    plane
        The cut to compare, named as for `cut`: "E", "H", "xz", "phi=45", "theta=90" and so on. By default two grids
        are compared over all their directions, and a grid is cut in the plane of the other pattern's cut.
    align
        Whether to find the one alignment that suits all frequencies best: a shift and perhaps a mirror image of a
        cut, or a rotation of a grid.
    within_db
        `rms_error_db` covers the directions in which the reference is within so many dB of its peak.

    Returns
    -------
    xarray.Dataset
        Over the measured angles, relative to the reference's peak: `measured_db`, `reference_db` and the ESS
        `stray_db`, of which the last two are NaN where the reference does not reach. For each frequency:
        `peak_stray_db`, `rms_stray_db`, `error_power_db` = 10·log10(Σ(a − b)² / Σb²), `rms_error_db`, and the
        `level_offset_db` that was added to the reference. The alignment of a cut is `angle_offset` in degrees and
        `mirrored`: the reference's angle α appears at the offset plus α, or minus α if mirrored. That of a grid is
        `about_x`, `about_y` and `about_z`, as `rotate` takes them.

    Examples
    --------
    >>> phi = np.arange(0, 360, 5)
    >>> simulated = xr.DataArray(1.1 + np.cos(np.radians(phi)), {"phi": phi})
    >>> measured = xr.DataArray(0.11 + 0.1 * np.cos(np.radians(phi - 12)), {"phi": phi})
    >>> found = compare(measured, simulated)
    >>> round(found.angle_offset.item(), 2), round(found.level_offset_db.item(), 2)
    (12.0, -20.0)
    """
    within_db = checks.number("within_db", within_db, above=0)
    pair = _shared_band(select(measured, "measured"), select(reference, "reference"))
    stacks = [Stack(pattern, name) for pattern, name in zip(pair, ("measured", "reference"), strict=True)]
    firsts = [next(iter(stack)) for stack in stacks]
    if plane is None and all(first.grid for first in firsts):
        cases, (ours, theirs, area), coords, pose = _grids(stacks, align)
    else:
        levels = _cut_levels(pair, firsts, plane)
        plane, (cases, (ours, theirs, area), coords, pose) = levels[0].attrs["plane"], _cuts(levels, align)
    found = [_differences(*amplitudes, area, within_db) for amplitudes in zip(ours, theirs, strict=True)]
    curves = {"measured_db": "Measured level", "reference_db": "Reference level", "stray_db": "Equivalent stray signal"}
    variables = {name: (tuple(coords), words, "dB") for name, words in curves.items()}
    variables |= {name: ((), *words) for name, words in _FIGURES.items()}
    return label(cases.dataset(found, variables, **coords).assign(pose), plane=plane, align=align, within_db=within_db)
