"""The positions of the moving antenna, and the end-fire virtual array that they form.

The fixed antenna is the origin, x runs along the line of sight, and y and z run across it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db, wavelength

Positions = xr.Dataset | xr.DataArray
Weights = str | ArrayLike


def grid(nx: int = 6, ny: int = 3, nz: int = 1, *, spacing: ArrayLike = 0.1, start: float = 1.0) -> xr.Dataset:
    """Make a regular grid of positions, centred on the line of sight.

    The default is the 6 × 3 matrix of Anchidin et al., section 3.

    Parameters
    ----------
    nx, ny, nz
        The number of positions along the line of sight, across it, and upward.
    spacing
        The step in metres: one number, or (dx, dy, dz).
    start
        The shortest distance x between the antennas, in metres.

    Returns
    -------
    xarray.Dataset
        The coordinates `x`, and `y` and `z` where they have more than one position, in metres.

    Examples
    --------
    >>> grid(6, 3).y.values
    array([-0.1,  0. ,  0.1])
    """
    steps = checks.reals("spacing", spacing, above=0)
    if steps.shape not in ((), (3,)):
        raise InputError(f"spacing must be one number or (dx, dy, dz); got shape {steps.shape}")
    dx, dy, dz = np.broadcast_to(steps, 3)
    coords = {"x": checks.number("start", start, above=0) + dx * np.arange(checks.count("nx", nx))}
    for axis, count, step in (("y", checks.count("ny", ny), dy), ("z", checks.count("nz", nz), dz)):
        if count > 1:
            coords[axis] = step * (np.arange(count) - (count - 1) / 2)
    return label(xr.Dataset(coords={axis: values.round(12) for axis, values in coords.items()}))


@dataclass(frozen=True)
class Layout:
    """The `points` (position, 3) of a scan, in the order of its flattened dimensions `sizes`."""

    points: Floats
    sizes: dict[Any, int]
    coords: dict[str, xr.Variable]

    @classmethod
    def of(cls, name: str, data: Positions) -> Layout:
        """Read `x`, and `y` and `z` where they exist: dimensions of a grid, or lists over any other dimension."""
        if not isinstance(data, xr.Dataset | xr.DataArray):
            raise InputError(f"{name} must be an xarray object with x, such as gain.grid(); got {type(data).__name__}")
        known = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
        for axis in "xyz":
            if axis not in known and (axis == "x" or axis in data.dims):
                raise InputError(
                    f"{name} needs the coordinate {axis!r} in metres (x is the distance along the line of sight, and "
                    f"y and z run across it); it has {', '.join(map(str, known)) or 'none'}"
                )
        coords = {axis: known[axis].to_base_variable() for axis in "xyz" if axis in known}
        sizes = {dim: size for part in coords.values() for dim, size in part.sizes.items()}
        points = np.zeros((*sizes.values(), 3))
        for axis, part in coords.items():
            if part.attrs.get("units") in ("cm", "mm", "in", "ft"):
                raise InputError(f"the {axis} of {name} is in {part.attrs['units']}; convert it to metres")
            points[..., "xyz".index(axis)] = checks.reals(f"the {axis} of {name}", part.set_dims(sizes).values)
        return cls(points.reshape(-1, 3), sizes, coords)

    def weights(self, weights: Weights) -> Floats:
        """Weights that sum to 1: a window's name (along x), a DataArray over scan dimensions, or one a position."""
        if isinstance(weights, str):
            stations, index = np.unique(self.points[:, 0], return_inverse=True)
            values = (
                np.ones(index.size) if weights == "uniform" else arrays.window(stations.size, weights).values[index]
            )
            values = np.maximum(values, 0)
        elif isinstance(weights, xr.DataArray) and all(self.sizes.get(d) == n for d, n in weights.sizes.items()):
            shared = {dim: self.coords[dim].values for dim in "xyz" if dim in weights.indexes}
            aligned = (
                weights.sortby(list(shared)).reindex(shared, method="nearest", tolerance=1e-6) if shared else weights
            )
            values = checks.reals("weights", aligned.variable.set_dims(self.sizes).values, at_least=0).ravel()
        else:
            values = checks.reals("weights", weights, at_least=0)
            if values.shape != (len(self.points),) or len(self.sizes) > 1:
                raise InputError(
                    f"weights must be a window's name, or a DataArray over some of {self.sizes}; got shape "
                    f"{values.shape}. A plain list serves only for a row or a list of positions"
                )
        if values.sum() < 1e-12:
            raise InputError("weights are zero at every position; choose another window, or more positions")
        return values / values.sum()


