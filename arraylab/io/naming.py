"""Positions in the names of files: patterns such as ``"az{phi}_h{z}.s2p"``, and guessing one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from arraylab.basics import checks
from arraylab.basics.reporting import InputError, warn
from arraylab.io import grammar
from arraylab.io.grammar import ANGLES, LENGTHS, PER_DEGREE, PER_METRE, Number, Units

_FIELD = re.compile(r"\{([^\W\d]\w*)(?::([^{}]*))?\}")
_ENDING = r"(?:\.[syzhg][0-9]+p|\.ts|\.[ct]sv|\.[md]at|\.txt|\.xlsx|\.ci?ti)?\Z"
_WORDS = grammar.POSITIONS | {"time": "time"}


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


def checked_units(units: Units | None) -> Units:
    """The argument `units`."""
    if not isinstance(units, Mapping | None):
        raise InputError(f"units must be a dict such as {{'z': 'mm'}}; got {units!r}")
    return units or {}


def make_field(name: str, spec: str, following: str, units: Units) -> Field:
    """A position in the unit that `units` gives it, or else in that with which the text `following` starts."""
    known = PER_METRE if name in LENGTHS else PER_DEGREE if name in ANGLES else PER_METRE | PER_DEGREE
    default = "m" if name in LENGTHS else "deg" if name in ANGLES else "1"
    written, _, suffix = grammar.unit_after(following.lower())
    if name == "time" and name not in units and suffix == "s":
        return Field(name, spec, 1, "s", stated=True)
    unit = units.get(name, written if written in known else None)
    if unit is None:
        return Field(name, spec, 1, default, stated=False)
    if isinstance(unit, str):
        unit = checks.choice(f"the unit of {name}", grammar.unit(unit) or unit, known)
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
        self.text, self.units = text, (units := checked_units(units))
        parts = _FIELD.split(text.replace("\\", "/"))
        self.literals, names, specs = parts[::3], parts[1::3], [spec or "" for spec in parts[2::3]]
        if not names or set("{}") & set("".join(self.literals)) or "" in self.literals[1:-1]:
            raise InputError(f"pattern {text!r} needs names in braces with text between them: 'az{{phi}}_h{{z}}.s2p'")
        if taken := [name for name in names if re.fullmatch(r"frequency|s[0-9_]+", name)]:
            raise InputError(f"pattern {text!r} cannot use {taken[0]!r}, which is in the files; choose another name")
        if unknown := [name for name in units if name not in (*names, "sign") and strict]:
            raise InputError(f"units names {unknown[0]!r}, but the pattern {text!r} has only {', '.join(names)}")
        self.slots = [make_field(*slot, units) for slot in zip(names, specs, self.literals[1:], strict=True)]
        self.fields = list({field.name: field for field in self.slots}.values())
        self._regex = re.compile(self._expression(), re.IGNORECASE)

    def _expression(self) -> str:
        expression, seen = "(?:^|/)", set()
        for before, field in zip(self.literals, self.slots, strict=False):
            # After a wildcard, a letter belongs to the wildcard, as in "beam10", until `positions` looks again.
            sign = "(?<![0-9])[-+−–]?" if before.endswith("*") else f" *{grammar.SIGN}?"
            digits = "[0-9]+(?:_[0-9]+)?" if field.spec == "_" else rf"(?:{grammar.DIGITS}|\.[0-9]+)"
            value = "[^/]+?" if field.is_text else sign + digits
            expression += _literal(before) + (
                f"(?P={field.name})" if field.name in seen else f"(?P<{field.name}>{value})"
            )
            seen.add(field.name)
        return expression + _literal(self.literals[-1]) + _ENDING

    def match(self, name: str) -> tuple[str, ...] | None:
        """The text of each field, if the end of the path `name` fits."""
        found = self._regex.search(name)
        return found.groups() if found else None

    def positions(self, names: list[str], where: str) -> list[list[str]]:
        """For each field, its text in each of `names`, which must all fit. Doubts about a unit become warnings."""
        matches = [found for name in names if (found := self._regex.search(name))]
        columns = []
        for field in self.fields:
            slot, words = self.slots.index(field), [found[field.name] for found in matches]
            if self.literals[slot].endswith("*") and not field.is_text and field.spec != "_":
                words = (
                    self._after_wildcard([(found.string, found.end(field.name)) for found in matches], where) or words
                )
            written, _, suffix = grammar.unit_after(self.literals[slot + 1].lower())
            strange = suffix if re.fullmatch(grammar.COUNTS, suffix) else written
            if strange and not field.stated and field.unit != "1":
                warn(
                    f"{where}: {strange!r} follows {field.name} in the names, but is no unit of it, so the numbers are "
                    f"read in {field.unit}; pass units={{{field.name!r}: …}} with their unit or the size of one count"
                )
            columns.append(words)
        return columns

    def _after_wildcard(self, ends: list[tuple[str, int]], where: str) -> list[str] | None:
        """The numbers that end at these places in these names. The pattern does not say where they start."""
        series = [one for name, end in ends for one in grammar.numbers(name.lower()) if one.end == end]
        if len(series) < len(ends):
            return None
        separates = grammar.mark_separates(series, self.units, where)
        return [
            name[one.start + len(one.mark) * (separates or one.value == one.bare) : end]
            for (name, end), one in zip(ends, series, strict=True)
        ]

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


def _meaning(number: Number) -> str | None:
    return grammar.lookup(_WORDS, number.word) or ("phi" if number.unit in PER_DEGREE else None)


def _between(stem: str, numbers: list[Number]) -> tuple[str, ...]:
    """The text before, between and after the `numbers` of a name."""
    edges = [0, *(edge for number in numbers for edge in (number.start, number.end)), len(stem)]
    return tuple(stem[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))


def _report_neighbours(stem: str, number: Number, field: Field, pattern: Pattern, where: str) -> None:
    """Warn of what touches a position in a guessed name, and is not understood."""
    if number.suffix and not field.stated and not re.fullmatch(grammar.COUNTS, number.suffix):
        warn(
            f"{where}: the {number.suffix!r} after each {field.name} in the names is not understood; "
            f"if it changes nothing, give the pattern {pattern.text!r}"
        )
    fraction = re.match(r"(?:d|dot|pt|point|deg|°|[cm]?m)[0-9]{1,2}(?![0-9])", stem[number.end :])
    if fraction and (field.stated or not number.suffix):
        warn(
            f"{where}: {fraction[0]!r} after each {field.name} in the names was taken for a label, but may hold its "
            f"decimals; give the pattern {pattern.text!r} for a label, or write decimals as in 12p5"
        )
    if sign := re.search(r"(?<![a-z])(?:minus|neg(?:ative)?)(?![a-z])", stem[: number.start]):
        warn(
            f"{where}: the {sign[0]!r} in the names stands apart from the numbers, and was not taken for their sign; "
            f"give the pattern {pattern.text!r}, and units={{{field.name!r}: {-1 / field.per_unit:g}}} if it is one"
        )
    if (decimals := re.match(r"_[0-9]{1,2}(?![0-9.,p]| ?[kmg]?hz)", stem[number.end :])) and int(decimals[0][1:]):
        slot = f"{{{field.name}}}"
        if slot + decimals[0] in pattern.text:
            other = pattern.text.replace(slot + decimals[0], f"{{{field.name}:_}}")
            warn(
                f"{where}: {decimals[0]!r} after each {field.name} in the names was taken for a label, but may be its "
                f"decimals; give the pattern {pattern.text!r} for a label, or {other!r} for decimals"
            )


def guess(names: list[str], units: Units, where: str, inside: list[str]) -> tuple[Pattern, bool]:
    """The pattern that most of `names` follow, and whether they say what their numbers mean.

    A lone number without a telling word beside it is taken for the first position in `units` that the files do not hold
    `inside`, or else for x if a length unit follows, or else for phi.
    """
    stems = [re.sub(r"\.\w+$", "", name.lower()) for name in names]
    parsed = [(stem, numbers, _between(stem, numbers)) for stem in stems for numbers in [grammar.numbers(stem)]]
    ((literals, _),) = Counter(between for *_, between in parsed).most_common(1)
    alike = [(stem, numbers) for stem, numbers, between in parsed if between == literals]
    stem, first = alike[0]
    series = list(zip(*(numbers for _, numbers in alike), strict=True))
    varying = [slot for slot, one in enumerate(series) if len({number.value for number in one}) > 1]
    meanings = {slot: _meaning(first[slot]) for slot in varying}
    certain = None not in meanings.values()
    if len(varying) == 1 and not certain:
        free = [name for name in units if name not in (*grammar.SETTINGS, *inside)]
        usual = "x" if first[varying[0]].unit in PER_METRE else "phi"
        meanings[varying[0]], certain = (free[0], True) if free else (usual, False)
    if not varying or None in meanings.values() or len(set(meanings.values())) < len(varying):
        raise InputError(
            f"{where}: the names do not tell which position each file holds; give a pattern, such as "
            f"'az{{phi}}_h{{z}}.s2p' for az10_h250.s2p. The first name is {names[0]!r}"
        )
    text = literals[0]
    for slot, number in enumerate(first):
        if slot in meanings:
            text += stem[number.start] * grammar.mark_separates(series[slot], units, where) + f"{{{meanings[slot]}}}"
        else:
            text += stem[number.start : number.end]
        text += literals[slot + 1]
    pattern = Pattern(text, units, strict=False)
    for slot, field in zip(varying, pattern.fields, strict=True):
        if field.unit != "deg" and not field.stated and field.name not in ("element", "time"):
            raise InputError(
                f"{where}: the names fit {text!r}, but lack a unit; pass units={{{field.name!r}: 'mm'}} or 'm'"
            )
        _report_neighbours(stem, first[slot], field, pattern, where)
    return pattern, certain
