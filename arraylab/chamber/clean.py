"""Take a scan apart into waves: search, subtract, refit them all, and search again in what is left."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import track
from arraylab.chamber import search, wavefront
from arraylab.chamber.scan import Scan
from arraylab.chamber.wavefront import Wave

#: The search runs on about this many samples, as long as noise allows. The last fit uses them all.
_WORKING_SAMPLES = 1_000_000
#: How long the antennas' and cables' common impulse response is first taken to be, in metres either way.
_COMMON_GATE = 0.4
_ROUNDS = 12
#: The most echoes of cables and antennas that one wave may have.
_ECHOES = 6
#: A round ends after this many peaks that were no new path.
_MISSES = 6


@dataclass
class Model:
    """The waves found so far, and in `scan` what they leave. The first wave sets the spectrum that all share."""

    scan: Scan
    waves: list[Wave] = field(default_factory=list)

    def response(self, wave: Wave | None = None) -> NDArray[Any]:
        """The common spectrum, without its delay and with a mean power of one; flat for the first wave itself."""
        if not self.waves or wave is self.waves[0]:
            return np.ones(self.scan.k.size)
        first = self.waves[0]
        return first.spectra[0] * np.exp(1j * self.scan.k * first.length) / np.sqrt(first.power)

    @property
    def top(self) -> float:
        """The power of the strongest wave."""
        return max((wave.power for wave in self.waves), default=0.0)

    def refit(self, wave: Wave) -> None:
        """Fit one wave again, with all others out of the way."""
        wavefront.subtract(self.scan, wave, -1)
        wavefront.fit(self.scan, wave, self.response(wave))
        wavefront.subtract(self.scan, wave)

    def settle(self) -> None:
        """Refit the waves in turn, until none of them changes or explains any more.

        Waves that overlap hand power to each other slowly, so one that changes keeps its neighbours going.
        """
        restless = self.waves
        for _ in range(30):
            gaining, changing = [], []
            for wave in restless:
                wave.strong = wave.power > 0.005 * self.top
                left, power = wavefront.mean_power(self.scan), wave.power
                self.refit(wave)
                if abs(left - wavefront.mean_power(self.scan)) > 1e-7 * self.top + 1e-5 * wave.power:
                    gaining.append(wave)
                if abs(wave.power / power - 1) > 0.003:
                    changing.append(wave)
            restless = [w for w in self.waves if w in gaining or any(self.overlap(w, other) for other in changing)]

    def gap(self, wave: Wave, other: Wave) -> float:
        """How much longer `wave` is than `other`, within half a period of zero."""
        period = self.scan.period
        return (wave.length - other.length + period / 2) % period - period / 2

    def overlap(self, wave: Wave, other: Wave) -> bool:
        """Whether the smooth gains and spectra of one wave can take up part of the other."""
        scan = self.scan
        apart = scan.k.mean() * np.std(wave.lengths(scan) - other.lengths(scan))
        return bool(apart < 8 and abs(self.gap(wave, other)) < max(wave.gate, other.gate) + 3 * scan.cell)

    def prune(self, least: float) -> None:
        """Give back the waves that the refit has left weaker than `least` or insignificant."""
        for wave in self.waves[:0:-1]:
            if wave.power < least or not wavefront.is_real(self.scan, wave, self.response()):
                wavefront.subtract(self.scan, wave, -1)
                self.waves.remove(wave)

    def widen_twin(self, new: Wave) -> bool:
        """If `new` is only a known wave's ringing (the same front, nearly the same delay), widen that one's gate."""
        scan = self.scan
        for wave in self.waves:
            gap = abs(self.gap(new, wave))
            alike = abs(np.exp(1j * scan.k.mean() * (new.lengths(scan) - wave.lengths(scan))).mean()) > 0.95
            if alike and wave.gate - scan.cell < gap < min(wave.gate + 4 * scan.cell, 2.0):
                wave.gate = max(gap, wave.gate) + scan.cell
                self.refit(wave)
                return True
        return False

    def adopt_echo(self, new: Wave) -> bool:
        """If `new`, already subtracted, has the very front of a main wave, make it a part of that wave's spectrum.

        Such a wave left the transmitter late, after a round trip in a cable or an antenna. A wall behind the
        transmitter has a flatter front; where the scan could not tell that, the wave stays a path.
        """
        scan = self.scan
        tolerance = (0.02 + 4 * np.sqrt(max(wavefront.doubt(scan, new, self.response())))) / scan.k.mean()
        for wave in self.waves:
            if wave.power < 0.1 * self.top or len(wave.echoes) == _ECHOES:
                continue
            front, delay = wave.lengths(scan), (new.length - wave.length) % scan.period
            wall = replace(wave, curvature=wave.curvature / (1 + wave.curvature * delay))
            if np.std(new.lengths(scan) - front) < min(tolerance, np.std(wall.lengths(scan) - front) / 4):
                wavefront.subtract(scan, new, -1)
                wave.echoes += (new.length,)
                for known in self.waves:
                    self.refit(known)
                return True
        return False

    def calibrate(self, wave: Wave) -> None:
        """Take the radius from the first wave, if the scan can tell it and it matters."""
        scan, k = self.scan, self.scan.k.mean()
        if k * scan.height > 3 and wave.power > 0.1 * wavefront.mean_power(scan):
            trial = replace(wave)
            fitted = wavefront.fit_radius(scan, trial)
            if k * abs(fitted.radius - scan.radius) > 0.1 and trial.power > wave.power:
                self.scan = fitted
                vars(wave).update(vars(trial))

    def admit(self, wave: Wave) -> bool:
        """Fit a newly focused wave, and keep it if it is significant."""
        wave.gate = 0 if self.waves else _COMMON_GATE
        wavefront.fit(self.scan, wave, self.response(), steps=4)
        if self.widen_twin(wave):
            return True
        if not self.waves:
            self.calibrate(wave)
        wavefront.subtract(self.scan, wave)
        if not wavefront.is_real(self.scan, wave, self.response(), first=not self.waves):
            wavefront.subtract(self.scan, wave, -1)
            return False
        if not self.adopt_echo(wave):
            self.waves.append(wave)
        return True

    def grow(self, depth: float, most: int) -> bool:
        """One search, admitting peaks within 13 dB of the highest and above `depth` times the strongest wave."""
        peaks = search.peaks(self.scan, self.response())
        reached, misses = 0.0, 0
        for rough, peak in peaks:
            if rough < max(reached / 20, depth * self.top / 4) or misses == _MISSES or len(self.waves) > most:
                break
            power, wave = search.focus(self.scan, peak, self.response())
            if power < rough / 3:  # a sidelobe of a wave that has since been taken out
                continue
            if power > depth * self.top / 2 and self.admit(wave):
                reached = max(reached, rough)
            else:
                misses += 1
        return reached > 0

    def floor(self) -> float:
        """The power below which what is left of the scan hides a wave."""
        return wavefront.NOISE_MARGIN * wavefront.mean_power(self.scan) / self.scan.samples.size


def thinned(scan: Scan) -> Scan:
    """A random share of the positions, half of them in the slab that the coarse search uses."""
    half = max(_WORKING_SAMPLES // scan.k.size, 600) // 2
    if scan.ring.size <= 3 * half:
        return scan
    inside, generator = search.slab(scan), np.random.default_rng(0)
    rows = [generator.permutation(np.flatnonzero(group))[:half] for group in (inside, ~inside)]
    return scan.take(np.sort(np.concatenate(rows)))


def _extract(model: Model, depth: float, most: int, progress: bool) -> None:
    for _ in track(range(_ROUNDS), "Searching for paths", show=progress):
        before = wavefront.mean_power(model.scan)
        if not model.grow(depth, most):
            break
        model.settle()
        model.prune(depth * model.top / 2)
        if before - wavefront.mean_power(model.scan) < depth * model.top / 8:
            break


def _carry_over(model: Model, scan: Scan, progress: bool) -> Model:
    """The waves of a thinned scan, fitted to the whole one."""
    whole = Model(replace(scan, radius=model.scan.radius), [replace(wave) for wave in model.waves])
    for wave in track(whole.waves, "Removing the paths", show=progress):
        wave.gains = wavefront.spread_gains(model.scan, whole.scan, wave)
        wavefront.subtract(whole.scan, wave)
    for wave in track(whole.waves, "Fitting the whole scan", show=progress):
        whole.refit(wave)
    return whole


def decompose(scan: Scan, *, depth: float, most: int, progress: bool, start: Model | None = None) -> Model:
    """Up to `most` + 1 waves, down to `depth` times the strongest one's power. Overwrites the samples.

    `start` is a model of the `thinned` scan that holds the first waves already.
    """
    model = start or Model(thinned(scan))
    model.settle()
    _extract(model, depth, most, progress)
    if model.scan.samples is not scan.samples:
        noisy = 4 * model.floor() > depth * model.top
        model = _carry_over(model, scan, progress)
        if noisy:
            _extract(model, depth, most, progress)
    return model
