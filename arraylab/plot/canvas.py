"""Draw traces on a new figure, or redraw them in place on one that is already on screen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from bokeh.core.property.vectorization import Value
from bokeh.models import ColumnDataSource, CustomJSHover, FixedTicker, HoverTool, LegendItem, LogAxis, Range1d, SaveTool
from bokeh.plotting import figure
from numpy.typing import NDArray

from arraylab.plot import style
from arraylab.plot.traces import Trace, listed

#: The two ends of an axis in the data's own units; None leaves that end to the data.
Limits = tuple[float | None, float | None]
_TRACE_NAME = r"""return special_vars.name.replace(/^\w+: (_.*)?|'+$/g, "")"""  # from the renderer's "kind: name"
_CURVES: WeakKeyDictionary[figure, list[Trace]] = WeakKeyDictionary()
_PINNED: WeakKeyDictionary[figure, list[Trace]] = WeakKeyDictionary()
_MARKS: dict[bool, Any] = {False: {"size": 9, "fill_alpha": 0.7}, True: {"size": 16, "fill_alpha": 0}}


def _columns(trace: Trace, x_unit: float, y_unit: float) -> dict[str, Any]:
    """The data source of one trace, in display units."""
    x = trace.values("x") / x_unit
    y = np.empty(0) if trace.y is None else trace.y.values / y_unit
    match trace.kind:
        case "level":
            return {"y": y}
        case "upright":
            return {"x": x}
        case "bundle":  # One line, broken by NaN, is far cheaper to send than many.
            gap = np.full((len(y), 1), np.nan)
            return {"x": np.hstack([np.broadcast_to(x, y.shape), gap]).ravel(), "y": np.hstack([y, gap]).ravel()}
        case "band":
            return {"x": x, "y": y, "upper": trace.values("y")[y.size :] / y_unit}
        case "notes":
            return {"x": x, "y": y, "text": list(trace.text)}
    return {"x": x, "y": y}


def _look(trace: Trace) -> str:
    """Equal for traces that can share a renderer. A number in a name may change, as new renderers are slow to make."""
    name = re.sub(r"[-−]?[\d.]+", "#", trace.name) if trace.colour else trace.name
    return f"{trace.kind}: {name} {trace.colour} {trace.dash} {trace.marker} {trace.hollow}"


def _add(fig: figure, trace: Trace, key: str, data: dict[str, Any]) -> Any:
    """Create the renderer of a trace that this figure has not shown before."""
    drawn: list[Any] = list(fig.renderers)
    colour = trace.colour or style.CYCLE[sum("cycle" in renderer.tags for renderer in drawn) % len(style.CYCLE)]
    renderer = _glyph(fig, trace, source=ColumnDataSource(data), name=key, color=colour, muted_alpha=0.08)
    renderer.tags = ["trace", _look(trace), *([] if trace.colour else ["cycle"])]
    return renderer


def _glyph(fig: figure, trace: Trace, **common: Any) -> Any:
    stroke: dict[str, Any] = {"line_dash": trace.dash, "line_width": 2 if trace.kind == "line" else 1.5}
    match trace.kind:
        case "line":
            return fig.line("x", "y", **stroke, **common)
        case "pinned":
            return fig.line("x", "y", alpha=0.3, line_dash=trace.dash, line_width=3, **common)
        case "bundle":
            return fig.line("x", "y", alpha=0.55, **common)
        case "points":
            return fig.scatter("x", "y", marker=trace.marker, line_width=1.5, **_MARKS[trace.hollow], **common)
        case "band":
            return fig.varea("x", "y", "upper", alpha=0.25, **common)
        case "level":
            return fig.hspan("y", **stroke, **common)
        case "upright":
            return fig.vspan("x", **stroke, **common)
    return fig.text("x", "y", "text", x_offset=8, y_offset=-5, text_font_size="13px", **common)


def _span(values: NDArray[Any], limits: Limits, *, log: bool, margin: float) -> tuple[float, float]:
    """The ends of an axis: those given, or those of the data with a margin."""
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    if limits[0] is not None:
        values = np.maximum(values, min(limits[0], limits[0] if limits[1] is None else limits[1]))
    values = np.log10(values) if log else values
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    pad = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
    low, high = (10 ** (low - pad), 10 ** (high + pad)) if log else (low - pad, high + pad)
    return float(low if limits[0] is None else limits[0]), float(high if limits[1] is None else limits[1])


def _set_axis(fig: figure, side: str, traces: list[Trace], limits: Limits, label: str | None) -> float:
    """Label and scale one axis, and return its display unit."""
    values = np.concatenate([np.empty(0), *(trace.values(side) for trace in traces)])
    parts = [part for trace in traces if (part := getattr(trace, side)) is not None]
    named = next((part for part in parts if part.attrs), parts[0] if parts else xr.DataArray(0.0))
    title, unit = style.axis(named, values)
    axis, span = getattr(fig, f"{side}axis")[0], getattr(fig, f"{side}_range")
    if label is not None:  # The caller's title names the caller's units.
        title, unit = style.plain(label), 1.0
    axis.axis_label = title
    log = isinstance(axis, LogAxis)
    tight = side == "x" and not any(trace.kind in ("points", "notes") for trace in traces)
    start, end = (edge / unit for edge in _span(values, limits, log=log, margin=0 if tight else 0.06))
    if isinstance(span, Range1d):
        span.update(start=start, end=end, reset_start=start, reset_end=end)
    if named.attrs.get("units") == "deg" and abs(end - start) >= 170 and hasattr(axis.ticker, "mantissas"):
        axis.ticker.update(base=60, mantissas=[1, 1.5, 2, 3, 5, 10, 15, 30], num_minor_ticks=3)
    return unit


def _numbered(fig: figure, traces: list[Trace]) -> list[Trace]:
    """Put names along x, such as methods, at 0, 1, 2, ... and label the ticks with them."""
    wordy = [trace for trace in traces if trace.x is not None and trace.x.dtype.kind in "OUS"]
    names = list(dict.fromkeys(name for trace in wordy for name in trace.values("x").tolist()))
    if not names:
        return traces
    fig.xaxis[0].update(ticker=FixedTicker(ticks=list(range(len(names)))))
    fig.xaxis[0].update(major_label_overrides={index: style.plain(name) for index, name in enumerate(names)})

    def numbered(x: xr.DataArray | None) -> xr.DataArray | None:
        if x is None or x.dtype.kind not in "OUS":
            return x
        return xr.DataArray([names.index(name) for name in x.values.tolist()], name=x.name, attrs=x.attrs)

    return [replace(trace, x=numbered(trace.x)) for trace in traces]


def curves_of(fig: figure) -> list[Trace]:
    """The named curves that were last drawn on a figure."""
    return _CURVES.get(fig, [])


def is_pinned(fig: figure) -> bool:
    """Whether a figure keeps earlier curves."""
    return bool(_PINNED.get(fig))


def pin(fig: figure, keep: bool) -> None:
    """Have a figure show its present curves faintly whenever it is redrawn, or no longer."""
    colours = {renderer.name: getattr(renderer.glyph, "line_color", None) for renderer in fig.renderers}
    faint = [replace(one, kind="pinned", name="Pinned", colour=colours[f"line: {one.name}"]) for one in curves_of(fig)]
    _PINNED[fig] = faint if keep else []


def with_pinned(fig: figure, traces: list[Trace]) -> list[Trace]:
    """The traces, followed by those pinned curves of the figure that are in the same units."""

    def units(trace: Trace) -> list[Any]:
        return [part.attrs.get("units") for part in (trace.x, trace.y) if part is not None]

    curves = _CURVES[fig] = [trace for trace in traces if trace.kind == "line" and not trace.name.startswith("_")]
    return [*traces, *(old for old in _PINNED.get(fig, []) if any(units(old) == units(new) for new in curves))]


def draw(
    traces: Iterable[Trace],
    *,
    title: str = "",
    x_limits: Limits = (None, None),
    y_limits: Limits = (None, None),
    x_label: str | None = None,
    y_label: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    equal: bool = False,
    into: figure | None = None,
) -> figure:
    """Draw traces on Cartesian axes, which take their names and units from the first labelled trace.

    Parameters
    ----------
    traces
        From `line`, `points`, `band` and the like. A trace keeps its colour for as long as it keeps its name.
    title, x_label, y_label
        Plain text. A label replaces the data's own, and the values are then shown unscaled (Hz, not GHz).
    x_limits, y_limits
        The ends of the axes, in the data's units.
    log_x, log_y
        Logarithmic axes.
    equal
        One scale on both axes, as for a floor plan. The view then holds all the data, and all four limits if given.
    into
        A figure from an earlier call, to update in place. If its axes are of another kind, a new one is returned.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import plot
    >>> gain = xr.DataArray([5.0, 6.0], {"frequency": [1e9, 2e9]}, attrs={"long_name": "Gain", "units": "dBi"})
    >>> figure = plot.draw([plot.line("Horn", gain)])
    >>> figure.xaxis.axis_label, figure.yaxis.axis_label
    ('Frequency (GHz)', 'Gain (dBi)')
    """
    kind = f"curves {equal} {log_x} {log_y}"
    if into is None or into.name != kind:
        into = style.blank(kind, equal=equal, log_x=log_x, log_y=log_y, height=300 if equal else 250)
    traces = with_pinned(into, listed(traces))
    if equal and None not in (*x_limits, *y_limits):  # Two lone points draw nothing, but hold the view still.
        x, y = (xr.DataArray([low, np.nan, high]) for low, high in (x_limits, y_limits))
        traces.append(Trace("line", "_limits", x, y, style.GREY))
    return paint(into, traces, title=title, x_limits=x_limits, y_limits=y_limits, x_label=x_label, y_label=y_label)


def paint(
    fig: figure,
    traces: Iterable[Trace],
    *,
    title: str,
    x_limits: Limits = (None, None),
    y_limits: Limits = (None, None),
    x_label: str | None = None,
    y_label: str | None = None,
    readout: Mapping[str, str] | None = None,
) -> figure:
    """Make `traces` the traces of `fig`, leaving its other renderers, such as an image or a grid, beneath them.

    `readout` gives the label of each column that the hover shows, if those are not x and y.
    """
    traces = _numbered(fig, listed(traces))
    set_title(fig, title)
    x_unit = _set_axis(fig, "x", traces, x_limits, x_label)
    y_unit = _set_axis(fig, "y", traces, y_limits, y_label)

    before = [renderer for renderer in fig.renderers if "trace" in renderer.tags]
    spare, shown = list(before), {}
    entries: dict[str, list[Any]] = {}
    for trace in (trace for trace in traces if trace.kind != "frame"):  # A frame only labels the axes.
        key, look = f"{trace.kind}: {trace.name}", _look(trace)
        while key in shown:
            key += "'"
        data = _columns(trace, x_unit, y_unit) | dict(trace.readout)
        if (renderer := next((old for old in spare if look in old.tags), None)) is None:
            renderer = _add(fig, trace, key, data)
        else:
            spare.remove(renderer)
            renderer.name, renderer.data_source.data = key, data
        shown[key] = renderer
        if not trace.name.startswith("_"):
            entries.setdefault(style.plain(trace.name), []).append(renderer)
    if list(shown.values()) != before:
        fig.renderers = [*(other for other in fig.renderers if "trace" not in other.tags), *shown.values()]
    legend = fig.legend[0]
    if [item.renderers for item in legend.items] != list(entries.values()):
        legend.items = [LegendItem(label=Value(name), renderers=parts) for name, parts in entries.items()]
    for item, name in zip(legend.items, entries, strict=True):
        if item.label.value != name:
            item.label = Value(name)
    legend.visible = len(entries) > 1 or any(trace.kind in ("level", "upright") or trace.listed for trace in traces)
    hovered = [renderer for key, renderer in shown.items() if key.startswith(("line", "points", "bundle", "pinned"))]
    _hover(fig, hovered, readout or {"x": fig.xaxis[0].axis_label or "x", "y": fig.yaxis[0].axis_label or "y"})
    return fig


def set_title(fig: figure, title: str) -> None:
    """Set the title, and name the toolbar's PNG file after it."""
    fig.title.text = style.plain(title)
    for tool in fig.tools:
        if isinstance(tool, SaveTool) and (title or not tool.filename):
            tool.filename = style.file_name(title)


def _hover(fig: figure, renderers: list[Any], labels: Mapping[str, str]) -> None:
    """Show the name of the trace under the pointer, and its values under their axes' titles."""
    tool = next((tool for tool in fig.tools if tool.name == "read-out"), None)
    if tool is None:
        formatters = {"$name": CustomJSHover(code=_TRACE_NAME), **{f"@{key}": style.digits() for key in labels}}
        tool = HoverTool(name="read-out", formatters=formatters, line_policy="nearest", limit=3, visible=False)
        fig.add_tools(tool)
    tips = [("", "$name{custom}"), *((label, f"@{key}{{custom}}") for key, label in labels.items())]
    if (tool.renderers, tool.tooltips) != (renderers, tips):
        tool.update(renderers=renderers, tooltips=tips)
