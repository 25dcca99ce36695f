"""The checks on the bench's scenes, which share no code with arraylab, and on real cuts."""

import numpy as np
import pytest
import scipy.io
import xarray as xr

from arraylab import io, quality
from arraylab.basics import ArraylabWarning, InputError


@pytest.fixture(scope="module")
def scenes(bench):
    """A cut, a row and a cylinder. Each takes the analyser's faults as keywords."""
    lab = bench("range_scenes")
    room = lab.Room(planes=((1, 2.2, 2.0), (0, -1.7, 1.5), (2, -0.4, 1.5)), points=(((-0.5, 1.5, 1.2), 0.1),))
    common = {"frequency": np.linspace(2e9, 4e9, 101), "room": room}
    place = {"phi": np.arange(0, 361.0, 3), "distance": 3.1, "offset": 0.3, "offset_angle": 70.0}
    ring = {"heights": np.linspace(1, 1.35, 8), "angles": 36, "radius": 0.2, "transmitter": (2.5, 0.3, 1.2)}

    def cut(antenna=None, changes=None, **faults):
        antenna = antenna or lab.cardioid(0.3)
        return lab.turntable_cut(**common, **place | (changes or {}), antenna=antenna, analyser=lab.Analyser(**faults))[
            0
        ]

    def row(**faults):
        pair = {"probe": lab.cardioid(), "antenna": lab.cardioid()}
        return lab.gain_row(**common, **pair, x=np.linspace(1, 2.2, 13), analyser=lab.Analyser(**faults))[0].s21

    def cylinder(**faults):
        return lab.cylinder_scan(**common, **ring, analyser=lab.Analyser(**faults))[0]

    return {"cut": cut, "row": row, "cylinder": cylinder, "lab": lab}


def error_db(found, true):
    """The error of the worst sweep, relative to the scan's mean power."""
    return 10 * np.log10((abs(found - true) ** 2).mean("frequency").max() / (abs(true) ** 2).mean()).item()


@pytest.mark.parametrize("scene", ["cut", "row", "cylinder"])
@pytest.mark.parametrize("faults", [{}, {"cable_delay": 37e-9, "noise_db": -25, "flex_deg": 5}], ids=["quiet", "noisy"])
def test_a_sound_scan_has_no_finding_and_comes_back_unchanged(scenes, scene, faults):
    s21 = scenes[scene](**faults)
    assert quality.check(s21).sizes["finding"] == 0
    xr.testing.assert_identical(quality.repair(s21), s21)


@pytest.mark.parametrize("offset", [0, 0.003, 0.02])
@pytest.mark.parametrize("faults", [{}, {"flex_deg": 10}, {"noise_db": -15}], ids=str)
def test_an_omnidirectional_antenna_near_the_axis_is_no_leakage(scenes, offset, faults):
    s21 = scenes["cut"](scenes["lab"].dipole(), {"offset": offset}, **faults)
    assert quality.check(s21).sizes["finding"] == 0


def test_the_nulls_of_a_pattern_are_no_lost_sweeps(scenes):
    for step in (3, 10, 30):
        changes = {"offset": 0.0, "roll": (90, 90), "phi": np.arange(0, 360.0, step)}
        assert quality.check(scenes["cut"](scenes["lab"].dipole(), changes)).sizes["finding"] == 0


@pytest.mark.parametrize("scene", ["cut", "row", "cylinder"])
@pytest.mark.parametrize(
    ("fault", "word", "left_db"), [("dropped", "lost", -12), ("stale", "repeated", -12), ("glitch", "glitched", -25)]
)
def test_a_bad_sweep_is_found_and_mended(scenes, scene, fault, word, left_db):
    with pytest.warns(ArraylabWarning, match=f"Repaired: a sweep is {word}"):
        mended, findings = quality.screen(scenes[scene](**{fault: (7,)}))
    assert findings.kind.values.tolist() == ["bad sweep"]
    assert np.flatnonzero(mended.bad_sweep).tolist() == [7]
    assert error_db(mended, scenes[scene]()) < left_db


def test_runs_of_bad_sweeps_and_those_at_the_ends(scenes):
    mended = quality.repair(scenes["cut"](dropped=(0, 40, 41, 42), glitch=(80, 82), stale=(100, 101)))
    assert np.flatnonzero(mended.bad_sweep).tolist() == [0, 40, 41, 42, 80, 82, 100, 101]
    assert error_db(mended, scenes["cut"]()) < -10
    ring = quality.repair(scenes["cylinder"](glitch=tuple(range(72, 108))))
    assert error_db(ring, scenes["cylinder"]()) < -25


