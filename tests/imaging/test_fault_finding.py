"""`find_faults` on scans from generators that share no code with it."""

import numpy as np
import pytest
import xarray as xr
from imaging_scenes import LAMBDA, F, field, grid, layout, noisy, planar
from scipy.spatial.transform import Rotation

from arraylab import arrays, imaging, io, plot
from arraylab.basics.reporting import ArraylabWarning, InputError

COARSE = (np.arange(0, 181, 6.0), np.arange(0, 360, 6.0))
SMALL, BROKEN = grid(5, 5, 0.6), np.ones(25, complex)
BROKEN[[6, 17]] = 0, np.exp(0.5j)
LAB = {"drift": (0.1, 3), "echo_db": -35, "jitter": (0.05, 0.02)}


def find(scan, array=SMALL, intended=1, **options):
    return imaging.find_faults(scan, array, intended, progress=False, **options)


def faulty(found):
    return found.element.values[found.faulty.values].tolist()


def small(drive=BROKEN, array=SMALL):
    return noisy(field(array, drive, angles=COARSE), 0.01, 1).squeeze("trial")


class Unit:
    """A steered 8 × 8 array with five faults, mounted 10 mm and 4° off."""

    def __init__(self, scenes, seed):
        rng, self.scenes, self.seed, points = np.random.default_rng(seed), scenes, seed, scenes.grid()
        self.faults = dict(zip(rng.choice(64, 5, replace=False), scenes.FAULTS.values(), strict=True))
        self.steer = np.exp(-1j * scenes.K * points @ scenes.frame(rng.uniform(0, 25), rng.uniform(0, 360))[0])
        self.intended, self.actual = (each * self.steer for each in scenes.weights(seed=seed, faults=self.faults))
        self.mm, self.degrees = Rotation.random(2, rng).apply([[10, 0, 0], [4, 0, 0]])
        self.array = arrays.from_positions(*points.T)

    def scan(self, antenna, **options):
        return self.scenes.scan(antenna.posed(self.mm, self.degrees), self.actual, seed=self.seed, **options)

    def check(self, scan, limit_db, **options):
        found = find(scan, self.array, self.intended, radius=self.scenes.RADIUS, **options)
        assert faulty(found) == sorted(self.faults)
        error = self.scenes.misfit_db(found.excitation.values, self.actual)
        stated = self.scenes.db(np.linalg.norm(found.uncertainty) / np.linalg.norm(found.excitation))
        assert error < limit_db
        assert error - 3 < stated < error + 9
        return found


@pytest.fixture(scope="module")
def scenes(bench):
    return bench("array_scenes")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the two channels")
@pytest.mark.parametrize("seed", [11, 12])
def test_a_misaligned_array_on_a_range_with_drift_and_an_echo(scenes, seed):
    unit, element = Unit(scenes, seed), scenes.pattern(scenes.patches([0, 0, 0]))
    scan = unit.scan(scenes.patches(scenes.grid()), **LAB)
    found = unit.check(scan, -42, element_pattern=element)
    np.testing.assert_allclose(1000 * found["shift"], unit.mm, atol=0.25)
    np.testing.assert_allclose(found.rotation, unit.degrees, atol=0.1)
    unit.check(scan, -37)
    unit.check(scan, -37, element_pattern=arrays.cosine())
    unit.check(scan.sel(theta=slice(0, 60)), -37, element_pattern=element)
    cos, sin = np.cos(np.radians(scan.phi)), np.sin(np.radians(scan.phi))
    co = scan.e_theta * cos - scan.e_phi * sin
    unit.check(scan.assign(e_theta=co * cos, e_phi=-co * sin), -37, element_pattern=element)
    unit.check(scan.assign(e_phi=scan.e_phi * 1.06 * np.exp(0.2j)), -42, element_pattern=element)


