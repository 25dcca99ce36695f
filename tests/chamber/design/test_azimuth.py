import numpy as np
import pytest
import xarray as xr
from scipy import special
from scipy.constants import c

from arraylab import arrays, chamber
from arraylab.basics import ArraylabWarning, InputError

PAIR = (0.5, 0.4875)
NULL = special.jn_zeros(3, 2)[-1] * c / np.pi  # J_3(kr) = 0 for r = 0.5 m
GAINS = {"isotropic": np.ones_like, "cardioid": lambda x: (1 + x) / 2, "cosine": lambda x: np.maximum(x, 0)}


def plain_cut(beams, errors, phi):
    """|pattern| as the plain sum over the elements, for errors (ring, element)."""
    offset = np.radians(phi[:, None, None] - 360 * np.arange(beams.n) / beams.n - errors)
    kr = 2 * np.pi * beams.frequency.item() / c * np.reshape(beams.radius, (-1, 1))
    terms = GAINS[beams.attrs["element"]](np.cos(offset)) * np.exp(1j * kr * np.cos(offset)) * beams.weights.values
    return np.abs(terms.sum(axis=(1, 2)))


def plain_ratio(cut):
    peaks = np.sort(cut[(cut > np.roll(cut, 1)) & (cut >= np.roll(cut, -1))])
    return peaks[-2] / peaks[-1]


@pytest.mark.parametrize(
    ("n", "radius", "frequency", "deviation", "options"),
    [
        (314, 0.5, 5.9e9, 0.1, {}),
        (314, PAIR, 6e9, 1.0, {"steer": 179.9}),
        (314, PAIR, 1e9, 5.0, {}),
        (64, 0.5, 1e9, 3.0, {"element": "cardioid", "steer": -70}),
        (64, 0.5, 1e9, 0.5, {"element": "cosine"}),
        (35, 0.5, 1e9, 0.1, {"damping": 0.02}),
        (64, 0.5, 1e9, 1e-6, {"sidelobe_db": -130}),
        (64, 0.5, 1e9, 1e-4, {"virtual_elements": 31}),
    ],
)
def test_trials_match_the_plain_sum(n, radius, frequency, deviation, options):
    errors = deviation * np.random.default_rng(5).standard_normal((2, np.size(radius), n))
    beams = chamber.azimuth_beams(n, radius, frequency, errors=errors, **options)
    ratios = [plain_ratio(plain_cut(beams, error, np.arange(7200) / 20)) for error in errors]
    result = chamber.azimuth_tolerance(n, radius, frequency, errors=errors, **options)
    assert result.mean_sidelobe_db == pytest.approx(20 * np.log10(np.mean(ratios)), abs=0.01)
    assert result.percentile_sidelobe_db.sel(percentile=95) == pytest.approx(
        20 * np.log10(np.percentile(ratios, 95)), abs=0.01
    )
    cut = plain_cut(beams, errors[1], beams.phi.values)
    np.testing.assert_allclose(10 ** (beams.perturbed_db[1] / 20), cut / cut.max(), atol=1e-4)


def test_errors_of_any_size_give_the_plain_sum():
    errors = np.random.default_rng(0).uniform(-400, 400, (1, 2, 314))
    beams = chamber.azimuth_beams(314, PAIR, 6e9, errors=errors)
    cut = plain_cut(beams, errors[0], beams.phi.values)
    np.testing.assert_allclose(10 ** (beams.perturbed_db[0] / 20), cut / cut.max(), atol=1e-4)


def test_weights_and_noise_gain_follow_davies():
    beams = chamber.azimuth_beams(64, 0.5, 1e9)
    h, taper = np.arange(-11, 12), arrays.chebyshev(23, -40).values
    modal = taper / taper.sum() / (1j**h * special.jv(h, np.pi * 1e9 / c))
    weights = np.exp(2j * np.pi * np.outer(np.arange(64), h) / 64) @ modal / 64
    np.testing.assert_allclose(beams.weights[0], weights, atol=1e-12)
    np.testing.assert_allclose(beams.mode_weight, abs(modal))
    assert beams.noise_gain_db == pytest.approx(10 * np.log10(np.sum(abs(weights) ** 2)))
    assert beams.ideal_sidelobe_db == pytest.approx(-40, abs=0.01)


