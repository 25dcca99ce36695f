"""What a figure shows: curves, points, bands and reference lines, described without drawing them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics.reporting import InputError
from arraylab.plot.style import BLACK


@dataclass(frozen=True)
class Trace:
    """One entry of a figure. `x` and `y` carry the axis labels; `name` goes in the legend unless it starts with _."""

    kind: str
    name: str
    x: xr.DataArray | None
    y: xr.DataArray | None
    colour: str | None = None
    dash: str = "solid"
    marker: str = "circle"
    upper: xr.DataArray | None = None
    text: tuple[str, ...] = ()
    hollow: bool = False
    listed: bool = False  # whether the legend appears even for this trace alone
    readout: tuple[tuple[str, NDArray[Any]], ...] = ()  # further columns for the hover, by name

    def values(self, side: str) -> NDArray[Any]:
        """All the numbers that the trace spans on the side "x" or "y"."""
        parts = (self.x,) if side == "x" else (self.y, self.upper)
        return np.concatenate([np.empty(0), *(part.values.ravel() for part in parts if part is not None)])


def listed(traces: Any) -> list[Trace]:
    """One trace or several as a list. Data that is passed in their place is refused, with the cure."""
    data = isinstance(traces, xr.DataArray | xr.Dataset) or not isinstance(traces, Iterable)
    found = [traces] if data else list(traces)
    if not all(isinstance(trace, Trace) for trace in found):
        raise InputError("traces must come from plot.line, plot.points and the like; to draw data, use plot.auto(data)")
    return found


def _pair(y: Any, x: Any, ndim: int = 1) -> tuple[xr.DataArray, xr.DataArray]:
    """Labelled x and y; x defaults to the coordinate of y's last dimension."""
    if isinstance(y, xr.Dataset):
        raise InputError(f"a trace takes one variable, not a Dataset; pass one of {', '.join(map(str, y.data_vars))}")
    y = y if isinstance(y, xr.DataArray) else xr.DataArray(np.asarray(y))
    if np.iscomplexobj(y):
        raise InputError(f"{y.name or 'the data'} is complex; plot its level, phase, real or imaginary part")
    y = y.squeeze([dim for dim in y.dims[:-1] if y.sizes[dim] == 1]) if y.ndim > ndim else y
    y = y.squeeze(y.dims[-1]) if y.ndim > ndim and y.shape[-1] == 1 else y
    if y.ndim > ndim:
        raise InputError(f"{y.name or 'the data'} runs over {', '.join(map(str, y.dims))}; select with .sel first")
    while y.ndim < ndim:
        y = y.expand_dims(f"_{y.ndim}")
    x = y[y.dims[-1]] if x is None else x
    return x if isinstance(x, xr.DataArray) else xr.DataArray(np.asarray(x)), y


def line(name: str, y: Any, *, x: Any = None, colour: str | None = None, dash: str = "solid") -> Trace:
    """Describe a curve.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    y
        Real values. A DataArray also gives the axes their names and units.
    x
        The places along x; by default the coordinate of the last dimension.
    colour
        Any CSS colour; by default the next of a set that colour-blind readers can tell apart.
    dash
        "solid", "dashed", "dotted" or "dotdash".

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.line("Horn", [5, 6, 8], x=[1, 2, 3])])
    """
    return Trace("line", name, *_pair(y, x), colour, dash)


def bundle(name: str, y: xr.DataArray, *, x: Any = None, colour: str | None = None) -> Trace:
    """Describe many faint curves under one name, such as the trials of a Monte Carlo study.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    y
        Real values over two dimensions, of which the last runs along the curves.
    x
        The places along x; by default the coordinate of the last dimension.
    colour
        Any CSS colour; by default the next of a set that colour-blind readers can tell apart.

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.bundle("Trials", xr.DataArray(np.eye(4)))])
    """
    return Trace("bundle", name, *_pair(y, x, ndim=2), colour)


def points(
    name: str, y: Any, *, x: Any = None, colour: str | None = None, marker: str = "circle", hollow: bool = False
) -> Trace:
    """Describe a set of markers.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    y
        Real values. A DataArray also gives the axes their names and units.
    x
        The places along x; by default the coordinate of the last dimension.
    colour
        Any CSS colour; by default the next of a set that colour-blind readers can tell apart.
    marker
        One of Bokeh's marker types, such as "circle", "square" or "triangle".
    hollow
        Whether to draw large outlines, which leave an image beneath them visible.

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.points("Measured", [5, 6, 8], marker="square")])
    """
    return Trace("points", name, *_pair(y, x), colour, marker=marker, hollow=hollow)


def band(name: str, lower: Any, upper: Any, *, x: Any = None, colour: str | None = None) -> Trace:
    """Describe the area between two curves, such as an uncertainty.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    lower, upper
        The two edges. The first gives the axes their names and units, if it is a DataArray.
    x
        The places along x; by default the coordinate of the last dimension.
    colour
        Any CSS colour; by default the next of a set that colour-blind readers can tell apart.

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.band("95 %", [4, 5], [6, 7])])
    """
    return Trace("band", name, *_pair(lower, x), colour, upper=_pair(upper, x)[1])


def level(name: str, y: float, *, colour: str = BLACK, dash: str = "dashed") -> Trace:
    """Describe a horizontal line across the figure, such as a limit.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    y
        Its height, in the units of the figure's data.
    colour
        Any CSS colour.
    dash
        "solid", "dashed", "dotted" or "dotdash".

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.line("Sidelobes", [-32, -28]), plot.level("Limit", -30)])
    """
    return Trace("level", name, None, xr.DataArray([float(y)]), colour, dash)


def upright(name: str, x: ArrayLike, *, colour: str = BLACK, dash: str = "dashed") -> Trace:
    """Describe one or more vertical lines across the figure.

    Parameters
    ----------
    name
        The name in the legend. One that starts with an underscore is left out of it.
    x
        Their places, in the units of the figure's data.
    colour
        Any CSS colour.
    dash
        "solid", "dashed", "dotted" or "dotdash".

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.line("Response", [0, 1, 0]), plot.upright("Gate", [0.5, 1.5])])
    """
    return Trace("upright", name, xr.DataArray(np.atleast_1d(np.asarray(x, float))), None, colour, dash)


def notes(text: Any, y: Any, *, x: Any = None, colour: str = BLACK, name: str = "_notes") -> Trace:
    """Describe short texts, each above and to the right of its point.

    Parameters
    ----------
    text
        One plain text for each point.
    y
        The heights of the points.
    x
        The places along x; by default the coordinate of the last dimension.
    colour
        Any CSS colour.
    name
        The name in the legend. One that starts with an underscore is left out of it.

    Returns
    -------
    Trace
        A description for `draw`.

    Examples
    --------
    >>> from arraylab import plot
    >>> figure = plot.draw([plot.notes(["floor", "wall"], [-20, -25], x=[3, 7])])
    """
    return Trace("notes", name, *_pair(y, x), colour, text=tuple(map(str, np.ravel(text))))
