"""Run code that knows only its core dimensions once for each case, that is, each value of the other dimensions.

`Cases` serves code on plain arrays, and `each_case` serves code that takes and returns labelled data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError

#: name → (its own dimensions, long name, units)
Variables = Mapping[str, tuple[tuple[Hashable, ...], str, str]]


def named(name: str, value: ArrayLike) -> xr.DataArray:
    """Real values as a DataArray. A plain row lies over a dimension `name`."""
    values = checks.reals(name, value)
    if isinstance(value, xr.DataArray):
        return value.copy(data=values)
    if values.ndim > 1:
        raise InputError(f"{name} has shape {values.shape}; give one number, one row, or a DataArray with named dims")
    return xr.DataArray(values, {name: values}, name) if values.ndim else xr.DataArray(values)


def in_order_of(model: xr.DataArray, data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """`data` in the order of `model` along `dim`, if the two have the same labels."""
    if dim in model.indexes and dim in data.indexes:
        wanted, have = model.indexes[dim], data.indexes[dim]
        if not wanted.equals(have) and have.is_unique and set(wanted) == set(have):
            return data.isel({dim: have.get_indexer(wanted)})
    return data


def matched(parts: dict[str, xr.DataArray], ignored: Collection[Hashable] = ()) -> dict[str, xr.DataArray]:
    """The arguments with their shared dimensions in one order. Those that disagree are refused, unless `ignored`."""
    result: dict[str, xr.DataArray] = {}
    for name, part in parts.items():
        for other_name, other in result.items():
            for dim in set(part.dims) & set(other.dims) - set(ignored):
                part = in_order_of(other, part, dim)
                labelled = dim in part.indexes and dim in other.indexes
                if part.sizes[dim] != other.sizes[dim] or (
                    labelled and not part.indexes[dim].equals(other.indexes[dim])
                ):
                    raise InputError(
                        f"{name} and {other_name} differ along {dim}; give both the same values, or rename it in one"
                    )
        result[name] = part
    return result


class Cases:
    """Labelled arguments by name, each with its core dimensions. All other dimensions broadcast.

    Iterating gives the arguments of each case as plain arrays over their core dimensions. An argument is repeated
    along a core dimension that only another argument has.
    """

    def __init__(self, **parts: tuple[xr.DataArray, Sequence[Hashable]]) -> None:
        ordered = matched(
            {name: data for name, (data, _) in parts.items()}, {dim for _, core in parts.values() for dim in core}
        )
        self.sizes: dict[Hashable, int] = {}
        self.coords: dict[Hashable, Any] = {}
        every: dict[Hashable, int] = {}
        for name, data in ordered.items():
            self.sizes |= {dim: size for dim, size in data.sizes.items() if dim not in parts[name][1]}
            every |= data.sizes
        self._values = []
        for name, data in ordered.items():
            core = parts[name][1]
            for key, coord in data.coords.variables.items():
                if not set(coord.dims) & set(core) and (coord.dims or key not in self.sizes):
                    self.coords.setdefault(key, coord)
            if taken := set(core) & set(self.sizes):
                raise InputError(f"only {name} may have a dimension {taken.pop()}; rename it in the other arguments")
            wanted = self.sizes | {dim: data.sizes.get(dim, every[dim]) for dim in core}
            self._values.append(data.variable.set_dims(wanted).values)

    def __len__(self) -> int:
        return math.prod(self.sizes.values())

    def __iter__(self) -> Iterator[list[NDArray[Any]]]:
        for index in np.ndindex(*self.sizes.values()):
            yield [values[index] for values in self._values]

    def dataset(self, found: Sequence[Mapping[str, Any]], variables: Variables, **coords: Any) -> xr.Dataset:
        """The results of all cases, with the `coords` of their own dimensions. Shorter rows are padded with NaN."""
        if taken := set(coords) & set(self.sizes):
            raise InputError(f"an argument has a dimension {taken.pop()}, which the result needs for itself; rename it")
        stacked = {}
        for name, (own, long_name, units) in variables.items():
            rows = [case[name] for case in found]
            if len(own) == 1 and len(lengths := set(map(len, rows))) > 1:
                rows = [np.append(row, np.full(max(lengths) - len(row), np.nan)) for row in rows]
            values = np.array(rows)
            shape = (*self.sizes.values(), *values.shape[1:])
            stacked[name] = ((*self.sizes, *own), values.reshape(shape), described(long_name, units))
        return xr.Dataset(stacked, self.coords | coords)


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
