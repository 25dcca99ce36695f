"""Back-projection through a spectral window: the three methods of Hess and McBride, eqs. (1), (2) and (4).

Each is ∬ W(u, v)·F(u, v)·exp(−jk(ux + vy)) du dv over the direction cosines. The integral is taken by Gauss's rule
with the window's own edges as limits: a window cut out of an FFT's pixels would fill its nulls in.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import direction, from_db, wavelength, wavenumber
from arraylab.imaging import layout
from arraylab.imaging.interpolation import Samples
from arraylab.imaging.sums import Aperture, outer_sum

_FLAT = 0.01  # wavelengths by which elements may leave their plane
_HOPELESS = 10  # Steps this many times too coarse mean wrong units rather than a sparse scan.
_AXIAL_NULL = 0.1  # An element this far under its peak on the axis has a null there.
_LOST_TUNED, _LOST_CIRCULAR = 0.005, 0.05  # Shares of a window that may fade out; the circle leaks anyway.
_UNCOVERED = 1e-3  # A share of the window that the scan may miss; it fills the nulls in to about −60 dB.


@functools.lru_cache(maxsize=32)
def _gauss(count: int) -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre  # slow to import

    return roots_legendre(count)


def _centred(field: Samples, points: Floats, frequency: float, method: str) -> tuple[Samples, Floats]:
    """The field about the array's own centre, where it varies least, and that centre."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    if np.ptp(points[:, 2]) > 2 * _FLAT * wavelength(frequency):
        raise InputError(
            f"method {method!r} needs elements in one plane of constant z, and those of array span "
            f"{np.ptp(points[:, 2]):.3g} m in z; use method='least_squares'"
        )
    k = wavenumber(frequency)
    order = k * np.linalg.norm(points - centre, axis=1).max()
    values = field.values * np.exp(-1j * k * (field.directions @ centre))[..., None]
    field = replace(field, values=values, bandwidth=order + 3)
    if (step := max(field.steps)) > (needed := 180 / (order + 2)):
        words = (
            f"far_field has steps of {step:.3g}°, and an array {order / np.pi:.3g} wavelengths across needs "
            f"{needed:.3g}° or less for method {method!r}; sample it more finely or use method='least_squares', "
            "and check that the positions are in metres"
        )
        if step > _HOPELESS * needed:
            raise InputError(words)
        warn(words)
    return field, centre


