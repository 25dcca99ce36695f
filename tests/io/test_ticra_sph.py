import re
import zipfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from mutations import assert_read_or_refused, edits, mutated
from spherical_scenes import error, random_modes

from arraylab import io, spherical
from arraylab.basics import ArraylabWarning, InputError
from arraylab.io import read_modes, write_modes

SMALL = """A title
SWE
 4 4 2 1
 Frequency = 1.5E+009 Hz
 0.0 180.0 0.0 359.99 0.0
 0.0 180.0 0.0 359.99 0.0


 0 0.625
 1.0 0.0 0.0 0.5
 0.0 0.0 0.1E-100 0.0
 1 12.5
 0.0 0.0 3.0 4.0
 0.0 0.0 0.0 0.0
 0.0 0.0 0.0 0.0
 0.0 0.0 0.0 0.0
"""
BARE = SMALL.replace("Frequency = 1.5E+009 Hz", "")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.sph").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_modes(tmp_path / "a.sph", **options)

    return read


def test_the_layout_and_the_convention(read):
    modes = read(SMALL).sel(frequency=1.5e9, n=1) / np.sqrt(8 * np.pi)
    assert modes.te.values == pytest.approx([0, 1, 0])
    assert modes.tm.values == pytest.approx([0, -0.5j, -3 + 4j])


MESS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: text.replace("title", "tïtle").encode("latin-1"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "case": str.swapcase,
    "tabs": lambda text: text.replace(" ", "\t"),
    "semicolons and commas": lambda text: re.sub(r"(?<=\d) (?=\d)", ";", text).replace(".", ","),
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "no blank rows": lambda text: text.replace("\n\n\n", "\n").rstrip(),
    "title rows": lambda text: "Horn 3\nmeasured in 2020\n" + text,
    "no title": lambda text: text.replace("A title\nSWE", "\n"),
    "fortran": lambda text: text.replace("E-100", "-100").replace("E+009", "D+09"),
}


@pytest.mark.parametrize("name", MESS)
def test_ordinary_mess(read, name):
    assert read(MESS[name](SMALL)).identical(read(SMALL))


def test_a_zip_with_stray_files(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, text in {"A.SPH": SMALL, "notes.txt": "hello", "__MACOSX/._A.SPH": "x"}.items():
            archive.writestr(name, text)
    assert read_modes(tmp_path / "a.zip").equals(read(SMALL))


def test_frequencies(read):
    two = SMALL + SMALL.replace("1.5E+009 Hz", "900 MHz").replace("3.0 4.0", "4.0 3.0")
    assert read(two).frequency.values.tolist() == [0.9e9, 1.5e9]
    assert read(two, frequency=1.5e9).equals(read(SMALL))
    assert read(BARE).te.dims == ("n", "m")
    assert read(BARE, frequency=1.5e9).equals(read(SMALL))
    assert read(BARE * 2).sizes["block"] == read(SMALL * 2).sizes["block"] == 2
    for text, frequency, message in [
        (two, 1e9, "no data at frequency"),
        (BARE * 2, 1e9, "one for each block"),
        (BARE * 2, [1e9, 1e9], "twice"),
        (SMALL * 2, 1.5e9, "several blocks"),
        (SMALL + BARE, None, "line 19: some blocks state"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, frequency=frequency)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hello\n", "line 1: no line 'NTHE"),
        ("cut\n0 1 2 0 1 1 2\n1 0 0 0\n1 0 0 0\n", "use io.read_field"),
        (SMALL[:-17], "line 15: .*6 of the 8 rows|line 15: .*7 of the 8 rows"),
        (SMALL[:-5], "line 16: 3 numbers"),
        (SMALL[:60], "line 3: .*truncated"),
        (SMALL + "A title\n", "line 17: .*truncated"),
        (SMALL + " 0.0 0.0 0.0 0.0\n", "line 17: more rows"),
        (SMALL.replace(" 1.0 0.0 0.0 0.5\n", ""), "line 11: 2 numbers.*missing"),
        (SMALL.replace("3.0", "NaN"), "line 13: 'NaN' is not a number"),
        (SMALL.replace("3.0", "1e999"), "line 13: .*infinite"),
        (SMALL.replace("1 12.5", "2 12.5"), "line 12: m = 2"),
        (SMALL.replace("4 4 2 1", "4 4 2 3"), "line 3: NMAX"),
        (SMALL.replace("4 4 2 1", "4 4 9000 9000"), "line 3: .*truncated"),
        (SMALL.replace("4 4 2 1", "4 4 99999999 99999999"), "line 3: .*beyond the limit"),
    ],
)
def test_broken_files(read, text, message):
    with pytest.raises(InputError, match=f"a.sph.*(?:{message})"):
        read(text)


