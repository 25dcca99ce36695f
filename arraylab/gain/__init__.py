"""Antenna gain in an ordinary room, by averaging over distance."""

from arraylab.gain.comparison import compare
from arraylab.gain.offset import phase_centre
from arraylab.gain.friis import measure, three_antennas, two_antennas
from arraylab.gain.lobes import array_factor, grating_lobes
from arraylab.gain.planner import plan
from arraylab.gain.simulator import furniture, office, simulate
from arraylab.gain.virtual_array import grid

__all__ = [
    "array_factor",
    "compare",
    "furniture",
    "grating_lobes",
    "grid",
    "measure",
    "office",
    "phase_centre",
    "plan",
    "simulate",
    "three_antennas",
    "two_antennas",
]
