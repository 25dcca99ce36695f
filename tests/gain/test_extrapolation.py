"""The extrapolation to infinite distance, against the bench's vector fields, nec2c and a measured lens horn."""

import gain_bench
import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, PROBE_DB, room
from scipy.constants import c

from arraylab import gain, io, quality
from arraylab.basics.reporting import ArraylabWarning, InputError, collecting

ROW = {"x": np.linspace(1, 2, 11)}


@pytest.fixture(scope="module")
def cases(bench):
    return bench("gain_cases")


def run(cases, name=None, method="extrapolated", **changes):
    """The result, its error and its warnings, for one of the bench's cases."""
    sweeps, truth, options = cases.make(**cases.CASES.get(name, {}) | changes)
    with collecting() as said:
        result = gain.measure(sweeps, method=method, **options)
    return result, abs(result.gain_db - truth), " | ".join(said)


def covered(result, error):
    return (error <= result.uncertainty_db).mean().item()


def gaussian_beams(x, gains_db, offset):
    """The closed form for two matched Gaussian beams whose waists lie `offset` further apart than x."""
    x, lam = xr.DataArray(x, {"x": x}), xr.DataArray(c / BAND, {"frequency": BAND})
    one, other = 10 ** (np.array(gains_db) / 10)
    spreading = x + offset + 1j * (one + other) * lam / (8 * np.pi)
    s21 = np.sqrt(one * other) * lam / (4 * np.pi) * np.exp(-2j * np.pi * x / lam) / spreading
    return xr.Dataset({"s21": s21, "s11": 0.002j + 0 * lam, "s22": 0.001 + 0 * lam})


def test_gaussian_beams_give_their_gain_and_their_waists():
    offset = xr.DataArray(0.3 * BAND[0] / BAND, {"frequency": BAND})
    result = gain.measure(gaussian_beams(ROW["x"], (8, 12), offset), probe_gain_db=8, method="extrapolated")
    assert result.extrapolation_db.min() > 0.7
    assert abs(result.gain_db - 12).max() < 0.1
    assert (abs(result.offset - offset) < np.minimum(result.offset_uncertainty, 0.03)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "worst"),
    [
        ("clean", 0.15),
        ("ridged horns", 0.2),
        ("X-band horns 1 to 2 m, size", 0.2),
        ("log-periodic", 0.2),
        ("nec2c log-periodics 1 to 2 m", 0.2),
        ("tape 15 cm short", 0.2),
    ],
)
def test_real_antennas_come_out_right_and_without_a_warning(cases, nec2c, name, worst):
    result, error, said = run(cases, name)
    assert (error.max() < worst, said) == (True, "")
    assert covered(result, error) >= 0.9
    assert result.uncertainty_db.median() < 0.4


@pytest.mark.slow
def test_the_phase_centre_of_a_log_periodic_follows_its_active_region(cases):
    result, _, _ = run(cases, "log-periodic")
    np.testing.assert_allclose(result.offset, 0.35 * 0.8e9 / result.frequency, atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["average", "gated"])
@pytest.mark.parametrize(
    "name", ["tape 5 cm short", "ridged horns, 2.5 to 3.5 m", "log-periodic, fit", "X-band horns 0.5 to 1 m, fit"]
)
def test_the_averages_name_a_departure_from_friis_and_cover_it(cases, name, method):
    result, error, said = run(cases, name, method)
    assert "departs from 1/d" in said
    assert error.max() > 0.25
    assert covered(result, error) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("drift_db", [-0.3, -0.2, 0.2])
def test_the_band_covers_a_drift(cases, drift_db):
    result, error, _ = run(cases, analyser=cases.Analyser(drift_db=drift_db, seed=4))
    assert covered(result, error) >= 0.9


@pytest.mark.slow
def test_a_bench_just_below_the_antennas_is_named(cases):
    result, error, said = run(cases, "bench 0.15 m below")
    assert "reflection from a surface near the line of sight" in said
    assert covered(result, error) >= 0.9


def test_a_short_or_distant_row_has_a_wide_band_that_covers():
    bands = []
    for x in (ROW["x"], np.linspace(2.5, 3.5, 11), np.linspace(1, 1.1, 11)):
        sweeps, truth = room(3, {"x": x}, order=0, offset=0.2, noise=0.01, jitter=0.001)
        with collecting() as said:
            result = gain.measure(sweeps, probe_gain_db=PROBE_DB, method="extrapolated")
        assert (abs(result.gain_db - truth) < result.uncertainty_db).all()
        bands.append(result.uncertainty_db.median().item())
    assert bands[0] < bands[1] < 1 < bands[2]
    assert "twice the nearest" in said[0]


def test_drift_counts_less_with_reference_sweeps_or_a_shuffled_order():
    sweeps, _ = room(3, ROW, order=1, noise=0.01, jitter=0.002)

    def drift(data, **options):
        return gain.measure(data, probe_gain_db=PROBE_DB, method="extrapolated", **options).u_drift_db.mean().item()

    visits = xr.concat([sweeps.s21.isel(x=0, drop=True)] * 2, "visit").assign_coords(visit_time=("visit", [0, 10]))
    watched = sweeps.assign(reference=visits).assign_coords(time=("x", np.arange(11)))
    shuffled = sweeps.assign_coords(time=("x", [0, 10, 1, 9, 2, 8, 3, 7, 4, 6, 5]))
    assert max(drift(watched), drift(shuffled)) < 0.5 * drift(sweeps)
    assert drift(sweeps, drift_db=0) == 0


