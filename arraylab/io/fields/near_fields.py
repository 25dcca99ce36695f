"""A field from a spherical scan in two polarisations."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.io.fields import grid
from arraylab.io.fields.reading import COMPONENTS

Sweeps = xr.Dataset | xr.DataArray
_DIMENSIONS = ("chi", "pol", "polarisation", "polarization")
_NAMES = {"theta": 0, "th": 0, "t": 0, "etheta": 0, "phi": 90, "ph": 90, "p": 90, "ephi": 90}


def _split(scan: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The components from signals E_θ cos χ + E_φ sin χ at two angles χ of the probe."""
    dim = next((dim for dim in _DIMENSIONS if dim in scan.indexes and scan.sizes[dim] == 2), None)
    if dim is None:
        raise InputError(
            "a near field needs two polarisations; give a second set of sweeps, or one with two values of 'chi', "
            "as from the pattern 'th{theta}_ph{phi}_pol{chi}.s2p'"
        )
    named = scan[dim].values.tolist()
    angles = [_NAMES.get(value.lower(), math.nan) if isinstance(value, str) else value for value in named]
    first, second = np.radians(angles)
    if not abs(determinant := np.sin(second - first)) > 0.5:
        raise InputError(
            f"{dim} has the values {named}, which are not 'theta' and 'phi' or angles of the probe in degrees, such as "
            f"0 and 90; select each, and pass the one along theta first: near_field(sweeps.sel({dim}=…), …)"
        )
    one, other = (scan.isel({dim: i}, drop=True) / determinant for i in (0, 1))
    return one * np.sin(second) - other * np.sin(first), other * np.cos(first) - one * np.cos(second)


def _alike(first: xr.DataArray, second: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both scans on the coordinates of the first."""
    if set(first.dims) != set(second.dims):
        raise InputError(f"the two polarisations lie over {first.dims} and {second.dims}; they need the same scan")
    first, second = (scan.sortby(list(scan.indexes)) for scan in (first, second))
    for dim in first.dims:
        ours, theirs = first[dim].values, second[dim].values
        numbers = {ours.dtype.kind, theirs.dtype.kind} <= set("iuf")
        if ours.size != theirs.size or not (np.allclose(ours, theirs, 1e-9, 1e-6) if numbers else all(ours == theirs)):
            raise InputError(
                f"the two polarisations differ in {dim}: {ours.size} values from {ours[0]} to {ours[-1]}, and "
                f"{theirs.size} from {theirs[0]} to {theirs[-1]}; select those that they share"
            )
    first = first.drop_vars(_DIMENSIONS, errors="ignore")
    return first, first.copy(data=second.transpose(*first.dims).values)


def near_field(
    along_theta: Sweeps, along_phi: Sweeps | None = None, *, radius: float, parameter: str = "s21"
) -> xr.Dataset:
    """A field for `spherical.expand`, from sweeps on a sphere with a linear probe in two orientations.

    Parameters
    ----------
    along_theta, along_phi
        Sweeps over ``theta``, ``phi`` and ``frequency``, with the probe along θ̂ and along φ̂. Theta may pass through a
        pole, with the probe not turned there. One set alone needs a dimension ``chi`` (or ``pol``) with two angles of
        the probe from θ̂ toward φ̂ in degrees, or the labels "theta" and "phi".
    radius
        From the origin to the probe, in metres.
    parameter
        The variable that holds the signal.

    Returns
    -------
    Dataset
        ``e_theta`` and ``e_phi`` on the grid of `read_field`, on the analyser's scale, with ``attrs["radius"]``.

    Examples
    --------
    >>> s21 = xr.DataArray([[1j], [2j]], {"theta": [-30, 30], "phi": [0]}).assign_coords(frequency=1e9)
    >>> near_field(s21, 0 * s21, radius=1).e_theta.values.imag
    array([[[ 2., -1.]]])
    """
    radius = checks.number("radius", radius, infinite=True, above=0)
    given = {"along_theta": along_theta} | ({} if along_phi is None else {"along_phi": along_phi})
    scans = [checks.variable(name, one, parameter, dims=("frequency", "theta", "phi")) for name, one in given.items()]
    for name, scan in zip(given, scans, strict=True):
        checks.finite(name, scan)
    if not all(map(np.iscomplexobj, scans)):
        raise InputError("the sweeps hold magnitudes only, and a near field needs the phase; supply complex values")
    parts = dict(zip(COMPONENTS, _split(scans[0]) if along_phi is None else _alike(*scans), strict=False))
    for key, part in parts.items():
        part.attrs = described(COMPONENTS[key])
    return grid.canonical(label(xr.Dataset(parts), radius=radius, parameter=parameter), "the scan")
