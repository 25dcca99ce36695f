import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics import checks
from arraylab.basics.reporting import ArraylabWarning, InputError
from arraylab.io.results.csv_export import write_csv

PHI, GHZ = [-10, 0, 7.5], [1, 2.01]
S = np.array([[0.1 + 0.2j, -0.3 + 0.1j], [0.5j, 0.25 - 0.5j], [-0.02 - 0.01j, 0.4 + 0.3j]])


def parts(s):
    s = complex(s)
    polar = {"db": 20 * np.log10(abs(s)), "mag": abs(s), "deg": np.angle(s, deg=True), "rad": np.angle(s)}
    return {"s": s, "re": s.real, "im": s.imag, **{name: float(value) for name, value in polar.items()}}


def rows(row, angles=(0, 1, 2)):
    points = [(PHI[i], GHZ[j], S[i, j]) for i in angles for j in range(2)]
    return "".join(row.format(a=a, ghz=f, hz=round(f * 1e9), **parts(s)) + "\n" for a, f, s in points)


LONG = "angle_deg,freq_Hz,S21_re,S21_im\n" + rows("{a},{hz},{re},{im}")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return io.read_sweeps(tmp_path / "a.csv", **options)

    return read


def check(scan):
    assert scan.s21.dims == ("phi", "frequency")
    assert (scan.phi.values.tolist(), scan.frequency.values.tolist()) == (PHI, [1e9, 2.01e9])
    assert_allclose(scan.s21, S, atol=1e-12)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("angle_deg,freq_hz,s11_re,s11_im,s21_re,s21_im,s21_mag_db", "{a},{hz},1,2,{re},{im},-3"),
        ("step_idx, nominal_angle_deg, freq_Hz, S21_im, S21_re", "7, {a}, {hz}, {im}, {re}"),
        ("Frequency (GHz);Azimuth (°);S21 (dB);Phase (deg)", "{ghz};{a};{db};{deg}"),
        ("phi,f [GHz],|S21|,arg(S21) [rad]", "{a},{ghz},{mag},{rad}"),
        ("Az,FreqGHz,Magnitude,Angle", "{a},{ghz},{mag},{deg}"),
        ("freq,s21_db,s21_deg,angle", "{hz},{db},{deg},{a}"),
        ("time,angle,frequency,real,imag,note", '2026-01-05 10:00:01,{a},{hz},{re},{im},"a, b"'),
        ("angle,freq,S21_dB,S21_phi", "{a},{hz},{db},{deg}"),
        ("angle,frequency,I,Q", "{a},{hz},{re},{im}"),
        ("angle,frequency,s21_r,s21_i", "{a},{hz},{re},{im}"),
        ("angle,freq_hz,freq_ghz,S21", "{a},{hz},{ghz},{s}"),
        ("angle,freq,s21", "{a},{hz},{re} + {im}i"),
        ("angle,freq,ReS21,ImS21", "{a}°,{ghz} GHz,{re},{im}"),
        ('"Phi [deg]","Freq [GHz]","dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"', "{a},{ghz},{db},{deg}"),
        ("Phi,Freq [GHz],re(S(2,1)),im(S(2,1))", "{a},{ghz},{re},{im}"),
        ("# angle freq re im", "{a:10} {hz:.9e} {re} {im}"),
        ("Angle (deg)  Freq (GHz)  S21 real  S21 imag\n-----  -----", "{a} {ghz} {re} {im}"),
        ("Angle,Frequency,S21,S21\ndeg,GHz,dB,deg", "{a},{ghz},{db},{deg}"),
        ("My scan\nPoints,2\nStart (Hz),1e9\n\n,angle,freq,re,im", "0,{a},{hz},{re},{im}"),
    ],
)
def test_long_tables(read, header, row):
    check(read(f"{header}\n{rows(row, (2, 0, 1))}"))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("{a}deg", "{s}"),
        ("re_{a}deg,im_{a}deg", "{re},{im}"),
        ("S21 (dB) az={a},S21 phase (deg) az={a}", "{db},{deg}"),
        ("s21_phi{a}_db,s21_phi{a}_deg", "{db},{deg}"),
        ("mag(S21) [] - Phi='{a}deg',ang_rad(S21) [rad] - Phi='{a}deg'", "{mag},{rad}"),
        ("S21_dB_{a}°,S21_deg_{a}°", "{db},{deg}"),
        ("{a}° real,{a}° imag", "{re},{im}"),
    ],
)
def test_wide_tables_with_an_angle_a_column(read, title, cell):
    lines = [["Frequency (GHz)", *(title.format(a=a) for a in PHI)]]
    lines += [[str(f), *(cell.format(**parts(s)) for s in column)] for f, column in zip(GHZ, S.T, strict=True)]
    check(read("".join(",".join(line) + "\n" for line in lines)))


