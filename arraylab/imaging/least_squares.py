"""Tikhonov-regularised least squares on the samples themselves, with each element's uncertainty.

The model is E = P·Σ Vₙ·exp(+jk r̂·rₙ) + noise. Nothing is divided by P: a null only gives its directions no weight.
With the normal equations G·V = b, the estimate is (G + α)⁻¹·(b + α·m), where m is what one expects of V and α is the
noise's variance over that of V − m. The operator U = α·(G + α)⁻¹ picks out what the samples do not determine.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.imaging.interpolation import Samples
from arraylab.imaging.sums import Aperture, mirrored

_LEAST_RIDGE = 1e-13  # relative to the norm of G; below it rounding decides
_LEAST_SPREAD = 0.1  # of the intended weights' rms: elements are free to be at least this wrong
_ALIVE = 0.1  # of the stronger elements' level; fainter ones have no say in the common gain
_NO_GAIN = 1e-20  # of the element's peak power: a direction with less holds no information
_FEWEST_FREEDOMS = 15  # for a mean of the ghosts' powers to be trusted
_NO_CROSS_POLAR = 1e-3  # of the co-polar residual; less means that the other polarisation was not measured
_WELL_DETERMINED = 0.01  # of a lone element's power
_NOISE_MARGIN = 300  # The prior stays so much wider than the noise, lest it bias what the scan does determine.
_NEGLIGIBLE_BIAS = 1e-4  # A larger ridge that would change no excitation by this share is not worth a second solve.
_POSE_SHARE, _POSE_LEAST = 0.25, 5e-5  # The pose is blamed for this share of the residual, and of the field (−43 dB).
_LARGE = 1000  # Elements above which a rough Gram matrix saves seconds.
_ROUGH, _ROUGH_MAGNIFICATION = 1e-6, 30.0  # Its tolerance, and the most that the layout may magnify that by.
_MIMICKED = 1e-5  # Excitations mimic a shift that leaves less of the power, so the residual cannot show it.
_THRESHOLD_STEPS, _THRESHOLD_DECAY, _THRESHOLD_SIGMAS = 40, 0.8, 3  # from the largest deviation down to the scatter


def common_gain(found: Complex, intended: Complex) -> complex:
    """The factor that most elements share: a median of found/intended, in which strong elements count for more."""
    on = np.abs(intended) > 0
    ratio, weights = found[on] / intended[on], np.abs(intended[on])
    alive = np.abs(ratio) >= _ALIVE * np.quantile(np.abs(ratio), 0.9, weights=weights, method="inverted_cdf")
    ratio, weights = ratio[alive], weights[alive]
    turn = np.exp(1j * np.angle(weights @ np.exp(1j * np.angle(ratio))))
    size, phase = np.quantile(
        [np.abs(ratio), np.angle(ratio / turn)], 0.5, axis=1, weights=weights, method="inverted_cdf"
    )
    return complex(size * turn * np.exp(1j * phase))


class NormalEquations:
    """The normal equations of one element pattern on one grid, for any number of far fields on that grid."""

    def __init__(self, grid: Samples, element: Samples, points: Floats, frequency: float, progress: bool) -> None:
        self.case: tuple[Any, ...] = (frequency, grid.live, element.values)
        own = element.like(grid)
        power = (np.abs(own) ** 2).sum(axis=-1)
        self.used = (power > _NO_GAIN * power.max()) & grid.live[:, None]
        if not self.used.any():
            raise InputError("element_pattern is zero or missing wherever far_field is given; check theta, in degrees")
        self.gain = np.sqrt(power[self.used])
        self.unit = own[self.used] / self.gain[:, None]
        self.points, self.progress, self.parts = points, progress, chunks(len(points), 256)
        self.aperture = Aperture(points, grid.directions[self.used], frequency)
        self._prepare(rough=len(points) > _LARGE)

    def _prepare(self, *, rough: bool) -> None:
        """Form G. A `rough` one is factored in single precision, and the solution then refined with the exact sums."""
        self.rough, exact = rough, self.aperture
        sums = Aperture(self.points, exact.directions, exact.frequency, tolerance=_ROUGH) if rough else exact
        self.gram = sums.gram(self.gain**2, self.progress)
        self.least = _LEAST_RIDGE * max(np.abs(self.gram[:, part]).sum(axis=0).max() for part in self.parts)

    def serves(self, grid: Samples, element: Samples, frequency: float) -> bool:
        """Whether another case on the same grids has the same Gram matrix."""
        case: tuple[Any, ...] = (frequency, grid.live, element.values)
        return all(np.array_equal(*pair) for pair in zip(self.case, case, strict=True))

    def _factorise(self, ridge: float, sides: Complex) -> tuple[Complex, Complex, float]:
        """(G + α)⁻¹·sides, U, and α, which is `ridge` unless rounding asks for more."""
        from scipy.linalg import get_lapack_funcs  # slow to import

        kind, unit = np.complex64 if self.rough else np.complex128, self.gram[0, 0].real
        factor, solve, invert = get_lapack_funcs(("potrf", "potrs", "potri"), dtype=kind)
        matrix = np.multiply(self.gram, 1 / unit, out=np.empty(self.gram.shape, kind, "F"), casting="same_kind")
        np.einsum("ii->i", matrix)[:] += ridge / unit
        matrix, failed = factor(matrix, lower=True, overwrite_a=True, clean=False)
        if not failed:
            scale = np.abs(sides).max()
            solution = solve(matrix, (sides.T / scale).astype(kind), lower=True)[0].T.astype(complex) * scale / unit
            matrix = mirrored(invert(matrix, lower=True, overwrite_c=True)[0])
        if self.rough and (failed or matrix.diagonal().real.max() > _ROUGH_MAGNIFICATION):
            del matrix, self.gram
            self._prepare(rough=False)
            return self._factorise(ridge, sides)
        if failed:
            del matrix
            return self._factorise(30 * ridge, sides)
        if self.rough:
            matrix = matrix.astype(complex)
            left = sides[0] - self.aperture.gather(self.gain[None] ** 2 * self.aperture.radiate(solution[0]))[0]
            solution[0] += matrix @ (left - ridge * solution[0]) / unit
        matrix *= ridge / unit
        return solution, matrix, ridge

    def _squares(self, unresolved: Complex) -> Floats:
        """The diagonal of U²."""
        return np.concatenate([(np.abs(unresolved[:, part]) ** 2).sum(axis=0) for part in self.parts])

    def _noise_colour(
        self, ghosts: Complex, side: Complex, unresolved: Complex, ridge: float, cross_power: float
    ) -> float:
        """How many times more the noise disturbs the fit than independent noise of the same power `cross_power` would.

        A far field that comes from spherical waves has correlated noise, and the residual alone understates its effect.
        Ghost elements in the opposite polarisation share G and hold only noise, so they measure it.
        """
        trace = np.trace(unresolved).real
        if trace < 1e-3 and (count := trace**2 / self._squares(unresolved).sum()) > _FEWEST_FREEDOMS:
            colour = np.vdot(ghosts, ghosts).real * ridge / (trace * cross_power)
        else:  # A few weak combinations would decide that mean; count all alike.
            count = max(len(ghosts) - trace, 1.0)
            colour = np.vdot(side, ghosts).real / (count * cross_power)
        return float(colour) if colour > 1 + 3 / np.sqrt(count) else 1.0

    def _signal_power(self, side: Complex) -> float:
        """The mean square of the part of G⁻¹·side that is well determined."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        ridge = _WELL_DETERMINED * self.gram[0, 0].real
        damped = LinearOperator(self.gram.shape, lambda v: self.gram @ v + ridge * v, dtype=complex)
        return float(np.mean(np.abs(cg(damped, side, rtol=1e-2, maxiter=30)[0]) ** 2))

    def _from_pose(self, model: Complex, residual: Complex, cross: Complex, unresolved: Complex, ridge: float) -> float:
        """The unexplained power that shifts of the array, or a roll about z, would explain."""
        shifts, power = 1j * self.aperture.directions.T * model, np.vdot(model, model).real
        sides = self.aperture.gather(shifts * self.gain)
        beyond = (np.abs(shifts) ** 2).sum(axis=1) - (sides.conj() * (sides @ unresolved.T)).sum(axis=1).real / ridge
        seen = beyond > _MIMICKED * power
        shifted = np.abs(shifts[seen].conj() @ residual) ** 2 / beyond[seen]
        return float(shifted.sum() + np.vdot(model, cross).real ** 2 / power)

    def solve(self, field: Samples, intended: Complex | None = None) -> dict[str, Any]:
        """The variables of `excitations` for one far field."""
        values = field.values[self.used]
        co = (self.unit.conj() * values).sum(axis=-1)
        cross = self.unit[:, 0] * values[:, 1] - self.unit[:, 1] * values[:, 0]
        sides = self.aperture.gather(np.stack([co, cross]) * self.gain)
        if not sides[0].any():
            raise InputError(
                "far_field has nothing in the polarisation of element_pattern; are the components swapped?"
            )
        (found, ghosts), unresolved, ridge = self._factorise(self.least, sides)
        model = self.gain * self.aperture.radiate(found)
        residual = co - model
        from_pose = self._from_pose(model, residual, cross, unresolved, ridge)
        rank = max(len(found) - np.trace(unresolved).real, 1.0)
        left, cross_power = np.mean(np.abs(residual) ** 2), np.mean(np.abs(cross) ** 2)
        colour = (
            self._noise_colour(ghosts, sides[1], unresolved, ridge, cross_power)
            if cross_power > _NO_CROSS_POLAR * left
            else 1.0
        )
        noise = colour * left * co.size / max(co.size - colour * rank, (co.size - rank) / 2, 1.0)

        spread = self._signal_power(sides[0])
        if intended is not None:
            response = self.gram @ intended
            wrong = self._signal_power(sides[0] - response * np.vdot(intended, sides[0]) / np.vdot(intended, response))
            spread = min(spread, max(wrong, _LEAST_SPREAD**2 * spread, _NOISE_MARGIN * noise / self.gram[0, 0].real))
        if (noise / spread / ridge - 1) * np.diag(unresolved).real.max() > _NEGLIGIBLE_BIAS:
            del unresolved
            (found,), unresolved, ridge = self._factorise(noise / spread, sides[:1])
        share = np.diag(unresolved).real.clip(0, 1)
        squared = self._squares(unresolved)
        scatter = noise / ridge * np.maximum(share - squared, 0)
        if intended is not None:
            found, spread = _filled_in(found, unresolved, intended)
            spread /= max(1 - share.mean(), 1e-3) ** 2
        unexplained = np.hypot(np.linalg.norm(residual), np.linalg.norm(cross)) / np.linalg.norm(values)
        return {
            "excitation": found,
            "uncertainty": np.sqrt(scatter + spread * squared),
            "noise_uncertainty": np.sqrt(scatter),
            "observability": 1 - share,
            "unobservable": round(squared.sum()),
            "magnification_db": 10 * np.log10(share.max() / ridge * self.gram[0, 0].real),
            "residual_db": to_db(unexplained),
            "misaligned": from_pose > max(_POSE_SHARE * unexplained**2, _POSE_LEAST) * np.vdot(values, values).real,
            "regularisation": ridge / self.gram[0, 0].real,
        }


def _filled_in(seen: Complex, unresolved: Complex, intended: Complex) -> tuple[Complex, float]:
    """Complete the determined part `seen` so that few elements differ much from `intended`.

    This is hard thresholding with a falling threshold. Also gives the mean square deviation of the other elements.
    """
    found = seen + unresolved @ intended * common_gain(seen, intended - unresolved @ intended)
    threshold = np.inf
    for _ in range(_THRESHOLD_STEPS):
        expected = common_gain(found, intended) * intended
        deviation = np.abs(found - expected)
        usual = np.median(deviation) / np.sqrt(np.log(2))
        threshold = max(_THRESHOLD_DECAY * min(threshold, deviation.max()), _THRESHOLD_SIGMAS * usual)
        found = seen + unresolved @ np.where(deviation > threshold, found, expected)
    return found, float(np.mean(np.minimum(deviation, threshold) ** 2))
