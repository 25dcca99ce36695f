"""Samples on a grid of theta and phi, on plain arrays: their peak, their value anywhere, and their integral."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.reporting import InputError

_PAD = 12  # samples repeated beyond the ends of a full turn; a spline forgets its end within these


def _padded(cut: Cut, power: Floats) -> tuple[Floats, Floats]:
    """The angles and the samples (..., angle) of a cut, continued round the circle if it closes."""
    n, pad = cut.angles.size, _PAD * cut.periodic
    turns, index = np.divmod(np.arange(-pad, n + pad), n)
    return cut.angles[index] + 360 * turns, power[..., index]


def power_along(cut: Cut, power: Floats, angle: float) -> float:
    """One row of power over ``cut.angles`` at any angle that the cut covers."""
    from scipy.interpolate import CubicSpline  # slow to import

    angles, values = _padded(cut, power)
    angle = cut.turned(angle)
    smooth = float(CubicSpline(angles, values)(angle))
    return smooth if smooth > 0 else float(np.interp(angle, angles, values))  # a spline may dip below a null


def roughness(values: NDArray[Any]) -> float:
    """The power of the fourth differences in either angle over that of the values: a gauge of a spline's error."""
    differences = (np.diff(values, 4, axis=axis) for axis in (-2, -1))
    return float(max(np.vdot(part, part).real for part in differences) / np.vdot(values, values).real)


def connected(inside: NDArray[np.bool_], theta: Floats, *, closes: bool) -> NDArray[Any]:
    """Number the connected regions of a mask (theta, phi), joined across the poles and, if it `closes`, in phi."""
    from scipy.ndimage import label  # slow to import
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    regions, count = label(inside, np.ones((3, 3)))
    seams = [(regions[:, 0], regions[:, -1])] if closes else []
    seams += [(row, np.roll(row, 1)) for row in regions[np.abs(np.sin(np.radians(theta))) < 1e-6]]
    if not (
        pairs := [pair for one, other in seams for pair in zip(one, other, strict=True) if 0 != pair[0] != pair[1] != 0]
    ):
        return regions
    links = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape=(count + 1, count + 1))
    return connected_components(links, directed=False)[1][regions]