def test_a_long_run_of_lost_sweeps_is_not_invented(scenes):
    s21 = scenes["cut"](dropped=tuple(range(30, 45)))
    with pytest.warns(ArraylabWarning, match=r"Not repaired: 15 sweeps are .*phi = 90 to 132°"):
        np.testing.assert_array_equal(quality.repair(s21), s21)


@pytest.mark.parametrize("scene", ["cut", "row", "cylinder"])
@pytest.mark.parametrize(("level", "delay"), [(-30, 0.0), (-12, 1.5e-9), (15, 0.5e-9)])
def test_leakage_is_measured_and_subtracted(scenes, scene, level, delay):
    s21 = scenes[scene](leakage_db=level, leakage_delay=delay)
    finding = quality.check(s21)
    assert (finding.kind.item(), finding["size"].item()) == ("leakage", pytest.approx(level, abs=0.5))
    assert error_db(quality.repair(s21), scenes[scene]()) < min(level - 15, -30)


@pytest.mark.parametrize(("degrees", "decibels"), [(30, 0.5), (0, -0.3), (-200, 0)])
def test_drift_shows_where_the_turn_closes(scenes, degrees, decibels):
    s21 = scenes["cut"](drift_deg=degrees, drift_db=decibels)
    finding = quality.check(s21)
    assert (finding.kind.item(), finding["size"].item()) == ("drift", pytest.approx(abs(degrees), abs=0.5))
    assert error_db(quality.repair(s21), scenes["cut"]()) < -40


@pytest.mark.parametrize("clock", [lambda time: time, lambda time: np.datetime64("2025-01-01") + time.astype("m8[s]")])
def test_reference_sweeps_follow_a_drift_that_comes_and_goes(scenes, clock):
    true = scenes["row"]()
    time, visit_time = np.arange(13) * 60 + 30, np.arange(14) * 60

    def drift(when):
        course = np.sin(when / 200)[:, None]
        return np.exp((0.05 - 0.6j * true.frequency.values / 4e9) * course)

    reference = true.values[0] * drift(visit_time)
    reference[5] = true.values[9]  # The positioner missed once.
    sweeps = xr.Dataset(
        {"s21": true * drift(time), "reference": (("visit", "frequency"), reference)},
        {"time": ("x", clock(time)), "visit_time": ("visit", clock(visit_time))},
    )
    with pytest.warns(ArraylabWarning, match="1 of 14 reference sweeps"):
        mended = quality.repair(sweeps)
    assert error_db(mended.s21, true) < -32 < -8 < error_db(sweeps.s21, true)
    assert quality.check(mended).repairable.sum() == 0
    with pytest.raises(InputError, match="visit_time"):
        quality.check(sweeps.drop_vars("time"))


def test_bursts_of_interference_are_interpolated(scenes):
    s21 = scenes["cylinder"](burst_db=10)
    assert quality.check(s21).kind.item() == "interference"
    assert error_db(quality.repair(s21), scenes["cylinder"]()) < error_db(s21, scenes["cylinder"]()) - 15


def test_frequencies_in_the_noise_are_named(scenes):
    s21 = scenes["cut"]().isel(phi=slice(-1))
    noise = 1e-3 * abs(s21).mean().item() * (np.random.default_rng(1).normal(size=(*s21.shape, 2)) @ [1, 1j])
    finding = quality.check(s21.where(s21.frequency < 3.59e9, 0) + noise)
    assert (finding.kind.item(), finding.place.item(), finding.repairable.item()) == ("noise", "3.6 to 4 GHz", False)


def test_missing_sweeps_and_values_are_filled_in_and_the_input_is_left_alone(scenes):
    true = scenes["cut"]()
    s21 = true.copy()
    s21[10], s21[20, 50] = np.nan, np.nan
    assert quality.check(s21).kind.values.tolist() == ["missing values", "bad sweep"]
    assert error_db(quality.repair(s21.T[::-1]), true) < -12
    assert s21.isnull().sum() == 102
    s21[:, 60] = np.nan
    with pytest.warns(ArraylabWarning, match="Not repaired: .*values are missing"):
        assert quality.repair(s21)[11:, 60].isnull().all()


@pytest.mark.parametrize(
    "form", [abs, lambda s21: abs(s21) + 0j, lambda s21: (20 * np.log10(abs(s21))).assign_attrs(units="dB")]
)
def test_magnitudes_are_named_and_still_checked(scenes, form):
    s21 = form(scenes["cut"](dropped=(30,)))
    with pytest.warns(ArraylabWarning, match="without phase"):
        mended = quality.repair(s21)
    assert quality.check(s21).kind.values.tolist() == ["no phase", "bad sweep"]
    assert mended.dtype == s21.dtype
    np.testing.assert_allclose(mended[30].mean(), form(scenes["cut"]())[30].mean(), rtol=0.05)


