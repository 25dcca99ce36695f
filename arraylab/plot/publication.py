"""Redraw Bokeh figures with matplotlib, for print and for places where no script runs.

It reads the finished figure rather than the traces, so that a user's own changes to that figure carry over.
"""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.cm
import numpy as np
from bokeh.models import ColorBar, LogAxis, Range1d
from bokeh.plotting import figure
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction
from arraylab.plot.style import BLUE
from arraylab.plot.surface import mesh_of

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "grid.color": "#D5D5D5",
    "grid.linewidth": 0.4,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # TrueType, embedded. Publishers refuse matplotlib's default, Type 3.
    "svg.fonttype": "path",
    "savefig.dpi": 600,
    "savefig.facecolor": "white",
}
_POINTS_PER_PIXEL = 0.55
_LETTERS_PER_INCH = 16
_DASHES = {
    "solid": "-",
    "dashed": (0, (4, 1.6)),
    "dotdash": (0, (5, 1.3, 1, 1.3)),
    "dotted": (0, (1, 1.3)),
    "long": (0, (9, 2)),
    "two dots": (0, (5, 1.2, 1, 1.2, 1, 1.2)),
    "short": (0, (2.2, 2.2)),
}
_BOKEH_DASHES = {(): "solid", (6,): "dashed", (2, 4): "dotted", (2, 4, 6, 4): "dotdash", "dashdot": "dotdash"}
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "inverted_triangle": "v", "x": "x"}
_MARKERS |= {"cross": "+", "star": "*", "plus": "P", "hex": "h"}


class JournalFigure(Figure):
    """A matplotlib figure whose `savefig` embeds its fonts, whatever the user's own settings."""

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save the figure, with the arguments of `matplotlib.figure.Figure.savefig`."""
        with matplotlib.rc_context(_STYLE):
            super().savefig(*args, **options)


def _text(words: object, inches: float | None = None) -> str:
    """Text that matplotlib shows as it is, wrapped to a width."""
    text = str(getattr(words, "text", words) or "").replace("\u2060", "")
    if inches:
        text = textwrap.fill(text, max(int(inches * _LETTERS_PER_INCH), 10))
    return text.replace("$", r"\$")


def _values(renderer: Any, name: str) -> Any:
    """A property of a glyph: its column of the data source, or its one value."""
    spec = getattr(renderer.glyph, name)
    spec = getattr(spec, "field", getattr(spec, "value", spec))
    return renderer.data_source.data.get(spec, spec) if isinstance(spec, str) else spec


def _kind(renderer: Any) -> str:
    return type(getattr(renderer, "glyph", renderer)).__name__


def _own_style(renderer: Any) -> str:
    """The name of a renderer's marker or dash."""
    if _kind(renderer) == "Scatter":
        return str(_values(renderer, "marker"))
    dash = getattr(renderer.glyph, "line_dash", "solid")
    dash = getattr(dash, "value", dash)
    return _BOKEH_DASHES.get(dash if isinstance(dash, str) else tuple(dash), str(dash))


def _styles(renderers: Sequence[Any], named: Sequence[Any], grey: bool) -> dict[Any, str]:
    """Each renderer's dash or marker. For `grey`, those in the legend that differ only in colour get their own."""
    styles = {renderer: _own_style(renderer) for renderer in renderers}
    for kinds, choices in ((("Line", "HSpan", "VSpan"), _DASHES), (("Scatter",), _MARKERS)) if grey else ():
        rivals = [part for part in renderers if part in named and _kind(part) in kinds]
        rivals = [part for part in rivals if part.glyph.line_alpha == 1]  # A bundle stands apart by being faint.
        rivals.sort(key=lambda part: part.glyph.line_color != BLUE)  # Blue is the main result, which stays solid.
        taken = [styles[part] for part in rivals]
        spare = itertools.cycle([choice for choice in choices if choice not in taken] or choices)
        styles |= {part: next(spare) for index, part in enumerate(rivals) if taken[index] in taken[:index]}
    return styles


def _colour_scale(mapper: Any) -> dict[str, Any]:
    colours = ListedColormap(list(mapper.palette)).with_extremes(bad=mapper.nan_color)
    return {"cmap": colours, "norm": Normalize(mapper.low, mapper.high)}