@dataclass(frozen=True)
class Sphere:
    """A grid over part or all of the sphere. Its methods take one table (theta, phi) that has been `arrange`d."""

    theta: Cut
    phi: Cut

    @classmethod
    def through(cls, theta: ArrayLike, phi: ArrayLike) -> Sphere:
        """The grid through two rows of angles, in any order."""
        polar = checks.reals("theta", theta)
        if polar.min() < -SAME_ANGLE or polar.max() > 180 + SAME_ANGLE:
            raise InputError(
                f"on a grid of theta and phi, theta must lie within 0° to 180°; got {polar.min():g}° to "
                f"{polar.max():g}°. A negative theta is its positive at phi + 180°"
            )
        return cls(Cut.through("theta", polar), Cut.through("phi", phi))

    def arrange(self, power: Floats) -> Floats:
        """A table (theta, phi) as given, over the rising angles."""
        return self.theta.arrange(self.phi.arrange(power).T).T

    @property
    def whole(self) -> bool:
        """Whether phi closes, and theta comes within half a step of both poles."""
        return all(self._poles())

    def _poles(self) -> tuple[bool, bool]:
        """Whether the grid closes round +z, and round −z."""
        theta, step = self.theta.angles, self.theta.gaps[:-1] / 2 + SAME_ANGLE
        return bool(self.phi.periodic and theta[0] <= step[0]), bool(self.phi.periodic and 180 - theta[-1] <= step[-1])

    def covers(self, theta: Any, phi: Any) -> Any:
        """Whether directions, with theta from 0° to 180°, lie on the grid."""
        north, south = self._poles()
        low, high = 0 if north else self.theta.angles[0], 180 if south else self.theta.angles[-1]
        on_pole = np.abs(theta - 90) > 90 - SAME_ANGLE
        return (theta >= low - SAME_ANGLE) & (theta <= high + SAME_ANGLE) & (self.phi.covers(phi) | on_pole)

    def spline(self, values: NDArray[Any]) -> Callable[[Any, Any], NDArray[Any]]:
        """A function of theta and phi through tables (component, theta, phi), which is NaN off the grid.

        It is a quintic spline, continued round the circle and across the poles, so the values must be smooth there.
        """
        from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

        theta, (phi, padded) = self.theta.angles, _padded(self.phi, values)
        rows = make_interp_spline(phi, padded.T, min(5, phi.size - 1))  # over (phi, theta, component)
        table, (north, south) = rows.c, self._poles()
        if north or south:
            opposite = make_interp_spline(phi, rows(self.phi.turned(phi + 180)), rows.k).c
            before = np.flatnonzero(theta > SAME_ANGLE)[: _PAD * north][::-1]
            after = np.flatnonzero(theta < 180 - SAME_ANGLE)[::-1][: _PAD * south]
            table = np.concatenate([opposite[:, before], table, opposite[:, after]], axis=1)
            theta = np.concatenate([-theta[before], theta, 360 - theta[after]])
        columns = make_interp_spline(theta, table.swapaxes(0, 1), min(5, theta.size - 1))
        surface = NdBSpline((columns.t, rows.t), columns.c, (columns.k, rows.k))

        def at(theta: Any, phi: Any) -> NDArray[Any]:
            inside = self.covers(theta, phi)
            points = np.stack([theta, np.minimum(self.phi.turned(phi), rows.t[-1])], axis=-1)
            return np.where(inside, np.moveaxis(surface(np.where(inside[..., None], points, 0)), -1, 0), np.nan)

        return at

    def at(self, power: Floats, theta: float, phi: float) -> float:
        """The power in a direction that the grid covers."""
        from scipy.interpolate import CubicSpline  # slow to import

        return max(power_along(self.phi, CubicSpline(self.theta.angles, power)(theta), phi), 0.0)

    def peak(self, power: Floats) -> tuple[float, float, float]:
        """Theta, phi and the power at the top of a spline, near the highest sample."""
        from scipy.interpolate import RectBivariateSpline  # slow to import

        theta, (phi, padded) = self.theta.angles, _padded(self.phi, power)
        spline = RectBivariateSpline(theta, phi, padded, kx=min(3, theta.size - 1), ky=min(3, phi.size - 1))
        row, column = np.unravel_index(power.argmax(), power.shape)
        best = theta[row], self.phi.angles[column], power[row, column]
        reach = np.array([self.theta.gaps[:-1].max(), np.diff(phi).max()]) * 2
        if min(best[0], 180 - best[0]) < reach[0]:  # near a pole the top may lie at any phi
            reach[1] = 180
        steps = np.linspace(-1, 1, 101)
        for _ in range(5):
            rows, columns = np.clip(best[0] + reach[0] * steps, theta[0], theta[-1]), best[1] + reach[1] * steps
            columns = np.sort(self.phi.turned(columns)) if self.phi.periodic else np.clip(columns, phi[0], phi[-1])
            values = spline(rows, columns)
            row, column = np.unravel_index(values.argmax(), values.shape)
            if values[row, column] > best[2] * (1 + 1e-12):
                best = rows[row], columns[column], values[row, column]
            reach /= 8
        return best

    def coarse(self, power: Floats) -> bool:
        """Whether the beam falls to half power within a step of its highest sample."""
        row, column = np.unravel_index(power.argmax(), power.shape)
        beside = np.pad(power[:, column], 1, "reflect")[[row, row + 2]]
        around = np.pad(power[row], 1, "wrap" if self.phi.periodic else "reflect")[[column, column + 2]]
        return bool(min(beside.mean(), around.mean()) < power[row, column] / 2)

    def weights(self) -> tuple[Floats, Floats]:
        """Quadrature weights over theta (with sin θ) and over phi, whose outer product sums to the solid angle."""
        from scipy.interpolate import CubicSpline  # slow to import

        gaps = np.radians(self.phi.gaps)
        gaps[-1] *= self.phi.periodic
        theta = np.radians(self.theta.angles)
        if self.whole and np.ptp(self.theta.gaps[:-1]) < SAME_ANGLE:
            order = np.arange(theta.size)  # exact for every cos kθ that the samples resolve (Clenshaw and Curtis)
            moments = np.divide(2, 1 - order**2, out=np.zeros(theta.size), where=order % 2 == 0)
            polar = np.linalg.solve(np.cos(np.outer(order, theta)), moments)
        else:
            ends = (0, np.pi) if self.whole else theta[[0, -1]]
            polar = CubicSpline(theta, np.diag(np.sin(theta))).integrate(*ends)
        return polar, (gaps + np.roll(gaps, 1)) / 2
