"""Bokeh figures as an ipywidget that works offline and survives a page reload.

Changes travel one way, from Python to the browser. Only the core of BokehJS is loaded: no Bokeh widgets and no LaTeX.
"""

from __future__ import annotations

import contextlib
import threading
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

from arraylab.basics import checks
from arraylab.basics.reporting import InputError


class BokehView(anywidget.AnyWidget):
    """Shows a Bokeh figure or layout, and follows every later change to it."""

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
    """Put figures in a notebook, side by side. Unlike `bokeh.io.show`, this needs no network and no set-up call."""
    for figure in figures:
        if not isinstance(figure, LayoutDOM):
            raise InputError(f"show takes Bokeh figures; got {type(figure).__name__}. Try show(plot.auto(result))")
    return BokehView(arranged(figures, checks.count("columns", columns)))
