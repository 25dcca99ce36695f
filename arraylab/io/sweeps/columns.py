"""Which column of a table holds what: by its title, or as the user says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from arraylab.basics.reporting import InputError
from arraylab.io.sweeps.series import some
from arraylab.io.tables import titles
from arraylab.io.tables.cells import Table
from arraylab.io.tables.titles import Meaning

EXAMPLE = "columns={'frequency [GHz]': 0, 'phi': 'Table', 's21_db': 'A', 's21_phase': 'B'}"


def role(key: object) -> Meaning:
    """The meaning of a key of `columns` or `variables`. An unknown name is a further dimension."""
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"the keys of columns and variables say what each thing is, as in {EXAMPLE}; got {key!r}")
    found = titles.meaning(key)
    if found is None or found.at or (found.doubt > 1 and not titles.parameter_in(key)):
        name, _, unit = key.replace("(", "[").partition("[")
        return Meaning(name.strip(), None, titles.unit(unit.strip("]) ")), 0)
    return replace(found, name=found.name or "s21", doubt=0)


def _find(table: Table, wanted: Any) -> int | None:
    if isinstance(wanted, int | np.integer):
        return int(wanted) if 0 <= wanted < len(table.titles) else None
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


def _override(table: Table, meanings: dict[int, Meaning], names: Mapping[Any, Any]) -> None:
    for key, wanted in names.items():
        if isinstance(wanted, str) and _find(table, wanted) is None and _find(table, key) is not None and wanted != "*":
            key, wanted = wanted, key  # written the other way round, as for pandas' rename
        new = role(key)
        if wanted is None:
            for i in [i for i, old in meanings.items() if old.name == new.name and old.doubt]:
                del meanings[i]
        elif isinstance(wanted, str) and wanted == "*":
            meanings |= {i: replace(new, at=old.at) for i, old in meanings.items() if old.at and old.doubt}
        elif (column := _find(table, wanted)) is None:
            raise table.error(f"there is no column {wanted!r} for {key}; the columns are {listing(table)}")
        else:
            old = titles.meaning(table.titles[column])
            part = old.part if new.part == "any" and old and old.part in ("db", "mag") else new.part
            unit = new.unit or (old.unit if old and new.part != "any" else None)
            meanings[column] = replace(new, part=part, unit=unit)


def _angles_as_phases(table: Table, meanings: dict[int, Meaning]) -> None:
    """A bare "Angle" or "(deg)" after a magnitude is its phase, unless the table needs it as a position."""
    frequencies = [i for i, one in meanings.items() if one.name == "frequency"]
    for i, one in list(meanings.items()):
        before, word = meanings.get(i - 1), table.titles[i].strip("([ ").lower()
        if one.name != "phi" or not one.doubt or not word.startswith(("ang", "deg", "rad", "°")):
            continue
        if before and before.part in ("db", "mag", "any"):
            others = any(j != i and other.part is None and j not in frequencies for j, other in meanings.items())
            if others or (frequencies and np.unique(table.numbers(frequencies[0])).size > 0.9 * len(table.rows)):
                meanings[i] = Meaning("", "phase", one.unit)


def _name_parameters(meanings: dict[int, Meaning]) -> None:
    """A part without a parameter belongs to that on its left, and to S21 if the table names none."""
    named = any(one.part and one.name and one.doubt for one in meanings.values())
    last = None if named else Meaning("s21")
    for i, one in sorted(meanings.items()):
        if one.part and one.name:
            last = one if named else last
        elif one.part and last and not (named and one.doubt > 1):
            meanings[i] = replace(one, name=last.name, doubt=one.doubt + named, at=one.at or last.at)
        elif one.part:
            del meanings[i]
    with_q = {one.name for i, one in meanings.items() if one.part == "im"}
    for i, one in meanings.items():
        if one.part == "i":
            meanings[i] = replace(one, part="re" if one.name in with_q else "im")


def assign(table: Table, names: Mapping[Any, Any]) -> dict[int, Meaning]:
    """Column → meaning, for the columns that have one. Several may still have the same."""
    meanings = {i: found for i, title in enumerate(table.titles) if (found := titles.meaning(title))}
    _override(table, meanings, names)
    table.preload(list(meanings))
    folded = [title.lower() for title in table.titles]
    if folded[1:] == ["formatted data"] * 2 and all(i in meanings and meanings[i].doubt for i in (1, 2)):
        if table.numbers(2).any():
            raise table.error(
                "'Formatted Data' does not tell the trace's format; say it, as in columns={'s21_re': 1, 's21_im': 2}"
            )
        del meanings[2]
    _angles_as_phases(table, meanings)
    _name_parameters(meanings)
    places = {one.at for one in meanings.values() if one.at}
    if len(places) == 1 and not any(name or unit for name, _, unit in min(places)):  # "S21 2" is not a wide table
        return {i: replace(one, at=(), doubt=one.doubt + bool(one.at)) for i, one in meanings.items()}
    if places and 0 not in meanings and not any(one.part is None for one in meanings.values()):
        across = any(name == "frequency" or number >= 1e5 for at in places for name, number, _ in at)
        meanings[0] = Meaning("phi" if across else "frequency", doubt=3)
    return meanings


def best(table: Table, rivals: list[int], meanings: dict[int, Meaning]) -> int:
    """The one to use of several columns with the same meaning."""
    least = min(meanings[i].doubt for i in rivals)
    first, *others = (i for i in rivals if meanings[i].doubt == least)
    for other in others:
        if meanings[first].name in titles.LABELS or not _same(table, first, other, meanings):
            raise table.error(
                f"{table.name(first)} and {table.name(other)} (columns {first} and {other}) both look like "
                f"{meanings[first].name}; remove one, or choose, as in {EXAMPLE}"
            )
    return first


def _same(table: Table, first: int, other: int, meanings: dict[int, Meaning]) -> bool:
    """Whether two columns say the same, perhaps in different units."""
    a, b = (table.numbers(i) * titles.size(meanings[i].unit) for i in (first, other))
    return bool(np.allclose(a, b, rtol=1e-9 if meanings[first].unit == meanings[other].unit else 1e-3, atol=0))
