"""How the TE and TM coefficients of each degree appear in the amplitudes a± of `transform`, at any distance."""

from __future__ import annotations

import math

import numpy as np
from scipy import special
from scipy.constants import c, mu_0

from arraylab.basics.aliases import Complex, Floats

IMPEDANCE = mu_0 * c
_HUGE = 1e140  # its square is still a number


def powers_of_j(n: np.ndarray) -> Complex:
    """j^n, exactly."""
    return np.array([1, 1j, -1, -1j])[n % 4]


def hankel(degree: int, x: Floats) -> Complex:
    """(−j)^(n+1)·x·h_n(x) over (x, n = 0 … `degree`), for the outgoing Hankel function. It tends to exp(−jx).

    Far above n = x the function overflows. It is held at a huge value there: such a wave does not radiate.
    """
    n, x = np.arange(degree + 1), x[:, None]
    with np.errstate(over="ignore"):
        growing = np.clip(np.nan_to_num(x * special.spherical_yn(n, x), nan=-_HUGE), -_HUGE, _HUGE)
    return powers_of_j(-n - 1) * (x * special.spherical_jn(n, x) - 1j * growing)


def far_response(degree: int) -> Complex:
    """The matrices (n, ±, TE or TM) that give r·E without exp(−jkr), in the far field."""
    scale = math.sqrt(IMPEDANCE / (2 * math.pi)) * powers_of_j(np.arange(1, degree + 1))
    return scale[:, None, None] * np.array([[-1, -1], [-1, 1]])


def near_factors(degree: int, k: Floats, radius: float) -> Complex:
    """The tangential E at `radius` over the far field, for each (k, n, TE or TM)."""
    waves = hankel(degree, k * radius)
    slopes = waves[:, :-1] - 1j * np.arange(1, degree + 1) / (k[:, None] * radius) * waves[:, 1:]
    return np.stack([waves[:, 1:], slopes], axis=-1) / radius


def radial_response(degree: int, k: Floats, radius: float) -> Complex:
    """The matrices (k, n, ±, TE or TM) that give the gradient, on the unit sphere, of the radial E at `radius`."""
    n = np.arange(1, degree + 1)
    factor = 1j * n * (n + 1) * hankel(degree, k * radius)[:, 1:] / (k[:, None] * radius**2)
    return far_response(degree) * [0, 1] * factor[..., None, None]


def near_response(degree: int, k: Floats, radius: float) -> Complex:
    """The matrices (k, n, ±, TE or TM) that give the tangential E at `radius`."""
    return far_response(degree) * near_factors(degree, k, radius)[:, :, None, :]
