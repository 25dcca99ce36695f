"""The array's pose, from the premise that most elements have their intended weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import phasor
from arraylab.basics.units import wavelength, wavenumber
from arraylab.imaging.fault_finding.scans import Observation, Probes
from arraylab.imaging.fault_finding.signal_model import ArrayModel, Response, rotation

_LARGEST_TILT = np.radians(8)  # The beam is sought this far from where it was meant to point.
_DEPTHS = np.arange(-16, 17) / 8  # Wavelengths by which the array is sought along z, from its present place.
_TURN_STEP = 1e-5  # radians, for the derivative of the field
#: The prior's standard deviations, in wavelengths and radians. They decide only what the scan leaves open.
_USUAL_SHIFT, _USUAL_TURN = 3.0, 0.2
_SETTLED = 2e-3  # radians of phase at the array's edge, by which a step of the pose no longer matters
_MOST_STEPS = 25


def thinned(seen: Observation, count: int) -> Observation:
    """About `count` directions that stand for all, by importance sampling: half go by power, and half by weight."""
    if len(seen.weights) <= count:
        return seen
    power = seen.weights * (np.abs(seen.values) ** 2).sum(axis=1)
    chance = np.minimum(count / 2 * (power / power.sum() + seen.weights / seen.weights.sum()), 1)
    kept = np.random.default_rng(0).random(chance.size) < chance
    return replace(seen[kept], weights=(seen.weights / chance)[kept])


def _size(model: ArrayModel) -> float:
    """The phase in radians that a rotation of one radian adds at the array's edge."""
    return max(float(wavenumber(model.frequency) * np.linalg.norm(model.points, axis=1).max()), 1.0)


def shape_fields(model: ArrayModel, probes: Probes, excitations: Complex) -> Complex:
    """The array's field (direction, component, shape) with each shape of the element model."""
    shapes = np.moveaxis(model.shapes(probes), 2, 1)
    pattern = shapes.reshape(len(shapes), -1, shapes.shape[-1]) * model.delay(probes)
    fields = Response(pattern, model.points, probes.directions @ model.rotation, model.frequency).radiate(excitations)
    return fields.reshape(shapes.shape[:3]).swapaxes(1, 2)


@dataclass(frozen=True)
class Step:
    """One Gauss–Newton step: the moved `model`, the change of the `linear` unknowns, and their posterior `variance`.

    `size` is the largest phase, in radians, that the move of the pose adds anywhere on the array.
    """

    model: ArrayModel
    linear: Complex
    variance: Floats
    size: float


def gauss_newton(
    model: ArrayModel,
    seen: Observation,
    excitations: Complex,
    columns: Complex,
    offsets: Complex,
    variances: Floats,
    noise: float,
) -> Step:
    """Move the pose, and with it unknowns that add `columns` (direction, component, unknown) to the field.

    The first unknowns are the model's gains. Each has a Gaussian prior of the given variance, from whose mean it now
    stands by its offset. The complex unknowns are eliminated first, which leaves six real equations.
    """
    from scipy.linalg import inv  # slow to import

    probes, k = seen.probes, wavenumber(model.frequency)
    field = model.at(probes).field(excitations)
    power = seen.weights * (np.abs(field) ** 2).sum(axis=1)
    beam = power @ probes.directions / power.sum()  # Shifts keep the phase here, which keeps the gains linear.
    turns = [(model.turned(_TURN_STEP * axis).at(probes).field(excitations) - field) / _TURN_STEP for axis in np.eye(3)]
    shifts = 1j * k * field[..., None] * (probes.directions - beam)[:, None]
    design = np.concatenate([columns, shifts, np.stack([*turns, seen.values - field], axis=-1)], axis=-1)
    design = (design * np.sqrt(seen.weights / noise)[:, None, None]).reshape(field.size, -1)
    normal, count = design.conj().T @ design, len(variances)

    normal[:count, -1] -= offsets / variances
    scale = np.sqrt(normal.diagonal()[:count].real + 1 / variances)
    scaled = (normal[:count, :count] + np.diag(1 / variances)) / np.outer(scale, scale)
    covariance = inv(scaled + 1e-12 * np.eye(count), check_finite=False) / np.outer(scale, scale)
    linear = covariance @ normal[:count, count:]
    reduced = (normal[count:-1, count:] - normal[count:-1, :count] @ linear).real
    usual = np.repeat([_USUAL_SHIFT * wavelength(model.frequency), _USUAL_TURN], 3)
    spread = inv(2 * reduced[:, :-1] * np.outer(usual, usual) + np.eye(6) * (1 + 1e-9 * np.trace(reduced * usual[:, None]**2)))
    spread *= np.outer(usual, usual)
    move = 2 * spread @ reduced[:, -1]

    size = max(k * np.linalg.norm(move[:3]), _size(model) * np.linalg.norm(move[3:]))
    move /= max(size / 1.5, 1)  # The phase is linear in the pose up to about a radian.
    change = linear[:, -1] - linear[:, :-1] @ move
    variance = covariance.diagonal().real + np.einsum("ia,ab,ib->i", linear[:, :-1], spread, linear[:, :-1].conj()).real
    phase = np.exp(-1j * k * beam @ move[:3])
    gains = (model.gains + change[: len(model.gains)]) * phase
    moved = replace(model.turned(move[3:]), shift=model.shift + move[:3], gains=gains, correction=model.correction * phase)
    return Step(moved, change, variance, float(size))


