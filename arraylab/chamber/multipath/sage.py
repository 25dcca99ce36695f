"""The estimator's loop, after SAGE and RiMAX: detect paths, refine all together, and keep those that pass one test.

A path is kept if the relative variance of its amplitude is below 1/`DETECTION_THRESHOLD`. That variance is the
Cramér-Rao bound of the joint fit, so it is large for paths that can stand in for each other. Its noise has three
parts: the scatter of the residual over the positions, errors that repeat by ring or by turntable angle, and the
deviations of the other paths, of which a false path would be a piece.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import track
from arraylab.chamber.multipath import calibration
from arraylab.chamber.multipath.detection import DETECTION_THRESHOLD, detect, split_direct
from arraylab.chamber.multipath.joint_fit import Fit, joint_fit
from arraylab.chamber.multipath.signal_model import (
    COLUMNS,
    CURVATURE,
    GAIN,
    GRADIENT,
    LENGTH,
    UNIT,
    Model,
    SmoothGains,
    energy,
    gate_functions,
    over_positions,
    significant,
)
from arraylab.chamber.scan import Samples

#: The most searches, and the most times that the probe's pattern and the paths are fitted in turn after each.
_ROUNDS, _CYCLES = 12, 8
#: A cycle, or a search that adds no path, is the last if it leaves more than this share of the residual that it met.
_CONVERGED, _STALLED = 0.98, 0.9
#: A reflector's own response may spread over this many delay cells either way.
_SPECTRUM_CELLS = 4.0
#: Two paths within that spread are one if their wavefronts differ by less than this many radians rms. So are two within
#: the ellipse with these half axes, in radians over the positions and over the band, since an antenna's pattern can
#: make such a pair out of one path.
_SAME_FRONT, _SAME_BEAM, _SAME_DELAY = 0.25, 1.5, 0.45
#: And they overlap, so that one's deviation can hold part of the other, within this many.
_OVERLAP = 2 * np.pi
#: Within the probe's ringing, a path whose deviation has more than this share of its energy is a piece of that ringing.
_SPECULAR = 0.25
#: A path with this share of the direct one's energy (−6 dB) could be the direct one itself.
_STRONG = 0.25
#: A hidden path must explain this many times as much of its neighbours' deviations as it leaves.
_RESOLVED = 3.0
#: About the spread of cos ψ within a directive probe's beam, and the least weight of the ring in a path's elevation.
_APERTURE, _LEAST_TRUST = 0.3, 0.02
#: Errors that repeat by ring or by angle are judged from few sums, whose threshold is 12 in place of 28.
_REPEATED_WEIGHT = 12 / DETECTION_THRESHOLD


@dataclass(frozen=True)
class Estimate:
    """A specular `fit` with each path's deviation. `residual` is what neither explains.

    `levels` (path, frequency) is each path's mean magnitude over the scan, and `strength` the energy of its specular
    part. `noise` is the noise energy in its matched filter, and `mismatch` the energy of its deviation. `smooth` is
    the sum of the deviations, and `drift` the log of each sweep's gain.
    """

    fit: Fit
    drift: Complex
    residual: Samples
    smooth: Samples
    levels: Floats
    strength: Floats
    noise: Floats
    mismatch: Floats

    @property
    def model(self) -> Model:
        """The specular model."""
        return self.fit.model

    @property
    def relative_variance(self) -> Floats:
        """The variance of each path's complex amplitude, over its square. The direct path is the reference."""
        count, power = len(self.strength), np.vecdot(self.fit.waves, self.fit.waves).real
        mean_gain = UNIT[GAIN] + (power @ self.model.scan.points / self.strength[:, None]) @ UNIT[GRADIENT]
        blocks = self.fit.covariance[: count * COLUMNS, : count * COLUMNS].reshape(count, COLUMNS, count, COLUMNS)
        variance = 2 * np.einsum("la,lalb,lb->l", mean_gain, blocks, mean_gain)
        return self.noise * np.maximum(variance, 1 / self.strength) * (np.arange(count) > 0)


