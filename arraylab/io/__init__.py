"""Files: sweeps from network analysers, and results as netCDF."""

from arraylab.io.export import write_sweeps, write_touchstone
from arraylab.io.limits import LIMITS
from arraylab.io.netcdf import load, save
from arraylab.io.sweeps import read_sweeps

__all__ = ["LIMITS", "load", "read_sweeps", "save", "write_sweeps", "write_touchstone"]
