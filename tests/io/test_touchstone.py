import numpy as np
import pytest
import skrf
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics.reporting import ArraylabWarning, InputError

ROWS = "1.5 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8\n2.5 -0.1 2e-1 -0.3 0.25 0.5 0.6 0.7 0.9\n"
CLEAN = "! Müller, 23 °C\n# GHz S RI R 50\n" + ROWS
SECOND = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] {}\n[Number of Frequencies] {}\n{}\n[End]\n"
SAMPLES = [
    *("scikit_rf/" + name for name in ("ansys.ts", "ex_12.ts", "ex_17.ts", "helic_example_6ports_V2.ts")),
    *("scikit_rf/" + name for name in ("RS_ZVR_1.20_beta_f.s2p", "RS_ZNB8.s4p", "Agilent_E5071B.s4p")),
    *("scikit_rf/" + name for name in ("P1-MSL_Load_50.s1p", "resonator_144mm.s2p", "test_encoding_ISO-8859-1.s2p")),
    *("nanovna_saver/" + name for name in ("sucoflex290mm.s1p", "valid.s2p")),
    *(f"nanovna_saver/attenuator-0643_{form}.s2p" for form in ("DB", "MA", "RI")),
]


@pytest.fixture
def read(tmp_path):
    def read(content, name="one.s2p", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return io.read_sweeps(tmp_path / name, **options)

    return read


def matrices(sweep):
    count = len(sweep.attrs["ports"])
    return np.array([variable.values for name, variable in sweep.items() if name[0] == "s"]).reshape(count, count, -1).T


def peer(path):
    network = skrf.Network()
    network.read_touchstone(str(path))  # Network(path) would try to unpickle it
    return network


def random_network(ports, points=5):
    s = np.random.default_rng(ports).normal(size=(points, ports, ports, 2)) @ [0.1, 0.1j]
    return skrf.Network(f=np.linspace(1e9, 2e9, points), f_unit="Hz", s=s, z0=75)


@pytest.mark.parametrize("name", SAMPLES)
def test_public_files_read_as_scikit_rf_reads_them(shared_data, name):
    path = shared_data / "touchstone" / name
    ours, theirs = io.read_sweeps(path), peer(path)
    assert_allclose(ours.frequency, theirs.f, rtol=1e-15)
    assert_allclose(matrices(ours), theirs.s, rtol=1e-12, atol=1e-15)
    assert_allclose(ours.reference_impedance, theirs.z0[0])
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in ours.variables.values())


def test_one_attenuator_reads_the_same_in_three_forms(shared_data):
    db, ma, ri = (io.read_sweeps(shared_data / "touchstone" / name) for name in SAMPLES[-3:])
    assert_allclose(matrices(db), matrices(ri), atol=2e-6)
    assert_allclose(matrices(ma), matrices(ri), atol=2e-6)


def test_noise_data_in_both_versions(shared_data, read):
    second = io.read_sweeps(shared_data / "touchstone/scikit_rf/ex_17.ts")
    assert second.noise_frequency.values.tolist() == [4e9, 18e9]
    assert second.noise_resistance.values.tolist() == [19, 20]
    first = read(CLEAN + "1.5 .7 .64 90 .38\n")
    assert first.frequency.size == 2
    assert_allclose([first.noise_resistance[0], first.noise_reflection[0]], [19, 0.64j])


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3, 5, 12])
def test_files_written_by_scikit_rf(read, ports, form, version):
    network = random_network(ports)
    text = network.write_touchstone("x", return_string=True, form=form, version=version)
    sweep = read(text, f"one.s{ports}p" if version == "1.0" else "one.ts")
    assert_allclose(matrices(sweep), network.s, rtol=1e-12)
    assert sweep.reference_impedance == [75] * ports


def test_choice_of_ports(read):
    network = random_network(4)
    text = network.write_touchstone("x", return_string=True)
    sweep = read(text, "one.s4p", ports=(3, 4))
    assert list(sweep) == ["s11", "s21", "s12", "s22"]
    assert sweep.s21.long_name == "S43"
    assert_allclose(sweep.s21, network.s[:, 3, 2])
    for ports in (0, (1, 5), (2, 2), "12"):
        with pytest.raises(InputError, match="ports"):
            read(text, "one.s4p", ports=ports)