def _deviations(fit: Fit, residual: Samples, drift: Complex) -> Estimate:
    """Fit each path's own spectrum and deviation to `residual`, from the strongest down: the E and M steps of SAGE."""
    model, scan, waves = fit.model, fit.model.scan, fit.waves
    gains = SmoothGains.over(scan, 3 * model.probe.order // 2 + 2, 2 + int(scan.height))
    narrow = np.linalg.qr(gate_functions(scan, model.ringing + scan.cell / 2) * model.response[:, None])[0]
    wide = gate_functions(scan, _SPECTRUM_CELLS * scan.cell)
    strength, fronts, spreading = energy(waves) + 1e-30, model.fronts(), model.spreading(model.paths)
    levels, (lent, mismatch) = np.empty((len(waves), scan.k.size)), np.zeros((2, len(waves)))
    residual, smooth = residual.copy(), np.zeros_like(residual)
    for path in np.argsort(-strength):
        wave, front = waves[path], fronts[path]
        size = np.sqrt(over_positions(wave, wave).real) + 1e-30
        basis, left = np.linalg.qr(wide * size[:, None])[0], over_positions(wave, residual) / size
        terms = significant(basis.T @ left, energy(residual) / residual.size)
        own = wave * (basis @ terms / size).astype(np.complex64)
        residual -= own

        band = (narrow * np.exp(-1j * scan.k * model.paths[path, LENGTH])[:, None]).astype(np.complex64)
        terms = gains.fit((residual * front.conj()) @ band.conj())
        deviation = (gains.basis @ terms.astype(np.complex64)) @ band.T * front
        residual -= deviation
        smooth += deviation
        mismatch[path] = np.sum(np.abs(terms) ** 2)
        levels[path] = np.abs(wave + own + deviation).sum(axis=0) / spreading[path].sum()

        power = ndimage.uniform_filter(np.abs(terms.reshape(*gains.shape, -1)) ** 2, 3).reshape(terms.shape)
        for other in np.flatnonzero(strength < DETECTION_THRESHOLD * mismatch[path]):
            if other != path:
                shares = np.abs(gains.basis.conj().T @ ((waves[other] * front.conj()) @ band.conj())) ** 2
                lent[other] += np.sum(power * shares) / strength[other]

    matches = np.vecdot(waves, residual)
    groups = [np.abs(matches @ (group[:, None] == np.unique(group))) ** 2 for group in (scan.ring, scan.spoke)]
    scatter = [np.sum(np.abs(matches) ** 2, axis=1), *(_REPEATED_WEIGHT * sums.sum(axis=1) for sums in groups)]
    noise = np.maximum(np.max(scatter, axis=0) / strength, energy(residual) / residual.size) + lent
    return Estimate(fit, drift, residual, smooth, levels, strength, noise, mismatch)


def refine(model: Model) -> Estimate:
    """Fit the paths and the probe's pattern in turn, then each sweep's drift, and last the deviations.

    The freer parts start from nothing each time, so that they hold only what the specular paths cannot explain.
    """
    scan = model.scan
    fit = joint_fit(model, scan.samples)
    for _ in range(_CYCLES if len(model.paths) > 1 else 1):  # Alone, H and P would creep toward the missing paths.
        before = energy(fit.residual)
        fit = joint_fit(calibration.fit_probe(fit.model, scan.samples), scan.samples)
        if energy(fit.residual) > _CONVERGED * before:
            break
    drift = calibration.sweep_drift(fit.model, fit.residual)
    fit = joint_fit(fit.model, calibration.without_drift(scan, drift))
    return _deviations(fit, fit.residual, drift)


def _separation(model: Model) -> tuple[Floats, Floats]:
    """Over (path, path), the rms phase in radians by which two differ over the positions, and over the band.

    Paths farther apart in delay than a reflector's response can spread are infinitely far apart.
    """
    scan, lengths, fronts = model.scan, model.paths[:, LENGTH], model.distances(model.paths)
    gaps = np.abs(model.gap(lengths[:, None] - lengths))
    across = scan.k.mean() * np.std(fronts[:, None] - fronts, axis=2)
    return np.where(gaps < (_SPECTRUM_CELLS + 1) * scan.cell, across, np.inf), scan.k.std() * gaps


def _failing(estimate: Estimate, least: float) -> NDArray[np.bool_]:
    """The paths that fail the test. The strongest of a group that fails together is spared, for another try."""
    model, rank = estimate.model, np.append(np.inf, estimate.strength[1:])
    stronger = rank > rank[:, None]
    failing = (DETECTION_THRESHOLD * estimate.relative_variance > 1) | (rank < least)
    ringing = np.abs(model.gap(model.paths[:, LENGTH])) < model.ringing + calibration.WINDOW_CELLS * model.scan.cell
    failing |= ringing & (estimate.mismatch > _SPECULAR * rank)
    across, along = _separation(model)
    failing |= (stronger & ((across < _SAME_FRONT) | (np.hypot(across / _SAME_BEAM, along / _SAME_DELAY) < 1))).any(
        axis=1
    )
    group = (across < _OVERLAP) & failing
    return failing & ((stronger & group).any(axis=1) | ~(stronger.T & group).any(axis=1))


def _refined_in_order(model: Model) -> Estimate:
    """`refine`, with the first of the strong paths from the transmitter's side taken as the direct one."""
    estimate = refine(model)
    model, paths = estimate.model, estimate.model.paths.copy()
    candidates = calibration.beside_direct(model) & (estimate.strength > _STRONG * estimate.strength[0])
    if not (first := int(np.argmin(model.gap(paths[:, LENGTH]) * candidates))) or not model.scan.height:
        return estimate
    paths[[0, first]] = paths[[first, 0]]
    paths[[0, first], CURVATURE] = paths[[first, 0], CURVATURE]
    paths[:, LENGTH : GRADIENT.start] -= paths[0, LENGTH : GRADIENT.start]
    return refine(model.with_paths(paths))


def _pruned(trial: Estimate, before: Estimate, least: float) -> Estimate:
    """A `trial` with further paths, less those that fail the test. If just these fail, the estimate from `before`."""
    known = len(before.strength)
    while (failing := _failing(trial, least)).any():
        sound = known == len(before.strength) and DETECTION_THRESHOLD * trial.relative_variance[:known].max() < 1
        if sound and np.array_equal(failing, np.arange(failing.size) >= known):
            return before
        trial, known = refine(trial.model.with_paths(trial.model.paths[~failing])), int(np.sum(~failing[:known]))
    return trial


def _resolve(estimate: Estimate, least: float) -> Estimate:
    """The estimate with a path that was hidden in another's deviation, if it explains nearly all of that."""
    model = estimate.model
    if estimate.mismatch.max() < least:
        return estimate
    residual = estimate.residual + estimate.smooth
    starts = [split_direct(model, residual)] if model.scan.height and not estimate.mismatch.argmax() else []
    starts += [model.with_paths([*model.paths, path]) for path in detect(model, residual, least, 1)[0]]
    for start in starts:
        trial = _pruned(_refined_in_order(start), estimate, least)
        if len(trial.strength) <= len(estimate.strength):  # The new path has only helped the others to their places.
            better = energy(trial.fit.residual) < _STALLED * energy(estimate.fit.residual)
        else:
            left = trial.mismatch @ (_separation(trial.model)[0][-1] < _OVERLAP)
            better = estimate.mismatch.sum() - trial.mismatch.sum() > _RESOLVED * left
        if better:
            return trial
    return estimate


def estimate_paths(model: Model, *, depth: float, most: int, progress: bool) -> tuple[Estimate, float]:
    """The paths down to `depth` times the direct one's energy, and the energy of the highest peak that is left.

    `model` holds the direct path. The search stops at `most` + 1 paths.
    """
    estimate, highest = refine(model), 0.0
    for _ in track(range(_ROUNDS), "Searching for paths", show=progress):
        before, count, least = estimate, len(estimate.strength), depth * estimate.strength[0]
        found, highest = detect(estimate.model, estimate.residual, least, most + 1 - count)
        # While a path hides in the direct one, H is wrong, and would give every other path a false spectrum.
        if count == 1 and estimate.mismatch[0] > highest and (estimate := _resolve(estimate, least)) is not before:
            continue
        if found:
            estimate = _pruned(_refined_in_order(before.model.with_paths([*before.model.paths, *found])), before, least)
        if len(estimate.strength) <= count and energy(estimate.residual) > _STALLED * energy(before.residual):
            before = estimate
            if count > most or (estimate := _resolve(estimate, least)) is before:
                break
    return _finish(estimate), highest


def _finish(estimate: Estimate) -> Estimate:
    """Fit the paths once more, with the deviations of the others cancelled.

    The ring tells a path's elevation only as well as the probe's pattern is known there. So a path with a large
    deviation gets its own offset of the phase centre, which leaves the elevation to the heights.
    """
    model, data = estimate.model, estimate.fit.residual + estimate.fit.waves.sum(axis=0)
    trust = np.minimum(estimate.noise / (estimate.mismatch + 1e-30), 1e6) + _LEAST_TRUST
    offsets = estimate.strength * trust * (model.scan.k.mean() * _APERTURE) ** 2
    for cancelled in False, True:
        smooth = estimate.smooth * cancelled
        fit = joint_fit(estimate.model, data - smooth, offsets=offsets)
        estimate = _deviations(fit, fit.residual + smooth, estimate.drift)
    return estimate
