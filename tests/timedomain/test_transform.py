import numpy as np
import pytest
import xarray as xr

from arraylab import timedomain
from arraylab.basics import InputError

EVEN = np.linspace(2e9, 6e9, 201)
UNEVEN = np.geomspace(2e9, 6e9, 301)


def path(frequency, delay, height=1.0):
    return xr.DataArray(height * np.exp(-2j * np.pi * frequency * delay), {"frequency": frequency}, name="s21")


def test_without_a_window_a_path_gives_the_dirichlet_kernel():
    response = timedomain.impulse_response(path(EVEN, 7.3e-9), beta=0)
    lag = response.delay.values - 7.3e-9
    expected = np.exp(2j * np.pi * 4e9 * lag) * np.sinc(lag * 201 * 20e6) / np.sinc(lag * 20e6)
    np.testing.assert_allclose(response, expected, atol=1e-9)
    assert response.delay[0] == 0
    assert 49.9e-9 < response.delay[-1] < 50e-9


@pytest.mark.parametrize("frequency", [EVEN, EVEN[::-1], UNEVEN], ids=["even", "falling", "uneven"])
def test_a_path_gives_its_complex_height_at_its_delay(frequency):
    s21 = path(frequency, 7.3e-9, 0.2 - 0.1j) + path(frequency, 19e-9, 0.05)
    assert timedomain.impulse_response(s21, delay=7.3e-9).item() == pytest.approx(0.2 - 0.1j, abs=2e-4)
    assert timedomain.arrival_time(s21) == pytest.approx(7.3e-9, abs=1e-12)
    whole = timedomain.impulse_response(s21)
    np.testing.assert_allclose(whole[100:110], timedomain.impulse_response(s21, delay=whole.delay[100:110]), atol=1e-9)


def test_other_dimensions_keep_their_place_and_dask_stays_lazy():
    delay = xr.DataArray([[5e-9, 6e-9, 7e-9], [8e-9, 9e-9, 10e-9]], {"z": [1.0, 2.0], "phi": [0, 1, 2]})
    s21 = np.exp(-2j * np.pi * delay * xr.DataArray(EVEN, {"frequency": EVEN})).transpose("z", "frequency", "phi")
    response, lazy = timedomain.impulse_response(s21), timedomain.impulse_response(s21.chunk(phi=1, frequency=50))
    assert response.dims == ("z", "delay", "phi")
    assert lazy.chunks
    xr.testing.assert_allclose(lazy, response)
    xr.testing.assert_allclose(timedomain.arrival_time(s21.to_dataset(name="s21")), delay, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (abs, "magnitudes only"),
        (lambda s21: s21.where(s21.frequency != 4e9), "missing.*4000000000"),
        (lambda s21: s21[[0, 1, 1, 2, 3, 4, 5, 6, 7]], "repeats a frequency"),
        (lambda s21: s21[0], "too narrow"),
        (lambda s21: s21.values, "DataArray"),
    ],
)
@pytest.mark.parametrize("call", ["impulse_response", "arrival_time", "direct_path", "gate"])
def test_bad_sweeps_are_named(call, spoil, cause):
    with pytest.raises(InputError, match=cause):
        getattr(timedomain, call)(spoil(path(EVEN, 7e-9)))
