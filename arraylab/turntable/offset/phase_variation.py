"""The method of minimum phase variation: least Σ|ψ − mean ψ| of the translated, unwrapped phase ψ.

Chen, Wang and Gregson, eqs. (1) and (2). The phase also places the antenna on a partial arc, and its ripple about the
best place bounds the errors that do not average out over the band.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.units import from_db
from arraylab.turntable.cut import GAP_STEPS, Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, normalised, power
from arraylab.turntable.geometry import Range
from arraylab.turntable.offset import regression
from arraylab.turntable.offset.filtered_power import Estimate, maximise

#: Angles at which the antenna's pattern lies this far below its peak have no usable phase or delay.
WEAKEST_DB = -15.0
#: An rms phase in radians, left after the best translation, above which the antenna has no phase centre.
LARGEST_PHASE_RIPPLE = 0.5
#: Across a wider gap, in degrees, a shifted pattern has a continuation with just as few modes.
WIDEST_BRIDGED_GAP = 8.0


def usable_angles(moved: Complex, width: Orders, basis: Basis) -> Floats:
    """Over (..., phi), 1 where the filtered pattern is above `WEAKEST_DB`, and 0 elsewhere."""
    level = np.abs(basis.lowpass(moved, width))
    return (level >= from_db(WEAKEST_DB) * level.max(axis=-1, keepdims=True)).astype(float)


def unwrapped(moved: Complex, used: Floats) -> Floats:
    """The unwrapped phase of `moved` (..., phi) about its mean. Unwrapping skips the angles not `used`."""
    index = np.where(used > 0, np.arange(used.shape[-1]), used.argmax(axis=-1)[..., None])
    held = np.broadcast_to(np.maximum.accumulate(index, axis=-1), moved.shape)
    return regression.about_mean(np.unwrap(np.take_along_axis(np.angle(moved), held, axis=-1)), used)


def estimate(samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis) -> Estimate:
    """The place at each frequency of `samples` (frequency, phi), by reweighted least squares from `start`."""
    place = np.full(k.size, start)
    used = usable_angles(layout.centred(samples, k, start), width, basis)
    for _ in range(2):
        lengths = -unwrapped(layout.centred(samples, k, place), used) / k[:, None]
        design, weights = regression.about_mean(layout.slopes(place), used[:, None]), used
        for _ in range(10):
            move, residuals = regression.least_squares(design, lengths, weights)
            weights = used / np.maximum(np.abs(residuals) * k[:, None], 1e-4)
        place = place + move
    roughness = k * np.sqrt((used * residuals**2).sum(axis=-1) / used.sum(axis=-1))
    spread = np.pi / 2 * regression.covariance(design, residuals, used, basis)  # L1 against least squares
    return Estimate(place, spread, roughness < LARGEST_PHASE_RIPPLE)


def has_gap(sweep: Sweep) -> bool:
    """Whether a gap in the angles is wide enough to mislead the mode filter."""
    return bool(sweep.cut.gaps.max() > max(WIDEST_BRIDGED_GAP, GAP_STEPS * sweep.step))


def estimate_on_arc(
    samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis
) -> Estimate:
    """The place at each frequency of `samples` (frequency, phi), for a cut with a wide gap.

    There the modes cannot fix the place, so this asks for one phase, up to the sign that flips at each null. Squaring
    removes that sign: it is the most filtered power of s21², followed from `start` while the filter narrows to mode 0.
    """
    squares, place = normalised(samples**2), np.full(k.size, start)
    for level in (2 * width, width, width // 2, width // 4, 0 * width):
        place, _ = maximise(squares[:, None], 2 * k[:, None], level[:, None], place, layout, basis, 1)
    moved = layout.centred(squares, 2 * k, place)
    phase, weights = np.angle(moved * moved.sum(axis=-1, keepdims=True).conj()) / 2, power(normalised(samples))
    design = regression.about_mean(layout.slopes(place), weights[:, None])
    covariance = regression.covariance(design, phase / k[:, None], weights, basis)
    return Estimate(place, covariance, (weights * phase**2).sum(axis=-1) < LARGEST_PHASE_RIPPLE**2)


def path_ripple(sweep: Sweep, place: Any, widths: Orders) -> tuple[float, Floats]:
    """The rms path in metres by which the pattern's phase departs from that of a point, alike at all frequencies.

    `place` is one, or one for each frequency. What a change of place would explain is left out. Also returns the
    covariance (2, 2) of the place for a first harmonic in the path of unit rms.
    """
    k, basis = sweep.k[:, None], Basis.on(sweep.phi, widths.max())
    squares = normalised(basis.lowpass(sweep.range.centred(sweep.samples, sweep.k, place), widths)) ** 2
    phase = np.angle(squares * squares.sum(axis=1, keepdims=True).conj()) / 2
    precision = sweep.window[:, None] * np.abs(squares) * k**2
    weights = precision.sum(axis=0) / precision.sum() + 1e-30
    lengths = (precision * phase / k).sum(axis=0) / precision.sum() / weights
    design = regression.about_mean(sweep.range.slopes(np.mean(place)), weights)
    _, residuals = regression.least_squares(design, regression.about_mean(lengths, weights), weights)
    return float(np.sqrt(weights @ residuals**2)), regression.inverse_normal(design, weights) / 2
