import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError
from arraylab.io import read_sweeps, write_csv


def rows(result, folder):
    write_csv(result, folder / "a.csv", overwrite=True)
    with open(folder / "a.csv", encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_complex_values_and_units_reach_pandas(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 9000, 2)) @ [1, 1j]
    s21 = label(xr.DataArray(values, {"phi": [0, 5, 10], "frequency": 1e9 + np.arange(9000)}, name="s21"))
    write_csv(s21, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["phi [deg]", "frequency [Hz]", "s21_real", "s21_imag"]
    assert np.abs(table.s21_real + 1j * table.s21_imag - values.ravel()).max() < 1e-15
    assert np.array_equal(table["phi [deg]"], np.repeat([0, 5, 10], 9000))


def test_variables_over_different_dimensions_are_all_kept(tmp_path):
    variables = {"a": (("i", "j"), [[1, 2]]), "t": (("j", "i"), [[3], [4]]), "b": ("k", [np.nan, 6]), "c": 7}
    assert rows(xr.Dataset(variables | {"none": ("path", [])}, {"j": [10, 20]}), tmp_path) == [
        ["i", "j", "k", "path", "a", "t", "b", "c", "none"],
        ["0", "10", "", "", "1", "3", "", "7", ""],
        ["0", "20", "", "", "2", "4", "", "7", ""],
        ["", "", "0", "", "", "", "nan", "7", ""],
        ["", "", "1", "", "", "", "6.0", "7", ""],
    ]


def test_scalars_and_stacked_dimensions(tmp_path):
    assert rows(xr.DataArray(2.5), tmp_path) == [["value"], ["2.5"]]
    assert rows(xr.Dataset({"none": ("path", []), "c": 7}), tmp_path)[1] == ["", "", "7"]
    stacked = xr.DataArray([[1, 2]], {"m": [5], "n": [6, 7]}).stack(mode=("m", "n"))
    assert rows(stacked, tmp_path) == [["m", "n", "value"], ["5", "6", "1"], ["5", "7", "2"]]


def test_text_does_not_become_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "a;=1", 'θ, "b"']
    header, *body = rows(xr.DataArray(np.full(7, -1.5), {"name": texts}, name="=A1"), tmp_path)
    assert header == ["name", "'=A1"]
    assert [row[0] for row in body] == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1", "a;'=1", 'θ, "b"']
    assert {row[1] for row in body} == {"-1.5"}


def test_nothing_is_replaced_or_left_behind(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_csv(xr.DataArray(1), tmp_path / "a.csv")
    with pytest.raises(InputError, match="two columns"):
        write_csv(xr.Dataset({"a": 1j, "a_real": 1}), tmp_path / "a.csv", overwrite=True)
    with pytest.raises(InputError, match="Dataset or DataArray"):
        write_csv([1], tmp_path / "b.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


CUT = label(xr.DataArray([[1, 0.1j], [-10, 0]], {"phi": [0, 5], "frequency": [1e9, 2.45e9]}, name="pattern"))


def test_a_pattern_has_its_level_and_phase(tmp_path):
    header, *body = rows(CUT, tmp_path)
    assert header[2:] == ["pattern_real", "pattern_imag", "pattern_db [dB]", "pattern_phase [deg]"]
    assert np.array(body, float)[:, 4:].tolist() == [[0, 0], [-20, 90], [20, 180], [-300, 0]]
    assert rows(CUT.to_dataset().assign(pattern_db=1.0), tmp_path)[0].count("pattern_db [dB]") == 0


@pytest.mark.parametrize("options", [{"across": "frequency"}, {"across": "phi", "form": "ri"}, {"form": "db"}, {}])
def test_each_layout_reads_back(tmp_path, options):
    write_csv(CUT, tmp_path / "a.csv", **options)
    xr.testing.assert_allclose(read_sweeps(tmp_path / "a.csv").s21.transpose(*CUT.dims), CUT, atol=1e-14)


def test_a_table_of_angle_by_frequency(tmp_path):
    write_csv(CUT.rename("s21"), tmp_path / "a.csv", across="frequency")
    table = pd.read_csv(tmp_path / "a.csv", index_col="phi [deg]")
    assert list(table)[:3] == ["s21_db [dB] at 1 GHz", "s21_db [dB] at 2.45 GHz", "s21_phase [deg] at 1 GHz"]
    assert table.loc[0].tolist() == [0, -20, 0, 90]
