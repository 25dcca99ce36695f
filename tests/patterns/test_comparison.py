import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from arraylab import io, patterns
from arraylab.basics import InputError

MOMENTS, PLACES = np.array([(1, 0, 0), (0.7j, 0, 0.2), (0, 0.4, 0)]), np.array([(0, 0, 0), (0, 0.1, -0.3), (0.4, 0, 0)])


def lopsided(phi):
    return np.exp(2 * np.cos(np.radians(phi))) + 2 * np.exp(9 * np.cos(np.radians(phi - 70)) - 9)


@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (13.37, 1), (-161.2, -1)])
@pytest.mark.parametrize("angles", [np.arange(0, 361, 3), np.arange(-100, 101, 2)])
def test_a_cut_s_offset_mirror_and_level_are_found(offset, sign, angles):
    reference = xr.DataArray(lopsided(np.arange(-180, 180, 2)), {"theta": np.arange(-180, 180, 2)})
    measured = xr.DataArray(0.01j * lopsided(sign * (angles - offset)), {"phi": angles})
    found = patterns.compare(measured, reference)
    assert (found.angle_offset, found.level_offset_db) == pytest.approx((offset, -40), abs=0.01)
    assert found.mirrored == (sign < 0)
    assert found.peak_stray_db < -70


def test_a_known_stray_wave_is_measured_and_symmetry_turns_nothing():
    phi = np.arange(0, 360, 0.5)
    clean = xr.DataArray(1.5 + np.cos(np.radians(2 * phi)), {"phi": phi})
    found = patterns.compare(clean + 2.5 * 10 ** (-30 / 20) * np.exp(40j * np.radians(phi + 1)), clean)
    assert (found.peak_stray_db, found.rms_stray_db) == pytest.approx((-30, -33), abs=0.35)
    assert abs(found.angle_offset) < 0.1
    assert not found.mirrored


@pytest.mark.parametrize("turns", [(3, -4, 2), pytest.param((100, 35, -140), marks=pytest.mark.slow)])
def test_a_grid_s_rotation_is_found(dipoles, turns):
    turn = Rotation.from_euler("xyz", turns, degrees=True).as_matrix()
    found = patterns.compare(dipoles(MOMENTS @ turn.T, PLACES @ turn.T, step=10), 2 * dipoles(MOMENTS, PLACES, step=6))
    assert (found.about_x, found.about_y, found.about_z) == pytest.approx(turns, abs=0.02)
    assert found.level_offset_db == pytest.approx(-6.02, abs=0.01)
    assert found.peak_stray_db < -60


def test_a_measured_cut_meets_a_simulated_field_at_the_frequencies_that_they_share(dipoles):
    scene = {"moments": (0, 0, 1), "places": [(0, 0, 0), (0.3, 0.1, 0)]}
    measured = dipoles(**scene, wavelengths=(1.2, 1.1, 1, 0.9), theta=[90], step=2).e_theta.squeeze()
    found = patterns.compare(measured, dipoles(**scene, wavelengths=(0.9, 1.1, 2)), align=False)
    assert found.frequency.values == pytest.approx(measured.frequency[[1, 3]])
    assert (found.peak_stray_db < -45).all()
    with pytest.raises(InputError, match="share no frequency"):
        patterns.compare(measured, dipoles(**scene, wavelengths=(3,)))


@pytest.mark.slow
def test_the_vivaldi_in_a_room_against_its_anechoic_cut(shared_data):
    folder = shared_data / "measured/vivaldi_room"
    table = np.loadtxt(folder / "vivald_E.txt", skiprows=1)
    levels = {"phi": table[:, 1], "frequency": np.linspace(5e9, 6e9, 11)}
    anechoic = xr.DataArray(table[:, 3:14], levels, attrs={"units": "dB"})
    room = io.read_sweeps(folder / "vivaldi_4-6_11_12_1001.csv").s21.transpose("phi", "frequency")
    delay = np.fft.fftfreq(501, 4e6) % 250e-9
    gated = room.copy(data=np.fft.fft(np.fft.ifft(room) * np.exp(-(((delay - 91.7e-9) / 1e-9) ** 2))))
    found = patterns.compare(gated, anechoic)
    assert found.mirrored  # The data's own notes: baseline angle = 165° − room angle.
    assert found.angle_offset == pytest.approx(165, abs=4)
    assert found.error_power_db.mean() < -11
