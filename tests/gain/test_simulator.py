"""The simulator and its horn."""

import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, rms
from scipy.constants import c

from arraylab import arrays, gain
from arraylab.basics.propagation import Room, Scatterer
from arraylab.basics.reporting import InputError

CLEAN = {"position_error": 0, "noise_db": None}


def test_the_simulator_is_two_rays_over_a_floor_with_a_pattern_and_a_scatterer():
    floor = Room((-5, 5), (-5, 5), (-1.2, 5), floor=-0.5)
    things = [Scatterer((1.0, 2.0, 0.0), 0.1)]
    options = {"gain_db": 4, "probe_gain_db": 2, "s11": 0.6, "s22": 0, "cable_delay": 0, "offset": 0.1, **CLEAN}
    sweeps = gain.simulate(
        gain.grid(1, 1, start=0.9), room=floor, scatterers=things, pattern=arrays.dipole(), **options
    )
    k, image = 2 * np.pi * BAND / c, np.hypot(1, 2.4)
    rays = np.exp(-1j * k) - 0.5 / image**2 * np.exp(-1j * k * image) + 0.05 / 5**0.5 * np.exp(-1j * k * (2 + 5**0.5))
    np.testing.assert_allclose(sweeps.s21[0], 10 ** (6 / 20) * 0.8 * rays / (2 * k))


def test_noise_and_errors_follow_the_seed_and_their_levels():
    clean = gain.simulate(room=None, **CLEAN).s21
    noisy = gain.simulate(room=None, position_error=0, noise_db=-30).s21
    assert 20 * np.log10(rms(abs(noisy - clean)) / rms(abs(clean))) == pytest.approx(-30, abs=0.3)
    xr.testing.assert_identical(gain.simulate(seed=2), gain.simulate(seed=2))
    many, options = gain.grid(400, 1, spacing=0.001), {"room": None, "noise_db": None}
    turned = gain.simulate(many, 1e9, position_error=0.002, **options) / gain.simulate(many, 1e9, room=None, **CLEAN)
    assert np.angle(turned.s21).std() * c / (2e9 * np.pi) == pytest.approx(0.002, rel=0.15)
    with pytest.raises(InputError, match="outside the room"):
        gain.simulate(gain.grid(60))


def test_a_horn_without_phase_error_has_the_textbooks_efficiency_and_null():
    horn = gain.Horn(0.3, 0.2, 1e6)
    assert 10 ** (horn.gain_db(c / 0.03) / 10) / (4 * np.pi * 0.06 / 0.03**2) == pytest.approx(8 / np.pi**2)
    null = np.array([[np.sqrt(1 - 0.15**2), 0, 0.15]])
    assert abs(horn.pattern(null, np.array([c / 0.03]))).item() < 1e-5
    with pytest.raises(InputError, match="height"):
        gain.Horn(0.3, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("both", [True, False])
def test_the_near_field_loss_of_horns_agrees_with_the_benchs_exact_fields(bench, both):
    lab, x, band = bench("range_scenes"), np.array([0.5, 1.0, 2.0]), np.linspace(8.2e9, 12.4e9, 30)
    theirs, ours = lab.horn(0.13, 0.10, 0.22, (13, 11)), gain.Horn(0.13, 0.10, 0.22)
    probe, quiet = theirs if both else lab.cardioid(), lab.Analyser(noise_db=-200)
    setup = {"room": lab.Room(), "ports": ((0, 1), (0, 1)), "analyser": quiet}
    exact, truth = lab.gain_row(frequency=band, x=x, probe=probe, antenna=theirs, **setup)
    gains = {"gain_db": truth, "probe_gain_db": probe.gain_db(band), "s11": 0, "s22": 0}
    sweeps = gain.simulate(
        xr.Dataset(coords={"x": x}),
        band,
        room=None,
        pattern=ours,
        probe_pattern=ours if both else None,
        **gains,
        **CLEAN,
    )
    assert abs(20 * np.log10(abs(sweeps.s21 / exact.s21))).max() < 0.15
    assert abs(ours.gain_db(band) - truth).max() < 0.3
