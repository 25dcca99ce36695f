"""The positions of a scan, the names of its files, and the order of its sweeps."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from arraylab import io
from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.io.grammar import ANGLES, LENGTHS
from arraylab.io.naming import Pattern

Position = dict[str, Any]
Positions = Mapping[str, Any] | Sequence[Mapping[str, Any]]
TIME = "_time="


def _value(name: str, value: Any) -> float | int | str:
    if not isinstance(value, str):
        number = checks.number(f"the position {name}", value)
        return int(number) if isinstance(value, int | np.integer) else number
    if name in (*LENGTHS, *ANGLES) or not re.fullmatch(r"[A-Za-z0-9+-]+", value):
        raise InputError(f"the position {name} must be a number, or a label of letters and digits; got {value!r}")
    return str(value)


def listed(positions: Positions) -> list[Position]:
    """The argument `positions` as one dict for each. In a grid, the last name runs fastest."""
    if isinstance(positions, Mapping):
        axes = [np.ravel(values).tolist() for values in positions.values()]
        positions = [dict(zip(positions, point, strict=True)) for point in itertools.product(*axes)]
    points = list(positions) if isinstance(positions, Sequence) else []
    if not points or not all(isinstance(one, Mapping) and one and one.keys() == points[0].keys() for one in points):
        raise InputError(
            "positions must be a dict of axes, such as {'phi': range(0, 360, 5)}, or a list of dicts with the same "
            f"names; got {positions!r:.60}"
        )
    if wrong := [name for name in points[0] if not str(name).isidentifier() or name in ("time", "visit", "reference")]:
        raise InputError(f"a position cannot be called {wrong[0]!r}; use names such as phi, theta, x, y, z and pol")
    return [{name: _value(name, one[name]) for name in points[0]} for one in points]


class Names:
    """The names of a scan's files, such as ``phi=30deg_z=0.25m_time=12.345s``, which `io.read_sweeps` understands."""

    def __init__(self, points: list[Position]) -> None:
        fields = [
            f"{name}={{{name}{':s' * isinstance(value, str)}}}{'deg' * (name in ANGLES)}{'m' * (name in LENGTHS)}"
            for name, value in points[0].items()
        ]
        self._place = Pattern("_".join(fields), None)
        self.pattern = f"{self._place.text}{TIME}{{time}}s"
        # A dry run, so that positions that cannot be read back are refused before anything moves.
        sweep = SimpleNamespace(f=[1e9], s=np.zeros((1, 1, 1)))
        places = {self.place(point).lower(): sweep for point in points}
        if len(places) < len(points):
            raise InputError("positions holds a position twice; give each once, and use reference to revisit one")
        io.read_sweeps(places, self._place.text, uneven=True, progress=False)

    def place(self, point: Position) -> str:
        """The part of a name that gives the position."""
        return self._place.name(point)


def schedule(todo: list[Position], reference: Position, every: int | None) -> list[Position]:
    """The positions `todo`, with a visit to the `reference` before them, after each `every` of them, and at the end."""
    if every is None:
        return todo
    others = [point for point in todo if point != reference]
    order = [reference]
    for start in range(0, len(others), every):
        order += [*others[start : start + every], reference]
    return order
