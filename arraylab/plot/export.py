"""Figures as files: PDF, SVG and PNG for a paper, and HTML pages that need no network."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bokeh.embed import components
from bokeh.embed.util import OutputDocumentFor
from bokeh.models import Plot
from bokeh.plotting import figure
from bokeh.resources import Resources

from arraylab import __version__
from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.plot.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The widths in inches of one column and of the whole page, in a two-column journal.
COLUMN, PAGE = 3.5, 7.16
#: A notebook holds a view's picture twice, in base 64, which makes under 150 kB in all.
_STILL_BYTES = 54_000
_FORMATS = ("pdf", "svg", "png", "html")
_STYLE = """
body { font: 15px/1.4 sans-serif; color: #222; background: white; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(480px, 1fr)); gap: 12px; }
.warning { border-left: 4px solid #e69f00; padding-left: 8px; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { border-bottom: 1px solid #ccc; padding: 2px 10px; text-align: right; }
pre { background: #eee; padding: 8px; white-space: pre-wrap; }
"""


def report(
    title: str,
    figures: Sequence[figure],
    *,
    summary: str = "",
    warnings: Sequence[str] = (),
    tables: Sequence[Table] = (),
    settings: Mapping[str, Any] | None = None,
    code: str = "",
) -> str:
    """Make one HTML page with live plots, which needs no network and no other file.

    All words are shown as plain text, and the page states the version of arraylab.

    Parameters
    ----------
    title
        The heading of the page.
    figures
        The Bokeh figures.
    summary
        A sentence to show under the heading.
    warnings
        Warnings to show above the figures.
    tables
        Results of `table`, shown below the figures.
    settings
        Values by name, shown as a table.
    code
        The Python source that reproduces the result.

    Returns
    -------
    str
        The HTML.

    Examples
    --------
    >>> from arraylab import arrays, plot
    >>> page = report("Gain < 3 dBi", [plot.auto(arrays.chebyshev(8, -30))], settings={"n": 8})
    >>> "<h1>Gain &lt; 3 dBi</h1>" in page
    True
    """
    script, places = "", []
    if figures:
        with OutputDocumentFor(list(figures), always_new=True):  # so that a view can keep them, or take them later
            script, places = components(list(figures))
    rows = [[str(name), str(value)] for name, value in (settings or {}).items()]
    parts = [
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style>',
        Resources(mode="inline", components=["bokeh"]).render_js(),
        f"</head><body><h1>{escape(title)}</h1><p><b>{escape(summary)}</b></p>",
        *(f'<p class="warning">Warning: {escape(warning)}</p>' for warning in warnings),
        f'<div class="figures">{"".join(f"<div>{place}</div>" for place in places)}</div>',
        *(table._repr_html_() for table in tables),
        f"<h2>Settings</h2>{Table(['Setting', 'Value'], rows)._repr_html_()}" if rows else "",
        f"<h2>Code</h2><pre>{escape(code)}</pre>" if code else "",
        f"<p>Made with arraylab {__version__}.</p>{script}</body></html>",
    ]
    return "\n".join(parts)


def panels(shown: Any) -> list[figure]:
    """The Bokeh figures in a figure, a list, a Bokeh layout, a view or an explorer."""
    if isinstance(shown, Plot):
        return [shown]
    if hasattr(shown, "data_vars") or hasattr(shown, "dtype"):
        raise InputError(f"figure is a {type(shown).__name__}; draw it first, as with plot.auto(result)")
    parts = shown if isinstance(shown, list | tuple) else getattr(shown, "figures", getattr(shown, "children", None))
    if parts is None:
        raise InputError(
            f"figure must come from arraylab.plot, or be a view or an explorer; got {type(shown).__name__}"
        )
    # Bokeh lists a cell of a grid as (figure, row, column, ...).
    return [one for part in parts if not isinstance(part, int | None) for one in panels(part)]


def to_matplotlib(
    figure: Any,
    *,
    width: float | None = None,
    height: float | None = None,
    columns: int = 2,
    grey: bool = True,
    title: bool = True,
) -> Figure:
    """Redraw a figure with matplotlib, in the style of a journal, to change it further.

    Parameters
    ----------
    figure
        A figure from `arraylab.plot`, a list of them, a view or an explorer. Several become the panels of one figure.
    width
        In inches. The default is a journal's column (3.5) for one panel, and its page (7.16) for panels side by side.
    height
        In inches. By default it follows from the width and the legend.
    columns
        The number of panels in a row.
    grey
        Whether curves that differ only in colour also get different dashes or markers, for printing in grey.
    title
        Whether to draw the titles, which a caption often replaces.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` embeds the fonts. It does not belong to pyplot, so it needs no display and no closing.

    Examples
    --------
    >>> from arraylab import arrays, plot
    >>> page = plot.to_matplotlib(plot.auto(arrays.chebyshev(8, -30)))
    >>> page.axes[0].get_xlabel(), float(page.get_figwidth())
    ('Element', 3.5)
    """
    from arraylab.plot.publication import redrawn  # matplotlib is slow to import

    figures, columns = _some_panels(figure), checks.count("columns", columns)
    usual = COLUMN if min(columns, len(figures)) == 1 else PAGE
    width = usual if width is None else checks.number("width (in inches)", width, at_least=1.5, at_most=40)
    height = None if height is None else checks.number("height (in inches)", height, at_least=1, at_most=40)
    return redrawn(figures, columns=columns, width=width, height=height, grey=grey, title=title)


def _some_panels(shown: Any) -> list[figure]:
    if not (figures := panels(shown)):
        raise InputError("there is no figure to save; draw one first")
    return figures


def render(shown: Any, ending: str, *, dpi: float = 600, **options: Any) -> bytes:
    """The content of the file that `save` writes for the format `ending`."""
    if ending == "html":
        figures = _some_panels(shown)
        heading = getattr(shown, "title", None)
        return report(heading if isinstance(heading, str) else getattr(figures[0].title, "text", ""), figures).encode()
    stream = io.BytesIO()
    page = shown if hasattr(shown, "savefig") else to_matplotlib(shown, **options)
    page.savefig(stream, format=ending, dpi=checks.number("dpi", dpi, at_least=20, at_most=2400))
    return stream.getvalue()


def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    width: float | None = None,
    height: float | None = None,
    columns: int = 2,
    grey: bool = True,
    title: bool = True,
    dpi: float = 600,
    overwrite: bool = False,
) -> Path:
    """Write a figure as PDF, SVG, PNG or HTML. No browser is needed.

    The first three are drawn by matplotlib, by default to fit a journal's column: 8-point type with the fonts
    embedded, real polar axes, and curves that also differ in grey. HTML keeps the zoom and the hover readout, works
    offline, and ignores the arguments on size and style.

    Parameters
    ----------
    figure
        A figure from `arraylab.plot`, a list of them, a view, an explorer, or the result of `to_matplotlib`.
    path
        The file. Its ending gives the format: .pdf, .svg, .png or .html. Missing folders are made.
    width
        In inches. The default is a journal's column (3.5) for one panel, and its page (7.16) for panels side by side.
    height
        In inches. By default it follows from the width and the legend.
    columns
        The number of panels in a row.
    grey
        Whether curves that differ only in colour also get different dashes or markers, for printing in grey.
    title
        Whether to draw the titles, which a caption often replaces.
    dpi
        The resolution of a PNG file, in dots per inch.
    overwrite
        Whether an existing file may be replaced.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> from arraylab import arrays, plot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plot.save(plot.auto(arrays.chebyshev(8, -30)), f"{folder}/taper.pdf").read_bytes()[:4]
    b'%PDF'
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, as in save(figure, 'beam.pdf'); got {type(path).__name__}")
    target = Path(path).expanduser()
    ending = target.suffix.lower().removeprefix(".")
    if ending not in _FORMATS:
        raise InputError(f"{target.name} has no ending that names a format; use .pdf, .svg, .png or .html")
    content = render(figure, ending, dpi=dpi, width=width, height=height, columns=columns, grey=grey, title=title)
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already; choose another name, or pass overwrite=True to replace it")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb" if overwrite else "xb") as stream:
            stream.write(content)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}") from error
    return target


def still(figures: Sequence[figure], columns: int) -> bytes:
    """The PNG that a saved notebook keeps of some figures, as they are on screen; empty if they cannot be redrawn."""
    from PIL import Image  # which comes with matplotlib

    width = 5.2 if min(columns, len(figures)) == 1 else 8.0
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(render(figures, "png", dpi=125, width=width, columns=columns, grey=False)))
    except (ValueError, TypeError):  # A user's own glyphs may be beyond matplotlib, which must not spoil a live view.
        return b""
    colours, small = 128, picture.convert("RGB")
    while True:
        stream = io.BytesIO()
        small.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(stream, "png")
        if stream.tell() <= _STILL_BYTES:
            return stream.getvalue()
        if colours > 32:
            colours //= 2
        else:
            small = picture.convert("RGB").resize((int(0.85 * small.width), int(0.85 * small.height)))
