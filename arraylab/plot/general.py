"""Figures for any result: a pattern, an array's layout, and a fitting default."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described, in_decibels
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction, from_db, to_db
from arraylab.patterns.samples import at_frequency, is_field, select
from arraylab.plot import polar_axes, style, traces
from arraylab.plot.canvas import draw
from arraylab.plot.images import image
from arraylab.plot.patterns import cuts

_MOST_CURVES = len(style.CYCLE)


def relative_db(values: xr.DataArray | xr.Dataset, reference: float | None = None) -> xr.DataArray:
    """Give the level 20·log10(abs(values) / reference) of amplitudes, labelled for a plot.

    Parameters
    ----------
    values
        Real or complex amplitudes. A field gives its total, levels in dB are taken as such, and a result of a reader
        or a job gives its pattern.
    reference
        The amplitude that counts as 0 dB. The default is the peak.

    Returns
    -------
    xarray.DataArray
        The level in dB.

    Examples
    --------
    >>> relative_db(xr.DataArray([2, 0.2j])).values.round(1)
    array([  0., -20.])
    """
    data = select(values, "values")
    if is_field(data):
        data = ((abs(data["e_theta"]) ** 2 + abs(data["e_phi"]) ** 2) ** 0.5).rename(None)
    amplitude = from_db(data.values) if in_decibels(data) else np.abs(data.values)
    reference = float(np.nanmax(amplitude)) if reference is None else reference
    level = data.copy(data=to_db(amplitude / (reference or 1.0)))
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
    values: xr.DataArray | xr.Dataset,
    *,
    frequency: float | None = None,
    floor_db: float = -60,
    polar: bool = False,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw a pattern in dB from its peak: a cut, a few cuts, or a map over two dimensions.

    `cuts`, `uv` and `pattern_3d` give other views, with the polarisations, the beamwidth and the gain.

    Parameters
    ----------
    values
        What a reader or a job returns: a field, complex values, magnitudes, or levels in dB.
    frequency
        In hertz, to draw only the nearest one. A pattern that has too many dimensions otherwise is drawn at the
        middle of its band.
    floor_db
        The lowest level shown, in dB.
    polar
        Whether to use polar axes. What would be a map is then drawn as its principal cuts.
    title
        Plain text.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import arrays
    >>> cut = arrays.pattern(arrays.linear(8, 0.15), 1, 1e9, theta=range(-90, 91), phi=0)
    >>> pattern(cut).yaxis.axis_label
    'Relative level (dB)'
    """
    values = select(values, "values").squeeze()
    if frequency is not None or (len(values.dims) > 2 and "frequency" in values.dims):
        values = at_frequency(values, frequency, "values")
        title = title or (
            f"Pattern at {style.hertz(values['frequency'].item())}" if "frequency" in values.coords else ""
        )
    level = relative_db(values)
    if polar and (is_field(values) or _is_map(level)):
        return cuts(values, polar=True, relative=True, floor_db=floor_db, title=title, into=into)
    if _is_map(level):
        y = "theta" if "theta" in level.dims else None
        return image(level, y=y, downward=y is not None, limits=(floor_db, 0), title=title, into=into)
    if polar:
        return polar_axes.polar(_curves(level, "Pattern"), limits=(floor_db, 0), title=title, into=into)
    return draw(_curves(level, "Pattern"), y_limits=(floor_db, 3), title=title, into=into)


def layout_axes(array: xr.Dataset, beam: tuple[float, float] | None = None) -> list[str]:
    """The two axes on which `layout` draws an array: all but the one on which it is thinnest."""
    if any(getattr(getattr(array, axis, None), "ndim", 0) != 1 for axis in "xyz"):
        raise InputError(
            "array must hold x, y and z over element; make one with arrays.from_positions or io.read_array"
        )
    toward = dict(zip("xyz", np.abs(direction(*beam or (90, 90))).round(9), strict=True))
    hidden = min("zyx", key=lambda axis: (np.ptp(array[axis].values), toward[axis]))
    if beam is not None and toward["z"] == 0 and np.ptp(array["y"].values) > 0:
        hidden = "z"  # A beam on the horizon is best seen from above.
    return [axis for axis in "xyz" if axis != hidden]


def layout(
    array: xr.Dataset,
    *,
    off: Sequence[int] = (),
    beam: tuple[float, float] | None = None,
    title: str = "Element positions",
    into: figure | None = None,
) -> figure:
    """Draw an array's elements, seen along the axis on which it is thinnest.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres over `element`, as from `arrays.circular` or `io.read_array`.
    off
        The indices of elements to mark as switched off.
    beam
        A direction (theta, phi) in degrees, to draw as a line from the array's centre.
    title
        Plain text.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import arrays
    >>> layout(arrays.circular(8, 0.1)).yaxis.axis_label
    'y (m)'
    """
    across, up = (array[axis] for axis in layout_axes(array, beam))
    dead = np.isin(np.arange(across.size), off)
    shown = [traces.points("Elements", up[~dead], x=across[~dead], colour=style.BLUE)]
    shown += [traces.points("_off", up[dead], x=across[dead], colour=style.RED, marker="x")] * bool(dead.any())
    if beam is not None:
        toward = dict(zip("xyz", direction(*beam), strict=True))
        reach = 0.6 * max(np.ptp(across.values), np.ptp(up.values))
        x, y = (part.values.mean() + np.array([0, reach * toward[str(part.name)]]) for part in (across, up))
        shown.append(traces.line("_beam", y, x=x, colour=style.ORANGE))
    return draw(shown, equal=True, title=title, into=into)


def auto(result: Any, *, title: str = "", into: figure | None = None) -> figure:
    """Draw any result in a way that suits it.

    Fields and other complex values are drawn as by `pattern`, and an array as by `layout`. Of any other Dataset it
    draws the first variable that has a dimension, with those of the same dimensions and units.

    Parameters
    ----------
    result
        A DataArray, a Dataset or plain numbers.
    title
        Plain text.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> auto(xr.DataArray([1.0, 2.0], {"frequency": [4e8, 9e8]})).xaxis.axis_label
    'Frequency (MHz)'
    """
    if is_field(result) or (isinstance(result, xr.Dataset) and "s21" in result):
        return pattern(result, title=title, into=into)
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
