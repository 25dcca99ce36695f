"""Rooms and antennas for the gain tests, from the data model alone. No code is shared with arraylab."""

import itertools

import numpy as np
import xarray as xr
from scipy.constants import c

BAND = np.linspace(0.8e9, 2e9, 121)
ROW = {"x": 1 + 0.1 * np.arange(6)}
MATRIX = ROW | {"y": np.array([-0.1, 0, 0.1])}
CUBE = MATRIX | {"z": np.array([-0.15, 0, 0.15])}
PROBE_DB = 2.0


def images(seed, walls, floor, order):
    """Mirror images of an antenna somewhere in a 6 × 4 × 3 m room, relative to it, each with its strength."""
    rng = np.random.default_rng(seed)
    place, size = rng.uniform([0.7, 1.0, 1.0], [3.5, 3.0, 2.0]), np.array([6.0, 4.0, 3.0])
    for index in map(np.array, itertools.product(range(-order, order + 1), repeat=3)):
        if abs(index).sum() <= order:
            image = index * size + np.where(index % 2, size - place, place)
            yield image - place, np.prod(np.array([-walls, -walls, -floor]) ** abs(index))


def room(
    seed=0,
    axes=MATRIX,
    f=BAND,
    *,
    walls=0.4,
    floor=0.12,
    order=2,
    slope=0.0,
    delay=0.0,
    shape=None,
    offset=0.0,
    noise=0.0,
    jitter=0.0,
):
    """Sweeps between mismatched antennas, and the true gain in dBi. `shape` multiplies the response."""
    rng = np.random.default_rng(seed + 1000)
    f = np.atleast_1d(f)
    share = (f - f.min()) / (np.ptp(f) or 1)
    mesh = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    points = np.stack([mesh.get(axis, 0 * mesh["x"]) for axis in "xyz"], axis=-1) + np.array([offset, 0, 0])
    points = points + jitter * rng.standard_normal(points.shape)
    s21 = 0
    for image, strength in images(seed, walls, floor, order):
        d = np.linalg.norm(points - image, axis=-1)[..., None]
        s21 = s21 + strength * c / (4 * np.pi * f * d) * np.exp(-2j * np.pi * f * d / c)
    response = 10 ** ((5 + slope * (share - 0.5)) / 20) * (1 if shape is None else shape(f))
    s11 = (0.2 + 0.1 * share) * np.exp(-2j * np.pi * f * 1e-9)
    s22 = (0.4 - 0.15 * np.sin(4 * share)) * np.exp(-2j * np.pi * f * 1.7e-9)
    s21 = s21 * response * 10 ** (PROBE_DB / 20) * np.sqrt((1 - abs(s11) ** 2) * (1 - abs(s22) ** 2))
    s21 = s21 * np.exp(-2j * np.pi * f * delay)
    s21 = s21 + noise * abs(s21).mean() * (rng.standard_normal((*s21.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    dims = (*axes, "frequency")
    traces = {"s21": s21, "s11": s11 + 0 * s21, "s22": s22 + 0 * s21}
    sweeps = xr.Dataset({name: (dims, values) for name, values in traces.items()}, {**axes, "frequency": f})
    return sweeps, xr.DataArray(20 * np.log10(abs(response)), {"frequency": f})


def resonance(centre, decay):
    """A response whose amplitude rings down by 1/e in `decay` seconds."""
    return lambda f: 1 / (1 + 2j * np.pi * (f - centre) * decay)


def rms(error):
    return float(np.sqrt(np.mean(np.square(np.asarray(error)))))


def plain_error(seed, layout, walls=0.4, floor=0.12):
    """The error in dB, over the band, of the paper's average at the positions `layout` (anything with x, y and z)."""
    axes = xr.broadcast(*(layout[axis] if axis in layout else xr.DataArray(0.0) for axis in "xyz"))
    points = np.stack([axis.values.ravel() for axis in axes], axis=-1)
    direct, total = np.linalg.norm(points, axis=-1)[:, None], 0
    for image, strength in images(seed, walls, floor, 2):
        d = np.linalg.norm(points - image, axis=-1)[:, None]
        total = total + strength * direct / d * np.exp(-2j * np.pi * BAND * (d - direct) / c)
    return 20 * np.log10(abs(total.mean(axis=0)))
