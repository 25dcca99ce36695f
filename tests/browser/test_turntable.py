"""The measured Vivaldi goes through the turntable's form, in a real browser, to a report with its clean pattern."""

import os

import numpy as np
import pytest
from jupyter_lab import Page, drawn
from playwright.sync_api import expect

from arraylab import io, turntable

pytestmark = pytest.mark.slow


def download(page, kind, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=f"Download {kind}").click()
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def test_from_the_vivaldis_csv_to_a_report(lab, notebook, browser, shared_data, tmp_path):
    csv = shared_data / "measured/vivaldi_room/vivaldi_4-6_11_12_1001.csv"
    notebook.show(*lab, "import arraylab as al\nal.widgets.turntable()")
    page = notebook.page
    page.get_by_text("Run this job on your own files").click()
    chooser = page.locator(".arraylab-explorer input[type=file]").first
    chooser.set_input_files(csv)
    page.get_by_role("cell", name="Frequency (GHz)").wait_for()
    page.get_by_label("Distance (m)").fill("2")
    page.get_by_label("Antenna radius").fill("0.08")
    page.get_by_label("Show the pattern at").fill("5.5")
    page.get_by_role("button", name="Run the job").click()

    result = io.load(download(page, "netCDF", tmp_path))
    with pytest.warns(UserWarning, match="leakage"):
        clean = turntable.clean_pattern(io.read_sweeps(csv), distance=2, antenna_radius=0.08)
    np.testing.assert_allclose(result.pattern, clean.pattern.transpose(*result.pattern.dims), rtol=1e-6)
    expect(page.get_by_role("cell", name="leakage", exact=True)).to_be_visible()
    assert len(drawn(notebook.finished())) == page.locator(".bk-Figure").count()
    assert set(notebook.opacities()) == {1}

    report = Page(browser)
    file = download(page, "HTML report", tmp_path)
    report.page.goto(file.as_uri())
    assert len(drawn(report.settled())) >= 4
    assert "The pattern at 5.5 GHz" in file.read_text(encoding="utf-8")
    expect(report.page.get_by_text("time gated and mode filtered")).to_be_visible()
    assert report.problems() + notebook.problems() == []
    if folder := os.environ.get("SCREENSHOTS"):
        report.page.screenshot(path=f"{folder}/turntable_report.png", full_page=True)
        page.set_viewport_size({"width": 1440, "height": 3200})
        notebook.settled()
        page.screenshot(path=f"{folder}/turntable_form.png")
