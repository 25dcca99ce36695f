"""Turntable cuts: clean a pattern of multipath, find the antenna's offset from the axis, and get the site VSWR."""

from arraylab.turntable.cleaning import clean_pattern
from arraylab.turntable.mode_filtering import filter_modes
from arraylab.turntable.offset.comparison import compare, cost_curves
from arraylab.turntable.offset.estimate import find_offset
from arraylab.turntable.simulator import simulate
from arraylab.turntable.svswr import site_vswr
from arraylab.turntable.translation import mode_coefficients, translate

__all__ = [
    "clean_pattern",
    "compare",
    "cost_curves",
    "filter_modes",
    "find_offset",
    "mode_coefficients",
    "simulate",
    "site_vswr",
    "translate",
]
