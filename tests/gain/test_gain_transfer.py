"""Gain transfer through cables that no calibration has seen."""

import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, room

from arraylab import gain, io
from arraylab.basics.reporting import InputError, collecting

ONE = {"x": np.array([1.5])}


def bare(level_db, **options):
    """One sweep of an antenna whose gain is `level_db` above 5 dBi, through a lossy cable, without its position."""
    sweeps = room(2, ONE, delay=40e-9, **options)[0].isel(x=0, drop=True)
    return sweeps.assign(s21=sweeps.s21 * 10 ** ((level_db - 6 * np.sqrt(sweeps.frequency / 2e9)) / 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antenna", "x", "method"),
    [("cardioid", [1.5], "gated"), ("horn", np.linspace(1, 2, 11), "extrapolated")],
)
def test_six_decibels_of_cable_cancel(bench, antenna, x, method):
    cases, lab = bench("gain_cases"), bench("range_scenes")
    setup = {"x": np.array(x), "analyser": lab.Analyser(cable_delay=31e-9, cable_loss_db=6)}
    sweeps, truth, _ = cases.make(antenna=cases.RIDGED if antenna == "horn" else lab.cardioid(), **setup)
    reference, known, _ = cases.make(antenna=lab.dipole(), **setup)
    result = gain.transfer(sweeps, reference, reference_gain_db=known)
    assert result.method == method
    assert abs(result.gain_db - truth).max() < 0.15
    mismatch_db = 10 * np.log10(1 - 0.25**2)
    assert (abs(result.realized_gain_db - truth - mismatch_db) < result.uncertainty_db).all()
    plain = gain.transfer(sweeps.s21, reference.s21, reference_gain_db=known + mismatch_db)
    assert abs(plain.realized_gain_db - truth - mismatch_db).max() < 0.15
    assert "cable lies outside the calibration" in gain.measure(reference, probe_gain_db=4.8).note


def test_the_mismatch_of_either_antenna_counts_where_it_is_measured():
    sweeps, reference = bare(3, order=0), bare(0, order=0)
    accepted_db = 10 * np.log10(1 - abs(reference.s22) ** 2)
    worse = sweeps.assign(s21=sweeps.s21 * 0.8 / 10 ** (accepted_db / 20), s22=0.6 + 0 * sweeps.s22)
    result = gain.transfer(worse, reference, reference_gain_db=5)
    np.testing.assert_allclose(result.gain_db, 8, atol=0.01)
    np.testing.assert_allclose(result.realized_gain_db, 8 + 20 * np.log10(0.8), atol=0.01)
    stated = gain.transfer(worse, reference, reference_gain_db=5 + accepted_db, reference_realized=True)
    np.testing.assert_allclose(stated.gain_db, result.gain_db)
    swapped = (data.rename(s11="s22", s22="s11") for data in (worse, reference))
    np.testing.assert_allclose(gain.transfer(*swapped, reference_gain_db=5, probe_port=2).gain_db, result.gain_db)
    only = gain.transfer(worse.s21, reference.s21, reference_gain_db=5 + accepted_db)
    np.testing.assert_allclose(only.realized_gain_db, result.realized_gain_db, atol=0.02)
    assert only.gain_db.isnull().all()
    assert "S22 is missing" in only.note


def test_different_distances_and_orders_of_frequency_are_allowed_for():
    near, far = (room(0, {"x": np.array([x])}, order=0, slope=slope) for x, slope in ((1.0, 4), (2.0, -2)))
    backward = {"frequency": slice(None, None, -1)}
    for sweeps, reference in ((near[0].isel(backward), far[0]), (near[0], far[0].isel(backward))):
        result = gain.transfer(sweeps, reference, reference_gain_db=far[1])
        assert abs(result.gain_db - near[1]).max() < 0.02


def test_a_pattern_comes_out_in_dbi_with_wider_bands_where_it_is_weak():
    phi = xr.DataArray(np.arange(0.0, 360, 15), dims="phi")
    beam = (0.55 + 0.45 * np.cos(np.radians(phi))).assign_coords(phi=phi)
    direct = bare(4, order=0).s21
    cut = direct * beam + (bare(4).s21 - direct)  # The echoes are as strong at every angle.
    result = gain.transfer(cut, bare(0).s21 * beam, reference_gain_db=5)
    error = abs(result.realized_gain_db - 9 - 20 * np.log10(beam))
    assert error.sel(phi=0).max() < 0.1
    assert (error < result.uncertainty_db).mean() > 0.9
    assert result.uncertainty_db.sel(phi=180).mean() > 4 * result.uncertainty_db.sel(phi=0).mean()


def test_levels_at_one_frequency_will_do():
    levels = xr.DataArray([-30.0, -36.0], {"phi": [0, 90], "frequency": 2.4e9}, "phi", attrs={"units": "dB"})
    result = gain.transfer(levels, levels.sel(phi=0) - 4, reference_gain_db=2.15, reflectivity_db=-40)
    np.testing.assert_allclose(result.realized_gain_db.squeeze(), [6.15, 0.15])
    np.testing.assert_allclose(result.uncertainty_db.sel(phi=0), 2 * 8.686 * 0.01, rtol=0.01)
    assert "-40 dB" in result.note


def test_further_dimensions_are_kept():
    units = xr.concat([bare(level, order=0) for level in (1, 2)], xr.DataArray(["a", "b"], dims="unit", name="unit"))
    result = gain.transfer(units, bare(0, order=0), reference_gain_db=5)
    np.testing.assert_allclose(result.gain_db.mean("frequency"), [6, 7], atol=0.01)
    np.testing.assert_allclose(gain.transfer(units, units, reference_gain_db=5).gain_db, 5, atol=1e-6)
    with pytest.raises(InputError, match="reference runs over 'unit'"):
        gain.transfer(bare(0, order=0), units, reference_gain_db=5)


@pytest.mark.parametrize(
    ("reference", "options", "cause"),
    [
        (bare(0).assign_coords(frequency=BAND + 1e6), {}, "differ in their frequencies"),
        (room()[0], {}, "sweeps has no distance"),
        (bare(0), {"offset": 0.1}, "need the distance"),
        (bare(0), {"method": "extrapolated"}, "3 or more distances"),
        (abs(bare(0).s21), {"method": "gated"}, "magnitudes only"),
        (bare(0).s21.values, {}, "xarray"),
    ],
)
def test_bad_pairs_are_refused(reference, options, cause):
    with pytest.raises(InputError, match=cause):
        gain.transfer(bare(3), reference, reference_gain_db=5, **options)


@pytest.mark.slow
def test_a_measured_cut_with_leakage_peaks_at_the_gain_that_it_is_given(shared_data):
    cut = io.read_sweeps(next((shared_data / "measured" / "vivaldi_room").glob("*.csv")))
    with collecting() as said:
        result = gain.transfer(cut, cut, reference_gain_db=6)
    assert "leakage" in said[0]
    assert result.realized_gain_db.mean("frequency").max() == pytest.approx(6)
