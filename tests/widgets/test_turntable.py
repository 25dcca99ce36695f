"""The turntable form, from files on disk to the three downloads."""

import numpy as np
import pytest
from forms import run

from arraylab import imaging, io, quality, turntable, widgets


@pytest.mark.slow
def test_turntable_from_sweeps(form_of, tmp_path):
    io.write_sweeps(turntable.simulate(frequency=np.linspace(18e9, 40e9, 12)).s21, tmp_path / "cut", "az{phi}.s2p")
    result = run(form_of("turntable"), tmp_path, path=tmp_path / "cut", distance=3.6, antenna_radius=0.01)
    assert result.best_offset == pytest.approx(0.6, abs=3e-4)
    assert set(result.filtered.dims) == set(result.pattern.dims) == {"phi", "frequency"}


@pytest.mark.slow
def test_the_form_repairs_cleans_and_reports(form_of, tmp_path):
    faults = quality.Faults(lost=[50], leakage_db=-10)
    cut = turntable.simulate(phi=np.arange(0, 360, 2), frequency=np.linspace(8e9, 12e9, 101), faults=faults)
    io.save(cut[["s21"]], tmp_path / "cut.nc")
    form = form_of("turntable")
    result = form.run(path=tmp_path / "cut.nc", distance=3.6, antenna_radius=0.01, band="9, 11", shown=9.4)
    assert abs(result.pattern / cut.true_pattern - 1).max() < 0.02
    assert result.frequency.values[[0, -1]].tolist() == [9e9, 11e9]
    assert len(form.warnings) == 1
    report = form.export("HTML report")[1].decode()
    assert all(words in report for words in ("bad sweep", "leakage", "time gate", "The pattern at 9.4 GHz", "margin"))


@pytest.mark.slow
def test_the_form_leaves_out_a_site_vswr_that_the_patch_cannot_give(form_of, shared_data):
    form = form_of("turntable")
    form.run(path=shared_data / "measured/patch_anechoic/Patch4_HCO.mat", distance=3.3, antenna_radius=0.05)
    assert "where the antenna works" in form.summary
    assert "margin" not in form.summary


@pytest.mark.slow
def test_turntable_from_a_field(form_of, tmp_path):
    dipole = imaging.simulate_element(
        3e9, position=(0.1, 0.1, 0), radius=np.inf, element="dipole", polarisation="z", step=3
    )
    io.write_field(dipole, tmp_path / "dipole.cut")
    form = form_of("turntable")
    form.run(path=tmp_path / "dipole.cut", source="fields", distance="inf", antenna_radius=0.01)
    assert (form.result.best_offset, form.result.best_offset_angle) == pytest.approx((0.1414, 45), abs=1e-3)


@pytest.mark.slow
def test_the_explorer_shows_each_fault_and_its_cure():
    explorer = widgets.turntable()
    explorer.drag(0.3, 0.4)
    explorer.tab = "Finding the offset"
    explorer.drag(500, 0.5, on=explorer.tab)
    assert (explorer.controls["offset"].value, explorer.controls["offset_error"].value) == (0.5, 0)
    explorer.tab, errors = "Modes and pattern", {}
    for _, fault in explorer.controls["fault"].options:
        explorer.controls["fault"].value = fault
        errors[fault] = float(abs(explorer.wait().filtered / explorer.results["cut"].true_pattern - 1).max())
    explorer.close()
    for fault in ("Lost sweep", "Leakage", "Drift"):
        assert errors[f"{fault}, repaired"] < 1.3 * errors["None"] < errors[fault]
