import gain_nec
import numpy as np
import pytest
from gain_rooms import rms

from arraylab import gain
from arraylab.basics.reporting import ArraylabWarning


def test_dipoles_over_a_ground_plane_approach_their_free_space_gain(nec2c):
    truth = gain_nec.free_space_gain(nec2c)
    sweeps = gain_nec.sweeps(nec2c, 1 + 0.1 * np.arange(11))
    one, six, eleven = (rms(gain.two_antennas(sweeps.isel(x=slice(n))).gain_db - truth) for n in (1, 6, 11))
    assert one > 1 > 0.3 > six > eleven
    with pytest.warns(ArraylabWarning, match="rings too long"):
        gated = gain.measure(sweeps.isel(x=slice(6)), probe_gain_db=truth, method="gated", trust_ports=True)
    assert rms(gated.gain_db - truth) < 0.15
    assert (abs(gated.gain_db - truth) < gated.uncertainty_db).all()


def test_the_mismatch_correction_agrees_with_nec_far_from_resonance(nec2c):
    result = gain.two_antennas(gain_nec.sweeps(nec2c, np.array([1.5, 1.6, 1.7]), ground=False))
    assert (result.gain_db - result.realized_gain_db).max() > 8
    assert abs(result.gain_db - gain_nec.free_space_gain(nec2c)).max() < 0.02
