"""The Butler explorer in a real JupyterLab."""

import pytest
from jupyter_lab import until

pytestmark = pytest.mark.slow


def test_the_explorer_fits_one_screen_and_a_drag_steers_its_beam(lab, notebook):
    notebook.show(*lab, "import arraylab as al\nal.widgets.butler()", "butler")
    notebook.drag((30, 0), (-1, 30))
    until(lambda: "steer=9" in notebook.code(), "the drag to steer the beam")
    assert notebook.height() <= 760
