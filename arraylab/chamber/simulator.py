"""A simulated cylindrical scan of a semi-anechoic chamber, and the paths that it truly holds."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import Antenna, Room, Scatterer, Source
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import to_db, wavelength
from arraylab.chamber.path_table import path_table

#: The demonstration scene: a metal floor at z = 0, absorbing walls of which two are poor, and one stray object.
DEMO_ROOM = Room(x=(-2.5, 5.0), y=(-3.0, 2.5), z=(0.0, 4.5), walls=(0.0, 0.0, 0.06, 0.15), floor=-1.0, ceiling=0.05)
DEMO_SCATTERERS = (Scatterer((-1.6, 1.5, 2.2), 0.15),)
DEMO_TRANSMITTER = (3.0, 0.4, 1.3)


def _heights(z: ArrayLike | None) -> Floats:
    return np.atleast_1d(checks.row("z", np.linspace(1.1, 1.7, 13) if z is None else z))


def _frequencies(frequency: ArrayLike | None) -> Floats:
    return np.atleast_1d(checks.band(np.linspace(1e9, 3e9, 101) if frequency is None else frequency))


def simulate(
    *,
    radius: float = 0.5,
    n: int = 72,
    z: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    transmitter: ArrayLike = DEMO_TRANSMITTER,
    room: Room | None = DEMO_ROOM,
    scatterers: Iterable[Scatterer] = DEMO_SCATTERERS,
    order: int = 1,
    probe: Antenna | None = None,
    cable_delay: float = 25e-9,
    position_error: float = 1e-3,
    angle_error: float = 0.1,
    noise_db: float | None = -40.0,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """Sweeps of a probe that a turntable and a mast carry over a cylinder about the z axis.

    Each path of length d adds λ/(4πd)·exp(−jkd) times its coefficient; see `arraylab.basics.propagation`.

    Parameters
    ----------
    radius, n
        The cylinder's radius in metres, and the number of equal turntable steps.
    z, frequency
        Heights in metres (13 from 1.1 to 1.7 by default) and frequencies in Hz (101 from 1 to 3 GHz).
    transmitter, room, scatterers, order
        The scene, with up to `order` bounces on the room's surfaces. ``room=None`` is free space.
    probe
        The probe's amplitude gain, from arrival directions (..., 3) and frequencies. Isotropic by default.
    cable_delay
        Seconds, added to every path.
    position_error, angle_error
        Standard deviations of the height in metres and of the angle in degrees, drawn anew at each position.
    noise_db
        The rms noise of one sample, relative to the direct path at the centre and the mean frequency. None for none.
    seed, progress
        The seed of errors and noise, and whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `s21` over `z`, `phi`, `frequency`, at the nominal positions.

    Examples
    --------
    >>> dict(simulate().sizes)
    {'z': 13, 'phi': 72, 'frequency': 101}
    """
    radius = checks.number("radius", radius, above=0)
    n = checks.count("n", n)
    heights, frequencies = _heights(z), _frequencies(frequency)
    cable_delay = checks.number("cable_delay", cable_delay)
    position_error = checks.number("position_error", position_error, at_least=0)
    angle_error = checks.number("angle_error", angle_error, at_least=0)
    paths = propagation.sources(transmitter, room=room, scatterers=scatterers, order=order)
    phi = np.arange(n) * 360 / n
    if room is not None:
        room.require_inside("the probe", _ring(radius, phi, heights[:, None]))
    if noise_db is not None:
        noise_db = checks.number("noise_db", noise_db)
        direct = wavelength(frequencies.mean()) / (4 * np.pi * np.linalg.norm(_from_centre(paths[:1], heights)))

    generator = stream(seed)
    errors = generator.standard_normal((2, heights.size, n))
    points = _ring(radius, phi + angle_error * errors[0], heights[:, None] + position_error * errors[1])
    cable = np.exp(-2j * np.pi * frequencies * cable_delay)
    s21 = np.empty((heights.size, n, frequencies.size), complex)
    for ring in track(range(heights.size), "Simulating the scan", show=progress):
        s21[ring] = propagation.transfer(paths, points[ring], frequencies, receive=probe) * cable
        if noise_db is not None:
            s21[ring] += propagation.noise(generator, s21.shape[1:], noise_db + to_db(direct))
    return label(
        xr.Dataset({"s21": (("z", "phi", "frequency"), s21)}, {"z": heights, "phi": phi, "frequency": frequencies}),
        source="simulated",
        radius=radius,
        transmitter=paths[0].position,
        order=order,
        cable_delay=cable_delay,
        position_error=position_error,
        angle_error=angle_error,
        noise_db=noise_db,
        seed=seed,
    )


def _ring(radius: float, phi: Floats, z: Floats) -> Floats:
    turn = np.radians(phi)
    return np.stack(np.broadcast_arrays(radius * np.cos(turn), radius * np.sin(turn), z), axis=-1)


def _from_centre(paths: list[Source], heights: Floats) -> Floats:
    offsets = np.array([path.position for path in paths]) - [0, 0, heights.mean()]
    if not offsets.any(axis=1).all():
        raise InputError("the transmitter or a scatterer lies at the centre of the cylinder; move it outside")
    return offsets


def true_paths(
    *,
    z: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    transmitter: ArrayLike = DEMO_TRANSMITTER,
    room: Room | None = DEMO_ROOM,
    scatterers: Iterable[Scatterer] = DEMO_SCATTERERS,
    order: int = 1,
) -> xr.Dataset:
    """The paths of the scene that `simulate` makes from the same keywords, as `find_reflections` should report them.

    Levels are those at an isotropic probe. `name` tells the surfaces or the scatterer that each path meets.

    Examples
    --------
    >>> true_paths().name.values[:3].tolist()
    ['direct', 'floor', 'wall +y']
    """
    heights, frequencies = _heights(z), _frequencies(frequency)
    paths = propagation.sources(transmitter, room=room, scatterers=scatterers, order=order)
    offsets = _from_centre(paths, heights)
    distance = np.linalg.norm(offsets, axis=1)
    return path_table(
        toward=offsets / distance[:, None],
        excess=distance + [path.lead for path in paths] - distance[0],
        source_distance=distance,
        ratio=np.array([path.strength(frequencies) for path in paths]) * (distance[0] / distance)[:, None],
        kind=["direct", *("point" if path.lead else "surface" for path in paths[1:])],
        frequency=frequencies,
        centre=np.array([0, 0, heights.mean()]),
        transmitter=paths[0].position,
        name=(np.array([path.name for path in paths], object), described("What the path meets")),
    )
