"""What a figure shows: curves, points, bands and reference lines, described without drawing them."""

from __future__ import annotations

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
    readout: tuple[tuple[str, NDArray[Any]], ...] = ()  # further columns for the hover, by name

    def values(self, side: str) -> NDArray[Any]:
        """All the numbers that the trace spans on the side "x" or "y"."""
        parts = (self.x,) if side == "x" else (self.y, self.upper)
        return np.concatenate([np.empty(0), *(part.values.ravel() for part in parts if part is not None)])


def _pair(y: Any, x: Any, ndim: int = 1) -> tuple[xr.DataArray, xr.DataArray]:
    """Labelled x and y; x defaults to the coordinate of y's last dimension."""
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
    """A curve. `dash` is "solid", "dashed", "dotted" or "dotdash"."""
    return Trace("line", name, *_pair(y, x), colour, dash)


def bundle(name: str, y: xr.DataArray, *, x: Any = None, colour: str | None = None) -> Trace:
    """Many faint curves under one name; the last dimension of `y` runs along them."""
    return Trace("bundle", name, *_pair(y, x, ndim=2), colour)


def points(
    name: str, y: Any, *, x: Any = None, colour: str | None = None, marker: str = "circle", hollow: bool = False
) -> Trace:
    """Markers, of one of Bokeh's marker types. `hollow` ones are larger, and leave an image beneath them visible."""
    return Trace("points", name, *_pair(y, x), colour, marker=marker, hollow=hollow)


def band(name: str, lower: Any, upper: Any, *, x: Any = None, colour: str | None = None) -> Trace:
    """The area between two curves."""
    return Trace("band", name, *_pair(lower, x), colour, upper=_pair(upper, x)[1])


def level(name: str, y: float, *, colour: str = BLACK, dash: str = "dashed") -> Trace:
    """A horizontal line across the figure."""
    return Trace("level", name, None, xr.DataArray([float(y)]), colour, dash)


def upright(name: str, x: ArrayLike, *, colour: str = BLACK, dash: str = "dashed") -> Trace:
    """One or more vertical lines across the figure."""
    return Trace("upright", name, xr.DataArray(np.atleast_1d(np.asarray(x, float))), None, colour, dash)


def notes(text: Any, y: Any, *, x: Any = None, colour: str = BLACK, name: str = "_notes") -> Trace:
    """Short texts, each above and to the right of its point."""
    return Trace("notes", name, *_pair(y, x), colour, text=tuple(map(str, np.ravel(text))))
