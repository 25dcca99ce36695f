"""The labelled dimensions that the results of this package share."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics.broadcasting import named
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError

_AXES = {
    "steer": ("Steering angle", "deg"),
    "requested_db": ("Requested sidelobe level", "dB"),
    "position_error": ("Position error", "m"),
    "weight_error": ("Weight error", "1"),
    "output": ("Output", "1"),
    "other": ("Other element", "1"),
    "offset": ("Offset round the ring", "1"),
    "port": ("Port", "1"),
    "beam": ("Beam", "1"),
    "order": ("Harmonic order", "1"),
}


def axis(name: str, value: ArrayLike) -> xr.DataArray:
    """One number, or a row that becomes the dimension `name`, with its labels."""
    data = named(name, value)
    if name in _AXES and name in data.dims:
        data = data.assign_coords({name: coordinate(name, data[name].values)})
    return data


def coordinate(name: str, values: ArrayLike) -> xr.Variable:
    """The labelled values of one of this topic's dimensions."""
    return xr.Variable(name, np.asarray(values), described(*_AXES[name]))


def at_frequencies(name: str, data: Any, wanted: ArrayLike) -> Any:
    """`data` at some of its frequencies, which may differ from `wanted` by the rounding of single precision."""
    have, asked = np.atleast_1d(data["frequency"].values), np.asarray(wanted, float)
    nearest = np.abs(have - asked[..., None]).argmin(axis=-1)
    if (missing := np.abs(have[nearest] - asked) > 1e-6 * asked).any():
        raise InputError(
            f"there is no frequency {asked[missing].flat[0]:g} Hz in {name}, which has {have.size} from "
            f"{have.min():g} to {have.max():g} Hz; select common frequencies with .sel"
        )
    return data.isel(frequency=nearest) if "frequency" in data.dims else data
