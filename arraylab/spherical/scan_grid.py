"""From the angles of anyone's scan to one `Grid`: theta rising within 0° to 180°, and phi once round."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.reporting import InputError, collecting
from arraylab.basics.units import wrap
from arraylab.spherical.transform import Grid
from arraylab.spherical.wigner import HIGHEST_DEGREE

#: How far an angle may lie from the regular grid, in steps. Within this the correction for it converges quickly.
_LARGEST_SCATTER = 0.15
_MOST_LOST_CUTS = 0.2  # the share of the azimuths that may be absent; beyond it the scan is a sector
_USUAL = "Give theta from 0° to 180° with a full turn of phi, or theta from −180° to 180° with half a turn"


def _rounding(angles: Floats) -> float:
    """How far the rounding in a file may have moved the angles, in degrees."""
    if np.abs(angles - angles.round(1)).max() < SAME_ANGLE:
        return 0.051
    return 0.0051 if np.abs(angles - angles.round(4)).max() < 2e-5 else SAME_ANGLE


def _steps(name: str, angles: Floats) -> tuple[Floats, Indices]:
    """The distinct rising angles, and how many of the usual steps each lies from the first."""
    if np.unique((angles % 360).round(2)).size < 3:
        raise InputError(f"field has fewer than 3 values of {name}, and the expansion needs a sphere. {_USUAL}")
    with collecting():  # `layout` has its own check for radians
        rising = Cut.through(name, angles).angles
    gaps = np.diff(rising)
    usual = np.quantile(gaps, 0.75, method="lower")  # up to half of the gaps part two visits to one angle
    usual = np.median(gaps[np.abs(gaps / usual - 1) < 0.4])
    return rising, np.append(0, np.rint(gaps / usual).cumsum()).astype(np.intp)


def _require_even(name: str, rising: Floats, errors: Floats, step: float) -> None:
    if np.abs(errors).max() > _LARGEST_SCATTER * step:
        gaps = np.diff(rising)
        worst = np.abs(gaps / step - np.rint(gaps / step)).argmax()
        raise InputError(
            f"field needs nearly equal steps in {name}, but the step after {rising[worst]:g}° is {gaps[worst]:g}° and "
            f"the usual one is {step:.4g}°. {_USUAL}"
        )


def _rings(polar: Floats) -> tuple[float, float]:
    """The first angle and the step of the polar angles. A grid that divides the circle is preferred."""
    rising, index = _steps("theta", polar)
    step, first = np.polyfit(index, rising, 1)
    neat = 360 / max(round(360 / step), 1)
    options = [(round(2 * first / neat) * neat / 2, neat), (float(first), float(step))]
    errors = [rising - start - each * index for start, each in options]
    neat_error, fitted_error = (np.abs(each).max() for each in errors)
    best = 0 if neat_error <= min(3 * fitted_error + SAME_ANGLE, _LARGEST_SCATTER * neat) else 1
    _require_even("theta", rising, errors[best], step)
    return options[best]


def _columns(azimuths: Floats) -> tuple[float, int]:
    """The first angle, and the number of equal steps in a turn, of the azimuths."""
    rising, index = _steps("phi", azimuths)
    count = max(round(360 / np.polyfit(index, rising, 1)[0]), 3)
    if np.unique(index % count).size < (1 - _MOST_LOST_CUTS) * count:
        raise InputError(f"field covers phi from {rising[0]:g}° to {rising[-1]:g}°, not all the way round. {_USUAL}")
    errors = (rising - azimuths[0] + 180 / count) % (360 / count) - 180 / count
    shift = 0.0 if np.abs(errors).max() <= _rounding(azimuths) else float(np.median(errors))
    _require_even("phi", rising, errors - shift, 360 / count)
    return float(azimuths[0]) + shift, count


@dataclass(frozen=True)
class Layout:
    """Where the samples of a scan belong on a `grid`.

    Each block holds the scan's rows, the grid's rings and columns for them, and a sign. The `offsets` (theta or phi,
    ring, column) are how far from its cell each sample was taken, in degrees, unless all lie on the grid. A `plain`
    scan is on the grid as it stands.
    """

    grid: Grid
    blocks: list[tuple[Indices, Indices, Indices, int]]
    offsets: Floats | None
    plain: bool

    def arrange(self, values: NDArray[Any]) -> tuple[NDArray[Any], float]:
        """Samples (batch, theta, phi) on the grid, and the most that one departs from the mean for its direction.

        A cell with no finite sample holds NaN.
        """
        if self.plain and values.shape[-1] == self.grid.columns:
            return values, 0.0
        if self.plain and np.isfinite(values[..., [0, -1]]).all():  # the end of the turn is repeated
            mean = values[..., :-1].astype(complex)
            mean[..., 0] = (mean[..., 0] + values[..., -1]) / 2
            return mean, float(np.abs(mean[..., 0] - values[..., -1]).max())
        means, departure = np.empty((len(values), self.grid.rings, self.grid.columns), complex), 0.0
        for field, mean in zip(values, means, strict=True):
            samples = np.concatenate([sign * field[rows].ravel() for rows, _, _, sign in self.blocks])
            good = np.isfinite(samples)
            mean[:] = self.mean(samples, good)
            departure = max(departure, np.abs(mean.ravel()[self.cells[good]] - samples[good]).max(initial=0))
        return means, departure

    @functools.cached_property
    def cells(self) -> Indices:
        """The cell of the flattened grid for each sample, block by block."""
        return np.concatenate(
            [(rings[:, None] * self.grid.columns + cuts).ravel() for _, rings, cuts, _ in self.blocks]
        )

    def mean(self, samples: NDArray[Any], good: Any = slice(None)) -> NDArray[Any]:
        """The mean in each cell (ring, column) of the `good` ones among `samples`, which are ordered as `cells`."""
        cells, size = self.cells[good], self.grid.rings * self.grid.columns
        total = np.bincount(cells, samples[good].real, size) + 1j * np.bincount(cells, samples[good].imag, size)
        visits = np.bincount(cells, minlength=size)
        return np.where(visits > 0, total / np.maximum(visits, 1), np.nan).reshape(self.grid.rings, -1)


@functools.lru_cache(maxsize=4)
def layout(thetas: tuple[float, ...], phis: tuple[float, ...]) -> Layout:
    """The layout of a scan over these angles. At (−θ, φ) both components are minus those at (θ, φ + 180°)."""
    theta, phi = wrap(np.array(thetas, float)), np.array(phis, float)
    if np.abs(thetas).max() < 3.15 and 3 < np.abs(phi).max() < 6.3:
        raise InputError("the angles of field look like radians; give theta and phi in degrees")
    first, step = _rings(np.abs(theta))
    if 180 / step > 4 * HIGHEST_DEGREE:
        raise InputError(f"field has steps of {step:g}° in theta, too fine for a whole sphere; give fewer rings")
    ring = np.rint((np.abs(theta) - first) / step).astype(np.intp)
    polar = first + step * ring
    pole = 90 - np.abs(polar - 90) < _LARGEST_SCATTER * step
    beyond = (theta < 0) & ~pole
    sides = [(rows, sign) for rows, sign in ((~beyond, 1), (beyond | pole, -1)) if (rows & ~pole).any()]
    first_phi, columns = _columns(np.concatenate([phi + 90 * (1 - sign) for _, sign in sides]))

    gaps = np.array([first, 180 - polar.max()]) / step  # a pole alone is not needed, so a gap of one step is no cap
    above, below = (int(gap + 1e-3) if gap > 1.001 else 0 for gap in gaps)
    grid = Grid(first - above * step, step, above + int(ring.max()) + 1 + below, first_phi, columns)
    blocks, offsets = [], []
    for rows, sign in sides:
        turned = (phi + 90 * (1 - sign) - first_phi) * columns / 360
        blocks.append((np.flatnonzero(rows), ring[rows] + above, np.rint(turned).astype(np.intp) % columns, sign))
        down, around = wrap(sign * theta[rows] - polar[rows]), (turned - np.rint(turned)) * 360 / columns
        down, around = (each * (np.abs(each).max() > _rounding(of)) for each, of in ((down, theta), (around, phi)))
        offsets.append((down[:, None] + 1j * around).ravel())
    plain = (
        not beyond.any()
        and np.array_equal(ring + above, np.arange(grid.rings))
        and columns <= phi.size <= columns + 1
        and np.array_equal(blocks[0][2], np.arange(phi.size) % columns)
    )
    found = Layout(grid, blocks, None, plain)
    if not (both := np.concatenate(offsets)).any():
        return found
    mean = np.nan_to_num(found.mean(both))
    return Layout(grid, blocks, np.array([mean.real, mean.imag]), plain)