@pytest.mark.slow
@pytest.mark.usefixtures("nec2c")
def test_a_coupled_array_needs_embedded_patterns_or_a_golden_unit(scenes):
    unit, wires = Unit(scenes, 13), scenes.wires()
    scan, centre = unit.scan(wires), scenes.pattern(wires, np.eye(64)[27], scenes.grid()[27])
    outward, *along = scenes.frame(*(each.ravel() for each in np.meshgrid(scenes.THETA, scenes.PHI, indexing="ij")))
    each = wires.field(np.eye(64), outward, np.stack(along, 1), far=True)
    unit.check(scan, -50, element_pattern=xr.concat([scenes.dataset(each[..., n]) for n in range(64)], "element"))
    sound = scenes.weights(seed=7, faults={})[1] * unit.steer
    golden = scenes.scan(wires.posed(unit.mm + np.array([0.8, 0, 0.6]), unit.degrees + 0.2), sound, seed=9)
    unit.check(scan, -28, element_pattern=centre, golden=golden)
    with pytest.warns(ArraylabWarning, match="likeliest cause is mutual coupling"):
        find(scan, unit.array, unit.intended, radius=scenes.RADIUS, element_pattern=centre)


@pytest.mark.slow
@pytest.mark.parametrize("z", [-0.009, 0.009])
def test_a_back_lobe_does_not_trap_the_pose_half_a_wavelength_away(z):
    array, element = grid(8, 8, 0.55), imaging.simulate_element(F, radius=np.inf, element="dipole")
    steer = np.exp(-2j * np.pi * 0.4 * array.x.values / LAMBDA)
    posed = array.assign(x=array.x + 0.005, z=array.z + z)
    scan = imaging.simulate(posed, steer, F, radius=np.inf, element="dipole", noise_db=-60)
    np.testing.assert_allclose(find(scan, array, steer, element_pattern=element)["shift"], [0.005, 0, z], atol=1e-4)


@pytest.mark.parametrize("components", [["e_y"], ["e_x", "e_y"]])
def test_a_planar_scan_of_a_shifted_array_with_lost_samples(components):
    scan = planar(SMALL.assign(x=SMALL.x + 0.004, z=SMALL.z - 0.003), BROKEN, count=27)[components]
    scan["e_y"][3, 5:9] = np.nan
    found = find(scan.isel(x=slice(None, None, -1)))
    assert faulty(found) == [6, 17]
    assert abs(found.excitation / found.common_gain - BROKEN).max() < 0.02


def test_the_corrections_restore_the_pattern_and_the_result_is_saved(tmp_path):
    drive = 2j * np.where(np.arange(25) == 7, 0.5 * np.exp(1j), 1)
    found = find(small(drive), element_pattern=field(angles=COARSE))
    assert abs(found.excitation - drive).max() < 0.01  # A measured pattern gives the absolute scale.
    assert abs(found.corrected_weights * drive - 2j).max() < 0.01
    cuts = {name: 10 ** (found[f"pattern_{name}_db"].sel(plane="xz") / 20) for name in ("intended", "before", "after")}
    true = field(SMALL, drive, angles=(found.angle.values, np.zeros(1))).e_theta.values[:, 0]
    assert abs(cuts["before"] - abs(true) / 50).max() < 2e-3
    assert abs(cuts["after"] - cuts["intended"]).max() < 1e-3 < 0.02 < abs(cuts["before"] - cuts["intended"]).max()
    assert all({"units", "long_name"} <= set(part.attrs) for part in found.variables.values())
    io.save(found, tmp_path / "found.nc")
    xr.testing.assert_equal(io.load(tmp_path / "found.nc"), found)
    assert "1 faulty" in plot.imaging.faults(found).title.text


@pytest.mark.parametrize("mirror", ["none", "half turn", "conjugate"])
@pytest.mark.slow
def test_a_marker_settles_a_mirrored_scan(mirror):
    steer = np.exp(-2j * np.pi * 0.25 * SMALL.x.values / LAMBDA)
    scan = small(steer * BROKEN * (np.arange(25) != 1), -SMALL if mirror == "half turn" else SMALL)
    if mirror == "none":
        found = find(scan, intended=steer, marker=1)
    else:
        with pytest.warns(ArraylabWarning, match="turned by 180°" if mirror == "half turn" else r"if the scan has"):
            found = find(scan if mirror == "half turn" else scan.map(np.conj), intended=steer, marker=1)
    assert faulty(found) == [6, 17]
    assert found.status[1] == "off"
    assert found.corrected_weights[1] == steer[1]
    assert found.phase_error[17] == pytest.approx(np.degrees(0.5), abs=0.5)


@pytest.mark.slow
def test_a_mirrored_broadside_scan_leaves_the_sign_of_the_phases_open():
    with pytest.warns(ArraylabWarning, match="reverses the signs of the phase errors"):
        assert faulty(find(small(BROKEN * (np.arange(25) != 1)).map(np.conj), marker=1)) == [6, 17]


