"""Fourier and spline interpolation of a pattern that is sampled over theta and phi."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction, wrap

_SILENT = 1e-12  # relative to the peak; a ring under it is padding
_SMOOTH = 1e-6  # A Fourier series whose last terms are this small has converged.
_TIGHT = 1.2  # Radians of the highest order in one step, beyond which splines of a low degree lose accuracy.
_WIDEST_GAP = 120.0  # degrees of phi; three azimuths are the fewest that resolve a dipole


def _distinct(name: str, angles: Floats) -> tuple[Floats, Indices]:
    """The different angles in rising order, and which of them each one is."""
    cut = Cut.through(name, angles)
    index = np.empty_like(cut.order)
    index[cut.order] = np.searchsorted(cut.starts, np.arange(index.size), side="right") - 1
    return cut.angles, index


def _is_even(steps: Floats) -> bool:
    return bool(np.ptp(steps) < 2 * SAME_ANGLE)


def _fourier_weights(nodes: Floats, angles: Floats) -> Floats:
    """The matrix (angle, node) of trigonometric interpolation from even nodes round a circle."""
    n, orders = nodes.size, np.arange(nodes.size // 2 + 1)
    return np.fft.irfft(np.exp(-1j * np.outer(np.radians(angles - nodes[0]), orders)), n)


def _spline_weights(nodes: Floats, angles: Floats, degree: int) -> Floats:
    from scipy.interpolate import make_interp_spline  # slow to import

    return make_interp_spline(nodes, np.eye(nodes.size), min(degree, nodes.size - 1))(angles)


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` over (theta, phi, component) as they were given, on any grid. The components are Eθ and Eφ.

    At a negative theta the unit vectors are those continued through the pole: E(−θ, φ) = −E(θ, φ + 180°).
    `bandwidth` is the highest angular order that the pattern is known to hold, and chooses the interpolation.
    """

    name: str
    theta: Floats
    phi: Floats
    values: Complex
    bandwidth: float = 0.0

    @property
    def directions(self) -> Floats:
        """Unit vectors (theta, phi, 3)."""
        return direction(self.theta[:, None], self.phi)

    @cached_property
    def live(self) -> NDArray[np.bool_]:
        """The rows of theta up to the last that is not zero; beyond lies padding, or the back of a ground plane."""
        level, polar = np.abs(self.values).max(axis=(1, 2)), np.abs(wrap(self.theta))
        live = polar <= polar[level >= _SILENT * level.max()].max() + SAME_ANGLE
        return live | (polar[~live] > 180 - SAME_ANGLE).all()  # a null straight behind is part of the pattern

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Complex]:
        """The samples with theta from 0 to at most 180 and phi in one turn. Repeated directions are averaged."""
        theta, values = wrap(self.theta[self.live]), self.values[self.live]
        pole = np.abs(np.sin(np.radians(theta))) < np.radians(SAME_ANGLE)
        front, back = (theta > 0) | pole, (theta < 0) | pole
        halves = [(np.abs(theta[front]), self.phi, values[front])]
        if (back & ~pole).any():
            halves.append((np.abs(theta[back]), self.phi + 180, -values[back]))
        too_few = InputError(
            f"{self.name} cannot be interpolated: it needs three or more values of theta, each with a full turn of "
            "phi (or half a turn, and theta of both signs). For single cuts or a sector, use "
            "method='least_squares' with far_field and element_pattern on one grid"
        )
        try:
            rings, ring = _distinct("theta", np.concatenate([half[0] for half in halves]))
            turn, place = _distinct("phi", np.concatenate([half[1] for half in halves]))
        except InputError:
            raise too_few from None
        total, count = np.zeros((rings.size, turn.size, 2), complex), np.zeros((rings.size, turn.size, 1))
        for rows, columns, half in zip(
            np.split(ring, [front.sum()]), place.reshape(len(halves), -1), halves, strict=False
        ):
            np.add.at(total, np.ix_(rows, columns), half[2])
            np.add.at(count, np.ix_(rows, columns), 1)
        whole = count.all(axis=(1, 2))
        gaps = np.diff(turn, append=turn[0] + 360)
        if whole.sum() < max(3, rings.size / 2) or gaps.max() > min(_WIDEST_GAP + SAME_ANGLE, 4 * np.median(gaps)):
            raise too_few
        return rings[whole], turn, np.divide(total[whole], count[whole], dtype=complex)

    @property
    def steps(self) -> tuple[float, float]:
        """The largest steps in theta, over the forward hemisphere, and in phi."""
        rings, turn, _ = self._table
        return float(np.diff(rings)[rings[:-1] < max(90, rings[1])].max()), float(
            np.diff(turn, append=turn[0] + 360).max()
        )

    @property
    def span(self) -> tuple[float, float]:
        """The range of theta in which `on_grid` and `at` interpolate."""
        rings = self._table[0]
        first, last = rings[1] - rings[0], rings[-1] - rings[-2]
        return (0.0 if rings[0] <= first + SAME_ANGLE else rings[0]), (
            180.0 if rings[-1] + last / 2 >= 180 - SAME_ANGLE else rings[-1]
        )

    def _round(self, phi: Floats) -> Floats:
        turn = self._table[1]
        if _is_even(np.diff(turn, append=turn[0] + 360)):
            return _fourier_weights(turn, phi)
        weights = _spline_weights(np.concatenate([turn - 360, turn, turn + 360]), (phi - turn[0]) % 360 + turn[0], 5)
        return weights.reshape(phi.size, 3, -1).sum(axis=1)

    @cached_property
    def _meridians(self) -> tuple[Floats, Floats]:
        """The table continued through the pole to negative theta, as real numbers over (theta, the rest)."""
        rings, turn, table = self._table
        mirrored = (rings > SAME_ANGLE) & (rings < 180 - SAME_ANGLE) & (self.span[0] == 0)
        behind = -(self._round(turn + 180) @ table[mirrored].view(float))
        both = np.concatenate([behind[::-1], table.view(float)])
        return np.concatenate([-rings[mirrored][::-1], rings]), both.reshape(len(both), -1)

    @cached_property
    def _smooth(self) -> bool:
        """Whether the Fourier series round the meridians dies away, as it does not for a kink at the horizon."""
        level = np.abs(np.fft.rfft(self._meridians[1], axis=0)).max(axis=1)
        return bool(level[-2:].max() < _SMOOTH * level.max())

    def _along(self, theta: Floats) -> Floats:
        """The real table (theta, phi node, 4) at other values of theta; zero over a step beyond the samples."""
        nodes, table = self._meridians
        steps = np.diff(nodes)
        tight = _is_even(steps) and np.radians(steps[0]) * self.bandwidth > _TIGHT
        if _is_even(np.append(steps, nodes[0] + 360 - nodes[-1])) and (tight or self._smooth):
            weights = _fourier_weights(nodes, theta)
        else:
            weights = _spline_weights(nodes, theta, 11 if tight else 7 if _is_even(steps) else 5)
            weights[(theta > nodes[-1] + steps[-1] + SAME_ANGLE) | (theta < nodes[0] - steps[0] - SAME_ANGLE)] = 0
        return (weights @ table).reshape(theta.size, -1, 4)

    def on_grid(self, theta: Floats, phi: Floats) -> Complex:
        """The pattern (theta, phi, component) on another grid."""
        return (self._round(phi) @ self._along(wrap(theta))).view(complex)

    def at(self, theta: Floats, phi: Floats) -> Complex:
        """The pattern (direction, component) at pairs of angles."""
        values = np.empty((theta.size, 4))
        for part in chunks(theta.size, 2048):
            rings, ring = np.unique(theta[part], return_inverse=True)
            values[part] = (self._round(phi[part])[:, None] @ self._along(rings)[ring])[:, 0]
        return values.view(complex)

    def like(self, other: Samples) -> Complex:
        """The pattern on the grid of `other`, and zero where it is not known."""
        rows, columns = (
            np.abs(wrap(a[:, None] - b)) < SAME_ANGLE for a, b in ((other.theta, self.theta), (other.phi, self.phi))
        )
        polar = np.abs(wrap(other.theta))
        beyond = polar > np.abs(wrap(self.theta)).max() + SAME_ANGLE
        if (rows.any(axis=1) | beyond).all() and columns.any(axis=1).all():
            return self.values[np.ix_(rows.argmax(axis=1), columns.argmax(axis=1))] * ~beyond[:, None, None]
        low, high = self.span
        return (
            self.on_grid(other.theta, other.phi)
            * ((polar >= low - SAME_ANGLE) & (polar <= high + SAME_ANGLE))[:, None, None]
        )
