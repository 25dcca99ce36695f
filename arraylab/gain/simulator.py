"""A simulated gain measurement in a furnished room. The probe stands at the origin and faces +x."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.elements import Element
from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import Antenna, Coefficient, Room, Scatterer
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import from_db, to_db
from arraylab.gain.horn import Horn, near_field_factor
from arraylab.gain.virtual_array import Layout, Positions, grid
from arraylab.quality import Faults

DEMO_ROOM = Room(x=(-1.5, 4.5), y=(-1.7, 2.3), z=(-1.3, 1.7), walls=-0.4, floor=-0.12, ceiling=-0.12)
_BATCH = 2**18  # samples in one step of the progress bar


def office(seed: int = 0, *, size: ArrayLike = (6.0, 4.0, 3.0), walls: float = 0.4, floor: float = 0.12) -> Room:
    """Make a rectangular room with the probe at a random place in its first half, away from the surfaces.

    Parameters
    ----------
    seed
        The seed of the probe's place.
    size
        The length, width and height, in metres.
    walls
        The magnitude of the walls' reflection coefficient, from 0 to 1.
    floor
        The same for the floor and the ceiling.

    Returns
    -------
    arraylab.basics.Room
        The room, with the probe at the origin.

    Examples
    --------
    >>> np.ptp(office(seed=3).limits, axis=1).round(6)
    array([6., 4., 3.])
    """
    sides = checks.reals("size", checks.point("size", size), above=0)
    generator = stream(seed)
    place = sides * generator.uniform([0.12, 0.25, 1 / 3], [0.5, 0.75, 2 / 3])
    x, y, z = ((-float(at), float(side - at)) for at, side in zip(place, sides, strict=True))
    level = -checks.number("floor", floor, at_least=0, at_most=1)
    return Room(x, y, z, walls=-checks.number("walls", walls, at_least=0, at_most=1), floor=level, ceiling=level)


def furniture(room: Room, count: int = 4, *, strength: float = 0.15, seed: int = 0) -> list[Scatterer]:
    """Place point scatterers at random near the side walls of a room, in its lower half.

    Parameters
    ----------
    room
        The room, such as one from `office`.
    count
        The number of scatterers.
    strength
        Their scattering length in metres. The radar cross-section is ``4π·strength²``.
    seed
        The seed of their places.

    Returns
    -------
    list of arraylab.basics.Scatterer
        The scatterers, to pass to `simulate`.

    Examples
    --------
    >>> len(furniture(office(), 3))
    3
    """
    generator = stream(seed)
    shares = generator.uniform([0.05, 0.02, 0.1], [0.95, 0.1, 0.5], (checks.count("count", count, at_least=0), 3))
    shares[1::2, 1] = 1 - shares[1::2, 1]
    places = room.limits[:, 0] + shares * np.ptp(room.limits, axis=1)
    return [Scatterer((x, y, z), checks.number("strength", strength)) for x, y, z in places.tolist()]


def _antenna(name: str, element: Element | Horn | None, facing: float) -> Antenna | None:
    """An element's pattern, relative to that along the line of sight."""
    if element is None:
        return None
    if isinstance(element, Horn):
        return lambda directions, frequency: element.pattern(directions * [facing, 1, 1], frequency)
    frames = element.frames(np.zeros((1, 3)))

    def amplitude(directions: Floats, frequency: Floats) -> Any:
        flat = np.vstack([[facing, 0, 0], directions.reshape(-1, 3)])
        gains = np.stack([element.gains(frames, flat, hertz)[0] for hertz in frequency], axis=-1)
        if (np.abs(gains[0]) < 1e-9).any():
            raise InputError(
                f"{name} has a null toward the other antenna; orient it to {'x' if facing > 0 else '-x'!r}"
            )
        return (gains[1:] / gains[0]).reshape(*directions.shape[:-1], -1)

    return amplitude


def _over(name: str, value: Any, frequency: Floats) -> Any:
    values = checks.finite(name, value(frequency) if callable(value) else value)
    if values.shape not in ((), frequency.shape):
        raise InputError(f"{name} must be a number, one for each frequency, or a function; got shape {values.shape}")
    return np.broadcast_to(values, frequency.shape)


