"""One component of a field along a circle."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks, polarisation
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wrap
from arraylab.io.fields.grid import distinct, in_turn

COMPONENTS = ("theta", "phi", "co", "cross", "right", "left")
#: For each plane: the phi of its half-plane (None for the horizon), and its angle as start + sense · (phi or theta).
_PLANES = {
    "xy": (None, 0, 1),
    "yx": (None, 90, -1),
    "zx": (0, 0, 1),
    "xz": (0, 90, -1),
    "zy": (90, 0, 1),
    "yz": (90, 90, -1),
}
_NEAR = 10 * SAME_ANGLE  # a user may type an angle with three decimals


def _absent(field: xr.Dataset, name: str, wanted: float) -> InputError:
    nearest = field[name].values[np.abs(wrap(field[name].values - wanted)).argmin()]
    return InputError(
        f"field has no samples at {name} = {wanted:g}°, and a cut is not interpolated; the nearest are at "
        f"{name} = {nearest:.9g}. Choose those, or evaluate the field anywhere with spherical.expand and far_field"
    )


def _circle(field: xr.Dataset, theta: float | None, phi: float | None) -> tuple[xr.Dataset, Any, Floats]:
    """The samples along a cone or a great circle through the poles, the phi of their unit vectors, and their angle."""
    thetas, phis = (grid.ravel() for grid in np.meshgrid(field.theta.values, field.phi.values, indexing="ij"))
    if phi is None:
        front, back = (np.abs(wrap(sign * thetas - theta)) < _NEAR for sign in (1, -1))
        angle = phis + 180 * ~front
        back &= ~front
    else:
        front, back = (np.abs(wrap(phis - phi - turn)) < _NEAR for turn in (0, 180))
        angle = np.where(front, thetas, -thetas)
    chosen = np.concatenate([np.flatnonzero(front), np.flatnonzero(back)])
    if not chosen.size:
        raise _absent(field, *(("theta", theta or 0) if phi is None else ("phi", phi)))
    angles, index = distinct(in_turn(angle[chosen]))
    chosen = chosen[np.unique(index, return_index=True)[1]]
    rows, columns = (xr.Variable("sample", part) for part in np.divmod(chosen, field.sizes["phi"]))
    samples = field.isel(theta=rows, phi=columns).drop_vars(["theta", "phi"])
    if field.attrs.get("has_phase", 1):
        samples = samples * xr.Variable("sample", np.where(front[chosen], 1, -1))
    return samples, xr.DataArray(angles, dims="sample") if phi is None else phi, angles


def component_of(samples: xr.Dataset, component: str | None, phi: Any) -> tuple[xr.DataArray, str]:
    """One of `COMPONENTS` and its name; by default the stronger of theta and phi."""
    if component is None:
        component = max(samples, key=lambda key: float((abs(samples[key]) ** 2).sum()))[2:]  # type: ignore[index]
    checks.choice("component", component, COMPONENTS)
    if component in ("theta", "phi"):
        return checks.variable("field", samples, f"e_{component}"), component
    e_theta, e_phi = (checks.variable("field", samples, key) for key in ("e_theta", "e_phi"))
    convert = polarisation.to_ludwig3 if component in ("co", "cross") else polarisation.to_circular
    return convert(e_theta, e_phi, phi)[component in ("cross", "left")], component


def require_phase(field: xr.Dataset, need: str) -> None:
    """Refuse a field whose file held magnitudes only."""
    if not field.attrs.get("has_phase", 1):
        raise InputError(
            f"{field.attrs.get('source', 'field')} holds magnitudes only, and {need} needs the phase; "
            "export real and imaginary parts"
        )


def field_cut(
    field: xr.Dataset,
    plane: str | None = None,
    *,
    theta: float | None = None,
    phi: float | None = None,
    component: str | None = None,
) -> xr.DataArray:
    """One component of a field along a circle, from its samples alone.

    Parameters
    ----------
    field : xarray.Dataset
        ``e_theta`` and ``e_phi`` over ``theta`` and ``phi``, as from `read_field`.
    plane : str, optional
        Two axes. The angle runs from the first toward the second: "xy" (the default), "xz", "zx", "yz", "zy" or "yx".
    theta, phi : float, optional
        In degrees, in place of `plane`: a cone at `theta`, or the great circle from +z through the half-plane at `phi`.
    component : str, optional
        "theta" or "phi", whose unit vectors run on smoothly through the poles; "co" or "cross" (Ludwig-3, x); "right"
        or "left". By default the stronger of the first two.

    Returns
    -------
    xarray.DataArray
        Over the field's other dimensions and the angle within the cut, which is called ``phi`` and lies in [0, 360).

    Examples
    --------
    >>> theta = xr.DataArray([0, 90, 180], {"theta": [0, 90, 180]})
    >>> dipole = np.sin(np.radians(theta)) * xr.DataArray([1, 1], {"phi": [0, 180]})
    >>> field_cut(xr.Dataset({"e_theta": dipole, "e_phi": 0 * dipole}), "xz").values.round() + 0
    array([ 1.,  0., -1.,  0.])
    """
    if sum(choice is not None for choice in (plane, theta, phi)) > 1:
        raise InputError("give only one of plane, theta and phi")
    start, sense = 0, 1
    if theta is not None:
        theta = checks.number("theta", theta, at_least=0, at_most=180)
    elif phi is not None:
        phi = checks.number("phi", phi)
    else:
        plane = checks.choice("plane", "xy" if plane is None else plane, _PLANES)
        phi, start, sense = _PLANES[plane]
        theta = 90 if phi is None else None
    if not isinstance(field, xr.Dataset):
        raise InputError(f"field must be a Dataset with e_theta and e_phi; got {type(field).__name__}")
    keys = [key for key in ("e_theta", "e_phi") if key in field] or ["e_theta"]
    parts = {key: checks.variable("field", field, key, dims=("theta", "phi")) for key in keys}
    if component not in (None, "theta", "phi"):
        require_phase(field, f"the component {component!r}")
    samples, azimuth, angles = _circle(xr.Dataset(parts, attrs=field.attrs), theta, phi)
    values, component = component_of(samples, component, azimuth)
    angle = {} if plane == "xy" or (plane, phi) == (None, None) else described("Angle in the cut", "deg")
    cut = values.rename(sample="phi").assign_coords(phi=("phi", in_turn(start + sense * angles), angle))
    cut = cut.sortby("phi").transpose(..., "phi").rename("pattern")
    cut.attrs = described(f"Field, {component} component", parts[keys[0]].attrs.get("units", "V"))
    kept = {key: field.attrs.get(key) for key in ("source", "radius", "origin")}
    return label(cut, plane=plane, cut_theta=theta, cut_phi=phi, component=component, **kept)


def turntable_cut(
    field: xr.Dataset,
    plane: str | None = None,
    *,
    theta: float | None = None,
    phi: float | None = None,
    component: str | None = None,
) -> xr.DataArray:
    """A cut as a turntable records it, for `turntable.find_offset`.

    The fixed antenna stands on the plane's first axis. A table that has turned by φ shows it the direction −φ, so this
    is `field_cut` mirrored, and ``offset_angle`` is the antenna's place from the first axis toward the second.

    Parameters
    ----------
    field : xarray.Dataset
        Complex ``e_theta`` and ``e_phi`` over ``theta``, ``phi`` and ``frequency``, as from `read_field`.
    plane : str, optional
        The plane in which the table turns, as two axes: "xy" (the default), "xz", "zx", "yz", "zy" or "yx".
    theta, phi : float, optional
        In degrees, in place of `plane`: a cone at `theta`, or the great circle from +z through the half-plane at `phi`.
    component : str, optional
        "theta", "phi", "co", "cross", "right" or "left". By default the stronger of the first two.

    Returns
    -------
    xarray.DataArray
        Complex ``s21`` over ``frequency`` and the table's angle ``phi``, in [0, 360).

    Examples
    --------
    >>> e_theta = xr.DataArray([[1j, 2j, 3j, 4j]], {"theta": [90], "phi": [0, 90, 180, 270]})
    >>> turntable_cut(xr.Dataset({"e_theta": e_theta}, {"frequency": 1e9})).values.imag
    array([1., 4., 3., 2.])
    """
    cut = field_cut(field, plane, theta=theta, phi=phi, component=component)
    require_phase(field, "a turntable cut")
    if "frequency" not in cut.coords:
        raise InputError(
            f"{field.attrs.get('source', 'field')} states no frequency, and a turntable cut needs it; "
            "pass frequency= to read_field"
        )
    return mirrored(cut).rename("s21")


def mirrored(cut: xr.DataArray) -> xr.DataArray:
    """The values at −phi: from a table's angle to the direction that it shows, or back."""
    return label(cut.assign_coords(phi=in_turn(-cut.phi.values.astype(float))).sortby("phi"))
