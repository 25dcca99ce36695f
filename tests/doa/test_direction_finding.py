import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c

from arraylab import arrays, io
from arraylab.basics.reporting import ArraylabWarning, InputError

F = c  # a wavelength of 1 m
PHI = np.arange(-180, 180, 0.5)
RING, LINE = arrays.circular(8, 0.5), arrays.linear(8, 0.5)
ROUND = arrays.element_patterns(RING, F, theta=90, phi=PHI)
HALF = arrays.element_patterns(LINE, F, theta=90, phi=np.arange(0, 180.1, 0.25))
MODES = np.arange(-4, 5)


def ring_vectors(phi, theta=90):
    turn = np.radians(phi) - 2 * np.pi * np.arange(8)[:, None] / 8
    return np.exp(1j * np.pi * np.sin(np.radians(theta)) * np.cos(turn))


def exact(vectors, *, coherent=False, noise=0.1, dim="element", labels=None):
    """A covariance written out, with no help from the simulator."""
    vectors = vectors.sum(axis=1, keepdims=True) if coherent else vectors
    matrix = vectors @ vectors.conj().T + (noise if np.ndim(noise) else noise * np.eye(len(vectors)))
    labels = np.arange(len(vectors)) if labels is None else labels
    return xr.DataArray(matrix, {dim: labels, f"other_{dim}": labels})


def virtual(phi, **options):
    return exact(np.exp(1j * np.outer(MODES, np.radians(phi))), dim="mode", labels=MODES, **options)


def errors(found, phi):
    return arrays.direction_error(found, phi=phi).phi_error


def test_snapshots_have_the_stated_covariance():
    data = arrays.snapshots(7 * ROUND, phi=[20.2, -179.9], snr_db=[0, 6], correlation=0.6, phase=[0, 90], count=100_000)
    cross = -0.6j * 10**0.3
    vectors = ring_vectors([20.2, -179.9])
    expected = vectors @ np.array([[1, cross], [-cross, 10**0.6]]) @ vectors.conj().T + np.eye(8)
    np.testing.assert_allclose(arrays.covariance(data), expected, atol=0.08)


def test_more_trials_extend_a_seeded_study():
    few, many, other = (arrays.snapshots(ROUND, phi=5, trials=n, seed=s) for n, s in ((2, 1), (4, 1), (2, 2)))
    xr.testing.assert_equal(few, many[:2])
    assert not np.allclose(few, other)


def test_spectra_of_one_source_match_their_closed_forms():
    data = exact(ring_vectors([40]))
    gain = np.abs(ring_vectors([40]).conj().T @ ring_vectors(PHI))[0] ** 2 / 8
    np.testing.assert_allclose(10 ** (arrays.bartlett(data, ROUND) / 10), gain + 0.1)
    np.testing.assert_allclose(10 ** (arrays.capon(data, ROUND) / 10), 0.1 / (1 - gain / 8.1))
    np.testing.assert_allclose(10 ** (-arrays.music(data, ROUND, 1) / 10), 1 - gain / 8, atol=1e-12)


def test_a_geometry_gives_the_spectrum_of_its_patterns():
    data = arrays.snapshots(ROUND, phi=[10, 60])
    expected = arrays.music(data, ROUND, 2)
    for array in (RING, RING.isel(element=slice(None, None, -1))):
        xr.testing.assert_allclose(arrays.music(data, array, 2, phi=PHI), expected, atol=1e-3)


@given(st.floats(-180, 180), st.floats(15, 180))
def test_peaks_lie_between_samples_anywhere_on_the_circle(first, apart):
    truth = [first, first + apart]
    found = arrays.find_directions(arrays.music(exact(ring_vectors(truth)), ROUND, 2), 2)
    assert abs(errors(found, truth)).max(skipna=False) < 0.02
    assert abs(found.phi).max() <= 180.001


def test_a_peak_on_the_seam_counts_once():
    phi = np.random.default_rng(0).permutation(np.arange(0, 361.0))
    found = arrays.find_directions(arrays.capon(exact(ring_vectors([359.7, 90])), RING, frequency=F, phi=phi), 2)
    np.testing.assert_allclose(found.phi, [90, 359.7], atol=0.05)


@pytest.mark.parametrize(("theta", "phi"), [([30.7, 61.2], [179.3, -40.6]), ([0.6, 50.5], [100, 10.3])])
def test_both_angles_are_found_on_a_grid(theta, phi):
    grid = {"theta": np.arange(0, 90.1, 2), "phi": np.arange(-180, 180, 2)}
    spectrum = arrays.music(exact(ring_vectors(phi, theta)), RING, 2, frequency=F, **grid)
    error = arrays.direction_error(arrays.find_directions(spectrum.T, 2), phi=phi, theta=theta)
    assert abs(error.theta_error).max(skipna=False) < 0.15
    assert abs(error.phi_error * np.sin(np.radians(theta))).max(skipna=False) < 0.15


