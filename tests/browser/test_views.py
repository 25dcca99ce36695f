"""What all views share, in a real JupyterLab: fading, tabs, export, the hover, and the picture in a saved notebook."""

import nbformat
import pytest
from jupyter_lab import until
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

EXPLORER = """
import xarray as xr
import arraylab as al
from arraylab.widgets import Call, Plan

def flat(level):
    if level > 5:
        raise al.basics.InputError("too high")
    return xr.DataArray([level] * 9, {"phi": range(0, 360, 40)}, attrs={"long_name": "Gain", "units": "dBi"})

def mast(level, into=None):
    top = [al.plot.points("Top", [level], x=[0])]
    return al.plot.draw(top, title="Drag me", equal=True, x_limits=(-5, 5), y_limits=(0, 9), into=into)

def plan(level):
    result = Call(flat, level)
    tabs = {name: Call(al.plot.auto, result, title=name) for name in ("One", "Two")}
    on_click = {"One": lambda x, y: {"level": x / 100}}
    return Plan({"result": result}, tabs, setup=Call(mast, level), on_drag=lambda x, y: {"level": y}, on_click=on_click)

al.widgets.Explorer({"level": al.widgets.slider("Level", 5, min=0, max=9, step=1)}, plan, title="Flat: a test")
"""
FORM = """
import time
import xarray as xr
import arraylab as al
from arraylab.widgets import Call, Plan
from arraylab.widgets.files import facts
from arraylab.widgets.files.form import Form, Job

al.io.save(xr.DataArray([1.0, 2.0], {"phi": [0, 1]}, name="s21"), "scan.nc", overwrite=True)
plan = lambda source, data, **facts: Plan({"result": source}, [Call(al.plot.auto, source)])
form = Form(Job("test", "", {}, None, {"size": facts.number("Size", "m", "", "1", required=False)}, plan))
form.read(path="scan.nc")
for _ in al.basics.reporting.track(range(3), "Long enough for a progress bar"):
    time.sleep(0.6)
form
"""


def test_an_explorer_answers_the_mouse_fades_exports_and_outlives_its_kernel(lab, notebook):
    page = notebook.page
    notebook.show(*lab, EXPLORER, "flat")
    page.mouse.move(*notebook.pixel(160, 5, "stage"), steps=3)
    expect(page.locator(".bk-tooltip-content")).to_contain_text("Gain (dBi): 5")

    assert notebook.opacities() == [1, 1]
    page.locator(".noUi-handle").press("ArrowRight")
    until(lambda: notebook.opacities() == [0.35, 0.35], "the plots to fade")
    notebook.drag((0, 5), (1, 3.1))
    until(lambda: "flat(3)" in notebook.code(), "the drag to set the control")
    assert notebook.opacities() == [1, 1]
    page.get_by_role("button", name="Pin curves").click()
    expect(page.locator(".arraylab-pin.mod-active")).to_be_visible()
    notebook.settled()
    notebook.click(190, 3, "stage")
    until(lambda: "flat(2)" in notebook.code(), "the click to set the control")

    page.get_by_role("button", name="Two").click()
    until(lambda: "title='Two'" in notebook.code(), "the second tab")
    with page.expect_download() as started:
        page.get_by_role("button", name="Export PDF").click()
    assert started.value.suggested_filename == "flat-two.pdf"
    assert started.value.path().read_bytes().startswith(b"%PDF")
    assert notebook.problems() == []

    notebook.command("docmanager:save")
    first, _ = nbformat.read(lab[0] / "flat.ipynb", 4).cells[0].outputs
    assert "image/png" in first.data
    page.evaluate("() => jupyterapp.serviceManager.sessions.shutdownAll()")
    notebook.open(*lab[1:], "flat.ipynb")
    output = page.get_by_text("model not found")  # which the picture replaces
    assert output.evaluate("part => getComputedStyle(part).content").startswith('url("data:image/png')
    assert output.bounding_box()["height"] > 200


def test_a_form_s_plots_are_faded_only_while_they_are_out_of_date_and_a_reload_finds_every_widget(lab, notebook):
    notebook.show(*lab, FORM)
    assert notebook.opacities() == [1]
    notebook.page.get_by_label("Size").fill("2")
    until(lambda: notebook.opacities() == [0.35], "the plot to fade")
    notebook.page.get_by_role("button", name="Run the job").click()
    notebook.page.get_by_role("button", name="Download PDF").wait_for()
    notebook.settled()
    assert notebook.opacities() == [1]
    notebook.reload()
    assert not notebook.page.get_by_text("model not found").count()
    assert notebook.problems() == []
