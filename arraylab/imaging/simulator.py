"""The exact field of an array of short dipoles on a sphere, near or far. It uses no spherical waves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from arraylab.arrays import from_positions
from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import direction, wavelength, wavenumber
from arraylab.imaging import layout
from arraylab.imaging.sums import Aperture
from arraylab.spherical import truncation

#: The dipoles of each kind of element: their heights in wavelengths, and their currents.
ELEMENTS = {
    "dipole_pair": ((-0.125, 0.125), (0.5 * np.exp(0.25j * np.pi), 0.5 * np.exp(-0.25j * np.pi))),
    "dipole": ((0.0,), (1.0,)),
}
_MOST_STEPS = 900  # in 90°; a finer grid would take hours, and usually means positions in millimetres


def _near(sources: Floats, currents: Complex, axis: int, places: Floats, frequency: float, progress: bool) -> Complex:
    """E (place, 3) = Σ I·exp(−jkR)/R·[(1 − j/kR − 1/(kR)²)·p̂ − (1 − 3j/kR − 3/(kR)²)·(p̂·R̂)·R̂]."""
    k, field = wavenumber(frequency), np.empty(places.shape, complex)
    sources, places = k * sources, k * places
    moments = currents[:, None] * np.column_stack([np.ones(len(sources)), sources])
    for block in track(chunks(len(places), 2**21 // len(sources)), "Near field", show=progress):
        for part in chunks(block.stop - block.start, 2**14 // len(sources)):
            here = places[block][part]
            squared = (here**2).sum(axis=1)[:, None] + (sources**2).sum(axis=1) - 2 * here @ sources.T
            distance = np.sqrt(squared)
            inverse = 1 / distance
            wave, close = np.empty((2, *distance.shape), complex)
            wave.real, wave.imag = np.cos(distance) * inverse, np.sin(distance) * -inverse
            close.real, close.imag = inverse**2, inverse
            close *= wave
            radial = ((wave - 3 * close) * ((here[:, axis, None] - sources[:, axis]) / squared)) @ moments
            field[block][part] = radial[:, 1:] - radial[:, :1] * here
            field[block][part, axis] += (wave - close) @ currents
    return k * field


def simulate(
    array: xr.Dataset,
    weights: Any,
    frequency: Any,
    *,
    radius: float | None = None,
    step: float | None = None,
    element: str = "dipole_pair",
    polarisation: str = "y",
    noise_db: float | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """A simulated spherical scan of an array of short dipoles, with an ideal probe and no coupling.

    Parameters
    ----------
    array
        `x`, `y` and `z` over `element`, in metres.
    weights
        Each element's complex excitation. An excitation of 1 gives a far field of 1 V at its peak.
    frequency
        One or many, in hertz.
    radius
        That of the scan in metres: by default twice the antenna's plus 2 λ. ``math.inf`` gives the far field.
    step
        The angular step in degrees, rounded down to divide 90°. By default it is just fine enough for the antenna.
    element
        "dipole_pair" is that of Hess and McBride, section 5: two dipoles λ/4 apart along z, in quadrature, with no
        back lobe. "dipole" is a single one.
    polarisation
        The axis of the dipoles: "x", "y" or "z".
    noise_db
        The rms noise on each component of each sample, in dB from the strongest sample at that frequency.
    seed
        The seed of the noise.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` over `theta`, `phi` and, if many, `frequency`. The attrs hold `radius`, and
        `antenna_radius`, that of the least sphere about the origin that holds the dipoles.

    Examples
    --------
    >>> scan = simulate(from_positions([0, 0.02]), [1, 1], 10e9, radius=math.inf)
    >>> round(float(abs(scan.e_phi.sel(theta=0, phi=0))), 6)
    2.0
    """
    places, band = layout.positions(array), checks.frequency(frequency)
    weights = layout.by_element("weights", weights, places["element"])
    if weights.ndim > 1 or band.ndim > 1:
        raise InputError("simulate takes one weight an element and one row of frequencies; loop over the rest")
    heights, currents = ELEMENTS[checks.choice("element", element, ELEMENTS)]
    axis = "xyz".index(checks.choice("polarisation", polarisation, ("x", "y", "z")))
    seed, offsets = checks.seed(seed), np.outer(heights, [0, 0, 1])
    longest = wavelength(band.min())
    size = float(np.linalg.norm(places.values[:, None] + longest * offsets, axis=-1).max())
    radius = 2 * (size + longest) if radius is None else checks.number("radius", radius, infinite=True)
    if radius <= size:
        raise InputError(f"radius must exceed that of the antenna, {size:.3g} m; got {radius:g}")
    step = 180 / (truncation(size, band.max()) + 1) if step is None else checks.number("step", step, above=0)
    quarter = math.ceil(90 / step - 1e-9)
    if quarter > _MOST_STEPS:
        raise InputError(f"a step of {step:.2g}° is too fine to simulate; are the positions in metres?")
    theta, phi = np.linspace(0, 180, 2 * quarter + 1), np.linspace(0, 360, 4 * quarter, endpoint=False)
    outward = direction(theta[:, None], phi).reshape(-1, 3)
    units = np.stack([direction(theta[:, None] + 90, phi), direction(np.full((theta.size, 1), 90), phi + 90)])

    values = np.empty((2, band.size, theta.size, phi.size), complex)
    for index, each in enumerate(band.ravel()):
        sources = (places.values[:, None] + wavelength(each) * offsets).reshape(-1, 3)
        drive = np.outer(weights.values + 0j, currents).ravel()
        if radius == math.inf:
            field = Aperture(sources, outward, each).radiate(drive)[:, None] * np.eye(3)[axis]
        else:
            field = _near(sources, drive, axis, radius * outward, each, progress)
        clean = (units * field.reshape(units.shape[1:])).sum(axis=-1)
        if noise_db is not None:
            generator, peak = np.random.default_rng([seed, round(each)]), np.linalg.norm(clean, axis=0).max()
            clean += peak * propagation.noise(generator, clean.shape, checks.number("noise_db", noise_db))
        values[:, index] = clean
    unit = "V" if radius == math.inf else "V/m"
    variables = {
        name: (("frequency", "theta", "phi"), part, described(long_name, unit))
        for name, long_name, part in zip(("e_theta", "e_phi"), ("Eθ", "Eφ"), values, strict=True)
    }
    scan = xr.Dataset(variables, {"frequency": band.ravel(), "theta": theta, "phi": phi})
    options = {"element_pattern": element, "polarisation": polarisation, "noise_db": noise_db, "seed": seed}
    return label(
        scan if band.ndim else scan.squeeze("frequency"),
        source="simulated",
        radius=radius,
        antenna_radius=size,
        **options,
    )


def simulate_element(frequency: Any, *, position: Any = (0.0, 0.0, 0.0), **options: Any) -> xr.Dataset:
    """A simulated scan of one element with an excitation of 1.

    Parameters
    ----------
    frequency
        One or many, in hertz.
    position
        The element's (x, y, z) in metres.
    **options
        `radius`, `step`, `element`, `polarisation`, `noise_db`, `seed` and `progress`, as in `simulate`.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` over `theta` and `phi`. With ``radius=math.inf`` it is an element pattern.

    Examples
    --------
    >>> round(float(abs(simulate_element(10e9, radius=math.inf).e_phi).max()), 6)
    1.0
    """
    return simulate(from_positions(*checks.point("position", position)), 1.0, frequency, **options)
