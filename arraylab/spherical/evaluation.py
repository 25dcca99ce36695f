"""From spherical-wave coefficients to the field in any direction, far or near."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db, wavenumber
from arraylab.spherical import radial, transform
from arraylab.spherical.modes import Batch, by_degree, unpack


@dataclass(frozen=True)
class _Directions:
    """Angles that span a grid, or that are `paired` point by point."""

    theta: Floats
    phi: Floats
    paired: bool
    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]

    @classmethod
    def of(cls, theta: ArrayLike, phi: ArrayLike) -> _Directions:
        angles = []
        coords: dict[Hashable, xr.Variable] = {}
        for name, given in (("theta", theta), ("phi", phi)):
            values = checks.reals(name, given)
            if isinstance(given, xr.DataArray):
                coords |= {key: given[key].variable for key in given.coords if key in given.dims}
            elif values.ndim > 1:
                raise InputError(
                    f"{name} must be a number or a row of angles; got shape {values.shape}. For scattered directions, "
                    "give theta and phi as DataArrays that share their dimensions"
                )
            angles.append(xr.Variable(given.dims if isinstance(given, xr.DataArray) else (name,) * values.ndim, values))
        first, second = angles
        sizes = {**first.sizes, **second.sizes}
        if any(sizes[dim] != size for dim, size in first.sizes.items()):
            raise InputError(f"theta and phi differ in a shared dimension: {dict(first.sizes)}, {dict(second.sizes)}")
        paired = len(sizes) < first.ndim + second.ndim
        flat = [(angle.set_dims(sizes) if paired else angle).values.ravel() for angle in angles]
        return cls(flat[0], flat[1], paired, sizes, coords | {"theta": first, "phi": second})

    def evaluate(self, q: Complex, response: Complex, *, progress: bool, scalar: bool = False) -> Complex:
        """Both components (2, batch, *sizes), for the matrices `response` from coefficients to amplitudes.

        With `scalar`, the one function of which they are the gradient.
        """
        values = np.empty((2 - scalar, len(q), math.prod(self.sizes.values())), complex)
        response = np.broadcast_to(response, (*q.shape[:2], 2, 2))
        total = transform.at_points if self.paired else transform.on_grid
        for some in track(transform.batches(len(q), max(q[0].size // 2, values.shape[2])), "Field", show=progress):
            series = transform.fourier_series(response[some] @ q[some])
            part = total(transform.potential(series) if scalar else series, self.theta, self.phi)
            values[:, some].reshape(part.shape)[...] = part
        return values.reshape(-1, len(q), *self.sizes.values())

    def labelled(self, batch: Batch, **variables: tuple[np.ndarray, str, str]) -> xr.Dataset:
        """A Dataset of variables, each given as values, long name and units."""
        dims = list(self.sizes)
        found = {key: batch.variable(values, dims, described(*words)) for key, (values, *words) in variables.items()}
        return xr.Dataset(found, batch.coords | self.coords)


def far_field(modes: xr.Dataset, *, theta: ArrayLike, phi: ArrayLike, progress: bool = True) -> xr.Dataset:
    """The far field r·E without exp(−jkr), in peak volts: √Z · Σ jⁿ·(j·te·X + tm·r̂ × X).

    Parameters
    ----------
    modes
        As from `expand` or `io.read_modes`.
    theta, phi
        Any angles in degrees. Two rows give every pair. DataArrays broadcast by name, so two that share a dimension
        give scattered directions. At negative theta the unit vectors carry on smoothly through the pole.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` over (..., theta, phi).

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}).expand_dims(n=[1], m=[0])
    >>> abs(far_field(dipole, theta=[30, 90], phi=0).e_theta).values.round(3)
    array([3.353, 6.706])
    """
    batch, q = unpack(modes)
    directions = _Directions.of(theta, phi)
    e_theta, e_phi = directions.evaluate(q, radial.far_response(q.shape[1]), progress=progress)
    return label(directions.labelled(batch, e_theta=(e_theta, "Eθ", "V"), e_phi=(e_phi, "Eφ", "V")), degree=q.shape[1])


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
        first = max(int(size), int(np.argmax(beyond <= 1e-3 * far.sum())))
        soaring = np.append(terms[first:] > 1e4 * np.minimum.accumulate(terms[first:]), True)
        last = first + int(terms[first : first + soaring.argmax()].argmin())
        if terms[last:].max() > 100 * terms[last]:
            waves[last + 1 :] = 0
        else:
            last = far.size - 1
        if np.abs(gains[last]).max() * radius > 3:
            worst = max(worst, terms[last] / terms[: last + 1].sum())
    if worst > 1e-3:
        warn(
            f"the waves do not converge at a radius of {radius:g} m: the last hold {to_db(math.sqrt(worst)):.0f} dB of "
            "the field. Either it lies too near the antenna, or noise in the high degrees is amplified; move out, or "
            "use filter_modes"
        )


def near_field(
    modes: xr.Dataset, *, radius: float, theta: ArrayLike, phi: ArrayLike, progress: bool = True
) -> xr.Dataset:
    """The electric field in V/m at any `radius` outside the antenna, with its phase exp(−jkr).

    Nearer than the scan, waves of degree n > kr grow steeply, and their noise with them. The sum then ends at its
    smallest term, and warns if that is not small.

    Parameters
    ----------
    modes, theta, phi, progress
        As in `far_field`. The modes need their frequency.
    radius
        In metres.

    Returns
    -------
    xarray.Dataset
        `e_theta`, `e_phi` and `e_r` over (..., theta, phi).
    """
    batch, q = unpack(modes)
    radius = checks.number("radius", radius, above=0)
    if radius <= (inner := modes.attrs.get("antenna_radius", 0)):
        raise InputError(f"the waves hold only outside the antenna's radius of {inner:g} m; got radius {radius:g} m")
    directions, k = _Directions.of(theta, phi), wavenumber(batch.frequencies("a near field"))
    if radius < modes.attrs.get("radius", math.inf):
        _drop_amplified_noise(q, radial.near_factors(q.shape[1], k, radius), k * radius, radius)
    e_theta, e_phi = directions.evaluate(q, radial.near_response(q.shape[1], k, radius), progress=progress)
    (e_r,) = directions.evaluate(q, radial.radial_response(q.shape[1], k, radius), progress=progress, scalar=True)
    parts = {"e_theta": (e_theta, "Eθ", "V/m"), "e_phi": (e_phi, "Eφ", "V/m"), "e_r": (e_r, "Er", "V/m")}
    return label(directions.labelled(batch, **parts), radius=radius, degree=q.shape[1])
