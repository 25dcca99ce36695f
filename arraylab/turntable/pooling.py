"""Remove reflections that lie among the antenna's own modes, by the help of neighbouring frequencies.

Up to one complex factor, which holds the cable, an antenna's modes change slowly with frequency. Those of a reflection
turn with its detour, and with the offset.
"""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.turntable.cylindrical_modes import Orders, power

#: The fewest frequencies in a run, and the degree of the polynomial that the modes follow along it.
FEWEST, _DEGREE = 8, 2
#: The most power that a frequency may lose, in units of what the floor outside the filter implies inside it.
_MOST_REMOVED = 4.0


def _departure(modes: Complex, k: Floats, expected: Floats) -> Complex:
    """What is left of `modes` (frequency, row) by a smooth pattern times a free factor at each frequency."""
    scaled = modes / np.sqrt(expected)[:, None]
    factor = scaled @ np.linalg.svd(scaled, full_matrices=False)[2][0].conj()
    design = factor[:, None] * np.vander((k - k.mean()) / (np.ptp(k) or 1), _DEGREE + 1)
    return (scaled - design @ np.linalg.lstsq(design, scaled)[0]) * np.sqrt(expected)[:, None]


def pooled(modes: Complex, k: Floats, widths: Orders, floor: Floats) -> Complex:
    """`Basis` coefficients (frequency, row), with those up to `widths` drawn toward a smooth course over frequency.

    `floor` is the power that reflections and noise put in each mode. It bounds the change, so that clean data and a
    feature that stands above it stay as they are. So do sparse sweeps, and runs that no smooth pattern fits.
    """
    # Mode m changes as J_m(kr), so that a run may span a share of about 2/m of its frequency.
    needed = max(np.log(k.max() / k.min()) * max(np.median(widths), 10) / 2, 1)
    count = min(int(np.ceil(needed)), k.size // FEWEST)
    if count < needed / 1.5:
        return modes
    result = modes.copy()
    for run in np.array_split(np.argsort(k), count):
        own = modes[run, : 2 * widths[run].max() + 1]
        if not floor[run].all():
            continue
        expected = floor[run] * own.shape[1]
        left = _departure(own, k[run], expected)
        excess = power(left).sum(axis=1) / expected
        if np.median(excess) < _MOST_REMOVED:
            result[run, : own.shape[1]] -= left / np.maximum(excess / _MOST_REMOVED, 1)[:, None]
    return result
