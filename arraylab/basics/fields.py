"""What the near-field transforms share: the dimensions that they pass through, and the directions of a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError, collecting, warn

_ABSOLUTE = ("V", "V/m", "V·m", "√W", "W")
_SAME_FREQUENCY = 1e-5  # relative: files round frequencies to six digits


@dataclass(frozen=True)
class Batch:
    """The dimensions that a transform only passes through, such as frequency, flattened to one axis.

    Data that came in other units than SI, such as a .cut file's, is not `absolute`, and neither are its results.
    """

    name: str
    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]
    absolute: bool

    @classmethod
    def of(cls, name: str, data: xr.DataArray, core: Sequence[str]) -> Batch:
        """All dimensions and coordinates of the argument `name` that do not involve `core`."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in core}
        if 0 in sizes.values():
            raise InputError(f"{name} is empty: its sizes are {sizes}")
        coords = {key: each for key, each in data.coords.variables.items() if set(each.dims) <= set(sizes)}
        return cls(name, sizes, coords, data.attrs.get("units", "V") in _ABSOLUTE)

    @property
    def count(self) -> int:
        """The length of the flat axis."""
        return math.prod(self.sizes.values())

    def frequencies(self, purpose: str) -> Floats:
        """The frequency of each member, which `purpose` needs."""
        known = self.coords.get("frequency")
        if known is None or known.isnull().any():
            raise InputError(
                f"{purpose} needs the frequency, and {self.name} has none; give frequency= to the reader, or use "
                f"{self.name}.assign_coords(frequency=...) in Hz"
            )
        return checks.frequency(known.set_dims(self.sizes).values, f"the frequency of {self.name}").ravel()

    def table(self, name: str, value: Any) -> Floats:
        """The argument `name` for each member: one number, or a table over frequency, which is interpolated."""
        if isinstance(value, dict):
            value = xr.DataArray(list(value.values()), {"frequency": list(value)})
        if not isinstance(value, xr.DataArray) or not value.ndim:
            if np.size(value) > 1:
                raise InputError(
                    f"{name} must be one number, or a DataArray over frequency; got {np.size(value)} values"
                )
            return np.full(self.count, checks.number(name, value))
        if value.dims != ("frequency",) or "frequency" not in value.coords:
            raise InputError(f"{name} must lie over frequency alone, with its values in Hz; it lies over {value.dims}")
        wanted, rising = self.frequencies(name), value.sortby("frequency")
        known = rising["frequency"].values
        if wanted.min() < known[0] * (1 - _SAME_FREQUENCY) or wanted.max() > known[-1] * (1 + _SAME_FREQUENCY):
            raise InputError(
                f"{name} covers {known[0]:g} Hz to {known[-1]:g} Hz, and {self.name} {wanted.min():g} Hz to "
                f"{wanted.max():g} Hz; select the frequencies that both have"
            )
        return np.interp(wanted, known, checks.reals(name, rising))

    def variable(self, values: NDArray[Any], dims: Sequence[Hashable], attrs: dict[str, str]) -> xr.Variable:
        """Values over (flat axis, *dims), with the batch's own dimensions again."""
        if clash := set(dims) & {*self.sizes, *self.coords}:
            raise InputError(f"{self.name} already has {clash.pop()!r}, which the result needs; rename or drop it")
        if not self.absolute and attrs.get("units") in _ABSOLUTE:
            attrs = attrs | {"units": "1"}
        return xr.Variable((*self.sizes, *dims), values.reshape((*self.sizes.values(), *values.shape[1:])), attrs)


def coordinate(data: xr.DataArray, dim: str) -> NDArray[Any]:
    """The values along one dimension, without the cost of building a DataArray."""
    return data.coords.variables[dim].values


def variables(name: str, data: Any, keys: Sequence[str], dims: Sequence[str]) -> tuple[Batch, list[xr.DataArray]]:
    """The variables `keys` of the Dataset `name`, each over (..., *dims)."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"{name} must be an xarray Dataset with {' and '.join(keys)} over {' and '.join(dims)}; "
            f"got {type(data).__name__}"
        )
    parts = [checks.variable(name, data, key, dims=dims) for key in keys]
    for part in parts:
        if part.dtype.kind not in "iufc":
            raise InputError(f"{part.name} of {name} takes numbers; got values of type {part.dtype}")
    if parts[0].dims != parts[-1].dims:
        parts = list(xr.broadcast(*parts))
    batch = Batch.of(name, parts[0], dims)
    order = (*batch.sizes, *dims)
    return batch, [part if part.dims == order else part.transpose(*order) for part in parts]


def probe_members(probe: Batch, frequencies: Floats) -> NDArray[np.intp]:
    """Which of a probe's patterns belongs to each frequency. A probe that has no frequency serves for all."""
    if "frequency" not in probe.coords and probe.count == 1:
        return np.zeros(frequencies.size, np.intp)
    own = probe.frequencies("a probe of several patterns")
    if np.unique(own).size < own.size:
        raise InputError(f"probe must hold one pattern for each frequency; it has the sizes {probe.sizes}")
    nearest = np.abs(own - frequencies[:, None]).argmin(axis=1)
    if (missing := np.abs(own[nearest] / frequencies - 1) > _SAME_FREQUENCY).any():
        raise InputError(
            f"probe has no pattern at {frequencies[missing][0]:g} Hz; the nearest is at {own[nearest][missing][0]:g} "
            "Hz. Supply it, or drop the probe's frequency coordinate to use one pattern throughout"
        )
    return nearest


