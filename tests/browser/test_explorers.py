"""Every explorer in a real JupyterLab."""

import pkgutil

import nbformat
import pytest
from jupyter_lab import KERNEL, difference, until

from arraylab.widgets import topics


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(topics.__path__)])
def test_it_draws_answers_the_keyboard_and_survives_a_reload(name, lab, notebook):
    root, address, token = lab
    cell = nbformat.v4.new_code_cell(f"import arraylab as al\nal.widgets.{name}()")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=KERNEL), root / f"{name}.ipynb")
    notebook.open(address, token, f"{name}.ipynb")
    first = notebook.run_all()
    drawn = sum(max(picture) - min(picture) > 30 for picture in first)
    assert drawn == notebook.page.locator(".bk-Figure").count() >= 2

    notebook.page.locator(".arraylab-controls .noUi-handle").first.focus()
    for _ in range(3):
        notebook.page.keyboard.press("ArrowRight")
    until(lambda: difference(notebook.pictures(), first) > 5, "the plots to answer")
    moved = notebook.finished()

    reloaded = notebook.reload()
    assert difference(reloaded, moved) < difference(reloaded, first) / 2
    assert notebook.problems() == []
    assert (root / f"{name}.ipynb").stat().st_size < 50_000
