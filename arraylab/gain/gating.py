"""The time gate for a distance scan, whose limits come from what changes with the distance.

The antennas' own response is the same at every position once the direct path's delay and loss are taken out. The room's
multipath is not. So the gate can stay open for an antenna that rings, and close before the first echo.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.constants import c

from arraylab.basics.aliases import Complex, Floats
from arraylab.timedomain.sweeps import delayed, sample
from arraylab.timedomain.transform import delay_grid, peak_position, pulses, squared
from arraylab.timedomain.wiener import Resampler, WienerGate

FEWEST_FREQUENCIES = 8  # Fewer give no impulse response to speak of.
_ABOVE_SIDELOBES = 10 ** (-38 / 10)  # Relative to the direct pulse, and clear of the window's sidelobes at −44 dB.
#: A weaker pulse counts if it comes late, or if most of it changes with position, as no sidelobe does. It must stand
#: this far above the noise, and be strong enough to ripple the level by 0.02 dB.
_ABOVE_NOISE, _WEAKEST_ECHO = 8.0, 10 ** (-52 / 10)
_TELLING_CHANGE = 0.02  # A row that changes a late echo by less cannot tell a weak one from the antenna's own.
_LONGEST = 40e-9  # How long the gate stays open if no echo is seen, unless the band is too narrow for that.
_OVERSAMPLING = 8
_SAMPLED = 24  # So many sweeps show the power delay profile well enough.


@dataclass(frozen=True)
class Gate:
    """A gate, and what it was found from. Delays are in seconds, and all but `delay` count from the direct pulse.

    `coherent` is the power delay profile of the average over `times`, and `total` the mean profile of single positions,
    both relative to the direct pulse. `leak` is the coherent power at the gate's ends.
    """

    delay: float
    start: float
    stop: float
    times: Floats
    coherent: Floats
    total: Floats
    leak: float


def _direct_delay(frequency: Floats, mean: Complex) -> float:
    """The delay of the strongest pulse. The group delay comes first, as uneven steps may alias a long cable."""
    steps = np.diff(frequency)
    fine = steps <= 1.2 * np.quantile(steps, 0.1)
    rough = -np.angle((mean[1:] * mean[:-1].conj())[fine].sum()) / (2 * np.pi * steps[fine].mean())
    times, pulse = _pulses(frequency, (mean * delayed(frequency, -rough))[None], np.inf)
    power = squared(pulse)
    peak = power.argmax(axis=1)
    return float(rough + times[peak[0]] + (peak_position(power, peak) - peak)[0] * times[1])


def _pulses(frequency: Floats, rows: Complex, width: float) -> tuple[Floats, Complex]:
    """Impulse responses over at least `width` seconds, with the delays in the order of an FFT."""
    resampler = Resampler.to_width(frequency, width)
    rows = resampler(rows)
    grid = resampler.first + resampler.step * np.arange(rows.shape[1])
    return fft.fftfreq(delay_grid(grid, _OVERSAMPLING).size, resampler.step), pulses(grid, rows, _OVERSAMPLING)


def _valley(times: Floats, total: Floats, of_room: NDArray[np.bool_], cell: float) -> int:
    """The index at which to cut, going away from the direct pulse: the valley before the room's first echo."""
    peaks = np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] >= total[2:])) + 1
    echoes = peaks[of_room[peaks] & (times[peaks] > cell)]
    peaks = peaks[total[peaks] > _ABOVE_SIDELOBES]
    if not echoes.size:
        return times.size - 1
    # The echo's own pulse reaches about two cells ahead of its peak, so the valley is sought within twice that.
    earliest = np.searchsorted(times, max(cell, times[echoes[0]] - 4 * cell))
    first = max(peaks[peaks < echoes[0]].max(initial=0), earliest)
    return int(first + total[first : echoes[0] + 1].argmin())


def find(frequency: Floats, sweeps: Complex, weights: Floats, distance: Floats) -> Gate:
    """Place and size the gate for distance-compensated `sweeps` (position, ascending frequency).

    Even an echo along the line of sight, whose path is longer by L, varies as d/(d + L) relative to the direct path.
    The gate closes before the first pulse that varies by at least half as much.
    """
    mean = weights @ sweeps
    level = np.log(np.maximum(np.abs(mean), 1e-4 * np.abs(mean).max()))
    trend = np.exp(np.polynomial.Polynomial.fit(frequency, level, 2)(frequency))  # A slope would widen the pulse.
    delay, some = _direct_delay(frequency, mean / trend), sample(len(sweeps), _SAMPLED)
    times, responses = _pulses(
        frequency, np.vstack([mean, sweeps[some]]) * (delayed(frequency, -delay) / trend), 2 * _LONGEST
    )
    # Errors of position and of pattern scale a whole response, so each is taken relative to its own direct pulse.
    responses /= np.where(responses[:, :1] == 0, 1, responses[:, :1])
    coherent, total = squared(responses[0]), squared(responses[1:]).mean(axis=0)
    longer = c * np.abs(times)
    least_change = longer / (distance.mean() + longer) * distance[some].std() / distance.mean()
    changing, cell = responses[1:].var(axis=0), 1 / np.ptp(frequency)
    floor = max(_WEAKEST_ECHO, _ABOVE_NOISE * np.median(total))
    sidelobes = _ABOVE_SIDELOBES * (3 * cell / np.maximum(np.abs(times), 3 * cell)) ** 2  # They fall 6 dB an octave.
    visible = (total > _ABOVE_SIDELOBES) | (total > np.maximum(sidelobes, floor)) & (least_change > _TELLING_CHANGE)
    of_room = visible & (changing >= (0.5 * least_change) ** 2 * total) | (changing > np.maximum(total / 2, floor))
    # An echo just past the longest gate would leak into it, so the search runs on for the width of a pulse.
    ahead = np.arange(np.searchsorted(times[: times.size // 2], max(_LONGEST, 3 * cell) + 3 * cell))
    stop = _valley(times[ahead], total[ahead], of_room[ahead], cell)
    stop = min(stop, int(np.searchsorted(times[ahead], max(_LONGEST, 3 * cell))))
    behind = -np.arange(max(stop, int(np.searchsorted(times[ahead], 2.5 * cell))) + 1)
    start = -_valley(-times[behind], total[behind], of_room[behind], cell)
    return Gate(delay, times[start], times[stop], times, coherent, total, max(coherent[start], coherent[stop]))


def apply(gate: Gate, frequency: Floats, sweeps: Complex) -> tuple[Floats, Floats]:
    """The gated amplitude of each sweep, and the relative variance over frequency of the gate's own error in it."""
    centred = sweeps * delayed(frequency, -gate.delay - (gate.start + gate.stop) / 2)
    wiener = WienerGate.design(frequency, centred[sample(len(sweeps), _SAMPLED)], gate.stop - gate.start)
    return np.maximum(np.abs(wiener(centred)), 1e-150), wiener.variance() / 2
