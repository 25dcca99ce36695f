import numpy as np
import pytest
from scipy.constants import c

from arraylab import arrays, chamber
from arraylab.basics import ArraylabWarning, InputError


@pytest.mark.parametrize(("deviation", "element"), [(0.001, "isotropic"), (0.001, "dipole"), (0.006, "isotropic")])
def test_trials_match_the_plain_sum(deviation, element):
    errors = deviation * np.random.default_rng(2).standard_normal((10, 13))
    theta = np.linspace(0, np.pi, 3601)
    z = 0.025 * np.arange(13) + errors
    cuts = abs(np.exp(2j * np.pi * 5e9 / c * z[:, None] * np.cos(theta)[:, None]) @ arrays.chebyshev(13, -40).values)
    ratios = []
    for cut in np.pad(cuts * (np.sin(theta) if element == "dipole" else 1), ((0, 0), (1, 1))):
        peaks = np.sort(cut[1:-1][(cut[1:-1] > cut[:-2]) & (cut[1:-1] >= cut[2:])])
        ratios.append(peaks[-2] / peaks[-1])
    result = chamber.elevation_tolerance(13, 0.025, 5e9, errors=errors, element=element)
    assert result.mean_sidelobe_db == pytest.approx(20 * np.log10(np.mean(ratios)), abs=0.01)


def test_published_figures_at_1_ghz():
    result = chamber.elevation_tolerance(13, 0.15, 1e9)
    assert result.mean_sidelobe_db == pytest.approx(-36.8, abs=0.5)
    assert result.beamwidth == pytest.approx(11, abs=0.3)


def test_no_errors_give_the_design_level():
    result = chamber.elevation_tolerance(20, 0.14, 1e9, sidelobe_db=-55, position_error=0, trials=2)
    assert result.mean_sidelobe_db == pytest.approx(-55, abs=0.02)
    assert result.ideal_sidelobe_db == pytest.approx(-55, abs=0.02)


def test_decimation_takes_the_widest_rows_within_half_a_wavelength():
    band = np.linspace(1e9, 6e9, 501)
    plan = chamber.decimation(band)
    np.testing.assert_array_equal(plan.step, np.floor(3e8 / band / 2 / 0.025 + 1e-9))
    np.testing.assert_array_equal(plan.row[0], np.arange(0, 73, 6))
    np.testing.assert_array_equal(plan.row[-1], np.arange(30, 43))
    assert chamber.decimation(1e8).height == pytest.approx(1.8)


def test_decimated_spacings_follow_their_frequencies():
    plan = chamber.decimation([1e9, 3.01e9])
    both = chamber.elevation_tolerance(13, plan.spacing, plan.frequency, trials=50)
    assert both.mean_sidelobe_db[1] == chamber.elevation_tolerance(13, 0.025, 3.01e9, trials=50).mean_sidelobe_db
    with pytest.raises(InputError, match="another order"):
        chamber.elevation_tolerance(13, plan.spacing, [3.01e9, 1e9])


def test_wide_spacing_warns_once():
    with pytest.warns(ArraylabWarning, match=r"over λ/2.*2 of 3") as caught:
        chamber.elevation_tolerance(13, 0.1, [1e9, 2e9, 3e9], trials=5)
    assert len(caught) == 1
    with pytest.warns(ArraylabWarning, match="over λ/2"):
        chamber.decimation(8e9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n": 2}, "number of elements"),
        ({"spacing": -1}, "spacing"),
        ({"spacing": [0.1, 0.1]}, "one for each"),
        ({"position_error": 1}, "give metres"),
    ],
)
def test_impossible_settings_name_their_cause(change, words):
    with pytest.raises(InputError, match=words):
        chamber.elevation_tolerance(**{"n": 13, "spacing": 0.025, "frequency": 1e9} | change)
