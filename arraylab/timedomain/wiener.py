"""The time gate as a Wiener filter over frequency, which holds up to the edges of the band.

An ordinary gate convolves the sweep with a fixed kernel, and droops where that kernel hangs over the band's edge. This
one is the least-mean-square estimate of the part of a sweep that lies between two delays: x̂ = R_in·(R_in + R_out)⁻¹·y.
The covariances over frequency are the Fourier transforms of the measured power delay profile inside and outside the
gate. In mid-band that is an ordinary gate with steep flanks. At an edge it is the best one-sided filter.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, linalg
from scipy.interpolate import make_interp_spline

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.units import from_db
from arraylab.timedomain.transform import is_even, squared

#: The filter spans at most this many frequencies. Longer sweeps are gated in overlapping blocks.
TAPS = 192
#: Decimation leaves a range of delay of at least this many gate widths, so that what folds into the gate is weak.
DECIMATED_RANGE = 8
#: Power that the filter allows for without having seen it, as a share of a sweep's: inside the gate, and everywhere.
UNSEEN_INSIDE, UNSEEN = 1e-3, 1e-6
#: Passes of the iterative adaptive approach (IAA), which sharpens the power delay profile beyond 1/B.
SHARPENING_PASSES = 4
#: A smaller bend of the level over the band may be the ripple of an echo, and is left in.
LEAST_BEND_DB = 4.0
_OVERSAMPLING = 16


def _toeplitz(power: Floats, taps: int) -> Complex:
    """The covariance of `taps` neighbouring frequencies, for `power` over delay in the order of an FFT."""
    return linalg.toeplitz(fft.fft(power)[:taps])


def _quadratic_form(matrix: Complex, size: int) -> Floats:
    """aᴴ·matrix·a, for the sweep a of a unit path at each of `size` delays."""
    lag = np.subtract.outer(*[np.arange(len(matrix))] * 2).ravel() % size
    sums = np.bincount(lag, matrix.real.ravel(), size) + 1j * np.bincount(lag, matrix.imag.ravel(), size)
    return fft.ifft(sums, norm="forward").real


def _delay_profile(blocks: Complex) -> Floats:
    """The power delay profile of `blocks` (block, tap), which sums to one."""
    taps = blocks.shape[1]
    size, seen = _OVERSAMPLING * taps, blocks.T @ blocks.conj()
    power = _quadratic_form(seen, size).clip(1e-300)
    for _ in range(SHARPENING_PASSES):
        inverse = linalg.inv(_toeplitz(power / power.sum(), taps) + UNSEEN * np.eye(taps))
        power = _quadratic_form(inverse @ seen @ inverse, size).clip(1e-300) / _quadratic_form(inverse, size) ** 2
    return power / power.sum()


def _trend(frequency: Floats, rows: Complex) -> Floats:
    """The slope and bend of the level. Taken out, they neither widen the pulse nor hide the weak end of the band."""
    power = squared(rows).mean(axis=0) + 1e-300
    octaves = np.log2(frequency + frequency[-1] / 1000)  # Path loss and gain go as powers of the frequency.
    level = 10 * np.log10(power.clip(1e-6 * power.max()))
    slope, bend = (np.polynomial.Polynomial.fit(octaves, level, degree)(octaves) for degree in (1, 2))
    return from_db(bend if np.ptp(bend - slope) > LEAST_BEND_DB else slope)


@dataclass(frozen=True)
class Resampler:
    """From ascending frequencies to an even grid no finer than a gate needs, by averaging `factor` neighbours twice."""

    frequency: Floats
    even: Floats
    factor: int

    @classmethod
    def to_width(cls, frequency: Floats, width: float) -> Resampler:
        """The resampler for a gate of `width` seconds about zero delay."""
        even = frequency
        if not is_even(frequency):
            count = min(round(np.ptp(frequency) / np.diff(frequency).min()) + 1, 4 * frequency.size)
            even = np.linspace(frequency[0], frequency[-1], count)
        widest = 1 / (DECIMATED_RANGE * width * (even[1] - even[0]))
        return cls(frequency, even, max(int(min(widest, even.size / (TAPS / 2))), 1))

    @property
    def step(self) -> float:
        """The step of the coarse grid in hertz."""
        return self.factor * float(np.ptp(self.even)) / (self.even.size - 1)

    @property
    def first(self) -> float:
        """The first frequency of the coarse grid. The averages are centred on the band."""
        spare = self.even.size % self.factor // 2
        return float(
            self.even[0] + self.step * (spare + self.factor - 0.5) / self.factor if self.factor > 1 else self.even[0]
        )

    def response(self, delay: Floats) -> Floats:
        """The amplitude that the averaging leaves of a path at `delay`, within the coarse grid's range."""
        if self.factor == 1:
            return np.ones_like(delay)
        cycles = delay * self.step
        return (np.sinc(cycles) / np.sinc(cycles / self.factor)) ** 2 * np.cos(np.pi * cycles / self.factor)

    def __call__(self, rows: Complex) -> Complex:
        """Sweeps (row, frequency) on the coarse grid."""
        if self.even is not self.frequency:
            rows = make_interp_spline(self.frequency, rows, axis=1)(self.even)
        if self.factor == 1:
            return rows
        count, spare = divmod(self.even.size, self.factor)
        cells = rows[:, spare // 2 :][:, : count * self.factor].reshape(len(rows), count, self.factor)
        rising = (np.arange(self.factor) + 0.5) / self.factor**2
        return cells[:, :-1] @ rising + cells[:, 1:] @ rising[::-1]


@dataclass(frozen=True)
class WienerGate:
    """A gate about zero delay. Call it with sweeps (row, ascending frequency) whose wanted part was moved there.

    `matrix` gives `margin` more frequencies at either end than it takes, to make up for those lost in decimation.
    `error_variance` is that of its outputs, as a share of the mean power inside the gate.
    """

    resampler: Resampler
    trend: Floats
    matrix: Complex
    error_variance: Floats
    margin: int

    @classmethod
    def design(cls, frequency: Floats, rows: Complex, width: float) -> WienerGate:
        """The gate of `width` seconds for sweeps like `rows`. Weak ones, which may be mostly noise, count for less."""
        strength = squared(rows).mean(axis=1, keepdims=True)
        rows = rows / np.sqrt(strength + strength.mean() + 1e-300)
        resampler, trend = Resampler.to_width(frequency, width), _trend(frequency, rows)
        coarse = resampler(rows / trend)
        taps, margin = min(coarse.shape[1], TAPS), 2 * (resampler.factor > 1)
        starts = np.linspace(0, coarse.shape[1] - taps, min(1 + 4 * (coarse.shape[1] - taps) // taps, 12)).astype(int)
        power = _delay_profile(sliding_window_view(coarse, taps, axis=1)[:, starts].reshape(-1, taps))
        delay = fft.fftfreq(power.size, resampler.step)
        inside = np.abs(delay) <= width / 2
        wanted = inside * (power + UNSEEN_INSIDE * max(power[inside].sum(), UNSEEN) / inside.sum())
        seen = _toeplitz(wanted + power * ~inside, taps) + UNSEEN * np.eye(taps)
        droop = resampler.response(delay)
        shared = _toeplitz(wanted / droop, taps + 2 * margin)[:, margin : margin + taps]
        matrix = linalg.solve(seen, shared.conj().T, assume_a="pos").conj().T
        variance = np.abs((wanted / droop**2).sum() - np.einsum("ij,ij->i", matrix, shared.conj())) / wanted.sum()
        return cls(resampler, trend, matrix, variance, margin)

    def _blocks(self, count: int) -> tuple[list[int], Floats, Floats]:
        """Where each block starts among `count` coarse frequencies, the weights that fade it in, and their sum."""
        size, taps = self.matrix.shape
        starts = np.linspace(0, count - taps, 1 + int(np.ceil(1.5 * (count - taps) / taps))).round().astype(int)
        fade = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4
        total = np.zeros(count + 2 * self.margin)
        for start in starts:
            total[start : start + size] += fade
        return starts.tolist(), fade, total

    def _onto_sweep(self, coarse: NDArray[Any], degree: int) -> NDArray[Any]:
        resampler = self.resampler
        if resampler.factor == 1 and resampler.even is resampler.frequency:
            return coarse
        grid = resampler.first + resampler.step * (np.arange(coarse.shape[-1]) - self.margin)
        return make_interp_spline(grid, coarse, degree, axis=-1)(resampler.frequency)

    def __call__(self, rows: Complex) -> Complex:
        """The gated sweeps."""
        gated, (size, taps) = np.empty(rows.shape, complex), self.matrix.shape
        for part in chunks(len(rows), 2**19 // rows.shape[1]):
            coarse = self.resampler(rows[part] * (1 / self.trend))
            starts, fade, total = self._blocks(coarse.shape[1])
            summed, faded = np.zeros((len(coarse), total.size), complex), self.matrix.T * fade
            for start in starts:
                summed[:, start : start + size] += coarse[:, start : start + taps] @ faded
            np.multiply(self._onto_sweep(summed / total, 3), self.trend, out=gated[part])
        return gated

    def variance(self) -> Floats:
        """The variance of the gate's error at each frequency, as a share of the power inside the gate there."""
        starts, fade, total = self._blocks(self.resampler(np.zeros((1, self.trend.size), complex)).shape[1])
        summed = np.zeros(total.size)
        for start in starts:
            summed[start : start + fade.size] += fade * self.error_variance
        return np.abs(self._onto_sweep(summed / total, 1))
