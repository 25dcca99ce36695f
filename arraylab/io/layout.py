"""An array's element positions, and perhaps its intended weights, from a table."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db
from arraylab.io.naming import PER_DEGREE, PER_METRE
from arraylab.io.sources import PathLike, as_path, entries
from arraylab.io.tables import delimited, titles
from arraylab.io.tables.cells import Table
from arraylab.io.text import decode

_NAMES = {
    **{axis: axis for axis in "xyz"},
    "amplitude": "amplitude|amp|ampl|magnitude|mag|weights?",
    "phase": "phase",
    "element": "element|index|number|no|id|",
}
_UNITS: dict[str, Any] = {**dict.fromkeys("xyz", PER_METRE), "phase": PER_DEGREE, "amplitude": {"db": 1, "lin": 1}}


def _columns(table: Table) -> dict[str, NDArray[Any]]:
    """Positions in metres, the amplitude as a ratio, and the phase in degrees."""
    found = {}
    for column, title in enumerate(table.titles):
        word, *rest = re.findall(r"[^\W\d_]+|°", title.lower()) or [""]
        name = next((key for key, known in _NAMES.items() if re.fullmatch(known, word)), None)
        if name is None:
            warn(f"{table.where}: the column {table.name(column)} is left out; known are x, y, z, amplitude and phase")
        elif name != "element":
            values = checks.reals(f"{table.name(column)} in {table.where}", table.numbers(column))
            unit = " ".join(rest) or table.suffixes.get(column, "")
            unit = titles.unit(unit) or unit
            if name in found or (unit and unit not in _UNITS[name]):
                cause = f"{name} is there already" if name in found else f"{unit!r} is no unit of {name}"
                raise table.error(f"{table.name(column)} cannot be used, since {cause}; rename or remove it")
            found[name] = from_db(values) if unit == "db" else values / _UNITS[name].get(unit, 1)
    return found


def read_array(path: PathLike) -> xr.Dataset:
    """Read an array from a table with one row for each element.

    The columns are `x`, `y` and `z` (zero where absent), in metres or with a unit such as ``x (mm)``. An `amplitude`
    (linear, or ``amplitude (dB)``) and a `phase` in degrees give the complex variable `weights`.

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
    with entries(path) as files:
        if len(files) != 1:
            raise InputError(f"{as_path(path)} holds {len(files)} files; name the one with the array's table")
        table, *more = delimited.tables(decode(files[0].read(), files[0].where), files[0].where)
    found = _columns(table)
    if more or not {"x", "y", "z"} & set(found):
        raise table.error("an array needs one table, with the titles x, y and z; add them")
    for note in table.notes:
        warn(f"{table.where}: {note}")
    count = len(table.rows)
    array = xr.Dataset(
        {axis: ("element", found.get(axis, np.zeros(count))) for axis in "xyz"}, {"element": range(count)}
    )
    if {"amplitude", "phase"} & set(found):
        weights = found.get("amplitude", 1.0) * np.exp(1j * np.radians(found.get("phase", 0.0)))
        array["weights"] = "element", weights, described("Weight")
    return label(array, source=as_path(path).name)
