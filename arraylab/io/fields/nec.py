"""The printed report of NEC-2 (also nec2c, nec2++ and 4nec2): its tables of radiation patterns."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from arraylab.basics.reporting import InputError, warn
from arraylab.io.fields.blocks import Block, columns, hertz, numbers_in, require_rows, sections, tangential
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "NEC-2 output"
COUNTED = True
_FLAGS = re.IGNORECASE | re.MULTILINE
_MARK = re.compile(r"numerical\s+electromagnetics\s+code|- radiation patterns -", _FLAGS)
_EVENT = re.compile(
    r"^[ \t]*frequency[ \t]*[:=][ \t]*(?P<frequency>[\d.,]+e[-+]\d+)[ \t]*mhz"
    r"|card no[.:][ \t]*\d+[ \t]+(?P<card>rp|xq)\b(?P<fields>[^\n]*)"
    r"|^[ \t]*-[- ]{1,40}(?P<table>radiation patterns) -",
    _FLAGS,
)
_POWER = re.compile(r"(input|radiated) power *= *(\S+) *watts", _FLAGS)
_POWERS = {"input": "accepted_power", "radiated": "radiated_power"}
_RANGE = re.compile(r"exp\(-jkr\)/r[:=]\s*(\S+)\s+at phase:?\s*(\S+)", _FLAGS)
_UNITS = re.compile(r"^[ \t]*degrees[ \t]+degrees[^\n]*", _FLAGS)
_SENSE = re.compile(r"linear|right|left", _FLAGS)
_PROSE = re.compile(r"^[ \t]*(?:[a-z*]|-[- ])", _FLAGS)
_TOUCHING = re.compile(r"(?<=\d)(?=-[\d.])")  # fixed columns leave no room before a minus sign


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_MARK.search(head))


def _require_count(card: tuple[list[float], int], lines: np.ndarray, where: str) -> None:
    """Compare the rows with the RP card. Over a ground, NEC leaves out the directions below the horizon."""
    (_, n_theta, n_phi, _, start, _, step, *_), line = card
    n_theta, n_phi = (int(np.clip(count, 1, 1e9)) for count in (n_theta, n_phi))
    if lines.size % n_phi or lines.size > n_theta * n_phi or max(start, start + step * (n_theta - 1)) <= 90.01:
        require_rows(lines, n_theta * n_phi, where, line)


def _table(body: str, frequency: float, card: tuple[list[float], int] | None, where: str, line: int) -> Block | None:
    units = _UNITS.search(body, 0, 3000)
    if units is None:
        raise problem(where, line, "the titles of this table are incomplete, so the file is truncated or damaged")
    end = _PROSE.search(body, units.end())
    text = _TOUCHING.sub(" ", _SENSE.sub("", body[units.end() : end.start() if end else None]))
    rows = numeric.parse(text, where, line + body.count("\n", 0, units.end()))
    if not rows.values.size:
        return None  # only the average gain was asked for
    table = columns(rows, 11, where, "a row of a pattern, apart from its sense,")
    if card:
        _require_count(card, rows.lines, where)
    parts = numeric.to_complex(table[7::2], table[8::2], "ma")
    if factor := _RANGE.search(body, 0, units.start()):
        size, phase = (numbers_in(word) for word in factor.groups())
        if not size or not phase or not size[0] > 0:
            raise problem(where, line, "the factor exp(-jkr)/r under this title is not a number above zero")
        parts = parts / (size[0] * np.exp(1j * np.radians(phase[0])))
    theta, phi = table[:2]
    name = f"theta {theta[0]:g} to {theta[-1]:g} and phi {phi[0]:g} to {phi[-1]:g}"
    return Block(theta, phi, tangential(*parts), rows.lines, frequency, name)


def read(text: str, where: str) -> list[Block]:
    """One block a table, as r·E: a range on the RP card is taken out again."""
    blocks, frequency, card = [], None, None
    powers: dict[str, float] = {}
    for event, body, line in sections(text, _EVENT):
        if event["frequency"]:
            frequency, powers = hertz(event["frequency"], "MHz", where, line), {}
        elif event["card"]:
            fields = numbers_in(_TOUCHING.sub(" ", event["fields"])) or []
            card = (fields, line) if event["card"].lower() == "rp" and len(fields) >= 8 else None
        elif frequency is None:
            raise problem(where, line, "no FREQUENCY line comes before this pattern; give the whole report")
        elif block := _table(body, frequency, card, where, line):
            blocks.append(replace(block, numbers=powers))
        budget = {_POWERS[name.lower()]: numbers_in(watts) for name, watts in _POWER.findall(body)}
        powers = powers | {name: watts[0] for name, watts in budget.items() if watts and watts[0] > 0}
    if not blocks:
        raise InputError(f"{where} has no table of radiation patterns; it is truncated, or the deck needs an RP card")
    if not re.search(r"run\s+time|card no[.:]\s*\d+\s+en\b", text[-3000:], _FLAGS):
        warn(f"{where}, line {text.count(chr(10)) + 1}: the report stops before its EN card, and may be truncated")
    return blocks
