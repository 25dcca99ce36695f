"""Paths that are close in both direction and delay, on scenes that share no code with arraylab."""

import chamber_scenes as scenes
import numpy as np
import pytest

from arraylab import chamber
from arraylab.basics import ArraylabWarning, Room

pytestmark = pytest.mark.slow
CENTRE = np.array([0, 0, 1.3])
GRID = np.linspace(1.06, 1.54, 9), np.arange(60) * 6.0, np.linspace(1e9, 2.4e9, 81)


def scene(transmitter):
    transmitter = np.array(transmitter, float)
    wall = scenes.mirror(transmitter, CENTRE, (-3, 0, 0), (1, 0, 0), -20)
    return [*scenes.direct_and_floor(transmitter, CENTRE, -1), wall]


def misses(paths, **options):
    s21 = scenes.scan(paths, *GRID, **options)
    return scenes.misses(chamber.find_reflections(s21, radius=0.5, transmitter=paths[0].source, progress=False), paths)


@pytest.mark.parametrize("options", [{}, {"errors": "axis"}, {"probe": scenes.cardioid}])
@pytest.mark.parametrize("transmitter", [(4, 0, 0.4), (7, 1, 0.8)])
def test_the_floor_path_of_a_low_transmitter_leaves_the_levels_true(transmitter, options):
    distance, level, surplus = misses(scene(transmitter), **options)
    assert (distance < 0.05, level < 0.3, surplus) == (True, True, 0)


@pytest.mark.filterwarnings("ignore:the frequency step aliases")
@pytest.mark.parametrize("transmitter", [(6.6, 0.3, 0.46), (9, 0, 0.3)])
def test_a_floor_path_that_the_beamformer_misses_is_split_from_the_direct_one(transmitter):
    distance, level, surplus = misses(scene(transmitter))
    assert (distance < 0.2, level < 0.3, surplus) == (True, True, 0)


def test_a_lone_direct_path_is_not_split():
    direct, _, wall = scene((6.2, 0, 0.2))
    with pytest.warns(ArraylabWarning, match="floor at z = 0 would merge"):
        distance, level, surplus = misses([direct, wall])
    assert (distance < 0.05, level < 0.3, surplus) == (True, True, 0)


def test_direct_and_floor_paths_that_cancel_on_some_rings_are_not_taken_for_noise():
    room = Room((-2.5, 6.4), (-3, 2.5), (0, 4.5), walls=0.0, floor=-1.0, ceiling=0.0)
    setting = {"z": 0.98 + 0.05 * np.arange(13), "transmitter": (4.42, 0.3, 0.28), "room": room, "scatterers": ()}
    found = chamber.find_reflections(chamber.simulate(**setting), radius=0.5, transmitter=setting["transmitter"])
    assert found.level_db.values == pytest.approx(chamber.true_paths(**setting).level_db.values, abs=0.3)


def test_two_points_a_hand_apart():
    paths = scene((3, 0, 1.3))
    points = {(-2, 2, 1): -25, (-2.1, 2.05, 1.25): -27}
    paths += [scenes.scatterer(paths[0].source, point, level, phase=level) for point, level in points.items()]
    distance, level, surplus = misses(paths)
    assert (distance < 0.05, level < 0.5, surplus) == (True, True, 0)


def test_close_paths_seen_through_a_probe_whose_phase_varies():
    def probe(toward, outward, ghz):
        return np.exp(0.2j * ghz * (toward * outward).sum(axis=1, keepdims=True) ** 2)

    distance, level, surplus = misses(scene((4, 0, 0.4)), probe=probe)
    assert (distance < 0.05, level < 0.3, surplus) == (True, True, 0)


def test_three_paths_that_cannot_be_resolved_warn():
    paths = scene((4, 0, 0.4))
    paths.append(scenes.mirror(paths[0].source, CENTRE, (0, 0, 0.2), (0, 0, 1), -3))
    with pytest.warns(ArraylabWarning, match="every level may be off"):
        misses(paths)


def test_a_floor_that_would_merge_with_the_direct_path_is_pointed_out():
    room = Room((-3, 14), (-3, 3), (0, 5), walls=(0, 0, 0.1, 0), floor=-1.0)
    source = (7.13, 0.78, 0.1)
    scan = chamber.simulate(z=np.linspace(0.57, 0.87, 7), transmitter=source, room=room, scatterers=())
    with pytest.warns(ArraylabWarning, match="floor at z = 0 would merge"):
        chamber.find_reflections(scan, radius=0.5, transmitter=source)