@dataclass(frozen=True)
class Directions:
    """Angles in degrees that span a grid, or that are `paired` point by point."""

    theta: Floats
    phi: Floats
    paired: bool
    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]

    @classmethod
    def of(cls, theta: ArrayLike, phi: ArrayLike) -> Directions:
        """Two rows give every pair, and DataArrays broadcast by name."""
        angles = []
        coords: dict[Hashable, xr.Variable] = {}
        for name, given in (("theta", theta), ("phi", phi)):
            values = checks.reals(name, given)
            if isinstance(given, xr.DataArray):
                coords |= {key: given[key].variable for key in given.coords if key in given.dims}
            elif values.ndim > 1:
                raise InputError(
                    f"{name} must be a number or a row of angles; got shape {values.shape}. For scattered directions, "
                    "give theta and phi as DataArrays that share their dimensions"
                )
            angles.append(xr.Variable(given.dims if isinstance(given, xr.DataArray) else (name,) * values.ndim, values))
        first, second = angles
        sizes = {**first.sizes, **second.sizes}
        if any(sizes[dim] != size for dim, size in first.sizes.items()):
            raise InputError(f"theta and phi differ in a shared dimension: {dict(first.sizes)}, {dict(second.sizes)}")
        paired = len(sizes) < first.ndim + second.ndim
        flat = [(angle.set_dims(sizes) if paired else angle).values.ravel() for angle in angles]
        return cls(flat[0], flat[1], paired, sizes, coords | {"theta": first, "phi": second})

    def points(self) -> tuple[Floats, Floats]:
        """Theta and phi of every direction, as two flat rows."""
        if self.paired:
            return self.theta, self.phi
        return np.repeat(self.theta, self.phi.size), np.tile(self.phi, self.theta.size)

    def variable(self, batch: Batch, values: NDArray[Any], long_name: str, units: str = "1") -> xr.Variable:
        """Values over (member of `batch`, direction), with the dimensions of both."""
        shaped = values.reshape(batch.count, *self.sizes.values())
        return batch.variable(shaped, list(self.sizes), described(long_name, units))

    def labelled(self, batch: Batch, **parts: tuple[NDArray[Any], str, str]) -> xr.Dataset:
        """A Dataset of variables, each given as values, long name and units."""
        return xr.Dataset({key: self.variable(batch, *part) for key, part in parts.items()}, batch.coords | self.coords)


def by_chunks(work: Callable[[xr.Dataset], xr.Dataset], data: Any, core: Collection[str]) -> xr.Dataset:
    """``work(data)``, which stays lazy if `data` is Dask-backed and has a dimension outside `core`.

    The case at the highest frequency is computed at once. It checks the arguments, gives its warnings and fixes the
    form of the result; where a chunk yields fewer labels along a new dimension, zeros fill the rest. The other cases
    give their warnings when they are computed.
    """
    if not isinstance(data, xr.Dataset) or not any(part.chunks for part in data.variables.values()):
        return work(data)
    used = data[[key for key, part in data.data_vars.items() if set(core) & set(part.dims)]]
    if not used.data_vars or set(used.dims) <= set(core) or 0 in used.sizes.values():
        return work(data.compute())
    import dask.array  # an optional dependency, which the data shows to be there

    used = data[[key for key, part in data.data_vars.items() if set(part.dims) <= set(used.dims)]]
    coords = {key: part.compute() for key, part in used.coords.variables.items()}
    used = used.chunk({dim: -1 for dim in core if dim in used.dims}).unify_chunks().assign_coords(coords)
    outer = {dim: sizes for dim, sizes in used.chunksizes.items() if dim not in core}
    first = dict.fromkeys(outer, 0)
    if "frequency" in coords and set((hertz := coords["frequency"]).dims) <= set(outer):
        first |= dict(zip(hertz.dims, map(int, np.unravel_index(hertz.values.argmax(), hertz.shape)), strict=True))
    with collecting() as said:
        sample = work(used.isel({dim: [index] for dim, index in first.items()}).compute())
    for message in said:
        warn(message)

    def stretched(key: Hashable, part: xr.Variable) -> xr.Variable:
        if not set(part.dims) & set(outer):
            return part
        if key in coords and key in sample.coords and coords[key].dims == part.dims:
            return xr.Variable(part.dims, coords[key].values, part.attrs)
        sizes = tuple(outer.get(dim, (size,)) for dim, size in part.sizes.items())
        return xr.Variable(
            part.dims, dask.array.empty(tuple(map(sum, sizes)), dtype=part.dtype, chunks=sizes), part.attrs
        )

    parts = {key: stretched(key, part) for key, part in sample.variables.items()}
    fixed = {key: parts.pop(key) for key in sample.coords if not parts[key].chunks}
    labels = {dim: index for dim, index in sample.indexes.items() if dim not in outer}

    def block(part: xr.Dataset) -> xr.Dataset:
        with collecting() as messages:
            result = work(part)
        for message in messages:
            if message not in said:
                warn(message)
        short = {dim: index for dim, index in labels.items() if result.sizes[dim] != len(index)}
        return (result.reindex(short, fill_value=0) if short else result).drop_vars(fixed).reset_coords()

    lazy = xr.map_blocks(block, used, template=xr.Dataset(parts, attrs=sample.attrs))
    return lazy.assign_coords(fixed).set_coords(list(sample.coords))
