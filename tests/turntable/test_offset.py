import math

import numpy as np
import pytest
import turntable_scenes as scenes
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from arraylab import turntable
from arraylab.basics.reporting import ArraylabWarning, InputError
from arraylab.turntable.cut import sweep_of
from arraylab.turntable.cylindrical_modes import Basis
from arraylab.turntable.offset import mode_count, phase_variation

FEW = np.linspace(18e9, 40e9, 5)


def find(s21, **options):
    return turntable.find_offset(s21, **{"distance": 3.6, "antenna_radius": 0.01} | options)


def noise(shape, seed):
    values = np.random.default_rng(seed).normal(size=(360, shape, 2)) @ [1, 1j]
    return xr.DataArray(values, {"phi": np.arange(360), "frequency": np.linspace(18e9, 40e9, shape)})


@pytest.mark.parametrize("pattern", ["omni", "dipole", "clover", "lopsided"])
@pytest.mark.parametrize(("offset", "physical"), [(0.6, True), (0.1, True), (1.0, False)])
def test_filtered_power_is_within_0_3_mm_at_every_frequency(pattern, offset, physical):
    s21, _ = scenes.cut(offset, -130, pattern, spreading=physical, parallax=physical)
    found = find(s21, antenna_radius=scenes.PATTERNS[pattern][1])
    assert scenes.miss(found, offset, -130).max() < 3e-4
    assert scenes.miss(found, offset, -130, "best_") < 5e-5
    assert set(found.quality.values) == {found.best_quality.item()} == {"good"}


@settings(max_examples=15)
@given(
    st.floats(0, 1.2),
    st.floats(-180, 180),
    st.floats(18e9, 40e9),
    st.sampled_from([2.0, 3.6, math.inf]),
    st.floats(0, 1e-6),
)
@pytest.mark.slow
def test_one_frequency_needs_no_first_guess(offset, angle, frequency, distance, delay):
    s21, _ = scenes.cut(offset, angle, frequency=frequency, distance=distance, delay=delay, images=1)
    assert scenes.miss(find(s21.squeeze(), distance=distance), offset, angle) < 3e-4


@pytest.mark.slow
def test_the_search_reaches_further_when_it_must():
    assert scenes.miss(find(scenes.cut(2.2, 70, frequency=FEW, distance=10)[0], distance=10), 2.2, 70).max() < 3e-4


@pytest.mark.parametrize("method", ["filtered_power", "mode_count", "phase", "time"])
@pytest.mark.parametrize(("pattern", "limit"), [("omni", 2e-4), ("horn", 1.5e-3)])
@pytest.mark.slow
def test_every_method_finds_a_pattern_without_nulls(method, pattern, limit):
    s21, _ = scenes.cut(0.45, 160, pattern, noise_db=-35, delay=123e-9)
    found = find(s21, method=method, antenna_radius=scenes.PATTERNS[pattern][1])
    assert scenes.miss(found, 0.45, 160).max() < limit * (2 if method == "mode_count" else 1)  # N_max is coarse


@pytest.mark.parametrize("fit", [phase_variation.estimate, lambda *args: mode_count.estimate(*args, 0.96)])
def test_the_local_methods_do_not_just_repeat_their_start(fit):
    sweep = sweep_of(scenes.cut(0.6, 0, frequency=FEW)[0], 3.6)
    found = fit(sweep.samples, sweep.k, sweep.widths(0.01, 2), 0.602 + 0.001j, sweep.range, Basis.on(sweep.phi, 30))
    assert np.abs(found.place - 0.6).max() < 3e-4


@pytest.mark.parametrize("pattern", ["omni", "dipole", "clover"])
def test_the_mode_count_forgets_its_start(pattern):
    sweep = sweep_of(scenes.cut(0.6, 0, pattern, frequency=FEW)[0], 3.6)
    given = sweep.samples, sweep.k, sweep.widths(0.015, 2)
    first, second = (
        mode_count.estimate(*given, start, sweep.range, Basis.on(sweep.phi, 40), None).place for start in (0.6, 0.6001)
    )
    assert np.abs(first - second).max() < 1e-5 < np.median(np.abs(first - 0.6))


def test_a_pattern_of_many_moving_nulls_is_within_0_3_mm():
    assert scenes.miss(find(scenes.pair(), antenna_radius=0.03), 0.6, 25).max() < 3e-4


def test_magnitudes_stored_as_complex_numbers_warn():
    with pytest.warns(ArraylabWarning, match="magnitudes only"):
        assert find(abs(scenes.cut(frequency=FEW)[0]) + 0j).best_quality == "no offset found"
    centred = scenes.cut(0, 0, "horn", frequency=FEW, reflection_db=None, noise_db=None, delay=0)[0]
    assert find(abs(centred) + 0j, antenna_radius=0.03).best_offset < 1e-6


def test_time_takes_an_uneven_sweep_and_a_long_cable_but_not_one_frequency():
    s21, _ = scenes.cut(frequency=np.geomspace(40e9, 18e9, 60), delay=400e-9)
    assert scenes.miss(find(s21, method="time"), 0.6, 25).max() < 2e-4
    with pytest.raises(InputError, match="needs a band"):
        find(s21.isel(frequency=0), method="time")


def test_a_phase_centre_that_moves_with_frequency_is_followed():
    offsets = np.linspace(0.595, 0.605, FEW.size)
    s21 = xr.concat([scenes.cut(r, frequency=f)[0] for r, f in zip(offsets, FEW, strict=True)], "frequency")
    np.testing.assert_allclose(find(s21).offset, offsets, atol=2e-4)


