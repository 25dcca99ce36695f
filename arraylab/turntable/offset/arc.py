"""The place of an antenna whose cut has a wide gap.

There the modes cannot fix it: a shifted pattern has a continuation through the gap with just as few of them. What
remains is to ask for one phase, up to the sign that flips at each null. Squaring removes that sign, so that this is
the most filtered power of s21², in a filter that holds mode 0 alone.
"""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, power
from arraylab.turntable.geometry import Range
from arraylab.turntable.offset import regression
from arraylab.turntable.offset.filtered_power import Estimate, climb, normalised
from arraylab.turntable.offset.phase_variation import ROUGHEST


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
