"""The Sphinx site. Its source folder is the project's root, so that the pages' links work on GitHub too."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import arraylab

project = "arraylab"
release = arraylab.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"arraylab {release}"
html_show_copyright = False
html_math_renderer = "mathml"  # Browsers draw it themselves; MathJax would come from the network.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True}
autodoc_typehints = "none"
default_role = "py:obj"
napoleon_use_rtype = False
napoleon_use_ivar = True

nb_execution_mode = "force"
nb_execution_timeout = 300
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_ipywidgets_js: dict[str, dict[str, str]] = {}  # Each view has a static picture, which needs no script.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]

PLOT_MODULES = [f"plot.{job}" for job in ("chamber", "butler", "turntable", "imaging", "gain")]


def write_reference(app: Sphinx) -> None:
    """Write one page of the API reference for each package."""
    folder = Path(app.confdir) / "api"
    folder.mkdir(exist_ok=True)
    for name in sorted({*arraylab.__all__, *PLOT_MODULES}):
        page = f"{name}\n{'=' * len(name)}\n\n.. automodule:: arraylab.{name}\n"
        (folder / f"{name}.rst").write_text(page, encoding="utf-8")


def escape_bars(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """In a docstring, |x| is a magnitude. reStructuredText would take it for a substitution."""
    code = False
    for index, line in enumerate(lines):
        code = line.lstrip().startswith(">>>") or (code and bool(line.strip()))
        if not code:
            lines[index] = re.sub(r"(``.*?``)|(?<!\\)\|", lambda found: found[1] or r"\|", line)


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    """Send a visitor of the site's root to its first page."""
    page = f'<!doctype html><title>arraylab</title><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    (Path(app.outdir) / "index.html").write_text(page, encoding="utf-8")


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write one formula."""
    translator.body.append(convert(node.astext(), display="inline" if isinstance(node, nodes.math) else "block"))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the above."""
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("build-finished", write_front_door)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
