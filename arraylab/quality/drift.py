"""Drift, from sweeps that were taken at one position at different times."""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.reporting import InputError
from arraylab.quality.findings import Finding, Scan, power_db
from arraylab.timedomain.sweeps import ANGLES, delayed
from arraylab.timedomain.transform import squared

#: Drift is reported from this change of the complex gain on, which is 3° or 0.4 dB, or from 0.1 dB in level alone.
SMALLEST_DRIFT, SMALLEST_LEVEL_DRIFT = 0.05, 0.0115
#: It must also stand this many standard deviations above the noise.
SIGNIFICANCE = 5.0
#: A reference sweep is of the reference position only if drift explains all but this share of its power.
LARGEST_MISFIT = 0.3
#: One pair of sweeps, often in a back lobe, corrects a whole turn only if drift explains it this closely.
LARGEST_CLOSURE_MISFIT = 0.02
#: Any other difference between the pair is reported from this share of the scan's power on.
LARGEST_CLOSURE_ERROR = 0.1


def _change(frequency: Floats, first: Complex, later: Complex) -> tuple[Complex, bool, float]:
    """log(later/first) as a straight line over frequency, whether it is significant, and the share that it leaves.

    Both are over (repeat, frequency). A cable that warms grows longer, so the phase may exceed half a turn.
    """
    product, weight = (
        (later * first.conj()).sum(axis=0),
        np.sqrt(squared(first).sum(axis=0) * squared(later).sum(axis=0)),
    )
    across = (frequency - frequency.mean()) / (np.ptp(frequency) or 1)
    slopes = np.linspace(-2 * np.pi, 2 * np.pi, 17) if frequency.size > 8 else np.zeros(1)
    match = np.exp(-1j * np.outer(slopes, across)) @ product
    guess = np.angle(match[np.abs(match).argmax()]) + slopes[np.abs(match).argmax()] * across
    # Noise adds to the power of both sweeps alike, so the ratio of their powers shows no false loss.
    level = np.log((squared(later).sum(axis=0) + 1e-300) / (squared(first).sum(axis=0) + 1e-300)) / 2
    ratio = level + 1j * (guess + np.angle(product * np.exp(-1j * guess)))
    design, root = np.vander(across, min(2, frequency.size), increasing=True), np.sqrt(weight / (weight.sum() or 1))
    line = design @ np.linalg.lstsq(design * root[:, None], ratio * root)[0]
    error = np.sqrt(squared((ratio - line) * root).sum() / max(frequency.size - 2, 1))
    mean = line @ root**2
    large = np.abs(line).max() > SMALLEST_DRIFT or abs(mean.real) > SMALLEST_LEVEL_DRIFT
    misfit = squared(later - first * np.exp(line)).sum() / (squared(later).sum() or 1)
    return line, bool(large and abs(mean) > SIGNIFICANCE * error), float(misfit)


def _report(scan: Scan, change: Complex, place: str, advice: str) -> None:
    worst = change.flat[np.abs(change).argmax()]
    degrees, decibels = np.degrees(worst.imag), 20 / np.log(10) * worst.real
    text = f"the set-up drifted by up to {degrees:+.1f}° and {decibels:+.2f} dB"
    scan.findings.append(Finding("drift", abs(degrees), "deg", place, text, advice, True))


def mend_closure(scan: Scan) -> None:
    """Compare the sweeps at the two ends of a full turn, and spread their difference evenly over it."""
    for dim, lines, along in scan.lines():
        closing = np.flatnonzero(np.abs(along - along[0] - 360) < SAME_ANGLE)
        if dim not in ANGLES or not closing.size or along.size < 3:
            continue
        ends = lines[:, [0, closing[0]]]
        ends = ends[~scan.bad[ends].any(axis=1)]
        if not ends.size:
            continue
        first, last = scan.rows[ends[:, 0]], scan.rows[ends[:, 1]]
        change, significant, misfit = _change(scan.frequency, first, last)
        if not scan.broadband:  # Too few frequencies show no noise, so it comes from the scatter along the turn.
            aligned = scan.rows[lines] * delayed(scan.frequency, -scan.delay[lines])
            noise = np.median(squared(np.diff(aligned, 2, axis=1))) / 6
            significant &= bool(squared(last - first).sum() > SIGNIFICANCE**2 * 2 * noise * np.sqrt(first.size))
        place = f"{dim} = {along[0]:g}° and {along[closing[0]]:g}°"
        difference = squared(last - first).mean() / scan.power
        if misfit > LARGEST_CLOSURE_MISFIT and difference > LARGEST_CLOSURE_ERROR:
            text = "the sweeps at the two ends of the turn differ in a way that drift alone does not explain"
            advice = "Check that the table turns by a full 360°, and that nothing moved in the room."
            scan.findings.append(Finding("drift", power_db(difference), "dB", place, text, advice, False))
        elif significant and misfit <= LARGEST_CLOSURE_MISFIT:
            scan.rows[lines] *= np.exp(-np.outer((along - along[0]) / 360, change))
            _report(scan, change, place, "Let the analyser warm up, and check that the table turns by exactly 360°.")


def mend_by_reference(scan: Scan, reference: xr.DataArray, leakage: Complex | float) -> Complex:
    """Follow the drift through the `reference` sweeps, and refer the scan to the first. Returns them, corrected."""
    data = scan.sweeps.data
    if (
        set(reference.dims) != {"visit", "frequency"}
        or "visit_time" not in reference.coords
        or "time" not in data.coords
    ):
        raise InputError(
            "reference sweeps run over visit and frequency, and need a coordinate visit_time; the scan needs a "
            "coordinate time on the same clock. Add them, or drop the variable 'reference'"
        )
    visits = scan.sweeps.ascending(checks.finite("reference", reference.transpose("visit", "frequency"))) - leakage
    when, time = reference["visit_time"].values, scan.sweeps.each(data["time"])
    when, time = (
        (part - when.min()).astype("m8[ns]" if when.dtype.kind in "mM" else float).astype(float)
        for part in (when, time)
    )
    order = np.argsort(when, kind="stable")
    # From each good visit to the next, so that a drift of many turns is followed and a bad visit is passed over.
    good, course, significant = [order[0]], [np.zeros(scan.frequency.size, complex)], False
    for visit in order[1:]:
        undone = visits[visit] * np.exp(-course[-1])
        change, _, misfit = _change(scan.frequency, visits[order[:1]], undone[None])
        if misfit <= LARGEST_MISFIT:
            good.append(visit)
            course.append(course[-1] + change)
            significant |= _change(scan.frequency, visits[order[:1]], visits[[visit]])[1]
    if len(good) < when.size:
        text = f"{when.size - len(good)} of {when.size} reference sweeps do not match the first, and were not used"
        advice = "Check that the positioner returns to the reference position."
        scan.findings.append(
            Finding("drift", when.size - len(good), "sweeps", "the reference position", text, advice, False)
        )
    if significant:
        shares = np.array(
            [np.interp(np.nan_to_num(np.append(time, when)), when[good], one) for one in np.eye(len(good))]
        )
        factors = np.exp(-shares.T @ np.array(course))
        scan.rows *= factors[: time.size]
        visits = visits * factors[time.size :]
        _report(
            scan,
            np.array(course),
            "the reference position",
            "Let the analyser warm up, and keep the room's temperature steady.",
        )
    return visits
