import numpy as np
import pytest
import xarray as xr
from butler_nec import FREQUENCY, RADIUS, nec_patterns, ring
from scipy.constants import c

from arraylab import arrays, butler
from arraylab.basics import InputError


def test_one_arc_gives_the_textbook_impedances_of_half_wave_dipoles():
    wire = butler.Wire("dipole", 0.5, 1e-6, segments=1)
    s = butler.scattering(arrays.linear(2, 0.5), c, wire=wire).values
    z = 50 * np.linalg.solve(np.eye(2) - s, np.eye(2) + s)
    np.testing.assert_allclose(z[0], [73.1 + 42.5j, -12.5 - 29.9j], atol=0.06)


@pytest.mark.parametrize(
    ("places", "frequency", "wire", "theta"),
    [
        (ring(), FREQUENCY, butler.Wire("monopole", 0.0127, 0.0004), 90),
        (ring(12, 0.09), 2.4e9, butler.Wire("dipole", 0.058, 0.0005, 73), 90),
        (ring(5, 0.07), 1e9, butler.Wire("monopole", 0.075, 0.001, 30 - 20j), 60),
    ],
)
def test_patterns_agree_with_nec2c(nec2c, places, frequency, wire, theta):
    theirs = nec_patterns(nec2c, places, frequency, wire.length, wire.radius, wire.load, wire.kind == "dipole", theta)
    array = arrays.from_positions(places.real, places.imag)
    ours = butler.coupled_patterns(array, frequency, wire=wire, phi=theirs.phi, theta=theta).values
    scale = np.vdot(ours, theirs) / np.vdot(ours, ours)
    ratio = theirs.values / (scale * ours)
    assert np.sqrt(np.mean((20 * np.log10(abs(ratio))) ** 2)) < 0.4
    assert np.sqrt(np.mean(np.angle(ratio, deg=True) ** 2)) < 3.5
    assert abs(scale) ** 2 * 16 * np.pi * np.real(wire.load) / 376.73 == pytest.approx(1, abs=0.05)  # realised gain


def test_a_moved_element_changes_the_patterns_as_in_nec2c(nec2c, nec):
    places = ring() + 0.0005 * (np.arange(8) == 2)
    theirs = (nec_patterns(nec2c, places) - nec).values / abs(nec.values).mean()
    still, moved = (
        butler.coupled_patterns(arrays.from_positions(p.real, p.imag), FREQUENCY, phi=nec.phi).values
        for p in (ring(), places)
    )
    others = np.arange(8) != 2
    ours = (moved - still) / abs(still).mean()
    assert np.linalg.norm((ours - theirs)[others]) < 0.2 * np.linalg.norm(theirs[others])


def test_what_is_not_returned_to_a_port_is_radiated():
    array, theta = arrays.circular(4, 0.02), np.arange(1, 180, 2)
    options = {"wire": "dipole", "phi": np.arange(0, 360, 10)}
    gain = [float((abs(butler.coupled_patterns(array, 5e9, theta=t, **options)[0]) ** 2).mean()) for t in theta]
    s = butler.scattering(array, 5e9, wire="dipole").values
    np.testing.assert_allclose(s, s.T, atol=1e-9)
    radiated = np.sum(gain * np.sin(np.radians(theta))) * np.radians(2) / 2
    assert radiated == pytest.approx(1 - np.sum(abs(s[0]) ** 2), abs=0.003)


def test_noise_has_its_level_and_does_not_depend_on_the_band(coupled):
    options = {"wire": butler.Wire("monopole", 0.0127, 0.0004), "noise_db": -30}
    alone = butler.simulate(**options)
    xr.testing.assert_allclose(butler.simulate(frequency=[5e9, FREQUENCY], **options)[1].drop_vars("frequency"), alone)
    assert np.linalg.norm(alone - coupled) / np.linalg.norm(coupled) == pytest.approx(10**-1.5, rel=0.05)


def test_a_cable_lags(coupled):
    np.testing.assert_allclose(butler.simulate(cable_delay=0.25 / FREQUENCY), -1j * coupled, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: butler.simulate(64, 0.01), "apart"),
        (lambda: butler.Wire("monopole", 0.0127, 0.4), "not thin"),
        (lambda: butler.simulate(wire=butler.Wire("monopole", 12.7, 0.4)), "thin-wire model"),
        (lambda: butler.simulate(position_error=0.2), "position_error"),
        (lambda: butler.coupled_patterns(arrays.linear(2, RADIUS, axis="z"), FREQUENCY), "one height"),
    ],
)
def test_bad_wires_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
