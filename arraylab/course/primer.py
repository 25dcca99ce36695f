"""Checks for the exercises of the primer on arrays."""

from __future__ import annotations

import math

import numpy as np

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.reporting import collecting
from arraylab.basics.units import wavelength, wavenumber
from arraylab.course.exercises import Verdict, compare, exercise


@exercise
def widest_spacing(answer: float) -> Verdict:
    """The spacing in wavelengths at which a grating lobe's peak appears, for a beam 45° from broadside."""
    sine = math.sin(math.radians(45))
    mistakes = {
        "That holds at broadside only: steering moves the grating lobe too.": 1.0,
        "That is safe for any steering; 45° allows more.": 0.5,
        "The sine takes radians in NumPy.": 1 / (1 + math.sin(45)),
    }
    return compare(answer, 1 / (1 + sine), 0.01, hint="Put the first grating lobe at −90°.", mistakes=mistakes)


@exercise
def fewest_elements(answer: int) -> Verdict:
    """The fewest elements, λ/2 apart, with a beam of at most 5° and Dolph-Chebyshev sidelobes at −30 dB."""
    n = checks.count("the answer", answer, at_least=4, at_most=1000)
    phi = np.linspace(0, 180, 3601)
    with collecting():
        fields = [
            arrays.pattern(arrays.linear(m, wavelength(1e9) / 2), arrays.chebyshev(m, -30), 1e9, theta=90, phi=phi)
            for m in (n, n - 1)
        ]
        width, with_one_less = (float(arrays.beamwidth(field)) for field in fields)
    advice = " Add elements." if width > 5 else " Fewer will do." if with_one_less <= 5 else ""
    return Verdict(not advice, f"{n} elements give {width:.2f}°.{advice}")


@exercise
def ring_modes(answer: int) -> Verdict:
    """How many phase modes have |m| ≤ kr, on a ring of 0.2 m radius at 2.4 GHz."""
    highest = int(wavenumber(2.4e9) * 0.2)
    mistakes = {"That is the highest order: count the negative ones and 0 too.": highest, "Count mode 0.": 2 * highest}
    return compare(answer, 2 * highest + 1, 0.1, hint="Work out kr = 2πr/λ first.", mistakes=mistakes)
