import numpy as np
import pytest
import turntable_scenes as scenes
from scipy.constants import c

from arraylab import turntable
from arraylab.basics.propagation import Room
from arraylab.basics.reporting import InputError

CLEAN = {"reflection_db": None, "noise_db": None}


def test_the_simulator_follows_friis_and_its_stated_levels():
    cut = turntable.simulate(frequency=scenes.BAND, cable_delay=0, **CLEAN)
    k = 2 * np.pi * scenes.BAND / c
    plain, _ = scenes.cut(delay=3.6 / c, **CLEAN)
    np.testing.assert_allclose(cut.s21, 1e3 * plain / (2 * k * 3.6), rtol=1e-9)
    for keyword, level in ("reflection_db", -20), ("noise_db", -45), ("cable_db", -10):
        cut = turntable.simulate(offset=0, **CLEAN | {keyword: level})
        assert scenes.error_db(cut.s21 / cut.true_pattern, 1 + 0 * cut.s21).pipe(
            lambda error: 10 * np.log10((10 ** (error / 10)).mean())
        ) == pytest.approx(level, abs=0.3)


def test_the_simulator_takes_a_room_and_a_seed():
    room = Room((-2, 5), (-2, 2), (-1, 2), walls=0.1)
    first, again, other = (turntable.simulate(room=room, frequency=20e9, seed=seed).s21 for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(InputError, match="outside the room"):
        turntable.simulate(room=room, offset=2.5)
