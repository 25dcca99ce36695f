"""Lost, repeated and glitched sweeps.

With its delay taken out, the direct path varies smoothly over a scan, however coarse the steps. A bad sweep, or a run
of them, stands between two jumps in that course.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.quality.findings import Finding, Scan, power_db
from arraylab.timedomain.direct import smooth_terms
from arraylab.timedomain.sweeps import ANGLES, delayed, sample
from arraylab.timedomain.transform import squared

#: Each sweep is reduced to its mean in this many overlapping sub-bands, which averages out the echoes.
SUB_BANDS = 3
#: A jump changes the direct path by at least this share of its amplitude, which is 1 dB or 7°.
SMALLEST_JUMP = 0.12
#: A jump of `LARGE_JUMP` or more must be this many times the usual change, and a smaller one more in proportion.
LARGE_JUMP, JUMP_CONTRAST = 0.6, 6.0
#: Where the usual change is this share of the amplitude or more, the scan is too rough to show a jump.
ROUGHEST = 0.25
#: A jump in phase alone counts only in a long line whose usual change is below this share: its positions are exact.
STEADY_PHASE = 0.04
#: A jump is compared with this many steps on either side.
NEIGHBOURS = 4
#: A run with more than this many times the amplitude of its surroundings may be a narrow beam, and is left alone.
STRONGEST_GLITCH = 2.0
#: A bad sweep with less than this share of the expected power is called lost.
LOST_SHARE = 0.03
#: A sweep with less than this share of both its neighbours' power is lost, however rough the scan.
SILENT_SHARE = 0.01
#: Amplitudes below this share of the scan's rms may belong to a null.
NULL_DEPTH = 0.25
#: A glitch is undone by one complex factor if that leaves no more than this share of the direct path's power in error.
RESCALED_ERROR = 0.01
#: The longest run of bad sweeps that is interpolated.
LONGEST_GAP = 4

_ADVICE = {
    "missing": "Look for the missing file or rows, or measure there again.",
    "lost": "Check the trigger and the connectors, and measure there again.",
    "repeated": "Wait for each sweep to finish before you read it, and measure there again.",
    "glitched": "Tighten the connectors, and measure there again.",
}


def sub_band_means(aligned: NDArray[Any]) -> NDArray[Any]:
    """The direct path's amplitude over (sweep, sub-band), from sweeps whose direct path is at zero delay."""
    across = (np.arange(aligned.shape[1]) + 0.5) / aligned.shape[1] * (SUB_BANDS + 1)
    weights = np.cos(np.pi / 2 * np.clip(across[:, None] - np.arange(1, SUB_BANDS + 1), -1, 1)) ** 2 + 1e-9
    return aligned @ (weights / weights.sum(axis=0)).astype(aligned.real.dtype)


def _follow_phase(scan: Scan, means: Complex) -> Floats:
    """What `scan.delay` still lacks, as a smooth function of position, from the phase between neighbouring sweeps.

    The phase is far more exact than a pulse's peak, and serves a single frequency too.
    """
    terms = smooth_terms(scan.sweeps.positions(), 2, len(means))
    if terms.shape[1] == 1 or not scan.has_phase:
        return np.zeros(len(means))
    pairs = [np.stack([lines[:, :-1].ravel(), lines[:, 1:].ravel()]) for _, lines, _ in scan.lines()]
    first, second = np.concatenate(pairs, axis=1)
    first, second = (part[sample(part.size, 1000)] for part in (first, second))
    step, design = (means[second] * means[first].conj()).sum(axis=1), terms[second] - terms[first]
    weight, fit = (
        np.sqrt(np.minimum(np.abs(step), np.median(np.abs(step))) / (np.abs(step).max() or 1)),
        np.zeros(terms.shape[1]),
    )
    for scale in np.geomspace(np.pi, 0.2, 10):  # Ever sharper weights leave out the steps at bad sweeps and at nulls.
        left = np.angle(step * np.exp(-1j * design @ fit))
        root = weight / (1 + (left / scale) ** 2)
        fit += np.linalg.lstsq(design * root[:, None], left * root, rcond=1e-3)[0]
    return -terms @ fit / (2 * np.pi * scan.frequency.mean())


def _norm(values: Complex) -> Floats:
    return np.sqrt(squared(values).sum(axis=-1))


def _around(values: Floats, reach: int) -> Floats:
    """The `reach` values on either side of each, over (value, window). Near an end the window stays inside."""
    size = min(2 * reach + 1, values.size)
    return sliding_window_view(values, size)[np.clip(np.arange(values.size) - reach, 0, values.size - size)]


def _surprise(along: Floats, means: Complex) -> Floats:
    """How far each step departs from the straight course of the step before it and of the step after it."""
    change, steps = np.diff(means, axis=-2), np.diff(along)[:, None]
    slope, surprise = change / steps, _norm(change)
    surprise[..., 1:] = np.minimum(surprise[..., 1:], _norm(change[..., 1:, :] - slope[..., :-1, :] * steps[1:]))
    surprise[..., :-1] = np.minimum(surprise[..., :-1], _norm(change[..., :-1, :] - slope[..., 1:, :] * steps[:-1]))
    return surprise


