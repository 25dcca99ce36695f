"""Scans with a real range's faults, against closed-form dipoles."""

import re

import numpy as np
import pytest
import xarray as xr
from spherical_scenes import PHI, THETA, dipole_field, error

from arraylab import spherical
from arraylab.basics import ArraylabWarning, InputError

DIPOLES = [((1.5, -0.9, 2.1), (1, 2j, -0.5)), ((-1.8, 1.2, -0.6), (0.3j, -1, 1 + 1j))]
SCAN, FAR = dipole_field(8, dipoles=DIPOLES), dipole_field(dipoles=DIPOLES)
PEAK = abs(SCAN.e_theta).max().item()


def far_error(scan, **options):
    modes = spherical.expand(scan, radius=8, antenna_radius=2.8, **options)
    return error(spherical.far_field(modes, theta=THETA, phi=PHI), FAR)


def spoilt(value, *places, name="e_theta", scan=SCAN):
    scan = scan.copy(deep=True)
    for theta, phi in places:
        scan[name].loc[{"theta": theta, "phi": phi}] = value
    return scan


def noisy(seed, level=1e-3):
    draws = np.random.default_rng(seed).standard_normal((2, THETA.size, PHI.size, 2)) @ [1, 1j] * level * PEAK
    return SCAN.assign(e_theta=SCAN.e_theta + draws[0], e_phi=SCAN.e_phi + draws[1])


@pytest.mark.parametrize("scatter", [0.003, 0.03, 0.15])
@pytest.mark.parametrize(
    "grid",
    [(THETA, PHI), (np.arange(-180, 181, 5.0), np.arange(0, 181, 5.0)), (THETA[:-1] + 2.5, np.arange(-180, 181, 5))],
)
def test_logged_angles_may_scatter(grid, scatter):
    theta, phi = (each + np.random.default_rng(each.size).normal(0, scatter, each.size) for each in grid)
    assert far_error(dipole_field(8, theta, phi, DIPOLES)) < 3e-4


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        (spoilt(np.nan, (70, 35)), "lacks one sample, at theta = 70°, phi = 35°"),
        (SCAN.drop_sel(theta=70), "lacks 72 samples"),
        (SCAN.where(SCAN.theta != 0), "lacks 72 samples"),
        (SCAN.drop_sel(phi=40), "lacks 37 samples"),
        (spoilt(PEAK, (30, 45)), "glitch in one sample, at theta = 30°, phi = 45°"),
        (spoilt(0, (100, 200), name="e_phi"), "glitch in one sample, at theta = 100°, phi = 200°"),
        (spoilt(9 * PEAK, (180, 45)), "glitch in one sample, at theta = 180°"),
        (spoilt(PEAK, (60, 10), (60, 15), (65, 200), (140, 0)), "glitch in 4 samples"),
        (SCAN.where(SCAN.theta != 70, 0), "glitch in 72 samples"),
    ],
)
def test_bad_samples_are_fitted(scan, words):
    with pytest.warns(ArraylabWarning, match=words) as said:
        assert far_error(scan) < 1e-4
    assert len(said) == 1


def test_the_stated_error_covers_a_lost_ring_in_noise():
    with pytest.warns(ArraylabWarning, match="lacks") as said:
        fitted = spherical.expand(noisy(0).drop_sel(theta=70), radius=8)
    stated = 10 ** (float(re.search(r"about (-\d+) dB", str(said[0].message))[1]) / 20)
    assert (
        stated / 3
        < error(spherical.near_field(fitted, radius=8, theta=[70], phi=PHI), SCAN.sel(theta=[70]))
        < 4 * stated
    )


@pytest.mark.parametrize("level", [1e-3, 0.03])
def test_noise_is_no_glitch(level):
    scans = xr.concat([noisy(seed, level) for seed in range(10)], "trial")
    found, plain = (spherical.expand(scans, radius=8, repair=flag) for flag in (True, False))
    assert found.identical(plain)


def test_a_glitch_at_one_frequency_is_named():
    band = xr.concat([SCAN, spoilt(PEAK, (30, 45)).assign_coords(frequency=3e8)], "frequency")
    with pytest.warns(ArraylabWarning, match="phi = 45° and 0.3 GHz"):
        spherical.expand(band, radius=8)
    assert far_error(spoilt(PEAK, (30, 45)), repair=False) > 0.05


@pytest.mark.parametrize("padding", [0, np.nan])
def test_a_padded_cap_is_a_missing_one(padding):
    both = []
    for scan in SCAN.where(SCAN.theta <= 120, padding), SCAN.sel(theta=slice(0, 120)):
        with pytest.warns(ArraylabWarning, match="0° to 120° only"):
            both.append(spherical.expand(scan, radius=8))
    assert error(*both, ("te", "tm")) < 1e-12


def test_a_null_is_no_lost_ring():
    pair = dipole_field(dipoles=[((0, 0, 0.25), (1, 0, 0)), ((0, 0, -0.25), (-1, 0, 0))]).round(9)
    assert not pair.sel(theta=90).to_dataarray().any()
    assert error(spherical.far_field(spherical.expand(pair), theta=THETA, phi=PHI), pair) < 1e-9


def test_a_gap_too_wide_to_bridge_is_refused():
    with pytest.raises(InputError, match="too coarse to bridge"):
        far_error(noisy(0).drop_sel(theta=THETA[10:17]))
