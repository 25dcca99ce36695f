"""Many sweeps, each at its own position, joined into one scan."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError, track, warn
from arraylab.io.files import limits
from arraylab.io.sweeps import revisits, scan
from arraylab.io.sweeps.revisits import Clock
from arraylab.io.sweeps.scan import Axis
from arraylab.io.sweeps.traces import Traces


def some(names: list[str], most: int = 3) -> str:
    """The first few of many names."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def require_same_frequencies(one: Traces, first: Traces) -> None:
    """Refuse two sweeps on different grids."""
    if one.frequency is None or first.frequency is None:
        if one.frequency is not first.frequency:
            raise InputError(f"only one of {one.where} and {first.where} gives frequencies; read them separately")
        return
    count = min(one.frequency.size, first.frequency.size)
    differs = np.abs(one.frequency[:count] - first.frequency[:count]) > 1e-9 * first.frequency[:count]
    if differs.any():
        row = differs.argmax()
        raise InputError(
            f"{one.place(row)}: the frequency is {one.frequency[row]:.12g} Hz where {first.where} has "
            f"{first.frequency[row]:.12g} Hz; the frequency grids differ, so read these sweeps separately"
        )
    if count < (most := max(one.frequency.size, first.frequency.size)):
        short, long = (one, first) if one.frequency.size == count else (first, one)
        raise InputError(
            f"{short.place(-1)}: the data ends after {count} frequencies, but {long.where} has {most}; "
            "the file is truncated, or the frequency grids differ"
        )


def _content(traces: Traces) -> str:
    names = [name if values.dtype.kind == "c" else f"|{name}|" for name, values in traces.values.items()]
    ohms = "" if traces.reference is None else f" of {traces.reference.tolist()} ohm"
    return f"{', '.join(sorted(names))} at ports {traces.ports}{ohms}"


def _require_alike(one: Traces, first: Traces) -> None:
    if _content(one) != _content(first):
        raise InputError(
            f"{one.where} has {_content(one)}, but {first.where} has {_content(first)}; "
            "all need the same parameters, ports and reference impedance"
        )
    require_same_frequencies(one, first)
    own, usual = (
        [(part.field.name, part.values.tolist()) for axis in traces.axes for part in axis.parts]
        for traces in (one, first)
    )
    if own != usual:
        raise InputError(
            f"{one.where} holds other positions ({own!s:.80}) than {first.where} ({usual!s:.80}); "
            "it is truncated, or belongs to another scan"
        )


def _without_named(one: Traces, axes: list[Axis], cell: tuple[int, ...]) -> Traces:
    """`one` without the columns that repeat what its name says."""
    named = {own.field.name: (own, own.values[i]) for axis, i in zip(axes, cell, strict=True) for own in axis.parts}
    for inner in one.axes:
        if inner.field.name not in named:
            continue
        outer, value = named[inner.field.name]
        if inner.values.size > 1:
            raise InputError(f"{one.where} has many values of {outer.field.name}; give the pattern another name for it")
        numbers = not (outer.field.is_text or inner.field.is_text)
        if abs(inner.values[0] - value) > 1e-3 * np.ptp(outer.values) + 1e-9 if numbers else inner.values[0] != value:
            one.notes.append(f"the {outer.field.name} in the file differs from that in its name, which is used")
    drop = tuple(i for i, inner in enumerate(one.axes) if inner.field.name in named)
    if drop:
        one.values = {name: values.squeeze(drop) for name, values in one.values.items()}
        one.axes = [inner for inner in one.axes if inner.field.name not in named]
    return one


class _Doubts:
    """The notes on many files, gathered into one warning a cause."""

    def __init__(self) -> None:
        self.files: dict[str, list[str]] = {}
        self.unterminated: list[str] = []

    def add(self, one: Traces) -> None:
        unread = [] if one.noise is None else ["noise data is left out of a scan; read the one file to get it"]
        unread += (
            [] if one.clock is None else ["reference sweeps are left out of a scan; read the one file to get them"]
        )
        for note in one.notes + unread:
            self.files.setdefault(note, []).append(one.where)
        if not one.terminated:
            self.unterminated.append(one.place(-1))

    def report(self, count: int) -> None:
        for note, files in self.files.items():
            warn(f"{some(files)}: {note}")
        if 0 < len(self.unterminated) < count / 2:
            warn(f"{some(self.unterminated)}: the last line is not ended as in the other files, and may be truncated")


def _timed(axes: list[Axis], count: int) -> tuple[list[Axis], Axis | None, NDArray[np.intp]]:
    """The axes without a clock, that clock, and the visits to a reference position. No time occurs twice on a clock."""
    clock = next((axis for axis in axes if axis.field.name == "time" and axis.values.size == count), None)
    if clock is None or clock.field.is_text or len(axes) == 1:
        return axes, None, np.zeros(0, np.intp)
    axes, order = [axis for axis in axes if axis is not clock], np.argsort(clock.index)
    places = np.unique(np.column_stack([axis.index for axis in axes]), axis=0, return_inverse=True)[1].ravel()
    return axes, clock, order[revisits.visits(places[order])]


def join(
    read: Callable[[int], Traces], names: list[str], axes: list[Axis], where: str, *, uneven: bool, progress: bool
) -> Traces:
    """The scan in which ``read(i)``, called ``names[i]``, stands at ``axis.index[i]`` on each of `axes`."""
    notes: list[str] = []
    axes, clock, visits = _timed(axes, len(names))
    axes = scan.scattered(axes, notes, uneven=uneven)
    scan.check_spacing(axes, where, uneven=uneven)
    cells = scan.cells(axes, names, where, again=set(visits[1:].tolist()))
    first = _without_named(read(0), axes, cells[0])
    shape = tuple(axis.values.size for axis in axes)
    limits.require(where, math.prod(shape) * sum(values.nbytes for values in first.values.values()), "bytes of data")
    joined = {name: np.empty(shape + values.shape, values.dtype) for name, values in first.values.items()}
    for i in (i for i, axis in enumerate(axes) if axis.closed):
        for values in joined.values():
            np.moveaxis(values, i, 0)[-1] = np.nan
    doubts, time = _Doubts(), np.full(shape, np.nan)
    returns: dict[int, Any] = dict.fromkeys(visits.tolist())
    for i, cell in enumerate(track(cells, "Reading sweeps", show=progress)):
        one = _without_named(read(i), axes, cell) if i else first
        _require_alike(one, first)
        doubts.add(one)
        if i in returns:
            returns[i] = revisits.signal(one.values)
        if i not in returns or i == visits[0]:
            time[cell] = clock.values[clock.index[i]] if clock else np.nan
            for name, values in one.values.items():
                joined[name][cell] = values
    doubts.report(len(names))
    timing = Clock(time, clock.field.unit) if clock else None
    if clock and timing and returns:
        timing.visit_time, timing.sweeps = clock.values[clock.index[visits]] + 0.0, np.stack(list(returns.values()))
    return dataclasses.replace(
        first, where=where, values=joined, axes=axes + first.axes, noise=None, notes=notes, clock=timing
    )