def _outliers(along: Floats, means: Complex, least: float) -> NDArray[np.bool_]:
    """The samples of one line that stand between two jumps, or between a jump and the line's end.

    A change of less than `least` is no jump.
    """
    bad, count = np.zeros(along.size, bool), along.size
    if count < 2 * NEIGHBOURS:
        return bad
    surprise, size = _surprise(along, means), _norm(means)
    level = np.maximum(size[1:], size[:-1])
    usual = np.median(_around(surprise, NEIGHBOURS), axis=1)
    smooth = usual < ROUGHEST * np.median(_around(level, NEIGHBOURS), axis=1)
    share = surprise / (_around(level, 1).max(axis=1) + 1e-300)
    contrast = JUMP_CONTRAST * np.maximum(LARGE_JUMP / (share + 1e-300), 1)
    jumps = smooth & (surprise > least) & (share > SMALLEST_JUMP) & (share > contrast * np.median(share))
    # A step beside an outlier is compared with that outlier too, so the usual change is that of the other steps.
    calm = np.where(jumps, np.nan, surprise)
    for step in np.flatnonzero(jumps):
        near = _around(calm, NEIGHBOURS)[step]
        jumps[step] = np.isfinite(near).sum() > NEIGHBOURS / 2 and surprise[step] > contrast[step] * np.nanmedian(near)
    steady = count > 4 * NEIGHBOURS and np.median(share) < STEADY_PHASE
    edges = np.concatenate([[0], np.flatnonzero(jumps) + 1, [count]])

    def oddness(run: tuple[int, int]) -> tuple[int, float]:
        near = means[max(run[0] - NEIGHBOURS, 0) : run[1] + NEIGHBOURS]
        return run[1] - run[0], -float(np.median(_norm(near - means[run[0]])))

    for first, end in sorted(pairwise(edges), key=oddness):
        beside = [i for i in (first - 1, end) if 0 <= i < count]
        if end - first > count / 3 or bad[beside].any():
            continue
        ratio = size[first:end].max() / max(size[beside].max(), 1e-30)
        # An error of position changes the phase alone, and leaves the sweep sound.
        near = beside if len(beside) == 2 else [end, end + 2] if first == 0 else [first - 3, first - 1]
        expected = np.polyval(np.polyfit(along[near] - along[first], size[near], 1), along[first:end] - along[first])
        level_changed = (np.abs(size[first:end] - expected) > SMALLEST_JUMP * np.abs(expected)).all()
        if len(beside) == 2:
            bad[first:end] = ratio < STRONGEST_GLITCH and (level_changed or steady)
        else:
            bad[first:end] = ratio**2 < LOST_SHARE or (ratio < STRONGEST_GLITCH and level_changed and end - first <= 2)
    return bad


def _silent(scan: Scan, lines: Indices, means: Complex, levels: Floats, *, has_nulls: bool) -> Indices:
    """The sweeps that are far weaker than two strong neighbours. It needs no smooth course, so it serves rough scans.

    A pattern changes its sign in a null, and with coarse steps that may look the same.
    """
    lines = lines if has_nulls else np.pad(lines, ((0, 0), (1, 1)), mode="reflect")
    before, middle, after = lines[:, :-2], lines[:, 1:-1], lines[:, 2:]
    power = squared(levels).mean(axis=1)
    beside = np.minimum(power[before], power[after])
    silent = (power[middle] < SILENT_SHARE * beside) & (beside > NULL_DEPTH**2 * scan.power)
    if has_nulls:
        silent &= (beside > scan.power) | ((means[before] * means[after].conj()).real.sum(axis=-1) > 0)
    return middle[silent]


