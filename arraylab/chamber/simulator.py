"""A simulated cylindrical scan of a semi-anechoic chamber, and the paths that it truly holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import Antenna, Room, Scatterer, Source
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import to_db, wavelength
from arraylab.chamber.horn import Horn
from arraylab.chamber.path_table import path_table
from arraylab.quality import Faults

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
    probe: Antenna | Horn | None = None,
    polarisation: str | None = None,
    cable_delay: float = 25e-9,
    position_error: float = 1e-3,
    angle_error: float = 0.1,
    lean: float = 0.0,
    angle_zero: float = 0.0,
    noise_db: float | None = -40.0,
    faults: Faults | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate the sweeps of a probe that a turntable and a mast carry over a cylinder about the z axis.

    Each path of length d adds λ/(4πd)·exp(−jkd) to S21, times its reflection coefficients and the antennas' patterns.
    Flat surfaces act through mirror images of the transmitter, and small objects as point scatterers.

    Parameters
    ----------
    radius
        The cylinder's radius in metres.
    n
        The number of equal steps of the turntable.
    z
        The heights in metres; by default 13 from 1.1 to 1.7 m.
    frequency
        The frequencies in hertz; by default 101 from 1 to 3 GHz.
    transmitter
        The transmitter's (x, y, z) in metres.
    room
        A `basics.Room`, or None for free space.
    scatterers
        Any number of `basics.Scatterer`.
    order
        The most bounces that a path makes on the room's surfaces.
    probe
        A `Horn`, which faces outward and turns with the table. Or a function that gives the amplitude gain from
        arrival directions (..., 3) in the room and frequencies. By default the probe is isotropic.
    polarisation
        None for scalar waves. With "vertical" or "horizontal", the transmitter is a short dipole of that polarisation,
        broadside to the axis, and so is the probe unless it is a horn. A surface's coefficient is then that of the
        tangential electric field, which is −1 for metal.
    cable_delay
        The delay in seconds that the cables add to every path.
    position_error, angle_error
        Standard deviations of the height in metres and of the angle in degrees, drawn anew at each position.
    lean
        How far the mast leans away from the axis about its foot at z = 0, in degrees.
    angle_zero
        The turntable's true angle where it reads zero, in degrees.
    noise_db
        The rms noise of one sample in dB, relative to the direct path between isotropic antennas at the centre and
        the mean frequency. None gives no noise.
    faults
        The faults of the vector network analyser (VNA), as a `quality.Faults`. The scan runs ring by ring.
    seed
        The seed of the position errors and the noise.
    progress
        Whether a long run shows a progress bar.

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
    lean, angle_zero = checks.number("lean", lean, above=-45, below=45), checks.number("angle_zero", angle_zero)
    if polarisation is not None:
        checks.choice("polarisation", polarisation, ("vertical", "horizontal"))
    if not (probe is None or isinstance(probe, Horn) or callable(probe)):
        raise InputError(f"probe must be a chamber.Horn or a function of direction and frequency; got {probe!r}")
    if not (faults is None or isinstance(faults, Faults)):
        raise InputError(f"faults must be a quality.Faults, such as Faults(drift_deg=10); got {faults!r}")
    paths = propagation.sources(transmitter, room=room, scatterers=scatterers, order=order)
    phi = np.arange(n) * 360 / n
    if room is not None:
        room.require_inside("the probe", _ring(radius, phi, heights[:, None]))
    if noise_db is not None:
        noise_db = checks.number("noise_db", noise_db)
        direct = wavelength(frequencies.mean()) / (4 * np.pi * np.linalg.norm(_from_centre(paths[:1], heights)))

    generator = stream(seed)
    errors = generator.standard_normal((2, heights.size, n))
    mast = (radius + 1j * (heights[:, None] + position_error * errors[1])) * np.exp(-1j * np.radians(lean))
    points = _ring(mast.real, phi + angle_zero + angle_error * errors[0], mast.imag)
    cable = np.exp(-2j * np.pi * frequencies * cable_delay)
    s21 = np.empty((heights.size, n, frequencies.size), complex)
    for ring in track(range(heights.size), "Simulating the scan", show=progress):
        s21[ring] = (
            sum(_received(path, paths[0], points[ring], frequencies, probe, polarisation) for path in paths) * cable
        )
        if noise_db is not None:
            s21[ring] += propagation.noise(generator, s21.shape[1:], noise_db + to_db(direct))
    scan = label(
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
        polarisation=polarisation,
        lean=lean or None,
        angle_zero=angle_zero or None,
    )
    return scan if faults is None else faults.apply(scan)


def _transverse(vector: Floats, toward: Floats) -> Floats:
    return vector - toward * np.sum(vector * toward, axis=-1, keepdims=True)


def _received(
    path: Source,
    direct: Source,
    points: Floats,
    frequency: Floats,
    probe: Antenna | Horn | None,
    polarisation: str | None,
) -> Complex:
    """One path's S21 over (position, frequency) at a probe that faces outward at `points`."""
    wave = propagation.transfer([path], points, frequency, receive=None if isinstance(probe, Horn) else probe)
    toward, up = path.position - points, np.array([0.0, 0, 1])
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    outward = _ring(1.0, np.degrees(np.arctan2(points[:, 1], points[:, 0])), np.zeros(1))
    across = _ring(1.0, np.degrees(np.arctan2(direct.position[1], direct.position[0])) + 90, np.zeros(()))
    sent, electric = (across, np.cross(up, outward)) if polarisation == "horizontal" else (up, up + 0 * outward)
    taken = _transverse(electric, toward)
    if isinstance(probe, Horn):
        magnetic = np.cross(electric, outward)
        own = np.stack([np.sum(toward * axis, axis=1) for axis in (outward, magnetic, electric)], axis=1)
        wave *= probe.aperture_factor(own, frequency) * (1 if polarisation else (1 + own[:, :1]) / 2)
        taken = (taken + np.cross(toward, magnetic)) / 2  # A Huygens source, which has the obliquity factor.
    if polarisation:
        field = _transverse(sent, -toward * path.mirror if path.departure is None else path.departure) * path.mirror
        wave *= np.sum(field * taken, axis=1, keepdims=True)
    return wave


def _ring(radius: Any, phi: Floats, z: Floats) -> Floats:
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
    """List the paths of the scene that `simulate` makes from the same keywords, as `find_reflections` should.

    Parameters
    ----------
    z
        The scan's heights in metres; by default 13 from 1.1 to 1.7 m. Paths are seen from their middle.
    frequency
        The frequencies in hertz; by default 101 from 1 to 3 GHz.
    transmitter
        The transmitter's (x, y, z) in metres.
    room
        A `basics.Room`, or None for free space.
    scatterers
        Any number of `basics.Scatterer`.
    order
        The most bounces that a path makes on the room's surfaces.

    Returns
    -------
    xarray.Dataset
        Over `path`: `theta`, `phi`, `level_db`, `spectrum_db`, `excess_delay`, the bounce point `x`, `y`, `z`,
        `source_distance`, `kind`, and the `name` of what the path meets. Levels are those of scalar waves between
        isotropic antennas.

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
