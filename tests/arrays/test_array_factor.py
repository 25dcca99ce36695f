import numpy as np
import pytest
import xarray as xr
from scipy.constants import c
from scipy.spatial.transform import Rotation

from arraylab import arrays
from arraylab.arrays.summation import Summation
from arraylab.basics import ArraylabWarning, InputError

THETA, PHI = np.linspace(0, 180, 13), np.linspace(-180, 180, 17)
GRID = arrays.rectangular(7, 5, 0.4, 0.6)
POINTS = GRID.to_dataarray().values.T
SHAPES = {
    "one": arrays.linear(1, 0.5),
    "line": arrays.linear(33, 0.5, axis="z"),
    "ring": arrays.circular(24, 2),
    "grid": GRID,
    "triangular": arrays.triangular(6, 7, 0.6),
    "cylinder": arrays.cylindrical(9, 1, 5, 0.5),
    "thinned": GRID.isel(element=np.random.default_rng(0).permutation(35)[:25]),
    "tilted": arrays.from_positions(*(Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(POINTS) + 3).T),
    "almost a grid": arrays.from_positions(*(POINTS + np.random.default_rng(0).normal(0, 1e-8, (35, 3))).T),
    "doubled": xr.concat([GRID, GRID], "element"),
    "cloud": arrays.from_positions(*np.random.default_rng(0).normal(size=(3, 40))),
}


def plain(array, weights, frequency=c, gain=lambda x, y, u, v: 1):
    t, p = np.radians(THETA)[:, None], np.radians(PHI)
    u, v, w = np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)
    return sum(
        weight * gain(x, y, u, v) * np.exp(2j * np.pi * frequency / c * (x * u + y * v + z * w))
        for weight, x, y, z in zip(weights, array.x.values, array.y.values, array.z.values, strict=True)
    )


def random_weights(array, *shape):
    return np.random.default_rng(1).normal(size=(*shape, array.sizes["element"], 2)) @ [1, 1j]


@pytest.mark.parametrize("beams", [1, 2, 40])
@pytest.mark.parametrize("shape", SHAPES)
def test_pattern_is_the_plain_sum(shape, beams):
    array = SHAPES[shape]
    weights = random_weights(array, beams)
    field = arrays.pattern(array, xr.DataArray(weights.T, dims=("element", "beam")), c, theta=THETA, phi=PHI)
    assert field.dims == ("beam", "theta", "phi")
    np.testing.assert_allclose(field[-1], plain(array, weights[-1]), atol=1e-10)


@pytest.mark.parametrize(("shape", "terms"), [("grid", 12), ("tilted", 12), ("cylinder", 14), ("triangular", 19)])
def test_rows_are_found_from_the_positions(shape, terms):
    summation = Summation(SHAPES[shape].to_dataarray().values.T, None)
    assert len(summation.offsets) + len(summation.rows) == terms


def test_small_chunks_change_nothing(monkeypatch):
    monkeypatch.setattr("arraylab.arrays.summation._STEP", 1000)
    monkeypatch.setattr("arraylab.arrays.summation._BLOCK", 4)
    weights = random_weights(GRID)
    field = arrays.pattern(GRID, weights, [c, 2 * c], theta=THETA, phi=PHI)
    np.testing.assert_allclose(field[1], plain(GRID, weights, 2 * c), atol=1e-10)


@pytest.mark.parametrize("shape", ["ring", "cylinder", "cloud"])
def test_elements_face_outward(shape):
    array, element = SHAPES[shape], arrays.cardioid(orientation="outward")
    weights = random_weights(array)
    expected = plain(array, weights, gain=lambda x, y, u, v: (1 + (x * u + y * v) / np.hypot(x, y)) / 2)
    field = arrays.pattern(array, weights, c, theta=THETA, phi=PHI, element=element)
    np.testing.assert_allclose(field, expected, atol=1e-10)
    terms = arrays.element_patterns(array, c, theta=THETA, phi=PHI, element=element)
    np.testing.assert_allclose(np.tensordot(weights, terms, 1), expected, atol=1e-10)


def test_dimensions_pair_by_name():
    theta, phi = xr.DataArray([20, 50, 70], dims="target"), xr.DataArray([0, 100, -170], dims="target")
    weights = arrays.steering(GRID, [c, 2 * c], theta=theta, phi=phi)
    field = arrays.pattern(GRID, weights.isel(frequency=[1, 0]), [c, 2 * c], theta=theta, phi=phi)
    assert field.dims == ("frequency", "target")
    np.testing.assert_allclose(field, 35)
    np.testing.assert_array_equal(field.phi, phi)


def test_weights_go_by_label_and_inputs_are_kept():
    weights = xr.DataArray(random_weights(GRID), {"element": np.arange(35)})
    backward, before = weights[::-1], GRID.copy(deep=True)
    field = arrays.pattern(GRID, backward, c, theta=THETA, phi=PHI)
    np.testing.assert_allclose(field, plain(GRID, weights.values), atol=1e-10)
    xr.testing.assert_identical(GRID, before)
    assert not backward.element.attrs
    assert all({"units", "long_name"} <= set(part.attrs) for part in (field, *field.coords.values()))


def test_positions_may_have_other_dimensions():
    scale = xr.DataArray([1.0, 2.0], {"scale": [1, 2]})
    field = arrays.pattern(GRID * scale, 1, c, theta=THETA, phi=PHI)
    np.testing.assert_allclose(field.sel(scale=2), plain(GRID, np.ones(35), 2 * c), atol=1e-10)
    assert arrays.pattern(GRID.isel(element=3), 2, c, theta=0, phi=0).item() == pytest.approx(2)


def test_phase_shifters_squint_and_delays_do_not():
    line, band, phi = arrays.linear(32, 0.4), [c, 1.2 * c], np.arange(0, 180, 0.1)
    for made_at, expected in ((c, np.degrees(np.arccos(0.5 / 1.2))), (band, 60)):
        weights = arrays.steering(line, made_at, theta=90, phi=[60], taper=arrays.chebyshev(32, -30))
        field = arrays.pattern(line, weights, band, theta=90, phi=phi).sel(steer_phi=60)
        np.testing.assert_allclose(abs(field).idxmax("phi"), [60, expected], atol=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1, 2]}, "2 values for 35 elements"),
        ({"weights": np.ones((7, 5))}, "ravel"),
        ({"weights": xr.DataArray(np.ones(35))}, "named element"),
        ({"weights": np.full(35, np.nan)}, "weights has 35 missing"),
        ({"weights": xr.DataArray(np.ones((2, 35)), {"frequency": [c, 2 * c]}, ("frequency", "element"))}, "frequency"),
        ({"frequency": -1}, "frequency must be above 0"),
        ({"theta": np.ones((2, 2))}, "theta has shape"),
        ({"theta": xr.DataArray([1, 2], dims="a"), "phi": xr.DataArray([1, 2, 3], dims="a")}, "differ along a"),
        ({"array": POINTS}, "from_positions"),
        ({"element": "dipole"}, "element must be"),
        ({"element": arrays.cosine(orientation=np.eye(3))}, "3 vectors for 35"),
        ({"element": arrays.cosine(orientation="outward")}, "no direction at element 17"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        arrays.pattern(**{"array": GRID, "weights": 1, "frequency": c, "theta": 0, "phi": 0} | change)


def test_gigahertz_warns():
    with pytest.warns(ArraylabWarning, match="GHz"):
        arrays.pattern(GRID, 1, 2.4, theta=0, phi=0)
