"""Chamber scans made by plain NumPy, with nothing from arraylab, and their true paths."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

C = 299_792_458.0


@dataclass
class Path:
    """A wave from `source`, after `lead` metres, with a level at the centre and a shape over frequency in GHz."""

    source: np.ndarray
    lead: float
    bounce: np.ndarray
    level_db: float
    phase: float = 0.0
    shape: object = np.ones_like


def mirror(transmitter, centre, point, normal, level_db, **more):
    """The reflection in the plane through `point`."""
    transmitter, centre, point, normal = (np.array(v, float) for v in (transmitter, centre, point, normal))
    image = transmitter - 2 * normal * ((transmitter - point) @ normal) / (normal @ normal)
    bounce = centre + (image - centre) * ((point - centre) @ normal) / ((image - centre) @ normal)
    return Path(image, 0.0, bounce, level_db, **more)


def scatterer(transmitter, point, level_db, **more):
    point = np.array(point, float)
    return Path(point, np.linalg.norm(point - transmitter), point, level_db, **more)


def direct_and_floor(transmitter, centre, floor_db=-2.0):
    transmitter = np.array(transmitter, float)
    floor = mirror(transmitter, centre, (0, 0, 0), (0, 0, 1), floor_db, phase=np.pi)
    return [Path(transmitter, 0.0, transmitter, 0.0), floor]


def random_paths(seed, centre, levels=(-15, -22, -28, -33, -35, -35)):
    """A transmitter, the floor, and by turns a surface and a point, 2 to 5 m from `centre`."""
    rng = np.random.default_rng(seed)
    turn, reach = rng.uniform(0, 2 * np.pi), rng.uniform(2.5, 4)
    transmitter = np.array([reach * np.cos(turn), reach * np.sin(turn), rng.uniform(1, 2)])
    paths = direct_and_floor(transmitter, centre, rng.uniform(-4, 2))
    while len(paths) < 2 + len(levels):
        toward = rng.standard_normal(3)
        toward /= np.linalg.norm(toward)
        point = centre + rng.uniform(2, 5) * toward
        back = transmitter - point
        if point[2] < 0.2 or np.linalg.norm(back) < 1:
            continue
        level, phase = levels[len(paths) - 2], rng.uniform(0, 2 * np.pi)
        if len(paths) % 2:
            paths.append(scatterer(transmitter, point, level, phase=phase))
        else:
            paths.append(mirror(transmitter, centre, point, back / np.linalg.norm(back) - toward, level, phase=phase))
    return paths


def box_paths(seed, centre):
    """Four walls and a ceiling, one wall straight behind the transmitter, and an object beside the floor's bounce."""
    rng = np.random.default_rng(seed)
    transmitter = np.array([3, rng.choice([0, 0.4]), rng.choice([centre[2], 1.0])])
    planes = [(rng.uniform(4, 5), 0, 0), (-rng.uniform(2, 4), 0, 0), (0, 2.5, 0), (0, -2.5, 0), (0, 0, 4.5)]
    paths = direct_and_floor(transmitter, centre, -2.5)
    for point, level in zip(planes, rng.permutation([-18, -25, -30, -35, -35]), strict=True):
        paths.append(mirror(transmitter, centre, point, point, level, phase=rng.uniform(0, 6)))
    return [*paths, scatterer(transmitter, (2, rng.uniform(0.3, 1), 0.3), -33)]


def cardioid(toward, outward, ghz):
    """A probe that faces outward. Its mean gain round the ring is the same for every direction."""
    return (1 + (toward * outward).sum(axis=1, keepdims=True)) / 2


def mismatched(ghz):
    """Dispersive antennas that ring after 4 ns, and a cable with an echo after 20 ns."""
    echoes = (1 + 0.2 * np.exp(-2j * np.pi * 4 * ghz)) * (1 + 0.04 * np.exp(-2j * np.pi * 20 * ghz))
    return echoes * np.exp(2j * np.pi * 4 * np.log(ghz)) / ghz


def scan(paths, z, phi, frequency, *, radius=0.5, errors="position", probe=None, response=None, noise_db=-40, seed=0):
    """S21 with 1 mm and 0.1° errors, drawn for each "position", for each "axis" value, or None.

    `probe` takes unit vectors toward the source, the outward unit vectors and GHz; `response` takes GHz.
    """
    rng = np.random.default_rng(seed)
    z, phi, ghz = np.atleast_1d(z), np.asarray(phi), frequency / 1e9
    shapes = [(z.size, phi.size)] * 2 if errors == "position" else [(z.size, 1), (1, phi.size)]
    dz, dphi = (rng.standard_normal(shape) * (errors is not None) for shape in shapes)
    heights, turns = np.broadcast_arrays(z[:, None] + 1e-3 * dz, np.radians(phi + 0.1 * dphi))
    s21 = np.zeros((z.size, phi.size, ghz.size), complex)
    for ring, height, turn in zip(s21, heights, turns, strict=True):
        outward = np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)
        for path in paths:
            ray = path.source - radius * outward - np.outer(height, [0, 0, 1])
            d = np.linalg.norm(ray, axis=1, keepdims=True)
            size = 10 ** (path.level_db / 20) * np.linalg.norm(path.source - [0, 0, z.mean()]) / d
            gain = 1 if probe is None else probe(ray / d, outward, ghz)
            ring += (
                size * gain * path.shape(ghz) * np.exp(1j * (path.phase - 2 * np.pi * frequency / C * (d + path.lead)))
            )
        ring += 10 ** (noise_db / 20) * (rng.standard_normal((*ring.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    s21 *= 1e-3 * np.exp(-2j * np.pi * ghz * 137.3) * (1 / ghz if response is None else response(ghz))
    return xr.DataArray(s21, {"z": z, "phi": phi, "frequency": frequency}, ("z", "phi", "frequency"))


def misses(found, paths):
    """The worst bounce point error in metres, the worst level error in dB, and the number of paths too many."""
    points = np.array([[found[axis + side] for axis in "xyz"] for side in ("", "_mirror")]).transpose(0, 2, 1)
    apart = np.linalg.norm(np.array([path.bounce for path in paths])[:, None, None] - points, axis=3).min(axis=1)
    levels = found.level_db.values[apart.argmin(axis=1)] - [path.level_db for path in paths]
    return apart.min(axis=1).max(), np.abs(levels).max(), found.sizes["path"] - len(paths)
