"""The pattern viewer and the array designer in a real JupyterLab."""

import base64

import pytest
from jupyter_lab import difference, drawn, until

pytestmark = pytest.mark.slow

DROP = """(button, [name, content]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(content), letter => letter.charCodeAt(0))], name));
  button.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_a_dropped_file_is_shown_turns_with_the_mouse_and_takes_a_second(lab, notebook, shared_data):
    page, folder = notebook.page, shared_data / "cst_ffs/memacs"
    assert drawn(notebook.show(*lab, "import arraylab as al\nal.widgets.viewer()"))
    content = base64.b64encode((folder / "CircWG_origin.ffs").read_bytes()).decode()
    page.get_by_role("button", name="Drop a pattern file").evaluate(DROP, ["<b>guide.ffs", content])
    page.locator(".arraylab-summary", has_text="<b>guide.ffs").wait_for()
    notebook.settled()
    assert notebook.height() <= 760

    page.get_by_role("button", name="3-D").click()
    until(lambda: "pattern_3d" in notebook.code(), "the surface")
    (first,) = notebook.settled()
    assert sum(shade < 200 for shade in first) > 500  # which the axes and the colour bar alone do not reach
    notebook.drag((0, 0), (0.3, -0.5), "stage")
    until(lambda: difference(notebook.pictures(), [first]) > 50, "the surface to turn")
    turned = notebook.settled()
    page.mouse.move(*notebook.pixel(0, 0.1, "stage"), steps=3)
    page.locator(".bk-tooltip-content", has_text="θ (°)").wait_for()
    page.locator(".noUi-handle").first.press("Home")
    until(lambda: difference(notebook.pictures(), turned) > 50, "another frequency")

    page.locator(".arraylab-side input[type=file]").nth(1).set_input_files(folder / "CircWG_shift.ffs")
    page.get_by_role("button", name="Comparison").click()
    until(lambda: "plot.compare" in notebook.code(), "the comparison")
    notebook.command("apputils:change-theme", {"theme": "JupyterLab Dark"})
    page.wait_for_timeout(3000)
    assert drawn(notebook.settled())
    assert notebook.height() <= 760
    assert notebook.problems() == []


def test_the_designer_answers_a_click_and_a_drag(lab, notebook):
    notebook.show(*lab, "import arraylab as al\nal.widgets.designer()")
    notebook.click(0.025, 0.025)
    until(lambda: "off=[52]" in notebook.code(), "the click to switch an element off")
    notebook.drag((0, -10), (30, -10), "stage")
    until(lambda: "theta=30," in notebook.code(), "the drag to steer the beam")
    notebook.settled()
    assert notebook.height() <= 760
    assert notebook.problems() == []
