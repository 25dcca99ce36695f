"""The labelled arguments of a pattern, checked and matched by dimension name."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.arrays.elements import Element
from arraylab.arrays.summation import Summation
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction

Index = Mapping[Hashable, int]


def positions_of(array: xr.Dataset) -> xr.DataArray:
    """The positions of an array over (..., element, xyz)."""
    if not isinstance(array, xr.Dataset) or not all(axis in array.variables for axis in "xyz"):
        raise InputError("array must be a Dataset of x, y and z over element; make one with arrays.from_positions")
    if "element" not in array.dims:
        if any(array[axis].ndim for axis in "xyz"):
            raise InputError(f"array must lie over a dimension named element; rename one of {tuple(array.dims)}")
        array = array.reset_coords([axis for axis in "xyz" if axis in array.coords]).expand_dims("element")
    for axis in "xyz":
        checks.reals(f"the {axis} of array", array[axis])
    stacked = xr.Variable.concat([array[axis].variable for axis in "xyz"], "xyz").astype(float)
    coords = {dim: array[dim].variable for dim in stacked.dims if dim in array.coords}
    return xr.DataArray(stacked, coords).transpose(..., "element", "xyz")


def weights_for(positions: xr.DataArray, weights: ArrayLike, name: str = "weights") -> xr.DataArray:
    """Weights over (..., element). They go by label if both sides have the same labels, and otherwise in order."""
    n, values = positions.sizes["element"], checks.finite(name, weights)
    if not isinstance(weights, xr.DataArray):
        if values.ndim > 1:
            raise InputError(
                f"{name} has shape {values.shape}; flatten a grid's table with .ravel(), "
                "or name the dimensions in a DataArray, one of them element"
            )
        weights = xr.DataArray(values, dims=["element"][: values.ndim])
    if weights.ndim == 0:
        weights = weights.drop_vars("element", errors="ignore").expand_dims(element=n)
    if "element" not in weights.dims:
        raise InputError(f"{name} needs a dimension named element; rename one of {weights.dims}")
    if weights.sizes["element"] != n:
        raise InputError(f"{name} has {weights.sizes['element']} values for {n} elements; give one for each")
    weights = _in_order_of(positions, weights, "element")
    return weights.drop_vars([key for key, coord in weights.coords.items() if "element" in coord.dims])


def named(name: str, value: ArrayLike) -> xr.DataArray:
    """Real values as a DataArray. A plain row lies over a dimension `name`."""
    values = checks.reals(name, value)
    if isinstance(value, xr.DataArray):
        return value.copy(data=values)
    if values.ndim > 1:
        raise InputError(f"{name} has shape {values.shape}; give one number, one row, or a DataArray with named dims")
    return xr.DataArray(values, {name: values}, name) if values.ndim else xr.DataArray(values)


def _in_order_of(model: xr.DataArray, data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """`data` in the order of `model` along `dim`, if the two have the same labels."""
    if dim in model.indexes and dim in data.indexes:
        wanted, have = model.indexes[dim], data.indexes[dim]
        if not wanted.equals(have) and have.is_unique and set(wanted) == set(have):
            return data.isel({dim: have.get_indexer(wanted)})
    return data


def matched(parts: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """The arguments with their shared dimensions in one order. Dimensions that disagree are refused."""
    result: dict[str, xr.DataArray] = {}
    for name, part in parts.items():
        for other_name, other in result.items():
            for dim in set(part.dims) & set(other.dims):
                part = _in_order_of(other, part, dim)
                labelled = dim in part.indexes and dim in other.indexes
                if part.sizes[dim] != other.sizes[dim] or (
                    labelled and not part.indexes[dim].equals(other.indexes[dim])
                ):
                    raise InputError(
                        f"{name} and {other_name} differ along {dim}; give both the same values, or rename it in one"
                    )
        result[name] = part
    return result


def coordinates(parts: Mapping[str, xr.DataArray], values: Sequence[str]) -> dict[Hashable, xr.Variable]:
    """The coordinates of a result: those along the parts' dimensions, and the parts named in `values` themselves."""
    coords = {key: coord.variable for part in parts.values() for key, coord in part.coords.items() if coord.ndim}
    dims = {dim for part in parts.values() for dim in part.dims}
    for name in values:
        if name not in dims or parts[name].dims == (name,):
            coords[name] = xr.Variable(parts[name].dims, parts[name].values)
        else:
            raise InputError(f"another argument has a dimension {name}; pass its {name} values too, or rename it")
    return coords


class Scene:
    """An array, its weights, frequencies and directions, to be taken one case at a time."""

    def __init__(
        self,
        array: xr.Dataset,
        weights: ArrayLike,
        frequency: ArrayLike,
        theta: ArrayLike,
        phi: ArrayLike,
        element: Any,
    ) -> None:
        if element is not None and not isinstance(element, Element):
            raise InputError(f"element must be made by arrays.dipole(), tabulated(table) or the like; got {element!r}")
        checks.frequency(frequency)
        positions = positions_of(array)
        self.element: Element | None = element
        self.parts = matched(
            {
                "frequency": named("frequency", frequency),
                "theta": named("theta", theta),
                "phi": named("phi", phi),
                "array": positions,
                "weights": weights_for(positions, weights),
            }
        )
        names = ("array", "weights", "frequency", "theta", "phi")
        self.sizes = {dim: size for name in names for dim, size in self.parts[name].sizes.items()}
        self.coords = coordinates(self.parts, ("frequency", "theta", "phi"))
        self.parameters = array.attrs | (element.parameters if element else {"element_pattern": "isotropic"})
        self._summation: tuple[Floats, Summation] | None = None

    def dims(self, *names: str) -> list[Hashable]:
        """The dimensions of the named arguments, apart from the element's."""
        used = {dim for name in names for dim in self.parts[name].dims} - {"element", "xyz"}
        return [dim for dim in self.sizes if dim in used]

    def shape(self, dims: Sequence[Hashable]) -> tuple[int, ...]:
        """The lengths of `dims`."""
        return tuple(self.sizes[dim] for dim in dims)

    def cases(self, dims: Sequence[Hashable]) -> Iterator[Index]:
        """Every combination of indices along `dims`."""
        return (dict(zip(dims, index, strict=True)) for index in np.ndindex(self.shape(dims)))

    def take(self, name: str, case: Index, dims: Sequence[Hashable] = ()) -> NDArray[Any]:
        """One argument in one case, broadcast over `dims`."""
        variable = self.parts[name].variable.isel(case, missing_dims="ignore")
        return variable.set_dims({dim: self.sizes[dim] for dim in dims}).values

    def directions(self, case: Index, dims: Sequence[Hashable]) -> Floats:
        """Unit vectors (direction, 3), flattened over `dims`."""
        return direction(self.take("theta", case, dims), self.take("phi", case, dims)).reshape(-1, 3)

    def summation(self, case: Index) -> Summation:
        """The array of one case. Its structure is found anew only when the positions change."""
        positions = self.take("array", case, ("element", "xyz"))
        if self._summation is None or not np.array_equal(positions, self._summation[0]):
            self._summation = positions, Summation(positions, self.element)
        return self._summation[1]

    def coords_over(self, dims: Sequence[Hashable]) -> dict[Hashable, xr.Variable]:
        """The coordinates of a result over `dims`."""
        return {name: coord for name, coord in self.coords.items() if set(coord.dims) <= set(dims)}
