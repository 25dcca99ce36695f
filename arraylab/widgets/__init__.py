"""Controls, live plots, a viewer for any pattern, and one explorer for each topic."""

from arraylab.basics.lazy import on_first_use
from arraylab.widgets.array_designer import designer
from arraylab.widgets.binding import explore
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.controls import (
    element_count,
    epsilon,
    menu,
    position_error,
    radius,
    sidelobe_level,
    slider,
    switch,
)
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.pattern_viewer import viewer
from arraylab.widgets.view import BokehView, show

_TOPICS = ["butler", "chamber", "gain", "imaging", "open_files", "turntable", "waves"]
__getattr__ = on_first_use(__name__, _TOPICS, within="topics")
__all__ = [
    "BokehView",
    "Call",
    "Explorer",
    "Plan",
    "butler",
    "chamber",
    "designer",
    "element_count",
    "epsilon",
    "explore",
    "gain",
    "imaging",
    "menu",
    "open_files",
    "position_error",
    "radius",
    "show",
    "sidelobe_level",
    "slider",
    "switch",
    "turntable",
    "viewer",
]
