import numpy as np
import pytest
import xarray as xr
from butler_nec import FREQUENCY, RADIUS
from scipy.optimize import linprog
from scipy.signal import find_peaks

from arraylab import arrays, butler, io, plot
from arraylab.basics import ArraylabWarning, InputError

DESIGN = {"sidelobe_db": -40}


def test_minimax_weights_reach_the_optimum_of_a_linear_programme(coupled, full):
    edge = 2 * np.degrees(np.arccos(1 / np.cosh(np.arccosh(100) / 6)))
    outside = butler.simulate(phi=20 + np.linspace(edge, 360 - edge, 90)).values.T
    aimed = butler.simulate(phi=[20]).values[:, 0]
    turned = (np.exp(2j * np.pi * np.arange(32) / 32)[:, None, None] * outside).reshape(-1, 8)
    bounds = np.c_[turned.real, -turned.imag, -np.ones(len(turned))]
    unit = [[*aimed.real, *-aimed.imag, 0], [*aimed.imag, *aimed.real, 0]]
    lowest = linprog(np.eye(17)[-1], bounds, np.zeros(len(bounds)), unit, [1, 0], bounds=(None, None)).fun
    weights = butler.minimax_weights(coupled, full, **DESIGN, steer=20, noise_gain_db=20).values
    assert abs(outside @ weights).max() / abs(aimed @ weights) == pytest.approx(lowest, rel=0.03)


def test_minimax_beats_least_squares_on_the_patterns_of_nec2c(nec):
    fitted = butler.calibrate(nec, radius=RADIUS, frequency=FREQUENCY)
    plain = butler.steering_study(nec, fitted, **DESIGN)
    matrix = butler.steering_study(nec, butler.minimax_calibration(nec, fitted, **DESIGN), **DESIGN)
    each = butler.steering_study(nec, butler.minimax_weights(nec, fitted, **DESIGN))
    wider = butler.steering_study(nec, butler.minimax_calibration(nec, fitted, **DESIGN, widening=0.1), **DESIGN)
    assert each.worst_sidelobe_db < matrix.worst_sidelobe_db < plain.worst_sidelobe_db - 1.3
    assert matrix.beamwidth.max() < plain.beamwidth.max() + 1
    assert wider.worst_sidelobe_db < matrix.worst_sidelobe_db - 1.5


def test_the_noise_limit_binds(coupled, full):
    options = DESIGN | {"noise_gain_db": 3}
    each = butler.steering_study(coupled, butler.minimax_weights(coupled, full, **options))
    matrix = butler.steering_study(coupled, butler.minimax_calibration(coupled, full, **options), **DESIGN)
    for study in (each, matrix):
        assert 2.9 < study.worst_noise_gain_db < 3.005
    with pytest.raises(InputError, match="raise noise_gain_db"):
        butler.minimax_calibration(coupled, full, **DESIGN, noise_gain_db=0.01)


def test_a_dimple_in_the_main_lobe_is_no_sidelobe(coupled, full):
    pair = butler.weights(full, **DESIGN, steer=[-47, 47]).sum("steer").assign_coords(steer=0)
    beam = abs(butler.combine(coupled, pair))
    assert 0.8 < beam.sel(phi=0) / beam.max() < 0.99
    _, lobes = find_peaks(np.tile(beam / beam.max(), 2), height=(0, 0.5))
    behind = 20 * np.log10(lobes["peak_heights"].max())
    assert butler.steering_study(coupled, pair).worst_sidelobe_db == pytest.approx(behind.item(), abs=0.1)


def test_a_lost_beam_counts_as_0_db(coupled, full):
    weights = butler.weights(full, **DESIGN, steer=[0, 90]).assign_coords(steer=[0, 200])
    assert butler.steering_study(coupled, weights).sidelobe_db.values.round().tolist() == [-36, 0]


