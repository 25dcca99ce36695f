"""`clean_pattern` on measured cuts, and on scenes that share no code with arraylab."""

import numpy as np
import pytest
import turntable_scenes as scenes
import xarray as xr

from arraylab import course, io, turntable
from arraylab.basics.reporting import ArraylabWarning, InputError, collecting

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
BAND = np.linspace(8e9, 12e9, 101)
PHI = np.arange(0, 360, 2)


def delayed(s21, delay):
    return s21 * np.exp(-2j * np.pi * s21.frequency * delay)


def total_error_db(pattern, truth):
    return float(10 * np.log10((abs(pattern - truth) ** 2).sum() / (abs(truth) ** 2).sum()))


@pytest.fixture(scope="module")
def patch(shared_data):
    return io.read_sweeps(shared_data / "measured/patch_anechoic/Patch4_HCO.mat").s21.transpose("phi", "frequency")


def test_the_gate_and_the_filter_cure_different_echoes():
    direct, truth = scenes.cut(pattern="dipole", phi=PHI, frequency=BAND, reflection_db=None, delay=9e-9)
    aside, _ = scenes.cut(angle=140, phi=PHI, frequency=BAND, reflection_db=None, noise_db=None, delay=9e-9)
    s21 = direct + 0.2 * delayed(direct, 5e-9) + 0.2 * aside  # one from behind the source, and one with no delay
    both, filtered = (turntable.clean_pattern(s21, gate=gate, **SETUP) for gate in (True, False))
    assert total_error_db(both.pattern, truth) < -30
    assert total_error_db(filtered.pattern, truth) == pytest.approx(-14, abs=0.5)
    assert filtered.gate_start.isnull().all()
    assert both.removed_db.sel(step="repair") < -200 < -30 < both.removed_db.sel(step="mode filter")
    assert both.removed_db.sel(step="time gate") > -14.5
    position = 0.6 * np.exp(1j * np.radians(PHI + 25))
    arrival = 9e-9 + (abs(3.6 - position) - 3.6) / 299_792_458
    assert ((both.gate_start < arrival) & (arrival < both.gate_stop) & (both.gate_stop < arrival + 5e-9)).all()


def test_a_given_gate_is_used():
    s21, truth = scenes.cut(phi=PHI, frequency=BAND, reflection_db=None)
    s21 = s21 + 0.2 * delayed(s21, 3e-9)
    short, long = (turntable.clean_pattern(s21, gate=(-1e-9, stop), **SETUP) for stop in (1.5e-9, 5e-9))
    assert total_error_db(short.pattern, truth) < -40 < -15 < total_error_db(long.pattern, truth)
    with pytest.raises(InputError, match="too coarse for this gate"):
        turntable.clean_pattern(s21, gate=(-1e-9, 30e-9), **SETUP)
    np.testing.assert_allclose(long.gate_stop - long.gate_start, 6e-9)


@pytest.mark.parametrize("frequency", [26e9, np.linspace(26e9, 26.02e9, 41), np.linspace(18e9, 40e9, 12)])
def test_a_sweep_too_poor_to_gate_is_still_filtered(frequency):
    s21, truth = scenes.cut(frequency=frequency)
    assert total_error_db(turntable.clean_pattern(s21, **SETUP).pattern, truth) < -33


@pytest.mark.parametrize(("pattern", "seed"), [("dipole", 1), ("lopsided", 2), ("horn", 3)])
def test_the_uncertainty_covers_the_error(pattern, seed):
    s21, truth = scenes.cut(pattern=pattern, phi=PHI, frequency=BAND, noise_db=-20, images=5, seed=seed)
    clean = turntable.clean_pattern(s21, distance=3.6, antenna_radius=3 * scenes.PATTERNS[pattern][1])
    scores = abs(20 * np.log10(abs(clean.pattern / truth))) / clean.uncertainty_db
    scores = scores.values[abs(truth) > 0.2 * abs(truth).max()]
    assert np.mean(scores < 2) > 0.9
    assert np.median(scores) > 0.1


def test_the_fixed_antennas_beam_is_divided_out():
    s21, truth = scenes.cut(phi=PHI, frequency=BAND[::5], reflection_db=None)
    aside = np.angle(3.6 - 0.6 * np.exp(1j * np.radians(s21.phi + 25)), deg=True)
    angles = np.arange(360.0)
    lopsided = xr.DataArray(3 + np.sin(np.radians(4 * angles)), {"phi": angles})
    widths = xr.DataArray([30.0, 20.0], {"frequency": [8e9, 12e9]})
    cases = [
        ({"probe_beamwidth": 25}, 2 ** (-2 * (aside[:, None] / 25) ** 2)),
        ({"probe_beamwidth": widths}, 2 ** (-2 * (aside[:, None] / np.linspace(30, 20, 21)) ** 2)),
        ({"probe_pattern": lopsided}, 1 + np.sin(np.radians(4 * aside[:, None])) / 3),
    ]
    for probe, beam in cases:
        assert total_error_db(turntable.clean_pattern(s21 * beam, **SETUP, **probe).pattern, truth) < -45
    with pytest.warns(ArraylabWarning, match="down the fixed antenna's beam|beyond the filter"):
        turntable.clean_pattern(s21, probe_beamwidth=8, **SETUP)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gate": (-1, 4)}, "seconds"),
        ({"gate": (90e-9, 93e-9)}, "direct path's peak"),
        ({"probe_beamwidth": -3}, "probe_beamwidth"),
        ({"probe_beamwidth": 20, "probe_pattern": xr.DataArray([1, 1], {"phi": [0, 1]})}, "not both"),
        ({"probe_pattern": xr.DataArray([1, 1], {"phi": [-2, 2]})}, "must cover"),
        ({"probe_beamwidth": xr.DataArray([20, 20], {"frequency": [1e9, 2e9]})}, "whole band"),
    ],
)
def test_refusals_give_the_reason(options, words):
    with pytest.raises(InputError, match=words):
        turntable.clean_pattern(scenes.cut(frequency=26e9)[0], offset=0.6, offset_angle=25, **SETUP, **options)


