import pathlib
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics.reporting import ArraylabWarning, InputError
from arraylab.io.sweeps import matfile

F, AZ = np.array([1.0, 2, 3, 4]), np.array([20.0, 0, 10])
S = np.random.default_rng(0).normal(size=(4, 3, 2)) @ [1, 1j]
NAMES = {"frequency [GHz]": "f", "phi": "az", "s21": "S"}


def save_7_3(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            pairs = np.iscomplexobj(values)
            file[name.replace(".", "/")] = values.view([("real", "f8"), ("imag", "f8")]) if pairs else values


def save_5(path, arrays, **options):
    nested = {name: values for name, values in arrays.items() if "." not in name}
    nested["scan"] = {"note": "text"} | {name[5:]: values for name, values in arrays.items() if "." in name}
    scipy.io.savemat(path, nested, **options)


@pytest.mark.slow
@pytest.mark.parametrize("save", [save_5, lambda *both: save_5(*both, do_compression=True), save_7_3])
@pytest.mark.parametrize(
    ("arrays", "names"),
    [
        ({"S": S}, {}),
        ({"S": S.T, "f": F[:, None], "az": AZ.astype(np.int16)}, {}),
        ({"scan.S": S}, {"s21": "scan.S", "phi": [20, 0, 10]}),
        ({"S": np.array([[S * 0, S * 2], [S, S * 3]])}, {"s21": "S(2, 1, :, :)"}),
        ({"S": S.ravel(), "f": F.repeat(3), "az": np.tile(AZ, 4)}, {}),
        ({"S": S, "f": F[:, None] + 0 * AZ, "az": 0 * F[:, None] + AZ}, {}),
        ({"A": 20 * np.log10(abs(S)), "P": np.angle(S)}, {"s21_db": "A", "s21_phase [rad]": "P"}),
    ],
)
def test_layouts_in_each_version(tmp_path, save, arrays, names):
    save(tmp_path / "a.mat", {"f": F, "az": AZ} | arrays)
    usual = {key: name for key, name in NAMES.items() if key != "s21" or "S" in arrays}
    scan = io.read_sweeps(tmp_path / "a.mat", variables=usual | names)
    assert (scan.phi.values.tolist(), scan.frequency[-1]) == ([0, 10, 20], 4e9)
    assert_allclose(scan.s21.transpose("frequency", "phi"), S[:, [1, 2, 0]])


def test_a_square_array_needs_its_order_and_wrong_names_list_the_right_ones(tmp_path):
    save_5(path := tmp_path / "a.mat", {"f": F[:3], "az": AZ, "S": S[:3], "long": S})
    assert io.read_sweeps(path, variables=NAMES | {"s21": "S(phi, frequency)"}).s21[0, 2] == S[1, 2]
    for names, message in [
        (NAMES, "order in S is unclear"),
        (None, r"say which variable.*az \(1×3\)"),
        (NAMES | {"s21": "T"}, r"no numeric array 'T'.*long \(4×3\)"),
        (NAMES | {"s21": "long(frequency, phi)"}, "is 4×3, but frequency has 3"),
        (NAMES | {"s21": "S(9, :)"}, "selects nothing"),
    ]:
        with pytest.raises(InputError, match=rf"a\.mat.*{message}"):
            io.read_sweeps(path, variables=names)


def test_a_folder_of_files(tmp_path):
    for i, angle in enumerate(AZ):
        save_5(tmp_path / f"az{angle:g}.mat", {"f": F * 1e9, "S": S[:, i]})
    assert_allclose(io.read_sweeps(tmp_path, variables={"frequency": "f", "s21": "S"}).s21.T, S[:, [1, 2, 0]])


def test_public_files_read_as_scipy_reads_them(shared_data):
    paths = sorted(pathlib.Path(shared_data, "ticra_sph_cut/curtin_feko_dipoles").glob("*.mat"))
    assert paths
    for path in paths:
        _, arrays = matfile.read(path.read_bytes(), path.name, {"E_th"})
        assert np.array_equal(arrays["E_th"], scipy.io.loadmat(path)["E_th"])


def test_sizes_are_refused_before_they_are_allocated(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000))
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(head + struct.pack("<II", 15, len(packed)) + packed)
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file.create_dataset("S", (10**6, 10**6), float, chunks=(10, 10))
    for name in ("a.mat", "b.mat"):
        with pytest.raises(InputError, match="beyond the limit"):
            io.read_sweeps(tmp_path / name, variables=NAMES)


@pytest.mark.slow
def test_data_in_other_files_is_not_followed(tmp_path):
    save_7_3(tmp_path / "other.mat", {"S": S})
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["S"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "S")
        file.create_dataset("raw", (4,), float, external=str(tmp_path / "other.mat"))
    for name, message in [("S", "no numeric array"), ("raw", "stored in another file")]:
        with pytest.raises(InputError, match=message):
            io.read_sweeps(tmp_path / "a.mat", variables={"s21": name, "frequency": F})


def cells(*members):
    array = np.empty(len(members), object)
    for i, member in enumerate(members):
        array[i] = member
    return array


def save_references(path, arrays):
    """Version 7.3 keeps the members of a cell, or of a struct array's field, elsewhere and refers to them."""
    members = {f"#refs#.{name[-1]}{i}": one for name, values in arrays.items() for i, one in enumerate(values)}
    save_7_3(path, members)
    with h5py.File(path, "r+") as file:
        for name, values in arrays.items():
            references = [[file[f"#refs#/{name[-1]}{i}"].ref] for i in range(len(values))]
            file.create_dataset(name.replace(".", "/"), data=references, dtype=h5py.ref_dtype)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: scipy.io.savemat(path, {"S21": S, "freqGHz": F, "azimuth": AZ, "notes": "text", "power": -10}),
        lambda path: scipy.io.savemat(path, {"data": cells(*S.T), "Hz": F * 1e9, "angles": AZ}),
        lambda path: scipy.io.savemat(
            path, {"S21_dB": 20 * np.log10(abs(S)), "S21_deg": np.angle(S, 1), "f": F * 1e9, "az": AZ}
        ),
        lambda path: scipy.io.savemat(
            path, {"scan": np.rec.fromarrays([cells(*S.T), cells(*[F * 1e9] * 3), cells(*AZ)], names="S,f,az")}
        ),
        lambda path: save_references(path, {"scan.S": S.T, "scan.f": [F * 1e9] * 3, "scan.az": AZ}),
    ],
)
def test_plain_variables_cells_and_struct_arrays_are_guessed(tmp_path, save):
    save(tmp_path / "a.mat")
    scan = io.read_sweeps(tmp_path / "a.mat")
    assert (scan.phi.values.tolist(), scan.frequency[-1]) == ([0, 10, 20], 4e9)
    assert_allclose(scan.s21, S.T[[1, 2, 0]])


def test_what_is_not_plain_is_reported_or_must_be_named(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"data": S, "f": F * 1e9, "motor": AZ})
    with pytest.warns(ArraylabWarning, match="motor was taken for phi"):
        io.read_sweeps(path)
    scipy.io.savemat(path, {"c": cells(F * 1e9, AZ, S, 2 * S)})
    with pytest.raises(InputError, match=r"say which variable.*c\{3\} \(4×3\)"):
        io.read_sweeps(path)
    assert io.read_sweeps(path, variables={"frequency": "c{1}", "phi": "c{2}", "s21": "c{4}"}).s21[0, 0] == 2 * S[0, 1]
