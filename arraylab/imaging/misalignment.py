"""The test of whether the errors of a set of excitations come from the array's pose.

An array that is shifted by t and rotated by ω, but read as if it were not, shows the array factor

    F(û) + jk·(û·t)·F(û) + jk·Σ wₙ·û·(ω × rₙ)·exp(jk û·rₙ)

to first order, whatever the element pattern. The test is a regression on these six terms.
"""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.units import direction, wavenumber
from arraylab.imaging.sums import Aperture

_FEWEST = 12  # With fewer elements, six unknowns can explain real faults.
_CONE = 0.85  # sin θ up to which any array's scan determines its array factor
_SUSPECTS = 0.125  # This share of the elements, those that deviate most, may be faulty and are left free.
_MOST_SUSPECTS = 64
_EXPLAINED = 0.55  # The pose must explain this share of what the other elements add,
_NOTICEABLE = 0.009  # and this much of the field, which is 0.08 dB or 0.5° rms.


def is_misaligned(found: Complex, intended: Complex, points: Floats, frequency: float) -> bool:
    """Whether a shift and a rotation explain most of how the sound elements differ from `intended`."""
    if len(points) < _FEWEST:
        return False
    points, index = points - points.mean(axis=0), np.arange(min(max(8 * len(points), 600), 8000)) + 0.5
    # A sunflower spiral covers the cone evenly, and never falls into step with the array's lobes.
    directions = direction(np.degrees(np.arcsin(_CONE * np.sqrt(index / index.size))), 137.50776 * index)
    aperture, k = Aperture(points, directions, frequency, tolerance=1e-6), wavenumber(frequency)
    field, nominal = aperture.radiate(found), aperture.radiate(intended)
    moments = np.column_stack([aperture.radiate(intended * axis) for axis in points.T])
    pose = 1j * k * np.column_stack([directions * nominal[:, None], np.cross(moments, directions)])
    errors = found - intended
    for _ in range(2):  # The second pass tells the faults from what the pose does to the edges.
        suspects = np.argsort(-np.abs(errors))[: min(int(_SUSPECTS * len(points)), _MOST_SUSPECTS)]
        free = np.linalg.qr(np.column_stack([nominal, np.exp(1j * k * directions @ points[suspects].T)]))[0]
        rest = np.column_stack([pose, field])
        rest -= free @ (free.conj().T @ rest)
        rest = np.vstack([rest.real, rest.imag])
        move = np.linalg.lstsq(rest[:, :-1], rest[:, -1], rcond=1e-6)[0]
        left = field - pose @ move
        errors = aperture.gather((left - nominal * np.vdot(nominal, left) / np.vdot(nominal, nominal))[None])[0]
    explained = np.linalg.norm(rest[:, :-1] @ move)
    least = max(np.sqrt(_EXPLAINED) * np.linalg.norm(rest[:, -1]), _NOTICEABLE * np.linalg.norm(field))
    return bool(explained > least)
