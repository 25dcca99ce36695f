import numpy as np
import pytest
from scipy.constants import c

from arraylab.basics import InputError, Room, Scatterer, propagation

F = np.linspace(1e9, 2e9, 37)
BOX = {"x": (-3, 4), "y": (-2, 2), "z": (0, 3)}


def friis(d):
    return c / F / (4 * np.pi * d) * np.exp(-2j * np.pi * F * d / c)


def test_two_rays_over_a_metal_floor():
    paths = propagation.sources((0, 0, 1), room=Room(**BOX, floor=-1), order=3)
    assert [path.name for path in paths] == ["direct", "floor"]
    np.testing.assert_allclose(propagation.transfer(paths, (3, 0, 2), F), friis(10**0.5) - friis(18**0.5), rtol=1e-9)


def test_a_scatterer_follows_the_radar_equation():
    _, path = propagation.sources((0, 0, 0), scatterers=[Scatterer((2, 0, 0), 0.1)])
    power = (c / F) ** 2 * (4 * np.pi * 0.1**2) / ((4 * np.pi) ** 3 * 2**2 * 3**2)
    s21 = propagation.transfer([path], (2, 3, 0), F)
    np.testing.assert_allclose(abs(s21) ** 2, power)
    np.testing.assert_allclose(np.angle(s21 / friis(5)), 0, atol=1e-9)


def test_images_cancel_the_field_on_a_conducting_wall():
    room = Room(**BOX, walls=(0, -1, 0, -1))
    paths = propagation.sources((0, 0, 1), room=room, order=2)
    assert len(paths) == 4
    assert abs(propagation.transfer(paths, [(4, 0.3, 2), (1, 2, 0.5)], F)).max() < 1e-12


def test_a_box_has_the_known_number_of_images():
    room = Room(**BOX, walls=0.4, floor=0.1, ceiling=0.1)
    assert [len(propagation.sources((0, 0, 1), room=room, order=n)) for n in range(4)] == [1, 7, 25, 63]


def test_the_floor_path_leaves_downward_and_arrives_from_below():
    seen = []
    _, floor = propagation.sources((0, 0, 1), room=Room(**BOX, floor=1))

    def spy(direction, frequency):
        seen.append(direction)
        return 1

    propagation.transfer([floor], (2, 0, 1), F, transmit=spy, receive=spy)
    np.testing.assert_allclose(seen, np.array([[1, 0, -1], [-1, 0, -1]]) / 2**0.5)


@pytest.mark.parametrize("frequency", [F, F[::-1], np.geomspace(1e9, 2e9, 30), F[:1]])
def test_phase_lag_on_any_grid(frequency):
    length = np.array([[0.1, 7.0], [30.0, 2.0]])
    expected = np.exp(-2j * np.pi * length[..., None] * frequency / c)
    np.testing.assert_allclose(propagation.phase_lag(length, frequency), expected, atol=1e-10)


def test_noise_has_its_level():
    assert np.std(propagation.noise(np.random.default_rng(0), (100, 1000), -20)) == pytest.approx(0.1, rel=0.01)


def test_impossible_rooms_are_refused():
    with pytest.raises(InputError, match="not dB"):
        Room(**BOX, walls=-20)
    with pytest.raises(InputError, match="lower, upper"):
        Room((1, 0), (0, 1), (0, 1))
    with pytest.raises(InputError, match="outside the room"):
        propagation.sources((9, 0, 1), room=Room(**BOX))
