"""Scans with a real scanner's faults, and input that cannot be used."""

import numpy as np
import pytest
from planar_scenes import PHI, THETA, error_db, panel, scan

from arraylab import planar
from arraylab.basics import ArraylabWarning, InputError

PANEL = panel(steer=(0.1, 0.2))
SCAN = scan(PANEL)


def error(data, **options):
    return error_db(planar.far_field(data, theta=THETA, phi=PHI, **options), PANEL, 0.8)


def test_logged_positions_may_scatter():
    x, y = SCAN.x.values + np.random.default_rng(0).normal(0, 0.02, (2, 41))
    assert error(scan(PANEL, x=x, y=y)) < -48


def test_noise_is_no_glitch():
    noise = np.random.default_rng(0).standard_normal((41, 41, 2)) @ [1, 1j]
    noisy = SCAN.assign(e_x=SCAN.e_x + 0.003 * abs(SCAN.e_x).max().item() * noise)
    assert error(noisy) < error(noisy, repair=False, extrapolate=False) + 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SCAN.where((SCAN.x != 0.5) | (SCAN.y != 1)), "lacks one sample, at x = 0.5 m, y = 1 m"),
        (SCAN.drop_sel(x=1), "lacks 41 samples"),
        (SCAN.where((SCAN.x != 0.5) | (SCAN.y != 1), 0), "glitch in one sample, at x = 0.5 m, y = 1 m"),
        (SCAN.where((abs(SCAN.x) != 4) | (SCAN.y != 6), 500), "glitch in 2 samples"),
    ],
)
def test_bad_samples_are_restored(data, words):
    with pytest.warns(ArraylabWarning, match=words):
        assert error(data) < -45


def test_coarse_steps_narrow_the_valid_angle():
    with pytest.warns(ArraylabWarning, match="undersampled.* 0.70 wavelengths"):
        found = planar.far_field(scan(PANEL, x=np.arange(-14, 14.1, 0.7)), theta=THETA, phi=PHI)
    assert found.valid_angle == pytest.approx(np.degrees(np.arcsin(1 / 0.7 - 1)))
    assert error_db(found, PANEL, 0.8) < -42


def test_a_high_edge_is_warned_of():
    with pytest.warns(ArraylabWarning, match="truncated"):
        planar.propagate(SCAN.sel(x=slice(-2, 2)), z=5)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SCAN.e_x.values, "must be an xarray Dataset"),
        (SCAN.e_x.rename("s21"), "along which axis"),
        (SCAN.rename(e_x="s21", e_y="s11"), "neither e_x nor e_y"),
        (SCAN.drop_vars("z"), "needs one z"),
        (SCAN.drop_vars("frequency"), "needs the frequency"),
        (SCAN.astype(str), "takes numbers"),
        (abs(SCAN), "magnitudes only"),
        (SCAN.assign_coords(x=1e3 * SCAN.x, y=1e3 * SCAN.y), "in metres"),
        (SCAN.assign_coords(z=3000), "z in metres"),
        (SCAN.assign_coords(z=-3), "behind the antenna"),
        (SCAN.assign_coords(x=np.sinh(SCAN.x / 5)), "equal steps in x"),
        (SCAN.isel(y=[20]), "at least 4 values of y"),
        (SCAN.where(SCAN.x < 0), "too many"),
    ],
)
def test_bad_scans_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        planar.far_field(data, theta=0, phi=0)


def test_repair_can_be_turned_off():
    with pytest.raises(InputError, match="repair=True"):
        error(SCAN.where(SCAN.x != 1), repair=False)
    assert error(SCAN.where((SCAN.x != 0.5) | (SCAN.y != 1), 0), repair=False) > -35


def test_one_component_may_be_a_data_array():
    for call in lambda data: planar.far_field(data, theta=10, phi=20), lambda data: planar.propagate(data, z=4):
        assert call(SCAN.e_y).equals(call(SCAN[["e_y"]]))


def test_the_conjugate_of_a_broad_beam_is_warned_of():
    broad = scan(panel(4, steer=(0.2, 0)))
    planar.far_field(broad, theta=0, phi=0)
    with pytest.warns(ArraylabWarning, match="time convention"):
        planar.far_field(broad.conj(), theta=0, phi=0)


def test_a_frequency_in_kilohertz_is_warned_of():
    with pytest.warns(ArraylabWarning, match="only 0.02 wavelengths wide"):
        planar.far_field(SCAN.assign_coords(frequency=SCAN.frequency / 1e3), theta=0, phi=0)
