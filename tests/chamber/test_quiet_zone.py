import numpy as np
import pytest
import xarray as xr

from arraylab import chamber
from arraylab.basics import InputError, Room

ROOM = Room((-2.5, 5), (-3, 2.5), (0, 4.5), walls=(0.1, 0, lambda f: 0.3e9 / f, 0), floor=-1)
PATHS = chamber.true_paths(room=ROOM, scatterers=(), frequency=[1e9, 3e9])


def test_reflections_add_in_phase_and_go_best_first():
    zone = chamber.reflectivity(PATHS, keep=[1])
    direct = np.linalg.norm([3, 0.4, 0.1])
    side, back = (
        np.array([0.3, 0.1]) * direct / np.linalg.norm([3, 6.4, 0.1]),
        0.1 * direct / np.linalg.norm([8, 0.4, 0.1]),
    )
    np.testing.assert_allclose(10 ** (zone.reflectivity_db / 20), side + back)
    np.testing.assert_allclose(10 ** (zone.rms_reflectivity_db / 20), np.hypot(side, back))
    np.testing.assert_allclose(10 ** (zone.absorbed_db / 20), [[back, back], side])
    np.testing.assert_allclose(zone.improvement_db[0], 20 * np.log10(1 + side.mean() / back))
    np.testing.assert_allclose([zone.y[0], zone.x[1]], [-3, -2.5])
    assert zone["path"].values.tolist() == [2, 3]
    partly = chamber.reflectivity(PATHS, keep=[1], absorber_db=-20)
    np.testing.assert_allclose(partly.cumulative_db[-1], zone.reflectivity_db - 20)


def test_the_ripple_is_that_of_the_field_along_a_line():
    scene = {"room": Room((-2.5, 5), (-3, 3), (0, 3), walls=(0.3, 0, 0, 0)), "scatterers": (), "frequency": [6e9]}
    scene |= {"z": 1.3, "transmitter": (3, 0, 1.3)}
    exact = {"n": 2, "position_error": 0, "angle_error": 0, "noise_db": None}
    field = [
        abs(chamber.simulate(radius=r, **scene, **exact).s21.values.ravel()) for r in np.linspace(1e-3, 0.0125, 12)
    ]
    ripple = chamber.reflectivity(chamber.true_paths(**scene)).ripple_db.item()
    assert 20 * np.log10(np.max(field) / np.min(field)) == pytest.approx(ripple, abs=0.1)


def test_nothing_is_claimed_below_the_search_and_extra_dimensions_pad():
    fewer = PATHS.isel(path=[0, 1]).drop_vars(["kind", "name"])
    both = xr.concat([PATHS.drop_vars(["kind", "name"]), fewer], "day", join="outer").assign_attrs(threshold_db=-40)
    zone = chamber.reflectivity(both, keep=1)
    assert zone.improvement_db.count("rank").values.tolist() == [2, 0]
    assert (zone.reflectivity_db[1] == -40).all()


@pytest.mark.parametrize(
    ("paths", "options", "words"),
    [(PATHS.level_db, {}, "result of"), (PATHS, {"keep": [9]}, "path 9"), (PATHS, {"absorber_db": 20}, "below 0")],
)
def test_impossible_input_names_its_cause(paths, options, words):
    with pytest.raises(InputError, match=words):
        chamber.reflectivity(paths, **options)
