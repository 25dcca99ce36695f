"""What the methods need to know of an array: its positions, its lattice, its cell, and values by element."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError

_MOST_PIXELS = 400  # along each side of an image
_PIXELS = 5  # from one element to the next
_THIN = 0.02  # wavelengths rms; elements this close to a line are a linear array
_CELL_QUANTILE = 0.4  # of the Delaunay triangles' areas: under the median, since gaps and the outline add large ones
_CELL_REACH = 0.58  # spacings; just over a triangular lattice's 1/√3, so that the cells leave no holes


def positions(array: Any) -> xr.DataArray:
    """The positions over (element, axis), with the array's own labels for its elements."""
    if not isinstance(array, xr.Dataset) or not {"x", "y", "z"} <= set(array.variables):
        raise InputError("array must be a Dataset of x, y and z over element; make one with arrays.from_positions")
    columns = [array.variables[axis] for axis in "xyz"]
    dims = list({dim for column in columns for dim in column.dims})
    if len(dims) > 1:
        raise InputError(f"x, y and z of array must lie over one dimension, element; they lie over {dims}")
    values = [checks.reals(f"{axis} of array", part.values) for axis, part in zip("xyz", columns, strict=True)]
    names = array[dims[0]].values if dims else [0]
    return xr.DataArray(np.column_stack(np.broadcast_arrays(*values)), {"element": names}, ("element", "axis"))


def by_element(name: str, values: Any, elements: xr.DataArray) -> xr.DataArray:
    """Numbers over `elements`. A DataArray is matched by its labels; plain numbers go by order, or one serves all."""
    if not isinstance(values, xr.DataArray):
        flat = checks.finite(name, values).ravel()
        values = xr.DataArray(np.full(elements.size, flat[0]) if flat.size == 1 else flat, dims="element")
    checks.finite(name, values)
    if "element" not in values.dims:
        raise InputError(f"{name} must lie over element; it lies over {values.dims}")
    if "element" in values.coords and not np.array_equal(values["element"], elements):
        if not (values.indexes["element"].is_unique and np.isin(elements, values["element"]).all()):
            raise InputError(
                f"{name} and the array label their elements differently; give {name}.values to go by order"
            )
        values = values.sel(element=elements.values)
    if values.sizes["element"] != elements.size:
        raise InputError(f"{name} has {values.sizes['element']} values for {elements.size} elements; give one each")
    return values.drop_vars(["x", "y", "z"], errors="ignore").assign_coords(element=elements.values)


def neighbours(points: Floats) -> Floats:
    """The step (element, axis) from each element to its nearest neighbour; zero if it is alone."""
    from scipy.spatial import KDTree  # slow to import

    return points[KDTree(points).query(points, [min(2, len(points))])[1][:, 0]] - points


def spacing(points: Floats, *, flat: bool = True) -> float:
    """The median distance to the nearest neighbour, in the xy plane if `flat`."""
    return float(np.median(np.linalg.norm(neighbours(points[:, : 3 - flat]), axis=1)))


def cell_area(points: Floats) -> float:
    """The area that one element stands for, with lengths in wavelengths.

    With this factor a back-projection of a uniform, unsteered array gives its excitation. The visible region
    resolves λ/2 across a line of elements, and an area of λ²/π round a single one.
    """
    from scipy.spatial import Delaunay  # slow to import

    flat, step = points[:, :2] - points[:, :2].mean(axis=0), spacing(points)
    if len(flat) < 3 or np.linalg.svd(flat, compute_uv=False)[1] < _THIN * np.sqrt(len(flat)):
        return step / 2 or 1 / np.pi
    corners = flat[Delaunay(flat).simplices]
    doubled = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    return float(np.quantile(doubled[doubled > min(0.1 * step**2, doubled.max() / 2)], _CELL_QUANTILE))


def _pitch(rows: list[Floats], tolerance: float) -> float | None:
    """The step of which all distances within each rising row are multiples: infinite if there are none."""
    gaps = np.concatenate([np.diff(row) for row in rows])
    if not gaps.size:
        return np.inf
    for step in gaps.min() / np.arange(1, 4):
        if step > 20 * tolerance:
            pitch = gaps.sum() / np.round(gaps / step).sum()
            reach = np.concatenate([row - row[0] for row in rows])
            if np.abs(reach - pitch * np.round(reach / pitch)).max() < 2 * tolerance:
                return float(pitch)
    return None


def lattice(points: Floats, tolerance: float = 0.005) -> tuple[float, float, float] | None:
    """Evenly spaced rows that hold all elements, gaps allowed, with lengths in wavelengths.

    Gives the rows' azimuth in radians, the pitch along them and the pitch across them; or None if there are none.
    """
    steps = neighbours(points[:, :2])
    nearest = steps[np.hypot(*steps.T).argmin()]
    slant, found = np.arctan2(nearest[1], nearest[0]), []
    for turn in (0.0, np.pi / 2, slant, slant + np.pi / 2):
        place = (points[:, 0] + 1j * points[:, 1]) * np.exp(-1j * turn)
        place = place[np.argsort(place.imag)]
        rows = np.split(place, np.flatnonzero(np.diff(place.imag) > tolerance) + 1)
        along = _pitch([np.sort(row.real) for row in rows], tolerance)
        across = _pitch([np.array([row.imag.mean() for row in rows])], tolerance)
        crooked = max(np.ptp(row.imag) for row in rows)
        if along and across and crooked < 2 * tolerance:
            found.append((np.hypot(1 / along, 1 / across) + crooked, float(turn), along, across))
    return min(found)[1:] if found else None  # the smallest window; among equal ones, the straightest rows


def pixels(points: Floats, fallback: float) -> dict[str, xr.DataArray]:
    """The axes of an image that reaches one spacing beyond the elements; `fallback` serves as a lone one's spacing."""
    reach, axes = spacing(points) or fallback, {}
    for axis, place in zip("xy", points.T, strict=False):
        count = min(round(_PIXELS * np.ptp(place) / reach), _MOST_PIXELS)
        step = np.ptp(place) / count if count else reach / _PIXELS
        margin = max(round(reach / step), 1)
        values = place.min() + step * np.arange(-margin, count + margin + 1)
        axes[f"image_{axis}"] = xr.DataArray(values, dims=f"image_{axis}", attrs=described(axis, "m"))
    return axes


def tiles(values: NDArray[Any], points: Floats, x: Floats, y: Floats, outside: float) -> NDArray[Any]:
    """A table (x, y) in which each element's value fills its own cell, and `outside` the rest."""
    from scipy.spatial import KDTree  # slow to import

    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    distance, nearest = KDTree(points[:, :2]).query(grid, p=4)
    return np.where(distance <= max(_CELL_REACH * spacing(points), x[1] - x[0]), values[nearest], outside)
