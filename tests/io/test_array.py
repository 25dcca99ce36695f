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
    array["weights"] = np.exp(1j * array.element)
    io.write_csv(array, tmp_path / "array.csv")
    np.testing.assert_array_equal(io.read_array(tmp_path / "array.csv").to_dataarray(), array.to_dataarray())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x (lambda),y\n0,0\n1,0\n", "no unit of x"),
        ("x,x\n0,0\n1,0\n", "x is there already"),
        ("0,0\n1,0\n", "titles x, y and z"),
        ("x,y\n0,0\n1,oops\n2,0\n", "line 3"),
        ("x,y\n0,0\n1,inf\n", "line 3: 'y' is infinite"),
        ("x (mm),y\n0,0\n5,5\n", "y has no unit"),
        ("x,y,amplitude\n0,0,0\n1,0,-3\n", "no amplitude is above zero"),
        ("x,y,phase\n0,0,0\n1,0,1.57\n", "within 2π"),
        ("x,y,w_re\n0,0,0\n1,0,1\n", "imaginary part"),
        ("no,x,y\n1,0,0\n1,1,0\n", "line 3: element 1 is doubled"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)


def test_an_unknown_column_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(ArraylabWarning, match="'taper' is left out"):
        read(tmp_path, "x,y,taper\n0,0,1\n1,0,2\n")


@pytest.mark.parametrize(
    "titles", ["Element No.,X Position (mm),Y Position (mm)", "id,pos_x_mm,pos_y_mm", "n,Xmm,Ymm", "nr,x in mm,y in mm"]
)
def test_usual_titles_and_rows_in_any_order(tmp_path, titles):
    array = read(tmp_path, f"{titles}\n3,30,1\n1,10,2\n2,20,3\n")
    np.testing.assert_allclose([array.x, array.y], [[0.01, 0.02, 0.03], [0.002, 0.003, 0.001]])


def test_lengths_that_look_like_millimetres_warn(tmp_path):
    with pytest.warns(ArraylabWarning, match="x spans 30 m"):
        read(tmp_path, "x,y\n-15,0\n15,0\n")
