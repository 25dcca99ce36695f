import numpy as np
import pytest
from scipy.constants import c
from scipy.ndimage import maximum_filter

from arraylab import arrays
from arraylab.basics import InputError
from arraylab.basics.units import direction

F = c  # a wavelength of 1 m


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("level", [-20, -60])
def test_the_cone_of_a_line_is_one_lobe(axis, level):
    line = arrays.linear(21, 0.45, axis=axis)
    weights = arrays.steering(line, F, theta=70, phi=50, taper=arrays.chebyshev(21, level))
    lobes = arrays.find_lobes(line, weights, F)
    assert lobes.sidelobe_db == pytest.approx(level, abs=0.01)
    assert lobes.grating_lobes == 0
    assert [lobes.peak_theta, lobes.peak_phi] == pytest.approx([70, 50], abs=0.5)


def test_the_mirror_beam_of_a_plane_is_no_sidelobe():
    panel = arrays.rectangular(12, 9, 0.5, 0.5)
    taper = arrays.separable(arrays.chebyshev(12, -35), arrays.chebyshev(9, -27))
    lobes = arrays.find_lobes(panel, arrays.steering(panel, F, theta=[0, 20], phi=33, taper=taper), F)
    np.testing.assert_allclose(lobes.sidelobe_db, -27, atol=0.01)
    np.testing.assert_allclose(lobes.peak_theta, [0, 20], atol=0.01)


def test_grating_lobes_lie_on_the_reciprocal_lattice():
    panel, band = arrays.triangular(10, 10, 1.1), F * np.array([0.4, 1.0, 1.7])
    lobes = arrays.find_lobes(panel, arrays.steering(panel, band, theta=25, phi=10), band)
    lattice = np.mgrid[-5:6, -5:6].reshape(2, -1).T @ np.linalg.inv([[1.1, 0], [0.55, 0.55 * 3**0.5]]).T
    for hertz in band:
        uv = direction(25, 10)[:2] + lattice[lattice.any(axis=1)] * F / hertz
        one = lobes.sel(frequency=hertz).dropna("grating_lobe")
        found = direction(one.grating_theta, one.grating_phi)[one.grating_db > -0.001, :2]
        visible = uv[np.hypot(*uv.T) < 1]
        assert len(found) == len(visible)
        assert all(np.hypot(*(found - lobe).T).min() < 1e-3 for lobe in visible)
    assert lobes.grating_lobes[0] == 0 < lobes.grating_lobes[1] < lobes.grating_lobes[2]


def test_the_steered_beam_stays_the_main_one_under_a_higher_grating_lobe():
    line = arrays.linear(16, 0.9)
    lobes = arrays.find_lobes(line, arrays.steering(line, F, theta=50, phi=0), F, element=arrays.cosine())
    grating = np.arcsin(1 / 0.9 - np.sin(np.radians(50)))
    assert lobes.sidelobe_db == pytest.approx(20 * np.log10(np.cos(grating) / np.cos(np.radians(50))), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_an_irregular_volume_agrees_with_a_dense_grid(seed):
    cloud = arrays.from_positions(*np.random.default_rng(seed).uniform(-1, 1, (3, 20)) * [[1.5], [1], [0.5]])
    weights, element = arrays.steering(cloud, F, theta=60, phi=100), arrays.cardioid(orientation="y")
    grid = abs(arrays.pattern(cloud, weights, F, theta=np.arange(181), phi=np.arange(360), element=element).values)
    tops = np.sort(grid[grid == maximum_filter(grid, 3, mode=("nearest", "wrap"))])
    found = arrays.find_lobes(cloud, weights, F, element=element)
    assert found.sidelobe_db == pytest.approx(20 * np.log10(tops[-2] / tops[-1]), abs=0.03)


def test_one_element_has_no_sidelobe_and_millimetres_are_refused():
    assert arrays.find_lobes(arrays.linear(1, 1), 1, F, element=arrays.dipole()).sidelobe_db == -300
    with pytest.raises(InputError, match="metres"):
        arrays.find_lobes(arrays.rectangular(4, 4, 500, 500), 1, F)


@pytest.mark.parametrize(("spacing", "count"), [(0.5, 0), (0.8, 1)])
def test_a_weakened_mirror_beam_is_a_sidelobe_and_no_grating_lobe(spacing, count):
    panel, element = arrays.rectangular(12, 8, spacing, 0.5), arrays.cardioid()
    taper = arrays.separable(arrays.chebyshev(12, -40), arrays.chebyshev(8, -40))
    weights = arrays.steering(panel, F, theta=30, phi=0, taper=taper)
    lobes = arrays.find_lobes(panel, weights, F, element=element)
    cut = arrays.pattern(panel, weights, F, theta=np.arange(-180, 180, 0.25), phi=0, element=element)
    assert lobes.grating_lobes == count
    assert lobes.sidelobe_db == pytest.approx(arrays.sidelobe_level(cut).item(), abs=0.01)
