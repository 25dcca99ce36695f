import shutil
import zipfile

import numpy as np
import pytest
import skrf
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics.reporting import ArraylabWarning, InputError, listening

TURN = range(0, 360, 30)


def fill(folder, values):
    """One-port files whose S11 is the value given for each name."""
    for name, value in values.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"# GHz S RI R 50\n1 {value} 1\n2 {value} 2\n")
    return folder


def turn(folder, angles=TURN, name="az{}.s1p"):
    return fill(folder, {name.format(angle): angle % 360 for angle in angles})


def packed(folder, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", method) as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder.parent))
    return folder.with_suffix(".zip")


def test_a_folder_written_by_scikit_rf_and_its_zip(tmp_path):
    phi, z, folder = [-120, -7.5, 5, 100], [-50, 5, 1000], tmp_path / "scan"
    s = np.random.default_rng(0).normal(size=(4, 3, 6, 2, 2, 2)) @ [1, 1j]
    fill(folder, {"__MACOSX/._az5_h5.s2p": 0, ".DS_Store": 0, "notes.txt": 0, ".ipynb_checkpoints/az5_h5.s2p": 0})
    for i, j in np.ndindex(4, 3):
        network = skrf.Network(f=np.linspace(1, 6, 6), f_unit="GHz", s=s[i, j])
        network.write_touchstone(str(folder / f"az{phi[i]}_h{z[j]}.s2p"))
    for path in (folder, str(folder), packed(folder)):
        scan = io.read_sweeps(path, "az{phi}_h{z}.s2p", units={"z": "mm"})
        assert scan.s21.dims == ("phi", "z", "frequency")
        assert (scan.phi.values.tolist(), scan.z.values.tolist()) == (phi, [-0.05, 0.005, 1])
        assert (scan.phi.units, scan.z.units, scan.frequency[-1]) == ("deg", "m", 6e9)
        assert np.array_equal(scan.s21, s[..., 1, 0])
        assert np.array_equal(scan.s12, s[..., 0, 1])
    xr.testing.assert_equal(io.read_sweeps(folder, units={"z": "mm"}), scan)
    io.save(scan, tmp_path / "scan.nc")
    xr.testing.assert_identical(io.load(tmp_path / "scan.nc"), scan)


@pytest.mark.parametrize(
    ("pattern", "names", "dim", "values"),
    [
        ("{phi}.s1p", ["5.S1P", "040.s1p", "100.s1p"], "phi", [5, 40, 100]),
        ("az{phi}", ["AZ-2,5.s1p", "az+0.s1p", "az12,5.s1p"], "phi", [-2.5, 0, 12.5]),
        ("a_{phi}.s1p", ["a_m2p5.s1p", "a_0.s1p", "a_p2p5.s1p"], "phi", [-2.5, 0, 2.5]),
        ("a-{phi}.s1p", ["a--5.s1p", "a-0.s1p", "a-5.s1p"], "phi", [-5, 0, 5]),
        ("rx_{x}cm/*.s1p", ["rx_9cm/b.s1p", "rx_10cm/a.s1p"], "x", [0.09, 0.1]),
        ("*_{phi}.s1p", ["t_1203_5.s1p", "t_1201_10.s1p"], "phi", [5, 10]),
        ("{pol:s}.s1p", ["H.s1p", "V.s1p"], "pol", ["H", "V"]),
        ("{element}.txt", ["2.txt", "10.txt"], "element", [2, 10]),
        (None, ["horn2_-10deg.s1p", "horn2_5deg.s1p"], "phi", [-10, 5]),
        (None, ["d90mm.s1p", "d100mm.s1p"], "x", [0.09, 0.1]),
        (None, ["0.s1p", "120.s1p", "240.s1p"], "phi", [0, 120, 240]),
    ],
)
def test_positions_in_names_are_sorted_by_value(tmp_path, pattern, names, dim, values):
    scan = io.read_sweeps(fill(tmp_path, {name: i for i, name in enumerate(names)}), pattern)
    assert scan[dim].values.tolist() == values
    assert scan.s11.real[:, 0].values.tolist() == list(range(len(names)))


@pytest.mark.parametrize(
    ("names", "pattern", "message"),
    [
        (["a1_2.s1p", "a3_4.s1p"], None, "give a pattern"),
        (["a-1.s1p", "a-2.s1p"], None, "dash or a minus"),
        (["h1.s1p", "h2.s1p"], None, "lack a unit"),
        (["a1.s1p"], "b{phi}.s1p", "no name fits.*a1.s1p"),
        (["a1.s1p"], "a.s1p", "names in braces"),
        ([], None, "no Touchstone files"),
        (["a1.s1p", "a01.s1p"], "a{phi}.s1p", "phi = 1 deg is doubled, in a01.s1p and a1.s1p"),
        (["0/0.s1p", "0/5.s1p", "1/0.s1p"], "{z}/{phi}.s1p", "z = 1 m, phi = 5 deg is missing"),
        ([f"{angle}.s1p" for angle in TURN if angle != 90], "{phi}.s1p", "phi = 90 deg is missing"),
    ],
)
def test_unclear_missing_and_doubled_positions(tmp_path, names, pattern, message):
    with pytest.raises(InputError, match=message):
        io.read_sweeps(fill(tmp_path, dict.fromkeys(names, 1)), pattern)


@pytest.mark.parametrize(
    ("names", "pattern", "message"),
    [
        (["a1.s1p", "a2.s1p"], None, "taken for phi"),
        (["a1.s1p", "a2.s1p", "thru.s1p", "old/a1.s1p"], "a{phi}.s1p", "left out old/a1.s1p, thru.s1p"),
        (["h100.s1p", "h200.s1p"], "h{z}.s1p", "if the numbers are in mm"),
        ([f"{angle}.s1p" for angle in TURN[:-1]], "{phi}.s1p", "phi = 330 deg is missing"),
    ],
)
def test_doubtful_series_warn(tmp_path, names, pattern, message):
    with pytest.warns(ArraylabWarning, match=message):
        io.read_sweeps(fill(tmp_path, dict.fromkeys(names, 1)), pattern)


@pytest.mark.parametrize("start", [0, -180])
def test_a_repeated_end_angle_is_set_aside_and_compared(tmp_path, start):
    scan = io.read_sweeps(turn(tmp_path, range(start, start + 361, 30)))
    assert scan.phi.values.tolist() == list(range(start, start + 360, 30))
    assert (scan.repeated_angle, scan.closure_error_db) == (f"phi = {start + 360} deg", -300)
    xr.testing.assert_identical(io.read_sweeps(tmp_path, keep_end=True).isel(phi=slice(-1)), scan)
    with pytest.warns(ArraylabWarning, match="drift"):
        io.read_sweeps(fill(tmp_path, {f"az{start + 360}.s1p": 90}))


def test_an_end_angle_that_only_one_ring_repeats_is_reported(tmp_path):
    turn(turn(tmp_path, range(0, 361, 30), "h1m_az{}.s1p"), TURN, "h2m_az{}.s1p")
    with pytest.warns(ArraylabWarning, match="only some sweeps repeat at phi = 360"):
        assert io.read_sweeps(tmp_path, keep_end=True).s11.shape == (2, 12, 2)


@pytest.mark.slow
@pytest.mark.parametrize("form", [".1f", ".2f", ".4g", "g"])
@pytest.mark.parametrize("start", [0, -180])
def test_rounded_angles_return_to_their_grid(tmp_path, form, start):
    angles = start + np.arange(314) * 360 / 314
    turn(tmp_path, angles, f"az{{:{form}}}.s1p")
    assert_allclose(io.read_sweeps(tmp_path).phi, angles, atol=1e-9)
    (tmp_path / f"az{angles[100]:{form}}.s1p").unlink()
    with pytest.raises(InputError, match="is missing"):
        io.read_sweeps(tmp_path)
    named = [float(f"{angle:{form}}") for angle in np.delete(angles, 100)]
    assert io.read_sweeps(tmp_path, uneven=True).phi.values.tolist() == named


def test_measured_angles_are_not_taken_for_rounded(tmp_path):
    angles = [angle + (angle == 60) for angle in TURN]
    assert io.read_sweeps(turn(tmp_path, angles)).phi.values.tolist() == angles


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# GHz S RI R 50\n1 0 0\n2.1 0 0\n", "line 3: .*grids differ"),
        ("# GHz S RI R 50\n1 0 0\n", "line 2: .*truncated"),
        ("# GHz S RI R 75\n1 0 0\n2 0 0\n", "reference impedance"),
    ],
)
def test_a_file_unlike_the_others_is_named(tmp_path, text, message):
    (turn(tmp_path) / "az90.s1p").write_text(text)
    with pytest.raises(InputError, match=rf"az90\.s1p.*{message}"):
        io.read_sweeps(tmp_path)


