"""Big studies: any function of the package over a grid of settings, on one core or on a Dask cluster."""

from arraylab.studies.grid import sweep

__all__ = ["sweep"]
