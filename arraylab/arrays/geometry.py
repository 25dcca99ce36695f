"""Element positions: Datasets of `x`, `y` and `z` over `element`. The regular shapes are centred on the origin."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, warn


def _array(x: ArrayLike, y: ArrayLike, z: ArrayLike, **parameters: Any) -> xr.Dataset:
    columns = [np.array(column, float).ravel() for column in np.broadcast_arrays(x, y, z)]
    variables = {axis: ("element", column) for axis, column in zip("xyz", columns, strict=True)}
    return label(xr.Dataset(variables, {"element": np.arange(columns[0].size)}), **parameters)


def _row(n: int, spacing: float) -> Floats:
    return (np.arange(n) - (n - 1) / 2) * spacing


def _ring(n: int, radius: float) -> NDArray[Any]:
    return radius * np.exp(2j * np.pi * np.arange(n) / n)


def linear(n: int, spacing: float, *, axis: str = "x") -> xr.Dataset:
    """A uniform linear array (ULA), centred on the origin.

    Parameters
    ----------
    n
        The number of elements.
    spacing
        The distance between neighbouring elements in metres.
    axis
        The direction of the line: "x", "y" or "z".

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> linear(3, 0.5).x.values
    array([-0.5,  0. ,  0.5])
    """
    n, spacing = checks.count("n", n), checks.number("spacing", spacing, above=0)
    axis = checks.choice("axis", axis, ("x", "y", "z"))
    x, y, z = (_row(n, spacing) if name == axis else 0.0 for name in "xyz")
    return _array(x, y, z, geometry="linear", n=n, spacing=spacing, axis=axis)


def circular(n: int, radius: float) -> xr.Dataset:
    """A uniform circular array (UCA) in the xy plane, with element i at phi = 360°·i/n.

    Parameters
    ----------
    n
        The number of elements.
    radius
        The radius of the ring in metres.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> circular(4, 0.5).x.values[[0, 2]]
    array([ 0.5, -0.5])
    """
    n, radius = checks.count("n", n), checks.number("radius", radius, above=0)
    ring = _ring(n, radius)
    return _array(ring.real, ring.imag, 0, geometry="circular", n=n, radius=radius)


def rectangular(nx: int, ny: int, dx: float, dy: float) -> xr.Dataset:
    """A rectangular grid in the xy plane. Element ix·ny + iy is entry [ix, iy] of an (nx, ny) table.

    Parameters
    ----------
    nx
        The number of elements along x.
    ny
        The number of elements along y.
    dx
        The spacing along x in metres.
    dy
        The spacing along y in metres.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> rectangular(2, 2, 1.0, 0.5).x.values
    array([-0.5, -0.5,  0.5,  0.5])
    """
    nx, ny = checks.count("nx", nx), checks.count("ny", ny)
    dx, dy = checks.number("dx", dx, above=0), checks.number("dy", dy, above=0)
    return _array(_row(nx, dx)[:, None], _row(ny, dy), 0, geometry="rectangular", nx=nx, ny=ny, dx=dx, dy=dy)


def triangular(nx: int, ny: int, dx: float, dy: float | None = None) -> xr.Dataset:
    """A triangular grid in the xy plane: a `rectangular` one with every other row moved by dx/2 along x.

    Parameters
    ----------
    nx
        The number of elements along x.
    ny
        The number of elements along y.
    dx
        The spacing along x in metres.
    dy
        The spacing of the rows in metres. The default makes equilateral triangles.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> triangular(2, 2, 1.0).x.values
    array([-0.75, -0.25,  0.25,  0.75])
    """
    nx, ny, dx = checks.count("nx", nx), checks.count("ny", ny), checks.number("dx", dx, above=0)
    dy = checks.number("dy", dx * np.sqrt(3) / 2 if dy is None else dy, above=0)
    shift = np.arange(ny) % 2 * dx / 2
    x = _row(nx, dx)[:, None] + shift - shift.mean()
    return _array(x, _row(ny, dy), 0, geometry="triangular", nx=nx, ny=ny, dx=dx, dy=dy)


def cylindrical(n: int, radius: float, nz: int, dz: float) -> xr.Dataset:
    """A stack of equal rings along z. Element i·nz + iz is element i of ring iz.

    Parameters
    ----------
    n
        The number of elements in each ring.
    radius
        The radius of the ring in metres.
    nz
        The number of rings.
    dz
        The spacing of the rings in metres.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> cylindrical(8, 0.5, 3, 0.1).z.values[:3]
    array([-0.1,  0. ,  0.1])
    """
    n, radius = checks.count("n", n), checks.number("radius", radius, above=0)
    nz, dz = checks.count("nz", nz), checks.number("dz", dz, above=0)
    ring = _ring(n, radius)[:, None]
    return _array(ring.real, ring.imag, _row(nz, dz), geometry="cylindrical", n=n, radius=radius, nz=nz, dz=dz)


def from_positions(x: ArrayLike, y: ArrayLike = 0.0, z: ArrayLike = 0.0) -> xr.Dataset:
    """An array with its elements at any coordinates, which are not recentred.

    Parameters
    ----------
    x
        The x of each element in metres. One number serves all elements. Tables of one shape, as from ``np.meshgrid``,
        are flattened row by row.
    y
        The y of each element in metres, likewise.
    z
        The z of each element in metres, likewise.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    Examples
    --------
    >>> from_positions([0, 0.1, 0.3], 0, 1).z.values
    array([1., 1., 1.])
    """
    columns = [checks.reals(axis, values) for axis, values in zip("xyz", (x, y, z), strict=True)]
    if len({column.shape for column in columns if column.ndim}) > 1:
        shapes = ", ".join(str(column.shape) for column in columns)
        raise InputError(f"x, y and z must each be one number, or one for every element; got shapes {shapes}")
    array = _array(*columns, geometry="arbitrary")
    points = array.to_dataarray().values.T
    if repeats := len(points) - len(np.unique(points, axis=0)):
        warn(f"x, y and z put {repeats} of {len(points)} elements on top of others; check for repeated rows")
    return array
