"""What is known of the element pattern before the fit.

An element model gives, toward unit vectors (direction, 3) of the array's frame, Cartesian fields over (direction,
3, shape, element). The fit finds one coefficient for each shape. The last axis has length one if the elements share
their pattern. The phase is referred to each element's own position.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.arrays.elements import Element
from arraylab.basics.aliases import Floats
from arraylab.basics.units import angles, direction, wavenumber
from arraylab.imaging import inputs
from arraylab.imaging.fault_finding.scans import Probes

ElementModel = Callable[[Floats], NDArray[Any]]

_TABLE_STEP = 3.0  # degrees; cubic splines on this grid follow a pattern of degree 10 to −70 dB
_TABLE_MARGIN = 5  # steps beyond the poles and the seam, over which a spline's end conditions die away


def dipoles(directions: Floats) -> Floats:
    """The model of an unknown element: electric and magnetic dipoles along each axis."""
    electric = np.broadcast_to(np.eye(3), (len(directions), 3, 3))
    return np.concatenate([electric, np.cross(electric, directions[:, None])], axis=2)[..., None]


def analytic(element: Element, points: Floats, frequency: float) -> ElementModel:
    """The model of a scalar pattern, whose polarisation is open: Ludwig's x and y, or θ̂ and φ̂, about its axis."""
    frames = element.frames(points)

    def model(directions: Floats) -> NDArray[Any]:
        theta, phi = angles(directions @ frames.swapaxes(1, 2))
        polar, azimuthal = direction(theta + 90, phi) @ frames, direction(90, phi + 90) @ frames
        cos, sin = np.cos(np.radians(phi))[..., None], np.sin(np.radians(phi))[..., None]
        gains = element.gains(frames, directions, frequency)
        on_axis = np.abs(element.amplitude(np.eye(3)[2:], frequency)).item() > 1e-6
        units = [polar * cos - azimuthal * sin, polar * sin + azimuthal * cos] if on_axis else [polar, azimuthal]
        return np.transpose(np.stack(units) * gains[..., None], (2, 3, 0, 1))

    return model


def tabulated(pattern: xr.DataArray, points: Floats, frequency: float) -> ElementModel:
    """The model of one sampled pattern, or of an embedded pattern for each element.

    Embedded patterns may be referred to the origin or each to its own element: the right reading makes them alike.
    """
    from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

    theta, phi = (
        _TABLE_STEP * np.arange(-_TABLE_MARGIN, span / _TABLE_STEP + _TABLE_MARGIN + 1) for span in (180, 360)
    )
    probes, count = Probes.on_sphere(theta, phi), pattern.sizes.get("element", 1)
    grid, given = (pattern["theta"].values, pattern["phi"].values), pattern.values
    sampled = [inputs.samples("element_pattern", *grid, each) for each in given.reshape(count, *given.shape[-3:])]
    values = np.stack([each.on_grid(theta, phi).reshape(-1, 2) for each in sampled], axis=-1)
    if "element" in pattern.dims:
        centred = values * np.exp(-1j * wavenumber(frequency) * probes.directions @ points.T)[:, None]
        values = max(centred, values, key=lambda each: float(np.linalg.norm(each.sum(axis=-1))))
    table = (probes.along.swapaxes(1, 2) @ values).view(float).reshape(theta.size, phi.size, -1)
    along = make_interp_spline(phi, table, axis=1)
    across = make_interp_spline(theta, along.c, axis=1)
    spline = NdBSpline((across.t, along.t), across.c, 3)

    def model(directions: Floats) -> NDArray[Any]:
        polar, azimuth = angles(directions)
        return spline(np.column_stack([polar, azimuth % 360])).view(complex).reshape(-1, 3, 1, count)

    return model
