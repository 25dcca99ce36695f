"""Every explorer in a real JupyterLab."""

import sys

import pytest
from jupyter_lab import Page, difference, drawn, until
from servers import serving

from arraylab.launch.notebooks import TOPICS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", TOPICS)
def test_it_draws_answers_the_keyboard_and_survives_a_reload(name, lab, notebook):
    first = notebook.show(*lab, f"import arraylab as al\nal.widgets.{name}()", name)
    assert len(drawn(first)) == notebook.page.locator(".bk-Figure").count() >= 2

    notebook.page.locator(".arraylab-controls .noUi-handle").first.focus()
    for _ in range(3):
        notebook.page.keyboard.press("ArrowRight")
    until(lambda: difference(notebook.pictures(), first) > 5, "the plots to answer")
    moved = notebook.finished()

    reloaded = notebook.reload()
    assert difference(reloaded, moved) < difference(reloaded, first) / 2
    assert notebook.problems() == []
    assert (lab[0] / f"{name}.ipynb").stat().st_size < 150_000


def test_the_app_serves_a_live_explorer_without_code(browser, tmp_path):
    with serving([sys.executable, "-m", "arraylab", "app"], tmp_path) as (port, token):
        app = Page(browser)
        app.page.goto(f"http://127.0.0.1:{port}/voila/render/chamber.ipynb?token={token}")
        first = app.finished()
        app.page.get_by_role("button", name="Paper, 6 GHz").click()
        until(lambda: difference(app.pictures(), first) > 5, "the plots to answer")
        assert not app.page.locator(".jp-InputArea-editor:visible").count()
        assert app.outside == []
        app.page.context.close()
