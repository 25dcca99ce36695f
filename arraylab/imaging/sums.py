"""Sums over directions at given points: the adjoint of the array factor, and its Gram matrix."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from arraylab.arrays.summation import Summation, phasors
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.nufft import TERM_COST, Nufft
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import track
from arraylab.basics.units import wavenumber

_BLOCK = 2**16  # values in a work array
_FEWEST_GRIDDED = 200  # For fewer points the plain Gram matrix is as quick as that of the non-uniform FFT.
_PRODUCT_COST = 4e-10  # Seconds for one complex product in a matrix multiplication, beside TERM_COST.
_SETUP = 1.5  # A non-uniform FFT must win by this factor, to pay for its windows.
_MOST_ROWS = 600  # beyond this a layout is irregular, and its differences are not worth sorting


def outer_sum(first: Floats, second: Floats, values: Complex, directions: Floats, frequency: float) -> Complex:
    """Σ values·exp(−jk r̂·(a + b)) over (set, a, b), for points a of `first`, b of `second` and values (set, r̂)."""
    waves = -wavenumber(frequency) * directions
    total = np.zeros((len(values), len(first), len(second)), complex)
    for part in chunks(len(directions), max(256, _BLOCK // (len(first) + len(second)))):
        along, across = phasors(first, waves[part]), phasors(second, waves[part])
        total += (along * values[:, None, part]) @ across.T
    return total


def _differences(points: Floats) -> tuple[Floats, Indices]:
    """The distinct differences of the points, and which of them each pair (first, second) has."""
    steps = (points[:, None] - points).reshape(-1, 3)
    keys = np.round(steps / (np.abs(steps).max() or 1.0), 13)
    order = np.lexsort(keys.T)
    new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    index = np.empty_like(order)
    index[order] = np.cumsum(new) - 1
    return steps[order[new]], index.reshape(len(points), -1)


@lru_cache(maxsize=2)
def _in_rows(positions: bytes) -> Summation:
    """The elements sorted into rows. A fit asks for the same ones hundreds of times."""
    return Summation(np.frombuffer(positions).reshape(-1, 3), None)


class Aperture:
    """Elements at `positions` (element, 3), seen from `directions` (direction, 3) at one frequency.

    A few elements are summed exactly, row by row. Many go through a non-uniform FFT, whose error
    is `tolerance` of the largest sum.
    """

    def __init__(self, positions: Floats, directions: Floats, frequency: float, *, tolerance: float = 1e-12) -> None:
        self.elements, self.directions, self.frequency = (
            _in_rows(np.asarray(positions, float).tobytes()),
            directions,
            frequency,
        )
        self.tolerance = tolerance
        self.nufft = self._gridded(positions, len(self.elements.offsets), len(self.elements.rows))

    def _gridded(self, points: Floats, along: int, across: int) -> Nufft | None:
        """The non-uniform FFT of `points` in so many columns and rows, if it is quicker than summing those."""
        if len(points) < _FEWEST_GRIDDED:
            return None
        nufft = Nufft(points, wavenumber(self.frequency) * self.directions, tolerance=self.tolerance)
        by_rows = (TERM_COST * (across if along == 1 else (along + across) / 2) + _PRODUCT_COST * along * across) * len(
            self.directions
        )
        return nufft if _SETUP * nufft.cost < by_rows else None

    def radiate(self, weights: Complex) -> Complex:
        """The array factor Σ weights·exp(+jk r̂·r) in each direction."""
        if self.nufft:
            return self.nufft.forward(weights)
        parts = self.elements.parts(1, len(self.directions))
        return np.concatenate(
            [self.elements.total(weights[None], self.directions[p], self.frequency)[0] for p in parts]
        )

    def gather(self, values: Complex) -> Complex:
        """Σ values·exp(−jk r̂·r) over (set, element), for values (set, direction)."""
        if self.nufft:
            return self.nufft.adjoint(values)
        grid = self.elements
        return outer_sum(grid.offsets, grid.rows, values, self.directions, self.frequency)[:, grid.offset, grid.row]

    @cached_property
    def shared_differences(self) -> list[tuple[Floats, Indices]]:
        """The differences r_m − r_n along and across the rows, if the elements share few; else nothing."""
        grid, n = self.elements, len(self.elements.row)
        if max(len(grid.rows), len(grid.offsets)) > _MOST_ROWS:
            return []
        both = [_differences(grid.offsets), _differences(grid.rows)]
        along, across = (len(steps) for steps, _ in both)
        return both if along * across + 30 * (along + across) < n * n / 2 + 30 * n else []

    def gram(self, power: Floats, progress: bool) -> Complex:
        """G[m, n] = Σ power·exp(−jk r̂·(r_m − r_n)), in Fortran order. Shared differences are summed once."""
        from scipy.linalg.blas import zherk  # slow to import

        if self.nufft and not self.shared_differences:
            return self.nufft.gram(power, progress=progress)
        grid, n = self.elements, len(self.elements.row)
        gram = np.zeros((n, n), complex, order="F")
        if self.shared_differences:
            (along, offset), (across, row) = self.shared_differences
            if nufft := self._gridded((along[:, None] + across).reshape(-1, 3), len(along), len(across)):
                table = nufft.adjoint(power + 0j).reshape(len(along), -1)
            else:
                table = outer_sum(along, across, power[None].astype(complex), self.directions, self.frequency)[0]
            for part in chunks(n, _BLOCK // n):
                gram[:, part] = table[offset[grid.offset][:, grid.offset[part]], row[grid.row][:, grid.row[part]]]
            return gram
        for part in track(chunks(len(power), max(512, _BLOCK // n)), "Directions", show=progress):
            terms = grid.terms(self.directions[part], self.frequency) * np.sqrt(power[part])
            gram = zherk(1.0, terms.T, 1.0, gram, trans=2, lower=True, overwrite_c=True)
        return mirrored(gram)


def mirrored(lower: Complex) -> Complex:
    """Fill in a Hermitian matrix from its lower triangle, in place."""
    for part in chunks(len(lower), 128):
        block = np.tril(lower[part, part])
        lower[part, part] = block + np.tril(block, -1).conj().T
        lower[part, part.stop :] = lower[part.stop :, part].conj().T
    return lower
