import numpy as np
import pytest
import xarray as xr
from butler_nec import FREQUENCY, RADIUS, nec_patterns, ring
from hypothesis import given
from hypothesis import strategies as st

from arraylab import arrays, butler, io
from arraylab.basics import ArraylabWarning, InputError

RING = {"radius": RADIUS, "frequency": FREQUENCY}
METHODS = ["full", "circulant", "diagonal", "none"]


def level(patterns, calibration, steer=0):
    return float(arrays.sidelobe_level(butler.beam(patterns, calibration, sidelobe_db=-40, steer=steer)))


def uncoupled(n=8, radius=RADIUS, element=None):
    return arrays.element_patterns(arrays.circular(n, radius), FREQUENCY, theta=90, phi=np.arange(360), element=element)


def test_table_5_5_gives_table_5_9():
    found = butler.paper_calibration().diagonal
    np.testing.assert_allclose(abs(found), [1.02, 1.56, 1.56, 1, 1.56, 1.56, 1.02], atol=0.01)
    np.testing.assert_allclose(np.angle(found), [0.55, 0.26, -0.29, 0, -0.29, 0.26, 0.55], atol=0.01)


def test_the_levels_on_the_patterns_of_nec2c(nec):
    levels = {method: level(nec, butler.calibrate(nec, **RING, method=method)) for method in METHODS}
    assert levels["none"] == pytest.approx(-14.5, abs=0.1)
    assert levels["full"] < -35
    assert levels["diagonal"] == pytest.approx(levels["circulant"], abs=1e-6)
    assert level(nec, butler.paper_calibration()) == pytest.approx(-33.1, abs=0.2)
    study = butler.steering_study(nec, butler.calibrate(nec, **RING), sidelobe_db=-40)
    assert study.worst_sidelobe_db == pytest.approx(-30.1, abs=0.1)
    assert study.worst_steer % 45 == pytest.approx(22.5, abs=9)


@pytest.mark.slow
def test_diagonal_weights_serve_copies_built_with_errors(nec2c, nec):
    weights = butler.calibrate(nec, **RING, method="diagonal")
    moves = 0.2e-3 * np.exp(2j * np.pi * np.random.default_rng(0).random((9, 8)))
    assert np.median([level(nec_patterns(nec2c, ring() + move), weights) for move in moves]) < -30


def test_the_full_matrix_is_the_plain_least_squares_solution():
    patterns = butler.simulate(position_error=0.5e-3)
    wanted = np.exp(1j * np.outer(np.arange(-3, 4), np.radians(patterns.phi)))
    matrix = np.linalg.lstsq(patterns.values.T, wanted.T)[0].T
    found = butler.calibrate(patterns, **RING)
    np.testing.assert_allclose(found.matrix, matrix, atol=1e-9)
    np.testing.assert_allclose(
        found.equaliser.values[:, None] * butler.ideal_matrix(8).values @ found.correction.values, matrix, atol=1e-9
    )
    np.testing.assert_allclose(butler.virtual_array(patterns, found), matrix @ patterns.values, atol=1e-9)
    assert found.condition_number == pytest.approx(np.linalg.cond(patterns.values))
    assert 10 ** (found.residual_db / 10) == pytest.approx(np.mean(abs(matrix @ patterns.values - wanted) ** 2))


def test_a_known_coupling_matrix_is_undone():
    coupling = np.eye(20) + 0.1 * np.random.default_rng(0).standard_normal((20, 20, 2)) @ [1, 1j]
    ideal = uncoupled(20)
    found = butler.calibrate(ideal.copy(data=coupling @ ideal.values), **RING)
    product = found.correction.values @ coupling
    np.testing.assert_allclose(product / product[0, 0], np.eye(20), atol=1e-5)


def test_the_correlation_of_an_uncoupled_ring_is_a_bessel_function():
    from scipy.special import j0

    apart = abs(ring()[:, None] - ring()) * 2 * np.pi * FREQUENCY / 299792458
    np.testing.assert_allclose(butler.calibrate(uncoupled(), **RING).correlation, j0(apart), atol=1e-9)


@given(st.sampled_from(METHODS), st.integers(0, 1000), st.floats(-12, 6), st.sampled_from([1, 5, 10]))
@pytest.mark.slow
def test_the_form_of_the_patterns_does_not_matter(method, seed, decades, step):
    random = np.random.default_rng(seed)
    phi = random.permutation(np.arange(0, 361, step) + random.uniform(-400, 400))
    plain = butler.simulate(position_error=0.3e-3)
    given = butler.simulate(position_error=0.3e-3, phi=phi) * 10**decades * np.exp(1j * seed)
    given = given.assign_coords(element=np.arange(1, 9)).isel(element=random.permutation(8)).T.astype(np.complex64)
    before = given.copy(deep=True)
    found = butler.beam(given, butler.calibrate(given, **RING, method=method), sidelobe_db=-30, steer=70)
    expected = butler.beam(
        butler.simulate(position_error=0.3e-3, phi=phi),
        butler.calibrate(plain, **RING, method=method),
        sidelobe_db=-30,
        steer=70,
    )
    xr.testing.assert_allclose(found, expected, atol=1e-5)
    xr.testing.assert_identical(given, before)


