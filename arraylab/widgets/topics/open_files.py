"""One drop zone for a user's files, which leads to the jobs that they suit."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ipywidgets
import xarray as xr

from arraylab.basics import checks
from arraylab.io.files.sources import PathLike
from arraylab.widgets.calls import Plan
from arraylab.widgets.files import facts, reading, recognition
from arraylab.widgets.files.form import Form, Job
from arraylab.widgets.panel import text
from arraylab.widgets.pattern_viewer import viewer

_WORDS = "Drop the files of one measurement or simulation here: one file, a folder or a zip."


def _fill(form: Form, values: dict[str, Any]) -> None:
    """Enter the `values` for which a form has a box, or an entry in its menu."""
    for name, value in values.items():
        box = form.controls.get(name)
        if isinstance(box, ipywidgets.Text):
            box.value = str(value)
        elif box is not None and (name != "source" or value in dict(box.options).values()):
            box.value = value


def _folded(form: Form, title: str) -> Any:
    """The part of a form that says where its files are and how to read them, folded away under `title`."""
    parts = form.children[form.children.index(form.upload) + 1 : form.children.index(form._overview)]
    form._panel.parts.append(folded := ipywidgets.Accordion([ipywidgets.VBox(parts)], titles=[title]))
    return folded


class Opener(Form):
    """The widget that `open_files` makes. `offers` names the jobs that suit `data`, and `opened` is the one on show."""

    def __init__(self) -> None:
        boxes = {
            **reading.sweep_boxes("az{phi}_h{z}.s2p", "z=mm, frequency=GHz"),
            "file": facts.file("File", "The one to open, if the folder holds different ones.", "horn.ffs"),
            "frequency": reading.frequency_box(),
            "block": reading.block_box(),
        }
        self.opened: Any = None
        self._offered: dict[str, recognition.Offer] = {}
        self._what, self._buttons, self._slot = ipywidgets.HTML(), ipywidgets.HBox(), ipywidgets.VBox()
        self._buttons.layout.flex_flow = "row wrap"
        super().__init__(Job("files", _WORDS, boxes, recognition.read, {}, lambda *_: Plan({}, [])))
        self._how = _folded(self, "Give a path instead, or say how to read the files")
        panel, head = self._panel, [*self.children[: self.children.index(self.upload) + 1], self._how]
        self._preview = ipywidgets.VBox([self._overview, panel.stage, panel.listing])
        self.children = [*head, panel.progress, panel.messages, self._what, self._buttons, self._preview, self._slot]
        panel.parts += [self._what, self._buttons, self._preview, self._slot]

    @property
    def offers(self) -> list[str]:
        """The names of the jobs that suit the files, the likeliest first."""
        return list(self._offered)

    def start(self, job: str) -> Any:
        """Show the viewer, or a job's form with the files read and the known facts filled in, and return it."""
        offer = self._offered[checks.choice("job", job, self._offered)]
        self._put_away()
        boxes = {name: box.value for name, box in self.controls.items() if box.value}
        path, file = Path(boxes["path"].strip('"')), boxes.pop("file", "")
        if job == "viewer":
            is_modes = isinstance(self.data, xr.Dataset) and "te" in self.data
            self.opened = viewer(str(path / file) if is_modes else self.data)
        else:
            self.opened = form = importlib.import_module(f"arraylab.widgets.files.{job}").form()
            one_of_several = {"scan": file} if "scan" in form.controls else {"path": path / file}
            _fill(form, boxes | offer.boxes | one_of_several)
            how = _folded(form, "How the files are read")
            form.children = [form.children[0], how, *form.children[form.children.index(form._overview) :]]
            # These two jobs work at one frequency, whose box is among the folded ones.
            if form.read() is None or (job in ("butler", "imaging") and form.data.sizes.get("frequency", 1) > 1):
                how.selected_index = 0
        self._slot.children, self._preview.layout.display = [self.opened], "none"
        return self.opened

    def _put_away(self) -> None:
        self._slot.children, self._preview.layout.display = [], None
        if self.opened is not None:
            self.opened.close()
            self.opened = None

    def _offer(self) -> None:
        """Say what the files are, and show a button for each job that they suit."""
        self._put_away()
        self._what.value = "" if self.data is None else text(recognition.described(self.data), "summary")
        self._offered = {} if self.data is None else {offer.name: offer for offer in recognition.offers(self.data)}
        for button in self._buttons.children:
            button.close()
        self._buttons.children = [self._job_button(offer) for offer in self._offered.values()]

    def _job_button(self, offer: recognition.Offer) -> Any:
        button = ipywidgets.Button(description=offer.words, button_style="success", layout={"width": "auto"})
        button.on_click(lambda _: self.start(offer.name))
        return button

    def _changed(self, change: Any) -> None:
        self.data = None  # it no longer belongs to the boxes on screen
        self._offer()
        super()._changed(change)

    def _passes(self, stale: Callable[[], bool]) -> Iterator[bool]:
        try:
            steps = list(super()._passes(stale))
        finally:
            self._offer()
            if self._goal:  # a remedy goes into these boxes
                self._how.selected_index = 0 if self.data is None else None
        yield from steps

    def close(self) -> None:
        """Remove the widget, the job that it opened and any uploaded files."""
        if getattr(self, "comm", None) is not None:
            self._put_away()
        super().close()


def open_files(path: PathLike | None = None) -> Opener:
    """Open your own files: see what they are, and go on to a job that they suit.

    The widget reads whatever `arraylab.io` reads, describes and previews it, and offers a button for each job that can
    use it. A job opens with the files read and the facts that they state filled in.

    Parameters
    ----------
    path : path, optional
        A file, folder or zip to open at once. Without one, the widget waits for files to be dropped on it.

    Returns
    -------
    Explorer
        Its `.data` is what was read, `.offers` names the jobs, and ``.start(job)`` shows and returns one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "cut.csv").write_text(chr(10).join(["Angle,dB", "-30,-9", "0,0", "30,-8", ""]))
    ...     open_files(folder).offers
    ['viewer']
    """
    opener = Opener()
    if path is not None:
        opener.read(path=path)
    return opener
