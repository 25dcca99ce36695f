"""The labelled arguments of a pattern, checked and matched by dimension name."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.elements import Element
from arraylab.arrays.summation import Summation
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.broadcasting import Cases, in_order_of, matched, named
from arraylab.basics.reporting import InputError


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
    weights = in_order_of(positions, weights, "element")
    return weights.drop_vars([key for key, coord in weights.coords.items() if "element" in coord.dims])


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

    def cases(self, beams: Sequence[Hashable], angles: Sequence[Hashable]) -> Cases:
        """The positions, weights (*beams, element), frequency, theta and phi (*angles) of each case."""
        cores: dict[str, Sequence[Hashable]] = {
            "array": ["element", "xyz"],
            "weights": [*beams, "element"],
            "frequency": [],
        }
        return Cases(
            **{name: (self.parts[name], core) for name, core in (cores | {"theta": angles, "phi": angles}).items()}
        )

    def summation(self, positions: Floats) -> Summation:
        """The array of one case. Its structure is found anew only when the positions change."""
        if self._summation is None or not np.array_equal(positions, self._summation[0]):
            self._summation = positions, Summation(positions, self.element)
        return self._summation[1]

    def coords_over(self, dims: Sequence[Hashable]) -> dict[Hashable, xr.Variable]:
        """The coordinates of a result over `dims`."""
        return {name: coord for name, coord in self.coords.items() if set(coord.dims) <= set(dims)}
