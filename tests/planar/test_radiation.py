"""The far field, directivity and gain, against closed-form dipoles."""

import numpy as np
import pytest
import xarray as xr
from planar_scenes import PHI, THETA, error_db, panel, scan
from spherical_scenes import FREQUENCY, dipole_field

from arraylab import planar
from arraylab.basics import ArraylabWarning, InputError

PANEL = panel()
SCAN = scan(PANEL)


@pytest.mark.parametrize(
    ("dipoles", "grid"),
    [
        (PANEL, {}),
        (panel(steer=(0.3, -0.2)), {"z": 4.0, "x": np.arange(-14, 14.1, 0.5)}),
        (panel(centre=(1.5, -1, 0)), {"x": np.arange(12, -9, -0.45), "y": np.arange(-11, 9, 0.4)}),
    ],
)
def test_far_field_matches_exact_dipoles(dipoles, grid):
    found = planar.far_field(scan(dipoles, **grid), theta=THETA, phi=PHI)
    assert found.valid_angle > 60
    assert error_db(found, dipoles) < -42
    assert error_db(found, dipoles, within=0.8) < -50


def test_continuing_the_field_past_the_edge_lessens_the_ripple():
    plain, continued = (planar.far_field(SCAN, theta=THETA, phi=PHI, extrapolate=flag) for flag in (False, True))
    assert error_db(continued, PANEL, 0.8) + 10 < error_db(plain, PANEL, 0.8) < -35


def test_negative_theta_and_many_directions():
    found = planar.far_field(SCAN, theta=np.arange(-60, 61), phi=np.arange(0, 180, 10))
    assert error_db(found, PANEL) < -48
    few = planar.far_field(SCAN, theta=-20, phi=30)
    assert abs(few.e_theta - found.e_theta.sel(theta=-20, phi=30)) < 1e-6 * abs(found.e_theta).max()


def test_valid_angle():
    given = planar.far_field(SCAN, theta=[60, 72], phi=[0, 45], antenna_size=(3, 2))
    assert given.valid_angle == pytest.approx(np.degrees(np.arctan(17 / 6)))
    assert given.valid.values.tolist() == [[True, True], [False, True]]
    assert planar.far_field(SCAN, theta=0, phi=0).valid_angle == pytest.approx(given.valid_angle, abs=2)


def test_nothing_is_known_behind():
    with pytest.warns(ArraylabWarning, match="behind"):
        found = planar.far_field(SCAN, theta=[0, 120], phi=0)
    assert (abs(found.e_theta) > 0).values.tolist() == found.valid.values.tolist() == [True, False]


def test_one_component_is_enough_for_one_polarisation():
    dipoles = panel(moment=(0, 1, 0))
    found = planar.far_field(scan(dipoles)[["e_y"]], theta=THETA[:15], phi=[0, 90])
    assert error_db(found, dipoles) < -45


def test_directivity_counts_the_front_hemisphere():
    dipoles, theta = panel(steer=(0.3, 0.2)), np.arange(0.5, 90)
    exact = dipole_field(theta=theta, phi=np.arange(0, 360, 2.0), dipoles=dipoles)
    level = abs(exact.e_theta) ** 2 + abs(exact.e_phi) ** 2
    expected = 2 * level.max() / np.average(level.mean("phi"), weights=np.sin(np.radians(theta)))
    peak, top = planar.directivity(scan(dipoles)), level.isel(level.argmax(...))
    assert peak.directivity_db == pytest.approx(10 * np.log10(float(expected)), abs=0.03)
    assert (float(peak.theta), float(peak.phi)) == pytest.approx((float(top.theta), float(top.phi)), abs=1.1)
    assert planar.directivity(scan(dipoles), theta=[0, float(peak.theta)], phi=float(peak.phi)).directivity[
        1
    ] == pytest.approx(float(peak.directivity))


def test_directivity_of_a_broad_beam_is_doubted():
    with pytest.warns(ArraylabWarning) as said:
        planar.directivity(scan(panel(1), z=6.0))
    assert any("directivity reads high" in str(each.message) for each in said)


def test_gain_is_that_of_friis_at_a_great_distance():
    s21 = scan(PANEL, z=1e5, x=np.zeros(1))
    both = 20 * np.log10(4 * np.pi * 1e5 * np.hypot(abs(s21.e_x), abs(s21.e_y)).item())
    table = {0.5 * FREQUENCY: 5, 1.5 * FREQUENCY: 7}
    assert planar.gain(SCAN, probe_gain_db=table).realized_gain_db == pytest.approx(both - 6, abs=0.01)
    with pytest.raises(InputError, match="probe_gain_db covers"):
        planar.gain(SCAN, probe_gain_db=xr.DataArray([5], {"frequency": [1e9]}))


@pytest.mark.parametrize(
    "call",
    [
        lambda data: planar.far_field(data, theta=[0, 20], phi=[0, 90]),
        lambda data: planar.gain(data, probe_gain_db=0),
        lambda data: planar.propagate(data, z=[0, 5]),
        lambda data: planar.propagate(data.isel(z=0).reset_coords("z"), z=0),
        lambda data: planar.expand(data, points=5),
    ],
)
def test_chunks_stay_lazy_and_give_the_same(call):
    pytest.importorskip("dask")
    small = SCAN.sel(x=slice(-7, 7), y=slice(-7, 7)).drop_vars(["z", "frequency"])
    data = small * xr.DataArray(
        [[1, 2], [3, 4j]], {"z": [3.0, 3.1], "frequency": [FREQUENCY, 0.99 * FREQUENCY]}, ("z", "frequency")
    )
    lazy = call(data.chunk(frequency=1, x=10))
    assert all(part.chunks for part in lazy.data_vars.values())
    xr.testing.assert_identical(lazy.compute(), call(data))
