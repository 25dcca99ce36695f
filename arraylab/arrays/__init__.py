"""Antenna arrays: geometry, elements, tapers, patterns, beam metrics, phase modes and error studies."""

from arraylab.arrays.elements import Element, cardioid, cosine, dipole, isotropic
from arraylab.arrays.geometry import circular, cylindrical, from_positions, linear, rectangular, triangular
from arraylab.arrays.metrics import beamwidth, directivity, front_to_back, peak_direction, sidelobe_level
from arraylab.arrays.patterns import element_patterns, pattern, steering
from arraylab.arrays.phase_modes import davies_transform, highest_mode, mode_response
from arraylab.arrays.tables import tabulated
from arraylab.arrays.tapers import chebyshev, chebyshev_by_null, separable, taylor, window
from arraylab.arrays.tolerance import error_study

__all__ = [
    "Element",
    "beamwidth",
    "cardioid",
    "chebyshev",
    "chebyshev_by_null",
    "circular",
    "cosine",
    "cylindrical",
    "davies_transform",
    "dipole",
    "directivity",
    "element_patterns",
    "error_study",
    "from_positions",
    "front_to_back",
    "highest_mode",
    "isotropic",
    "linear",
    "mode_response",
    "pattern",
    "peak_direction",
    "rectangular",
    "separable",
    "sidelobe_level",
    "steering",
    "tabulated",
    "taylor",
    "triangular",
    "window",
]
