"""The pattern vectors that a spatial spectrum searches: stored ones, or those of a bare geometry."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.patterns import element_patterns
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import COMMON, described
from arraylab.basics.numerics import single_phasor
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction, wavelength
from arraylab.doa.covariances import Covariances, patterns_of


def _turned(turns: Floats) -> Complex:
    """exp(2πj·turns) within 2e-7, overwriting `turns`. Single precision is fast, and safe once whole turns are gone."""
    turns -= np.rint(turns)
    turns *= 2 * np.pi
    return single_phasor(turns, np.empty(turns.shape, complex))


@dataclass(frozen=True)
class Search:
    """`vectors` (*dims, channel, direction), flattened over the angles `axes`, with the coordinates of a spectrum."""

    vectors: Complex
    dims: tuple[Hashable, ...]
    axes: list[str]
    coords: dict[Hashable, xr.Variable]

    @classmethod
    def of(
        cls,
        given: Covariances,
        patterns: xr.DataArray | xr.Dataset,
        frequency: ArrayLike | None,
        theta: ArrayLike | None,
        phi: ArrayLike | None,
    ) -> Search:
        """From the arguments of `music`, with the channels in the order of `given`."""
        if isinstance(patterns, xr.Dataset):
            if frequency is None and "frequency" in given.coords:
                frequency = given.labelled().frequency
            if frequency is None or phi is None:
                raise InputError("an array of positions needs frequency= and phi=; or pass its element patterns")
            theta = 90.0 if theta is None else theta
            if search := cls._plain(given, patterns, frequency, theta, phi):
                return search
            patterns = element_patterns(patterns, frequency, theta=theta, phi=phi)
        elif any(value is not None for value in (frequency, theta, phi)):
            raise InputError("frequency, theta and phi are for an array of positions; select from patterns with .sel")
        patterns, channel, axes = patterns_of(patterns)
        patterns = given.fitted("patterns", patterns)
        dims = patterns.dims[: -1 - len(axes)]
        coords = {key: part for key, part in patterns.coords.variables.items() if channel not in part.dims}
        return cls(patterns.values.reshape(*patterns.shape[: len(dims) + 1], -1), dims, axes, coords)

    @classmethod
    def _plain(
        cls, given: Covariances, array: xr.Dataset, frequency: ArrayLike, theta: ArrayLike, phi: ArrayLike
    ) -> Search | None:
        """One array, frequency and azimuth cut, without the general broadcasting; None for anything else."""
        columns = [array.variables.get(name) for name in ("element", "x", "y", "z")]
        values = [part.values for part in columns if part is not None and part.dims == (given.channel,)]
        one_cut = np.ndim(frequency) == np.ndim(theta) == 0 and np.ndim(phi) == 1 and np.size(phi) > 1
        if (
            len(values) < 4
            or not one_cut
            or isinstance(phi, xr.DataArray)
            or not np.array_equal(values[0], given.labels)
        ):
            return None
        hertz, polar, azimuth = checks.frequency(frequency), checks.reals("theta", theta), checks.reals("phi", phi)
        places = checks.reals("the positions of array", values[1:]).T / wavelength(hertz)
        coords: dict[Hashable, xr.Variable] = {
            name: xr.Variable(dims, value, described(*COMMON[name]))
            for name, dims, value in (("frequency", (), hertz), ("theta", (), polar), ("phi", "phi", azimuth))
        }
        return cls(_turned(places @ direction(polar, azimuth).T), (), ["phi"], coords)
