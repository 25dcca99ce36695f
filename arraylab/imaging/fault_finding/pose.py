"""The array's pose, from the premise that most elements have their intended weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import phasor
from arraylab.basics.units import wavelength, wavenumber
from arraylab.imaging.fault_finding.scans import Observation, Probes
from arraylab.imaging.fault_finding.signal_model import ArrayModel, Response, rotation
from arraylab.imaging.sums import mirrored

_LARGEST_TILT = np.radians(8)  # The beam is sought this far from where it was meant to point.
_DEPTHS = np.arange(-16, 17) / 8  # Wavelengths by which the array is sought along its beam, from where it is.
_TURN_STEP = 1e-5  # radians, for the derivative of the field
#: The prior's standard deviations, in wavelengths and radians. They decide only what the scan leaves open.
_USUAL_SHIFT, _USUAL_TURN = 3.0, 0.2
SETTLED = 0.03  # Radians of phase at the array's edge; the step after one so small is negligible.
_LONGEST_STEP = 1.5  # Radians of phase, up to which the field is nearly linear in the pose.
_BACK_LOBE = 0.01  # Share of the power behind the array; with less, the false minima in z are too shallow to hold.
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


class Unknowns(NamedTuple):
    """Complex unknowns that add `columns` (direction, component, unknown) to the field.

    Each has a Gaussian prior of the given `variance`, from whose mean it now stands by its `offset`.
    """

    columns: Complex
    offset: Complex
    variance: Floats | float


def gain_unknowns(model: ArrayModel, probes: Probes, excitations: Complex) -> Unknowns:
    """The gains of the element model's shapes, with a prior that only breaks ties."""
    shapes = np.moveaxis(model.shapes(probes), 2, 1)
    pattern = shapes.reshape(len(shapes), -1, shapes.shape[-1]) * model.delay(probes)
    fields = Response(pattern, model.points, probes.directions @ model.rotation, model.frequency).radiate(excitations)
    columns = fields.reshape(shapes.shape[:3]).swapaxes(1, 2)
    return Unknowns(columns, 0 * model.gains, float(np.linalg.norm(model.gains)) ** 2)


@dataclass(frozen=True)
class Step:
    """One Gauss–Newton step: the `shift` and `turn` of the array, and for each set of unknowns its `changes`.

    `variances` are the unknowns' posterior ones. `size` is the largest phase, in radians, that the move adds anywhere
    on the array, and `phase` the factor that keeps the main beam's phase through the shift.
    """

    shift: Floats
    turn: Floats
    changes: list[Complex]
    variances: list[Floats]
    size: float
    phase: complex

    def applied(self, model: ArrayModel) -> ArrayModel:
        """The model at its new pose, with its new gains."""
        gains, correction = (model.gains + self.changes[0]) * self.phase, model.correction * self.phase
        return replace(model.turned(self.turn), shift=model.shift + self.shift, gains=gains, correction=correction)


def _inverse(matrix: NDArray[Any]) -> NDArray[Any]:
    """The inverse of a positive definite matrix whose unknowns have very different scales."""
    scale = np.sqrt(np.outer(matrix.diagonal().real, matrix.diagonal().real))
    return np.linalg.inv(matrix / scale + 1e-12 * np.eye(len(matrix))) / scale


