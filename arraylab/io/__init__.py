"""Files: sweeps from network analysers, fields from solvers and ranges, and results as netCDF or CSV."""

from arraylab.io.csv_export import write_csv
from arraylab.io.fields.cuts import field_cut, turntable_cut
from arraylab.io.fields.reading import read_field
from arraylab.io.fields.scans import near_field
from arraylab.io.fields.sets import element_patterns
from arraylab.io.fields.writing import write_field
from arraylab.io.layout import read_array
from arraylab.io.limits import LIMITS
from arraylab.io.modes.reading import read_modes
from arraylab.io.modes.writing import write_modes
from arraylab.io.netcdf import load, save
from arraylab.io.sweeps.reading import read_sweeps
from arraylab.io.sweeps.writing import write_sweeps, write_touchstone

__all__ = [
    "LIMITS",
    "element_patterns",
    "field_cut",
    "load",
    "near_field",
    "read_array",
    "read_field",
    "read_modes",
    "read_sweeps",
    "save",
    "turntable_cut",
    "write_csv",
    "write_field",
    "write_modes",
    "write_sweeps",
    "write_touchstone",
]
