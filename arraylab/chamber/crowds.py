"""Waves that are close in both direction and delay, as the direct and floor paths of a low or distant transmitter are.

With a free gain and spectrum each, such waves trade power and still fit the scan. But waves from like directions
pass the antennas alike, so here a crowd shares one real gain g and one spectrum r:

    g(p)·r(f)·Σᵢ exp(aᵢ + bᵢ·(k − k̄) − jk·Δdᵢ(p)) / dᵢ(p),    aᵢ and bᵢ complex.

bᵢ holds a wave's delay and the slope of its level. Levenberg-Marquardt fits the rest, with r projected out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import track
from arraylab.chamber import wavefront
from arraylab.chamber.clean import Model
from arraylab.chamber.scan import Samples, Scan
from arraylab.chamber.wavefront import Wave

#: Waves are a crowd if their fronts differ by under this many radians rms, and their delays by under this many cells.
_FRONTS, _CELLS = 5.0, 2.5
#: The joint fit runs on at most this many positions and frequencies, and waves.
_POSITIONS, _FREQUENCIES, _LARGEST = 400, 48, 5
#: The standard error of a level, in nepers (0.5 dB), above which a crowd counts as not resolved.
_LEVEL_ERROR = 0.058
#: The share of the strongest wave's power that the joint fit may miss beyond the free ones, which also absorb errors.
_MISFIT = 0.005


@dataclass(frozen=True)
class _Fit:
    """A crowd's fronts, its `terms` a and b over (wave, 2), and the coefficients of its gain."""

    waves: list[Wave]
    terms: Complex
    gain: Floats
    misfit: float = np.inf
    level_error: float = np.inf

    def spectra(self, offset: Floats) -> Complex:
        """exp(a + b·offset) over (wave, frequency), for offsets k − k̄."""
        return np.exp(self.terms[:, :1] + self.terms[:, 1:] * offset)

    def parts(self, scan: Scan, offset: Floats) -> Samples:
        """Each wave without g and r, over (wave, position, frequency)."""
        fronts = [scan.lag(wave.lengths(scan)) * wave.spreading(scan)[:, None] for wave in self.waves]
        return (np.array(fronts) * self.spectra(offset)[:, None]).astype(np.complex64)

    def moved(self, scan: Scan, step: Floats) -> _Fit:
        """The fit after a step in the unknowns of `_slopes`."""
        own, waves = step[: 7 * len(self.waves)].reshape(-1, 7), [replace(wave) for wave in self.waves]
        for wave, change in zip(waves, own, strict=True):
            wavefront.move(scan, wave, change)
        return _Fit(waves, self.terms + own[:, 3:].copy().view(complex), self.gain + step[own.size :])


def _shapes(scan: Scan, lead: Wave) -> Floats:
    """The functions that make up the shared gain, over (position, term). The first is constant."""
    return wavefront.gain_functions(scan, replace(lead, curvature=0, strong=False))


def _spectrum(samples: Samples, shape: Samples) -> Samples:
    """The r(f) that brings r·`shape` closest to `samples`."""
    return np.sum(shape.conj() * samples, axis=0) / (np.sum(np.abs(shape) ** 2, axis=0) + 1e-30)


def _slopes(scan: Scan, offset: Floats, fit: _Fit, shapes: Floats) -> tuple[Floats, Floats]:
    """The normal equations in each wave's tilt, φ, curvature, a and b, and then in the gain."""
    bare, gain = fit.parts(scan, offset), (shapes @ fit.gain).astype(np.float32)[:, None]
    shape = gain * bare.sum(axis=0)
    spectrum, slope = _spectrum(scan.samples, shape), offset.astype(np.float32)
    columns = []
    for wave, part in zip(fit.waves, bare * gain * spectrum, strict=True):
        fronts = wavefront.front_slopes(scan, wave).T[:3, :, None].astype(np.float32)
        columns += [*(fronts * (part * -1j * scan.k.astype(np.float32))), part, 1j * part]
        columns += [part * slope, 1j * part * slope]
    jacobian = np.array([*columns, *(shapes.T[..., None].astype(np.float32) * (bare.sum(axis=0) * spectrum))])
    unit = shape / (np.linalg.norm(shape, axis=0) + 1e-30)
    jacobian -= np.einsum("upf,pf->uf", jacobian, unit.conj())[:, None] * unit
    rows = jacobian.reshape(len(jacobian), -1).view(np.float32).astype(float)
    return rows @ rows.T, rows @ (scan.samples - shape * spectrum).ravel().view(np.float32)


