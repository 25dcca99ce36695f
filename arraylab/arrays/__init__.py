"""Antenna arrays: geometry, elements, tapers, patterns, phase modes and tolerances.

The figures of merit from `arraylab.patterns` and the estimators from `arraylab.doa` answer to their names here too.
"""

import importlib
from typing import TYPE_CHECKING, Any

from arraylab.arrays.array_factor import element_patterns, pattern, steering
from arraylab.arrays.davies import davies_transform
from arraylab.arrays.elements import Element, cardioid, cosine, dipole, isotropic, tabulated
from arraylab.arrays.geometry import circular, cylindrical, from_positions, linear, rectangular, triangular
from arraylab.arrays.hardware import active_reflection, quantise, subarrays
from arraylab.arrays.lobe_search import find_lobes
from arraylab.arrays.phase_modes import highest_mode, mode_response
from arraylab.arrays.tapers import bayliss, chebyshev, chebyshev_by_null, separable, taylor, window
from arraylab.arrays.tolerance import error_study
from arraylab.patterns import beamwidth, directivity, front_to_back, peak_direction, sidelobe_level

if TYPE_CHECKING:
    from arraylab.doa import (
        bartlett,
        capon,
        covariance,
        cramer_rao_bound,
        direction_error,
        find_directions,
        music,
        noise_covariance,
        root_music,
        snapshots,
    )

__all__ = [
    "Element",
    "active_reflection",
    "bartlett",
    "bayliss",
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
    "find_lobes",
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
    "quantise",
    "rectangular",
    "root_music",
    "separable",
    "sidelobe_level",
    "snapshots",
    "steering",
    "subarrays",
    "tabulated",
    "taylor",
    "triangular",
    "window",
]


def __getattr__(name: str) -> Any:
    if name in __all__:  # doa builds on this package, so it loads on first use.
        return getattr(importlib.import_module("arraylab.doa"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
