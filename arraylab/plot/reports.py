"""A result as one HTML page that needs no network and no other file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from bokeh.embed import components
from bokeh.plotting import figure
from bokeh.resources import Resources

from arraylab import __version__
from arraylab.plot.tables import Table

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
    """The HTML of a report with live plots and arraylab's version. All words are plain text.

    The figures must be new ones, not those in a view.

    Examples
    --------
    >>> from arraylab import arrays, plot
    >>> page = report("Gain < 3 dBi", [plot.auto(arrays.chebyshev(8, -30))], settings={"n": 8})
    >>> "<h1>Gain &lt; 3 dBi</h1>" in page
    True
    """
    script, places = components(list(figures)) if figures else ("", [])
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
