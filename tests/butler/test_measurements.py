import numpy as np
import pytest
import xarray as xr
from butler_nec import FREQUENCY, RADIUS, nec_patterns, ring
from scipy.constants import c

from arraylab import arrays, butler, io, turntable
from arraylab.basics import ArraylabWarning, InputError

RING = {"radius": RADIUS, "frequency": FREQUENCY}


def off_axis(patterns, offset, frequency=FREQUENCY):
    return patterns * np.exp(2j * np.pi * frequency / c * (offset * np.exp(-1j * np.radians(patterns.phi))).real)


def worst(measured, true, method="full", **ring):
    weights = butler.calibrate(measured, **RING | ring, method=method)
    return butler.steering_study(true, weights, sidelobe_db=-40).worst_sidelobe_db.item()


def noise(seed, shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.fixture(scope="module")
def built(nec2c):
    """Each element is 0.2 mm from its place, and has a cable of its own. The elements' centroid is the origin."""
    moves = 0.2e-3 * noise(0, (8,))
    return nec_patterns(nec2c, ring() + moves - moves.mean()) * np.exp(0.1 * noise(1, (8, 1)))


@pytest.mark.parametrize("offset", [2e-3j, 10e-3, -14e-3 + 14e-3j, -60e-3j])
def test_an_offset_is_warned_of_found_and_removed(built, offset):
    measured = off_axis(built, offset) + 0.01 * abs(built).max().item() * noise(2, built.shape)
    with pytest.warns(ArraylabWarning, match="off the axis"):
        butler.calibrate(measured, **RING)
    centred = butler.centre(measured, **RING)
    error = abs(centred.centre_x + 1j * centred.centre_y - offset)
    assert error < min(0.1e-3, 3 * centred.centre_uncertainty)
    assert worst(centred, built) == pytest.approx(worst(built, built), abs=0.7)


def test_directional_elements_on_a_cone_are_centred_over_a_band():
    band, phi = np.array([2e9, 3e9]), np.random.default_rng(0).permutation(np.arange(-180, 180, 3))
    element = arrays.cardioid(orientation="outward")
    true = arrays.element_patterns(arrays.circular(5, 0.04), band, theta=60, phi=phi, element=element)
    centred = butler.centre(off_axis(true, 0.02 - 0.01j, true.frequency * np.sin(np.pi / 3)), radius=0.04)
    np.testing.assert_allclose(centred.transpose(*true.dims), true, atol=1e-5)
    np.testing.assert_allclose(centred.centre_y, -0.01, atol=1e-7)


def test_random_errors_of_manufacture_pass_for_no_offset():
    copies = [butler.simulate(position_error=0.7e-3, noise_db=-30, seed=seed) for seed in range(20)]
    assert butler.calibrate(xr.concat(copies, "copy"), radius=RADIUS).residual_db.max() < -15


def test_a_clockwise_ring_is_not_moved(coupled):
    with pytest.warns(ArraylabWarning, match="anticlockwise"):
        np.testing.assert_array_equal(butler.centre(coupled.assign_coords(phi=-coupled.phi), **RING), coupled)


@pytest.mark.parametrize("turn", [-4, 45])
def test_a_wrong_angle_zero_is_named(nec, turn):
    with pytest.warns(ArraylabWarning, match=f"face phi = {turn}.0°"):
        butler.calibrate(nec.assign_coords(phi=nec.phi + turn), **RING)


def test_one_element_serves_the_whole_ring(nec):
    copied = butler.from_one_element(nec.sel(element=0, phi=slice(0, 359, 10)), n=8, **RING)
    assert worst(copied, nec) < -30
    assert "cannot be seen" in copied.note


def test_an_offset_in_one_cut_shows_only_sideways_and_comes_from_the_turntable(nec):
    assert worst(butler.from_one_element(off_axis(nec[0], 2e-3), n=8, **RING), nec) > -16
    offset = 3e-3 - 4e-3j
    with pytest.warns(ArraylabWarning, match=r"4\.0 mm off the axis"):
        butler.from_one_element(off_axis(nec[0], offset), n=8, **RING)
    marker = off_axis(xr.ones_like(nec[0, :-1].drop_vars("element")), offset).expand_dims(frequency=[FREQUENCY])
    for known in ((3e-3, -4e-3), turntable.find_offset(marker, distance=np.inf, antenna_radius=0.005)):
        assert worst(butler.from_one_element(off_axis(nec[0], offset), n=8, **RING, offset=known), nec) < -29.5


@pytest.mark.parametrize(
    ("options", "level"), [({}, -27.5), ({"n": 12, "radius": 0.04}, -33), ({"load": 100.0}, -27.5)]
)
@pytest.mark.parametrize("cables", [1, 0.8 * np.exp(2j)])
def test_the_s_matrix_of_nec2c_gives_weights_through_any_equal_cables(lab_ring, options, level, cables):
    true, matrix = lab_ring(**options)
    ring = RING | {"radius": options.get("radius", RADIUS)}
    assert worst(butler.from_scattering(matrix * cables, **ring), true, "diagonal", **ring) < level


def test_the_s_matrix_comes_from_a_touchstone_file(tmp_path):
    matrix = butler.scattering(arrays.circular(10, 0.035), FREQUENCY)
    rows = "\n".join(" ".join(f"{value.real} {value.imag}" for value in row) for row in matrix.values)
    (tmp_path / "ring.s10p").write_text(f"# Hz S RI R 50\n{FREQUENCY} {rows}\n")
    read = butler.from_scattering(io.read_sweeps(tmp_path / "ring.s10p"), radius=0.035)
    np.testing.assert_allclose(read.squeeze("frequency"), butler.from_scattering(matrix, radius=0.035), atol=1e-9)


@pytest.mark.parametrize(("spread", "radius", "words"), [(0.3, RADIUS, "unequal cables"), (0, 0.035, "power balance")])
def test_an_s_matrix_of_another_ring_warns(spread, radius, words):
    cables = np.exp(1j * spread * noise(0, (8,)).real)
    with pytest.warns(ArraylabWarning, match=words):
        butler.from_scattering(
            butler.scattering(arrays.circular(8, RADIUS), FREQUENCY) * np.outer(cables, cables), radius=radius
        )


def test_the_wrong_call_names_the_right_one(coupled):
    with pytest.raises(InputError, match="from_one_element"):
        butler.calibrate(coupled[:1], **RING)
    with pytest.raises(InputError, match="from_scattering"):
        butler.calibrate(butler.scattering(arrays.circular(8, RADIUS), FREQUENCY), **RING)
    with pytest.raises(InputError, match="select element 0"):
        butler.from_one_element(coupled, n=8, **RING)


@pytest.mark.parametrize(("true_spread", "method"), [(0, "diagonal"), (15, "full")])
@pytest.mark.parametrize("seed", range(3))
def test_the_level_to_expect_after_recabling_holds_on_the_true_ring(nec, true_spread, method, seed):
    true = nec * np.exp(1j * np.radians(true_spread) * np.sqrt(2) * noise(seed, (8, 1)).real)
    measured = true * np.exp(1j * np.radians(3) * np.sqrt(2) * noise(seed, (8, 1)).imag)
    found = butler.choose_method(measured, **RING, sidelobe_db=-40, phase_repeatability=3, trials=100)
    assert found.recommended == method
    for name in ("diagonal", "full"):
        low, _, high = found.percentile_sidelobe_db.sel(algorithm=name).values
        assert low - 1 < worst(measured, true, name) < high + 1
    assert found.stated_sidelobe_db.sel(algorithm="full") < found.expected_sidelobe_db.sel(algorithm="full") - 2


def test_the_simulator_mounts_the_ring_off_the_axis_and_recables_it(coupled):
    np.testing.assert_allclose(butler.simulate(offset=(0.003, -0.004)), off_axis(coupled, 0.003 - 0.004j))
    ratio = (butler.simulate(32, 0.1, phase_repeatability=3) / butler.simulate(32, 0.1)).values
    np.testing.assert_allclose(ratio / ratio[:, :1], 1)
    assert np.angle(ratio, deg=True).std() == pytest.approx(3, rel=0.3)


def test_steady_drift_between_the_elements_is_warned_of_where_it_harms():
    true = butler.simulate()
    drifted = true * np.exp(-1j * np.radians(6) * true.element / 7)
    with pytest.warns(ArraylabWarning, match="turns steadily by -6.0°"):
        assert worst(drifted, true) > worst(true, true) + 3
    assert worst(drifted, true, "diagonal") < worst(true, true) + 0.5
    for seed in range(10):  # unequal cables are sound
        butler.calibrate(true * np.exp(0.1 * noise(seed, (8, 1))), **RING)


def test_copies_of_a_cut_that_was_off_the_axis_are_warned_of():
    true = butler.simulate().transpose("element", "phi")
    cut = off_axis(true, 1e-3 + 1.5e-3j).values[0]
    copies = true.copy(data=[np.roll(cut, n * cut.size // 8) for n in range(8)])
    with pytest.warns(ArraylabWarning, match="copies of one cut that was taken at least 1.5 mm off"):
        butler.calibrate(copies, **RING)