@pytest.mark.parametrize("distribution", ["fixed", "gaussian"])
def test_a_trial_is_a_simulated_copy(coupled, diagonal, distribution):
    error = {"position_error": 0.5e-3, "distribution": distribution, "seed": 4}
    study = butler.tolerance_study(
        coupled * 3j,
        diagonal,
        **DESIGN,
        steer=[0, 100],
        trials=3,
        wire=butler.Wire("monopole", 0.0127, 0.0004),
        **error,
    )
    beams = butler.beam(butler.simulate(**error), diagonal, **DESIGN, steer=[0, 100])
    assert study.trial_sidelobe_db[0] == pytest.approx(arrays.sidelobe_level(beams).max().item(), abs=0.03)


def test_without_a_wire_the_study_is_that_of_a_plain_array():
    array, phi = arrays.circular(8, RADIUS), np.arange(360)
    patterns = arrays.element_patterns(array, FREQUENCY, theta=90, phi=phi)
    weights = butler.calibrate(patterns, radius=RADIUS)
    ours = butler.tolerance_study(patterns, weights, **DESIGN, steer=0, position_error=0.5e-3, trials=1000)
    theirs = arrays.error_study(
        array, butler.weights(weights, **DESIGN), FREQUENCY, theta=90, phi=phi, position_error=0.5e-3
    )
    assert ours.coupling == "unchanged"
    assert ours.median_sidelobe_db == pytest.approx(theirs.percentile_sidelobe_db.sel(percentile=50), abs=0.5)


def test_errors_set_a_floor_and_a_setting_does_not_depend_on_the_others(coupled, diagonal):
    sweep = {"sidelobe_db": [-20, -40, -50], "position_error": [1e-4, 1e-3], "weight_error": [0, 0.05]}
    study = butler.tolerance_study(coupled, diagonal, **sweep, trials=40, steer=0)
    median = study.median_sidelobe_db.sel(weight_error=0)
    assert median.sel(position_error=1e-4, requested_db=-20) == pytest.approx(-20, abs=3)
    assert median.sel(position_error=1e-3).min() > -27
    one = butler.tolerance_study(
        coupled, diagonal, **DESIGN, position_error=1e-4, weight_error=0.05, trials=20, steer=0
    )
    part = study.trial_sidelobe_db.sel(requested_db=-40, position_error=1e-4, weight_error=0.05)
    np.testing.assert_allclose(one.trial_sidelobe_db, part[:20])
    assert one.median_sidelobe_db > median.sel(position_error=1e-4, requested_db=-40)


@pytest.mark.parametrize("error", ["position_error", "weight_error", "phase_error", "network_error_db"])
def test_the_tolerance_gives_its_yield_on_other_copies(coupled, diagonal, error):
    goal = DESIGN | {"limit_db": -27, "steer": [0, 22.5], "trials": 300}
    size = butler.required_tolerance(coupled, diagonal, **goal, yield_fraction=0.8, error=error).tolerance.item()
    study = butler.tolerance_study(coupled, diagonal, **goal, seed=1, **{error: size})
    assert study.yield_fraction == pytest.approx(0.8, abs=0.09)


def test_a_limit_out_of_reach_gives_no_tolerance(coupled, diagonal):
    with pytest.warns(ArraylabWarning, match="even with no position_error"):
        assert np.isnan(butler.required_tolerance(coupled, diagonal, **DESIGN, limit_db=-33, trials=50).tolerance)
    with pytest.raises(InputError, match="kind of error"):
        butler.tolerance_study(coupled, diagonal, **DESIGN, phase_eror=1)


def test_rounding_to_two_decimals_costs_little_and_to_one_much(coupled, diagonal):
    weights = butler.calibrate(coupled, radius=RADIUS, method="circulant")
    exact, fine, coarse = (
        butler.steering_study(coupled, butler.rounded(weights, step), **DESIGN, steer=0).worst_sidelobe_db
        for step in (1e-4, 0.01, 0.1)
    )
    assert abs(fine - exact) < 2.5
    assert coarse > fine + 3
    rough = butler.rounded(diagonal, 0.1)
    np.testing.assert_allclose(abs(rough.diagonal), abs(diagonal.diagonal).round(1))
    np.testing.assert_allclose(rough.matrix, diagonal.matrix * rough.diagonal / diagonal.diagonal)


