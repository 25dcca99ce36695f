"""An array's element positions, and perhaps its intended weights, from a table."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.basics.units import from_db
from arraylab.io import grammar
from arraylab.io.files import numeric
from arraylab.io.files.sources import PathLike, one_entry
from arraylab.io.files.text import decode, problem
from arraylab.io.grammar import LENGTHS, PER_DEGREE, PER_METRE, TURN_RADIANS
from arraylab.io.tables import delimited
from arraylab.io.tables.cells import Table

_NAMES = {
    **{axis: axis for axis in LENGTHS},
    "amplitude": "amplitude|amp|ampl|magnitude|mag",
    "phase": "phase",
    "real": "re|real",
    "imag": "im|imag|imaginary",
    "element": "element|elem|index|idx|number|no|nr|id|n",
    "name": "name|label",
}
_UNITS: dict[str, Any] = {**dict.fromkeys(LENGTHS, PER_METRE), "phase": PER_DEGREE, "amplitude": {"db": 1, "lin": 1}}
_WEIGHT = {"w", "weight", "weights", "excitation"}
_FILLERS = {"pos", "position", "coord", "coordinate", "offset", "of", *_WEIGHT}
_WIDEST = 10  # metres; an array that seems wider was more likely given in millimetres
#: Name → the values in metres, degrees or as a ratio, and the unit in which they were written.
Columns = dict[str, tuple[NDArray[Any], str]]


def _meaning(title: str) -> tuple[str | None, str]:
    """What a column holds, and the rest of its title, which is the unit."""
    words = re.findall(r"[^\W\d_]+|°", re.sub(r"^([xyz])(?=[cm]?m$)", r"\1 ", title.lower()))
    rest = [word for i, word in enumerate(words, 1) if word not in _FILLERS and (word != "in" or i == len(words))]
    for name, known in _NAMES.items():
        if any(re.fullmatch(known, word) for word in rest):
            return name, " ".join(word for word in dict.fromkeys(rest) if not re.fullmatch(f"{known}|element", word))
    return "amplitude" if _WEIGHT & set(words) else None, " ".join(rest)


@np.errstate(over="ignore")
def _columns(table: Table) -> Columns:
    found: Columns = {}
    for column, title in enumerate(table.titles):
        name, unit = _meaning(title)
        if name is None and (title or (column and any(table.titles))):  # pandas leaves its index without a title
            warn(f"{table.where}: {table.name(column)} is left out; known are x, y, z, amplitude and phase")
        elif name == "element":
            if all(cell.isdecimal() for cell in table.text(column)):
                found[name] = table.numbers(column), ""
        elif name not in (None, "name"):
            values = table.numbers(column)
            if not (good := np.isreal(values) & (np.abs(values) < 1e100)).all():
                cause = f"{table.name(column)} is infinite or complex; give finite, real numbers"
                raise problem(table.where, table.lines[good.argmin()], cause)
            values, unit = values.real, unit or table.suffixes.get(column, "")
            unit, known = grammar.unit(unit) or unit.removesuffix("ear"), _UNITS.get(name, {})
            if name in found or (unit and unit not in known):
                cause = f"{name} is there already" if name in found else f"{unit!r} is no unit of {name}"
                raise table.error(f"{table.name(column)} cannot be used, since {cause}; rename or remove it")
            found[name] = from_db(values) if unit == "db" else values / known.get(unit, 1), unit
    return found


def _check_lengths(found: Columns, table: Table) -> None:
    """Doubt the metres of a column that states no unit."""
    lengths = {axis: found[axis] for axis in LENGTHS if axis in found}
    other = next((unit for _, unit in lengths.values() if unit not in ("", "m")), None)
    for axis, (values, unit) in lengths.items():
        if not unit and other and values.any():
            raise table.error(f"{axis} has no unit, but another length is in {other}; title it '{axis} ({other})'")
        if not unit and np.ptp(values) >= _WIDEST:
            warn(f"{table.where}: {axis} spans {np.ptp(values):g} m; say its unit in the title, as in '{axis} (mm)'")


def _weights(found: Columns, table: Table) -> NDArray[np.complex128] | None:
    parts = {"amplitude", "phase", "real", "imag"} & set(found)
    if parts == {"real", "imag"}:
        return numeric.to_complex(found["real"][0], found["imag"][0], "ri")
    if parts & {"real", "imag"}:
        raise table.error("give the weights as a real and an imaginary part, or else as amplitude and phase")
    count = table.lines.size
    amplitude, scale = found.get("amplitude", (np.ones(count), ""))
    phase, unit = found.get("phase", (np.zeros(count), ""))
    if not np.isfinite(amplitude).all():
        raise problem(table.where, table.lines[amplitude.argmax()], "the level is beyond any amplitude; correct it")
    if not scale and amplitude.max() <= 0 and amplitude.min() < 0:
        raise table.error("no amplitude is above zero; title the column 'amplitude (dB)' or 'amplitude (lin)'")
    if not unit and 0 < np.abs(phase).max() < TURN_RADIANS:
        raise table.error("the phase has no unit and stays within 2π; title it 'phase (rad)' or 'phase (deg)'")
    return numeric.to_complex(amplitude, phase, "ma") if parts else None


def _order(found: Columns, table: Table) -> NDArray[np.intp]:
    """The rows by their elements' numbers."""
    numbers = found["element"][0] if "element" in found else np.arange(table.lines.size)
    order = np.argsort(numbers, kind="stable")
    if (doubled := np.diff(numbers[order]) == 0).any():
        row = order[doubled.argmax() + 1]
        raise problem(table.where, table.lines[row], f"element {numbers[row]:g} is doubled; keep one of the two")
    return order


def read_array(path: PathLike) -> xr.Dataset:
    """Read an array from a table with one row for each element.

    Parameters
    ----------
    path : path
        A text table or a workbook. Its columns ``x``, ``y`` and ``z`` (zero where absent) are in metres, or have a unit
        such as ``x (mm)``. It may have an ``amplitude`` (linear, or ``amplitude (dB)``) and a ``phase`` in degrees, or
        ``real`` and ``imag``.

    Returns
    -------
    xarray.Dataset
        ``x``, ``y`` and ``z`` in metres, and the complex ``weights`` if the table has any, over ``element``. Elements
        count from 0, in the order of a column ``element``, or else of the rows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "array.csv")
    ...     _ = path.write_text(chr(10).join(["x (mm);y (mm);phase", "-12,5;0;0", "12,5;0;90", ""]))
    ...     array = read_array(path)
    >>> array.x.values, array.weights.values.round(3)
    (array([-0.0125,  0.0125]), array([1.+0.j, 0.+1.j]))
    """
    with one_entry(path, lambda one: one.name.lower().endswith((".csv", ".tsv", ".xlsx")), "CSV files") as entry:
        table = delimited.from_text(decode(entry.read(), entry.where), entry.where)
    found = _columns(table)
    if not set(LENGTHS) & set(found):
        raise table.error("an array needs a table with the titles x, y and z; add them")
    _check_lengths(found, table)
    for note in table.notes:
        warn(f"{table.where}: {note}")
    count = table.lines.size
    array = xr.Dataset({axis: ("element", found[axis][0] if axis in found else np.zeros(count)) for axis in LENGTHS})
    if (weights := _weights(found, table)) is not None:
        array["weights"] = "element", weights, described("Weight")
    return label(array.isel(element=_order(found, table)).assign_coords(element=range(count)), source=entry.name)
