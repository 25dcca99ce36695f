"""A near field from the sweeps of a spherical or a planar scan."""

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

    A probe turned by χ from θ̂ toward φ̂ receives E_θ cos χ + E_φ sin χ, and two angles χ give both components.

    Parameters
    ----------
    along_theta, along_phi : xarray.Dataset or xarray.DataArray
        Sweeps over ``theta``, ``phi`` and ``frequency``, with the probe along θ̂ and along φ̂. Theta may pass through a
        pole, with the probe not turned there. One set alone needs a dimension ``chi`` (or ``pol``) with two angles of
        the probe from θ̂ toward φ̂ in degrees, or the labels "theta" and "phi".
    radius : float
        From the origin to the probe, in metres.
    parameter : str
        The variable that holds the signal.

    Returns
    -------
    xarray.Dataset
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


def planar_scan(
    along_x: Sweeps | None, along_y: Sweeps | None = None, *, distance: float = 0.0, parameter: str = "s21"
) -> xr.Dataset:
    """A near field for `planar.far_field`, from sweeps on a plane with a linear probe in one or two orientations.

    Parameters
    ----------
    along_x, along_y : xarray.Dataset or xarray.DataArray or None
        Sweeps over ``x`` and ``y`` in metres and ``frequency`` in hertz, with the probe along x and along y. Either may
        be None. A Dataset that already holds ``e_x`` or ``e_y`` gives those. Reference sweeps are not passed on, so
        take out any drift first, with `quality.repair`.
    distance : float
        In metres, from the antenna under test (AUT) to the plane at which the sweeps' own ``z`` is zero, or to the
        scan's plane if they have no ``z``.
    parameter : str
        The variable that holds the signal.

    Returns
    -------
    xarray.Dataset
        Complex ``e_x``, ``e_y`` or both, on the analyser's scale. The coordinate ``z`` is the distance from the AUT; it
        is a scalar for one plane, and a dimension for several.

    Examples
    --------
    >>> s21 = xr.DataArray([[1j, 2], [3, 4j]], {"x": [0, 0.01], "y": [0, 0.01]}).assign_coords(frequency=1e10, z=0.02)
    >>> round(planar_scan(s21, distance=0.05).z.item(), 6)
    0.07
    """
    distance = checks.number("distance", distance)
    given = {"along_x": ("e_x", along_x), "along_y": ("e_y", along_y)}
    if isinstance(along_x, xr.Dataset) and along_y is None and {"e_x", "e_y"} & set(along_x):
        given = {f"along_{key[-1]}": (key, along_x[key]) for key in ("e_x", "e_y") if key in along_x}
    scans = {
        key: checks.variable(name, one, parameter, dims=("x", "y", "frequency"))
        for name, (key, one) in given.items()
        if one is not None
    }
    if not scans:
        raise InputError("along_x and along_y are both None; give the sweeps of at least one polarisation")
    if not all(map(np.iscomplexobj, scans.values())):
        raise InputError("the sweeps hold magnitudes only, and a near field needs the phase; supply complex values")
    if len(scans) == 2:
        scans = dict(zip(scans, _alike(*scans.values()), strict=True))
    scan = xr.Dataset(
        {key: one.drop_attrs(deep=False).assign_attrs(described(f"E{key[-1]}")) for key, one in scans.items()}
    )
    scan = scan.squeeze("z") if scan.sizes.get("z") == 1 else scan
    z = scan.z.variable + distance if "z" in scan.coords else xr.Variable((), distance)
    if z.min() <= 0:
        raise InputError(
            f"the scan's plane would lie at z = {float(z.min()):g} m, which is not in front of the antenna; "
            "pass distance=, the metres from the antenna to the plane"
        )
    return label(scan.assign_coords(z=z).transpose(..., "x", "y", "frequency"))
