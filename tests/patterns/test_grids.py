"""Rotation, other grids and cuts, against dipoles that are themselves moved or evaluated anew."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from arraylab import patterns
from arraylab.basics import ArraylabWarning, InputError

MOMENTS, PLACES = np.array([(1, 0.5j, 0), (0, 0.3, -1j)]), np.array([(0.3, 0, 0.5), (-0.4, 0.6, 0)])


@pytest.mark.parametrize("turns", [(0, 90, 0), (20, -50, 133), (180, 0, 0)])
@pytest.mark.parametrize("theta", [None, np.arange(2.5, 180, 5)])
def test_a_turned_pattern_is_that_of_the_turned_antenna(dipoles, turns, theta):
    turn = Rotation.from_euler("xyz", turns, degrees=True).as_matrix()
    grid = {"wavelengths": (1, 0.8), "theta": theta}
    turned = patterns.rotate(dipoles(MOMENTS, PLACES, **grid), about_x=turns[0], about_y=turns[1], about_z=turns[2])
    xr.testing.assert_allclose(turned, dipoles(MOMENTS @ turn.T, PLACES @ turn.T, **grid), atol=1e-5)


def test_levels_stay_levels_and_a_hemisphere_needs_saying(dipoles):
    level = (20 * np.log10(abs(dipoles((0, 0, 1)).e_theta) + 1e-15)).assign_attrs(units="dBi")
    turned = patterns.rotate(level, about_y=90, theta=90, phi=30)
    assert (turned.item(), turned.units) == (pytest.approx(-6.0206, abs=1e-3), "dBi")
    with pytest.raises(InputError, match="partial=True"):
        patterns.rotate(level.sel(theta=slice(90)), about_y=90)
    assert patterns.rotate(level.sel(theta=slice(90)), about_y=90, partial=True).sel(theta=90, phi=150) == -300
    with pytest.raises(InputError, match="both theta and phi"):
        patterns.rotate(level.sel(theta=90), about_z=5)


def test_an_undersampled_field_gets_a_warning(dipoles):
    with pytest.warns(ArraylabWarning, match="finer steps"):
        patterns.rotate(dipoles((1, 0, 0), [(0, 0, 7)]), about_x=10)


@pytest.mark.parametrize(
    ("convert", "options", "theta", "phi"),
    [
        (patterns.to_uv, {"u": -0.3, "v": 0.4}, 30, 126.869898),
        (patterns.to_uv, {"u": 0.5, "v": 0, "back": True}, 150, 0),
        (patterns.to_azimuth_elevation, {"azimuth": 45, "elevation": -45}, 60, 305.264390),
        (patterns.to_azimuth_elevation, {"azimuth": 33, "elevation": 21, "boresight": "x"}, 69, 33),
    ],
)
def test_other_grids(dipoles, convert, options, theta, phi):
    found = convert(dipoles(MOMENTS, PLACES), **options).squeeze(drop=True)
    wanted = dipoles(MOMENTS, PLACES, theta=[theta], phi=[phi])
    assert [found[name].item() for name in wanted] == pytest.approx([part.item() for part in wanted.values()], abs=1e-5)


@pytest.mark.parametrize("phi", [0, 45, 17.3])
def test_a_cut_runs_across_the_pole_and_parts_the_polarisations(dipoles, phi):
    found = patterns.cut(dipoles((1, 0, 0), [(0, 0, 0), (0.2, 0, 0.1)]), f"phi={phi}", polarisation="x")
    exact = dipoles((1, 0, 0), [(0, 0, 0), (0.2, 0, 0.1)], theta=found.theta, phi=[phi]).squeeze()
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    for name, part in (
        ("co_db", exact.e_theta * cos - exact.e_phi * sin),
        ("cross_db", exact.e_theta * sin + exact.e_phi * cos),
    ):
        np.testing.assert_allclose(10 ** (found[name] / 20), abs(part) / 2, atol=1e-4)
    assert found.theta.min() < -170


def test_a_missing_cut_is_named(dipoles):
    with pytest.raises(InputError, match="holds only phi=0, phi=90"):
        patterns.cut(dipoles((1, 0, 0), phi=[0, 90]), "phi=45")
    with pytest.raises(InputError, match="like 'phi=45'"):
        patterns.cut(dipoles((1, 0, 0)), "diagonal")
