"""What every topic stands on: checks, labels, units, progress and wave propagation."""

from arraylab.basics.propagation import Room, Scatterer
from arraylab.basics.reporting import ArraylabWarning, InputError

__all__ = ["ArraylabWarning", "InputError", "Room", "Scatterer"]
