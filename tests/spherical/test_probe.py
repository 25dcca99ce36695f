"""The probe is a row of short dipoles, and its signal the sum of what each reads in the closed-form field."""

import numpy as np
import pytest
import xarray as xr
from spherical_scenes import FREQUENCY, PHI, THETA, Z, as_field, dipole_field, e_and_h, error, frame

from arraylab import spherical
from arraylab.basics import ArraylabWarning, InputError

#: Position on the probe's axis, electric moment along its x and y, and magnetic moment along its y.
PROBES = {
    "dipole": [(0, 1, 0, 0)],
    "huygens": [(0, 1, 0, 1)],
    "end-fire": [(z, np.exp(-2j * np.pi * z), 0, 0.4) for z in (-0.3, -0.1, 0.15, 0.4)],
    "elliptical": [(0.2, 1, 0.3j, 0.5), (-0.1, 0.5j, 0.1, 0)],
}


def pattern(parts, k=2 * np.pi):
    r, along_theta, along_phi = frame(THETA, PHI)
    e = sum(np.exp(1j * k * z * r[..., 2:]) * ([x, y, 0] - np.cross(r, [0, m, 0])) for z, x, y, m in parts)
    return as_field((e * along_theta).sum(-1), (e * along_phi).sum(-1), frequency=FREQUENCY * k / (2 * np.pi))


def signals(parts, radius, k=2 * np.pi):
    r, along_theta, along_phi = frame(THETA, PHI)
    both = []
    for own_x in (along_theta, along_phi):
        own_y, total = np.cross(-r, own_x), 0
        for z, x, y, m in parts:
            e, h = e_and_h((radius - z) * r, k=k)
            total += (e * (x * own_x + y * own_y) - Z * m * h * own_y).sum(-1)
        both.append(total / sum(np.exp(1j * k * z) * (x + m) for z, x, _, m in parts))
    return as_field(*both, frequency=FREQUENCY * k / (2 * np.pi))


def far_error(modes):
    return error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field())


@pytest.mark.parametrize("name", PROBES)
@pytest.mark.parametrize("antenna_radius", [None, 1])
def test_the_probe_is_removed(name, antenna_radius):
    scan, probe = signals(PROBES[name], 3.2), spherical.expand(pattern(PROBES[name]))
    assert far_error(spherical.expand(scan, radius=3.2, antenna_radius=antenna_radius, probe=probe)) < 1e-7
    assert (far_error(spherical.expand(scan, radius=3.2)) > 0.01) == (name != "dipole")


def test_a_probe_for_each_frequency():
    parts, ks = PROBES["end-fire"], (5.0, 2 * np.pi)
    probe = spherical.expand(xr.concat([pattern(parts, k) for k in ks[::-1]], "frequency"))
    scan = xr.concat([signals(parts, 3, k) for k in ks], "frequency")
    expected = xr.concat([dipole_field(frequency=f) for f in scan.frequency.values], "frequency")
    modes = spherical.expand(scan, radius=3, probe=probe)
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), expected) < 1e-7
    with pytest.raises(InputError, match="probe has no pattern at"):
        spherical.expand(scan, radius=3, probe=probe.isel(frequency=0))


@pytest.mark.parametrize("digits", [3, 6])
def test_a_probe_pattern_with_few_digits(digits):
    parts = PROBES["end-fire"]
    probe = spherical.expand(pattern(parts).round(digits))
    assert far_error(spherical.expand(signals(parts, 3), radius=3, antenna_radius=1, probe=probe)) < 10 * 0.1**digits


@pytest.mark.parametrize(
    ("moment", "message"), [((0, 0, 1), "along \\+z"), ((0, 1, 0), "along x"), ((1, 1j, 0), "circularly")]
)
def test_unusable_probes(moment, message):
    with pytest.raises(InputError, match=message):
        spherical.expand(dipole_field(3), radius=3, probe=spherical.expand(dipole_field(dipoles=[((0, 0, 0), moment)])))


def test_a_probe_of_higher_order_warns_and_a_far_field_has_none():
    probe = spherical.expand(dipole_field(dipoles=[((0.05, 0, 0), (1, 0, 0))]))
    with pytest.warns(ArraylabWarning, match="outside the orders"):
        spherical.expand(dipole_field(3), radius=3, probe=probe)
    with pytest.raises(InputError, match="needs the radius"):
        spherical.expand(dipole_field(), probe=probe)
