"""The pose, the pattern's correction, the drift and the excitations, fitted together.

Each excitation has a Gaussian prior about its intended weight. Its variance is the scatter of the sound elements, or,
for an outlier, that element's own squared deviation, as in sparse Bayesian learning. The fit alternates a Gauss–Newton
step of all that the elements share with a Tikhonov solution for the excitations, and learns the variances as it goes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.propagation import noise as white_noise
from arraylab.basics.reporting import track
from arraylab.basics.units import wavenumber
from arraylab.imaging import layout
from arraylab.imaging.fault_finding import pose
from arraylab.imaging.fault_finding.mounting import Mounting
from arraylab.imaging.fault_finding.scans import Observation, Probes
from arraylab.imaging.fault_finding.signal_model import ArrayModel, Response

_DIRECTIONS = 3000  # Enough for the few hundred unknowns of a Gauss–Newton step.
_MOST_OUTLIERS = 144  # So many move within that step; any others keep their last estimates.
_MOST_ROUNDS = (12, 5)  # for a small and a large array, whose pattern the first rounds already fix
_FIRST_ROUNDS = 2  # These find the outliers, and the correction's variances are learnt only after them.
_LARGE = 300  # Elements above which the Gram matrix is also factored in single precision, for speed.
_HIGHEST_DEGREE = 8  # of the pattern's correction; it describes an element a wavelength or two across
_FIRST_SCATTER, _LEAST_SCATTER = 0.05, 2e-3  # of a sound element, relative to its weight
_LEAKAGE = 0.03  # of the mean power: an element that is meant to be faint scatters as if it had this much more
_USUAL_DRIFT = 0.3  # The prior's standard deviation, as a relative change over the whole scan.
_FIRST_CORRECTION = (0.1, 0.003)  # of each harmonic, relative to a shared pattern and to embedded ones
_LEAST_CORRECTION = 1e-4
#: A pattern that was fitted to a whole golden unit misses the ripple of a lone embedded element by about this much,
#: and the ripple's variance falls by the second factor with each degree.
_COUPLING_CORRECTION, _COUPLING_DECAY = 0.15, 0.7
_ABSORBED_COUPLING = 0.003  # −25 dB of a fault: so much of its neighbours' own errors may pass for that ripple.
_OUTLIER_ODDS = 20  # A sound array shows an outlier once in so many scans.
_STRONGEST_COUPLING = 0.1  # −10 dB between neighbours; a larger deviation is a fault of its own.
_COUPLING_REACH = 2.3  # spacings; it takes in the second neighbours
_SETTLED = 0.2  # of the uncertainty: the rms change of the excitations at which the rounds end
_UNEVEN = 1.5  # A near-field transform spreads the noise unevenly, with up to this much more variance at the edge.
_MOST_ABSORBED = 0.25  # of the scatter, since the scan also checks the shared terms beyond the aperture
_FAINT = 1e-4  # Combinations that radiate this share of a lone element's power could not explain any misfit.
_LEAST_RIDGE = (1e-9, 3e-3)  # Of a lone element's power: for rounding, and for a truncated scan's inexact transform.


@dataclass(frozen=True)
class Solution:
    """The fitted `model`, and the `excitations` with their `variance`, each estimated without its own prior.

    `likeliest` are the excitations with their priors, which leave the `residual`. No excitations explain the share
    `left` of the power, which disturbs them `colour` times more than white noise would. `exact_pattern`
    tells that the element pattern was taken as given.
    """

    model: ArrayModel
    excitations: Complex
    variance: Floats
    likeliest: Complex
    residual: Observation
    left: float
    colour: float
    exact_pattern: bool

    def residual_at(self, probes: Probes, other: ArrayModel) -> Complex:
        """The residual, moved to the pose of an `other` unit and scaled by that one's gain."""
        from scipy.spatial import KDTree  # slow to import

        own, model = self.residual.probes, self.model
        values, across = self.residual.values[..., None] / model.delay(own), own.along.swapaxes(1, 2)
        vectors = (across @ np.linalg.solve(own.along @ across, values))[..., 0] @ model.rotation
        distance, nearest = KDTree(own.directions @ model.rotation).query(probes.directions @ other.rotation, 4)
        shares = 1 / (distance**2 + 1e-12)
        moved = np.einsum("sk,skx->sx", shares / shares.sum(axis=1, keepdims=True), vectors[nearest])
        return (probes.along @ other.rotation @ moved[..., None] * other.delay(probes))[..., 0] * other.gains[0]


