"""Every format gives the field that was written into it, or a message that names the line."""

import re
import warnings
import zipfile

import field_files as files
import numpy as np
import pytest
import xarray as xr
from field_files import PHI, THETA, WRITERS, exact
from hypothesis import given, settings
from mutations import assert_read_or_refused, edits, mutated
from nec import report

from arraylab import io
from arraylab.basics import ArraylabWarning, InputError

RANGES = {
    "usual": (THETA, PHI),
    "phi about zero": (THETA, PHI - 180),
    "through the poles": (np.arange(-180, 180, 45.0), np.array([-90.0, 0])),
    "theta once round": (np.arange(0, 361, 45.0), np.array([0.0, 90])),
    "every direction twice": (np.arange(-180, 181, 45.0), PHI),
    "falling": (THETA[::-1], PHI[::-1]),
}
MESS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "latin-1 title": lambda text: f"Hornstrahler, 20 °C\n{text}".encode("latin-1"),
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank rows": lambda text: text.replace("\n", "\n \n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "tabs": lambda text: re.sub(r"(?<=\d) (?=[-\d])", "\t", text.replace(",", "\t")).encode(),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)| \.(?=\d)", decimal, text.replace(",", ";")).encode(),
}


def decimal(match):
    return match[0].replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "pattern.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return io.read_field(path, **options)

    return read


def assert_exact(field, scale=1):
    for frequency in field.frequency.values:
        found = field.sel(frequency=frequency)
        expected = exact(field.theta.values[:, None], field.phi.values, frequency)
        np.testing.assert_allclose([found.e_theta, found.e_phi], scale * np.array(expected), atol=1e-6)


@pytest.mark.parametrize("angles", RANGES)
@pytest.mark.parametrize("name", WRITERS)
def test_any_format_and_range_gives_one_field(read, name, angles):
    theta, phi = RANGES[angles]
    if name == "nsi" and angles == "theta once round":
        theta = theta - 180
    field = read(WRITERS[name](theta, phi), frequency=1e9)
    assert field.e_theta.dims == ("frequency", "theta", "phi")
    assert (field.theta.values.tolist(), field.phi.values.tolist()) == (THETA.tolist(), PHI[:-1].tolist())
    assert_exact(field)


@pytest.mark.parametrize("angles", ["usual", "through the poles"])
@pytest.mark.parametrize(
    "case", ["cut l3", "cut rl3", "cst l3", "cst rl", "cst rl3", "hfss l3", "hfss rl", "nsi l3"], ids=str
)
def test_any_basis_gives_one_field(read, case, angles):
    name, basis = case.split()
    assert_exact(read(WRITERS[name](*RANGES[angles], basis=basis), frequency=1e9))


@pytest.mark.slow
@pytest.mark.parametrize("mess", MESS)
@pytest.mark.parametrize("name", WRITERS)
def test_mess_gives_the_clean_result(read, name, mess):
    xr.testing.assert_identical(read(MESS[mess](WRITERS[name]())), read(WRITERS[name]()))


@pytest.mark.parametrize("name", ["ffs", "ffd", "hfss", "hfss_wide", "feko", "nec"])
def test_frequencies_are_sorted_and_can_be_chosen(read, name):
    text = WRITERS[name](frequencies=(2e9, 1.5e9))
    assert read(text).frequency.values.tolist() == [1.5e9, 2e9]
    assert_exact(read(text))
    xr.testing.assert_equal(read(text, frequency=2e9), read(text).sel(frequency=[2e9]))
    with pytest.raises(InputError, match=r"no data at frequency = 1.9e\+09 Hz.*nearest is 2e\+09"):
        read(text, frequency=1.9e9)


@pytest.mark.parametrize("conical", [False, True])
def test_cuts_that_start_over_are_further_patterns(read, conical):
    text = files.cut(frequencies=(2e9, 1e9), conical=conical, title="")
    assert "frequency" not in read(text).coords
    assert read(text).sizes["block"] == 2
    assert_exact(read(text, frequency=[2e9, 1e9]))
    assert_exact(read(text, frequency=1e9, block=1))
    with pytest.raises(InputError, match="2 patterns and states no frequency"):
        read(text, frequency=1e9)


def test_cut_titles_and_fortran_exponents(read):
    assert read(files.cut(title="Horn, Freq = 2.5 GHz")).frequency.values.tolist() == [2.5e9]
    for title in ("1 2 3", "Farfield", "Horn for 8-12 GHz"):
        assert "frequency" not in read(files.cut(title=title)).coords
    assert read("t\n0 1 1 0 1 1 2\n0.5D+00 0.1-100 0.0 0.0\n").e_theta.item() == 0.5 + 1e-101j


