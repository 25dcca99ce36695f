"""Find the reflections of a semi-anechoic chamber with a synthetic cylindrical array, and design that array."""

from arraylab.chamber.azimuth import azimuth_beams, azimuth_tolerance

__all__ = ["azimuth_beams", "azimuth_tolerance"]
