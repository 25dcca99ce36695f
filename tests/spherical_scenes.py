"""Closed-form fields of short dipoles, which owe nothing to the expansion. The wavelength is 1 m at FREQUENCY."""

import numpy as np
import xarray as xr
from scipy.constants import c, mu_0

FREQUENCY, Z = c, mu_0 * c
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 5.0)
#: Positions in m and moments I·l in A·m, within a radius of 1 m.
DIPOLES = [((0.5, -0.3, 0.7), (1, 2j, -0.5)), ((-0.6, 0.4, -0.2), (0.3j, -1, 1 + 1j))]


def frame(theta, phi):
    """The unit vectors r, theta and phi, each over (theta, phi, 3)."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    r = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p], -1)
    return r, np.cross(along_phi, r), along_phi


def e_and_h(points, dipoles=DIPOLES, k=2 * np.pi):
    e = h = 0
    for position, moment in dipoles:
        distance = np.linalg.norm(points - position, axis=-1, keepdims=True)
        u, x = (points - position) / distance, 1 / (1j * k * distance)
        wave, along = -1j * k * np.exp(-1j * k * distance) / (4 * np.pi * distance), u * (u @ moment)[..., None]
        e = e + Z * wave * ((1 + x + x**2) * np.array(moment) - (1 + 3 * x + 3 * x**2) * along)
        h = h + wave * (1 + x) * np.cross(u, moment)
    return e, h


def as_field(e_theta, e_phi, theta=THETA, phi=PHI, frequency=FREQUENCY):
    variables = {"e_theta": (("theta", "phi"), e_theta), "e_phi": (("theta", "phi"), e_phi)}
    return xr.Dataset(variables, {"theta": theta, "phi": phi, "frequency": frequency})


def dipole_field(radius=np.inf, theta=THETA, phi=PHI, dipoles=DIPOLES, frequency=FREQUENCY):
    r, along_theta, along_phi = frame(theta, phi)
    k = 2 * np.pi * frequency / c
    if radius == np.inf:
        e = sum(-1j * k * Z / (4 * np.pi) * np.exp(1j * k * r @ at)[..., None] * moment for at, moment in dipoles)
    else:
        e = e_and_h(radius * r, dipoles, k)[0]
    return as_field((e * along_theta).sum(-1), (e * along_phi).sum(-1), theta, phi, frequency)


def error(found, expected, keys=("e_theta", "e_phi")):
    """The largest difference over the peak."""
    found, expected = xr.align(found, expected, join="exact")
    largest = max(abs(found[key] - expected[key]).values.max() for key in keys)
    return largest / max(abs(expected[key]).values.max() for key in keys)


def random_modes(degree, seed=0):
    n, m = np.arange(1, degree + 1), np.arange(-degree, degree + 1)
    te, tm = np.random.default_rng(seed).standard_normal((2, n.size, m.size, 2)) @ [1, 1j] * (abs(m) <= n[:, None])
    return xr.Dataset({"te": (("n", "m"), te), "tm": (("n", "m"), tm)}, {"n": n, "m": m, "frequency": FREQUENCY})
