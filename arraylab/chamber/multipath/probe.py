"""The probe's pattern as phase modes, learnt from the direct path or measured beforehand."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import interpolate

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import Cut
from arraylab.basics.numerics import single_phasor
from arraylab.basics.reporting import InputError
from arraylab.chamber.scan import Samples

#: The highest phase mode of a probe's pattern, enough for an antenna ten wavelengths across.
HIGHEST_MODE = 32
#: The share of a pattern's power (−35 dB) that its outermost modes may hold and still be ignored.
_MODE_TAIL = 3e-4


@dataclass(frozen=True)
class Probe:
    """P(θ, ψ, k) = Σₘ modes(θ, m, k)·exp(jmψ), where ψ is how far the table has turned past the wave's azimuth.

    `modes` runs from m = −M to M, at the polar angles `theta` in radians. One polar angle stands for all.
    """

    modes: Samples
    theta: Floats = field(default_factory=lambda: np.zeros(1))
    measured: bool = False

    @classmethod
    def isotropic(cls, count: int) -> Probe:
        """A pattern of one at each of `count` frequencies."""
        return cls(np.ones((1, 1, count), np.complex64))

    @classmethod
    def from_pattern(cls, pattern: xr.DataArray, frequency: Floats) -> Probe:
        """The modes of a complex pattern over `phi`, and perhaps `theta` and `frequency`, with φ = 0 outward."""
        pattern = checks.variable("probe", pattern, "s21", dims=["phi"])
        checks.in_degrees("probe", pattern, ("theta", "phi"))
        if extra := set(pattern.dims) - {"theta", "phi", "frequency"}:
            raise InputError(f"probe may have the dimensions theta, phi and frequency, but it also has {extra.pop()!r}")
        if str(pattern.attrs.get("units", "")).lower().startswith("db") or not checks.finite("probe", pattern).any():
            raise InputError("probe must hold the pattern's complex amplitude, not decibels or zeros")
        for dim, value in ("theta", 90.0), ("frequency", frequency[0]):
            pattern = (
                pattern if dim in pattern.dims else pattern.drop_vars(dim, errors="ignore").expand_dims({dim: [value]})
            )
        pattern = checks.variable("probe", pattern, "s21", dims=["theta", "frequency"])
        pattern = pattern.sortby(["theta", "frequency"]).transpose("theta", "frequency", "phi")
        cut, known = Cut.through("the phi of probe", pattern.phi.values), pattern.frequency.values
        if not cut.periodic:
            raise InputError("probe must cover a full turn of phi, since waves arrive from all sides")
        if known.size > 1 and (frequency[0] < 0.999 * known[0] or frequency[-1] > 1.001 * known[-1]):
            raise InputError(f"probe covers {known[0]:g} to {known[-1]:g} Hz, which is less than the scan's band")
        top = min(HIGHEST_MODE, (cut.angles.size - 1) // 2)
        turns = np.exp(-1j * np.outer(np.radians(cut.angles), np.arange(-top, top + 1)))
        modes = cut.arrange(pattern.values) @ np.linalg.pinv(turns, rcond=1e-3).T
        modes /= np.sqrt(np.sum(np.abs(modes) ** 2, axis=2).max(axis=0))[:, None] + 1e-300
        if known.size > 1:  # The pattern's own cable delay would spoil the interpolation, and cancels anyway.
            steps = np.angle(np.sum(modes[:, 1:] * modes[:, :-1].conj(), axis=(0, 2)))
            modes[:, 1:] *= np.exp(-1j * np.cumsum(steps))[:, None]
            modes = interpolate.CubicSpline(known, modes, axis=1)(frequency)
        modes = np.broadcast_to(modes, (len(modes), frequency.size, 2 * top + 1)).transpose(0, 2, 1)
        return cls(modes.astype(np.complex64), np.radians(pattern.theta.values.astype(float)), measured=True)

    @property
    def order(self) -> int:
        """The highest mode that matters."""
        power = np.sum(np.abs(self.modes) ** 2, axis=(0, 2))
        orders = np.abs(np.arange(power.size) - power.size // 2)
        return int(np.sum(np.cumsum(np.bincount(orders, power)) < (1 - _MODE_TAIL) * power.sum()))

    @property
    def facing(self) -> float:
        """The mean of cos ψ over the pattern's power: zero for an isotropic probe, and near one for an outward horn."""
        return float(
            np.vdot(self.modes[:, :-1], self.modes[:, 1:]).real / (np.vdot(self.modes, self.modes).real + 1e-30)
        )

    def at(self, theta: Any, psi: Floats) -> Samples:
        """The pattern over (ψ, frequency), at one polar angle or at one for each ψ."""
        place, top = np.interp(theta + 0 * psi, self.theta, np.arange(self.theta.size)), self.modes.shape[1] // 2
        turns, pattern = single_phasor(np.outer(psi, np.arange(-top, top + 1))), np.complex64(0)
        for row in range(int(place.min()), int(np.ceil(place.max())) + 1):
            pattern = (
                pattern + (turns * np.maximum(1 - np.abs(place - row), 0, dtype=np.float32)[:, None]) @ self.modes[row]
            )
        return np.asarray(pattern)
