"""CST's ASCII export: theta, phi, the total, and the magnitude and phase of two components, all named in a title."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import warn
from arraylab.basics.units import from_db
from arraylab.io.fields import blocks
from arraylab.io.fields.blocks import Block, columns, from_hands, tangential
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "CST text"
COUNTED = False
_TITLE = re.compile(r"\bphase ?\( *(?:theta|phi|hor|ver|left|right|co|cross|azi|ele|alp|eps)[a-z. ]*\)", re.IGNORECASE)
_COLUMN = re.compile(r"([a-z.]{1,20}) *(?:\(([^()]{0,20})\))? *\[([^\]]{0,20})\]")
_RULE = re.compile(r"[\s;,]*-{3,}[-;, \t]*")
_PAIRS = {"theta_phi": ("the", "phi"), "ludwig3": ("hor", "ver"), "circular": ("rig", "lef"), "copolar": ("cro", "cop")}
_FIELD_UNIT = re.compile(r"(db)?\(?([muµμk]?)(v(?:/m)?)\)?")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_TITLE.search(head)) and "abs" in head.lower()


def _amplitudes(levels: Floats, unit: str, quantity: str, total: Floats | None) -> tuple[Floats, str]:
    """The field's magnitudes (component, sample) and their unit, from levels that may be fields, powers or dB."""
    if volts := _FIELD_UNIT.fullmatch(unit):
        return (from_db(levels) if volts[1] else levels) * _PREFIXES[volts[2]], volts[3].replace("v", "V")
    if unit.startswith("db"):
        return from_db(levels), "1"
    power = bool(unit) or quantity[:1] in ("d", "g", "r", "p")
    if not unit and total is not None and total.any():  # the total tells whether the parts add as powers
        as_powers, as_fields = (np.abs(whole - total).sum() for whole in (levels.sum(axis=0), np.hypot(*levels)))
        power = as_powers < as_fields if abs(as_powers - as_fields) > 1e-3 * total.sum() else power
    return (np.sqrt(levels) if power else levels), "1"


def _components(basis: str, parts: NDArray[Any], theta: Floats, phi: Floats, where: str) -> dict[str, NDArray[Any]]:
    first, second = parts
    if basis == "circular":
        return from_hands(first, second, theta, phi)
    if basis == "copolar":
        warn(
            f"{where} does not say which direction is co-polar; Ludwig-3 with y was assumed. "
            "To be sure, export theta and phi components"
        )
    return tangential(*(parts if basis == "theta_phi" else polarisation.from_ludwig3(first, second, phi)))


def read(text: str, where: str) -> list[Block]:
    """The one pattern of the file."""
    found = _TITLE.search(text)
    assert found
    start = text.rfind("\n", 0, found.start()) + 1
    title, _, body = text[start:].partition("\n")
    line = text.count("\n", 0, start) + 1
    titles = [[word.replace(" ", "") for word in column] for column in _COLUMN.findall(title[:2000].lower())]
    place = {(kind, part[:3]): i for i, (kind, part, _) in enumerate(titles)}
    complete = (
        name
        for name, pair in _PAIRS.items()
        if all((kind, part) in place for kind in ("abs", "phase") for part in pair)
    )
    basis = next(complete, None)
    if basis is None or ("theta", "") not in place or ("phi", "") not in place:
        raise problem(
            where,
            line,
            "the columns must be Theta, Phi, and Abs and Phase of Theta/Phi, Horiz/Verti or Left/Right, each with its "
            "unit in brackets; export the far field in the spherical or the Ludwig-3 coordinate system",
        )
    rule = _RULE.match(body)
    skipped = rule.end() if rule else 0
    rows = numeric.parse(body[skipped:], where, line + 1 + body.count("\n", 0, skipped))
    if not rows.values.size:
        raise problem(where, line, "no rows follow the title, so the file is truncated")
    table = columns(rows, len(titles), where, "a row under this title")
    for i, (_, _, unit) in enumerate(titles):
        if unit.startswith("rad"):
            table = table * np.where(np.arange(len(table)) == i, 180 / np.pi, 1)[:, None]
    sizes, phases = ([place[kind, part] for part in _PAIRS[basis]] for kind in ("abs", "phase"))
    total = next((i for i, column in enumerate(titles) if column[0] == "abs" and i not in sizes), None)
    unit, quantity = titles[sizes[0]][2], "" if total is None else titles[total][1]
    if quantity == "h" or "a/m" in unit.replace("va/m", ""):
        raise problem(where, line, "this is the magnetic field; export the E-field or the E-pattern")
    if not unit.startswith("db") and (negative := (table[sizes] < 0).any(axis=0)).any():
        raise problem(where, rows.lines[negative.argmax()], "a magnitude is negative; if in dB, say so in the title")
    magnitudes, units = _amplitudes(table[sizes], unit, quantity, None if total is None else table[total])
    theta, phi = table[place["theta", ""]], table[place["phi", ""]]
    values = _components(basis, numeric.to_complex(magnitudes, table[phases], "ma"), theta, phi, where)
    attrs = {"file_basis": basis, "quantity": blocks.quantity(quantity) if units == "1" else None}
    return [Block(theta, phi, values, rows.lines, units=units, attrs=attrs)]
