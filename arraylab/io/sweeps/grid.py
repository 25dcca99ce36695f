"""From values that each carry their own position, as in a table or a MATLAB file, to a full grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.io import naming
from arraylab.io.files import limits
from arraylab.io.grammar import HERTZ, LEAST_HERTZ, MOST_HERTZ, size
from arraylab.io.naming import Field
from arraylab.io.sweeps import scan
from arraylab.io.sweeps.scan import Axis
from arraylab.io.sweeps.traces import Request, Traces

#: Rows are one sweep if this share of their frequencies differ; a segmented sweep repeats the ends of its segments.
ONE_SWEEP = 0.9
Poles = tuple[NDArray[np.bool_], int]


@dataclass(frozen=True)
class Position:
    """Frequencies, positions or labels, and the unit that the file gives them."""

    values: NDArray[Any]
    unit: str | None = None


@dataclass(frozen=True)
class _Points:
    """The file `where`, and the `lines` of values that have this `shape`."""

    where: str
    shape: tuple[int, ...]
    lines: NDArray[Any] | None

    def line(self, point: Any) -> str:
        return "" if self.lines is None else f", line {np.broadcast_to(self.lines, self.shape).flat[point]}"

    def require(self, good: NDArray[np.bool_], cause: str) -> None:
        if not good.all():
            raise InputError(f"{self.where}{self.line(np.broadcast_to(good, self.shape).argmin())}: {cause}")


def _hertz(frequency: Position, request: Request, where: str, notes: list[str]) -> NDArray[np.float64]:
    unit = request.units.get("frequency", frequency.unit)
    if unit is None and frequency.values.max() < LEAST_HERTZ:
        raise InputError(
            f"{where}: the frequencies have no unit and reach only {frequency.values.max():g}; "
            "pass units={'frequency': 'GHz'}, or 'MHz' or 'Hz'"
        )
    if isinstance(unit, str | None):
        name = f"the unit of frequency (for {where}; set it in units)"
        unit = HERTZ[checks.choice(name, (unit or "hz").lower(), HERTZ)]
    scale = checks.number("the unit of frequency", unit, above=0)
    hertz = frequency.values
    if scale != 1:  # 2.01 GHz times 1e9 misses 2010000000 by a rounding error, and then cannot be selected
        distinct = np.unique(hertz)
        scaled = distinct * scale
        hertz = np.where(np.abs(scaled - scaled.round()) <= 4e-16 * scaled, scaled.round(), scaled)
        hertz = hertz[np.searchsorted(distinct, frequency.values)]
    overruled = frequency.unit in HERTZ and scale != size(frequency.unit)
    if overruled or (hertz.max() > MOST_HERTZ and frequency.unit != "thz"):
        notes.append(
            f"the frequencies are written up to {frequency.values.max():g} {frequency.unit or 'without a unit'}, and "
            f"are read as {hertz.max() / 1e9:g} GHz; if that is wrong, "
            "pass units={'frequency': 'Hz'}, or 'MHz' or 'GHz'"
        )
    return hertz


def axis(name: str, position: Position, request: Request, where: str) -> Axis:
    """The axis of one position, in metres or degrees."""
    unit = request.units.get(name, position.unit)
    try:
        field = naming.make_field(name, "s" * (position.values.dtype.kind == "U"), "", {name: unit} if unit else {})
    except InputError as error:
        raise InputError(f"{where}: {error}. Pass units={{{name!r}: …}} with a unit or the size of a count") from None
    return scan.axis_of(field, position.values, uneven=request.uneven)


def _poles(axes: list[Axis]) -> Poles | None:
    """Where a grid over theta and phi has its poles, and which axis is phi. A level there is the same at every phi."""
    names = [one.field.name for one in axes]
    if not {"theta", "phi"} <= set(names):
        return None
    theta = np.ix_(*(one.values for one in axes))[names.index("theta")]
    return np.isin(theta, (0, 180)), names.index("phi")


def _require_full(axes: list[Axis], flat: NDArray[np.intp], points: _Points, poles: Poles | None) -> None:
    """Refuse a grid with a point doubled or missing.

    Whole sweeps may be missing at the repeated end angle, and `poles` may be listed only once.
    """
    shape = [one.values.size for one in axes]
    filled = np.zeros(shape, bool)
    filled.reshape(-1)[flat] = True
    if filled.sum() < flat.size:
        second = np.setdiff1d(np.arange(flat.size), np.unique(flat, return_index=True)[1])[0]
        first = np.argmax(flat == flat[second])
        raise InputError(
            f"{points.where}{points.line(second)}: {scan.position(axes, np.unravel_index(flat[second], shape))} "
            f"is doubled{points.line(first).replace(',', ', as on')}; remove one, "
            "or name in columns what tells them apart"
        )
    if poles:
        once = filled.sum(axis=poles[1], keepdims=True) == 1
        filled |= once & poles[0].reshape(poles[0].shape + (1,) * (filled.ndim - poles[0].ndim))
    for i in (i for i, one in enumerate(axes) if one.closed):
        end = np.moveaxis(filled, i, 0)[-1]
        end |= ~end.any(axis=-1, keepdims=True)
    if not filled.all():
        hole = filled.argmin()
        near = np.flatnonzero(flat // shape[-1] == hole // shape[-1])
        cause = "the file is truncated, or the frequency grids differ" if near.size else "supply it"
        raise InputError(
            f"{points.where}{points.line(near[-1]) if near.size else ''}: "
            f"{scan.position(axes, np.unravel_index(hole, shape))} is missing; {cause}"
        )


def _one_sweep(frequency: NDArray[np.float64], points: _Points) -> list[str]:
    """The notes on a sweep that is kept in the file's order. Segments may share their ends."""
    steps = np.diff(frequency)
    if (steps > 0).all() or (steps < 0).all():
        return []
    return [f"the frequency repeats or falls{points.line(np.argmax(steps <= 0) + 1)}; all rows are kept in order"]


