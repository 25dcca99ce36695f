"""Element excitations from a spherical scan, and the faults that they show."""

from arraylab.imaging.comparison import compare, error_cdf
from arraylab.imaging.diagnosis import diagnose, faults
from arraylab.imaging.estimate import METHODS, excitations
from arraylab.imaging.simulator import simulate, simulate_element
from arraylab.imaging.windows import impulse_response

__all__ = [
    "METHODS",
    "compare",
    "diagnose",
    "error_cdf",
    "excitations",
    "faults",
    "impulse_response",
    "simulate",
    "simulate_element",
]
