"""Antenna arrays: geometry, elements, tapers, patterns, beam metrics, phase modes, errors and direction finding."""

from arraylab.arrays.bearings import direction_error, find_directions
from arraylab.arrays.covariances import covariance, noise_covariance
from arraylab.arrays.davies import davies_transform
from arraylab.arrays.elements import Element, cardioid, cosine, dipole, isotropic
from arraylab.arrays.emitters import cramer_rao_bound, snapshots
from arraylab.arrays.geometry import circular, cylindrical, from_positions, linear, rectangular, triangular
from arraylab.arrays.metrics import beamwidth, directivity, front_to_back, peak_direction, sidelobe_level
from arraylab.arrays.patterns import element_patterns, pattern, steering
from arraylab.arrays.phase_modes import highest_mode, mode_response
from arraylab.arrays.rooting import root_music
from arraylab.arrays.spectra import bartlett, capon, music
from arraylab.arrays.tables import tabulated
from arraylab.arrays.tapers import chebyshev, chebyshev_by_null, separable, taylor, window
from arraylab.arrays.tolerance import error_study

__all__ = [
    "Element",
    "bartlett",
    "beamwidth",
    "capon",
    "cardioid",
    "chebyshev",
    "chebyshev_by_null",
    "circular",
    "cosine",
    "covariance",
    "cramer_rao_bound",
    "cylindrical",
    "davies_transform",
    "dipole",
    "direction_error",
    "directivity",
    "element_patterns",
    "error_study",
    "find_directions",
    "from_positions",
    "front_to_back",
    "highest_mode",
    "isotropic",
    "linear",
    "mode_response",
    "music",
    "noise_covariance",
    "pattern",
    "peak_direction",
    "rectangular",
    "root_music",
    "separable",
    "sidelobe_level",
    "snapshots",
    "steering",
    "tabulated",
    "taylor",
    "triangular",
    "window",
]
