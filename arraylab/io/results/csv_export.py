"""Any result as one CSV table."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.io.files import atomic
from arraylab.io.files.sources import PathLike
from arraylab.io.network import parameter_ports

Dims = tuple[Hashable, ...]
_ROWS_AT_ONCE = 20_000
# A spreadsheet set to another separator also starts a cell after a semicolon, a tab or a line end.
_FORMULA = re.compile(r"^(?=[\t\r]|\s*[-=+@＝＋－＠])|(?<=[;\t\r\n])(?=\"*[-=+@])")


def _as_text(value: object) -> str:
    """Text that a spreadsheet shows and does not evaluate."""
    text = value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
    return _FORMULA.sub("'", text)


def _cells(values: NDArray[Any]) -> NDArray[Any]:
    """Numbers as they are, and all else as safe text."""
    if values.dtype.kind in "biuf":
        return values
    numbers = int | float | np.integer | np.floating
    keep = values.dtype.kind == "O"
    cells = [value if keep and isinstance(value, numbers) else _as_text(value) for value in values.flat]
    return np.array(cells, object).reshape(values.shape)


def _parts(name: Hashable, variable: xr.Variable, form: str | None) -> Iterator[tuple[bool, str, str, NDArray[Any]]]:
    """The columns of one variable: whether each is an extra that goes last, its name, its unit and its values."""
    values, unit = variable.values, str(variable.attrs.get("units", ""))
    if values.dtype.kind != "c":
        yield False, str(name), unit, values
        return
    if form != "db":
        yield False, f"{name}_real", unit, values.real
        yield False, f"{name}_imag", unit, values.imag
    is_pattern = {"phi", "theta"} & set(variable.dims) and not parameter_ports(name)
    if form in ("db", "both") or (form is None and is_pattern):
        yield form != "db", f"{name}_db", "dB" + ("" if unit in ("", "1") else unit), to_db(values)
        yield form != "db", f"{name}_phase", "deg", np.angle(values, deg=True)


def _headings(table: xr.Dataset, across: str) -> list[str]:
    """What follows a title in each column of a wide table, such as ``at 2.4 GHz`` or ``at phi=30 deg``."""
    unit, values = str(table[across].attrs.get("units", "1")), table[across].values.tolist()
    if across == "frequency" and unit in ("Hz", "1"):
        return [f" at {value / 1e9:.15g} GHz" for value in values]
    return [f" at {across}={value}" + f" {unit}" * (unit != "1") for value in values]


def _columns(table: xr.Dataset, form: str | None, across: str | None) -> dict[str, xr.Variable]:
    """Title → values: the dimensions, the other coordinates, then the variables."""
    stacked = {dim for dim, index in table.indexes.items() if index.nlevels > 1 and dim in table.dims}
    names = [name for name in dict.fromkeys([*table.dims, *table.coords, *table.data_vars]) if name not in stacked]
    parts = [
        (table[name].dims, *part)
        for name in names
        if name != across
        for part in _parts(name, table[name].variable, form)
    ]
    columns: dict[str, xr.Variable] = {}
    for dims, extra, name, unit, values in sorted(parts, key=lambda part: part[1]):
        if extra and form is None and name in table.variables:  # the result has a level of its own
            continue
        whole, stem = xr.Variable(dims, _cells(values)), name + ("" if unit in ("", "1") else f" [{unit}]")
        for i, heading in enumerate(_headings(table, across) if across and across in dims else [""]):
            if (title := _as_text(stem + heading)) in columns:
                raise InputError(f"result would have two columns titled {title!r}; rename one of the variables")
            columns[title] = whole.isel({across: i}) if heading else whole
    return columns


def _blocks(table: xr.Dataset, across: str | None) -> list[Dims]:
    """The largest sets of dimensions that a variable spans. Each gives a block of rows."""
    spans: dict[frozenset[Hashable], Dims] = {}
    for name in [*table.data_vars, *table.coords]:
        if table[name].size:
            dims = tuple(dim for dim in table[name].dims if dim != across)
            spans.setdefault(frozenset(dims), dims)
    return [dims for span, dims in spans.items() if not any(span < other for other in spans)]


def _rows(columns: list[xr.Variable], sizes: dict[Hashable, int]) -> Iterator[tuple[Any, ...]]:
    spread = [
        column.set_dims(sizes).transpose(*sizes).values if set(column.dims) <= set(sizes) else None
        for column in columns
    ]
    count = math.prod(sizes.values())
    for start in range(0, count, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, count)
        cells = [[""] * (stop - start) if values is None else values.flat[start:stop].tolist() for values in spread]
        yield from zip(*cells, strict=True)


def write_csv(
    result: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    form: str | None = None,
    across: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result as one table, with a row for each point and a column for each coordinate and variable.

    Titles carry the unit, as in ``frequency [Hz]``. A variable over fewer dimensions is repeated along the others.
    Variables over unrelated dimensions get rows of their own, in which the other columns are blank. Text that a
    spreadsheet would take for a formula gets a leading apostrophe. Attributes are not written; `save` keeps them.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        Any result.
    path : path
        The file, which appears whole or not at all. Missing folders are made.
    form : {"ri", "db", "both"}, optional
        The columns of a complex variable: ``_real`` and ``_imag``; the level ``_db`` (20·log10 of the magnitude) and
        ``_phase`` in degrees; or all four. By default a pattern or a field over an angle has all four, S-parameters and
        other variables have "ri", and a table with `across` has "db".
    across : str, optional
        A dimension to spread over the columns. With "frequency", a cut becomes one table of angle by frequency.
    overwrite : bool
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> field = xr.DataArray([1 + 0j, 0.1j], {"phi": ("phi", [0, 90], {"units": "deg"})}, "phi", "e", {"units": "V"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_csv(field, f"{folder}/cut.csv", form="db")
    ...     print(pathlib.Path(folder, "cut.csv").read_text())
    phi [deg],e_db [dBV],e_phase [deg]
    0,0.0,0.0
    90,-20.0,90.0
    """
    if isinstance(result, xr.DataArray):
        name = "value" if result.name is None else str(result.name)
        while name in result.coords or name in result.dims:
            name += "_"
        result = result.to_dataset(name=name)
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"result must be a Dataset or DataArray, as in write_csv(result, path); got {type(result).__name__}"
        )
    if across is not None:
        checks.choice("across", across, list(map(str, result.dims)))
    form = checks.choice("form", form, ("ri", "db", "both")) if form is not None else "db" if across else None
    columns = _columns(result.compute(), form, across)
    if not columns:
        raise InputError("result has no variables, so there is nothing to write")
    texts = [*columns, *(cell for column in columns.values() if column.dtype == object for cell in column.values.flat)]
    # Excel needs the byte-order mark to recognise UTF-8, and other programs are better off without it.
    encoding = "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
    with (
        atomic.new_file(path, overwrite=overwrite) as draft,
        draft.open("w", encoding=encoding, errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(columns)
        for dims in _blocks(result, across):
            writer.writerows(_rows(list(columns.values()), {dim: result.sizes[dim] for dim in dims}))