def test_wide_tables_from_pandas(read):
    check(read(pd.DataFrame(S, PHI, [1e9, 2.01e9]).rename_axis("angle").to_csv()))
    check(read(pd.DataFrame(S, PHI, ["1000 MHz", "2.01GHz"]).rename_axis("angle\\freq").to_csv()))
    across = pd.DataFrame(S.T, [1e9, 2.01e9], PHI).to_csv()
    check(read(across, units={"phi": "deg"}))
    assert read(across, units={"z": "cm"}).z.values.tolist() == [-0.1, 0, 0.075]
    with pytest.warns(ArraylabWarning, match="taken for phi"):
        check(read(across))
    two_rows = read("f (GHz),0°,,5°,\n,re,im,re,im\n1,1,2,3,4\n2,5,6,7,8\n")
    assert two_rows.s21.values.tolist() == [[1 + 2j, 5 + 6j], [3 + 4j, 7 + 8j]]


@pytest.mark.parametrize(
    "text",
    [
        "!CSV A.01.01\n!Keysight Technologies,N5222B,MY1,A.13\n\nBEGIN CH1_DATA\nFreq(Hz),S43(DB),S43(DEG)\n"
        + rows("{hz},{db},{deg}", [0])
        + "END\n\n",
        'BEGIN CH1_DATA\nFreq(Hz),"R1,1"(DB),S21 Log Mag(dB),S21 Phase(°)\n' + rows("{hz},0,{db},{deg}", [0]) + "END",
        "BEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)\n1e9,0,1\n2.01e9,0,1\nEND\n"
        "BEGIN CH2_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n" + rows("{hz},{re},{im}", [0]) + "END\n",
        "! FILETYPE CSV\n! DATA Freq,S21,S21\n! FREQ UNIT GHz\n! DATA UNIT dB,deg\nBEGIN\n"
        + rows("{ghz},{db},{deg}", [0])
        + "END\n",
        "# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;re:Mem2_S21;im:Mem2_S21;\n"
        + rows("{hz};{re};{im};1;1;", [0]).replace(".", ","),
        "freq[Hz] db:Trc1_S21 ang:Trc1_S21\n" + rows("{hz:E} {db} {deg}", [0]),
        "Frequency,S21_Real,S21_Imaginary\n" + rows("{hz},{re},{im}", [0]),
    ],
)
def test_instruments_layouts(read, text):
    sweep = read(text, "latin-1")
    assert sweep.frequency.values.tolist() == [1e9, 2.01e9]
    assert_allclose(sweep.s21, S[0])
    assert sweep.s21.long_name == ("S43" if "S43" in text else "S21")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.upper().replace("\n", "\r"),
        lambda text: "sep=;\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda text: text.replace(",", "\t").replace(".", ",").replace("\n", "\n\n"),
        lambda text: "Messung ä,,,\n,,,\n" + text.replace("\n", ",\n,,,\n"),
        lambda text: "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.split()),
        lambda text: text.replace("\n0,1", "\n# next\n" + text.split()[0] + "\n0,1").rstrip(),
    ],
)
def test_mess_gives_the_clean_result(read, change, encoding):
    check(read(change(LONG), encoding))


def test_columns_override_the_titles(read):
    text = "Table,f,A,B,re,im,height\n" + rows("{a},{ghz},{db},{rad},1,1,{a}")
    names = {"frequency [GHz]": 1, "phi": "table", "s21_db": "A", "s21_phase [rad]": "B", "z": None}
    check(scan := read(text, columns=names))
    assert scan.unused_columns == ["re", "im", "height"]
    plain = {"phi": 0, "frequency": 1, "s21_re": 2, "s21_im": 3}
    check(read(rows("{a},{ghz},{re},{im}"), columns=plain, units={"frequency": "GHz"}))
    check(read(LONG.replace("angle_deg", "motor"), columns={"motor": "phi"}))
    ena = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n' + rows("{hz}, {re}, {im}", [0])
    with pytest.raises(InputError, match="line 3: 'Formatted Data' does not tell"):
        read(ena)
    assert_allclose(read(ena, columns={"s11_re": 1, "s11_im": 2}).s11, S[0])


