"""Lost samples and glitches. A radiated field has no spectrum beyond the wavenumber k, and a bad sample has."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Complex, Floats

Mask = NDArray[np.bool_]

_EVANESCENT = 1.1  # times k: the margin keeps out what the scan's edges leak from grazing waves
_LEAST_SHARE = 0.05  # of the spectrum that must be evanescent, to tell a glitch by it
_SMALLEST_GLITCH = 0.02  # of the peak: a smaller one changes the far field less than the edges do
_STANDS_OUT = 8  # times the level that nine tenths of the evanescent residue stay under
_SPIKE_SHARE = 0.8  # of the residue's power about a sample, which a glitch there must explain
_MOST_GLITCHES = 20
_DYNAMIC_RANGE = 1e-7  # of the power spectrum that guides the interpolation


def restore(samples: Complex, lost: Mask) -> Complex:
    """The samples with the `lost` ones set to their most likely values, given the field's own power spectrum."""
    from scipy import ndimage
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    filled, count = np.where(lost, 0, samples), int(lost.sum())
    taper = np.outer(*(np.hanning(size + 2)[1:-1] for size in samples.shape))
    for _ in range(4 if filled.any() else 0):  # the gaps raise the floor of the first spectrum
        power = ndimage.uniform_filter(np.abs(fft.fft2(filled * taper)) ** 2, 3, mode="wrap")
        weight = 1 / (power / power.max() + _DYNAMIC_RANGE)

        def normal(values: Complex, weight: Floats = weight) -> Complex:
            grid = np.zeros(samples.shape, complex)
            grid[lost] = values
            return fft.ifft2(weight * fft.fft2(grid))[lost]

        gradient = fft.ifft2(weight * fft.fft2(filled))[lost]
        filled[lost] -= cg(LinearOperator((count, count), normal, dtype=complex), gradient, rtol=1e-4, maxiter=100)[0]
    return filled


def find_glitches(samples: Complex, phase_steps: Floats) -> Mask:
    """The samples that stand out as spikes in the evanescent part of the field. `phase_steps` are k·Δx and k·Δy."""
    u, v = (2 * np.pi * fft.fftfreq(size) / step for size, step in zip(samples.shape, phase_steps, strict=True))
    beyond, found = np.hypot(u[:, None], v) > _EVANESCENT, np.zeros(samples.shape, bool)
    if beyond.mean() < _LEAST_SHARE:
        return found
    residue, spike = fft.ifft2(fft.fft2(samples) * beyond) / beyond.mean(), fft.ifft2(beyond) / beyond.mean()
    least = max(_SMALLEST_GLITCH * np.quantile(np.abs(samples), 0.999, method="lower"), 1e-300)
    for _ in range(_MOST_GLITCHES):
        size = np.abs(residue)
        at = np.unravel_index(size.argmax(), size.shape)
        rest = residue - residue[at] * np.roll(spike, at, (0, 1))
        near = np.ix_(*((index + np.arange(-2, 3)) % length for index, length in zip(at, size.shape, strict=True)))
        spiky = np.linalg.norm(rest[near]) ** 2 < (1 - _SPIKE_SHARE) * np.linalg.norm(residue[near]) ** 2
        if not spiky or size[at] < max(least, _STANDS_OUT * np.quantile(np.abs(rest), 0.9)):
            break
        found[at], residue = True, rest
    return found


def repair(samples: Complex, lost: Mask, phase_steps: Floats) -> tuple[Complex, Mask]:
    """The samples with the `lost` ones and any glitches restored, and where the glitches were."""
    filled = restore(samples, lost) if lost.any() else samples
    glitches = find_glitches(filled, phase_steps) & ~lost
    return restore(samples, lost | glitches) if glitches.any() else filled, glitches
