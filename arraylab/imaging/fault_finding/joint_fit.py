"""The pose, the pattern's correction, the drift and the excitations, fitted together.

Each excitation has a Gaussian prior about its intended weight. Its variance is the scatter of the sound elements, or,
for an outlier, that element's own squared deviation, as in sparse Bayesian learning. The fit alternates a Gauss–Newton
step of all that the elements share with a Tikhonov solution for the excitations, and learns the variances as it goes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.propagation import noise as white_noise
from arraylab.basics.reporting import track
from arraylab.basics.units import wavenumber
from arraylab.imaging import layout
from arraylab.imaging.fault_finding import pose
from arraylab.imaging.fault_finding.element_models import harmonics
from arraylab.imaging.fault_finding.scans import Observation, Probes, Scan
from arraylab.imaging.fault_finding.signal_model import ArrayModel, Response

import os
P=lambda k,d: float(os.environ.get(k,d))
_DIRECTIONS = 3000  # Enough for the few hundred unknowns of a Gauss–Newton step.
_MOST_FREE = 144  # Elements that move within that step. In a larger array only the outliers do, which costs little.
_MOST_ROUNDS = 12
_SINGLE_PRECISION = 1000  # Elements above which the Gram matrix is factored in single precision, for speed.
_HIGHEST_DEGREE = 8  # of the pattern's correction; it describes an element a wavelength or two across
_FIRST_SCATTER, _LEAST_SCATTER = 0.05, 2e-3  # of a sound element, relative to its weight
_USUAL_DRIFT = 0.2  # The prior's standard deviation, as a relative change over the whole scan.
_FIRST_CORRECTION, _LEAST_CORRECTION = 0.03, 1e-4  # of each harmonic, relative to the pattern
_OUTLIER_ODDS = 20  # A sound array shows an outlier once in so many scans.
_FAINT = 1e-4  # Combinations that radiate this share of a lone element's power could not explain any misfit.
_STRONGEST_COUPLING = 0.1  # −10 dB between neighbours; a larger deviation is a fault of its own.
_SETTLED = 0.1  # of the uncertainty: the rms change of the excitations at which the rounds end
_LEAST_RIDGE = (1e-9, 3e-3)  # Of a lone element's power: for rounding, and for a truncated scan's inexact transform.


@dataclass(frozen=True)
class Solution:
    """The fitted `model`, and the `excitations` with their `variance`, each estimated without its own prior.

    `left` is the share of the power that is unexplained, and `colour` how many times more that disturbs the
    excitations than white noise would. `deviation` is the share by which they differ from the intended ones.
    """

    model: ArrayModel
    excitations: Complex
    variance: Floats
    likeliest: Complex
    residual: Observation
    left: float
    colour: float

    def residual_at(self, probes: Probes, other: ArrayModel) -> Complex:
        """What this fit leaves unexplained, moved to the pose of an `other` unit and scaled by that one's gain."""
        from scipy.spatial import KDTree  # slow to import

        own, model = self.residual.probes, self.model
        values = self.residual.values[..., None] / model.delay(own)
        across = own.along.swapaxes(1, 2)
        vectors = (across @ np.linalg.solve(own.along @ across, values))[..., 0] @ model.rotation
        distance, nearest = KDTree(own.directions @ model.rotation).query(probes.directions @ other.rotation, 4)
        shares = 1 / (distance**2 + 1e-12)
        moved = np.einsum("sk,skx->sx", shares / shares.sum(axis=1, keepdims=True), vectors[nearest])
        return (probes.along @ other.rotation @ moved[..., None] * other.delay(probes))[..., 0] * other.gains[0]


class _Tikhonov:
    """The Cholesky factor of G + diag(ridge)."""

    def __init__(self, gram: Complex, ridge: Floats) -> None:
        from scipy.linalg import get_lapack_funcs  # slow to import

        kind = np.complex64 if len(gram) > _SINGLE_PRECISION else complex
        self.unit, self.ridge, failed = gram.diagonal().real.mean(), ridge, True
        while failed:
            matrix = np.empty(gram.shape, kind, order="F")
            np.divide(gram, self.unit, out=matrix, casting="same_kind")
            np.einsum("ii->i", matrix)[:] += self.ridge / self.unit
            factorise, self._solve, self._invert = get_lapack_funcs(("potrf", "potrs", "trtri"), (matrix,))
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
    weights, fields = weights[:, None], np.stack([residual, white])
    changes = system.solve(response.gather(weights * fields))
    fields -= np.stack([response.radiate(each) for each in changes])
    found, unit = (
        np.linalg.norm(response.gather(weights * field * response.directions.T[..., None])) for field in fields
    )
    return float(np.sum(weights * np.abs(fields[0]) ** 2)), float(found / unit) ** 2


