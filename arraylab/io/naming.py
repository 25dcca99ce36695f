"""Positions in the names of files: patterns such as ``"az{phi}_h{z}.s2p"``, and guessing one."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from arraylab.basics import checks
from arraylab.basics.reporting import InputError

Units = Mapping[str, str | float]
LENGTHS, ANGLES = ("x", "y", "z"), ("phi", "theta", "elevation")
#: The hertz in each unit.
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
#: How many of each unit make a metre, or a degree.
PER_METRE = {
    "m": 1,
    "cm": 100,
    "mm": 1000,
    "um": 1e6,
    "µm": 1e6,
    "in": 1 / 0.0254,
    "inch": 1 / 0.0254,
    "ft": 1 / 0.3048,
}
PER_DEGREE = {"deg": 1, "degree": 1, "degrees": 1, "°": 1, "mdeg": 1000, "rad": math.pi / 180}
_FIELD = re.compile(r"\{([^\W\d]\w*)(?::([^{}]*))?\}")
_DIGITS = r"(?:[0-9]+(?:[.,p][0-9]+)?|\.[0-9]+)(?:e[-+][0-9]{2})?"
#: The words that stand for each position.
PREFIXES = {
    "phi": "phi|φ|az|azi|azim|azimuth|ang|angle|deg|rot|rotation|turntable",
    "theta": "theta|θ",
    "elevation": "elev|elevation",
    "x": "x|d|dist|distance|separation",
    "y": "y",
    "z": "z|h|height",
    "element": "elem|element",
}


@dataclass(frozen=True)
class Field:
    """One ``{name:spec}``. A number in a file's name is `per_unit` times the position in `unit`."""

    name: str
    spec: str
    per_unit: float
    unit: str
    stated: bool

    @property
    def is_text(self) -> bool:
        """Whether the field is a label, ``{name:s}``."""
        return self.spec == "s"


def to_number(word: str) -> tuple[float, float]:
    """The value of a number in a name, and the size of its last digit. ``m12p5`` and ``-12,5`` are −12.5."""
    plain = re.sub(r"^(?:minus|neg|m|n|−)", "-", word.lower().strip()).removeprefix("p")
    plain = plain.replace(",", ".").replace("p", ".")
    digits, _, exponent = plain.partition("e")
    return float(plain) + 0.0, 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def _unit_after(text: str) -> str | None:
    """The unit with which the text after a number starts."""
    word = re.match(r"[ _]?([^\W\d_]+|°)", text.lower())
    return word[1] if word and word[1] in PER_METRE | PER_DEGREE else None


def checked_units(units: Units | None) -> Units:
    """The argument `units`."""
    if not isinstance(units, Mapping | None):
        raise InputError(f"units must be a dict such as {{'z': 'mm'}}; got {units!r}")
    return units or {}


def make_field(name: str, spec: str, following: str, units: Units) -> Field:
    """A position in the unit that `units` gives it, or else in that with which the text `following` starts."""
    known = PER_METRE if name in LENGTHS else PER_DEGREE if name in ANGLES else PER_METRE | PER_DEGREE
    default = "m" if name in LENGTHS else "deg" if name in ANGLES else "1"
    written = _unit_after(following)
    unit = units.get(name, written if written in known else None)
    if unit is None:
        return Field(name, spec, 1, default, stated=False)
    if isinstance(unit, str):
        checks.choice(f"the unit of {name}", unit, known)
        return Field(name, spec, known[unit], "m" if unit in PER_METRE else "deg", stated=True)
    if (step := checks.number(f"the unit of {name}", unit)) == 0:
        raise InputError(f"the unit of {name} is the size of one count, and cannot be 0")
    return Field(name, spec, 1 / step, default, stated=True)


def _literal(text: str) -> str:
    return "[^/]*?".join(map(re.escape, re.split(r"\*+", text)))


