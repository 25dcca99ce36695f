"""The uncertainty budget, and reflections that the calibration spoils."""

import numpy as np
import pytest
from gain_rooms import PROBE_DB, ROW, rms, room

from arraylab import gain
from arraylab.basics.reporting import ArraylabWarning, InputError, collecting

QUIET = {"probe_gain_db": PROBE_DB, "method": "gated", "reflection_error": 0}


@pytest.mark.parametrize(
    ("source", "scene", "options"),
    [
        ("echoes", {"order": 2}, {"method": "average"}),
        ("noise", {"noise": 0.05}, {"method": "average"}),
        ("extrapolation", {"offset": 0.1}, {}),
        ("distance", {}, {"position_error": 0.02}),
        ("mismatch", {}, {"reflection_error": 0.03}),
        ("reference gain", {}, {"probe_uncertainty_db": 0.3}),
        ("drift", {}, {"drift_db": 0.3}),
    ],
)
def test_each_cause_takes_its_own_share(source, scene, options):
    with collecting():
        result = gain.measure(room(1, ROW, **{"order": 0} | scene)[0], **QUIET | options)
    table = gain.budget(result)
    assert table.share.sel(source=source) > 60
    assert table.share.sum() == pytest.approx(100)
    assert table.expanded_uncertainty_db == pytest.approx(rms(result.uncertainty_db))
    at = gain.budget(result, frequency=1.5e9)
    assert 2 * np.linalg.norm(at.standard_uncertainty_db) == pytest.approx(result.uncertainty_db.sel(frequency=1.5e9))


def test_the_noise_and_the_mismatch_match_the_errors_that_they_cause():
    sweeps, truth = room(1, ROW, order=0, noise=0.05)
    result = gain.measure(sweeps, probe_gain_db=PROBE_DB)
    assert rms(result.u_noise_db) == pytest.approx(rms(result.gain_db - truth), rel=0.25)
    sweeps, truth = room(1, ROW, order=0)
    residual = 0.02 * np.exp(-2j * np.pi * sweeps.frequency * 9e-9)
    spoilt = sweeps.assign(s11=sweeps.s11 + residual, s22=sweeps.s22 + residual)
    result = gain.measure(spoilt, probe_gain_db=PROBE_DB, reflection_error=0.02)
    assert rms(result.u_mismatch_db) == pytest.approx(rms(result.gain_db - truth), rel=0.25)


def test_a_budget_needs_a_result_and_a_frequency_in_its_band():
    sweeps, _ = room(1, ROW, order=0)
    with pytest.raises(InputError, match="no variable"):
        gain.budget(sweeps)
    with pytest.raises(InputError, match="runs from"):
        gain.budget(gain.measure(sweeps, **QUIET), frequency=3e9)


@pytest.mark.parametrize("key", ["s11", "s22"])
def test_a_reflection_just_over_one_loses_only_its_frequencies(key):
    sweeps, truth = room(1, ROW, order=0)
    lost = sweeps.frequency < 0.85e9
    with collecting() as said:
        result = gain.measure(sweeps.assign({key: sweeps[key].where(~lost, 1.007)}), probe_gain_db=PROBE_DB)
    assert ["at 5 frequencies" in text for text in said] == [True]
    assert (result.gain_db.isnull() == lost).all()
    assert (result.realized_gain_db.isnull() == (lost & (key == "s11"))).all()
    assert abs(result.gain_db - truth).max() < 1e-9


@pytest.mark.slow
def test_the_band_covers_a_patch_outside_its_band(bench):
    cases = bench("gain_cases")
    sweeps, truth, options = cases.make(**cases.CASES["mismatch Q 20, cal. -40 dB"])
    with pytest.warns(ArraylabWarning, match=r"\|S22\| ≥ 1"):
        result = gain.measure(sweeps, **options)
    error = abs(result.gain_db - truth)
    assert error.sel(frequency=slice(1.95e9, 2.05e9)).max(skipna=False) < 0.4
    assert not (error > result.uncertainty_db).sum() > 4
