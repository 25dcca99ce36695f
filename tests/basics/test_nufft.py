"""The non-uniform FFTs against the sums written out."""

import numpy as np
import pytest

from arraylab.basics.nufft import TERM_COST, GridTransform, Nufft
from arraylab.basics.units import direction

RNG = np.random.default_rng(0)
CLOUD = RNG.uniform(-2, 2, (40, 3))
POINTS = {
    "plane": CLOUD * [2, 1, 0] + [3, -1, 0.4],
    "upright plane": CLOUD * [1, 0, 1],
    "line": CLOUD * [0, 4, 0],
    "bowed panel": CLOUD * [1, 1, 0.02],
    "volume": CLOUD * [1, 1, 0.3] + 5,
    "on the grid's points": RNG.integers(-9, 9, (30, 3)) * [0.25, 0.25, 0],
    "one": np.array([[0.1, 0.2, 0.3]]),
}
WAVES = {
    "rings": 2 * np.pi * direction(np.arange(0, 181, 20)[:, None], np.arange(0, 360, 12)).reshape(-1, 3),
    "scattered": 2 * np.pi * direction(RNG.uniform(10, 70, 300), RNG.uniform(0, 100, 300)),
    "one": np.array([[1.0, 2, 3]]),
}


def noise(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]


def error(found, expected):
    assert found.shape == expected.shape
    return abs(found - expected).max() / abs(expected).max()


@pytest.mark.parametrize("waves", WAVES)
@pytest.mark.parametrize("points", POINTS)
def test_forward_adjoint_and_gram(points, waves):
    model, transform = np.exp(1j * WAVES[waves] @ POINTS[points].T), Nufft(POINTS[points], WAVES[waves])
    weights, values = noise(2, model.shape[1]), noise(model.shape[0])
    assert error(transform.forward(weights), weights @ model.T) < 1e-12
    assert error(transform.adjoint(values), values @ model.conj()) < 1e-12
    assert error(transform.gram(abs(values)), model.conj().T * abs(values) @ model) < 1e-12


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_the_tolerance_holds(tolerance):
    points, waves, weights = POINTS["volume"], WAVES["scattered"], noise(40)
    found = Nufft(points, waves, tolerance=tolerance).forward(weights)
    assert tolerance / 1e4 < error(found, np.exp(1j * waves @ points.T) @ weights) < tolerance


@pytest.mark.parametrize("shape", [(12, 7), (1, 30), (2, 2)])
def test_a_grid_at_any_wave_vector(shape):
    kappa, grids = RNG.uniform(-9, 9, (50, 2)), noise(2, *shape)
    index = np.indices(shape).reshape(2, -1) - np.array(shape)[:, None] // 2
    model, transform = np.exp(1j * kappa @ index), GridTransform(shape, kappa)
    assert error(transform.forward(grids), grids.reshape(2, -1) @ model.T) < 1e-12
    assert error(transform.adjoint(noise(2, 50)).reshape(2, -1), noise(2, 50) @ model.conj()) < 1e-12


def test_a_sparse_layout_is_left_to_the_plain_sum():
    assert Nufft(1e4 * CLOUD, WAVES["rings"]).cost > 40 * 300 * TERM_COST
