"""Checks for the exercises of the chamber notebook."""

from __future__ import annotations

import math

from scipy.constants import c

from arraylab.basics import checks
from arraylab.chamber import azimuth_tolerance, bessel_nulls
from arraylab.course.exercises import Verdict, compare, exercise


@exercise
def first_null(answer: float) -> Verdict:
    """The lowest frequency, in hertz, at which a ring of 0.3 m radius is blind to mode 0."""
    null = float(bessel_nulls(0.3, 0, 1e9).frequency[0])
    mistakes = {
        "Give hertz, not GHz.": null / 1e9,
        "Give hertz, not MHz.": null / 1e6,
        "The argument is kr with k = 2πf/c: you left out the 2π.": null * 2 * math.pi,
        "Use the radius, not the diameter.": null / 2,
    }
    return compare(answer, null, 0.01 * null, hint="Solve J₀(kr) = 0; its first zero is 2.405.", mistakes=mistakes)


@exercise
def turntable_error(answer: float) -> Verdict:
    """The angle error, in degrees, at which the paper's ring has a mean sidelobe level of −30 dB at 1 GHz."""
    error = checks.number("the answer", answer, at_least=0)
    level = float(azimuth_tolerance(314, 0.5, 1e9, angle_error=error, trials=1000).mean_sidelobe_db)
    right = abs(level + 30) <= 0.5
    advice = "" if right else f" Try a {'smaller' if level > -30 else 'larger'} error."
    return Verdict(right, f"{error:g}° gives {level:.1f} dB.{advice}")


@exercise
def floor_delay(answer: float) -> Verdict:
    """The floor path's delay after the direct path, in seconds, between antennas 3 m apart and 1.5 m high."""
    mirrored = math.hypot(3, 2 * 1.5)
    delay = (mirrored - 3) / c
    mistakes = {
        "Give seconds, not nanoseconds.": delay * 1e9,
        "That is the whole path's delay: subtract the direct path's.": mirrored / c,
        "The image lies as far below the floor as the antenna is above it.": (math.hypot(3, 1.5) - 3) / c,
    }
    return compare(answer, delay, 0.02 * delay, hint="Mirror the transmitter in the floor.", mistakes=mistakes)
