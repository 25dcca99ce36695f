"""The array factor, the planner, the simulator and the figures."""

import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, PROBE_DB, plain_error, rms, room
from scipy.constants import c

from arraylab import arrays, gain, io, plot
from arraylab.basics.propagation import Room, Scatterer
from arraylab.basics.reporting import ArraylabWarning, InputError

CLEAN = {"position_error": 0, "noise_db": None}


def test_the_array_factor_is_the_papers_equation_22():
    phi, k = np.arange(0.0, 360, 7), 2 * np.pi * BAND[:, None, None] / c
    cosine, sine = np.cos(np.radians(phi))[:, None], np.sin(np.radians(phi))[:, None]
    row = abs(np.exp(1j * k * 0.1 * np.arange(6) * (1 - cosine)).mean(axis=-1))
    across = abs(np.exp(-1j * k * 0.1 * np.arange(3) * sine).mean(axis=-1))
    for ny, expected in ((1, row), (3, row * across)):
        np.testing.assert_allclose(10 ** (gain.array_factor(gain.grid(6, ny), BAND, phi=phi) / 20), expected, atol=1e-9)


def test_the_matrix_lowers_a_lobe_at_the_side_and_not_one_behind_or_above():
    row, matrix = gain.grid(6, 1), gain.grid(6, 3)
    lobe = gain.grating_lobes(0.1, 2e9).item()
    assert gain.array_factor(row, 2e9, phi=lobe).item() == pytest.approx(0, abs=1e-9)
    assert gain.array_factor(matrix, 2e9, phi=np.arange(90, 180, 0.1)).max() == pytest.approx(-11.3, abs=0.05)
    assert gain.array_factor(matrix, 1.5e9, phi=180).item() > -0.01
    upward = {"theta": np.arange(0, 180, 5), "phi": 0}
    xr.testing.assert_allclose(gain.array_factor(row, 2e9, **upward), gain.array_factor(matrix, 2e9, **upward))
    assert gain.grating_lobes(0.1, 1.4e9).size == 0


@pytest.mark.parametrize("layout", ["grid", "free"])
def test_a_plan_keeps_to_its_space_and_beats_the_papers_grid_in_other_rooms(layout, tmp_path):
    proposal = gain.plan((0.8e9, 2e9), 18, x=(1, 1.5), y=(-0.1, 0.1), layout=layout, progress=False)
    x, y, z = (part.values.ravel() for part in xr.broadcast(proposal.x, proposal.y, proposal.z))
    assert len(set(zip(x, y, strict=True))) == 18
    assert (x.min() >= 1, x.max() <= 1.5, abs(y).max() <= 0.1, z.any()) == (True, True, True, False)
    ours, papers = (rms([plain_error(seed, one) for seed in range(20)]) for one in (proposal, gain.grid()))
    assert ours < 0.96 * papers
    result = gain.measure(gain.simulate(proposal), probe_gain_db=2, method="gated")
    assert rms(result.gain_db - 6) < 0.1
    io.save(proposal, tmp_path / "plan.nc")
    xr.testing.assert_equal(io.load(tmp_path / "plan.nc"), proposal)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"x": (2, 1)}, "pair"), ({"x": (1, 1.002)}, "too small"), ({"x": (1, 2), "y": (-1, 1), "n": 199}, "no grid")],
)
def test_an_impossible_plan_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gain.plan((1e9, 2e9), **{"n": 6, "progress": False} | options)


def test_the_simulator_is_two_rays_over_a_floor_with_a_pattern_and_a_scatterer():
    floor = Room((-5, 5), (-5, 5), (-1.2, 5), floor=-0.5)
    things = [Scatterer((1.0, 2.0, 0.0), 0.1)]
    options = {"gain_db": 4, "probe_gain_db": 2, "s11": 0.6, "s22": 0, "cable_delay": 0, "offset": 0.1, **CLEAN}
    sweeps = gain.simulate(
        gain.grid(1, 1, start=0.9), room=floor, scatterers=things, pattern=arrays.dipole(), **options
    )
    k, image = 2 * np.pi * BAND / c, np.hypot(1, 2.4)
    rays = np.exp(-1j * k) - 0.5 / image**2 * np.exp(-1j * k * image) + 0.05 / 5**0.5 * np.exp(-1j * k * (2 + 5**0.5))
    np.testing.assert_allclose(sweeps.s21[0], 10 ** (6 / 20) * 0.8 * rays / (2 * k))


def test_noise_and_errors_follow_the_seed_and_their_levels():
    clean = gain.simulate(room=None, **CLEAN).s21
    noisy = gain.simulate(room=None, position_error=0, noise_db=-30).s21
    assert 20 * np.log10(rms(abs(noisy - clean)) / rms(abs(clean))) == pytest.approx(-30, abs=0.3)
    xr.testing.assert_identical(gain.simulate(seed=2), gain.simulate(seed=2))
    many, options = gain.grid(400, 1, spacing=0.001), {"room": None, "noise_db": None}
    turned = gain.simulate(many, 1e9, position_error=0.002, **options) / gain.simulate(many, 1e9, room=None, **CLEAN)
    assert np.angle(turned.s21).std() * c / (2e9 * np.pi) == pytest.approx(0.002, rel=0.15)
    with pytest.raises(InputError, match="outside the room"):
        gain.simulate(gain.grid(60))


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
