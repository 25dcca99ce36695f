"""The array factor of the positions, and the planner."""

import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, plain_error, rms
from scipy.constants import c

from arraylab import gain, io
from arraylab.basics.reporting import InputError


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
@pytest.mark.slow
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
