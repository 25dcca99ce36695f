"""Is this scan sound? Find bad sweeps, leakage, drift and interference, and repair what can be repaired."""

from arraylab.quality.screening import check, repair, screen
from arraylab.quality.simulator import Faults

__all__ = ["Faults", "check", "repair", "screen"]
