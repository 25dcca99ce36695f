"""Clicks and drags on a figure, as new values for an explorer's controls."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets
import numpy as np
from bokeh.models import CustomJS
from bokeh.plotting import figure

from arraylab.plot import polar_axes

Handler = Callable[..., Mapping[str, Any] | None]
_EVENTS = {"click": ["tap"], "drag": ["panstart", "pan", "panend"]}


def listen(fig: figure, kinds: list[str], place: str) -> None:
    """Make a new figure report its "click" or "drag" to its view, under the name `place`."""
    if not kinds:
        return
    script = CustomJS(args={"place": place}, code="cb_obj.origin.document.reportGesture?.(place, cb_obj)")
    for kind in kinds:
        for event in _EVENTS[kind]:
            fig.js_on_event(event, script)
    if "drag" in kinds:
        fig.toolbar.active_drag = None


def in_own_terms(fig: figure, x: float, y: float) -> tuple[float, float]:
    """A point of a figure as its axes name it, which on polar axes is an angle and a level."""
    return polar_axes.angle_and_level(fig, x, y) if fig.name == "polar" else (x, y)


def answer(handler: Handler, x: float, y: float, **offered: Any) -> dict[str, Any]:
    """What a handler makes of a point. It gets those of the `offered` keywords that it names."""
    wanted = inspect.signature(handler).parameters
    return dict(handler(x, y, **{name: value for name, value in offered.items() if name in wanted}) or {})


def snapped(control: Any, value: Any) -> Any:
    """The nearest value that a slider allows."""
    if not hasattr(control, "step"):
        return value
    log = isinstance(control, ipywidgets.FloatLogSlider)
    place = math.log(max(value, 1e-300), control.base) if log else float(value)
    place = np.clip(control.min + control.step * round((place - control.min) / control.step), control.min, control.max)
    return type(control.value)(control.base**place if log else place)
