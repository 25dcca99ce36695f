"""The turntable calls under a bench's faults."""

import numpy as np
import pytest
import turntable_scenes as scenes
import xarray as xr

from arraylab import io, quality, turntable
from arraylab.basics.reporting import ArraylabWarning, collecting

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
BAND = np.linspace(8e9, 12e9, 41)


@pytest.fixture(scope="module")
def cases(bench):
    return bench("turntable_cases")


def scores(found, place):
    """The error of the band's place along its radius and across it, in standard uncertainties."""
    error = found.best_offset.item() - place * np.exp(-1j * np.radians(found.best_offset_angle.item()))
    across = found.best_offset.item() * np.radians(found.best_offset_angle_uncertainty.item())
    return np.abs([error.real / found.best_offset_uncertainty.item(), error.imag / across])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("clean cardioid", None),
        ("floor of absorber", None),
        ("wall behind the source", None),
        ("floor of metal", None),
        ("flex 5 deg", None),
        ("wobble 0.05 deg", None),
        ("dropped sweep", "lost"),
        ("stale sweep", "repeated"),
        ("glitch -3 dB", "glitched"),
        ("leakage -14 dB", "leakage"),
        ("leakage +3 dB", "leakage"),
        ("drift 30 deg, 0 to 360", "drift"),
        ("wobble 0.2 deg", "wobbles"),
        ("gearing 1 deg", "gearing"),
        ("slip of one step", "jumps at phi = 200°"),
        ("conjugate, offset 0.05 m", "conjugated"),
    ],
)
def test_the_results_hold_and_the_fault_is_named(cases, name, words):
    s21, setup, truth = cases.make(**cases.CASES[name])
    with collecting() as warnings:
        found, clean = turntable.find_offset(s21, **setup), turntable.clean_pattern(s21, **setup)
        site = turntable.site_vswr(s21, **setup)
    assert {words in warning for warning in warnings} == {True} if words else not warnings
    assert scores(found, truth["place"]).max() < 3
    assert cases.pattern_error(clean.pattern, truth["pattern"]) < 0.2
    ripple = np.where(site.ripple_db.transpose("phi", "frequency").notnull(), truth["ripple"][:360], np.nan)
    true = np.median(np.nanmax(ripple, axis=0) - np.nanmin(ripple, axis=0))
    assert site.site_vswr_db.median() == pytest.approx(true, abs=0.3, rel=0.03)  # The metal floor gives 20 dB.


@pytest.mark.slow
def test_the_beam_of_a_17_dbi_horn_is_corrected_from_its_beamwidth(cases):
    s21, setup, truth = cases.make(**cases.CASES["source horn 17 dBi"])
    lab, angles = cases.lab, np.linspace(0, 30, 301)
    vector, factor = cases.MIDDLE.far(lab.turned(lab.Z, angles) @ lab.X, np.eye(3)[None], s21.frequency.values)
    level = lab.db(vector[:, 2:] * factor)
    beamwidth = s21.frequency.copy(data=2 * angles[(level < level[0] - 3).argmax(axis=0)])
    plain, corrected = (turntable.clean_pattern(s21, probe_beamwidth=given, **setup) for given in (None, beamwidth))
    errors = [cases.pattern_error(clean.pattern, truth["pattern"]) for clean in (plain, corrected)]
    assert errors[1] < 0.15 < 0.7 < errors[0]


@pytest.mark.parametrize("frequency", [10e9, BAND[::8]])
@pytest.mark.parametrize("level", [0.3, 3.0])
def test_leakage_is_fitted_without_a_time_domain(frequency, level):
    s21, _ = scenes.cut(frequency=frequency)
    with pytest.warns(ArraylabWarning, match="leakage of") as caught:
        site = turntable.site_vswr(s21 + level * 1e-3j, **SETUP)
    assert len(caught) == 1
    np.testing.assert_allclose(site.site_vswr_db, turntable.site_vswr(s21, **SETUP).site_vswr_db, atol=0.3)


