"""Random element errors and the patterns that they give, on plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.arrays.summation import Summation
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.randomness import stream
from arraylab.basics.units import from_db, wavenumber

_BLOCK = 2**16  # element-direction pairs in a work array
_STEP = 2**24  # such pairs over the trials of one step of the progress bar


@dataclass(frozen=True)
class Errors:
    """Standard deviations of position (3,) in metres, amplitude in dB and phase in degrees; the chance of failure."""

    position: Floats
    amplitude_db: float
    phase: float
    dead: float
    seed: int

    def draw(self, trials: slice, n: int) -> tuple[Floats, Complex]:
        """The shifts (trial, element, 3) and the complex gains (trial, element) of some trials.

        Each trial has a random stream of its own and always draws every kind of error, so its errors depend on
        nothing but the seed, its number and `n`.
        """
        normal, uniform = [], []
        for trial in range(trials.start, trials.stop):
            generator = stream(self.seed, trial)
            normal.append(generator.standard_normal((n, 5)))
            uniform.append(generator.random(n))
        drawn = np.array(normal)
        gains = from_db(self.amplitude_db * drawn[..., 3]) * np.exp(1j * np.radians(self.phase) * drawn[..., 4])
        return drawn[..., :3] * self.position, gains * (np.array(uniform) >= self.dead)

    def batches(self, trials: int, n: int, directions: int) -> list[slice]:
        """Slices of the trials, each small in memory and in time."""
        pairs = _STEP if self.position.any() else 16 * _STEP
        return chunks(trials, min(pairs // (n * directions), 4 * _BLOCK // n))


def magnitudes(
    summation: Summation, weights: NDArray[Any], shifts: Floats, directions: Floats, frequency: float
) -> Floats:
    """|F| over (trial, direction), for weights (trial, element) on elements moved by `shifts` (trial, element, 3)."""
    result = np.empty((len(weights), len(directions)))
    moved = shifts.any()
    for part in chunks(len(directions), _BLOCK // weights.shape[1]):
        terms = summation.terms(directions[part], frequency)
        if not moved:
            result[:, part] = np.abs(weights @ terms)
            continue
        # Only the extra phase of the shift is in single precision, whose sine and cosine are many times faster.
        waves = (wavenumber(frequency) * directions[part].T).astype(np.float32)
        turn = np.empty_like(terms)
        for trial, shift in enumerate(shifts.astype(np.float32)):
            phasor(shift @ waves, turn)
            turn *= terms
            result[trial, part] = np.abs(weights[trial] @ turn)
    return result