def gauss_newton(
    model: ArrayModel, seen: Observation, excitations: Complex, unknowns: list[Unknowns], noise: float
) -> Step:
    """Move the pose together with the `unknowns`, of which the first are the gains, for noise of this variance.

    The complex unknowns are eliminated first, which leaves six real equations.
    """
    from scipy.linalg.blas import zherk  # slow to import

    probes, k = seen.probes, wavenumber(model.frequency)
    field = model.at(probes).field(excitations)
    beam = np.average(probes.directions, 0, seen.weights * (np.abs(field) ** 2).sum(axis=1))
    shifts = 1j * k * field[..., None] * (probes.directions - beam)[:, None]
    turns = [(model.turned(_TURN_STEP * axis).at(probes).field(excitations) - field) / _TURN_STEP for axis in np.eye(3)]
    last = np.stack([*turns, seen.values - field], axis=-1)
    design = np.concatenate([*(each.columns for each in unknowns), shifts, last], axis=-1)
    design *= np.sqrt(seen.weights / noise)[:, None, None]
    normal = mirrored(zherk(1.0, design.reshape(field.size, -1).T, lower=True)).conj()

    precision = np.concatenate([np.broadcast_to(1 / each.variance, each.offset.shape) for each in unknowns])
    count = len(precision)
    normal[:count, -1] -= precision * np.concatenate([each.offset for each in unknowns])
    covariance = _inverse(normal[:count, :count] + np.diag(precision))
    linear = covariance @ normal[:count, count:]
    reduced = 2 * (normal[count:-1, count:] - normal[count:-1, :count] @ linear).real
    usual = np.repeat([_USUAL_SHIFT * wavelength(model.frequency), _USUAL_TURN], 3)
    rounding = 1e-9 * normal.diagonal()[count:-1].real
    spread = _inverse(reduced[:, :-1] + np.diag(usual**-2.0 + rounding))
    move = spread @ reduced[:, -1]

    size = float(max(k * np.linalg.norm(move[:3]), _size(model) * np.linalg.norm(move[3:])))
    move /= max(size / _LONGEST_STEP, 1)
    slopes, ends = linear[:, :-1], np.cumsum([each.offset.size for each in unknowns])[:-1]
    variances = covariance.diagonal().real + ((slopes @ spread) * slopes.conj()).sum(axis=1).real
    changes, phase = np.split(linear[:, -1] - slopes @ move, ends), np.exp(-1j * k * beam @ move[:3])
    return Step(move[:3], move[3:], changes, np.split(variances, ends), size, phase)


def _pointed(model: ArrayModel, seen: Observation, intended: Complex) -> ArrayModel:
    """The model tilted until its array factor covers the strongest directions. A narrow beam needs this start."""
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
    fits = [_descend(_pointed(model, seen, intended), seen, intended)]
    behind = seen.probes.directions[:, 2:] < 0
    if seen.power(seen.values * behind) > _BACK_LOBE * seen.power(seen.values):
        # The lobes in front and behind agree again half a wavelength away in z, which is a false minimum.
        first, half = fits[0][0], np.eye(3)[2] * wavelength(model.frequency) / 2
        fits += [_descend(replace(first, shift=first.shift + side * half), seen, intended) for side in (-1, 1)]
    return min(fits, key=lambda fit: fit[1])


def _descend(model: ArrayModel, seen: Observation, intended: Complex) -> tuple[ArrayModel, float]:
    """`rough_pose` from one start."""
    root = np.sqrt(seen.weights)[:, None]
    values, size = (root * seen.values).ravel(), np.inf
    total = np.vdot(values, values).real
    beam = seen.probes.directions[np.linalg.norm(seen.values, axis=1).argmax()]
    defocus = phasor(-2 * np.pi * np.outer(seen.probes.directions @ beam, _DEPTHS))
    for remaining in range(_MOST_STEPS, -1, -1):
        columns = gain_unknowns(model, seen.probes, intended).columns
        design = (root[..., None] * columns).reshape(values.size, -1)
        model = replace(model, gains=np.linalg.lstsq(design, values, rcond=1e-3)[0].astype(complex))
        left = np.linalg.norm(values - design @ model.gains) ** 2 / total
        # The misfit hardly changes along the beam, so a search there is quicker than small steps.
        overlap = (values * (design @ model.gains).conj()).reshape(len(root), -1).sum(axis=1)
        if remaining and (depth := _DEPTHS[np.abs(overlap @ defocus).argmax()]):
            model = replace(model, shift=model.shift + beam * depth * wavelength(model.frequency))
            continue
        if size < SETTLED or not remaining or left > 1 - 1e-6:
            break
        gains = Unknowns(columns, 0 * model.gains, float(np.linalg.norm(model.gains)) ** 2)
        noise = max(left, 1e-6) * total / len(intended)  # The misfit has about one freedom for each element.
        step = gauss_newton(model, seen, intended, [gains], noise)
        model, size = step.applied(model), step.size
    return model, float(left)
