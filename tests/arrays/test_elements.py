import numpy as np
import pytest
import xarray as xr
from scipy.constants import c

from arraylab import arrays
from arraylab.basics import ArraylabWarning, InputError

THETA, PHI = np.arange(2.5, 180, 7), np.arange(-179.5, 180, 11)
T, P = np.meshgrid(np.radians(THETA), np.radians(PHI), indexing="ij")
U, V, W = np.sin(T) * np.cos(P), np.sin(T) * np.sin(P), np.cos(T)


def seen(element, array=None, frequency=c):
    array = arrays.linear(1, 1) if array is None else array
    return arrays.pattern(array, 1, frequency, theta=THETA, phi=PHI, element=element).values


def table(function, theta=range(181), phi=range(360)):
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    values = function(np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t))
    return xr.DataArray(values, {"theta": list(theta), "phi": list(phi)})


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        (arrays.isotropic(orientation="x"), 1),
        (arrays.dipole(), np.sin(T)),
        (arrays.dipole(half_wave=True, orientation="y"), np.cos(np.pi / 2 * V) / np.sqrt(1 - V**2)),
        (arrays.cosine(1.5, orientation="-x"), np.maximum(-U, 0) ** 1.5),
        (arrays.cardioid(orientation=[0, 3, 4]), (1 + 0.6 * V + 0.8 * W) / 2),
    ],
)
def test_elements_follow_their_formulas(element, expected):
    np.testing.assert_allclose(seen(element), expected, atol=1e-12)


def test_dipoles_that_cross_warn():
    with pytest.warns(ArraylabWarning, match="not parallel"):
        arrays.dipole(orientation="outward")


@pytest.mark.parametrize("phi", [range(360), range(-180, 181), range(359, -1, -1)])
def test_a_table_is_interpolated_across_the_seam(phi):
    element = arrays.tabulated(table(lambda u, v, w: u + 2j * v + w, phi=phi).T)
    np.testing.assert_allclose(seen(element), U + 2j * V + W, atol=2e-4)


def test_a_table_turns_upright_round_a_ring():
    element = arrays.tabulated(table(lambda u, v, w: 3 + u + 0.5 * v + 0.2 * w), boresight="x", orientation="outward")
    on_y = arrays.from_positions(0, 1e-9, 0)
    np.testing.assert_allclose(seen(element, on_y), 3 + V - 0.5 * U + 0.2 * W, atol=2e-4)


def test_a_table_may_hold_decibels_over_frequency():
    levels = xr.DataArray([[0, 0], [-20, -20]], {"frequency": [1e9, 2e9], "theta": [0, 180]}, attrs={"units": "dB"})
    np.testing.assert_allclose(seen(arrays.tabulated(levels), frequency=1.5e9), 0.55)
    with pytest.raises(InputError, match="covers frequency"):
        seen(arrays.tabulated(levels, outside=0), frequency=3e9)


def test_a_table_is_not_extrapolated():
    upper = table(lambda u, v, w: w, theta=range(91))
    np.testing.assert_allclose(seen(arrays.tabulated(upper, outside=0)), np.maximum(W, 0), atol=1e-4)
    with pytest.raises(InputError, match="outside=0"):
        seen(arrays.tabulated(upper))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: arrays.cosine(-1), "exponent"),
        (lambda: arrays.cardioid(orientation="up"), "orientation must be one of"),
        (lambda: arrays.cardioid(orientation=[0, 0, 0]), "no direction"),
        (lambda: arrays.tabulated(table(lambda u, v, w: u), orientation="x"), "boresight"),
        (lambda: arrays.tabulated(table(lambda u, v, w: u).expand_dims(element=2)), "Select one"),
        (lambda: arrays.tabulated(xr.DataArray([1, 2, 3], {"theta": [0, 0, 9]})), "twice"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
