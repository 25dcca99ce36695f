"""Antenna gain in an ordinary room, by distance averaging, time gating, extrapolation and gain transfer."""

from arraylab.gain.comparison import compare
from arraylab.gain.friis import measure, three_antennas, two_antennas
from arraylab.gain.gain_transfer import transfer
from arraylab.gain.horn import Horn
from arraylab.gain.offset import phase_centre
from arraylab.gain.planner import plan
from arraylab.gain.simulator import furniture, office, simulate
from arraylab.gain.uncertainty import budget
from arraylab.gain.virtual_array import array_factor, grating_lobes, grid

__all__ = [
    "Horn",
    "array_factor",
    "budget",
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
    "transfer",
    "two_antennas",
]
