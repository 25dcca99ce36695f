"""Azimuth patterns of rings with angle errors, many trials at a time, on plain arrays.

With element n at the true angle α_n, the pattern is Σ_m R_m·S_m·exp(jmφ), where S_m = Σ_n w_n·exp(−jmα_n). Writing
m = m₀ + a·B + b splits the exponential into a coarse and a fine table of powers, so that all S_m of a trial are one
small matrix product, and the pattern is one FFT. Nothing is expanded in the errors, so they may have any size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.arrays.davies import RingModes
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.units import wrap
from arraylab.patterns import lobes

Array = NDArray[Any]

#: Element positions at a time, to stay in the processor's cache.
_BLOCK = 24_000
#: A mode is left out below this share of the weakest one in use, and is strong above this share of the largest.
_NEGLIGIBLE, _STRONG = 1e-5, 0.01
#: The samples in a cut: at least four a degree, and this many to a period of the highest strong mode.
_FEWEST_SAMPLES, _SAMPLES_PER_PERIOD = 1440, 16
#: The rounding error of single precision, and the margin (60 dB) by which a sidelobe must exceed its sum.
_ROUNDING, _MARGIN = 3e-8, 1e3


@dataclass(frozen=True)
class RingBeam:
    """Weights (ring, element), the responses (ring, m) of the orders −M…M that radiate, and the samples in a cut."""

    weights: Array
    response: Array
    samples: int

    @classmethod
    def of(cls, rings: RingModes, weights: Array) -> RingBeam:
        """Keep the modes that matter beside the weakest one in use, and 16 samples a period of the strong ones."""
        size = np.abs(rings.spectrum).max(axis=0)
        orders = np.abs(fft.fftfreq(size.size, 1 / size.size)).astype(int)
        negligible = max(_NEGLIGIBLE * min(size.max(), np.abs(rings.response[:, -1]).max()), 1e-14)
        top = min(orders[size > negligible].max(initial=1), size.size // 2 - 1)
        strong = max(orders[size >= _STRONG * size.max()].max(), rings.modes[-1])
        samples = 360 * fft.next_fast_len(
            math.ceil(max(_FEWEST_SAMPLES, _SAMPLES_PER_PERIOD * strong, 2 * top + 1) / 360)
        )
        return cls(weights, rings.spectrum[:, np.arange(-top, top + 1)], samples)

    def magnitudes(self, errors: Array, real: type[np.floating[Any]] = np.float64) -> Array:
        """|pattern| over (trial, phi), for errors (trial, ring, element) in degrees. Phi runs evenly from 0."""
        count = self.response.shape[1]
        top = count // 2
        spectrum = np.zeros((len(errors), self.samples), np.result_type(real, np.complex64))
        for ring, (weights, response) in enumerate(zip(self.weights, self.response, strict=True)):
            radians = np.multiply(errors[:, ring], np.pi / 180, dtype=real)
            spectrum[:, :count] += _mode_sums(weights, radians, top) * response.astype(spectrum.dtype)
        return np.abs(fft.ifft(spectrum, norm="forward", overwrite_x=True))  # the shift by M modes is a pure phase

    def judge(self, errors: Array, steer: float, reach: float) -> tuple[Array, Array]:
        """Each trial's sidelobe ratio, and whether its peak is more than `reach` degrees from `steer`.

        Single precision serves, but for the trials whose sidelobes come within 60 dB of its rounding errors.
        """
        rounding = _ROUNDING * self.response.shape[1] * np.linalg.norm(self.weights) * np.linalg.norm(self.response) / 2
        ratio, peak = np.empty(len(errors)), np.empty(len(errors))
        step = max(8, _BLOCK // self.weights.shape[1] // 8 * 8)
        for part in chunks(len(errors), 8 * step):
            batch = errors[part]
            cuts = np.concatenate([self.magnitudes(batch[some], np.float32) for some in chunks(len(batch), step)])
            ratios, places = lobes.sidelobe_ratio(cuts, periodic=True), cuts.argmax(axis=1)
            doubtful = ratios * cuts[np.arange(len(cuts)), places] < _MARGIN * rounding
            if doubtful.any():
                ratios[doubtful] = lobes.sidelobe_ratio(self.magnitudes(batch[doubtful]), periodic=True)
            ratio[part], peak[part] = ratios, places
        return ratio, np.abs(wrap(peak * 360 / self.samples - steer)) > reach


def _powers(first: Array | float, factor: Array, count: int) -> Array:
    """first·factor^i over (i, ...)."""
    table = np.empty((count, *factor.shape), factor.dtype)
    table[0] = first
    for i in range(1, count):
        np.multiply(table[i - 1], factor, out=table[i])
    return table


def _mode_sums(weights: Array, errors: Array, top: int) -> Array:
    """S_m over (trial, m = −top…top), for errors (trial, element) in radians."""
    count, nominal = 2 * top + 1, 2 * np.pi * np.arange(weights.size) / weights.size
    width = 4 * math.ceil(math.sqrt(count) / 4)
    step, first = phasor(-errors), phasor(top * errors)
    step *= phasor(-nominal).astype(step.dtype)
    first *= (weights * phasor(top * nominal)).astype(step.dtype)
    fine = _powers(1.0, step, width)
    coarse = _powers(first, fine[-1] * step, math.ceil(count / width))
    return (coarse.transpose(1, 0, 2) @ fine.transpose(1, 2, 0)).reshape(len(errors), -1)[:, :count]
