"""Any result as a file: netCDF, MATLAB or CSV."""
