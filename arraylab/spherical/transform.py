"""The transform between samples on a sphere and spherical harmonics of spin 1, on plain arrays.

The two combinations Eθ ± jEφ of a tangential field expand separately:

    Eθ ± jEφ = Σ a±(n, m) · σ · (m·P/sin θ ∓ dP/dθ) / √(n(n+1)) · exp(jmφ)

with σ = (−1)^m for m > 0 and 1 otherwise. The amplitudes a± are held over (batch, n, ±, m), with n = 1 … degree and
m = −order … order. Changing the sign of m, or of ±, mirrors the polar function about the equator. So one real table
for each |m| multiplies four complex columns: (+, −m) and (−, +m) as they are, (+, +m) and (−, −m) mirrored.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.numerics import chunks
from arraylab.spherical import wigner

_BATCH_SAMPLES = 300_000
_POINT_BYTES = 16e6


def batches(count: int, samples: int) -> list[slice]:
    """Slices of `count` fields of so many `samples`, each few enough to stay in the processor's cache."""
    return chunks(count, _BATCH_SAMPLES // samples)


def _times(matrix: Floats, values: Complex) -> Complex:
    """A real matrix applied to the first axis of a complex array."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return (matrix @ flat.view(float)).view(complex).reshape(len(matrix), *values.shape[1:])


@dataclass(frozen=True)
class Grid:
    """Equal steps over the whole sphere, in degrees: `rings` values of theta, and `columns` of phi round a turn."""

    first_theta: float
    theta_step: float
    rings: int
    first_phi: float
    columns: int

    @classmethod
    def for_degree(cls, degree: int) -> Grid:
        """A small grid that resolves `degree`."""
        return cls(0.0, 180 / (degree + 1), degree + 2, 0.0, fft.next_fast_len(2 * degree + 1))

    @property
    def theta(self) -> Floats:
        """The polar angles."""
        return self.first_theta + self.theta_step * np.arange(self.rings)

    @property
    def phi(self) -> Floats:
        """The azimuths."""
        return self.first_phi + 360 / self.columns * np.arange(self.columns)

    def resolved(self, m: int) -> NDArray[np.int_]:
        """The harmonics in theta that the rings determine for order `m`. A sine tells nothing at a pole."""
        if m % 2:
            return np.arange(self.rings)
        return np.arange(np.count_nonzero(90 - np.abs(self.theta - 90) > self.theta_step / 4)) + 1

    @property
    def degree(self) -> int:
        """The highest degree that the steps in theta resolve."""
        return min(self.rings - 1, self.resolved(0).size)

    @property
    def order(self) -> int:
        """The highest order that the steps in phi resolve."""
        return (self.columns - 1) // 2


@functools.lru_cache(maxsize=8)
def _quadrature(grid: Grid, parity: int) -> tuple[Floats, Floats]:
    """Exact integrals with sin θ of the series through the samples f: with each harmonic, A·f; with itself, f*·W·f."""
    k = grid.resolved(parity)
    basis = wigner.harmonics(parity, k, np.radians(grid.theta))
    series = np.linalg.solve(basis.T @ basis, basis.T)  # the basis is close to orthogonal
    projection = wigner.overlaps(parity, np.arange(k[-1] + 1), k) @ series
    return projection, series.T @ projection[k]


def azimuthal_spectrum(e_theta: NDArray[Any], e_phi: NDArray[Any]) -> Complex:
    """Eθ ± jEφ over (theta, ±, batch, FFT bin), from two components over (batch, theta, phi)."""
    batch, rings, columns = e_theta.shape
    spins = np.empty((rings, 2, batch, columns), complex)
    np.multiply(e_phi.swapaxes(0, 1), 1j, out=spins[:, 1])
    np.add(e_theta.swapaxes(0, 1), spins[:, 1], out=spins[:, 0])
    np.subtract(e_theta.swapaxes(0, 1), spins[:, 1], out=spins[:, 1])
    return fft.fft(spins, norm="forward", overwrite_x=True)


def energy(spectrum: Complex, grid: Grid) -> Floats:
    """What Σ|a±|² would be if nothing were cut off, for each field of an `azimuthal_spectrum`."""
    m = np.rint(fft.fftfreq(grid.columns) * grid.columns)
    total = np.zeros(spectrum.shape[2])
    for parity in (0, 1):
        part = np.compress(m % 2 == parity, spectrum, axis=-1)
        total += np.einsum("tsbm,tsbm->b", part.view(float), _times(_quadrature(grid, parity)[1], part).view(float))
    return total


def _places(order: int, batch: int) -> Indices:
    """For each (batch, ±, m), its place among the columns (|m|, 4, batch) that the tables multiply."""
    m = np.arange(-order, order + 1)
    column = np.where(m < 0, [[0], [3]], [[2], [1]])
    return (4 * np.abs(m) + column) * batch + np.arange(batch)[:, None, None]


def _signs(order: int) -> Floats:
    """The sign (odd or even n, 1, ±, m) of each wave's polar function against its column's."""
    m, mirror = np.arange(-order, order + 1), np.array([[-1.0], [1.0]])
    sigma = np.abs(m) % 2 * -2.0 + 1
    two = np.stack([np.where(m < 0, -1, -mirror * sigma), np.where(m < 0, mirror, sigma)], axis=1)
    return two[:, None]


def _mirror(columns: Complex, batch: int) -> None:
    """Turn θ into 180° − θ, up to a sign, in the last two of every four columns (k, |m|·4·batch)."""
    flat = columns[1::2].view(float)
    flat *= np.resize(np.repeat([1.0, -1.0], 4 * batch), flat.shape[1])


def _scale(values: Complex, factors: NDArray[Any]) -> None:
    """Multiply the rows of `values` by the two rows of `factors` in turn."""
    values[::2] *= factors[0]
    values[1::2] *= factors[1]


def _moments(columns: Floats, grid: Grid, parity: int, degree: int) -> Floats:
    """The integrals of `columns` (theta, ...) with each harmonic. On a symmetric grid, half the products suffice."""
    projection = _quadrature(grid, parity)[0][: degree + 1]
    if abs(grid.theta[0] + grid.theta[-1] - 180) > 1e-12:
        return projection @ columns
    half = (grid.rings + 1) // 2
    north, south = columns[:half], columns[::-1][:half]
    projection = projection[:, :half] * np.where(np.arange(half) < grid.rings // 2, 1, 0.5)  # the equator counts once
    moments, odd = np.empty((degree + 1, columns.shape[1])), north - south
    np.matmul(projection[parity::2], odd, out=moments[parity::2])
    np.matmul(projection[1 - parity :: 2], np.add(north, south, out=odd), out=moments[1 - parity :: 2])
    return moments


def analyse(spectrum: Complex, grid: Grid, degree: int, order: int) -> Complex:
    """The amplitudes (batch, n, ±, m) of an `azimuthal_spectrum`."""
    batch = spectrum.shape[2]
    bins = np.arange(order + 1)[:, None] * [-1, 1, 1, -1] % grid.columns
    sources = bins[..., None] + grid.columns * (np.array([0, batch, 0, batch])[:, None] + np.arange(batch))
    moments = []
    for parity in (0, 1):
        columns = spectrum.reshape(grid.rings, -1).take(sources[parity::2].ravel(), axis=1, mode="clip")
        part = _moments(columns.view(float), grid, parity, degree).view(complex)
        _mirror(part, batch)
        moments.append(part.view(float).reshape(degree + 1, -1, 8 * batch))
    sums = np.zeros((degree, order + 1, 8 * batch))
    for index, table in enumerate(wigner.tables(degree, order)):
        np.matmul(table, moments[index % 2][:, index // 2], out=sums[degree - len(table) :, index])
    amplitudes = sums.reshape(degree, -1).view(complex).take(_places(order, batch), axis=1, mode="clip")
    _scale(amplitudes, _signs(order) * _turns(np.array([-grid.first_phi]), order))
    return amplitudes.swapaxes(0, 1)


def fourier_series(amplitudes: Complex) -> Complex:
    """Eθ and Eφ as coefficients of `wigner.harmonics` and exp(jmφ), over (k, component, batch, m)."""
    batch, degree, _, width = amplitudes.shape
    order, signs = width // 2, _signs(width // 2)[:, 0] / 2
    below, above = slice(order, None, -1), slice(order, None)
    columns = np.empty((order + 1, degree + 1, 4, batch), complex)  # the sums replace the amplitudes, order by order
    for column, (spin, orders) in enumerate(((0, below), (1, above), (0, above), (1, below))):
        for parity in (0, 1):
            factors = signs[parity, spin, orders, None, None]
            np.multiply(amplitudes[:, parity::2, spin, orders].T, factors, out=columns[:, 1 + parity :: 2, column])
    for table, part in zip(
        wigner.tables(degree, order), columns.view(float).reshape(order + 1, degree + 1, -1), strict=True
    ):
        part[:] = table.T @ part[-len(table) :]
    columns[:, 1::2, 2:] *= -1  # turns θ into 180° − θ, up to a sign
    sums, series = columns.transpose(2, 1, 3, 0), np.empty((degree + 1, 2, batch, width), complex)
    for plus, minus, orders in ((0, 3, below), (2, 1, above)):
        np.add(sums[plus], sums[minus], out=series[:, 0, :, orders])
        np.subtract(sums[minus], sums[plus], out=series[:, 1, :, orders])
    series[:, 1] *= 1j
    return series


def potential(series: Complex) -> Complex:
    """The series (k, 1, batch, m) of the scalar with zero mean whose gradient on the sphere is `series`.

    A scalar has cosines where a tangential component has sines, and the other way round.
    """
    order, k = series.shape[-1] // 2, np.arange(1, len(series))
    odd = np.arange(-order, order + 1) % 2
    scalar = np.empty_like(series[:, :1])
    scalar[1:] = series[1:, :1] * ((2 * odd - 1) / k[:, None, None, None])
    scalar[0] = (odd - 1) * scalar[1:].sum(axis=0)  # zero at the pole, as all orders are but m = 0
    scalar[0, ..., order] = -np.tensordot(wigner.overlaps(1, np.zeros(1, int), k)[0] / 2, scalar[1:, ..., order], 1)
    return scalar


def on_rings(series: Complex, theta: Floats) -> Complex:
    """A `fourier_series` or `potential` summed over k at any `theta` in degrees: (theta, component, batch, m)."""
    order, scalar = series.shape[-1] // 2, series.shape[1] == 1
    rings = np.empty((theta.size, *series.shape[1:]), complex)
    waves = _turns(theta, len(series) - 1)[:, len(series) - 1 :]
    for first in (0, 1):
        basis = waves.real if (order + first + scalar) % 2 else waves.imag
        rings[..., first::2] = _times(basis.copy(), series[..., first::2])
    return rings


def _turns(phi: Floats, order: int) -> Complex:
    """exp(jmφ) over (phi, m)."""
    turns = np.ones((phi.size, 2 * order + 1), complex)
    step = np.exp(1j * np.radians(phi))[:, None]
    np.cumprod(np.broadcast_to(step, (phi.size, order)), axis=1, out=turns[:, order + 1 :])
    np.conjugate(turns[:, :order:-1], out=turns[:, :order])
    return turns


def on_grid(series: Complex, theta: Floats, phi: Floats) -> Complex:
    """A `fourier_series` at every pair of `theta` and `phi`: (component, batch, theta, phi)."""
    rings, order = on_rings(series, theta), series.shape[-1] // 2
    columns = round(360 / (phi[1] - phi[0])) if phi.size > 16 and phi[1] - phi[0] > 180 / phi.size / 4 else 0
    if columns > 2 * order and np.abs(phi - phi[0] - 360 / columns * np.arange(phi.size)).max() < 1e-12:
        if phi[0]:
            rings *= _turns(phi[:1], order)[0]
        bins = np.zeros((*rings.shape[:-1], columns), complex)
        bins[..., : order + 1], bins[..., columns - order :] = rings[..., order:], rings[..., :order]
        values = fft.ifft(bins, norm="forward", overwrite_x=True)
        values = values[..., : phi.size] if phi.size <= columns else values[..., np.arange(phi.size) % columns]
    else:
        values = (rings.reshape(-1, 2 * order + 1) @ _turns(phi, order).T).reshape(*rings.shape[:-1], -1)
    return np.moveaxis(values, 0, 2)


def at_points(series: Complex, theta: Floats, phi: Floats) -> Complex:
    """A `fourier_series` in the directions (`theta`, `phi`): (component, batch, point). Equal thetas share work."""
    values = np.empty((theta.size, *series.shape[1:3]), complex)
    by_theta = np.argsort(theta)
    for part in chunks(theta.size, int(_POINT_BYTES / series[0].nbytes)):
        points = by_theta[part]
        distinct, ring = np.unique(theta[points], return_inverse=True)
        rings = on_rings(series, distinct).reshape(distinct.size, -1, series.shape[-1])
        sums = rings[ring] @ _turns(phi[points], series.shape[-1] // 2)[..., None]
        values[points] = sums.reshape(-1, *values.shape[1:])
    return np.moveaxis(values, 0, -1)
