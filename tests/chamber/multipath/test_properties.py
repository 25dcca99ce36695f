"""What holds for any scan: no exception but InputError, and no dependence on the data's last bits."""

import chamber_scenes as scenes
import numpy as np
import pytest

from arraylab import chamber
from arraylab.basics import InputError
from arraylab.basics.reporting import collecting


def random_scan(seed):
    """A scene on a ring of any size, with few or many samples, a narrow or a wide band, and any noise."""
    rng = np.random.default_rng(seed)
    z = 1.4 + rng.uniform(0.02, 0.08) * np.arange(rng.choice([1, 1, 2, 3, 7]))
    phi = np.linspace(0, rng.choice([360, 360, 360, 180]), rng.choice([3, 8, 24, 48, 90]), endpoint=False)
    lowest, radius = rng.uniform(0.3e9, 6e9), np.exp(rng.uniform(np.log(0.02), np.log(0.6)))
    frequency = np.linspace(lowest, lowest + rng.choice([0.05e9, 1e9, 3e9]), rng.choice([3, 9, 41, 81]))
    paths = scenes.random_paths(seed, np.array([0, 0, z.mean()]), levels=(-12, -25))[: rng.integers(1, 5)]
    options = {"probe": rng.choice([None, scenes.cardioid]), "noise_db": rng.choice([-300, -40, -10])}
    s21 = scenes.scan(paths, z, phi, frequency, radius=radius, seed=seed, **options)
    return s21, {"radius": radius * rng.uniform(0.85, 1.15), "transmitter": paths[0].source, "max_paths": 6}


def outcome(s21, setup):
    try:
        with collecting():
            return chamber.find_reflections(s21, **setup)
    except InputError:
        return None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_any_scan_gives_a_stable_result_or_an_input_error(seed):
    s21, setup = random_scan(seed)
    nudge = 1 + 1e-7 * np.random.default_rng(seed).standard_normal(s21.shape)  # the last bit of single precision
    found, again = outcome(s21, setup), outcome(s21 * nudge, setup)
    assert (found is None) == (again is None)
    if found is not None:
        assert np.isfinite(found[["x", "y", "z", "level_db", "position_uncertainty"]].to_dataarray()).all()
        assert (found.excess_delay >= 0).all()
        np.testing.assert_allclose(again.level_db, found.level_db, atol=0.1)
        np.testing.assert_allclose(again.excess_delay, found.excess_delay, atol=0.05 * found.delay_resolution.item())


@pytest.mark.parametrize(("angles", "stated"), [(36, 0.1), (180, 0.1), (72, 0.08)])
def test_a_small_ring_tells_the_floor_from_the_direct_path(angles, stated):
    paths = scenes.direct_and_floor((2, 0, 0.8), np.array([0, 0, 0.8]), -9)
    s21 = scenes.scan(paths, 0.8, np.arange(angles) * 360 / angles, np.linspace(1.3e9, 4.3e9, 81), radius=0.1)
    found = outcome(s21, {"radius": stated, "transmitter": paths[0].source})
    np.testing.assert_array_less(np.abs(scenes.misses(found, paths)), [0.03, 0.2, 1])
    assert found.fitted_radius == pytest.approx(0.1, abs=0.001)
