"""A simulated cut of an antenna that stands off the axis of a turntable, in an imperfect anechoic chamber."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks
from arraylab.basics.propagation import Antenna, Room, Source
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import track
from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.quality import Faults
from arraylab.turntable.geometry import Range, place_of

#: The antennas by name, each with an `antenna_radius` in metres that holds it.
ANTENNAS = {"vertical": 0.01, "horizontal_0": 0.01, "horizontal_90": 0.01, "directive": 0.03}
_APERTURE_RADIUS, _CABLE_REACH = 0.012, 0.06


def _gain(antenna: str, outward: Floats) -> Antenna:
    """The pattern of an antenna whose radius from the axis points to the azimuths `outward`, in radians."""

    def gain(toward: Floats, frequency: Floats) -> Any:
        turned = ((toward[:, 0] + 1j * toward[:, 1]) * np.exp(-1j * outward))[:, None]
        if antenna != "directive":
            return {"vertical": np.abs(turned), "horizontal_0": turned.real, "horizontal_90": turned.imag}[antenna]
        size = wavenumber(frequency) * _APERTURE_RADIUS * np.sqrt(np.maximum(1 - turned.real**2, 1e-12))
        return ((1 + turned.real) / 2) ** 2 * 2 * special.j1(size) / size

    return gain


def _paths(distance: float, offset: float, reflection_db: float | None, room: Room | None) -> list[Source]:
    """The direct path, and those of `room`, or else three wall paths that sum to `reflection_db` on the axis."""
    if room is not None or reflection_db is None:
        return propagation.sources((distance, 0, 0), room=room)
    level = from_db(checks.number("reflection_db", reflection_db, at_most=0))
    room = Room((-offset - 1.7, distance + 1), (-offset - 2.3, offset + 1.9), (-1.5, 1.5), walls=(1.0, 0.0, 0.5, 0.7))
    direct, *walls = propagation.sources((distance, 0, 0), room=room)
    total = np.linalg.norm([wall.strength(np.ones(1)) * distance / np.linalg.norm(wall.position) for wall in walls])
    return [direct, *(replace(wall, factors=(*wall.factors, level / total)) for wall in walls)]


def _points(position: Any) -> Floats:
    return np.stack([position.real, position.imag, np.zeros(position.shape)], axis=-1)


def _sway(generator: np.random.Generator, turn: Floats) -> Any:
    """A smooth random path x + jy of unit rms against the table's angle, which does not close after a turn."""
    rates = generator.uniform(0.5, 6, 12) * generator.choice([-1, 1], 12)
    return np.exp(1j * np.outer(turn, rates)) @ propagation.noise(generator, (12,), 0) / np.sqrt(12)


