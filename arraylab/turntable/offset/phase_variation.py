"""The place that leaves the flattest phase: least Σ|ψ − mean ψ| of the translated, unwrapped phase ψ."""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.units import from_db
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, power, taper
from arraylab.turntable.geometry import Range
from arraylab.turntable.offset import regression
from arraylab.turntable.offset.filtered_power import Estimate, climb, normalised

#: Angles at which the antenna's pattern lies this far below its peak have no usable phase or delay.
WEAKEST_DB = -15.0
#: An rms phase in radians, left after the best translation, above which the antenna has no phase centre.
ROUGHEST = 0.5


def lit(moved: Complex, width: Orders, basis: Basis) -> Floats:
    """Over (..., phi), 1 where the filtered pattern is above `WEAKEST_DB`, and 0 elsewhere."""
    basis = basis.up_to(width)
    level = np.abs(basis.synthesise(basis.analyse(moved) * taper(basis.orders, width, 0)))
    return (level >= from_db(WEAKEST_DB) * level.max(axis=-1, keepdims=True)).astype(float)


def unwrapped(moved: Complex, used: Floats) -> Floats:
    """The unwrapped phase of `moved` (..., phi) about its mean. Unwrapping skips the angles not `used`."""
    index = np.where(used > 0, np.arange(used.shape[-1]), used.argmax(axis=-1)[..., None])
    held = np.broadcast_to(np.maximum.accumulate(index, axis=-1), moved.shape)
    return regression.about_mean(np.unwrap(np.take_along_axis(np.angle(moved), held, axis=-1)), used)


def flattest(samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis) -> Estimate:
    """The place at each frequency of `samples` (frequency, phi), by reweighted least squares from `start`."""
    place = np.full(k.size, start)
    used = lit(layout.centred(samples, k, start), width, basis)
    for _ in range(2):
        lengths = -unwrapped(layout.centred(samples, k, place), used) / k[:, None]
        design, weights = regression.about_mean(layout.slopes(place), used[:, None]), used
        for _ in range(10):
            move, residuals = regression.least_squares(design, lengths, weights)
            weights = used / np.maximum(np.abs(residuals) * k[:, None], 1e-4)
        place = place + move
    roughness = k * np.sqrt((used * residuals**2).sum(axis=-1) / used.sum(axis=-1))
    spread = np.pi / 2 * regression.covariance(design, residuals, used, basis)  # L1 against least squares
    return Estimate(place, spread, roughness < ROUGHEST)


def has_gap(sweep: Sweep) -> bool:
    """Whether a gap in the angles is wide enough to mislead the mode filter."""
    return bool(sweep.cut.gaps.max() > max(8, 2.5 * sweep.step))


def straightest(samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis) -> Estimate:
    """The place at each frequency of `samples` (frequency, phi), followed from `start` while the filter narrows."""
    squares, place = normalised(samples**2), np.full(k.size, start)
    for level in (2 * width, width, width // 2, width // 4, 0 * width):
        place, _ = climb(squares[:, None], 2 * k[:, None], level[:, None], place, layout, basis, 1)
    moved = layout.centred(squares, 2 * k, place)
    phase, weights = np.angle(moved * moved.sum(axis=-1, keepdims=True).conj()) / 2, power(normalised(samples))
    design = regression.about_mean(layout.slopes(place), weights[:, None])
    covariance = regression.covariance(design, phase / k[:, None], weights, basis)
    return Estimate(place, covariance, (weights * phase**2).sum(axis=-1) < ROUGHEST**2)