@pytest.mark.parametrize(
    ("ports", "body", "expected"),
    [
        (2, "[Two-Port Data Order] 12_21\n[Network Data]\n1 1 0 2 0 3 0 4 0", [[1, 2], [3, 4]]),
        (2, "[Two-Port Data Order] 21_12\n[Network Data]\n1 1 0 2 0\n3 0 4 0", [[1, 3], [2, 4]]),
        (3, "[Matrix Format] Lower\n[Network Data]\n1 1 0\n2 0 3 0\n4 0 5 0 6 0", [[1, 2, 4], [2, 3, 5], [4, 5, 6]]),
        (3, "[Matrix Format] Upper\n[Network Data]\n1 1 0 2 0 3 0\n4 0 5 0\n6 0", [[1, 2, 3], [2, 4, 5], [3, 5, 6]]),
        (1, "[Begin Information]\n[Any] 1 2 3\n[End Information]\n[Reference]\n75\n[Network Data]\n1 7 0", [[7]]),
    ],
)
def test_layouts_of_version_two(read, ports, body, expected):
    assert matrices(read(SECOND.format(ports, 1, body), "one.ts"))[0].tolist() == expected


def test_other_parameters_become_scattering(read):
    series = [[1 / 3, 2 / 3], [2 / 3, 1 / 3]]  # 50 ohm in series between 50 ohm ports
    for kind, row in {"Y": "1 0 -1 0 -1 0 1 0", "H": "1 0 -1 0 1 0 0 0", "G": "0 0 1 0 -1 0 1 0"}.items():
        assert_allclose(matrices(read(f"# Hz {kind} RI R 50\n1 {row}\n"))[0], series)
    assert_allclose(read("# Hz Z RI R 50\n1 3 0\n", "one.s1p").s11, 0.5)
    assert_allclose(read(SECOND.format(1, 1, "[Network Data]\n1 150 0").replace(" S ", " Z "), "one.ts").s11, 0.5)


def test_mixed_modes_become_single_ended(read):
    body = "[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n1 -1 0 0 0 0 0 1 0"
    with pytest.warns(ArraylabWarning, match="mixed-mode"):
        assert_allclose(matrices(read(SECOND.format(2, 1, body), "one.ts"))[0], [[0, 1], [1, 0]], atol=1e-15)


MESS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "lower": CLEAN.lower(),
    "upper": CLEAN.upper(),
    "tabs": CLEAN.replace(" ", "\t"),
    "semicolons": CLEAN.replace(" ", ";"),
    "commas": CLEAN.replace(" ", ","),
    "decimal commas": CLEAN.replace(".", ","),
    "both": CLEAN.replace(".", ",").replace(" ", ";"),
    "titles": "Run 3 2024\n2024\n" + CLEAN.replace("50\n", "50\nfreq re im re im re im re im\n"),
    "blank rows": CLEAN.replace("\n", "\n\n \n"),
    "comments": CLEAN.replace("\n", " ! 1 # [x]\n"),
    "no last line end": CLEAN.rstrip(),
    "typeset": CLEAN.replace("-", "−").replace(" ", "\u00a0"),
    "option order": CLEAN.replace("# GHz S RI R 50", "  #ri R 50.0 ghz"),
}


