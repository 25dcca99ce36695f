"""Sketches of the set-ups. They ship with the package, so that a notebook needs no file beside it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from arraylab.basics import checks

_FOLDER = Path(__file__).with_name("sketches")


@dataclass(frozen=True)
class Sketch:
    """A drawing that a notebook shows."""

    name: str

    def _repr_svg_(self) -> str:
        return (_FOLDER / f"{self.name}.svg").read_text(encoding="utf-8")


def sketch(name: str) -> Sketch:
    """The set-up of a topic, such as "chamber"."""
    return Sketch(checks.choice("name", name, sorted(file.stem for file in _FOLDER.glob("*.svg"))))
