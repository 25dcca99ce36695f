"""Small files, each written to show one way in which a reader can go wrong, with the right values."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraylab import io
from arraylab.basics import ArraylabWarning, InputError

INPUTS = Path(__file__).with_name("inputs")
GHZ = {"units": {"frequency": "GHz"}}


def polar(db, degrees=0):
    return 10 ** (np.array(db) / 20) * np.exp(1j * np.radians(degrees))


#: The file, the options, the first values of some variables, and the warning.
SWEEPS = [
    ("s01_dash_in_titles.csv", {}, {"phi": [0, 90, 180, 270], "s21": [1, 1, 2]}, None),
    ("s01_dash_in_names", {}, {"phi": [0, 90, 180, 270], "s21": [1j, 90 + 1j]}, None),
    ("s01_dash_in_names", {"pattern": "*{phi}deg.s2p"}, {"phi": [0, 90, 180, 270], "s21": [1j, 90 + 1j]}, None),
    ("s02_dbuv.csv", {}, {"s21": polar([74.9, 68.9], [45, -120])}, None),
    ("s02_milliunits.csv", {}, {"s21": [0.6j]}, None),
    ("s02_return_loss.csv", {}, {"s11": [0.1j]}, None),
    ("s03_positive_db.csv", {}, {"s21": [12 * polar(0, 45)]}, "linear magnitude, but may be in dB"),
    ("s03_positive_db.csv", {"columns": {"s21_db": 1}}, {"s21": [polar(12, 45)]}, None),
    ("s05_word_in_is_inch", {"pattern": "dist_{x}_in_chamber.s2p"}, {"x": [1, 2, 3]}, None),
    ("s06_p_decimal", {}, {"phi": np.arange(22.5, 360, 45), "s21": [22.5 + 1j]}, None),
    ("s07_hfss_port2.s2p", {}, {"s21": [0.9]}, "solver's port impedances"),
    ("w01_anritsu.csv", {}, {"frequency": [2e9, 2.1e9], "s11": [polar(-10, 15)], "s21": [polar(-40, 100)]}, None),
    ("w02_hfss_named_ports.csv", {}, {"s11": [0.1 + 0.2j]}, None),
    ("w02_cst_modes.txt", {}, {"s11": [0.5 + 0.2j]}, None),
    ("w03_minivna.csv", {}, {"s11": [polar(-15, 25)]}, None),
    ("w05_m_and_p_signs", {}, {"phi": [-60, -30, 0, 30, 60], "s21": [-60 + 1j]}, None),
    ("r02_cst_stacked_old.txt", {}, {"s11": polar([-3, -4]), "s21": polar([-30, -31])}, "magnitudes only"),
    ("r02_siglent_two_traces.csv", {}, {"s21": polar([-21.5, -22.5], [89.5, 88.5])}, None),
    ("r03_picovna.s1p", {}, {"s11": [0.5 * polar(0, 80)], "s21": [polar(-40, -20)]}, "taken for S21"),
    ("r04_double_tabs.txt", {}, {"phi": [0, 10, 20], "s21": [polar(-4.4, 241.7)]}, None),
    ("r05_wide_two_groups.txt", GHZ, {"frequency": [5e9, 5.1e9, 5.2e9], "s21": polar([-50, -51], [10, 20])}, "for dB"),
    (
        "r05_wide_pairs.dat",
        {"columns": {"s21_mag": "*1", "s21_phase": "*2"}},
        {"phi": [-10, 0, 10], "frequency": [4.5e9, 4.505e9], "s21": [1.25, 1.17] * polar(0, [122.6, -31.5])},
        None,
    ),
    ("r06_line_break_in_note.csv", {}, {"phi": [0, 90, 180, 270], "s21": [0.1 + 0.2j, 0.1 + 0.3j]}, None),
    ("r11_complex_reference.s2p", {}, {"s21": [0.3 + 0.4j]}, "complex reference"),
]
FIELDS = [
    ("s09_hfss_gain_mix.csv", {"e_theta": polar([-3] * 6), "e_phi": polar([-3] * 6)}),
    (
        "r01_cst_polar_cut.txt",
        {"theta": range(0, 181, 30), "phi": [90, 270], "e_theta": polar([6, 6, 3, 3], [0, 180] * 2)},
    ),
    ("r07_hfss_complex_cells.csv", {"e_theta": [1.5 + 0.5j], "e_phi": [0.1 - 0.2j]}),
    ("r10_plain_field_table.csv", {"theta": [0, 90, 180], "phi": [0, 180], "e_theta": [1 + 0.5j], "e_phi": [0.1]}),
]
REFUSED = [
    ("s02_impedance.csv", io.read_sweeps, "impedances are not converted"),
    ("s04_cst_impedance.txt", io.read_sweeps, "impedances are not converted"),
    ("s05_word_in_is_inch", io.read_sweeps, "lack a unit"),
    ("s08_two_traces_commented.csv", io.read_sweeps, "line 4: a second table starts here"),
    ("r05_wide_pairs.dat", io.read_sweeps, "two values stand under each title"),
    ("r08_hfss_total_gain.csv", io.read_field, "io.read_pattern"),
    ("r09_planet.msi", io.read_field, "io.read_pattern"),
    ("r12_array_blank_column.csv", io.read_array, r"'phase \(deg\)' is empty"),
]


def assert_starts_with(data, expected):
    for name, values in expected.items():
        assert_allclose(data[name].values.ravel()[: len(values)], values, atol=1e-12)


@pytest.mark.parametrize(("name", "options", "expected", "warning"), SWEEPS, ids=[case[0] for case in SWEEPS])
def test_sweeps(name, options, expected, warning):
    with pytest.warns(ArraylabWarning, match=warning) if warning else contextlib.nullcontext():
        scan = io.read_sweeps(INPUTS / name, **options)
    assert_starts_with(scan, expected)
    assert "phi" in expected or "phi" not in scan.coords or name.startswith("r05")


@pytest.mark.parametrize(("name", "expected"), FIELDS, ids=[case[0] for case in FIELDS])
def test_fields(name, expected):
    assert_starts_with(io.read_field(INPUTS / name), expected)


@pytest.mark.parametrize(("name", "read", "message"), REFUSED, ids=[case[0] for case in REFUSED])
def test_refusals_name_the_cause(name, read, message):
    with pytest.raises(InputError, match=message):
        read(INPUTS / name)


def test_slant_labels_survive_a_table(tmp_path):
    io.write_csv(io.read_sweeps(INPUTS / "s10_slant_labels.csv"), tmp_path / "again.csv")
    assert io.read_sweeps(tmp_path / "again.csv").pol.values.tolist() == ["+45", "-45"]


def test_a_total_gain_is_a_power_ratio():
    gain = io.read_pattern(INPUTS / "r08_hfss_total_gain.csv")
    assert (gain.dims, gain.units, gain.phi, gain.frequency) == (("theta",), "dBi", 0, 1e9)
    assert_allclose(gain, 10 * np.log10([3.5, 4, 3.5]))
    with pytest.warns(ArraylabWarning, match="magnitudes only"):
        assert io.read_sweeps(INPUTS / "r08_hfss_total_gain.csv", columns={"s21_mag": 1}).s21.max() == 2


def test_msi_planet_gives_two_cuts():
    gain = io.read_pattern(INPUTS / "r09_planet.msi")
    assert (gain.units, gain.frequency, gain.cut.values.tolist()) == ("dBi", 9e8, ["horizontal", "vertical"])
    assert gain.values.tolist() == [[10, 0, -15, 0], [10, -10, -15, -10]]


def test_every_input_is_tested():
    source = Path(__file__).read_text(encoding="utf-8")
    assert [path.name for path in INPUTS.iterdir() if path.name not in source] == []
