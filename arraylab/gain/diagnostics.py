"""Checks that name what is wrong with a scan: its distances, its band, its beams, or antennas that stand too near."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavelength, wavenumber
from arraylab.gain.extrapolation import Extrapolation
from arraylab.gain.gating import Gate
from arraylab.gain.uncertainty import COVERAGE_FACTOR, DB_PER_NEPER
from arraylab.gain.virtual_array import distances
from arraylab.timedomain.sweeps import sample

# The distances. A coherence is the share of the power that adds up in phase over the positions: 1 in free space.
_UNITS = {"centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254, "feet": 0.3048, "decimetres": 0.1}
_STRETCHES = np.geomspace(0.4, 2.5, 47)  # Factors by which a step between positions may be misstated.
_COHERENT = 0.85  # An ordinary room leaves this much, and no wrong set of distances does.
_DIRECT_PATH_LEADS = 0.5  # Below this, multipath and noise outweigh the direct path.
_INCOHERENT = 0.3  # Random phases at N positions reach about 0.3·(1 + 1/N).

# The gate.
NARROWEST = 250e6  # A narrower band does not resolve an echo whose path is 2.4 m longer, as the floor's often is.
COARSEST = 40e6  # Coarser steps fold an echo whose path is 7.5 m longer onto the direct path.
_OWN_ECHO = 3e-9  # A steady pulse that comes sooner may well be the antenna's own.
_STEADY, _HARMFUL_PULSE = 0.8, 10 ** (-27 / 10)  # The coherent share of such a pulse, and the power that costs 0.4 dB.
_FEATURE, _FEATURE_OVER_RIPPLE = 0.25, 4.5  # In nepers, and over the median: more than the room's ripple reaches.
_WORST_SCATTER_DB = 0.6  # A gate that works leaves a tenth of this among the positions.

# The level against distance and across the beam.
_SIGNIFICANT = 4.0  # Standard errors, so that sound scans pass at all their frequencies.
NOTICED_DB, _WARNED_DB = 0.02, 0.1  # The departure from 1/d that widens the band, and the one that warns.
_BEAM_WARNED_DB, _BEAM_MODELLED_DB = 0.25, 3.0  # The mean roll-off that warns, and that a parabola no longer describes.
_SLOWEST_DECAY = (
    0.4  # The level falls as d to this power at about the Rayleigh range, inside which no series converges.
)
_COLLIMATED = 0.8  # With the Rayleigh ranges at this share of the distance, the near-field loss is over 2 dB.
WORST_MISFIT_DB = 0.15  # About the fit. It would take errors of the tape of 2 cm at 1.2 m.
_USELESS_BAND_DB = 1.0


def local_mean(values: Floats, frequency: Floats, width: float) -> Floats:
    """The mean over `width` hertz about each frequency. The window stays inside the band."""
    low = np.clip(frequency - width / 2, frequency[0], max(frequency[0], frequency[-1] - width))
    first, last = np.searchsorted(frequency, low), np.searchsorted(frequency, low + width * (1 + 1e-9), "right")
    sums = np.concatenate([[0], np.cumsum(values)])
    return np.maximum(sums[last] - sums[first], 0) / (last - first)


def _coherence(frequency: Floats, s21: Complex, distance: Floats) -> Floats:
    """The coherence if the direct path has the lengths `distance` (..., position)."""
    some = sample(frequency.size, 48)  # Uneven picks, so that delays do not alias.
    phase = np.angle(s21[:, some]) + wavenumber(frequency[some]) * distance[..., None]
    return np.mean(np.abs(np.exp(1j * phase).mean(axis=-2)) ** 2, axis=-1)


def is_weak(distance: Floats, frequency: Floats, s21: Complex) -> bool:
    """Whether noise or echoes outweigh the direct path, as in a null of the pattern. The distances must be right."""
    return bool(_coherence(frequency, s21, distance) < _DIRECT_PATH_LEADS)


def check_distances(name: str, points: Floats, offset: float, frequency: Floats, s21: Complex) -> bool:
    """Warn if the stated distances disagree with the way in which the delay changes, and say if they are far off.

    Only differences count, so a cable's delay does not matter.
    """
    distance = distances(points, offset)
    stated = _coherence(frequency, s21, distance)
    if stated > _COHERENT:
        return False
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
    # In a narrow band wrong distances can fit by chance, so a rival must win by more.
    wide = np.ptp(wavenumber(frequency)) * np.ptp(distance) > 4 or frequency[-1] > 1.5 * frequency[0]
    scores = _coherence(frequency, s21, np.array([*rivals.values()]))
    cause, score = list(rivals)[scores.argmax()], scores.max()
    stretched = _coherence(frequency, s21, np.outer(_STRETCHES, distance)) * wide
    lead = f"the distances of {name} disagree with the measured delays"
    if score > max(_DIRECT_PATH_LEADS, (1.2 if wide else 2) * stated, 0.9 * stretched.max()):
        if wide and cause in certain and score > 2 * stated:
            raise InputError(f"{lead}: {cause}")
        warn(f"{lead}: {cause}")
        return True
    if stretched.max() > max(_DIRECT_PATH_LEADS, 1.15 * stated):
        warn(
            f"{lead}, which change {_STRETCHES[stretched.argmax()]:.2g} times as fast; check the step between positions"
        )
    elif stated < _INCOHERENT * (1 + 1 / len(points)):
        warn(
            f"{lead}: only {stated:.0%} of the power adds up in phase. Check the positions and their units. If they "
            "are right, the phase drifts, or noise or echoes are stronger than the direct path"
        )
    return False


def gate_doubts(gate: Gate, frequency: Floats, removed: Floats, levels: Floats, weights: Floats) -> list[str]:
    """Why the gate cannot be trusted, if so. `removed` is what it took from the average, in nepers."""
    band, step = frequency[-1] - frequency[0], np.diff(frequency).max()
    doubts = []
    if step > COARSEST * (1 + 1e-9):
        doubts.append(
            f"frequency steps of {step / 1e6:.3g} MHz are too coarse for the gate: echoes whose path is more than "
            f"{c / step:.2g} m longer than the direct one fold back into it. Sweep in steps of "
            f"{COARSEST / 2e6:g} MHz or less"
        )
    level = np.sqrt(local_mean(removed**2, frequency, band / 40))
    near = (gate.times > gate.stop) & (gate.times < _OWN_ECHO)
    near &= gate.coherent > np.maximum(_STEADY * gate.total, _HARMFUL_PULSE)
    near &= gate.coherent >= np.maximum(np.roll(gate.coherent, 1), np.roll(gate.coherent, -1))
    narrow = f"the band of {band / 1e6:.4g} MHz is too narrow"
    rings = "the antenna rings too long"
    cure = "Sweep a wider band, move away from the nearest surface, or use method='average'"
    if band < NARROWEST:
        doubts.append(f"{narrow} for the gate, which cannot remove echoes within {2 * c / band:.2g} m of path. {cure}")
    elif gate.leak > _HARMFUL_PULSE:
        doubts.append(
            f"{rings}, or {narrow} to part it from the first echo: the response is still at "
            f"{10 * np.log10(gate.leak):.0f} dB where the gate closes, after {gate.stop * 1e9:.2g} ns. {cure}"
        )
    elif near.any():
        echo = np.where(near, gate.coherent, 0).argmax()
        doubts.append(
            f"the gate cuts off a pulse of {10 * np.log10(gate.coherent[echo]):.0f} dB that comes "
            f"{gate.times[echo] * 1e9:.2g} ns after the direct one at every position. Either {rings}, and its own echo "
            "is lost, or a surface stands close behind the fixed antenna. Move it away, or use method='average'"
        )
    elif level.max() > max(_FEATURE, _FEATURE_OVER_RIPPLE * np.median(level)):
        doubts.append(
            f"{rings} near {frequency[level.argmax()] / 1e9:.4g} GHz: the gate smooths away a narrow feature of "
            f"{DB_PER_NEPER * level.max():.1f} dB there. Use method='average' for it"
        )
    # A level that changes alike at all frequencies is no fault of the gate.
    elif not doubts and (left := _scatter_db(levels / levels.mean(axis=1, keepdims=True), weights)) > _WORST_SCATTER_DB:
        doubts.append(
            f"the positions still differ by {left:.1f} dB rms after the gate. Either a surface is so near that its "
            f"reflection merges with the direct path, or {rings}, or {narrow} for this room, or the signal is noisy. "
            + cure
        )
    return doubts


def _scatter_db(levels: Floats, weights: Floats) -> float:
    """The rms scatter of `levels` among the positions, in dB, at the median frequency."""
    some = levels[:, sample(levels.shape[1], 256)]
    return float(DB_PER_NEPER * np.sqrt(np.median(weights @ (some / (weights @ some) - 1) ** 2)))


def misfit_db(levels: Floats, weights: Floats) -> float:
    """The rms scatter among the positions of their mean `levels` over the band, in which noise and echoes cancel."""
    return _scatter_db(np.mean(levels / (weights @ levels), axis=1, keepdims=True), weights)


def beam_loss(points: Floats, distance: Floats, weights: Floats, levels: Floats) -> float:
    """The nepers that the average loses off the axis of the beams, or 0 if the levels show no such loss."""
    slant, used = np.sum(points[:, 1:] ** 2, axis=1) / distance**2, weights > 0
    # The term in x keeps an error in the 1/d law from passing for a beam.
    along = points[:, 0] - points[:, 0].mean()
    design = np.column_stack([slant, slant**0, *[along] * bool(np.ptp(along[used]))]) * np.sqrt(weights)[:, None]
    if np.ptp(np.hypot(*points[used, 1:].T)) < 1e-6 or np.linalg.matrix_rank(design) < design.shape[1]:
        return 0.0
    level, solver = np.log(levels.mean(axis=1)) * np.sqrt(weights), np.linalg.pinv(design)
    fit = solver @ level
    error = np.linalg.norm(level - design @ fit) * np.linalg.norm(solver[0]) / max(used.sum() - fit.size, 1) ** 0.5
    return float(-fit[0] * (weights @ slant)) if -fit[0] > _SIGNIFICANT * error else 0.0


def beam_doubts(name: str, loss_db: float) -> list[str]:
    """What to say of positions that lose `loss_db` off the axis, if that is worth saying."""
    text = (
        f"the beam rolls off across {name}: the positions off the line of sight leave the antennas' beams, which "
        f"lowers the mean level by {loss_db:.1f} dB. Narrow the grid in y and z, start further away, or use the "
        "centre row"
    )
    if loss_db > _BEAM_MODELLED_DB:
        return [f"{text}. To get the gain from a plane across the whole beam, use planar.far_field"]
    return [text] if loss_db > _BEAM_WARNED_DB else []


def check_beam(name: str, loss_db: float, *, corrected: bool) -> bool:
    """Whether the positions lose so much off the axis that it hides all else. It warns of less, unless `corrected`."""
    severe = loss_db > _BEAM_MODELLED_DB
    for doubt in beam_doubts(name, loss_db) if severe or not corrected else ():
        warn(doubt)
    return severe


def departs(fit: Extrapolation, least_db: float) -> bool:
    """Whether the level departs from 1/d by more than `least_db`, and by more than the scatter explains."""
    return bool((np.abs(fit.departure) > np.maximum(_SIGNIFICANT * fit.departure_error, least_db / DB_PER_NEPER)).any())


def near_field_evidence(fit: Extrapolation, distance: Floats, levels: Floats) -> str:
    """What shows that the row lies so deep in the near field that no gain follows from it, if anything does."""
    # The exponent of the decay is the median over pairs of positions (Theil-Sen), which one bad sweep does not sway.
    some = sample(distance.size, 100)
    rise, run = (np.subtract.outer(*[np.log(part[some])] * 2) for part in (levels.mean(axis=1), distance))
    decay = 1 - np.median(rise[run > run.max() / 10] / run[run > run.max() / 10])
    if decay < _SLOWEST_DECAY and np.median(fit.departure - _SIGNIFICANT * fit.departure_error) > 0:
        return f"the level goes as d^{-decay:.1f}, not as 1/d"
    if (reach := np.median(fit.reach)) > _COLLIMATED * distance.min() and departs(fit, _WARNED_DB):
        return f"antennas with these gains keep their beams collimated for {reach:.2g} m"
    return ""


def check_near_field(name: str, fit: Extrapolation, distance: Floats, levels: Floats, *, refuse: bool) -> bool:
    """Whether the row lies deep in the near field, in which case it warns, or else `refuse`s."""
    if not (evidence := near_field_evidence(fit, distance, levels)):
        return False
    message = (
        f"{name} lies deep in the near field, from {distance.min():.3g} to {distance.max():.3g} m: {evidence}. No "
        "gain follows from such a row. Start further away, or scan a plane and use the near-field transform "
        "planar.far_field. If x counts from the start of a rail, give that start's distance as offset="
    )
    if refuse:
        raise InputError(message)
    warn(message)
    return True


def check_decay(name: str, fit: Extrapolation, weights: Floats, *, fitted: bool) -> None:
    """Warn if an average is biased because the level does not fall as 1/d. `fitted` distances hide most of that."""
    cure = "Use method='extrapolated'; offset='fit' corrects only a phase centre that stays put"
    worst = DB_PER_NEPER * fit.departure[np.abs(fit.departure).argmax()]
    bias, doubt = weights @ fit.course, COVERAGE_FACTOR * np.sqrt(sum(fit.variances.values()))
    if departs(fit, _WARNED_DB) and not fitted:
        warn(
            f"the level of {name} departs from 1/d by up to {worst:+.2f} dB between the nearest and the furthest "
            "position. The phase centres are not at the tape's marks, the far field is not reached, or the VNA "
            f"drifted. uncertainty_db includes the bias. {cure}"
        )
    elif fitted and (np.abs(bias) > np.maximum(doubt, 2 * _WARNED_DB / DB_PER_NEPER)).any():
        warn(
            f"the offset does not explain how the level of {name} departs from 1/d: the phase centres move with "
            f"frequency, or the far field is not reached. uncertainty_db includes the bias. {cure}"
        )


def check_extrapolation(name: str, fit: Extrapolation, distance: Floats, levels: Floats, weights: Floats) -> None:
    """Warn if the corrected `levels` still disagree, or if the row does not determine the limit."""
    band_db = COVERAGE_FACTOR * DB_PER_NEPER * np.sqrt(np.median(sum(fit.variances.values())))
    if (misfit := misfit_db(levels, weights)) > WORST_MISFIT_DB:
        warn(
            f"the levels of {name} scatter by {misfit:.2f} dB rms about the extrapolation, which magnifies that. "
            "The likely cause is a reflection from a surface near the line of sight, or else a cable that moved. "
            "Raise the antennas, lay absorber, or sweep a wider band"
        )
    elif band_db > _USELESS_BAND_DB:
        warn(
            f"the row from {distance.min():.3g} to {distance.max():.3g} m leaves the extrapolation uncertain by "
            f"{band_db:.1f} dB. Make the furthest distance at least twice the nearest, and not much less than 2D²/λ"
        )


def check_far_field(
    nearest: float, frequency: Floats, gain_db: Floats, antenna_size: ArrayLike | None, *, extrapolated: bool
) -> None:
    """Warn of positions nearer than a wavelength, or than 2D²/λ; an extrapolation may start at a tenth of that.

    Without a size, D is the least that can give the gain.
    """
    lam, (share, rule) = wavelength(frequency), (0.1, "0.2·D²/λ") if extrapolated else (1, "2D²/λ")
    if antenna_size is None:
        # A disc of diameter D has a gain of (πD/λ)² at most; 3 dB are allowed for ripple and for small antennas.
        needed, rule = lam * 10 ** (gain_db / 10) / np.pi**2, f"{rule} for the smallest antenna with this gain"
        typical = np.median(np.nan_to_num(gain_db))
        if nearest > 20 and typical > 30:  # Few rooms are so long, and few antennas so good.
            warn(f"a gain of {typical:.0f} dBi at {nearest:g} m is suspect; are centimetres taken for metres?")
            return
    else:
        needed = 2 * checks.reals("antenna_size", antenna_size, above=0).max() ** 2 / lam
    for limit, words in ((share * needed, rule), (lam, "one wavelength")):
        if (short := nearest < limit).any():
            warn(
                f"the nearest position, {nearest:.3g} m, is short of the far field from "
                f"{frequency[short].min() / 1e9:.4g} to {frequency[short].max() / 1e9:.4g} GHz, where it should be at "
                f"up to {limit[short].max():.3g} m ({words}). Leave out the near positions, start further away, "
                "or scan a plane for planar.far_field"
            )
            return