def test_missing_peaks_are_reported():
    spectrum = xr.DataArray([2 + np.cos(np.radians(PHI - 30)), 0 * PHI + 1], {"case": [0, 1], "phi": PHI})
    with pytest.warns(ArraylabWarning, match="fewer peaks than the 2"):
        found = arrays.find_directions(spectrum, 2)
    np.testing.assert_allclose(found.phi, [[30, np.nan], [np.nan, np.nan]])
    assert found.found.values.tolist() == [1, 0]


def test_uneven_measured_patterns_broadcast_over_frequency_in_any_order():
    element = arrays.cardioid(orientation="outward")
    patterns = arrays.element_patterns(RING, [0.8 * F, F], theta=90, phi=np.arange(0, 360, 2), element=element)
    patterns = patterns * xr.DataArray(np.random.default_rng(0).normal(size=(8, 2)) @ [1, 1j], dims="element")
    data = arrays.snapshots(patterns, phi=[33.3, 181], snr_db=30, trials=3)
    shuffled = patterns.isel(element=[3, 1, 2, 0, 7, 6, 5, 4], frequency=[1, 0]).T
    found = arrays.find_directions(arrays.music(data.T, shuffled, 2), 2)
    assert dict(found.phi.sizes) == {"trial": 3, "frequency": 2, "source": 2}
    assert abs(errors(found, [33.3, 181])).max(skipna=False) < 0.2


@given(st.floats(-180, 180), st.floats(10, 180), st.sampled_from([0, 0.1]))
def test_smoothing_separates_coherent_sources(first, apart, noise):
    truth = [first, first + apart]
    found = arrays.root_music(virtual(truth, coherent=True, noise=noise), 2, subarray=6)
    assert abs(errors(found, truth)).max(skipna=False) < 1e-3


def test_coloured_noise_is_allowed_for():
    transform = arrays.davies_transform(16, 0.5, F, virtual_elements=9)
    noise = arrays.noise_covariance(transform)
    data, truth = virtual([10, 50], coherent=True, noise=3 * noise.values), [10, 50]
    assert abs(errors(arrays.root_music(data, 2, subarray=6, noise=noise), truth)).max() < 1e-4
    assert abs(errors(arrays.root_music(data, 2, subarray=6), truth)).max() > 0.3
    patterns = xr.DataArray(np.exp(1j * np.outer(MODES, np.radians(PHI))), {"mode": MODES, "phi": PHI})
    spectrum = arrays.music(virtual(truth, noise=3 * noise.values), patterns, 2, noise=noise)
    np.testing.assert_allclose(arrays.find_directions(spectrum, 2).phi, truth, atol=0.01)
    ring = np.exp(1j * np.pi * np.cos(np.radians(truth) - np.pi * np.arange(16)[:, None] / 8))
    found = arrays.root_music(exact(ring, coherent=True, noise=3), 2, transform=transform, subarray=6)
    np.testing.assert_allclose(found.phi, truth, atol=0.01)


@pytest.mark.parametrize(
    ("axis", "name", "truth", "along"),
    [("x", "phi", [40, 110], np.cos), ("y", "phi", [-30, 55], np.sin), ("z", "theta", [40, 110], np.cos)],
)
def test_root_music_on_a_line(axis, name, truth, along):
    data = exact(np.exp(0.8j * np.pi * np.outer(np.arange(8), along(np.radians(truth)))), coherent=True)
    found = arrays.root_music(data[::-1], 2, subarray=5, array=arrays.linear(8, 0.4, axis=axis), frequency=F)
    np.testing.assert_allclose(found[name], truth, atol=1e-4)


@pytest.mark.parametrize(("model", "factor"), [("deterministic", 1), ("stochastic", 1 + 1 / 8 / 0.1)])
def test_the_bound_matches_its_closed_forms(model, factor):
    scene = {"phi": 60.1, "snr_db": -10, "count": 50, "model": model}
    line = 6 * factor / (50 * 0.1 * 8 * 63 * (np.pi * np.sin(np.radians(60.1))) ** 2)
    np.testing.assert_allclose(arrays.cramer_rao_bound(HALF, **scene).phi_bound, np.degrees(line**0.5), rtol=1e-5)
    grid = arrays.element_patterns(RING, F, theta=np.arange(0, 91, 2), phi=np.arange(0, 360, 2))
    bound, ring = arrays.cramer_rao_bound(grid, theta=30, **scene), np.degrees((factor / (50 * 0.1 * 8)) ** 0.5 / np.pi)
    np.testing.assert_allclose([bound.phi_bound, bound.theta_bound], [[ring / 0.5], [ring / 0.75**0.5]], rtol=1e-4)


def test_the_bound_on_correlated_sources_matches_the_whole_fisher_matrix():
    def model(p):
        vectors, cross = ring_vectors(p[:2]), p[4] + 1j * p[5]
        return vectors @ np.array([[p[2], cross], [cross.conjugate(), p[3]]]) @ vectors.conj().T + p[6] * np.eye(8)

    cross = 0.8 * 10**0.5 * np.exp(-1j * np.radians(50))
    p = np.array([20, 45, 1, 10, cross.real, cross.imag, 1])
    slopes = [np.linalg.solve(model(p), model(p + step) - model(p - step)) / 2e-5 for step in 1e-5 * np.eye(7)]
    fisher = 200 * np.einsum("aij,bji->ab", slopes, slopes).real
    bound = arrays.cramer_rao_bound(ROUND, phi=[20, 45], snr_db=[0, 10], correlation=0.8, phase=[0, 50])
    np.testing.assert_allclose(bound.phi_bound, np.diag(np.linalg.inv(fisher))[:2] ** 0.5, rtol=1e-4)


