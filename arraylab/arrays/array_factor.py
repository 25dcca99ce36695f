"""Far-field patterns and steering."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.elements import Element
from arraylab.arrays.scenes import Scene, coordinates, positions_of, weights_for
from arraylab.basics import checks
from arraylab.basics.broadcasting import matched, named
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import direction, wavenumber


def pattern(
    array: xr.Dataset,
    weights: ArrayLike,
    frequency: ArrayLike,
    *,
    theta: ArrayLike,
    phi: ArrayLike,
    element: Element | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """The far field F(r̂) = Σ wₙ·gₙ(r̂)·exp(+jk r̂·rₙ): the plain weighted sum, not normalised.

    Rows of angles make a grid, and dimensions of one name are paired. A negative theta lies across the pole, at phi +
    180°. Mutual coupling and polarisation are left out.

    Parameters
    ----------
    array
        `x`, `y` and `z` over `element`.
    weights
        One number, one for each element, or a DataArray over `element` and any other dimensions.
    frequency
        In hertz: one number, a row that becomes a dimension, or a DataArray.
    theta
        The polar angle in degrees from +z: one number, a row that becomes a dimension, or a DataArray.
    phi
        The azimuth in degrees from +x toward +y: one number, a row that becomes a dimension, or a DataArray.
    element
        The element pattern gₙ; isotropic by default.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        Complex, over the other dimensions of the array and the weights, then those of frequency, theta and phi.

    Examples
    --------
    >>> from arraylab import arrays
    >>> field = pattern(arrays.linear(4, 0.15), [1, 1, 1, 1], 1e9, theta=90, phi=[60, 90])
    >>> abs(field).values.round(2)
    array([0., 4.])
    """
    scene = Scene(array, weights, frequency, theta, phi, element)
    of_weights, of_angles = scene.dims("weights"), scene.dims("theta", "phi")
    looped = scene.dims("array", "frequency")
    looped += [dim for dim in of_weights if dim in of_angles and dim not in looped]
    beams, angles = ([dim for dim in dims if dim not in looped] for dims in (of_weights, of_angles))
    cases, n = scene.cases(beams, angles), scene.sizes["element"]
    field = np.empty((len(cases), math.prod(scene.shape(beams)), math.prod(scene.shape(angles))), complex)
    for case, out in zip(track(list(cases), "Patterns", show=progress), field, strict=True):
        positions, rows, hertz, *toward = case
        rows, directions = rows.reshape(-1, n).astype(complex), direction(*toward).reshape(-1, 3)
        scene.summation(positions).radiate(rows, directions, float(hertz), out, progress=progress and len(cases) == 1)
    dims = [*cases.sizes, *beams, *angles]
    result = xr.DataArray(field.reshape(scene.shape(dims)), scene.coords_over(dims), dims, "pattern")
    last = list(dict.fromkeys(dim for name in ("frequency", "theta", "phi") for dim in scene.parts[name].dims))
    return label(result.transpose(..., *last).assign_attrs(described("Pattern")), **scene.parameters)


def element_patterns(
    array: xr.Dataset, frequency: ArrayLike, *, theta: ArrayLike, phi: ArrayLike, element: Element | None = None
) -> xr.DataArray:
    """The steering vectors of an array: the terms gₙ(r̂)·exp(+jk r̂·rₙ) of `pattern`, referred to the origin.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres, over `element`.
    frequency
        In hertz: one number, a row that becomes a dimension, or a DataArray.
    theta
        The polar angle in degrees from +z: one number, a row that becomes a dimension, or a DataArray.
    phi
        The azimuth in degrees from +x toward +y: one number, a row that becomes a dimension, or a DataArray.
    element
        The element pattern gₙ, such as `dipole()`; isotropic by default.

    Returns
    -------
    xarray.DataArray
        Complex, over `element` and the dimensions of the arguments.

    Examples
    --------
    >>> from arraylab import arrays
    >>> dict(element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360)).sizes)
    {'element': 8, 'phi': 360}
    """
    scene = Scene(array, 1, frequency, theta, phi, element)
    looped = scene.dims("array", "frequency")
    angles = [dim for dim in scene.parts["theta"].dims + scene.parts["phi"].dims if dim not in looped]
    angles = list(dict.fromkeys(angles))
    cases = scene.cases([], angles)
    terms = [
        scene.summation(positions).terms(direction(*toward).reshape(-1, 3), float(hertz))
        for positions, _, hertz, *toward in cases
    ]
    dims = [*cases.sizes, "element", *angles]
    result = xr.DataArray(np.reshape(terms, scene.shape(dims)), scene.coords_over(dims), dims, "element_patterns")
    return label(result.transpose("element", ...).assign_attrs(described("Element pattern")), **scene.parameters)


def steering(
    array: xr.Dataset,
    frequency: ArrayLike,
    *,
    theta: ArrayLike,
    phi: ArrayLike,
    taper: ArrayLike = 1.0,
    subarrays: ArrayLike | None = None,
    phase_frequency: float | None = None,
) -> xr.DataArray:
    """The weights wₙ = taperₙ·exp(−jk r̂₀·rₙ), which point the beam toward (theta, phi).

    Weights over `frequency` act as true time delays. Phase shifters keep the phases of one frequency f₀, so that the
    beam squints to sin θ = (f₀/f)·sin θ₀. With both `subarrays` and `phase_frequency`, each subarray has a true delay
    and each element a phase shifter: wₙ = taperₙ·exp(−j r̂₀·(k·cₙ + k₀·(rₙ − cₙ))), where cₙ is the centre of the
    element's subarray.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres, over `element`.
    frequency
        In hertz: one number, a row that becomes a dimension, or a DataArray.
    theta
        The polar angle in degrees from +z: one number, a row that becomes a dimension, or a DataArray.
    phi
        The azimuth in degrees from +x toward +y: one number, a row that becomes a dimension, or a DataArray.
    taper
        The amplitudes: one number, or one for each element, as from `taylor`.
    subarrays
        The number of each element's subarray, as from `subarrays`. The elements of a subarray share one delay, which
        raises quantisation lobes as the beam is steered.
    phase_frequency
        The frequency f₀ in hertz at which the elements' phase shifters are set. By default there are none.

    Returns
    -------
    xarray.DataArray
        Complex weights over `element`. Rows of angles become the dimensions `steer_theta` and `steer_phi`.

    Examples
    --------
    >>> from arraylab import arrays
    >>> ring = arrays.circular(8, 0.15)
    >>> weights = steering(ring, 1e9, theta=90, phi=30)
    >>> round(abs(pattern(ring, weights, 1e9, theta=90, phi=30).item()), 6)
    8.0
    """
    checks.frequency(frequency)
    positions = positions_of(array)
    parts = {"frequency": named("frequency", frequency)}
    for name, value in (("theta", theta), ("phi", phi)):
        angle = named(name, value)
        own = [key for key in ("theta", "phi") if key in angle.dims or key in angle.coords]
        parts[f"steer_{name}"] = angle.rename({key: f"steer_{key}" for key in own})
    parts = matched(parts | {"array": positions, "taper": weights_for(positions, taper, "taper")})
    hertz, polar, azimuth, places, amplitude = (part.variable for part in parts.values())
    toward = xr.apply_ufunc(direction, polar, azimuth, output_core_dims=[["xyz"]])
    if subarrays is not None:
        groups = weights_for(positions, subarrays, "subarrays")
        if groups.ndim > 1:
            raise InputError(f"subarrays must lie over element alone; it lies over {groups.dims}")
        centres = xr.DataArray(places).groupby(xr.DataArray(groups.values, dims="element", name="group")).mean()
        delayed = centres.sel(group=xr.Variable("element", groups.values)).variable
    else:
        delayed = places if phase_frequency is None else 0 * places
    phase = wavenumber(hertz) * (toward * delayed).sum("xyz")
    if phase_frequency is not None:
        fixed = wavenumber(checks.number("phase_frequency", checks.frequency(phase_frequency, "phase_frequency")))
        phase = phase + fixed * (toward * (places - delayed)).sum("xyz")
    weights = np.exp(-1j * phase) * amplitude
    # A single frequency or angle goes in the attrs: as a coordinate it would clash with those of a pattern.
    given = ("frequency", "steer_theta", "steer_phi")
    single = {name: parts[name].item() for name in given if not parts[name].ndim}
    coords = coordinates(parts, [name for name in given if name not in single])
    result = xr.DataArray(weights.values, coords, weights.dims, "weights", described("Weight"))
    for name in set(given[1:]) - set(single):
        result[name].attrs = described(f"Steering {name.removeprefix('steer_')}", "deg")
    return label(result.transpose(..., "element"), **single, phase_frequency=phase_frequency)