def test_labels_parameters_and_further_dimensions(read):
    body = "".join(f"{run},{pol},S{n}1,1e9,{n},{run}\n" for run in (1, 2) for pol in "VH" for n in (1, 2))
    scan = read("run,pol,parameter,freq,re,im\n" + body, columns={"repeat": "run"})
    assert scan.s21.sel(repeat=1, pol="H").item() == 2 + 1j
    assert scan.s11.sel(repeat=2, pol="V").item() == 1 + 2j


def test_magnitudes_alone_say_so(read):
    for text, options in [
        ("angle,freq,S21 (dB)\n" + rows("{a},{hz},{db}"), {}),
        (pd.DataFrame(20 * np.log10(abs(S)), PHI, [1e9, 2.01e9]).to_csv(), {"s21_db": "*", "phi": 0}),
    ]:
        with pytest.warns(ArraylabWarning, match="magnitudes only for s21"):
            scan = read(text, columns=options)
        assert_allclose(scan.s21, abs(S))
        assert scan.magnitude_only == "s21"
        with pytest.raises(InputError, match="needs the phase"):
            checks.has_phase("s21", scan.s21)
    with pytest.warns(ArraylabWarning, match="magnitudes only"):
        assert read("Angle,Magnitude (dB)\n0,20\n5,0\n").s21.to_series().to_dict() == {0: 10, 5: 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG[:-5], "line 7: 3 cells.*truncated"),
        (LONG[: LONG.rindex("7.5")], "line 6: phi = 7.5 deg, frequency = 2.01e.09 Hz is missing.*truncated"),
        (LONG + "0,1e9,1,1\n", "line 8: phi = 0 deg.* is doubled, as on line 4"),
        (LONG.replace("0.25", "n/a"), "line 5: 'n/a' under 'S21_re' is not a number"),
        (LONG.replace("0.25", "nan"), "line 5: 'nan'"),
        (LONG.replace("0.25", "inf"), "line 5: s21 is infinite"),
        (LONG.replace("0.25", ""), "line 5: 'S21_re' is empty"),
        (LONG.replace("0.2\n", "oops\n"), "line 2: 'oops'"),
        (LONG.replace("\n-10,1", "\n?,1"), r"line 2: '\?' under 'angle_deg'"),
        ("freq,re,im\n1e9,1,1\n#N/A,1,1\n3e9,1,1\n", "line 3: '#N/A'"),
        (LONG.replace("-0.5", "(0.5)"), r"line 5: '\(0.5\)'"),
        ("Freq (Hz),Return Loss (dB)\n1e9,10\n2e9,-12\n", "its sign is unclear"),
        ("freq_0deg,s21_0deg,freq_5deg,s21_5deg\n1e9,1j,2e9,1j\n", "both look like frequency"),
        (LONG.replace("0.25", "0,25"), "line 5: 5 cells"),
        (LONG.replace("angle_deg", "motor"), "line 4: .*doubled.*columns"),
        (LONG.replace("angle_deg", "angle (steps)"), "unit of phi.*steps"),
        (LONG.replace("S21_im", "other"), "line 1: found no S-parameter.*3: 'other'"),
        ("freq,re,im\n1,1,1\n2,1,1\n", "frequencies have no unit"),
        ("freq,db,phase\n1e9,-3,1\n2e9,-3,-2\n", "line 1: the phase of s21 has no unit"),
        ("freq,s21\n1e9,-3\n2e9,4\n", "does not tell in which form"),
        ("set angle,read angle,freq,re,im\n0,0.1,1e9,1,1\n5,5.1,1e9,1,1\n", "both look like phi"),
        ("f (MHz);re;im\n1.000;0,5;1\n2.000;0,5;1\n", "line 2: '1.000' may hold"),
        ("freq,re_0deg,im_0deg,re_5deg\n1e9,1,1,1\n", "s21_im at 5 is missing"),
        ("BEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n1e9,1,1\n", "line 3: .*truncated"),
        ("1e9,1,1\n2e9,1,1\n", "no titles"),
        ("", "no rows of numbers"),
    ],
)
def test_what_is_broken_or_ambiguous_names_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read(text)


