"""The weighted sum over elements, on plain arrays and in bounded memory.

Where the positions are rows along one axis, each is an offset along that axis plus the place of its row. The phase
factor splits likewise, so P offsets and Q rows take P + Q exponentials a direction, not P·Q, whatever the weights.
A layout without rows goes through the non-uniform FFT, if its elements all face one way and that is quicker.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.arrays.elements import Element
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.nufft import TERM_COST, Nufft
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.reporting import track
from arraylab.basics.units import wavenumber

_BLOCK = 2**16  # values in a work array
_TOLERANCE = 1e-13  # positions that differ by less, relative to the array's size, are the same
_SPARSEST = 8  # the most grid points an element for which the split still pays
_NUFFT_ERROR = 1e-11  # relative to the peak
_QUICK = 0.01  # seconds: a plain sum that takes less is not worth a search for a quicker way
_PRODUCT_COST = 3e-10  # seconds for one complex product in a matrix multiplication
_EVEN_COST = 3e-9  # the same for one phase factor of evenly spaced points
_STEP = 2**23  # element-direction pairs in one step of the progress bar


def _groups(keys: Floats) -> tuple[Indices, Indices]:
    """One member of each group of equal rows, in rising order, and the group of each row."""
    group = np.zeros(len(keys), np.intp)
    for column in keys.T:
        order = np.argsort(column)
        rank = np.empty_like(order)
        rank[order] = np.cumsum(np.diff(column[order], prepend=column[order[0]]) > _TOLERANCE)
        _, members, group = np.unique(group * len(keys) + rank, return_index=True, return_inverse=True)
    return members, group


def _splits(positions: Floats, frames: Floats) -> Iterator[tuple[Floats, Indices, Floats, Indices, Floats]]:
    """Ways to split the positions: the offsets, each element's offset, the rows, each element's row, row frames."""
    n, size = len(positions), np.abs(positions).max() or 1.0
    yield np.zeros((1, 3)), np.zeros(n, np.intp), positions, np.arange(n), frames
    if n < 16:
        return
    steps = positions - positions[0]
    lengths = np.linalg.norm(steps, axis=1)
    nearest = np.where(lengths > 0, lengths, np.inf).argmin()  # finds the rows of a tilted grid
    for axis in (*np.eye(3), steps[nearest] / (lengths[nearest] or 1.0)):
        offsets = np.outer(positions @ axis, axis)
        rows = positions - offsets
        keys = rows / size if len(frames) == 1 else np.hstack([rows / size, frames.reshape(n, 9)])
        (one_offset, offset), (one_row, row) = _groups(offsets / size), _groups(keys)
        if len(one_offset) * len(one_row) <= _SPARSEST * n:
            yield offsets[one_offset], offset, rows[one_row], row, frames if len(frames) == 1 else frames[one_row]


def _evenly_spaced(points: Floats) -> bool:
    even = np.linspace(points[0], points[-1], len(points))
    return len(points) >= 4 and np.abs(points - even).max() <= _TOLERANCE * np.abs(points).max()


def phasors(points: Floats, waves: Floats) -> Complex:
    """exp(j·point·wave) over (point, wave). Evenly spaced points take two exponentials and repeated doubling."""
    n = len(points)
    result = np.empty((n, len(waves)), complex)
    if not _evenly_spaced(points):
        return phasor(points @ waves.T, result)
    result[0], step = phasors(np.array([points[0], (points[-1] - points[0]) / (n - 1)]), waves)
    done = 1
    while done < n:
        np.multiply(result[: min(done, n - done)], step, out=result[done : 2 * done])
        done, step = 2 * done, step * step
    return result


class Summation:
    """Elements at `positions` (element, 3), ready to be summed toward any directions."""

    def __init__(self, positions: Floats, element: Element | None) -> None:
        self.element, self.positions = element, positions
        frames = np.eye(3)[None] if element is None else element.frames(positions)
        best = min(_splits(positions, frames), key=lambda split: len(split[0]) + len(split[2]))
        self.offsets, self.offset, self.rows, self.row, self.frames = best

    def _factors(self, directions: Floats, frequency: float) -> tuple[Complex, Complex]:
        waves = wavenumber(frequency) * directions
        across = phasors(self.rows, waves)
        if self.element is not None:
            across *= self.element.gains(self.frames, directions, frequency)
        return phasors(self.offsets, waves), across

    def terms(self, directions: Floats, frequency: float) -> Complex:
        """Each element's field (element, direction) toward unit vectors (direction, 3)."""
        along, across = self._factors(directions, frequency)
        return along[self.offset] * across[self.row]

    def parts(self, beams: int, directions: int) -> list[slice]:
        """Slices of the directions that keep the work arrays of `total` small."""
        rows = len(self.rows)
        held = len(self.offsets) + beams * rows if self._by_rows(beams) else len(self.row) + beams
        return chunks(directions, max(_BLOCK // held, min(64, 32 * _BLOCK // held)))

    def _by_rows(self, beams: int) -> bool:
        return beams < len(self.offsets)  # for more beams, one shared table of terms is less work

    def total(self, weights: NDArray[Any], directions: Floats, frequency: float) -> Complex:
        """The sums (beam, direction) for weights (beam, element)."""
        if not self._by_rows(len(weights)):
            return weights @ self.terms(directions, frequency)
        along, across = self._factors(directions, frequency)
        table = np.zeros((len(weights), len(across), len(along)), complex)
        cells: Any = (slice(None), self.row, self.offset)
        np.add.at(table, cells, weights)
        rows = table @ along
        rows *= across
        return rows.sum(axis=1)

    def _cost(self, beams: int) -> float:
        """The rough time in seconds that `total` takes for one direction."""
        factors = sum(
            len(each) * (_EVEN_COST if _evenly_spaced(each) else TERM_COST) for each in (self.offsets, self.rows)
        )
        return factors + _PRODUCT_COST * beams * len(self.offsets) * len(self.rows)

    def radiate(self, weights: Complex, directions: Floats, frequency: float, out: Complex, *, progress: bool) -> None:
        """Put the sums of `total` in `out`, for any number of directions, by the quickest way."""
        plain = self._cost(len(weights)) * len(directions)
        if plain > _QUICK and len(self.frames) == 1:
            transform = Nufft(self.positions, wavenumber(frequency) * directions, tolerance=_NUFFT_ERROR)
            if len(weights) * transform.cost < plain:
                out[:] = transform.forward(weights, progress=progress)
                if self.element is not None:
                    out *= self.element.gains(self.frames, directions, frequency)
                return
        for span in track(chunks(len(directions), _STEP // len(self.row)), "Directions", show=progress):
            for part in self.parts(len(weights), span.stop - span.start):
                out[:, span][:, part] = self.total(weights, directions[span][part], frequency)
