"""The measured X-band lens horn: twenty planes that must agree."""

import numpy as np
import pytest

from arraylab import io, planar
from arraylab.basics import ArraylabWarning

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def planes(shared_data):
    sweeps = io.read_sweeps(shared_data / "measured" / "lens_horn")
    return io.planar_scan(sweeps.assign_coords(z=0.015 * np.arange(20)), distance=0.05)  # the files overstate the steps


def test_the_first_plane_predicts_the_last(planes):
    """The robot's z is known to half a millimetre, which is 7°, so one phase is fitted; no amplitude is."""
    found, measured = planar.propagate(planes.isel(z=0), z=planes.z[19]).e_x, planes.e_x.isel(z=19)
    turn = (found.conj() * measured).sum(("x", "y"))
    error = (abs(found * turn / abs(turn) - measured) ** 2).sum(("x", "y")) / (abs(measured) ** 2).sum(("x", "y"))
    assert turn.size == 31
    assert abs(np.angle(turn, deg=True)).max() < 7
    assert 10 * np.log10(error.max()) < -24


def test_all_planes_give_one_gain(planes):
    with pytest.warns(ArraylabWarning, match="truncated"):  # the farthest planes, at the foot of the band
        both = planar.gain(planes, probe_gain_db=0, theta=0, phi=0).realized_gain_db
    assert np.sqrt(both.var("z").mean()) < 0.15
    assert both.sel(frequency=10.3e9).mean() == pytest.approx(36.6, abs=0.1)
