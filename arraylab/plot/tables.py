"""A result as a table of text, with the names and units that its plots would have."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics.reporting import InputError
from arraylab.plot import style

_DECIMALS = {"dB": 2, "dBi": 2, "deg": 2, "m": 4}


@dataclass(frozen=True, repr=False)
class Table:
    """Headings and rows of plain text. A notebook shows it as HTML, and a terminal in columns.

    Parameters
    ----------
    headings
        The title of each column.
    rows
        The cells of each row.

    Examples
    --------
    >>> Table(["Antenna", "Gain"], [["Horn", "15 dBi"]])
    Antenna    Gain
       Horn  15 dBi
    """

    headings: list[str]
    rows: list[list[str]]

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{escape(heading)}</th>" for heading in self.headings)
        body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in self.rows)
        # The class keeps Jupyter from taking a user's dollar signs for LaTeX.
        return (
            f'<table class="mathjax_ignore tex2jax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        )

    def __repr__(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def labelled(name: str, data: Any) -> None:
    """Refuse all but xarray's two kinds of data."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(
            f"{name} must be a Dataset or a DataArray, as the readers and jobs return; got {type(data).__name__}"
        )


def _cells(column: xr.DataArray) -> tuple[str, list[str]]:
    values: Any = column.values.ravel()
    if values.dtype.kind not in "fc":
        return style.axis(column, np.zeros(1))[0], [str(value) for value in values]
    heading, unit = style.axis(column)
    decimals = _DECIMALS.get(column.attrs.get("units", ""))
    return heading, [f"{value / unit:z.{decimals}f}" if decimals else f"{value / unit:.5g}" for value in values]


def _by_plane(summary: xr.Dataset) -> xr.Dataset:
    """A pattern's summary with a variable for the beamwidth in each plane."""
    parts = {}
    for name, part in summary.data_vars.items():
        for plane in part["plane"].values.tolist() if "plane" in part.dims else [None]:
            words = part.attrs["long_name"] + (f", {style.plane_name(plane)}" if plane else "")
            parts[f"{name} {plane}" if plane else name] = (
                part.sel(plane=plane, drop=True) if plane else part
            ).assign_attrs(long_name=words)
    return xr.Dataset(parts)


def table(result: xr.Dataset | xr.DataArray, variables: Sequence[str] | None = None) -> Table:
    """Show variables as a table, with a row for each combination of their coordinates.

    Parameters
    ----------
    result
        Any result. One of `patterns.summary` at a single frequency gets a row for each figure of merit.
    variables
        The names of the columns. By default they are all that lie over the dimension of the first variable that has
        just one.

    Returns
    -------
    Table
        The table, which a notebook shows as HTML.

    Examples
    --------
    >>> gain = xr.DataArray([5.0, 6.25], {"frequency": [1e9, 2e9]}, attrs={"long_name": "Gain", "units": "dBi"})
    >>> table(gain)
    Frequency (GHz)  Gain (dBi)
                  1        5.00
                  2        6.25
    """
    labelled("result", result)
    data = result.to_dataset(name=result.name or "value") if isinstance(result, xr.DataArray) else result
    if variables is None and {"peak_db", "sidelobe_db"} <= set(data.data_vars):
        data = _by_plane(data)
        variables = list(map(str, data.data_vars))
        if data["peak_db"].size == 1:
            return Table(["Figure", "Value"], [[name, cell] for name, (cell,) in map(_cells, data.data_vars.values())])
    if variables is None:
        dims = next((part.dims for part in data.data_vars.values() if part.ndim == 1), None)
        variables = [str(name) for name, part in data.data_vars.items() if dims in (part.dims, None)]
    if missing := [name for name in variables if name not in data.variables]:
        raise InputError(f"the result has no {', '.join(missing)}; it has {', '.join(map(str, data.variables))}")
    columns = xr.broadcast(*(data[name] for name in variables))
    if not columns:
        raise InputError("a table needs at least one variable")
    index = [data[dim].broadcast_like(columns[0]) for dim in columns[0].dims if dim not in variables]
    headings, cells = zip(*map(_cells, [*index, *columns]), strict=True)
    return Table(list(headings), [list(row) for row in zip(*cells, strict=True)])
