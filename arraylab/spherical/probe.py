"""The response of a first-order probe to each spherical wave.

A probe whose pattern holds only the orders m = ±1 answers to a turn about its axis as a dipole does, so its signals
expand like a field, and only the 2 × 2 matrix of each degree differs. This is first-order probe correction. Here that
matrix comes from the coupling of two far fields F and p a distance d apart:

    signal = −jk/4π · ∫ F(û)·p(−û) · Σ (−j)^l·(2l + 1)·h_l(kd)·P_l(û·ẑ) dΩ

The sum ends at l = n + the probe's degree, and Gauss's rule makes the integral exact.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import special

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.fields import probe_members
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavenumber
from arraylab.spherical import radial, transform, wigner
from arraylab.spherical.modes import by_degree, unpack

_NEGLIGIBLE, _FLOOR = 1e-18, 1e-3  # shares of the probe's power: nothing at all, and the most that may be noise
_STRAY, _ASKEW = 1e-3, 0.5  # shares outside m = ±1: one that begins to matter, and one that shows a wrong axis
_CIRCULAR = 0.9  # the cross-polar ratio on the axis at which the two orientations tell too nearly the same


def _first_order(q: Complex) -> Complex:
    """The orders −1, 0 and 1 of the probe, with order 0 emptied."""
    order = q.shape[-1] // 2
    if order == 0 or not q[..., [order - 1, order + 1]].any(axis=(1, 2, 3)).all():
        raise InputError("probe has no waves of order m = ±1, so it receives nothing along its axis; point it along +z")
    kept = q[..., order - 1 : order + 2] * [1, 0, 1]
    other = (1 - by_degree(kept).sum(axis=1) / by_degree(q).sum(axis=1)).max()
    if other > _ASKEW:
        raise InputError(f"probe has {other:.0%} of its power outside the orders m = ±1; point it along +z")
    if other > _STRAY:
        warn(
            f"probe has {other:.1%} of its power outside the orders m = ±1, which first-order correction leaves out; "
            "check that its axis is the z axis of its pattern"
        )
    return kept


def _degrees_above_noise(power: Floats) -> int:
    """Where the probe's spectrum sinks into its noise floor. The coupling would amplify what lies beyond."""
    for degree in range(1, power.size):
        rest = power[degree:]
        level = rest.size > 3 and rest[:2].mean() <= 3 * np.median(rest[2:])
        if rest.sum() < (_FLOOR if level else _NEGLIGIBLE) * power.sum():
            return degree
    return power.size


def _coupling(q: Complex, degree: int, k: float, radius: float) -> Complex:
    """The matrices (n, ±, ±) from the amplitudes of the far field to those of the signal, for one probe pattern."""
    q = q[: _degrees_above_noise(by_degree(q[None])[0])]
    series = transform.fourier_series((radial.far_response(len(q)) @ q)[None])
    along_x, along_y = transform.on_rings(series, np.zeros(1))[0, :, 0].sum(axis=-1)
    if abs(along_y) > _CIRCULAR * abs(along_x):
        raise InputError(
            "probe must be polarised mainly along x on its +z axis; turn its pattern about z. "
            "A circularly polarised probe gives the same signal in both orientations, and cannot be used"
        )
    cos, weights = special.roots_legendre(degree + len(q) + 2)
    theta = np.arccos(cos)
    p_theta, p_phi = transform.on_rings(series, np.degrees(theta))[:, :, 0].transpose(1, 2, 0) / along_x
    plus, minus = p_theta + 1j * p_phi, p_theta - 1j * p_phi

    terms = np.arange(degree + len(q) + 1)
    waves = (2 * terms + 1) * radial.hankel(terms[-1], np.array([k * radius]))[0]
    kernel = np.cumsum(waves[:, None] * special.legendre_p_all(terms[-1], cos)[0], axis=0)[len(q) + 1 :]
    direct = wigner.polar_functions(range(1, 2), degree, theta)[0, 1:]
    n = np.arange(1, degree + 1)[:, None]
    mirrored = direct[:, ::-1] * (-1.0) ** (n + 1)
    kernel *= weights / (2 * radius * np.sqrt(n + 0.5))
    direct, mirrored = direct * kernel, mirrored * kernel
    matrices = np.array([[direct @ plus[0], mirrored @ minus[0]], [mirrored @ plus[2], direct @ minus[2]]])
    return np.moveaxis(matrices, -1, 0)


def probe_response(probe: xr.Dataset, degree: int, frequencies: Floats, radius: float) -> Complex:
    """The matrices (frequency, n, ±, TE or TM) that give the signals of `probe` at `radius`."""
    distinct, index = np.unique(frequencies, return_inverse=True)
    batch, q = unpack(probe, "probe")
    patterns = _first_order(q[probe_members(batch, distinct)])
    couplings = [_coupling(q, degree, k, radius) for q, k in zip(patterns, wavenumber(distinct), strict=True)]
    return (np.array(couplings) @ radial.far_response(degree))[index]
