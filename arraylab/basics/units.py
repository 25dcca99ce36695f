"""Conversions between frequencies, levels, angles and directions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c

from arraylab.basics.aliases import Floats

FLOOR_DB = -300.0
#: A VNA writes zero, or −200 dB, for what it did not measure. This amplitude allows for the rounding in a file.
PLACEHOLDER = 1.001e-10


def wavenumber(frequency: Any) -> Any:
    """The wavenumber 2πf/c in rad/m, for a number, an array or a DataArray."""
    return np.multiply(frequency, 2 * np.pi / c)


def wavelength(frequency: Any) -> Any:
    """λ = c/f in metres."""
    return np.divide(c, frequency)


def to_db(amplitude: Any) -> Any:
    """20·log10|amplitude|; an exact null gives `FLOOR_DB`."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), 10 ** (FLOOR_DB / 20)))


def from_db(level_db: Any) -> Any:
    """The amplitude ratio of a level in dB."""
    return np.power(10.0, np.divide(level_db, 20))


def wrap(angle: Any) -> Any:
    """An angle in degrees, brought into [−180, 180)."""
    return np.add(angle, 180.0) % 360.0 - 180.0


def direction(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """Unit vectors (..., 3) for angles in degrees, which broadcast."""
    t, p = np.broadcast_arrays(np.radians(np.asarray(theta, float)), np.radians(np.asarray(phi, float)))
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)


def angles(vector: ArrayLike) -> tuple[Floats, Floats]:
    """Theta in [0, 180] and phi in [−180, 180], in degrees, of vectors (..., 3)."""
    x, y, z = np.moveaxis(np.asarray(vector, float), -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))
