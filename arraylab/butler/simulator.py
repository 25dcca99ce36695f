"""Embedded element patterns and S-parameters of coupled monopoles and dipoles."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.scenes import positions_of
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import label
from arraylab.basics.propagation import noise, phase_lag
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import wavelength, wavenumber
from arraylab.butler.dimensions import axis, coordinate
from arraylab.butler.moment_method import Wire, currents, far_fields, plane_waves

#: The thesis's array: eight of these on a ring of half a wavelength. It gives no wire radius; 0.4 mm is assumed.
THESIS_WIRE = Wire("monopole", 0.0127, 0.0004)
THESIS_RADIUS, THESIS_FREQUENCY = 0.02885, 5.2e9


def _wire(wire: Any, frequency: Floats) -> Wire:
    if isinstance(wire, Wire):
        return wire
    kind = checks.choice("wire, unless it is a butler.Wire,", wire, ("monopole", "dipole"))
    scale = float(2 * THESIS_FREQUENCY / (frequency.min() + frequency.max()))
    return Wire(kind, THESIS_WIRE.length * scale * (1 if kind == "monopole" else 2), THESIS_WIRE.radius * scale)


def _cases(array: xr.Dataset, frequency: ArrayLike, wire: Wire | str) -> tuple[Cases, Wire, Any]:
    positions, hertz = positions_of(array), checks.frequency(frequency)
    if np.ptp(positions.values[..., 2]) > 1e-9:
        raise InputError("the wires must all stand at one height; give array the same z for every element")
    if np.abs(positions.values).max() > 1e3 * wavelength(hertz.max()):
        raise InputError("array is over 1,000 wavelengths across; give positions in metres and frequency in hertz")
    cases = Cases(array=(positions, ["element", "xyz"]), frequency=(axis("frequency", frequency), []))
    return cases, _wire(wire, hertz), positions["element"].values


def coupled_patterns(
    array: xr.Dataset,
    frequency: ArrayLike,
    *,
    wire: Wire | str = "monopole",
    phi: ArrayLike | None = None,
    theta: float = 90.0,
    progress: bool = True,
) -> xr.DataArray:
    """The pattern of each wire of any flat array, with all others loaded, by a thin-wire moment method.

    Parameters
    ----------
    array
        The positions `x` and `y` in metres, over `element`. The wires point along z, and their feeds lie in the plane z
        = 0.
    frequency
        In hertz: one number, or a row.
    wire
        A `Wire`; or "monopole" or "dipole" for the thesis's wire with 50 Ω, scaled to the middle of `frequency`.
    phi
        A row of azimuths in degrees; every degree by default.
    theta
        The polar angle in degrees.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        Complex Eθ over `element` and `phi`, referred to the origin. Its squared magnitude is the realised gain.

    Examples
    --------
    >>> alone = coupled_patterns(arrays.linear(1, 1), 3e8, wire=Wire("dipole", 0.474, 0.001, load=73), phi=[0])
    >>> round(float(20 * np.log10(abs(alone).item())), 1)
    2.1
    """
    cases, wire, elements = _cases(array, frequency, wire)
    angles = np.arange(-180.0, 180.0) if phi is None else checks.reals("phi", phi).ravel()
    theta = checks.number("theta", theta, above=0, at_most=90 if wire.kind == "monopole" else 179.9)
    found = [
        {"patterns": far_fields(xyz[:, 0] + 1j * xyz[:, 1], float(hertz), wire, angles, theta)}
        for xyz, hertz in track(list(cases), "Coupled patterns", show=progress)
    ]
    variables = {"patterns": (("element", "phi"), "Element pattern", "1")}
    result = cases.dataset(found, variables, element=elements, phi=angles)["patterns"]
    single = None if "frequency" in result.dims else np.asarray(frequency, float)
    return label(result, frequency=single, theta=theta, **wire.parameters)


def scattering(array: xr.Dataset, frequency: ArrayLike, *, wire: Wire | str = "monopole") -> xr.DataArray:
    """The S-matrix of any flat array of wires, for power waves at their loads, by a thin-wire moment method.

    Parameters
    ----------
    array
        The positions `x` and `y` in metres, over `element`. The wires point along z, and their feeds lie in the plane z
        = 0.
    frequency
        In hertz: one number, or a row that becomes a dimension.
    wire
        A `Wire`; or "monopole" or "dipole" for the thesis's wire with 50 Ω, scaled to the middle of `frequency`.

    Returns
    -------
    xarray.DataArray
        Complex, over `element` (the receiving port) and `other` (the driven port).

    Examples
    --------
    >>> s = scattering(arrays.circular(8, 0.02885), 5.2e9)
    >>> round(float(20 * np.log10(abs(s[0, 1]))))
    -11
    """
    cases, wire, elements = _cases(array, frequency, wire)
    found = []
    for xyz, hertz in cases:
        feeds = currents(xyz[:, 0] + 1j * xyz[:, 1], float(hertz), wire)[..., 0]
        found.append({"s": np.eye(len(feeds)) - 2 * np.real(wire.load) * feeds})
    variables = {"s": (("element", "other"), "S-parameter", "1")}
    result = cases.dataset(found, variables, element=elements, other=coordinate("other", elements))["s"]
    return label(
        result, frequency=None if "frequency" in result.dims else np.asarray(frequency, float), **wire.parameters
    )


def unit_shifts(seed: int, trials: int, n: int, distribution: str) -> Complex:
    """Displacements x + jy over (trial, element) for a `position_error` of 1. More trials extend the same draw."""
    drawn = np.sqrt(2) * noise(stream(seed, 0), (trials, n), 0.0)
    fixed = checks.choice("distribution", distribution, ("gaussian", "fixed")) == "fixed"
    return drawn / np.abs(drawn) if fixed else drawn


def simulate(
    n: int = 8,
    radius: float = THESIS_RADIUS,
    frequency: ArrayLike = THESIS_FREQUENCY,
    *,
    wire: Wire | str = "monopole",
    position_error: float = 0.0,
    distribution: str = "gaussian",
    noise_db: float | None = None,
    cable_delay: float = 0.0,
    offset: ArrayLike = (0.0, 0.0),
    phase_repeatability: float = 0.0,
    phi: ArrayLike | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.DataArray:
    """The element patterns of a ring of coupled wires as built and measured; by default the thesis's array.

    Parameters
    ----------
    n
        The number of elements.
    radius
        The radius of the ring in metres.
    frequency
        In hertz: one number, or a row that becomes a dimension.
    wire
        A `Wire`; or "monopole" or "dipole" for the thesis's wire with 50 Ω, scaled to the middle of `frequency`.
    position_error
        The error of the positions in metres. The mutual coupling is that of the moved wires.
    distribution
        "gaussian" makes `position_error` the standard deviation of each x and y. "fixed" makes it the distance that
        each element moves, in a random direction.
    noise_db
        The rms noise of each sample, in dB relative to the patterns' rms at that frequency.
    cable_delay
        A delay common to all elements, in seconds.
    offset
        The x and y in metres of the ring's centre, from the turntable's axis.
    phase_repeatability
        The standard deviation in degrees of the error that moving the cable adds to each element's phase.
    phi
        A row of azimuths in degrees; every degree by default.
    seed
        Sets the displacements and the noise.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        The complex patterns over `element` and `phi`, for `calibrate`.

    Examples
    --------
    >>> dict(simulate(position_error=0.2e-3).sizes)
    {'element': 8, 'phi': 360}
    """
    ring = arrays.circular(checks.count("n", n, at_least=3), radius)
    error = checks.number("position_error", position_error, at_least=0, below=radius / 2)
    delay = checks.number("cable_delay", cable_delay, at_least=0)
    shifts = error * unit_shifts(seed, 1, ring.sizes["element"], distribution)[0]
    built = ring.assign(x=ring["x"] + shifts.real, y=ring["y"] + shifts.imag)
    result = coupled_patterns(built, frequency, wire=wire, phi=phi, progress=progress)
    values = result.values.reshape(-1, *result.shape[-2:])
    place = checks.reals("offset", offset)
    if place.shape != (2,):
        raise InputError(f"offset must be two numbers, x and y in metres; got shape {place.shape}")
    recabling = checks.number("phase_repeatability", phase_repeatability, at_least=0)
    cables = np.exp(1j * np.radians(recabling) * stream(seed, 5).standard_normal((values.shape[1], 1)))
    for cut, hertz in zip(values, np.ravel(frequency).astype(float), strict=True):
        cut *= phase_lag(delay * wavelength(1.0), np.array([hertz]))
        cut *= cables * plane_waves(np.array(wavenumber(hertz) * complex(*place)), result["phi"].values)
        if noise_db is not None:
            rms = np.sqrt(np.mean(np.abs(cut) ** 2))
            cut += rms * noise(stream(seed, 1, round(hertz)), cut.shape, checks.number("noise_db", noise_db))
    errors = {"position_error": error, "distribution": distribution, "noise_db": noise_db, "cable_delay": delay}
    errors |= {"offset": place if place.any() else None, "phase_repeatability": recabling or None}
    return label(
        result.copy(data=values.reshape(result.shape)), source="simulated", n=n, radius=radius, seed=seed, **errors
    )
