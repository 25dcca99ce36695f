import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c
from scipy.optimize import brentq

from arraylab import arrays
from arraylab.basics import ArraylabWarning, InputError

SPHERE = {"theta": np.arange(0, 181, 2), "phi": np.arange(-180, 181, 2)}
ONE = arrays.linear(1, 1)
TURNS = {
    "signed": np.arange(-180, 180.0),
    "both ends": np.arange(-180, 181.0),
    "positive": np.arange(360.0),
    "shuffled": np.random.default_rng(0).permutation(np.arange(0, 360.5, 0.5)),
    "uneven": np.arange(0, 360, 0.7) + np.random.default_rng(0).uniform(-0.2, 0.2, 515),
}


def dirichlet(angle, n=15):
    return sum(np.cos(m * np.radians(angle)) for m in range(-(n // 2), n // 2 + 1)) / n


def toward(theta, phi):
    t, p = np.radians([theta, phi])
    return np.array([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("steer", [0, 33.3, 179.7, 180, -179.6, -0.2])
def test_a_cut_matches_the_dirichlet_kernel_wherever_it_points(turn, steer):
    cut = xr.DataArray(dirichlet(TURNS[turn] - steer) + 0j, {"phi": TURNS[turn]})
    assert arrays.beamwidth(cut) == pytest.approx(2 * brentq(lambda a: dirichlet(a) - 0.5**0.5, 0, 20), abs=0.02)
    assert arrays.sidelobe_level(cut) == pytest.approx(
        20 * np.log10(-dirichlet(np.arange(24, 48, 0.01)).min()), abs=0.01
    )
    assert arrays.front_to_back(cut) == pytest.approx(20 * np.log10(15), abs=0.01)
    peak = float(arrays.peak_direction(cut).phi)
    assert (peak - steer + 180) % 360 - 180 == pytest.approx(0, abs=0.01)
    assert -1e-3 < peak - TURNS[turn].min() < 360


@pytest.mark.parametrize(("phi", "steer"), [(np.arange(-180, 180, 0.1), 179), (np.arange(-90, 90, 0.1), 20)])
def test_noise_on_the_main_lobe_is_no_sidelobe(phi, steer):
    noise = np.random.default_rng(0).normal(0, 0.002, (phi.size, 2)) @ [1, 1j]
    cut = xr.DataArray(dirichlet(phi - steer) + noise, {"phi": phi})
    assert arrays.sidelobe_level(cut, ripple_db=1) == pytest.approx(-13.13, abs=0.3)
    with pytest.warns(ArraylabWarning, match="ripple_db=1"):
        assert arrays.sidelobe_level(cut) > -1


def test_an_open_cut_may_cross_the_seam():
    phi = np.r_[-180:-120, 120:180]
    cut = xr.DataArray(abs(dirichlet(phi + 178)), {"phi": phi})
    assert arrays.beamwidth(cut) == pytest.approx(21.3, abs=0.05)
    assert arrays.peak_direction(cut).phi == pytest.approx(-178)
    with pytest.raises(InputError, match="behind its peak, phi = 2"):
        arrays.front_to_back(cut)


def test_other_dimensions_broadcast_and_decibels_are_read():
    taper = xr.concat([arrays.chebyshev(16, level) for level in (-25, -45)], "design")
    field = arrays.pattern(arrays.linear(16, 0.5), taper, [c, 1.2 * c], theta=np.arange(-90, 90, 0.2), phi=0)
    before = field.copy(deep=True)
    result = arrays.sidelobe_level(field.transpose("theta", "frequency", "design"))
    np.testing.assert_allclose(result, [[-25, -45]] * 2, atol=0.01)
    assert (result.dims, result.units, result.frequency.units) == (("frequency", "design"), "dB", "Hz")
    levels = (20 * np.log10(abs(field))).assign_attrs(units="dB")
    xr.testing.assert_allclose(arrays.beamwidth(levels), arrays.beamwidth(field))
    xr.testing.assert_identical(field, before)


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        (arrays.isotropic(), 1),
        (arrays.dipole(orientation=[1, 2, 3]), 1.5),
        (arrays.dipole(half_wave=True), 1.64092),
        (arrays.cardioid(orientation="-x"), 3),
        (arrays.cosine(2, orientation=[1, 1, 1]), 10),
    ],
)
@pytest.mark.parametrize("theta", [np.arange(0, 181, 3), np.arange(1, 180, 2), np.r_[0:60:1, 60:181:3]])
def test_directivity_of_elements(element, expected, theta):
    field = arrays.pattern(ONE, 1, c, theta=theta, phi=SPHERE["phi"], element=element)
    assert arrays.directivity(field) == pytest.approx(10 * np.log10(expected), abs=1e-3)


@given(st.integers(0, 1000))
def test_directivity_of_any_array_is_the_sum_of_sincs(seed):
    random = np.random.default_rng(seed)
    points, theta, phi = random.uniform(-1, 1, (12, 3)), random.uniform(0, 180), random.uniform(-180, 180)
    weights = np.exp(-2j * np.pi * points @ toward(theta, phi))
    total = (weights @ np.sinc(2 * np.linalg.norm(points[:, None] - points, axis=-1)) @ weights.conj()).real
    field = arrays.pattern(arrays.from_positions(*points.T), weights, c, **SPHERE)
    assert arrays.directivity(field) == pytest.approx(10 * np.log10(144 / total), abs=1e-3)


@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (0.7, 123), (179.5, -40), (3, 10), (61.3, 179.4), (90, -179.5)])
def test_peak_and_back_on_a_grid(theta, phi):
    cardioid = arrays.pattern(ONE, 1, c, element=arrays.cardioid(orientation=toward(theta, phi)), **SPHERE)
    field = 0.1 + 0.9 * cardioid**8
    peak = arrays.peak_direction(field.T)
    assert np.degrees(np.linalg.norm(toward(peak.theta, peak.phi) - toward(theta, phi))) < 0.01
    assert peak.peak_db == pytest.approx(0, abs=1e-4)
    assert arrays.front_to_back(field) == pytest.approx(20, abs=1e-3)


def test_a_hemisphere_needs_partial():
    field = arrays.pattern(ONE, 1, c, element=arrays.dipole(), **SPHERE).sel(theta=slice(0, 90))
    assert arrays.directivity(field, partial=True) == pytest.approx(10 * np.log10(3), abs=1e-4)
    with pytest.raises(InputError, match="partial=True"):
        arrays.directivity(field)


def test_a_field_gives_its_total_power():
    theta, phi = (np.radians(xr.DataArray(values, {name: values})) for name, values in SPHERE.items())
    along_x = xr.Dataset({"e_theta": np.cos(theta) * np.cos(phi) + 0j, "e_phi": -1j * np.sin(phi)})
    assert arrays.directivity(along_x) == pytest.approx(10 * np.log10(1.5))


def test_a_grid_is_a_stack_of_cuts_on_request():
    field = arrays.pattern(ONE, 1, c, element=arrays.dipole(), **SPHERE)
    np.testing.assert_allclose(arrays.beamwidth(field, along="theta"), np.full(181, 90), atol=0.02)
    assert arrays.beamwidth(field.sel(theta=90)) == 360
    assert arrays.sidelobe_level(field.sel(theta=90)) == -300
    with pytest.raises(InputError, match="along="):
        arrays.beamwidth(field)


def test_doubtful_patterns_warn():
    line = arrays.linear(32, 0.5)
    with pytest.warns(ArraylabWarning, match="negative theta"):
        assert np.isnan(arrays.beamwidth(arrays.pattern(line, 1, c, theta=np.arange(0, 90, 0.5), phi=0)))
    with pytest.warns(ArraylabWarning, match="finer steps"):
        arrays.sidelobe_level(arrays.pattern(line, 1, c, theta=90, phi=np.arange(0, 181, 3)))
    with pytest.warns(ArraylabWarning, match="finer steps"):
        arrays.directivity(arrays.pattern(line, 1, c, theta=np.arange(0, 181, 5), phi=np.arange(0, 360, 5)))
    cut = xr.DataArray(abs(dirichlet(TURNS["signed"])), {"phi": TURNS["signed"]})
    with pytest.warns(ArraylabWarning, match="1 of 2 patterns are zero"):
        np.testing.assert_allclose(arrays.beamwidth(xr.concat([0 * cut, cut], "case")), [np.nan, 21.3], atol=0.05)


@pytest.mark.parametrize(
    ("metric", "pattern", "message"),
    [
        (arrays.beamwidth, np.ones(9), "DataArray"),
        (arrays.beamwidth, xr.DataArray(np.ones(9), dims="phi"), "none named phi"),
        (arrays.beamwidth, xr.DataArray([1, np.nan, 1], {"phi": [0, 10, 20]}), "phi = 10"),
        (arrays.sidelobe_level, xr.DataArray([0, 0, 0], {"phi": [0, 10, 20]}), "zero everywhere"),
        (arrays.directivity, xr.DataArray([1, 2, 1], {"phi": [0, 10, 20]}), "both theta and phi"),
        (arrays.directivity, xr.DataArray(np.ones((3, 3)), {"theta": [-9, 0, 9], "phi": [0, 9, 18]}), "negative theta"),
    ],
)
def test_bad_patterns_are_named(metric, pattern, message):
    with pytest.raises(InputError, match=message):
        metric(pattern)
