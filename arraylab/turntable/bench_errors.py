"""Fit the errors of the bench beside the antenna's modes: leakage, bad sweeps, and errors of the path length.

The model of a cut is

    s21(φ, f) = P(φ, f)·exp(−jk(R(φ) + δ(φ)))/R(φ) + L(f) + multipath + noise,

where the pattern P holds only the modes that the antenna's size allows. The leakage L does not turn with the table.
The path error δ, from a wobbling bearing, a slipped step or drift, is the same at all frequencies. Each is removed
only if it explains far more of the power outside the mode filter than multipath would by chance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import phasor
from arraylab.basics.reporting import warn
from arraylab.basics.units import to_db
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, normalised, power
from arraylab.turntable.offset.phase_variation import path_ripple

#: Leakage is fitted where this share of a constant lies outside the mode filter. With less, as near the axis, it
#: cannot be told from the antenna.
SEPARABLE_SHARE = 0.5
#: A term is real if it explains this many times the power that multipath gives to its control.
SIGNIFICANT_RATIO = 4.0
#: A term below this share of the power (−50 dB) moves the pattern by under 0.03 dB, and is left in.
NEGLIGIBLE_SHARE = 1e-5
#: A path error must put this share of the power (−40 dB) outside the filter, which ripples the pattern by 0.1 dB.
HARMFUL_SHARE = 1e-4
#: A fitted path error of over half a wavelength, peak to peak, has slipped by a cycle and is not trusted.
LARGEST_PHASE_ERROR = np.pi
#: A narrower filter holds the antenna if the power in each mode outside it rises by no more than this factor.
SAME_FLOOR = 1.2
#: A sweep is bad if its misfit is this many times the median of its neighbours', which noise reaches once in 2²⁵
#: samples, and holds this share of the pattern's mean power.
OUTLIER_RATIO, OUTLIER_SHARE = 25.0, 0.05
_NEIGHBOURS = 31
#: The weight of Tikhonov's penalty on the path error. It holds at zero what the antenna's modes could also explain.
_TIKHONOV_WEIGHT = 3e-4


def without_outliers(sweep: Sweep, place: Any, widths: Orders) -> Sweep:
    """The sweep less the angles whose misfit to the modes stands far above that of their neighbours.

    `quality` needs a band, or fine steps, to follow the direct path. The modes need neither.
    """
    some = sweep.spread_sample()
    moved = sweep.range.centred(sweep.samples[some], sweep.k[some], np.broadcast_to(place, sweep.k.shape)[some])
    moved = normalised(moved)
    pattern = Basis.on(sweep.phi, widths.max()).lowpass(moved, widths[some])
    misfit = power(moved - pattern).mean(axis=0)
    usual = ndimage.median_filter(misfit, _NEIGHBOURS, mode="wrap" if sweep.cut.periodic else "reflect")
    bad = (misfit > OUTLIER_RATIO * usual) & (misfit > OUTLIER_SHARE * power(pattern).mean())
    if not bad.any():
        return sweep
    places = ", ".join(f"{angle:g}°" for angle in sweep.phi[bad][:5]) + (" and more" if bad.sum() > 5 else "")
    warn(f"a bad sweep at phi = {places} fits neither the antenna nor the room, and was left out; measure there again")
    return sweep.without(bad)


def _significant(ratio: float, frequencies: int) -> bool:
    """Whether a term stands above its control. At one frequency their `ratio` has a long tail, which many shorten."""
    return bool(ratio > SIGNIFICANT_RATIO * (1 + 10 / frequencies))


def _leakage(sweep: Sweep, place: Any, widths: Orders) -> tuple[Complex, bool]:
    """The least-squares L at each frequency, and whether it is significant.

    The control is the residual's orders ±1 to ±4 about the table's axis, which multipath fills as it does order 0.
    """
    basis = Basis.on(sweep.phi, widths.max())
    constant = sweep.range.centred(np.ones(1, complex), sweep.k, place, spreading=True)
    outside, moved = constant - basis.lowpass(constant, widths), sweep.samples * constant
    separable = power(outside).sum(axis=1) > SEPARABLE_SHARE * power(constant).sum(axis=1)
    if not separable.any():
        return np.zeros(sweep.k.size, complex), False
    residual = (moved - basis.lowpass(moved, widths)) * constant.conj()
    leakage = np.where(separable, residual.sum(axis=1), 0) / np.maximum(power(outside).sum(axis=1), 1e-300)
    orders = power(Basis.on(sweep.phi, 4).analyse(residual[separable]))
    ratio = np.median(orders[:, 0] / np.maximum(orders[:, 1:].mean(axis=1), 1e-300))
    share = np.median((power(leakage) / power(sweep.samples).mean(axis=1))[separable])
    return leakage, _significant(ratio, separable.sum()) and bool(share > NEGLIGIBLE_SHARE)


def without_leakage(sweep: Sweep, place: Any, widths: Orders) -> Sweep:
    """The sweep less the leakage that the modes up to `widths` of an antenna at `place` leave unexplained."""
    some = sweep.spread_sample()
    if not _leakage(sweep.at(some), np.broadcast_to(place, sweep.k.shape)[some], widths[some])[1]:
        return sweep
    leakage, _ = _leakage(sweep, place, widths)
    mended = sweep.less(leakage)
    if "leakage" not in sweep.findings:
        level = to_db(np.linalg.norm(leakage) * np.sqrt(sweep.phi.size) / np.linalg.norm(mended.samples))
        warn(
            f"leakage of {level:.0f} dB, which is the same at all angles, was fitted beside the antenna's modes and "
            "removed; check the shielding of the cables and connectors"
        )
    return mended


@dataclass(frozen=True)
class _Autofocus:
    """Translated `samples` (frequency, phi) of unit power, with each frequency's `k`, filter `widths` and `weights`."""

    samples: Complex
    k: Floats
    widths: Orders
    weights: Floats
    basis: Basis

    def split(self, error: Floats) -> tuple[Complex, Complex]:
        """What lies inside the filter and outside it, once a path `error` in metres is taken out."""
        turned = self.samples * phasor(np.outer(self.k, error))
        pattern = self.basis.lowpass(turned, self.widths)
        return pattern, turned - pattern

    def outside(self, error: Floats) -> Floats:
        """The power outside the filter at each frequency."""
        return power(self.split(error)[1]).sum(axis=1)

    def floor(self, error: Floats) -> float:
        """The mean power in each mode just outside the filter."""
        return float(self.weights @ self.basis.floor(power(self.basis.analyse(self.split(error)[1])), self.widths))

    def fit(self, start: Floats, shapes: Basis) -> Floats:
        """`start`, plus the sum of `shapes` that leaves the least power outside the filter."""
        rows = (
            shapes.rows * np.sqrt(start.size) / self.k.max()
        )  # The unknowns are rms phases, so the cost is well scaled.

        def cost(amounts: Floats) -> tuple[float, Floats]:
            pattern, residual = self.split(start + amounts @ rows)
            slope = rows @ (self.weights * self.k @ (residual * pattern.conj()).imag)
            penalty = _TIKHONOV_WEIGHT * amounts
            return self.weights @ power(residual).sum(axis=1) + penalty @ amounts, 2 * (slope + penalty)

        options = {"maxiter": 30, "gtol": 1e-5, "ftol": 1e-7}
        return (
            start + optimize.minimize(cost, np.zeros(len(rows)), jac=True, method="L-BFGS-B", options=options).x @ rows
        )

    def is_better(self, error: Floats, before: Floats, shapes: Basis) -> bool:
        """Whether the step from `before` to `error` is a path error, and no echo or feature of the antenna.

        A path error shows at every frequency, where an echo helps at some and harms at others. It also changes the
        phase alone, so the control is the power that the same `shapes` explain as an error of the level.
        """
        gains = self.outside(before) - self.outside(error)
        gain = float(self.weights @ gains)
        pattern, residual = self.split(error)
        level = self.weights * self.k @ (residual * pattern.conj()).real
        level /= np.sqrt(self.weights * self.k**2 @ power(pattern) + 1e-300)
        control = ((shapes.rows @ level) ** 2).sum() + 1e-300
        steady = gain > max(float(self.weights @ (gains - gain) ** 2) ** 0.5, HARMFUL_SHARE)
        return steady and _significant(gain / control, self.k.size)


