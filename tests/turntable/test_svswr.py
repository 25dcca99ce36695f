import math

import numpy as np
import pytest
import turntable_scenes as scenes

from arraylab import turntable
from arraylab.basics.reporting import ArraylabWarning

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
CLEAN = {"reflection_db": None, "noise_db": None}


@pytest.mark.parametrize("level_db", [-30, -20, -12, -8])
def test_site_vswr_of_one_reflection(level_db):
    s21, _ = scenes.cut(distance=math.inf, reflection_db=None, noise_db=None)
    echo, _ = scenes.cut(angle=25 - 110, distance=math.inf, delay=48.3e-9, **CLEAN)
    rho = 10 ** (level_db / 20)
    site = turntable.site_vswr(s21 + rho * echo, distance=math.inf, antenna_radius=0.01)
    expected = 20 * np.log10((1 + rho) / (1 - rho))
    assert site.site_vswr_db.median() == pytest.approx(expected, rel=0.01)
    assert 0.99 < site.site_vswr_db.min() / expected <= site.site_vswr_db.max() / expected < 1.25
    np.testing.assert_allclose(site.margin_db, 6 - site.site_vswr_db)
    assert (site.worst_margin_db > 0) == (level_db < -9.6)
    assert "not a certified" in site.note


def test_nulls_are_left_out_of_the_site_vswr():
    site = turntable.site_vswr(scenes.cut(pattern="dipole", reflection_db=None, parallax=False)[0], **SETUP)
    assert site.site_vswr_db.max() < 0.5
    np.testing.assert_allclose(site.used_share, 2 / 3, atol=0.01)
    np.testing.assert_allclose(site.ripple_db.notnull().mean("phi"), site.used_share)


def test_a_site_vswr_that_must_read_low_warns():
    with pytest.warns(ArraylabWarning, match="offset is too small"):
        assert not turntable.site_vswr(scenes.cut(0.01)[0], **SETUP).resolved.any()
    with pytest.warns(ArraylabWarning, match="directive"):
        turntable.site_vswr(scenes.cut(pattern="horn")[0], distance=3.6, antenna_radius=0.03)
