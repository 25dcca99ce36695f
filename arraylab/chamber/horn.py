"""A pyramidal horn, as a probe for the simulator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.units import direction, wavenumber

#: Each side's integral is tabulated at this many direction cosines for each radian of phase across the aperture.
_SAMPLES_PER_RADIAN = 16


@dataclass(frozen=True)
class Horn:
    """A pyramidal horn that looks along +x, with its aperture at the origin and its electric field along z.

    The aperture field is cos(πy/width)·exp(−jk(y² + z²)/(2·length)), and the pattern is its Fourier transform times
    the obliquity factor (1 + uₓ)/2. As the `probe` of `simulate`, the horn faces outward and turns with the table.

    Parameters
    ----------
    width, height
        The aperture's sides in the H-plane and in the E-plane, in metres.
    length
        The distance from the apex to the aperture, in metres.

    Examples
    --------
    >>> level = abs(Horn().pattern(3e9).sel(theta=90))
    >>> round(float(level.sel(phi=25) / level.sel(phi=0)), 1)
    0.6
    """

    width: float = 0.16
    height: float = 0.1
    length: float = 0.2

    def __post_init__(self) -> None:
        for name in "width", "height", "length":
            checks.number(f"the horn's {name} in metres", getattr(self, name), above=0, at_most=5)

    def aperture_factor(self, toward: Floats, frequency: Floats) -> Complex:
        """The pattern without the obliquity factor. It is one on the axis of a very long horn.

        Parameters
        ----------
        toward
            Unit vectors (..., 3) in the horn's frame.
        frequency
            A row of frequencies in hertz.

        Returns
        -------
        ndarray
            Complex, over (..., frequency).
        """
        k, result = wavenumber(frequency), np.ones(1, complex)
        for side, cosine, tapered in (self.width, toward[..., 1], True), (self.height, toward[..., 2], False):
            nodes, weights = np.polynomial.legendre.leggauss(6 + int(k.max() * side))
            place, weights = nodes * side / 2, weights * np.cos(np.pi / 2 * nodes * tapered)
            grid = np.linspace(-1, 1, 2 + int(_SAMPLES_PER_RADIAN * (1 + k.max() * side)))
            table = np.exp(1j * (np.outer(grid, place) - place**2 / (2 * self.length))[:, None] * k[:, None]) @ weights
            index, share = np.divmod(np.interp(cosine, grid, np.arange(grid.size)).clip(max=grid.size - 1.001), 1)
            below, above = table[index.astype(int)], table[index.astype(int) + 1]
            result = result * (below + share[..., None] * (above - below)) / weights.sum()
        return result

    def pattern(self, frequency: ArrayLike) -> xr.DataArray:
        """The co-polar pattern in steps of 5°, in the form that `find_reflections` takes as its `probe`.

        Parameters
        ----------
        frequency
            One or several frequencies in hertz.

        Returns
        -------
        xarray.DataArray
            Complex, over `theta`, `phi` and `frequency`.
        """
        band, theta, phi = checks.band(frequency), np.arange(0.0, 181, 5), np.arange(-180.0, 180, 5)
        toward = direction(theta[:, None], phi)
        values = self.aperture_factor(toward, band.ravel()) * (1 + toward[..., :1]) / 2
        coords = {"theta": theta, "phi": phi, "frequency": band.ravel()}
        result = xr.DataArray(values, coords, tuple(coords), "pattern", described("Pattern"))
        return label(result if band.ndim else result.squeeze("frequency"))
