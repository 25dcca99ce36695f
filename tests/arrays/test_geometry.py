import numpy as np
import pytest
from scipy.spatial.distance import pdist

from arraylab import arrays
from arraylab.basics import ArraylabWarning, InputError


def points(array):
    return array.to_dataarray().values.T


@pytest.mark.parametrize(
    ("array", "count", "nearest", "pairs"),
    [
        (arrays.linear(6, 0.3, axis="y"), 6, 0.3, 5),
        (arrays.circular(6, 0.3), 6, 0.3, 6),
        (arrays.rectangular(3, 4, 0.2, 0.5), 12, 0.2, 8),
        (arrays.triangular(3, 3, 0.2), 9, 0.2, 16),
        (arrays.cylindrical(6, 0.3, 2, 0.3), 12, 0.3, 18),
    ],
)
def test_shapes_are_centred_spaced_and_labelled(array, count, nearest, pairs):
    distances = pdist(points(array))
    assert array.sizes == {"element": count}
    np.testing.assert_allclose(points(array).mean(axis=0), 0, atol=1e-15)
    assert distances.min() == pytest.approx(nearest)
    assert np.isclose(distances, nearest).sum() == pairs
    assert array.x.units == "m"


def test_element_order():
    np.testing.assert_allclose(points(arrays.circular(4, 2))[:2], [[2, 0, 0], [0, 2, 0]], atol=1e-15)
    np.testing.assert_allclose(points(arrays.rectangular(2, 3, 2, 1))[:2], [[-1, -1, 0], [-1, 0, 0]])
    np.testing.assert_allclose(points(arrays.cylindrical(4, 2, 2, 1))[:2], [[2, 0, -0.5], [2, 0, 0.5]])


def test_given_positions_are_copied_and_repeats_warn():
    x = np.array([1.0, 2.0])
    array = arrays.from_positions(x, 3, [4, 5])
    x[0] = 9
    np.testing.assert_array_equal(points(array), [[1, 3, 4], [2, 3, 5]])
    with pytest.warns(ArraylabWarning, match="1 of 3 elements"):
        arrays.from_positions([0, 1, 1])


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (arrays.linear, (0, 1), "n must be at least 1"),
        (arrays.linear, (2.5, 1), "whole number"),
        (arrays.circular, (8, -1), "radius must be above 0"),
        (arrays.rectangular, (2, 2, 1, np.nan), "dy must be a finite"),
        (arrays.from_positions, ([1, 2], [1, 2, 3], 0), "shapes"),
    ],
)
def test_bad_input_is_named(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(*arguments)