def test_uneven_angles_a_dataset_and_dask(coupled, full):
    phi = np.r_[np.arange(0, 90, 1.0), np.arange(90, 360, 6.0)]
    for patterns in (butler.simulate(phi=phi), coupled.drop_sel(phi=[3, 4, 5, 6]), coupled.to_dataset(name="s21")):
        np.testing.assert_allclose(butler.calibrate(patterns, **RING).matrix, full.matrix, atol=1e-6)
    pytest.importorskip("dask")
    np.testing.assert_allclose(butler.calibrate(coupled.chunk(phi=50), **RING).matrix, full.matrix)


@pytest.mark.parametrize("n", [4, 5, 9, 12, 16, 32])
def test_any_count_of_elements(n):
    radius = 1.03 * butler.optimum_radius(n, FREQUENCY)
    patterns = butler.simulate(n, radius)
    found, raw = (butler.calibrate(patterns, radius=radius, method=method) for method in ("full", "none"))
    assert found.sizes["mode"] == n - 1 + n % 2
    assert found.residual_db < raw.residual_db - 1
    peak = arrays.peak_direction(butler.beam(patterns, found, sidelobe_db=-25, steer=-360 / n))
    assert peak.phi == pytest.approx(-360 / n, abs=0.1)


def test_a_band_is_calibrated_frequency_by_frequency(tmp_path):
    band = np.linspace(4.9e9, 5.5e9, 5)
    patterns = butler.simulate(frequency=band, cable_delay=7e-9).transpose("phi", "frequency", "element")
    found = butler.calibrate(patterns, radius=RADIUS, frequency=band)
    one = butler.calibrate(patterns, radius=RADIUS, frequency=band[3])
    np.testing.assert_allclose(found.matrix[3], one.matrix)
    beams = butler.beam(patterns.isel(frequency=[4, 3]), found, sidelobe_db=-40, steer=[0, 45])
    assert set(beams.dims) == {"frequency", "steer", "phi"}
    assert arrays.sidelobe_level(beams).max() < -31
    for calibration in (found, one):
        single = butler.beam(patterns.sel(frequency=band[3]), calibration, sidelobe_db=-40)
        np.testing.assert_allclose(single, beams.sel(frequency=band[3], steer=0))
    assert butler.beam(patterns, one, sidelobe_db=-40).dims == ("frequency", "phi")
    assert abs(butler.beam(patterns, found, sidelobe_db=-40, nulls=150).sel(phi=150)).max() < 1e-9
    io.save(found, tmp_path / "weights.nc")
    xr.testing.assert_identical(io.load(tmp_path / "weights.nc"), found)
    with pytest.raises(InputError, match="no frequency 6e"):
        butler.calibrate(patterns, radius=RADIUS, frequency=6e9)


def test_noise_shows_in_the_residual_and_hardly_in_the_weights(coupled, full):
    noisy = butler.simulate(noise_db=-20)
    found = butler.calibrate(noisy, **RING)
    assert found.residual_db > full.residual_db + 3
    assert level(coupled, found) < -33
    assert butler.steering_study(noisy, found, sidelobe_db=-40).worst_sidelobe_db < -27


def test_one_calibration_for_a_noisy_band_beats_that_of_its_middle():
    band = np.linspace(5.0e9, 5.4e9, 9)
    patterns = butler.simulate(frequency=band, noise_db=-15, cable_delay=7e-9)
    clean = butler.simulate(frequency=band)
    shared = butler.band_calibration(patterns, radius=RADIUS)
    middle = butler.calibrate(patterns, **RING)

    def miss(calibration):
        virtual = butler.virtual_array(clean, calibration)
        match = (virtual * np.exp(-1j * virtual.mode * np.radians(virtual.phi))).mean(["mode", "phi"])
        return float((1 - abs(match) ** 2 / (abs(virtual) ** 2).mean(["mode", "phi"])).mean())

    assert miss(shared) < miss(middle)
    diagonal = butler.band_calibration(clean, radius=RADIUS, method="diagonal")
    assert diagonal.residual_db[0] > diagonal.separate_residual_db[0] + 1
    np.testing.assert_allclose(diagonal.diagonal, butler.calibrate(clean, **RING).diagonal, atol=0.05)
    ours, theirs = (butler.steering_study(clean, way, sidelobe_db=-30).worst_sidelobe_db for way in (shared, middle))
    assert ours.mean() < theirs.mean()


