"""What the finite size of a plane does: the directions that stay valid, and the field beyond the edges.

A direction is valid if the rays from every point of the antenna cross the scan. For an antenna of width D under the
middle of a scan of width L at the distance z, that holds up to θ = atan((L − D)/2z). Even there, the
abrupt edge diffracts and puts ripple on the pattern. Continuing the field smoothly past the edge removes most of it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Floats
from arraylab.basics.numerics import phasor, single_phasor
from arraylab.planar.scan import Plane

_APERTURE_SHARE = 0.99  # of the power in the plane z = 0, which counts as the antenna
_STEEPEST = 75.0  # degrees: nearer to grazing, a ray's Fresnel zone outgrows any scan
_DECAY = 1.5  # the field falls as 1/R along the plane, and as 1/R² where the pattern has a null at grazing
_FRESNEL_ZONES = 1.5  # the length of the continuation, in Fresnel zones of the ray to the edge
_LONGEST_CONTINUATION = 80  # samples; a scan that would need more is so wide that its edges lie beyond _STEEPEST


def _aperture(plane: Plane) -> Floats:
    """The limits (x or y, lower or upper) of the antenna, from the field propagated back to z = 0."""
    shape = plane.signals.shape[1:]
    kx, ky = (2 * np.pi * fft.fftfreq(size, step) for size, step in zip(shape, plane.steps, strict=True))
    squared = plane.k**2 - kx[:, None] ** 2 - ky**2
    back = phasor(plane.z * np.sqrt(np.maximum(squared, 0))) * (squared > 0)
    power = (np.abs(fft.fft2(fft.ifft2(plane.signals) * back)) ** 2).sum(axis=0)
    shares = np.array([1 - _APERTURE_SHARE, 1 + _APERTURE_SHARE]) / 2
    return np.array(
        [
            np.interp(shares * power.sum(), profile.cumsum() - profile / 2, axis)
            for profile, axis in ((power.sum(axis=1), plane.x), (power.sum(axis=0), plane.y))
        ]
    )


class ValidRegion:
    """The valid directions of a `plane`, for an antenna of the `size` (x, y) about the origin, or as it is imaged."""

    def __init__(self, plane: Plane, size: Floats | None) -> None:
        antenna = _aperture(plane) if size is None else np.outer(size, [-0.5, 0.5])
        #: How far the scan reaches beyond the antenna, as signed lengths (x or y, lower or upper).
        self.margins = np.array([plane.x[[0, -1]], plane.y[[0, -1]]]) - antenna
        #: The largest |u| and |v| that no propagating wave can alias onto.
        self.alias_free = 2 * np.pi / (plane.k * plane.steps) - 1
        self.centre, self.z = antenna.mean(axis=1), plane.z

    @property
    def angle(self) -> float:
        """The half-angle in degrees of the widest cone about z that is valid throughout."""
        geometric = np.arctan2((self.margins * [-1, 1]).min(), self.z)
        return float(np.degrees(min(geometric, np.arcsin(self.alias_free.min().clip(0, 1)))).clip(0, _STEEPEST))

    def holds(self, toward: Floats) -> NDArray[np.bool_]:
        """Whether each of the unit vectors (direction, 3) is valid."""
        across, up = toward[:, :2], toward[:, 2:]
        inside = (self.margins[:, 0] * up <= self.z * across) & (self.z * across <= self.margins[:, 1] * up)
        inside &= up >= math.cos(math.radians(_STEEPEST)) - 1e-12
        return np.all(inside & (np.abs(across) <= self.alias_free + 1e-9), axis=1)


def continued(plane: Plane, centre: Floats) -> Plane:
    """The plane widened by a spherical wave from `centre` (x, y), which meets the field at the edge and fades out."""
    wavelength, given = 2 * np.pi / plane.k, (plane.x - centre[0], plane.y - centre[1])
    if plane.z < wavelength / 2 or any(axis[0] >= 0 or axis[-1] <= 0 for axis in given):
        return plane  # in the aperture itself, or beside the antenna, the field at the edge is no such wave
    axes, fades, counts = [], [], []
    for axis, step in zip(given, plane.steps, strict=True):
        slant = math.hypot(np.abs(axis).max(), plane.z)
        zone = math.sqrt(wavelength * slant) * slant / plane.z
        counts.append(count := min(math.ceil(_FRESNEL_ZONES * zone / step), _LONGEST_CONTINUATION))
        axes.append(axis[0] + step * np.arange(-count, axis.size + count))
        ramp = np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2
        fades.append(np.concatenate([ramp, np.ones(axis.size), ramp[::-1]]))
    x, y = np.meshgrid(*axes, indexing="ij")
    distance = np.sqrt(x**2 + y**2 + plane.z**2)
    wave = single_phasor(-plane.k * distance) * distance**-_DECAY
    inner = tuple(slice(count, -count) for count in counts)
    envelope = plane.signals / wave[inner]
    rim = [envelope[:, :, 0], envelope[:, -1], envelope[:, ::-1, -1], envelope[:, 0, ::-1]]
    bearing = np.arctan2(y, x)
    around = bearing[inner]
    known = np.concatenate([around[:, 0], around[-1], around[::-1, -1], around[0, ::-1]])
    signals = np.array([np.interp(bearing, known, each, period=2 * np.pi) for each in np.hstack(rim)], complex)
    signals *= wave * np.outer(*fades)
    signals[(slice(None), *inner)] = plane.signals
    return replace(plane, signals=signals, x=axes[0] + centre[0], y=axes[1] + centre[1])
