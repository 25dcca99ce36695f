import re

import numpy as np
import pytest
import xarray as xr
from spherical_scenes import PHI, THETA, dipole_field, error

from arraylab import spherical
from arraylab.basics import ArraylabWarning

FAR_OUT = [((3.0, 1.0, 2.0), (1, 1j, 0.5))]
BEAM = [((x, y, z), (1j ** (-4 * z), 0, 0)) for x in (-0.5, 0, 0.5) for y in (-0.5, 0, 0.5) for z in (0, 0.25)]


def in_steps(theta_step, phi_step, **options):
    theta, phi = np.linspace(0, 180, round(180 / theta_step) + 1), np.arange(0, 359.99, phi_step)
    return dipole_field(theta=theta, phi=phi, **options)


def noisy(field, level_db):
    draws = np.random.default_rng(0).standard_normal((2, *field.e_theta.shape, 2)) @ [1, 1j]
    scale = np.sqrt((abs(field.to_dataarray()) ** 2).mean().item() / 2) * 10 ** (level_db / 20)
    return field.assign(e_theta=field.e_theta + scale * draws[0], e_phi=field.e_phi + scale * draws[1])


@pytest.mark.parametrize("steps", [(10, 10), (2, 10), (10, 2)])
def test_the_step_that_is_reported_is_enough(steps):
    with pytest.warns(ArraylabWarning, match="undersampled") as caught:
        spherical.expand(in_steps(*steps, dipoles=FAR_OUT), antenna_radius=3.75)
    step = 180 / np.ceil(180 / float(re.search(r"a step of ([\d.]+)°", str(caught[0].message))[1]))
    modes = spherical.expand(in_steps(step, step, dipoles=FAR_OUT), antenna_radius=3.75)
    assert step > 5
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field(dipoles=FAR_OUT)) < 2e-3


@pytest.mark.parametrize("steps", [(10, 10), (7.5, 7.5), (2, 10), (10, 2), (2, 45), (2, 90), (30, 30)])
def test_undersampling_shows_without_a_radius(steps):
    with pytest.warns(ArraylabWarning, match="undersampled.*step"):
        spherical.expand(in_steps(*steps, dipoles=FAR_OUT))


@pytest.mark.parametrize("steps", [(45, 45), (30, 90), (5, 90), (60, 120)])
def test_a_centred_dipole_needs_few_samples(steps):
    modes = spherical.expand(in_steps(*steps, dipoles=[((0, 0, 0), (1, 2j, 3))]))
    assert spherical.power_spectrum(modes).degree_power_db.sel(n=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("antenna_radius", [None, 1])
def test_noise_is_not_taken_for_undersampling(antenna_radius):
    modes = spherical.expand(noisy(in_steps(3, 3), -25), antenna_radius=antenna_radius)
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field()) < (0.05 if antenna_radius else 0.2)


@pytest.mark.parametrize("antenna_radius", [0.1, 2.1])
def test_a_radius_that_is_too_small(antenna_radius):
    with pytest.warns(ArraylabWarning, match="antenna_radius is too small"):
        spherical.expand(in_steps(3, 3, dipoles=FAR_OUT), antenna_radius=antenna_radius)


def test_a_missing_cap_costs_what_the_warning_says():
    scan = in_steps(3, 5, dipoles=BEAM, radius=5).sel(theta=slice(0, 135))
    with pytest.warns(ArraylabWarning, match="missing cap, 14.6% of the sphere.*from 0° to 126°") as caught:
        modes = spherical.expand(scan, radius=5, antenna_radius=0.75)
    rim = 10 ** (float(re.search(r"rim is (-\d+) dB", str(caught[0].message))[1]) / 20)
    errors = [
        error(spherical.far_field(modes, theta=theta, phi=PHI), dipole_field(theta=theta, dipoles=BEAM))
        for theta in (np.arange(127.0), np.arange(90.0))
    ]
    assert rim / 10 < errors[0] < rim < 0.1
    assert errors[1] < rim / 5


@pytest.mark.parametrize(("step", "size"), [(5, 25), (1, 169)])
def test_the_textbook_step_for_kr_plus_10_does_not_warn(step, size):
    radius = size / (2 * np.pi)
    dipoles = [((0.6 * radius, 0, 0.8 * radius), (1, 1j, 0))]
    modes = spherical.expand(in_steps(step, step, dipoles=dipoles), antenna_radius=radius)
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field(dipoles=dipoles)) < 0.03


def test_a_scan_close_to_the_antenna_keeps_more_waves():
    scan = in_steps(3, 3, dipoles=[((0.1, 0.2, 0.2), (1, 0, 1))], radius=0.45)
    modes = spherical.expand(scan, radius=0.45, antenna_radius=0.3)
    assert error(spherical.near_field(modes, radius=0.45, theta=scan.theta, phi=scan.phi), scan) < 1e-4


