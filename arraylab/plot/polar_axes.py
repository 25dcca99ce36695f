"""Levels against angle, on polar axes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wrap
from arraylab.plot import style
from arraylab.plot.canvas import paint, with_pinned
from arraylab.plot.traces import Trace, listed

_RINGS = np.array([0.25, 0.5, 0.75, 1.0])
_SPOKES = np.arange(0, 360, 30)


def _direction(angle: Any, zero: str) -> Any:
    """The unit vector on the screen, as a complex number, of an angle in degrees."""
    return np.exp(1j * np.radians(90 - angle if zero == "top" else angle))


def _spoke_labels(zero: str) -> list[str]:
    return [f"{angle - 360 * (zero == 'top' and angle > 180)}°".replace("-", "−") for angle in _SPOKES.tolist()]


def _grid(zero: str) -> figure:
    fig = style.blank("polar", equal=True, height=300)
    for side in fig.axis:
        style.title_only(side)
    fig.update(outline_line_color=None)
    fig.grid.visible = False
    fig.x_range.range_padding = fig.y_range.range_padding = 0.07
    rim = _direction(_SPOKES, zero)
    x, y = rim.real, rim.imag
    fig.circle(0, 0, radius=_RINGS, fill_color=None, line_color="#D5D5D5")
    fig.segment(0 * x, 0 * y, x, y, color="#D5D5D5")
    font: dict[str, Any] = {"text_font_size": "12px", "text_color": "#444444"}
    fig.text(1.14 * x, 1.1 * y, _spoke_labels(zero), anchor="center", **font)
    where = _RINGS * _direction(105, zero)
    font |= {
        "background_fill_color": "white",
        "background_fill_alpha": 0.7,
        "anchor": "center_right" if zero == "top" else "top_center",
    }
    fig.text(where.real, where.imag, [""] * 4, name="rings", level="annotation", **font)
    return fig


def _projected(trace: Trace, low: float, high: float, zero: str) -> Trace:
    if trace.kind not in ("line", "pinned", "points", "notes") or trace.x is None or trace.y is None:
        raise InputError(f"polar axes take lines, points and notes; {trace.name!r} is a {trace.kind}")
    angle, level = trace.x.values, trace.y.values
    if (
        trace.kind in ("line", "pinned")
        and angle.size > 2
        and 0 < 360 - np.ptp(angle) < 1.5 * np.abs(np.diff(angle)).max()
    ):
        angle, level = np.append(angle, angle[0] + np.copysign(360, angle[-1] - angle[0])), np.append(level, level[0])
    place = np.maximum(level - low, 0) / (high - low) * _direction(angle, zero)
    readout = (("angle", angle), ("level", level))
    return replace(trace, x=xr.DataArray(place.real), y=xr.DataArray(place.imag), readout=readout)


def angle_and_level(fig: figure, x: float, y: float) -> tuple[float, float]:
    """The angle in degrees, as the spokes count it, and the level of a point on a polar figure."""
    (settings,), angle = fig.tags, np.degrees(np.arctan2(y, x))
    low, high = settings["limits"]
    return float(wrap(90 - angle) if settings["zero"] == "top" else angle % 360), float(
        low + np.hypot(x, y) * (high - low)
    )


def polar(
    traces: Iterable[Trace],
    *,
    title: str = "",
    limits: tuple[float, float] = (-60, 0),
    zero: str = "right",
    into: figure | None = None,
) -> figure:
    """Draw levels against angles in degrees; `limits` are the levels at the centre and at the rim."""
    traces, (low, high) = listed(traces), checks.interval("limits", limits)
    if low == high:
        raise InputError(f"limits must be two different levels, for the centre and the rim; got {low:g} twice")
    fits = into is not None and into.name == "polar" and into.tags[0]["zero"] == zero
    fig = into if into is not None and fits else _grid(checks.choice("zero", zero, ("right", "top")))
    fig.tags = [{"zero": zero, "limits": [low, high], "spokes": _spoke_labels(zero)}]  # for the redrawing in print
    rings = next(renderer for renderer in fig.renderers if renderer.name == "rings")
    rings.data_source.data["text"] = [f"{low + ring * (high - low):.4g}".replace("-", "−") for ring in _RINGS]
    projected = [_projected(trace, low, high, zero) for trace in with_pinned(fig, traces)]
    named = [style.axis(part)[0] for part in (traces[0].x, traces[0].y) if part is not None] if traces else ["", ""]
    angle, level = named[0] or "Angle (°)", named[1] or "Level"
    label = f"{level} against {angle[:1].lower()}{angle[1:]}"
    return paint(fig, projected, title=title, x_label=label, y_label="", readout={"angle": angle, "level": level})
