"""Sweeps from a CSV table: long, with a row for each point, or wide, with positions or frequencies in the titles."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io.naming import LENGTHS, PER_METRE
from arraylab.io.sweeps import columns, grid, parts, series
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import delimited, titles
from arraylab.io.tables.cells import Table
from arraylab.io.tables.titles import Meaning, Place

At = tuple[Place, ...]
#: Part → the titles' positions → the columns that claim it.
Claims = dict[str, dict[At, list[int]]]


def _row_positions(table: Table, meanings: dict[int, Meaning], used: set[int]) -> dict[str, Position]:
    positions = {}
    for name in dict.fromkeys(one.name for _, one in sorted(meanings.items()) if one.part is None):
        rivals = [i for i, one in meanings.items() if one.name == name and one.part is None]
        column = columns.best(table, rivals, meanings)
        used.add(column)
        is_label = name in titles.LABELS
        if not is_label and name not in ("frequency", "phi", "theta", "elevation", *LENGTHS):
            is_label = table.text(column)[0][0].isalpha()
        values = np.array(table.text(column)) if is_label else table.numbers(column)
        positions[name] = Position(values[:, None], meanings[column].unit or table.suffixes.get(column))
    return positions


def _title_positions(table: Table, places: list[At], taken: list[str], request: Request) -> dict[str, Position]:
    """The positions of a wide table, from the numbers in its titles."""
    if len({len(at) for at in places}) > 1:
        raise table.error(f"the titles do not all give the same positions; the columns are {columns.listing(table)}")
    positions: dict[str, Position] = {}
    for slot in zip(*places, strict=True):
        (name, _, unit), numbers = slot[0], np.array([[number for _, number, _ in slot]])
        if len({(one[0], one[2] is None) for one in slot}) > 1:
            raise table.error(f"the titles mix different positions; the columns are {columns.listing(table)}")
        numbers = numbers * [titles.size(one[2]) / titles.size(unit) for one in slot]
        free = [key for key in request.units if key not in (*taken, *positions, "phase", "frequency")]
        if name is None and unit is None and "frequency" not in (*taken, *positions):
            name = "frequency"
        elif name is None and free:
            name = free[0]
        elif name is None:
            name = "x" if unit in PER_METRE else "phi"
            if name == "x" or not (unit or grid.axis(name, Position(numbers), request, table.where).is_turn):
                table.notes.append(
                    f"the numbers in the titles were taken for {name}; say what they are, as in units={{'z': 'mm'}}"
                )
        if name in (*taken, *positions):
            raise table.error(f"{name} is given twice; say what the titles' numbers are, as in units={{'z': 'mm'}}")
        positions[name] = Position(numbers, unit)
    return positions


def _parameter(
    table: Table, name: str, claims: Claims, places: list[At], meanings: dict[int, Meaning], used: set[int]
) -> parts.Parts | None:
    """The parts of one parameter over (row, place), in the best form that its columns complete."""

    def doubt(form: tuple[str, ...]) -> tuple[bool, ...]:
        doubts = [min(meanings[i].doubt for rivals in claims[part].values() for i in rivals) for part in form]
        first = next(iter(claims[form[0]].values()))[0]
        whole = len(form) == 2 or (form == ("any",) and np.iscomplexobj(table.numbers(first)))
        return min(doubts) > 0, not whole, max(doubts) > 1, form == ("any",) and not whole

    if not (forms := parts.forms(claims)):
        return None
    result = {}
    for part in min(forms, key=doubt):
        if lacking := [at for at in places if at not in claims[part]]:
            numbers = ", ".join(f"{number:g}" for _, number, _ in lacking[0])
            raise table.error(f"the column of {name}_{part} at {numbers} is missing; supply it")
        for rivals in claims[part].values():
            if len(rivals) > 1 and len(places) > 1 and len({table.titles[i] for i in rivals}) == 1:
                raise table.error(f"{table.name(rivals[0])} is doubled, in columns {rivals}; remove or rename one")
        chosen = [columns.best(table, claims[part][at], meanings) for at in places]
        used.update(chosen)
        if (
            meanings[chosen[0]].doubt > 1
            and name == "s21"
            and part != "phase"
            and not any(map(titles.parameter_in, table.titles))
        ):
            table.notes.append(f"{table.name(chosen[0])} was taken for s21_{part}; confirm or correct it in columns")
        values = np.column_stack([table.numbers(i) for i in chosen])
        result[part] = values, meanings[chosen[0]].unit or table.suffixes.get(chosen[0])
    return result


def _split_parameters(traces: Traces, table: Table) -> None:
    """Turn a column that names each row's parameter into variables."""
    i = [axis.field.name for axis in traces.axes].index("parameter")
    labels = traces.axes.pop(i).values.tolist()
    names = [titles.parameter_in(label) or "" for label in labels]
    if "" in names or len(set(names)) < len(names) or len(traces.values) > 1:
        raise table.error(f"cannot tell the parameters {series.some(labels)} apart; pass columns={{'parameter': None}}")
    traces.values = dict(zip(names, np.moveaxis(next(iter(traces.values.values())), i, 0), strict=True))


