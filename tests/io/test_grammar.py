"""Signs, decimals, units and words, which titles, guessed names and patterns must read alike or report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics import ArraylabWarning, InputError


def as_names(folder, texts, *arguments, **options):
    for i, text in enumerate(texts):
        (folder / f"{text}.s1p").write_text(f"# GHz S RI R 50\n1 {i} 1\n")
    return io.read_sweeps(folder, *arguments, uneven=True, **options).s11


def as_wildcard(folder, texts, name, unit, **options):
    return as_names(folder, texts, f"*{{{name}}}{unit}.s1p", **options)


def as_titles(folder, texts, **options):
    cells = [f"{i}+1j" for i in range(len(texts))]
    titles = [text.replace("horn", "S11") if "horn" in text else f"S11 {text}" for text in texts]
    (folder / "a.csv").write_text(f"f (GHz);{';'.join(titles)}\n1;{';'.join(cells)}\n", encoding="utf-8")
    return io.read_sweeps(folder / "a.csv", uneven=True, **options).s11


def each_way(folder, texts, name, unit, **options):
    for way in "123":
        (folder / way).mkdir(exist_ok=True)
    yield lambda: as_names(folder / "1", texts, **options)
    yield lambda: as_wildcard(folder / "2", texts, name, unit, **options)
    yield lambda: as_titles(folder / "3", texts, **options)


@pytest.mark.parametrize(
    ("stem", "numbers", "unit", "name", "values"),
    [
        ("horn", "-0 -90 -180", "deg", "phi", [0, 90, 180]),
        ("horn", "--10 -5 -20", "deg", "phi", [-10, 5, 20]),
        ("horn", "-m10 -p5 -20", "deg", "phi", [-10, 5, 20]),
        ("horn", "-10 +5 +20", "deg", "phi", [-10, 5, 20]),
        ("az_", "–10 0 10", "", "phi", [-10, 0, 10]),
        ("horn", "–0 –10", "deg", "phi", [0, 10]),
        ("az", "-10 0 10", "", "phi", [-10, 0, 10]),
        ("az", "-000 -010 -020", "", "phi", [0, 10, 20]),
        ("az", "m10 0 p10", "", "phi", [-10, 0, 10]),
        ("az_", "-30 -20 -10", "", "phi", [-30, -20, -10]),
        ("az=", "-7,5 0 12,25", "", "phi", [-7.5, 0, 12.25]),
        ("horn_", "n22p5 p0 p67p5", "deg", "phi", [-22.5, 0, 67.5]),
        ("horn_", "neg20 0 10", "°", "phi", [-20, 0, 10]),
        ("horn_", "minus20 minus10 plus10", "degrees", "phi", [-20, -10, 10]),
        ("horn_", "minus_20 minus_10 plus_10", "deg", "phi", [-20, -10, 10]),
        ("az_", "neg_30 neg_20", "", "phi", [-30, -20]),
        ("azim", "10 20 30", "", "phi", [10, 20, 30]),
        ("az", "22p5 67p5 112p5", "", "phi", [22.5, 67.5, 112.5]),
        ("theta", "0p5 1p5", "radians", "theta", np.degrees([0.5, 1.5])),
        ("phi_", "100 200", "mrad", "phi", np.degrees([0.1, 0.2])),
        ("h", "0p25 1p25", "m", "z", [0.25, 1.25]),
        ("height_", "10 20", "inches", "z", [0.254, 0.508]),
        ("dist_", "10 20", "_in", "x", [0.254, 0.508]),
        ("y", "m50 0 50", "millimetres", "y", [-0.05, 0, 0.05]),
    ],
)
def test_one_grammar(tmp_path, stem, numbers, unit, name, values):
    for read in each_way(tmp_path, [stem + number + unit for number in numbers.split()], name, unit):
        s11 = read()
        assert_allclose(s11[name], values)
        assert s11.real.values.ravel().tolist() == list(range(len(values)))


@pytest.mark.parametrize("stem", ["horn-", "az-", "horn_m"])
def test_two_readings_of_a_sign_are_both_shown_and_units_decides(tmp_path, stem):
    texts = [f"{stem}{angle}deg" for angle in (30, 60)]
    for read in each_way(tmp_path, texts, "phi", "deg"):
        with pytest.raises(InputError, match=r"from 30 to 60 or from -60 to -30; pass units=\{'sign': 'dash'"):
            read()
    for sign, values in [("dash", [30, 60]), ("minus", [-60, -30])]:
        for read in each_way(tmp_path, texts, "phi", "deg", units={"sign": sign}):
            assert read().phi.values.tolist() == values


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["x10mmy-5mm", "x10mmy5mm"], {"y": [-0.005, 0.005]}),
        (["x1m_y_m2m", "x1m_y_2m"], {"y": [-2, 2]}),
        (["2026-01-05_run-2_az10", "2026-01-05_run-2_az20"], {"phi": [10, 20]}),
        (["beam10deg", "beam20deg"], {"phi": [10, 20]}),
        (["d_1_in_az-5", "d_2_in_az-5"], {"x": [0.0254, 0.0508]}),
        (["az10_2p4GHz", "az20_2p4GHz"], {"phi": [10, 20]}),
    ],
)
def test_names_with_several_numbers(tmp_path, texts, expected):
    s11 = as_names(tmp_path, texts)
    for name, values in expected.items():
        assert_allclose(s11[name], values)


@pytest.mark.parametrize(
    ("texts", "pattern", "message"),
    [
        (["az10ccw", "az20ccw"], None, "'ccw' after each phi"),
        (["az10steps", "az20steps"], None, "'steps' follows phi"),
        (["az10_steps", "az20_steps"], "az{phi}_steps", "'steps' follows phi"),
        (["az10mm", "az20mm"], None, "'mm' follows phi"),
        (["d1lambda", "d2lambda"], "d{x}lambda", "'lambda' follows x"),
        (["az22_5", "az67_5"], None, r"may be its decimals.*az\{phi:_\}"),
    ],
)
def test_what_touches_a_number_is_reported(tmp_path, texts, pattern, message):
    with pytest.warns(ArraylabWarning, match=message):
        as_names(tmp_path, texts, pattern)


def test_an_underscore_as_the_decimal_mark(tmp_path):
    assert as_names(tmp_path, ["az-22_5", "az0", "az67_5"], "az{phi:_}").phi.values.tolist() == [-22.5, 0, 67.5]


@pytest.fixture
def read(tmp_path):
    def read(titles, cells, **options):
        (tmp_path / "a.csv").write_text(f"Freq (GHz);{titles}\n1;{cells}\n2;{cells}\n", encoding="utf-8")
        return io.read_sweeps(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("titles", "cells", "name"),
    [
        ("S21 Mag (mU);S21 Phase", "100;90", "s21"),
        ("S21 Real (µU);S21 Imag (mU)", "0;100", "s21"),
        ("S21 Amplitude [mV];Phase [mrad]", f"100;{500 * np.pi}", "s21"),
        ("Magnitude (dBµV/m);Phase", "-20;90", "s21"),
        ("Amplitude dBmV;Phase in degrees", "-20;90", "s21"),
        ("20log10(|S21|);∠S21", "-20;90", "s21"),
        ("|S21|^2;Phase", "0.01;90", "s21"),
        ("Power (mW);Phase", "10;90", "s21"),
        ("S21 Power (lin);S21 Phase", "0.01;90", "s21"),
        ("S21_Magnitude;S21_Magnitude (linear);S21_Phase", "-20;0.1;90", "s21"),
        ("S21 IL (dB);S21 Phase", "20;90", "s21"),
        ("Insertion Loss (dB);Phase", "20;90", "s21"),
        ("Path loss;Phase", "20;90", "s21"),
        ("Attenuation [dB];Phase", "20;90", "s21"),
        ("Return Loss (dB);Phase", "-20;90", "s11"),
        ("ReturnLoss;Phase", "20;90", "s11"),
        ("S22 RL;S22 Phase;S22 VSWR;S22 Group Delay (ns)", "20;90;1.2;3", "s22"),
        ("Reflection (dB);Reflection Phase", "-20;90", "s11"),
        ("S11 R (ohm);S11 X (ohm);S11 re;S11 im", "49;10;0;0.1", "s11"),
        ("re(S(WavePort2,WavePort1)) [];im(S(WavePort2,WavePort1)) []", "0;0.1", "s21"),
        ("re(S(2:1,1:1)) [];im(S(2:1,1:1)) []", "0;0.1", "s21"),
        ("dB(St(feed_T1,feed_T1)) [];ang_deg(St(feed_T1,feed_T1)) [deg]", "-20;90", "s11"),
        ("S2(1),2(1) [Re];S2(1),2(1) [Im]", "0;0.1", "s22"),
        ("S[2,1] real;S[2,1] imag", "0;0.1", "s21"),
    ],
)
def test_each_word_of_a_title_counts(read, titles, cells, name):
    sweep = read(titles, cells)
    assert list(sweep) == [name]
    assert_allclose(sweep[name], 0.1j, atol=1e-12)


@pytest.mark.parametrize(
    ("titles", "message"),
    [
        ("S21 Mag (Np);S21 Phase", "'np' in it is not understood"),
        ("S21 inverse (dB);S21 Phase", "'inverse' in it"),
        ("S21 (dB);S21 Phase (cycles)", "'cycles' in it"),
        ("Sdd21 (dB);Phase", "'sdd21' in it"),
        ("S21 re *1000;S21 im *1000", "'asterisk 1000' in it"),
        ("-S21 (dB);Phase", "'negated' in it"),
        ("S21* re;S21* im", "'asterisk' in it"),
        ("H21 re;H21 im", "'21' in it"),
        ("re(S(tx,rx));im(S(tx,rx))", "rx is 1, tx is 2"),
        ("S2(2),1(1) [Re];S2(2),1(1) [Im]", r"2\(2\) is 2"),
    ],
)
def test_a_word_that_is_not_understood_is_reported(read, titles, message):
    with pytest.warns(ArraylabWarning, match=message):
        read(titles, "0.5;90")


@pytest.mark.parametrize(
    "titles",
    [
        "re(Z(1,1)) [ohm];im(Z(1,1)) []",
        "Y1,1 [Re];Y1,1 [Im]",
        "Z11_re;Z11_im",
        "Re(Zin);Im(Zin)",
        "S11 Real (Ω);S11 Imag (Ω)",
        "|Z|;Phase",
        "S21 Mag (%);S21 Phase",
        "S11 VSWR;S11 Phase",
        "S11 Real Y (mS);S11 Imag Y (mS)",
    ],
)
def test_other_quantities_are_not_taken_for_s_parameters(read, titles):
    with pytest.raises(InputError, match="found no S-parameter"):
        read(titles, "0.5;90")


def test_a_position_with_a_strange_word_and_a_wrong_frequency_unit_are_reported(read, tmp_path):
    with pytest.warns(ArraylabWarning, match="'Tilt angle' was taken for phi, but 'tilt'"):
        read("Tilt angle;re;im", "5;0;1")
    with pytest.warns(ArraylabWarning, match=r"up to 2 ghz, and are read as 0\.002 GHz"):
        read("re;im", "0;1", units={"frequency": "MHz"})
    (tmp_path / "b.csv").write_text("freq,re,im\n3e9,0,1\n4e9,0,1\n")
    with pytest.warns(ArraylabWarning, match=r"read as 4e\+09 GHz"):
        io.read_sweeps(tmp_path / "b.csv", units={"frequency": "GHz"})


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ("az7d5 az22d5", "decimals"),
        ("d_1m5 d_2m5", "decimals"),
        ("7deg5 22deg5", "decimals"),
        ("neg_az10 neg_az20", "sign"),
    ],
)
def test_what_may_change_every_number_in_the_names_is_reported(tmp_path, texts, words):
    with pytest.warns(ArraylabWarning, match=words):
        as_names(tmp_path, texts.split())


def test_a_level_that_is_counted_downward(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("f (GHz),S21 Atten (dB),S21 (deg)\n1,20,0\n")
    assert_allclose(io.read_sweeps(path).s21, 0.1)
    path.write_text("f (GHz),S21 (-dB),S21 (deg)\n1,20,0\n")
    with pytest.warns(ArraylabWarning, match="negated"):
        io.read_sweeps(path)


def test_a_direct_path_is_no_directivity(tmp_path):
    (path := tmp_path / "a.csv").write_text("Angle (deg),Direct path (dB)\n0,-40\n10,-41\n")
    with pytest.warns(ArraylabWarning, match="direct"):
        assert io.read_pattern(path).units == "dB"
