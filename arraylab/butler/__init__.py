"""A circular array behind a Butler matrix: its coupling, the weights that compensate it, and their tolerances."""

from arraylab.butler.beamforming import (
    beam,
    combine,
    element_weights,
    first_null_level,
    virtual_array,
    weights,
    with_nulls,
)
from arraylab.butler.calibration import band_calibration, calibrate, from_correction
from arraylab.butler.direction_finding import direction_study, directions
from arraylab.butler.hardware import rounded, weight_table, with_network
from arraylab.butler.ideal_ring import aliasing, maximum_radius, optimum_radius
from arraylab.butler.matrix import hybrid_network, ideal_matrix
from arraylab.butler.minimax import minimax_calibration, minimax_weights
from arraylab.butler.moment_method import Wire
from arraylab.butler.simulator import coupled_patterns, scattering, simulate
from arraylab.butler.steering import compare, steering_study
from arraylab.butler.thesis import paper_calibration, paper_table, paper_tolerances
from arraylab.butler.tolerance import required_tolerance, tolerance_study

__all__ = [
    "Wire",
    "aliasing",
    "band_calibration",
    "beam",
    "calibrate",
    "combine",
    "compare",
    "coupled_patterns",
    "direction_study",
    "directions",
    "element_weights",
    "first_null_level",
    "from_correction",
    "hybrid_network",
    "ideal_matrix",
    "maximum_radius",
    "minimax_calibration",
    "minimax_weights",
    "optimum_radius",
    "paper_calibration",
    "paper_table",
    "paper_tolerances",
    "required_tolerance",
    "rounded",
    "scattering",
    "simulate",
    "steering_study",
    "tolerance_study",
    "virtual_array",
    "weight_table",
    "weights",
    "with_network",
    "with_nulls",
]
