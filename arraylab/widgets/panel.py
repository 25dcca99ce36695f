"""The parts of an explorer that a person sees, in the one layout that all topics share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets

from arraylab.widgets.view import BokehView, arranged

STYLE = f"<style>{Path(__file__).with_name('explorer.css').read_text(encoding='utf-8')}</style>"
_NO_MATH = "mathjax_ignore tex2jax_ignore"  # or Jupyter takes the dollar signs in a file's name for LaTeX


def text(content: str, kind: str) -> str:
    """HTML that shows `content` as it is, in the style ``arraylab-<kind>``."""
    role = ' role="alert"' if kind == "error" else ""
    return f'<div class="arraylab-{kind} {_NO_MATH}"{role}>{escape(content)}</div>'


def _cell(control: Any) -> Any:
    return ipywidgets.VBox([control, ipywidgets.HTML(text(getattr(control, "explanation", ""), "hint"))])


def _grid(cells: Iterable[Any]) -> Any:
    return ipywidgets.GridBox(list(cells)).add_class("arraylab-controls")


def control_grid(controls: Iterable[Any], more: Collection[Any] = ()) -> Any:
    """Controls in columns, each above its explanation. Those that are also in `more` are folded away."""
    cells = {control: _cell(control) for control in controls}
    grid, folded = (_grid(cell for one, cell in cells.items() if (one in more) == fold) for fold in (False, True))
    return ipywidgets.VBox([grid, ipywidgets.Accordion([folded], titles=["More"])] if folded.children else [grid])


def _mark(widget: Any, name: str, on: bool) -> None:
    (widget.add_class if on else widget.remove_class)(f"arraylab-{name}")


class Panel:
    """The set-up and the controls at the side, key figures above one plot or a row of tabs, and the rest below.

    Warnings stand below the plots, so that nothing moves under the pointer during a drag.
    """

    def __init__(
        self, title: str, controls: Mapping[str, Any], more: Collection[str], buttons: Sequence[Any], downloads: Any
    ) -> None:
        self.view, self.downloads = BokehView(arranged([])), downloads
        self.stage = ipywidgets.VBox([self.view])  # An anywidget ignores changes of its classes, so this box fades.
        self.stage.add_class("arraylab-stage")
        self.drawing = ipywidgets.VBox().add_class("arraylab-setup")  # which gets a view when a plan has a set-up
        self.summary, self.tiles, self.progress, self.messages, self.code = (ipywidgets.HTML() for _ in range(5))
        self.tabs = ipywidgets.ToggleButtons(layout={"display": "none"}).add_class("arraylab-tabs")
        self.cells = {name: _cell(control) for name, control in controls.items()}
        side = [_grid(cell for name, cell in self.cells.items() if name not in more)]
        if more:
            side.append(ipywidgets.Accordion([_grid(self.cells[name] for name in more)], titles=["More"]))
        self.side = ipywidgets.VBox([self.drawing, *side]).add_class("arraylab-side")
        hint = "Keep the present curves, to compare later settings with them"
        self.pin = ipywidgets.ToggleButton(description="Pin curves", tooltip=hint).add_class("arraylab-pin")
        self.bar = ipywidgets.HBox([self.tabs, self.pin]).add_class("arraylab-bar")
        main = ipywidgets.VBox([self.tiles, self.summary, self.bar, self.stage]).add_class("arraylab-main")
        self.body = ipywidgets.Box([self.side, main]).add_class("arraylab-body")
        heading = ipywidgets.HTML(STYLE + text(title, "title"), layout={"flex": "1 1 auto"})
        header = ipywidgets.HBox([heading, *buttons], layout={"flex_flow": "row wrap"})
        footer = ipywidgets.HBox([downloads, self.progress]).add_class("arraylab-footer")
        self.listing = ipywidgets.Accordion([self.code], titles=["The Python code for what is on screen"])
        self._folds = ipywidgets.HBox([self.listing]).add_class("arraylab-folds")
        self.parts = [header, self.body, self.messages, footer, self._folds]
        self.unfolded = False  # whether warnings are shown in full at once
        self.report("")

    def offer_files(self, opened: Callable[[], object]) -> Any:
        """Add a folded section for a user's own files, and return its box, which `opened` is to fill."""
        holder = ipywidgets.VBox()
        section = ipywidgets.Accordion([holder], titles=["Run this job on your own files"])
        section.observe(lambda _: opened(), "selected_index")
        self._folds.children += (section,)
        return holder

    def setup_view(self) -> BokehView:
        """The view of the set-up, which is made when it is first needed."""
        if not self.drawing.children:
            self.drawing.children = [BokehView(arranged([]))]
            self.side.add_class("arraylab-wide")
        return self.drawing.children[0]

    def arrange(self, tabs: Sequence[str], shown: str, *, stacked: bool) -> None:
        """Offer the tabs. `stacked` puts the controls above the plots, which leaves a grid of them the whole width."""
        if tuple(tabs) != self.tabs.options:
            self.tabs.options = tuple(tabs)
        self.tabs.value, self.tabs.layout.display = shown, None if len(tabs) > 1 else "none"
        _mark(self.body, "stacked", stacked)

    def report(self, progress: str) -> None:
        """Say what is being computed."""
        self.progress.value = text(progress, "progress")

    def fade(self, outdated: bool) -> None:
        """Fade the plots and the key figures while they do not belong to the settings on screen."""
        for part in (self.stage, self.drawing, self.tiles):
            _mark(part, "outdated", outdated)

    def succeeded(self, summary: str, tiles: Mapping[str, str], warnings: Sequence[str], code: str) -> None:
        """Show the words that go with fresh plots."""
        self.summary.value = text(summary, "summary") if summary else ""
        cards = (f"<div>{text(name, 'tile-name')}{text(value, 'tile-value')}</div>" for name, value in tiles.items())
        self.tiles.value = f'<div class="arraylab-tiles">{"".join(cards)}</div>' if tiles else ""
        self.messages.value = _folded(warnings, unfolded=self.unfolded)
        self.code.value = f"<pre>{escape(code)}</pre>"
        self.fade(False)

    def failed(self, error: str, *, outdated: bool) -> None:
        """Show an error, and fade the plots of the last setting that worked."""
        after = " The faded plots are from the last setting that worked." if outdated else ""
        self.summary.value = text(f"Error: {error.rstrip('.')}.{after}", "error")
        self.messages.value = ""
        self.fade(True)


def _folded(warnings: Sequence[str], *, unfolded: bool) -> str:
    """Warnings in one line, which opens to show them in full."""
    if not warnings:
        return ""
    lead = "Warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
    first = f"<summary>{lead}: {escape(warnings[0])}</summary>"
    rest = "".join(f"<div>{escape(warning)}</div>" for warning in warnings[1:])
    return f'<details class="arraylab-warning {_NO_MATH}"{" open" * unfolded}>{first}{rest}</details>'
