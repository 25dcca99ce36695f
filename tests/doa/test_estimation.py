"""Snapshots are made here, from closed-form steering vectors or those of nec2c."""

import numpy as np
import pytest
import xarray as xr
from butler_nec import FREQUENCY, RADIUS, nec_patterns, ring
from scipy.constants import c

from arraylab import arrays, butler, doa
from arraylab.basics import ArraylabWarning, InputError

RING = arrays.circular(8, RADIUS)
HORIZON = arrays.element_patterns(RING, FREQUENCY, theta=90, phi=np.arange(0, 360, 10))
SKY = arrays.element_patterns(RING, FREQUENCY, theta=np.arange(0, 91, 5), phi=np.arange(-180, 180, 5))


def ideal(phi, theta=90):
    toward = np.sin(np.radians(theta)) * np.exp(1j * np.radians(np.atleast_1d(phi)))
    return np.exp(2j * np.pi * FREQUENCY / c * np.outer(ring(), toward.conj()).real)


def record(vectors, *, coherent=True, snr_db=20, count=200, seed=0):
    generator = np.random.default_rng(seed)

    def noise(rows):
        return generator.standard_normal((rows, count, 2)) @ [1, 1j] / np.sqrt(2)

    n, sources = vectors.shape
    signals = noise(1 if coherent else sources) * np.exp(2j * np.pi * generator.random((sources, 1)))
    values = 10 ** (snr_db / 20) * vectors / np.sqrt(np.mean(abs(vectors) ** 2)) @ signals + noise(n)
    return xr.DataArray(values, dims=("element", "snapshot"))


@pytest.fixture(scope="module")
def nec(nec2c):
    return {theta: nec_patterns(nec2c, ring(), theta=theta) for theta in (90, 45)}


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("phi", [[123], [40, 70], [2, 200, 297]])
def test_sources_are_counted_and_found_on_a_coupled_ring(nec, phi, coherent):
    found = doa.estimate(record(nec[90].values[:, phi], coherent=coherent), nec[90])
    assert found.phi.values == pytest.approx(phi, abs=0.5)
    assert found.snr_db.values == pytest.approx(20, abs=1.2)
    assert 0.9 < found.unexplained_ratio < 1.1


@pytest.mark.parametrize(("phi", "theta"), [([40, 100], [35, 61]), ([-179, 20], [70, 20]), ([-60, 100], [1, 61])])
def test_a_coherent_pair_is_found_in_azimuth_and_elevation(phi, theta):
    found = doa.estimate(record(ideal(phi, np.array(theta)), seed=theta[0]), SKY)
    assert found.theta.values == pytest.approx(theta, abs=0.7)
    assert abs((found.phi - phi) * np.sin(np.radians(theta))).max() < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 1])
def test_the_errors_and_the_uncertainty_reach_the_cramer_rao_bound(correlation):
    scene = {"phi": [40, 100], "snr_db": 5, "correlation": correlation}
    found = doa.estimate(doa.snapshots(HORIZON, **scene, trials=80), HORIZON, progress=False)
    bound = doa.cramer_rao_bound(HORIZON, **scene).phi_bound
    assert np.sqrt((((found.phi - scene["phi"]) / bound) ** 2).mean(skipna=False)) == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(found.phi_uncertainty.mean("trial"), bound, rtol=0.05)


def test_records_with_fewer_sources_are_padded_and_noise_alone_has_none():
    records = xr.concat([record(ideal(30)), record(ideal([30, 250])), record(ideal(0), snr_db=-99)], "time")
    with pytest.warns(ArraylabWarning, match="no source"):
        found = doa.estimate(records, RING, frequency=FREQUENCY)
    assert found.found.values.tolist() == found.phi.count("source").values.tolist() == [1, 2, 0]


def test_exact_data_and_coloured_noise_give_no_warning():
    assert doa.estimate(record(ideal([33.3, 99.9]), snr_db=300), HORIZON).phi.values == pytest.approx([33.3, 99.9])
    scale = xr.DataArray(np.geomspace(0.1, 10, 8), dims="element")
    quiet = record(ideal(0), snr_db=-99, count=5000, seed=1) * scale
    found = doa.estimate(record(ideal([30, 250])) * scale, HORIZON * scale, noise=quiet)
    assert found.phi.values == pytest.approx([30, 250], abs=0.2)


