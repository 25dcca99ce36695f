"""From spherical near-field scans to the two patterns that `excitations` takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import spherical
from arraylab.basics import checks
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError


def _expanded(scan: xr.Dataset, radius: float | None, antenna_radius: float | None, **options: Any) -> xr.Dataset:
    stated = getattr(scan, "attrs", {})
    radius = stated.get("radius") if radius is None else radius
    if radius is None:
        raise InputError("scan does not state its radius; give radius= in metres, or math.inf for a far field")
    antenna_radius = stated.get("antenna_radius") if antenna_radius is None else antenna_radius
    return spherical.expand(scan, radius=radius, antenna_radius=antenna_radius, **options)


def transform(
    scan: xr.Dataset, *, radius: float | None = None, antenna_radius: float | None = None, **options: Any
) -> xr.Dataset:
    """The far field of a scan, by way of its spherical waves, in the scan's own directions.

    That grid keeps all that was measured, and gives each direction about the weight that its noise deserves.
    The arguments are those of `spherical.expand`, such as `probe`. Both radii default to those in the scan's attrs.

    Examples
    --------
    >>> from arraylab import imaging
    >>> far_field = transform(imaging.simulate_element(10e9, radius=0.1))
    >>> round(float(abs(far_field.e_phi.sel(theta=0, phi=0))), 6)
    1.0
    """
    modes = _expanded(scan, radius, antenna_radius, **options)
    return spherical.far_field(modes, theta=np.ravel(scan["theta"]), phi=np.ravel(scan["phi"]))


def centred_pattern(
    scan: xr.Dataset,
    position: ArrayLike,
    *,
    degree: int = 10,
    radius: float | None = None,
    antenna_radius: float | None = None,
    **options: Any,
) -> xr.Dataset:
    """An element pattern from a scan in which only the element at `position` radiates.

    The origin moves to that element, and the waves above `degree` are dropped. With them goes most of the noise, and
    of what radiates from further than about degree/k from the element, such as the array's edges. The default degree
    suits an element within half a wavelength of `position`. The other arguments are those of `transform`.
    """
    position = checks.point("position", position)
    modes = _expanded(scan, radius, antenna_radius, **options)
    degree = checks.count("degree", degree)
    centred = spherical.filter_modes(spherical.translate(modes, position), degree=degree)
    rings = 2 * max(30, 2 * degree)
    theta, phi = np.linspace(0, 180, rings + 1), np.linspace(0, 360, 2 * rings, endpoint=False)
    return label(spherical.far_field(centred, theta=theta, phi=phi), position=position, degree=degree)
