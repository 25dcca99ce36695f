import itertools

import numpy as np
import pytest
import xarray as xr
from nec import report
from scipy.constants import c

from arraylab import arrays, butler
from arraylab.basics import ArraylabWarning, InputError

F, CUT = c, {"theta": np.arange(-90, 90.01, 0.25), "phi": 0}  # a wavelength of 1 m
LINE = arrays.linear(16, 0.5)


def level(weights, array=LINE):
    return arrays.sidelobe_level(arrays.pattern(array, weights, F, **CUT))


def beam_angle(array, weights, frequency):
    return arrays.peak_direction(arrays.pattern(array, weights, frequency, **CUT)).theta


@pytest.mark.parametrize("bits", [1, 2, 3, 5])
def test_plain_rounding_loses_the_gain_of_the_closed_form(bits):
    exact = np.exp(2j * np.pi * np.random.default_rng(bits).random(20_000))
    rounded = arrays.quantise(exact, bits=bits, search=False).values
    assert abs(np.mean(rounded / exact)) == pytest.approx(np.sinc(2.0**-bits), abs=0.01 / bits)


def test_the_search_beats_rounding_with_settings_that_exist():
    exact = arrays.steering(LINE, F, theta=[7, 20, 41], phi=0, taper=arrays.taylor(16, -35))
    steps = {"bits": 4, "step_db": 1.5, "range_db": 13}
    best = arrays.quantise(exact, **steps, patterns=arrays.element_patterns(LINE, F, **CUT))
    for count in (20 * np.log10(abs(best)) / 1.5, np.angle(best, deg=True) / 22.5):
        np.testing.assert_allclose(count, np.round(count), atol=1e-9)
    assert 10 ** (-12.001 / 20) < abs(best).min() <= abs(best).max() < 1 + 1e-12
    assert (level(best) < level(arrays.quantise(exact, **steps, search=False)) - 2).all()
    assert abs(beam_angle(LINE, best, F) - exact.steer_theta).max() < 1


def test_without_patterns_the_search_finds_the_nearest_of_all_settings():
    exact = np.exp(2j * np.pi * np.random.default_rng(3).random(6))
    every = np.array(list(itertools.product([1, 1j, -1, -1j], repeat=6)))
    assert abs(np.vdot(exact, arrays.quantise(exact, bits=2))) == pytest.approx(abs(every @ exact.conj()).max())


def test_an_element_that_is_off_stays_off():
    assert arrays.quantise(arrays.window(8, "bartlett"), bits=3, step_db=1, range_db=10)[0] == 0


def test_phase_shifters_squint_and_true_delays_do_not():
    band = F * np.array([0.9, 1.0, 1.1])
    delayed, shifted = (arrays.steering(LINE, band, theta=35, phi=0, phase_frequency=at) for at in (None, F))
    np.testing.assert_allclose(beam_angle(LINE, delayed, band), 35, atol=0.01)
    squinted = np.degrees(np.arcsin(np.sin(np.radians(35)) * F / band))
    np.testing.assert_allclose(beam_angle(LINE, shifted, band), squinted, atol=0.01)


@pytest.mark.parametrize("phase_frequency", [None, 0.9 * F])
def test_subarrays_give_the_product_of_two_array_factors(phase_frequency):
    weights = arrays.steering(
        LINE, F, theta=8, phi=0, subarrays=arrays.subarrays(LINE, 4), phase_frequency=phase_frequency
    )
    u, aim = np.sin(np.radians(CUT["theta"])), np.sin(np.radians(8))
    within = np.exp(1j * np.pi * np.outer(u - aim * (phase_frequency or 0) / F, range(4))).sum(axis=1)
    between = np.exp(4j * np.pi * np.outer(u - aim, range(4))).sum(axis=1)
    np.testing.assert_allclose(abs(arrays.pattern(LINE, weights, F, **CUT)), abs(within * between), atol=1e-9)


def test_tiles_are_compact():
    panel = arrays.rectangular(6, 5, 1, 1)
    tiles = panel.groupby(arrays.subarrays(panel, (3, 2)))
    assert (tiles.max() - tiles.min()).to_dataarray().values[:2].tolist() == [[2] * 6, [1, 1, 0] * 2]


def test_active_reflection_agrees_with_nec2c_driving_all_ports(nec2c):
    line, wire = arrays.linear(5, 0.45), butler.Wire("dipole", 0.47, 0.001, load=73)
    weights = arrays.steering(line, F, theta=50, phi=0, taper=arrays.chebyshev(5, -20))
    cards = [f"GW {i + 1} 15 {x} 0 -0.235 {x} 0 0.235 0.001" for i, x in enumerate(line.x.values.round(6))]
    cards += ["GE 0", *(f"LD 4 {i + 1} 8 8 73 0" for i in range(5)), f"FR 0 1 0 0 {F / 1e6} 0"]
    cards += [f"EX 0 {i + 1} 8 0 {w.real:.6f} {w.imag:.6f}" for i, w in enumerate(weights.values)]
    rows = report(nec2c, [*cards, "XQ"]).split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3:8]
    impedance = np.array([complex(*map(float, row.split()[6:8])) for row in rows]) - 73
    found = arrays.active_reflection(butler.scattering(line, F, wire=wire), weights)
    # The two codes model the feed gap differently, which shifts every port by about 0.03.
    np.testing.assert_allclose(found.reflection, (impedance - 73) / (impedance + 73), atol=0.07)
    assert abs(found.reflection).max() > 0.3


def test_the_ports_of_an_s_matrix_go_by_label():
    matrix = xr.DataArray([[0.1, 0.2j], [0.3, 0.4]], {"element": [1, 2], "other": [1, 2]})
    found = arrays.active_reflection(matrix.isel(other=[1, 0]).T, xr.DataArray([2, 1], {"element": [2, 1]}))
    np.testing.assert_allclose(found.reflection, [0.1 + 0.4j, 0.55])
    assert found.total_reflection_db == pytest.approx(10 * np.log10((0.17 + 1.21) / 5))


@pytest.mark.parametrize(("matrix", "weights", "words"), [(-10 * np.eye(2), 1, "passive"), (np.eye(2), [1, 0], "NaN")])
def test_doubtful_ports_warn(matrix, weights, words):
    with pytest.warns(ArraylabWarning, match=words):
        arrays.active_reflection(matrix, weights)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: arrays.quantise([1, 1], bits=0), "bits"),
        (lambda: arrays.quantise([0, 0], bits=3), "zero at every"),
        (lambda: arrays.quantise([1, 1], patterns=arrays.element_patterns(LINE, F, **CUT)), "2 elements"),
        (lambda: arrays.subarrays(LINE, (2, 2)), "rectangular"),
        (lambda: arrays.active_reflection(np.ones((2, 3)), 1), "square"),
        (lambda: arrays.bayliss(8, -60), "at least -45"),
    ],
)
def test_bad_hardware_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("design", [-15, -20, -30, -40, -45])
def test_a_bayliss_beam_has_a_null_and_its_design_level(design):
    line = arrays.linear(48, 0.5)
    beam = arrays.pattern(line, arrays.bayliss(48, design), F, theta=np.arange(0, 90, 0.05), phi=0)
    assert abs(beam[0]) < 1e-12
    assert arrays.sidelobe_level(beam) == pytest.approx(design, abs=1.2)