def distances(points: Floats, offset: Any = 0.0) -> Floats:
    """The distance between the phase centres, over the shape of `offset` and then position."""
    along = points[:, 0] + np.asarray(offset)[..., None]
    return np.sqrt(along**2 + points[:, 1] ** 2 + points[:, 2] ** 2)


def array_factor(
    positions: Positions,
    frequency: ArrayLike,
    *,
    theta: ArrayLike = 90.0,
    phi: ArrayLike | None = None,
    weights: Weights = "uniform",
) -> xr.DataArray:
    """Compute the level at which the distance average passes a plane wave.

    The positions form an end-fire array with the array factor ``AF = |Σ wₙ·exp(jk(xₙ − r̂·rₙ))|``, as in Anchidin et
    al., eqs. (21) and (22). Here r̂ is the direction in which the wave travels, so the direct wave has φ = 0° and the
    reflection from the far wall has φ = 180°.

    Parameters
    ----------
    positions
        The positions in metres, from `grid` or `plan`, or the sweeps themselves.
    frequency
        One or more frequencies in Hz.
    theta, phi
        The wave's direction of travel in degrees. By default it is horizontal, at every degree of azimuth.
    weights
        The weights wₙ: the name of a window along x, such as "hamming", or a DataArray over the positions.

    Returns
    -------
    xarray.DataArray
        `array_factor_db`, relative to the direct wave, over each of `frequency`, `theta` and `phi` that is a list.

    Examples
    --------
    >>> from arraylab import gain
    >>> round(array_factor(gain.grid(6, 3), 2e9, phi=120).item(), 1)
    -11.9
    """
    layout = Layout.of("positions", positions)
    array, shares = arrays.from_positions(*layout.points.T), layout.weights(weights)
    endfire = arrays.steering(array, frequency, theta=90, phi=0, taper=shares)
    field = arrays.pattern(array, endfire, frequency, theta=theta, phi=np.arange(-180.0, 181.0) if phi is None else phi)
    result = field.copy(data=to_db(field.values))
    result = result.rename("array_factor_db").assign_attrs(described("Array factor", "dB"))
    return label(result, positions=len(shares), weights=weights if isinstance(weights, str) else shares)


def grating_lobes(spacing: float, frequency: float) -> xr.DataArray:
    """Find the directions of the reflections that a uniform row of positions does not weaken at all.

    These are the grating lobes of the array factor in Anchidin et al., eq. (21): ``cos φ = 1 − mλ/spacing``.

    Parameters
    ----------
    spacing
        The step between positions, in metres.
    frequency
        One frequency in Hz.

    Returns
    -------
    xarray.DataArray
        The angle `phi` from the line of sight in degrees, over the lobe's `order` m. It is empty for steps under λ/2.

    Examples
    --------
    >>> grating_lobes(0.1, 2e9).values.round(1)
    array([119.9])
    """
    ratio = wavelength(checks.one_frequency(frequency)) / checks.number("spacing", spacing, above=0)
    order = np.arange(1, int(2 / ratio + 1e-9) + 1)
    angle = np.degrees(np.arccos(np.maximum(1 - order * ratio, -1)))
    coords = {"order": xr.Variable("order", order, described("Order of the lobe"))}
    return label(xr.DataArray(angle, coords, "order", "phi"), spacing=spacing, frequency=frequency)