def test_two_rings_hold_the_whole_band():
    result = chamber.azimuth_tolerance(314, PAIR, np.linspace(1e9, 6e9, 501), trials=200)
    assert result.mean_sidelobe_db.max() <= -34
    assert result.beamwidth.max() <= 20


def test_a_null_loses_the_beam_and_each_cure_keeps_it():
    with pytest.warns(ArraylabWarning, match=r"mode 3 lies in a Bessel null.*\(2 of 3 frequencies\)") as caught:
        plain = chamber.azimuth_tolerance(314, 0.5, [NULL, 1e9, NULL + 1], trials=200)
    assert len(caught) == 1
    assert plain.mean_sidelobe_db[0] > -0.5
    assert plain.lost_fraction[0] > 0.5
    assert plain.weakest_mode[0] == 3
    assert chamber.azimuth_tolerance(314, 0.5, NULL, trials=200, damping=0.01).mean_sidelobe_db < -14
    assert chamber.azimuth_tolerance(314, 0.5, NULL, trials=200, element="cardioid").mean_sidelobe_db < -38
    assert chamber.azimuth_tolerance(314, PAIR, NULL, trials=200).mean_sidelobe_db < -36


def test_a_clean_beam_in_the_wrong_direction_is_lost():
    turned = np.array([[2.0], [30.0]]).repeat(64, axis=1)
    result = chamber.azimuth_tolerance(64, 0.5, 1e9, errors=turned)
    assert result.lost_fraction == 0.5
    assert result.mean_sidelobe_db == pytest.approx(20 * np.log10(1.01 / 2), abs=0.01)


def test_a_frequency_does_not_depend_on_its_company():
    many = chamber.azimuth_tolerance(314, PAIR, [6e9, 1e9, 3e9], trials=300, seed=4)
    xr.testing.assert_identical(many.sel(frequency=1e9), chamber.azimuth_tolerance(314, PAIR, 1e9, trials=300, seed=4))
    assert chamber.azimuth_tolerance(314, PAIR, 1e9, trials=300).mean_sidelobe_db != many.mean_sidelobe_db[1]


def test_beams_show_the_trials_of_the_study():
    beams = chamber.azimuth_beams(64, 0.5, 1e9, angle_error=1, trials=4)
    first = chamber.azimuth_tolerance(64, 0.5, 1e9, angle_error=1, trials=1)
    cut = 10 ** (beams.perturbed_db.values[0] / 20)
    assert first.mean_sidelobe_db == pytest.approx(20 * np.log10(plain_ratio(cut)), abs=0.01)
    for result in (beams, first):
        assert all({"units", "long_name"} <= set(part.attrs) for part in result.variables.values())


def test_labelled_errors_go_by_name():
    errors = xr.DataArray(np.random.default_rng(1).standard_normal((64, 3, 2)), dims=("element", "trial", "ring"))
    xr.testing.assert_identical(
        chamber.azimuth_tolerance(64, PAIR, 1e9, errors=errors),
        chamber.azimuth_tolerance(64, PAIR, 1e9, errors=errors.values.transpose(1, 2, 0)),
    )


@pytest.mark.parametrize("function", [chamber.azimuth_tolerance, chamber.azimuth_beams])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n": 2}, "number of elements"),
        ({"n": 8}, "too few elements"),
        ({"radius": (0.5, -0.4)}, "radius"),
        ({"frequency": np.nan}, "frequency"),
        ({"frequency": [[1e9, 2e9]]}, "frequency"),
        ({"angle_error": -1}, "angle_error"),
        ({"sidelobe_db": 40}, "negative"),
        ({"trials": 0}, "trials"),
        ({"epsilon": 0}, "epsilon"),
        ({"errors": np.zeros(64)}, r"\(trials, 64 elements\)"),
    ],
)
def test_impossible_settings_name_their_cause(function, change, words):
    with pytest.raises(InputError, match=words):
        function(**{"n": 64, "radius": 0.5, "frequency": 1e9, "trials": 2} | change)