def test_a_turn_in_a_table_is_treated_as_one_in_files(read):
    angles = np.arange(315) * 360 / 314
    lines = [f"{angle:.1f},1e9,1,{i % 314}\n" for i, angle in enumerate(angles)]
    scan = read("angle,freq,re,im\n" + "".join(lines))
    assert_allclose(scan.phi, angles[:-1])
    assert scan.repeated_angle == "phi = 360 deg"
    with pytest.raises(InputError, match=r"phi = 11\.\d+ deg is missing"):
        read("angle,freq,re,im\n" + "".join(lines[:10] + lines[11:]))


def test_folders_and_zips_of_tables(tmp_path):
    for z in (57, 100):
        (tmp_path / f"scan/rx_{z}").mkdir(parents=True)
        for i, a in enumerate(PHI):
            text = "BEGIN CH1_DATA\nFreq(Hz),S43(DB),S43(DEG)\n" + rows("{hz},{db},{deg}", [i]) + "END\n"
            (tmp_path / f"scan/rx_{z}/{a}.CSV").write_text(text)
    (tmp_path / "scan/notes.csv").write_text("who,when\n")
    for path in (tmp_path / "scan", shutil.make_archive(tmp_path / "scan", "zip", tmp_path, "scan")):
        scan = io.read_sweeps(path, "rx_{z}/{phi}.csv", units={"z": "cm"})
        check(scan.sel(z=0.57))
    (tmp_path / "scan/rx_57/0.CSV").write_text("freq,S43(DB)\n1e9,-3\n2.01e9,-3\n")
    with pytest.raises(InputError, match=r"0\.CSV has \|s21\|"):
        io.read_sweeps(tmp_path / "scan", "rx_{z}/{phi}", units={"z": "cm"})


@pytest.mark.parametrize("name", ["az{a}.csv", "run_{i}.csv", "az{a}.txt"])
def test_files_that_state_their_own_position(tmp_path, name):
    (tmp_path / "notes.txt").write_text("no data")
    for i, a in enumerate(PHI):
        (tmp_path / name.format(a=a, i=i)).write_text("angle,freq,re,im\n" + rows("{a},{hz},{re},{im}", [i]))
    check(io.read_sweeps(tmp_path))


def test_a_table_for_each_height_and_our_own_tables(tmp_path):
    for z in (10, 20):
        (tmp_path / f"h{z}cm.csv").write_text(LONG)
    scan = io.read_sweeps(tmp_path)
    check(scan.sel(z=0.2))
    write_csv(scan, tmp_path / "all.csv")
    xr.testing.assert_equal(io.read_sweeps(tmp_path / "all.csv"), scan)


def test_limits_and_scattered_points(read, monkeypatch):
    with pytest.raises(InputError, match="2000 values cannot fill a grid"):
        read("x,freq,re,im\n" + "".join(f"{i},{1e9 + i},1,1\n" for i in range(2000)))
    monkeypatch.setitem(io.LIMITS, "columns", 3)
    with pytest.raises(InputError, match="columns is beyond the limit"):
        read(LONG)


def test_a_matrix_set_by_hand_becomes_a_list_of_positions(tmp_path, read):
    points = [(1.02, -0.3), (1.05, 0.31), (1.21, 0), (1.24, -0.3), (1.43, 0.31), (1.47, 0)]
    text = "x (m),y (m),freq,re,im\n" + "".join(f"{x},{y},{f},{x},{y}\n" for x, y in points for f in (1e9, 2e9))
    with pytest.warns(ArraylabWarning, match="form no grid"):
        scan = read(text)
    assert scan.s21.dims == ("position", "frequency")
    assert (scan.s21 == scan.x + 1j * scan.y).all()
    (tmp_path / "scan").mkdir()
    for x, y in points:
        (tmp_path / f"scan/x{x}m_y{y}m.csv").write_text(f"freq,re,im\n1e9,{x},{y}\n2e9,{x},{y}\n")
    xr.testing.assert_equal(io.read_sweeps(tmp_path / "scan", uneven=True), scan)
