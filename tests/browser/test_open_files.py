"""From the drop zone to a job's result, in a real browser."""

import numpy as np
import pytest
from jupyter_lab import drawn
from playwright.sync_api import expect

from arraylab import io, turntable

pytestmark = pytest.mark.slow


def test_a_dropped_file_is_described_and_leads_to_its_job(lab, notebook, tmp_path):
    io.write_csv(turntable.simulate(frequency=np.linspace(18e9, 40e9, 12)).s21, tmp_path / "cut.csv")
    (tmp_path / "levels.csv").write_text("Angle,dB\n-30,-9\n0,0\n30,-8\n")
    notebook.show(*lab, f"import arraylab as al\nal.widgets.open_files({str(tmp_path / 'levels.csv')!r})")
    page = notebook.page
    expect(page.get_by_text("There is no phase")).to_be_visible()
    page.locator(".arraylab-explorer input[type=file]").first.set_input_files(tmp_path / "cut.csv")
    expect(page.get_by_text("Sweeps of S21 over 360 angles")).to_be_visible(timeout=60_000)
    assert drawn(notebook.finished())
    assert notebook.height() <= 760
    page.get_by_role("button", name="Clean the pattern").click()
    page.get_by_label("Distance (m)").fill("3.6")
    page.get_by_label("Antenna radius (m)").fill("0.01")
    page.get_by_role("button", name="Run the job").click()
    expect(page.get_by_role("button", name="Download CSV")).to_be_visible(timeout=120_000)
    assert notebook.problems() == []
