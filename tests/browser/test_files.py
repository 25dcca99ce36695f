"""Upload, download and the report, in a real browser."""

import zipfile

import numpy as np
import pytest
from jupyter_lab import Page, drawn
from playwright.sync_api import expect

from arraylab import gain, io

pytestmark = pytest.mark.slow


@pytest.fixture
def form(lab, notebook):
    notebook.show(
        *lab, "import arraylab as al\nexplorer = al.widgets.gain()\nexplorer.files.upload.limit = 30e6\nexplorer"
    )
    notebook.page.get_by_text("Run this job on your own files").click()
    return notebook.page


def download(page, kind, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=f"Download {kind}").click()
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


@pytest.mark.parametrize("packing", ["folder", "zip"])
def test_from_an_upload_to_the_downloads(form, notebook, browser, tmp_path, packing):
    sweeps = gain.simulate()
    io.write_sweeps(sweeps, tmp_path / "scan", "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    with zipfile.ZipFile(tmp_path / "scan.zip", "w") as archive:
        for file in (tmp_path / "scan").iterdir():
            archive.write(file, file.name)
        archive.writestr("photo.jpg", bytes(12 * 2**20))  # past the websocket limit of this plain JupyterLab
    form.get_by_label("File names").fill("x{x}_y{y}.s2p")
    form.get_by_label("Units").fill("x=cm, y=cm")
    chooser = form.locator(
        "input[type=file][webkitdirectory]" if packing == "folder" else ".arraylab-explorer input[type=file]"
    )
    chooser.first.set_input_files(tmp_path / ("scan" if packing == "folder" else "scan.zip"))
    form.get_by_role("cell", name="Frequency (GHz)").wait_for()
    form.get_by_label("Probe gain").fill("2")
    form.get_by_role("button", name="Run the job").click()

    expected = gain.measure(sweeps, probe_gain_db=2, method="extrapolated").gain_db
    np.testing.assert_allclose(io.load(download(form, "netCDF", tmp_path)).gain_db, expected)
    assert f"{expected[0].item():.4f}"[:-1] in download(form, "CSV", tmp_path).read_text(encoding="utf-8")
    assert len(drawn(notebook.finished())) == form.locator(".bk-Figure").count()
    report = Page(browser)
    report.page.goto(download(form, "HTML report", tmp_path).as_uri())
    assert len(drawn(report.settled())) == 4
    assert report.problems() + notebook.problems() == []


def test_an_upload_that_is_too_large_gets_a_message(form, tmp_path):
    (tmp_path / "big.zip").write_bytes(bytes(31_000_000))
    form.locator(".arraylab-explorer input[type=file]").first.set_input_files(tmp_path / "big.zip")
    expect(form.get_by_role("status").filter(has_text="too large")).to_contain_text("limit is 30 MB", timeout=60_000)