class _Tikhonov:
    """The Cholesky factor of G + diag(ridge)."""

    def __init__(self, gram: Complex, ridge: Floats) -> None:
        from scipy.linalg import get_lapack_funcs  # slow to import

        kind = np.complex64 if len(gram) > _LARGE else np.complex128
        factorise, self._solve, self._invert = get_lapack_funcs(("potrf", "potrs", "trtri"), dtype=kind)
        self.unit, self.ridge, failed = gram.diagonal().real.mean(), ridge, True
        while failed:
            matrix = np.empty(gram.shape, kind, order="F")
            np.multiply(gram, 1 / self.unit, out=matrix, casting="same_kind")
            np.einsum("ii->i", matrix)[:] += self.ridge / self.unit
            self.factor, failed = factorise(matrix, lower=True, overwrite_a=True)
            if failed:  # Rounding has made the matrix indefinite.
                self.ridge = np.maximum(10 * self.ridge, 100 * np.finfo(kind).eps * self.unit)

    def solve(self, sides: Complex) -> Complex:
        """(G + ridge)⁻¹·sides, over (set, element)."""
        size = np.abs(sides).max() or 1.0
        solution = self._solve(self.factor, (sides.T / size).astype(self.factor.dtype), lower=True)[0]
        return solution.T.astype(complex) * size / self.unit

    def inverse_diagonal(self) -> Floats:
        """The diagonal of (G + ridge)⁻¹. This uses up the factor."""
        inverse = self._invert(self.factor, lower=True, overwrite_c=True)[0]
        parts = [(np.abs(inverse[:, part]) ** 2).sum(axis=0, dtype=float) for part in chunks(len(inverse), 256)]
        return np.concatenate(parts) / self.unit


def _misfit(response: Response, gram: Complex, weights: Floats, residual: Complex, ridge: float) -> tuple[float, float]:
    """The power that no excitations explain, and the variance of white noise that would disturb them as much.

    Misfit that comes from the aperture, as from mutual coupling, gathers in a few patterns, so its power understates
    its harm. Ghost elements, whose patterns are the real ones times a direction cosine, measure it: they see the part
    of the residual that the real elements cannot absorb, beside the same part of synthetic white noise.
    """
    system = _Tikhonov(gram, np.full(len(gram), ridge))
    white = white_noise(np.random.default_rng(0), residual.shape, 0) / np.sqrt(weights)[:, None]
    fields: Any = np.stack([residual, white])
    weights = weights[:, None]
    changes = system.solve(response.gather(weights * fields))
    fields -= np.stack([response.radiate(each) for each in changes])
    found, unit = (
        np.linalg.norm(response.gather(weights * field * response.directions.T[..., None])) for field in fields
    )
    return float(np.sum(weights * np.abs(fields[0]) ** 2)), float(found / unit) ** 2


