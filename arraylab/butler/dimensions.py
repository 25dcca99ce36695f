"""Run plain-array code once for each value of the dimensions that it does not know about."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.arrays.scenes import matched, named
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError

#: name → (its own dimensions, long name, units)
Variables = Mapping[str, tuple[tuple[str, ...], str, str]]

_AXES = {
    "steer": ("Steering angle", "deg"),
    "requested_db": ("Requested sidelobe level", "dB"),
    "position_error": ("Position error", "m"),
    "weight_error": ("Weight error", "1"),
    "output": ("Output", "1"),
    "other": ("Other element", "1"),
    "offset": ("Offset round the ring", "1"),
    "port": ("Port", "1"),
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


class Cases:
    """Labelled arguments by name, each with the dimensions that the plain code takes. All others broadcast."""

    def __init__(self, **parts: tuple[xr.DataArray, Sequence[str]]) -> None:
        outer = {name: data.isel(dict.fromkeys(core, 0), drop=True) for name, (data, core) in parts.items()}
        ordered = matched(outer)
        self.sizes: dict[Hashable, int] = {}
        self.coords: dict[Hashable, Any] = {}
        for data in ordered.values():
            self.sizes |= data.sizes
        for data in ordered.values():
            for key, coord in data.coords.variables.items():
                if coord.dims or key not in self.sizes:
                    self.coords.setdefault(key, coord)
        self._values = []
        for name, (data, core) in parts.items():
            if ordered[name] is not outer[name]:
                data = data.reindex_like(ordered[name])
            wanted = self.sizes | {dim: data.sizes[dim] for dim in core}
            self._values.append(data.variable.set_dims(wanted).values)

    def __len__(self) -> int:
        return int(np.prod(list(self.sizes.values())))

    def __iter__(self) -> Iterator[list[NDArray[Any]]]:
        for index in np.ndindex(*self.sizes.values()):
            yield [values[index] for values in self._values]

    def dataset(self, found: Sequence[Mapping[str, Any]], variables: Variables, **coords: Any) -> xr.Dataset:
        """The results of all cases, with the `coords` of their own dimensions."""
        if taken := set(coords) & set(self.sizes):
            raise InputError(f"an argument has a dimension {taken.pop()}, which the result needs for itself; rename it")
        stacked = {}
        for name, (own, long_name, units) in variables.items():
            values = np.array([case[name] for case in found])
            shape = (*self.sizes.values(), *values.shape[1:])
            stacked[name] = ((*self.sizes, *own), values.reshape(shape), described(long_name, units))
        return xr.Dataset(stacked, self.coords | coords)
