"""The whole way from a measured cut to the antenna's pattern: repair, translate, time gate and mode filter."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.turntable.cut import DIMS, Sweep, cuts_of, each_cut
from arraylab.turntable.cylindrical_modes import Basis, Orders, power
from arraylab.turntable.gating import Gate
from arraylab.turntable.mode_filtering import Filter, Filtered, at_given_angles
from arraylab.turntable.offset.location import is_resolved
from arraylab.turntable.probe import Probe
from arraylab.turntable.translation import pattern_of, shaped_like

STEPS = ("repair", "time gate", "mode filter")


def _widths_that_help(sweep: Sweep, place: Any, widths: Orders, gate: Gate | None) -> Orders:
    """The mode filter's `widths`, opened wide where it could only do harm.

    That is so if the gate has cut the multipath off cleanly, the offset is too small for the filter to separate any,
    and the modes beyond the filter arrive with the direct path. They then belong to the antenna or its ground plane.
    """
    if gate is None or gate.ringing is not None or is_resolved(sweep, place, widths)[sweep.in_band].mean() > 0.5:
        return widths
    translated = gate.cut.values
    if not gate.has_pulse(translated - Basis.on(sweep.phi, widths.max()).lowpass(translated, widths)):
        return widths
    return np.maximum(widths, sweep.phi.size // 3)  # The highest third of the modes still shows the floor.


def _variance(result: Filtered, otherwise_gated: Complex) -> Floats:
    """The variance (frequency, phi) of the filtered pattern.

    The floor beyond the mode filter is taken to go on beneath it. To that comes how far the pattern moves with
    other limits of the gate, and with a filter that is two orders wider.
    """
    basis = Basis.on(result.sweep.phi, result.widths.max() + 2)
    beneath = result.floor[:, None] * (basis.orders <= result.widths[:, None]) @ basis.rows**2
    change = power(basis.lowpass(otherwise_gated, result.widths + 2) - result.filtered)
    # The change at one point may vanish by chance, so it is averaged over a few per cent of the band and of the turn.
    order = np.argsort(result.sweep.k)
    change[order] = ndimage.uniform_filter(change[order], [1 + size // 20 for size in change.shape]).clip(0)
    return beneath + change


def _checked_gate(gate: bool | ArrayLike) -> bool | tuple[float, float]:
    if isinstance(gate, bool | np.bool_):
        return bool(gate)
    start, stop = checks.interval("gate", gate)
    if not start < 0 < stop < 1e-3:
        raise InputError(
            f"gate takes the seconds before and after the direct path's peak, such as (-1e-9, 4e-9); got {gate!r}"
        )
    return start, stop


def clean_pattern(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    offset: Any = None,
    offset_angle: Any = None,
    gate: bool | ArrayLike = True,
    probe_beamwidth: float | xr.DataArray | None = None,
    probe_pattern: xr.DataArray | None = None,
    margin: float = 2,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The pattern of the antenna under test (AUT), from a cut that was measured in an ordinary room.

    The cut is repaired, translated to the turntable's axis, time gated and mode filtered::

        pattern = filter(gate(s21·(R/distance)·exp(+jk(R − distance))/probe))

    where R is the length of the direct path. The gate removes the echoes that arrive late, from whatever direction. The
    mode filter removes those that come from another direction, however early. A sweep that is too sparse to gate is
    only filtered. The level is kept: the result is the S21 that the AUT would give on the axis, in free space.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The maximum radial extent (MRE) of the antenna under test (AUT) in metres, without its offset.
    offset, offset_angle : float or DataArray, optional
        The AUT's offset in metres and its start angle in degrees, such as those of `find_offset`. One that is left out
        is found from the cut.
    gate : bool or (float, float)
        True finds the gate's limits from the cut, and False leaves the gate out. A pair gives the limits in seconds
        from the direct path's peak, such as ``(-1e-9, 4e-9)``.
    probe_beamwidth : float or DataArray, optional
        The fixed antenna's half-power beamwidth (HPBW) in the plane of the cut, in degrees: one number, or values over
        ``frequency``. An AUT off the axis moves through that beam, which is taken as Gaussian and divided out.
    probe_pattern : DataArray, optional
        In place of the beamwidth, the fixed antenna's own pattern over ``phi`` in degrees, with its boresight at 0°,
        and optionally over ``frequency``. It holds amplitudes, or levels if its units are dB. Its phase is not used.
    margin : float
        N₀, the number of modes added to the filter's width k·antenna_radius.
    repair : bool
        Whether to repair bad sweeps, leakage, drift and errors of the path length first.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        The complex ``pattern`` and the standard uncertainty of its level, ``uncertainty_db``, with the shape of `s21`.
        ``removed_db`` is the power that each ``step`` removed, relative to the pattern's. ``gate_start`` and
        ``gate_stop`` are the gate's limits in seconds on the raw cut at each angle, or NaN without a gate. ``in_band``
        is 1 at the frequencies where the AUT works. The coordinates ``offset``, ``offset_angle``, ``highest_mode`` and
        ``aspect`` are those of `filter_modes`.

    References
    ----------
    For the translation and the mode filter, Chen, Wang and Gregson, "Determination of antenna displacement from a
    single cut quasi-farfield pattern for cylindrical mode filtering applications", eq. (1) and section I.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=np.linspace(8e9, 12e9, 101), reflection_db=-10)
    >>> clean = clean_pattern(cut, distance=3.6, antenna_radius=0.01)
    >>> bool(abs(clean.pattern / cut.true_pattern - 1).max() < 0.03)
    True
    """
    settings = Filter(antenna_radius, "adaptive", margin, 0.0, spreading=True, neighbours=True, repair=repair)
    limits, probe = _checked_gate(gate), Probe.given(probe_beamwidth, probe_pattern)

    def work(sweep: Sweep, offset: Any, offset_angle: Any, raw: xr.DataArray) -> xr.Dataset:
        sweep, place, widths = settings.prepare(sweep, offset, offset_angle, progress)
        translated = sweep.range.centred(sweep.samples, sweep.k, place, spreading=True) / probe.gain(sweep, place)
        chosen = limits if isinstance(limits, tuple) else None
        used = Gate.on(sweep, translated, widths, antenna_radius, chosen) if limits else None
        gated, otherwise = (translated, translated) if used is None else used.apply()
        result = settings.filter(sweep, place, gated, _widths_that_help(sweep, place, widths, used))

        pattern = pattern_of(sweep, at_given_angles(result), place, "Clean pattern")
        nearest = sweep.nearest()
        relative = np.sqrt(_variance(result, otherwise))[:, nearest] / np.maximum(
            np.abs(pattern.values[sweep.rows]), 1e-300
        )
        measured, mended = raw.transpose(*DIMS).values, sweep.source.values
        # Conjugation, which turns the data to our sign of the phase, removes nothing.
        removed = [
            min(
                np.linalg.norm(np.nan_to_num(part - mended, posinf=0, neginf=0)) for part in (measured, measured.conj())
            )
        ]
        removed += [np.linalg.norm(translated - gated), np.linalg.norm(gated - result.filtered)]
        ends = np.full(2, np.nan) if used is None else used.delay + np.array([used.start, used.stop])
        start, stop = ends[:, None] + sweep.range.excess(np.mean(place)) / c
        variables = {
            "pattern": pattern,
            "uncertainty_db": (DIMS, sweep.over_frequency(to_db(1 + relative)), described("Uncertainty", "dB")),
            "removed_db": (
                "step",
                to_db(np.array(removed) / np.linalg.norm(result.filtered)),
                described("Power removed", "dB"),
            ),
            "gate_start": ("phi", start[nearest], described("Start of the gate", "s")),
            "gate_stop": ("phi", stop[nearest], described("End of the gate", "s")),
            "in_band": sweep.in_band_variable(),
        }
        coords = {
            "step": ("step", np.array(STEPS, object), described("Step")),
            "highest_mode": ("frequency", sweep.over_frequency(result.widths, -1), described("Highest mode kept")),
        }
        return xr.Dataset(variables, coords)

    result = each_cut(s21, distance, work, repair=repair, offset=offset, offset_angle=offset_angle, raw=cuts_of(s21))
    setup: dict[str, Any] = {"distance": distance, "antenna_radius": antenna_radius, "margin": margin}
    return label(shaped_like(s21, result), **setup, gate=np.array(limits) + 0, repair=repair, probe=probe.name)
