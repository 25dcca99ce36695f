import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from imaging_scenes import LAMBDA, SPHERE, F, field, grid, layout, noisy, weights
from scipy.special import j1

from arraylab import arrays, imaging, io
from arraylab.basics.reporting import ArraylabWarning, InputError

EXACT = ["tuned", "least_squares"]
ARRAY, DRIVE = grid(6, 5, 0.72, 0.8), weights(30)
GRIDS = {
    "sphere": SPHERE,
    "hemisphere": (np.arange(0, 91, 3.0), np.arange(0, 360, 3.0)),
    "half turn": (np.arange(-180, 181, 3.0), np.arange(0, 180, 3.0)),
    "half turn, one pole": (np.arange(-180, 180, 4.0), np.arange(0, 181, 4.0)),
    "forward cuts": (np.arange(-90, 91, 2.5), np.arange(-90, 90, 5.0)),
    "everything twice": (np.arange(-90, 91, 3.0), np.arange(-180, 181, 4.0)),
    "falling, with a seam": (np.arange(180, -1, -4.0), np.arange(180, -181, -4.0)),
    "cell centres, odd phi": (np.arange(1.5, 180, 3), np.arange(75) * 4.8),
    "uneven": (np.append(np.arange(0, 30, 1.0), np.arange(30, 91, 2.0)), np.arange(0, 360, 4.0)),
}


def found(array=ARRAY, drive=DRIVE, pattern="huygens_x", angles=SPHERE, own=None, **options):
    element = field(pattern=pattern, angles=own or angles)
    return imaging.excitations(field(array, drive, pattern, angles), array, element_pattern=element, **options)


def worst(result, drive=DRIVE):
    return np.abs(result.excitation.values - drive).max()


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("name", GRIDS)
def test_any_grid_and_an_element_pattern_on_another(name, method):
    assert worst(found(angles=GRIDS[name], method=method)) < 1e-5
    assert (
        worst(found(angles=GRIDS[name], own=(np.arange(0, 181, 10.0), np.arange(0, 360, 30.0)), method=method)) < 1e-5
    )
    assert worst(found(own=GRIDS[name], method=method)) < 1e-5


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("pattern", ["slot", "circular", "patch"])
def test_any_polarisation_and_a_ground_plane(pattern, method):
    assert worst(found(pattern=pattern, own=(np.arange(0, 181, 5.0), np.arange(0, 360, 90.0)), method=method)) < 1e-5


@pytest.mark.parametrize("method", EXACT)
@settings(max_examples=8)
@example(turn=0.002, shift=(0, 0, 0), seed=0)
@given(turn=st.floats(0, 6.28), shift=st.tuples(*[st.floats(-3, 3)] * 3), seed=st.integers(0, 99))
def test_a_shuffled_thinned_turned_and_shifted_grid(method, turn, shift, seed):
    keep = np.random.default_rng(seed).permutation(30)[:24]
    place = (ARRAY.x + 1j * ARRAY.y).values[keep] / LAMBDA * np.exp(1j * turn)
    array = layout(place.real + shift[0], place.imag + shift[1], shift[2]).assign_coords(element=keep + 100)
    result = found(array, DRIVE[keep], method=method)
    assert worst(result, DRIVE[keep]) < 1e-5
    assert result.element.values.tolist() == (keep + 100).tolist()


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    "array",
    [
        arrays.triangular(5, 6, 0.85 * LAMBDA),
        arrays.linear(9, 0.6 * LAMBDA),
        arrays.linear(9, 0.6 * LAMBDA, axis="y"),
        layout(0.3, 0.0),
        grid(5, 5, 0.72).astype(np.float32),
    ],
)
def test_other_lattices(array, method):
    drive = weights(array.sizes["element"])
    assert worst(found(array.astype(float), drive, method=method), drive) < 1e-5


