"""The notebooks that the servers open: the packaged lessons, and one page for each explorer."""

from __future__ import annotations

import json
from pathlib import Path

TOPICS = ("chamber", "butler", "turntable", "imaging", "gain")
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
    for topic in TOPICS:
        source = f"import arraylab\n\narraylab.widgets.{topic}()"
        cell: dict[str, object] = {
            "cell_type": "code",
            "id": topic,
            "source": source,
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
        metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        notebook = {"cells": [cell], "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
        (folder / f"{topic}.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
