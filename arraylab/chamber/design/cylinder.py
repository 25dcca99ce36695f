"""The whole pattern of the synthetic cylinder."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from arraylab.arrays import tapers
from arraylab.arrays.davies import ring_modes, ring_radii
from arraylab.arrays.phase_modes import element_name, response_spectrum
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.units import wavenumber
from arraylab.chamber.design import monte_carlo
from arraylab.chamber.design.elevation import spacing_doubts


def cylinder_pattern(
    n: int,
    radius: ArrayLike,
    frequency: float,
    *,
    rows: int,
    spacing: float,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    steer: float = 0.0,
    steer_theta: float = 90.0,
    sidelobe_db: float = -40,
    **options: Any,
) -> xr.DataArray:
    """Compute the error-free pattern of stacked rings, tapered over both the rows and the phase modes.

    By pattern multiplication, as in Priandana et al., eqs. (1) to (3), it is

        Σₘ wₘ·exp(jk·zₘ·cos θ) × Σₙ wₙ·g(θ, φ − φₙ)·exp(jkr·sin θ·cos(φ − φₙ)).

    The ring's weights equalise its modes at `steer_theta` alone, so its sidelobes are higher at other polar angles.

    Parameters
    ----------
    n
        The number of elements in a ring.
    radius
        The radius in metres, or several for concentric rings of `n` elements each.
    frequency
        The frequency in hertz.
    rows
        The number of stacked rings.
    spacing
        Their distance in metres; see `decimation`.
    theta, phi
        The directions in degrees; by default the whole sphere in steps of 1°.
    steer, steer_theta
        The beam's azimuth and polar angle in degrees.
    sidelobe_db
        The design sidelobe level (DSL) of both tapers, in dB.
    **options
        `virtual_elements`, `epsilon`, `bessel_floor`, `damping` and `element`, which choose the phase modes and the
        element as in `azimuth_tolerance`.

    Returns
    -------
    DataArray
        Complex, over `theta` and `phi`. It is 1 in the steered direction, unless modes are damped or aliased.

    Examples
    --------
    >>> pattern = cylinder_pattern(314, 0.5, 1e9, rows=13, spacing=0.15, steer=40, steer_theta=110)
    >>> float(abs(pattern).sel(theta=110, phi=40).round(6))
    1.0
    """
    frequency = checks.one_frequency(frequency)
    rows, spacing = checks.count("rows", rows), checks.number("spacing", spacing, above=0)
    steer, steer_theta = checks.number("steer", steer), checks.number("steer_theta", steer_theta, above=0, below=180)
    axes = {
        "theta": checks.row("theta", np.arange(181) if theta is None else theta, at_least=0, at_most=180),
        "phi": checks.row("phi", np.arange(-180, 181) if phi is None else phi),
    }
    rings = ring_modes(n, radius, frequency, theta=steer_theta, **options)
    monte_carlo.warn_once([rings.doubts | (spacing_doubts(spacing, frequency) if rows > 1 else {})])
    k, radii, element = wavenumber(frequency), ring_radii(radius), options.get("element", "isotropic")
    sums = np.fft.fft(rings.weights(tapers.chebyshev(rings.modes.size, sidelobe_db).values, steer))
    orders = np.fft.ifftshift(np.arange(rings.spectrum.shape[1]) - rings.spectrum.shape[1] // 2)
    spectra = [
        (response_spectrum(radii, frequency, theta=angle, element=element) * sums[:, orders % rings.n]).sum(axis=0)
        for angle in axes["theta"].flat
    ]
    ring = np.array(spectra) @ np.exp(1j * np.outer(orders, np.radians(axes["phi"])))
    kz, taper = k * spacing * (np.arange(rows) - (rows - 1) / 2), tapers.chebyshev(rows, sidelobe_db).values
    line = np.exp(1j * np.outer(special.cosdg(axes["theta"]) - special.cosdg(steer_theta), kz)) @ taper / taper.sum()
    coords = {name: axis.ravel() for name, axis in axes.items()}
    result = xr.DataArray(line[:, None] * ring, coords, name="pattern", attrs=described("Pattern"))
    result = result.squeeze([name for name, axis in axes.items() if axis.ndim == 0]).assign_coords(frequency=frequency)
    options |= {"element": element_name(element), "virtual_elements": rings.modes.size, "sidelobe_db": sidelobe_db}
    geometry = {"n": rings.n, "radius": radii.squeeze(), "rows": rows, "spacing": spacing}
    return label(result, steer=steer, steer_theta=steer_theta, **geometry, **options)
