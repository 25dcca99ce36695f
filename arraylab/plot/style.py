"""The one look of all figures: colours, fonts, axis titles and display units."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import CustomJSHover, DataRange1d, Legend, Range1d, Title
from bokeh.plotting import figure
from numpy.typing import NDArray

from arraylab.basics.labels import COMMON

# Okabe and Ito's colours, which readers with any common colour deficiency tell apart.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
BLACK, GREY = "#000000", "#8A8A8A"
CYCLE = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK)

_PREFIXES = {"Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")), "s": ((1.0, "s"), (1e-6, "µs"), (1e-9, "ns"))}


def plain(text: object) -> str:
    """Text that Bokeh shows as it is: an invisible joiner breaks up what it would take for LaTeX."""
    return re.sub(r"(\$(?=\$)|\\(?=[\[(]))", "\\1\u2060", str(text))


def hertz(frequency: float) -> str:
    """A frequency with its unit, such as "2.45 GHz"."""
    scale, unit = next((step for step in _PREFIXES["Hz"] if frequency >= step[0]), (1.0, "Hz"))
    return f"{frequency / scale:.6g} {unit}"


def plane_name(plane: str) -> str:
    """A plane of `patterns.cut` in words."""
    if "=" in plane:
        return plane.replace("theta", "θ").replace("phi", "φ").replace("=", " = ") + "°"
    return f"{plane}-plane" if len(plane) < 3 else plane.capitalize()


def file_name(title: str, otherwise: str = "figure") -> str:
    """A title as the stem of a file's name.

    Examples
    --------
    >>> file_name("The pattern at 2.45 GHz: raw / clean")
    'the-pattern-at-2p45-ghz-raw-clean'
    """
    return "-".join(re.findall(r"\w+", re.sub(r"(?<=\d)\.(?=\d)", "p", title.lower())))[:80] or otherwise


def axis(data: xr.DataArray, values: NDArray[Any] | None = None) -> tuple[str, float]:
    """The axis title for `data`, and the display unit (such as 1e9 for GHz) by which to divide its values."""
    name, units = COMMON.get(str(data.name), (str(data.name or ""), ""))
    name, units, scale = data.attrs.get("long_name", name), data.attrs.get("units", units), 1.0
    if units in _PREFIXES:
        values = np.abs(data.values if values is None else values)
        largest = values[np.isfinite(values)].max(initial=0)
        scale, units = next((step for step in _PREFIXES[units] if largest >= step[0]), _PREFIXES[units][-1])
    units = {"deg": "°", "1": ""}.get(units, units)
    return plain(f"{name} ({units})" if units else name), scale


def digits() -> CustomJSHover:
    """The format of a number in the hover readout: five significant digits, at any size."""
    return CustomJSHover(code="return Number.isFinite(value) ? String(Number(value.toPrecision(5))) : '–'")


def title_only(axis: Any) -> None:
    """Hide all of a Bokeh axis but its title."""
    axis.update(major_label_text_font_size="0px", axis_line_color=None)
    axis.update(major_tick_line_color=None, minor_tick_line_color=None)


def _no_html() -> None:
    return None


def _picture(fig: figure) -> bytes | None:
    from arraylab.plot.export import still  # which imports this module

    return still([fig], 1) or None


def blank(kind: str, *, equal: bool = False, log_x: bool = False, log_y: bool = False, height: int = 250) -> figure:
    """An empty figure, as wide as its place allows. It is white in any Jupyter theme, so it stays legible.

    `kind` becomes its name, by which a later call tells whether it can draw into it.
    """
    span = functools.partial(DataRange1d, range_padding=0.2) if equal else Range1d
    options: dict[str, Any] = {
        "x_range": span(),
        "y_range": span(),
        "x_axis_type": "log" if log_x else "linear",
        "y_axis_type": "log" if log_y else "linear",
        "title": Title(text="", text_font_size="14px"),
    }
    fig = figure(
        name=kind,
        sizing_mode="stretch_width",
        frame_height=height,
        match_aspect=equal,
        tools="pan,box_zoom,reset,save",
        **options,
    )
    fig.toolbar.update(logo=None, autohide=True)
    fig.toolbar_location = "right"  # outside the frame, where it covers no data
    for side in fig.axis:
        side.update(axis_label_text_font_size="14px", axis_label_text_font_style="normal")
        side.update(major_label_text_font_size="13px")
    legend = Legend(ncols=2, location="top_left", click_policy="mute", label_text_font_size="13px")
    legend.update(border_line_color=None, padding=2, margin=2, spacing=0, label_standoff=4, visible=False)
    legend.update(label_width=150)
    fig.add_layout(legend, "below")
    # Left at the end of a notebook's cell, a Bokeh figure would list its properties. Ours show a picture.
    fig._repr_html_, fig._repr_png_ = _no_html, functools.partial(_picture, fig)
    return fig


def enlarge(fig: figure, height: int, *, alone: bool) -> None:
    """Make a figure a main plot of an explorer, `alone` or one of a pair, with a frame `height` pixels high."""
    fig.frame_height = height
    for legend in fig.legend:
        if not alone:
            legend.update(label_width=80)
        elif all(len(getattr(item.label, "value", "")) <= 20 for item in legend.items):
            legend.update(ncols=3, label_width=120)


def shrink(fig: figure, height: int) -> None:
    """Make a figure a small drawing, with a frame `height` pixels high and without a toolbar."""
    fig.update(frame_height=height, toolbar_location=None, min_border_right=6)
    fig.title.text_font_size = "12px"
    for side in fig.axis:
        side.update(axis_label_text_font_size="11px", axis_label_standoff=0, minor_tick_line_color=None)
    fig.toolbar.active_drag = None
    if fig.name != "polar":
        fig.axis.major_label_text_font_size = "10px"
        for span in (fig.x_range, fig.y_range):
            if isinstance(span, DataRange1d):
                span.range_padding = min(span.range_padding, 0.08)
    for legend in fig.legend:
        legend.update(
            label_text_font_size="11px", label_width=60, ncols=3, glyph_height=14, label_height=14, glyph_width=14
        )
