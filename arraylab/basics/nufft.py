"""Non-uniform fast Fourier transforms (NUFFT): the sums Σ cₙ·exp(+j s·xₙ) for many wave vectors s at once.

Both transforms rest on one identity. With a Kaiser–Bessel window φ, its Fourier transform Φ and whole numbers g,

    exp(jκx) = Σ φ(g − x)·exp(jκg) / Φ(κ)        for |κ| ≤ π/2

holds to about one digit for each grid point under the window. `GridTransform` (type 2) applies it to the wave vectors,
so that an FFT does the sum. `Nufft` (type 3) first applies it to the points as well, which puts them on a grid.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.reporting import track

_SHAPE = 0.75 * np.pi  # the window's β for each point of its width: its main lobe ends where the first alias begins
_WIDEST = 16  # a wider window gains nothing in double precision
_BLOCK = 2**16  # values in a work array that should stay in the processor's cache
_PANEL_PHASE = 4.0  # radians that a point may turn across half a panel of layers
#: Seconds for one value of a window, one cell of the grid and one layer. Only their ratios matter, to choose a method.
_TAP_COST, _CELL_COST, _LAYER_COST = 3e-9, 8e-8, 2e-4
#: The same for one term of the plain sum, which takes a sine and a cosine.
TERM_COST = 3e-8


def _width(tolerance: float) -> int:
    return int(np.clip(math.ceil(2.5 - math.log10(tolerance)), 4, _WIDEST))


def _window_transform(kappa: Floats, width: int) -> Floats:
    """Φ, for κ in radians a step."""
    root = np.sqrt((_SHAPE * width) ** 2 - (kappa * width / 2) ** 2)
    return width * np.sinh(root) / root / np.i0(_SHAPE * width)


@functools.cache
def _window_series(width: int) -> Floats:
    """Chebyshev coefficients (degree, tap) of φ at each tap, over a point's place between two grid points."""
    nodes = chebyshev.chebpts1(width + 3)
    distance = np.arange(width) + (nodes[:, None] + 1 - width) / 2
    values = np.i0(_SHAPE * width * np.sqrt(1 - (2 * distance / width) ** 2)) / np.i0(_SHAPE * width)
    return chebyshev.chebfit(nodes, values, width + 2).astype(float)


