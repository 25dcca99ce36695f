"""Files: sweeps from vector network analysers, patterns from solvers and ranges, and results to keep or share."""

from arraylab.io.fields.cuts import field_cut, turntable_cut
from arraylab.io.fields.elements import element_patterns
from arraylab.io.fields.near_fields import near_field, planar_scan
from arraylab.io.fields.reading import read_field
from arraylab.io.fields.writing import write_field
from arraylab.io.files.limits import LIMITS
from arraylab.io.modes.reading import read_modes
from arraylab.io.modes.writing import write_modes
from arraylab.io.patterns import read_pattern
from arraylab.io.results.csv_export import write_csv
from arraylab.io.results.netcdf import load, save
from arraylab.io.sweeps.reading import read_sweeps
from arraylab.io.sweeps.writing import write_sweeps, write_touchstone
from arraylab.io.tables.array import read_array

__all__ = [
    "LIMITS",
    "element_patterns",
    "field_cut",
    "load",
    "near_field",
    "planar_scan",
    "read_array",
    "read_field",
    "read_modes",
    "read_pattern",
    "read_sweeps",
    "save",
    "turntable_cut",
    "write_csv",
    "write_field",
    "write_modes",
    "write_sweeps",
    "write_touchstone",
]