@pytest.mark.slow
def test_multipath_that_merges_with_the_pulse_closes_the_gate(bench):
    lab, random = bench("range_scenes"), np.random.default_rng(1)
    points = [(random.uniform(-0.7, 1), random.choice([-1, 1]) * random.uniform(0.25, 0.7), 1.2) for _ in range(25)]
    s21, paths = lab.turntable_cut(
        frequency=np.linspace(4e9, 6e9, 101),
        phi=np.arange(0.0, 360, 5),
        distance=2,
        offset=0.13,
        offset_angle=0,
        room=lab.Room(points=tuple((point, 0.03) for point in points)),
        antenna=lab.cardioid(0.7),
    )
    clean = turntable.clean_pattern(s21, distance=2, antenna_radius=0.03)
    truth = turntable.translate(s21.copy(data=paths[0].s21), distance=2, offset=0.13)
    assert total_error_db(abs(clean.pattern), abs(truth)) < total_error_db(abs(s21), abs(truth)) - 8


@pytest.mark.slow
def test_the_measured_vivaldi_approaches_its_anechoic_cut(shared_data):
    folder = shared_data / "measured/vivaldi_room"
    room = io.read_sweeps(folder / "vivaldi_4-6_11_12_1001.csv").s21
    anechoic = io.read_sweeps(folder / "vivald_E.txt", units={"frequency": "GHz"}, columns={"s21_db": "*"}).s21
    anechoic = course.turntable.at_room_angles(anechoic, room)
    with pytest.warns(ArraylabWarning, match="leakage") as caught:
        clean = turntable.clean_pattern(room, distance=2, antenna_radius=0.08)
    assert len(caught) == 1
    assert course.turntable.pattern_errors(room, anechoic) == pytest.approx((-2.7, 5.0), abs=0.1)
    error_db, rms_db = course.turntable.pattern_errors(clean.pattern, anechoic)
    assert error_db < -10.5
    assert rms_db < 2.0
    # The room's cut has a back lobe on the direct path that the anechoic one lacks.
    front = abs(room.phi - 180) > 40
    assert course.turntable.pattern_errors(clean.pattern.sel(phi=front), anechoic.sel(phi=front))[0] < -12


@pytest.mark.slow
@pytest.mark.parametrize(("roll", "leakage_db", "lost"), [(70, -10, 100), (180, -3, 190)])
def test_the_measured_patch_is_recovered_from_an_echo_leakage_and_a_lost_sweep(patch, roll, leakage_db, lost):
    echo = patch.copy(data=patch.values[(np.arange(patch.phi.size) - roll) % 360])
    s21 = patch + 10 ** (-10 / 20) * delayed(echo, 9e-9)
    s21[lost] = 0
    s21 += delayed(float(patch.std()) * 10 ** (leakage_db / 20) * xr.ones_like(patch), 20e-9)
    with pytest.warns(ArraylabWarning, match="leakage.*lost"):
        clean = turntable.clean_pattern(s21, distance=3.3, antenna_radius=0.05)
    truth = turntable.translate(patch, distance=3.3, offset=clean.offset, offset_angle=clean.offset_angle)
    assert total_error_db(clean.pattern, truth) < -30


@pytest.mark.slow
def test_the_measured_patch_is_judged_where_it_works(patch):
    setup = {"distance": 3.3, "antenna_radius": 0.05}
    found = turntable.find_offset(patch, **setup)
    assert found.in_band.sel(frequency=[4e9, 5e9, 6e9]).values.tolist() == [0, 1, 0]
    assert abs(found.best_offset - 0.09) < 1e-3
    assert (found.quality[found.in_band == 1] == found.best_quality).mean() > 0.5
    assert turntable.find_offset(patch, band=(4.9e9, 5.1e9), **setup).sizes["frequency"] == 21
    with pytest.warns(ArraylabWarning, match="is NaN.*directive"):
        assert np.isnan(turntable.site_vswr(patch, **setup).worst_margin_db)


@pytest.mark.slow
def test_the_failed_measurement_is_not_good(shared_data):
    s21 = io.read_sweeps(shared_data / "measured/vivaldi_room/nanovna_pattern_1to3GHz_avg_11_8_1737.csv")
    with collecting() as warnings:
        found = turntable.find_offset(s21, distance=2, antenna_radius=0.08)
    assert "good" not in {found.best_quality.item(), *found.quality.values}
    assert "leakage" in warnings[0]
