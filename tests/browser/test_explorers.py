"""Every explorer in a real JupyterLab."""

import sys

import numpy as np
import pytest
from jupyter_lab import Page, difference, drawn, until
from servers import serving

from arraylab.launch.notebooks import TOPICS

pytestmark = pytest.mark.slow
NAMES = [*TOPICS, "waves", "designer", "viewer"]


def test_each_fits_the_screen_answers_the_keyboard_and_survives_a_reload(lab, notebook):
    page = notebook.page
    first = notebook.show(*lab, [f"import arraylab as al\nal.widgets.{name}()" for name in NAMES], "all")
    assert len(drawn(first)) == page.locator(".bk-Figure").count()
    explorers = dict(zip(NAMES, page.locator(".arraylab-explorer").all(), strict=True))
    heights = {name: explorer.bounding_box()["height"] for name, explorer in explorers.items()}

    for name, explorer in explorers.items():
        before, handle = notebook.pictures(explorer), explorer.locator(".arraylab-controls .noUi-handle:visible").first
        for _ in range(3):
            handle.press("ArrowRight")
        until(lambda one=explorer, old=before: difference(notebook.pictures(one), old) > 5, f"{name} to answer")
    moved = notebook.finished()

    reloaded = notebook.reload()
    # Summed over all pixels, since a fresh layout may choose other ticks for an axis.
    assert np.abs(np.subtract(reloaded, moved)).sum() < np.abs(np.subtract(reloaded, first)).sum() / 2
    assert (lab[0] / "all.ipynb").stat().st_size < 150_000 * len(NAMES)
    assert {name: height for name, height in heights.items() if height > 760} == {}
    assert notebook.problems() == []


def test_the_app_serves_a_live_explorer_without_code(browser, tmp_path):
    with serving([sys.executable, "-m", "arraylab", "app"], tmp_path) as (port, token):
        app = Page(browser)
        app.page.goto(f"http://127.0.0.1:{port}/voila/render/chamber.ipynb?token={token}")
        first = app.finished()
        app.page.locator(".arraylab-explorer button").first.click()  # the first preset
        until(lambda: difference(app.pictures(), first) > 5, "the plots to answer")
        assert not app.page.locator(".jp-InputArea-editor:visible").count()
        assert app.outside == []
        app.page.context.close()
