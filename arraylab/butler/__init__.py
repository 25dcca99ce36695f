"""A circular array behind a Butler matrix: its coupling, the weights that compensate it, and their tolerances."""

from arraylab.butler.beams import beam, combine, element_weights, first_null_level, virtual_array, weights, with_nulls
from arraylab.butler.calibration import calibrate, from_correction
from arraylab.butler.network import hybrid_network, ideal_matrix
from arraylab.butler.ring import aliasing, maximum_radius, optimum_radius
from arraylab.butler.simulator import coupled_patterns, scattering, simulate
from arraylab.butler.steering import steering_study
from arraylab.butler.wires import Wire

__all__ = [
    "Wire",
    "aliasing",
    "beam",
    "calibrate",
    "combine",
    "coupled_patterns",
    "element_weights",
    "first_null_level",
    "from_correction",
    "hybrid_network",
    "ideal_matrix",
    "maximum_radius",
    "optimum_radius",
    "scattering",
    "simulate",
    "steering_study",
    "virtual_array",
    "weights",
    "with_nulls",
]
