"""Units and long names on results."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

#: The names of the data model, which mean the same everywhere: name → (long_name, units).
COMMON = {
    "frequency": ("Frequency", "Hz"),
    "theta": ("Polar angle θ", "deg"),
    "phi": ("Azimuth φ", "deg"),
    "x": ("x", "m"),
    "y": ("y", "m"),
    "z": ("z", "m"),
    "element": ("Element", "1"),
    "mode": ("Mode order", "1"),
    "trial": ("Trial", "1"),
    "percentile": ("Percentile", "%"),
    "beamwidth": ("Half-power beamwidth", "deg"),
    "e_theta": ("Eθ", "V"),
    "e_phi": ("Eφ", "V"),
    **{f"s{i}{j}": (f"S{i}{j}", "1") for i in (1, 2) for j in (1, 2)},
}


def described(long_name: str, units: str = "1") -> dict[str, str]:
    """The attrs of one variable, as in ``xr.Dataset({"gain_db": (dims, values, described("Gain", "dBi"))})``."""
    return {"long_name": long_name, "units": units}


def in_decibels(data: xr.DataArray) -> bool:
    """Whether the units or the name of `data` say that it holds levels in dB."""
    return str(data.attrs.get("units", "")).lower().startswith("db") or str(data.name).endswith("_db")


def label(result: Labelled, /, **parameters: Any) -> Labelled:
    """A shallow copy of `result` with `COMMON` labels where it has none, and `parameters` in its attrs.

    Parameters that are None are left out, and bools become 0 or 1, so that any netCDF writer takes them.
    """
    result = result.copy(deep=False)
    parts: list[tuple[Any, Any]] = list(result.coords.variables.items())
    parts += list(result.variables.items()) if isinstance(result, xr.Dataset) else [(result.name, result)]
    for name, part in parts:
        if name in COMMON:
            part.attrs = described(*COMMON[name]) | part.attrs
    for name, value in parameters.items():
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is not None:
            result.attrs[name] = int(value) if isinstance(value, bool) else value
    return result
