import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

from arraylab import chamber, io
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError
from arraylab.io.files import atomic

VALUES = np.random.default_rng(0).normal(size=(2, 3, 2)) @ [1, 1j]
ATTRS = {
    **{"none": None, "flag": True, "text": "φ <b>\n", "empty": "", "one": [1], "nothing": [], "pair": (0.5, 0.4875)},
    **{"nested": {"a": [1, "b"], 2: None}, "gain": 1 + 2j, "huge": 2**70, "far": np.inf, "a/b": 1},
    **{"scale_factor": 2, "_FillValue": 0, "coordinates": "x", "units": "seconds", "single": np.float32(0.1)},
}
MIXED = xr.Dataset(
    {
        "double": (("a", "b"), VALUES, ATTRS),
        "single": (("b", "a"), VALUES.T.astype(np.complex64)),
        "holes": ("a", [complex(np.nan, 1), complex(-0.0, np.inf)]),
        "flags": ("a", [True, False]),
        "small": ("a", np.array([0, 255], np.uint8), {"units": "days since 2020-01-01"}),
        "words": ("b", ["", "é φ", "=1+1"]),
        "objects": ("a", np.array(["x", "yz"], object)),
        "when": ("a", np.array(["2024-01-01T00:00:00.000000001", "NaT"], "M8[ns]")),
        "scalar": 1j,
        "word": "wall",
        "no_paths": ("path", np.array([], complex)),
        "no_kinds": ("path", np.array([], str)),
    },
    {"a": ["H", "V"], "b": ("b", [3.0, 1, 2], {"units": "Hz"}), "radius": 0.5, "side": ("b", [1, 2, 3])},
    ATTRS,
)
RESULTS = {
    "dataset": MIXED,
    "array": MIXED.double,
    "unnamed": xr.DataArray(VALUES),
    "odd name": MIXED.double.rename("S21 / dB"),
    "coordinate": MIXED.b,
    "selected": MIXED.isel(a=0, b=1),
    "stacked": MIXED.double.stack(point=("a", "b")),
    "empty": xr.Dataset(),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_results_come_back_exactly(tmp_path, kind):
    result = RESULTS[kind]
    before = result.copy(deep=True)
    io.save(result, tmp_path / "new" / "φ.nc")
    loaded = io.load(tmp_path / "new" / "φ.nc")
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_identical(result, before)
    assert repr(loaded.attrs) == repr(result.attrs)
    assert loaded.dtypes == result.dtypes if isinstance(result, xr.Dataset) else loaded.dtype == result.dtype
    io.save(loaded, tmp_path / "new" / "φ.nc", overwrite=True)
    xr.testing.assert_identical(io.load(tmp_path / "new" / "φ.nc"), result)


def test_a_study_is_readable_with_and_without_arraylab(tmp_path):
    study = chamber.azimuth_tolerance(314, 0.5, 6e9, virtual_elements=137, damping=0.01, trials=20)
    io.save(study, tmp_path / "a.nc")
    xr.testing.assert_identical(io.load(tmp_path / "a.nc"), study)
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as plain:
        xr.testing.assert_equal(plain, study)
        assert (plain.arraylab_format, plain.beamwidth.units) == (1, "deg")


def test_lazy_loading(tmp_path):
    pytest.importorskip("dask")
    io.save(MIXED.double, tmp_path / "a.nc")
    with io.load(tmp_path / "a.nc", chunks={"b": 1}) as lazy:
        assert lazy.chunksizes["b"] == (1, 1, 1)
        xr.testing.assert_identical(lazy.compute(), MIXED.double)


def test_a_failed_or_unasked_save_leaves_the_old_file(tmp_path):
    io.save(MIXED, tmp_path / "a.nc")
    with pytest.raises(InputError, match="overwrite=True"):
        io.save(MIXED.double, tmp_path / "a.nc")
    for bad in (MIXED.assign(bad=("a", [{}, 1])), MIXED.assign_attrs(bad=print), VALUES):
        with pytest.raises(InputError):
            io.save(bad, tmp_path / "a.nc", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    xr.testing.assert_identical(io.load(tmp_path / "a.nc"), MIXED)


def test_foreign_newer_damaged_and_absent_files(tmp_path, monkeypatch):
    path, foreign = tmp_path / "a.nc", xr.Dataset({"v": ("a", [1.0, 2])})
    with pytest.raises(InputError, match="does not exist"):
        io.load(path)
    foreign.assign_attrs(arraylab_format=2).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        io.load(path)
    foreign.to_netcdf(path, engine="h5netcdf")
    xr.testing.assert_identical(io.load(path), foreign)
    monkeypatch.setitem(io.LIMITS, "bytes of data", 10)
    with pytest.raises(InputError, match="beyond the limit"):
        io.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        io.load(path)


@pytest.mark.parametrize("damage", ["cut", "bit", "wiped block", "wiped end"])
def test_a_damaged_file_never_gives_other_values(tmp_path, damage):
    io.save(MIXED.double, tmp_path / "a.nc")
    whole = (tmp_path / "a.nc").read_bytes()
    for place in [*range(0, len(whole) - 30, 97), whole.index(VALUES.tobytes()) + 7]:
        rest = {
            "cut": b"",
            "bit": bytes([whole[place] ^ 16]) + whole[place + 1 :],
            "wiped block": bytes(len(whole[place : place + 512])) + whole[place + 512 :],
            "wiped end": bytes(len(whole) - place),
        }[damage]
        if whole[:place] + rest != whole:
            (tmp_path / "b.nc").write_bytes(whole[:place] + rest)
            with pytest.raises(InputError, match=r"b\.nc is damaged"):
                io.load(tmp_path / "b.nc")


def test_a_file_that_another_program_changed_is_not_called_damaged(tmp_path):
    io.save(xr.Dataset({"v": ("a", [1.0, 2])}), tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc", "r+") as file:
        file["v"][0] = 5
    assert io.load(tmp_path / "a.nc").v.values.tolist() == [5, 2]


SCAN = xr.Dataset(
    {"level": ("frequency", [1, 2, 3], {"units": "dB", "note": "raw"}), "pol": ("frequency", ["H", "V", "H"])},
    {"frequency": ("frequency", [1e9, 2e9, 3e9], {"units": "Hz"})},
    {"radius": 0.5, "ports": [1, 2], "seed": None},
)
EDITS = {
    "added": lambda data: data.assign(extra=data.level * 2.5).assign_coords(height=1.5).assign_attrs(by="me"),
    "changed": lambda data: data.assign_attrs(radius=0.75, seed=3),
    "floats": lambda data: data.assign(level=data.level.copy(data=[0.4, 0.8, 1.2])),
    "complex": lambda data: data.assign(level=data.level.copy(data=[1j, 2, 3])),
    "longer text": lambda data: data.assign(pol=("frequency", ["RHCP", "LHCP", "H"])),
    "gigahertz": lambda data: data.assign_coords(frequency=("frequency", [1.0, 2, 3], {"units": "GHz"})),
    "subset": lambda data: data[["level"]].isel(frequency=[0, 2]),
    "point": lambda data: data.isel(frequency=1),
    "renamed": lambda data: data.rename(level="gain", frequency="f"),
    "removed attributes": lambda data: data.assign(level=data.level.drop_attrs(deep=False)),
    "new coordinate": lambda data: data.set_coords("pol"),
}


def edited(folder, result, edit):
    io.save(result, folder / "a.nc")
    edit(xr.load_dataset(folder / "a.nc", engine="h5netcdf").drop_encoding()).to_netcdf(
        folder / "b.nc", engine="h5netcdf"
    )
    return io.load(folder / "b.nc")


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_with_xarray_wins_over_the_manifest(tmp_path, kind):
    xr.testing.assert_identical(edited(tmp_path, SCAN, EDITS[kind]), EDITS[kind](SCAN))


def test_an_edited_array_stays_one_until_a_variable_joins_it(tmp_path):
    stacked = MIXED.double.stack(point=("a", "b"))
    part = edited(tmp_path / "1", stacked, lambda data: data.isel(point=[0, 4]).rename(double="s21"))
    assert (part.name, part.point.values.tolist()) == ("s21", [("H", 3), ("V", 1)])
    assert set(edited(tmp_path / "2", stacked, lambda data: data.drop_vars("a").assign(b2=1))) == {"double", "b2"}


def test_a_variable_appended_in_place_is_loaded(tmp_path):
    io.save(SCAN, tmp_path / "a.nc")
    xr.Dataset({"extra": ("frequency", [7.0, 8, 9])}).to_netcdf(tmp_path / "a.nc", mode="a", engine="h5netcdf")
    xr.testing.assert_identical(io.load(tmp_path / "a.nc"), SCAN.assign(extra=("frequency", [7.0, 8, 9])))


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_can_go_to_matlab(tmp_path, kind):
    io.save(RESULTS[kind], tmp_path / "a.mat")
    names = {name for name, *_ in scipy.io.whosmat(tmp_path / "a.mat")}
    assert len(names) > len(RESULTS[kind].coords) - (kind == "stacked")


def test_a_matlab_file_has_the_values_and_their_labels(tmp_path):
    scan = label(xr.Dataset({"s21": (("phi", "frequency"), VALUES)}, {"phi": [0, 90], "frequency": [1e9, 2e9, 3e9]}))
    io.save(scan.assign({"2 notes": ("phi", ["φ", "back"])}).assign_attrs(radius=0.5), tmp_path / "a.mat")
    found = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert np.array_equal(found["s21"], VALUES)
    assert (found["phi"].dtype, list(found["v2_notes"]), found["arraylab"]["attrs"]) == (
        float,
        ["φ", "back"],
        {"radius": 0.5},
    )
    labels = found["arraylab"]["variables"]
    assert (list(labels["s21"]["dims"]), labels["frequency"]["units"]) == (["phi", "frequency"], "Hz")
    xr.testing.assert_equal(io.read_sweeps(tmp_path / "a.mat"), scan)


def test_the_draft_lies_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "usual").mkdir()
    with atomic.new_file(tmp_path / "a.nc", overwrite=False) as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.slow
def test_a_cluster_writes_lazy_data_without_gathering_it(tmp_path):
    distributed = pytest.importorskip("distributed")
    lazy = xr.DataArray(np.arange(40.0), dims="a").chunk(1) * xr.DataArray(np.full(50_000, 1j), dims="b")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        distributed.Client(cluster),
    ):
        io.save(lazy[:2], tmp_path / "first.nc")  # so that imports are not counted
        tracemalloc.start()
        io.save(lazy, tmp_path / "a.nc")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < lazy.nbytes / 2
    xr.testing.assert_identical(io.load(tmp_path / "a.nc"), lazy.compute())