def test_only_the_full_matrix_mends_unequal_cables(coupled, full):
    cabled = coupled * xr.DataArray(np.exp(1j * np.arange(8) ** 2), dims="element")
    assert level(cabled, butler.calibrate(cabled, **RING)) == pytest.approx(level(coupled, full))
    with pytest.warns(ArraylabWarning, match="unequal cables"):
        butler.calibrate(cabled, **RING, method="diagonal")


def test_symmetric_weights_and_damping():
    built = butler.simulate(position_error=1e-3)
    weights = butler.calibrate(built, **RING, method="diagonal", symmetric=True).diagonal.values
    np.testing.assert_allclose(weights, weights[::-1])
    with pytest.warns(ArraylabWarning, match="Bessel null"):
        plain, damped = (butler.calibrate(uncoupled(radius=0.0221), radius=0.0221, damping_db=d) for d in (None, -20))
    assert abs(damped.matrix).max() < abs(plain.matrix).max() / 10


@pytest.mark.parametrize("method", METHODS[:3])
def test_directional_elements_have_no_bessel_null(method):
    radius = 2.404825557695773 * 299792458 / (2 * np.pi * FREQUENCY)
    patterns = uncoupled(12, radius, arrays.cardioid(orientation="outward"))
    assert level(patterns, butler.calibrate(patterns, radius=radius, method=method)) < -38
    assert level(patterns, butler.calibrate(patterns, radius=radius, method="none", element="cardioid")) < -38


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: p.where(p.element != 5, 0), "dead element.* 5 "),
        (lambda p: p.where(p.element != 5, p / 100), "dead element"),
        (lambda p: p.conj(), "conjugated"),
        (lambda p: p.assign_coords(phi=-p.phi), "clockwise"),
        (lambda p: p / uncoupled().assign_coords(phi=(np.arange(360) + 180) % 360 - 180), "each element"),
        (lambda p: p.isel(phi=slice(None, None, 40)), "finer steps"),
    ],
)
def test_doubtful_patterns_warn(coupled, change, words):
    with pytest.warns(ArraylabWarning, match=words):
        assert np.isfinite(butler.calibrate(change(coupled), **RING).matrix).all()


@pytest.mark.parametrize(
    ("n", "radius", "options", "words"),
    [
        (8, 0.02207, {}, "mode 0 lies on a Bessel null"),
        (8, 0.03516, {}, "mode 1 lies on a Bessel null"),
        (8, 0.04, {}, "R_max"),
        (16, RADIUS, {"virtual_elements": 15}, "superdirective"),
    ],
)
def test_doubtful_rings_warn(n, radius, options, words):
    with pytest.warns(ArraylabWarning, match=words):
        butler.calibrate(butler.simulate(n, radius), radius=radius, **options)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda p: p.sel(phi=slice(-90, 90)), {}, "only part of the circle"),
        (lambda p: p.sel(phi=slice(-170, 160)), {}, "only part of the circle"),
        (lambda p: p, {"virtual_elements": 9}, "more modes than N = 8"),
        (lambda p: p, {"method": "best"}, "method"),
        (lambda p: p, {"radius": 28.85}, "metres"),
        (abs, {}, "magnitudes only"),
        (lambda p: p.where(p.phi != 7), {}, "NaN"),
        (lambda p: p.isel(phi=slice(None, None, 60)), {}, "too coarse"),
        (lambda p: p.rename(element="port"), {}, "element"),
        (lambda p: p.values, {}, "DataArray"),
    ],
)
def test_bad_patterns_are_refused(coupled, change, options, words):
    with pytest.raises(InputError, match=words):
        butler.calibrate(change(coupled), **RING | options)


def test_a_cone_off_the_horizon_acts_as_a_smaller_ring():
    phi, places = np.arange(360), np.arange(8)[:, None] * 45
    kr = 2 * np.pi * FREQUENCY / 299_792_458 * RADIUS * np.sin(np.radians(35))
    flat = xr.DataArray(np.exp(1j * kr * np.cos(np.radians(phi - places))), {"phi": phi}, ("element", "phi"))
    small = butler.calibrate(flat, radius=RADIUS * np.sin(np.radians(35)), frequency=FREQUENCY, method="none")
    study = {"sidelobe_db": -40, "position_error": 5e-4, "trials": 20}
    for cone in (flat.assign_coords(theta=35), flat.assign_attrs(theta=35), flat.expand_dims(theta=[35])):
        found = butler.calibrate(cone, **RING, method="none")
        np.testing.assert_allclose(found.matrix.squeeze(), small.matrix, atol=1e-9)
        beams = butler.compare(cone, found, sidelobe_db=-40)
        assert beams.ideal_sidelobe_db.item() == pytest.approx(beams.raw_sidelobe_db.item(), abs=0.01)
        scaled = study | {"position_error": 5e-4 * np.sin(np.radians(35))}
        np.testing.assert_allclose(
            butler.tolerance_study(cone, found, **study).trial_sidelobe_db.squeeze(),
            butler.tolerance_study(flat, small, **scaled).trial_sidelobe_db,
            atol=0.01,
        )
