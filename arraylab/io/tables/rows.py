"""The lines of a text table, and how a line falls into cells."""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: " " stands for any run of blanks, and `TABS` for any run of tabs.
SEPARATORS, TABS = ("\t", ";", ",", "|", " "), "\t\t"
_REAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"
_UNIT = "[kmg]?hz|db[im]?|deg|°|[cm]?m"
_NUMERIC = re.compile(
    rf"\(?[-+]?(?:{_REAL}(?:[ij]| ?[-+] ?-?(?:{_REAL}[ij]|[ij]{_REAL})| ?(?:{_UNIT}))?|inf|nan)\)?", re.IGNORECASE
)
# A spreadsheet's #N/A or #DIV/0! starts a damaged row, not a comment.
COMMENT = re.compile(r"[ \t\"]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t][-0-9])|[!%]|//|```|[-=]{3}[-= \t,;|]*+$)")
_BLANK = ' \t,;|"\v\f'
_CELL, _GAP = r"\(?[-+]?\.?[0-9][0-9.]*+(?:[eE][-+]?[0-9]+)?", r"[ \t,;|\"]"
_OPENS = re.compile(rf"{_GAP}*+{_CELL}(?: ?[a-zA-Z°]{{1,3}})?{_GAP}++[-+(.0-9]")
_CLOSES = re.compile(rf"{_GAP}{_CELL}{_GAP}++{_CELL}{_GAP}*+$")
_QUOTED = re.compile(r'(?:^|(?<=[,;\t]))"(?:[^"]|""){0,2000}+"(?=[,;\t]|$)', re.MULTILINE)
_PIECE = 1 << 16  # characters of text that are split into lines at one time


class Line(NamedTuple):
    """One line and its `number`; or many plain rows in one `text`, whose lines are `every`."""

    number: int
    text: str
    every: NDArray[np.int32] | None = None

    @property
    def first(self) -> str:
        """The first row."""
        return self.text if self.every is None else self.text.partition("\n")[0]


def split(line: str, separator: str) -> list[str]:
    """The cells of a line."""
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if separator == TABS:
        return [cell for cell in split(line, "\t") if cell]
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without the empty ones at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def numeric_columns(line: str, separator: str) -> list[int]:
    """The columns in which a line has numbers."""
    return [i for i, cell in enumerate(split(line, separator)) if len(cell) < 200 and _NUMERIC.fullmatch(cell)]


def separator_of(sample: list[str]) -> str:
    """The separator that gives the most numbers. A split at decimal commas gives fewer, or as many and comes later."""
    counts = {mark: [len(numeric_columns(line[:2000], mark)) for line in sample] for mark in SEPARATORS}
    return max(SEPARATORS, key=lambda mark: sum(count for count in counts[mark] if count > 1))


def looks_like_row(line: str) -> bool:
    """Whether a line starts or ends with two numbers, whatever the separator."""
    return bool(_OPENS.match(line) or (_CLOSES.search(line[-120:]) and not COMMENT.match(line)))


def with_tabs(text: str, separator: str) -> str:
    """One or many rows, with tabs between their cells."""
    if separator in (" ", TABS) or '"' in text:
        rows = (split(line, separator) for line in text.split("\n"))
        return "\n".join("\t".join(cell.replace("\t", " ") for cell in row) for row in rows)
    return text if separator == "\t" else text.replace("\t", " ").replace(separator, "\t")


def _without_breaks_in_cells(text: str) -> str:
    """A row whose quoted cell runs over several lines, on one line. Blank lines follow it, to keep the numbering."""

    def joined(cell: re.Match[str]) -> str:
        # Ditto marks in two rows are not the two ends of one cell.
        return cell[0] if any(map(_OPENS.match, cell[0].split("\n")[1:])) else cell[0].replace("\n", "\x1e")

    if not any("\n" in cell[0] for cell in _QUOTED.finditer(text)):
        return text
    marked = _QUOTED.sub(joined, text)
    return re.sub(r"(?m)^.*\x1e.*$", lambda row: row[0].replace("\x1e", " ") + "\n" * row[0].count("\x1e"), marked)


def lines(text: str) -> list[Line]:
    """The lines that are not blank. Away from the two ends of a long text, plain rows stay together."""
    text = _without_breaks_in_cells(text) if '"' in text else text
    found: list[Line] = []
    start, first = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:stop].split("\n")
        filled = [(number, line) for number, line in enumerate(piece, first) if line.strip(_BLANK)]
        if start and stop < len(text) and len(filled) > 1 and all(looks_like_row(line) for _, line in filled):
            numbers, rows = zip(*filled, strict=True)
            found.append(Line(numbers[0], "\n".join(rows), np.array(numbers, np.int32)))
        else:
            found += [Line(*line) for line in filled]
        start, first = stop, first + len(piece) - 1
    return found
