"""Direction of arrival (DOA): from the snapshots of an array to the bearings of its sources."""

from arraylab.doa.covariances import covariance, noise_covariance
from arraylab.doa.estimation import calibrate_channels, estimate
from arraylab.doa.peaks import direction_error, find_directions
from arraylab.doa.signal_model import cramer_rao_bound, snapshots
from arraylab.doa.spectra import bartlett, capon, music
from arraylab.doa.subspace import esprit, root_music

__all__ = [
    "bartlett",
    "calibrate_channels",
    "capon",
    "covariance",
    "cramer_rao_bound",
    "direction_error",
    "esprit",
    "estimate",
    "find_directions",
    "music",
    "noise_covariance",
    "root_music",
    "snapshots",
]
