"""Probe correction, against signals that are sums of closed-form E and H."""

import numpy as np
import pytest
from planar_scenes import PHI, THETA, error_db, panel, scan
from spherical_scenes import as_field, frame

from arraylab import planar
from arraylab.basics import InputError

PANEL = panel(steer=(0.3, 0.2))
#: A squinted probe with no symmetry, so that any wrong sign of an axis shows.
ELEMENTS = (((0.15, 0.1, 0), 1, 0.5), ((-0.1, -0.15, 0), 0.6 + 0.3j, 0.4))
SIGNALS = scan(PANEL, probe=ELEMENTS)


def transmitted(theta=np.arange(0, 181, 5.0), phi=np.arange(-180, 181, 10.0)):  # noqa: B008
    r, along_theta, along_phi = frame(theta, phi)
    e = sum(
        np.exp(2j * np.pi * r @ at)[..., None] * (a * np.eye(3)[0] + b * np.cross([0, 1, 0], r))
        for at, a, b in ELEMENTS
    )
    return as_field((e * along_theta).sum(-1), (e * along_phi).sum(-1), theta, phi)


def test_far_field_is_corrected():
    assert error_db(planar.far_field(SIGNALS, theta=THETA, phi=PHI), PANEL, 0.8) > -25
    assert error_db(planar.far_field(SIGNALS, theta=THETA, phi=PHI, probe=3j * transmitted()), PANEL, 0.8) < -48


def test_the_near_field_is_corrected():
    found, exact = planar.propagate(SIGNALS, z=4, probe=transmitted()), scan(PANEL, z=4)
    assert abs(found - exact).to_dataarray().max() < 0.02 * abs(exact.e_x).max()


def test_waveguide_follows_the_integrals_over_its_mouth():
    width, height, k = 0.02286, 0.01016, 2 * np.pi * 10e9 / 299_792_458
    probe, t = planar.open_ended_waveguide(width, height, [9e9, 10e9]).sel(frequency=10e9, theta=40), np.radians(40)
    s, admittance = (np.arange(2000) + 0.5) / 2000 - 0.5, np.sqrt(1 - (np.pi / k / width) ** 2)
    e_plane = np.exp(1j * k * height * s * np.sin(t)).mean() * (1 + admittance * np.cos(t)) / (1 + admittance)
    h_plane = np.average(np.exp(1j * k * width * s * np.sin(t)), weights=np.cos(np.pi * s)) * np.cos(t)
    assert [probe.e_theta.sel(phi=0), -probe.e_phi.sel(phi=90)] == pytest.approx([e_plane, h_plane], abs=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: planar.open_ended_waveguide(22.86, 10.16, 10e9), "metres"),
        (lambda: planar.open_ended_waveguide(0.02286, 0.01016, 5e9), "cut off"),
        (lambda: planar.open_ended_waveguide(0.01016, 0.02286, 10e9), "broad side"),
        (lambda: planar.expand(SIGNALS, probe=planar.open_ended_waveguide(0.7, 0.3, 3.1e8)), "no pattern at"),
        (lambda: planar.expand(SIGNALS, probe=transmitted().sel(phi=slice(0, 90))), "full turn"),
        (lambda: planar.expand(SIGNALS, probe=transmitted().assign_coords(phi=transmitted().phi + 90)), "along x"),
    ],
)
def test_bad_probes_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
