"""The table in a text: its separator, titles and rows, among comments, blank rows and stacked traces."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from arraylab.basics.reporting import InputError
from arraylab.io import grammar
from arraylab.io.files import limits, numeric
from arraylab.io.files.text import problem
from arraylab.io.tables import headers, rows, titles
from arraylab.io.tables.cells import Table
from arraylab.io.tables.rows import COMMENT, Line, numeric_columns, split, trimmed

_MARK = re.compile(r"[ \t\"]*(begin|end)(?:[ _]\w+)?[ \t,;\"]*", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9])"  # a number that may have a thousands separator


@dataclass
class _Block:
    """The `lines` of one table, and those that stand `outside` its BEGIN."""

    lines: list[Line]
    outside: list[Line]


def _require_one_decimal_mark(table: Table) -> None:
    """Refuse ``1,000`` among numbers with decimal points, and ``1.000`` among those with commas."""

    def find(mark: str, but: str = "") -> tuple[str, int] | None:
        cell, row = re.compile(rf"(?<![^\t\n ]){but}[-+]?[0-9]+[{mark}][0-9]+(?![^\t\n eE])"), 0
        for piece in table.pieces:
            if mark in piece and (found := cell.search(piece)):
                return found[0], row + piece.count("\n", 0, found.start())
            row += piece.count("\n") + 1
        return None

    if not (comma := find(",")) or not (point := find(".")):
        return
    for mark, (word, row) in ((",", comma), (".", point)):
        if not find(mark, f"(?!{_GROUPED})"):
            cause = f"{word!r} may hold a decimal mark or a thousands separator; save without the separators"
            raise problem(table.where, table.lines[row], cause)


def _damaged(above: list[str], separator: str, column: int, width: int) -> int:
    """How many of the lines `above` the first sound row are rows too, so that they are reported and not passed over."""
    count = 0
    while count < len(above) and column in numeric_columns(above[-1 - count], separator):
        count += 1
    for back, line in enumerate(reversed(above[-200:])):
        cells = split(line, separator)
        if len(cells) == width and any(found and not found.part for found in map(titles.meaning, cells)):
            return max(count, back)
        if back >= count and not (len(cells) == width and numeric_columns(line, separator)):
            break
    return count


def _separator(texts: list[str], sample: list[str]) -> str:
    """The separator of a table. Tabs that only align the columns count as one, if the titles bear that out."""
    separator = rows.separator_of(sample)
    last = next((line for line in reversed(texts[-8:]) if rows.looks_like_row(line)), "")
    if separator == "\t" and "\t\t" in last.strip():
        width = len(split(last, rows.TABS))
        heads = [line for line in texts[:200] if not rows.looks_like_row(line) and headers.title_cells(line)]
        if heads and len(split(heads[-1], rows.TABS)) == width:
            return rows.TABS
    return separator


def _pieces(body: list[Line], separator: str) -> list[str]:
    pieces = []
    for single, run in itertools.groupby(body, lambda line: line.every is None):
        texts = [line.text for line in run]
        pieces += [rows.with_tabs(text, separator) for text in (["\n".join(texts)] if single else texts)]
    return pieces


def _table(block: _Block, where: str) -> Table:
    lines = block.lines
    content = [i for i, line in enumerate(lines) if not COMMENT.match(line.first)]
    texts = [lines[i].first for i in content]
    sample = texts[-8:] + texts[:: len(texts) // 12 + 1]
    limits.require(where, max((line.count(mark) for line in sample for mark in "\t;,|"), default=0), "columns")
    separator = _separator(texts, sample)
    shapes = Counter(tuple(found) for line in sample if (found := numeric_columns(line, separator)) and found[-1] > 0)
    if not shapes:
        raise InputError(f"{where} holds no rows of numbers; it is truncated, or is not a table or a Touchstone file")
    usual = max(shapes, key=lambda shape: (shapes[shape] * len(shape) ** 2, len(shape)))
    first = next(n for n, text in enumerate(texts) if set(numeric_columns(text, separator)) >= set(usual))
    good = split(texts[first], separator)
    first -= _damaged(texts[:first], separator, usual[0], len(good))
    width = len(trimmed(good))
    limits.require(where, width, "columns")
    above = lines[: content[first]]
    stated = headers.facts(block.outside + above)
    header = headers.from_facts(stated) or headers.find(above, separator, width, len(good))
    repeated = {line.text for line in above if header and line.number >= header[0]}
    body = [lines[i] for i in content[first:] if lines[i].text not in repeated]
    notes = []
    while len(body) > 1 and not re.match(r"[-+(\" \t]*[0-9.]|[-+]", body[-1].text):
        if len(numeric_columns(body[-1].first, separator)) > (len(usual) - 1) // 2:
            break
        notes = [f"the text from line {body.pop().number} on is not part of the table, and is left out"]
    early = [lines[i].number for i in content[:first] if numeric_columns(lines[i].first, separator)[:2] == [0, 1]]
    if len(early) > 2:
        notes.append(f"the numbers from line {early[0]} on stand above the table, and are left out")
    line, names = header or (body[0].number, [""] * width)
    named = {None, *map(titles.parameter_in, names)}
    remarks = (one for one in lines[content[first] : content[-1]] if one.every is None and COMMENT.match(one.text))
    if other := next((one for one in remarks if titles.parameter_in(one.text) not in named), None):
        notes.append(f"line {other.number} names another parameter, but the rows below it are read as those above")
    numbers = np.hstack([np.int32(line.number) if line.every is None else line.every for line in body])
    preamble = [line.first for line in block.outside + above]
    table = Table(where, headers.completed(names, stated), line, _pieces(body, separator), numbers, notes, preamble)
    table.require_width(min(len(names), len(good)))
    _require_one_decimal_mark(table)
    return table


def _between_marks(lines: list[Line], where: str) -> list[_Block]:
    """What stands between each of Keysight's BEGIN and END, or else all of the file."""
    marks = [(i, found[1].lower()) for i, line in enumerate(lines) if (found := _MARK.fullmatch(line.text))]
    if not any(word == "begin" for _, word in marks):
        return [_Block(lines[:-1] if marks and marks[-1][0] == len(lines) - 1 else lines, [])]
    blocks, done = [], 0
    for (start, opens), (stop, closes) in zip(marks[::2], [*marks[1::2], (len(lines) - 1, "")], strict=False):
        if (opens, closes) != ("begin", "end"):
            cause = "BEGIN and END do not pair, so the file is truncated; copy it again"
            raise problem(where, lines[stop].number, cause)
        blocks.append(_Block(lines[start + 1 : stop], lines[done:start]))
        done = stop + 1
    if stray := [line.number for line in lines[done:] if re.match(r" *[-+]?[0-9]", line.text)]:
        raise problem(where, stray[0], "numbers follow END; move or remove them")
    return blocks


