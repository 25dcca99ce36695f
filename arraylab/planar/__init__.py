"""Planar near-field scans: the plane-wave spectrum, probe correction, the far field, and the field in other planes."""

from arraylab.planar.probe import open_ended_waveguide
from arraylab.planar.radiation import directivity, far_field, gain
from arraylab.planar.spectrum import expand, propagate

__all__ = ["directivity", "expand", "far_field", "gain", "open_ended_waveguide", "propagate"]
