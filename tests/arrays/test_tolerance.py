import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.constants import c

from arraylab import arrays
from arraylab.arrays.tolerance import Errors
from arraylab.basics import ArraylabWarning, InputError

LINE, TAPER, PHI = arrays.linear(24, 0.5), arrays.chebyshev(24, -35), np.arange(0, 180.1, 0.5)
ALL = {"position_error": 0.01, "amplitude_error_db": 0.5, "phase_error": 4, "dead_probability": 0.03}


def study(**change):
    return arrays.error_study(**{"array": LINE, "weights": TAPER, "frequency": c, "theta": 90, "phi": PHI} | change)


@pytest.mark.parametrize(
    "errors",
    [
        {"position_error": (0.03, 0.01, 1)},
        {"amplitude_error_db": 1.5},
        {"phase_error": 15},
        {"dead_probability": 0.1},
        ALL,
    ],
)
def test_mean_power_follows_the_closed_form(errors):
    x, y, _ = np.broadcast_to(errors.get("position_error", 0), 3)
    u, v = np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
    phase = np.radians(errors.get("phase_error", 0)) ** 2 + (2 * np.pi) ** 2 * ((x * u) ** 2 + (y * v) ** 2)
    nepers, alive = errors.get("amplitude_error_db", 0) * np.log(10) / 20, 1 - errors.get("dead_probability", 0)
    coherent, total = alive**2 * np.exp(nepers**2 - phase), alive * np.exp(2 * nepers**2)
    w = TAPER.values / TAPER.values.sum()
    ideal = np.abs(np.exp(2j * np.pi * np.outer(u, LINE.x)) @ w) ** 2
    expected = 10 * np.log10(coherent * ideal + (total - coherent) * np.sum(w**2))
    # The standard error is up to 0.11 dB, with dead elements.
    np.testing.assert_allclose(study(trials=3000, **errors).mean_db, expected, atol=0.45)


def test_the_level_in_a_null_is_rayleigh():
    result = study(weights=1, phase_error=3, amplitude_error_db=np.radians(3) * 20 / np.log(10), trials=4000)
    expected = stats.rayleigh.ppf(result.percentile / 100, scale=np.radians(3) / np.sqrt(24))
    np.testing.assert_allclose(result.percentile_db.sel(phi=60), 20 * np.log10(expected), atol=0.6)


def test_pointing_error_is_the_slope_of_the_phase_errors():
    result = study(weights=1, phase_error=5, trials=3000)
    assert result.trial_pointing_error.std() == pytest.approx(5 / (2 * np.pi * np.linalg.norm(LINE.x)), rel=0.04)


def test_a_trial_is_the_pattern_of_the_moved_array_across_the_seam():
    ring, phi, element = arrays.circular(30, 2), np.arange(-180, 181), arrays.cardioid(orientation="-x")
    weights = arrays.steering(ring, c, theta=90, phi=180)
    result = study(array=ring, weights=weights, phi=phi, element=element, trials=4, seed=7, **ALL)
    shifts, gains = Errors(np.full(3, 0.01), 0.5, 4, 0.03, 7).draw(slice(3, 4), 30)
    moved = arrays.from_positions(*(ring.to_dataarray().values + shifts[0].T))
    field, trial = arrays.pattern(moved, weights * gains[0], c, theta=90, phi=phi, element=element), result.sel(trial=3)
    assert trial.trial_sidelobe_db == pytest.approx(float(arrays.sidelobe_level(field)), abs=1e-4)
    assert trial.trial_beamwidth == pytest.approx(float(arrays.beamwidth(field)), abs=1e-4)
    assert trial.trial_pointing_error == pytest.approx(float(arrays.peak_direction(field).phi) % 360 - 180, abs=1e-4)


def test_results_depend_on_the_seed_and_not_on_chunks(monkeypatch):
    whole = study(frequency=[0.8 * c, c], trials=30, **ALL)
    monkeypatch.setattr("arraylab.arrays.tolerance._STEP", 60_000)
    monkeypatch.setattr("arraylab.arrays.tolerance._BLOCK", 1000)
    xr.testing.assert_allclose(study(trials=30, **ALL), whole.sel(frequency=c), atol=1e-5)
    np.testing.assert_allclose(study(trials=9, **ALL).trial_sidelobe_db, whole.trial_sidelobe_db[1, :9], atol=1e-5)
    assert not np.allclose(study(trials=30, seed=1, **ALL).trial_sidelobe_db, whole.trial_sidelobe_db[1], atol=0.1)


def test_no_errors_give_the_ideal_over_every_dimension():
    weights = arrays.steering(LINE, c, theta=90, phi=[70, 90], taper=TAPER)
    result = study(weights=weights, theta=[80, 90], phi=np.arange(0, 180, 0.1), along="phi", trials=2, percentiles=50)
    assert result.percentile_db.dims == ("steer_phi", "theta", "percentile", "phi")
    np.testing.assert_allclose(result.mean_sidelobe_db, -35, atol=0.01)
    np.testing.assert_allclose(result.trial_peak_db, 0, atol=1e-9)
    assert all({"units", "long_name"} <= set(part.attrs) for part in result.variables.values())


def test_lost_beams_and_dead_arrays_are_counted():
    result = study(phi=np.arange(360), element=arrays.cardioid(orientation="y"), phase_error=1000, trials=100)
    assert result.lost_fraction > 0.8
    assert result.percentile_sidelobe_db.sel(percentile=50) == 0
    with pytest.warns(ArraylabWarning, match="every element is dead"):
        result = study(array=arrays.linear(2, 0.5), weights=1, dead_probability=0.5, trials=400)
    assert (result.trial_peak_db == -300).mean() == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize(("phi", "message"), [(np.arange(360), "second beam"), (np.arange(0, 181, 3), "finer steps")])
def test_doubtful_cuts_warn(phi, message):
    with pytest.warns(ArraylabWarning, match=message):
        study(phi=phi, trials=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position_error": (1, 2)}, "three for x, y and z"),
        ({"phase_error": -1}, "phase_error must be at least 0"),
        ({"amplitude_error_db": np.nan}, "amplitude_error_db must be a finite"),
        ({"dead_probability": 5}, "dead_probability must be below 1"),
        ({"trials": 0}, "trials"),
        ({"seed": -1}, "seed"),
        ({"percentiles": [101]}, "percentiles"),
        ({"phi": 0}, "row of angles"),
        ({"weights": 0}, "zero all along"),
        ({"weights": TAPER.expand_dims(trial=2)}, "dimension trial"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        study(**change)