def test_one_frequency_is_enough_for_a_lost_sweep(scenes):
    s21 = scenes["cut"](dropped=(30,))
    assert quality.check(s21.isel(frequency=10, drop=True)).place.item() == "phi = 90°"


def test_another_dimension_holds_separate_scans(scenes):
    both = xr.concat([scenes["cut"](), scenes["cut"](glitch=(30,))], xr.DataArray(["H", "V"], dims="polarisation"))
    assert quality.check(both).place.item() == "polarisation = V, phi = 90°"
    assert error_db(quality.repair(both.chunk(phi=50)), scenes["cut"]()) < -25


def test_without_repair_it_only_warns(scenes):
    s21 = scenes["cut"](leakage_db=-10)
    with pytest.warns(ArraylabWarning, match="Not repaired: leakage"):
        assert quality.screen(s21, repair=False)[0] is s21


@pytest.mark.parametrize(
    ("name", "place"),
    [("vivaldi_4-6_11_12_1001.csv", "28.5 ns"), ("nanovna_pattern_1to3GHz_avg_11_8_1737.csv", "0.0 ns")],
)
def test_the_measured_room_cuts_have_leakage(shared_data, name, place):
    findings = quality.check(io.read_sweeps(shared_data / "measured/vivaldi_room" / name))
    assert (findings.kind[0], findings.place[0]) == ("leakage", f"a delay of {place}")
    assert ("noise" in findings.kind) == name.startswith("nanovna")


def test_the_measured_anechoic_cut_is_sound_and_added_faults_are_undone(shared_data):
    file = scipy.io.loadmat(shared_data / "measured/patch_anechoic/Patch4_HCO.mat")
    true = xr.DataArray(file["CpxData"], {"phi": file["positions"].ravel(), "frequency": file["frequencies"].ravel()})
    assert quality.check(true).sizes["finding"] == 0
    faulty = quality.Faults(leakage_db=-6, lost=[170], repeated=[200], glitched=[140], interference_db=10).apply(true)
    assert set(quality.check(faulty).kind.values) == {"leakage", "bad sweep", "interference"}
    assert error_db(quality.repair(faulty), true) < -25


@pytest.mark.parametrize("value", [0.0, np.nan, 1e-10])
def test_a_trace_that_was_not_measured_is_refused(value):
    with pytest.raises(InputError, match="no measurement"):
        quality.check(
            xr.DataArray(np.full((9, 9), value + 0j), {"phi": np.arange(9), "frequency": np.arange(1, 10) * 1e9})
        )


def test_a_fault_at_a_sweep_that_does_not_exist_is_refused(scenes):
    with pytest.raises(InputError, match="lost must be at most 12"):
        quality.Faults(lost=[13]).apply(scenes["row"]())


@pytest.mark.parametrize("lobes", [0, 1, 2])
def test_a_sparse_sweep_of_a_far_offset_antenna_is_sound(lobes):
    """The direct path moves by more than the unambiguous range, and by more than half a turn of phase in a step."""
    phi, frequency = np.arange(360.0), np.linspace(18e9, 40e9, 45)
    path = np.abs(3.6 - np.exp(1j * np.radians(phi - 130)))[:, None]
    values = np.cos(lobes * np.radians(phi))[:, None] * np.exp(-2j * np.pi * frequency * path / 3e8) / path
    values += 1e-3 * (np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j])
    assert quality.check(xr.DataArray(values, {"phi": phi, "frequency": frequency})).sizes["finding"] == 0


def test_at_one_frequency_noise_is_not_taken_for_drift(scenes):
    for seed in range(5):
        assert quality.check(scenes["cut"](noise_db=-25, seed=seed)[:, 50]).sizes["finding"] == 0
    assert quality.check(scenes["cut"](drift_deg=90)[:, 50]).kind.item() == "drift"


def test_drift_is_corrected_from_the_closing_sweep_that_a_reader_sets_aside(scenes, tmp_path):
    io.write_csv(scenes["cut"](drift_deg=30, dropped=(9,)).rename("s21"), tmp_path / "cut.csv")
    with pytest.warns(ArraylabWarning, match="did the set-up drift"):
        sweeps = io.read_sweeps(tmp_path / "cut.csv")
    mended = quality.repair(sweeps)
    assert mended.sizes == sweeps.sizes == {"phi": 120, "frequency": 101}
    assert quality.check(sweeps).kind.values.tolist() == ["bad sweep", "drift"]
    assert error_db(mended.s21.drop_isel(phi=9), scenes["cut"]()) < -40
    assert np.flatnonzero(mended.bad_sweep).tolist() == [9]
    assert quality.check(mended).sizes["finding"] == 0
    assert "drift" not in quality.check(sweeps.sel(phi=slice(0, 180))).kind
