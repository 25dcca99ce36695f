import h5py
import numpy as np
import pytest
import xarray as xr

from arraylab import chamber, io
from arraylab.basics.reporting import InputError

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
