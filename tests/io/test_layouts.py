"""Stacked traces, workbooks, CITIfile, revisited positions, and long tables."""

import tracemalloc

import numpy as np
import openpyxl
import pytest
import skrf
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics import ArraylabWarning, InputError


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return io.read_sweeps(tmp_path / name, **options)

    return read


def trace(head, values, mark="\t"):
    return head + "".join(f"{f}{mark}{value}\n" for f, value in zip((1, 2), values, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        trace('#Parameters = {a=1}\n#"Frequency / GHz"\t"S2,1 [Magnitude in dB]"\n#-----\n', [-20, 0])
        + trace('#Parameters = {a=1}\n#"Frequency / GHz"\t"S2,1 [Phase in Degrees]"\n#-----\n', [90, 180]),
        trace("Frequency / GHz    S2,1/real\n------\n", [0, -1], "   ")
        + trace("\nFrequency / GHz    S2,1/imag\n------\n", [0.1, 0], "   "),
        trace("f (GHz),S11 (dB)\n", [-3, -3], ",").replace("S11 (dB)", "S11").replace("-3", "1j")
        + trace("f (GHz),S21 re,S21 im\n", ["0,0.1", "-1,0"], ","),
        trace("Format: Lin Mag\nParameter: S21\nf (GHz);Data\n", [0.1, 1], ";")
        + trace("Format: Phase\nParameter: S21\nf (GHz);Data\n", [90, 180], ";"),
        "!PARAMETER:,S21\nPNT,FREQ1.GHZ,REAL1,IMAG1\n1,1,0,0.1\n2,2,-1,0\n",
        "Freq (GHz)\t\t\tS21 re\tS21 im\n1\t\t0\t\t\t0.1\n2\t\t\t-1\t\t0\n",
        'f (GHz),"S21\nre","S21\nim",note\n1,0,0.1,"\n2,-1,0,"\n',
    ],
)
def test_one_sweep_in_many_layouts(read, text):
    sweep = read(text)
    assert sweep.frequency.values.tolist() == [1e9, 2e9]
    assert_allclose(sweep.s21, [0.1j, -1], atol=1e-12)


def test_stacked_traces_may_be_positions_but_never_rivals_or_damaged(read):
    scan = read("".join(trace(f"f (GHz)\tS21 az={angle}\n", [f"{angle}j", "1j"]) for angle in (0, 5)))
    assert (scan.phi.values.tolist(), scan.s21[1, 0]) == ([0, 5], 5j)
    with pytest.raises(InputError, match="line 6: 'x' under"):
        read(trace("f (GHz)\tS11\n", ["1j", "1j"]) + trace("f (GHz)\tS21\n", ["1j", "x"]))
    with pytest.raises(InputError, match="both look like s21"):
        read(trace("f (GHz)\tTrc1 S21\n", ["1j", "1j"]) + trace("f (GHz)\tTrc2 S21\n", ["1j", "2j"]))


def test_a_comment_that_announces_another_trace_is_reported(read):
    with pytest.warns(ArraylabWarning, match="line 4 names another parameter"):
        read("f (GHz),S21\n1,1j\n2,1j\n# S11\n3,1j\n")


def test_a_parameter_above_the_titles_names_the_values(read):
    assert list(read("# Measurement: S11\nfreq,re,im\n1e9,0,1\n2e9,0,1\n")) == ["s11"]


