import math

import numpy as np
import pytest
import xarray as xr

from arraylab.basics import ArraylabWarning, InputError, checks
from arraylab.basics.labels import label


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (-1, "above 0"),
        (math.nan, "finite"),
        (math.inf, "finite"),
        ("1", "real"),
        (None, "real"),
        ([1, 2], "one number"),
    ],
)
def test_a_bad_number_is_named(value, words):
    with pytest.raises(InputError, match=f"radius.*{words}"):
        checks.number("radius", value, above=0)


def test_a_count_is_whole():
    assert checks.count("n", np.float64(3)) == 3
    with pytest.raises(InputError, match="whole"):
        checks.count("n", 2.5)


def test_a_missing_value_is_located_by_its_coordinates():
    with pytest.raises(InputError, match=r"1 missing .* phi = 20"):
        checks.finite("s21", xr.DataArray([1, np.nan], {"phi": [10, 20]}))


def test_gigahertz_warn_at_the_callers_line():
    with pytest.warns(ArraylabWarning, match="GHz") as caught:
        checks.frequency(6)
    assert caught[0].filename == __file__


def test_a_scalar_coordinate_counts_as_a_dimension():
    data = xr.Dataset({"s21": ("phi", [1j, 2])}, {"phi": [0, 1], "z": 0.5})
    assert checks.variable("scan", data, "s21", dims=("z", "phi")).sizes == {"z": 1, "phi": 2}
    with pytest.raises(InputError, match="'frequency'"):
        checks.variable("scan", data, "s21", dims=["frequency"])


def test_label_leaves_its_input_alone():
    data = xr.DataArray([1j], {"phi": [0]}, name="s21")
    result = label(data, radius=np.float64(0.5), taper=None)
    assert (result.phi.units, result.long_name, result.radius) == ("deg", "S21", 0.5)
    assert "taper" not in result.attrs
    assert data.attrs == data.phi.attrs == {}
