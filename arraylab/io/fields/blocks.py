"""What the reader of each field format hands over, and the steps that these readers share."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, numeric
from arraylab.io.files.text import problem
from arraylab.io.grammar import HERTZ

# On the axis, components are steady if they vary 20 dB less than the other reading, and tell nothing below −60 dB.
_STEADY, _NULL = 0.01, 1e-6


class NoComponents(InputError):
    """A file gives a level, but not the components that make a field."""


@dataclass
class Block:
    """One pattern as a list of samples, each with the file's own angles and the line that it stood on.

    `values` maps ``e_theta``, ``e_phi`` and ``e_r`` to amplitudes, real if the file lacks the phase. Where theta lies
    outside 0…180°, the unit vectors are those that the usual formulas give there. `numbers` holds what the file states
    for this block alone, such as its power.
    """

    theta: Floats
    phi: Floats
    values: dict[str, NDArray[Any]]
    lines: Indices
    frequency: float | None = None
    name: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    units: str = "V"


def joined(pieces: list[Block], where: str) -> Block:
    """One block from the cuts or columns that make it up."""
    kinds = [({key: part.dtype for key, part in piece.values.items()}, piece.units) for piece in pieces]
    for piece, kind in zip(pieces, kinds, strict=True):
        if kind != kinds[0]:
            raise problem(where, piece.lines[0], "the components or their unit change from one cut to the next")
    theta, phi, lines = (np.concatenate([getattr(one, key) for one in pieces]) for key in ("theta", "phi", "lines"))
    values = {key: np.concatenate([piece.values[key] for piece in pieces]) for key in pieces[0].values}
    return replace(pieces[0], theta=theta, phi=phi, lines=lines, values=values)


def numbers_in(line: str) -> list[float] | None:
    """The numbers on one line, by the rules of `numeric.parse`, or None if anything else stands there."""
    line = line.replace(";", " ")
    words = (line.replace(",", " ") if "." in line else line.replace(", ", " ").rstrip(",")).split()
    if not all(len(word) < 60 and numeric.NUMBER.fullmatch(word) for word in words):
        return None
    return [float(word.lower().replace(",", ".").replace("d", "e")) for word in words]


def hertz(word: str, unit: str, where: str, line: int) -> float:
    """A frequency from its text and the name of its unit."""
    value = numbers_in(word) or []
    if len(value) != 1 or not 0 < value[0] < 1e18 or unit.lower() not in HERTZ:
        raise problem(where, line, f"{word[:40]!r} {unit} is not a frequency above zero; correct the line")
    return float(f"{value[0] * HERTZ[unit.lower()]:.15g}")


def stated_count(value: float, what: str, where: str, line: int) -> int:
    """A count from a header. It is refused at once if that many samples would pass the limit on memory."""
    if not (value >= 1 and float(value).is_integer()):
        raise problem(where, line, f"the number of {what} must be a whole number above zero, not {value:g}")
    if what == "frequencies":
        limits.require(f"{where}, line {line}", value, "frequencies")
    limits.require(f"{where}, line {line}", 32 * value, "bytes of data")
    return int(value)


def columns(rows: numeric.Rows, width: int, where: str, meaning: str) -> Floats:
    """The table (`width`, row) of `rows`, each of which must be complete."""
    if (wrong := rows.counts != width).any():
        row = wrong.argmax()
        cause = "the data ends here, so the file may be truncated" if row == wrong.size - 1 else "check the row"
        raise problem(where, rows.lines[row], f"{rows.counts[row]} numbers where {meaning} needs {width}; {cause}")
    return rows.values.reshape(-1, width).T


def require_rows(lines: Indices, stated: int, where: str, header_line: int) -> None:
    """Refuse a table that has more or fewer rows than its header, on `header_line`, states."""
    limits.require(f"{where}, line {header_line}", 32 * stated, "bytes of data")
    if lines.size < stated:
        raise problem(
            where,
            lines[-1] if lines.size else header_line,
            f"the table ends after {lines.size} of the {stated} rows that line {header_line} announces; "
            "the file is truncated, or rows are missing",
        )
    if lines.size > stated:
        raise problem(
            where, lines[stated], f"more rows than the {stated} that line {header_line} announces; is one doubled?"
        )


def sections(text: str, start: re.Pattern[str]) -> list[tuple[re.Match[str], str, int]]:
    """Each match of `start`, the text from its end to the next match, and the line on which the match ends."""
    found = list(start.finditer(text))
    result, line, place = [], 1, 0
    for match, end in zip(found, [*(later.start() for later in found[1:]), len(text)], strict=False):
        line, place = line + text.count("\n", place, match.end()), match.end()
        result.append((match, text[place:end], line))
    return result


def pair(first: Floats, second: Floats) -> NDArray[np.complex128]:
    """Complex numbers from real and imaginary parts."""
    return numeric.to_complex(first, second, "ri")


def quantity(title: str) -> str | None:
    """What the squared magnitude of a field is, if `title` names a gain or a directivity."""
    names = {"realized_gain": r"r(?:eali[sz]ed|lzd?)?[ .]*gain|grlz", "gain": "gain", "directivity": "dir"}
    return next((name for name, words in names.items() if re.match(words, title.lower())), None)


def tangential(e_theta: NDArray[Any], e_phi: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The `values` of a block that has both components."""
    return {"e_theta": e_theta, "e_phi": e_phi}


def from_azimuth_elevation(values: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """`values` with ``e_az`` and ``e_el`` renamed, for the azimuth as phi and theta = 90° − elevation."""
    names = {"e_az": "e_phi", "e_el": "e_theta"}
    return {
        names.get(key, key): -part if key == "e_el" and np.iscomplexobj(part) else part for key, part in values.items()
    }


def from_hands(right: NDArray[Any], left: NDArray[Any], theta: Floats, phi: Floats) -> dict[str, NDArray[Any]]:
    """The `values` for circular components whose phase may refer to θ̂ or to Ludwig's x direction.

    The field on the axis is one vector, so only in the second case do they stay the same as phi turns there.
    """
    axis = theta == 0
    turn = np.exp(1j * np.radians(phi[axis]))
    ludwig = False
    if axis.any():
        pair_on_axis = np.array([right[axis], left[axis]])
        plain, turned = (np.var(pair_on_axis * factor, axis=1).sum() for factor in (1, np.array([turn, 1 / turn])))
        ludwig = plain < _STEADY * turned and turned > _NULL * np.max(np.abs([right, left])) ** 2
    return tangential(*polarisation.from_circular(right, left, phi if ludwig else 0.0))
