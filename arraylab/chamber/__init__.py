"""Find the multipath of a test chamber with a synthetic cylindrical aperture, and design that aperture."""

from arraylab.chamber.beamforming import angle_delay_map, angle_map
from arraylab.chamber.design.azimuth import azimuth_beams, azimuth_tolerance
from arraylab.chamber.design.bessel_nulls import bessel_nulls
from arraylab.chamber.design.cylinder import cylinder_pattern
from arraylab.chamber.design.elevation import decimation, elevation_tolerance
from arraylab.chamber.design.paper import paper_table
from arraylab.chamber.horn import Horn
from arraylab.chamber.quiet_zone import reflectivity
from arraylab.chamber.reflections import find_reflections
from arraylab.chamber.simulator import simulate, true_paths

__all__ = [
    "Horn",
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
    "reflectivity",
    "simulate",
    "true_paths",
]
