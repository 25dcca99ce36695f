"""A report table from HFSS. The user chose its columns, so they go by name; sweeps may be spread over them."""

from __future__ import annotations

import contextlib
import csv
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.units import from_db
from arraylab.io.fields.blocks import (
    Block,
    NoComponents,
    columns,
    from_hands,
    hertz,
    joined,
    numbers_in,
    quantity,
    tangential,
)
from arraylab.io.files import numeric
from arraylab.io.files.text import problem
from arraylab.io.grammar import HERTZ
from arraylab.io.tables.cells import to_value

NAME = "HFSS CSV"
COUNTED = False
_QUANTITY = r"(re|(?:realized)?gain|dir) ?(theta|phi|l3x|l3y|rhcp|lhcp|total|x|y|z)"
_TITLE = re.compile(rf"\b{_QUANTITY} *[)\[]", re.IGNORECASE)
_RESULT = re.compile(rf"(?:(\w+) *\( *)?{_QUANTITY} *\)?(_\d+)?")
_VARIATION = re.compile(r"([\w$]{1,60})='([^']{0,60})'")
_VALUE = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?) *([a-z]*)")
_VOLTS = {
    "": 1,
    "v": 1,
    "kv": 1e3,
    "mv": 1e-3,
    "uv": 1e-6,
    "µv": 1e-6,
    "μv": 1e-6,
    "nv": 1e-9,
    "pv": 1e-12,
    "fv": 1e-15,
}
_DEGREES = {"": 1, "deg": 1, "°": 1, "rad": 180 / np.pi}
_SWEEPS: dict[str, dict[str, Any]] = {"theta": _DEGREES, "phi": _DEGREES, "freq": HERTZ}
_BASES = {"theta_phi": ("theta", "phi"), "ludwig3": ("l3x", "l3y"), "circular": ("rhcp", "lhcp"), "xyz": tuple("xyz")}
_CURE = "export re and im of rETheta and rEPhi over Theta and Phi"


@dataclass
class _Table:
    """The cells under the title on `line`."""

    where: str
    line: int
    rows: list[list[str]]
    lines: Indices

    def numbers(self, column: int) -> Floats:
        cells = [row[column].strip() for row in self.rows]
        if "" in cells:
            raise problem(self.where, self.lines[cells.index("")], f"column {column + 1} is empty; supply the value")
        gaps = np.diff(self.lines, prepend=self.lines[0]).tolist()
        text = "".join("\n" * gap + cell for gap, cell in zip(gaps, cells, strict=True))
        return columns(numeric.parse(text, self.where, self.lines[0]), 1, self.where, f"column {column + 1}")[0]

    def complex_numbers(self, column: int) -> NDArray[np.complex128] | None:
        """A column whose cells are written as ``1.5 + 0.5i``; None for any other."""
        if not any(row[column].rstrip().endswith(("i", "j")) for row in self.rows):
            return None
        values = np.full(len(self.rows), np.nan, complex)
        with contextlib.suppress(ValueError):
            for i, row in enumerate(self.rows):
                values[i] = to_value(row[column].strip())
        if (bad := np.isnan(values)).any():
            raise problem(self.where, self.lines[bad.argmax()], f"column {column + 1} is not a number; correct it")
        return values

    def scale(self, unit: str, known: dict[str, Any], name: str) -> float:
        if unit not in known:
            raise problem(
                self.where, self.line, f"the unit of {name} is {unit!r}; use {', '.join(filter(None, known))}"
            )
        return float(known[unit])


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_TITLE.search(head))