def _solve(scan: Scan, offset: Floats, fit: _Fit) -> _Fit:
    """The best fit near `fit`. The first wave's a and b and the gain's constant stay, since r covers them."""
    shapes = _shapes(scan, fit.waves[0])
    free = np.ones(7 * len(fit.waves) + fit.gain.size, bool)
    free[[3, 4, 5, 6, -fit.gain.size]] = False

    def judged(trial: _Fit) -> _Fit:
        shape = (shapes @ trial.gain).astype(np.float32)[:, None] * trial.parts(scan, offset).sum(axis=0)
        left = scan.samples - shape * _spectrum(scan.samples, shape)
        return replace(trial, misfit=float(np.mean(np.abs(left) ** 2, dtype=float)))

    fit, damping = judged(fit), 1e-3
    for _ in range(40):
        normal, pull = _slopes(scan, offset, fit, shapes)
        normal, step, before = normal[np.ix_(free, free)], np.zeros(free.size), fit.misfit
        ridge = np.diag(np.diag(normal) + 1e-12 * normal.max())
        while damping < 1e3 and fit.misfit == before:
            step[free] = np.linalg.solve(normal + damping * ridge, pull[free])
            reach = np.abs(step[: -fit.gain.size].reshape(-1, 7)[:, [3, 5]] * [1, np.ptp(offset)]).max()
            trial = judged(fit.moved(scan, step / max(1, reach)))
            fit, damping = (trial, max(damping / 10, 1e-9)) if trial.misfit < before else (fit, damping * 10)
        if fit.misfit > 0.999 * before:
            break
    step[free] = np.diag(np.linalg.inv(normal + 1e-12 * ridge)) * fit.misfit / 2
    return replace(fit, level_error=float(np.sqrt(np.abs(step[3 : -fit.gain.size : 7]).max())))


def _start(model: Model, waves: list[Wave]) -> _Fit:
    """The crowd as the free fits left it, relative to its first wave."""
    scan, lead = model.scan, waves[0]
    terms = []
    for wave in waves:
        delay = -1j * model.gap(wave, lead)
        phase = np.angle(np.vdot(lead.spectra[0] * np.exp(delay * (scan.k - scan.k.mean())), wave.spectra[0]))
        terms.append([np.log(wave.power / lead.power) / 2 + 1j * phase, delay])
    gain = np.linalg.lstsq(_shapes(scan, lead), lead.gains[:, 0].real / lead.spreading(scan))[0]
    return _Fit([replace(wave) for wave in waves], np.array(terms), gain.astype(float))


def _sample(scan: Scan) -> Scan:
    """A copy with a fixed random choice of positions and frequencies."""
    generator = np.random.default_rng(0)
    part = scan.take(np.sort(generator.permutation(scan.ring.size)[:_POSITIONS]))
    kept = np.sort(generator.permutation(scan.k.size)[:_FREQUENCIES])
    return replace(part, samples=part.samples[:, kept].copy(), frequency=scan.frequency[kept])


def _adopt(model: Model, crowd: list[Wave], fit: _Fit) -> None:
    """Put the fitted waves in place of the `crowd`, which the scan's samples hold."""
    scan, lead = model.scan, fit.waves[0]
    gain, ratios = _shapes(scan, lead) @ fit.gain, fit.spectra(scan.k - scan.k.mean())
    part = scan.take(np.random.default_rng(0).permutation(scan.ring.size)[: 5 * _POSITIONS])
    shape = (_shapes(part, lead) @ fit.gain)[:, None] * fit.parts(part, scan.k - scan.k.mean()).sum(axis=0)
    raw = _spectrum(part.samples, shape) * np.abs(gain).mean()
    spectrum = wavefront.smooth_spectrum(scan, lead, raw, model.response(crowd[0]))
    spectrum, ratios = spectrum.astype(np.complex64), ratios.astype(np.complex64)
    for wave, ratio, delay in zip(fit.waves, ratios, fit.terms[:, 1].imag, strict=True):
        wave.length, wave.raw, wave.spectra = lead.length - delay, raw * ratio, (spectrum * ratio)[None]
        wave.gains = (gain / np.abs(gain).mean() * wave.spreading(scan)).astype(np.complex64)[:, None]
        wavefront.subtract(scan, wave)
    model.waves[model.waves.index(crowd[0])] = lead
    model.waves[:] = [wave for wave in model.waves if wave not in crowd] + fit.waves[1:]


