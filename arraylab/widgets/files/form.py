"""The form that takes a job from a user's files to its result."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ipywidgets

from arraylab import io, plot
from arraylab.basics import checks
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.evaluation import Evaluation
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files import facts
from arraylab.widgets.files.transfer import Upload
from arraylab.widgets.panel import STYLE, control_grid, text


@dataclass(frozen=True)
class Job:
    """What a topic needs from a user, and what it does with it.

    Parameters
    ----------
    name, words
        The stem of the downloads' names, and a sentence or two on the files that the job takes.
    reading, read
        The boxes that say how to read the files, and the call that reads them, from the path and those values.
    facts, plan
        The boxes for what the files lack, and the plan, from the reading call, the data and those values.
    tables
        The tables to show, from the values of the plan's steps.
    more
        The names of the boxes, of either kind, that are folded away under "More".
    """

    name: str
    words: str
    reading: Mapping[str, Any]
    read: Callable[..., Call]
    facts: Mapping[str, Any]
    plan: Callable[..., Plan]
    tables: Callable[[Mapping[str, Any]], Sequence[plot.Table]] = lambda results: ()
    more: Collection[str] = ()


def _parsed(boxes: Mapping[str, Any], path: str) -> dict[str, Any]:
    """The values of `boxes`, with the names of further files completed from the main `path`."""
    main = Path(path).expanduser()
    values = {name: box.parse() if hasattr(box, "parse") else box.value for name, box in boxes.items()}
    files = [name for name, box in boxes.items() if hasattr(box, "is_file") and values[name]]
    return values | {name: str((main if main.is_dir() else main.parent) / values[name]) for name in files}


class Form(Explorer):
    """Upload or name files, see what was understood, run the job and download its result.

    Nothing is computed until a button is pressed, or `read` or `run` is called. `data` holds what was read.
    """

    def __init__(self, job: Job) -> None:
        self.data: Any = None
        self._job, self._goal = job, ""
        self._finished = False
        path = facts.text("Path", "A file, folder or zip on the machine that runs Jupyter.", "scan.zip", required=True)
        boxes = {"path": path, **job.reading, **job.facts}
        super().__init__(boxes, lambda: (), title=f"arraylab: {job.name}", name=job.name)
        self.upload = Upload(lambda place: self._press("read", path=str(place)))
        self._overview, self._listed = (ipywidgets.HTML().add_class("arraylab-table") for _ in range(2))
        panel, more = self._panel, [boxes[name] for name in job.more]
        panel.downloads.verb, panel.unfolded = "Download", True
        self.children = [
            ipywidgets.HTML(STYLE + text(job.words, "words")),
            self.upload,
            control_grid([path, *job.reading.values()], more),
            self._action("Read the files", "read"),
            self._overview,
            control_grid(job.facts.values(), more),
            self._action("Run the job", "run"),
            *(panel.progress, panel.tiles, panel.summary, panel.messages, panel.downloads, panel.bar, panel.stage),
            *(self._listed, panel.listing),
        ]
        panel.parts += self.children  # so that closing the form closes them all
        self._withdraw()

    def read(self, **values: Any) -> Any:
        """Fill in boxes, read the files anew and return the data; None if that fails, with the cause in `error`."""
        self._press("read", now=True, **values)
        return self.data

    def run(self, **values: Any) -> Any:
        """Fill in boxes, run the job and return its result; None if that fails, with the cause in `error`."""
        self._press("run", now=True, **values)
        return self.result if self._finished else None

    def _tables(self) -> list[plot.Table]:
        return [*super()._tables(), *self._job.tables(self.results), plot.overview(self.data)]

    def _action(self, name: str, goal: str) -> Any:
        button = ipywidgets.Button(description=name, button_style="primary")
        button.on_click(lambda _: self._press(goal))
        return button

    def _press(self, goal: str, *, now: bool = False, **values: Any) -> None:
        for name, value in values.items():
            box = self.controls[checks.choice("the box", name, self.controls)]
            box.value = str(value) if isinstance(box, ipywidgets.Text) else value
        self._withdraw()
        self._goal = goal
        self._scheduler.request(now=now)

    def _changed(self, change: Any) -> None:
        self._goal = ""
        self._scheduler.request(now=False)  # which abandons a run that is under way
        self._withdraw()

    def _withdraw(self) -> None:
        """Take back a result that no longer belongs to the settings on screen."""
        self._finished, self._shown = False, None
        self._listed.value, self._panel.downloads.layout.display = "", "none"
        self._panel.fade(True)

    def _passes(self, stale: Callable[[], bool]) -> Iterator[bool]:
        goal, job, panel = self._goal, self._job, self._panel
        if self._finished and self._shown is not None:  # Only the tab has changed.
            self._show(self._shown, Evaluation(self._memo, stale, panel.report, 0))
            goal = ""
        if goal:
            panel.report("Reading the files…")
            self._memo = {} if goal == "read" else self._memo
            self.data, self._overview.value = None, ""
            path = self.controls["path"].parse().strip('"')
            source = Call(io.load, path) if path.endswith(".nc") else job.read(path, **_parsed(job.reading, path))
            first = Plan(
                {"result": source}, [Call(plot.preview, source)], lambda _: "Check the table, then run the job."
            )
            self._show(first, Evaluation(self._memo, stale, panel.report, 0))
            self._shown = None  # A preview is no result to export.
            self.data, self._overview.value = self.result, plot.overview(self.result)._repr_html_()
        if goal == "run":
            panel.report("Running the job…")
            plan = job.plan(source, self.data, **_parsed(job.facts, path))
            self._show(
                replace(plan, steps={"data": source, **plan.steps}), Evaluation(self._memo, stale, panel.report, 0)
            )
            self._listed.value = "".join(table._repr_html_() for table in job.tables(self.results))
            self._finished, panel.downloads.layout.display = True, None
        if stale():  # A box changed while the last plots were drawn.
            self._withdraw()
        panel.report("")
        yield False