def _repeats(scan: Scan, means: Complex) -> NDArray[np.bool_]:
    """The sweeps that are exact copies of a neighbour. Two measurements always differ by their noise."""
    rows, repeated = scan.rows, np.zeros(len(scan.rows), bool)
    probe = np.where(scan.missing[:, None], np.nan, rows[:, [0, rows.shape[1] // 2, -1]])
    if rows.shape[1] < 3 or len(np.unique(probe, axis=0)) < 0.8 * len(rows):  # A noiseless simulation has symmetries.
        return repeated
    index = np.arange(len(rows)).reshape(tuple(scan.sweeps.sizes.values()))
    in_turn = [(np.moveaxis(index, axis, -1).ravel(), size) for axis, size in enumerate(index.shape)]
    for order, size in in_turn:
        for step in np.flatnonzero((probe[order[1:]] == probe[order[:-1]]).all(axis=1)):
            early, late = order[step : step + 2]
            if not np.array_equal(rows[early], rows[late]):
                continue
            if 0 < step % size < size - 2 and not repeated[early]:
                before, after = order[step - 1], order[step + 2]
                if np.array_equal(rows[before], rows[after]) and not np.array_equal(rows[before], rows[early]):
                    continue
                # The scan may have run either way. The copy is the one that fits its place worse.
                misfits = [
                    _norm(means[i] - (2 * means[near] + means[far]) / 3)
                    for i, near, far in ((early, before, after), (late, after, before))
                ]
                late = early if misfits[0] > 2 * misfits[1] else late
            repeated[late] = True
    return repeated


def _predict(scan: Scan, row: int, lines: list[tuple[Indices, Floats]]) -> Complex | None:
    """A sweep as its good neighbours predict it, along the first of `lines` that has some near enough."""
    for indices, along in lines:
        line, step = np.argwhere(indices == row)[0]
        good = np.flatnonzero(~scan.bad[indices[line]])
        before, after = good[good < step][-2:], good[good > step][:2]
        gap = (after[0] if after.size else along.size) - (before[-1] if before.size else -1) - 1
        near = np.concatenate([before, after])
        if near.size >= 2 and gap <= (LONGEST_GAP if before.size and after.size else LONGEST_GAP / 2):
            weights = BarycentricInterpolator(along[near], np.eye(near.size), rng=0)(along[step])
            rows = indices[line, near]
            return weights @ (scan.rows[rows] * delayed(scan.frequency, scan.delay[row] - scan.delay[rows]))
    return None


def _mark(scan: Scan, means: Complex, levels: Floats) -> list[tuple[Indices, Floats]]:
    """Mark the outliers along each dimension. Returns the lines that are smooth enough to interpolate, best first."""
    smooth = []
    for dim, lines, along in scan.lines():
        if along.size < 3:
            continue
        if scan.broadband:
            scan.bad[_silent(scan, lines, means, levels, has_nulls=dim in ANGLES)] = True
        rough = float(np.median(_surprise(along, means[lines])) / (np.median(_norm(means)) or 1))
        # The level also shows a bad sweep where the phase is too rough to judge. It has a cusp in each null of a
        # pattern, though, so there only a jump of the scan's own size counts.
        cusp = NULL_DEPTH * np.sqrt(SUB_BANDS * scan.power) * (dim in ANGLES)
        courses: list[tuple[Any, float]] = [(levels, cusp)] * (dim not in ANGLES)
        if rough < ROUGHEST:
            smooth.append((rough, lines, along))
            courses = [(means, 0.0)] + [(np.abs(means), cusp), (levels, cusp)] * (rough > STEADY_PHASE)
        for course, least in courses:
            size = _norm(course[lines])
            suspect = _surprise(along, course[lines]) > SMALLEST_JUMP * np.maximum(size[:, 1:], size[:, :-1])
            for line in lines[suspect.any(axis=1)]:
                while (found := _outliers(along[(kept := ~scan.bad[line])], course[line[kept]], least)).any():
                    scan.bad[line[kept][found]] = True
    return [(lines, along) for _, lines, along in sorted(smooth, key=lambda one: one[0])]


def mend_bad_sweeps(scan: Scan, aligned: Complex) -> None:
    """Find the bad sweeps. Rescale a glitched one, and interpolate the others from their neighbours."""
    means = sub_band_means(aligned).astype(complex)
    lacking = _follow_phase(scan, means)
    scan.delay = scan.delay + lacking
    means = means * delayed(sub_band_means(scan.frequency[None])[0], -lacking)
    repeated = _repeats(scan, means)
    scan.bad |= repeated
    usable = _mark(scan, means, np.sqrt(sub_band_means(squared(aligned))))

    verdicts: dict[tuple[str, bool], list[tuple[int, float]]] = {}
    for row in np.flatnonzero(scan.bad).tolist():
        expected, own = _predict(scan, row, usable), scan.rows[row]
        power = scan.power if expected is None else squared(expected).mean()
        what = "lost" if squared(own).mean() < LOST_SHARE * power else "glitched"
        what = "missing" if scan.missing[row] else "repeated" if repeated[row] else what
        error = 1.0 if expected is None else squared(own - expected).mean() / scan.power
        verdicts.setdefault((what, expected is not None), []).append((row, error))
        if expected is not None:
            found, wanted = sub_band_means(np.array([own, expected]) * delayed(scan.frequency, -scan.delay[row]))
            factor = np.vdot(found, wanted) / (np.vdot(found, found) or 1)
            rescaled = what == "glitched" and _norm(factor * found - wanted) ** 2 < RESCALED_ERROR * _norm(wanted) ** 2
            scan.rows[row] = factor * own if rescaled else expected

    for (what, mended), sweeps in verdicts.items():
        rows, errors = (np.array(part) for part in zip(*sweeps, strict=True))
        for group in np.arange(rows.size)[:, None] if rows.size <= LONGEST_GAP else [np.arange(rows.size)]:
            text = f"a sweep is {what}" if group.size == 1 else f"{group.size} sweeps are {what}"
            size = power_db(errors[group].max())
            scan.findings.append(Finding("bad sweep", size, "dB", scan.place(rows[group]), text, _ADVICE[what], mended))
