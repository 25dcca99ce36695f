"""Probe correction, and a model of the open-ended waveguide probe.

By reciprocity, a plane wave of amplitude A that travels along k̂ gives the signal A·p(−k̂), where p is the probe's far
field as a transmitter. The probe faces −z, so in its own angles the two orientations receive

    b_x = −A_θ·p_θ(θ, 180° − φ) + A_φ·p_φ(θ, 180° − φ)
    b_y = −A_θ·p_θ(θ, 270° − φ) + A_φ·p_φ(θ, 270° − φ)

and these two equations are solved for each direction.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks, polarisation
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.angles import Cut
from arraylab.basics.fields import coordinate, probe_members, variables
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wavenumber

#: p_θ and p_φ toward theta and phi in degrees, for a probe whose field on its axis is x̂.
Pattern = Callable[[Floats, Floats], tuple[Complex, Complex]]

#: The determinant of the two equations, over an ideal dipole's, below which the probe is blind: 20 dB in each.
_BLIND = 0.01
_OVERLAP = 8  # samples repeated at each end of the turn, since SciPy's periodic spline is slow


def _interpolated(values: Complex, theta: Floats, phi: Floats) -> Pattern:
    """A cubic spline through the Ludwig-3 components (theta, phi, 2), which are smooth across the pole."""
    from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

    turns, columns = np.divmod(np.arange(-_OVERLAP, phi.size + _OVERLAP + 1), phi.size)
    around = make_interp_spline(phi[columns] + 360 * turns, values.take(columns, axis=1).view(float), axis=1)
    down = make_interp_spline(theta, around.c, axis=1)
    spline = NdBSpline((down.t, around.t), down.c, 3)

    def pattern(polar: Floats, azimuth: Floats) -> tuple[Complex, Complex]:
        at = np.stack([np.minimum(polar, theta[-1]), (azimuth - phi[0]) % 360 + phi[0]], axis=-1)
        co, cross = spline(at).view(complex).T * (polar <= theta[-1] + 1e-9)
        return polarisation.from_ludwig3(co, cross, azimuth)

    return pattern


def patterns(probe: xr.Dataset | None, frequencies: Floats) -> list[Pattern | None]:
    """The probe's pattern at each frequency. None stands for an ideal electric dipole."""
    if probe is None:
        return [None] * frequencies.size
    if isinstance(probe, xr.Dataset) and "te" in probe:
        raise InputError("probe must be a far field, not spherical modes; evaluate them with spherical.far_field")
    batch, parts = variables("probe", probe, ("e_theta", "e_phi"), ("theta", "phi"))
    checks.in_degrees("probe", parts[0], ("theta", "phi"))
    theta, phi = (coordinate(parts[0], dim).astype(float) for dim in ("theta", "phi"))
    (polar, rows), turn = np.unique(theta, return_index=True), Cut.through("the phi of probe", phi)
    if polar.size < 4 or abs(polar[0]) > 1e-9 or not turn.periodic:
        raise InputError(
            "probe needs theta rising from 0°, with a full turn of phi; resample it with spherical.expand and "
            "spherical.far_field"
        )
    e_theta, e_phi = [checks.finite(f"{part.name} of probe", part).reshape(-1, theta.size, phi.size) for part in parts]
    members, made = probe_members(batch, frequencies), {}
    for member in np.unique(members):
        co, cross = (
            turn.arrange(part[rows] + 0j) for part in polarisation.to_ludwig3(e_theta[member], e_phi[member], phi)
        )
        if abs(cross[0].mean()) >= 0.9 * abs(co[0].mean()):
            raise InputError("probe must point along +z and be polarised mainly along x there; turn its pattern")
        made[member] = _interpolated(np.stack([co, cross], axis=-1) / co[0].mean(), polar, turn.angles)
    return [made[member] for member in members]


def correct(spectra: Complex, theta: Floats, phi: Floats, pattern: Pattern | None) -> tuple[Complex, np.ndarray]:
    """A_θ and A_φ times cos θ, from the signals' spectra (orientation, direction), and where the probe can see."""
    cos = np.cos(np.radians(theta))
    if pattern is None:
        along, across = polarisation.from_ludwig3(spectra[0], spectra[1], phi)
        return np.array([along, cos * across]), np.ones(theta.size, bool)
    (a, b), (c, d) = pattern(theta, 180 - phi), pattern(theta, 270 - phi)
    determinant = b * c - a * d
    size, least = np.abs(determinant), np.maximum(_BLIND * cos, 1e-12)
    scale = cos * determinant.conj() / np.maximum(size, least) ** 2  # fades out where the probe is blind
    return scale * np.array([d * spectra[0] - b * spectra[1], c * spectra[0] - a * spectra[1]]), size >= least


def open_ended_waveguide(width: float, height: float, frequency: ArrayLike) -> xr.Dataset:
    """The approximate far field of an open-ended rectangular waveguide (OEWG), the usual planar probe.

    The guide carries the TE10 mode, with the phase constant β. The E-plane pattern is the Stratton–Chu integral over
    the aperture, and the H-plane pattern is the integral of the electric field alone::

        E_θ = cos φ · (1 + β/k·cos θ)/(1 + β/k) · sin(Y)/Y           Y = k·height/2·sin θ
        E_φ = −sin φ · cos θ · cos(X)/(1 − (2X/π)²)                  X = k·width/2·sin θ

    This is the first of the two methods of Yaghjian (1984), with the reflection at the mouth left out.

    Parameters
    ----------
    width, height
        The inner broad and narrow sides of the guide, in metres. WR-90 has 0.02286 and 0.01016.
    frequency
        One frequency or a row of them, in Hz, above the cut-off.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` over (frequency, theta, phi) in the front hemisphere, for the argument ``probe``. The
        guide points along +z and is polarised along x, and the field on its axis is 1.

    Examples
    --------
    >>> probe = open_ended_waveguide(0.02286, 0.01016, 10e9)
    >>> round(float(abs(probe.e_phi.sel(theta=60, phi=90))), 2)
    0.32
    """
    width, height = checks.number("width", width, above=0), checks.number("height", height, above=0)
    band = checks.band(frequency)
    k = wavenumber(band)[..., None, None]
    if height > width:
        raise InputError(f"width is the broad side of the guide, but it is {width:g} m and height {height:g} m")
    if k.min() * width <= np.pi:
        raise InputError(f"a guide {width:g} m wide is cut off at {band.min():g} Hz; give metres and hertz")
    if k.min() * width > 4 * np.pi:
        raise InputError(f"a guide {width:g} m wide carries many modes at {band.min():g} Hz; give its sides in metres")
    theta, phi = np.arange(0, 91, 2.0), np.arange(0, 360, 5.0)
    cos, sin = np.cos(np.radians(theta))[:, None], np.sin(np.radians(theta))[:, None]
    slowness, across = np.sqrt(1 - (np.pi / (k * width)) ** 2), k * width * sin / (2 * np.pi)
    e_plane = (1 + slowness * cos) / (1 + slowness) * np.sinc(k * height * sin / (2 * np.pi))
    h_plane = cos * np.pi / 4 * (np.sinc(across + 0.5) + np.sinc(across - 0.5))
    dims = ("frequency", "theta", "phi")[-e_plane.ndim :]
    parts = {
        "e_theta": (dims, e_plane * np.cos(np.radians(phi)) + 0j, described("Eθ")),
        "e_phi": (dims, -h_plane * np.sin(np.radians(phi)) + 0j, described("Eφ")),
    }
    return label(xr.Dataset(parts, {"frequency": band, "theta": theta, "phi": phi}), width=width, height=height)
