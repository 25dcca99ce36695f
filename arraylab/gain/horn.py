"""A pyramidal horn for the simulator, by aperture theory: its gain, its pattern and its near-field loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.units import wavelength, wavenumber

_KNOTS = 24  # The near-field loss is smooth, so it is computed at this many frequencies and interpolated.


@dataclass(frozen=True)
class Horn:
    """A pyramidal horn, to give to `simulate` as its `pattern` or `probe_pattern`.

    The aperture holds the TE10 mode with the phase of a wave from the apex:
    ``E = cos(πy/width)·exp(−jk(y² + z²)/(2·length))``. The tape's mark is at the aperture.

    Parameters
    ----------
    width, height
        The aperture's sides in the H-plane and the E-plane, in metres.
    length
        The distance from the apex to the aperture, in metres.

    Examples
    --------
    >>> Horn(0.13, 0.10, 0.22).gain_db(10e9).round(1).item()
    20.4
    """

    width: float
    height: float
    length: float

    def __post_init__(self) -> None:
        for name in ("width", "height", "length"):
            checks.number(name, getattr(self, name), above=0)

    def _sides(self, frequency: Floats) -> list[tuple[Floats, Complex]]:
        """For y and for z: Gauss-Legendre nodes, and the weighted field over (node, frequency)."""
        k = wavenumber(frequency)
        sides: list[tuple[Floats, Any]] = []
        for size, taper in ((self.width, 1), (self.height, 0)):
            nodes, weights = np.polynomial.legendre.leggauss(8 + int(k.max() * size / 3))
            field = weights * size / 2 * np.cos(taper * np.pi / 2 * nodes)
            at = nodes * size / 2
            sides.append((at, field[:, None] * np.exp(-0.5j * np.outer(at**2, k) / self.length)))
        return sides

    def gain_db(self, frequency: ArrayLike) -> Floats:
        """Compute the far-field gain on the axis, ``4π·|∫E dA|² / (λ²·∫|E|² dA)``.

        Parameters
        ----------
        frequency
            One or more frequencies in Hz.

        Returns
        -------
        numpy.ndarray
            The gain in dBi at each frequency.
        """
        hertz = checks.band(frequency)
        field = np.prod([part.sum(axis=0) for _, part in self._sides(hertz.ravel())], axis=0).reshape(hertz.shape)
        return 10 * np.log10(8 * np.pi * np.abs(field / wavelength(hertz)) ** 2 / (self.width * self.height))

    def pattern(self, directions: Floats, frequency: Floats) -> Complex:
        """Compute the far field relative to that on the axis, which is +x.

        Parameters
        ----------
        directions
            Unit vectors, of shape (..., 3).
        frequency
            The frequencies in Hz.

        Returns
        -------
        numpy.ndarray
            The complex amplitude ratio, over (..., frequency).
        """
        total: Any = (1 + directions[..., :1]) / 2 + 0j
        for axis, (at, field) in enumerate(self._sides(frequency), 1):
            phase = (directions[..., axis, None, None] * np.outer(at, wavenumber(frequency))).astype(np.float32)
            total = total * np.einsum("...nf,nf->...f", np.cos(phase), field / field.sum(axis=0))
        return total


def near_field_factor(horns: Sequence[Horn], distance: Floats, frequency: Floats) -> Complex:
    """The coupling of two facing horns, or of one and a point, over that of Friis's equation: (distance, frequency).

    In the Fresnel approximation it is the product over y and z of ∬E₁(u)·E₂(v)·exp(−jk(u − v)²/2d) / (∫E₁·∫E₂).
    """
    knots = frequency if frequency.size <= _KNOTS else np.linspace(frequency.min(), frequency.max(), _KNOTS)
    point = [(np.zeros(1), np.ones((1, knots.size), complex))] * 2
    total = np.ones((distance.size, knots.size), complex)
    for (u, one), (v, other) in zip(*[*(horn._sides(knots) for horn in horns), point][:2], strict=True):
        for row, apart in zip(total, distance, strict=True):
            kernel = np.exp(-0.5j * ((u[:, None] - v) ** 2)[..., None] * wavenumber(knots) / apart)
            row *= np.einsum("uf,uvf,vf->f", one / one.sum(axis=0), kernel, other / other.sum(axis=0))
    return total if knots is frequency else CubicSpline(knots, total, axis=1)(frequency)
