"""The transform between samples on a sphere and spherical harmonics of spin 1, on plain arrays.

The two combinations Eθ ± jEφ of a tangential field expand separately:

    Eθ ± jEφ = Σ a±(n, m) · σ · (m·P/sin θ ∓ dP/dθ) / √(n(n+1)) · exp(jmφ)

with σ = (−1)^m for m > 0 and 1 otherwise. The amplitudes a± are held over (batch, n, ±, m), with n = 1 … degree and
m = −order … order. Changing the sign of m, or of ±, mirrors the polar function about the equator. So one real table
for each |m| multiplies four complex columns: (+, −m) and (−, +m) as they are, (+, +m) and (−, −m) mirrored.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.spherical import wigner
from arraylab.spherical.wigner import Floats

Complexes = NDArray[np.complex128]
_BATCH_SAMPLES = 300_000
_POINT_BYTES = 16e6


def batches(count: int, samples: int) -> list[slice]:
    """Slices of `count` fields of so many `samples`, each few enough to stay in the processor's cache."""
    size = max(1, _BATCH_SAMPLES // samples)
    return [slice(start, start + size) for start in range(0, count, size)]


def _times(matrix: Floats, values: Complexes) -> Complexes:
    """A real matrix applied to the first axis of a complex array."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return (matrix @ flat.view(float)).view(complex).reshape(len(matrix), *values.shape[1:])


def _alternating(first: int, last: int) -> Floats:
    return 1.0 - 2 * (np.arange(first, last + 1) % 2)


@dataclass(frozen=True)
class Grid:
    """Equal steps over the whole sphere, in degrees: `rings` values of theta, and `columns` of phi round a turn."""

    first_theta: float
    theta_step: float
    rings: int
    first_phi: float
    columns: int

    @classmethod
    def for_degree(cls, degree: int) -> "Grid":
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


def azimuthal_spectrum(e_theta: NDArray[Any], e_phi: NDArray[Any]) -> Complexes:
    """Eθ ± jEφ over (theta, ±, batch, FFT bin), from two components over (batch, theta, phi)."""
    batch, rings, columns = e_theta.shape
    spins = np.empty((rings, 2, batch, columns), complex)
    np.multiply(e_phi.swapaxes(0, 1), 1j, out=spins[:, 1])
    np.add(e_theta.swapaxes(0, 1), spins[:, 1], out=spins[:, 0])
    np.subtract(e_theta.swapaxes(0, 1), spins[:, 1], out=spins[:, 1])
    return fft.fft(spins, norm="forward", overwrite_x=True)


def energy(spectrum: Complexes, grid: Grid) -> Floats:
    """What Σ|a±|² would be if nothing were cut off, for each field of an `azimuthal_spectrum`."""
    m = np.rint(fft.fftfreq(grid.columns) * grid.columns)
    total = np.zeros(spectrum.shape[2])
    for parity in (0, 1):
        part = np.compress(m % 2 == parity, spectrum, axis=-1)
        total += np.einsum("tsbm,tsbm->b", part.view(float), _times(_quadrature(grid, parity)[1], part).view(float))
    return total


def analyse(spectrum: Complexes, grid: Grid, degree: int, order: int) -> Complexes:
    """The amplitudes (batch, n, ±, m) of an `azimuthal_spectrum`."""
    batch = spectrum.shape[2]
    moments = []
    for parity in (0, 1):
        m = np.arange(parity, order + 1, 2)
        columns = np.empty((grid.rings, m.size, 4, batch), complex)
        for column, (spin, sign) in enumerate(((0, -1), (1, 1), (0, 1), (1, -1))):
            columns[:, :, column] = spectrum[:, spin][..., sign * m].swapaxes(1, 2)
        part = _times(_quadrature(grid, parity)[0][: degree + 1], columns)
        part[1::2, :, 2:] *= -1
        moments.append(part.reshape(degree + 1, m.size, -1).view(float))
    sums = np.zeros((order + 1, degree, 8 * batch))
    for index, table in enumerate(wigner.tables(degree, order)):
        np.matmul(table, moments[index % 2][:, index // 2], out=sums[index, degree - len(table) :])
    found = sums.view(complex).reshape(order + 1, degree, 4, batch).transpose(2, 3, 1, 0)
    m = np.arange(order + 1)
    turn = np.exp(1j * np.radians(m * grid.first_phi % 360))
    positive, mirror = _alternating(0, order) / turn, _alternating(1, degree)[:, None]
    amplitudes = np.empty((batch, degree, 2, 2 * order + 1), complex)
    np.multiply(found[0], -turn, out=amplitudes[:, :, 0, order::-1])
    np.multiply(found[3], mirror * turn, out=amplitudes[:, :, 1, order::-1])
    np.multiply(found[1], positive, out=amplitudes[:, :, 1, order:])
    np.multiply(found[2], -mirror * positive, out=amplitudes[:, :, 0, order:])
    return amplitudes


def fourier_series(amplitudes: Complexes) -> Complexes:
    """Eθ and Eφ as coefficients of `wigner.harmonics` and exp(jmφ), over (k, component, batch, m)."""
    batch, degree, _, width = amplitudes.shape
    order = width // 2
    sign, mirror = _alternating(0, order), _alternating(1, degree)[:, None]
    columns = np.empty((order + 1, degree, 4, batch), complex)
    view = columns.transpose(2, 3, 1, 0)
    np.multiply(amplitudes[:, :, 0, order::-1], -0.5, out=view[0])
    np.multiply(amplitudes[:, :, 1, order:], sign / 2, out=view[1])
    np.multiply(amplitudes[:, :, 0, order:], -mirror * sign / 2, out=view[2])
    np.multiply(amplitudes[:, :, 1, order::-1], mirror / 2, out=view[3])
    flat = columns.reshape(order + 1, degree, -1).view(float)
    sums = np.empty((order + 1, degree + 1, 8 * batch))
    for index, table in enumerate(wigner.tables(degree, order)):
        np.matmul(table.T, flat[index, degree - len(table) :], out=sums[index])
    found = sums.view(complex).reshape(order + 1, degree + 1, 4, batch).transpose(2, 1, 3, 0)
    found[2:, 1::2] *= -1
    series = np.empty((degree + 1, 2, batch, width), complex)
    for plus, minus, half in ((found[0], found[3], series[..., order::-1]), (found[2], found[1], series[..., order:])):
        np.add(plus, minus, out=half[:, 0])
        np.subtract(minus, plus, out=half[:, 1])
    series[:, 1] *= 1j
    return series


def potential(series: Complexes) -> Complexes:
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


def on_rings(series: Complexes, theta: Floats) -> Complexes:
    """A `fourier_series` or `potential` summed over k at any `theta` in degrees: (theta, component, batch, m)."""
    order, scalar = series.shape[-1] // 2, series.shape[1] == 1
    rings = np.empty((theta.size, *series.shape[1:]), complex)
    for first in (0, 1):
        basis = wigner.harmonics(order + first + scalar, np.arange(len(series)), np.radians(theta))
        rings[..., first::2] = _times(basis, series[..., first::2])
    return rings


def _turns(phi: Floats, order: int) -> Complexes:
    """exp(jmφ) over (phi, m)."""
    turns = np.ones((phi.size, 2 * order + 1), complex)
    step = np.exp(1j * np.radians(phi))[:, None]
    np.cumprod(np.broadcast_to(step, (phi.size, order)), axis=1, out=turns[:, order + 1 :])
    np.conjugate(turns[:, :order:-1], out=turns[:, :order])
    return turns


def on_grid(series: Complexes, theta: Floats, phi: Floats) -> Complexes:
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


def at_points(series: Complexes, theta: Floats, phi: Floats) -> Complexes:
    """A `fourier_series` in the directions (`theta`, `phi`): (component, batch, point). Equal thetas share work."""
    values = np.empty((theta.size, *series.shape[1:3]), complex)
    by_theta, size = np.argsort(theta), max(1, int(_POINT_BYTES / series[0].nbytes))
    for start in range(0, theta.size, size):
        points = by_theta[start : start + size]
        distinct, ring = np.unique(theta[points], return_inverse=True)
        rings = on_rings(series, distinct).reshape(distinct.size, -1, series.shape[-1])
        sums = rings[ring] @ _turns(phi[points], series.shape[-1] // 2)[..., None]
        values[points] = sums.reshape(-1, *values.shape[1:])
    return np.moveaxis(values, 0, -1)
