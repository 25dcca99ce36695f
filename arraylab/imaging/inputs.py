"""Check a far field and an element pattern, and line them up."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wrap
from arraylab.imaging.interpolation import Samples


def pattern(name: str, data: Any) -> xr.Dataset:
    """Eθ and Eφ over (..., theta, phi)."""
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{name} must be a Dataset of e_theta and e_phi over theta and phi; got {type(data).__name__}")
    if not data.attrs.get("has_phase", True):
        raise InputError(f"{name} holds magnitudes only, and the excitations need its phase; export it with the phase")
    parts = {key: checks.variable(name, data, key, dims=("theta", "phi")) for key in ("e_theta", "e_phi")}
    field = xr.Dataset(parts)
    if 0 in field.sizes.values():
        raise InputError(f"{name} is empty: its sizes are {dict(field.sizes)}; check the selection")
    if isinstance(radius := data.attrs.get("radius"), float | int) and np.isfinite(radius):
        warn(f"{name} says that it is a near field at {radius:g} m; take it to the far field with imaging.transform")
    if parts["e_theta"].dims != parts["e_phi"].dims:
        (field,) = xr.broadcast(field)
    if field.sizes["theta"] > 8 and max(np.abs(field[angle].values).max() for angle in ("theta", "phi")) < 6.3:
        warn(f"theta and phi of {name} stay under 6.3, which looks like radians; give degrees")
    return field.transpose(..., "theta", "phi")


def matched(element: xr.Dataset, field: xr.Dataset) -> xr.Dataset:
    """The element pattern at the field's frequencies, and at its values of any other dimension that they share."""
    if "frequency" in element.coords:
        have, wanted = np.ravel(checks.frequency(element["frequency"].values)), field["frequency"].variable
        nearest = np.abs(wanted.values[..., None] - have).argmin(axis=-1)
        if (missing := np.abs(have[nearest] / wanted.values - 1) > 1e-6).any():
            words = f"element_pattern has no pattern at {wanted.values[missing][0]:g} Hz"
            if have.size > 1:
                raise InputError(f"{words}; select frequencies that both have, or interpolate it")
            warn(f"{words}, so that at {have[0]:g} Hz is used; drop its frequency coordinate if it holds for all")
        for dim in element["frequency"].dims:
            element = element.isel({dim: xr.Variable(wanted.dims, nearest)})
        element = element.drop_vars("frequency")
    return aligned("element_pattern", element, field, ("theta", "phi"))


def aligned(name: str, data: Any, field: xr.Dataset, own: tuple[str, ...]) -> Any:
    """`data` with the values that `field` has along each dimension but its `own`."""
    for dim in set(data.dims) - set(own):
        if dim not in field.dims:
            if data.sizes[dim] > 1:
                raise InputError(f"{name} lies over {dim} and far_field does not; select one with .sel")
            data = data.squeeze(dim, drop=True)
        elif dim in data.coords and dim in field.coords and np.isin(field[dim], data[dim]).all():
            data = data.sel({dim: field[dim].values})
        elif data.sizes[dim] != field.sizes[dim] or (dim in data.coords and dim in field.coords):
            raise InputError(f"{name} and far_field differ along {dim}; give both the same values")
    return data


def samples(name: str, field: xr.Dataset, where: dict[Any, int] = {}, max_theta: float = 180) -> Samples:
    """The one pattern at the indices `where`."""
    field = field.isel(where, missing_dims="ignore")
    if not (kept := np.abs(wrap(field["theta"].values)) <= max_theta + 1e-9).all():
        if not kept.any():
            raise InputError(f"{name} has no theta within max_theta = {max_theta:g}°; raise it")
        field = field.isel(theta=kept)
    parts = [checks.finite(f"{key} of {name}", field[key].compute()) for key in ("e_theta", "e_phi")]
    values = np.stack(parts, axis=-1)
    if not values.any():
        raise InputError(f"{name} is zero everywhere; check the data")
    if name == "far_field" and not np.iscomplexobj(values):
        warn("far_field is real, and the excitations need its phase; supply complex values, not magnitudes")
    return Samples(name, field["theta"].values.astype(float), field["phi"].values.astype(float), values.astype(complex))
