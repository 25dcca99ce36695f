"""Fast and strict parsing of a block of numbers, which remembers the line that each stood on."""

from __future__ import annotations

import csv
import functools
import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from arraylab.basics.units import from_db
from arraylab.io.files.text import problem

#: A decimal number as programs write it, with a point or a comma, and E or Fortran's D.
NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|inf)", re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}(?:\s|$))")
_SEPARATORS = " \t\v\f;\n"
_FEW = 1500  # below this many numbers, pandas takes longer to start than Python takes to finish


def _one_a_line(comma: str) -> bytes:
    """A translation that puts each number on a line of its own, and spoils whatever cannot be part of a number."""
    plain = {char: char for char in "0123456789+-.einf"} | {"d": "e", ",": comma} | dict.fromkeys(_SEPARATORS, "\n")
    return bytes(ord(plain.get(chr(code).lower(), "?")) for code in range(256))


_TRANSLATIONS = {True: _one_a_line("."), False: _one_a_line("\n")}


@dataclass(frozen=True)
class Rows:
    """All `values` in order, and for each line that holds any, their number (`counts`) and the line's (`lines`)."""

    values: NDArray[np.float64]
    counts: NDArray[np.intp]
    lines: NDArray[np.intp]

    def split(self, row: int) -> tuple[Rows, Rows]:
        """The rows before `row`, and the rest."""
        cut = self.counts[:row].sum()
        return (
            Rows(self.values[:cut], self.counts[:row], self.lines[:row]),
            Rows(self.values[cut:], self.counts[row:], self.lines[row:]),
        )

    def records(self, width: int, where: str, meaning: str) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """A table (record, `width`) and each record's first line. A record starts a line, and may run over several."""
        ends = np.cumsum(self.counts)
        starts = ends - self.counts
        opens = starts % width == 0
        overrun = starts // width != (ends - 1) // width
        if overrun.any() or self.values.size % width:
            row = int(overrun.argmax()) if overrun.any() else ends.size - 1
            first = np.flatnonzero(opens[: row + 1])[-1]
            found = (starts[row] if overrun.any() and row > first else ends[row]) - starts[first]
            cause = "check the row" if overrun.any() else "the file ends here, so it is truncated; copy it again"
            raise problem(where, self.lines[first], f"{found} numbers where {meaning} needs {width}; {cause}")
        return self.values.reshape(-1, width), self.lines[opens]


@functools.cache
def _precision() -> dict[str, str]:
    """The options that make pandas exact. In older releases its fast parser drops digits, even for leading zeros."""
    words = ["0.000000000000000001234", "00000000001234567890", "-0.0027170595416834695"]
    exact = pd.read_csv(io.StringIO("\n".join(words)), header=None, dtype=float)[0].tolist() == list(map(float, words))
    return {} if exact else {"float_precision": "round_trip"}


def _table(raw: bytes, **layout: Any) -> NDArray[np.float64]:
    options = {"header": None, "dtype": float, "na_filter": False, "low_memory": False, "quoting": csv.QUOTE_NONE}
    return pd.read_csv(io.BytesIO(raw), **options, **layout, **_precision()).to_numpy()


def _regular(block: str, first_line: int) -> Rows | None:
    """The short way for a long, plain table with as many numbers on each line. None for anything else."""
    start = len(head := block[:2000]) - len(head.lstrip())
    rows = f"{head[start:]}\n".split("\n")[:-2]
    first = rows[0].split() if rows else []
    if len(block) < 10 * _FEW or not rows[1:] or len(first) != len(rows[1].split()):
        return None
    if not all(map(NUMBER.fullmatch, first)):
        return None
    # One blank or one tab between the numbers is parsed a third faster than any run of them.
    single = next((mark for mark in " \t" if all(row.split(mark) == row.split() for row in rows)), r"\s+")
    try:
        table = _table(block[start:].rstrip().encode("ascii"), sep=single, skip_blank_lines=False)
    except ValueError:
        return None
    lines = np.arange(len(table)) + first_line + head.count("\n", 0, start)
    return Rows(table.ravel(), np.full(len(table), table.shape[1]), lines) if np.isfinite(table).all() else None


def _convert(column: bytes, count: int) -> NDArray[np.float64]:
    if count < _FEW:
        return np.array(column.split(), float)
    return _table(column)[:, 0]


def parse(block: str, where: str, first_line: int = 1) -> Rows:
    """Read numbers separated by blanks or semicolons. Infinity passes; NaN and words raise `InputError`.

    Commas are decimal marks in a block that has no point, and separators in one that has.
    """
    if (rows := _regular(block, first_line)) is not None:
        return rows
    decimal_comma = "." not in block
    raw = f"\n{block}\n".encode("ascii", "replace")
    column = raw.translate(_TRANSLATIONS[decimal_comma])
    gap = np.frombuffer(column, np.uint8) == ord("\n")
    starts = np.flatnonzero(gap[:-1] > gap[1:])
    breaks = np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("\n"))
    counts = np.diff(np.searchsorted(starts, breaks))
    filled = np.flatnonzero(counts)
    try:
        return Rows(_convert(column, starts.size), counts[filled], filled + first_line)
    except ValueError as error:
        words = re.finditer(f"[^{_SEPARATORS}{'' if decimal_comma else ','}]+", block)
        word = next((word for word in words if not NUMBER.fullmatch(word[0])), None)
        line = first_line + block.count("\n", 0, word.start() if word else 0)
        what = repr(word[0][:40]) if word else "something from here on"
        raise problem(where, line, f"{what} is not a number; the file is truncated or damaged there") from error


def with_exponents(text: str) -> str:
    """`text` with the E that Fortran drops from a three-digit exponent, as in ``0.1-100``."""
    return _BARE_EXPONENT.sub("e", text) if re.search(r"\d[-+]", text) else text


def to_complex(first: NDArray[np.float64], second: NDArray[np.float64], form: str) -> NDArray[np.complex128]:
    """Pairs as real and imaginary part ("ri"), magnitude and degrees ("ma"), or 20·log10 and degrees ("db")."""
    with np.errstate(all="ignore"):
        if form == "ri":
            whole = np.empty(np.broadcast_shapes(np.shape(first), np.shape(second)), complex)
            whole.real, whole.imag = first, second
            return whole
        magnitude = from_db(first) if form == "db" else first
        return np.asarray(magnitude * np.exp(1j * np.radians(second)), complex)


def last_number_looks_cut(block: str) -> bool:
    """Whether a block stops, with no line end, in a number that is shorter than those which end the lines above."""
    if not block or block[-1].isspace():
        return False
    *above, last = (line.split()[-1].lstrip("+-") for line in block[-4000:].split("\n") if line.strip())
    if re.search(r"[eE][-+]0$", last) and not any(re.search(r"[eE][-+]\d$", word) for word in above):
        return True
    decimals = [len(word.replace(",", ".").partition(".")[2]) for word in (*above[1:], last)]
    return len(decimals) > 4 and decimals[-1] < min(decimals[:-1]) and decimals[-1] < max(min(decimals[:-1]) - 2, 12)