def _coupled(points: Floats, squared: Floats, outliers: Floats, expected: Floats) -> Floats:
    """The variance that faults add to their neighbours, through mutual coupling that the pattern does not describe.

    It falls as the square of the distance. Its level is a regression on how far the `squared` deviations of the
    faults' neighbours exceed those `expected`, from which each element is left out in turn, lest it excuse itself.
    """
    from scipy.spatial.distance import cdist  # slow to import

    sources = np.argsort(-outliers)[:_MOST_FREE]
    distance = cdist(points, points[sources]) / (layout.spacing(points, flat=False) or 1.0)
    exposure = (distance > 0) / np.maximum(distance, 1) ** 2 @ outliers[sources]
    plausible = squared < _STRONGEST_COUPLING * exposure + expected * np.log(len(points))
    excess, leverage = plausible * exposure * (squared - expected), plausible * exposure**2
    return exposure * np.clip((excess.sum() - excess) / np.maximum(leverage.sum() - leverage, 1e-300), 0, _STRONGEST_COUPLING)


class JointFit:
    """The state of the fit to one `scan`, from the `model` that `pose.rough_pose` gives, which leaves `left`."""

    def __init__(self, scan: Scan, model: ArrayModel, intended: Complex, left: float, golden: Solution | None) -> None:
        self.golden = golden
        self.scan, self.intended, self.excitations = scan, intended, intended.copy()
        seen, power = scan.observed, np.abs(intended) ** 2
        self.total = float(seen.weights @ (np.abs(seen.values) ** 2).sum(axis=1))
        self.noise = max(left, 1e-6) * self.total / len(intended)
        self.scale = power + 0.03 * power.mean()  # An element that is meant to be weak also leaks.
        self.scatter, self.outliers = _FIRST_SCATTER**2, np.zeros(len(intended))
        self.ceiling = np.inf
        self.drift = np.zeros(seen.clocks.shape[-1], complex)

        reach = wavenumber(model.frequency) * layout.spacing(model.points, flat=False)
        self.degree = min(int(reach) + 3, _HIGHEST_DEGREE)
        self.model = replace(model, correction=np.zeros(((self.degree + 1) ** 2, 3), complex))
        some = pose.thinned(seen, _DIRECTIONS)
        self.level = np.average(np.abs(model.at(some.probes).pattern) ** 2, 0, some.weights).mean(axis=-1).sum()
        self.correction = self.level * P("C",.1)**2 * 0.5 ** np.arange(self.degree + 1)
        if P("Z",0) and model.baseline is None: self.correction *= 1e-6; self.frozen = True
        if golden is not None: self.correction = self.level * P("G",.03)**2 * 0.7 ** np.arange(self.degree + 1)
        self.lone = self.level * seen.weights.sum()
        self.shared_variance = np.zeros(len(intended))

    @property
    def prior(self) -> Floats:
        """The variance of each excitation about its intended weight."""
        return self.scatter * self.scale + self.outliers

    def _observe(self) -> Observation:
        model = self.model
        seen = self.scan.completed(lambda probes: model.at(probes).field(self.excitations), model.extent, self.drift)
        if self.golden is None:
            return seen
        return replace(seen, values=seen.values - self.golden.residual_at(seen.probes, model))

    def _fit_shared(self, seen: Observation, learn: bool) -> float:
        """One Gauss–Newton step of the pose, the pattern and the drift. Returns the size of the pose's move."""
        model, probes, prior = self.model, seen.probes, self.prior
        near = np.linalg.norm(model.points[:, None] - model.points, axis=-1) < 2.3 * layout.spacing(model.points)
        pinned = self.outliers <= P("K",0)**2 * (near * self.outliers).max(axis=1)
        free = np.flatnonzero(~pinned)
        free = free[np.argsort(-prior[free])[:_MOST_FREE]]
        excitations = np.where(pinned, self.intended, self.excitations)

        response, (terms, degrees) = model.at(probes), harmonics(probes.directions, self.degree)
        beam = harmonics(probes.directions[None, np.linalg.norm(seen.values, axis=1).argmax()], self.degree)[0][0]
        if self.golden is not None:
            terms = terms - beam
        factor = response.sums.radiate(excitations if model.baseline is None else excitations - model.baseline)[:, None] * model.delay(probes)[:, 0]
        corrections = (factor * terms)[:, None, :, None] * probes.along[:, :, None]
        field = response.field(excitations)
        degrees = np.repeat(degrees, 3)
        blocks = [  # the columns, the offsets from the priors' means, and the priors' variances
            (pose.shape_fields(model, probes, excitations), 0 * model.gains, np.vdot(model.gains, model.gains).real),
            (corrections.reshape(*seen.values.shape, -1), model.correction.ravel(), self.correction[degrees]),
            (field[..., None] * seen.clocks[:, None], self.drift, P("D",.1)**2),
            (response.columns(free), (excitations - self.intended)[free], prior[free]),
        ]
        columns, offsets = (np.concatenate([block[part] for block in blocks], axis=-1) for part in (0, 1))
        variances = np.concatenate([np.broadcast_to(block[2], block[1].shape) for block in blocks])
        residual = seen.weights @ (np.abs(seen.values - field) ** 2).mean(axis=1)
        noise = max(P("N",1)*(self.noise + self.lone * np.mean(prior * pinned)), residual / len(seen.weights))
        step = pose.gauss_newton(model, seen, excitations, columns, offsets, variances, noise)

        ends = np.cumsum([len(block[1]) for block in blocks])[:-1]
        (_, correction, drift, moved), (_, unknown, _, variance) = np.split(step.linear, ends), np.split(step.variance, ends)
        turn = np.exp(1j * np.angle(np.vdot(model.gains + step.linear[: ends[0]], step.model.gains)))
        self.model = replace(step.model, correction=step.model.correction + turn * correction.reshape(-1, 3))
        if self.golden is not None:
            self.model.correction[0] -= beam @ self.model.correction
        self.drift += drift
        self._some = replace(seen, values=seen.values * np.exp(-seen.clocks @ drift)[:, None])
        excitations[free] += moved
        self.excitations = excitations

        # MacKay's rule: each degree's variance is its power over the number of terms that the scan determines.
        determined = np.bincount(degrees, 1 - unknown / self.correction[degrees])
        learnt = np.bincount(degrees, np.abs(self.model.correction.ravel()) ** 2) / np.maximum(determined, 1e-3)
        if learn and not hasattr(self,"frozen") and (self.golden is None or P("L",0)):
            self.correction = self.level * np.clip(learnt / self.level, _LEAST_CORRECTION**2, 1)
        absorbed = (determined.sum() + len(model.gains) + 3) / len(prior)
        self.shared_variance = self.scatter * self.scale * min(absorbed, 0.25)
        return step.size

    def _fit_excitations(self, seen: Observation) -> Solution:
        """Solve for all excitations, and learn the noise, the scatter and the outliers from them."""
        response, weights = self.model.at(seen.probes), seen.weights
        gram, prior = response.gram(weights), self.prior
        self.lone = gram.diagonal().real.mean()
        least = _LEAST_RIDGE[not self.scan.complete] * self.lone * self.scatter * self.scale.mean()
        residual = seen.values - response.field(self.excitations)
        ridge = max(_FAINT, _LEAST_RIDGE[not self.scan.complete]) * self.lone
        left, disturbance = _misfit(response, gram, weights, residual, ridge)
        noise = max(min(disturbance, self.ceiling), least)
        system = _Tikhonov(gram, noise / prior)
        del gram
        sides = response.gather(weights[:, None] * residual[None])
        self.excitations += system.solve(sides - system.ridge * (self.excitations - self.intended))[0]

        # Taking an element's own prior out again undoes the pull toward its intended weight.
        inverse = system.inverse_diagonal()
        resolved = np.maximum(1 - system.ridge * inverse, 1e-6)
        deviation, variance = (self.excitations - self.intended) / resolved, noise * inverse / resolved
        squared = np.abs(deviation) ** 2
        # The error of most elements cannot be much larger than their deviation. A golden unit cancels misfit so.
        self.noise, self.ceiling = noise, 3 * noise * np.median(squared / variance) / np.log(2)
        scores = squared / (self.scatter * self.scale + variance)
        self.scatter = max(self.scatter * np.median(scores) / np.log(2), _LEAST_SCATTER**2)
        scores = squared / (self.scatter * self.scale + variance)
        self.outliers = np.where(scores > np.log(_OUTLIER_ODDS * len(prior)), squared, 0)
        variance = variance + _coupled(self.model.points, squared, self.outliers, self.scatter * self.scale + variance)
        colour = disturbance / max(left / residual.size, 1e-300)
        return Solution(self.model, self.intended + deviation, variance + self.shared_variance, self.excitations.copy(), replace(seen, values=seen.values - response.field(self.excitations)), left / self.total, colour)

    def solve(self, progress: bool) -> Solution:
        """Run rounds until the excitations settle."""
        last = self.intended
        for index in track(range(_MOST_ROUNDS), "Fit", show=progress):
            seen = self._observe()
            self._some, before = pose.thinned(seen, _DIRECTIONS), self.drift.copy()
            for _ in range(3):
                if self._fit_shared(self._some, index >= P("A",2)) < 0.05:
                    break
            solution = self._fit_excitations(replace(seen, values=seen.values * np.exp(seen.clocks @ (before - self.drift))[:, None]))
            change, last = np.abs(solution.excitations - last) ** 2, solution.excitations
            import os
            if os.environ.get("DBG"): print(index, f"chg {np.mean(change / solution.variance)**.5:.2f} noise {10*np.log10(self.noise/self.lone):.0f} sc {self.scatter**.5:.4f} out {(self.outliers>0).sum()} left {10*np.log10(solution.left):.0f} col {solution.colour:.1f}", (10*np.log10(self.correction/self.level)).round(), self.model.shift.round(5)*1e3)
            if index > P("A",2) + 1 and np.mean(change / solution.variance) < _SETTLED**2 * 4:
                break
        return solution
