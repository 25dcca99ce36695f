"""The polar functions of the spherical waves, and a table of their Fourier coefficients.

With P the Legendre function of degree n and order m ≥ 0, of unit norm and without the Condon–Shortley sign,

    D(θ) = (m·P/sin θ + dP/dθ) / √(n(n+1))

is Wigner's d-function of indices m and 1, scaled to unit norm. It is a sum of cos kθ for odd m and of sin kθ for even
m, with k ≤ n. The coefficients do not depend on any grid, so one table serves every grid and every lower degree.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Floats

#: Beyond this degree the first values of the recurrence underflow where they still matter.
HIGHEST_DEGREE = 1800
_KEPT_BYTES = 300e6  # a larger table is made anew, a few orders at a time, whenever it is needed
_BLOCK = 16
_kept: list[list[Floats]] = [[]]


def polar_functions(orders: range, degree: int, theta: Floats) -> Floats:
    """D over (order, n, theta) for n = 0 … `degree`, zero where n < max(order, 1). `theta` is in radians."""
    m, cos, sin = np.array(orders, float)[:, None], np.cos(theta), np.sin(theta)
    values = np.zeros((degree + 1, len(orders), theta.size))
    back = np.zeros_like(m)
    for n in range(max(orders[0], 1), degree + 1):
        if n > 1 and (begun := min(n - orders[0], len(orders))):
            low = m[:begun]
            step = n * np.sqrt((4 * n**2 - 1) / ((n**2 - low**2) * (n**2 - 1)))
            ahead = (cos - low / (n * (n - 1))) * values[n - 1, :begun] - back[:begun] * values[n - 2, :begun]
            values[n, :begun], back[:begun] = step * ahead, 1 / step
        if n == 1 and 0 in orders:
            values[1, 0] = -np.sqrt(0.75) * sin
        if n in orders:
            norm = np.prod(1 + 0.5 / np.arange(1, n + 1)) / 2
            values[n, n - orders[0]] = np.sqrt(norm * n / (n + 1)) * sin ** (n - 1) * (1 + cos)
    return values.swapaxes(0, 1)


def _made(degree: int, order: int) -> Iterator[Floats]:
    steps = fft.next_fast_len(degree + 1, real=True)
    theta = (np.arange(steps) + 0.5) * np.pi / steps
    for start in range(0, order + 1, _BLOCK):
        orders = range(start, min(start + _BLOCK, order + 1))
        for m, values in zip(orders, polar_functions(orders, degree, theta), strict=True):
            first = max(m, 1)
            table = np.zeros((degree + 1 - first, degree + 1))
            if m % 2:
                table[:] = fft.dct(values[first:])[:, : degree + 1]
                table[:, 0] /= 2
            else:
                table[:, 1:] = fft.dst(values[first:])[:, :degree]
            yield np.tril(table, first) / steps


def forget() -> None:
    """Free the table that is kept between calls."""
    _kept[0] = []


def tables(degree: int, order: int) -> Iterator[Floats]:
    """For m = 0 … `order`, the coefficients of D over (n, k), with n = max(m, 1) … `degree` and k = 0 … `degree`."""
    kept = _kept[0]
    if len(kept) <= order or len(kept[0]) < degree:
        if 8 * (order + 1) * (degree + 1 - order / 2) * (degree + 1) > _KEPT_BYTES:
            return _made(degree, order)
        del kept
        forget()
        kept = _kept[0] = list(_made(degree, order))
    if not (surplus := len(kept[0]) - degree):
        return iter(kept[: order + 1])
    return (table[:-surplus, :-surplus] for table in kept[: order + 1])


def harmonics(m: int, k: NDArray[np.int_], theta: Floats) -> Floats:
    """The functions of which order `m` is made, over (theta, k): cos kθ if it is odd, sin kθ if it is even."""
    return (np.cos if m % 2 else np.sin)(np.outer(theta, k))


def overlaps(m: int, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> Floats:
    """The integrals over 0 … π of the product of two `harmonics` and sin θ."""

    def moment(k: NDArray[np.int_]) -> Floats:
        return np.divide(1, 1 - k**2, out=np.zeros(k.shape), where=k % 2 == 0)

    return moment(rows[:, None] - columns) + (1 if m % 2 else -1) * moment(rows[:, None] + columns)
