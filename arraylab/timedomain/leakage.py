"""Tell leakage from the direct path by how each varies over a scan.

Leakage passes no antenna, so its pulse is the same in every sweep. An omnidirectional antenna on the axis gives the
same pulse in every sweep too. A constant pulse is therefore leakage only where another, the direct path, does vary.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.timedomain.sweeps import delayed
from arraylab.timedomain.transform import MAIN_LOBE, delay_grid, pulses, squared
from arraylab.timedomain.wiener import WienerGate

#: The median over fewer sweeps says too little of what is constant.
FEWEST_SWEEPS = 5
#: No range is shorter than this many seconds (0.6 m), so a constant pulse that early may have any strength.
SHORTEST_RANGE = 2e-9
#: A later one with more than this many times the power of the varying path is an omnidirectional antenna's direct path.
STRONGEST = 5.0
#: Weaker leakage, as a share of the scan's power, hides among the window's sidelobes and harms no result.
WEAKEST = 10 ** (-41 / 10)
#: A pulse must be this many times as constant as the direct path. One that arrives after it could be an echo by way of
#: the axis, and needs more.
CONTRAST_EARLY, CONTRAST_LATE = 10.0, 100.0
#: A late pulse must also have this share of the scan's power: among a room's many weak echoes, some happen not to vary.
WEAKEST_LATE = 10 ** (-25 / 10)
#: A constant pulse whose profile has this correlation with that of the varying part is the direct path's own mean.
SAME_PULSE = 0.8
#: Pulses of leakage that are sought.
MOST_PULSES = 3
_OVERSAMPLING = 2


@dataclass(frozen=True)
class Leakage:
    """What is constant in a scan, over frequency, and the delay in seconds of its strongest pulse."""

    spectrum: Complex
    delay: float


def _extent(constant: Floats, spread: Floats, peak: int, lobe: int) -> Indices:
    """The delays around `peak` at which the constant part dominates, and at least its main lobe."""
    ours = uniform_filter1d(constant, 2 * lobe, mode="wrap") > uniform_filter1d(spread, 2 * lobe, mode="wrap")
    ours &= uniform_filter1d(constant, 2 * lobe, mode="wrap") > WEAKEST * constant[peak]
    steps = np.arange(constant.size // 4)
    before, after = (int(np.append(ours.take(peak + sign * steps, mode="wrap"), False).argmin()) for sign in (-1, 1))
    return np.arange(peak - max(before - lobe // 2, lobe), peak + max(after - lobe // 2, lobe) + 1)


def find_leakage(frequency: Floats, rows: Complex) -> Leakage | None:
    """The leakage in sweeps (row, ascending frequency) from different positions, if they show any."""
    count = len(rows)
    if count < FEWEST_SWEEPS or not rows.any():
        return None
    delay, scale = delay_grid(frequency, _OVERSAMPLING), np.sqrt(squared(rows).mean())
    response = np.ascontiguousarray(pulses(frequency, (rows / scale).astype(np.complex64), _OVERSAMPLING).T)
    lobe, period = round(MAIN_LOBE / np.ptp(frequency) / delay[1]), delay.size * delay[1]
    median = np.sort(response.real)[:, count // 2] + 1j * np.sort(response.imag)[:, count // 2]
    departure = squared(response - median[:, None])
    constant, spread, varying = squared(median), np.sort(departure)[:, count // 2], departure.mean(axis=1)

    # The direct path is what varies and stands above the noise. The margin is five standard deviations of the mean.
    floor = np.quantile(varying, 0.25)
    signal = np.where(varying > floor * (1 + 7 / count**0.5 + 20 / count) + 1e-10, varying - floor, 0)
    if not signal.any():
        return None
    variability = float(np.average(varying / (varying + constant + 1e-30), weights=signal))
    near_zero = np.minimum(delay, period - delay) < SHORTEST_RANGE
    early = near_zero | (delay < delay[signal.argmax()])
    contrast = np.where(early, CONTRAST_EARLY, CONTRAST_LATE) * (1 - variability) / variability
    needed = np.maximum(contrast, np.where(early, 2, 10) + 40 / count)
    candidate = (constant > needed * spread) & (early | (constant > np.maximum(3 * varying, WEAKEST_LATE)))
    candidate &= (constant > WEAKEST) & (constant >= np.roll(constant, 1)) & (constant >= np.roll(constant, -1))

    spectrum, delays = np.zeros(frequency.size, complex), list[float]()
    while candidate.any() and len(delays) < MOST_PULSES:
        peak = int(np.argmax(constant * candidate))
        span = _extent(constant, spread, peak, lobe)
        candidate[np.arange(span[0] - lobe, span[-1] + lobe + 1) % delay.size] = False
        shape = constant.take(span, mode="wrap")
        if shape.sum() > STRONGEST * varying.sum() / variability and not near_zero[peak]:
            break
        if shape @ signal.take(span, mode="wrap") > SAME_PULSE * np.linalg.norm(shape) * np.linalg.norm(signal):
            continue
        # Sweeps in which the direct path crosses these delays count for little.
        disturbance = departure.take(span, axis=0, mode="wrap").mean(axis=0).astype(float)
        weights = 1 / (disturbance + np.median(disturbance) + 1e-20) ** 2
        shift = delayed(frequency, -(span[0] + span[-1]) / 2 * delay[1])
        mean = ((weights / weights.sum()) @ rows - spectrum)[None] * shift
        spectrum += WienerGate.design(frequency, mean, np.ptp(span) * delay[1])(mean)[0] / shift
        delays.append(float(delay[peak] - period * (delay[peak] > period - min(SHORTEST_RANGE, period / 8))))
        candidate &= constant > 3 * WEAKEST * constant[peak]
    return Leakage(spectrum, delays[0]) if delays else None
