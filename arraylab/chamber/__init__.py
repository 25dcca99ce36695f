"""Find the reflections of a semi-anechoic chamber with a synthetic cylindrical array, and design that array."""

from arraylab.chamber.azimuth import azimuth_beams, azimuth_tolerance
from arraylab.chamber.cylinder import bessel_nulls, cylinder_pattern
from arraylab.chamber.elevation import decimation, elevation_tolerance
from arraylab.chamber.paper import paper_tables

__all__ = [
    "azimuth_beams",
    "azimuth_tolerance",
    "bessel_nulls",
    "cylinder_pattern",
    "decimation",
    "elevation_tolerance",
    "paper_tables",
]
