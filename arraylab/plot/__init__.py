"""An xarray result in, a Bokeh figure out.

Every function takes ``into=``, a figure that it returned earlier, and then updates that figure in place.
`arraylab.widgets.show` puts figures in a notebook, and `save` writes them for a paper.
Each topic's own figures are in ``plot.<topic>``.
"""

from arraylab.basics.lazy import on_first_use
from arraylab.plot.canvas import draw
from arraylab.plot.export import report, save, to_matplotlib
from arraylab.plot.general import auto, layout, pattern, relative_db
from arraylab.plot.images import image
from arraylab.plot.patterns import compare, cuts, polar, summary, uv
from arraylab.plot.previews import overview, preview
from arraylab.plot.surface import pattern_3d
from arraylab.plot.tables import Table, table
from arraylab.plot.traces import band, bundle, level, line, notes, points, upright

__getattr__ = on_first_use(__name__, ["butler", "chamber", "gain", "imaging", "turntable", "waves"])
__all__ = [
    "Table",
    "auto",
    "band",
    "bundle",
    "butler",
    "chamber",
    "compare",
    "cuts",
    "draw",
    "gain",
    "image",
    "imaging",
    "layout",
    "level",
    "line",
    "notes",
    "overview",
    "pattern",
    "pattern_3d",
    "points",
    "polar",
    "preview",
    "relative_db",
    "report",
    "save",
    "summary",
    "table",
    "to_matplotlib",
    "turntable",
    "upright",
    "uv",
]
