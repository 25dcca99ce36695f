"""The sums for large irregular layouts, against the model matrix written out."""

import numpy as np
import pytest
from imaging_scenes import LAMBDA, F, field, grid, layout, weights

from arraylab import imaging
from arraylab.basics.units import direction
from arraylab.imaging import least_squares, sums
from arraylab.imaging.sums import Aperture

RNG = np.random.default_rng(0)
LAYOUTS = {
    "scattered": RNG.uniform(-4, 4, (250, 3)) * [1, 0.6, 0] + [3, -1, 0.4],
    "bowed": RNG.uniform(-2, 2, (250, 3)) * [1, 1, 0.05],
    "large grid": np.mgrid[:25, :10, :1].reshape(3, -1).T * 0.6,
    "few": RNG.uniform(-9, 9, (20, 3)),
    "rows with gaps": RNG.integers(-9, 9, (30, 3)) * [0.25, 0.25, 0],
    "one": np.array([[0.1, 0.2, 0.3]]),
}


def sphere(step):
    return direction(np.arange(0, 180.1, step)[:, None], np.arange(0, 360, step)).reshape(-1, 3)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_sums_are_exact(name, monkeypatch):
    monkeypatch.setattr(sums, "_SETUP", 0)
    places, directions = LAYOUTS[name], sphere(6)
    model, aperture = np.exp(2j * np.pi * directions @ places.T), Aperture(places * LAMBDA, directions, F)
    assert bool(aperture.nufft) == (len(places) == 250)
    drive, values = weights(len(places)), weights(2 * len(directions)).reshape(2, -1)
    power = abs(values[0])
    for found, expected in [
        (aperture.radiate(drive), model @ drive),
        (aperture.gather(values), values @ model.conj()),
        (aperture.gram(power, False), model.conj().T * power @ model),
    ]:
        assert abs(found - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize(("spacing", "limit"), [(0.7, 1e-9), (0.42, 1e-5)])
def test_a_rough_gram_matrix_is_refined_or_given_up(monkeypatch, spacing, limit):
    monkeypatch.setattr(least_squares, "_LARGE", 10)
    array, drive = grid(8, 8, spacing), weights(64)
    found = imaging.excitations(field(array, drive), array, element_pattern=field())
    assert abs(found.excitation - drive).max() < limit


def test_a_dead_element_of_a_jittered_array(monkeypatch):
    monkeypatch.setattr(sums, "_FEWEST_GRIDDED", 10)
    monkeypatch.setattr(sums, "_SETUP", 0)
    x, y, _ = grid(9, 8, 0.6).to_dataarray().values / LAMBDA + np.random.default_rng(2).uniform(-0.1, 0.1, (3, 72))
    array, drive = layout(x, y, 0.3), weights(72)
    drive[30] = 1e-3
    found = imaging.excitations(field(array, drive), array, element_pattern=field())
    assert abs(found.excitation - drive).max() < 1e-9
