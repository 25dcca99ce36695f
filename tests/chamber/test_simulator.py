import numpy as np
import pytest
import xarray as xr
from scipy.constants import c

from arraylab import chamber, quality
from arraylab.basics import InputError
from arraylab.basics.propagation import Room, Scatterer

EXACT = {"position_error": 0, "angle_error": 0, "noise_db": None}
EMPTY = {"room": None, "scatterers": ()}
TRANSMITTER = np.array([3.0, 0.4, 1.3])


def friis(scan, source, lead=0.0):
    turn = np.radians(scan.phi)
    d = np.hypot(np.hypot(source[0] - 0.5 * np.cos(turn), source[1] - 0.5 * np.sin(turn)), source[2] - scan.z)
    wavelength = c / scan.frequency
    return (np.exp(-2j * np.pi * (d + lead) / wavelength) * wavelength / (4 * np.pi * d)).transpose(*scan.s21.dims)


def test_free_space_is_friis_behind_the_cable():
    scan = chamber.simulate(**EXACT, **EMPTY, cable_delay=7e-9)
    np.testing.assert_allclose(scan.s21, friis(scan, TRANSMITTER, 7e-9 * c), atol=1e-8)


def test_floor_wall_and_scatterer_add_their_closed_forms():
    room = Room(x=(-3, 5), y=(-3, 2), z=(0, 4), walls=(0, 0, 0, lambda f: 1e8 / f), floor=-1)
    point = np.array([-1, 1.5, 2])
    scan = chamber.simulate(**EXACT, room=room, scatterers=[Scatterer(tuple(point), 0.2j)], cable_delay=0)
    lead = np.linalg.norm(point - TRANSMITTER)
    expected = friis(scan, TRANSMITTER) - friis(scan, (3, 0.4, -1.3)) + friis(scan, point, lead) * 0.2j / lead
    np.testing.assert_allclose(scan.s21, expected + friis(scan, (3, 3.6, 1.3)) * 1e8 / scan.frequency, atol=1e-8)


@pytest.mark.parametrize(
    ("error", "source", "rms"),
    [
        ({"position_error": 1e-3}, (0, 0, 500), 1e-3),
        ({"angle_error": 0.1}, (500, 0, 1.4), 0.5 * np.radians(0.1) / 2**0.5),
    ],
)
def test_position_errors_have_their_size_and_hold_for_a_sweep(error, source, rms):
    exact, moved = (chamber.simulate(**EXACT | change, **EMPTY, transmitter=source).s21 for change in ({}, error))
    length = np.angle(moved / exact) * c / (2 * np.pi * exact.frequency.values)
    assert length.std() == pytest.approx(rms, rel=0.08)
    assert length.std(axis=2).max() < rms / 100


def test_noise_counts_from_the_direct_path_and_follows_the_seed():
    noise = chamber.simulate(noise_db=-30).s21 - chamber.simulate(noise_db=None).s21
    direct = c / 2e9 / (4 * np.pi * np.linalg.norm(TRANSMITTER - [0, 0, 1.4]))
    assert 20 * np.log10(noise.values.std() / direct) == pytest.approx(-30, abs=0.1)
    xr.testing.assert_identical(chamber.simulate(seed=3), chamber.simulate(seed=3))
    assert (chamber.simulate(seed=3).s21 != chamber.simulate().s21).all()


@pytest.mark.parametrize(("polarisation", "roll"), [("vertical", 0), ("horizontal", 90)])
@pytest.mark.parametrize("horn", [False, True])
def test_horn_polarisation_and_mechanics_agree_with_independent_vector_fields(bench, polarisation, roll, horn):
    lab, grid = bench("range_scenes"), {"frequency": np.array([2e9, 3e9]), "radius": 0.4, "transmitter": (6, 1, 1.3)}
    theirs, _ = lab.cylinder_scan(
        heights=[1.0, 1.6],
        angles=24,
        room=lab.Room(planes=((2, 0.0, None), (1, 2.5, None)), points=(((-1, 1.6, 2.1), 0.3),)),
        probe=lab.horn(0.16, 0.1, 0.3, (15, 9)) if horn else None,
        roll=(roll, roll),
        table=lab.Table(lean=0.3, zero=7),
        **grid,
    )
    room = Room((-3, 7), (-3, 2.5), (0, 4), walls=(0, 0, 0, -1), floor=-1)
    scene = {
        "room": room,
        "scatterers": [Scatterer((-1, 1.6, 2.1), 0.3)],
        "lean": 0.3,
        "angle_zero": 7,
        "cable_delay": 0,
    }
    probe = chamber.Horn(0.16, 0.1, 0.3) if horn else None
    ours = chamber.simulate(z=[1.0, 1.6], n=24, probe=probe, polarisation=polarisation, **scene, **grid, **EXACT).s21
    gain = (theirs * ours.conj()).sum(["z", "phi"]) / (abs(ours) ** 2).sum(["z", "phi"])
    assert np.linalg.norm(theirs - gain * ours) < 0.02 * np.linalg.norm(theirs)


def test_the_analyser_s_faults_act_on_the_scan_ring_by_ring():
    sound, drifting = (chamber.simulate(n=8, faults=faults).s21 for faults in (None, quality.Faults(drift_deg=20)))
    turned = np.angle(drifting / sound, deg=True)[..., -1]
    np.testing.assert_allclose(abs(turned.ravel()), np.linspace(0, 20, turned.size), atol=1e-3)


def test_true_floor_path_is_the_two_ray_model():
    floor = chamber.true_paths(z=1.0, transmitter=(4, 0, 2)).sel(path=1)
    assert (floor["name"], floor.kind) == ("floor", "surface")
    np.testing.assert_allclose([floor.x, floor.y, floor.z], [4 / 3, 0, 0], atol=1e-9)
    assert floor.excess_delay.item() * c == pytest.approx(5 - 17**0.5)
    assert floor.level_db.item() == pytest.approx(10 * np.log10(17 / 25))
    assert floor.theta.item() == pytest.approx(90 + np.degrees(np.arctan(3 / 4)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"radius": -0.5}, "radius"),
        ({"radius": 2.8}, "the probe.*outside the room"),
        ({"transmitter": (9, 0, 1)}, "outside the room"),
        ({"n": 0}, "n must"),
        ({"z": [1, np.nan]}, "z"),
        ({"frequency": [[1e9, 2e9]]}, "flat list"),
        ({"position_error": -1}, "position_error"),
        ({"polarisation": "slant"}, "polarisation"),
        ({"probe": "horn"}, "chamber.Horn"),
        ({"faults": {"drift_deg": 3}}, "quality.Faults"),
    ],
)
def test_impossible_settings_name_their_cause(change, words):
    with pytest.raises(InputError, match=words):
        chamber.simulate(**change)