@np.errstate(all="ignore")
def _read(table: Table, request: Request) -> Traces:
    meanings = columns.assign(table, request.names)
    wide = any(one.at for one in meanings.values()) and not any(
        one.part and not one.at and not one.doubt for one in meanings.values()
    )
    claims: dict[str, Claims] = defaultdict(lambda: defaultdict(dict))
    for i, one in meanings.items():
        if one.part and bool(one.at) == wide:
            claims[one.name][one.part].setdefault(one.at, []).append(i)
    places = list(dict.fromkeys(at for claim in claims.values() for part in claim.values() for at in part))
    used: set[int] = set()
    values: dict[str, NDArray[Any]] = {}
    where = f"{table.where}, line {table.header}"
    for name, claim in claims.items():
        if found := _parameter(table, name, claim, places, meanings, used):
            values[name] = parts.combine(name, found, request.units, where, table.notes)
    positions = _row_positions(table, meanings, used)
    if not values or not positions:
        lacking = "frequency or position" if values else "S-parameter (real and imaginary, dB or magnitude and phase)"
        have = f"the columns are {columns.listing(table)}" if any(table.titles) else "the table has no titles"
        raise table.error(f"found no {lacking}; {have}. Say what they hold, as in {columns.EXAMPLE}")
    if 0 in meanings and meanings[0] == Meaning("phi", doubt=3) and "phi" not in request.units:
        table.notes.append("the first column was taken for phi; say what it is, as in columns={'phi': 0}")
    positions |= _title_positions(table, places, list(positions), request)
    traces = grid.arrange(positions, values, request, table.where, table.lines[:, None])
    if "parameter" in positions:
        _split_parameters(traces, table)
    traces.unused = [title for i, title in enumerate(table.titles) if i not in used and title]
    declined = {columns.role(key).name for key, wanted in request.names.items() if wanted is None}
    if lost := [title for title in traces.unused if titles.parameter_in(title) not in (None, *values, *declined)]:
        table.notes.append(f"{series.some(lost)} cannot give an S-parameter, and is left out")
    return replace(traces, notes=table.notes + traces.notes, terminated=table.terminated)


def read(text: str, where: str, request: Request) -> Traces:
    """The sweeps of one file. Keysight's channels are merged if they share their frequencies."""
    first, *others = (_read(table, request) for table in delimited.tables(text, where))
    for other in others:
        series.require_same_frequencies(other, first)
        for name, values in other.values.items():
            if other.axes or first.axes or not np.array_equal(first.values.setdefault(name, values), values):
                raise InputError(f"{other.place(0)}: a second block holds {name} too; save each channel by itself")
        first.notes += other.notes
        first.unused += other.unused
    return first
