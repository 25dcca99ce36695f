"""Checks for the exercises of the imaging notebook."""

from __future__ import annotations

import math

from arraylab.basics.units import to_db
from arraylab.course.exercises import Verdict, compare, exercise


@exercise
def least_row_spacing(answer: float) -> Verdict:
    """The least dy, in wavelengths, for which the tuned window fits when dx is 0.6 λ."""
    least = 1 / math.sqrt(4 - 1 / 0.6**2)
    mistakes = {
        "That holds for a square grid. Here the narrower dx leaves less room along v.": math.sqrt(0.5),
        "That fits the window's sides. Its corners must be visible too.": 0.5,
        "That is the window's half-height; dy is λ over twice that.": 0.5 / least,
    }
    hint = "The corner (λ/2dx, λ/2dy) must lie on the unit circle."
    return compare(answer, least, 0.01, hint=hint, mistakes=mistakes)


@exercise
def dead_element_level(answer: float) -> Verdict:
    """The level, in dB from its neighbours, that the circular window gives a dead element in a uniform 0.8 λ grid."""
    own = math.pi * 0.8**2
    mistakes = {
        "That is what the element itself adds. Subtract it from the 1 of a sound array.": float(to_db(own)),
        "That is for 0.72 λ; this grid has 0.8 λ.": float(to_db(math.pi * 0.72**2 - 1)),
    }
    hint = "A sound array reads 1, of which the element's own share is π·d²/λ²."
    return compare(answer, float(to_db(own - 1)), 0.3, hint=hint, mistakes=mistakes)


@exercise
def phase_correction(answer: float) -> Verdict:
    """The phase, in degrees, to add to the paper's element (5, 8)."""
    mistakes = {"That is the error. The correction undoes it.": 10.0, "Give degrees, not radians.": math.radians(-10)}
    hint = "Read it from imaging.faults, for least squares: it is element 91."
    return compare(answer, -10.0, 0.1, hint=hint, mistakes=mistakes)