def _unstacked(block: _Block) -> list[_Block]:
    """One block for each trace. A new one starts where rows give way to other titles, or to other facts above them."""
    lines, starts = block.lines, [0]
    current, after_rows = None, 0
    for i, line in enumerate(lines):
        if line.every is not None or rows.looks_like_row(line.text):
            opening = titles.meaning(re.split(r"[,;\t]", line.text[:60])[0]) if line.text[0].isalpha() else None
            after_rows = after_rows if opening and not opening.part else i + 1
        elif headers.title_cells(line.text):
            stated = {key: cells for key, (_, cells) in headers.facts(lines[after_rows:i]).items()}
            words = re.findall(r"\w+", line.text.lower())
            if current and after_rows > current[0] and (words != current[1] or (stated and stated != current[2])):
                starts.append(after_rows)
            current = i, words, stated or (current[2] if current else {})
    if len(starts) > 1 and after_rows == starts[-1]:  # titles with no rows under them are trailing text
        starts.pop()
    return [_Block(lines[start:stop], block.outside) for start, stop in itertools.pairwise([*starts, len(lines)])]


def _keys(table: Table) -> dict[int, tuple[str, float]]:
    """The columns of positions and frequencies, each with its name and the size of its unit."""
    found = {i: one for i, one in enumerate(map(titles.meaning, table.titles)) if one}
    table.preload(list(found))
    for i in (i for i, one in found.items() if one.part):
        table.numbers(i)  # so that a bad cell is reported with its own line
    keys = {
        i: (one.name, grammar.size(one.unit)) for i, one in found.items() if not one.part and table.holds_numbers(i)
    }
    return keys or {0: ("", 1)}


def _side_by_side(first: Table, other: Table) -> Table:
    """Two stacked traces as one table. They must share their frequencies or positions."""
    ours = {name: first.numbers(i) * size for i, (name, size) in _keys(first).items()}
    keys = _keys(other)
    for i, (name, size) in keys.items():
        theirs = other.numbers(i) * size
        if name not in ours or theirs.size != ours[name].size or not np.allclose(theirs, ours[name], 1e-9, 0):
            raise other.error(
                f"a second table starts here, and its {other.name(i)} differs from that of the table on line "
                f"{first.header}; the file is truncated, or the traces must be saved in a file each"
            )
    kept = [i for i in range(len(other.titles)) if i not in keys]
    merged = []
    for left, right in zip(first.rows(), other.rows(), strict=True):
        cells = left.split("\t") + [""] * len(first.titles), right.split("\t") + [""] * len(other.titles)
        merged.append("\t".join([*cells[0][: len(first.titles)], *(cells[1][i] for i in kept)]))
    names = first.titles + [other.titles[i] for i in kept]
    return replace(first, titles=names, pieces=["\n".join(merged)], notes=first.notes + other.notes)


def read(lines: list[Line], where: str, *, terminated: bool) -> Table:
    """The table in the `rows.lines` of a text, whose last line is `terminated` or not. Stacked traces are joined."""
    table, *others = (_table(part, where) for block in _between_marks(lines, where) for part in _unstacked(block))
    last = others[-1] if others else table
    if not terminated and last.lines[-1] == lines[-1].number:
        table.terminated = False
        if numeric.last_number_looks_cut(last.pieces[-1]):
            table.notes.append(f"line {last.lines[-1]} stops in a number shorter than those above; is it truncated?")
    for other in others:
        table = _side_by_side(table, other)
    return table


def from_text(text: str, where: str) -> Table:
    """The table in a text."""
    return read(rows.lines(text), where, terminated=text.endswith("\n"))
