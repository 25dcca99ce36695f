"""Faults that put a kink in the field at the poles: a wrong zero of theta, and drift from ring to ring.

Each azimuthal order of a true field is even or odd about a pole, so its series in theta dies away. A zero that is off
by δ adds δ·∂E/∂θ, and a steady drift adds a·θ·E. Both have the other parity, and so leave a tail in that series.
"""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import warn
from arraylab.basics.units import to_db
from arraylab.spherical.repair import polar_analysis
from arraylab.spherical.transform import Grid

_ORDERS = ([-2, 0, 2], [-3, -1, 1, 3])  # even and odd; higher ones have no field near a pole
_FEWEST_HARMONICS = 4  # in the tail, which is the top sixth of the series
_EXPLAINED = 0.6  # the share of the tail's power that a fault must explain; of noise it explains a few per cent
_AGREEMENT = 0.4  # relative, between the halves of the tail; the antenna's own tail falls too steeply for that
_AS_WELL = 0.9  # drift has one more parameter, so a zero that explains this share of what drift does is likelier
_SMALLEST_ZERO = 0.1  # degrees
_SMALLEST_DRIFT = 0.1  # nepers or radians over the scan: 0.9 dB or 6°


def _tails(spectrum: Complex, grid: Grid, width: int) -> Complex:
    """The tails (term, batch, harmonic, sample) of the field, of one degree of zero, and of one neper of drift."""
    theta, tails = np.radians(grid.theta), []
    for parity, orders in enumerate(_ORDERS):
        k, analysis = grid.resolved(parity)[:-width], polar_analysis(grid, parity)
        field = spectrum[..., orders].transpose(2, 0, 1, 3).reshape(spectrum.shape[2], grid.rings, -1)
        angles, series, last = np.outer(theta, k) + np.pi / 2 * parity, analysis[:-width] @ field, analysis[-width:]
        slope, ramp = k * np.cos(angles) * np.radians(1), np.sin(angles) * theta[:, None] / np.pi
        tails.append([last @ field, last @ slope @ series, last @ ramp @ series])
    return np.concatenate(tails, axis=-1)


def _fit(tail: Complex, unit: Complex, *, real: bool) -> tuple[complex, float]:
    """The multiple of `unit` that is nearest to `tail`, and the share that it explains: 0 if the halves disagree."""
    if not (unit.any() and tail.any()):
        return 0, 0
    whole, low, high = (
        np.vdot(unit[part], tail[part]) / (np.vdot(unit[part], unit[part]).real or 1)
        for part in (slice(None), slice(len(tail) // 2), slice(len(tail) // 2, None))
    )
    size = whole.real if real else whole
    return complex(size), float(
        (abs(low - high) < _AGREEMENT * abs(whole)) * (abs(size) * norm(unit) / norm(tail)) ** 2
    )


def kinks(spectrum: Complex, grid: Grid) -> list[tuple[str, complex]]:
    """The fault that stands clear in each field of an `azimuthal_spectrum` that has one, with its size.

    That is a "zero" in degrees, or a "drift" from pole to pole as the logarithm of a complex gain.
    """
    width = grid.degree // 6
    found: list[tuple[str, complex]] = []
    if width < _FEWEST_HARMONICS or grid.order < 3:
        return []
    for tail, turned, drifted in zip(*_tails(spectrum, grid, width), strict=True):
        (zero, by_zero), (drift, by_drift) = _fit(tail, turned, real=True), _fit(tail, drifted, real=False)
        if by_zero > max(_EXPLAINED, _AS_WELL * by_drift):
            found += [("zero", zero)] * int(abs(zero) > _SMALLEST_ZERO)
        elif by_drift > _EXPLAINED and abs(drift) > _SMALLEST_DRIFT:
            found.append(("drift", drift))
    return found


def report(found: list[tuple[str, complex]], cases: int) -> None:
    """Warn of the `kinks` if they show in at least half of the `cases`, as the faults of a range do."""
    if 2 * len(found) < cases:
        return
    zeros, drifts = ([size for kind, size in found if kind == wanted] for wanted in ("zero", "drift"))
    if len(zeros) >= len(drifts):
        warn(
            f"the zero of theta seems to be off by {np.median(np.real(zeros)):+.1f}° or more: field has a kink at the "
            "pole, which distorts the beam. Align the range, so that the probe lies on the axis of phi at theta = 0"
        )
    else:
        drift = np.exp(max(drifts, key=abs))
        warn(
            "field seems to drift from ring to ring: it has a kink at the pole, as if the receiver changed by about "
            f"{to_db(drift):+.1f} dB and {np.angle(drift, deg=True):+.0f}° over the scan. Revisit one direction "
            "during the scan, and correct the drift with quality.repair"
        )
