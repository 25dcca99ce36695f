"""From a list of positions to a full grid: sorted axes, rounded angles, a repeated end angle, gaps and doubles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.labels import COMMON, described
from arraylab.basics.reporting import InputError, warn
from arraylab.io.grammar import LENGTHS, TURN_RADIANS, to_number
from arraylab.io.naming import Field

_FARTHEST = 50  # metres; a length without a unit that goes beyond this is more likely in millimetres
# An axis is even if most of its steps are about the typical one, and each is about a whole number of these. Rounding in
# names moves an angle by up to a third of a step, and a length less; a few lengths set by hand can fit by chance.
_MOST_STEPS, _ABOUT_ONE = 0.6, 0.3
_SLACK_ANGLE, _SLACK_LENGTH, _SLACK_BY_HAND, _FEW_POSITIONS = 0.3, 0.12, 0.02, 20
_FEW_GAPS = 0.1  # the share of missing positions up to which they were lost, and not left out on purpose


def is_turn(angles: Floats) -> bool:
    """Whether rising angles in degrees go round once, with or without the end that repeats the first."""
    count = angles.size
    return count > 2 and bool(np.isclose(np.ptp(angles) * np.array([1, count / (count - 1)]), 360).any())


@dataclass
class Axis:
    """One scan dimension: its sorted `values`, and the `index` into them of each sweep.

    `closed` says that the last angle repeats the first; `shift` is the most that undoing rounding moved an angle.
    An axis that only counts scattered points has their coordinates in `members`.
    """

    field: Field
    values: NDArray[Any]
    index: NDArray[Any]
    closed: bool = False
    shift: float = 0.0
    members: tuple[Axis, ...] = ()
    checked: bool = False

    @property
    def parts(self) -> tuple[Axis, ...]:
        """The axes that hold the coordinates."""
        return self.members or (self,)

    @property
    def is_turn(self) -> bool:
        """Whether the values, as degrees, go round once."""
        return is_turn(self.values)

    def describe(self, value: Any) -> str:
        """A position in words."""
        if self.members:
            return ", ".join(member.describe(member.values[value]) for member in self.members)
        if self.field.is_text:
            return f"{self.field.name} = {value}"
        unit = "" if self.field.unit == "1" else f" {self.field.unit}"
        named = "" if self.field.per_unit == 1 else f" ({value * self.field.per_unit:g} as written)"
        return f"{self.field.name} = {value:g}{unit}{named}"

    def coordinate(self, dim: str, kept: slice = slice(None)) -> xr.Variable:
        """The labelled values over `dim`."""
        name = self.field.name
        attrs = described(COMMON.get(name, (name,))[0], self.field.unit)
        return xr.Variable(dim, self.values[kept], attrs)


def _unrounded(angles: Floats, digit: float) -> Floats:
    """The even grid that gives `angles` when rounded or cut to `digit`, if there is one."""
    count, span = angles.size, angles[-1] - angles[0]
    if count < 4 or np.ptp(np.diff(angles)) < 1e-9:
        return angles
    # With steps as fine as the last digit, a missing file would pass for rounding.
    steps = [step for step in (360 / count, 360 / (count - 1)) if step > 1.05 * digit]
    if count >= 8 and span / (count - 1) >= 4 * digit:
        steps.append(span / (count - 1))
    for step in steps:
        even = angles[0] + step * np.arange(count)
        # A step that the names can spell exactly is never rounded, so what deviates from it was measured.
        if np.ptp(angles - even) <= digit * (1 + 1e-6) and abs(step / digit - round(step / digit)) > 1e-6:
            return even
    return angles


def axis(field: Field, words: list[str], *, uneven: bool) -> Axis:
    """The axis of one field from its text in each name. `uneven` keeps angles as they are named."""
    if field.is_text:
        return Axis(field, *np.unique(words, return_inverse=True))
    parsed = {word: to_number(word) for word in set(words)}
    numbers, digits = np.array([parsed[word] for word in words]).T
    values, index = np.unique(numbers / field.per_unit + 0.0, return_inverse=True)
    if field.unit == "1" and np.all((values == values.round()) & (np.abs(values) < 2**53)):
        return Axis(field, values.astype(int), index)
    if field.unit != "deg":
        return Axis(field, values, index)
    # Names with a fixed count of significant digits are coarsest in their highest decade.
    decade = np.floor(np.log10(np.abs(numbers) + 1e-300))
    angles = values if uneven else _unrounded(values, digits[decade == decade.max()].min() / abs(field.per_unit))
    closed = angles.size > 2 and abs(angles[-1] - angles[0] - 360) < 10 * SAME_ANGLE
    return Axis(field, angles, index, closed, float(np.abs(angles - values).max()))


def axis_of(field: Field, values: NDArray[Any], *, uneven: bool) -> Axis:
    """The axis of numbers or labels of any shape, which its `index` takes."""
    distinct = np.unique(values)
    # Twelve digits make 0.1 + 0.2 and 0.3 one position.
    words = [str(value) if field.is_text else f"{round(value, 12):.12g}" for value in distinct.tolist()]
    result = axis(field, words, uneven=uneven)
    result.index = result.index.astype(np.int32)[np.searchsorted(distinct, values)]
    return result


def scattered(axes: list[Axis], notes: list[str], *, uneven: bool) -> list[Axis]:
    """`axes`, with x, y and z merged into one list of positions if they were set by hand and form no grid."""
    lengths = [axis for axis in axes if axis.field.name in LENGTHS and axis.values.size > 1]
    shape = [axis.values.size for axis in lengths]
    if len(lengths) < 2 or math.prod(shape) > 2**62:
        return axes
    flat = np.ravel_multi_index([axis.index for axis in lengths], shape)
    points, index = np.unique(flat, return_inverse=True)
    holes = math.prod(shape) - points.size
    if not holes or not (uneven or holes >= max(3, points.size / 2)):
        return axes
    if not uneven:
        notes.append("the positions form no grid, so they are listed along 'position'; pass uneven=True if it is meant")
    cells = np.unravel_index(points, shape)
    members = tuple(replace(axis, values=axis.values[i]) for axis, i in zip(lengths, cells, strict=True))
    field = Field("position", "", 1, "1", stated=True)
    merged = Axis(field, np.arange(points.size), index.reshape(flat.shape), members=members)
    return [merged, *(axis for axis in axes if not any(axis is length for length in lengths))]


def _check_gaps(axis: Axis, where: str, *, by_hand: bool) -> None:
    """Report what is missing from an axis that is otherwise evenly spaced.

    An axis that may have been set `by_hand` is never refused, and if short has a gap only in exact steps.
    """
    values, steps = axis.values, np.diff(axis.values)
    slack = _SLACK_BY_HAND if by_hand and values.size < _FEW_POSITIONS else _SLACK_LENGTH
    slack = _SLACK_ANGLE if axis.field.unit == "deg" else slack
    typical = np.sort(steps)[(steps.size - 1) // 2]
    single = np.abs(steps / typical - 1) < _ABOUT_ONE
    step = steps[single].mean()
    multiples = np.round(steps / step)
    if single.mean() < _MOST_STEPS or multiples.min() < 1 or np.abs(steps / step - multiples).max() > slack:
        return
    missing, gap = int(multiples.sum()) - steps.size, np.argmax(multiples > 1)
    if missing:
        message = (
            f"{where}: the sweep for {axis.describe(values[gap] + steps[gap] / multiples[gap])} is missing "
            f"({missing} missing from steps of {step:.4g}); supply it, or pass uneven=True if the spacing is meant"
        )
        if not by_hand and values.size >= 6 and missing <= max(1, _FEW_GAPS * values.size):
            raise InputError(message)
        warn(message)
    elif axis.field.unit == "deg" and values.size > 8 and abs((360 - np.ptp(values)) / step - 2) < _ABOUT_ONE:
        warn(f"{where}: the turn is one step short, as {axis.describe(values[-1] + step)} is missing")


def check_spacing(axes: list[Axis], where: str, *, uneven: bool) -> None:
    """Refuse or warn of axes that are probably not what was scanned.

    A scan over an angle was made by a positioner. In any other, x, y and z may have been set by hand.
    """
    turning = any(axis.field.unit == "deg" and axis.values.size > 1 for axis in axes)
    for axis in axes:
        if not axis.checked:
            _check_axis(axis, where, uneven=uneven, by_hand=not turning)


def _check_axis(axis: Axis, where: str, *, uneven: bool, by_hand: bool) -> None:
    name, values, axis.checked = axis.field.name, axis.values, True
    if axis.field.unit in ("m", "deg") and not uneven and values.size > 3:
        _check_gaps(axis, where, by_hand=by_hand)
    if axis.field.unit == "m" and not axis.field.stated and np.abs(values).max() >= _FARTHEST:
        warn(
            f"{where}: {name} reaches {np.abs(values).max():g} m; "
            f"if the numbers are in mm, pass units={{{name!r}: 'mm'}}"
        )
    if axis.field.unit == "deg" and not axis.field.stated and values.size > 8 and 3 < np.ptp(values) < TURN_RADIANS:
        step = np.ptp(values) / (values.size - 1)
        if min(abs(np.ptp(values) + extra - span) for extra in (0, step) for span in (np.pi, 2 * np.pi)) < 0.01:
            warn(f"{where}: {name} looks like radians, but is read as degrees; pass units={{{name!r}: 'rad'}}")
    if axis.field.unit == "deg" and not axis.closed and np.ptp(values) > 360:
        warn(f"{where}: {name} spans {np.ptp(values):g}°, more than a turn; all angles are kept. Check its unit")
    if axis.shift and axis.shift > 0.1 * (values[1] - values[0]):
        warn(
            f"{where}: {name} was taken for {values.size} even steps that were rounded, "
            f"and moved by up to {axis.shift:.2g}°; pass uneven=True to keep the angles as named"
        )


def position(axes: list[Axis], cell: Iterable[Any]) -> str:
    """One place in a grid, in words."""
    return ", ".join(axis.describe(axis.values[i]) for axis, i in zip(axes, cell, strict=True))


def cells(axes: list[Axis], names: list[str], where: str, again: Collection[int] = ()) -> list[tuple[int, ...]]:
    """Each sweep's place in the grid, which must be filled exactly once by those that do not visit a place `again`.

    The repeated end angle may have holes.
    """
    places = list(zip(*(axis.index.tolist() for axis in axes), strict=True))
    owners: dict[tuple[int, ...], str] = {}
    for i, (cell, name) in enumerate(zip(places, names, strict=True)):
        if i in again:
            continue
        if cell in owners:
            raise InputError(
                f"{where}: {position(axes, cell)} is doubled, in {owners[cell]} and {name}; remove one of them"
            )
        owners[cell] = name
    shape = [axis.values.size - axis.closed for axis in axes]
    for cell in itertools.product(*map(range, shape)):
        if cell not in owners:
            raise InputError(
                f"{where}: the file for {position(axes, cell)} is missing; {len(owners)} files cannot fill a grid of "
                f"{' × '.join(map(str, shape))} = {math.prod(shape)} positions. Supply it, or narrow the pattern"
            )
    return places