def _table(text: str, where: str) -> tuple[list[str], _Table]:
    found = list(_TITLE.finditer(text, 0, 30_000))
    starts = [text.rfind("\n", 0, match.start()) + 1 for match in found]
    start = max(sorted(set(starts), reverse=True), key=starts.count)  # a title row above may name a quantity too
    line, lines = text.count("\n", 0, start) + 1, text[start:].split("\n")
    delimiter = max(";\t,", key=_VARIATION.sub("", lines[0]).count)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        (_, titles), *filled = [(reader.line_num + line - 1, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise problem(where, line + reader.line_num - 1, f"the row is damaged ({error})") from error
    while not titles[-1].strip():
        titles.pop()
    if not filled:
        raise problem(where, line, f"no rows follow the title; the file is truncated, or is no table: {_CURE}")
    for number, row in filled:
        if len(row) < len(titles) or "".join(row[len(titles) :]).strip():
            raise problem(
                where, number, f"{len(row)} cells under {len(titles)} titles; the row is truncated or damaged"
            )
    table = _Table(where, line, [row for _, row in filled], np.array([number for number, _ in filled]))
    return [title.strip().lower() for title in titles], table


def _component(parts: dict[str, tuple[int, str]], table: _Table) -> tuple[NDArray[Any], str] | None:
    """One component and its unit from the columns that hold its `parts`; real if they lack the phase."""

    def scaled(key: str, known: dict[str, Any]) -> Floats:
        return table.numbers(parts[key][0]) * table.scale(parts[key][1], known, key)

    if "re" in parts and "im" in parts:
        return scaled("re", _VOLTS) + 1j * scaled("im", _VOLTS), "V"
    if "re" in parts or "im" in parts:
        raise problem(table.where, table.line, f"a component has only its real or its imaginary part; {_CURE}")
    size = next((key for key in ("mag", "db", "power", "power_db") if key in parts), None)
    if size is None:
        return None
    if size == "mag" and (whole := table.complex_numbers(parts[size][0])) is not None:
        return whole * table.scale(parts[size][1], _VOLTS, size), "V"
    levels = table.numbers(parts[size][0])
    if "db" not in size and (levels < 0).any():
        raise problem(
            table.where, table.lines[levels.argmin()], "a magnitude is negative; if in dB, say so in the title"
        )
    magnitude = from_db(levels) if "db" in size else np.sqrt(levels) if size == "power" else levels
    if size == "mag":
        magnitude = magnitude * table.scale(parts[size][1], _VOLTS, size)
    if "ang" in parts:
        magnitude = numeric.to_complex(magnitude, scaled("ang", _DEGREES), "ma")
    return magnitude, "1" if "power" in size else "V"


def _field(
    found: dict[str, Any], theta: Floats, phi: Floats, table: _Table
) -> tuple[dict[str, NDArray[Any]], str, str]:
    """The values, the unit and the basis, from the best of the components `found`."""
    partial = None
    for basis, names in _BASES.items():
        known = {name: part for name in names if (part := _component(found.get(name, {}), table))}
        parts = [part for part, _ in known.values()]
        if len({(unit, np.iscomplexobj(part)) for part, unit in known.values()}) > 1:
            raise problem(table.where, table.line, f"the components differ in kind, or one lacks the phase; {_CURE}")
        if not known:
            continue
        unit, whole = next(iter(known.values()))[1], len(known) == len(names) and np.iscomplexobj(parts[0])
        if basis == "theta_phi":
            partial = {f"e_{name}": part for name, (part, _) in known.items()}, unit, basis
            if whole:
                return partial
        elif whole and basis == "circular":
            return from_hands(parts[0], parts[1], theta, phi), unit, basis
        elif whole:
            outward, around = polarisation.from_ludwig3(parts[0], parts[1], phi)
            if basis == "xyz":
                outward = outward * np.cos(np.radians(theta)) - parts[2] * np.sin(np.radians(theta))
            return tangential(outward, around), unit, basis
    if partial is None:
        raise NoComponents(
            f"{table.where}, line {table.line}: the columns lack the phase, or a component, of the field; {_CURE}. "
            "io.read_pattern reads the level alone"
        )
    return partial


def _kind(function: str, family: str, unit: str) -> tuple[str, str]:
    """Which part of a component a column holds, and in which unit."""
    if "ang" in function or function in ("phase", "arg"):
        return "ang", unit or ("rad" if "rad" in function else "deg")
    if family != "re":
        return {"": "power", "mag": "power", "abs": "power", "db": "power_db", "db10": "power_db"}.get(function, ""), ""
    return {"": "mag", "abs": "mag", "db20": "db"}.get(function, function), unit


def _one_family(families: dict[str, dict[str, Any]], table: _Table) -> tuple[str, dict[str, Any]]:
    """One quantity and its components: r·E, or else the gain or directivity with the most. Two must never be mixed.

    The phase belongs to r·E, so a gain borrows it.
    """
    field = families.get("re", {})

    sized = {
        family: {name for name, parts in found.items() if name != "total" and set(parts) - {"ang", ""}}
        for family, found in families.items()
    }
    best = max(families, key=lambda family: (min(len(sized[family]), 2), family == "re"))
    if len(sized[best]) == 1 and len(set().union(*sized.values())) > 1:
        raise problem(table.where, table.line, f"the components differ in kind, such as gain and directivity; {_CURE}")
    phases = {name: {"ang": parts["ang"]} for name, parts in field.items() if "ang" in parts}
    return best, {name: phases.get(name, {}) | parts for name, parts in families[best].items()}


def _sorted_titles(titles: list[str], table: _Table) -> tuple[dict[str, Floats], dict[Any, Any]]:
    """The columns that are swept, by name; and for each variation, a quantity with each part as (column, unit)."""
    swept: dict[str, Floats] = {}
    families: dict[Any, dict[str, dict[str, Any]]] = {}
    for column, title in enumerate(titles):
        name, bracket, rest = re.split(r" - |$", title, maxsplit=1)[0].partition("[")
        name, unit = name.strip().replace("frequency", "freq"), rest.partition("]")[0].strip()
        if result := _RESULT.fullmatch(name):
            variation = (*sorted(_VARIATION.findall(title)), *([("trace", result[4][1:])] if result[4] else []))
            kind, unit = _kind(result[1] or "", result[2], unit)
            parts = families.setdefault(variation, {}).setdefault(result[2], {}).setdefault(result[3], {})
            if kind in parts and titles[parts[kind][0]] == title:
                raise problem(table.where, table.line, f"two columns have the title {title!r}; keep one")
            parts.setdefault(kind, (column, unit))
        elif name in _SWEEPS:
            swept[name] = table.numbers(column) * table.scale(unit, _SWEEPS[name], name)
        elif bracket and not families and "(" not in name:
            swept[title] = table.numbers(column)
    return swept, {variation: _one_family(found, table) for variation, found in families.items()}


def read(text: str, where: str) -> list[Block]:
    """One block for each frequency and each value of the design's variables."""
    titles, table = _table(text, where)
    swept, results = _sorted_titles(titles, table)
    if not results:
        raise NoComponents(f"{where}, line {table.line}: no column holds a component of the field; {_CURE}")
    pieces: dict[tuple[Any, str], list[Block]] = {}
    for variation, (family, found) in results.items():
        axes, name = dict(swept), []
        for key, word in variation:
            if key not in _SWEEPS:
                name.append(f"{key} = {word}")
            elif (value := _VALUE.fullmatch(word)) and (number := numbers_in(value[1])):
                axes[key] = np.full(table.lines.size, number[0] * table.scale(value[2], _SWEEPS[key], key))
            else:
                raise problem(where, table.line, f"{key}={word!r} in a title is not a number with a unit")
        if absent := [key for key in ("theta", "phi") if key not in axes]:
            raise NoComponents(f"{where} gives no {absent[0]}, as a column or in the titles; {_CURE}")
        theta, phi = axes.pop("theta"), axes.pop("phi")
        values, units, basis = _field(found, theta, phi, table)
        attrs = {"file_basis": basis, "quantity": quantity(family)}
        settings, index = np.unique(np.column_stack([0 * table.lines, *axes.values()]), axis=0, return_inverse=True)
        groups = np.split(np.argsort(index.ravel(), kind="stable"), np.cumsum(np.bincount(index.ravel()))[:-1])
        for setting, rows in zip(settings.tolist(), groups, strict=False):
            fixed, lines = dict(zip(axes, setting[1:], strict=True)), table.lines[rows]
            frequency = hertz(repr(fixed.pop("freq")), "Hz", where, lines[0]) if "freq" in fixed else None
            label = ", ".join([*name, *(f"{key} = {value:.12g}" for key, value in fixed.items())])
            part = {key: value[rows] for key, value in values.items()}
            piece = Block(theta[rows], phi[rows], part, lines, frequency, label, {}, attrs, units)
            pieces.setdefault((frequency, label), []).append(piece)
    return [joined(group, where) for group in pieces.values()]
