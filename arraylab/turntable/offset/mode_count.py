"""The place at which the fewest modes, −N_max…N_max, hold a given share of the power."""

from __future__ import annotations

from typing import Any

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, normalised, power
from arraylab.turntable.geometry import Range
from arraylab.turntable.offset.filtered_power import Estimate, kept_share, maximise

#: Unless told otherwise, N_max holds this share of the power that lies within the antenna's own modes.
DEFAULT_SHARE = 0.98


def highest_needed(modes: Any, share: Any) -> Orders:
    """N_max (...) of `Basis` coefficients (..., row) of unit total power; one beyond the rows if they fall short."""
    return (np.cumsum(power(modes), axis=-1)[..., ::2] < np.asarray(share)[..., None]).sum(axis=-1)


def wanted_share(share: float | None, moved: Complex, width: Orders, basis: Basis) -> Floats:
    """`share`, or else one that the reflections and noise in `moved` (frequency, phi) leave within reach."""
    return DEFAULT_SHARE * kept_share(moved, width, basis) if share is None else np.full(len(moved), share)


def estimate(
    samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis, share: float | None
) -> Estimate:
    """The place at each frequency of `samples` (frequency, phi).

    N_max is a whole number, so that its minimum is a terrace. Rings of trial places round `start`, and then round the
    first answer, map that terrace, and its extent is the covariance. The tie is broken from its centroid, in favour of
    the place at which those N_max modes hold the most power, so that the answer does not depend on `start`.
    """
    samples, place = normalised(samples), np.full(k.size, start)
    wanted = wanted_share(share, layout.centred(samples, k, start), width, basis)
    basis = basis.up_to(width if share is None else guard_band(width))
    rows = basis.rows.T.astype(np.complex64)
    radii = 0.15 * 1.5 ** np.arange(np.ceil(np.log((width.max() + 1) / 0.15) / np.log(1.5)))
    spokes = np.exp(2j * np.pi * (np.arange(8) + np.arange(radii.size)[:, None] / 2) / 8)
    shifts = np.append(0, radii[:, None] * spokes)  # in radians of phase, hence alike at all frequencies
    area = np.maximum(np.abs(shifts), radii[0]) ** 2
    points = np.stack([shifts.real, shifts.imag], axis=-1)
    phasors = np.exp(1j * points @ layout.slopes(start)).astype(np.complex64)
    for _ in range(2):
        moved = layout.centred(samples, k, place).astype(np.complex64)
        counts = np.stack([highest_needed((moved * phasor) @ rows, wanted) for phasor in phasors], axis=-1)
        terrace = area * (counts == counts.min(axis=-1, keepdims=True))
        terrace /= terrace.sum(axis=-1, keepdims=True)
        place = place + terrace @ shifts / k
    about = points - (terrace @ points)[:, None]
    spread = (about * terrace[..., None]).swapaxes(1, 2) @ about + (radii[0] / 2) ** 2 * np.eye(2)
    least = counts.min(axis=-1)
    place, _ = maximise(samples[:, None], k[:, None], np.minimum(least, width)[:, None], place, layout, basis, 0)
    return Estimate(place, spread / k[:, None, None] ** 2, least <= width)
