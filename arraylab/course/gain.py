"""Checks for the exercises of the gain notebook."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.course.exercises import Verdict, compare, exercise
from arraylab.gain import array_factor
from arraylab.gain.virtual_array import Layout


@exercise
def largest_step(answer: float) -> Verdict:
    """The step, in metres, at which a row's first grating lobe appears at 6 GHz."""
    step = c / 6e9 / 2
    mistakes = {
        "Give metres, not centimetres.": 100 * step,
        "Give metres, not millimetres.": 1000 * step,
        "A step of λ is the broadside rule. An echo from behind gains 2kd a step on the direct wave.": 2 * step,
    }
    return compare(answer, step, 0.02 * step, hint="Solve kd·(1 − cos φ) = 2π at φ = 180°.", mistakes=mistakes)


@exercise
def friis(answer: float) -> Verdict:
    """The gain, in dBi, from S21 = −32 dB at 1.5 m and 1.5 GHz, with a matched 2 dBi probe and |S22| = 0.5."""
    realized, mismatch = -32 + 20 * math.log10(4 * math.pi * 1.5 * 1.5e9 / c) - 2, -10 * math.log10(1 - 0.5**2)
    mistakes = {
        "That is the realized gain: divide by 1 − |S22|².": realized,
        "The mismatch hid some of the gain, so the correction raises it.": realized - mismatch,
        "That is both antennas together: subtract the probe's gain.": realized + mismatch + 2,
        "1 − |S22|² is a power ratio: use 10·log10.": realized + 2 * mismatch,
    }
    return compare(answer, realized + mismatch, 0.1, hint="Add 20·log10(4πd/λ) to S21.", mistakes=mistakes)


@exercise
def quiet_floor(answer: xr.Dataset) -> Verdict:
    """At most 18 positions that keep a wave rising at 55° to 75° under −20 dB at 1 GHz."""
    count = len(Layout.of("the answer", answer).points)
    if count > 18:
        return Verdict(False, f"That takes {count} positions; you have 18.")
    level = float(array_factor(answer, 1e9, theta=np.arange(15, 36), phi=0).max())
    advice = "" if level <= -20 else " Steps in y do nothing to this wave. Try nz=, and steps of about λ/3."
    return Verdict(level <= -20, f"The floor's wave passes at up to {level:.1f} dB.{advice}")