def simulate(
    positions: Positions | None = None,
    frequency: ArrayLike | None = None,
    *,
    room: Room | None = DEMO_ROOM,
    scatterers: Iterable[Scatterer] = (),
    order: int = 2,
    gain_db: Any = 6.0,
    slope_db: float = 0.0,
    ringing: float = 0.0,
    probe_gain_db: Any = 2.0,
    pattern: Element | Horn | None = None,
    probe_pattern: Element | Horn | None = None,
    s11: Coefficient = 0.2,
    s22: Coefficient = 0.3j,
    offset: float = 0.0,
    cable_delay: float = 10e-9,
    position_error: float = 1e-3,
    noise_db: float | None = -50.0,
    faults: Faults | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate the sweeps between a fixed probe on port 1 and an antenna under test (AUT) that is moved, on port 2.

    S21 is ``√(G·G_probe·(1 − |S11|²)·(1 − |S22|²))`` times the sum of ``λ/(4πd)·exp(−jkd)`` over all paths, each
    weighted by its reflection coefficients and by both patterns. The direct path of a `Horn` also has its near-field
    loss.

    Parameters
    ----------
    positions
        The AUT's positions in metres, from `grid`, `plan` or `arrays.from_positions`. The default is ``grid(6, 3)``.
    frequency
        The frequencies in Hz. The default is 121 points from 0.8 to 2 GHz.
    room, scatterers
        The scene, as from `office` and `furniture`. ``room=None`` is free space.
    order
        The largest number of reflections on a path.
    gain_db, probe_gain_db
        The far-field gains along the line of sight, in dBi: a number, one for each frequency, or a function of
        frequency.
    slope_db
        A rise of the AUT's gain over the band, in dB.
    ringing
        The decay time, in seconds, of a resonance of the AUT in the middle of the band.
    pattern, probe_pattern
        A `Horn`, or an element of `arraylab.arrays` such as ``cardioid(orientation="-x")``. They are isotropic by
        default. They set the shape of the pattern and not the gain, and the AUT does not turn as it moves.
    s11, s22
        The reflection coefficients of the probe and the AUT, in the same forms as the gains.
    offset
        How much further apart than x the phase centres are, in metres.
    cable_delay
        A delay added to every path, in seconds.
    position_error
        The standard deviation of each coordinate of each position, in metres.
    noise_db
        The rms noise relative to the rms of S21, in dB, or None for no noise.
    faults
        The faults of the vector network analyser (VNA), such as drift and leakage, as a `quality.Faults`.
    seed
        The seed of the position errors and the noise.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `s21` over the nominal positions and `frequency`, `s11` and `s22` over frequency, and the coordinate
        `true_gain_db`, which `measure` passes on to its result.

    Examples
    --------
    >>> dict(simulate().s21.sizes)
    {'x': 6, 'y': 3, 'frequency': 121}
    """
    layout = Layout.of("positions", grid() if positions is None else positions)
    hertz = np.atleast_1d(checks.band(np.linspace(0.8e9, 2e9, 121) if frequency is None else frequency))
    detuning = hertz - (hertz.min() + hertz.max()) / 2
    level = checks.reals("gain_db", _over("gain_db", gain_db, hertz))
    response = from_db(level + checks.number("slope_db", slope_db) * detuning / (np.ptp(hertz) or 1))
    response = response / (1 + 2j * np.pi * detuning * checks.number("ringing", ringing, at_least=0))
    common = response * from_db(checks.reals("probe_gain_db", _over("probe_gain_db", probe_gain_db, hertz)))
    common *= np.exp(-2j * np.pi * hertz * checks.number("cable_delay", cable_delay))
    ports = {name: _over(name, value, hertz).astype(complex) for name, value in (("s11", s11), ("s22", s22))}
    for name, reflection in ports.items():
        common *= np.sqrt(1 - checks.reals(f"|{name}|", np.abs(reflection), below=1) ** 2)

    generator = stream(seed)
    errors = checks.number("position_error", position_error, at_least=0) * generator.standard_normal(
        layout.points.shape
    )
    points = layout.points + errors + [checks.number("offset", offset), 0, 0]
    paths = propagation.sources((0, 0, 0), room=room, scatterers=scatterers, order=order)
    if room is not None:
        room.require_inside("the antenna", points)
    antennas = {"transmit": _antenna("probe_pattern", probe_pattern, 1), "receive": _antenna("pattern", pattern, -1)}
    batches = np.array_split(points, min(len(points), 1 + len(points) * hertz.size // _BATCH))
    steps = track(batches, "Simulating the room", show=progress)
    s21 = np.vstack([propagation.transfer(paths, batch, hertz, **antennas) for batch in steps])
    if horns := [one for one in (probe_pattern, pattern) if isinstance(one, Horn)]:
        direct = propagation.transfer(paths[:1], points, hertz, **antennas)
        s21 += direct * (near_field_factor(horns, np.linalg.norm(points, axis=1), hertz) - 1)
    s21 *= common
    if noise_db is not None:
        noise_db = checks.number("noise_db", noise_db)
        s21 += propagation.noise(generator, s21.shape, noise_db + to_db(np.sqrt(np.mean(np.abs(s21) ** 2))))
    variables = {name: xr.Variable("frequency", values) for name, values in ports.items()}
    variables["s21"] = xr.Variable((*layout.sizes, "frequency"), s21.reshape(*layout.sizes.values(), -1))
    truth = xr.Variable("frequency", to_db(response), described("True gain", "dBi"))
    sweeps = xr.Dataset(variables, {**layout.coords, "frequency": hertz, "true_gain_db": truth})
    if not isinstance(faults, Faults | None):
        raise InputError(f"faults must be a quality.Faults; got {type(faults).__name__}")
    return label(
        sweeps if faults is None else faults.apply(sweeps),
        source="simulated",
        order=order,
        offset=offset,
        ringing=ringing,
        cable_delay=cable_delay,
        position_error=position_error,
        noise_db=noise_db,
        seed=seed,
    )
