"""`summary` against closed forms, and against what solvers and ranges print in their own files."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.special import j1

from arraylab import io, patterns
from arraylab.basics import ArraylabWarning, InputError

approx = pytest.approx


@pytest.mark.parametrize("moment", [(0, 0, 1), (1, 0, 0), (1, 1, 0), (0.3, -0.5, 0.8)])
def test_a_short_dipole_in_any_attitude_and_place(dipoles, moment):
    found = patterns.summary(dipoles(moment, [(0.4, -0.9, 1.3)]))
    assert found.directivity_db == approx(10 * np.log10(1.5), abs=1e-3)
    assert found.beamwidth.sel(plane=["E", "H"]).values == approx([90, 360], abs=0.02)
    assert (found.sidelobe_db, found.sense) == (-300, "linear")
    assert found.front_to_back_db == approx(0, abs=1e-3)
    assert [found[f"phase_centre_{axis}"] for axis in "xyz"] == approx([0.4, -0.9, 1.3], abs=1e-6)
    assert "gain_db" not in found


@pytest.mark.parametrize(
    ("minor", "sense", "name"), [(-0.8j, "right", "rhcp"), (0.5j, "left", "lhcp"), (0.1j, "left", "x")]
)
def test_axial_ratio_sense_and_discrimination(dipoles, minor, sense, name):
    found = patterns.summary(dipoles((1, minor, 0), theta=range(0, 91, 5)))  # x − jy along +z is right-handed.
    ratio = 1 / abs(minor)
    assert (found.sense, found.polarisation) == (sense, name)
    assert found.axial_ratio_db == approx(20 * np.log10(ratio))
    assert found.xpd_db == approx(20 * np.log10(ratio if name == "x" else (ratio + 1) / (ratio - 1)))


@pytest.mark.parametrize(("tilt", "turn"), [(0, 0), (31, 47), (118, 301), (180, 0)])
@pytest.mark.parametrize("form", ["signed", "levels"])
def test_an_airy_beam_in_any_direction(tilt, turn, form):
    def airy(off):  # with a taper that leaves no back lobe
        x = 12 * np.sin(off) + 1e-12
        return 2 * j1(x) / x * np.cos(off / 2) ** 8

    theta, phi = np.arange(0, 181, 3.0), np.arange(-180, 181, 3.0)
    t, p = np.radians(theta)[:, None], np.radians(phi - turn)
    off = np.arccos(
        np.clip(np.cos(t) * np.cos(np.radians(tilt)) + np.sin(t) * np.sin(np.radians(tilt)) * np.cos(p), -1, 1)
    )
    beam = xr.DataArray(airy(off), {"theta": theta, "phi": phi})
    found = patterns.summary(beam if form == "signed" else (20 * np.log10(abs(beam) + 1e-15)).assign_attrs(units="dB"))
    fine = np.linspace(0, np.pi, 20001)
    assert found.beamwidth.values == approx(2 * np.degrees(brentq(lambda x: airy(x) ** 2 - 0.5, 0, 0.3)), abs=0.02)
    assert found.sidelobe_db == approx(20 * np.log10(-airy(fine).min()), abs=0.02)
    assert found.directivity_db == approx(
        10 * np.log10(2 / np.trapezoid(airy(fine) ** 2 * np.sin(fine), fine)), abs=0.01
    )
    assert (found.peak_theta, found.peak_phi % 360) == approx((tilt, turn), abs=0.02)
    assert not {"axial_ratio_db", "phase_centre_z", "xpd_db"} & set(found)


def test_a_grating_lobe_outside_the_principal_planes_counts(dipoles):
    places = [(1.6 * i + 0.8 * (j % 2), 0.8 * j, 0) for i in range(4) for j in range(4)]
    field = dipoles((1, 0, 0), places, theta=range(0, 91, 2), phi=range(0, 360, 2))
    # The lobes lie at u = v = ±0.625, where the dipole has 1 − u² of its power.
    assert patterns.summary(field).sidelobe_db == approx(10 * np.log10(1 - 0.625**2), abs=0.05)


def test_a_grid_that_runs_across_the_pole_gives_the_same(dipoles):
    scene = {"moments": (1, 0.3j, 0), "places": [(0, 0, 0), (0.1, 0.4, 0.2)]}
    usual = patterns.summary(dipoles(**scene))
    across = patterns.summary(dipoles(**scene, theta=range(-180, 180, 5), phi=range(0, 180, 5)))
    for name in ("directivity_db", "beamwidth", "axial_ratio_db", "front_to_back_db"):
        assert across[name].values == approx(usual[name].values, abs=1e-3)


def test_a_noisy_cut_over_frequency_gives_only_what_a_cut_can():
    phi, frequency = np.arange(0, 361, 2), xr.DataArray([1e9, 2e9], dims="frequency")
    angle = np.radians(xr.DataArray(phi, {"phi": phi}))
    delay = np.exp(2j * np.pi * frequency / 299_792_458 * (0.2 * np.cos(angle) - 0.1 * np.sin(angle)))
    noise = 1 + 0.003 * np.random.default_rng(1).normal(size=phi.size)
    s21 = ((0.55 + 0.45 * np.cos(angle - 0.5)) * noise * delay).assign_coords(frequency=frequency)
    found = patterns.summary(s21.to_dataset(name="s21").assign(s11=s21))
    assert found.beamwidth.values == approx(2 * np.degrees(np.arccos((0.5**0.5 - 0.55) / 0.45)), abs=2)
    assert found.front_to_back_db.values == approx(20, abs=0.3)
    assert (found.sidelobe_db == -300).all()
    assert [*found.phase_centre_x, *found.phase_centre_y] == approx([0.2, 0.2, -0.1, -0.1], abs=1e-6)
    assert not {"directivity_db", "phase_centre_z", "peak_theta"} & set(found)


def test_a_scrambled_phase_has_no_centre():
    phase = np.random.default_rng(0).uniform(0, 6.3, 360)
    assert "phase_centre_x" not in patterns.summary(
        xr.DataArray(np.exp(1j * phase), {"phi": range(360)}).assign_coords(frequency=1e9)
    )


def test_levels_in_dbi_give_gain_and_efficiency_unless_they_are_impossible(dipoles):
    level = 10 * np.log10(0.6 * 1.5 * abs(dipoles((0, 0, 1)).e_theta) ** 2 + 1e-20)
    found = patterns.summary(level.rename("gain_db").assign_attrs(units="dBi"))
    assert (found.gain_db, found.efficiency) == approx((10 * np.log10(0.9), 0.6))
    with pytest.warns(ArraylabWarning, match="gain exceeds its directivity"):
        assert "efficiency" not in patterns.summary((level + 6).rename("gain_db").assign_attrs(units="dBi"))


def test_a_hemisphere_gives_a_directivity_only_over_a_ground_plane(dipoles):
    half = dipoles((0, 0, 1), theta=range(0, 91, 5))
    assert "partial=True" in patterns.summary(half).notes
    assert "directivity_db" not in patterns.summary(half)
    assert patterns.summary(half, partial=True).directivity_db == approx(10 * np.log10(3), abs=1e-3)


def test_cuts_of_different_lengths_in_one_file():
    phi = np.arange(-180, 180)
    levels = xr.DataArray(
        -12 * (phi / np.array([[60], [10]])) ** 2, {"cut": ["H", "V"], "phi": phi}, attrs={"units": "dB"}
    )
    found = patterns.summary(levels.where((levels.cut == "H") | (abs(levels.phi) < 20)))
    assert found.beamwidth.values == approx([60.1, 10.02], abs=0.05)
    assert found.front_to_back_db.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("pattern", "cure"),
    [
        ("horn.ffs", "io.read_pattern"),
        (np.ones(9), "label its angles"),
        (xr.DataArray([1, 2, 3], {"frequency": [1, 2, 3]}), "named theta or phi"),
        (xr.DataArray([0, 0, 0], {"phi": [1, 2, 3]}), "zero in every direction"),
        (xr.DataArray([1, np.nan, 0], {"phi": [1, 2, 3]}), "missing"),
        (xr.Dataset({"a": ("phi", [1, 2, 3]), "b": ("phi", [1, 2, 3])}), "pass one of them"),
    ],
)
def test_what_is_no_pattern_is_named(pattern, cure):
    with pytest.raises(InputError, match=cure):
        patterns.summary(pattern)


def read(shared_data, name):
    return io.read_field(next(shared_data.glob(f"*/*/{name}")))


def test_against_feko(shared_data):
    assert patterns.summary(read(shared_data, "Dip45.ffe")).directivity_db == approx(2.1713, abs=0.002)


def test_against_nec2c(shared_data):
    found = patterns.summary(read(shared_data, "helix-small.nout"))
    assert (10 ** (-found.axial_ratio_db / 20), found.sense) == (approx(0.8613, abs=1e-4), "right")
    assert (found.gain_db, found.efficiency) == approx((8.64, 1), abs=0.005)
    assert patterns.summary(read(shared_data, "diphalf.nout")).gain_db == approx(5.23, abs=0.005)


def test_against_a_satimo_range(shared_data):
    found = patterns.summary(read(shared_data, "ff_2450_satenv.txt"))
    assert (found.realized_gain_db, found.directivity_db) == approx((2.25, 2.67), abs=0.01)


@pytest.mark.slow
def test_a_measured_patch_has_its_phase_centre_where_it_was_mounted(shared_data):
    found = patterns.summary(io.read_pattern(shared_data / "measured/patch_anechoic/Patch4_HCO.mat").sel(frequency=5e9))
    assert np.hypot(found.phase_centre_x, found.phase_centre_y) == approx(0.09, abs=0.002)


def test_against_an_nsi_range(shared_data):
    assert patterns.summary(read(shared_data, "NFSscan_th180ph360.txt")).directivity_db == approx(18.574, abs=0.05)


def test_against_grasp(shared_data):
    found = patterns.summary(read(shared_data, "center_element_rhcp_excited_q.cut"))
    # The cut is normalised to 4π W, and the powers in the matching .sph file sum to 0.486682 of 0.5.
    assert 10 ** ((found.peak_db - found.directivity_db) / 10) == approx(0.486682 / 0.5, abs=1e-4)
    assert found.polarisation == "rhcp"


@pytest.mark.slow
def test_against_cst(shared_data):
    field = read(shared_data, "CircWG_origin.ffs")
    still, moved = patterns.summary(field), patterns.summary(read(shared_data, "CircWG_shift.ffs"))
    first = still.isel(frequency=0)
    assert first.directivity_db == approx(6.797, abs=0.06)  # as CST prints it in test_sph_dirLin.txt
    assert first.gain_db == approx(6.797 + 10 * np.log10(0.4810441 / 0.4802563), abs=0.005)
    assert patterns.summary(field.isel(frequency=3)).gain_db == still.gain_db[3]
    with pytest.warns(ArraylabWarning, match="check its scale"):
        assert "gain_db" not in patterns.summary((2 * field.isel(frequency=0)).assign_attrs(field.attrs))
    shift = [(moved[name] - still[name]).mean() for name in (f"phase_centre_{axis}" for axis in "xyz")]
    assert shift == approx([0.025, -0.05, 0.125], abs=0.01)
