"""Element excitations from a spherical or planar scan, and the faults that they show."""

from arraylab.imaging.back_projection import impulse_response
from arraylab.imaging.diagnostics import diagnose, faults
from arraylab.imaging.estimation import METHODS, compare, error_cdf, excitations
from arraylab.imaging.fault_finding.search import find_faults
from arraylab.imaging.near_to_far import centred_pattern, transform
from arraylab.imaging.paper import paper_array, paper_table
from arraylab.imaging.simulator import simulate, simulate_element
from arraylab.imaging.studies import noise_study, pattern_study

__all__ = [
    "METHODS",
    "centred_pattern",
    "compare",
    "diagnose",
    "error_cdf",
    "excitations",
    "faults",
    "find_faults",
    "impulse_response",
    "noise_study",
    "paper_array",
    "paper_table",
    "pattern_study",
    "simulate",
    "simulate_element",
    "transform",
]
