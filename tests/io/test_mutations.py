"""A damaged file either reads to finite numbers or raises our error."""

import io as streams
import zipfile
from unittest import mock

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from mutations import assert_read_or_refused, edits, mutated

from arraylab import io
from arraylab.basics.reporting import InputError
from arraylab.io.files import numeric

pytestmark = pytest.mark.slow

FIRST = b"! x\n# MHz S DB R 50\n1 -1 2 -3 4 -5 6 -7 8\n2.5 -1 2 -3 4e1 -5 6 -7 8\n1 .7 .6 69 .3\n"
SECOND = (
    b"[Version] 2.0\n# GHz Z MA R 50\n[Number of Ports] 3\n[Number of Frequencies] 1\n[Reference] 50 75\n25\n"
    b"[Matrix Format] Lower\n[Network Data]\n1 1 2\n3 4 5 6\n7 8 9 1 2 3\n[End]\n"
)
EDITS = edits(
    *(b" H ", b" R ", b"\n[Noise Data]\n", b"\n[Reference]\n", b"\n[Mixed-Mode Order] D1,2 C1,2 S3\n"),
    *(b"\n[Begin Information]\n", b"\n! Port Impedance 1 2\n"),
)


def zipped():
    stream = streams.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in ("az0.s2p", "az10.s2p"):
            archive.writestr(zipfile.ZipInfo(name), FIRST, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


FILES = {"a.s2p": FIRST, "a.txt": FIRST, "a.ts": SECOND, "wide.s2p": FIRST.decode().encode("utf-16"), "a.zip": zipped()}


def check(path, *arguments, **options):
    assert_read_or_refused(lambda: io.read_sweeps(path, *arguments, **options), path.name, "pattern")


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=150)
@given(edits=EDITS)
def test_mutated_files(tmp_path, name, edits):
    (tmp_path / name).write_bytes(mutated(FILES[name], edits))
    check(tmp_path / name)


TABLES = {
    "long": b"scan 1\nangle_deg,freq_Hz,S21_re,S21_im\n0,1e9,.1,2\n0,2e9,3,4\n5,1e9,5,6\n5,2e9,7,-8\n",
    "wide": b'f (GHz);0deg;"5deg"\n1;(1+2j);3-4i\n2,5;1j;2j\n',
    "two rows": b"f (GHz),az0,,az5,\n,dB,deg,dB,deg\n1,-1,20,-3,40\n2,-5,60,-7,80\n",
    "blocks": b"! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT dB\nBEGIN\n1,-2\n2,-3\nEND\n"
    b"BEGIN CH2_DATA\nFreq(Hz),S43(DB),S43(DEG)\n1,-2,30\n2,-4,50\nEND\n",
}


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=120)
@given(edits=EDITS)
def test_mutated_tables(tmp_path, name, edits):
    (tmp_path / "a.csv").write_bytes(mutated(TABLES[name], edits))
    check(tmp_path / "a.csv")


@settings(max_examples=120)
@given(edits=EDITS)
def test_mutated_arrays(tmp_path, edits):
    table = b"no,x (mm),y (mm),amp (dB),phase\n2,0,1.5,-3,90\n1,5,1.5,0,45\n"
    (tmp_path / "a.csv").write_bytes(mutated(table, edits))
    assert_read_or_refused(lambda: io.read_array(tmp_path / "a.csv"), "a.csv")


def matlab_file(version):
    stream, arrays = streams.BytesIO(), {"f": [1e9, 2e9], "d": {"S": np.array([1, 2j])}}
    if version == "7.3":
        with h5py.File(stream, "w", userblock_size=512) as file:
            file["f"], file["d/S"] = arrays["f"], arrays["d"]["S"].view([("real", "f8"), ("imag", "f8")])
        return stream.getvalue()
    scipy.io.savemat(stream, arrays, do_compression=version == "7")
    return b"MATLAB 5.0 MAT-file".ljust(124) + stream.getvalue()[124:]


@pytest.mark.parametrize("version", ["5", "7", "7.3"])
def test_mutated_matlab_files(tmp_path, version):
    @settings(max_examples=6 if version == "7.3" else 150)  # each 7.3 file starts a process
    @given(changes=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), max_size=4), cut=st.integers(-99, 99))
    def run(changes, cut):
        data = bytearray(matlab_file(version))
        for place, byte in changes:
            data[120 + place % (len(data) - 120)] = byte
        (tmp_path / "a.mat").write_bytes(data[:cut] if cut < -70 else data)
        check(tmp_path / "a.mat", variables={"frequency": "f", "s21": "d.S"})

    run()


@settings(max_examples=120)
@given(
    words=st.sets(st.text("0123456789-+.,_emp{", min_size=1, max_size=5), min_size=2, max_size=9),
    pattern=st.sampled_from([None, "az{phi}.s2p", "*{z}.s2p", "az{phi}_{element}"]),
)
def test_arbitrary_names(tmp_path, words, pattern):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for word in sorted(words):
            archive.writestr(f"az{word}.s2p", FIRST)
    check(tmp_path / "a.zip", pattern)


@settings(max_examples=150)
@given(edits=EDITS, mark=st.sampled_from([b" ", b"\t", b"  "]))
def test_the_short_way_for_long_tables_changes_nothing(edits, mark):
    def outcome():
        try:
            rows = numeric.parse(block, "a")
        except InputError as error:
            return str(error)
        return rows.values.tolist(), rows.counts.tolist(), rows.lines.tolist()

    row = mark.join([b"1000000000.000000", b"-2.5e-3", b"0.125\n"])
    block = (b"\n" + row * 500 + mutated(row * 3, edits)).decode("latin-1").replace("\r", "\n").replace("\0", " ")
    with mock.patch.object(numeric, "_regular", return_value=None):
        expected = outcome()
    assert outcome() == expected


def test_infinite_noise_data_is_refused(tmp_path):
    (tmp_path / "a.s2p").write_bytes(FIRST.replace(b"69", b"1e999"))
    with pytest.raises(InputError, match="line 5: an infinite value"):
        io.read_sweeps(tmp_path / "a.s2p")
