"""The one grammar of numbers, signs and units, for column titles, file names and patterns alike.

``az-12p5deg`` is a word, a sign, digits and a unit. A dash after a letter may be a separator or a minus sign, and so
may a lone ``m``. One text cannot tell which, so `numbers` gives both readings, and `mark_separates` decides for a
series.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from arraylab.basics import checks
from arraylab.basics.reporting import InputError

Units = Mapping[str, str | float]
LENGTHS, ANGLES = ("x", "y", "z"), ("phi", "theta", "elevation")
#: The keys of the argument `units` that are not positions.
SETTINGS = ("frequency", "phase", "sign")
#: The hertz in each unit.
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
#: Few antennas are measured outside this band, so a frequency beyond it may have lost its unit, or have a wrong one.
LEAST_HERTZ, MOST_HERTZ = 1e5, 2e12
#: Angles without a unit that all stay below this, a rounded 2π, may be in radians.
TURN_RADIANS = 6.3
#: How many of each unit make a metre, or a degree.
PER_METRE = {"m": 1, "dm": 10, "cm": 100, "mm": 1000, "um": 1e6, "µm": 1e6}
PER_METRE |= {"in": 1 / 0.0254, "inch": 1 / 0.0254, "mil": 1000 / 0.0254, "ft": 1 / 0.3048}
PER_DEGREE = {"deg": 1, "degree": 1, "degrees": 1, "°": 1, "mdeg": 1000, "rad": math.pi / 180, "mrad": math.pi / 0.18}
#: Units whose size only the user knows.
COUNTS = "steps?|counts?|ticks?|pulses?|idx|index|lambdas?|λ|wl|wavelengths?"
#: The words that stand for each position.
POSITIONS = {
    "phi": "phi|φ|az|azi|azim|azimuth|ang|angles?|winkel|deg|rot|rotation|turntable",
    "theta": "theta|θ",
    "elevation": "elev|elevation",
    "x": "x|d|dist|distance|separation",
    "y": "y",
    "z": "z|h|height",
    "element": "elem|element",
}
_SPELLINGS = {
    "deg": "°|º|degs|degrees?|grad",
    "rad": "rads|radians?",
    "m": "met(?:er|re)s?",
    "cm": "centimet(?:er|re)s?",
    "mm": "millimet(?:er|re)s?",
    "um": "μm|microns?|micromet(?:er|re)s?",
    "inch": "inches",
    "mil": "mils",
    "ft": "feet|foot",
    "hz": "hertz",
}
#: A number without its sign, with a point, a comma or a ``p`` for its decimal mark.
DIGITS = r"(?:[0-9]+(?:[.,p][0-9]+)?|(?<![^\W_])\.[0-9]+)(?:e[-+][0-9]{1,2}(?![0-9]))?"
_SIGN_WORD = "(?:minus|neg|plus)[ _]?"
SIGN = rf"(?:[-+−–]|{_SIGN_WORD}|[mnp])"
# A bare exponent counts only where no word leads the number: "2.4e9", but not "az10e5".
_UNSIGNED = re.compile(rf"(?<![^\W_])[0-9]+(?:[.,][0-9]+)?e[0-9]{{1,2}}(?![0-9])|{DIGITS}")
_WORD = r"[^\W\d_]+"
_POSITION = "|".join(POSITIONS.values())
_LETTER_SIGN = re.compile(rf"(?<![^\W\d_])(?!(?:{_POSITION})$)(?:{_POSITION})??({_SIGN_WORD}|[mnp])$")
_SEPARATED = " \t_=:([{'\"/,;"  # after one of these, a dash is a minus sign


class Number(NamedTuple):
    """A number in a text, from `start` (with its sign) to `end`.

    `word` stands before it from `word_start` on, and is `joined` if nothing parts the two. `unit` follows it up to
    `unit_end`, and `suffix` is any other word that touches its end. If it starts with a doubtful `mark`, then `value`
    takes that for a minus sign, and `bare` for a separator.
    """

    start: int
    end: int
    value: float
    bare: float
    mark: str
    word: str
    word_start: int
    joined: bool
    unit: str | None
    unit_end: int
    suffix: str


class Marked(Protocol):
    """The two readings of a number, as in `Number`."""

    @property
    def value(self) -> float: ...  # noqa: D102
    @property
    def bare(self) -> float: ...  # noqa: D102
    @property
    def mark(self) -> str: ...  # noqa: D102


def lookup(table: Mapping[str, str], *words: str) -> str | None:
    """The first key of `table` whose regular expression one of `words` fits."""
    return next((key for key, known in table.items() if any(re.fullmatch(known, word) for word in words)), None)


@functools.lru_cache(maxsize=4096)
def unit(word: str) -> str | None:
    """The usual spelling of a unit of frequency, length or angle."""
    word = word.strip().lower()
    return lookup(_SPELLINGS, word) or (word if word in HERTZ or word in PER_METRE or word in PER_DEGREE else None)


def size(name: str | None) -> float:
    """One of the unit `name` in hertz, metres or degrees."""
    return HERTZ.get(name or "") or 1 / (PER_METRE | PER_DEGREE).get(name or "", 1)


def to_number(word: str) -> tuple[float, float]:
    """The value of a number, and the size of its last digit. ``m12p5``, ``-12,5`` and ``-12_5`` are −12.5."""
    plain = re.sub(r"^(?:plus[ _]?|p)", "", re.sub(r"^(?:(?:minus|neg)[ _]?|m|n|−|–)", "-", word.lower().strip()))
    plain = re.sub("[,p_]", ".", plain)
    digits, _, exponent = plain.partition("e")
    return float(plain) + 0.0, 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def unit_after(text: str) -> tuple[str | None, int, str]:
    """The unit with which the lower-case `text` after a number starts, its end, and any other word that touches."""
    found = re.match(rf"([ _]?)(°|{_WORD})", text)
    if not found:
        return None, 0, ""
    (gap, word), rest = found.groups(), text[found.end() :]
    leads_number = re.match(rf"[ _=]?{SIGN}?[0-9]|\Z", rest)
    if gap and word == "m" and rest[:1].isdigit():  # the sign of the next number
        return None, 0, ""
    if gap and word == "in" and re.match(rf"[-_ ](?!(?:{_POSITION})(?![^\W\d_])|\W*\Z)[^\W\d_]", rest):
        return None, 0, ""  # "1_in_chamber"
    if written := unit(word):
        return written, found.end(), ""
    for cut in range(len(word) if leads_number else 0):  # "x10mmy20mm"
        if re.fullmatch(rf"(?:{_POSITION}){SIGN}?", word[cut:]) and (not cut or unit(word[:cut])):
            return (unit(word[:cut]), len(gap) + cut, "") if cut else (None, 0, "")
    return None, 0, "" if gap and not re.fullmatch(COUNTS, word) else word


def _sign(head: str, first: bool) -> tuple[str, str]:
    """The doubtful mark and the certain sign with which `head`, the text since the last number, ends."""
    letters = _LETTER_SIGN.search(head[-20:])
    sign = letters[1] if letters else head[-1:] if head.endswith(("-", "+", "−")) else ""
    before = head[: len(head) - len(sign)]

    def attached(text: str) -> bool:
        return text[-1] not in _SEPARATED if text else not first

    if sign and before.endswith("-") and attached(before[:-1]):
        return "-", sign
    return (sign, "") if sign in ("m", "n") or (sign == "-" and attached(before)) else ("", sign)


def numbers(text: str) -> list[Number]:
    """Each number in a lower-case text."""
    found: list[Number] = []
    text = text.replace("–", "-")  # a word processor's dash
    for digits in _UNSIGNED.finditer(text):
        done = found[-1].unit_end if found else 0
        mark, sign = _sign(text[done : digits.start()], not found)
        start, end = digits.start() - len(mark + sign), digits.end()
        bare = to_number(sign + digits[0])[0]
        lead = re.search(rf"({_WORD})([ _=:'\"]*)$", text[max(done, start - 60) : start])
        word, gap = lead.groups() if lead else ("", "")
        written, length, suffix = unit_after(text[end : end + 60] + ".")
        value = 0.0 - bare if mark and not sign else bare
        joined = bool(word) and not (gap or mark or sign)
        found.append(
            Number(start, end, value, bare, mark, word, start - len(word + gap), joined, written, end + length, suffix)
        )
    return found


def mark_separates(series: Sequence[Marked], units: Units, where: str) -> bool:
    """Whether the mark before each of a series of numbers is a separator, and not a minus sign.

    It is a sign if some numbers lack it, and a separator if it also stands before zero or before another sign.
    Otherwise ``units["sign"]`` must say.
    """
    marks = {number.mark for number in series}
    if len(marks) > 1 or marks == {""}:
        return False
    if "sign" in units:
        return checks.choice("the sign in units", units["sign"], ("minus", "dash")) == "dash"
    if any(number.value == number.bare for number in series):
        return True
    low, high = min(number.bare for number in series), max(number.bare for number in series)
    raise InputError(
        f"{where}: the {min(marks)!r} before each number may be a dash or a minus sign, so the numbers run either from "
        f"{low:g} to {high:g} or from {-high:g} to {-low:g}; pass units={{'sign': 'dash'}} for the first reading, or "
        "units={'sign': 'minus'} for the second"
    )
