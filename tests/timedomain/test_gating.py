import numpy as np
import pytest
import skrf
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from arraylab import io, timedomain
from arraylab.basics import ArraylabWarning, InputError

BAND = np.linspace(2e9, 6e9, 401)


def paths(frequency, *pairs):
    values = sum(height * np.exp(-2j * np.pi * frequency * delay) for delay, height in pairs)
    return xr.DataArray(values * frequency.min() / frequency, {"frequency": frequency}, name="s21")


def worst_db(found, true):
    return 20 * np.log10(np.abs(found / true - 1).max().item())


@pytest.mark.parametrize(
    "frequency",
    [np.linspace(2e9, 6e9, 161), BAND[::-1], np.linspace(2e9, 6e9, 4001), np.geomspace(2e9, 6e9, 501)],
    ids=["few", "falling", "many", "uneven"],
)
@pytest.mark.parametrize("limits", [{}, {"start": 9e-9, "stop": 11e-9}, {"stop": 11e-9}], ids=str)
def test_the_direct_path_is_kept_up_to_the_edges_of_the_band(frequency, limits):
    s21 = paths(frequency, (10e-9, 1), (12e-9, 0.5), (23e-9, -0.3j))
    assert worst_db(timedomain.gate(s21, **limits), paths(frequency, (10e-9, 1))) < -45


def test_a_wide_gate_keeps_every_path_in_it():
    frequency, inside = np.linspace(2e9, 18e9, 1601), [(10e-9, 1), (17e-9, 0.3), (38e-9, 0.2j)]
    gated = timedomain.gate(paths(frequency, *inside, (45e-9, 0.5), (2e-9, 0.5)), start=5e-9, stop=40e-9)
    assert worst_db(gated, paths(frequency, *inside)) < -45


def test_it_agrees_with_scikit_rf_in_mid_band_and_does_not_droop_where_that_does():
    s21, true = paths(BAND, (10e-9, 1), (20e-9, 0.5)), paths(BAND, (10e-9, 1))
    network = skrf.Network(f=BAND, s=s21.values, f_unit="Hz")
    theirs = skrf.time.time_gate(network, start=5, stop=15, t_unit="ns", window=("tukey", 0.5)).s[:, 0, 0]
    ours = timedomain.gate(s21, start=5e-9, stop=15e-9)
    assert worst_db(ours[100:300], theirs[100:300]) < -40
    assert worst_db(ours, true) < worst_db(theirs, true) - 30


@settings(max_examples=15)
@given(st.floats(3e-9, 60e-9), st.floats(1.2e-9, 30e-9), st.floats(0.02, 1.5))
def test_the_first_arrival_is_found_even_beside_a_stronger_echo(delay, lag, height):
    s21 = paths(BAND, (delay, 1), (delay + min(lag, 20e-9 if height > 0.8 else 1), height))
    assert worst_db(timedomain.gate(s21), paths(BAND, (delay, 1))) < -30


def test_the_gate_follows_the_direct_path_through_a_null_and_past_leakage():
    phi = xr.DataArray(np.arange(0, 360, 5), {"phi": np.arange(0, 360, 5)})
    frequency, turn = xr.DataArray(BAND, {"frequency": BAND}), np.radians(phi)
    delay = 30e-9 - 1.5e-9 * np.cos(turn)
    direct = (1 + np.cos(turn)) * np.exp(-2j * np.pi * delay * frequency)
    echo = 0.3 * (1 - np.cos(turn)) * np.exp(-2j * np.pi * (delay + 2.5e-9) * frequency)
    s21 = direct + echo + 1.5 * np.exp(-2j * np.pi * 12e-9 * frequency)
    assert abs(timedomain.direct_path(s21).delay - delay).max() < 0.05e-9
    gated, lazy = timedomain.gate(s21), timedomain.gate(s21.chunk(phi=20))
    assert abs(gated - direct).max() < 0.01
    assert gated.gate_stop.dims == ("phi",)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy, gated)
    assert abs(timedomain.gate(s21, start=delay + 1.5e-9, stop=delay + 4e-9) - echo).max() < 0.01


def test_each_position_may_have_its_own_width():
    s21 = paths(BAND, (10e-9, 1), (14e-9, 0.5)).expand_dims(x=[1.0, 2.0])
    gated = timedomain.gate(s21, start=8e-9, stop=xr.DataArray([12e-9, 16e-9], {"x": [1.0, 2.0]}))
    assert worst_db(gated[0], paths(BAND, (10e-9, 1))) < -45
    assert worst_db(gated[1], s21[1]) < -45


def test_a_ringing_antenna_keeps_its_tail():
    resonance = 1 / (1 + 20j * (BAND / 4e9 - 4e9 / BAND))
    gated = timedomain.gate(paths(BAND, (10e-9, 1), (30e-9, 0.3)) * resonance)
    assert worst_db(gated[150:250], (paths(BAND, (10e-9, 1)) * resonance)[150:250]) < -30


def test_the_measured_vivaldi_is_gated_on_its_direct_path_and_not_on_the_leakage(shared_data):
    found = timedomain.direct_path(io.read_sweeps(shared_data / "measured/vivaldi_room/vivaldi_4-6_11_12_1001.csv"))
    assert found.delay.sel(phi=0) == pytest.approx(91.7e-9, abs=0.1e-9)
    assert 0.7e-9 < (found.stop - found.delay).max() < 2e-9


@pytest.mark.parametrize(
    ("frequency", "limits", "cause"),
    [
        (np.linspace(2.4e9, 2.45e9, 101), {}, "too narrow"),
        (BAND, {"start": 9.9e-9, "stop": 10.1e-9}, "too narrow"),
        (BAND[::40], {}, "too coarse"),
        (BAND[::20], {"start": 9e-9, "stop": 11e-9}, "too coarse"),
    ],
)
def test_it_says_when_the_sweep_cannot_support_the_gate(frequency, limits, cause):
    with pytest.warns(ArraylabWarning, match=cause):
        timedomain.gate(paths(frequency, (10.3e-9, 1)), **limits)


@pytest.mark.parametrize(
    ("start", "stop", "cause"),
    [
        (12e-9, 8e-9, "before stop"),
        (8, 12, "nanoseconds"),
        (0, 150e-9, "too coarse"),
        (xr.DataArray([0.0], dims="x"), 1e-8, "runs over 'x'"),
    ],
)
def test_bad_limits_are_named(start, stop, cause):
    with pytest.raises(InputError, match=cause):
        timedomain.gate(paths(BAND, (10e-9, 1)), start=start, stop=stop)
