"""A pattern in other directions: rotated, or on a u-v or an azimuth-elevation grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, in_decibels, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction, to_db
from arraylab.patterns.samples import Pattern, Stack, is_field, spherical_parts
from arraylab.patterns.sphere import roughness

#: The `roughness` of a wave with 2 radians between samples, which the spline follows to about 2 %.
_MOST_ROUGHNESS = 64


def rotation(about_x: float, about_y: float, about_z: float) -> Floats:
    """The matrix of right-handed turns in degrees about the fixed x, y and z axes, in that order."""
    from scipy.spatial.transform import Rotation  # slow to import

    return Rotation.from_euler("xyz", [about_x, about_y, about_z], degrees=True).as_matrix()


def _resampled(stack: Stack, theta: Floats, phi: Floats, coords: Mapping[str, Any], turn: Floats | None = None) -> Any:
    """The pattern, turned by a matrix, in the directions `theta` and `phi`, which lie over the two `coords`."""
    source, turn = stack.pattern, np.eye(3) if turn is None else turn
    parts = dict(source.data_vars) if is_field(source) else {source.name or "pattern": source}
    vectors, found, rough = direction(theta, phi) @ turn, [], False
    if is_field(source) and not stack.has_phase:  # Its components cannot be turned, so only their total is kept.
        parts = {"magnitude": source["e_theta"].assign_attrs(long_name="Total field")}
    for case in stack:
        if stack.has_phase or case.values.real.min() < 0:
            values, rough = case.values_at(vectors), rough or roughness(case.values) > _MOST_ROUGHNESS
        else:
            values = np.sqrt(case.power_at(vectors))[None]
        if case.polarised:
            values = spherical_parts(np.tensordot(turn, values, 1), theta, phi)
        elif in_decibels(next(iter(parts.values()))):
            values = to_db(values)
        found.append(dict(zip(parts, values, strict=True)))
    if rough:
        warn("pattern changes too fast from sample to sample to be interpolated accurately; use finer steps")
    words = {name: ("Pattern", "dB" if in_decibels(part) else "1") for name, part in parts.items()}
    result = stack.cases.dataset(found, {name: (tuple(coords), *words[name]) for name in parts}, **coords)
    for name, part in parts.items():
        result[name].attrs |= part.attrs
    return label(result.assign_attrs(source.attrs) if len(parts) == 2 else result[next(iter(parts))])


def rotate(
    pattern: Pattern,
    *,
    about_x: float = 0.0,
    about_y: float = 0.0,
    about_z: float = 0.0,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    partial: bool = False,
) -> xr.Dataset | xr.DataArray:
    """Turn the antenna about the origin, and give its pattern in the fixed frame, with the polarisation turned too.

    For the rotation R, the new field is E′(r̂) = R·E(R⁻¹r̂). It is interpolated by quintic splines in Cartesian
    components, which are smooth across the poles.

    Parameters
    ----------
    pattern
        A field, complex values or levels in dB, on a grid of `theta` and `phi`. Other dimensions broadcast.
    about_x, about_y, about_z
        Right-handed turns in degrees about the fixed axes, made in this order. ``about_y=90`` takes +z to +x.
    theta, phi
        The angles of the result, in degrees. By default they cover the sphere in the pattern's own steps.
    partial
        Whether nothing radiates beyond the samples. It is needed if the result reaches beyond them.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The turned pattern, in the form in which it was given.

    Examples
    --------
    >>> theta, phi = np.arange(0, 181, 5), np.arange(0, 360, 5)
    >>> sine = xr.DataArray(np.outer(np.sin(np.radians(theta)), np.ones(72)), {"theta": theta, "phi": phi})
    >>> dipole = xr.Dataset({"e_theta": sine, "e_phi": 0 * sine})  # a short dipole along z
    >>> along_x = rotate(dipole, about_y=90).sel(theta=90, phi=90)
    >>> round(abs(along_x.e_theta.item()), 6), round(abs(along_x.e_phi.item()), 6)
    (0.0, 1.0)
    """
    turns = {"about_x": about_x, "about_y": about_y, "about_z": about_z}
    turn = rotation(*(checks.number(name, angle) for name, angle in turns.items()))
    stack = Stack(pattern)
    sphere = next(iter(stack)).sphere
    down, across = (np.median(cut.gaps[:-1]) for cut in (sphere.theta, sphere.phi))
    if theta is None:
        theta = sphere.theta.angles if sphere.whole else np.linspace(0, 180, round(180 / down) + 1)
    if phi is None:
        phi = sphere.phi.angles if sphere.phi.periodic else np.linspace(0, 360, round(360 / across), endpoint=False)
    rows, columns = np.atleast_1d(checks.row("theta", theta)), np.atleast_1d(checks.row("phi", phi))
    if not partial and not sphere.covers(*angles(direction(rows[:, None], columns) @ turn)).all():
        raise InputError(
            "the turned pattern does not cover all these directions; narrow theta and phi, or pass partial=True if "
            "nothing radiates beyond the samples"
        )
    across_grid, down_grid = np.meshgrid(columns, rows)
    result = _resampled(stack, down_grid, across_grid, {"theta": rows, "phi": columns}, turn)
    return label(result.fillna(to_db(0) if not is_field(result) and in_decibels(result) else 0), **turns)


def _on_grid(pattern: Pattern, vectors: Floats, coords: Mapping[str, Any]) -> Any:
    theta, phi = angles(vectors)
    result = _resampled(Stack(pattern), theta, phi, coords)
    return label(result.assign_coords(theta=(tuple(coords), theta), phi=(tuple(coords), phi % 360)))


def _axis(name: str, given: ArrayLike | None, end: float, count: int, *words: str) -> tuple[str, Floats, Any]:
    values = np.linspace(-end, end, count) if given is None else np.atleast_1d(checks.row(name, given))
    return name, values, described(*words)


def to_uv(
    pattern: Pattern, *, u: ArrayLike | None = None, v: ArrayLike | None = None, back: bool = False
) -> xr.Dataset | xr.DataArray:
    """Interpolate one hemisphere of a pattern to the direction cosines u = sin θ cos φ and v = sin θ sin φ.

    Parameters
    ----------
    pattern
        A field, complex values or levels in dB, on a grid of `theta` and `phi`. Other dimensions broadcast.
    u, v
        The direction cosines along x and y. The default is 201 values from −1 to 1.
    back
        Whether to take the hemisphere about −z instead of that about +z.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The same variables over `v` and `u`, with `theta` and `phi` as coordinates. They are NaN outside the unit
        circle and beyond the samples.

    Examples
    --------
    >>> theta, phi = np.arange(0, 91, 5), np.arange(0, 360, 10)
    >>> cosine = xr.DataArray(np.outer(np.cos(np.radians(theta)), np.ones(36)), {"theta": theta, "phi": phi})
    >>> to_uv(cosine, u=[0.6, 1.2], v=0).values.round(3)
    array([[0.8, nan]])
    """
    coords = {name: _axis(name, given, 1, 201, f"Direction cosine {name}") for name, given in (("v", v), ("u", u))}
    x, y = np.meshgrid(coords["u"][1], coords["v"][1])
    square = 1 - x**2 - y**2
    z = np.sqrt(np.where(square > -1e-12, np.abs(square), np.nan))
    return _on_grid(pattern, np.stack([x, y, -z if back else z], axis=-1), coords)


def to_azimuth_elevation(
    pattern: Pattern, *, azimuth: ArrayLike | None = None, elevation: ArrayLike | None = None, boresight: str = "z"
) -> xr.Dataset | xr.DataArray:
    """Interpolate a pattern to a grid of azimuth A and elevation E.

    With the boresight along z and y upward, the direction is (cos E sin A, sin E, cos E cos A). With the boresight
    along x and z upward it is (cos E cos A, cos E sin A, sin E), so that A = φ and E = 90° − θ.

    Parameters
    ----------
    pattern
        A field, complex values or levels in dB, on a grid of `theta` and `phi`. Other dimensions broadcast.
    azimuth, elevation
        In degrees. By default they cover the sphere in steps of 1°.
    boresight
        The axis at which both angles are zero: "z" or "x".

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The same variables over `elevation` and `azimuth`, with `theta` and `phi` as coordinates. They are NaN beyond
        the samples. A field keeps its components `e_theta` and `e_phi`.

    Examples
    --------
    >>> theta, phi = np.arange(0, 91, 5), np.arange(0, 360, 10)
    >>> cosine = xr.DataArray(np.outer(np.cos(np.radians(theta)), np.ones(36)), {"theta": theta, "phi": phi})
    >>> round(to_azimuth_elevation(cosine, azimuth=60, elevation=60).item(), 3)
    0.25
    """
    coords = {
        "elevation": _axis("elevation", elevation, 90, 181, "Elevation", "deg"),
        "azimuth": _axis("azimuth", azimuth, 180, 361, "Azimuth", "deg"),
    }
    vectors = direction(90 - coords["elevation"][1][:, None], coords["azimuth"][1])
    order = [1, 2, 0] if checks.choice("boresight", boresight, ("z", "x")) == "z" else [0, 1, 2]
    return _on_grid(pattern, vectors[..., order], coords)