def test_least_squares_takes_any_layout():
    rng = np.random.default_rng(1)
    square = grid(11, 11, 0.6)
    for array in (
        square.isel(element=(np.hypot(square.x, square.y) < 3.1 * LAMBDA).values),
        layout(*rng.uniform(-3, 3, (3, 40))),
        arrays.cylindrical(12, LAMBDA, 3, 0.6 * LAMBDA),
        grid(8, 8, 0.5),
    ):
        drive = weights(array.sizes["element"])
        assert worst(found(array, drive), drive) < 1e-7


def test_least_squares_is_the_plain_least_squares_solution():
    data = noisy(field(ARRAY, DRIVE), 0.01, 1).squeeze("trial")
    columns = [field(ARRAY, unit).to_dataarray().values.ravel() for unit in np.eye(30)]
    plain = np.linalg.lstsq(np.transpose(columns), data.to_dataarray().values.ravel())[0]
    assert worst(imaging.excitations(data, ARRAY, element_pattern=field()), plain) < 1e-6


def test_one_cut_serves_a_line_by_least_squares_only():
    line, cut = grid(8, 1, 0.6), (np.arange(-90, 91, 2.0), np.array([0.0]))
    assert worst(found(line, DRIVE[:8], angles=cut), DRIVE[:8]) < 1e-9
    with pytest.raises(InputError, match="single cuts"):
        found(line, DRIVE[:8], angles=cut, method="tuned")


@pytest.mark.parametrize("method", imaging.METHODS)
def test_dimensions_broadcast_in_any_order_and_the_result_is_saved(method, tmp_path):
    def band(*args):
        return xr.concat([field(*args, frequency=f) for f in (F, 1.1 * F)], "frequency")

    data = xr.concat([band(ARRAY, DRIVE), band(ARRAY, 2j * DRIVE)], "state").assign_coords(state=["a", "b"])
    data = data.transpose("phi", "state", "theta", "frequency").astype(np.complex64)
    before, element = data.copy(deep=True), band().isel(frequency=[1, 0]) * xr.DataArray([2, 1], dims="frequency")
    result = imaging.excitations(data, ARRAY, element_pattern=element, method=method, image=True)
    xr.testing.assert_identical(data, before)
    one = imaging.excitations(field(ARRAY, DRIVE, frequency=1.1 * F), ARRAY, element_pattern=element, method=method)
    assert worst(result.sel(state="b", frequency=1.1 * F), 2j * one.excitation.values) < 1e-4
    assert one.excitation.dims == ("element",)
    if method in EXACT:
        assert worst(one, DRIVE / 2) < 1e-5
    assert all({"units", "long_name"} <= set(part.attrs) for name, part in result.variables.items() if name != "state")
    io.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(io.load(tmp_path / "result.nc"), result)


def test_chunked_input():
    pytest.importorskip("dask")
    result = imaging.excitations(field(ARRAY, DRIVE).chunk(theta=9), ARRAY.chunk(), element_pattern=field().chunk())
    assert worst(result) < 1e-9


def test_a_chunked_band_stays_lazy():
    pytest.importorskip("dask")
    data, element = (
        xr.concat([field(*args, frequency=f) for f in (F, 1.1 * F, 1.2 * F)], "frequency")
        for args in ((ARRAY, DRIVE), ())
    )
    result = imaging.excitations(data.chunk(frequency=2), ARRAY, element_pattern=element, intended=DRIVE)
    assert result.excitation.chunksizes["frequency"] == (2, 1)
    assert worst(result.compute()) < 1e-9


def test_images_of_one_element_are_the_impulse_responses():
    array, drive = grid(5, 5, 0.75), np.eye(25)[12]
    x, y = xr.broadcast(*((tuned := found(array, drive, method="tuned", image=True))[f"image_{a}"] for a in "xy"))
    assert abs(tuned.image - np.sinc(x / (0.75 * LAMBDA)) * np.sinc(y / (0.75 * LAMBDA))).max() < 1e-6
    argument = 2 * np.pi * np.hypot(x, y) / LAMBDA + 1e-12
    airy = 2 * j1(argument) / argument
    assert abs(found(array, drive, method="circular", image=True).image - np.pi * 0.75**2 * airy).max() < 1e-6
    response = imaging.impulse_response(F, spacing=0.75 * LAMBDA).sel(x=x, y=y, method="nearest")
    assert abs(response.circular - airy).max() < 1e-9
    assert abs(response.tuned - tuned.image).max() < 1e-6