def _path_error(sweep: Sweep, place: Any, widths: Orders) -> Floats:
    """δ(φ) in metres, or zeros. A smooth error is sought first, and then one of any shape, such as a step."""
    basis, error = Basis.on(sweep.phi, sweep.phi.size), np.zeros(sweep.phi.size)
    samples = normalised(sweep.range.centred(sweep.samples, sweep.k, place, spreading=True))
    focus = _Autofocus(samples, sweep.k, widths, sweep.window / sweep.window.sum(), basis)
    smooth = basis.up_to(guard_band(widths.max()))
    for shapes in smooth, basis:
        if focus.outside(error).max() > HARMFUL_SHARE and focus.is_better(
            trial := focus.fit(error, shapes), error, shapes
        ):
            error = trial
    if not error.any():
        return error
    # The error's low harmonics can hide inside the filter. A narrower one finds them, if the antenna fits in it.
    narrow = replace(focus, widths=np.minimum(widths, np.maximum(widths // 2, 2)))
    trial = narrow.fit(error, smooth)
    error = trial if narrow.floor(trial) < SAME_FLOOR * focus.floor(error) else error
    # Where an echo outweighs the antenna, as behind a beam, the fit may follow the echo. That roughens the phase.
    corrected = replace(sweep, samples=sweep.samples * phasor(np.outer(sweep.k, error)))
    flatter = path_ripple(corrected, place, widths)[0] < path_ripple(sweep, place, widths)[0]
    return error * (flatter and np.ptp(error) * sweep.k.max() < LARGEST_PHASE_ERROR)


def without_path_error(sweep: Sweep, place: Any, widths: Orders) -> Sweep:
    """The sweep with the path error δ(φ) taken out of its phase, as autofocus does for a synthetic aperture."""
    some = sweep.spread_sample()
    error = _path_error(sweep.at(some), np.broadcast_to(place, sweep.k.shape)[some], widths[some])
    if not error.any():
        return sweep
    steps = np.abs(error - np.roll(error, 1))
    if steps.max() < np.ptp(error) / 2:
        cause = "it is smooth, as from a bearing that wobbles or a mast that sways"
    elif not steps.argmax():
        cause = "the turn does not close, as with drift or a gearing error. Measure both 0° and 360° to correct drift"
    else:
        cause = f"it jumps at phi = {sweep.phi[steps.argmax()]:g}°, as when the table slips or a cable snags"
    warn(f"the path length is in error by {1e3 * np.ptp(error):.2g} mm peak to peak, which was corrected; {cause}")
    return sweep.shortened(error)
