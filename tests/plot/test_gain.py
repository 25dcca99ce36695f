"""The gain's figures, and the comparison of methods that they draw."""

import numpy as np
import pytest
from gain_rooms import PROBE_DB, ROW, room

from arraylab import gain, plot
from arraylab.basics.reporting import ArraylabWarning, InputError


def test_compare_agrees_with_measure_and_its_figures_need_no_truth():
    sweeps, _ = room(2)
    result = gain.compare(sweeps, probe_gain_db=PROBE_DB)
    parts = {"single": sweeps.sel(x=1, y=0), "row": sweeps.sel(y=0), "matrix": sweeps, "gated": sweeps}
    for name, part in parts.items():
        alone = gain.measure(part, probe_gain_db=PROBE_DB, method="gated" if name == "gated" else "average")
        np.testing.assert_allclose(result.gain_db.sel(algorithm=name), alone.gain_db)
    with pytest.warns(ArraylabWarning, match="not available"):
        realized = gain.measure(sweeps.s21, probe_gain_db=PROBE_DB)
    figures = [
        (plot.gain.curve(alone), "Gain (dBi)"),
        (plot.gain.curve(realized), "Realized gain (dBi)"),
        (plot.gain.curve(gain.measure(sweeps.isel(frequency=3), probe_gain_db=PROBE_DB)), "Gain (dBi)"),
        (plot.gain.curve(gain.three_antennas(sweeps, sweeps, sweeps)), "Gain (dBi)"),
        (plot.gain.methods(result), "Gain (dBi)"),
        (plot.gain.gate(result), "Level (dB)"),
        (plot.gain.room_plan(sweeps), "y (m)"),
    ]
    assert [figure.yaxis.axis_label for figure, _ in figures] == [words for _, words in figures]


def test_the_fitted_curve_runs_through_the_sweeps_to_the_extrapolated_gain():
    sweeps, _ = room(2, ROW, order=1, offset=0.2)
    result = gain.measure(sweeps, probe_gain_db=PROBE_DB, method="extrapolated")
    comparison = gain.compare(sweeps, probe_gain_db=PROBE_DB, extrapolate=True)
    np.testing.assert_allclose(comparison.gain_db.sel(algorithm="extrapolated"), result.gain_db)
    np.testing.assert_allclose(comparison.uncertainty_db, result.uncertainty_db)
    np.testing.assert_allclose(comparison.fitted_gain_db[0], result.gain_db)
    np.testing.assert_allclose(comparison.fitted_gain_db[-1], comparison.apparent_gain_db[0], atol=0.1)
    assert plot.gain.extrapolation(comparison, frequency=1e9).xaxis.axis_label == "Inverse distance 1/d (1/m)"
    for part in (result, result.isel(frequency=[3])):
        assert len(plot.gain.budget(part).legend.items) == 8


@pytest.mark.parametrize("name", ["curve", "budget", "methods", "extrapolation", "gate", "array_factors"])
def test_a_figure_names_the_call_whose_result_it_takes(name):
    with pytest.raises(InputError, match=r"result of gain\."):
        getattr(plot.gain, name)(gain.grid())
