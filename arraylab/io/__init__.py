"""Files: sweeps from network analysers, fields from solvers and ranges, and results as netCDF or CSV."""

from arraylab.io.csv_export import write_csv
from arraylab.io.export import write_sweeps, write_touchstone
from arraylab.io.field_cuts import field_cut, turntable_cut
from arraylab.io.field_export import write_field
from arraylab.io.field_scans import near_field
from arraylab.io.field_sets import element_patterns
from arraylab.io.fields import read_field
from arraylab.io.layout import read_array
from arraylab.io.limits import LIMITS
from arraylab.io.netcdf import load, save
from arraylab.io.sweeps import read_sweeps
from arraylab.io.ticra_sph import read_modes, write_modes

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
