"""Planar scans of short dipoles, from their closed-form fields. The wavelength is 1 m."""

import numpy as np
import xarray as xr
from spherical_scenes import FREQUENCY, dipole_field, e_and_h

THETA, PHI = np.arange(0, 90, 3.0), np.arange(0, 360, 20.0)


def panel(n=6, steer=(0, 0), centre=(0, 0, 0), moment=(1, 0.3j, 0)):
    """Dipoles half a wavelength apart, with a cosine taper on a pedestal, steered to the direction cosines `steer`."""
    line = (np.arange(n) - (n - 1) / 2) / 2
    taper = 0.3 + 0.7 * np.cos(2 * np.pi * line / n)
    return [
        (np.add((x, y, 0), centre), a * b * np.exp(-2j * np.pi * np.dot(steer, (x, y))) * np.array(moment))
        for x, a in zip(line, taper, strict=True)
        for y, b in zip(line, taper, strict=True)
    ]


def scan(dipoles, z=3.0, x=None, y=None, probe=(((0, 0, 0), 1, 0),)):
    """The signals of a probe of elements (offset, electric share, magnetic share), polarised along x, then along y."""
    x = np.arange(-10, 10.1, 0.5) if x is None else x
    y = x if y is None else y
    points, signals = np.stack([*np.meshgrid(x, y, indexing="ij"), np.full((len(x), len(y)), z)], -1), {}
    for name, own in ("e_x", [[1, 0, 0], [0, -1, 0], [0, 0, -1]]), ("e_y", [[0, 1, 0], [1, 0, 0], [0, 0, -1]]):
        total = 0
        for offset, electric, magnetic in probe:
            e, h = e_and_h(points + np.dot(offset, own), dipoles)
            total = total + electric * e @ own[0] - magnetic * 376.730313 * h @ own[1]
        signals[name] = ("x", "y"), total / sum(electric + magnetic for _, electric, magnetic in probe)
    return xr.Dataset(signals, {"x": x, "y": y, "z": z, "frequency": FREQUENCY})


def error_db(found, dipoles, within=1.0):
    """The largest error of a far field in a share of its valid angle, over the peak, with no fitted scale."""
    exact = dipole_field(theta=found.theta.values, phi=found.phi.values, dipoles=dipoles)
    error = np.hypot(abs(found.e_theta - exact.e_theta), abs(found.e_phi - exact.e_phi))
    worst = error.where(abs(found.theta) <= within * found.valid_angle).max()
    return 20 * np.log10(float(worst / np.hypot(abs(exact.e_theta), abs(exact.e_phi)).max()))