def _rectangle(points: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """Theta, phi and weights of a rule over the tuned window, for lengths in wavelengths. The weights add up to 1."""
    if (rows := layout.lattice(points)) is None:
        raise InputError(
            "method 'tuned' needs elements in evenly spaced rows, and array has none; use method='least_squares'"
        )
    turn, half = rows[0], 0.5 / np.array(rows[1:])
    if (corner := np.hypot(*half)) > 1 + 1e-9:
        pitches = " × ".join(f"{pitch:.3g}" for pitch in rows[1:] if np.isfinite(pitch))
        warn(
            f"the tuned window for a spacing of {pitches} λ does not fit the visible region (a square grid needs "
            "0.707 λ), so it is cut and the elements leak into each other; use method='least_squares'"
        )
    half[half == 0] = 0.5 * np.sqrt(max(1 - corner**2, 1e-4))  # Across a single row any width will do.
    place = (points[:, 0] + 1j * points[:, 1]) * np.exp(-1j * turn)
    extent, limit = np.array([np.ptp(place.real), np.ptp(place.imag)]) + reach, np.minimum(half, 1)
    (u, du), (v, dv) = (_gauss(int(count) + 12) for count in np.pi * limit * extent)
    u = limit[0] * u[:, None]
    height = np.minimum(half[1], np.sqrt(1 - u**2))
    spectrum = ((u + 1j * height * v) * np.exp(1j * turn)).ravel()
    weights = (limit[0] * du[:, None] * height * dv).ravel() / (4 * half.prod())
    return np.degrees(np.arcsin(np.abs(spectrum))), np.angle(spectrum, deg=True), weights


def _disc(points: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """The axes theta and phi, and weights (theta, phi), of a rule over the visible region."""
    order = 2 * np.pi * (2 * np.linalg.norm(points, axis=1).max() + reach)
    nodes, weights = _gauss(int(0.36 * order) + 12)
    theta, phi = 45 * (nodes + 1), np.linspace(0, 360, int(order) + 16, endpoint=False)
    weights = weights * np.sin(np.radians(2 * theta)) * np.pi**2 / (4 * phi.size) * layout.cell_area(points)
    return theta, phi, np.repeat(weights, phi.size)


def _tangential(values: Complex, theta: Floats, phi: Floats) -> Complex:
    """The plane-wave spectrum (..., x or y) of the tangential field: eq. (1), with a plus sign in (1b)."""
    cos, sin, across = np.cos(np.radians(phi)), np.sin(np.radians(phi)), values[..., 1] / np.cos(np.radians(theta))
    return np.stack([values[..., 0] * cos - across * sin, values[..., 0] * sin + across * cos], axis=-1)


def _aperture_field(field: Complex, element: Samples, theta: Floats, phi: Floats) -> Complex:
    """The spectrum of the aperture field in the element's polarisation, relative to the element's on the axis."""
    rings, turn = np.linspace(0, 80, 9), np.arange(0.0, 360, 45)
    own = element.on_grid(rings, turn)
    level, where = np.linalg.norm(own, axis=-1), (0, 0)
    if level[0, 0] < _AXIAL_NULL * level.max():
        warn(
            "element_pattern has a null on the z axis, so the aperture field at an element says little about its "
            "excitation; use method='least_squares'"
        )
        where = divmod(int(level.argmax()), turn.size)
    unit = _tangential(own[where], rings[where[0]], turn[where[1]])
    return _tangential(field, theta, phi) @ unit.conj() / np.vdot(unit, unit).real


def _divided(total: Complex, own: Complex, weights: Floats, method: str, floor_db: float) -> Complex:
    """The array factor P*·E/|P|² of eq. (2), which fades to zero where P lies under the floor."""
    power = (np.abs(own) ** 2).sum(axis=-1)
    floor = power.max() * from_db(2 * floor_db)
    lost = weights[(power < floor) & (power > 0)].sum() / weights.sum()
    if lost > (_LOST_TUNED if method == "tuned" else _LOST_CIRCULAR):
        warn(
            f"element_pattern lies under floor_db = {floor_db:g} dB in {lost:.1%} of the window, and is not divided "
            "out there, so the elements leak into each other; use method='least_squares'"
        )
    return (own.conj() * total).sum(axis=-1) / np.maximum(power, floor)


def _check_cover(pattern: Samples, theta: Floats, weights: Floats, method: str) -> None:
    low, high = pattern.span
    if (lost := weights[(theta < low) | (theta > high + pattern.steps[0])].sum() / weights.sum()) > _UNCOVERED:
        warn(
            f"{pattern.name} covers theta from {low:g}° to {high:g}°, which leaves out {lost:.1%} of the window of "
            f"method {method!r}, so the elements leak into each other; use method='least_squares'"
        )


def back_project(
    field: Samples,
    element: Samples,
    points: Floats,
    frequency: float,
    methods: list[str],
    axes: list[Floats],
    floor_db: float,
) -> dict[str, dict[str, Complex]]:
    """Each method's `excitation` at the points, and its `image` over the `axes` x and y, if they are given."""
    field, centre = _centred(field, points, frequency, methods[0])
    scaled = (points - centre) / wavelength(frequency)
    reach = 1.5 * (layout.spacing(scaled) or 1.0)
    found: dict[str, dict[str, Complex]] = {}
    for group in filter(None, ([name for name in methods if (name == "tuned") == tuned] for tuned in (False, True))):
        if "tuned" in group:
            theta, phi, weights = _rectangle(scaled, reach)
            total, own = field.at(theta, phi), element.at(theta, phi)
        else:
            rings, turn, weights = _disc(scaled, reach)
            total, own = (pattern.on_grid(rings, turn).reshape(-1, 2) for pattern in (field, element))
            theta, phi = np.repeat(rings, turn.size), np.tile(turn, rings.size)
        if not own.any() or not total.any():
            raise InputError(f"method {group[0]!r} needs both patterns in the forward hemisphere, theta under 90°")
        for pattern in (field,) if group == ["aperture"] else (field, element):
            _check_cover(pattern, theta, weights, group[-1])
        spectra = [
            _aperture_field(total, element, theta, phi)
            if name == "aperture"
            else _divided(total, own, weights, name, floor_db)
            for name in group
        ]
        values, directions = np.multiply(weights, spectra, dtype=complex), direction(theta, phi)
        parts = {"excitation": Aperture(points - centre, directions, frequency).gather(values)}
        if axes:
            along, across = (np.outer(axes[i] - centre[i], np.eye(3)[i]) for i in (0, 1))
            parts["image"] = outer_sum(along, across, values, directions, frequency)
        found |= {name: {key: part[index] for key, part in parts.items()} for index, name in enumerate(group)}
    return found


def impulse_response(frequency: float, *, spacing: ArrayLike, elements: int = 4) -> xr.Dataset:
    """The image of one element through the circular and the tuned window, relative to its peak.

    They are 2·J₁(kρ)/(kρ) and sinc(x/dx)·sinc(y/dy): the responses w of Hess and McBride, eq. (5). The tuned one
    holds where its window fits the visible region, which `fits` in the attrs tells.

    Parameters
    ----------
    frequency
        The frequency in hertz.
    spacing
        The grid's spacing in metres, or the pair (dx, dy).
    elements
        How many neighbours to span on each side.

    Returns
    -------
    xarray.Dataset
        `circular` and `tuned` over `x` and `y` in metres, and their zeros along x, `circular_nulls` and `tuned_nulls`.

    Examples
    --------
    >>> response = impulse_response(299_792_458, spacing=0.72)  # λ is 1 m
    >>> response.circular_nulls.values[:3].round(2), response.tuned_nulls.values[:3].round(2)
    (array([0.61, 1.12, 1.62]), array([0.72, 1.44, 2.16]))
    """
    from scipy.special import j1, jn_zeros  # slow to import

    frequency = checks.one_frequency(frequency)
    pitch, elements = checks.reals("spacing", spacing, above=0).ravel(), checks.count("elements", elements, at_most=50)
    if pitch.size > 2:
        raise InputError(f"spacing must be one number or the pair (dx, dy); got {pitch.size} numbers")
    dx, dy, k = pitch[0], pitch[-1], wavenumber(frequency)
    steps = np.arange(-20 * elements, 20 * elements + 1) / 20
    argument = np.maximum(k * np.hypot(dx * steps[:, None], dy * steps), 1e-30)
    variables: dict[str, Any] = {
        "circular": (("x", "y"), 2 * j1(argument) / argument, described("Circular window")),
        "tuned": (("x", "y"), np.outer(np.sinc(steps), np.sinc(steps)), described("Tuned window")),
        "circular_nulls": ("null", jn_zeros(1, elements) / k, described("Null of the circular window", "m")),
        "tuned_nulls": ("null", dx * np.arange(1, elements + 1), described("Null of the tuned window", "m")),
    }
    coords = {"x": dx * steps, "y": dy * steps, "null": ("null", np.arange(1, elements + 1), described("Null"))}
    fits = bool(np.pi * np.hypot(1 / dx, 1 / dy) <= k)
    return label(xr.Dataset(variables, coords), frequency=frequency, dx=dx, dy=dy, fits=fits)
