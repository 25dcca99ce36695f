import math

import numpy as np
import pytest
import turntable_scenes as scenes
import xarray as xr

from arraylab import io, turntable
from arraylab.basics.reporting import ArraylabWarning, InputError

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
FEW = np.linspace(18e9, 40e9, 5)
ANGLES = {
    "0 and 360": np.arange(361),
    "signed": np.arange(-180, 181, dtype=np.int16),
    "descending": np.arange(359, -1, -1, dtype=np.uint16),
    "jittered": np.arange(360) + np.random.default_rng(0).uniform(-0.4, 0.4, 360),
    "random": np.random.default_rng(0).uniform(0, 360, 400),
    "single precision": np.arange(0, 360, 0.9, dtype=np.float32) + 1000,
    "a few missing": np.delete(np.arange(360), [0, 50, 51, 52, 53, 200]),
    "a blocked sector": np.delete(np.arange(360), range(100, 115)),
}


@pytest.mark.parametrize("name", ANGLES)
@pytest.mark.slow
def test_any_layout_of_angles(name):
    s21, truth = scenes.cut(pattern="dipole", phi=ANGLES[name], frequency=FEW)
    assert scenes.miss(turntable.find_offset(s21, **SETUP), 0.6, 25).max() < 3e-4
    filtered = turntable.filter_modes(s21, **SETUP).filtered
    assert filtered.dims == s21.dims
    np.testing.assert_array_equal(filtered.phi, s21.phi)
    assert scenes.error_db(filtered, truth).max() < -28


def test_missing_values_are_reported_and_bridged():
    s21, truth = scenes.cut(pattern="dipole", frequency=FEW)
    s21[[0, 90, 91]], s21[200, 1], s21[:, 3] = np.nan, np.inf, np.nan
    with pytest.warns(ArraylabWarning, match="at 1 frequencies|missing"):
        found, filtered = turntable.find_offset(s21, **SETUP), turntable.filter_modes(s21, **SETUP).filtered
    assert found.quality.values.tolist() == ["good"] * 3 + ["no offset found", "good"]
    assert filtered.isnull().sum("phi").values.tolist() == [0, 0, 0, 360, 0]
    assert abs(filtered - truth).max() < 0.07e-3


@pytest.mark.parametrize("pattern", ["omni", "clover"])
def test_a_half_turn_is_handled_with_a_warning(pattern):
    s21, truth = scenes.cut(pattern=pattern, phi=np.arange(-90, 91), frequency=FEW, images=1)
    with pytest.warns(ArraylabWarning, match="partial arc"):
        filtered = turntable.filter_modes(s21, distance=3.6, antenna_radius=0.015).filtered
    assert scenes.miss(filtered, 0.6, 25) < 3e-4
    assert scenes.error_db(filtered, truth).max() < -20
    with pytest.raises(InputError, match="partial arc"):
        turntable.mode_coefficients(s21)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda s21: s21[:60], {}, "partial arc of only 59°"),
        (lambda s21: s21[::10], {"antenna_radius": 0.03}, "too coarse.*up to 18 GHz"),
        (lambda s21: s21.assign_coords(phi=np.radians(s21.phi)), {}, "radians"),
        (abs, {}, "magnitudes only"),
        (lambda s21: 0 * s21, {}, "zero everywhere"),
        (lambda s21: np.nan * s21, {}, "missing"),
        (lambda s21: s21.values, {}, "DataArray"),
        (lambda s21: s21.rename(phi="angle"), {}, "'phi'"),
        (None, {"distance": -1}, "distance"),
        (None, {"antenna_radius": 10}, "in metres"),
        (None, {"method": "best"}, "method"),
        (None, {"bounds": (0.7, 0.5)}, "lowest, highest"),
        (None, {"bounds": (500, 700)}, "in metres"),
        (None, {"share": 96}, "fraction"),
    ],
)
def test_refusals_give_the_reason(change, options, words):
    s21, _ = scenes.cut(frequency=FEW)
    with pytest.raises(InputError, match=words):
        turntable.find_offset(change(s21) if change else s21, **SETUP | options)


@pytest.fixture(scope="module")
def stack():
    cuts = [scenes.cut(offset, frequency=FEW)[0] for offset in (0.3, 0.5)]
    return xr.concat(cuts, xr.DataArray([1.0, 1.5], dims="z", name="z")).transpose("frequency", "z", "phi")


@pytest.mark.slow
def test_extra_dimensions_single_precision_and_chunks(stack):
    pytest.importorskip("dask")
    sweeps = stack.astype(np.complex64).to_dataset().chunk(phi=100)
    found = turntable.find_offset(sweeps, **SETUP)
    np.testing.assert_allclose(found.best_offset.sel(z=[1.0, 1.5]), [0.3, 0.5], atol=1e-4)
    filtered = turntable.filter_modes(
        sweeps, offset=found.best_offset, offset_angle=found.best_offset_angle, **SETUP
    ).filtered
    assert filtered.dims == stack.dims
    xr.testing.assert_allclose(filtered, turntable.filter_modes(stack, **SETUP).filtered, rtol=1e-3)


@pytest.mark.parametrize("layout", [{}, {"z": 0}, {"z": 0, "frequency": 2}])
@pytest.mark.parametrize("name", sorted(set(turntable.__all__) - {"simulate"}))
@pytest.mark.slow
def test_results_are_labelled_and_can_be_saved(name, layout, stack, tmp_path):
    options = {"mode_coefficients": {}, "translate": {"distance": 3.6, "offset": 0.3}}.get(name, SETUP)
    s21 = stack.isel(layout)
    before = s21.copy(deep=True)
    result = getattr(turntable, name)(s21, **options)
    xr.testing.assert_identical(s21, before)
    parts = [*result.coords.values(), *(result.values() if isinstance(result, xr.Dataset) else [result])]
    assert not [part.name for part in parts if not {"units", "long_name"} <= set(part.attrs)]
    io.save(result, tmp_path / "result.nc")
    xr.testing.assert_equal(io.load(tmp_path / "result.nc"), result)


def great_circle(component, phi):
    """The cut through both poles. The unit vectors reverse on the far half."""
    near, far = component.sel(phi=phi, drop=True), -component.sel(phi=phi + 180, drop=True)
    return xr.concat([near, far.assign_coords(theta=360 - far.theta)], "theta").rename(theta="phi")


@pytest.mark.parametrize(
    ("cut", "move", "band_error", "worst_error"),
    [
        (lambda field: field.e_theta.sel(theta=90), 25 - 50j, 0.1, 0.5),
        (lambda field: great_circle(field.e_theta, 0), 125 + 25j, 2, 13),
        (lambda field: great_circle(field.e_phi, 90), 125 - 50j, 2, 7),
    ],
    ids=["xy", "zx", "zy"],
)
def test_the_move_between_two_cst_runs(shared_data, cut, move, band_error, worst_error):
    """The waveguide was moved by (25, −50, 125) mm. A far-field cut turns the observer, so the angle is negated."""
    fields = [io.read_field(shared_data / f"cst_ffs/memacs/CircWG_{name}.ffs") for name in ("origin", "shift")]
    found = xr.concat([turntable.find_offset(cut(f), distance=math.inf, antenna_radius=0.15) for f in fields], "run")
    for prefix, limit in ("best_", band_error), ("", worst_error):
        places = 1e3 * found[prefix + "offset"] * np.exp(-1j * np.radians(found[prefix + "offset_angle"]))
        assert abs(places.diff("run") - move).max() < limit