def test_a_hemisphere_on_either_grid():
    both = []
    for theta, phi in [(THETA[:19], PHI), (THETA - 90, PHI[:36])]:
        with pytest.warns(ArraylabWarning, match="0° to 90° only.*50.0%"):
            both.append(spherical.expand(dipole_field(theta=theta, phi=phi)))
    assert error(*both, ("te", "tm")) < 1e-12


def test_the_wrong_sign_at_negative_theta():
    theta = np.arange(-180, 181, 5.0)
    for phi, message in [(PHI, "change sign"), (PHI[:36], "change sign|undersampled")]:
        with pytest.warns(ArraylabWarning) as caught:
            spherical.expand((field := dipole_field(theta=theta, phi=phi)).where(field.theta >= 0, -field))
        assert re.search(message, str(caught[0].message))


def test_a_near_field_given_as_a_far_field():
    near = spherical.near_field(spherical.expand(dipole_field()), radius=3, theta=THETA, phi=PHI)
    with pytest.warns(ArraylabWarning, match="radius of 3 m"):
        spherical.expand(near)


def test_a_radius_in_millimetres():
    with pytest.warns(ArraylabWarning, match="millimetres"):
        spherical.expand(dipole_field(3), radius=3000)


def aperture(z=0.0):
    line = np.arange(-1.5, 1.6, 0.5)
    return [((x, y, z + dz), (1j ** (-4 * dz), 0, 0)) for x in line for y in line for dz in (0, -0.25)]


@pytest.mark.parametrize("antenna_radius", [None, 2.3])
def test_a_conjugated_beam_converges(antenna_radius):
    scan = dipole_field(10, dipoles=aperture())
    spherical.expand(scan, radius=10, antenna_radius=antenna_radius)
    with pytest.warns(ArraylabWarning, match="time convention.*converges"):
        spherical.expand(scan.conj(), radius=10, antenna_radius=antenna_radius)


@pytest.mark.parametrize("z", [-1.0, 1.0])
def test_an_antenna_off_the_origin_is_not_taken_for_a_conjugated_one(z):
    modes = spherical.expand(dipole_field(20, dipoles=aperture(z)), radius=20, antenna_radius=2.6)
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field(dipoles=aperture(z))) < 1e-5


def test_a_conjugated_sweep_arrives_early():
    dipole = [((0.1, 0, 0.1), (1, 0, 1j))]
    band = xr.concat(
        [in_steps(15, 15, radius=5, dipoles=dipole, frequency=f) for f in (3e8, 3.01e8, 3.02e8)], "frequency"
    )
    for cable in 0, 7.0:
        spherical.expand(band * np.exp(-2j * np.pi * band.frequency * cable / 3e8), radius=5, antenna_radius=0.2)
    with pytest.warns(ArraylabWarning, match="time convention.*phase rises"):
        spherical.expand(band.conj(), radius=5, antenna_radius=0.2)


@pytest.mark.parametrize(("ratio", "words"), [(1.06 * np.exp(0.1745j), r"\+0.5\d dB and \+10.0°"), (-1, "180.0°")])
@pytest.mark.parametrize("dipoles", [BEAM, [((x, y, -z), moment) for (x, y, z), moment in BEAM]])
def test_unequal_channels_show_at_a_pole(dipoles, ratio, words):
    scan = noisy(dipole_field(5, dipoles=dipoles), -60)
    with pytest.warns(ArraylabWarning) as said:
        spherical.expand(scan.assign(e_phi=ratio * scan.e_phi), radius=5)
    assert re.search(f"out of balance.*{words}", str(said[0].message))


PANEL = [((x, y, z), (1j ** (-4 * z), 0, 0)) for x in (-1, -0.5, 0, 0.5) for y in (-0.5, 0, 0.5) for z in (0, 0.25)]
RINGS, CUTS = np.arange(0, 181, 5.0), np.arange(0, 360, 10.0)


@pytest.mark.parametrize("zero", [0.5, -0.3])
def test_a_wrong_zero_of_theta_is_warned_of(zero):
    field = dipole_field(4, RINGS + zero, CUTS, PANEL).assign_coords(theta=RINGS)
    with pytest.warns(ArraylabWarning, match="zero of theta") as caught:
        spherical.expand(noisy(field, -70), radius=4)
    assert float(re.search(r"off by (\S+)°", str(caught[0].message))[1]) == pytest.approx(zero, abs=0.11)


def test_drift_from_ring_to_ring_is_warned_of():
    field = dipole_field(4, RINGS, CUTS, PANEL)
    spherical.expand(noisy(field, -70), radius=4)
    with pytest.warns(ArraylabWarning, match="drift from ring to ring") as caught:
        spherical.expand(noisy(field * np.exp(-1j * np.radians(30) * field.theta / 180), -70), radius=4)
    assert float(re.search(r"dB and (\S+)°", str(caught[0].message))[1]) == pytest.approx(-30, abs=3)
