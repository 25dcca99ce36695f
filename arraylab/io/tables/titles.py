"""What the title of a column means: ``Freq(Hz)``, ``angle_deg``, ``re:Trc1_S21``, ``S21 (dB) az=10``."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass

from arraylab.io.naming import HERTZ, PER_DEGREE, PER_METRE, PREFIXES, to_number
from arraylab.io.network import parameter_name

LABELS = ("pol", "parameter")
UNITS = {*HERTZ, *PER_METRE, *PER_DEGREE}
_SPELLINGS = {
    "deg": "°|º|degs|degrees?|grad",
    "rad": "rads|radians?",
    "m": "met(?:er|re)s?",
    "cm": "centimet(?:er|re)s?",
    "mm": "millimet(?:er|re)s?",
    "um": "μm|microns?",
    "inch": "inches",
    "ft": "feet",
}
_NAMES = {
    "frequency": "f|frq|freqs?|frequency|frequencies|frequenz|fr[eé]quence|stimulus",
    **PREFIXES,
    "phi": PREFIXES["phi"].replace("|deg|", "|angles|winkel|"),
    "elevation": PREFIXES["elevation"] + "|el",
    "pol": "pol|polari[sz]ation",
    "parameter": "param|parameter|sparam",
}
#: In the order in which they decide: "Log Mag" is a level, and "Phase (deg)" is no position.
_PARTS = {
    "re": "re|real",
    "im": "im|imag|img|imaginary",
    "phase": "phase|phases|pha|phs|ph|arg|cang",
    "db": "db|dbm|dbi|log|logmag|mlog|magdb",
    "mag": "mag|magn|magnitude|abs|amp|ampl|amplitude|lin|linear|linmag|mlin|u",
}
_LETTERS = {"r": "re", "q": "im", "i": "i"}  # I is real beside Q, and imaginary beside R
_EMPTY = re.compile(r"(?:trc|tr|trace|ch|channel)[0-9]*|s|in|at|of|part|data|formatted|values?|complex|pos|position")
_OTHER_QUANTITIES = {"loss", "vswr", "swr", "ohm", "ohms", "ω", "impedance", "delay", "std", "error", "limit"}
_COUNTS = {"step", "steps", "count", "counts", "ticks", "idx", "index"}
_PARAMETER = re.compile(
    r"(?<![a-z])s[ _]?[(\[{]?(?:([1-9][0-9]?), ?([1-9][0-9]?)|([1-9])([1-9])|([1-9]0?)_([1-9][0-9]?))(?![0-9])"
)
_NUMBER = re.compile(
    r"(?:(?<![^\W\d_])([^\W\d_]+?)([ _=:'\"]*))?((?:[-+]|(?<![a-z])m)?[0-9]+(?:[.,p][0-9]+)?(?:e[-+]?[0-9]{1,2})?)"
    r"(?=([ _]?)([^\W\d_]+|°)|)"
)

Place = tuple[str | None, float, str | None]


@dataclass(frozen=True)
class Meaning:
    """A position such as phi if `part` is None, or else a part of the parameter `name`, which may be unknown ("").

    `part` is "re", "im", "i", "db", "mag", "phase" or "any". `doubt` ranks rival columns: 0 for the user's choice,
    1 for a plain title, 2 for one with other words. `at` is each (name, number, unit) in the title of a wide table.
    """

    name: str
    part: str | None = None
    unit: str | None = None
    doubt: int = 1
    at: tuple[Place, ...] = ()


def _lookup(table: dict[str, str], *words: str) -> str | None:
    return next((key for key, known in table.items() if any(re.fullmatch(known, word) for word in words)), None)


def unit(word: str) -> str | None:
    """The usual spelling of a unit of frequency, length or angle."""
    word = word.strip().lower()
    return _lookup(_SPELLINGS, word) or (word if word in UNITS else None)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+[0-9]*|°", text)


def _places(text: str) -> tuple[str, tuple[Place, ...]]:
    """A title without the positions in it, and these."""
    places: list[Place] = []
    rest, done, has_part = "", 0, _lookup(_PARTS, *re.findall("[a-z]+", text))
    for found in _NUMBER.finditer(text):
        before, gap, number, joint, after = (group or "" for group in found.groups())
        if before == "m" and not gap:
            before, number = "", "-" + number.lstrip("+-m")
        name, written = "phi" if before == "deg" and has_part else _lookup(_NAMES, before), unit(after)
        name = None if name == "frequency" and written and written not in HERTZ else name
        numbered = re.fullmatch("trc|tr|trace|ch|channel|port|mem|col|column|unnamed", before)
        if found.start() < done or numbered or (before and not (gap or name or written or _lookup(_PARTS, before))):
            continue
        if joint == "_" and written in PER_DEGREE and not has_part:
            written = None  # "10_deg" beside "10_db" is a phase
        rest += text[done : found.start()] + (" " if name else f"{before} ")
        done = found.end() + (len(joint + after) if written else 0)
        places.append((name or ("frequency" if written in HERTZ else None), to_number(number)[0], written))
    return rest + text[done:], tuple(places)


def _position(text: str, words: list[str], written: str | None) -> Meaning | None:
    named = [(word, name) for word in words if (name := _lookup(_NAMES, word))]
    others = [word for word in words if not (_lookup(_NAMES, word) or unit(word) or _EMPTY.fullmatch(word))]
    bracket = re.search(r"[(\[] *([^)\]]*[^)\] ]) *[)\]]", text)
    if named and re.search(r"[/\\]", text) and len({name for _, name in named}) > 1:  # the corner of a wide table
        return meaning(re.split(r"[/\\]", text)[0])
    name = named[0][1] if named and not (others and len(named[0][0]) == 1 and not written) else None
    if written in HERTZ:
        name = "frequency"
    elif name is None and written and not others:
        name = "phi" if written in PER_DEGREE else "x"
    if name is None:
        return None
    strange = next((word for word in words if word in _COUNTS), bracket[1] if bracket else None)
    return Meaning(name, None, written or (strange if name not in ("element", *LABELS) else None), 2 if others else 1)


@functools.lru_cache(maxsize=4096)
def meaning(title: str) -> Meaning | None:
    """The meaning of a title, or None if it has none for us."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=S[0-9]{2})", " ", title[:200]).lower()
    text = re.sub(r"(freq|frequency)(?=[kmgt]?hz)", r"\1 ", text).replace("db20(", "db(")
    text = re.sub(r"\b(re|im|real|imag|mag|db|abs|phase)(?=s[0-9]{2})", r"\1 ", text)
    name = ""
    if found := _PARAMETER.search(text):
        name = parameter_name(*(int(port) for port in found.groups() if port))
        text = f"{text[: found.start()]} {text[found.end() :]}"
    text, at = _places(text.replace("∠", " phase ").replace("|", " abs "))
    words = _words(text)
    written = next(filter(None, map(unit, reversed(words))), None)
    part = _lookup(_PARTS, *words)
    position = None if name or (part and written not in HERTZ) else _position(text, words, written)
    if position and (not at or position.name == "frequency"):
        return position
    if _OTHER_QUANTITIES & set(words):
        return None
    name = name or ("s11" if {"refl", "reflection", "gamma"} & set(words) else "")
    if part is None and (name or at) and (written in PER_DEGREE or {"ang", "angle", "phi"} & set(words)):
        part = "phase"
    part = part or next((_LETTERS[word] for word in words if word in _LETTERS), None)
    known = [
        word for word in words if _lookup(_PARTS, word) or word in (*_LETTERS, "ang", "angle", "phi") or unit(word)
    ]
    others = [word for word in words if word not in known and not _EMPTY.fullmatch(word)]
    if part is None and (others or not (name or at or {"data", "value", "complex", "s"} & set(words))):
        return None
    if part == "mag" and {"lin", "linear", "linmag", "mlin", "u"} & set(words):
        written = "linear"
    return Meaning(name, part or "any", written, 2 if others else 1, at)


def parameter_in(title: str) -> str | None:
    """The parameter that a title mentions, whatever else it says."""
    found = _PARAMETER.search(title[:200].lower())
    return parameter_name(*(int(port) for port in found.groups() if port)) if found else None


def size(unit: str | None) -> float:
    """One `unit` in hertz, metres or degrees."""
    return HERTZ.get(unit or "") or 1 / (PER_METRE | PER_DEGREE).get(unit or "", 1)
