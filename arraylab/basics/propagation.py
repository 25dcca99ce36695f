"""The propagation model under every simulator: scalar spherical waves, image sources and point scatterers.

A path of length d between isotropic antennas transmits λ/(4πd)·exp(−jkd), as in Friis's equation. A flat surface
acts through the transmitter's mirror image, with a coefficient that does not depend on the angle of incidence.
Polarisation, diffraction and shadowing are not modelled.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, wavenumber

#: An amplitude ratio: a number, or a function of frequency in Hz.
Coefficient = complex | Callable[[Floats], ArrayLike]
#: An antenna's amplitude gain (..., frequency), or what broadcasts to that, from unit vectors (..., 3) and frequencies.
Antenna = Callable[[Floats, Floats], NDArray[Any] | complex]

_SURFACES = (("wall -x", "wall +x"), ("wall -y", "wall +y"), ("floor", "ceiling"))


@dataclass(frozen=True)
class Room:
    """A box with its sides along the axes.

    Parameters
    ----------
    x, y, z
        The lower and the upper limit on each axis, in metres.
    walls
        The amplitude reflection coefficient of all four walls, or a tuple for those at −x, +x, −y and +y.
    floor, ceiling
        Their amplitude reflection coefficients. Any coefficient may be a function of frequency.
    """

    x: tuple[float, float]
    y: tuple[float, float]
    z: tuple[float, float]
    walls: Coefficient | tuple[Coefficient, ...] = 0.0
    floor: Coefficient = 0.0
    ceiling: Coefficient = 0.0

    def __post_init__(self) -> None:
        for axis in "xyz":
            limits = checks.reals(f"the room's {axis}", getattr(self, axis))
            if limits.shape != (2,) or limits[0] >= limits[1]:
                raise InputError(f"the room's {axis} must be (lower, upper) in metres; got {getattr(self, axis)}")
        for name, value in self.surfaces.items():
            if not callable(value) and np.abs(checks.finite(f"the reflection of the {name}", value)).max() > 1:
                raise InputError(f"the reflection of the {name} is an amplitude ratio of at most 1, not dB: {value}")

    @property
    def limits(self) -> Floats:
        """The limits as an array (axis, lower or upper)."""
        return np.array([self.x, self.y, self.z], float)

    @property
    def surfaces(self) -> dict[str, Coefficient]:
        """The coefficient of each of the six surfaces, by name."""
        walls = tuple(self.walls) if isinstance(self.walls, tuple | list) else (self.walls,) * 4
        if len(walls) != 4:
            raise InputError(f"walls must be one coefficient, or four for −x, +x, −y and +y; got {len(walls)}")
        return dict(zip(itertools.chain(*_SURFACES), (*walls, self.floor, self.ceiling), strict=True))

    def require_inside(self, name: str, points: ArrayLike) -> None:
        """Refuse points (..., 3) that lie outside the room."""
        flat = np.reshape(points, (-1, 3))
        outside = ((flat < self.limits[:, 0]) | (flat > self.limits[:, 1])).any(axis=1)
        if outside.any():
            raise InputError(
                f"{name} at {tuple(flat[outside][0].round(3).tolist())} m lies outside the room "
                f"(x {self.x}, y {self.y}, z {self.z}); move it or enlarge the room"
            )


@dataclass(frozen=True)
class Scatterer:
    """A point that scatters alike in all directions.

    Parameters
    ----------
    position
        (x, y, z) in metres.
    strength
        The scattering length in metres: an incident field E gives strength·E/d at a distance d, and the radar
        cross-section is 4π·|strength|². It may be complex, or a function of frequency.
    """

    position: tuple[float, float, float]
    strength: Coefficient

    def __post_init__(self) -> None:
        checks.point("a scatterer's position", self.position)
        if not callable(self.strength):
            checks.finite("a scatterer's strength", self.strength)


@dataclass(frozen=True)
class Source:
    """The point from which one path appears to come: the transmitter, an image of it, or a scatterer.

    `factors` multiply its amplitude, `lead` is the length travelled before the point, and `mirror` holds −1 for
    each axis that the reflections reverse. A scatterer has `departure`, its direction from the transmitter.
    """

    name: str
    position: Floats
    factors: tuple[Coefficient, ...] = ()
    lead: float = 0.0
    mirror: tuple[int, ...] = (1, 1, 1)
    departure: Floats | None = None

    def strength(self, frequency: Floats) -> Complex:
        """The product of the factors at each frequency."""
        product = np.ones(np.shape(frequency), complex)
        for factor in self.factors:
            product *= checks.finite(f"the strength of {self.name}", factor(frequency) if callable(factor) else factor)
        return product


def _images_along(position: float, limits: Floats, names: tuple[str, str], order: int) -> list[tuple[float, list[str]]]:
    """Images on one axis, each with the surfaces that its path meets."""
    images: list[tuple[float, list[str]]] = [(position, [])]
    for first in (0, 1):
        image, met = images[0]
        for bounce in range(order):
            side = (first + bounce) % 2
            image, met = 2 * limits[side] - image, [*met, names[side]]
            images.append((image, met))
    return images


def sources(
    transmitter: ArrayLike, *, room: Room | None = None, scatterers: Iterable[Scatterer] = (), order: int = 1
) -> list[Source]:
    """The direct path, the room's images of up to `order` bounces, and the scatterers, lit by the direct wave alone."""
    origin = checks.point("transmitter", transmitter)
    order = checks.count("order", order, at_least=0, at_most=50)
    found = [Source("direct", origin)]
    if room is not None:
        room.require_inside("the transmitter", origin)
        surfaces = room.surfaces
        along = [_images_along(origin[axis], room.limits[axis], _SURFACES[axis], order) for axis in range(3)]
        for image in itertools.product(*along):
            met = [name for _, names in image for name in names]
            factors = tuple(surfaces[name] for name in met)
            if 0 < len(met) <= order and all(callable(factor) or factor != 0 for factor in factors):
                position = np.array([coordinate for coordinate, _ in image])
                mirror = tuple((-1) ** len(names) for _, names in image)
                found.append(Source(", ".join(met), position, factors, mirror=mirror))
    for index, scatterer in enumerate(scatterers):
        position = np.array(scatterer.position, float)
        lead = float(np.linalg.norm(position - origin))
        if lead == 0:
            raise InputError(f"scatterer {index} lies on the transmitter; move it")
        departure = (position - origin) / lead
        found.append(Source(f"scatterer {index}", position, (scatterer.strength, 1 / lead), lead, departure=departure))
    return found