def test_monte_carlo_errors_reach_the_bound():
    scene = {"phi": [60.1, 100.3], "snr_db": 10, "count": 100}
    data, bound = arrays.snapshots(HALF, trials=500, **scene), arrays.cramer_rao_bound(HALF, **scene).phi_bound
    for found in (arrays.find_directions(arrays.music(data, HALF, 2), 2), arrays.root_music(data, 2, array=LINE)):
        rms = (errors(found, scene["phi"]) ** 2).mean("trial", skipna=False) ** 0.5
        np.testing.assert_allclose(rms, bound, rtol=0.1)


def test_results_are_labelled_and_survive_a_file(tmp_path):
    data = arrays.snapshots(HALF, phi=[60, 100], trials=2)
    spectrum = arrays.music(data, LINE, 2, phi=np.arange(181))
    found = arrays.find_directions(spectrum, 2)
    results = [data, arrays.covariance(data), spectrum, found, arrays.direction_error(found, phi=[60, 100])]
    results += [arrays.root_music(data, 2, array=LINE), arrays.cramer_rao_bound(HALF, phi=60)]
    for index, result in enumerate(results):
        whole = result if isinstance(result, xr.Dataset) else result.to_dataset()
        assert all({"units", "long_name"} <= set(part.attrs) for part in whole.variables.values())
        io.save(result, tmp_path / f"{index}.nc")
        xr.testing.assert_identical(io.load(tmp_path / f"{index}.nc"), result)


DATA = arrays.snapshots(ROUND, phi=[10, 80])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arrays.music(arrays.snapshots(ROUND, phi=[10, 80], correlation=1), ROUND, 2), "coherent"),
        (lambda: arrays.music(DATA, LINE, 2, phi=PHI), "cannot tell"),
        (lambda: arrays.music(DATA, RING, 2, phi=PHI, frequency=2 * F), "biases"),
        (lambda: arrays.find_directions(arrays.bartlett(DATA, ROUND.sel(phi=slice(20, 40))), 1), "edge"),
        (lambda: arrays.snapshots(ROUND[:, ::90], phi=10), "too fast"),
        (lambda: arrays.root_music(virtual([10]).rename(mode="element", other_mode="other_element"), 1,
                                   array=arrays.linear(9, 0.7).assign_coords(element=MODES), frequency=F), "grating"),
        (lambda: arrays.cramer_rao_bound(arrays.element_patterns(LINE, F, theta=90, phi=PHI), phi=0), "infinite"),
    ],
)  # fmt: skip
def test_doubtful_input_warns(call, message):
    with pytest.warns(ArraylabWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arrays.music(DATA, ROUND, 8), "at most 7"),
        (lambda: arrays.music(DATA.values, ROUND, 2), "DataArray"),
        (lambda: arrays.music(DATA, abs(ROUND), 2), "phase"),
        (lambda: arrays.music(DATA, ROUND[:7], 2), "differ along element"),
        (lambda: arrays.music(DATA, ROUND.where(ROUND.phi != 3), 2), "NaN"),
        (lambda: arrays.music(DATA.where(DATA.snapshot != 3), ROUND, 2), "snapshot = 3"),
        (lambda: arrays.music(DATA, RING, 2), "phi="),
        (lambda: arrays.capon(DATA[:, :4], ROUND), "loading"),
        (lambda: arrays.snapshots(HALF, phi=-20), "cover phi"),
        (lambda: arrays.snapshots(ROUND, phi=[1, 2], snr_db=[1, 2, 3]), "each of the 2"),
        (lambda: arrays.cramer_rao_bound(ROUND, phi=[5, 365]), "look the same"),
        (lambda: arrays.root_music(DATA, 2, array=RING), "uniform line"),
        (lambda: arrays.root_music(virtual([5]).drop_sel(mode=0, other_mode=0), 1), "consecutive"),
        (lambda: arrays.root_music(virtual([5]), 3, subarray=3), "at most 2"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_repeated_search_follows_changes_to_its_arguments():
    ring, phi = arrays.circular(8, 0.15), np.arange(360.0)
    data = arrays.snapshots(arrays.element_patterns(ring, 1e9, theta=90, phi=phi), phi=20)
    first = arrays.music(data, ring, 1, frequency=1e9, phi=phi)
    first.phi.attrs["units"] = "changed"
    assert arrays.music(data, ring, 1, frequency=1e9, phi=phi).phi.units == "deg"
    ring.y.values *= -1
    assert (first.idxmax(), arrays.music(data, ring, 1, frequency=1e9, phi=phi).idxmax()) == (20, 340)
