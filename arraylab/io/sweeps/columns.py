"""Which column of a table holds what: by its title, or as the user says."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from arraylab.basics.reporting import InputError
from arraylab.io import grammar, network
from arraylab.io.grammar import LEAST_HERTZ, Units
from arraylab.io.sweeps import grid, parts
from arraylab.io.sweeps.scan import is_turn
from arraylab.io.sweeps.series import some
from arraylab.io.sweeps.traces import Request
from arraylab.io.tables import titles
from arraylab.io.tables.cells import Table
from arraylab.io.tables.titles import Meaning, Place

EXAMPLE = "columns={'frequency [GHz]': 0, 'phi': 'Table', 's21_db': 'A', 's21_phase': 'B'}"
_LEGEND_LINES = 8  # how far above the titles a legend may stand


def role(key: object) -> Meaning:
    """The meaning of a key of `columns` or `variables`. An unknown name is a further dimension."""
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"the keys of columns and variables say what each thing is, as in {EXAMPLE}; got {key!r}")
    found = titles.meaning(key)
    if found is None or found.at or (found.doubt > 1 and not (found.part and found.name)):
        name, _, written = key.replace("(", "[").partition("[")
        return Meaning(name.strip(), None, grammar.unit(written.strip("]) ")), 0)
    unit = {"gain": "power", "loss": "db of loss"}.get(found.unit or "", found.unit)
    return replace(found, name=found.name or "s21", unit=unit, doubt=0)


def _find(table: Table, wanted: Any) -> int | None:
    if isinstance(wanted, int | np.integer) and 0 <= wanted < len(table.titles):
        return int(wanted)
    for fold in (str, lambda text: "".join(str(text).lower().split())):
        found = [i for i, title in enumerate(table.titles) if fold(title) == fold(wanted)]
        if len(found) > 1:
            raise table.error(f"columns {found} are all titled {wanted!r}; choose one by its number")
        if found:
            return found[0]
    return None


def listing(table: Table) -> str:
    """The columns, for a message."""
    return some([f"{i}: {title[:40]!r}" for i, title in enumerate(table.titles)], 12)


def chosen(new: Meaning, old: Meaning | None) -> Meaning:
    """The user's meaning `new`, with what the title's `old` one adds to it: the form, and a unit that fits."""
    if old is None:
        return replace(new, unit=new.unit or ("linear" if new.part == "mag" else None))
    part = old.part if new.part == "any" and old.part in ("db", "mag") else new.part
    fits = part == old.part or old.part == "any" or (part in (None, "phase") and old.part in (None, "phase"))
    unit = new.unit or (old.unit if fits and (new.part == "any" or old.unit not in ("loss", "gain")) else None)
    return replace(new, part=part, unit=unit or ("linear" if new.part == "mag" else None))


def _pairs(table: Table, meanings: dict[int, Meaning]) -> list[int]:
    """The first column of each pair, if a wide table has two columns under every title."""
    wide = [i for i, one in meanings.items() if one.at]
    firsts = wide[::2]
    paired = wide[1::2] == [i + 1 for i in firsts] and all(table.titles[i] == table.titles[i + 1] for i in firsts)
    return firsts if paired else []


def _override(table: Table, meanings: dict[int, Meaning], names: Mapping[Any, Any]) -> None:
    pairs = _pairs(table, meanings)
    for key, wanted in names.items():
        if isinstance(wanted, str) and wanted in ("*", "*1", "*2"):
            new, wide = role(key), [i for i, old in meanings.items() if old.at and old.doubt]
            like = [i for i in wide if meanings[i].part == new.part]
            like = like or [i for i in wide if (meanings[i].part == "phase") == (new.part == "phase")] or wide
            if not (named := like if wanted == "*" else [i + (wanted == "*2") for i in pairs]):
                raise table.error(f"no columns of a wide table fit {wanted!r}; the columns are {listing(table)}")
            meanings |= {i: replace(chosen(new, meanings[i]), at=meanings[i].at) for i in named}
            continue
        if isinstance(wanted, str) and _find(table, wanted) is None and _find(table, key) is not None:
            key, wanted = wanted, key  # written the other way round, as for pandas' rename
        new = role(key)
        if wanted is None:
            for i in [i for i, old in meanings.items() if old.name == new.name and old.doubt]:
                del meanings[i]
        elif (column := _find(table, wanted)) is None:
            raise table.error(f"there is no column {wanted!r} for {key}; the columns are {listing(table)}")
        else:
            meanings[column] = chosen(new, titles.meaning(table.titles[column]))


def _legend(table: Table) -> list[list[Meaning]]:
    """What the lines above the titles mean, read as titles too, the nearest first."""
    lines = [re.split(r"[,;\t]", line[:500])[:20] for line in reversed(table.preamble[-_LEGEND_LINES:])]
    return [[one for one in map(titles.meaning, cells) if one and not one.at] for cells in lines]


def _tell_pairs_apart(table: Table, meanings: dict[int, Meaning]) -> None:
    """Give two columns under one title their parts, from a legend such as ``X(mm), MEASURE(REAL), MEASURE(IMAG)``."""
    pairs = _pairs(table, meanings)
    if not pairs or not (meanings[pairs[0]].doubt or meanings[pairs[0] + 1].doubt):
        return
    legends = (line[-2:] for line in _legend(table))
    legend = next((two for two in legends if tuple(one.part for one in two) in parts.FORMS[:3]), None)
    if legend is None:
        raise table.error(
            f"two values stand under each title, such as {table.name(pairs[0])}, and nothing says what they are; pass "
            "columns={'s21_re': '*1', 's21_im': '*2'}, or columns={'s21_db': '*1', 's21_phase': '*2'} (or s21_mag)"
        )
    for first in pairs:
        for i, one in enumerate(legend, first):
            meanings[i] = replace(meanings[i], part=one.part, unit=one.unit)


def _units_from_legend(table: Table, meanings: dict[int, Meaning]) -> None:
    for i, one in meanings.items():
        if one.part is None and one.unit is None and one.name in (*grammar.LENGTHS, *grammar.ANGLES):
            stated = [other.unit for line in _legend(table) for other in line if replace(other, unit=None) == one]
            meanings[i] = replace(one, unit=next(filter(grammar.unit, filter(None, stated)), None))


def _number_ports(table: Table, meanings: dict[int, Meaning]) -> None:
    """Number a solver's named ports in the order in which they appear, after those that have numbers."""
    named = {i: one for i, one in meanings.items() if one.ports}
    taken = max((port for one in meanings.values() for port in network.parameter_ports(one.name) or ()), default=0)
    ports = dict.fromkeys(port for one in named.values() for port in one.ports[::-1])
    number = {port: titles.port_number(port) or 0 for port in ports}
    free = [port for port in ports if not number[port]]
    number |= {port: n for n, port in enumerate(free, max([taken, *number.values()]) + 1)}
    for i, one in named.items():
        meanings[i] = replace(one, name=network.parameter_name(*(number[port] for port in one.ports)))
    if free and max(number.values()) > 1:
        listed = ", ".join(f"{port} is {number[port]}" for port in free)
        table.notes.append(f"the ports were numbered as they appear: {listed}; renumber them with ports if need be")


