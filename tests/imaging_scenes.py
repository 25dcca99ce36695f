"""Closed-form far fields for the imaging tests. They share no code with the package."""

import numpy as np
import xarray as xr
from scipy.constants import c

F = 10e9
LAMBDA = c / F
SPHERE = (np.arange(0, 181, 3.0), np.arange(0, 360, 3.0))
PATTERNS = {
    "huygens_x": lambda t, p: ((1 + np.cos(t)) / 2 * np.cos(p), -(1 + np.cos(t)) / 2 * np.sin(p)),
    "slot": lambda t, p: (np.sin(p) + 0 * t, np.cos(t) * np.cos(p)),
    "circular": lambda t, p: (np.cos(t) * np.exp(-1j * p), -1j * np.exp(-1j * p) + 0 * t),
    "patch": lambda t, p: (np.maximum(np.cos(t), 0) * np.cos(p), -np.maximum(np.cos(t), 0) * np.sin(p)),
    "monopole": lambda t, p: (np.sin(t) + 0 * p, 0 * t * p),
    "null_ring": lambda t, p: (np.cos(3 * t) * np.cos(p), -np.cos(3 * t) * np.sin(p)),
}


def layout(x, y, z=0.0):
    """Positions in wavelengths, as a bare Dataset."""
    columns = np.broadcast_arrays(x, y, z)
    return xr.Dataset({a: ("element", LAMBDA * v.ravel()) for a, v in zip("xyz", columns, strict=True)})


def grid(nx, ny, dx, dy=None):
    return layout((np.arange(nx)[:, None] - (nx - 1) / 2) * dx, (np.arange(ny) - (ny - 1) / 2) * (dy or dx))


def weights(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0.3, 1, n) * np.exp(2j * np.pi * rng.random(n))


def field(array=None, drive=(1.0,), pattern="huygens_x", angles=SPHERE, frequency=F):
    """The far field of an array; without one, the element pattern."""
    array = layout(0.0, 0.0) if array is None else array
    t, p = np.radians(angles[0])[:, None], np.radians(angles[1])
    factor = 0j
    for x, y, z, v in zip(array.x.values, array.y.values, array.z.values, drive, strict=True):
        path = np.sin(t) * (x * np.cos(p) + y * np.sin(p)) + z * np.cos(t)
        factor = factor + v * np.exp(2j * np.pi * frequency / c * path)
    e_theta, e_phi = PATTERNS[pattern](t, p)
    variables = {"e_theta": (("theta", "phi"), e_theta * factor), "e_phi": (("theta", "phi"), e_phi * factor)}
    return xr.Dataset(variables, {"theta": angles[0], "phi": angles[1], "frequency": frequency})


def noisy(clean, rms, trials, seed=0):
    rng = np.random.default_rng(seed)
    shape = (trials, clean.theta.size, clean.phi.size)

    def draw():
        return xr.DataArray(rng.normal(size=shape) + 1j * rng.normal(size=shape), dims=("trial", "theta", "phi"))

    return clean.assign({name: part + draw() * rms / np.sqrt(2) for name, part in clean.data_vars.items()})


def planar(array, drive, count=41, step=0.48, z=3.0):
    """The exact Ex and Ey of short dipoles along y, on a plane. `step` and `z` are in wavelengths."""
    axis = (np.arange(count) - (count - 1) / 2) * step * LAMBDA
    x, y = axis[:, None, None] - array.x.values, axis[:, None] - array.y.values
    r = np.sqrt(x**2 + y**2 + (z * LAMBDA - array.z.values) ** 2)
    kr = 2 * np.pi * r / LAMBDA
    wave, near = np.exp(-1j * kr) / r * drive, 1j / kr + 1 / kr**2
    parts = {"e_x": (3 * near - 1) * x * y / r**2, "e_y": 1 - near + (3 * near - 1) * y**2 / r**2}
    variables = {name: (("x", "y"), (wave * part).sum(axis=-1)) for name, part in parts.items()}
    return xr.Dataset(variables, {"x": axis, "y": axis, "z": z * LAMBDA, "frequency": F})