@pytest.mark.parametrize(
    ("quantity", "unit", "level", "units"),
    [
        ("Dir.", "", np.square, "1"),
        ("Grlz", "dBi", lambda size: 20 * np.log10(size), "1"),
        ("E", "", np.abs, "1"),
        ("E", "dB(V/m)", lambda size: 20 * np.log10(size), "V/m"),
        ("E", "dBuV/m", lambda size: 20 * np.log10(size) + 120, "V/m"),
        ("P", "W/m2", np.square, "1"),
    ],
)
def test_cst_levels(read, quantity, unit, level, units):
    field = read(files.cst(quantity=quantity, unit=unit, level=level), frequency=1e9)
    assert_exact(field)
    assert field.e_theta.units == units


def test_magnitudes_alone_are_read_and_refused_where_phase_is_needed(read, tmp_path):
    field = read(files.hfss_wide(*RANGES["through the poles"], kinds=("mag({}) [V]",)))
    np.testing.assert_allclose(field.e_phi[0], abs(exact(THETA[:, None], PHI[:-1])[1]), atol=1e-6)
    assert field.has_phase == 0
    assert (io.field_cut(field, "xz") >= 0).all()
    for use in (
        io.turntable_cut,
        lambda one: io.element_patterns([one, one]),
        lambda one: io.write_field(one, tmp_path / "a"),
    ):
        with pytest.raises(InputError, match="magnitudes only"):
            use(field)


def test_near_field_keeps_radius_and_radial_part(read):
    text = files.feko(*RANGES["through the poles"], radii=(1.0, 2.0))
    field = read(text, block=1)
    assert (field.radius, field.e_theta.units) == (2, "V/m")
    assert (field.e_r == 2j).all()
    assert_exact(field, 0.5)
    with pytest.warns(ArraylabWarning, match="2 requests that differ.*radius 2 m"):
        assert read(text).radius == 1


def test_requests(read):
    alike = read(files.feko(request="a") + files.feko(request="b"))
    assert alike.blocks == ["a", "b"]
    with pytest.warns(ArraylabWarning, match="read 1. Choose one with block="):
        assert read(files.feko(THETA[:2], request="a") + files.feko(request="b")).sizes["theta"] == 5


def test_rounded_angles_return_to_their_grid(read):
    phi = np.arange(15) * 360 / 14
    np.testing.assert_allclose(read(files.nec(phi=phi)).phi, phi[:-1], atol=1e-9)


def test_a_lopsided_cut_keeps_its_angles(read):
    with pytest.warns(ArraylabWarning, match="kept as they are"):
        field = read(files.cut(np.arange(-45, 181, 45.0), [0.0]), frequency=1e9)
    assert_exact(field)
    assert io.field_cut(field, "zx").phi.values.tolist() == [0, 45, 90, 135, 180, 315]


def test_a_jump_at_the_pole_is_mended_aloud(read):
    theta = np.arange(-10, 11, 2.0)
    rows = [files.row(*exact(abs(t), 180.0 * (t < 0))) for t in theta]
    with pytest.warns(ArraylabWarning, match="jump in sign"):
        assert_exact(read("t\n-10 2 11 0 1 1 2\n" + "".join(rows), frequency=1e9))


@pytest.mark.parametrize(
    ("phi", "message"),
    [(np.delete(np.arange(0, 360, 10.0), 7), "phi = 70 is missing"), (np.arange(0, 210, 10.0), "phi stops at 200")],
)
@pytest.mark.parametrize("name", ["cut", "cst"])
def test_whole_cuts_that_are_missing_warn(read, name, phi, message):
    with pytest.warns(ArraylabWarning, match=message):
        read(WRITERS[name](phi=phi))


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"nec"}))
def test_a_lost_exponent_at_the_very_end_warns(read, name):
    with pytest.warns(ArraylabWarning, match="last number is shorter"):
        read(WRITERS[name](phi=PHI[:-1]).rstrip()[:-4])


def test_a_drifted_end_angle_warns(read):
    with pytest.warns(ArraylabWarning, match="occur twice"):
        field = read(files.cut(phi=PHI[:-1]) + files.cut(phi=[0.0], frequencies=(3e9,)).replace(" 0.000 ", " 360.0 "))
    assert field.closure_error_db > -20