def _draw_glyph(axes: Any, renderer: Any, style: str) -> Any:
    """Draw one renderer, and return the artist that stands for it in the legend."""
    kind, glyph, data = _kind(renderer), renderer.glyph, renderer.data_source.data

    def get(*names: str) -> list[Any]:
        if axes.name == "polar" and names == ("x", "y"):
            return [np.radians(data["angle"]), np.maximum(data["level"], axes.get_rmin())]
        return [_values(renderer, name) for name in names]

    if kind == "Image":
        image, x, y, width, height = (part[0] for part in get("image", "x", "y", "dw", "dh"))
        where = {"extent": (x, x + width, y, y + height), "origin": "lower", "aspect": "auto"}
        blending = "bilinear" if "smooth" in renderer.tags else "none"
        return axes.imshow(image, interpolation=blending, **where, **_colour_scale(glyph.color_mapper))
    if kind == "VArea":
        return axes.fill_between(*get("x", "y1", "y2"), color=glyph.fill_color, alpha=glyph.fill_alpha, linewidth=0)
    if kind == "Text":
        font = {"fontsize": 7, "color": glyph.text_color, "textcoords": "offset points"}
        for x, y, words in zip(*get("x", "y"), *get("text"), strict=True):
            axes.annotate(_text(words), (x, y), (4, 3), **font).set_in_layout(False)
        return None
    if kind not in ("Line", "Scatter", "HSpan", "VSpan"):
        raise InputError(f"a figure with {kind} glyphs cannot be redrawn for print; save it as .html instead")
    stroke = {"color": glyph.line_color, "alpha": glyph.line_alpha, "linewidth": _POINTS_PER_PIXEL * glyph.line_width}
    if kind == "Scatter":
        marker = {"marker": _MARKERS.get(style, "o"), "markersize": 0.45 * np.mean(get("size")), "markeredgewidth": 0.8}
        fill = glyph.fill_color if glyph.fill_alpha else "none"
        return axes.plot(*get("x", "y"), linestyle="", markerfacecolor=fill, **marker, **stroke)[0]
    stroke["linestyle"] = _DASHES.get(style, "--")
    if kind == "Line":
        return axes.plot(*get("x", "y"), **stroke)[0]
    rule, side = (axes.axhline, "y") if kind == "HSpan" else (axes.axvline, "x")
    rules = [rule(place, **stroke) for place in np.atleast_1d(*get(side))]
    return rules[0] if rules else None


def _polar_axes(axes: Any, source: figure, inches: float) -> None:
    (settings,) = source.tags
    spokes = np.arange(0, 360, 30)
    if settings["zero"] == "top":
        axes.set(theta_zero_location="N", theta_direction=-1)
    axes.set_thetagrids(spokes, settings["spokes"])
    low, high = settings["limits"]
    axes.set(rlim=(low, high), rticks=np.linspace(low, high, 5)[1:], rlabel_position=105)
    axes.tick_params(axis="x", pad=2.5)
    axes.tick_params(axis="y", labelsize=6.5)
    axes.set_xlabel(_text(source.xaxis[0].axis_label, inches), fontsize=7)


def _cartesian_axes(axes: Any, source: figure, inches: float) -> None:
    for side in "xy":
        axis, span = getattr(source, f"{side}axis")[0], getattr(source, f"{side}_range")
        ticks = getattr(axes, f"{side}axis")
        ticks.set_label_text(_text(axis.axis_label, inches if side == "x" else 0.65 * inches))
        if isinstance(axis, LogAxis):
            axes.set(**{f"{side}scale": "log"})
        elif names := axis.major_label_overrides:
            ticks.set_ticks(list(names), [_text(name, inches / (len(names) + 1)) for name in names.values()])
        elif getattr(axis.ticker, "base", 10) == 60:  # angles
            ticks.set_major_locator(MaxNLocator(7, steps=[1.5, 3, 4.5, 6, 9]))
        if isinstance(span, Range1d):
            axes.set(**{f"{side}lim": (span.start, span.end)})
    axes.grid(any(grid.visible for grid in source.grid))
    if source.match_aspect:
        axes.set_aspect("equal", adjustable="box" if axes.images else "datalim")


