"""A thin-wire moment method for equal, vertical, centre-fed wires with loads, on plain arrays.

The current on each wire is a sum of overlapping sinusoidal arcs, and the same arcs test the field (Galerkin). Their
reactions are closed forms in the sine and cosine integrals; with one arc on a half-wave dipole they are the classical
induced-EMF impedances. A monopole on a perfect, infinite ground is half of such a dipole.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants, special

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wavelength, wavenumber

_ETA = constants.mu_0 * constants.c
_SEGMENT = 0.06  # wavelengths


@dataclass(frozen=True)
class Wire:
    """The element of a coupled array: a vertical wire with a load at its feed.

    Parameters
    ----------
    kind
        "monopole", on a perfect and infinite ground, or "dipole", in free space.
    length
        In metres: the height of a monopole, or a dipole from tip to tip.
    radius
        The wire's radius in metres.
    load
        The impedance of each port in ohms, real or complex.
    segments
        Segments in each arm. By default they are about 0.06 λ long.

    Examples
    --------
    >>> Wire("dipole", 0.058, 0.0005, load=73).arm
    0.029
    """

    kind: str
    length: float
    radius: float
    load: complex = 50.0
    segments: int | None = None

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ("monopole", "dipole"))
        checks.number("the wire's length", self.length, above=0)
        if checks.number("the wire's radius", self.radius, above=0) > self.arm / 8:
            raise InputError(
                f"a wire of radius {self.radius:g} m and length {self.length:g} m is not thin; give both in metres, "
                f"with the radius under {self.arm / 8:.3g} m"
            )
        if checks.finite("load", self.load).ndim or np.real(self.load) <= 0:
            raise InputError(f"load must be one impedance in ohms with a positive real part; got {self.load}")
        if self.segments is not None:
            checks.count("segments", self.segments, at_most=50)

    @property
    def arm(self) -> float:
        """The distance from the feed to a tip."""
        return self.length if self.kind == "monopole" else self.length / 2

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result records of this wire, and `recorded` reads back."""
        load = [float(np.real(self.load)), float(np.imag(self.load))]
        shape = {"wire": self.kind, "wire_length": self.length, "wire_radius": self.radius}
        return shape | {"wire_load": load, "wire_segments": self.segments}

    @classmethod
    def recorded(cls, attrs: dict[Any, Any]) -> Wire | None:
        """The wire that made a result, if one did."""
        if "wire_load" not in attrs:
            return None
        load = complex(*attrs["wire_load"])
        return cls(attrs["wire"], attrs["wire_length"], attrs["wire_radius"], load, attrs.get("wire_segments"))

    def arcs(self, frequency: float) -> int:
        """The number of current arcs on one arm."""
        size, thickness = self.arm / wavelength(frequency), self.radius / wavelength(frequency)
        if not 1e-3 <= size <= 2 or thickness > 0.03:
            raise InputError(
                f"at {frequency:g} Hz the wire's arm is {size:.3g} λ long and {thickness:.2g} "
                "λ in radius, beyond the thin-wire model (0.001 to 2 λ; 0.03 λ); give metres and hertz"
            )
        arcs = int(self.segments or max(3, np.ceil(size / _SEGMENT)))
        if size / arcs > 0.4:
            raise InputError(f"segments = {arcs} makes each {size / arcs:.2f} λ long; use more")
        return arcs


def reactions(distance: Floats, k: float, step: float, arcs: int) -> Complex:
    """The impedances (..., arc, arc) between the even currents of two dipoles, `distance` (...) apart.

    An arc of half-width Δ radiates as three spherical waves exp(−jkR)/R, from its ends and its middle, and
    ∫exp(−jk(R + z))/R dz = Ci(k(R + z)) − j·Si(k(R + z)).
    """
    z = step * np.arange(-2 * arcs, 2 * arcs + 1)
    far = np.hypot(distance[..., None], z) + np.abs(z)
    sine, cosine = special.sici(k * np.where(z < 0, distance[..., None] ** 2 / far, far))
    forward = np.diff(cosine - 1j * sine)  # over each segment; reversed, it is that of exp(−jk(R − z))/R
    backward, turn = forward[..., ::-1], np.exp(1j * k * z)
    rising = backward / turn[:-1] - forward * turn[:-1]
    falling = forward * turn[1:] - backward / turn[1:]
    wave = (rising[..., :-1] + falling[..., 1:]) / 2j
    by_offset = wave[..., :-2] + wave[..., 2:] - 2 * np.cos(k * step) * wave[..., 1:-1]
    by_offset = by_offset[..., 2 * arcs - 2 :] * (1j * _ETA / (4 * np.pi * np.sin(k * step) ** 2))
    row, column = np.ogrid[:arcs, :arcs]
    return by_offset[..., np.abs(row - column)] + (column > 0) * by_offset[..., row + column]


def currents(places: Complex, frequency: float, wire: Wire) -> Complex:
    """The currents (..., driven port, wire, arc) for 1 V behind one load, of wires at `places` (..., wire), x + jy."""
    n, arcs = places.shape[-1], wire.arcs(frequency)
    first, second = np.triu_indices(n, 1)
    apart = np.abs(places[..., first] - places[..., second])
    if apart.size and apart.min() < 4 * wire.radius:
        raise InputError(
            f"two wires of radius {wire.radius:g} m stand only {apart.min():.3g} m apart; use a larger array, "
            "fewer elements, smaller position errors or thinner wires"
        )
    k, step, every = wavenumber(frequency), wire.arm / arcs, np.arange(n)
    blocks = np.empty((*places.shape, n, arcs, arcs), complex)
    blocks[..., first, second, :, :] = blocks[..., second, first, :, :] = reactions(apart, k, step, arcs)
    blocks[..., every, every, :, :] = reactions(np.array(wire.radius), k, step, arcs)
    if wire.kind == "monopole":
        blocks /= 2
    blocks[..., every, every, 0, 0] += wire.load
    system = np.swapaxes(blocks, -3, -2).reshape(*places.shape[:-1], n * arcs, n * arcs)
    solved = np.linalg.solve(system, np.eye(n * arcs)[:, ::arcs])
    return np.swapaxes(solved, -1, -2).reshape(*places.shape, n, arcs)


def far_fields(places: Complex, frequency: float, wire: Wire, phi: Floats, theta: float = 90.0) -> Complex:
    """Embedded patterns (..., port, phi), whose squared magnitude is the realised gain. Angles are in degrees."""
    flowing = currents(places, frequency, wire)
    k, arcs = wavenumber(frequency), flowing.shape[-1]
    half, up, out = k * wire.arm / arcs / 2, special.cosdg(theta), special.sindg(theta)
    arc = 2 * half**2 * out * np.sinc(half * (1 + up) / np.pi) * np.sinc(half * (1 - up) / np.pi) / np.sin(2 * half)
    heights = np.where(np.arange(arcs) > 0, 2, 1) * np.cos(2 * half * np.arange(arcs) * up)
    moments = flowing @ (2j * arc * heights * np.sqrt(_ETA * np.real(wire.load) / np.pi))
    return moments @ plane_waves(k * out * places, phi)


def plane_waves(places: Complex, phi: Floats) -> Complex:
    """exp(j r̂·r) over (..., phi), for `places` x + jy in radians of path."""
    return np.exp(1j * (places.real[..., None] * special.cosdg(phi) + places.imag[..., None] * special.sindg(phi)))
