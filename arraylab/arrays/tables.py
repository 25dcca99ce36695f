"""Element patterns from measured or simulated tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.arrays.elements import Element, Orientation, frames_facing, unit_vectors
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, Cut, amplitudes
from arraylab.basics.reporting import InputError
from arraylab.basics.units import angles


def _grid(table: xr.DataArray) -> tuple[dict[str, Floats], NDArray[Any]]:
    """Rising axes and the values over them. A full turn of phi ends on its first sample again."""
    table = table.squeeze()
    dims: list[str] = [dim for dim in ("frequency", "theta", "phi") if dim in table.dims]
    if len(dims) < table.ndim or not {"theta", "phi"} & set(dims):
        raise InputError(
            f"table must lie over theta, phi or both, and perhaps frequency; it lies over {table.dims}. Select one "
            "pattern; embedded patterns over element need no array, only xr.dot(patterns, weights, dim='element')"
        )
    table = checks.variable("table", table, "table", dims=dims).sortby(dims).transpose(*dims)
    axes, values = {dim: table[dim].values.astype(float) for dim in dims}, table.values
    if "theta" in axes:
        checks.reals("the theta of table", axes["theta"], at_least=-SAME_ANGLE, at_most=180 + SAME_ANGLE)
    if "phi" in axes:
        cut = Cut.through("the phi of table", axes["phi"])
        axes["phi"], values = cut.angles, cut.arrange(values)
        if cut.periodic:
            axes["phi"] = np.append(cut.angles, cut.angles[0] + 360)
            values = np.concatenate([values, values[..., :1]], axis=-1)
    for dim, axis in axes.items():
        if not np.diff(axis).all():
            raise InputError(f"table holds a {dim} twice; keep one of the two")
    return axes, values


def tabulated(
    table: xr.DataArray,
    *,
    orientation: Orientation | None = None,
    boresight: Orientation | None = None,
    outside: float | None = None,
) -> Element:
    """An element pattern interpolated linearly from a table.

    Parameters
    ----------
    table
        Real or complex amplitudes (or levels, if its units are dB) over `theta`, `phi` or both, and optionally
        `frequency`. The phase is referred to the element itself. The pattern is constant along a missing dimension.
    orientation, boresight
        Give both to turn the table so that its direction `boresight` (such as "x") faces `orientation` (see
        `Element`). It tilts in theta and then turns about z, so an upright element stays upright round a ring.
    outside
        The amplitude in directions that the table does not cover. By default these are an error.

    Examples
    --------
    >>> table = xr.DataArray([1.0, 0.5, 0.1, 0.5], {"phi": [0, 90, 180, 270]})
    >>> tabulated(table, boresight="x", orientation="outward")
    Element(name='tabulated', orientation='outward')
    """
    from scipy.interpolate import RegularGridInterpolator  # slow to import

    if (orientation is None) != (boresight is None):
        raise InputError("to turn a table give both boresight, where it faces now, and orientation, where it should")
    own = frames_facing(unit_vectors("boresight", "z" if boresight is None else boresight))
    if len(own) != 1:
        raise InputError(f"boresight must be one direction; got {len(own)}")
    fill = None if outside is None else checks.number("outside", outside)
    axes, values = _grid(amplitudes("table", table))
    interpolate = RegularGridInterpolator(tuple(axes.values()), values)

    def amplitude(local: Floats, frequency: float) -> NDArray[Any]:
        theta, phi = angles(local @ own[0])
        if "phi" in axes:
            start = axes["phi"][0] - SAME_ANGLE
            phi = (phi - start) % 360 + start
        wanted = {"frequency": np.full(theta.shape, frequency), "theta": theta, "phi": phi}
        covered, points = np.ones(theta.shape, bool), []
        for dim, axis in axes.items():
            points.append(np.clip(wanted[dim], axis[0], axis[-1]))
            beyond = np.abs(points[-1] - wanted[dim]) > SAME_ANGLE
            if beyond.any() and (fill is None or dim == "frequency"):
                raise InputError(
                    f"table covers {dim} from {axis[0]:g} to {axis[-1]:g}, and {wanted[dim][beyond][0]:g} is needed; "
                    + ("extend it" if dim == "frequency" else "extend it, or pass outside=0")
                )
            covered &= ~beyond
        return np.where(covered, interpolate(np.stack(points, axis=-1)), fill or 0.0)

    return Element("tabulated", amplitude, "z" if orientation is None else orientation)
