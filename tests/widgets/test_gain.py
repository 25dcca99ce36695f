"""The gain form, from files on disk to the three downloads."""

import numpy as np
import pytest
from forms import run

from arraylab import gain, io


@pytest.fixture
def room(tmp_path):
    folder = tmp_path / "<b>room"
    io.write_sweeps(gain.simulate(), folder, "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    return {"path": folder, "pattern": "x{x}_y{y}.s2p", "units": "x=cm, y=cm"}


def test_gain(form_of, tmp_path, room):
    form = form_of("gain")
    result = run(form, tmp_path, probe_gain_db="0.8=2, 2=2", **room)
    np.testing.assert_allclose(result.gain_db, gain.measure(gain.simulate(), probe_gain_db=2, method="gated").gain_db)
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
