"""Irregular arrays toward many directions, where the non-uniform FFT takes over, against the sum written out."""

import numpy as np
import pytest
import xarray as xr
from scipy.constants import c

from arraylab import arrays
from arraylab.arrays.summation import Summation
from arraylab.basics.units import direction

THETA, PHI = np.arange(0, 181, 6.0), np.arange(0, 360, 1.5)


@pytest.mark.parametrize("depth", [0, 0.01, 1])
def test_irregular_arrays_avoid_the_plain_sum(depth, monkeypatch):
    monkeypatch.delattr(Summation, "total")
    rng = np.random.default_rng(0)
    places, weights = rng.uniform(-3, 4, (500, 3)) * [1, 1, depth], rng.standard_normal((2, 500, 2)) @ [1, 1j]
    beams = xr.DataArray(weights, dims=("beam", "element"))
    field = arrays.pattern(arrays.from_positions(*places.T), beams, c, theta=THETA, phi=PHI, element=arrays.cardioid())
    toward = direction(THETA[:, None], PHI[::17])
    expected = np.exp(2j * np.pi * toward @ places.T) @ weights.T * (1 + toward[..., 2:]) / 2
    assert abs(field.values[..., ::17] - np.moveaxis(expected, -1, 0)).max() < 1e-9