def _surface(axes: Any, source: figure) -> None:
    """The facets of a 3-D pattern and of its axes, painted from the back to the front."""
    mesh = mesh_of(source)
    (view,), ((level,), (theta,), (phi,)) = mesh.tags, (mesh.data[name] for name in ("level", "theta", "phi"))
    eye, right = direction(90 - view["elevation"], view["azimuth"]), direction(90, view["azimuth"] + 90)
    frame = np.column_stack([right, np.cross(eye, right), eye])
    radius = (level - view["floor"]) / (view["top"] - view["floor"])
    points = np.dstack([radius[..., None] * direction(theta[:, None], phi) @ frame, level])
    facets = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2).reshape(-1, 4, 4)
    normals = np.cross(facets[:, 2, :3] - facets[:, 0, :3], facets[:, 3, :3] - facets[:, 1, :3])
    sizes = np.linalg.norm(normals, axis=1)
    facets, facing = facets[sizes > 0], np.abs(normals[sizes > 0, 2]) / sizes[sizes > 0]
    scale = _colour_scale(source.right[0].color_mapper)
    colours = scale["cmap"](scale["norm"](facets[..., 3].mean(axis=1)))[:, :3] * (0.6 + 0.4 * facing[:, None])
    ends = np.linspace(0, view["axis"], 101)
    pieces = (frame[:, None, None] * np.stack([ends[:-1], ends[1:], ends[1:], ends[:-1]], axis=1)[..., None]).reshape(
        -1, 4, 3
    )
    facets, colours = (
        np.concatenate([facets[..., :3], pieces]),
        np.concatenate([colours, np.full((len(pieces), 3), 0.2)]),
    )
    order = np.argsort(facets[..., 2].mean(axis=1))
    widths = np.where(order < len(order) - len(pieces), 0.2, 0.7)
    painted: Any = {
        "facecolors": colours[order],
        "edgecolors": colours[order],
        "linewidths": widths,
        "rasterized": True,
    }
    axes.add_collection(PolyCollection(list(facets[order, :, :2]), **painted), autolim=False)
    for name, (x, y, _) in zip("xyz", frame * (view["axis"] + view["reach"]) / 2, strict=True):
        axes.text(x, y, name, ha="center", va="center", style="italic")
    span = (-view["reach"], view["reach"])
    axes.set(xlim=span, ylim=span, aspect="equal", xticks=[], yticks=[], frame_on=False)
    axes.set_xlabel(_text(source.xaxis[0].axis_label), fontsize=7)


def _redraw(source: figure, page: Figure, place: Any, inches: float, *, grey: bool, title: bool) -> None:
    polar, surface = source.name == "polar", source.name == "surface"
    axes: Any = page.add_subplot(place, projection="polar" if polar else None)
    entries = [item for legend in source.legend if legend.visible for item in legend.items]
    renderers = [part for part in source.renderers if part.visible and (not polar or "trace" in part.tags)]
    renderers = [] if surface else renderers
    styles = _styles(renderers, [part for item in entries for part in item.renderers], grey)
    if polar:
        _polar_axes(axes, source, inches)
    artists = {part: _draw_glyph(axes, part, styles[part]) for part in renderers}
    if surface:
        _surface(axes, source)
    elif not polar:
        _cartesian_axes(axes, source, inches)
    for bar in (part for part in source.right if isinstance(part, ColorBar)):
        scale = matplotlib.cm.ScalarMappable(**_colour_scale(bar.color_mapper))
        page.colorbar(scale, axes.inset_axes((1.04, 0, 0.045, 1)), label=_text(bar.title, 0.65 * inches))
    if title:
        axes.set_title(_text(source.title, 0.9 * inches))
    handles = [tuple(filter(None, map(artists.get, item.renderers))) for item in entries]
    labels = [_text(getattr(item.label, "value", item.label), 0.8 * inches) for item in entries]
    if shown := [(handle, label) for handle, label in zip(handles, labels, strict=True) if handle]:
        fit = int(inches * _LETTERS_PER_INCH / (max(map(len, labels)) + 6))
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.7, "borderpad": 0}
        spacing = {"handlelength": 2.6, "columnspacing": 1.2, "labelspacing": 0.25, "frameon": False}
        axes.legend(*zip(*shown, strict=True), ncols=max(fit, 1), **below, **spacing)


def _height(source: figure, inches: float) -> float:
    """The height in inches that suits one figure of this width, with its legend."""
    names = [
        str(getattr(item.label, "value", "")) for legend in source.legend if legend.visible for item in legend.items
    ]
    rows = math.ceil(sum(len(name) + 8 for name in names) / (inches * _LETTERS_PER_INCH))
    return min(inches, 4.2) * (0.88 if source.match_aspect else 0.7) + 0.16 * rows


def redrawn(
    figures: Sequence[figure], *, columns: int, width: float, height: float | None, grey: bool, title: bool
) -> Figure:
    """The figures as the panels of one matplotlib figure, of a `width` and `height` in inches."""
    columns = min(columns, len(figures))
    rows = [figures[start : start + columns] for start in range(0, len(figures), columns)]
    heights = [max(_height(source, width / columns) for source in row) for row in rows]
    with matplotlib.rc_context(_STYLE):
        page = JournalFigure((width, height or sum(heights)), layout="constrained")
        grid = page.add_gridspec(len(rows), columns)
        for index, source in enumerate(figures):
            row, column = divmod(index, columns)
            place = grid[row, :] if len(rows[row]) == 1 else grid[row, column]
            _redraw(source, page, place, width / columns, grey=grey, title=title)
    return page
