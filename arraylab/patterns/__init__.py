"""Radiation patterns from any source: figures of merit, cuts, rotation, other grids, and comparison."""

from arraylab.patterns.comparison import compare
from arraylab.patterns.cuts import cut, planes
from arraylab.patterns.figures_of_merit import summary
from arraylab.patterns.grids import rotate, to_azimuth_elevation, to_uv
from arraylab.patterns.metrics import beamwidth, directivity, front_to_back, peak_direction, sidelobe_level

__all__ = [
    "beamwidth",
    "compare",
    "cut",
    "directivity",
    "front_to_back",
    "peak_direction",
    "planes",
    "rotate",
    "sidelobe_level",
    "summary",
    "to_azimuth_elevation",
    "to_uv",
]
