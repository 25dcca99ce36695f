"""Cylindrical modes on any set of angles, and the filters that weight them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats

Orders = NDArray[np.int_]


def is_even(phi: Floats) -> bool:
    """Whether rising angles divide the circle equally."""
    return bool(np.abs(phi - phi[0] - np.arange(phi.size) * 360 / phi.size).max() < 1e-9)


def _times(values: Complex, matrix: Floats) -> Complex:
    """A complex array (..., n) times a real matrix, as two real products."""
    flat = values.reshape(-1, values.shape[-1])
    result = np.empty((len(flat), matrix.shape[1]), complex)
    result.real, result.imag = np.ascontiguousarray(flat.real) @ matrix, np.ascontiguousarray(flat.imag) @ matrix
    return result.reshape(*values.shape[:-1], -1)


@dataclass(frozen=True)
class Basis:
    """Real `rows` over phi, orthonormal on the measured angles, of which the first 2n + 1 span the modes −n…n.

    On an even, full turn they are 1, cos φ, sin φ, cos 2φ and so on. With gaps or uneven steps, keeping the first
    2n + 1 is still the least-squares fit of those modes, where a DFT would leak.
    """

    rows: Floats

    @classmethod
    def on(cls, phi: Floats, highest: int) -> Basis:
        """The basis up to the order `highest`, or as far as the distinct rising angles `phi` carry one."""
        count, turn = 2 * min(highest, (phi.size - 1) // 2) + 1, np.radians(phi - phi.mean())
        index = np.arange(count)[:, None]
        rows = np.cos((index + 1) // 2 * turn - np.pi / 2 * ((index % 2 == 0) & (index > 0)))
        if is_even(phi):
            return cls(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        for i in range(count):  # Arnoldi's recurrence, since the sines themselves are nearly dependent on an arc
            row = rows[i] if i < 3 else rows[i - 2] * np.cos(turn)
            for _ in range(2):
                row = row - (rows[:i] @ row) @ rows[:i]
            rows[i] = row / np.linalg.norm(row)
        return cls(rows)

    @property
    def orders(self) -> Orders:
        """The order |m| of each row."""
        return (np.arange(len(self.rows)) + 1) // 2

    def up_to(self, highest: Any) -> Basis:
        """The rows up to the largest of the orders `highest`."""
        return Basis(self.rows[: 2 * int(np.max(highest)) + 1])

    def analyse(self, values: Complex) -> Complex:
        """Coefficients (..., row) of samples (..., phi)."""
        return _times(values, self.rows.T)

    def synthesise(self, coefficients: Complex) -> Complex:
        """Samples (..., phi) of coefficients (..., row)."""
        return _times(coefficients, self.rows)

    def lowpass(self, values: Complex, width: Orders) -> Complex:
        """Samples (..., phi) with only their modes up to `width` (...)."""
        basis = self.up_to(width)
        return basis.synthesise(basis.analyse(values) * (basis.orders <= width[..., None]))

    def floor(self, powers: Floats, width: Orders) -> Floats:
        """The mean of `powers` (..., row) just beyond `width` (...): what reflections and noise put in each mode."""
        beyond = (self.orders > width[..., None]) & (self.orders <= guard_band(width)[..., None])
        return (powers * beyond).sum(axis=-1) / np.maximum(beyond.sum(axis=-1), 1)


def guard_band(width: Any) -> Any:
    """The highest order that `Basis.floor` looks at: about as many modes outside the filter as inside, and a dozen."""
    return 2 * width + 6


def taper(orders: Any, width: Any, exponent: float) -> Floats:
    """The filter cos^exponent(π·m / (2·(width + 1))) over (..., m), zero beyond `width`. Exponent 0 is rectangular."""
    ratio = np.abs(orders) / (np.asarray(width)[..., None] + 1)
    return np.where(ratio < 1, np.cos(np.pi / 2 * np.minimum(ratio, 1)) ** exponent, 0.0)


def power(values: Complex) -> Floats:
    """|values|²."""
    return values.real**2 + values.imag**2


def normalised(samples: Complex) -> Complex:
    """Samples (..., phi) scaled to a total power of one."""
    return samples / np.maximum(np.linalg.norm(samples, axis=-1, keepdims=True), 1e-300)
