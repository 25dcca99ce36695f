"""Vector spherical waves: expand a scan, correct for the probe, move the origin, and evaluate the field anywhere."""

from arraylab.spherical.evaluation import far_field, near_field
from arraylab.spherical.expansion import expand
from arraylab.spherical.modes import filter_modes, power_spectrum, truncation
from arraylab.spherical.radiation import components, directivity, efficiency
from arraylab.spherical.translation import translate

__all__ = [
    "components",
    "directivity",
    "efficiency",
    "expand",
    "far_field",
    "filter_modes",
    "near_field",
    "power_spectrum",
    "translate",
    "truncation",
]
