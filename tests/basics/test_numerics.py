import numpy as np
import pytest
import xarray as xr

from arraylab.basics import InputError, checks
from arraylab.basics.broadcasting import each_case
from arraylab.basics.numerics import chunks, parabola_peak, phasor, single_phasor
from arraylab.basics.propagation import excess_length
from arraylab.basics.randomness import stream


@pytest.mark.parametrize("size", [0, 3, 7, 100])
def test_chunks_cover_each_item_once(size):
    assert [i for part in chunks(7, size) for i in range(part.start, part.stop)] == list(range(7))


def test_phasors_keep_their_precision():
    phase = np.linspace(-9, 9, 50)
    np.testing.assert_allclose(phasor(phase), np.exp(1j * phase), atol=1e-15, rtol=0)
    np.testing.assert_allclose(single_phasor(phase), np.exp(1j * phase), atol=1e-6, rtol=0)
    assert single_phasor(phase).dtype == np.complex64


def test_the_peak_of_a_parabola():
    assert parabola_peak(*-((np.arange(-1, 2) - 0.3) ** 2), least_bend=1e-12) == pytest.approx(0.3)
    assert parabola_peak(1.0, 1.0, 1.0, least_bend=1e-12) == 0


def test_excess_length_near_and_far():
    assert excess_length(0.5**2, 0.3, 1 / 2) == pytest.approx(np.hypot(1.7, 0.4) - 2)
    assert excess_length(0.5**2, 0.3, 1e-15) == pytest.approx(-0.3, rel=1e-14)


def test_streams_follow_the_whole_seed_and_the_key():
    assert stream(5).random() == stream(np.int64(5)).random() == np.random.default_rng(5).random()
    assert len({stream(*key).random() for key in [(2**60,), (2**60 + 1,), (2**60, 0), (2**60, 1)]}) == 4


@pytest.mark.parametrize("seed", [-1, 0.5, None, "3", [1, 2]])
def test_bad_seeds_are_refused(seed):
    with pytest.raises(InputError, match="seed"):
        checks.seed(seed)


def test_each_case_splits_companions_and_keeps_coordinates():
    data = xr.DataArray(np.arange(6.0).reshape(2, 3), {"run": [7, 9], "day": ("run", [1, 2])}, ("run", "phi"))
    scale = xr.DataArray([1, 10], dims="run")
    result = each_case(data, ["phi"], lambda part, scale: part.sum() * scale, scale=scale)
    xr.testing.assert_equal(result, data.sum("phi") * scale)