def test_the_papers_filter_is_within_0_3_mm_too():
    assert scenes.miss(find(scenes.cut()[0], exponent=0.1, sharpen=False), 0.6, 25).max() < 3e-4


@pytest.mark.parametrize(
    ("method", "pattern", "offset"),
    [
        ("filtered_power", "omni", 0.6),
        ("filtered_power", "dipole", 0.6),
        ("filtered_power", "horn", 0.6),
        ("filtered_power", "lopsided", 0.02),
        ("phase", "omni", 0.6),
    ],
)
@pytest.mark.slow
def test_the_uncertainty_matches_the_error(method, pattern, offset):
    radius, scores = scenes.PATTERNS[pattern][1], []
    for seed in range(3):
        found = find(
            scenes.cut(offset, 25, pattern, seed=seed)[0], method=method, antenna_radius=radius, cable_stability=0
        )
        errors = found.offset - offset, found.offset_angle - 25
        scores.append([errors[0] / found.offset_uncertainty, errors[1] / found.offset_angle_uncertainty])
    # At 2 cm the echoes stay inside the filter, where they also count as an error of the table.
    assert (0.3 if offset > 0.1 else 0.2) < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_uncertainty_of_time_grows_with_its_error_on_a_narrow_band():
    scores = []
    for seed in range(8):
        s21, _ = scenes.cut(frequency=26e9 + np.linspace(0, 2e7, 11), seed=seed)
        found = find(s21, method="time", bounds=(0.5, 0.7), angle_bounds=(0, 50))
        assert found.best_quality == "uncertain"
        scores.append((found.best_offset - 0.6) / found.best_offset_uncertainty)
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 2


@pytest.mark.parametrize(
    ("method", "count"), [("filtered_power", 1), ("filtered_power", 200), ("mode_count", 3), ("phase", 3), ("time", 8)]
)
@pytest.mark.slow
def test_pure_noise_gives_no_offset(method, count):
    with pytest.warns(ArraylabWarning, match="no offset found|lost in noise"):
        found = find(noise(count, count), method=method, bounds=None if count == 1 else (0, 1))
    assert found.best_quality == "no offset found"
    assert found[["offset", "offset_angle"]].to_array().isnull().all()
    assert np.isnan(found.best_offset)


def test_frequencies_lost_in_noise_are_flagged_alone():
    s21, _ = scenes.cut()
    s21[:, :30] = 1e-5 * noise(30, 0).values
    with pytest.warns(ArraylabWarning, match="at 30 of 45 frequencies|lost in noise"):
        found = find(s21)
    assert list(found.quality.values) == ["no offset found"] * 30 + ["good"] * 15
    assert scenes.miss(found, 0.6, 25, "best_") < 1e-4


def test_bounds_choose_between_two_antennas_that_fit_alike():
    s21 = scenes.cut(0.3, 0, frequency=FEW)[0] + scenes.cut(0.7, 100, frequency=FEW, seed=1)[0]
    with pytest.warns(ArraylabWarning, match="ambiguous|poor"):
        assert find(s21).best_quality == "ambiguous"
    for limits, truth in ({"bounds": (0.2, 0.4)}, (0.3, 0)), ({"angle_bounds": (60, 200)}, (0.7, 100)):
        with pytest.warns(ArraylabWarning, match="fit is poor"):
            assert scenes.miss(find(s21, **limits), *truth, "best_") < 1e-3


@pytest.mark.parametrize("wrong", [{"bounds": (0, 0.3)}, {"distance": 1.5}, {"distance": 3600}])
@pytest.mark.slow
def test_a_wrong_geometry_is_never_good(wrong):
    with pytest.warns(ArraylabWarning, match="distance|no offset found"):
        assert "good" not in find(scenes.cut(frequency=FEW)[0], **wrong).quality.values


def test_conjugated_data_warn():
    with pytest.warns(ArraylabWarning, match="conjugated"):
        assert scenes.miss(find(scenes.cut(frequency=FEW)[0].conj()), 0.6, 25).max() < 3e-4


def test_the_cross_check_names_the_method_that_fails():
    compare = {"distance": 3.6, "antenna_radius": 0.01}
    assert turntable.compare(scenes.cut()[0], **compare).all_agree
    with pytest.warns(ArraylabWarning, match="differ: phase by"):
        nulls = turntable.compare(scenes.cut(pattern="dipole")[0], **compare)
    assert nulls.agrees.values.tolist() == [1, 1, 0, 1]
    assert nulls.best_quality.sel(algorithm="phase") == "poor fit"
    assert "time" not in turntable.compare(scenes.cut(frequency=26e9)[0], **compare).algorithm.values


@pytest.mark.parametrize("given_place", [{}, {"offsets": np.linspace(0.55, 0.65, 201), "offset_angle": 25}])
def test_each_cost_is_best_at_the_true_offset(given_place):
    costs = turntable.cost_curves(scenes.cut()[0], distance=3.6, antenna_radius=0.01, frequency=37e9, **given_place)
    assert costs.frequency == 37e9
    for cost in (-costs.filtered_power, costs.phase, costs["time"]):
        assert abs(cost.idxmin() - 0.6) < 3e-4
    assert costs.mode_count.sel(offset=0.6, method="nearest") == costs.mode_count.min() <= 1  # 1/R tilts the amplitude
    # A shift d leaves the phase k·d·cos φ, whose modes J_m(kd) end near m = kd, and an rms path of d/√2.
    shift = costs.sel(offset=0.61, method="nearest")
    assert abs(shift.mode_count - 2 * np.pi * 37e9 / 3e8 * 0.01) < 1.5
    assert shift["time"] == pytest.approx((shift.offset.item() - 0.6) / np.sqrt(2), rel=0.05)
