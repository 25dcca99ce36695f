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
from arraylab.butler.hardware import rounded, stepped_weights, weight_table, with_network
from arraylab.butler.ideal_ring import aliasing, maximum_radius, optimum_radius
from arraylab.butler.matrix import hybrid_network, ideal_matrix, linear_beams
from arraylab.butler.measurements import centre, from_one_element, from_scattering
from arraylab.butler.minimax import minimax_calibration, minimax_weights
from arraylab.butler.moment_method import Wire
from arraylab.butler.repeatability import choose_method
from arraylab.butler.simulator import coupled_patterns, scattering, simulate
from arraylab.butler.steering import compare, steering_study
from arraylab.butler.thesis import (
    paper_array,
    paper_calibration,
    paper_correlation,
    paper_measurements,
    paper_table,
    paper_tolerances,
)
from arraylab.butler.tolerance import required_tolerance, tolerance_study

__all__ = [
    "Wire",
    "aliasing",
    "band_calibration",
    "beam",
    "calibrate",
    "centre",
    "choose_method",
    "combine",
    "compare",
    "coupled_patterns",
    "direction_study",
    "directions",
    "element_weights",
    "first_null_level",
    "from_correction",
    "from_one_element",
    "from_scattering",
    "hybrid_network",
    "ideal_matrix",
    "linear_beams",
    "maximum_radius",
    "minimax_calibration",
    "minimax_weights",
    "optimum_radius",
    "paper_array",
    "paper_calibration",
    "paper_correlation",
    "paper_measurements",
    "paper_table",
    "paper_tolerances",
    "required_tolerance",
    "rounded",
    "scattering",
    "simulate",
    "steering_study",
    "stepped_weights",
    "tolerance_study",
    "virtual_array",
    "weight_table",
    "weights",
    "with_network",
    "with_nulls",
]
