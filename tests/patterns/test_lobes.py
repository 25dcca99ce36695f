import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks, peak_widths

from arraylab.patterns import lobes


@given(st.integers(0, 10_000), st.integers(0, 4095))
def test_lobes_of_random_patterns_are_scipys_wherever_the_seam_falls(seed, shift):
    cut = np.abs(np.fft.fft(1 + np.random.default_rng(seed).normal(0, 0.4, (16, 2)) @ [1, 1j], 4096))
    centred = np.roll(cut, 2048 - cut.argmax())
    heights = np.sort(centred[find_peaks(np.r_[centred, centred[:2]])[0] % 4096])
    bases = (centred[[2048]], np.array([0]), np.array([4095]))
    width = peak_widths(centred, [2048], 1 - 0.5**0.5, bases)[0][0]
    assert lobes.sidelobe_ratio(np.roll(cut, shift), periodic=True) == pytest.approx(heights[-2] / heights[-1], 1e-3)
    assert lobes.half_power_width(np.roll(cut, shift), periodic=True) == pytest.approx(width, 1e-4)


@pytest.mark.parametrize(
    ("cut", "periodic", "expected"),
    [
        ([1, 4, 1, 0, 2], False, 0.5),  # rises toward an open end
        ([1, 2, 2, 3, 4, 3, 1], False, 0),  # a flat step on the slope
        ([1, 1, 1, 1], True, 0),
        ([0, 1, 0.999999, 1, 0.5], True, 0),  # rounding on a flat top
        ([0, 4, 0, 4], True, 1),
    ],
)
def test_what_counts_as_a_sidelobe(cut, periodic, expected):
    assert lobes.sidelobe_ratio(cut, periodic=periodic) == pytest.approx(expected)


def test_a_beam_without_half_power_points():
    assert lobes.half_power_width([1, 0.9, 0.8, 0.9], periodic=True) == 4
    assert np.isnan(lobes.half_power_width([1, 0.9, 0.2, 0.1], periodic=False))
