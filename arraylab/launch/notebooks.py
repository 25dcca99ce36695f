"""The pages that the servers open: the packaged lessons, and the app's home page and explorers."""

from __future__ import annotations

import base64
import json
from pathlib import Path

TOPICS = ("chamber", "butler", "turntable", "imaging", "gain")
#: The app's tools, by their names in `widgets`: a card's heading, and the question that the tool answers.
TOOLS = {
    "open_files": ("Your own files", "Drop a file or a folder, see what it holds, and run the job that suits it."),
    "viewer": ("Pattern viewer", "Look at any pattern file in cuts and in 3-D, with its figures of merit."),
    "designer": ("Array designer", "Choose a geometry, a taper and the hardware, and see the beam that they give."),
    "waves": ("Waves and phasors", "Why do many small antennas make one narrow beam?"),
    "gain": ("Gain", "What is my antenna's gain, without an anechoic chamber?"),
    "chamber": ("Chamber", "Where does the chamber reflect, and what should I cover with absorber?"),
    "butler": ("Butler matrix", "Which weights give a circular array low sidelobes, despite its mutual coupling?"),
    "turntable": ("Turntable", "Where does the antenna stand, and what is its pattern without the room?"),
    "imaging": ("Imaging", "Which element of the array is broken?"),
}
_PACKAGE = Path(__file__).parents[1]


def packaged() -> list[Path]:
    """The lessons: inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "notebooks"
    return sorted((inside if inside.is_dir() else _PACKAGE.parent / "notebooks").glob("*.ipynb"))


def copy_lessons(folder: Path) -> list[str]:
    """Copy the lessons that `folder` lacks. No file is replaced; the names of those that differ are returned."""
    folder.mkdir(parents=True, exist_ok=True)
    kept = []
    for source in packaged():
        target, content = folder / source.name, source.read_bytes()
        try:
            with target.open("xb") as stream:
                stream.write(content)
        except FileExistsError:
            if not target.is_file() or target.read_bytes() != content:
                kept.append(source.name)
    return kept


def write_pages(folder: Path) -> None:
    """Write a notebook of one cell for each explorer."""
    for topic in TOOLS:
        source = f"import arraylab\n\narraylab.widgets.{topic}()"
        cell: dict[str, object] = {
            "cell_type": "code",
            "id": topic,
            "source": source,
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
        metadata: dict[str, object] = {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
        }
        metadata["title"] = f"{TOOLS[topic][0]} · arraylab"
        notebook = {"cells": [cell], "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
        (folder / f"{topic}.ipynb").write_text(json.dumps(notebook), encoding="utf-8")


def write_home(folder: Path) -> None:
    """Write the home page, with a card for each tool, where Voila finds it once `folder` is on ``JUPYTER_PATH``."""
    cards = []
    for name, (heading, question) in TOOLS.items():
        sketch = base64.b64encode((_PACKAGE / f"course/sketches/{name}.svg").read_bytes()).decode()
        cards.append(
            f'<a href="{{{{ base_url }}}}voila/render/{name}.ipynb">'
            f'<img alt="" src="data:image/svg+xml;base64,{sketch}"><h2>{heading}</h2><p>{question}</p></a>'
        )
    page = Path(__file__).with_name("home.html").read_text(encoding="utf-8").replace("<!-- cards -->", "\n".join(cards))
    templates = folder / "voila/templates/lab"
    templates.mkdir(parents=True)
    (templates / "tree-lab.html").write_text(page, encoding="utf-8")
