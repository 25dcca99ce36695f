import warnings

import numpy as np
import pytest
import turntable_scenes as scenes
import xarray as xr

from arraylab import turntable
from arraylab.basics.reporting import ArraylabWarning, InputError

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
PLACE = {"offset": 0.6, "offset_angle": 25}
CLEAN = {"reflection_db": None, "noise_db": None}
PHI = np.arange(360)


@pytest.mark.parametrize(("window", "gain"), [("rectangular", 1), ("cosine", np.cos(np.pi * 7 / 16) ** 0.1)])
def test_the_filter_is_k_times_the_radius_plus_the_margin_wide(window, gain):
    waves = np.exp(1j * np.outer([7, -8], np.radians(PHI)))  # k·radius + 2 = 6.19
    s21 = xr.DataArray(1 + 0.1 * waves.sum(axis=0), {"phi": PHI}).assign_coords(frequency=20e9)
    filtered = turntable.filter_modes(s21, offset=0, window=window, **SETUP).filtered
    np.testing.assert_allclose(filtered, 1 + 0.1 * gain * waves[0], atol=1e-12)


@pytest.mark.parametrize("pattern", ["omni", "dipole"])
@pytest.mark.parametrize("known", [{}, PLACE, {"offset": 0.6}, {"offset_angle": 25}])
def test_filtering_lowers_the_error_by_10_db(pattern, known):
    s21, truth = scenes.cut(pattern=pattern)
    before = scenes.error_db(turntable.translate(s21, distance=3.6, **PLACE), truth)
    fall = before - scenes.error_db(turntable.filter_modes(s21, **SETUP, **known).filtered, truth)
    assert fall.median() > 15
    assert fall.min() > 10


@pytest.mark.parametrize("pattern", ["lopsided", "horn"])
@pytest.mark.slow
def test_neighbouring_frequencies_remove_a_reflection_that_aliases_into_the_filter(pattern):
    frequency = np.random.default_rng(0).permutation(np.linspace(18e9, 40e9, 221))
    s21, truth = scenes.cut(pattern=pattern, frequency=frequency)
    before = scenes.error_db(turntable.translate(s21, distance=3.6, **PLACE), truth)
    setup = SETUP | PLACE | {"antenna_radius": scenes.PATTERNS[pattern][1]}
    alone, helped = (
        scenes.error_db(turntable.filter_modes(s21, neighbours=b, **setup).filtered, truth) for b in (False, True)
    )
    assert (before - alone).min() < 10 < (before - helped).min()


def test_neighbouring_frequencies_leave_the_antennas_own_changes():
    frequency = np.linspace(18e9, 40e9, 221)
    setup = SETUP | PLACE | {"antenna_radius": 0.03}
    truth = turntable.translate(scenes.pair(frequency, **CLEAN), distance=3.6, **PLACE)
    assert scenes.error_db(turntable.filter_modes(scenes.pair(frequency), **setup).filtered, truth).max() < -25
    s21, truth = scenes.cut(pattern="dipole", frequency=frequency)
    s21[:, 100], truth[:, 100] = (part[:, 100] for part in scenes.cut(pattern="clover", frequency=frequency))
    assert (
        scenes.error_db(turntable.filter_modes(s21, **setup).filtered, truth).max() < -22
    )  # a resonance, one point wide


def test_a_large_antenna_near_the_source_keeps_its_modes():
    """Two points at the rim of the antenna, whose modes parallax widens beyond k·antenna_radius."""
    places = 1.0 + np.array([0.1j, -0.1j])
    s21 = sum(scenes.cut(abs(p), np.angle(p, deg=True), frequency=30e9, **CLEAN)[0] for p in places)
    known = {"distance": 3.6, "offset": 1.0, "offset_angle": 0}
    moved = turntable.translate(s21, **known)
    assert scenes.error_db(turntable.filter_modes(s21, antenna_radius=0.1, margin=6, **known).filtered, moved) < -35
    with warnings.catch_warnings(action="ignore"):
        plain = turntable.filter_modes(s21, antenna_radius=0.1, margin=6, window="rectangular", **known).filtered
    assert scenes.error_db(plain, moved) > -10


def test_aspect_takes_the_parallax_out():
    cut = turntable.simulate(antenna="horizontal_0", frequency=26e9, **CLEAN)
    pattern = turntable.filter_modes(cut, **SETUP).filtered.squeeze()
    np.testing.assert_allclose(
        abs(pattern) / abs(pattern).max(), abs(np.cos(np.radians(pattern.aspect + 25))), atol=2e-3
    )


def test_offsets_may_come_per_frequency_from_find_offset():
    s21, truth = scenes.cut()
    found = turntable.find_offset(s21, **SETUP)
    filtered = turntable.filter_modes(
        s21[:, ::-2], offset=found.offset, offset_angle=found.offset_angle, **SETUP
    ).filtered
    assert scenes.error_db(filtered, truth).max() < -28
    np.testing.assert_allclose(filtered.offset, found.offset[::-2])
    with pytest.raises(InputError, match="offset does not cover"):
        turntable.filter_modes(s21, offset=found.offset[:3], **SETUP)


def test_a_filter_that_cuts_the_antenna_warns():
    s21, _ = scenes.cut(pattern="lopsided")
    with pytest.warns(ArraylabWarning, match="keeps only"):
        turntable.filter_modes(s21, offset=0.6, offset_angle=-25, **SETUP)
    with pytest.warns(ArraylabWarning, match="raise antenna_radius|keeps only") as caught:
        turntable.filter_modes(s21, distance=3.6, antenna_radius=0, margin=1, **PLACE)
    assert any("raise antenna_radius" in str(entry.message) for entry in caught)
    with pytest.warns(ArraylabWarning, match="conjugated"):
        turntable.filter_modes(s21.conj(), **SETUP, **PLACE)


def test_noise_is_not_filtered_into_a_pattern():
    with pytest.raises(InputError, match="no offset found"):
        turntable.filter_modes(scenes.cut(frequency=26e9, noise_db=60)[0], **SETUP)


def test_the_result_holds_the_translated_pattern_too():
    s21 = scenes.cut(frequency=[26e9, 18e9])[0].transpose("frequency", "phi")[:, ::-1]
    both = turntable.filter_modes(s21, **SETUP, **PLACE)
    np.testing.assert_allclose(both.translated, turntable.translate(s21, distance=SETUP["distance"], **PLACE))
    assert both.translated.dims == both.filtered.dims == s21.dims


@pytest.mark.slow
def test_a_chunked_cut_is_filtered_lazily():
    s21, _ = scenes.cut(pattern="dipole", frequency=scenes.BAND[::4])
    options = SETUP | PLACE | {"repair": False, "neighbours": False}
    lazy = turntable.filter_modes(s21.chunk(frequency=5, phi=100), **options)
    assert lazy.filtered.chunks == ((360,), (5, 5, 2))
    xr.testing.assert_allclose(lazy.compute(), turntable.filter_modes(s21, **options), rtol=0, atol=1e-15)