def _angles_as_phases(table: Table, meanings: dict[int, Meaning]) -> None:
    """A bare "Angle" or "(deg)" after a magnitude is its phase, unless the table needs it as a position."""
    frequencies = [i for i, one in meanings.items() if one.name == "frequency"]
    for i, one in list(meanings.items()):
        before, word = meanings.get(i - 1), table.titles[i].strip("([ ").lower()
        if one.name != "phi" or not one.doubt or not word.startswith(("ang", "deg", "rad", "°")):
            continue
        if before and before.part in ("db", "mag", "any"):
            others = any(j != i and other.part is None and j not in frequencies for j, other in meanings.items())
            if others or (
                frequencies and np.unique(table.numbers(frequencies[0])).size > grid.ONE_SWEEP * table.lines.size
            ):
                meanings[i] = Meaning("", "phase", one.unit)


def _name_parameters(table: Table, meanings: dict[int, Meaning]) -> None:
    """A part without a parameter belongs to that on its left, and to S21 if the table names none."""
    aside: set[int] = set()
    for i, one in sorted(meanings.items()):
        after = meanings.get(i + 1)
        if one.unit == "loss" and not titles.parameter_in(table.titles[i]):  # names only the phase beside it
            meanings[i] = replace(one, name=one.name or "s21")
            if after and after.part == "phase" and not after.name:
                meanings[i + 1] = replace(after, name=meanings[i].name)
            aside |= {i, i + 1} if after and after.part == "phase" else {i}
    named = any(one.part and one.name and one.doubt and i not in aside for i, one in meanings.items())
    last = None if named else Meaning("s21")
    for i, one in sorted(meanings.items()):
        if one.part and one.name:
            last = one if named and i not in aside else last
        elif one.part and last and not (named and one.doubt > 1):
            meanings[i] = replace(one, name=last.name, doubt=one.doubt + named, at=one.at or last.at)
        elif one.part:
            del meanings[i]
    with_q = {one.name for i, one in meanings.items() if one.part == "im"}
    for i, one in meanings.items():
        if one.part == "i":
            meanings[i] = replace(one, part="re" if one.name in with_q else "im")