def _resolve(model: Model, crowd: list[Wave], least: float) -> tuple[list[Wave], bool]:
    """The crowd's waves from now on, and whether their levels are sure.

    The fewest waves that fit jointly replace the crowd. If they fit much worse, it stays, and is sure if both agree.
    """
    part = _sample(model.scan)
    free, offset = wavefront.mean_power(part), part.k - model.scan.k.mean()
    for wave in crowd:
        wavefront.subtract(model.scan, wave, -1)
    part, chance = _sample(model.scan), wavefront.NOISE_MARGIN * free / part.samples.size
    best = _solve(part, offset, _start(model, crowd[:2]))
    for count in range(3, min(len(crowd), _LARGEST) + 1):
        if best.misfit < free + least:
            break
        fit = _solve(part, offset, _start(model, crowd[:count]))
        if fit.misfit < best.misfit - max(least, chance):
            best = fit
    powers = crowd[0].power * np.mean(np.abs(best.spectra(offset)) ** 2, axis=1)
    shifts = [abs(np.log(power / wave.power)) / 2 for power, wave in zip(powers, crowd, strict=False)]
    agreed = len(shifts) == len(crowd) and max(shifts) < 2 * _LEVEL_ERROR
    missed = best.misfit - free - chance
    tight = missed < 0.1 * powers.min()
    if missed < _MISFIT * crowd[0].power and (tight or not agreed):
        _adopt(model, crowd, best)
        return best.waves, tight and best.level_error < _LEVEL_ERROR
    for wave in crowd:
        wavefront.subtract(model.scan, wave)
    return crowd, agreed


def split(scan: Scan, lead: Wave) -> Model | None:
    """A model of `scan` as two waves near `lead`, unless one wave does nearly as well. Overwrites the samples.

    The fit starts from `lead` cut in two, one half higher and the other lower and later, at four relative phases.
    """
    part = _sample(scan)
    tilt = 0.5 / (scan.k.mean() * np.std(wavefront.front_slopes(part, lead)[:, 0]))
    whole, *pair = (replace(lead, echoes=()) for _ in range(3))
    for half, sign in zip(pair, (-1, 1), strict=True):
        wavefront.move(part, half, np.array([sign * tilt, 0, 0]))
    gain, offset = np.eye(_shapes(part, lead).shape[1])[0], part.k - scan.k.mean()
    starts = (_Fit(pair, np.array([[0, 0], [0.5j * np.pi * turn, -0.6j * scan.cell]]), gain) for turn in range(4))
    best = min((_solve(part, offset, start) for start in starts), key=lambda fit: fit.misfit)
    single = _solve(part, offset, _Fit([whole], np.zeros((1, 2), complex), gain))
    chance = wavefront.NOISE_MARGIN * best.misfit / part.samples.size
    if single.misfit - best.misfit < max(_MISFIT * wavefront.mean_power(part), 10 * chance):
        return None
    model = Model(scan, [whole])
    _adopt(model, [whole], best)
    return model


def _crowds(model: Model) -> list[list[Wave]]:
    """The groups of close waves. Each starts with the model's first wave, if it has it, and goes on by power."""
    scan = model.scan
    part = _sample(scan)
    left, groups = model.waves[:1] + sorted(model.waves[1:], key=lambda wave: -wave.power), []
    while left:
        crowd = [
            wave
            for wave in left
            if abs(model.gap(wave, left[0])) < _CELLS * scan.cell
            and scan.k.mean() * np.std(wave.lengths(part) - left[0].lengths(part)) < _FRONTS
        ]
        left = [wave for wave in left[1:] if wave not in crowd]
        if len(crowd) > 1:
            groups.append(crowd)
    return groups


def untangle(model: Model, depth: float, progress: bool) -> list[list[Wave]]:
    """Fit each crowd of the model jointly, in place, and return those whose levels stay in doubt.

    Waves under `depth` times the strongest one's power do not count.
    """
    tangled, joined = [], []
    for crowd in track(_crowds(model), "Separating close paths", show=progress):
        waves, sure = _resolve(model, crowd, depth * model.top / 2)
        if waves is not crowd:
            joined += waves
        if not sure:
            tangled.append(waves)
    if joined:
        for wave in 2 * [wave for wave in model.waves if wave not in joined]:
            model.refit(wave)
        model.prune(depth * model.top / 2)
    return [[wave for wave in crowd if wave in model.waves] for crowd in tangled]