@np.errstate(all="ignore")
def arrange(
    positions: dict[str, Position],
    values: dict[str, NDArray[Any]],
    request: Request,
    where: str,
    lines: NDArray[Any] | None = None,
) -> Traces:
    """Traces from `values` of one shape, against which `positions` and `lines` broadcast."""
    points = _Points(where, next(iter(values.values())).shape, lines)
    for name, trace in values.items():
        points.require(np.isfinite(trace), f"{name} is infinite or missing (NaN); correct the value")
    for name, position in positions.items():
        if position.values.dtype.kind != "U":
            good = np.isreal(position.values) & (position.values.real < 1e15) & (position.values.real > -1e15)
            points.require(good, f"{name} is not a real number of ordinary size; correct the value")
            positions = positions | {name: Position(position.values.real, position.unit)}
    axes = [axis(name, position, request, where) for name, position in positions.items() if name != "frequency"]
    notes: list[str] = []
    axes = scan.scattered(axes, notes, uneven=request.uneven)
    known = "frequency" in positions
    hertz = _hertz(positions["frequency"], request, where, notes) if known else np.zeros(1)
    points.require(hertz >= 0, "a negative frequency; correct the value")
    last = scan.axis_of(Field("frequency", "", 1, "Hz", stated=True), hertz, uneven=True)
    shape, count = [one.values.size for one in (*axes, last)], math.prod(points.shape)
    limits.require(where, last.values.size, "frequencies")
    rows = None if lines is None else np.broadcast_to(lines, points.shape).reshape(-1)
    if known and math.prod(shape[:-1]) == 1 and hertz.size == count and last.values.size > ONE_SWEEP * count:
        values = {name: trace.reshape(*shape[:-1], count) for name, trace in values.items()}
        notes += _one_sweep(hertz.ravel(), points)
        return Traces(where, hertz.ravel(), values, axes=axes, lines=rows, notes=notes)
    if math.prod(shape) > max(4 * count, 1e6):
        sizes = " × ".join(f"{one.values.size} {one.field.name}" for one in (*axes, last))
        raise InputError(
            f"{where}: {count} values cannot fill a grid of {sizes}; the frequency grids differ, or a column "
            f"is no position, and is ignored with columns={{'x': None}} or the like"
        )
    flat = np.broadcast_to(np.ravel_multi_index([one.index for one in (*axes, last)], shape), points.shape).ravel()
    pole = None if any(map(np.iscomplexobj, values.values())) else _poles(axes)
    _require_full([*axes, last] if known else axes, flat, points, pole)
    arranged = {name: np.full(shape, np.nan, trace.dtype) for name, trace in values.items()}
    for name, trace in values.items():
        arranged[name].reshape(-1)[flat] = trace.ravel()
        if pole:
            known_level = np.fmax.reduce(arranged[name], axis=pole[1], keepdims=True)
            arranged[name] = np.where(np.isnan(arranged[name]) & pole[0][..., None], known_level, arranged[name])
    frequency = np.empty(shape[-1])
    frequency[last.index] = hertz
    if rows is not None:
        rows, every = np.empty(shape[-1], np.intp), rows
        rows[np.broadcast_to(last.index, points.shape).reshape(-1)] = every
    return Traces(where, frequency if known else None, arranged, axes=axes, lines=rows, notes=notes)