@pytest.mark.parametrize(
    ("titles", "options"),
    [
        ("Angle,Real 1GHz,2GHz,Imag 1GHz,2GHz", {}),
        ("Angle,1GHz,1GHz,2GHz,2GHz", {"columns": {"s21_re": "*1", "s21_im": "*2"}}),
        ("Angle,1GHz,,2GHz,", {"columns": {"s21_re": "*1", "s21_im": "*2"}}),
        ("Columns:,real,imag\n\nAngle,1e9,2e9", {}),
    ],
)
def test_groups_of_columns(read, titles, options):
    cells = "1,3,2,4" if "Real" in titles else "1,2,3,4"
    assert read(f"{titles}\n0,{cells}\n5,{cells}\n", **options).s21.values.tolist() == [[1 + 2j, 3 + 4j]] * 2


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "horn 2"])
    for name, imaginary in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["My scan"], [], ["Freq (GHz)", "S21\nre", "S21 im"], [1, 1 / 3, imaginary], [2.5, "0,5", 0]]:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_a_folder_of_sheets(tmp_path):
    assert io.read_sweeps(workbook(tmp_path / "one.xlsx", {"Data": 1})).s21.values.tolist() == [1 / 3 + 1j, 0.5]
    turn = io.read_sweeps(workbook(tmp_path / "turn.xlsx", {"az10": 2, "az-10": 1}))
    assert (turn.phi.values.tolist(), turn.s21.imag[:, 0].values.tolist()) == ([-10, 10], [1, 2])
    with pytest.raises(InputError, match=r"has the sheets H, V; add one to the path"):
        io.read_sweeps(workbook(tmp_path / "two.xlsx", {"H": 1, "V": 2}))
    assert io.read_sweeps(tmp_path / "two.xlsx/V").s21[0].imag == 2
    (tmp_path / "scan").mkdir()
    for angle in (-10, 10):
        workbook(tmp_path / f"scan/az{angle}.xlsx", {"Data": 1.5 + angle / 20})
    xr.testing.assert_equal(io.read_sweeps(tmp_path / "scan"), turn)
    (tmp_path / "one.xlsx").write_bytes((tmp_path / "one.xlsx").read_bytes()[:-50])
    with pytest.raises(InputError, match=r"not a whole \.xlsx"):
        io.read_sweeps(tmp_path / "one.xlsx")


CITI = """CITIFILE A.01.01
#NA VERSION HP8510B.05.00
NAME DATA
VAR Angle MAG 2
VAR Freq MAG 3
DATA S[1,1] RI
VAR_LIST_BEGIN
0
10
VAR_LIST_END
VAR_LIST_BEGIN
1e9
2e9
3e9
VAR_LIST_END
BEGIN
1,2
3,4
5,6
7.5,8E-1
9,10
11,12
END
"""


def test_citifile_against_scikit_rf(read, tmp_path):
    scan = read(CITI, "a.cti")
    theirs = {one.params["Angle"]: one.s[:, 0, 0] for one in skrf.io.Citi(tmp_path / "a.cti").networks}
    assert scan.s11.values.tolist() == [theirs[0].tolist(), theirs[10].tolist()]
    segments = CITI.replace(
        "VAR_LIST_BEGIN\n1e9\n2e9\n3e9\nVAR_LIST_END", "SEG_LIST_BEGIN\nSEG 1e9 3e9 3\nSEG_LIST_END"
    )
    xr.testing.assert_equal(read(segments), scan)
    assert_allclose(read(CITI.replace("S[1,1] RI", "S[2,1] DBANGLE")).s21[0, 0], 10**0.05 * np.exp(2j * np.pi / 180))
    for damaged, message in [(CITI[:-4], "no end"), (CITI.replace("9,10\n", ""), "6 pairs"), (CITI[:90], "truncated")]:
        with pytest.raises(InputError, match=message):
            read(damaged)


VISITS = [0, 10, 20, 0, 30, 40, 0]


def check_visits(scan):
    assert scan.s21.real[:, 0].values.tolist() == scan.time.values.tolist() == [0, 1, 2, 4, 5]
    assert scan.reference.real[:, 0].values.tolist() == scan.visit_time.values.tolist() == [0, 3, 6]
    assert scan.reference.dims == ("visit", "frequency")


