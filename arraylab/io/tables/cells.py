"""The cells of a text table as numbers, with the line of whatever is not one."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io.files.text import problem
from arraylab.io.tables import titles


def _number(cell: str) -> complex:
    """A number as Python, MATLAB, Fortran or a spreadsheet writes it: ``1,5D3``, ``(1+2j)``, ``1 - 2i``, ``1+j2``."""
    plain = re.sub(r" ?([-+]) ?", r"\1", cell.lower()).replace(",", ".").replace("d", "e").replace("+-", "-")
    if "_" in plain or re.fullmatch(r"\([^ij]*\)", plain):  # to a spreadsheet, (5) is −5
        raise ValueError(cell)
    return complex(re.sub(r"[ij]([0-9.][-+0-9.e]*)|i(?=\)?$)", r"\1j", plain))


@dataclass
class Table:
    """`rows` with tabs between their cells, on `lines` of the file `where`, under the `titles` on line `header`."""

    where: str
    titles: list[str]
    header: int
    rows: list[str]
    lines: NDArray[np.intp]
    notes: list[str]
    terminated: bool = True
    #: Column → the unit that is written after each of its numbers.
    suffixes: dict[int, str] = field(default_factory=dict)
    _parsed: dict[int, NDArray[Any]] = field(default_factory=dict)
    _cells: list[list[str]] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        """The error for the header."""
        return problem(self.where, self.header, cause)

    def name(self, column: int) -> str:
        """A column in words."""
        return repr(self.titles[column][:60]) if self.titles[column] else f"column {column}"

    def require_width(self, least: int) -> None:
        """Refuse a row with fewer cells than `least`, or with more than there are titles."""
        most = len(self.titles)
        for row, line in zip(self.rows, self.lines.tolist(), strict=True):
            count = row.count("\t") + 1
            if count < least or (count > most and (count := row.rstrip().count("\t") + 1) > most):
                cause = (
                    "check the row; decimal commas need semicolons between cells" if count > most else "check the row"
                )
                if count < least and line == self.lines[-1]:
                    cause = "the file ends here, so it is truncated; copy it again"
                raise problem(self.where, line, f"{count} cells where the table has {most}; {cause}")

    def preload(self, columns: list[int]) -> None:
        """Parse in one pass those of `columns` that hold plain real numbers. It only saves time."""
        first = self.rows[0].split("\t")
        plain = [i for i in columns if i < len(first) and re.fullmatch(r" *[-+0-9.,eE]+ *", first[i])]
        rows = (row.replace(",", ".") for row in self.rows)
        with contextlib.suppress(ValueError):
            values: Any = np.loadtxt(rows, delimiter="\t", comments=None, usecols=plain, ndmin=2) if plain else []
            if len(values) == len(self.rows) and not np.isnan(values).any():
                self._parsed |= dict(zip(plain, np.transpose(values), strict=True))

    def text(self, column: int) -> list[str]:
        """The cells of a column, none of which may be empty."""
        self._cells = self._cells or [row.split("\t") for row in self.rows]
        cells = [row[column].strip() if column < len(row) else "" for row in self._cells]
        if "" in cells:
            cause = f"{self.name(column)} is empty; supply the value, or remove the row"
            raise problem(self.where, self.lines[cells.index("")], cause)
        return cells

    def numbers(self, column: int) -> NDArray[Any]:
        """A column as real numbers, or as complex ones if it is written so. Infinity passes, and NaN does not."""
        if column in self._parsed:
            return self._parsed[column]
        cells = self.text(column)
        suffix = re.search(r"(?<=[0-9. ])(?:[a-zµ]+|°)$", cells[0][-20:].lower())
        if suffix and (unit := "db" if suffix[0] == "db" else titles.unit(suffix[0])):
            self.suffixes[column] = unit
            cells = [cell.lower().removesuffix(suffix[0]) for cell in cells]
        values = np.full(len(cells), np.nan, complex)
        with contextlib.suppress(ValueError):
            for row, cell in enumerate(cells):
                values[row] = _number(cell)
        if (bad := np.isnan(values)).any():
            cause = f"{cells[bad.argmax()][:40]!r} under {self.name(column)} is not a number; correct the cell"
            if re.search(r"[0-9][., '][0-9]{3}", cells[bad.argmax()]):
                cause += ", and save without thousands separators"
            raise problem(self.where, self.lines[bad.argmax()], cause)
        is_complex = values.imag.any() or "j" in cells[0].lower() or cells[0].rstrip(")").endswith("i")
        return self._parsed.setdefault(column, values if is_complex else values.real.copy())
