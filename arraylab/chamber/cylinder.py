"""The whole pattern of the synthetic cylinder, and where its rings meet Bessel nulls."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from arraylab.arrays import tapers
from arraylab.arrays.davies import ring_modes, ring_radii
from arraylab.arrays.phase_modes import element_name, response_spectrum
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wavenumber
from arraylab.chamber import study
from arraylab.chamber.elevation import spacing_doubts


def _axis(name: str, value: ArrayLike | None, default: NDArray[Any], **bounds: float) -> NDArray[np.float64]:
    angles = checks.reals(name, default if value is None else value, **bounds)
    if angles.ndim > 1:
        raise InputError(f"{name} must be one angle or a list; got shape {angles.shape}")
    return angles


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
    """The error-free pattern of stacked rings, tapered over both the rows and the phase modes.

    It is the product Σ_m w_m·exp(jk·z_m·cosθ) × Σ_n w_n·g(θ, φ − φ_n)·exp(jkr·sinθ·cos(φ − φ_n)). The ring's weights
    equalise its modes at `steer_theta` alone, so that at other polar angles its sidelobes are higher.

    Parameters
    ----------
    n, radius, frequency, sidelobe_db
        As in `azimuth_tolerance`, for one frequency.
    rows, spacing
        The number of stacked rings, and their distance in metres (see `decimation`).
    theta, phi
        The directions in degrees; by default the whole sphere in steps of 1°.
    steer, steer_theta
        The beam's azimuth and polar angle in degrees.
    **options
        `virtual_elements`, `epsilon`, `bessel_floor`, `damping` and `element`, as in `azimuth_tolerance`.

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
    frequency = checks.number("frequency", checks.frequency(frequency))
    rows, spacing = checks.count("rows", rows), checks.number("spacing", spacing, above=0)
    steer, steer_theta = checks.number("steer", steer), checks.number("steer_theta", steer_theta, above=0, below=180)
    axes = {
        "theta": _axis("theta", theta, np.arange(181), at_least=0, at_most=180),
        "phi": _axis("phi", phi, np.arange(-180, 181)),
    }
    rings = ring_modes(n, radius, frequency, theta=steer_theta, **options)
    study.warn_once([rings.doubts | (spacing_doubts(spacing, frequency) if rows > 1 else {})])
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


def bessel_nulls(radius: float, lowest: float, highest: float) -> xr.Dataset:
    """Every frequency from `lowest` to `highest` (Hz) at which a ring of omnidirectional elements is blind to a mode.

    These are the zeros of J_m(kr). Undamped weights fail around each of them.

    Returns
    -------
    Dataset
        `frequency` and `mode` over `null`, by rising frequency.

    Examples
    --------
    >>> nulls = bessel_nulls(0.5, 0.2e9, 0.5e9)
    >>> (nulls.frequency.values / 1e6).round(1), nulls.mode.values
    (array([229.5, 365.6, 490.1]), array([0, 1, 2]))
    """
    radius = checks.number("radius", radius, above=0)
    lowest = checks.number("lowest", lowest, at_least=0)
    highest = checks.number("highest", checks.frequency(highest, "highest"), above=lowest)
    per_hertz = wavenumber(1.0) * radius
    top = per_hertz * highest
    if top > 1000:
        raise InputError(f"kr reaches {top:.0f}, and nulls are listed up to 1000; give the radius in metres")
    zeros = [special.jn_zeros(m, int((top - m) / 3) + 1) / per_hertz for m in range(int(top) + 1)]
    frequency, mode = np.concatenate(zeros), np.repeat(np.arange(len(zeros)), [len(row) for row in zeros])
    order = [i for i in np.argsort(frequency) if lowest <= frequency[i] <= highest]
    result = xr.Dataset({"frequency": ("null", frequency[order]), "mode": ("null", mode[order])})
    return label(result, radius=radius, lowest=lowest, highest=highest)
