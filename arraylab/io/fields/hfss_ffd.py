"""HFSS's far-field data (.ffd): the ranges of theta and phi, then rows of r·E without angles, phi running fastest."""

from __future__ import annotations

import re

import numpy as np

from arraylab.io.fields.blocks import (
    Block,
    columns,
    hertz,
    numbers_in,
    pair,
    require_rows,
    sections,
    stated_count,
    tangential,
)
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "HFSS .ffd"
COUNTED = True
_KEY = re.compile(r"^[ \t]*(frequency|frequencies)\b[ \t;,]*([^\s;]*)[ \t;]*([a-z]*)", re.IGNORECASE | re.MULTILINE)


def _start(head: str) -> int | None:
    """The index of the line with the range of theta. Only titles may stand above it."""
    rows = ((i, line, numbers_in(line)) for i, line in enumerate(head.split("\n", 60)[:60]))
    filled = [row for row in rows if row[2] != []]
    while filled and filled[0][2] is None:
        del filled[0]
    widths = [len(numbers or []) for _, _, numbers in filled[:3]]
    return filled[0][0] if widths == [3, 3, 4] or (widths == [3, 3, 0] and _KEY.match(filled[2][1])) else None


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return _start(head) is not None


def read(text: str, where: str) -> list[Block]:
    """One block a frequency, or one without a frequency."""
    titles = _start(text) or 0
    text = "\n" * titles + text.split("\n", titles)[-1]
    parts = sections(text, _KEY)
    ranges, rest = numeric.parse(text[: parts[0][0].start()] if parts else text, where).split(2)
    limits = columns(ranges, 3, where, "a range of angles").T
    sizes = [stated_count(row[2], "angles", where, line) for row, line in zip(limits, ranges.lines, strict=True)]
    tables: list[tuple[float | None, numeric.Rows, int]] = []
    stated = None
    if rest.values.size or not parts:
        tables.append((None, rest, ranges.lines[0]))
    for key, body, line in parts:
        rows, word = numeric.parse(body, where, line), key[2].rstrip(",")
        if key[1].lower() == "frequency":
            tables.append((hertz(word, key[3] or "Hz", where, line), rows, line))
            continue
        stated = stated_count((numbers_in(word) or [0])[0], "frequencies", where, line)
        if rows.values.size:
            raise problem(where, rows.lines[0], "a line 'Frequency …' must come before the rows")
    blocks = []
    for frequency, rows, line in tables:
        table = columns(rows, 4, where, "a row of the field")
        require_rows(rows.lines, sizes[0] * sizes[1], where, line if not rows.values.size else ranges.lines[0])
        axes = [np.linspace(start, stop, int(count)) for start, stop, count in limits]
        theta, phi = (angle.ravel() for angle in np.meshgrid(*axes, indexing="ij"))
        blocks.append(Block(theta, phi, tangential(*pair(table[::2], table[1::2])), rows.lines, frequency))
    if stated not in (None, len(blocks)):
        last = blocks[-1].lines[-1] if blocks else parts[-1][2]
        raise problem(where, last, f"{len(blocks)} frequencies where the header announces {stated}; is it truncated?")
    return blocks
