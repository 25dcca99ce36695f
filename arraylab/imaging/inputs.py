"""Check the patterns and the weights that a caller gives, and line them up with the scan."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.imaging import layout
from arraylab.imaging.interpolation import Samples

_SAME_FREQUENCY = 1e-6  # relative; files round their frequencies


def pattern(name: str, data: Any) -> xr.DataArray:
    """The far field Eθ and Eφ over (..., theta, phi, component)."""
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{name} must be a Dataset of e_theta and e_phi over theta and phi; got {type(data).__name__}")
    if not data.attrs.get("has_phase", True):
        raise InputError(f"{name} holds magnitudes only, and the excitations need its phase; export it with the phase")
    field = xr.Dataset({key: checks.variable(name, data, key, dims=("theta", "phi")) for key in ("e_theta", "e_phi")})
    if 0 in field.sizes.values():
        raise InputError(f"{name} is empty: its sizes are {dict(field.sizes)}; check the selection")
    if isinstance(radius := data.attrs.get("radius"), float | int) and np.isfinite(radius):
        warn(f"{name} says that it is a near field at {radius:g} m; take it to the far field with imaging.transform")
    if field.sizes["theta"] > 8 and max(np.abs(field[angle].values).max() for angle in ("theta", "phi")) < 6.3:
        warn(f"theta and phi of {name} stay under 6.3, which looks like radians; give degrees")
    return field.to_dataarray("component").transpose(..., "theta", "phi", "component")


def frequencies(name: str, field: xr.DataArray) -> Floats:
    """The frequencies of a scan whose excitations are sought."""
    if "element" in field.dims:
        raise InputError(f"{name} lies over element, which names the result's dimension; rename it, say to 'state'")
    if "frequency" not in field.coords:
        raise InputError(f"{name} has no frequency; add it with {name}.assign_coords(frequency=...), in hertz")
    return checks.frequency(field["frequency"].values)


def matched(name: str, data: xr.DataArray, field: xr.DataArray, own: Collection[str]) -> xr.DataArray:
    """`data` at the frequencies of `field`, and at its values of any other dimension but those of its `own`."""
    if "frequency" in data.coords:
        have, wanted = np.ravel(checks.frequency(data["frequency"].values)), field["frequency"].variable
        nearest = np.abs(wanted.values[..., None] - have).argmin(axis=-1)
        if (missing := np.abs(have[nearest] / wanted.values - 1) > _SAME_FREQUENCY).any():
            words = f"{name} has no pattern at {wanted.values[missing][0]:g} Hz"
            if have.size > 1:
                raise InputError(f"{words}; select frequencies that both have, or interpolate it")
            warn(f"{words}, so that at {have[0]:g} Hz is used; drop its frequency coordinate if it holds for all")
        for dim in data["frequency"].dims:
            data = data.isel({dim: xr.Variable(wanted.dims, nearest)})
        data = data.drop_vars("frequency")
    return _aligned(name, data, field, own)


def _aligned(name: str, data: xr.DataArray, field: xr.DataArray, own: Collection[str]) -> xr.DataArray:
    for dim in set(data.dims) - set(own):
        if dim not in field.dims:
            if data.sizes[dim] > 1:
                raise InputError(f"{name} lies over {dim} and the scan does not; select one with .sel")
            data = data.squeeze(dim, drop=True)
        elif dim in data.coords and dim in field.coords and np.isin(field[dim], data[dim]).all():
            data = data.sel({dim: field[dim].values})
        elif data.sizes[dim] != field.sizes[dim] or (dim in data.coords and dim in field.coords):
            raise InputError(f"{name} and the scan differ along {dim}; give both the same values")
    return data


def weights(intended: Any, places: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """The commanded weights of the elements at `places`, for each case of `field`."""
    found = layout.by_element("intended", intended, places["element"]).compute()
    if not found.any("element").all():
        raise InputError("intended is zero at every element; give the weights that were commanded")
    return _aligned("intended", found, field, ("element",))


def samples(name: str, theta: NDArray[Any], phi: NDArray[Any], values: NDArray[Any]) -> Samples:
    """One pattern, from its `values` over (theta, phi, component)."""
    if not np.isfinite(values).all():
        checks.finite(name, xr.DataArray(values.sum(axis=-1), {"theta": theta, "phi": phi}))
    if not values.any():
        raise InputError(f"{name} is zero everywhere; check the data")
    return Samples(name, theta.astype(float), phi.astype(float), np.array(values, complex, order="C"))
