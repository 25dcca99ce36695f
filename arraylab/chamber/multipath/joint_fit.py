"""The maximum-likelihood fit of all paths and the bench at once, by SciPy's trust-region least squares.

The response H is solved for at each frequency and projected out (variable projection, with Kaufman's Jacobian). Each
derivative of a wave is that wave times a real function of position, times a linear function of frequency. The normal
equations are built from those factors, so the Jacobian itself is never formed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from arraylab.basics.aliases import Complex, Floats
from arraylab.chamber.multipath.signal_model import (
    BENCH,
    COLUMNS,
    CURVATURE,
    GRADIENT,
    OFFSET,
    PHI,
    TILT,
    UNIT,
    Model,
    energy,
    over_positions,
)
from arraylab.chamber.scan import Samples

#: The Hessian only steers the steps, so this many positions are enough for it. The gradient uses them all.
_HESSIAN_POSITIONS = 256
#: The fit stops when a step removes less than this share of the residual, or after this many steps.
_TOLERANCE, _STEPS = 1e-3, 25
#: Against the priors, the residual counts as this many independent errors, since a bench's errors are smooth.
_INDEPENDENT_ERRORS = 30
#: The standard deviation that is expected of a path's gain gradient, in nepers a metre.
_GAIN_GRADIENT = 0.5


@dataclass(frozen=True)
class Fit:
    """A fitted model, its `waves` with H included, and what they leave of the data.

    The parameters are the paths' columns and then the bench. For white noise of unit power their `covariance` is as
    given. `ambiguity` is the further covariance of what only the priors decide.
    """

    model: Model
    waves: Samples
    residual: Samples
    covariance: Floats
    ambiguity: Floats


def _position_factors(model: Model) -> Floats:
    """Over (path, position, parameter): ∂dₗ/∂(tilt, φ, curvature), four ones, x, y, z, and ∂dₗ/∂(offset, bench)."""
    paths, points, effects = model.paths, model.places[:, :3], model.bench_effects
    distances, spreading, step = model.distances(paths), model.spreading(paths), 1e-6
    turns = [(model.toward(paths + step * unit) - model.toward(paths - step * unit)) / (2 * step) for unit in UNIT[:2]]
    own = [-turn @ points.T * spreading for turn in turns] + [((points**2).sum(axis=1) - distances**2) / 2 * spreading]
    rays = (paths[:, CURVATURE, None, None] * points - model.toward(paths)[:, None]) * spreading[..., None]
    shared = rays.transpose(1, 0, 2) @ effects[..., :3].transpose(1, 2, 0) + effects[..., 3].T[:, None]
    psi = model.scan.turn - paths[:, PHI, None]
    own[PHI] -= paths[:, OFFSET, None] * np.sin(psi)
    columns = np.broadcast_arrays(*own, 1, 1, 1, 1, *model.scan.points.T, model.probe.facing - np.cos(psi))
    return np.concatenate([np.stack(columns, axis=2), shared.transpose(1, 0, 2)], axis=2)


def _frequency_factors(model: Model) -> Complex:
    """The same derivatives' factors c₀ + c₁·band, over (2, parameter)."""
    k = model.scan.k
    length, delay = [-1j * k.mean(), -0.5j * np.ptp(k)], [0, -0.5j * np.ptp(k)]
    gain, phase, slope = [1, 0], [1j, 0], [0, 1]
    return np.array(
        [length, length, length, delay, gain, phase, slope, gain, gain, gain, *[length] * (1 + len(BENCH))]
    ).T


def _normal_equations(model: Model, waves: Samples, residual: Samples, shared: bool) -> tuple[Floats, Floats]:
    """Re(JᴴJ) and Re(Jᴴ·residual) over all parameters. `waves` include H, which is projected out if `shared`."""
    count, positions, _ = waves.shape
    fields, shapes = _position_factors(model), _frequency_factors(model)
    powers = np.vander(model.scan.band, 2, increasing=True).astype(np.float32)
    size = COLUMNS * count + len(BENCH)
    own = np.arange(COLUMNS * count).reshape(count, -1)
    gather = np.eye(size)[np.hstack([own, np.tile(np.arange(own.size, size), (count, 1))]).ravel()]  # sums the bench's

    matches = waves.transpose(1, 0, 2) @ (residual.conj()[..., None] * powers)
    gradient = np.einsum("lpq,plq->lq", fields, (matches @ shapes).real).ravel() @ gather

    rows = np.random.default_rng(0).permutation(positions)[:_HESSIAN_POSITIONS]
    some, fields = waves[:, rows], fields[:, rows]
    channels = np.multiply(some.transpose(1, 0, 2)[:, :, None], powers.T, order="C").reshape(rows.size, 2 * count, -1)
    products = (channels.conj() @ channels.transpose(0, 2, 1)).reshape(rows.size, count, -1, 2)
    hessian, across = np.empty((count, shapes.shape[1], len(gather))), fields.transpose(1, 0, 2)[:, None]
    for path in range(count):
        weighted = (products[:, path].reshape(-1, 2) @ shapes).reshape(rows.size, 2, count, -1) * across
        sums = (fields[path].T @ weighted.reshape(rows.size, -1).view(float)).view(complex)
        hessian[path] = np.einsum("iq,qin->qn", shapes.conj(), sums.reshape(len(sums), 2, -1)).real
    hessian = gather.T @ hessian.reshape(len(gather), -1) @ gather
    if shared:
        total = some.sum(axis=0)
        overlap = (fields.transpose(0, 2, 1) @ (some * total.conj()).view(np.float32)).view(complex)
        overlap *= (powers @ shapes).T
        overlap /= np.sqrt(over_positions(total, total).real + 1e-30)
        overlap = gather.T @ overlap.reshape(len(gather), -1).view(float)
        hessian -= overlap @ overlap.T
    return hessian * positions / rows.size, gradient


