"""The phase centre: the point about which the phase of the main beam is most nearly constant."""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Floats
from arraylab.basics.units import wavenumber
from arraylab.patterns.samples import Sampled
from arraylab.patterns.sphere import connected

#: The fit takes the main beam down to −10 dB, the usual edge taper of a feed.
_BEAM_EDGE = 0.1
#: With more rms phase error than the 22.5° of the far-field criterion, the wave has no one centre.
_MOST_ERROR = np.pi / 8
#: A coordinate whose standard uncertainty exceeds a quarter of a wavelength (this phase) is not given.
_MOST_UNCERTAINTY = np.pi / 2


def phase_centre(case: Sampled) -> tuple[Floats, float]:
    """The point (x, y, z) in metres, with NaN for what the beam does not fix, and the rms phase error in degrees.

    It is the least-squares solution of arg F = ψ + k·r̂·d, weighted by power and solid angle. The phase steps between
    neighbouring samples give the start, so that no unwrapping is needed.
    """
    # The projection on the peak's own polarisation has no jump of phase at a pole, unlike E_θ or E_φ.
    field = np.tensordot(case.values[(slice(None), *case.highest)].conj(), case.values, 1)
    power = np.abs(field) ** 2
    closes = case.phi.size > 2 and 360 - np.ptp(case.phi) < 1.5 * np.abs(np.diff(case.phi)).max()
    regions = connected(power > _BEAM_EDGE * power.max(), case.theta, closes=bool(closes))
    beam = regions == regions[case.highest]
    moves, turns = [], []
    for axis in (0, 1) if case.grid else (int(case.theta.size < 3),):
        inside, here, where = (np.moveaxis(part, axis, 0) for part in (beam, field, case.directions))
        both = np.logical_and(inside[1:], inside[:-1])
        moves.append(np.diff(where, axis=0)[both])
        turns.append(np.angle(here[1:] * here[:-1].conj())[both])
    if beam.sum() < 8:  # twice the unknowns
        return np.full(3, np.nan), np.nan
    start = np.linalg.lstsq(np.concatenate(moves), np.concatenate(turns), rcond=1e-9)[0]

    directions = case.directions[beam]
    weights = power[beam] * (np.hypot(*directions.T[:2]) + 1e-3 if case.grid else 1)
    weights /= weights.sum()
    flattened = field[beam] * np.exp(-1j * directions @ start)
    phase = np.angle(flattened * (weights @ flattened).conj())
    phase, directions = phase - weights @ phase, directions - weights @ directions
    inverse = np.linalg.inv((directions.T * weights) @ directions + 1e-14 * np.eye(3))
    step = inverse @ (directions.T @ (weights * phase))
    error = np.sqrt(weights @ (phase - directions @ step) ** 2)
    uncertainty = max(error, 1e-4) * np.sqrt(np.abs(np.diag(inverse)) * (weights @ weights))
    known = (uncertainty < _MOST_UNCERTAINTY) & (error < _MOST_ERROR)
    return np.where(known, start + step, np.nan) / wavenumber(case.frequency), float(np.degrees(error))
