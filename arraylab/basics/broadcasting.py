"""Run a job that knows only some dimensions once for each value of the others."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from typing import Any

import xarray as xr


def each_case(data: xr.DataArray, core: Collection[str], work: Callable[..., Any], /, **companions: Any) -> Any:
    """``work(part, **companions)`` for each part of `data` over `core`, joined along the other dimensions.

    Companions that are DataArrays are split along with `data`. Results that differ in size are padded with NaN.
    """
    dim = next((dim for dim in data.dims if dim not in core), None)
    if dim is None:
        return work(data, **companions)
    parts = [
        each_case(_at(data, dim, i), core, work, **{key: _at(part, dim, i) for key, part in companions.items()})
        for i in range(data.sizes[dim])
    ]
    joined = xr.concat(parts, dim, coords="different", compat="equals", join="outer", combine_attrs="drop_conflicts")
    return joined.assign_coords({name: part.variable for name, part in data.coords.items() if part.dims == (dim,)})


def _at(part: Any, dim: Hashable, index: int) -> Any:
    return part.isel({dim: index}, drop=True) if isinstance(part, xr.DataArray) and dim in part.dims else part
