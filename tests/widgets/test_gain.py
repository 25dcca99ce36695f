"""The gain form, from files on disk to the downloads, and the explorer's horns."""

import numpy as np
import pytest
from forms import run

from arraylab import gain, io, widgets

pytestmark = pytest.mark.slow


@pytest.fixture
def room(tmp_path):
    folder = tmp_path / "<b>room"
    io.write_sweeps(gain.simulate(), folder, "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    return {"path": folder, "pattern": "x{x}_y{y}.s2p", "units": "x=cm, y=cm"}


def test_gain(form_of, tmp_path, room):
    form = form_of("gain")
    result = run(form, tmp_path, probe_gain_db="0.8=2, 2=2", **room)
    np.testing.assert_allclose(
        result.gain_db, gain.measure(gain.simulate(), probe_gain_db=2, method="extrapolated").gain_db
    )
    assert "largest share is from" in form.summary
    assert "<b>room" not in form.export("HTML report")[1].decode()


def test_a_missing_fact_is_asked_for_and_a_change_withdraws_the_result(form_of, room):
    form = form_of("gain")
    assert form.read(**room).sizes["x"] == 6
    assert form.run() is None
    assert "Probe gain" in form.error
    assert form.run(probe_gain_db="2 dBi") is None
    assert "without its unit" in form.error
    assert form.run(probe_gain_db=2) is not None
    form.controls["probe_gain_db"].value = "3"
    with pytest.raises(ValueError, match="run the job first"):
        form.export("CSV")
    assert form.read(path="nowhere") is None
    assert "nowhere does not exist" in form.error


def test_a_reference_scan_turns_the_job_into_gain_transfer(form_of, tmp_path):
    for name, level in (("unknown", 9), ("standard", 6)):
        sweeps = gain.simulate(gain.grid(2, 1), gain_db=level)
        io.write_sweeps(sweeps.assign(s21=sweeps.s21 / 2), tmp_path / name, "x{x}.s2p", units={"x": "cm"})
    files = {"path": tmp_path / "unknown", "reference": "../standard", "pattern": "x{x}.s2p", "units": "x=cm"}
    np.testing.assert_allclose(run(form_of("gain"), tmp_path, probe_gain_db=6, **files).gain_db, 9, atol=0.01)


def test_the_explorers_horns_read_low_until_they_are_extrapolated():
    explorer = widgets.gain()
    explorer.reset("Horns")
    error = (explorer.result.gain_db - explorer.result.true_gain_db).mean("frequency")
    explorer.close()
    assert error.sel(algorithm="gated") < -0.7
    assert abs(error.sel(algorithm="extrapolated")) < 0.2


def test_a_drag_stretches_the_row_and_a_repair_cures_its_fault():
    explorer = widgets.gain()
    explorer.drag(1.75, 0)
    assert explorer.wait(60).distance.max() == pytest.approx(1.75)
    errors = []
    for fault in ("Lost sweep", "Lost sweep, left out"):
        explorer.set(fault=fault)
        errors.append(abs(explorer.result.gain_db - explorer.result.true_gain_db).sel(algorithm="gated").max())
    explorer.close()
    assert errors[0] > 0.3 > 0.1 > errors[1]
