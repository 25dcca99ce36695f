"""For the turntable notebook: the comparison of the Vivaldi with its anechoic cut, and the exercises' checks."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.course.exercises import Verdict, compare, exercise
from arraylab.turntable import simulate

_HIDDEN_OFFSET = 0.8137
#: The anechoic chamber's table turns the other way: its angle is this many degrees less that of the room's.
_ANECHOIC_ZERO = 165.0
#: The rms difference of levels is taken down to this far below the peak.
_COMPARED_DB = -15.0


def at_room_angles(anechoic: xr.DataArray, room: xr.DataArray) -> xr.DataArray:
    """The amplitudes of the Vivaldi's `anechoic` cut, at the angles of its cut in the `room`."""
    return abs(anechoic).interp(phi=(_ANECHOIC_ZERO - room.phi.values) % 360).assign_coords(phi=room.phi)


def on_scale_of(reference: xr.DataArray, pattern: xr.DataArray) -> xr.DataArray:
    """The `reference` amplitudes, scaled at each of their frequencies to the rms of `pattern` over the angles."""
    level = abs(pattern.reset_coords(drop=True)).interp(frequency=reference.frequency)
    return reference * np.sqrt((level**2).mean("phi") / (reference**2).mean("phi"))


def pattern_errors(pattern: xr.DataArray, reference: xr.DataArray) -> tuple[float, float]:
    """The error power of a pattern's amplitudes in dB, and the rms error of its levels within 15 dB of the peak.

    Both patterns are scaled to unit rms at each frequency of the `reference`, since two ranges differ in their loss.
    """
    level = abs(pattern.reset_coords(drop=True)).interp(frequency=reference.frequency)
    level, reference = (part / np.sqrt((part**2).mean("phi")) for part in (level, reference))
    difference = (to_db(level) - to_db(reference)).where(reference > from_db(_COMPARED_DB) * reference.max("phi"))
    return float(10 * np.log10(((level - reference) ** 2).mean())), float(np.sqrt((difference**2).mean()))


def mystery_cut() -> xr.DataArray:
    """A simulated cut at one frequency, of an antenna of 1 cm radius, at a range of 3.6 m. Its offset is not told."""
    return simulate(offset=_HIDDEN_OFFSET, offset_angle=-112, antenna="horizontal_90", frequency=31e9, seed=4).s21


@exercise
def angles_needed(answer: float) -> Verdict:
    """How many angles a turn needs to resolve the modes |m| ≤ k·r of an antenna 0.6 m off the axis, at 40 GHz."""
    highest = float(wavenumber(40e9)) * 0.6
    mistakes = {
        "That is the highest order. The modes run from −kr to +kr.": highest,
        "k is 2π/λ: you left out the 2π.": highest / math.pi,
        "That is the step in degrees; give the number of angles.": 180 / highest,
    }
    return compare(answer, 2 * highest + 1, 15, hint="Count one angle for each mode.", mistakes=mistakes)


@exercise
def mystery_offset(answer: float) -> Verdict:
    """The offset of `mystery_cut`, in metres."""
    phase = np.unwrap(np.angle(mystery_cut().values.ravel()))
    mistakes = {
        "Give metres, not millimetres.": 1e3 * _HIDDEN_OFFSET,
        "The raw phase jumps by more than 180° a step, and cannot be unwrapped.": np.ptp(phase) / wavenumber(62e9),
    }
    return compare(answer, _HIDDEN_OFFSET, 3e-4, hint="Try the method that copes with nulls.", mistakes=mistakes)


@exercise
def strongest_reflection(answer: float) -> Verdict:
    """The level in dB, relative to the direct path, of the one reflection that gives a site VSWR of 6 dB."""
    ratio = float(from_db(6))
    reflection = (ratio - 1) / (ratio + 1)
    level = float(to_db(reflection))
    mistakes = {
        "It is weaker than the direct path, hence negative.": -level,
        "ρ is an amplitude: use 20·log10.": level / 2,
        "That is ρ itself; give it in dB.": reflection,
    }
    return compare(answer, level, 0.15, hint="Solve (1 + ρ)/(1 − ρ) = 2.", mistakes=mistakes)