@pytest.mark.parametrize("factor", [0, -1])
def test_a_bad_sweep_is_found_at_one_frequency_in_coarse_steps(factor):
    s21, _ = scenes.cut(frequency=26e9)
    spoilt = s21.where(s21.phi != 77, factor * s21 + 1e-6)
    with pytest.warns(ArraylabWarning, match="bad sweep.*77°"):
        site = turntable.site_vswr(spoilt, **SETUP)
    np.testing.assert_allclose(site.site_vswr_db, turntable.site_vswr(s21, **SETUP).site_vswr_db, atol=0.1)


def test_an_omnidirectional_antenna_on_the_axis_is_not_leakage():
    s21, _ = scenes.cut(0, frequency=BAND, reflection_db=None)
    np.testing.assert_allclose(abs(turntable.clean_pattern(s21, **SETUP).pattern), 1e-3, rtol=0.01)


def test_without_repair_a_fault_is_reported_and_left():
    cut = turntable.simulate(frequency=BAND, faults=quality.Faults(lost=[100]))
    with pytest.warns(ArraylabWarning, match="Not repaired|leaves out|is NaN"):
        assert turntable.site_vswr(cut, repair=False, **SETUP).site_vswr_db.min() > 30
    with pytest.warns(ArraylabWarning, match="Repaired"):
        site = turntable.site_vswr(cut, **SETUP)
    assert site.site_vswr_db.max() < 4
    assert site.ripple_db.isnull().all("frequency").values.nonzero()[0].tolist() == [100]


def test_cable_flex_enters_the_uncertainty():
    cut = turntable.simulate(frequency=BAND, faults=quality.Faults(flex_deg=20))
    place = 0.6 * np.exp(1j * np.radians(25))
    told, untold = (turntable.find_offset(cut, cable_stability=degrees, **SETUP) for degrees in (20, 0))
    assert 0.7 < scores(told, place).max() < 2 < 5 < scores(untold, place).max()


def test_noise_that_passes_for_ripple_is_not_rated():
    with pytest.warns(ArraylabWarning, match="is NaN.*noise"):
        site = turntable.site_vswr(scenes.cut(0.3, frequency=BAND[::8], reflection_db=-30, noise_db=-20)[0], **SETUP)
    assert not site.supported.any()


def test_a_failure_where_the_signal_is_weak_is_named_and_can_be_included():
    s21, _ = scenes.cut(frequency=BAND[::8])
    s21[:, 0] = 0.03 * scenes.cut(frequency=BAND[0], reflection_db=-8, images=1)[0].values[:, 0]
    with pytest.warns(ArraylabWarning, match="at 1 of them the limit is exceeded"):
        assert turntable.site_vswr(s21, **SETUP).worst_margin_db > 0
    assert turntable.site_vswr(s21, band=(8e9, 12e9), **SETUP).worst_margin_db < 0


@pytest.mark.slow
def test_only_one_of_several_cuts_may_have_a_bad_sweep():
    s21, _ = scenes.cut(frequency=26e9)
    both = xr.concat([s21, s21.where(s21.phi != 77, 1e-6)], "polarisation")
    with pytest.warns(ArraylabWarning, match="bad sweep"):
        clean, site = turntable.clean_pattern(both, **SETUP), turntable.site_vswr(both, **SETUP)
    np.testing.assert_allclose(*clean.pattern.values, rtol=0.01)
    np.testing.assert_allclose(*site.site_vswr_db.values, atol=0.1)


@pytest.mark.slow
def test_drift_is_corrected_from_the_closing_sweep_of_a_folder(tmp_path):
    cut = turntable.simulate(phi=np.arange(0, 361, 3), frequency=BAND, faults=quality.Faults(drift_deg=30, drift_db=1))
    io.write_sweeps(cut.s21, tmp_path / "cut", "az{phi}.s2p")
    with collecting() as warnings:
        clean = turntable.clean_pattern(io.read_sweeps(tmp_path / "cut", "az{phi}.s2p"), **SETUP)
    assert any("Repaired: the set-up drifted" in warning for warning in warnings)
    truth = cut.true_pattern.isel(phi=slice(clean.phi.size)).values
    np.testing.assert_allclose(clean.pattern.transpose("phi", "frequency"), truth, rtol=0.03)
