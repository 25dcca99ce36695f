"""The turntable form, from files on disk to the three downloads."""

import numpy as np
import pytest
from forms import run

from arraylab import imaging, io, turntable


def test_turntable_from_sweeps(form_of, tmp_path):
    io.write_sweeps(turntable.simulate(frequency=np.linspace(18e9, 40e9, 12)).s21, tmp_path / "cut", "az{phi}.s2p")
    result = run(form_of("turntable"), tmp_path, path=tmp_path / "cut", distance=3.6, antenna_radius=0.01)
    assert result.best_offset == pytest.approx(0.6, abs=3e-4)
    assert set(result.filtered.dims) == {"phi", "frequency"}


def test_turntable_from_a_field(form_of, tmp_path):
    dipole = imaging.simulate_element(
        3e9, position=(0.1, 0.1, 0), radius=np.inf, element="dipole", polarisation="z", step=3
    )
    io.write_field(dipole, tmp_path / "dipole.cut")
    form = form_of("turntable")
    form.run(path=tmp_path / "dipole.cut", source="fields", distance="inf", antenna_radius=0.01)
    assert (form.result.best_offset, form.result.best_offset_angle) == pytest.approx((0.1414, 45), abs=1e-3)
