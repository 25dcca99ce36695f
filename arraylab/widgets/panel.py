"""The parts of an explorer that a person sees, in the one layout that all topics share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets

from arraylab.widgets.view import BokehView, arranged

STYLE = f"<style>{Path(__file__).with_name('explorer.css').read_text(encoding='utf-8')}</style>"


def text(content: str, kind: str) -> str:
    """HTML that shows `content` as it is, in the style ``arraylab-<kind>``."""
    role = ' role="alert"' if kind == "error" else ""
    return f'<div class="arraylab-{kind}"{role}>{escape(content)}</div>'


def control_grid(controls: Iterable[Any]) -> Any:
    """Controls in columns, each above its explanation."""
    cells = [
        ipywidgets.VBox([control, ipywidgets.HTML(text(getattr(control, "explanation", ""), "hint"))])
        for control in controls
    ]
    return ipywidgets.GridBox(cells).add_class("arraylab-controls")


class Panel:
    """Title and buttons, controls, a summary, the plots, messages and the code.

    Warnings stand below the plots, so that nothing moves under the pointer during a drag.
    """

    def __init__(self, title: str, controls: Mapping[str, Any], buttons: Sequence[Any]) -> None:
        self.view = BokehView(arranged([]))
        self.summary, self.progress, self.messages, self.code = (ipywidgets.HTML() for _ in range(4))
        heading = ipywidgets.HTML(STYLE + text(title, "title"), layout={"flex": "1 1 auto"})
        header = ipywidgets.HBox([heading, *buttons], layout={"flex_flow": "row wrap"})
        self.listing = ipywidgets.Accordion(
            [self.code], titles=["The Python code for what is on screen"], selected_index=0
        )
        grid = control_grid(controls.values())
        self.parts = [header, grid, self.summary, self.view, self.progress, self.messages, self.listing]
        self.report("")

    def offer_files(self, opened: Callable[[], object]) -> Any:
        """Add a folded section for a user's own files, and return its box, which `opened` is to fill."""
        holder = ipywidgets.VBox()
        section = ipywidgets.Accordion([holder], titles=["Run this job on your own files"])
        section.observe(lambda _: opened(), "selected_index")
        self.parts.append(section)
        return holder

    def report(self, progress: str) -> None:
        """Say what is being computed."""
        self.progress.value = text(progress, "progress")

    def succeeded(self, summary: str, warnings: Sequence[str], code: str) -> None:
        """Show the words that go with fresh plots."""
        self.summary.value = text(f"{summary} {'⚠ See the warning below.' if warnings else ''}", "summary")
        self.messages.value = "".join(text(f"Warning: {warning}", "warning") for warning in warnings)
        self.code.value = f"<pre>{escape(code)}</pre>"
        self.view.remove_class("arraylab-outdated")

    def failed(self, error: str, *, outdated: bool) -> None:
        """Show an error, and fade the plots of the last setting that worked."""
        after = " The faded plots are from the last setting that worked." if outdated else ""
        self.summary.value = text(f"Error: {error.rstrip('.')}.{after}", "error")
        self.messages.value = ""
        self.view.add_class("arraylab-outdated")
