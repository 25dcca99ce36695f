"""Checks for the exercises of the Butler notebook."""

from __future__ import annotations

import math

from scipy.special import jv

from arraylab.basics import checks
from arraylab.basics.units import to_db, wavelength
from arraylab.butler import calibrate, optimum_radius, simulate, tolerance_study
from arraylab.butler.simulator import THESIS_RADIUS
from arraylab.course.exercises import Verdict, compare, exercise


@exercise
def ring_radius(answer: float) -> Verdict:
    """Check the recommended radius of a ring of 12 elements at 2.4 GHz.

    Parameters
    ----------
    answer
        The radius in metres.

    Returns
    -------
    Verdict
        Whether the answer is right, with a hint if it is not.

    Examples
    --------
    >>> bool(ring_radius(0.0937))
    True
    """
    radius = float(optimum_radius(12, 2.4e9))
    mistakes = {
        "Give metres, not millimetres.": 1e3 * radius,
        "That is R_max = Nλ/4π, at which the elements are λ/2 apart.": radius * 4 / math.pi,
        "That is λ/2, which is R_opt only for 8 elements.": float(wavelength(2.4e9)) / 2,
    }
    return compare(answer, radius, 0.01 * radius, hint="R_opt = Nλ/16, with λ = c/f.", mistakes=mistakes)


@exercise
def alias_level(answer: float) -> Verdict:
    """Check the level of the strongest alias at the port of mode 3, for 8 isotropic elements at kR = π.

    Parameters
    ----------
    answer
        The level in dB relative to the mode.

    Returns
    -------
    Verdict
        Whether the answer is right, with a hint if it is not.

    Examples
    --------
    >>> bool(alias_level(-16.1))
    True
    """
    level = float(to_db(jv(5, math.pi) / jv(3, math.pi)))
    mistakes = {
        "The Bessel functions are amplitudes: use 20·log10.": level / 2,
        "The alias is weaker than the mode: the level is negative.": -level,
        "Order 3 + 8 is an alias, but 3 − 8 is far stronger.": float(to_db(jv(11, math.pi) / jv(3, math.pi))),
    }
    return compare(answer, level, 0.3, hint="Eight samples cannot tell order 3 from 3 − 8.", mistakes=mistakes)


@exercise
def phase_tolerance(answer: float) -> Verdict:
    """Check the phase error of Λ at which 90 % of the thesis's arrays meet −25 dB at every angle.

    Parameters
    ----------
    answer
        The rms phase error in degrees.

    Returns
    -------
    Verdict
        Whether the answer is right, with a hint if it is not.

    Examples
    --------
    >>> bool(phase_tolerance(30))
    False
    """
    error, patterns = checks.number("the answer", answer, at_least=0), simulate()
    weights = calibrate(patterns, radius=THESIS_RADIUS, method="diagonal")
    study = tolerance_study(patterns, weights, sidelobe_db=-40, limit_db=-25, phase_error=error)
    share = float(study.yield_fraction)
    right = abs(share - 0.9) <= 0.04
    advice = "" if right else f" Try a {'smaller' if share < 0.9 else 'larger'} error, or ask required_tolerance."
    return Verdict(right, f"{error:g}° gives a yield of {share:.0%}.{advice}")
