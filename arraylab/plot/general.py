"""Figures for any result: a pattern, an array's layout, and a fitting default."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.plot import polar_axes, traces
from arraylab.plot.canvas import draw
from arraylab.plot.images import image

_MOST_CURVES = 7


def relative_db(values: xr.DataArray, reference: float | None = None) -> xr.DataArray:
    """The level of an amplitude, in dB relative to `reference` or to its own peak."""
    reference = float(np.nanmax(np.abs(values.values))) if reference is None else reference
    level = values.copy(data=to_db(values.values / (reference or 1.0)))
    level.attrs = described("Relative level", "dB")
    return level


def _curves(data: xr.DataArray, name: str) -> list[traces.Trace]:
    """One curve, or one for each value of the shorter of two dimensions."""
    if data.ndim == 0:
        return [traces.points(name, data, x=xr.DataArray([""]))]
    along = max(reversed(data.dims), key=lambda dim: (data[dim].dtype.kind in "iuf", data.sizes[dim]))
    kind: Any = traces.line if data[along].dtype.kind in "iuf" else traces.points
    if data.ndim == 1:
        return [kind(name, data)]
    across = next(dim for dim in data.dims if dim != along)
    values = [f"{value:g}" if isinstance(value, float) else value for value in data[across].values.tolist()]
    return [kind(f"{across} = {value}", data.isel({across: index})) for index, value in enumerate(values)]


def _is_map(data: xr.DataArray) -> bool:
    if data.ndim > 2:
        raise InputError(f"cannot plot over {', '.join(map(str, data.dims))} at once; select with .sel first")
    return data.ndim == 2 and min(data.shape) > _MOST_CURVES and all(data[dim].dtype.kind in "iuf" for dim in data.dims)


def pattern(
    values: xr.DataArray, *, floor_db: float = -60, polar: bool = False, title: str = "", into: figure | None = None
) -> figure:
    """A complex pattern or a magnitude, in dB from its peak: a cut, a few cuts, or a map over two dimensions."""
    level = relative_db(values.squeeze())
    if _is_map(level):
        y = "theta" if "theta" in level.dims else None
        return image(level, y=y, downward=y is not None, limits=(floor_db, 0), title=title, into=into)
    if polar:
        return polar_axes.polar(_curves(level, "Pattern"), limits=(floor_db, 0), title=title, into=into)
    return draw(_curves(level, "Pattern"), y_limits=(floor_db, 3), title=title, into=into)


def layout(array: xr.Dataset, *, title: str = "Element positions", into: figure | None = None) -> figure:
    """An array's elements, seen along the axis on which it is thinnest."""
    thinnest = min("zyx", key=lambda axis: np.ptp(array[axis].values))
    across, up = (axis for axis in "xyz" if axis != thinnest)
    return draw([traces.points("Elements", array[up], x=array[across])], equal=True, title=title, into=into)


def auto(result: Any, *, title: str = "", into: figure | None = None) -> figure:
    """A fitting figure for a DataArray, a Dataset or plain numbers.

    Complex values are shown as a pattern. Of a Dataset it shows the first variable that has a dimension, with
    those of the same dimensions and units.
    """
    if isinstance(result, xr.Dataset):
        if {"x", "y", "z"} <= set(result.data_vars) and result["x"].dims == ("element",):
            return layout(result, into=into)
        parts = [part.squeeze() for part in result.data_vars.values() if part.dtype.kind in "iufc"]
        if not parts:
            raise InputError("the Dataset has no numeric variable to plot")
        first = next((part for part in parts if part.ndim), parts[0])
        alike = [
            part for part in parts if (part.dims, part.attrs.get("units")) == (first.dims, first.attrs.get("units"))
        ]
        if first.ndim <= 1 and not any(np.iscomplexobj(part) for part in alike):
            curves = [curve for part in alike for curve in _curves(part, part.attrs.get("long_name", str(part.name)))]
            return draw(curves, title=title, into=into)
        result = first
    data = (result if isinstance(result, xr.DataArray) else xr.DataArray(np.asarray(result))).squeeze()
    if data.dtype.kind not in "biufc":
        raise InputError(f"cannot plot a {type(result).__name__}; return numbers, best as an xarray DataArray")
    if np.iscomplexobj(data):
        return pattern(data, title=title, into=into)
    if _is_map(data):
        return image(data, title=title, into=into)
    return draw(_curves(data, str(data.name or "Result")), title=title, into=into)