def test_linked_folders_are_read_and_loops_end(tmp_path):
    fill(tmp_path, {"scan/1/a.s1p": 1, "elsewhere/a.s1p": 2})
    (tmp_path / "scan/2").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "scan/1/up").symlink_to(tmp_path / "scan")
    assert io.read_sweeps(tmp_path / "scan", "{x}/a.s1p").x.values.tolist() == [1, 2]


@pytest.mark.parametrize("limit", ["bytes in one text file", "bytes in an unpacked zip", "files", "bytes of data"])
def test_limits(tmp_path, monkeypatch, limit):
    archive = packed(turn(tmp_path / "scan"))
    monkeypatch.setitem(io.LIMITS, limit, 10)
    for path in [archive] + [tmp_path / "scan"] * ("zip" not in limit):
        with pytest.raises(InputError, match=f"{limit} is beyond the limit of 10"):
            io.read_sweeps(path)


def test_zips_that_are_cut_or_swell_are_refused(tmp_path):
    (turn(tmp_path / "scan") / "az0.s1p").write_bytes(b" " * 11_000_000)
    archive = packed(tmp_path / "scan")
    with pytest.raises(InputError, match="compression is beyond the limit"):
        io.read_sweeps(archive)
    archive.write_bytes(archive.read_bytes()[:-40])
    with pytest.raises(InputError, match="not a whole zip"):
        io.read_sweeps(archive)


