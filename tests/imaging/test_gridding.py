"""The sums for large irregular layouts, against the model matrix written out."""

import numpy as np
import pytest
from imaging_scenes import LAMBDA, F, field, grid, layout, weights

from arraylab import imaging
from arraylab.basics.units import direction
from arraylab.imaging import least_squares
from arraylab.imaging.gridding import Gridded, quickest
from arraylab.imaging.sums import Aperture

RNG = np.random.default_rng(0)
PLANES = {
    "scattered": RNG.uniform(-4, 4, (90, 3)) * [1, 0.6, 0] + [3, -1, 0.4],
    "line": RNG.uniform(-9, 9, (20, 1)) * [0, 1, 0],
    "on the grid's points": RNG.integers(-9, 9, (30, 3)) * [0.25, 0.25, 0],
    "one": np.array([[0.1, 0.2, 0.3]]),
}


def sphere(step):
    return direction(np.arange(0, 180.1, step)[:, None], np.arange(0, 360, step)).reshape(-1, 3)


@pytest.mark.parametrize("name", PLANES)
def test_the_sums_are_exact(name):
    places, directions = PLANES[name], sphere(6)
    model, gridded = np.exp(2j * np.pi * directions @ places.T), Gridded(places * LAMBDA, directions, F)
    drive, values = weights(len(places)), weights(2 * len(directions)).reshape(2, -1)
    power = abs(values[0])
    for found, expected in [
        (gridded.radiate(drive), model @ drive),
        (gridded.gather(values), values @ model.conj()),
        (gridded.gram(power, False), model.conj().T * power @ model),
    ]:
        assert abs(found - expected).max() < 1e-12 * abs(expected).max()


@pytest.mark.parametrize(
    ("jitter", "stretch", "kind"),
    [((0, 0, 0), 1, Aperture), ((1, 1, 0), 1, Gridded), ((1, 1, 1), 1, Aperture), ((1, 1, 0), 1000, Aperture)],
)
def test_only_a_compact_irregular_plane_is_gridded(jitter, stretch, kind):
    places = grid(64, 64, 0.72).to_dataarray().values.T
    places = places + np.random.default_rng(1).uniform(-0.1, 0.1, places.shape) * jitter * LAMBDA
    assert type(quickest(stretch * places, sphere(1), F)) is kind


def test_a_dead_element_of_a_jittered_array(monkeypatch):
    monkeypatch.setattr(least_squares, "quickest", Gridded)
    x, y, _ = grid(9, 8, 0.6).to_dataarray().values / LAMBDA + np.random.default_rng(2).uniform(-0.1, 0.1, (3, 72))
    array, drive = layout(x, y, 0.3), weights(72)
    drive[30] = 1e-3
    found = imaging.excitations(field(array, drive), array, element_pattern=field())
    assert abs(found.excitation - drive).max() < 1e-9
