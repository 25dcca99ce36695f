"""The layout of a text table: its separator, titles and rows, among comments, blank rows and Keysight's blocks."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, numeric
from arraylab.io.files.text import problem
from arraylab.io.tables import titles
from arraylab.io.tables.cells import Table

Line = tuple[int, str]
_SEPARATORS = ("\t", ";", ",", "|", " ")
_REAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"
_NUMERIC = re.compile(
    rf"\(?[-+]?(?:{_REAL}(?:[ij]| ?[-+] ?-?(?:{_REAL}[ij]|[ij]{_REAL})| ?(?:[kmg]?hz|db|deg|°|[cm]?m))?|inf|nan)\)?",
    re.IGNORECASE,
)
# A spreadsheet's #N/A or #DIV/0! starts a damaged row, not a comment.
_COMMENT = re.compile(r"[ \t\"]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t][-0-9])|[!%]|//|```|[-=]{3}[-= \t,;|]*+$)")
_BLANK = ' \t,;|"\v\f'
_MARK = re.compile(r"[ \t\"]*(begin|end)(?:[ _]\w+)?[ \t,;\"]*", re.IGNORECASE)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _numbers(line: str, separator: str) -> list[int]:
    """The columns in which a line has numbers."""
    return [i for i, cell in enumerate(_split(line, separator)) if len(cell) < 200 and _NUMERIC.fullmatch(cell)]


def _separator(sample: list[str]) -> str:
    """The separator that gives the most numbers. A split at decimal commas gives fewer, or as many and comes later."""
    counts = {mark: [len(_numbers(line[:2000], mark)) for line in sample] for mark in _SEPARATORS}
    return max(_SEPARATORS, key=lambda mark: sum(count for count in counts[mark] if count > 1))


def _title_row(line: str, separator: str, width: int) -> list[str]:
    """Titles may be commented out, use another separator, and hold it themselves, as ``S(2,1)`` does."""
    line = re.sub(r"^ *(?:[#!%]+|//) *", "", line)
    guarded = re.sub(r"([(\[]\w+),(?= ?\w+[)\]])|(\b[Ss][0-9]),(?=[0-9])", "\\1\\2\0", line)
    options = [_split(text, mark) for mark in (separator, *_SEPARATORS) for text in (line, guarded)]
    options += [re.split(r"\s{2,}", line.strip()), re.split(r"(?<!\s)\s++(?![(\[])", line.strip())]
    best = next((cells for cells in options if len(_trimmed(cells)) == width), options[0])
    return [cell.replace("\0", ",") for cell in _trimmed(best)]


def _titles(above: list[Line], separator: str, width: int) -> tuple[int, list[str]] | None:
    """The line and the titles of the header, with which `above` ends. It may take two rows."""
    for i in range(len(above) - 1, max(len(above) - 30, -1), -1):
        number, line = above[i]
        cells = _title_row(line, separator, width)
        if _COMMENT.match(line) and not (len(cells) == width and any(map(titles.meaning, cells))):
            continue
        upper = _split(above[i - 1][1].lstrip("#!% "), separator) if i else []
        words = [cell.strip("()[] ").lower() for cell in cells]
        only_units = all(titles.unit(word) or word in ("", "-", "1", "db", "dbm", "u", "lin") for word in words)
        repeats = len(set(words)) < len(words) and not _COMMENT.match(above[i - 1][1])
        if (only_units or repeats) and sum(map(bool, upper)) > 1 and len(upper) >= width - 1:
            merged, last = [], ""
            for column in range(width):
                top, low = ("".join(row[column : column + 1]) for row in (upper, cells))
                last = top or last
                merged.append(f"{last} ({'' if low in ('1', '-') else low.strip('()[]')})")
            return above[i - 1][0], merged
        return (number, cells) if len(cells) > 1 else None
    return None


def _require_one_decimal_mark(table: Table) -> None:
    """Refuse ``1,000`` among numbers with decimal points, and ``1.000`` among those with commas."""
    if not any("," in row for row in table.rows):
        return
    body = "\n".join(table.rows)
    found = [list(re.finditer(rf"(?<![^\t\n ])[-+]?[0-9]+[{mark}][0-9]+(?![^\t\n eE])", body)) for mark in ",."]
    for cells in found if all(found) else []:
        if all(re.fullmatch(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell[0]) for cell in cells):
            cause = f"{cells[0][0]!r} may hold a decimal mark or a thousands separator; save without the separators"
            raise problem(table.where, table.lines[body.count("\n", 0, cells[0].start())], cause)


@dataclass
class _Block:
    lines: list[Line] = field(default_factory=list)
    titles: tuple[int, list[str]] | None = None


def _rows(body: list[Line], separator: str) -> list[str]:
    """Each row with tabs between its cells."""
    return [
        "\t".join(cell.replace("\t", " ") for cell in _split(line, separator))
        if separator == " " or '"' in line
        else (line if separator == "\t" else line.replace("\t", " ").replace(separator, "\t"))
        for _, line in body
    ]


def _damaged(above: list[str], separator: str, column: int, width: int) -> int:
    """How many of the lines `above` the first sound row are rows too, so that they are reported and not passed over."""
    count = 0
    while count < len(above) and column in _numbers(above[-1 - count], separator):
        count += 1
    for back, line in enumerate(reversed(above[-200:])):
        cells = _split(line, separator)
        if len(cells) == width and any(found and not found.part for found in map(titles.meaning, cells)):
            return max(count, back)
        if back >= count and not (len(cells) == width and _numbers(line, separator)):
            break
    return count


def _table(block: _Block, where: str) -> Table:
    lines = block.lines
    content = [i for i, (_, line) in enumerate(lines) if not _COMMENT.match(line)]
    sample = [lines[i][1] for i in content[-8:] + content[:: len(content) // 12 + 1]]
    limits.require(where, max((line.count(mark) for line in sample for mark in "\t;,|"), default=0), "columns")
    separator = _separator(sample)
    shapes = Counter(tuple(found) for line in sample if (found := _numbers(line, separator)) and found[-1] > 0)
    if not shapes:
        raise InputError(f"{where} holds no rows of numbers; it is truncated, or is not a table or a Touchstone file")
    usual = max(shapes, key=lambda shape: (shapes[shape] * len(shape) ** 2, len(shape)))
    first = next(n for n, i in enumerate(content) if set(_numbers(lines[i][1], separator)) >= set(usual))
    good = _split(lines[content[first]][1], separator)
    first -= _damaged([lines[i][1] for i in content[:first]], separator, usual[0], len(good))
    width = len(_trimmed(good))
    limits.require(where, width, "columns")
    header = block.titles or _titles(lines[: content[first]], separator, width)
    repeated = {line for number, line in lines[: content[first]] if header and number >= header[0]}
    body = [lines[i] for i in content[first:] if lines[i][1] not in repeated]
    notes = []
    while len(body) > 1 and not re.match(r"[-+(\" \t]*[0-9.]|[-+]", body[-1][1]):
        if len(_numbers(body[-1][1], separator)) > (len(usual) - 1) // 2:
            break
        notes = [f"the text from line {body.pop()[0]} on is not part of the table, and is left out"]
    preamble = [lines[i] for i in content[:first]]
    if len(early := [number for number, line in preamble if _numbers(line, separator)[:2] == [0, 1]]) > 2:
        notes.append(f"the numbers from line {early[0]} on stand above the table, and are left out")
    line, names = header or (body[0][0], [])
    names = names + [""] * (width - len(names)) * (not names)
    table = Table(where, names, line, _rows(body, separator), np.array([number for number, _ in body]), notes)
    table.require_width(min(len(names), len(good)))
    _require_one_decimal_mark(table)
    return table


def _fieldfox_titles(lines: list[Line]) -> tuple[int, list[str]] | None:
    """A FieldFox has ``! DATA Freq,S21``, ``! FREQ UNIT Hz`` and ``! DATA UNIT dB`` in place of a header."""
    facts = {}
    for number, line in lines:
        if found := re.match(r"[ \"]*! *(freq unit|data unit|data) +(.*)", line, re.IGNORECASE):
            facts[found[1].lower()] = number, _trimmed([cell.strip(' "') for cell in re.split("[,;\t]", found[2])])
    if len(facts) < 3 or not all(cells for _, cells in facts.values()):
        return None
    (number, names), units = facts["data"], facts["data unit"][1]
    units = facts["freq unit"][1][:1] + units * (len(names) if len(units) == 1 else 1)
    return number, [f"{name} ({unit})" for name, unit in zip(names, units, strict=False)]


def _blocks(lines: list[Line], where: str) -> list[_Block]:
    """What stands between each BEGIN and END, or else all of the file."""
    marks = [(i, found[1].lower()) for i, (_, line) in enumerate(lines) if (found := _MARK.fullmatch(line))]
    if not any(word == "begin" for _, word in marks):
        return [_Block(lines[:-1] if marks and marks[-1][0] == len(lines) - 1 else lines)]
    blocks, done = [], 0
    for (start, opens), (stop, closes) in zip(marks[::2], [*marks[1::2], (len(lines) - 1, "")], strict=False):
        if (opens, closes) != ("begin", "end"):
            raise problem(where, lines[stop][0], "BEGIN and END do not pair, so the file is truncated; copy it again")
        blocks.append(_Block(lines[start + 1 : stop], _fieldfox_titles(lines[done:start])))
        done = stop + 1
    if stray := [number for number, line in lines[done:] if re.match(r" *[-+]?[0-9]", line)]:
        raise problem(where, stray[0], "numbers follow END; move or remove them")
    return blocks


def tables(text: str, where: str) -> list[Table]:
    """The tables of a file: one, or one for each of Keysight's channels."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(_BLANK)]
    found = [_table(block, where) for block in _blocks(lines, where)]
    last = found[-1]
    if last.lines[-1] == text.count("\n") + 1:
        last.terminated = False
        if numeric.last_number_looks_cut("\n".join(last.rows[-40:])):
            last.notes.append(f"line {last.lines[-1]} stops in a number shorter than those above; is it truncated?")
    return found
