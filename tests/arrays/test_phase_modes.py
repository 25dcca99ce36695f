import numpy as np
import pytest
from scipy import special
from scipy.constants import c

from arraylab.arrays.davies import davies_transform
from arraylab.arrays.elements import Element, cardioid, cosine
from arraylab.arrays.phase_modes import highest_mode, mode_response
from arraylab.basics import ArraylabWarning, InputError

NULL = special.jn_zeros(3, 2)[-1] * c / np.pi  # J_3(kr) = 0 for r = 0.5 m


def signals(n, radius, frequency, phi, theta=90.0):
    """Plane waves at isotropic elements, over (element, phi)."""
    offset = np.radians(phi) - 2 * np.pi * np.arange(n)[:, None] / n
    return np.exp(2j * np.pi * frequency / c * radius * np.sin(np.radians(theta)) * np.cos(offset))


@pytest.mark.parametrize("theta", [90, 35])
def test_responses_match_their_closed_forms(theta):
    m, sine = np.arange(-80, 81), np.sin(np.radians(theta))
    x = 2 * np.pi * 6e9 / c * 0.5 * sine
    expected = {
        "isotropic": special.jv(m, x),
        "dipole": sine * special.jv(m, x),
        "cardioid": (special.jv(m, x) - 1j * sine * special.jvp(m, x)) / 2,
    }
    for element, values in expected.items():
        response = mode_response(0.5, 6e9, highest=80, theta=theta, element=element)
        np.testing.assert_allclose(response, 1j**m * values, atol=1e-13)


def test_a_lopsided_element_shifts_the_modes():
    spiral = Element("exp(jφ)", lambda local, frequency: local[..., 2] + 1j * local[..., 1], "outward")
    turned = mode_response(0.1, 1e9, highest=5, element=spiral)
    np.testing.assert_allclose(turned[1:], mode_response(0.1, 1e9, highest=5)[:-1], atol=1e-14)


def test_lists_become_labelled_dimensions_and_high_orders_vanish():
    response = mode_response(0.1, [1e9, 2e9], highest=3000, theta=[40, 90, 120])
    assert dict(response.sizes) == {"theta": 3, "frequency": 2, "mode": 6001}
    assert response.theta.units == "deg"
    assert abs(response.sel(mode=slice(40, None))).max() < 1e-14


@pytest.mark.parametrize(("n", "kr"), [(314, 10.48), (314, 62.88), (21, 10.5), (26, 10.4), (125, 62.5), (8, 3.14)])
@pytest.mark.parametrize(("epsilon", "floor"), [(0.05, 0.1), (0.3, 0.001)])
def test_highest_mode_obeys_both_rules(n, kr, epsilon, floor):
    size = np.abs(special.jv(np.arange(n + 1), kr))
    passing = [h for h in range((n + 1) // 2) if size[n - h] < epsilon * size[h] and size[h] >= floor]
    assert highest_mode(n, kr, epsilon=epsilon, bessel_floor=floor) == max(passing, default=0)


def test_a_ring_too_large_for_the_floor_keeps_its_modes():
    assert 490 < highest_mode(2000, 500) < 500


@pytest.mark.parametrize("theta", [90, 50])
def test_transform_gives_a_virtual_linear_array(theta):
    phi = np.arange(0, 360, 7.0)
    matrix = davies_transform(64, 0.5, 1e9, theta=theta)
    expected = np.exp(1j * np.outer(matrix.mode, np.radians(phi)))
    np.testing.assert_allclose(matrix.values @ signals(64, 0.5, 1e9, phi, theta), expected, atol=1e-9)


def test_a_null_warns_and_each_cure_bounds_the_weights():
    with pytest.warns(ArraylabWarning, match="mode 3 lies in a Bessel null"):
        assert abs(davies_transform(64, 0.5, NULL)).max() > 1e6
    assert abs(davies_transform(64, 0.5, NULL, damping=0.05)).max() <= 1 / (2 * 0.05 * 64)
    assert abs(davies_transform(64, 0.5, NULL, element="cardioid")).max() < 0.3
    matrix = davies_transform(64, (0.5, 0.45), NULL)
    assert abs(matrix).max() < 0.3
    total = sum(matrix.values[i] @ signals(64, r, NULL, 20.0) for i, r in enumerate((0.5, 0.45)))
    np.testing.assert_allclose(total[:, 0], np.exp(1j * matrix.mode * np.radians(20)), atol=1e-9)


@pytest.mark.parametrize(("n", "count", "words"), [(16, 9, "over λ/2"), (64, 41, "superdirective")])
def test_doubtful_settings_warn(n, count, words):
    with pytest.warns(ArraylabWarning, match=words):
        davies_transform(n, 0.5, 1e9, virtual_elements=count)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((2, 0.5, 1e9), {}, "number of elements"),
        ((4, 0.5, 1e9), {}, "too few elements"),
        ((64, -0.5, 1e9), {}, "radius"),
        ((64, 0.001, 1e9), {}, "radius is too small"),
        ((64, 0.5, np.nan), {}, "frequency"),
        ((64, 0.5, 1e9), {"virtual_elements": 12}, "odd"),
        ((64, 0.5, 1e9), {"virtual_elements": 65}, "at most n"),
        ((314, 0.5, 1e9), {"virtual_elements": 313}, "does not radiate"),
        ((64, 0.5, 1e9), {"element": "horn"}, "element"),
        ((64, 0.5, 1e9), {"element": cardioid(orientation="x")}, "turn with the ring"),
        ((64, 0.5, 1e9), {"element": cosine()}, "does not radiate at theta"),
    ],
)
def test_impossible_settings_name_their_cause(arguments, options, words):
    with pytest.raises(InputError, match=words):
        davies_transform(*arguments, **options)
