import numpy as np
import pytest
import xarray as xr
from scipy.constants import c


def radiated(moments, places=((0, 0, 0),), step=5, wavelengths=(1.0,), theta=None, phi=None):
    """The far field of short dipoles with complex moments (n, 3) at `places` (n, 3), from the textbook's formula."""
    theta = np.arange(0, 180.1, step) if theta is None else np.asarray(theta, float)
    phi = np.arange(0, 360, step) if phi is None else np.asarray(phi, float)
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    outward = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    down = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    across = np.stack([-np.sin(p), np.cos(p), 0 * p], -1)
    phases = np.exp(2j * np.pi * (outward @ np.transpose(places)) / np.reshape(wavelengths, (-1, 1, 1, 1)))
    current = phases @ np.broadcast_to(moments, np.shape(places))
    dims = ("frequency", "theta", "phi")
    parts = {"e_theta": (dims, (current * down).sum(-1)), "e_phi": (dims, (current * across).sum(-1))}
    field = xr.Dataset(parts, {"frequency": c / np.array(wavelengths), "theta": theta, "phi": phi})
    return field.squeeze("frequency") if len(wavelengths) == 1 else field


@pytest.fixture(scope="session")
def dipoles():
    return radiated