def _settle_signs(table: Table, meanings: dict[int, Meaning], units: Units) -> None:
    """Decide for each position in the titles whether a dash before its numbers is a minus sign."""
    wide = {i: one for i, one in meanings.items() if one.at}
    if len({len(one.at) for one in wide.values()}) > 1:
        return
    where = f"{table.where}, line {table.header}"
    bare = [
        slot[0].name == "frequency" or grammar.mark_separates(slot, units, where)
        for slot in zip(*(one.at for one in wide.values()), strict=True)
    ]
    for i, one in wide.items():
        at = [Place(at.name, at.bare if plain else at.value, at.unit) for at, plain in zip(one.at, bare, strict=True)]
        meanings[i] = replace(one, at=tuple(at))


def _guess_rows(table: Table, meanings: dict[int, Meaning]) -> None:
    """Choose what the rows of a wide table run over, if no title says. A row counter and a constant are passed over."""
    leading = [i for i in range(min(meanings)) if table.holds_numbers(i)]
    steps = {i: np.diff(table.numbers(i)) for i in leading}
    telling = [i for i in leading if steps[i].any() and not (steps[i] == 1).all()]
    if not leading or len(telling) > 1:
        return
    column = (telling or [i for i in leading if steps[i].any()] or leading)[-1]
    across = any(at.name == "frequency" or at.value >= LEAST_HERTZ for one in meanings.values() for at in one.at)
    unnamed = not any(at.name or at.unit for one in meanings.values() for at in one.at)
    is_phi = across or (unnamed and is_turn(np.unique(table.numbers(column).real)))
    meanings[column] = Meaning("phi" if is_phi else "frequency", doubt=3)


def assign(table: Table, request: Request) -> dict[int, Meaning]:
    """Column → meaning, for the columns that have one. Several may still have the same."""
    meanings = {i: found for i, title in enumerate(table.titles) if (found := titles.meaning(title))}
    wide = any(one.at for one in meanings.values())
    if wide and 0 in meanings and meanings[0].name == "frequency" and not table.holds_numbers(0):
        del meanings[0]  # it names the titles beside it, and not the labels below it
    _number_ports(table, meanings)
    _override(table, meanings, request.names)
    table.preload(list(meanings))
    folded = [title.lower() for title in table.titles]
    if all("formatted data" in title for title in folded[1:3]) and len(folded) == 3 and folded[1] == folded[2]:
        if table.numbers(2).any() and all(i in meanings and meanings[i].doubt for i in (1, 2)):
            raise table.error(
                "'Formatted Data' does not tell the trace's format; say it, as in columns={'s21_re': 1, 's21_im': 2}"
            )
        meanings = {i: one for i, one in meanings.items() if i != 2 or not one.doubt}
    _tell_pairs_apart(table, meanings)
    _units_from_legend(table, meanings)
    _angles_as_phases(table, meanings)
    _name_parameters(table, meanings)
    places = {one.at for one in meanings.values() if one.at}
    if len(places) == 1 and all(not at.unit and at.name in (None, *grammar.LENGTHS) for at in next(iter(places))):
        # "S21 2" and "H21" do not make a wide table.
        for i, one in meanings.items():
            unknown = (*one.unknown, *(f"{at.bare:g}" for at in one.at if one.doubt))
            meanings[i] = replace(one, at=(), doubt=one.doubt + bool(one.at), unknown=unknown)
    elif places:
        _settle_signs(table, meanings, request.units)
        if not any(one.part is None for one in meanings.values()):
            _guess_rows(table, meanings)
    return meanings


def best(table: Table, rivals: list[int], meanings: dict[int, Meaning]) -> int:
    """The one to use of several columns with the same meaning."""
    # Of "Magnitude" and "Magnitude (linear)", only the second is sure.
    rank = {i: (meanings[i].doubt, meanings[i].part == "mag" and not meanings[i].unit) for i in rivals}
    first, *others = (i for i in rivals if rank[i] == min(rank.values()))
    for other in others:
        if meanings[first].name in titles.LABELS or not _same(table, first, other, meanings):
            raise table.error(
                f"{table.name(first)} and {table.name(other)} (columns {first} and {other}) both look like "
                f"{meanings[first].name}; remove one, or choose, as in {EXAMPLE}"
            )
    return first


def _same(table: Table, first: int, other: int, meanings: dict[int, Meaning]) -> bool:
    """Whether two columns say the same, perhaps in different units."""
    a, b = (table.numbers(i) * grammar.size(meanings[i].unit) for i in (first, other))
    return bool(np.allclose(a, b, rtol=1e-9 if meanings[first].unit == meanings[other].unit else 1e-3, atol=0))