@pytest.mark.parametrize("degrees", [8, 20, 180])
def test_uncalibrated_channels_warn_until_a_pilot_calibrates_them(nec, degrees):
    errors = np.random.default_rng(degrees).standard_normal((8, 2)) @ [0.1, 1j * np.radians(degrees)]
    gains, patterns = xr.DataArray(np.exp(errors), dims="element"), nec[90]
    data = gains * record(patterns.values[:, [40, 100]])
    with pytest.warns(ArraylabWarning, match="uncalibrated"):
        assert doa.estimate(data, patterns).unexplained_ratio > 2
    found = doa.calibrate_channels(gains * record(patterns.values[:, [300]], seed=1), patterns, phi=-60)
    assert doa.estimate(data / found, patterns).phi.values == pytest.approx([40, 100], abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_above_the_horizon_warns_in_both_calls(nec, seed):
    data = record(nec[45].values[:, [40, 100]], seed=seed)
    with pytest.warns(ArraylabWarning, match="elevation"):
        doa.estimate(data, nec[90])
    with pytest.warns(ArraylabWarning, match="unexplained"):
        butler.directions(data, butler.calibrate(nec[90], radius=RADIUS, frequency=FREQUENCY), 2)


@pytest.mark.parametrize(
    ("options", "count", "words"),
    [
        ({"sources": 1}, 200, "more sources than 1"),
        ({"sources": 3}, 200, "only 2 of the 3"),
        ({}, 5, "too few"),
        ({"theta": np.arange(0, 181, 5)}, 200, "ambiguous"),
    ],
)
def test_doubtful_bearings_warn(options, count, words):
    data = record(ideal([40, 100], 60), count=count)
    with pytest.warns(ArraylabWarning, match=words):
        doa.estimate(data, RING, frequency=FREQUENCY, **{"theta": 60} | options)


def test_a_pilot_must_be_alone_and_heard():
    with pytest.warns(ArraylabWarning, match="second source"):
        doa.calibrate_channels(record(ideal([0, 90]), coherent=False), HORIZON, phi=0)
    with pytest.raises(InputError, match="above the noise"):
        doa.calibrate_channels(record(ideal(0), snr_db=-99), HORIZON, phi=0)
    with pytest.raises(InputError, match="theta and phi"):
        doa.calibrate_channels(record(ideal(0)), SKY, phi=0)


def test_a_covariance_needs_its_count():
    bare = doa.covariance(record(ideal(70))).drop_attrs()
    with pytest.raises(InputError, match="count="):
        doa.estimate(bare, HORIZON)
    assert doa.estimate(bare, HORIZON, count=200).phi.item() == pytest.approx(70, abs=0.2)


def test_esprit_and_estimate_on_a_vertical_line():
    line, theta = arrays.linear(10, 0.14, axis="z"), np.array([50.0, 100.0])
    data = record(np.exp(2j * np.pi * 1e9 / c * np.outer(line.z, np.cos(np.radians(theta)))))
    assert doa.esprit(data, 2, array=line, frequency=1e9, subarray=7).theta.values == pytest.approx(theta, abs=0.2)
    found = doa.estimate(data, line, frequency=1e9, theta=np.arange(181), phi=0)
    assert found.theta.values == pytest.approx(theta, abs=0.1)


def test_esprit_on_a_virtual_array():
    patterns = arrays.element_patterns(arrays.circular(16, 0.15), 1e9, theta=90, phi=[-100, 30])
    found = doa.esprit(record(patterns.values), 2, transform=arrays.davies_transform(16, 0.15, 1e9), subarray=6)
    assert found.phi.values == pytest.approx([-100, 30], abs=0.4)


def test_music_warns_of_gross_errors():
    data = record(ideal([40, 100]), coherent=False)
    with pytest.warns(ArraylabWarning, match="more than 1"):
        doa.music(data, HORIZON, 1)
    with pytest.warns(ArraylabWarning, match="calibrate the channels"):
        doa.music(data * xr.DataArray(np.exp(1j * np.arange(8) ** 2), dims="element"), HORIZON, 2)


def test_a_large_array_needs_no_more_snapshots():
    patterns = arrays.element_patterns(arrays.circular(32, 0.7), 1e9, theta=90, phi=np.arange(360))
    found = doa.estimate(doa.snapshots(patterns, phi=[10, 25], snr_db=10, count=24, trials=3), patterns)
    assert abs(found.phi - [10, 25]).max(skipna=False) < 0.3


def test_data_and_patterns_may_be_datasets():
    data = record(ideal(123))
    sweeps = xr.Dataset({"s11": HORIZON.conj(), "s21": HORIZON})
    assert doa.estimate(data.to_dataset(name="iq"), sweeps).phi.item() == pytest.approx(123, abs=0.5)
    with pytest.raises(InputError, match="holds e_theta and e_phi; select one"):
        doa.estimate(data, sweeps.rename(s11="e_theta", s21="e_phi"))
