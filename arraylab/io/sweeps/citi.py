"""CITIfile, the text format of HP and Keysight analysers: declarations, lists of each variable, then blocks of data."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, numeric
from arraylab.io.files.text import problem
from arraylab.io.sweeps import columns, grid, series
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import titles

_FLAGS = re.IGNORECASE | re.MULTILINE
START = re.compile(r"^[ \t]*citifile[ \t]+a\.", _FLAGS)
_FORMS = {"ri": "ri", "magangle": "ma", "ma": "ma", "dbangle": "db", "db": "db"}
_BLOCK = re.compile(r"^[ \t]*(var_list_|seg_list_|)begin[ \t]*$(.*?)(^[ \t]*\1end[ \t]*$|\Z)", _FLAGS | re.DOTALL)


def _list(kind: str, body: str, where: str, line: int) -> NDArray[np.float64]:
    """The values of one variable, given one by one or as segments ``SEG start stop count``."""
    if kind == "var_list_":
        return numeric.parse(body, where, line).values
    segments, _ = numeric.parse(re.sub("(?i)seg", "", body), where, line).records(3, where, "a segment")
    if not segments.size or not (np.isfinite(segments).all() and segments[:, 2].min() >= 1):
        raise problem(where, line, "a segment needs a start, a stop and a count; correct the list")
    limits.require(where, segments[:, 2].sum(), "frequencies")
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])


def _package(text: str, where: str, first_line: int, request: Request) -> Traces:
    variables = re.findall(r"^[ \t]*var[ \t]+(\S+)[ \t]+\S+[ \t]+([0-9]{1,9})", text, _FLAGS)
    declared = re.findall(r"^[ \t]*data[ \t]+(\S+)[ \t]+(\S+)", text, _FLAGS)
    shape = [int(count) for _, count in variables]
    lists, blocks = [], []
    for found in _BLOCK.finditer(text):
        line = first_line + text.count("\n", 0, found.start())
        if not found[3]:
            raise problem(where, line, "this block has no end, so the file is truncated; copy it again")
        if found[1]:
            lists.append(_list(found[1].lower(), found[2], where, line))
        else:
            blocks.append((numeric.parse(found[2].replace(",", " "), where, line), line))
    if not variables or [values.size for values in lists] != shape or len(blocks) != len(declared):
        cause = "each VAR needs a list of its length, and each DATA a block; the file is truncated, or lacks them"
        raise problem(where, first_line, cause)
    values: dict[str, NDArray[Any]] = {}
    notes = []
    for (title, form), (rows, line) in zip(declared, blocks, strict=True):
        name = "s21" if title.lower() == "s" else titles.parameter_in(title)
        if name is None or form.lower() not in _FORMS:
            notes.append(f"{title} ({form}) cannot give an S-parameter, and is left out")
            continue
        if rows.values.size != 2 * math.prod(shape) or name in values:
            raise problem(where, line, f"{title} needs one block of {math.prod(shape)} pairs; check the block")
        values[name] = numeric.to_complex(rows.values[::2], rows.values[1::2], _FORMS[form.lower()]).reshape(shape)
        if title.lower() == "s":
            notes.append("the file does not say which S-parameter it holds, so it was taken for s21")
    if not values:
        raise problem(where, first_line, "no DATA line declares an S-parameter in RI, MAGANGLE or DBANGLE")
    roles = [columns.role(name) for name, _ in variables]
    positions = {
        role.name: Position(axis, role.unit or ("hz" if role.name == "frequency" else None))
        for role, axis in zip(roles, np.ix_(*lists), strict=True)
    }
    traces = grid.arrange(positions, values, request, where)
    traces.notes += notes
    return traces


def read(text: str, where: str, request: Request) -> Traces:
    """The S-parameters of all packages of one file, over its variables. The last variable runs fastest."""
    text = re.sub(r"(?m)^[ \t]*[!#].*", "", text)
    starts = [found.start() for found in START.finditer(text)]
    first, *others = (
        _package(text[start:stop], where, text.count("\n", 0, start) + 1, request)
        for start, stop in zip(starts, [*starts[1:], len(text)], strict=True)
    )
    for other in others:
        series.require_same_frequencies(other, first)
        if other.axes or first.axes or set(other.values) & set(first.values):
            raise InputError(f"{where}: a second package holds the same parameter; save each in a file of its own")
        first.values |= other.values
        first.notes += other.notes
    return first