def _pointed(model: ArrayModel, seen: Observation, intended: Complex) -> ArrayModel:
    """The model tilted so that its array factor best covers the strongest directions. A narrow beam needs this start."""
    count = int(_LARGEST_TILT * _size(model))
    level = np.linalg.norm(seen.values, axis=1)
    strongest = np.argsort(-seen.weights * level**2)[:200]
    directions = seen.probes.directions[strongest]
    across = np.linalg.svd(directions[:1])[2][1:]
    steps = np.arange(-count, count + 1) / _size(model)
    turns = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ across
    tried = (directions @ rotation(turns) @ model.rotation).reshape(-1, 3)
    factor = Response(np.ones((len(tried), 1, 1)), model.points, tried, model.frequency).radiate(intended)
    scores = np.abs(factor).reshape(len(turns), -1) @ (seen.weights * level)[strongest]
    return model.turned(turns[scores.argmax()])


def rough_pose(model: ArrayModel, seen: Observation, intended: Complex) -> tuple[ArrayModel, float]:
    """The pose and gains that fit best if no element is faulty, and the share of the power that they leave."""
    model, root = _pointed(model, seen, intended), np.sqrt(seen.weights)[:, None]
    values, size = (root * seen.values).ravel(), np.inf
    total = np.vdot(values, values).real
    defocus = phasor(-2 * np.pi * np.outer(seen.probes.directions[:, 2], _DEPTHS))
    for remaining in range(_MOST_STEPS, -1, -1):
        columns = shape_fields(model, seen.probes, intended)
        design = (root[..., None] * columns).reshape(values.size, -1)
        model = replace(model, gains=np.linalg.lstsq(design, values, rcond=1e-3)[0])
        left = np.linalg.norm(values - design @ model.gains) ** 2 / total
        # A back lobe gives the fit a false minimum every half wavelength in z.
        overlap = (values * (design @ model.gains).conj()).reshape(len(root), -1).sum(axis=1)
        if remaining and (depth := _DEPTHS[np.abs(overlap @ defocus).argmax()]):
            model = replace(model, shift=model.shift + [0, 0, depth * wavelength(model.frequency)])
            continue
        if size < 10 * _SETTLED or not remaining or left > 1 - 1e-6:
            break
        vague = np.full(len(model.gains), np.vdot(model.gains, model.gains).real)
        noise = max(left, 1e-6) * total / max(len(intended), 50)  # The misfit has about one freedom an element.
        step = gauss_newton(model, seen, intended, columns, 0 * model.gains, vague, noise)
        model, size = step.model, step.size
    return model, float(left)
