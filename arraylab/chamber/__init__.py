"""Find the reflections of a semi-anechoic chamber with a synthetic cylindrical array, and design that array."""

from arraylab.chamber.azimuth import azimuth_beams, azimuth_tolerance
from arraylab.chamber.cylinder import cylinder_pattern
from arraylab.chamber.elevation import decimation, elevation_tolerance
from arraylab.chamber.maps import angle_delay_map, angle_map
from arraylab.chamber.nulls import bessel_nulls
from arraylab.chamber.paper import paper_table
from arraylab.chamber.reflections import find_reflections
from arraylab.chamber.simulator import simulate, true_paths

__all__ = [
    "angle_delay_map",
    "angle_map",
    "azimuth_beams",
    "azimuth_tolerance",
    "bessel_nulls",
    "cylinder_pattern",
    "decimation",
    "elevation_tolerance",
    "find_reflections",
    "paper_table",
    "simulate",
    "true_paths",
]
