import chamber_scenes as scenes
import numpy as np
import pytest
import xarray as xr

from arraylab import chamber
from arraylab.basics import ArraylabWarning, InputError

CENTRE = np.array([0, 0, 1.4])
GRID = np.linspace(1.1, 1.7, 13), np.arange(72) * 5.0, np.linspace(1e9, 3e9, 41)
TRANSMITTER = np.array([3.0, 0, 1.4])
DIRECT = scenes.Path(TRANSMITTER, 0, TRANSMITTER, 0)
#: 2 m away at theta 60°, phi 120°.
POINT = scenes.scatterer(TRANSMITTER, CENTRE + np.array([-(3**0.5) / 2, 1.5, 1]), -12)
DELAY = (POINT.lead + 2 - 3) / scenes.C


@pytest.fixture(scope="module")
def s21():
    return scenes.scan([DIRECT, POINT], *GRID)


def peak(level):
    return level.isel(level.argmax(...))


def test_angle_map_shows_each_wave_at_its_direction_and_level(s21):
    level = chamber.angle_map(s21, radius=0.5, frequency=[2e9, 3e9])
    for frequency in (2e9, 3e9):
        one = level.sel(frequency=frequency)
        assert (peak(one).theta, peak(one).phi) == (90, 0)
        assert one.peak_db.item() == pytest.approx(20 * np.log10(1e6 / frequency), abs=0.5)
        point = peak(one.sel(phi=slice(90, 150)))
        np.testing.assert_allclose([point.theta, point.phi], [60, 120], atol=2)
        assert point.item() == pytest.approx(-12, abs=3)  # it lies on the direct path's sidelobes
    assert all({"units", "long_name"} <= set(part.attrs) for part in (level, *level.coords.values()))


@pytest.mark.parametrize(("distance", "tolerance"), [(2, 1.2), (5, 0.5), (1000, 0.3)])
def test_the_peak_is_the_amplitude_at_the_centre(distance, tolerance):
    source = CENTRE + (POINT.source - CENTRE) * distance / 2
    level = chamber.angle_map(scenes.scan([scenes.Path(source, 0, source, 0)], *GRID), radius=0.5, frequency=2e9)
    assert level.peak_db.item() == pytest.approx(20 * np.log10(1e-3 / 2), abs=tolerance)


def test_focusing_gains_on_a_near_source():
    near = scenes.scan([scenes.Path(np.array([1.5, 0, 1.4]), 0, None, 0)], *GRID)
    focused, plane = (chamber.angle_map(near, radius=0.5, frequency=3e9, distance=d).peak_db for d in (1.5, np.inf))
    assert focused.item() == pytest.approx(20 * np.log10(1e-3 / 3), abs=1)
    assert plane < focused - 1


@pytest.mark.parametrize(("angle", "expected"), [("phi", 120), ("theta", 60)])
def test_angle_delay_map_counts_from_the_direct_path(s21, angle, expected):
    level = chamber.angle_delay_map(s21, radius=0.5, angle=angle, progress=False)
    assert (peak(level).excess_delay, peak(level)) == (0, 0)
    late = peak(level.sel(excess_delay=slice(3e-9, None)))
    assert late[angle].item() == pytest.approx(expected, abs=3)
    assert late.excess_delay.item() == pytest.approx(DELAY, abs=0.2e-9)
    assert late.item() == pytest.approx(-12, abs=1)


def test_a_floor_path_above_the_direct_one_does_not_set_the_zero():
    s21 = scenes.scan(scenes.direct_and_floor(TRANSMITTER, CENTRE, 2), *GRID)
    level = chamber.angle_delay_map(s21, radius=0.5, angle="theta", phi=[0], progress=False)
    assert peak(level).excess_delay.item() == pytest.approx((np.hypot(3, 2.8) - 3) / scenes.C, abs=0.2e-9)


def test_layout_and_extra_dimensions_change_nothing(s21):
    options = {"radius": 0.5, "frequency": 2e9, "theta": [60, 90]}
    plain = chamber.angle_map(s21, **options)
    turned = s21.assign_coords(phi=(s21.phi + 180) % 360 - 180).sortby("phi").isel(z=slice(None, None, -1))
    both = chamber.angle_map(xr.concat([turned, 10 * turned], "run").T, **options)
    np.testing.assert_allclose(10 ** (both.isel(run=1) / 20), 10 ** (plain / 20), atol=1e-4)
    np.testing.assert_allclose(both.peak_db - plain.peak_db, [0, 20], atol=1e-3)


def test_maps_say_what_they_cannot_resolve(s21):
    with pytest.warns(ArraylabWarning, match="up from down"):
        level = chamber.angle_map(s21.isel(z=6), radius=0.5, frequency=2e9, theta=[60, 120])
    np.testing.assert_allclose(level[0], level[1], atol=0.01)
    with pytest.warns(ArraylabWarning, match="undersampled"):
        chamber.angle_map(s21[:, ::3], radius=0.5, frequency=3e9, theta=90)


@pytest.mark.parametrize(
    ("function", "change", "words"),
    [
        (chamber.angle_map, {"frequency": 5e9}, "measured band"),
        (chamber.angle_map, {"theta": [-10]}, "theta"),
        (chamber.angle_map, {"distance": 0.2}, "distance"),
        (chamber.angle_delay_map, {"angle": "up"}, "angle"),
    ],
)
def test_impossible_settings_name_their_cause(s21, function, change, words):
    with pytest.raises(InputError, match=words):
        function(s21, radius=0.5, **change)


@pytest.mark.parametrize(("theta", "distance"), [(90, 3), (110, 3), (130, 4), (60, 2)])
def test_a_source_off_the_horizon_has_no_ghosts_round_the_ring(theta, distance):
    source = CENTRE + distance * np.array([np.sin(np.radians(theta)), 0, np.cos(np.radians(theta))])
    s21 = scenes.scan([scenes.Path(source, 0, source, 0)], *GRID)
    level = chamber.angle_map(s21.isel(frequency=slice(None, None, 5)), radius=0.5, progress=False)
    assert level.where(abs(level.phi) > 45).max() < -10
    np.testing.assert_allclose(level.peak_db, 20 * np.log10(1e6 / level.frequency), atol=1.3)
    broadband = chamber.angle_delay_map(s21, radius=0.5, progress=False)
    assert broadband.where(abs(broadband.phi) > 45).max() < -17