def test_one_frequency_serves_in_a_chamber_and_two_distances_do_not():
    sweeps = gaussian_beams(np.linspace(1, 2.5, 16), (10, 10), 0.1)
    result = gain.two_antennas(sweeps.isel(frequency=60), method="extrapolated")
    assert abs(result.gain_db - 10) < result.uncertainty_db < 0.3
    with pytest.raises(InputError, match="3 or more distances"):
        gain.two_antennas(sweeps.isel(x=[0, 5]), method="extrapolated")


def test_three_unlike_antennas_get_their_own_gains_and_phase_centres():
    gains, centres = np.array([3, 8, 13]), np.array([0.0, 0.2, 0.05])
    pairs = [gaussian_beams(ROW["x"], gains[two], centres[two].sum()) for two in ([0, 1], [0, 2], [1, 2])]
    result = gain.three_antennas(*pairs, method="extrapolated")
    assert abs(result.gain_db - xr.DataArray(gains, dims="antenna")).max() < 0.15
    np.testing.assert_allclose(result.offset.mean("frequency"), centres, atol=0.02)


@pytest.mark.slow
def test_a_matrix_of_horns_is_corrected_for_the_beams_too():
    horn = gain.Horn(0.3, 0.22, 0.45)
    antennas = {"pattern": horn, "probe_pattern": horn, "gain_db": horn.gain_db, "probe_gain_db": horn.gain_db}
    sweeps = gain.simulate(gain.grid(9, 3, spacing=(0.125, 0.2, 1)), order=1, **antennas)
    result = gain.two_antennas(sweeps, method="extrapolated")
    assert result.extrapolation_db.max() > 1.2
    assert abs(result.gain_db - result.true_gain_db).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gated", "extrapolated"])
@pytest.mark.parametrize(
    ("name", "cause"),
    [("dropped sweep", "lost"), ("glitch -3 dB, last, fit", "glitched"), ("leakage -30 dB", "leakage")],
)
def test_the_analysers_faults_are_repaired_and_named(cases, name, cause, method):
    _, error, said = run(cases, name, method)
    assert (cause in said, "|" in said, error.max() < 0.12) == (True, False, True)


def test_a_lost_sweep_is_left_out_unless_that_is_forbidden():
    sweeps = gain.simulate(gain.grid(8, 1), faults=quality.Faults(lost=[3]))
    with pytest.warns(ArraylabWarning, match="Repaired: a sweep is lost"):
        result = gain.measure(sweeps, probe_gain_db=2)
    np.testing.assert_allclose(result.gain_db, gain.measure(sweeps.drop_isel(x=3), probe_gain_db=2).gain_db)
    with collecting() as said:
        spoilt = gain.measure(sweeps, probe_gain_db=2, repair=False)
    assert (result.positions, spoilt.positions, "Not repaired" in said[0]) == (7, 8, True)


@pytest.mark.slow
def test_the_band_covers_in_random_rooms(bench):
    errors, bands = [], []
    for seed in range(12):
        sweeps, truth, probe = gain_bench.random_scene(bench("range_scenes"), seed)
        with collecting() as said:
            result = gain.measure(sweeps, probe_gain_db=probe, method="extrapolated")
        assert all(text.startswith("Repaired") for text in said)
        errors.append(abs(result.gain_db - truth))
        bands.append(result.uncertainty_db)
    assert np.mean(np.less_equal(errors, bands)) >= 0.9
    assert np.median(bands) < min(0.4, 6 * np.median(errors))


@pytest.fixture(scope="module")
def lens_horn(shared_data):
    """Measured planes from 5 to 33.5 cm. Their plane-wave spectrum gives 36.6 dB for horn and probe at 10.3 GHz."""
    s21 = io.read_sweeps(shared_data / "measured" / "lens_horn").s21.rename(x="y", y="z", z="x")
    return s21.assign_coords(x=0.05 + 0.95 * s21.x.values)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 10, 15])
def test_the_axis_of_a_measured_lens_horn_is_refused_or_covered(lens_horn, first):
    axis = lens_horn.sel(y=0, z=0, method="nearest").isel(x=slice(first, None))
    with collecting(), pytest.raises(InputError, match=r"deep in the near field.*planar\.far_field"):
        gain.measure(axis, probe_gain_db=6, method="extrapolated")
    for method in ("average", "gated"):
        with collecting() as said:
            result = gain.measure(axis, probe_gain_db=6, method=method).sel(frequency=10.3e9)
        assert any("deep in the near field" in text for text in said)
        assert abs(result.realized_gain_db + 6 - 36.6) < result.uncertainty_db


@pytest.mark.slow
def test_a_scan_across_its_beam_says_that_the_beam_rolls_off(lens_horn):
    across = lens_horn.isel(x=-1).sel(z=0, method="nearest")
    with collecting() as said:
        gain.measure(across, probe_gain_db=6)
        with pytest.raises(InputError, match="beam rolls off"):
            gain.measure(across, probe_gain_db=6, method="extrapolated")
    assert any("beam rolls off" in text for text in said)
    assert not any("disagree" in text for text in said)
