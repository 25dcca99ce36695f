"""Figures of merit of a radiation pattern."""

from arraylab.patterns.metrics import beamwidth, directivity, front_to_back, peak_direction, sidelobe_level

__all__ = ["beamwidth", "directivity", "front_to_back", "peak_direction", "sidelobe_level"]
