"""The path from the fixed antenna at (distance, 0) to one that turns at azimuth φ + offset_angle.

A `place` is the complex number offset·exp(j·offset_angle): the antenna's position in the frame of the table, in which
the fixed antenna circles at distance·exp(−jφ).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import phasor, single_phasor
from arraylab.basics.propagation import excess_length
from arraylab.basics.reporting import InputError


@dataclass(frozen=True)
class Range:
    """The `distance` from the table's axis to the fixed antenna, which may be infinite, and angles `phi` in degrees."""

    distance: float
    phi: Floats

    @cached_property
    def toward(self) -> Complex:
        """The direction of the fixed antenna from the axis, in the frame of the table."""
        return np.exp(-1j * np.radians(self.phi))

    def excess(self, place: Any) -> Floats:
        """R − distance over (..., phi), for places (...), where R is the length of the direct path."""
        at = np.asarray(place)[..., None]
        along = at.real * self.toward.real + at.imag * self.toward.imag
        return excess_length(np.abs(at) ** 2, along, 1 / self.distance)

    def slopes(self, place: Any) -> Floats:
        """∂R/∂x and ∂R/∂y over (..., 2, phi): the unit vector from the fixed antenna to the turning one."""
        away = np.asarray(place)[..., None] / self.distance - self.toward
        return np.stack([away.real, away.imag], axis=-2) / np.abs(away)[..., None, :]

    def centred(self, samples: Complex, k: Any, place: Any, *, spreading: bool = False) -> Complex:
        """`samples` (..., phi) times exp(+jk(R − distance)), and with `spreading` also times R/distance."""
        excess = self.excess(place)
        moved = samples * phasor(np.asarray(k)[..., None] * excess)
        return moved * (1 + excess / self.distance) if spreading else moved

    def centred_quickly(self, samples: Complex, k: Any, place: Any) -> Complex:
        """`centred` to within 1e-7, from sines in single precision, which are several times quicker."""
        cycles = np.asarray(k)[..., None] / (2 * np.pi) * self.excess(place)
        cycles -= np.rint(cycles)
        return samples * single_phasor(2 * np.pi * cycles.astype(np.float32))


def checked_distance(distance: float) -> float:
    """The range length in metres, or infinity."""
    return checks.number("distance", distance, infinite=True, above=0)


def place_of(offset: Any, offset_angle: Any, distance: float) -> Any:
    """The checked place for offsets in metres and angles in degrees, which broadcast."""
    radius = checks.reals("offset", offset, at_least=0)
    if radius.max() >= distance:
        raise InputError(f"offset ({radius.max():g}) must be less than distance ({distance:g}); give both in metres")
    return radius * np.exp(1j * np.radians(checks.reals("offset_angle", offset_angle)))
