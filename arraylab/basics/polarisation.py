"""Conversions between polarisation bases, on plain arrays or DataArrays, which broadcast. `phi` is in degrees.

The time factor is exp(+jωt), and the hands are the IEEE's: a right-hand wave along +z is x̂ − jŷ.
"""

from __future__ import annotations

from typing import Any

import numpy as np


def to_ludwig3(e_theta: Any, e_phi: Any, phi: Any) -> tuple[Any, Any]:
    """Ludwig's third definition: E_x = E_θ cos φ − E_φ sin φ and E_y = E_θ sin φ + E_φ cos φ.

    These are the co- and cross-polar parts of an antenna that is polarised along x and faces +z. For one polarised
    at the azimuth α, pass ``phi - α``.

    Examples
    --------
    >>> np.round(to_ludwig3(0.0, -1.0, 90), 12)
    array([ 1., -0.])
    """
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos


def from_ludwig3(co: Any, cross: Any, phi: Any) -> tuple[Any, Any]:
    """E_θ and E_φ from the components of `to_ludwig3`."""
    return to_ludwig3(co, cross, np.negative(phi))


def to_circular(e_theta: Any, e_phi: Any, phi: Any = 0.0) -> tuple[Any, Any]:
    """The right- and left-hand parts, exp(±jφ)·(E_θ ± jE_φ)/√2.

    With `phi` the phases refer to Ludwig's x direction, as in TICRA's files. Without it they refer to θ̂, as in CST's.

    Examples
    --------
    >>> np.abs(to_circular(1.0, -1j)).round(3)
    array([1.414, 0.   ])
    """
    co, cross = to_ludwig3(e_theta, e_phi, phi)
    return (co + 1j * cross) / np.sqrt(2), (co - 1j * cross) / np.sqrt(2)


def from_circular(right: Any, left: Any, phi: Any = 0.0) -> tuple[Any, Any]:
    """E_θ and E_φ from the components of `to_circular`."""
    return from_ludwig3((right + left) / np.sqrt(2), -1j * (right - left) / np.sqrt(2), phi)