def test_doubtful_files(read):
    with pytest.warns(ArraylabWarning, match="line 12: the power of m = 1"):
        read(SMALL.replace("3.0", "8.0"))
    with pytest.warns(ArraylabWarning, match="line 2: the rotation"):
        read(SMALL.replace("SWE", "Rotation angles (Theta, Phi, Chi)=(0.0E+00, 90.0, 0.0)"))


@pytest.mark.slow
@settings(max_examples=400)
@given(edits=edits(b"\n1 1 1 1\n"))
def test_mutated_files(read, edits):
    data = (SMALL + SMALL.replace("1.5E", "2.5E")).encode()
    assert_read_or_refused(lambda: read(mutated(data, edits)), "a.sph")


def test_the_level_of_a_cut_against_its_modes(shared_data):
    stem = shared_data / "ticra_sph_cut" / "ticrautilities" / "center_element_rhcp_excited_q"
    cut, modes = io.read_field(f"{stem}.cut", frequency=1e9), read_modes(f"{stem}.sph", frequency=1e9)
    volts = spherical.far_field(modes, theta=cut.theta, phi=cut.phi)
    assert (cut.e_theta.units, volts.e_theta.units) == ("1", "V")
    scaled = cut * np.sqrt(2 * 376.730313)
    assert error(volts, scaled, ("e_theta", "e_phi")) < 1e-6
    again = spherical.expand(scaled).sel(n=slice(1, 20), m=slice(-20, 20))
    assert error(again, modes.sel(n=again.n, m=again.m), ("te", "tm")) < 1e-4


def test_round_trip(tmp_path):
    each = [random_modes(6, seed).assign_coords(frequency=1.1e9 * (seed + 1)) for seed in range(3)]
    modes = xr.concat(each, "frequency").sel(m=slice(-4, 4))
    for index, given_as in enumerate([modes, modes.isel(frequency=1), modes.isel(frequency=0, drop=True)]):
        write_modes(given_as.transpose().isel(m=slice(None, None, -1)), tmp_path / f"{index}.sph")
        assert error(read_modes(tmp_path / f"{index}.sph").squeeze(), given_as, ("te", "tm")) < 1e-15
    for bad, message in [(modes, "exists"), (modes.expand_dims(port=2), "port"), (modes + 1, "no such wave")]:
        with pytest.raises(InputError, match=message):
            write_modes(bad, tmp_path / "0.sph")
    write_modes(modes.sel(n=[2], m=[1]), tmp_path / "0.sph", overwrite=True)
    assert np.count_nonzero(read_modes(tmp_path / "0.sph").te) == 3


@pytest.mark.slow
def test_real_files_are_written_as_they_were(shared_data, tmp_path):
    files = sorted((shared_data / "ticra_sph_cut").glob("*/*.sph"))
    assert len(files) == 9
    for file in files:
        write_modes(modes := read_modes(file), tmp_path / file.name)
        assert error(read_modes(tmp_path / file.name), modes, ("te", "tm")) < 1e-15
        io.save(modes, tmp_path / f"{file.name}.nc")
        assert io.load(tmp_path / f"{file.name}.nc").identical(modes)
    grasp = shared_data / "ticra_sph_cut" / "ticrautilities" / "center_element_rhcp_excited_q.sph"
    ours, theirs = (file.read_text().split("\n", 8) for file in (tmp_path / grasp.name, grasp))
    assert [line.split() for line in ours[1:8]] == [line.split() for line in theirs[1:8]]
    assert np.allclose(*(np.array(lines[8].split(), float) for lines in (ours, theirs)), 1e-9, 0)
    assert read_modes(grasp.with_name("tc4p506_champ3.sph")).sizes == {"block": 10, "n": 62, "m": 7}
