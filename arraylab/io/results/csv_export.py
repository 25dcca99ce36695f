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

from arraylab.basics.reporting import InputError
from arraylab.io.files import atomic
from arraylab.io.files.sources import PathLike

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


def _columns(table: xr.Dataset) -> dict[str, xr.Variable]:
    """Title → values: the dimensions, the other coordinates, then the variables."""
    stacked = {dim for dim, index in table.indexes.items() if index.nlevels > 1 and dim in table.dims}
    columns: dict[str, xr.Variable] = {}
    for name in dict.fromkeys([*table.dims, *table.coords, *table.data_vars]):
        if name in stacked:
            continue
        variable = table[name].variable
        values, unit = variable.values, str(variable.attrs.get("units", ""))
        parts = {"_real": values.real, "_imag": values.imag} if values.dtype.kind == "c" else {"": values}
        for suffix, part in parts.items():
            title = _as_text(f"{name}{suffix}" + ("" if unit in ("", "1") else f" [{unit}]"))
            if title in columns:
                raise InputError(f"result would have two columns titled {title!r}; rename one of the variables")
            columns[title] = xr.Variable(variable.dims, _cells(part))
    return columns


def _blocks(table: xr.Dataset) -> list[Dims]:
    """The largest sets of dimensions that a variable spans. Each gives a block of rows."""
    spans: dict[frozenset[Hashable], Dims] = {}
    for name in [*table.data_vars, *table.coords]:
        if table[name].size:
            spans.setdefault(frozenset(table[name].dims), table[name].dims)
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


def write_csv(result: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result as one table, with a row for each point and a column for each coordinate and variable.

    Titles carry the unit, as in ``frequency [Hz]``. A complex variable takes two columns, ``_real`` and ``_imag``.
    A variable over fewer dimensions is repeated along the others. Variables over unrelated dimensions get rows of
    their own, in which the other columns are blank. Text that a spreadsheet would take for a formula gets a leading
    apostrophe. Attributes are not written; `save` keeps them.

    Parameters
    ----------
    result
        Any Dataset or DataArray.
    path
        The file, which appears whole or not at all. Missing folders are made.
    overwrite
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> field = xr.DataArray([1 + 2j, 3j], {"phi": ("phi", [0, 90], {"units": "deg"})}, "phi", "e", {"units": "V"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_csv(field, f"{folder}/cut.csv")
    ...     print(pathlib.Path(folder, "cut.csv").read_text())
    phi [deg],e_real [V],e_imag [V]
    0,1.0,2.0
    90,0.0,3.0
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
    columns = _columns(result)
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
        for dims in _blocks(result):
            writer.writerows(_rows(list(columns.values()), {dim: result.sizes[dim] for dim in dims}))
