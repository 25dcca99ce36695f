"""A quantity over two dimensions, as a colour map."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from bokeh import palettes
from bokeh.models import ColorBar, ColumnDataSource, CustomJS, HoverTool, LinearColorMapper
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.plot import style
from arraylab.plot.canvas import paint
from arraylab.plot.traces import Trace

# BokehJS has no option for this: it switches the canvas's smoothing off as it paints. This script overrules it.
_SMOOTHING = """export default ({ renderers }, _plot, _data, { index }) => renderers.forEach((renderer) => {
  const view = index.find_one(renderer), glyph = view?.glyph;
  if (!glyph?._paint || Object.hasOwn(glyph, "_paint")) return;
  glyph._paint = (context, ...rest) => {
    context.imageSmoothingEnabled = true;
    Object.defineProperty(context, "imageSmoothingEnabled", { set() {}, configurable: true });
    try { Object.getPrototypeOf(glyph)._paint.call(glyph, context, ...rest); }
    finally { delete context.imageSmoothingEnabled; }
  };
  view.request_paint();
})"""
_DIVERGING = palettes.interp_palette((style.BLUE, "#F7F7F7", style.RED), 255)


def _even(data: xr.DataArray, dim: str) -> tuple[xr.DataArray, tuple[float, float]]:
    """The data on an even, rising grid along `dim` (nearest samples, if it is uneven), and that grid's outer edges."""
    place = data[dim].values
    if (np.diff(place) < 0).any():
        data, place = data.sortby(dim), np.sort(place)
    step = np.ptp(place) / (place.size - 1) if place.size > 1 else 1.0
    if not np.allclose(np.diff(place), step, rtol=1e-3, atol=0):
        even, step = np.linspace(place[0], place[-1], 8 * place.size, retstep=True)
        data = data.isel({dim: np.searchsorted((place[1:] + place[:-1]) / 2, even)})
    return data, (float(place[0] - step / 2), float(place[-1] + step / 2))


def smoothen(fig: figure, *renderers: Any) -> None:
    """Have the browser, and `save`, interpolate between the pixels of these images."""
    for renderer in renderers:
        renderer.tags = ["smooth"]
    fig.js_on_change("inner_height", CustomJS(args={"renderers": list(renderers)}, code=_SMOOTHING, module=True))


def _prepared(equal: bool, smooth: bool) -> figure:
    fig = style.blank(f"image {equal} {smooth}", equal=equal, height=300 if equal else 250)
    fig.grid.visible = False
    if equal:
        fig.x_range.range_padding = fig.y_range.range_padding = 0
    colours = LinearColorMapper(palette=palettes.Viridis256, nan_color="#DDDDDD")
    source = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")})
    renderer = fig.image("image", "x", "y", "dw", "dh", source=source, color_mapper=colours, name="image")
    if smooth:
        smoothen(fig, renderer)
    fig.add_layout(ColorBar(color_mapper=colours, width=12, padding=4, title_text_font_style="normal"), "right")
    formatters = dict.fromkeys(("$x", "$y", "@image"), style.digits())
    fig.add_tools(HoverTool(name="pixel", formatters=formatters, renderers=[renderer], visible=False))
    return fig


def image(
    data: xr.DataArray,
    *,
    x: str | None = None,
    y: str | None = None,
    title: str = "",
    limits: tuple[float, float] | None = None,
    diverging: bool = False,
    downward: bool = False,
    equal: bool = False,
    smooth: bool = False,
    traces: Iterable[Trace] = (),
    into: figure | None = None,
) -> figure:
    """Draw a real quantity over two dimensions as a colour map. NaN is grey.

    Parameters
    ----------
    data
        The values. An uneven grid is drawn by its nearest samples.
    x, y
        The dimensions along the two axes; by default the last and the first.
    limits
        The ends of the colour bar, in the data's units. By default they follow the data.
    diverging
        Whether to use two colours about zero, as suits errors.
    downward
        Whether y runs from the top, as suits theta.
    equal
        Whether both axes have one scale.
    smooth
        Whether to interpolate between the samples, as suits a continuous quantity on a coarse grid.
    traces
        Results of `line`, `points` and the like, to draw on top.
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
    >>> image(xr.DataArray(np.eye(3), {"theta": [0, 10, 20], "phi": [0, 90, 180]})).xaxis.axis_label
    'Azimuth φ (°)'
    """
    if isinstance(data, xr.Dataset):
        raise InputError(
            f"data is a Dataset; pass one of {', '.join(map(str, data))}, or use plot.pattern or plot.auto"
        )
    data = data if isinstance(data, xr.DataArray) else xr.DataArray(checks.finite("data", data))
    for dim in filter(None, (x, y)):
        checks.choice("each of x and y", dim, list(map(str, data.dims)))
    data = data.squeeze([dim for dim in data.dims if data.sizes[dim] == 1 and dim not in (x, y) and data.ndim > 2])
    if data.ndim != 2 or np.iscomplexobj(data):
        raise InputError(
            f"an image needs real values over two dimensions; got {data.dtype} over {data.dims}. Select with .sel, "
            "or use plot.pattern for the level of complex values"
        )
    x = x or str(next(dim for dim in reversed(data.dims) if dim != y))
    y = y or str(next(dim for dim in data.dims if dim != x))
    data, (left, right) = _even(data.transpose(y, x), x)
    data, (bottom, top) = _even(data, y)
    fig = into if into is not None and into.name == f"image {equal} {smooth}" else _prepared(equal, smooth)
    frame = Trace("frame", "_frame", data[x], data[y])
    y_limits = (top, bottom) if downward else (bottom, top)
    paint(fig, [frame, *traces], title=title, x_limits=(left, right), y_limits=y_limits)

    (x_unit, y_unit), (name, unit) = (style.axis(data[dim])[1] for dim in (x, y)), style.axis(data)
    values = (data.values / unit).astype(np.float32)
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    reach = np.abs(known).max()
    automatic = (-reach, reach) if diverging else (known.min(), known.max())
    low, high = automatic if limits is None else np.divide(limits, unit)
    renderer = next(renderer for renderer in fig.renderers if renderer.name == "image")
    palette = _DIVERGING if diverging else palettes.Viridis256
    colours = renderer.glyph.color_mapper
    colours.update(low=float(low), high=float(high if high > low else low + 1))
    if colours.palette[0] != palette[0]:  # Bokeh checks every colour of a palette that is set.
        colours.palette = palette
    renderer.data_source.data = {
        "image": [values],
        "x": [left / x_unit],
        "y": [bottom / y_unit],
        "dw": [(right - left) / x_unit],
        "dh": [(top - bottom) / y_unit],
    }
    fig.right[0].title = name
    labels = {"$x": fig.xaxis[0].axis_label, "$y": fig.yaxis[0].axis_label, "@image": name or "Value"}
    hover = next(tool for tool in fig.tools if tool.name == "pixel")
    hover.tooltips = [(label, f"{field}{{custom}}") for field, label in labels.items()]
    return fig