def test_progress_counts_the_files(tmp_path):
    steps = []

    class Listener:
        def progress(self, description, done, total):
            steps.append((done, total))

    with listening(Listener()):
        io.read_sweeps(turn(tmp_path))
    assert steps == [(done, 12) for done in range(12)]


@pytest.mark.parametrize("pattern", ["az{phi}_h{z}.s2p", "h{z:04d}/{phi:06.2f}.ts"])
def test_a_scan_survives_writing(tmp_path, pattern):
    coords = {"z": [-0.1, 0.025], "frequency": [1e9, 2e9, 3e9], "phi": np.arange(7) * 360 / 7}
    s21 = xr.DataArray(np.random.default_rng(0).normal(size=(2, 3, 7, 2)) @ [1, 1j], coords)
    io.write_sweeps(s21, tmp_path / "scan", pattern, units={"z": "mm"})
    archive = shutil.make_archive(tmp_path / "scan", "zip", tmp_path / "scan")
    scan = io.read_sweeps(archive, pattern, units={"z": "mm"})
    xr.testing.assert_allclose(scan.s21.transpose(*coords), s21, rtol=1e-13)
    assert scan.unmeasured == "s11 s12 s22"
    with pytest.raises(InputError, match="exists already"):
        io.write_sweeps(s21, tmp_path / "scan", pattern, units={"z": "mm"})
    io.write_sweeps(2 * s21, tmp_path / "scan", pattern, units={"z": "mm"}, overwrite=True)
    xr.testing.assert_equal(io.read_sweeps(tmp_path / "scan", pattern, units={"z": "mm"}).s21, 2 * scan.s21)


@pytest.mark.parametrize(("pattern", "message"), [("{phi:.0f}.s2p", "two positions"), ("../{phi}.s2p", "inside")])
def test_names_that_would_lose_a_file_are_refused(tmp_path, pattern, message):
    with pytest.raises(InputError, match=message):
        io.write_sweeps(xr.DataArray([[1j], [2j]], {"phi": [0.1, 0.2], "frequency": [1e9]}), tmp_path / "a", pattern)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_distances_set_by_hand_are_taken_as_they_are(tmp_path, seed):
    for trial, steps in enumerate(np.random.default_rng(seed).integers(70, 210, (20, 7))):
        millimetres = 1000 + np.cumsum(steps)
        folder = fill(tmp_path / str(trial), {f"d{distance}mm.s1p": 1 for distance in millimetres})
        assert_allclose(io.read_sweeps(folder).x, millimetres / 1000)


@pytest.mark.parametrize("name", "xyz")
def test_a_gap_in_a_length_warns_and_is_refused_if_a_positioner_made_the_scan(tmp_path, name):
    places = (100, 110, 120, 140, 150, 160)
    line = fill(tmp_path / "line", {f"{name}{place}cm.s1p": 1 for place in places})
    with pytest.warns(ArraylabWarning, match=f"{name} = 1.3 m"):
        assert io.read_sweeps(line)[name].size == 6
    turning = fill(tmp_path / "turning", {f"{name}{place}cm_az{phi}.s1p": 1 for place in places for phi in (0, 180)})
    with pytest.raises(InputError, match=f"{name} = 1.3 m"):
        io.read_sweeps(turning)


def test_a_gap_in_a_long_line_of_rounded_lengths_warns(tmp_path):
    fill(tmp_path, {f"x{13.7 * step:.0f}mm.s1p": 1 for step in range(30) if step != 11})
    with pytest.warns(ArraylabWarning, match="1 missing"):
        io.read_sweeps(tmp_path)
