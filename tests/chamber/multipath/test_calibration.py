"""Real probes and real mechanics, on vector-field scenes that share no code with arraylab, and on a measured patch."""

import numpy as np
import pytest
import xarray as xr

from arraylab import chamber, io
from arraylab.basics import InputError
from arraylab.basics.reporting import collecting

pytestmark = pytest.mark.slow
TRANSMITTER = (3.0, 0.4, 1.3)


def find(s21, **options):
    with collecting() as notes:
        found = chamber.find_reflections(s21, **{"radius": 0.4, "transmitter": TRANSMITTER} | options)
    return found, " ".join(notes)


def assert_right(found, rays, within):
    """Each path above −32 dB lies within `within` metres and its own uncertainty, and no other is above −35 dB."""
    sizes = np.array([np.abs(ray.s21).mean(axis=0) for ray in rays])
    levels = 10 * np.log10(np.mean((sizes / sizes[0]) ** 2, axis=1))
    apart = np.linalg.norm(np.column_stack([found.x, found.y, found.z])[:, None] - [ray.bounce for ray in rays], axis=2)
    nearest, strong = apart.argmin(axis=0), levels > -32
    assert apart.min(axis=0)[strong].max() < within
    assert (apart.min(axis=0) < found.position_uncertainty.values[nearest])[strong].all()
    np.testing.assert_allclose(found.level_db[nearest[strong]], levels[strong], atol=0.5)
    assert (np.delete(found.level_db.values, nearest[apart.min(axis=0) < 0.3]) < -35).all()


@pytest.mark.parametrize(
    ("case", "within", "words"),
    [
        ("clean", 0.01, ""),
        ("probe horn 24 cm", 0.06, "the data fit 0.3"),
        ("probe log-periodic", 0.06, "the data fit 0.3"),
        ("source horn", 0.06, ""),
        ("horizontal dipoles", 0.01, ""),
        ("ringing Q 15", 0.01, ""),
        ("drift cycle 10 deg x 3", 0.01, ""),
        ("glitched ring", 0.01, "bad sweep"),
        ("leakage -15 dB", 0.01, "leakage"),
    ],
)
def test_the_bench_s_faults(bench, case, within, words):
    cases = bench("chamber_cases")
    s21, rays, _ = cases.make(**cases.CASES[case])
    found, notes = find(s21)
    assert_right(found, rays, within)
    assert words in notes if words else not notes


def test_the_mechanics_are_fitted_and_reported(bench):
    cases, lab = bench("chamber_cases"), bench("range_scenes")
    table, source = lab.Table(lean=-1.0, zero=9.0, backlash=0.6), (2.4, -1.5, 1.55)
    s21, rays, _ = cases.make(table=table, analyser=lab.Analyser(drift_deg=25), transmitter=source)
    found, notes = find(s21, radius=0.46, transmitter=np.add(source, [0.03, -0.02, -0.03]))
    assert_right(found, rays, 0.06)
    assert found.mast_lean == pytest.approx(-1, abs=0.05)
    assert found.backlash == pytest.approx(0.6, abs=0.15)
    assert found.angle_zero == pytest.approx(9.3, abs=0.1)  # halfway through the backlash
    assert found.fitted_radius == pytest.approx(0.4 - 1.4 * np.radians(1), abs=0.002)
    assert found.phase_drift == pytest.approx(25 * 2 / 3 / 12**0.5, rel=0.4)
    assert found.z[0] == pytest.approx(source[2], abs=0.02)
    assert "angle zero" in notes


def test_the_data_correct_the_transmitter_s_distance_and_height(bench):
    s21, rays, _ = bench("chamber_cases").make()
    found, notes = find(s21, transmitter=np.multiply(TRANSMITTER, [1.015, 1.015, 0.97]))
    assert_right(found, rays, 0.01)
    assert not notes


def test_lost_steps_give_a_warning_and_an_honest_limit(bench):
    cases = bench("chamber_cases")
    found, notes = find(cases.make(**cases.CASES["slip of one step"])[0], max_paths=8)
    assert found.detection_limit_db > -35
    assert "unexplained" in notes


def test_a_measured_probe_pattern_gives_the_levels_at_an_isotropic_probe():
    scene = {"z": np.linspace(1.2, 1.6, 9), "frequency": np.linspace(1.5e9, 3e9, 61), "scatterers": ()}
    horn, true = chamber.Horn(), chamber.true_paths(**scene)
    s21 = chamber.simulate(radius=0.4, n=60, probe=horn, **scene)
    band = np.linspace(1e9, 3e9, 21)
    measured = horn.pattern(band) * xr.DataArray(np.exp(-2j * np.pi * band * 33e-9), {"frequency": band})
    learnt, given = find(s21)[0], find(s21, probe=measured)[0]
    np.testing.assert_allclose(given.level_db, true.level_db, atol=0.5)
    np.testing.assert_allclose([given.x, given.y, given.z], [true.x, true.y, true.z], atol=0.03)
    assert learnt.level_db[1] < true.level_db[1] - 2  # The horn hardly looks at the floor.
    cut = find(s21, probe=measured.sel(theta=90))[0]
    np.testing.assert_allclose(cut.level_db[:3], learnt.level_db[:3], atol=0.5)
    for pattern, words in (measured.sel(phi=slice(0, 90)), "full turn"), (measured[..., :9], "less than the scan"):
        with pytest.raises(InputError, match=words):
            find(s21, probe=pattern)


@pytest.fixture
def patch(shared_data):
    return io.read_sweeps(shared_data / "measured/patch_anechoic/Patch4_HCO.mat", keep_end=False).s21


def test_a_real_patch_in_an_anechoic_chamber_shows_no_reflection(patch):
    found, _ = find(patch, radius=0.09, transmitter=(0, 3.3, 0))
    assert (found.level_db[1:] < -25).all()
    assert 2e-9 < found.blind_delay < 6e-9


@pytest.mark.parametrize("turn", [40, 180])
def test_an_echo_added_to_the_real_patch_is_found(patch, turn):
    echo = 10 ** (-15 / 20) * patch.roll(phi=turn) * np.exp(-2j * np.pi * patch.frequency * 8e-9)
    found, _ = find(patch + echo, radius=0.09, transmitter=(0, 3.3, 0))
    assert (found.level_db > -25).sum() == 2
    assert found.level_db[1] == pytest.approx(-15, abs=1)
    assert found.excess_delay[1] == pytest.approx(8e-9, abs=0.3e-9)
