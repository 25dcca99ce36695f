"""The time gate on a translated cut, in which the direct path has one delay at all angles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import InputError
from arraylab.timedomain.direct import HARMFUL_MULTIPATH, DirectPath, locate
from arraylab.timedomain.sweeps import Sweeps, delayed, sample
from arraylab.timedomain.transform import pulses
from arraylab.timedomain.wiener import WienerGate
from arraylab.turntable.cut import DIMS, Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, power

#: With fewer frequencies, the narrowest gate spans over a fifth of the unambiguous range of delay, and does little.
FEWEST_FREQUENCIES = 20
#: A pulse stands this many times above the median power over delay. Without one, the steps are too coarse to gate.
PULSE_CONTRAST = 10.0
#: The gate's share of the uncertainty is how far the pattern moves when its limits are scaled by the first factor.
#: Where multipath merges with the pulse, it is what a gate wider by the second lets in.
NARROWER, WIDER = 0.7, 2.0


def _direct_path(cut: xr.DataArray) -> tuple[float, DirectPath]:
    """The direct path's delay in a translated, filtered `cut`, where it is strongest, and the shape of its pulse."""
    strength = power(cut.values).sum(axis=0)
    path = locate(Sweeps.of("s21", cut), may_leak=False)
    return float(np.quantile(path.delay, 0.5, weights=strength**2, method="inverted_cdf")), path


@dataclass(frozen=True)
class Gate:
    """A gate on a translated `cut`, from `start` to `stop` seconds after the direct path's `delay`.

    With a `ringing` limit, what arrives between `stop` and that is kept only as far as it follows the pattern.
    """

    cut: xr.DataArray
    delay: float
    start: float
    stop: float
    ringing: float | None = None

    @classmethod
    def on(
        cls, sweep: Sweep, translated: Complex, widths: Orders, radius: float, limits: tuple[float, float] | None
    ) -> Gate | None:
        """The gate with the given `limits`, or else with those of the direct pulse, or None if there is no pulse.

        Where multipath merges with the pulse, the gate closes as early as an antenna of this `radius` allows.
        """
        if not limits and (sweep.k.size < FEWEST_FREQUENCIES or np.unique(sweep.k).size < sweep.k.size):
            return None
        cut = xr.DataArray(translated, {"frequency": sweep.frequency, "phi": sweep.phi}, DIMS)
        delay, path = _direct_path(cut.copy(data=Basis.on(sweep.phi, widths.max()).lowpass(translated, widths)))
        if limits:
            if limits[1] - limits[0] >= (period := Sweeps.of("s21", cut).period):
                raise InputError(
                    f"the frequency steps are too coarse for this gate: the response repeats every {period * 1e9:.3g} "
                    "ns; narrow the gate, or sweep more points"
                )
            return cls(cut, delay, *limits)
        gate, earliest = cls(cut, delay, path.start, path.stop), radius / c + 1 / np.ptp(sweep.frequency)
        if not gate.has_pulse(translated):
            return None
        merged = np.interp(path.stop, path.lag, path.total) > HARMFUL_MULTIPATH
        return replace(gate, stop=min(earliest, path.stop), ringing=path.stop) if merged else gate

    def has_pulse(self, samples: Complex) -> bool:
        """Whether `samples` (frequency, phi) show a pulse at the direct path's delay."""
        order = np.argsort(self.cut.frequency.values)
        frequency, rows = self.cut.frequency.values[order], samples[order, :: 1 + samples.shape[1] // 100].T
        profile = power(pulses(frequency, rows * delayed(frequency, -self.delay), 1)).sum(axis=0)
        return bool(profile[0] > PULSE_CONTRAST * np.median(profile))

    def between(self, start: float, stop: float) -> Complex:
        """The samples (frequency, phi) gated from `start` to `stop` seconds after the direct path."""
        sweeps = Sweeps.of("s21", self.cut)
        shift = delayed(sweeps.frequency, self.delay + (start + stop) / 2)
        rows = sweeps.rows() / shift
        gate = WienerGate.design(sweeps.frequency, rows[sample(len(rows))], stop - start)
        return sweeps.as_given(gate(rows) * shift).T

    def apply(self) -> tuple[Complex, Complex]:
        """The gated samples, and those of another gate that would be as reasonable."""
        gated = self.between(self.start, self.stop)
        if self.ringing is None:
            return gated, self.between(NARROWER * self.start, NARROWER * self.stop)
        wide = self.between(self.start, self.ringing)
        period = Sweeps.of("s21", self.cut).period
        common = (gated.conj() * wide).sum(axis=1) / power(gated).sum(axis=1)
        return gated * common[:, None], self.between(self.start, min(WIDER * self.ringing, period / 2))