class Pattern:
    """A pattern, with the units of its fields. Unless `strict`, `units` may also name other things."""

    def __init__(self, text: str, units: Units | None, *, strict: bool = True) -> None:
        if not isinstance(text, str):
            raise InputError(f"pattern must be text such as 'az{{phi}}_h{{z}}.s2p'; got {text!r}")
        self.text, units = text, checked_units(units)
        parts = _FIELD.split(text.replace("\\", "/"))
        self.literals, names, specs = parts[::3], parts[1::3], [spec or "" for spec in parts[2::3]]
        if not names or set("{}") & set("".join(self.literals)) or "" in self.literals[1:-1]:
            raise InputError(f"pattern {text!r} needs names in braces with text between them: 'az{{phi}}_h{{z}}.s2p'")
        if taken := [name for name in names if re.fullmatch(r"frequency|s[0-9_]+", name)]:
            raise InputError(f"pattern {text!r} cannot use {taken[0]!r}, which is in the files; choose another name")
        if unknown := [name for name in units if name not in names and strict]:
            raise InputError(f"units names {unknown[0]!r}, but the pattern {text!r} has only {', '.join(names)}")
        self.slots = [make_field(*slot, units) for slot in zip(names, specs, self.literals[1:], strict=True)]
        self.fields = list({field.name: field for field in self.slots}.values())
        self._regex = re.compile(self._expression(), re.IGNORECASE)

    def _expression(self) -> str:
        expression, seen = "(?:^|/)", set()
        for before, field in zip(self.literals, self.slots, strict=False):
            # After a wildcard, a letter belongs to the wildcard: "beam10" is not −10.
            sign = "(?<![0-9])[-+−]?" if before.endswith("*") else " *(?:[-+−mnp]|minus|neg)?"
            value = "[^/]+?" if field.is_text else sign + _DIGITS
            expression += _literal(before) + (
                f"(?P={field.name})" if field.name in seen else f"(?P<{field.name}>{value})"
            )
            seen.add(field.name)
        return expression + _literal(self.literals[-1]) + r"(?:\.[syzhg][0-9]+p|\.ts|\.[ct]sv|\.[md]at|\.txt)?\Z"

    def match(self, name: str) -> tuple[str, ...] | None:
        """The text of each field, if the end of the path `name` fits."""
        found = self._regex.search(name)
        return found.groups() if found else None

    def name(self, position: Mapping[str, float | str]) -> str:
        """The name of the file at a position in metres and degrees."""
        words = []
        for field in self.slots:
            value = position[field.name]
            if not isinstance(value, str):
                value = round(float(f"{value * field.per_unit:.14g}"), 12) + 0.0
                value = int(value) if value.is_integer() else value
            try:
                words.append(format(value, field.spec))
            except ValueError as error:
                raise InputError(f"pattern {self.text!r} cannot write {field.name} = {value!r}: {error}") from error
        return "".join(literal + word for literal, word in zip(self.literals, [*words, ""], strict=True))


def _meaning(before: str, after: str) -> str | None:
    word = re.search(r"([a-z]*)[ _=]?$", before)
    named = (name for name, prefixes in PREFIXES.items() if word and re.fullmatch(prefixes, word[1]))
    return next(named, "phi" if _unit_after(after) in PER_DEGREE else None)


def guess(names: list[str], units: Units | None, where: str) -> tuple[Pattern, bool]:
    """The pattern that most of `names` follow, and whether they say what their numbers mean.

    A lone number without a telling word beside it is taken for the first name in `units`, or else for x if a length
    unit follows, or else for phi.
    """
    split = [re.split(r"([-+−]?[0-9]+(?:[.,][0-9]+)?)", re.sub(r"\.\w+$", "", name.lower())) for name in names]
    ((literals, _),) = Counter(tuple(parts[::2]) for parts in split).most_common(1)
    alike = [parts[1::2] for parts in split if tuple(parts[::2]) == literals]
    columns = [set(column) for column in zip(*alike, strict=True)]
    varying = [slot for slot, column in enumerate(columns) if len(column) > 1]
    meanings = {slot: _meaning(literals[slot], literals[slot + 1]) for slot in varying}
    certain = None not in meanings.values()
    if len(varying) == 1 and not certain:
        usual = "x" if _unit_after(literals[varying[0] + 1]) in PER_METRE else "phi"
        meanings[varying[0]], certain = (next(iter(units)), True) if units else (usual, False)
    text = literals[0]
    for slot, column in enumerate(columns):
        text += (f"{{{meanings[slot] or '?'}}}" if slot in meanings else min(column)) + literals[slot + 1]
    advice = f"give a pattern, such as 'az{{phi}}_h{{z}}.s2p' for az10_h250.s2p. The first name is {names[0]!r}"
    if not varying or None in meanings.values() or len(set(meanings.values())) < len(varying):
        raise InputError(f"{where}: the names do not tell which position each file holds; {advice}")
    if any(all(word.startswith("-") for word in columns[slot]) for slot in varying):
        raise InputError(f"{where}: the '-' in the names may be a dash or a minus sign; {advice}")
    pattern = Pattern(text, units, strict=False)
    for field in pattern.fields:
        if field.unit != "deg" and not field.stated and field.name != "element":
            raise InputError(
                f"{where}: the names fit {text!r}, but lack a unit; pass units={{{field.name!r}: 'mm'}} or 'm'"
            )
    return pattern, certain
