"""CST's far-field source (.ffs). Writers reword its comments, so the values are taken by their order."""

from __future__ import annotations

import re

import numpy as np

from arraylab.io.fields.blocks import Block, columns, hertz, numbers_in, pair, require_rows, stated_count, tangential
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "CST .ffs"
COUNTED = True
_COMMENT = re.compile(r"//[^\n]*")
_TYPE = re.compile(r"^[ \t]*(farfield|multipoles?)[ \t;,]*$", re.IGNORECASE | re.MULTILINE)
_POWERS = ("radiated_power", "accepted_power", "stimulated_power")


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    kind = _TYPE.search(bare := _COMMENT.sub("", head))
    version = bare[: kind.start()].strip().rpartition("\n")[2] if kind else ""
    return len(numbers_in(version) or []) == 1 or "cst farfield source" in head.lower()


def read(text: str, where: str) -> list[Block]:
    """One block a frequency."""
    text = _COMMENT.sub("", text)
    kind = _TYPE.search(text)
    line = text.count("\n", 0, kind.start()) + 1 if kind else 1
    if not kind or kind[1].lower() != "farfield":
        raise problem(where, line, "the data type is not 'Farfield'; export a far-field source of version 3 from CST")
    rows = numeric.parse(text[kind.end() :], where, line)
    if not rows.values.size:
        raise problem(where, line, "the file ends here, so it is truncated; copy it again")
    count = stated_count(rows.values[0], "frequencies", where, rows.lines[0])
    ends = np.cumsum(rows.counts)
    opening = int(np.searchsorted(ends, 10 + 4 * count))
    if opening >= ends.size - 1 or ends[opening] != 10 + 4 * count or rows.counts[opening + 1] != 2:
        raise problem(
            where,
            rows.lines[min(opening, ends.size - 1)],
            f"a position, two axes, four numbers for each of {count} frequencies and then the counts of phi and theta "
            "are expected up to here; the file is truncated, or its header is incomplete",
        )
    header, rows = rows.split(opening + 1)
    frame = dict(zip(("origin", "z_axis", "x_axis"), header.values[1:10].reshape(3, 3).tolist(), strict=True))
    header_lines = np.repeat(header.lines, header.counts)[13::4]
    blocks: list[Block] = []
    line = header.lines[-1]
    for (*powers, frequency), stated_on in zip(header.values[10:].reshape(-1, 4).tolist(), header_lines, strict=True):
        if not rows.counts.size:
            raise problem(where, line, f"the file ends after {len(blocks)} of {count} frequencies; it is truncated")
        sizes, rows = rows.split(1)
        shape = columns(sizes, 2, where, "the line with the counts of phi and theta")[:, 0]
        n_phi, n_theta = (stated_count(size, "angles", where, sizes.lines[0]) for size in shape)
        table, rows = rows.split(min(n_phi * n_theta, rows.counts.size))
        phi, theta, *parts = columns(table, 6, where, "a row of the field")
        require_rows(table.lines, n_phi * n_theta, where, sizes.lines[0])
        values = tangential(pair(*parts[:2]), pair(*parts[2:]))
        known = {name: power for name, power in zip(_POWERS, powers, strict=True) if power > 0}
        blocks.append(
            Block(theta, phi, values, table.lines, hertz(repr(frequency), "Hz", where, stated_on), "", known, frame)
        )
        line = table.lines[-1]
    if rows.counts.size:
        raise problem(where, rows.lines[0], f"more data than the {count} frequencies that the header announces")
    return blocks
