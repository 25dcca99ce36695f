"""The finder's accuracy, on scenes that share no code with arraylab."""

from dataclasses import replace

import chamber_scenes as scenes
import numpy as np
import pytest
import skrf

from arraylab import chamber, io
from arraylab.basics import ArraylabWarning

pytestmark = pytest.mark.slow
CENTRE = np.array([0, 0, 1.4])
Z, PHI, BAND = np.linspace(1.1, 1.7, 13), np.arange(72) * 5.0, np.linspace(1e9, 3e9, 101)


def find(s21, paths, **options):
    return chamber.find_reflections(s21, **{"radius": 0.5, "transmitter": paths[0].source, "progress": False} | options)


def assert_finds(found, paths):
    distance, level, surplus = scenes.misses(found, paths)
    assert distance < 0.06
    assert level < 0.6
    assert surplus == 0


@pytest.mark.parametrize(("seed", "errors"), [(1, "position"), (2, "axis")])
@pytest.mark.parametrize("scene", [scenes.random_paths, scenes.box_paths])
def test_surfaces_and_points_down_to_minus_35_db(scene, seed, errors):
    paths = scene(seed, CENTRE)
    assert_finds(find(scenes.scan(paths, Z, PHI, BAND, errors=errors, seed=seed), paths), paths)


def test_every_column_matches_the_geometry():
    paths = scenes.random_paths(1, CENTRE, levels=(-15, -22))
    found = find(scenes.scan(paths, Z, PHI, BAND), paths)
    assert found.level_db[1] > 0  # the direct path stays first, though the floor's is stronger
    x, y, z = np.array([path.source - CENTRE for path in paths]).T
    distance = np.sqrt(x**2 + y**2 + z**2)
    np.testing.assert_allclose(found.theta, np.degrees(np.arccos(z / distance)), atol=0.1)
    np.testing.assert_allclose(found.phi, np.degrees(np.arctan2(y, x)), atol=0.1)
    np.testing.assert_allclose(found.source_distance, distance, rtol=0.03)
    excess = distance + [path.lead for path in paths] - distance[0]
    np.testing.assert_allclose(found.excess_delay * scenes.C, excess, atol=0.005)
    assert found.kind.values.tolist() == ["direct", "surface", "surface", "point"]


def test_the_paper_s_ring_and_band_on_a_scan_large_enough_to_be_thinned():
    paths = scenes.random_paths(4, CENTRE, levels=(-35, -35))
    grid = np.linspace(1.275, 1.525, 11), np.arange(314) * 360 / 314, np.linspace(1e9, 6e9, 501)
    assert_finds(find(scenes.scan(paths, *grid, errors="axis"), paths), paths)


@pytest.mark.parametrize(
    "options", [{"probe": scenes.cardioid}, {"response": scenes.mismatched}, {"errors": None, "noise_db": -300}]
)
def test_the_instrument_lends_no_false_paths(options):
    paths = scenes.random_paths(2, CENTRE)
    assert_finds(find(scenes.scan(paths, Z, PHI, BAND, **options), paths), paths)


def test_levels_hold_the_antennas_patterns():
    paths = scenes.random_paths(2, CENTRE, levels=(-15, -22, -28))
    s21 = scenes.scan(paths, Z, PHI, BAND, probe=lambda toward, *_: np.hypot(toward[:, :1], toward[:, 1:2]))
    gains = [20 * np.log10(np.hypot(*path.source[:2]) / np.linalg.norm(path.source - CENTRE)) for path in paths]
    seen = [replace(path, level_db=path.level_db + gain - gains[0]) for path, gain in zip(paths, gains, strict=True)]
    assert_finds(find(s21, paths), seen)


@pytest.mark.parametrize("shape", [lambda ghz: (2 / ghz) ** 2, lambda ghz: np.exp(-(((ghz - 2) / 0.25) ** 2))])
def test_level_against_frequency(shape):
    paths = scenes.random_paths(2, CENTRE, levels=(-20,))
    paths[2].shape = shape
    found = find(scenes.scan(paths, Z, PHI, BAND), paths)
    assert found.sizes["path"] == 3
    np.testing.assert_allclose(10 ** (found.spectrum_db[2] / 20), 0.1 * shape(BAND / 1e9), rtol=0.05, atol=0.004)
    assert found.level_db[2] == pytest.approx(10 * np.log10(np.mean(shape(BAND / 1e9) ** 2)) - 20, abs=0.2)


@pytest.mark.parametrize(
    "grid", [(Z, np.arange(-90, 91, 5), BAND), (Z, np.arange(73) * 5, BAND), (Z, PHI, np.geomspace(1e9, 3e9, 151))]
)
def test_half_a_turn_a_closed_turn_and_a_logarithmic_sweep(grid):
    paths = scenes.random_paths(2, CENTRE)
    assert_finds(find(scenes.scan(paths, *grid), paths), paths)


@pytest.mark.parametrize("seed", [0, 1])
def test_one_ring_gives_both_sides(seed):
    paths = scenes.random_paths(seed, CENTRE)
    with pytest.warns(ArraylabWarning, match="up from down"):
        found = find(scenes.scan(paths, 1.4, np.arange(180) * 2, np.linspace(1e9, 6e9, 251)).squeeze("z"), paths)
    assert_finds(found, paths)
    assert abs(found.z[1]) < 0.1


def test_bandwidth_tells_grating_lobes_from_paths():
    paths = scenes.random_paths(0, CENTRE)
    with pytest.warns(ArraylabWarning, match="undersampled"):
        found = find(scenes.scan(paths, Z[::3], PHI[::3], BAND), paths)
    assert_finds(found, paths)
    assert found.grating_frequency.item() == pytest.approx(scenes.C / 0.3)


def test_the_data_correct_the_radius():
    paths = scenes.random_paths(2, CENTRE)
    with pytest.warns(ArraylabWarning, match="the data fit 0.5"):
        found = find(scenes.scan(paths, Z, PHI, BAND), paths, radius=0.46)
    assert_finds(found, paths)


def test_the_simulator_s_scene_gives_its_true_paths():
    found = chamber.find_reflections(chamber.simulate(), radius=0.5, transmitter=(3.0, 0.4, 1.3), progress=False)
    true = chamber.true_paths()
    for name, tolerance in {"x": 0.02, "y": 0.02, "z": 0.02, "level_db": 0.2}.items():
        np.testing.assert_allclose(found[name], true[name], atol=tolerance)


def test_from_a_folder_written_by_scikit_rf_to_a_saved_result(tmp_path):
    paths = scenes.random_paths(3, CENTRE, levels=(-18, -30))
    s21 = scenes.scan(paths, np.linspace(1.25, 1.55, 5), np.arange(-180, 180, 7.5), np.linspace(1e9, 2e9, 61))
    band = skrf.Frequency.from_f(s21.frequency.values, unit="Hz")
    for ring in s21:
        for sweep in ring:
            network = skrf.Network(frequency=band, s=sweep.values[:, None, None] * [[0, 0], [1, 0]] + 0.1 * np.eye(2))
            network.write_touchstone(tmp_path / f"az{sweep.phi.item():g}_h{1000 * sweep.z.item():.0f}.s2p")
    found = find(io.read_sweeps(tmp_path, "az{phi}_h{z}.s2p", units={"z": "mm"}, progress=False), paths)
    assert_finds(found, paths)
    io.save(found, tmp_path / "paths.nc")
    assert io.load(tmp_path / "paths.nc").identical(found)
