"""A first look at data that was just read."""

from __future__ import annotations

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.plot import style
from arraylab.plot.general import auto
from arraylab.plot.tables import Table, labelled

_MOST_SAMPLES = 600


def overview(data: xr.Dataset | xr.DataArray) -> Table:
    """List each coordinate of some data, with its unit, count and range.

    Parameters
    ----------
    data
        Any labelled data, such as a reader returns.

    Returns
    -------
    Table
        A row for each coordinate.

    Examples
    --------
    >>> overview(xr.DataArray([1, 2, 3], {"frequency": [1e9, 2e9, 4e9]})).rows
    [['Frequency (GHz)', '3', '1', '4']]
    """
    rows = []
    labelled("data", data)
    for coordinate in data.coords.values():
        title, unit = style.axis(coordinate)
        values = coordinate.values.ravel()
        numeric = values.dtype.kind in "iuf"
        ends = [f"{end / unit:.6g}" for end in (values.min(), values.max())] if numeric else map(str, values[[0, -1]])
        rows.append([title, f"{values.size:,}", *ends])
    return Table(["Quantity", "Values", "From", "To"], rows)


def preview(data: xr.Dataset | xr.DataArray, *, into: figure | None = None) -> figure:
    """Draw the level of S21, or else of the strongest variable, over its two longest dimensions.

    Parameters
    ----------
    data
        What a reader returns. Other dimensions are taken at their middle, and long ones are thinned.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> preview(xr.DataArray([1, 0.1j], {"frequency": [1e9, 2e9]}, name="S21")).yaxis.axis_label
    '|S21| (dB)'
    """
    labelled("data", data)
    if isinstance(data, xr.Dataset):
        parts = [part for part in data.data_vars.values() if part.dtype.kind in "fc" and part.ndim]
        if not parts:
            raise InputError("the data holds no values to show")
        data = data["s21"] if "s21" in data else max(parts, key=lambda part: float(abs(part).max()))
    shown = sorted(data.dims, key=lambda dim: -data.sizes[dim])[:2]
    picks = {
        dim: slice(None, None, 1 + n // _MOST_SAMPLES) if dim in shown else n // 2 for dim, n in data.sizes.items()
    }
    part = data.isel(picks)
    name = part.attrs.get("long_name", part.name or "Value")
    if not str(part.attrs.get("units", "")).startswith("dB"):
        level = to_db(part.values)
        part = part.copy(data=np.maximum(level, np.nanmax(level) - 80)).assign_attrs(described(f"|{name}|", "dB"))
    return auto(part, title="What was read", into=into)
