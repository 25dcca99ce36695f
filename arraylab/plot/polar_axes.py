"""Levels against angle, on polar axes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.reporting import InputError
from arraylab.plot import style
from arraylab.plot.canvas import paint
from arraylab.plot.traces import Trace

_RINGS = np.array([0.25, 0.5, 0.75, 1.0])


def _grid() -> figure:
    fig = style.blank("polar", equal=True, height=300)
    for side in fig.axis:
        side.update(major_label_text_font_size="0px", axis_line_color=None)
        side.update(major_tick_line_color=None, minor_tick_line_color=None)
    fig.update(outline_line_color=None)
    fig.grid.visible = False
    degrees = np.arange(0, 360, 30)
    x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    fig.circle(0, 0, radius=_RINGS, fill_color=None, line_color="#D5D5D5")
    fig.segment(0 * x, 0 * y, x, y, color="#D5D5D5")
    font = {"text_font_size": "12px", "text_color": "#444444"}
    fig.text(1.14 * x, 1.1 * y, [f"{angle}°" for angle in degrees], anchor="center", **font)
    where, backing = _RINGS * np.exp(1j * np.radians(105)), {"background_fill_color": "white"}
    fig.text(where.real, where.imag, [""] * 4, anchor="top_center", name="rings", level="annotation", **font, **backing)
    return fig


def _projected(trace: Trace, low: float, high: float) -> Trace:
    if trace.kind not in ("line", "points") or trace.x is None or trace.y is None:
        raise InputError(f"polar axes take lines and points; {trace.name!r} is a {trace.kind}")
    angle, level = trace.x.values, trace.y.values
    if trace.kind == "line" and angle.size > 2 and 0 < 360 - np.ptp(angle) < 1.5 * np.abs(np.diff(angle)).max():
        angle, level = np.append(angle, angle[0]), np.append(level, level[0])
    place = np.maximum(level - low, 0) / (high - low) * np.exp(1j * np.radians(angle))
    return replace(trace, x=xr.DataArray(place.real), y=xr.DataArray(place.imag))


def polar(
    traces: Iterable[Trace], *, title: str = "", limits: tuple[float, float] = (-60, 0), into: figure | None = None
) -> figure:
    """Draw levels against angles in degrees, anticlockwise from the right; `limits` are at the centre and the rim."""
    traces = list(traces)
    fig = into if into is not None and into.name == "polar" else _grid()
    low, high = limits
    rings = next(renderer for renderer in fig.renderers if renderer.name == "rings")
    rings.data_source.data["text"] = [f"{low + ring * (high - low):g}" for ring in _RINGS]
    names = [style.axis(part)[0] for part in (traces[0].x, traces[0].y) if part is not None] if traces else ["", ""]
    projected = [_projected(trace, low, high) for trace in traces]
    paint(fig, projected, title=title, x_label=f"Angle: {names[0]}. Radius: {names[1]}", y_label="")
    for tool in fig.tools:
        if tool.name == "read-out":
            tool.renderers = []  # The projected coordinates mean nothing to a reader.
    return fig
