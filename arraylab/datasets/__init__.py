"""Public measurements, fetched by name from their authors' repositories. None is part of arraylab."""

from arraylab.datasets.fetching import NAMES, Unavailable, credit, fetch

__all__ = ["NAMES", "Unavailable", "credit", "fetch"]