@pytest.mark.slow
def test_a_marker_that_is_on_is_reported():
    with pytest.warns(ArraylabWarning, match="does not read as switched off"):
        find(small(), marker=1)


@pytest.mark.slow
def test_a_conjugated_near_field_shows_itself():
    scan = imaging.simulate(SMALL, BROKEN, F, noise_db=-60)
    with pytest.warns(ArraylabWarning, match=r"exp\(−jωt\)"):
        assert faulty(find(scan.conj().assign_attrs(scan.attrs))) == [6, 17]


@pytest.mark.slow
def test_a_noisy_scan_is_called_inconclusive():
    with pytest.warns(ArraylabWarning, match="too noisy"):
        found = find(noisy(field(SMALL, np.ones(25), angles=COARSE), 0.5, 1).squeeze(), phase_tolerance=0.5)
    with pytest.warns(ArraylabWarning, match="inconclusive"):
        assert imaging.faults(found).sizes["element"] == 0


@pytest.mark.slow
def test_frequencies_and_beam_states_with_labelled_elements():
    array = SMALL.assign_coords(element=[f"e{n}" for n in range(25)])
    beams = xr.DataArray([0, 0.3], {"state": ["a", "b"]})
    intended = np.exp(-2j * np.pi * beams * array.x / LAMBDA)
    scans = [
        xr.concat([field(SMALL, each * BROKEN, angles=COARSE, frequency=f) for each in intended.values], beams.state)
        for f in (F, 1.1 * F)
    ]
    found = find(xr.concat(scans, "frequency").chunk(frequency=1), array, intended.isel(state=[1, 0]))
    assert found.faulty.dims == ("frequency", "state", "element")
    assert (found.faulty == found.element.isin(["e6", "e17"])).all()


@pytest.mark.parametrize("kind", ["line", "irregular"])
@pytest.mark.slow
def test_other_layouts(kind):
    x, y, z = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 25)) + SMALL.to_dataarray().values / LAMBDA
    array = layout(x, y, z) if kind == "irregular" else grid(12, 1, 0.6)
    drive = BROKEN[: array.sizes["element"]]
    found = find(small(drive, array.assign(x=array.x + 0.002)), array, element_pattern=arrays.cardioid())
    assert faulty(found) == np.flatnonzero(drive != 1).tolist()
    assert found["shift"].sel(axis="x") == pytest.approx(0.002, abs=2e-4)


def test_bad_input_is_named():
    scan, plane = small(), planar(SMALL, BROKEN, count=9)
    for words, change in {
        "must be a Dataset of e_theta": {"scan": scan.e_theta},
        "magnitudes only": {"scan": abs(scan)},
        "no frequency": {"scan": scan.drop_vars("frequency")},
        "zero or missing": {"scan": scan * 0},
        "must enclose the array": {"radius": 0.02},
        "only one of e_theta and e_phi": {"scan": scan[["e_theta"]], "radius": 1},
        "has no z": {"scan": plane.drop_vars("z")},
        "in front of the array": {"scan": plane.assign_coords(z=0)},
        "give x and y in metres": {"scan": plane.assign_coords(x=plane.x * 1000)},
        "own mirror image": {"marker": 12},
        "an element's label": {"marker": 99},
        "too few": {"array": grid(3, 1, 0.5)},
        "golden must be a Dataset": {"golden": 3},
        "tolerance_db must be above": {"tolerance_db": 0},
    }.items():
        with pytest.raises(InputError, match=words):
            find(**{"scan": scan} | change)


@pytest.mark.parametrize("pose", [(0.002, 0, 0), (0, 0.002, 0), (0, 0, 0.005)])
def test_the_chain_of_excitations_and_diagnose_warns_of_the_pose(pose):
    array, drive = grid(8, 8, 0.55), np.where(np.arange(64) == 19, 0, 1)
    posed = array.assign(x=array.x + pose[0], z=array.z + pose[1] + 2 * pose[2] * array.y)
    element = field(angles=COARSE)
    with pytest.warns(ArraylabWarning, match="pose is off"):
        imaging.diagnose(imaging.excitations(small(drive, posed), array, element_pattern=element), 1)
    assert faulty(imaging.diagnose(imaging.excitations(small(drive, array), array, element_pattern=element), 1)) == [19]