def test_a_revisited_position_gives_reference_sweeps(read, tmp_path):
    def table(angles):
        return "az,freq,re,im\n" + "".join(f"{a},{f},{i},1\n" for i, a in enumerate(angles) for f in (1e9, 2e9))

    check_visits(read(table(VISITS)))
    for angles in ([0, 10, 20, 10], [0, 10, 0, 10, 0]):
        with pytest.raises(InputError, match="is doubled"):
            read(table(angles))
    for i, angle in enumerate(VISITS):
        (tmp_path / f"run{i:03}_az{angle}.s2p").write_text(f"# GHz S RI\n1 0 0 {i} 1 0 0 0 0\n")
    check_visits(io.read_sweeps(tmp_path, "run{time}_az{phi}.s2p"))


def test_a_time_that_many_sweeps_share_is_a_dimension(tmp_path):
    for name in ("t1_az0", "t1_az5", "t2_az0", "t2_az5"):
        (tmp_path / f"{name}.s1p").write_text("# GHz S RI\n1 0 1\n")
    assert io.read_sweeps(tmp_path, "t{time}_az{phi}.s1p").s11.dims == ("time", "phi", "frequency")


def long_table(row, angles=100):
    values = np.random.default_rng(0).normal(size=(angles, 401, 2)).round(5)
    return values @ [1, 1j], [
        row.format(a, 4_000_000_000 + 1000 * f, *values[a, f]) for a, f in np.ndindex(angles, 401)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("row", ["{},{},{},{}\n", '"{}";"{}";"{}";"{}"\r\r\n', "{:6} {:12} {:.9e} {:.9e}\n"])
def test_a_long_table_takes_less_than_four_times_its_size(tmp_path, row):
    s21, rows = long_table(row, 300)
    size = (tmp_path / "a.csv").write_bytes("".join(["angle,freq,re,im\n", *rows]).encode())
    io.read_sweeps(tmp_path / "a.csv")
    tracemalloc.start()
    scan = io.read_sweeps(tmp_path / "a.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{peak / size:.2f} times")
    assert np.array_equal(scan.s21, s21)
    assert peak < 4 * size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("7,4e9,1,oops\n", "line 8002: 'oops'"),
        ("7,4e9,1\n", "line 8002: 3 cells"),
        ("0,4e9,1,1\n", "line 8002: .* is doubled, as on line 2"),
        ("# angle,freq,S11 re,S11 im\n", "line 8002: a second table"),
    ],
)
def test_a_fault_deep_in_a_long_table_is_found_on_its_line(read, line, message):
    _, rows = long_table("{},{},{},{}\n", 40)
    with pytest.raises(InputError, match=message):
        read("".join(["angle,freq,re,im\n", *rows[:8000], line, *rows[8000:]]))


def test_a_planar_scan_from_one_or_two_polarisations(read):
    scan = read(
        "x (mm),y (mm),f (GHz),Ex re,Ex im,Ey re,Ey im\n"
        + "".join(f"{x},{y},9,{x},1,{y},2\n" for x in (0, 5) for y in (0, 7))
    )
    both = io.planar_scan(scan, distance=0.1)
    assert (both.z, both.e_x[1, 0, 0], both.e_y[0, 1, 0]) == (0.1, 5 + 1j, 7 + 2j)
    xr.testing.assert_identical(io.planar_scan(scan.e_x, scan.e_y.T, distance=0.1), both)
    assert list(io.planar_scan(None, scan.e_y, distance=0.1)) == ["e_y"]
    with pytest.raises(InputError, match="pass distance="):
        io.planar_scan(scan)


def test_any_port_of_a_solver_is_compared_with_the_reference(read):
    row = " .1 0 .9 0 .9 0 .1 0\n! Port Impedance 50 0 50 "
    text = f"# GHZ S MA R 50\n10{row}0\n11{row}{{}}\n"
    assert read(text.format(0), "a.s2p").reference_impedance == [50, 50]
    with pytest.warns(ArraylabWarning, match="solver's port impedances"):
        read(text.format(-7), "a.s2p")
