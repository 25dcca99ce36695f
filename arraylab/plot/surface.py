"""A pattern in three dimensions, which turns with the mouse.

It is an ordinary Bokeh figure with a small script of our own, so it needs neither WebGL nor a further library.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from bokeh import palettes
from bokeh.models import ColorBar, ColumnDataSource, CustomJS, HoverTool, LinearColorMapper
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.units import direction
from arraylab.patterns.samples import Pattern
from arraylab.plot import style
from arraylab.plot.canvas import set_title
from arraylab.plot.images import smoothen
from arraylab.plot.patterns import levels_at, one_case

_SCRIPT = Path(__file__).with_name("surface.js").read_text(encoding="utf-8")
#: The length of the axes and half the width of the picture, where the peak's radius is 1.
_AXIS, _REACH = 1.12, 1.26
#: The mesh has two steps for each of the pattern's, but no fewer and no more than these along either angle.
_ROWS, _COLUMNS = (61, 181), (121, 241)


def _prepared() -> figure:
    fig = style.blank("surface", equal=True, height=340)
    fig.tools = [tool for tool in fig.tools if type(tool).__name__ == "SaveTool"]
    fig.update(outline_line_color=None)
    fig.x_range.range_padding = fig.y_range.range_padding = 0
    fig.grid.visible = fig.yaxis.visible = False
    style.title_only(fig.xaxis[0])
    pixels = ColumnDataSource(
        {name: [np.full((2, 2), np.nan, np.float32)] for name in ("level", "shade", "theta", "phi")}
    )
    colours = LinearColorMapper(palette=palettes.Viridis256, nan_color="#FFFFFF00")
    shades = LinearColorMapper(
        palette=[f"#000000{alpha:02x}" for alpha in range(0, 256, 2)], low=0, high=1, nan_color="#FFFFFF00"
    )
    place = (-_REACH, -_REACH, 2 * _REACH, 2 * _REACH)
    surface = fig.image("level", *place, source=pixels, color_mapper=colours)
    smoothen(fig, surface, fig.image("shade", *place, source=pixels, color_mapper=shades))
    labels = ColumnDataSource({"x": [0.0] * 3, "y": [0.0] * 3, "text": list("xyz")})
    fig.text("x", "y", "text", source=labels, anchor="center", text_color=style.BLACK, text_font_style="italic")
    fig.add_layout(ColorBar(color_mapper=colours, width=12, padding=4, title_text_font_style="normal"), "right")
    fig.add_tools(
        HoverTool(
            name="pixel",
            renderers=[surface],
            visible=False,
            formatters={f"@{name}": style.digits() for name in ("level", "theta", "phi")},
        )
    )
    mesh = ColumnDataSource(name="mesh")
    script = CustomJS(args={"mesh": mesh, "pixels": pixels, "labels": labels, "plot": fig}, code=_SCRIPT, module=True)
    for event in ("panstart", "pan", "doubletap"):
        fig.js_on_event(event, script)
    fig.js_on_change("inner_height", script)
    mesh.js_on_change("data", script)
    return fig


def pattern_3d(
    pattern: Pattern,
    *,
    frequency: float | None = None,
    part: str = "total",
    polarisation: str = "auto",
    relative: bool = False,
    floor_db: float = -40,
    azimuth: float = 35,
    elevation: float = 22,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw a pattern as a surface whose radius and colour are its level in dB. Drag to turn it; double-click to reset.

    Parameters
    ----------
    pattern
        What `io.read_pattern` or a job returns, on a grid of `theta` and `phi`.
    frequency
        In hertz. The nearest one is drawn, and by default the middle of the band.
    part
        Of a field: "total", "co" or "cross".
    polarisation
        The co-polarisation, as for `patterns.cut`: "auto", "x", "y", "theta", "phi", "rhcp", "lhcp" and so on.
    relative
        Whether to draw levels relative to the peak even if the gain is known.
    floor_db
        The level at the centre, in dB relative to the peak.
    azimuth, elevation
        Where the eye is at first, in degrees from +x toward +y and above the xy plane. `save` draws this view.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to update in place. It stays as the mouse has turned it.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import arrays
    >>> beam = arrays.pattern(arrays.rectangular(4, 4, 0.15, 0.15), 1, 1e9, theta=range(91), phi=range(0, 360, 5))
    >>> pattern_3d(beam).title.text
    'Pattern at 1 GHz'
    """
    case, at = one_case(pattern, frequency)
    sphere = case.sphere
    north, south = sphere.covers(np.array([0, 180]), 0)
    ends = (0 if north else case.theta[0], 180 if south else case.theta[-1])
    theta = np.linspace(*ends, np.clip(2 * case.theta.size - 1, *_ROWS))
    last = case.phi[0] + 360 if sphere.phi.periodic else case.phi[-1]
    phi = np.linspace(case.phi[0], last, np.clip(2 * case.phi.size + 1, *_COLUMNS))
    level, attrs, top = levels_at(case, direction(theta[:, None], phi), part, polarisation, relative)
    floor = top + checks.number("floor_db", floor_db, below=0)
    view = {
        "azimuth": checks.number("azimuth", azimuth),
        "elevation": checks.number("elevation", elevation, at_least=-90, at_most=90),
    }
    fig = into if into is not None and into.name == "surface" else _prepared()
    set_title(fig, title or f"Pattern{at}")
    name = f"{attrs['long_name']} ({attrs['units']})"
    fig.right[0].title = name
    fig.right[0].color_mapper.update(low=floor, high=top)
    fig.xaxis.axis_label = f"Radius: from {floor:z.1f} to {top:z.1f} {attrs['units']}".replace("-", "−")
    hover = next(tool for tool in fig.tools if tool.name == "pixel")
    hover.tooltips = [("θ (°)", "@theta{custom}"), ("φ (°)", "@phi{custom}"), (name, "@level{custom}")]
    mesh = mesh_of(fig)
    mesh.tags = [{**view, "floor": floor, "top": top, "axis": _AXIS, "reach": _REACH}]
    mesh.data = {"level": [np.clip(level, floor, top).astype(np.float32)], "theta": [theta], "phi": [phi]}
    return fig


def mesh_of(fig: figure) -> ColumnDataSource:
    """The source that holds a surface's `level` over `theta` and `phi`, with its view and its limits as its one tag."""
    return fig.js_event_callbacks["pan"][0].args["mesh"]