@pytest.mark.parametrize("damage", ["truncated", "missing row", "doubled row", "word"])
@pytest.mark.parametrize("name", WRITERS)
def test_damage_is_named_with_its_line(read, name, damage):
    lines = WRITERS[name](np.arange(0, 181, 20.0)).splitlines(keepends=True)
    at = len(lines) - 7
    rest = {
        "truncated": [lines[at][:20]],
        "missing row": lines[at + 1 :],
        "doubled row": [lines[at], *lines[at:]],
        "word": [lines[at][:-5] + "oops\n", *lines[at + 1 :]],
    }[damage]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((InputError, ArraylabWarning), match=r"line \d+|theta = 60 is missing") as caught:
            read("".join(lines[:at] + rest))
    assert "pattern.dat" in str(caught.value)
    if damage in ("truncated", "word"):
        assert f"line {at + 1}:" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Dear colleague\n", "not a field file"),
        ("# GHz S RI R 50\n1 0 0\n", "read_sweeps"),
        ("a\nb\n9 18 4 4\nc\n0 0 0 0 0\n0 0 0 0 0\n\n\n", "read_modes"),
        ("t\n0 1 1 0 9 1 2\n1 0 0 0\n", "line 2: .*ICOMP = 9"),
        ("t\n0 1 99999999999 0 1 1 2\n1 0 0 0\n", "line 2: .*beyond the limit"),
        ("0 180 900000\n0 360 900000\n1 0 0 0\n", "beyond the limit"),
        (files.ffs().replace("// N\n1", "// N\n99999999999"), "frequencies is beyond the limit"),
        (files.ffs().replace("\nFarfield", "\nMultipoles"), "not 'Farfield'"),
        (files.ffd().replace("Frequencies 1", "Frequencies 2"), "announces 2"),
        (files.feko().replace("Spherical", "Cartesian"), "line 7: .*Cartesian"),
        (files.feko().replace("(E", "(H"), "other than the electric field"),
        (files.cst(quantity="H", unit="A/m"), "magnetic"),
        (files.cst(level=np.log10), "negative"),
        ("Theta [deg],Phi [deg],dB(GainTotal) []\n0,0,1\n", "lack the phase"),
        ("Theta [deg],mag(rETheta) [V]\n0,1\n", "gives no phi"),
        (files.nsi().replace("Theta(deg)  Phi(deg)", "Azimuth(deg) Elevation(deg)"), "Th-Phi"),
        (" NUMERICAL ELECTROMAGNETICS CODE\n", "RP card"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_zip_with_one_field_among_clutter(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, content in {"a.ffs": files.ffs(), "notes.txt": "hello", "a.png": b"\0\1", "__MACOSX/a": "x"}.items():
            archive.writestr(name, content)
    assert_exact(io.read_field(tmp_path / "a.zip"))


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_fields_survive_saving(read, tmp_path, name):
    field = read(WRITERS[name]())
    assert all({"units", "long_name"} <= set(part.attrs) for part in field.variables.values())
    io.save(field, tmp_path / "a.nc")
    xr.testing.assert_identical(io.load(tmp_path / "a.nc"), field)


@pytest.mark.parametrize("basis", ["theta_phi", "circular", "ludwig3"])
@pytest.mark.parametrize(
    "text",
    [
        files.ffs(frequencies=(1e9, 1.234567e9)),
        files.feko(radii=(0.7,)),
        files.cut(frequencies=(1e9, 2e9)),
        files.cst(theta=[0.0, 10, 45]),
        files.cst(theta=[90.0]),
    ],
    ids=["frequencies", "near", "blocks", "uneven theta", "one cone"],
)
def test_written_cuts_round_trip(read, tmp_path, text, basis):
    field = read(text)
    io.write_field(field.transpose("phi", ...), tmp_path / "a.cut", basis=basis)
    back = io.read_field(tmp_path / "a.cut")
    xr.testing.assert_allclose(back, field, rtol=0, atol=0 if basis == "theta_phi" else 1e-14)
    assert (back.e_phi.units, back.attrs.get("radius")) == (field.e_phi.units, field.attrs.get("radius"))
    with pytest.raises(InputError, match="exists already"):
        io.write_field(field, tmp_path / "a.cut")


def test_nec2c_with_a_range_negative_theta_and_two_requests(nec2c, tmp_path):
    def run(*cards):
        deck = ["GW 1 11 0.1 0 -0.2 0.2 0.1 0.2 0.001", "GE 0", "EX 0 1 6 0 1 0", "FR 0 2 0 0 300 20", *cards]
        (tmp_path / "a.out").write_text(report(nec2c, deck))
        return tmp_path / "a.out"

    plain = io.read_field(run("RP 0 19 36 1001 0 0 10 10"))
    assert plain.frequency.values.tolist() == [300e6, 320e6]
    other = io.read_field(run("RP 0 37 18 1010 -180 0 10 10 123.4"))
    xr.testing.assert_allclose(other, plain, rtol=0, atol=5e-4)
    path = run("RP 0 1 36 1000 90 0 0 10", "RP 0 19 1 1000 0 0 10 0")
    xr.testing.assert_allclose(io.read_field(path, block=0), plain.sel(theta=[90]))


SMALL = {name: writer(np.array([-9.0, 0, 9]), PHI[:2]).encode() for name, writer in WRITERS.items()}
SMALL["efe"] = files.feko(THETA[:2], PHI[:2], radii=(1.0, 2.0)).encode()


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
@settings(max_examples=150)
@given(edits=edits())
def test_mutated_files_read_or_raise_our_error(read, name, edits):
    assert_read_or_refused(lambda: read(mutated(SMALL[name], edits)), "pattern.dat")


def test_feko_titles_without_quotes_or_with_primes(read):
    text = files.feko()
    for other in (text.replace('"', " "), text.replace('"Theta"', '"Theta\'"').replace('"Phi"', '"Phi\'"')):
        assert other != text
        xr.testing.assert_identical(read(other), read(text))