def simulate(
    *,
    offset: float = 0.6,
    offset_angle: float = 25.0,
    distance: float = 3.6,
    antenna: str = "vertical",
    phi: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    reflection_db: float | None = -20.0,
    room: Room | None = None,
    cable_delay: float = 25e-9,
    cable_db: float | None = None,
    cable_motion: float = 0.005,
    noise_db: float | None = -45.0,
    faults: Faults | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """A simulated cut of an antenna under test (AUT) that stands off the axis of a turntable.

    A fixed, isotropic antenna is at (distance, 0), and the AUT at the azimuth phi + `offset_angle`. Each path of length
    R adds the AUT's amplitude gain times::

        exp(−jkR)/(2kR)

    Parameters
    ----------
    offset : float
        From the axis to the AUT, in metres.
    offset_angle : float
        The AUT's azimuth at phi = 0, in degrees.
    distance : float
        From the axis to the fixed antenna, in metres.
    antenna : {"vertical", "horizontal_0", "horizontal_90", "directive"}
        A short dipole that is vertical, along the motion or along the radius; the last two have two nulls. Or an
        aperture, 24 mm across, that faces outward.
    phi : array_like, optional
        The table's angles in degrees. The default is a turn in steps of 1°.
    frequency : array_like, optional
        The frequencies in hertz. The default is 221 from 18 to 40 GHz.
    reflection_db : float or None
        The summed power of three wall reflections on the axis, in dB relative to the direct path. None is free space.
    room : Room, optional
        A room that replaces those three reflections. Both antennas are at z = 0.
    cable_delay : float
        The cables' delay in seconds, which is added to every path.
    cable_db : float, optional
        The level at which the feed cable radiates, in dB relative to the AUT's peak, from a point 6 cm behind it.
    cable_motion : float
        How far that point sways as the table turns, in metres rms.
    noise_db : float or None
        The rms noise of one sample, in dB relative to the direct path on the axis. None gives no noise.
    faults : quality.Faults, optional
        The faults of the vector network analyser (VNA), such as leakage, drift and lost sweeps.
    seed : int
        The seed of the sway and the noise.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        Over ``phi`` and ``frequency``: ``s21``, and the ``true_pattern`` that `clean_pattern` should give. The attrs
        hold an ``antenna_radius`` that suits the AUT.

    References
    ----------
    The defaults follow section II of Chen, Wang and Gregson, "Determination of antenna displacement from a single cut
    quasi-farfield pattern for cylindrical mode filtering applications".

    Examples
    --------
    >>> dict(simulate().sizes)
    {'phi': 360, 'frequency': 221}
    """
    distance, antenna = checks.number("distance", distance, above=0), checks.choice("antenna", antenna, ANTENNAS)
    offset, offset_angle = checks.number("offset", offset), checks.number("offset_angle", offset_angle)
    place = place_of(offset, offset_angle, distance)
    angles = np.atleast_1d(checks.row("phi", np.arange(360) if phi is None else phi))
    band = np.atleast_1d(checks.band(np.linspace(18e9, 40e9, 221) if frequency is None else frequency))
    cable_delay = checks.number("cable_delay", cable_delay)
    cable_motion = checks.number("cable_motion", cable_motion, at_least=0)
    cable = 0 if cable_db is None else from_db(checks.number("cable_db", cable_db))
    noise_db = None if noise_db is None else checks.number("noise_db", noise_db)
    generator = stream(seed)

    outward = np.radians(angles + offset_angle)
    paths, gain = _paths(distance, offset, reflection_db, room), _gain(antenna, outward)
    points = _points(offset * np.exp(1j * outward))
    if room is not None:
        room.require_inside("the turning antenna", points)
    behind = _points((offset - _CABLE_REACH + cable_motion * _sway(generator, outward)) * np.exp(1j * outward))
    s21, truth = np.empty((2, angles.size, band.size), complex)
    for block in track(chunks(band.size, 256), "Simulating the cut", show=progress):
        part = band[block]
        direct = propagation.transfer(paths[:1], points, part, receive=gain)
        total = direct + propagation.transfer(paths[1:], points, part, receive=gain)
        if cable:
            total += cable * propagation.transfer(paths, behind, part)
        if noise_db is not None:
            total += propagation.noise(generator, total.shape, noise_db - to_db(2 * distance)) / wavenumber(part)
        delay = np.exp(-2j * np.pi * part * cable_delay)
        s21[:, block] = total * delay
        truth[:, block] = Range(distance, angles).centred(direct.T, wavenumber(part), place, spreading=True).T * delay
    dims = ("phi", "frequency")
    variables = {"s21": (dims, s21), "true_pattern": (dims, truth, described("True pattern"))}
    cut = xr.Dataset(variables, {"phi": angles, "frequency": band})
    return label(
        cut if faults is None else faults.apply(cut),
        source="simulated",
        offset=offset,
        offset_angle=offset_angle,
        distance=distance,
        antenna=antenna,
        antenna_radius=ANTENNAS[antenna],
        reflection_db=reflection_db if room is None else None,
        cable_delay=cable_delay,
        cable_db=cable_db,
        cable_motion=cable_motion,
        noise_db=noise_db,
        seed=seed,
    )