def excess_length(squared: Any, along: Any, curvature: Any) -> Floats:
    """How much farther than the origin a point p lies from a source at the distance 1/`curvature`, which may be ∞.

    `squared` is |p|², and `along` the part of p toward the source. This form loses no digits to a distant source.
    """
    stretch = curvature * squared - 2 * along
    return stretch / (1 + np.sqrt(np.maximum(1 + curvature * stretch, 0)))


def phase_lag(length: ArrayLike, frequency: Floats) -> Complex:
    """exp(−jk·length) over (..., frequency).

    On an even grid this is the outer product of a coarse and a fine table, which takes 2√n exponentials for n.
    """
    k = wavenumber(frequency)
    lag = -1j * np.asarray(length, float)[..., None]
    if k.size < 16 or np.abs(k - np.linspace(k[0], k[-1], k.size)).max() > 1e-14 * np.abs(k).max():
        return np.exp(lag * k)
    block = int(np.ceil(np.sqrt(k.size)))
    table = np.exp(lag * k[::block])[..., None] * np.exp(lag * (k[:block] - k[0]))[..., None, :]
    return table.reshape(*lag.shape[:-1], -1)[..., : k.size]


def transfer(
    paths: Iterable[Source],
    receivers: ArrayLike,
    frequency: Floats,
    *,
    transmit: Antenna | None = None,
    receive: Antenna | None = None,
) -> Complex:
    """S21 over (..., frequency) at `receivers` (..., 3): the sum over `paths`.

    `transmit` is called with the direction in which a path leaves the transmitter, and `receive` with the direction
    from each receiver toward the arriving wave. Both are isotropic by default.
    """
    points = np.asarray(receivers, float)
    total = np.zeros((*points.shape[:-1], frequency.size), complex)
    for source in paths:
        toward = source.position - points
        distance = np.linalg.norm(toward, axis=-1, keepdims=True)
        if not distance.all():
            raise InputError(f"a receiving position lies on the source of the path {source.name!r}; move one of them")
        toward /= distance
        wave = phase_lag(distance[..., 0] + source.lead, frequency)
        wave *= source.strength(frequency) / (2 * wavenumber(frequency))
        wave *= 1 / distance
        if transmit is not None:
            departure = -toward * source.mirror if source.departure is None else source.departure
            wave *= transmit(np.broadcast_to(departure, toward.shape), frequency)
        if receive is not None:
            wave *= receive(toward, frequency)
        total += wave
    return total


def noise(generator: np.random.Generator, shape: tuple[int, ...], level_db: float) -> NDArray[Any]:
    """Circular complex Gaussian noise with an rms of `level_db` relative to 1."""
    pairs = generator.standard_normal((*shape, 2))
    return pairs.view(complex)[..., 0] * (from_db(level_db) / np.sqrt(2))
