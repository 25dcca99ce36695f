"""The plane-wave spectrum and propagation, against closed-form dipoles."""

import numpy as np
import pytest
from planar_scenes import panel, scan
from spherical_scenes import Z

from arraylab import planar
from arraylab.basics import InputError

PANEL = panel(steer=(0.2, 0))
SCAN = scan(PANEL)


@pytest.mark.parametrize(("z", "limit_db"), [(2.0, -34), (3.0, -200), (6.0, -38), (60.0, -38)])
def test_propagation_matches_the_exact_field(z, limit_db):
    found, exact = planar.propagate(SCAN, z=z), scan(PANEL, z=z)
    assert found.z == z
    assert abs(found - exact).to_dataarray().max() < 10 ** (limit_db / 20) * abs(exact.e_x).max()


def test_the_aperture_shows_where_the_sources_are():
    pair = panel(3, centre=(2, -3, 0)) + panel(3, centre=(-4, 1, 0), moment=(0, 1, 0))
    image = abs(planar.propagate(scan(pair, x=np.arange(-20, 20.1, 0.5)), z=0))
    for name, place in ("e_x", (2, -3)), ("e_y", (-4, 1)):
        top = image[name].isel(image[name].argmax(...))
        assert (top.x, top.y) == place


def test_spectrum_of_dipoles_is_weyls():
    found = planar.expand(SCAN, points=11).sel(u=0.4, v=-0.2, method="nearest")
    toward = np.array([0.4, -0.2, np.sqrt(0.8)])
    current = sum(moment * np.exp(2j * np.pi * toward @ at) for at, moment in PANEL)
    exact = -Z / (2 * toward[2]) * (current - toward * (toward @ current))
    assert [found.a_x, found.a_y] == pytest.approx(exact[:2], abs=0.02 * abs(exact[0]))


def test_a_plane_out_of_reach_is_refused():
    with pytest.raises(InputError, match="far_field"):
        planar.propagate(SCAN, z=1e6)
