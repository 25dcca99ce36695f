"""Checks that name what is wrong with a scan: its distances, its band, or antennas that stand too near."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavelength, wavenumber
from arraylab.gain.gate import Gate
from arraylab.gain.uncertainty import DB_PER_NEPER, local_mean
from arraylab.gain.virtual_array import distances

_UNITS = {"centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254, "feet": 0.3048, "decimetres": 0.1}
_STRETCHES = np.geomspace(0.4, 2.5, 47)
NARROWEST = 250e6
_COARSEST = 40e6
_OWN_ECHO = 3e-9  # a steady pulse that comes sooner may well be the antenna's own


def _agreement(phasors: Complex, k: Floats, distance: Floats) -> float:
    """The share of the power that adds up in phase if the direct path has these lengths: 1 in free space."""
    return float(np.mean(np.abs((phasors * np.exp(1j * k * distance[:, None])).mean(axis=0)) ** 2))


def check_distances(
    name: str, points: Floats, offset: float, frequency: Floats, s21: Complex, *, blame: bool = True
) -> None:
    """Compare the stated distances with the way in which the delay changes between positions.

    Only differences count, so a cable's delay does not matter. Without `blame` the distances are known to be right, and
    the sweeps are merely weak, as in a null of the pattern.
    """
    distance = distances(points, offset)
    some = np.argsort(np.arange(frequency.size) * 0.618034 % 1)[:48]  # Uneven picks, so that delays do not alias.
    k, phasors = wavenumber(frequency[some]), np.exp(1j * np.angle(s21[:, some]))
    stated = _agreement(phasors, k, distance)
    if stated > 0.85:
        return
    if not blame:
        if stated < 0.5:
            warn(f"in some scans of {name}, noise or echoes are stronger than the direct path; see uncertainty_db")
        return
    rivals = {
        f"the positions look like {unit} taken for metres; convert them, as with units={{'x': {scale}}} in "
        "io.read_sweeps": distances(points * scale, offset)
        for unit, scale in _UNITS.items()
    }
    certain = list(rivals)[:3]  # A strong echo from the side can pass for feet or decimetres.
    rivals["the positions look 100 times too small; were metres read as centimetres?"] = 100 * distance
    rivals["the positions look 1000 times too small; were metres read as millimetres?"] = 1000 * distance
    rivals["the delay is the same everywhere; did the antenna move, or is one file repeated?"] = 0 * distance
    rivals[
        "the delay falls as the distance grows; either x runs backward, or the data are conjugated and need .conj()"
    ] = -distance
    if np.abs(centre := points.mean(axis=0) * [0, 1, 1]).max() > 1e-6:
        rivals[
            f"y and z count from the line of sight, yet the delays put that near y = {centre[1]:.3g}, "
            f"z = {centre[2]:.3g}; subtract the fixed antenna's place"
        ] = distances(points - centre, offset)
    wide = np.ptp(k) * np.ptp(distance) > 4 or frequency[-1] > 1.5 * frequency[0]
    scores = {cause: _agreement(phasors, k, rival) for cause, rival in rivals.items()}
    cause = max(scores, key=scores.__getitem__)
    stretched = [_agreement(phasors, k, scale * distance) for scale in _STRETCHES] if wide else [0.0]
    lead = f"the distances of {name} disagree with the measured delays"
    if scores[cause] > max(0.5, (1.2 if wide else 2) * stated, 0.9 * max(stretched)):
        if wide and cause in certain and scores[cause] > 2 * stated:
            raise InputError(f"{lead}: {cause}")
        warn(f"{lead}: {cause}")
    elif max(stretched) > max(0.5, 1.15 * stated):
        scale = _STRETCHES[np.argmax(stretched)]
        warn(f"{lead}, which change {scale:.2g} times as fast; check the step between positions")
    elif stated < 0.3 + 0.3 / len(points):
        warn(
            f"{lead}: only {stated:.0%} of the power adds up in phase. Check the positions and their units; "
            "else the phase drifts, or noise or echoes are stronger than the direct path"
        )


def gate_doubts(gate: Gate, frequency: Floats, removed: Floats, spread: Floats) -> list[str]:
    """Why the gate cannot be trusted, if so. `removed` is what it took from the average, in nepers."""
    band, step = frequency[-1] - frequency[0], np.diff(frequency).max()
    doubts = []
    if step > _COARSEST * (1 + 1e-9):
        doubts.append(
            f"frequency steps of {step / 1e6:.3g} MHz are too coarse for the gate: echoes more than {c / step:.2g} m "
            f"longer than the direct path fold back into it; sweep in steps of {_COARSEST / 2e6:g} MHz or less"
        )
    level = np.sqrt(local_mean(removed**2, frequency, band / 40))
    near = (gate.times > gate.stop) & (gate.times < _OWN_ECHO) & (gate.coherent > np.maximum(0.8 * gate.total, 2e-3))
    near &= gate.coherent >= np.maximum(np.roll(gate.coherent, 1), np.roll(gate.coherent, -1))
    narrow = f"the band of {band / 1e6:.4g} MHz is too narrow"
    rings = "the antenna rings too long"
    cure = "sweep a wider band, move away from the nearest surface, or use method='average'"
    if band < NARROWEST:
        doubts.append(f"{narrow} for the gate, which cannot remove echoes within {2 * c / band:.2g} m of path; {cure}")
    elif gate.leak > 10 ** (-27 / 10):
        doubts.append(
            f"{rings}, or {narrow} to part it from the first echo: the response is still at "
            f"{10 * np.log10(gate.leak):.0f} dB where the gate closes, after {gate.stop * 1e9:.2g} ns; {cure}"
        )
    elif near.any():
        echo = np.where(near, gate.coherent, 0).argmax()
        doubts.append(
            f"the gate cuts off a pulse of {10 * np.log10(gate.coherent[echo]):.0f} dB that comes "
            f"{gate.times[echo] * 1e9:.2g} ns after the direct one at every position: either {rings}, and its own echo "
            "is lost, or a surface stands close behind the fixed antenna; move it away, or use method='average'"
        )
    elif level.max() > max(0.25, 4.5 * np.median(level)):
        doubts.append(
            f"{rings} near {frequency[level.argmax()] / 1e9:.4g} GHz: the gate smooths away a narrow feature of "
            f"{DB_PER_NEPER * level.max():.1f} dB there; use method='average' for it"
        )
    elif not doubts and (left := DB_PER_NEPER * np.sqrt(np.median(spread))) > 0.6:
        doubts.append(
            f"the positions still differ by {left:.1f} dB rms after the gate: {narrow} for this room, {rings}, the "
            f"signal is noisy, or the positions leave the beam; {cure}"
        )
    return doubts


def check_far_field(nearest: float, frequency: Floats, gain_db: Floats, antenna_size: ArrayLike | None) -> None:
    """Warn of positions nearer than a wavelength or 2D²/λ. Without a size, D is the least that can give the gain."""
    lam = wavelength(frequency)
    if antenna_size is None:
        # A disc of diameter D has a gain of (πD/λ)² at most; 3 dB are allowed for ripple and for small antennas.
        needed, rule = lam * 10 ** (gain_db / 10) / np.pi**2, "2D²/λ for the smallest antenna with this gain"
    else:
        needed, rule = 2 * checks.reals("antenna_size", antenna_size, above=0).max() ** 2 / lam, "2D²/λ"
    if nearest > 20 and np.median(gain_db) > 30 and antenna_size is None:
        warn(f"a gain of {np.median(gain_db):.0f} dBi at {nearest:g} m is suspect; are centimetres taken for metres?")
        return
    for limit, words in ((needed, rule), (lam, "one wavelength")):
        if (short := nearest < limit).any():
            warn(
                f"the nearest position, {nearest:.3g} m, is short of the far field from "
                f"{frequency[short].min() / 1e9:.4g} to {frequency[short].max() / 1e9:.4g} GHz, where it starts at "
                f"up to {limit[short].max():.3g} m ({words}); leave out the near positions, or start further away"
            )
            return
