"""From the angles of anyone's scan to one `Grid`: theta rising within 0° to 180°, and phi once round."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wrap
from arraylab.spherical.transform import Grid
from arraylab.spherical.wigner import HIGHEST_DEGREE

_SAME = 1e-3  # degrees
_USUAL = "Give theta from 0° to 180° with a full turn of phi, or theta from −180° to 180° with half a turn"


def _slack(angles: Floats) -> float:
    """How far rounding in a file may have moved the angles."""
    return 0.051 if np.abs(angles * 10 - np.rint(angles * 10)).max() < _SAME else 0.0051


def _distinct(angles: Floats) -> tuple[Floats, Indices]:
    """The rising distinct angles, and the place of each given angle among them."""
    rising = np.sort(angles)
    values = rising[np.diff(rising, prepend=-np.inf) > 11 * _SAME]
    return values, np.searchsorted(values, angles, side="right") - 1


def _require_even(name: str, values: Floats, even: Floats, gaps: Floats) -> None:
    if np.abs(values - even).max() > min(2 * _slack(values), gaps.min() / 10):
        usual = np.median(gaps)
        worst = np.abs(gaps - usual).argmax()
        raise InputError(
            f"field needs equal steps in {name}{' all the way round' * (name == 'phi')}, but the step after "
            f"{values[worst]:g}° is {gaps[worst]:g}° and the usual one is {usual:g}°. {_USUAL}"
        )


def _rings(values: Floats) -> tuple[float, float]:
    """The first angle and the step of rounded polar angles. A grid that divides the circle is preferred."""
    step = (values[-1] - values[0]) / (values.size - 1)
    index, neat = np.arange(values.size), 360 / round(360 / step)
    options = [(round(2 * values[0] / neat) * neat / 2, neat), (float(values[0]), float(step))]
    errors = [np.abs(values - first - each * index).max() for first, each in options]
    first, step = options[0 if errors[0] <= min(_slack(values), 3 * errors[1] + 1e-4) else 1]
    _require_even("theta", values, first + step * index, np.diff(values))
    return first, step


@dataclass(frozen=True)
class Layout:
    """Where the samples of a scan belong on a `grid`.

    Each block holds the scan's rows, the grid's rings and columns for them, and a sign. `visits` counts the samples
    in each cell, and the rings `measured` are complete. A `plain` scan is on the grid as it stands.
    """

    grid: Grid
    blocks: list[tuple[Indices, Indices, Indices, int]]
    visits: Indices
    measured: slice
    plain: bool

    @property
    def has_cap(self) -> bool:
        """Whether a cap about a pole is missing. The pole alone is not needed."""
        return self.measured != slice(0, self.grid.rings)

    def arrange(self, values: NDArray[Any]) -> tuple[NDArray[Any], float]:
        """Samples (batch, theta, phi) on the grid, and the most that one departs from the mean for its direction.

        A missing cap holds zeros.
        """
        if self.plain and values.shape[-1] == self.grid.columns:
            return values, 0.0
        if self.plain:  # but for a repeated end
            mean = values[..., :-1].astype(complex)
            mean[..., 0] = (mean[..., 0] + values[..., -1]) / 2
            return mean, float(np.abs(mean[..., 0] - values[..., -1]).max())
        mean = np.zeros((len(values), *self.visits.shape), complex)
        cells = [((rings[:, None] * self.grid.columns + columns).ravel()) for _, rings, columns, _ in self.blocks]
        departure = 0.0
        for field, flat in zip(values, mean.reshape(len(mean), -1), strict=True):
            parts = [sign * field[rows].ravel().astype(complex) for rows, _, _, sign in self.blocks]
            for where, part in zip(cells, parts, strict=True):
                np.add.at(flat, where, part)
            flat /= np.maximum(self.visits, 1).ravel()
            departure = max(departure, *(np.abs(flat[at] - part).max() for at, part in zip(cells, parts, strict=True)))
        return mean, departure


@functools.lru_cache(maxsize=4)
def layout(thetas: tuple[float, ...], phis: tuple[float, ...]) -> Layout:
    """The layout of a scan over these angles. At (−θ, φ) both components are minus those at (θ, φ + 180°)."""
    theta, phi = wrap(np.array(thetas, float)), np.array(phis, float)
    if np.abs(thetas).max() < 3.15 and 3 < np.abs(phi).max() < 6.3:
        raise InputError("the angles of field look like radians; give theta and phi in degrees")
    polar, ring = _distinct(np.abs(theta))
    if polar.size < 3:
        raise InputError(f"field has {polar.size} polar angle(s), and the expansion needs a sphere. {_USUAL}")
    pole = 90 - np.abs(np.abs(theta) - 90) < _SAME
    beyond = (theta < 0) & ~pole
    sides = [(~beyond, 1), (beyond | pole, -1)] if beyond.any() else [(~beyond, 1)]
    sides = [(rows, sign) for rows, sign in sides if (rows & ~pole).any()]

    turned = np.concatenate([phi + 90 * (1 - sign) for _, sign in sides])
    azimuths, column = _distinct((turned - phi[0] + 6 * _SAME) % 360 + phi[0] - 6 * _SAME)
    if azimuths.size < 3:
        raise InputError(f"field has {azimuths.size} azimuth(s), and the expansion needs 3 at least. {_USUAL}")
    even = phi[0] + 360 / azimuths.size * np.arange(azimuths.size)
    _require_even("phi", azimuths, even, np.diff(azimuths, append=azimuths[0] + 360))

    first, step = _rings(polar)
    if 180 / step > 4 * HIGHEST_DEGREE:
        raise InputError(f"field has steps of {step:g}° in theta, too fine for a whole sphere; give fewer rings")
    gaps = np.array([first, 180 - first - step * (polar.size - 1)]) / step
    above, below = (int(gap + _SAME) if gap > 1 + _SAME else 0 for gap in gaps)
    grid = Grid(first - above * step, step, above + polar.size + below, float(phi[0]), azimuths.size)
    blocks = [
        (np.flatnonzero(rows), ring[rows] + above, columns, sign)
        for (rows, sign), columns in zip(sides, column.reshape(len(sides), -1), strict=True)
    ]
    visits = np.zeros((grid.rings, grid.columns), np.intp)
    for _, rings, columns, _ in blocks:
        visits += np.outer(np.bincount(rings, minlength=grid.rings), np.bincount(columns, minlength=grid.columns))
    whole = np.flatnonzero(visits.all(axis=1))
    if whole.size < max(3, polar.size - 2) or np.ptp(whole) >= whole.size:
        lacking = next(index for index in range(above, grid.rings) if index not in whole)
        raise InputError(f"field covers only part of the ring at theta = {grid.theta[lacking]:g}°. {_USUAL}")
    plain = (
        not beyond.any()
        and np.array_equal(ring + above, np.arange(grid.rings))
        and phi.size <= grid.columns + 1
        and np.array_equal(column, np.arange(phi.size) % grid.columns)
    )
    return Layout(grid, blocks, visits, slice(int(whole[0]), int(whole[-1]) + 1), plain)