class _Windows:
    """The windows of `places` (2, point), given in steps of a grid that just holds them and starts at `first`."""

    def __init__(self, places: Floats, width: int) -> None:
        corners = np.ceil(places - width / 2)
        self.width, self.fractions = width, 2 * (corners - places) + width - 1
        self.first = corners.min(axis=1).astype(int)
        self.corners = corners.astype(np.intp) - self.first[:, None]
        self.shape = tuple((self.corners.max(axis=1) + width).tolist())

    @functools.cached_property
    def taps(self) -> Floats:
        """φ over (axis, point, tap)."""
        taps, series = np.empty((*self.fractions.shape, self.width)), _window_series(self.width)
        for part in chunks(taps.shape[1], _BLOCK // self.width // 2):
            np.matmul(chebyshev.chebvander(self.fractions[:, part], self.width + 2), series, out=taps[:, part])
        return taps

    def matrix(self, rows: Any = slice(None)) -> Any:
        """The sparse matrix (point, cell) of each point's share in each cell of the flattened grid."""
        from scipy import sparse  # slow to import

        (down, across), steps = self.taps[:, rows], np.arange(self.width)
        kind = np.int32 if max(math.prod(self.shape), down.size * self.width) < 2**31 else np.int64
        corners = (self.corners[0, rows] * self.shape[1] + self.corners[1, rows]).astype(kind)
        cells = corners[:, None] + (steps[:, None] * self.shape[1] + steps).ravel().astype(kind)
        starts = np.arange(len(down) + 1, dtype=kind) * self.width**2
        shares = np.einsum("pi,pj->pij", down, across)
        return sparse.csr_array((shares.ravel(), cells.ravel(), starts), (len(down), math.prod(self.shape)))

    def read(self, grids: Complex, rows: Indices) -> Complex:
        """Interpolate grids (set, *shape) at the points `rows`."""
        values = np.empty((len(grids), len(rows)), complex)
        patches = sliding_window_view(np.ascontiguousarray(grids), (self.width, self.width), axis=(1, 2))
        for part in chunks(len(rows), _BLOCK // self.width**2):
            (top, left), (down, across) = self.corners[:, rows[part]], self.taps[:, rows[part]]
            for patch, value in zip(patches, values, strict=True):
                lines = (down[:, None] @ patch[top, left].view(float)).view(complex)[:, 0]
                value[part] = np.einsum("pi,pi->p", lines, across)
        return values

    def spread(self, values: Complex, rows: Indices) -> Complex:
        """The adjoint of `read`."""
        parts = chunks(len(rows), max(8 * _BLOCK, 4 * math.prod(self.shape)) // self.width**2)
        total = functools.reduce(np.add, (_real_times(self.matrix(rows[part]).T, values[:, part]) for part in parts))
        return total.reshape(len(values), *self.shape)


def _real_times(matrix: Any, values: Complex) -> Complex:
    """A real sparse matrix applied to each row of `values`. SciPy is quickest with one real vector at a time."""
    result = np.empty((len(values), matrix.shape[0]), complex)
    for row, out in zip(values, result, strict=True):
        out.real, out.imag = matrix @ row.real, matrix @ row.imag
    return result


class GridTransform:
    """The sums Σ c[a, b]·exp(+j(κ₀·a + κ₁·b)) over a regular grid, at any κ.

    Parameters
    ----------
    shape
        The size of the grid. The indices a and b count from its point ``size // 2``.
    kappa
        The wave vectors (wave, 2), in radians a step.
    tolerance
        The error allowed, relative to the largest sum.
    """

    def __init__(self, shape: tuple[int, ...], kappa: Floats, *, tolerance: float = 1e-12) -> None:
        self.shape, self.every, width = shape, np.arange(len(kappa)), _width(tolerance)
        self.lengths = [fft.next_fast_len(2 * size) for size in shape]
        turns = np.ascontiguousarray(kappa.T) / (2 * np.pi)
        self.windows = _Windows((turns - np.rint(turns)) * np.array(self.lengths)[:, None], width)
        self.before, self.after = [], []
        for size, length, first, kept in zip(shape, self.lengths, self.windows.first, self.windows.shape, strict=True):
            index, step = np.arange(size) - size // 2, 2 * np.pi / length
            self.before.append(phasor(step * (index * first % length)) / _window_transform(step * index, width))
            self.after.append(phasor(-step * (size // 2 * np.arange(kept) % length)))

    def forward(self, grids: NDArray[Any], rows: Indices | None = None) -> Complex:
        """The sums (set, wave) of `grids` (set, a, b), for all waves or for `rows` of them."""
        for before, after, length in zip(self.before, self.after, self.lengths, strict=True):
            bins = fft.ifft(grids.swapaxes(1, 2) * before, length, norm="forward")
            grids = bins.take(np.arange(after.size), axis=2, mode="wrap") * after
        return self.windows.read(grids, self.every if rows is None else rows)

    def adjoint(self, values: NDArray[Any], rows: Indices | None = None) -> Complex:
        """Σ values·exp(−j(κ₀·a + κ₁·b)) over (set, a, b), for `values` (set, wave) at all waves or at `rows`."""
        grids = self.windows.spread(values, self.every if rows is None else rows)
        for before, after, length in zip(self.before, self.after, self.lengths, strict=True):
            turned, bins = grids.swapaxes(1, 2) * after.conj(), np.zeros((*grids.shape[::2], length), complex)
            for part in chunks(after.size, length):
                bins[..., : part.stop - part.start] += turned[..., part]
            grids = fft.fft(bins, overwrite_x=True)[..., : before.size] * before.conj()
        return grids


@dataclass(frozen=True)
class _Layer:
    """One value of the third component of the wave vector, and its `shares` in the waves `rows`."""

    wave: float
    rows: Indices
    shares: Any


def _layers(waves: Floats, reach: float, tolerance: float, layer_cost: float, read_cost: float) -> list[_Layer]:
    """Layers such that exp(j·wave·z) = Σ share·exp(j·layer·z) for |z| ≤ `reach`.

    Directions in rings have few distinct values, and each is a layer. Others are interpolated between Chebyshev nodes.
    """
    low, span = waves.min(), np.ptp(waves)
    if span * reach <= tolerance:
        return [_Layer(low + span / 2, np.arange(waves.size), 1.0)]
    order = np.argsort(waves, kind="stable")
    rising = waves[order]
    panels = math.ceil(span * reach / 2 / _PANEL_PHASE)
    phase = span * reach / 2 / panels
    count = next(n for n in range(2, 99) if 2 * (phase / 2) ** n / math.factorial(n) < tolerance)
    starts = np.flatnonzero(np.diff(rising, prepend=-np.inf) * reach > tolerance / 10)
    if starts.size * layer_cost <= count * (panels * layer_cost + waves.size * read_cost):
        return [_Layer(waves[rows[0]], rows, 1.0) for rows in np.split(order, starts[1:])]
    nodes, half = chebyshev.chebpts1(count), span / panels / 2
    centres = low + half * (2 * np.arange(panels) + 1)
    inverse, layers = np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), []
    for centre, rows in zip(centres, np.split(order, np.searchsorted(rising, centres[1:] - half)), strict=True):
        shares = chebyshev.chebvander((waves[rows] - centre) / half, count - 1) @ inverse
        layers += [_Layer(centre + half * node, rows, share) for node, share in zip(nodes, shares.T, strict=True)]
    return [layer for layer in layers if layer.rows.size]


class Nufft:
    """The sums Σ cₙ·exp(+j s·xₙ) between any points and any wave vectors, with their adjoint and Gram matrix.

    Two axes are gridded, and the third is taken in layers, so a volume needs no more memory than a plane. Making the
    object is cheap, and `cost` tells whether to use it: the plain sum costs `TERM_COST` for each point and wave.

    Parameters
    ----------
    points
        The positions xₙ over (point, 3), in metres.
    waves
        The wave vectors s over (wave, 3), in rad/m. For a far field they are k·r̂.
    tolerance
        The error allowed, relative to the largest sum. The time grows as the square of the number of digits.

    Examples
    --------
    >>> points, waves = np.random.default_rng(0).uniform(-3, 3, (2, 50, 3))
    >>> sums = Nufft(points, waves).forward(np.ones(50))
    >>> bool(abs(sums - np.exp(1j * waves @ points.T).sum(axis=1)).max() < 1e-10)
    True
    """

    def __init__(self, points: Floats, waves: Floats, *, tolerance: float = 1e-12) -> None:
        self.tolerance, self.width = tolerance, _width(tolerance)
        x, s = np.ascontiguousarray(points.T, float), np.ascontiguousarray(waves.T, float)
        self._centre = (x.max(axis=1) + x.min(axis=1)) / 2
        self._carrier = (s.max(axis=1) + s.min(axis=1)) / 2
        spans = np.ptp(x, axis=1) * np.ptp(s, axis=1) / np.pi  # in steps of the grid
        self._axes = [0, 1, 2] if spans[2] <= tolerance or spans.min() > tolerance else np.argsort(-spans).tolist()
        self._x, self._s = (x - self._centre[:, None])[self._axes], (s - self._carrier[:, None])[self._axes]
        self._steps = np.pi / np.maximum(np.ptp(self._s[:2], axis=1), 1e-100)[:, None]
        self._cells = math.prod(spans[self._axes[:2]] + self.width)
        self._read_cost = _TAP_COST * self.width**2
        self._layer_cost = _LAYER_COST + _CELL_COST * self._cells + self._read_cost * len(points)

    def _layers_within(self, reach: float, layer_cost: float) -> list[_Layer]:
        return _layers(self._s[2], reach, self.tolerance, layer_cost, self._read_cost)

    @functools.cached_property
    def _stack(self) -> list[_Layer]:
        return self._layers_within(self._x[2].max(), self._layer_cost)

    @property
    def cost(self) -> float:
        """The rough time in seconds of `forward` or `adjoint`, for one set."""
        if self._cells > 2**23 or np.ptp(self._s[2]) * self._x[2].max() > 1e5:  # too sparse a layout to grid
            return math.inf
        return sum(self._layer_cost + self._read_cost * layer.rows.size for layer in self._stack)

    @functools.cached_property
    def _windows(self) -> _Windows:
        return _Windows(self._x[:2] / self._steps, self.width)

    @functools.cached_property
    def _matrix(self) -> Any:
        return self._windows.matrix()

    @functools.cached_property
    def _kappa(self) -> Floats:
        return self._s[:2] * self._steps

    @functools.cached_property
    def _grid(self) -> GridTransform:
        return GridTransform(self._windows.shape, self._kappa.T, tolerance=self.tolerance)

    @functools.cached_property
    def _wave_factors(self) -> Complex:
        """Undoes the window, and the shifts of the points to the middle of their grid."""
        middle = self._windows.first + np.array(self._windows.shape) // 2
        phase = middle @ self._kappa + self._centre[self._axes] @ self._s + self._centre @ self._carrier
        return phasor(phase) / _window_transform(self._kappa, self.width).prod(axis=0)

    def _point_factors(self, layer: _Layer) -> Complex:
        return phasor(self._carrier[self._axes] @ self._x + layer.wave * self._x[2])

    def forward(self, weights: NDArray[Any], *, progress: bool = False) -> Complex:
        """Σ weights·exp(+j s·x) over (..., wave), for `weights` (..., point)."""
        sets = weights.reshape(-1, weights.shape[-1])
        sums, spreading = np.zeros((len(sets), self._s.shape[1]), complex), self._matrix.T
        for layer in track(self._stack, "Layers", show=progress):
            for part in chunks(len(sets), int(4 * _BLOCK / self._cells)):
                grids = _real_times(spreading, sets[part] * self._point_factors(layer))
                found = self._grid.forward(grids.reshape(-1, *self._windows.shape), layer.rows)
                sums[part, layer.rows] += layer.shares * found
        sums *= self._wave_factors
        return sums.reshape(*weights.shape[:-1], -1)

    def adjoint(self, values: NDArray[Any], *, progress: bool = False) -> Complex:
        """Σ values·exp(−j s·x) over (..., point), for `values` (..., wave)."""
        sets = values.reshape(-1, values.shape[-1]) * self._wave_factors.conj()
        sums = np.zeros((len(sets), self._x.shape[1]), complex)
        for layer in track(self._stack, "Layers", show=progress):
            for part in chunks(len(sets), int(16 * _BLOCK / self._cells)):
                grids = self._grid.adjoint(sets[part, layer.rows] * layer.shares, layer.rows)
                found = _real_times(self._matrix, grids.reshape(len(grids), -1))
                sums[part] += found * self._point_factors(layer).conj()
        return sums.reshape(*values.shape[:-1], -1)

    def gram(self, power: Floats, *, progress: bool = False) -> Complex:
        """G[m, n] = Σ power·exp(−j s·(xₘ − xₙ)) in Fortran order, for a real `power` over the waves.

        The cells of the grid share few differences, so one table holds every sum, and the windows interpolate it.
        """
        windows, (n, cells) = self._windows, self._matrix.shape
        shape = np.array(windows.shape)
        differences = GridTransform(tuple(2 * shape - 1), self._kappa.T, tolerance=self.tolerance)
        power = power * np.abs(self._wave_factors) ** 2
        starts, (height, breadth) = (shape - self.width - windows.corners.T).tolist(), shape + self.width - 1
        taps, gram = windows.taps[..., ::-1].copy(), np.zeros((n, n), complex, order="F")
        layers = self._layers_within(np.ptp(self._x[2]), n * self._layer_cost)
        parts = chunks(n, 16 * _BLOCK // cells)
        for layer, part in track([(layer, part) for layer in layers for part in parts], "Elements", show=progress):
            if part.start == 0:
                table = differences.adjoint((power[layer.rows] * layer.shares)[None], layer.rows)[0].T.copy()
                factors = self._point_factors(layer)
            seen = np.empty((part.stop - part.start, *shape), complex)
            for each, (top, left), down, across in zip(seen, starts[part], *taps[:, part], strict=True):
                each[:] = _filtered(_filtered(table[left : left + breadth, top : top + height], across).T.copy(), down)
            block = (self._matrix[part.start :] @ seen.reshape(len(seen), -1).T.copy().view(float)).view(complex)
            gram[part.start :, part] += block * factors[part] * factors[part.start :, None].conj()
        for part in parts:
            gram[part, part.stop :] = gram[part.stop :, part].conj().T
        return gram


def _filtered(table: Complex, window: Floats) -> Complex:
    """Σ window[i]·table[row + i], for each row at which the window fits."""
    return (sliding_window_view(table.view(float), window.size, axis=0) @ window).view(complex)