@pytest.mark.parametrize("kind", MESS)
def test_ordinary_mess_gives_the_clean_result(read, kind):
    sweep = read(MESS[kind])
    assert sweep.s21.values.tolist() == [0.3 + 0.4j, -0.3 + 0.25j]
    xr.testing.assert_identical(sweep, read(CLEAN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN[:-9], ", line 4: 7 numbers .* truncated"),
        (CLEAN.replace(" 0.4", ""), ", line 3: 8 numbers"),
        (CLEAN.replace("0.25", "NaN"), ", line 4: 'NaN' is not a number"),
        (CLEAN.replace("50\n", "50\n" + "nan " * 9 + "\n"), ", line 3: 'nan' is not a number"),
        (CLEAN.replace("0.25", "1e999"), ", line 4: .*infinite"),
        (CLEAN.replace("RI", "XY"), ", line 2: 'xy' has no meaning"),
        (CLEAN + "# MHz S RI R 50\n", ", line 5: a second option line"),
        (ROWS + CLEAN, ", line 5: a second block"),
        (CLEAN + "\0\0\0", ", line 5: binary"),
        ("# GHz S RI\n1 0 0\n2 0 0\n3 0 0\n", ", line 3: .*really a 2-port"),
        ("", " holds no rows"),
        (SECOND.format(2, 3, "[Network Data]\n" + ROWS), ", line 7: .*says 3.*truncated"),
        (SECOND.format(10**9, 2, "[Network Data]\n" + ROWS), ", line 3: .* ports is beyond the limit"),
        (SECOND.format(2, 10**15, "[Network Data]\n" + ROWS), ", line 4: .* frequencies is beyond the limit"),
    ],
)
def test_broken_files_name_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=r"one\.s2p" + message):
        read(text)


@pytest.mark.parametrize("word", ["1.2.3", "1e", "1e+", "1-2", "-", ".", "e5", "nan", "1_0", "0x1", "1f", "--1"])
@pytest.mark.parametrize("rows", [3, 900])
def test_short_and_long_files_refuse_the_same_words(read, word, rows):
    text = "# Hz S RI\n" + "".join(f"{i} 0.5 0.5\n" for i in range(rows)) + f"1e9 {word} 0\n"
    with pytest.raises(InputError, match=f"line {rows + 2}: .* is not a number"):
        read(text, "one.s1p")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS, "no option line"),
        (CLEAN + ROWS, "repeats or falls at line 5"),
        ("# Hz S RI\n" + "".join(f"{i}{' 0.123456' * 8}\n" for i in range(9))[:-4], "line 10 .* truncated"),
        (CLEAN + "! Port Impedance 73 1 73 1\n", "solver's port impedances"),
    ],
)
def test_doubtful_files_warn(read, text, message):
    with pytest.warns(ArraylabWarning, match=message):
        read(text)


def test_fillers_are_marked_as_unmeasured(read):
    assert read("# Hz S DB\n1 -3 0 -9 5 -200 0 -200 0\n2 -3 0 -9 7 -200 0 -200 0\n").unmeasured == "s12 s22"


@pytest.mark.parametrize(("ports", "name"), [(1, "a.s1p"), (2, "a.s2p"), (2, "a.ts"), (5, "a.s5p"), (11, "a.ts")])
def test_written_files_are_exact_for_us_and_for_scikit_rf(read, tmp_path, ports, name):
    network = random_network(ports, 200)
    sweep = read(network.write_touchstone("x", return_string=True), f"one.s{ports}p")
    io.write_touchstone(sweep, tmp_path / name)
    assert np.array_equal(matrices(io.read_sweeps(tmp_path / name)), network.s)
    assert np.array_equal(peer(tmp_path / name).s, network.s)
    assert (peer(tmp_path / name).z0 == 75).all()
    with pytest.raises(InputError, match="overwrite=True"):
        io.write_touchstone(sweep, tmp_path / name)


def test_writer_refuses_what_the_file_cannot_hold(read, tmp_path):
    sweep = read(CLEAN)
    for bad, name, message in [
        (sweep, "a.s1p", r"end the name in \.s2p"),
        (sweep, "a.txt", "must end in"),
        (sweep.expand_dims(phi=[0, 1]), "a.s2p", "also runs over 'phi'"),
        (sweep * np.nan, "a.s2p", "NaN"),
        (sweep.assign_attrs(reference_impedance=[50, 75]), "a.s2p", "impedances differ"),
    ]:
        with pytest.raises(InputError, match=message):
            io.write_touchstone(bad, tmp_path / name)
        assert not (tmp_path / name).exists()
