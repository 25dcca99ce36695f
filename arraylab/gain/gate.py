"""A time gate that is placed and sized from the data, and that holds up to the edges of the band.

The gate is the least-mean-square (Wiener) estimate of the part of a sweep that lies between two delays, given the
measured power against delay. In mid-band that is an ordinary gate. At an edge, where an ordinary gate droops, it is the
best one-sided filter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, linalg
from scipy.constants import c
from scipy.interpolate import CubicSpline

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import parabola_peak
from arraylab.basics.propagation import phase_lag

FEWEST_FREQUENCIES = 8
_BETA = 6.0  # of the Kaiser window: sidelobes at −44 dB, and the first null 2.2 resolution cells from the peak
_WEAKEST_ECHO = 10 ** (-38 / 10)
_LONGEST = 40e-9  # the gate's reach where no echo is seen, unless the band is too narrow for that
_TAPS = 160
_FLOOR_INSIDE, _FLOOR = 3e-4, 1e-6  # power that the filter allows for unseen, relative to the direct pulse


@dataclass(frozen=True)
class Gate:
    """A gate, and what it was found from. Delays are in seconds, and all but `delay` count from the direct pulse.

    `coherent` is the power of the average over `times`, and `total` the mean power of single positions, both relative
    to the direct pulse. `leak` is the coherent power at the gate's ends.
    """

    delay: float
    start: float
    stop: float
    times: Floats
    coherent: Floats
    total: Floats
    leak: float


def _turned(frequency: Floats, delay: float) -> Complex:
    return phase_lag(-c * delay, frequency)


def _even(frequency: Floats, sweeps: Complex, widest: float) -> tuple[Floats, Complex]:
    """Sweeps on an even grid, with neighbours merged into steps of at most `widest`."""
    steps = np.diff(frequency)
    if np.ptp(steps) > 1e-3 * steps.mean():
        even = np.linspace(frequency[0], frequency[-1], min(int(steps.sum() / steps.min()) + 1, 4 * frequency.size))
        frequency, sweeps = even, CubicSpline(frequency, sweeps, axis=-1)(even)
    merge = int(min(widest / (frequency[1] - frequency[0]), frequency.size / 100))
    if merge < 2:
        return frequency, sweeps
    spare = frequency.size % merge
    kept = slice(spare // 2, frequency.size - (spare + 1) // 2)
    return frequency[kept].reshape(-1, merge).mean(axis=1), sweeps[:, kept].reshape(len(sweeps), -1, merge).mean(axis=2)


def _pulses(frequency: Floats, sweeps: Complex) -> tuple[Floats, Complex]:
    """Impulse responses, with the delays in the order of an FFT."""
    size = fft.next_fast_len(8 * frequency.size)
    step = (frequency[-1] - frequency[0]) / (frequency.size - 1)
    return fft.fftfreq(size, step), fft.ifft(sweeps * np.kaiser(frequency.size, _BETA), size)


def _trend(frequency: Floats, mean: Complex) -> Floats:
    """The slope and bend of the level. Taken out, they neither widen the pulse nor hide the weak end of the band."""
    level = np.log(np.maximum(np.abs(mean), 1e-4 * np.abs(mean).max()))
    return np.exp(np.polynomial.Polynomial.fit(frequency, level, 2)(frequency))


def _direct_delay(frequency: Floats, mean: Complex) -> float:
    steps = np.diff(frequency)
    fine = steps <= 1.2 * np.quantile(steps, 0.1)
    rough = -np.angle((mean[1:] * mean[:-1].conj())[fine].sum()) / (2 * np.pi * steps[fine].mean())
    times, pulse = _pulses(*_even(frequency, (mean * _turned(frequency, rough))[None], 0))
    peak = np.abs(pulse[0]).argmax()
    before, top, after = np.abs(pulse[0].take([peak - 1, peak, peak + 1], mode="wrap"))
    shift = parabola_peak(before, top, after, least_bend=1e-12 * top)
    return float(rough + times[peak] + shift * times[1])


def _reach(times: Floats, total: Floats, of_room: NDArray[np.bool_], cell: float) -> int:
    """The index at which to cut, going away from the direct pulse: the valley before the first echo of the room."""
    peaks = np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] >= total[2:])) + 1
    echoes = peaks[(total[peaks] > _WEAKEST_ECHO) & of_room[peaks] & (times[peaks] > cell)]
    if not echoes.size:
        return times.size - 1
    earlier = peaks[(peaks < echoes[0]) & (total[peaks] > _WEAKEST_ECHO)]
    first = max(earlier.max(initial=0), np.searchsorted(times, max(cell, times[echoes[0]] - 4 * cell)))
    return int(first + total[first : echoes[0] + 1].argmin())


def find(frequency: Floats, sweeps: Complex, weights: Floats, distance: Floats) -> Gate:
    """Place and size the gate for distance-compensated `sweeps` (position, ascending frequency).

    The antennas' own response is the same at every position. An echo of the room is not: even one along the line of
    sight, L longer than the direct path, varies as d/(d + L). The gate ends before the first pulse that varies so.
    """
    mean = weights @ sweeps
    trend = _trend(frequency, mean)
    delay = _direct_delay(frequency, mean / trend)
    some = np.unique(np.linspace(0, len(sweeps) - 1, 24).round().astype(int))
    even, rows = _even(frequency, np.vstack([mean, sweeps[some]]) * (_turned(frequency, delay) / trend), 2e6)
    times, pulses = _pulses(even, rows)
    pulses /= np.where(pulses[:, :1] == 0, 1, pulses[:, :1])  # Errors of position and pattern scale a whole response.
    coherent, total = np.abs(pulses[0]) ** 2, np.mean(np.abs(pulses[1:]) ** 2, axis=0)
    extra = c * np.abs(times)
    least_change = extra / (distance.mean() + extra) * distance[some].std() / distance.mean()
    of_room = pulses[1:].var(axis=0) >= (0.5 * least_change) ** 2 * total
    cell = 1 / (frequency[-1] - frequency[0])
    ahead = np.arange(np.searchsorted(times[: times.size // 2], max(_LONGEST, 3 * cell)))
    stop = _reach(times[ahead], total[ahead], of_room[ahead], cell)
    behind = -np.arange(max(stop, np.searchsorted(times[ahead], 2.5 * cell)) + 1)
    start = -_reach(-times[behind], total[behind], of_room[behind], cell)
    return Gate(delay, times[start], times[stop], times, coherent, total, max(coherent[start], coherent[stop]))


def _filter(gate: Gate, power: Floats, step: float, taps: int) -> tuple[Complex, Floats]:
    """The matrix that gates `taps` neighbouring frequencies, and the variance of its error at each."""
    inside = (gate.times >= gate.start) & (gate.times <= gate.stop)
    seen = np.abs(gate.times) <= 0.5 / step
    scale = power[inside].sum()
    lags = phase_lag(c * gate.times[seen], np.arange(taps, dtype=np.float64) * step)
    wanted, unwanted = (
        linalg.toeplitz(part[seen] @ lags / scale) for part in ((power + _FLOOR_INSIDE) * inside, power * ~inside)
    )
    # Merging neighbours has folded the later echoes in, much weakened.
    folded = (power * np.sinc(gate.times * step) ** 2)[~seen].sum() / scale
    unwanted += (_FLOOR + folded) * np.eye(taps)
    matrix = linalg.solve(wanted + unwanted, wanted, assume_a="her").conj().T
    return matrix, np.abs(np.einsum("ij,ji->i", matrix, unwanted))


def apply(
    gate: Gate, frequency: Floats, sweeps: Complex, weights: Floats, *, singly: bool = False
) -> tuple[Floats, Floats, Floats, Floats]:
    """Gate each of `sweeps`, and average the magnitudes unless `singly`.

    With the echoes gone the phases have done their work, and magnitudes do not suffer from errors of the tape.
    Returns the amplitude over (1 or position, frequency); two relative variances of amplitude over frequency, that of
    the filter's error and that among the positions; and each position's mean level relative to the average.
    """
    trend = _trend(frequency, weights @ sweeps)
    even, rows = _even(frequency, sweeps * (_turned(frequency, gate.delay) / trend), 0.05 / max(gate.stop, -gate.start))
    taps = min(even.size, _TAPS)
    step = (even[-1] - even[0]) / (even.size - 1)
    matrix, variance = _filter(gate, gate.total if singly else gate.coherent, step, taps)
    half = taps // 2
    middle = np.einsum("pft,t->pf", sliding_window_view(rows, taps, axis=1), matrix[half])
    levels = np.abs(np.hstack([rows[:, :taps] @ matrix[:half].T, middle, rows[:, -taps:] @ matrix[half + 1 :].T]))
    variance = np.concatenate([variance[:half], np.full(middle.shape[1], variance[half]), variance[half + 1 :]]) / 2
    average = weights @ levels
    power = np.maximum(average**2, 1e-30)
    spread = weights @ (levels - average) ** 2
    gated = np.abs(CubicSpline(even, levels if singly else average[None], axis=-1)(frequency)) * trend
    error, spread = (np.interp(frequency, even, part / power) for part in (variance, spread))
    return gated, error, spread, levels.sum(axis=1) / average.sum()