def _scales(model: Model) -> Floats:
    """The change of each parameter that turns the phase by about a radian."""
    scan, k = model.scan, model.scan.k.mean()
    size = np.hypot(model.radius, scan.height / 2)
    own = np.ones(COLUMNS)
    own[:4] = np.minimum([1 / (k * size), 1 / (k * scan.radius), 4 / (k * size**2), scan.cell / 2], 1)
    own[OFFSET] = 1 / k
    effects = np.abs(model.bench_effects).max(axis=(1, 2))
    return np.concatenate([np.tile(own, len(model.paths)), 1 / (k * np.maximum(effects, 0.01))])


def _priors(model: Model, shared: bool) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each parameter before the fit. A deviation of zero holds it."""
    means, deviations = np.zeros_like(model.paths), np.full_like(model.paths, np.inf)
    deviations[:, GRADIENT], deviations[:, OFFSET] = _GAIN_GRADIENT, 0
    if shared:  # H and P hold the direct path's amplitude and delay, and the bow any error of its distance.
        deviations[0, CURVATURE : GRADIENT.stop - 1], distance = 0, np.linalg.norm(model.source)
        means[0, TILT] = np.arccos(model.source[2] / distance)
        off = abs(model.paths[0, TILT] - means[0, TILT]) / 2  # Heavy tails, for a place that is plainly wrong.
        deviations[0, TILT] = max(model.source_error / distance, off) if model.scan.height else 0
    return np.append(means, np.zeros(len(BENCH))), np.append(deviations, np.multiply(list(BENCH.values()), shared))


def joint_fit(model: Model, data: Samples, *, shared: bool = True, offsets: Floats | None = None) -> Fit:
    """The specular model that best fits `data`, from `model` as a start. The probe's pattern is held.

    The bench and H are held too, unless `shared`. `offsets` frees each path's OFFSET, at this cost for a square metre.
    """
    start, scales, size = np.append(model.paths, model.bench), _scales(model), model.paths.size
    centre, deviation = _priors(model, shared)
    penalty = np.zeros(start.size)
    if offsets is not None:
        penalty[OFFSET:size:COLUMNS][1:] = offsets[1:]
    free = (deviation > 0) | (penalty > 0)
    envelopes, hessian = model.envelopes(), np.eye(free.sum())
    latest: dict[bytes, tuple[Floats, Model, Samples, Samples]] = {}

    def evaluate(step: Floats) -> tuple[Floats, Model, Samples, Samples]:
        if step.tobytes() not in latest:
            latest.clear()
            values = start.copy()
            values[free] += step * scales[free]
            trial = replace(model, paths=values[:size].reshape(-1, COLUMNS), bench=values[size:])
            waves = trial.waves(envelopes)
            total = waves.sum(axis=0)
            if shared:
                response = over_positions(total, data) / (over_positions(total, total).real + 1e-30)
                trial = replace(trial, response=response.astype(complex))
            waves *= (response := trial.response.astype(np.complex64))
            latest[step.tobytes()] = values, trial, waves, data - total * response
        return latest[step.tobytes()]

    origin = np.zeros(free.sum())
    unit = energy(evaluate(origin)[3]) + 1e-30
    prior = unit / _INDEPENDENT_ERRORS / np.where(deviation > 0, deviation, np.inf) ** 2
    stiffness = prior + penalty

    # The solver needs only ‖r‖, Jᵀr and JᵀJ, so it gets a residual of one entry and a Jacobian that has those.
    def residual(step: Floats) -> Floats:
        values, _, _, left = evaluate(step)
        return np.append(np.sqrt((energy(left) + stiffness @ (values - centre) ** 2) / unit + 1e-30), 0 * step)

    def jacobian(step: Floats) -> Floats:
        nonlocal hessian
        values, trial, waves, left = evaluate(step)
        hessian, gradient = _normal_equations(trial, waves, left, shared)
        hessian = ((hessian + np.diag(stiffness)) * np.outer(scales, scales))[np.ix_(free, free)]
        first = ((stiffness * (values - centre) - gradient) * scales)[free] / unit / residual(step)[0]
        weights, axes = linalg.eigh(hessian / unit - np.outer(first, first))
        return np.vstack([first, (axes * np.sqrt(np.abs(weights))).T])

    solution = optimize.least_squares(
        residual, origin, jacobian, ftol=_TOLERANCE, xtol=None, gtol=1e-12, max_nfev=_STEPS
    )
    _, fitted, waves, left = evaluate(solution.x)
    norms = np.sqrt(np.abs(np.diag(hessian))) + 1e-30
    weights, axes = linalg.eigh(hessian / np.outer(norms, norms))
    root = np.zeros((start.size, origin.size))
    root[free] = axes / np.sqrt(np.maximum(weights, 1e-7)) * (scales[free] / norms)[:, None]  # single precision's limit
    inverse = root @ root.T
    ambiguity = inverse * (prior * unit / _INDEPENDENT_ERRORS) @ inverse
    return Fit(fitted, waves, left, inverse / 2, ambiguity)