def test_the_thesis_beside_ours():
    figures, table = butler.paper_table(trials=100), butler.paper_tolerances(trials=100)
    assert abs(figures.sidelobe_db - figures.paper_sidelobe_db)[:3].max() < 1.1
    assert figures.sidelobe_db[4] - figures.sidelobe_db[3] == pytest.approx(5, abs=1)
    assert abs(np.log2(table.tolerance / table.paper_tolerance)).max() < 1


def test_coherent_sources_are_separated_on_the_patterns_of_nec2c(nec, full):
    echoes = arrays.snapshots(nec, phi=[-100, 30], correlation=1)
    found = butler.directions(echoes, butler.calibrate(nec, radius=RADIUS, frequency=FREQUENCY), 2)
    np.testing.assert_allclose(found.phi, [-100, 30], atol=2)
    np.testing.assert_allclose(butler.directions(echoes, full, 2, patterns=nec).phi, [-100, 30], atol=0.2)
    with pytest.raises(InputError, match="for 7 modes"):
        butler.directions(echoes, full, 5)


@pytest.mark.slow
def test_compensation_and_refinement_approach_the_bound():
    patterns = butler.simulate(12)
    study = butler.direction_study(patterns, butler.calibrate(patterns, radius=RADIUS), phi=[20, 80], snr_db=[0, 10])
    ratio = study.rms_error / study.bound
    assert ratio.sel(algorithm="uncompensated").min() > 5
    assert ratio.sel(algorithm="compensated").max() < 3
    np.testing.assert_allclose(ratio.sel(algorithm="refined"), 1, atol=0.15)


@pytest.mark.slow
def test_results_are_labelled_saved_and_drawn(coupled, full, tmp_path):
    band = butler.band_calibration(butler.simulate(frequency=[5.1e9, 5.3e9]), radius=RADIUS)
    goal = {"limit_db": -25, "trials": 50, "steer": 0}
    swept = butler.tolerance_study(coupled, full, sidelobe_db=[-20, -40], position_error=[0, 1e-3], **goal)
    needed = butler.required_tolerance(coupled, full, **DESIGN, **goal)
    steered, compared = butler.steering_study(coupled, full, **DESIGN), butler.compare(coupled, full, **DESIGN)
    bearings = butler.direction_study(coupled, full, phi=[-100, 30], snr_db=[10, 20], trials=5)
    results = [coupled, full, band, swept, needed, steered, compared, bearings, butler.weight_table(full)]
    results += [butler.hybrid_network(4), butler.aliasing(8, RADIUS, [5e9, 6e9]), butler.paper_calibration()]
    results += [butler.beam(coupled, full, taper=1, steer=[0, 9], nulls=170), butler.virtual_array(coupled, full)]
    results += [butler.minimax_calibration(coupled, full, **DESIGN, iterations=2), butler.rounded(full, 0.1)]
    for index, result in enumerate(results):
        parts = [*result.coords.values(), *(result.values() if isinstance(result, xr.Dataset) else [result])]
        assert not [part.name for part in parts if not {"units", "long_name"} <= set(part.attrs)], index
        io.save(result, tmp_path / f"{index}.nc")
        xr.testing.assert_identical(io.load(tmp_path / f"{index}.nc"), result)
    figures = plot.butler
    drawn = [figures.beams(compared), figures.steering(steered), figures.compensation(full), figures.residual(band)]
    drawn += [figures.achieved(swept), figures.achieved(swept.isel(position_error=1)), figures.directions(bearings)]
    drawn += [figures.yields(swept.sel(requested_db=-40), needed)]
    assert all(figure.title.text and figure.xaxis.axis_label and figure.yaxis.axis_label for figure in drawn)
    assert drawn[-1].xaxis.axis_label == "Position error (mm)"
