import numpy as np
import pytest
import xarray as xr
from imaging_scenes import LAMBDA, field, grid, noisy, weights

from arraylab import arrays, imaging, io, plot
from arraylab.basics.reporting import ArraylabWarning, InputError

COARSE = (np.arange(0, 181, 5.0), np.arange(0, 360, 5.0))
ELEMENT = field(angles=COARSE)


def broken(intended):
    actual = intended.astype(complex)
    actual[[10, 20, 30, 40]] *= [0, 0.7, np.exp(0.2j), 1.5 * np.exp(-0.3j)]
    return actual


def fitted(array, actual, rms, trials=1, **options):
    data = noisy(field(array, actual, angles=COARSE), rms, trials)
    return imaging.excitations(data, array, element_pattern=ELEMENT, progress=False, **options)


@pytest.mark.parametrize("array", [grid(7, 7, 0.72), grid(7, 7, 0.55), arrays.triangular(7, 7, 0.62 * LAMBDA)])
@pytest.mark.slow
def test_each_uncertainty_matches_noisy_trials(array):
    result = fitted(array, drive := weights(49), 0.05, 150)
    ratio = np.sqrt((abs(result.excitation - drive) ** 2).mean("trial")) / result.uncertainty.mean("trial")
    assert abs(ratio.mean() - 1) < 0.05
    assert abs(ratio - 1).max() < 0.16  # four standard deviations of 150 trials


def test_a_dense_layout_says_what_it_cannot_see():
    with pytest.warns(ArraylabWarning, match="combinations of excitations are unobservable"):
        result = fitted(array := grid(10, 10, 0.3), drive := weights(100), 0.01, 20)
    columns = [field(array.isel(element=[n]), angles=COARSE).to_dataarray().values.ravel() for n in range(100)]
    drowned = np.linalg.svd(columns, compute_uv=False) * np.sqrt(np.mean(abs(drive) ** 2)) < 0.01
    assert drowned.sum() > 5
    assert abs(result.unobservable - drowned.sum()).max() <= 3
    assert result.observability.max() < 1
    assert 0.7 < np.sqrt((abs(result.excitation - drive) ** 2 / result.uncertainty**2).mean()) < 1.4
    assert 0.85 < (result.excitation.std("trial", ddof=1) / result.noise_uncertainty).mean() < 1.15


def test_two_elements_in_one_place_are_unobservable():
    array = grid(3, 3, 0.7).isel(element=[*range(9), 0])
    with pytest.warns(ArraylabWarning, match="about 1 of 10"):
        result = fitted(array, weights(10), 0.0).squeeze()
    np.testing.assert_allclose(result.observability, [0.5] + [1] * 8 + [0.5], atol=0.01)


def test_intended_weights_fill_in_a_half_wave_array():
    array, intended = grid(16, 16, 0.5), weights(256)
    actual = 3j * broken(intended)
    with pytest.warns(ArraylabWarning, match="unobservable"):
        blind, guided = (fitted(array, actual, 0.1, intended=known).squeeze() for known in (None, intended))
    assert abs(guided.excitation - actual).max() < 0.4 * abs(blind.excitation - actual).max()
    assert sorted(imaging.faults(imaging.diagnose(guided, intended)).element) == [10, 20, 30, 40]


def test_the_table_and_the_corrections(tmp_path):
    array, intended = grid(7, 7, 0.72), weights(49)
    actual = (2 - 5j) * broken(intended)
    diagnosis = imaging.diagnose(fitted(array, actual, 0.01), intended)
    table = imaging.faults(diagnosis)
    assert table.element.values.tolist() == [10, 40, 20, 30]
    assert table.status.values.tolist() == ["dead", "strong, misphased", "weak", "misphased"]
    np.testing.assert_allclose(table.correction_db, [0, -3.52, 3.10, 0], atol=0.02)
    np.testing.assert_allclose(table.correction_phase, [0, 17.19, 0, -11.46], atol=0.1)
    assert (diagnosis.status == "ok").sum() == 45
    mended = (actual / intended * diagnosis.corrected_weights / diagnosis.common_gain).squeeze()
    assert np.delete(abs(mended.values - intended), 10).max() < 1e-3
    assert len(plot.table(table).rows) == 4
    io.save(diagnosis, tmp_path / "diagnosis.nc")
    xr.testing.assert_equal(io.load(tmp_path / "diagnosis.nc"), diagnosis)


@pytest.mark.slow
def test_noise_makes_elements_uncertain_and_seldom_faulty():
    with pytest.warns(ArraylabWarning, match="Unless that is noise"):
        result = fitted(grid(7, 7, 0.72), drive := weights(49), 1.5, 100)
    diagnosis = imaging.diagnose(result, drive)
    assert diagnosis.faulty.any("element").mean() < 0.1
    assert (diagnosis.status == "uncertain").mean() > 0.3
    assert 0.85 < (diagnosis.phase_error.std("trial") / diagnosis.phase_uncertainty.mean("trial")).mean() < 1.15
    assert 0.85 < (diagnosis.error_db.std("trial") / diagnosis.uncertainty_db.mean("trial")).mean() < 1.15
    with pytest.raises(InputError, match="select one"):
        imaging.faults(diagnosis)


def test_labels_weights_of_zero_and_most_elements_dead():
    values = xr.DataArray([0, 0.5, -1, -1, 0, 0, 0], {"element": list("abcdefg")})
    intended = xr.DataArray([1, 1, 1, 1, 1, 0, 0], {"element": list("gfedcba")})
    assert imaging.diagnose(values, intended).status.values.tolist() == ["off", "leaking", "ok", "ok", *["dead"] * 3]
    assert imaging.diagnose(values, intended, absolute=True).status[2] == "misphased"
    assert plot.table(imaging.faults(imaging.diagnose(intended, intended))).rows == []
    with pytest.raises(InputError, match="label their elements differently"):
        imaging.diagnose(values, intended.assign_coords(element=range(7)))


def test_weights_that_do_not_belong_and_leaky_methods_warn():
    with pytest.warns(ArraylabWarning, match="out of tolerance"):
        imaging.diagnose(xr.DataArray(weights(20), dims="element"), weights(20, seed=1))
    with pytest.warns(ArraylabWarning, match="false faults"):
        imaging.diagnose(fitted(grid(2, 2, 0.72), np.ones(4), 0, method="circular"), 1)
