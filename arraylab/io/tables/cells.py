"""The cells of a text table as numbers, with the line of whatever is not one."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io import grammar
from arraylab.io.files.text import problem


def to_value(cell: str) -> complex:
    """A number as Python, MATLAB, Fortran or a spreadsheet writes it: ``1,5D3``, ``(1+2j)``, ``1 - 2i``, ``1+j2``."""
    plain = re.sub(r" ?([-+]) ?", r"\1", cell.lower()).replace(",", ".").replace("d", "e").replace("+-", "-")
    if "_" in plain or re.fullmatch(r"\([^ij]*\)", plain):  # to a spreadsheet, (5) is −5
        raise ValueError(cell)
    return complex(re.sub(r"[ij]([0-9.][-+0-9.e]*)|i(?=\)?$)", r"\1j", plain))


@dataclass
class Table:
    """The rows on `lines` of the file `where`, under the `titles` on line `header`.

    Each of `pieces` holds many rows, with line ends between them and tabs between their cells: a string for each row
    would take several times the memory. `preamble` is the text above the rows, and `notes` are doubts to report.
    """

    where: str
    titles: list[str]
    header: int
    pieces: list[str]
    lines: NDArray[np.integer[Any]]
    notes: list[str]
    preamble: list[str] = field(default_factory=list)
    terminated: bool = True
    #: Column → the unit that is written after each of its numbers.
    suffixes: dict[int, str] = field(default_factory=dict)
    _parsed: dict[int, NDArray[Any]] = field(default_factory=dict)

    def rows(self) -> Iterator[str]:
        """Each row, with tabs between its cells."""
        for piece in self.pieces:
            yield from piece.split("\n")

    def error(self, cause: str) -> InputError:
        """The error for the header."""
        return problem(self.where, self.header, cause)

    def name(self, column: int) -> str:
        """A column in words."""
        return repr(self.titles[column][:60]) if self.titles[column] else f"column {column}"

    def require_width(self, least: int) -> None:
        """Refuse a row with fewer cells than `least`, or with more than there are titles."""
        most = len(self.titles)
        for i, row in enumerate(self.rows()):
            count = row.count("\t") + 1
            if count < least or (count > most and (count := row.rstrip().count("\t") + 1) > most):
                cause = "check the row" + "; decimal commas need semicolons between cells" * (count > most)
                if count < least and i == self.lines.size - 1:
                    cause = "the file ends here, so it is truncated; copy it again"
                raise problem(self.where, self.lines[i], f"{count} cells where the table has {most}; {cause}")

    def _first_cells(self) -> list[str]:
        return self.pieces[0].partition("\n")[0].split("\t")

    def holds_numbers(self, column: int) -> bool:
        """Whether a column starts with a number, and not with a label."""
        return bool(re.match(r"[ (]*[-+]?(?:[.,]?[0-9]|inf)", "".join(self._first_cells()[column : column + 1])))

    def preload(self, columns: list[int]) -> None:
        """Parse in one pass those of `columns` that hold plain real numbers. It only saves time."""
        first = self._first_cells()
        plain = [i for i in columns if i < len(first) and re.fullmatch(r" *[-+0-9.,eE]+ *", first[i])]
        parsed, done = {i: np.empty(self.lines.size) for i in plain if i not in self._parsed}, 0
        with contextlib.suppress(ValueError):
            for piece in self.pieces if parsed else []:
                rows = piece.replace(",", ".").split("\n")
                values = np.loadtxt(rows, delimiter="\t", comments=None, usecols=list(parsed), ndmin=2)
                if len(values) < len(rows) or np.isnan(values).any():
                    return
                for whole, part in zip(parsed.values(), values.T, strict=True):
                    whole[done : done + len(rows)] = part
                done += len(rows)
            self._parsed |= parsed

    def text(self, column: int) -> list[str]:
        """The cells of a column, none of which may be empty."""
        cells = [sys.intern("".join(row.split("\t", column + 1)[column : column + 1]).strip()) for row in self.rows()]
        if "" in cells:
            cause = f"{self.name(column)} is empty; supply the value, or remove the row"
            cause = cause if any(cells) else f"the column {self.name(column)} is empty; fill it in, or remove it"
            raise problem(self.where, self.lines[cells.index("")], cause)
        return cells

    def labels(self, column: int) -> NDArray[np.str_]:
        """A column of text, without the apostrophe that keeps a spreadsheet from evaluating ``+45``."""
        return np.array([cell[1:] if re.match(r"'\s*[-=+@＝＋－＠]", cell) else cell for cell in self.text(column)])

    def numbers(self, column: int) -> NDArray[Any]:
        """A column as real numbers, or as complex ones if it is written so. Infinity passes, and NaN does not."""
        if column in self._parsed:
            return self._parsed[column]
        cells = self.text(column)
        suffix = re.search(r"(?<=[0-9. ])(?:[a-zµ]+|°)$", cells[0][-20:].lower())
        if suffix and (unit := suffix[0] if suffix[0] in ("db", "dbi", "dbm") else grammar.unit(suffix[0])):
            self.suffixes[column] = unit
            cells = [cell.lower().removesuffix(suffix[0]) for cell in cells]
        values = np.full(len(cells), np.nan, complex)
        with contextlib.suppress(ValueError):
            for row, cell in enumerate(cells):
                values[row] = to_value(cell)
        if (bad := np.isnan(values)).any():
            cause = f"{cells[bad.argmax()][:40]!r} under {self.name(column)} is not a number; correct the cell"
            if re.search(r"[0-9][., '][0-9]{3}", cells[bad.argmax()]):
                cause += ", and save without thousands separators"
            raise problem(self.where, self.lines[bad.argmax()], cause)
        is_complex = values.imag.any() or "j" in cells[0].lower() or cells[0].rstrip(")").endswith("i")
        return self._parsed.setdefault(column, values if is_complex else values.real.copy())

    def release(self) -> None:
        """Free the memory of all rows but the first, and of the parsed columns."""
        self.pieces, self._parsed = [self.pieces[0].partition("\n")[0]], {}
