"""What holds for every lesson."""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
ORDER = ["primer", "gain", "chamber", "butler", "turntable", "near_field", "imaging", "own_data"]
LESSONS = {file.stem: nbformat.read(file, 4) for file in sorted((ROOT / "notebooks").glob("*.ipynb"))}


@pytest.mark.parametrize("name", LESSONS)
def test_its_numbers_are_checked_out_of_sight_and_not_on_a_live_explorer(name):
    cells = [cell for cell in LESSONS[name].cells if cell.cell_type == "code"]
    checking = [cell for cell in cells if re.search(r"^\s*assert\b", cell.source, re.M)]
    assert checking
    for cell in checking:
        assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
        assert cell.source.startswith("#"), "JupyterLab shows the first line of a folded cell"
        assert "explorer" not in cell.source
    assert not [cell for cell in cells if cell.outputs]


def test_the_lessons_have_one_order_everywhere():
    assert sorted(LESSONS) == sorted(["index", *ORDER])
    assert re.findall(r"\| \[.*?\]\((\w+)\.ipynb\)", LESSONS["index"].cells[-1].source) == ORDER
    assert re.findall(r"^\| \w+ \| `(\w+)`", (ROOT / "docs/teachers.md").read_text("utf-8"), re.M) == ORDER
    assert re.findall(r"notebooks/(\w+)", (ROOT / "docs/index.md").read_text("utf-8")) == ["index", *ORDER]
    for name, following in pairwise(ORDER):
        assert f"({following}.ipynb)" in LESSONS[name].cells[-1].source, f"{name} should lead on to {following}"
