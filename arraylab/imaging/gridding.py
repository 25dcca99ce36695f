"""The sums of `Aperture` for many elements anywhere in a plane of constant z, by way of a regular grid.

Toward visible directions an element radiates as a patch of grid points does. Along each axis, in steps of λ/4,

    exp(jκx) = Σ φ(g − x)·exp(jκg) / Φ(κ)        for |κ| ≤ π/2

to rounding, where φ is a Kaiser–Bessel window and Φ its Fourier transform, as in a non-uniform FFT. The grid's points
share few differences, so the Gram matrix no longer costs N² operations for each direction.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arraylab.arrays.summation import phasors
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import track
from arraylab.basics.units import wavelength, wavenumber
from arraylab.imaging.sums import Aperture, mirrored, outer_sum

_STEP = 0.25  # wavelengths
_WIDTH = 16  # grid points along each side of a patch
_BETA = 0.75 * np.pi * _WIDTH
_BLOCK = 2**20  # values in a work array


def _transform(kappa: Floats) -> Floats:
    """Φ, for κ in radians a step."""
    root = np.sqrt(_BETA**2 - (kappa * _WIDTH / 2) ** 2)
    return _WIDTH * np.sinh(root) / root


def _filtered(table: Complex, window: Floats) -> Complex:
    """Σ window[i]·table[row + i], for each row at which the window fits."""
    return (sliding_window_view(table.view(float), _WIDTH, axis=0) @ window).view(complex)


class Gridded:
    """Elements at `positions` (element, 3) of equal z, seen from `directions` (direction, 3) at one frequency."""

    def __init__(self, positions: Floats, directions: Floats, frequency: float) -> None:
        from scipy import sparse, special  # slow to import

        self.directions, self.frequency, self.step = directions, frequency, _STEP * wavelength(frequency)
        origin = positions.min(axis=0) - self.step * np.array([_WIDTH / 2, _WIDTH / 2, 0])
        places = (positions - origin)[:, :2] / self.step
        self.corners = np.ceil(places - _WIDTH / 2).astype(int).clip(0)
        self.shape = self.corners.max(axis=0) + _WIDTH
        taps = self.corners[..., None] + np.arange(_WIDTH)
        inside = np.maximum(1 - ((taps - places[..., None]) * 2 / _WIDTH) ** 2, 0)
        self.windows = special.i0(_BETA * np.sqrt(inside)) / _transform(np.zeros(1))

        values = self.windows[:, 0, :, None] * self.windows[:, 1, None]
        cells = taps[:, 1, None] * self.shape[0] + taps[:, 0, :, None]
        starts = np.arange(len(positions) + 1) * _WIDTH**2
        #: Each element's share in each point of the grid, over (element, y·x).
        self.patches = sparse.csr_array((values.ravel(), cells.ravel(), starts), (len(positions), self.shape.prod()))
        taper = _transform(2 * np.pi * _STEP * directions[:, :2]) / _transform(np.zeros(1))
        self.factor = np.exp(1j * wavenumber(frequency) * (directions @ origin)) / taper.prod(axis=1)

    def _axes(self, *, both_ways: bool = False) -> list[Floats]:
        """The grid's points (point, 3) along x and along y, or `both_ways` their differences."""
        return [
            np.outer(np.arange((1 - size) * both_ways, size) * self.step, unit)
            for size, unit in zip(self.shape, np.eye(3), strict=False)
        ]

    def radiate(self, weights: Complex) -> Complex:
        """As `Aperture.radiate`."""
        (x, y), waves = self._axes(), wavenumber(self.frequency) * self.directions
        grid = (weights @ self.patches).reshape(len(y), len(x))
        parts = chunks(len(waves), 256)
        sums = [((grid @ phasors(x, waves[part])) * phasors(y, waves[part])).sum(axis=0) for part in parts]
        return np.concatenate(sums) * self.factor

    def gather(self, values: Complex) -> Complex:
        """As `Aperture.gather`."""
        x, y = self._axes()
        grid = outer_sum(y, x, values * self.factor.conj(), self.directions, self.frequency)
        return (self.patches @ grid.reshape(len(values), -1).T).T

    def gram(self, power: Floats, progress: bool) -> Complex:
        """As `Aperture.gram`."""
        x, y = self._axes(both_ways=True)
        table = outer_sum(x, y, (power * np.abs(self.factor) ** 2)[None] + 0j, self.directions, self.frequency)[0]
        n, points = self.patches.shape
        starts, sizes = self.shape - _WIDTH - self.corners, self.shape + _WIDTH - 1
        gram = np.zeros((n, n), complex, order="F")
        for part in track(chunks(n, _BLOCK // points), "Elements", show=progress):
            seen = np.empty((part.stop - part.start, *self.shape[::-1]), complex)
            for each, start, windows in zip(seen, starts[part], self.windows[part, :, ::-1].copy(), strict=True):
                near = table[start[0] : start[0] + sizes[0], start[1] : start[1] + sizes[1]]
                each[:] = _filtered(_filtered(near, windows[0]).T.copy(), windows[1])
            columns = seen.reshape(len(seen), -1).T.copy().view(float)
            gram[part.start :, part] = (self.patches[part.start :] @ columns).view(complex)
        return mirrored(gram)


def quickest(positions: Floats, directions: Floats, frequency: float) -> Aperture | Gridded:
    """Whichever gives the Gram matrix sooner, by a rough count of operations."""
    direct, n = Aperture(positions, directions, frequency), len(positions)
    extent = np.ptp(positions, axis=0) / (_STEP * wavelength(frequency))
    if direct.shared_differences or extent[2] > 1e-12:
        return direct
    points, count = math.prod(extent[:2] + _WIDTH), len(directions)
    gridded = 60 * points * count + 1000 * points * n + 4000 * n**2
    return Gridded(positions, directions, frequency) if gridded < n * count * (4 * n + 2000) else direct
