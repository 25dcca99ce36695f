"""The array manifold: the steering vector a(θ, φ) and its slopes at any direction, from sampled element patterns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import direction

#: The coarsest step in degrees of the search for starting points. A large array gets finer ones.
SEARCH_STEP = 4.0
#: Neighbouring steering vectors of a search correlate at least this well, so that no beam falls between them.
SEARCH_CORRELATION = 0.95
#: Cubic splines are good to 1 % while neighbouring samples differ by less than this share, a phase of 60°.
COARSEST_CHANGE = 1.0


def _smooth_turn(cut: Cut, values: Complex) -> tuple[Floats, Complex]:
    """Samples (..., phi) of a full turn, with the first repeated at the end.

    Even samples lose their noise-only harmonics, which would steepen the slopes, and are interpolated to 2° or less.
    """
    angles, size = cut.angles, cut.angles.size
    if np.ptp(cut.gaps) < 2 * SAME_ANGLE:
        reach = (size - 1) // 2
        series = denoised(fft.fft(values, norm="forward").reshape(-1, size)[:, np.arange(-reach, reach + 1)])
        reach, size = series.shape[1] // 2, size * int(np.ceil(180 / size))
        padded = np.zeros((len(series), size), complex)
        padded[:, np.arange(-reach, reach + 1)] = series
        angles = angles[0] + 360 * np.arange(size) / size
        values = fft.ifft(padded, norm="forward").reshape(*values.shape[:-1], size)
    return np.append(angles, angles[0] + 360), np.concatenate([values, values[..., :1]], axis=-1)


class Manifold:
    """Cubic splines through patterns (channel, *angles), over `axes`: theta, phi or both, in that order.

    Directions are arrays (..., angle) in degrees. `grid` holds those of a search, and `grid_vectors` their unit
    steering vectors (..., channel).
    """

    def __init__(self, patterns: Complex, axes: Mapping[str, ArrayLike]) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

        checks.has_phase("patterns", patterns)
        self.names = list(axes)
        self.cuts = [Cut.through(f"the {name} of patterns", given) for name, given in axes.items()]
        coefficients = np.moveaxis(patterns / np.abs(patterns).max(), 0, -1)
        for axis, cut in enumerate(self.cuts):
            coefficients = cut.arrange(coefficients.swapaxes(axis, -1)).swapaxes(axis, -1)
        steps = [self._search_step(coefficients, axis) for axis in range(len(axes))]
        knots, degrees = [], []
        for axis, cut in reversed(list(enumerate(self.cuts))):
            angles, values = cut.angles, coefficients.swapaxes(axis, -1)
            angles, values = _smooth_turn(cut, values) if cut.periodic else (angles, values)
            degrees.append(min(3, angles.size - 1))
            spline = make_interp_spline(angles, values.swapaxes(axis, -1), degrees[-1], axis=axis)
            coefficients = np.moveaxis(spline.c, 0, axis)
            knots.append(spline.t)
        self._spline = NdBSpline(tuple(knots[::-1]), np.ascontiguousarray(coefficients, complex), degrees[::-1])
        rows = [
            np.linspace(cut.angles[0], cut.angles[0] + span, int(span / step) + 2, endpoint=not cut.periodic)
            for cut, step, span in zip(self.cuts, steps, self.spans, strict=True)
        ]
        self.grid = np.stack(np.meshgrid(*rows, indexing="ij"), axis=-1)
        vectors = self.vectors(self.grid)
        self.grid_vectors = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-9)

    def _search_step(self, values: Complex, axis: int) -> float:
        """The step in degrees along one angle of samples (*angles, channel). Warns if they are too coarse."""
        along, cut = values.swapaxes(0, axis).reshape(values.shape[axis], -1), self.cuts[axis]
        change = np.linalg.norm(np.diff(along, axis=0), axis=1) / np.linalg.norm(along, axis=1).max()
        if change.max() > COARSEST_CHANGE:
            warn(f"patterns change too fast between samples of {self.names[axis]} to be interpolated; use finer steps")
        rate = max(np.percentile(change / cut.gaps[:-1], 90), 1e-9)
        return max(min(SEARCH_STEP, np.sqrt(2 - 2 * SEARCH_CORRELATION) / rate), cut.gaps.min() / 4)

    @property
    def spans(self) -> Floats:
        """The range of each angle in degrees."""
        return np.array([360.0 if cut.periodic else np.ptp(cut.angles) for cut in self.cuts])

    def within(self, directions: Floats) -> Floats:
        """Directions brought across a pole, round a full turn, or back to the edge of the patterns."""
        directions = directions.copy()
        if len(self.cuts) == 2 and self.cuts[1].periodic and self.cuts[0].angles[0] > -SAME_ANGLE:
            crossed = (directions[..., 0] < 0) | (directions[..., 0] > 180)
            directions[crossed] = directions[crossed] * [-1, 1] % 360 + [0, 180]
        for angle, cut in zip(np.moveaxis(directions, -1, 0), self.cuts, strict=True):
            first, last = cut.angles[[0, -1]]
            angle[...] = (angle - first) % 360 + first if cut.periodic else angle.clip(first, last)
        return directions

    def vectors(self, directions: Floats) -> Complex:
        """The steering vectors (..., channel)."""
        return self._spline(directions)

    def slopes(self, directions: Floats) -> Complex:
        """Their derivatives (..., angle, channel) per degree."""
        return np.stack([self._spline(directions, nu=order) for order in np.eye(len(self.cuts), dtype=int)], axis=-2)

    def separations(self, first: Floats, second: Floats) -> Floats:
        """The angles in degrees (..., first, second) between two sets of directions (..., source, angle)."""
        one, other = (
            direction(angles.get("theta", 90.0), angles.get("phi", 0.0))
            for angles in (dict(zip(self.names, np.moveaxis(side, -1, 0), strict=True)) for side in (first, second))
        )
        return np.degrees(np.arccos((one @ other.swapaxes(-1, -2)).clip(-1, 1)))

    def require(self, given: Floats) -> Floats:
        """One direction of the caller's, refused if the patterns do not cover it."""
        for name, cut, angle in zip(self.names, self.cuts, given, strict=True):
            if not cut.covers(angle):
                raise InputError(
                    f"patterns cover {name} from {cut.angles[0]:g}° to {cut.angles[-1]:g}°, not {angle:g}°"
                )
        return np.array([cut.turned(angle) for cut, angle in zip(self.cuts, given, strict=True)])
