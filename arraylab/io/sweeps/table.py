"""Sweeps from a CSV table: long, with a row for each point, or wide, with positions or frequencies in the titles."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.io import grammar
from arraylab.io.grammar import LENGTHS, PER_METRE, SETTINGS
from arraylab.io.sweeps import columns, grid, parts, revisits, series
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.revisits import Clock
from arraylab.io.sweeps.scan import is_turn
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import titles
from arraylab.io.tables.cells import Table
from arraylab.io.tables.titles import Meaning, Place

At = tuple[Place, ...]
#: Part → the titles' positions → the columns that claim it.
Claims = dict[str, dict[At, list[int]]]


def _row_positions(table: Table, meanings: dict[int, Meaning], used: dict[int, str]) -> dict[str, Position]:
    positions = {}
    for name in dict.fromkeys(one.name for _, one in sorted(meanings.items()) if one.part is None):
        rivals = [i for i, one in meanings.items() if one.name == name and one.part is None]
        column = columns.best(table, rivals, meanings)
        used[column] = name
        is_label = name in titles.LABELS
        if not is_label and name not in ("frequency", "phi", "theta", "elevation", *LENGTHS):
            is_label = not table.holds_numbers(column)
        values = table.labels(column) if is_label else table.numbers(column)
        positions[name] = Position(values[:, None], meanings[column].unit or table.suffixes.get(column))
    return positions


def _title_positions(table: Table, places: list[At], taken: list[str], request: Request) -> dict[str, Position]:
    """The positions of a wide table, from the numbers in its titles."""
    if len({len(at) for at in places}) > 1:
        raise table.error(f"the titles do not all give the same positions; the columns are {columns.listing(table)}")
    positions: dict[str, Position] = {}
    for slot in zip(*places, strict=True):
        name, unit, numbers = slot[0].name, slot[0].unit, np.array([[one.value for one in slot]])
        if len({(one.name, one.unit is None) for one in slot}) > 1:
            raise table.error(f"the titles mix different positions; the columns are {columns.listing(table)}")
        numbers = numbers * [grammar.size(one.unit) / grammar.size(unit) for one in slot]
        free = [key for key in request.units if key not in (*taken, *positions, *SETTINGS)]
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
    table: Table, name: str, claims: Claims, places: list[At], meanings: dict[int, Meaning], used: dict[int, str]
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
            numbers = ", ".join(f"{one.value:g}" for one in lacking[0])
            raise table.error(f"the column of {name}_{part} at {numbers} is missing; supply it")
        for rivals in claims[part].values():
            if len(rivals) > 1 and len(places) > 1 and len({table.titles[i] for i in rivals}) == 1:
                raise table.error(f"{table.name(rivals[0])} is doubled, in columns {rivals}; remove or rename one")
        chosen = [columns.best(table, claims[part][at], meanings) for at in places]
        used |= dict.fromkeys(chosen, f"{name}_{part}".removesuffix("_any"))
        if len({meanings[i].unit for i in chosen}) > 1:
            raise table.error(f"the columns of {name}_{part} differ in their units; give them all the same")
        values = (
            np.column_stack([table.numbers(i) for i in chosen]) if chosen[1:] else table.numbers(chosen[0])[:, None]
        )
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


def _report_unknown(table: Table, meanings: dict[int, Meaning], used: dict[int, str]) -> None:
    """Note each word that is not understood in the title of a column that is used."""
    reported: set[str] = set()
    for i, taken in sorted(used.items()):
        one = meanings[i]
        if words := [word for word in one.unknown if word not in reported]:
            reported.update(words)
            table.notes.append(
                f"{table.name(i)} was taken for {taken}, but {' '.join(words)!r} in it is not understood; "
                f"confirm or correct it with columns={{{taken!r}: {'*' if one.at else i!r}}}"
            )
        elif one.name == "phi" and one.doubt == 3 and not is_turn(np.unique(table.numbers(i).real)):
            table.notes.append(f"{table.name(i)} was taken for phi; say what it is, as in columns={{'phi': {i}}}")


def _runs(positions: dict[str, Position]) -> tuple[int, NDArray[np.intp]]:
    """The rows in each sweep, and which sweeps are visits to a reference position; none if no position recurs."""
    places = [one.values[:, 0] for name, one in positions.items() if name != "frequency" and one.values.shape[1] == 1]
    places = [values for values in places if len(values) > 1]
    none = 0, np.zeros(0, np.intp)
    if not places or "parameter" in positions:
        return none
    moves = np.logical_or.reduce([values[1:] != values[:-1] for values in places])
    length = int(moves.argmax()) + 1
    if len(places[0]) % length or not moves[length - 1 :: length].all() or moves.sum() != moves.size // length:
        return none
    hertz = positions["frequency"].values if "frequency" in positions else np.zeros((1, 1))
    if len(hertz) > 1 and (hertz.reshape(-1, length) != hertz[:length, 0]).any():
        return none
    codes = np.column_stack([np.unique(values[::length], return_inverse=True)[1] for values in places])
    return length, revisits.visits(np.unique(codes, axis=0, return_inverse=True)[1].ravel())


def _arranged(
    positions: dict[str, Position], values: dict[str, NDArray[Any]], request: Request, table: Table
) -> Traces:
    """The grid of a table. If its sweeps return to one position, their order is the clock for those visits."""
    length, visits = _runs(positions)
    wide = any(one.values.shape[1] > 1 for name, one in positions.items() if name != "frequency")
    if not visits.size or wide:
        return grid.arrange(positions, values, request, table.where, table.lines[:, None])
    sweep = np.arange(table.lines.size) // length
    own, visited = ~np.isin(sweep, visits[1:]), np.isin(sweep, visits)

    def part(rows: NDArray[np.bool_], places: dict[str, Position], parts: dict[str, NDArray[Any]]) -> Traces:
        places = {
            key: replace(one, values=one.values[rows]) if len(one.values) > 1 else one for key, one in places.items()
        }
        parts = {name: trace[rows] for name, trace in parts.items()}
        return grid.arrange(places, parts, request, table.where, table.lines[rows, None])

    order = np.broadcast_to(sweep[:, None].astype(float), revisits.signal(values).shape)
    traces = part(own, positions, values | {"time": order})
    band = {name: one for name, one in positions.items() if name == "frequency"}
    returns = part(visited, {"visit": Position(sweep[:, None])} | band, {"": revisits.signal(values)})
    traces.clock = Clock(traces.values.pop("time")[..., 0], "1", visits.astype(float), returns.values[""])
    return traces


@np.errstate(all="ignore")
def read(table: Table, request: Request) -> Traces:
    """The sweeps in a table, whose rows are freed on the way."""
    meanings = columns.assign(table, request)
    wide = any(one.at for one in meanings.values()) and not any(
        one.part and not one.at and not one.doubt for one in meanings.values()
    )
    claims: dict[str, Claims] = defaultdict(lambda: defaultdict(dict))
    for i, one in meanings.items():
        if one.part and bool(one.at) == wide:
            claims[one.name][one.part].setdefault(one.at, []).append(i)
    places = list(dict.fromkeys(at for claim in claims.values() for part in claim.values() for at in part))
    used: dict[int, str] = {}
    values: dict[str, NDArray[Any]] = {}
    where = f"{table.where}, line {table.header}"
    positions = _row_positions(table, meanings, used)
    found = {name: _parameter(table, name, claim, places, meanings, used) for name, claim in claims.items()}
    _report_unknown(table, meanings, used)
    table.release()
    for name in list(found):
        if own := found.pop(name):
            values[name] = parts.combine(name, own, request.units, where, table.notes)
    own = None
    if not values or not positions:
        lacking = "frequency or position" if values else "S-parameter (real and imaginary, dB or magnitude and phase)"
        have = f"the columns are {columns.listing(table)}" if any(table.titles) else "the table has no titles"
        lacking += ", and impedances are not converted" * (not values and any(map(titles.is_impedance, table.titles)))
        raise table.error(f"found no {lacking}; {have}. Say what they hold, as in {columns.EXAMPLE}")
    positions |= _title_positions(table, places, list(positions), request)
    traces = _arranged(positions, values, request, table)
    if "parameter" in positions:
        _split_parameters(traces, table)
    traces.unused = [title for i, title in enumerate(table.titles) if i not in used and title]
    declined = {columns.role(key).name for key, wanted in request.names.items() if wanted is None}
    lost = [title for title in traces.unused if titles.parameter_in(title) not in (None, *values, *declined)]
    if lost := lost + [title for title in traces.unused if wide and titles.is_immittance(title)]:
        table.notes.append(f"{series.some(lost)} cannot give an S-parameter, and is left out")
    traces.titles = {meanings[i].name: table.titles[i] for i in used if meanings[i].part in ("db", "mag", "any")}
    return replace(traces, notes=table.notes + traces.notes, terminated=table.terminated)
