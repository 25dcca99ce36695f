"""Turntable cuts: find the antenna's offset, filter out reflections by their cylindrical modes, and get site VSWR."""

from arraylab.turntable.comparison import compare, cost_curves
from arraylab.turntable.filtering import filter_modes
from arraylab.turntable.offset import find_offset
from arraylab.turntable.simulator import simulate
from arraylab.turntable.translation import mode_coefficients, translate
from arraylab.turntable.vswr import site_vswr

__all__ = [
    "compare",
    "cost_curves",
    "filter_modes",
    "find_offset",
    "mode_coefficients",
    "simulate",
    "site_vswr",
    "translate",
]