def test_the_aperture_field_of_a_slot_is_the_circular_window_s_image():
    # A short slot's tangential field is a point, so its spectrum is flat. The paper's sign in (1b) fails this.
    aperture, circular = (found(pattern="slot", method=method).excitation for method in ("aperture", "circular"))
    assert abs(aperture - circular).max() < 1e-3


@pytest.mark.parametrize("pattern", ["null_ring", "monopole"])
@pytest.mark.filterwarnings("ignore:element_pattern")
def test_nulls_do_not_blow_up_noise(pattern):
    data, element = noisy(field(ARRAY, DRIVE, pattern), 0.02, 1), field(pattern=pattern)
    for method, limit in {"least_squares": 0.01, "tuned": 0.1, "circular": 2, "aperture": 3}.items():
        assert worst(imaging.excitations(data, ARRAY, element_pattern=element, method=method)) < limit, method


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("does not fit", {"array": grid(6, 5, 0.6), "method": "tuned"}),
        ("steps of 20", {"angles": (np.arange(0, 181, 20.0), np.arange(0, 360, 20.0)), "method": "tuned"}),
        ("leaves out", {"max_theta": 50, "method": "circular"}),
        ("null on the z axis", {"pattern": "monopole", "method": "aperture"}),
        ("under floor_db", {"pattern": "null_ring", "method": "tuned"}),
    ],
)
def test_doubtful_input_warns(words, options):
    with pytest.warns(ArraylabWarning, match=words):
        found(**options)


def test_a_model_that_does_not_fit_warns():
    with pytest.warns(ArraylabWarning) as caught:
        imaging.excitations(field(ARRAY, DRIVE), ARRAY * 1000, element_pattern=field())
    assert "unexplained" in str(caught[0].message)
    with pytest.warns(ArraylabWarning, match="no pattern at"):
        imaging.excitations(field(ARRAY, DRIVE), ARRAY, element_pattern=field(frequency=2 * F))


def test_bad_input_is_named():
    good = {"far_field": field(ARRAY, DRIVE), "array": ARRAY, "element_pattern": field()}
    data, two = good["far_field"], xr.concat([field(frequency=2 * F), field(frequency=3 * F)], "frequency")
    for words, change in {
        "must be a Dataset": {"far_field": data.e_theta},
        "no variable 'e_phi'": {"far_field": data[["e_theta"]]},
        "no frequency": {"far_field": data.drop_vars("frequency")},
        "theta = 30": {"far_field": data.where(data.theta != 30)},
        "zero everywhere": {"element_pattern": 0 * field()},
        "no pattern at": {"element_pattern": two},
        "x, y and z": {"array": ARRAY[["x"]]},
        "must be one of": {"method": "best"},
        "3 values for 30": {"intended": [1, 2, 3]},
        "one plane": {"array": ARRAY.assign(z=ARRAY.x), "method": "circular"},
        "evenly spaced rows": {"array": arrays.circular(13, 2 * LAMBDA), "method": "tuned"},
        "in metres": {"array": ARRAY * 1000, "method": "aperture"},
    }.items():
        with pytest.raises(InputError, match=words):
            imaging.excitations(**good | change)


@pytest.mark.parametrize("name", ["far_field", "element_pattern"])
def test_a_file_of_magnitudes_is_refused(name):
    patterns = {"far_field": field(ARRAY, DRIVE), "element_pattern": field()}
    patterns[name] = abs(patterns[name]).assign_attrs(has_phase=0)
    with pytest.raises(InputError, match=f"{name} holds magnitudes only"):
        imaging.excitations(array=ARRAY, method="tuned", **patterns)
