"""Each remedy that a reader's message names can be typed or pasted into the boxes of a form."""

import re

import numpy as np
import pytest
import scipy.io

from arraylab.basics import InputError
from arraylab.widgets.files import reading
from arraylab.widgets.files.form import Form, Job


@pytest.fixture
def form():
    return Form(Job("test", "", reading.sweep_boxes("az{phi}.s2p", "z=mm"), reading.sweeps, {}, lambda *_: None))


def test_the_remedy_for_a_matlab_file_can_be_pasted(form, tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"S": np.ones((3, 2)) * 1j, "T": np.ones((3, 2)) * 2j, "f": [1, 2], "az": [0, 5, 10]}
    )
    assert form.read(path=tmp_path / "a.mat") is None
    remedy = re.search(r"variables=\{.*?\}", str(form.error))[0]
    assert form.read(variables=remedy).frequency[-1] == 2e9
    assert form.read(variables="s21=T(:, :), frequency [GHz]=f, phi=[1, 2, 3]").s21.sel(phi=3)[0] == 2j


@pytest.mark.parametrize(
    "boxes",
    [
        {"columns": "phi=0, s21_re=1, s21_im=B, z=None", "units": "phi=1.8"},
        {"columns": "columns={'phi': 0, 's21_re': 'A', 's21_im': 2, 'z': None}", "units": {"phi": 1.8}},
    ],
)
def test_numbers_and_none_reach_the_reader(form, tmp_path, boxes):
    (tmp_path / "a.csv").write_text("Motor,A,B,height\n0,1,2,7\n10,3,4,8\n")
    assert form.read(path=tmp_path / "a.csv", **boxes).s21.to_series().to_dict() == {0: 1 + 2j, 18: 3 + 4j}


def test_a_wrong_unit_is_reported(form, tmp_path):
    (tmp_path / "a.csv").write_text("az,freq_Hz,re,im\n0,4e9,1,2\n5,4e9,3,4\n")
    form.read(path=tmp_path / "a.csv", units="frequency=GHz")
    assert "read as 4e+09 GHz" in " ".join(form.warnings)


def test_a_remedy_with_its_blank_unfilled_is_refused(form):
    form.controls["columns"].value = "columns={'s21_db': …}"
    with pytest.raises(InputError, match="a value in place of each"):
        form.controls["columns"].parse()
