"""Bokeh figures as an ipywidget that works offline and survives a page reload.

Changes travel one way, from Python to the browser, which sends back only the clicks and drags that an explorer
asks for. Only the core of BokehJS is loaded: no Bokeh widgets and no LaTeX.
"""

from __future__ import annotations

import base64
import contextlib
import threading
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import anywidget
import bokeh
import traitlets
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.models import GridBox, LayoutDOM
from bokeh.protocol import Protocol
from bokeh.settings import settings
from IPython.display import display

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.plot import export

# JupyterLab shows "model not found" for a widget whose kernel has gone, and ignores the picture in the same output.
# This rule, in the next output, puts the picture in its place. Sites that strip styles show the picture themselves.
_STAND_IN = """<style class="{name}">
.jp-OutputArea-child:has(+ * .{name}) .jp-OutputArea-output:not(:has(img, .arraylab-live)) {{
  content: url(data:image/png;base64,{png}); width: auto; height: auto; max-width: {width}px; }}
.jp-OutputArea-child:has(.{name}) {{ display: none; }}
</style>"""


class Pictured:
    """A widget whose output also carries a picture of its `figures`, for a notebook that is read without a kernel."""

    def _still(self) -> bytes:
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> Any:
        bundle = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        data = bundle[0] if isinstance(bundle, tuple) else bundle
        if data is not None and (png := self._still()):
            data["image/png"] = base64.b64encode(png).decode()
        return data

    def _ipython_display_(self) -> None:
        data = self._repr_mimebundle_()
        display(data, raw=True)
        if "image/png" in data:
            width = int.from_bytes(base64.b64decode(data["image/png"])[16:20])  # from the PNG's header
            rule = _STAND_IN.format(name=f"arraylab-{uuid.uuid4().hex}", png=data["image/png"], width=width)
            display({"text/html": rule, "text/plain": ""}, raw=True)


class BokehView(Pictured, anywidget.AnyWidget):
    """A widget that shows a Bokeh figure or layout, and follows every later change to it.

    Parameters
    ----------
    root
        The figure or layout. It can be in only one view at a time.
    **options
        The keywords of any ipywidget, such as ``layout``.

    Examples
    --------
    >>> from arraylab import plot
    >>> len(BokehView(plot.auto([1, 4, 9])).figures)
    1
    """

    _esm = Path(__file__).with_name("view.js").read_text(encoding="utf-8")
    _bokeh_version = traitlets.Unicode(bokeh.__version__).tag(sync=True)

    def __init__(self, root: LayoutDOM, **options: Any) -> None:
        self._lock = threading.RLock()  # Kernels may run widget callbacks on a thread of their own.
        self._held: list[Any] | None = None
        self.document = Document()
        super().__init__(**options)
        if any(part.document is not None for part in root.references()):
            raise InputError("this figure is already in a view; display that view again, or make a new figure")
        self.root = root
        self.document.add_root(root)
        self.document.on_change_dispatch_to(self)
        self.on_msg(self._pull)

    @property
    def figures(self) -> list[Any]:
        """The figures in the view."""
        return export.panels(self.root)

    def _still(self) -> bytes:
        with self._lock:
            return export.still(self.figures, len(getattr(self.root, "cols", None) or [1]))

    @contextlib.contextmanager
    def updating(self) -> Iterator[None]:
        """Send all changes made inside the block as one message, so that no half-updated picture is seen."""
        with self._lock:
            if self._held is not None:
                yield
                return
            self._held = []
            # Bokeh walks all models after each change of structure, and its freeze() walks them even after none.
            models, changes = self.document.models, []
            models.invalidate = lambda: changes.append(True)
            try:
                yield
            finally:
                del models.invalidate
                if changes:
                    models.recompute()
                events, self._held = self._held, None
                self._send_patch(events)

    def _document_patched(self, event: Any) -> None:
        with self._lock:
            if self._held is None:
                self._send_patch([event])
            else:
                self._held.append(event)

    def _send_patch(self, events: list[Any]) -> None:
        if any(getattr(event, "attr", "") == "children" and event.model is self.root for event in events):
            self.send({"kind": "rearranged"})  # BokehJS fails on a patch that changes a grid's cells and columns.
        elif events and self.comm is not None:
            patch = Protocol().create("PATCH-DOC", events)
            message = {"kind": "patch", "json": patch.content_json, "ids": [part.id for part in patch.buffers]}
            self.send(message, [part.to_bytes() for part in patch.buffers])

    def _pull(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        if request["kind"] != "pull":
            return
        library = Path(settings.bokehjs_path()) / "js" / "bokeh.min.js"
        with self._lock:
            try:
                state = serialize_json(self.document.to_json(deferred=False))
                buffers = [library.read_bytes()] if request["need_js"] else []
            except Exception as error:  # JupyterLab hides what a callback raises.
                self.send({"kind": "error", "view": request["view"], "text": str(error)})
            else:
                self.send({"kind": "document", "view": request["view"], "json": state}, buffers)

    def close(self) -> None:
        """Remove the view from the page and release its figures."""
        super().close()
        with self._lock:
            self.document.clear()

    def __repr__(self) -> str:
        return "BokehView()"


def arranged(figures: Sequence[LayoutDOM], columns: int = 2, *, into: GridBox | None = None) -> GridBox:
    """Figures in rows of equal columns; one that is alone in the last row takes its whole width."""
    grid = into or GridBox(sizing_mode="stretch_width", spacing=6)
    columns = max(1, min(columns, len(figures)))
    cells = [(figure, *divmod(index, columns), 1, 1) for index, figure in enumerate(figures)]
    if len(figures) % columns == 1:
        cells[-1] = (*cells[-1][:4], columns)
    grid.update(children=cells, cols=["minmax(0, 1fr)"] * columns)
    return grid


def show(*figures: LayoutDOM, columns: int = 2) -> BokehView:
    """Put figures in a notebook, side by side.

    Unlike `bokeh.io.show`, this needs no network and no set-up call. The output also carries a picture of the
    figures, which a saved notebook shows when it is read without a kernel.

    Parameters
    ----------
    *figures
        Bokeh figures, such as those of `arraylab.plot`.
    columns
        The number of figures in a row.

    Returns
    -------
    BokehView
        A widget, which a notebook displays when it is the last value of a cell.

    Examples
    --------
    >>> from arraylab import arrays, plot
    >>> show(plot.auto(arrays.chebyshev(8, -30)), plot.layout(arrays.circular(8, 0.1)))
    BokehView()
    """
    for figure in figures:
        if not isinstance(figure, LayoutDOM):
            raise InputError(f"show takes Bokeh figures; got {type(figure).__name__}. Try show(plot.auto(result))")
    return BokehView(arranged(figures, checks.count("columns", columns)))
