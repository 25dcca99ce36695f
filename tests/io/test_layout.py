import numpy as np
import pytest

from arraylab import arrays, io
from arraylab.basics import ArraylabWarning


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "array.csv").write_text(text, encoding=encoding)
    return io.read_array(tmp_path / "array.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_units_and_decibels_are_converted(tmp_path, encoding):
    array = read(
        tmp_path, "My array\n\nNo;Y [cm];x_mm;Amplitude (dB);Phase (°)\n1;2,5;10;-20;90\n2;0;-10;0;180\n", encoding
    )
    np.testing.assert_allclose(array[["x", "y", "z"]].to_dataarray(), [[0.01, -0.01], [0.025, 0], [0, 0]])
    np.testing.assert_allclose(array.weights, [0.1j, -1], atol=1e-15)


def test_an_array_that_we_wrote_reads_back(tmp_path):
    array = arrays.triangular(3, 4, 0.02)
    io.write_csv(array, tmp_path / "array.csv")
    np.testing.assert_array_equal(io.read_array(tmp_path / "array.csv").to_dataarray(), array.to_dataarray())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x (lambda),y\n0,0\n1,0\n", "no unit of x"),
        ("x,x\n0,0\n1,0\n", "x is there already"),
        ("0,0\n1,0\n", "titles x, y and z"),
        ("x,y\n0,0\n1,oops\n2,0\n", "line 3"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)


def test_an_unknown_column_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(ArraylabWarning, match="'taper' is left out"):
        read(tmp_path, "x,y,taper\n0,0,1\n1,0,2\n")
