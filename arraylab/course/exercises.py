"""Check a student's answer, and say what to try next."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from arraylab.basics import checks
from arraylab.basics.reporting import InputError


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether an answer is right, with a hint or a remark. It is true if so, and can thus be asserted."""

    right: bool
    words: str

    def __bool__(self) -> bool:
        return self.right

    def __repr__(self) -> str:
        return f"{'✓ Right.' if self.right else '✗ Not yet.'} {self.words}".strip()


def exercise(check: Callable[[Any], Verdict]) -> Callable[[Any], Verdict]:
    """Make a check answer in words to the placeholder ``...``, and to an answer that the package refuses."""

    @functools.wraps(check)
    def checked(answer: Any) -> Verdict:
        if answer is ... or answer is None:
            return Verdict(False, "Put your answer in place of the three dots, and run the cell again.")
        try:
            return check(answer)
        except InputError as error:
            return Verdict(False, f"{error}.")

    return checked


def compare(
    answer: Any, expected: float, tolerance: float, *, hint: str, mistakes: Mapping[str, float] | None = None
) -> Verdict:
    """Judge a number.

    Parameters
    ----------
    answer
        The student's answer.
    expected, tolerance
        The right value, and how far from it an answer may be, in the answer's unit.
    hint
        What to say of a wrong answer.
    mistakes
        A better hint for each common slip, with the value that the slip gives.

    Examples
    --------
    >>> compare(10, 20, 0.1, hint="Use the ratio.", mistakes={"It is an amplitude: use 20·log10.": 10})
    ✗ Not yet. It is an amplitude: use 20·log10.
    """
    value = checks.number("the answer", answer)
    if abs(value - expected) <= tolerance:
        return Verdict(True, "")
    for words, slip in (mistakes or {}).items():
        if abs(value - slip) <= (tolerance * abs(slip / expected) if expected and slip else tolerance):
            return Verdict(False, words)
    return Verdict(False, f"{value:g} is too {'high' if value > expected else 'low'}. {hint}")