class JointFit:
    """The state of the fit, which starts from the rough pose of a `mounting`.

    With the solution of a `golden` unit, that unit's residual is taken off the scan, and the pattern's correction is
    learnt from the faults' own fields. `exact_pattern` leaves the pattern uncorrected.
    """

    def __init__(
        self, mounting: Mounting, intended: Complex, *, golden: Solution | None = None, exact_pattern: bool = False
    ) -> None:
        self.scan, self.intended, self.golden, self.exact_pattern = mounting.scan, intended, golden, exact_pattern
        seen, model, power = self.scan.observed, mounting.model, np.abs(intended) ** 2
        self.terms = self.scan.drift_terms(lambda probes: model.at(probes).field(intended), model.extent)
        self.excitations, self.drift = intended.copy(), np.zeros(self.terms.shape[-1], complex)
        self.spacing = layout.spacing(model.points, flat=False)
        self.degree = min(int(wavenumber(model.frequency) * self.spacing) + 3, _HIGHEST_DEGREE)
        self.model = replace(model, correction=np.zeros(((self.degree + 1) ** 2, 3), complex))

        some = pose.thinned(seen, _DIRECTIONS)
        self.total, pattern = seen.power(seen.values), model.at(some.probes).pattern
        #: The element pattern's mean power in one direction, and the power of a lone element in the whole scan.
        self.level = np.average(np.abs(pattern) ** 2, 0, some.weights).mean(axis=-1).sum()
        self.lone = self.level * seen.weights.sum()
        #: The variances: of the noise, with the most that it can be; of each degree of the correction; of a sound
        #: element, as `scatter` times `scale`; and what each outlier adds to that.
        self.noise, self.ceiling = max(mounting.left, 1e-6) * self.total / len(intended), np.inf
        first = _LEAST_CORRECTION if exact_pattern else _FIRST_CORRECTION[pattern.shape[-1] > 1 and golden is None]
        self.correction = self.level * first**2 * 0.5 ** np.arange(self.degree + 1)
        self.least: Any = _LEAST_CORRECTION**2
        self.from_faults = golden is not None and not golden.exact_pattern
        if self.from_faults:
            self.least = _COUPLING_CORRECTION**2 * _COUPLING_DECAY ** np.arange(self.degree + 1)
        self.scatter, self.scale = _FIRST_SCATTER**2, power + _LEAKAGE * power.mean()
        self.outliers = np.zeros(len(intended))
        #: How many complex unknowns the shared terms amount to. Each absorbs one element's worth of scatter.
        self.freedoms = 0.0

    @property
    def _sound(self) -> Floats:
        return self.scatter * self.scale

    def _observe(self) -> Observation:
        model = self.model
        seen = self.scan.completed(lambda probes: model.at(probes).field(self.excitations), model.extent, self.drift)
        shared = 0j if self.golden is None else self.golden.residual_at(seen.probes, model)
        return replace(seen, values=seen.values - shared, drift=self.terms)

    def _distances(self) -> tuple[Floats, Floats]:
        """The distances (element, outlier) in spacings to the largest outliers, and their squared deviations."""
        from scipy.spatial.distance import cdist  # slow to import

        largest, points = np.argsort(-self.outliers)[:_MOST_OUTLIERS], self.model.points
        return cdist(points, points[largest]) / (self.spacing or 1.0), self.outliers[largest]

    def _pinned(self) -> NDArray[np.bool_]:
        """The elements that are held at their intended weights while the shared terms are fitted.

        Were all free, the least misfit would often come from a wrong pose or pattern. With a golden unit a fault's
        neighbours are held too, so that the pattern takes up their coupling to it.
        """
        if self.golden is None:
            return self.outliers == 0
        distances, faults = self._distances()
        return self.outliers <= _STRONGEST_COUPLING * ((distances < _COUPLING_REACH) * faults).max(axis=1)

    def _fit_shared(self, seen: Observation, *, learn: bool) -> float:
        """One Gauss–Newton step of the pose, the pattern, the drift and the outliers. Returns its size."""
        model, probes, prior, pinned = self.model, seen.probes, self._sound + self.outliers, self._pinned()
        free = np.flatnonzero(~pinned)
        free = free[np.argsort(-prior[free])[:_MOST_OUTLIERS]]
        excitations = np.where(pinned, self.intended, self.excitations)
        response = model.at(probes)
        field, terms = response.field(excitations), probes.harmonics(self.degree)
        corrected, at_beam = excitations, 0 * terms[0]
        if model.baseline is not None:  # A correction that is zero in the beam keeps the faults' sizes.
            corrected, at_beam = excitations - model.baseline, terms[np.linalg.norm(field, axis=1).argmax()]
        factor = response.sums.radiate(corrected)[:, None] * model.delay(probes)[:, 0]
        corrections = (factor * (terms - at_beam))[:, None, :, None] * probes.along[:, :, None]
        degrees = np.repeat(np.arange(self.degree + 1), 3 * (2 * np.arange(self.degree + 1) + 1))

        unknowns = [
            pose.gain_unknowns(model, probes, excitations),
            pose.Unknowns(corrections.reshape(*field.shape, -1), model.correction.ravel(), self.correction[degrees]),
            pose.Unknowns(seen.drift, self.drift, _USUAL_DRIFT**2),
            pose.Unknowns(response.columns(free), (excitations - self.intended)[free], prior[free]),
        ]
        # The scatter of the pinned elements acts as noise, and thinning the directions adds to it.
        noise = max(self.noise + self.lone * np.mean(prior * pinned), seen.power(seen.values - field) / field.size)
        step = pose.gauss_newton(model, seen, excitations, unknowns, noise)

        correction = model.correction + step.changes[1].reshape(-1, 3)
        correction[0] -= at_beam @ correction
        self.model = step.applied(replace(model, correction=correction))
        self.drift = self.drift + step.changes[2]
        excitations[free] += step.changes[3]
        self.excitations = excitations

        determined = np.bincount(degrees, 1 - step.variances[1] / self.correction[degrees])
        self.freedoms = determined.sum() / 2 + len(self.drift) + 3  # Half of the harmonics are cross-polar.
        if learn:  # MacKay's rule: a degree's variance is its power over the number of terms that the scan determines.
            learnt = np.bincount(degrees, np.abs(correction.ravel()) ** 2) / np.maximum(determined, 1e-3)
            self.correction = self.level * np.clip(learnt / self.level, self.least, 1)
        return step.size

    def _coupled(self, squared: Floats, expected: Floats) -> Floats:
        """The variance that faults add to their neighbours, through mutual coupling that the pattern does not describe.

        It falls as the square of the distance. Its level is a regression on how far the `squared` deviations of the
        faults' neighbours exceed those `expected`, from which each element is left out in turn, lest it excuse itself.
        """
        distances, faults = self._distances()
        exposure = (distances > 0) / np.maximum(distances, 1) ** 2 @ faults
        plausible = squared < _STRONGEST_COUPLING * exposure + expected * np.log(len(squared))
        excess, leverage = plausible * exposure * (squared - expected), plausible * exposure**2
        others = leverage.sum() - leverage
        level = np.divide(excess.sum() - excess, others, out=np.zeros_like(others), where=others > 0)
        # Coupling reaches both sides of a fault, whereas one deviant neighbour is a fault of its own.
        return exposure * np.minimum(level, level[excess.argmax()]).clip(
            _ABSORBED_COUPLING * self.from_faults, _STRONGEST_COUPLING
        )

    def _fit_excitations(self, seen: Observation) -> Solution:
        """Solve for all excitations, and learn the noise, the scatter and the outliers from them."""
        response = self.model.at(seen.probes)
        gram, residual = response.gram(seen.weights), seen.values - response.field(self.excitations)
        self.lone, least = gram.diagonal().real.mean(), _LEAST_RIDGE[not self.scan.complete]
        left, disturbance = _misfit(response, gram, seen.weights, residual, max(_FAINT, least) * self.lone)
        self.noise = max(min(disturbance, self.ceiling), least * self.lone * self._sound.mean())
        system = _Tikhonov(gram, self.noise / (self._sound + self.outliers))
        del gram
        sides = response.gather(seen.weights[:, None] * residual[None])
        pull = system.ridge * (self.excitations - self.intended)
        self.excitations = self.excitations + system.solve(sides - pull)[0]

        # Taking an element's own prior out again undoes the pull toward its intended weight.
        inverse = system.inverse_diagonal()
        resolved = np.maximum(1 - system.ridge * inverse, 1e-6)
        deviation, variance = (self.excitations - self.intended) / resolved, self.noise * inverse / resolved
        squared = np.abs(deviation) ** 2
        # Most elements cannot be in error by much more than they deviate, however large the misfit.
        self.ceiling = 3 * self.noise * _usual(squared / variance)
        self.scatter = max(self.scatter * _usual(squared / (self._sound + variance)), _LEAST_SCATTER**2)
        expected = self._sound + variance
        self.outliers = np.where(squared > expected * np.log(_OUTLIER_ODDS * len(squared)), squared, 0)

        absorbed = self._sound * min(self.freedoms / len(squared), _MOST_ABSORBED)
        variance = _UNEVEN * variance + self._coupled(squared, expected) + absorbed
        rest = replace(seen, values=seen.values - response.field(self.excitations))
        colour = disturbance * residual.size / max(left, 1e-300) / self.scan.oversampling
        found = self.intended + deviation
        return Solution(
            self.model, found, variance, self.excitations, rest, left / self.total, colour, self.exact_pattern
        )

    def solve(self, progress: bool) -> Solution:
        """Run rounds until the excitations settle."""
        last = self.intended
        for index in track(range(_MOST_ROUNDS[len(last) > _LARGE]), "Fit", show=progress):
            seen, drift = self._observe(), self.drift
            some, learn = pose.thinned(seen, _DIRECTIONS), index >= _FIRST_ROUNDS and not self.exact_pattern
            for _ in range(3):
                if self._fit_shared(some.without(self.drift - drift), learn=learn) < pose.SETTLED:
                    break
            solution = self._fit_excitations(seen.without(self.drift - drift))
            change = np.abs(solution.excitations - last) ** 2 / (solution.variance + _LEAST_SCATTER**2 * self.scale)
            last = solution.excitations
            if index > _FIRST_ROUNDS and change.mean() < _SETTLED**2:
                break
        return solution


def _usual(squares: Floats) -> float:
    """The mean of squared complex Gaussian values, from their median, which outliers do not move."""
    return float(np.median(squares) / np.log(2))
