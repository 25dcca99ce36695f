"""Each explorer's form, from files on disk to the three downloads."""

import numpy as np
import pytest
import xarray as xr

from arraylab import __version__, arrays, butler, chamber, gain, imaging, io, turntable, widgets
from arraylab.widgets.files.transfer import Upload


@pytest.fixture
def form_of():
    made = []

    def make(topic):
        made.append(getattr(widgets, topic)())
        return made[-1].files

    yield make
    for explorer in made:
        explorer.close()


def run(form, tmp_path, **values):
    """The result, after checking that the downloads and the code on screen hold it."""
    result = form.run(**values)
    assert form.error is None
    name, content = form.export("netCDF")
    (tmp_path / name).write_bytes(content)
    xr.testing.assert_equal(io.load(tmp_path / name), result)
    assert len(form.export("CSV")[1].splitlines()) > 3
    assert f"arraylab {__version__}" in form.export("HTML report")[1].decode()
    names = {}
    exec(form.code, names)
    if "excitation" in result:  # The imaging fit may round differently in a second run.
        xr.testing.assert_allclose(names["result"], result, rtol=1e-9, atol=0)
    else:
        xr.testing.assert_equal(names["result"], result)
    return result


def test_chamber(form_of, tmp_path):
    scene = {"z": np.linspace(1.2, 1.5, 7), "frequency": np.linspace(1e9, 2e9, 61)}
    io.write_sweeps(chamber.simulate(n=48, **scene), tmp_path / "scan", "az{phi}_h{z}.s2p", units={"z": "mm"})
    facts = {"pattern": "az{phi}_h{z}.s2p", "units": "z=mm", "radius": "0,5", "transmitter": "3, 0.4, 1.3"}
    paths = run(form_of("chamber"), tmp_path, path=tmp_path / "scan", **facts)
    np.testing.assert_allclose(paths.y, chamber.true_paths(**scene).y, atol=0.1)


@pytest.mark.parametrize(("method", "rows"), [("diagonal", 7), ("circulant", 8), ("full", 64)])
def test_butler(form_of, tmp_path, method, rows):
    patterns = butler.simulate(8, 0.02885, 5.2e9).sel(phi=slice(None, None, 10))
    sweeps = patterns.drop_vars("frequency", errors="ignore").expand_dims(frequency=[5.2e9]).rename("s21")
    io.write_sweeps(sweeps, tmp_path / "ring", "el{element}_az{phi}.s2p")
    form = form_of("butler")
    table = run(
        form, tmp_path, path=tmp_path / "ring", pattern="el{element}_az{phi}.s2p", radius=0.02885, method=method
    )
    assert table.amplitude.size == rows
    assert form.results["beams"].compensated_sidelobe_db < -33


def test_turntable_from_sweeps(form_of, tmp_path):
    io.write_sweeps(turntable.simulate(frequency=np.linspace(18e9, 40e9, 12)).s21, tmp_path / "cut", "az{phi}.s2p")
    result = run(form_of("turntable"), tmp_path, path=tmp_path / "cut", distance=3.6, antenna_radius=0.01)
    assert result.best_offset == pytest.approx(0.6, abs=3e-4)
    assert set(result.filtered.dims) == {"phi", "frequency"}


def test_turntable_from_a_field(form_of, tmp_path):
    dipole = imaging.simulate_element(
        3e9, position=(0.1, 0.1, 0), radius=np.inf, element="dipole", polarisation="z", step=3
    )
    io.write_field(dipole, tmp_path / "dipole.cut")
    form = form_of("turntable")
    form.run(path=tmp_path / "dipole.cut", source="fields", distance="inf", antenna_radius=0.01)
    assert (form.result.best_offset, form.result.best_offset_angle) == pytest.approx((0.1414, 45), abs=1e-3)


@pytest.mark.parametrize("radius", [0.4, np.inf])
def test_imaging(form_of, tmp_path, radius):
    array = arrays.rectangular(4, 3, 0.023, 0.023)
    weights = np.linspace(0.5, 1, 12)
    (tmp_path / "job").mkdir()
    io.write_csv(array.assign(amplitude=("element", weights)), tmp_path / "job/array.csv")
    weights[7] = 0
    io.write_field(imaging.simulate(array, weights, 9.4e9, radius=radius, noise_db=-80), tmp_path / "job/array.cut")
    io.write_field(imaging.simulate_element(9.4e9, radius=np.inf), tmp_path / "job/element.cut")
    files = {"scan": "array.cut", "element_file": "element.cut", "layout": "array.csv"}
    result = run(form_of("imaging"), tmp_path, path=tmp_path / "job", **files)
    assert np.flatnonzero(result.faulty).tolist() == [7]


def test_imaging_from_a_grid_and_a_dipole(form_of, tmp_path):
    array, weights = arrays.rectangular(4, 3, 0.023, 0.023), np.where(np.arange(12) == 2, -1, 1)
    io.save(imaging.simulate(array, weights, 9.4e9, element="dipole", noise_db=-80), tmp_path / "scan.nc")
    result = run(
        form_of("imaging"), tmp_path, path=tmp_path / "scan.nc", element="y", counts="4 3", spacing="0.023 0.023"
    )
    assert np.flatnonzero(result.misphased).tolist() == [2]


@pytest.fixture
def room(tmp_path):
    folder = tmp_path / "<b>room"
    io.write_sweeps(gain.simulate(), folder, "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    return {"path": folder, "pattern": "x{x}_y{y}.s2p", "units": "x=cm, y=cm"}


def test_gain(form_of, tmp_path, room):
    form = form_of("gain")
    result = run(form, tmp_path, probe_gain_db="0.8=2, 2=2", **room)
    np.testing.assert_allclose(result.gain_db, gain.measure(gain.simulate(), probe_gain_db=2, method="gated").gain_db)
    assert "<b>room" not in form.export("HTML report")[1].decode()


def test_a_missing_fact_is_asked_for_and_a_change_withdraws_the_result(form_of, room):
    form = form_of("gain")
    assert form.read(**room).sizes["x"] == 6
    assert form.run() is None
    assert "Probe gain" in form.error
    assert form.run(probe_gain_db="2 dBi") is None
    assert "without its unit" in form.error
    assert form.run(probe_gain_db=2) is not None
    form.controls["probe_gain_db"].value = "3"
    with pytest.raises(ValueError, match="run the job first"):
        form.export("CSV")
    assert form.read(path="nowhere") is None
    assert "nowhere does not exist" in form.error


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("../out.s2p", b"1234", "no name"),
        ("/out.s2p", b"1234", "no name"),
        ("a.s2p", b"12345", "grew"),
        ("a.s2p", b"1", "arrive"),
    ],
)
def test_an_upload_keeps_to_its_folder_and_its_size(name, content, cause):
    received, replies = [], []
    upload = Upload(received.append)
    upload.send = replies.append
    upload._handle(None, {"view": "", "kind": "start", "size": 4, "count": 1}, [])
    upload._handle(None, {"view": "", "kind": "parts", "names": [name]}, [memoryview(content)])
    upload._handle(None, {"view": "", "kind": "end"}, [])
    upload.close()
    assert cause in next(reply["error"] for reply in replies if "error" in reply)
    assert not received
