"""From spherical-wave coefficients to the field in any direction, far or near."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.fields import Directions, by_chunks
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db, wavenumber
from arraylab.spherical import radial, transform
from arraylab.spherical.modes import CORE, by_degree, unpack

#: A near field nearer than the scan is summed only as far as its terms fall. These shares and ratios are of power.
_SIGNIFICANT = 1e-3  # the series is not ended while the far field has more than this share in higher degrees
_SOARING = 1e4  # a term this far above the smallest before it is amplified noise; the search ends there
_GROWTH = 100  # the rise after the smallest term that makes it worth ending the series
_CONVERGED = 1e-3  # the share of the near field that its last terms may hold without a warning
_EVANESCENT = 3  # the amplitude ratio of a wave's near field to its far field, above which it counts as amplified


def _evaluate(
    directions: Directions, q: Complex, response: Complex, *, progress: bool, scalar: bool = False
) -> Complex:
    """Both components (2, batch, direction), for the matrices `response` from coefficients to amplitudes.

    With `scalar`, the one function of which they are the gradient.
    """
    values = np.empty((2 - scalar, len(q), math.prod(directions.sizes.values())), complex)
    response = np.broadcast_to(response, (*q.shape[:2], 2, 2))
    total = transform.at_points if directions.paired else transform.on_grid
    for some in track(transform.batches(len(q), max(q[0].size // 2, values.shape[2])), "Field", show=progress):
        series = transform.fourier_series(response[some] @ q[some])
        part = total(transform.potential(series) if scalar else series, directions.theta, directions.phi)
        values[:, some].reshape(part.shape)[...] = part
    return values


def far_field(modes: xr.Dataset, *, theta: ArrayLike, phi: ArrayLike, progress: bool = True) -> xr.Dataset:
    """The far field r·E of spherical-wave coefficients, without exp(−jkr), in any directions.

    With the orthonormal vector spherical harmonics X(n, m) and the impedance Z of free space::

        r·E = √Z · Σ jⁿ·(j·te·X + tm·r̂ × X)

    Parameters
    ----------
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.
    theta, phi : array_like
        Angles in degrees. Two rows give every pair. DataArrays broadcast by name, so two that share a dimension give
        scattered directions. At negative theta the unit vectors carry on smoothly through the pole.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` in peak volts over (..., theta, phi).

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}).expand_dims(n=[1], m=[0])
    >>> abs(far_field(dipole, theta=[30, 90], phi=0).e_theta).values.round(3)
    array([3.353, 6.706])
    """

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        directions = Directions.of(theta, phi)
        e_theta, e_phi = _evaluate(directions, q, radial.far_response(q.shape[1]), progress=progress)
        return label(
            directions.labelled(batch, e_theta=(e_theta, "Eθ", "V"), e_phi=(e_phi, "Eφ", "V")), degree=q.shape[1]
        )

    return by_chunks(work, modes, CORE)


def _drop_amplified_noise(q: Complex, factors: Complex, sizes: Floats, radius: float) -> None:
    """End each series, in place, at its smallest term above n = kr, if the terms beyond it are noise that grows."""
    worst = 0.0
    for waves, gains, size in zip(q, factors, sizes, strict=True):
        far = by_degree(waves[None])[0]
        if far.size <= max(size, 2) or not far.any():
            continue
        terms = (np.abs(waves / math.sqrt(far.sum()) * gains[..., None] * radius) ** 2).sum(axis=(1, 2))
        terms[1:] += terms[:-1].copy()  # a symmetric antenna leaves every second degree empty
        beyond = far[::-1].cumsum()[::-1] - far
        first = max(int(size), int(np.argmax(beyond <= _SIGNIFICANT * far.sum())))
        soaring = np.append(terms[first:] > _SOARING * np.minimum.accumulate(terms[first:]), True)
        last = first + int(terms[first : first + soaring.argmax()].argmin())
        if terms[last:].max() > _GROWTH * terms[last]:
            waves[last + 1 :] = 0
        else:
            last = far.size - 1
        if np.abs(gains[last]).max() * radius > _EVANESCENT:
            worst = max(worst, terms[last] / terms[: last + 1].sum())
    if worst > _CONVERGED:
        warn(
            f"the waves do not converge at a radius of {radius:g} m: the last hold {to_db(math.sqrt(worst)):.0f} dB of "
            "the field. Either it lies too near the antenna, or noise in the high degrees is amplified; move out, or "
            "use filter_modes"
        )


def near_field(
    modes: xr.Dataset, *, radius: float, theta: ArrayLike, phi: ArrayLike, progress: bool = True
) -> xr.Dataset:
    """The electric field in V/m at any `radius` outside the antenna, with its phase exp(−jkr).

    Each wave of the far field is weighted by its spherical Hankel function. Nearer than the scan, waves of degree
    n > kr grow steeply, and their noise with them. The sum then ends at its smallest term, and warns if that is not
    small.

    Parameters
    ----------
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.
        They need the coordinate `frequency`, in Hz.
    radius : float
        The distance from the origin, in metres.
    theta, phi : array_like
        Angles in degrees. Two rows give every pair. DataArrays broadcast by name, so two that share a dimension give
        scattered directions. At negative theta the unit vectors carry on smoothly through the pole.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `e_theta`, `e_phi` and `e_r` in V/m over (..., theta, phi).

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> round(float(abs(near_field(dipole, radius=10, theta=90, phi=0).e_theta)), 3)
    0.671
    """
    radius = checks.number("radius", radius, above=0)

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        if radius <= (inner := modes.attrs.get("antenna_radius", 0)):
            raise InputError(
                f"the waves hold only outside the antenna's radius of {inner:g} m; got radius {radius:g} m"
            )
        directions, k = Directions.of(theta, phi), wavenumber(batch.frequencies("a near field"))
        if radius < modes.attrs.get("radius", math.inf):
            _drop_amplified_noise(q, radial.near_factors(q.shape[1], k, radius), k * radius, radius)
        e_theta, e_phi = _evaluate(directions, q, radial.near_response(q.shape[1], k, radius), progress=progress)
        (e_r,) = _evaluate(directions, q, radial.radial_response(q.shape[1], k, radius), progress=progress, scalar=True)
        parts = {"e_theta": (e_theta, "Eθ", "V/m"), "e_phi": (e_phi, "Eφ", "V/m"), "e_r": (e_r, "Er", "V/m")}
        return label(directions.labelled(batch, **parts), radius=radius, degree=q.shape[1])

    return by_chunks(work, modes, CORE)
