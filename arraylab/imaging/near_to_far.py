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
    """The far field of a spherical near-field scan, by spherical-wave expansion, in the scan's own directions.

    That grid keeps all that was measured, and gives each direction about the weight that its noise deserves.

    Parameters
    ----------
    scan
        Complex `e_theta` and `e_phi` over `theta` and `phi` in degrees, with a `frequency` in hertz.
    radius
        The radius of the scan in metres, or ``math.inf`` for a far field. By default it is the one in the scan's attrs.
    antenna_radius
        The radius in metres of the minimum sphere, the smallest about the origin that holds the antenna. By default
        it is the one in the scan's attrs, and without it every wave that the steps resolve is kept.
    **options
        Further arguments of `spherical.expand`, such as `probe`.

    Returns
    -------
    xarray.Dataset
        The far field r·E, as `e_theta` and `e_phi` on the scan's grid.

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

    The origin is translated to that element, and the spherical waves above `degree` are dropped, as in section 4 of
    Hess and McBride. With them goes most of the noise, and of what radiates from further than about degree/k from the
    element, such as the array's edges.

    Parameters
    ----------
    scan
        Complex `e_theta` and `e_phi` over `theta` and `phi` in degrees, with a `frequency` in hertz.
    position
        The element's (x, y, z) in metres, in the scan's frame.
    degree
        The highest degree to keep. The default suits an element within half a wavelength of `position`.
    radius
        The radius of the scan in metres, or ``math.inf`` for a far field. By default it is the one in the scan's attrs.
    antenna_radius
        The radius in metres of the smallest sphere about the origin that holds the whole antenna.
    **options
        Further arguments of `spherical.expand`, such as `probe`.

    Returns
    -------
    xarray.Dataset
        The far field `e_theta` and `e_phi` over the whole sphere, with its phase referred to `position`.

    Examples
    --------
    >>> from arraylab import imaging
    >>> scan = imaging.simulate_element(10e9, position=(0, 0, 0.02))
    >>> round(float(centred_pattern(scan, (0, 0, 0.02)).e_phi.sel(theta=0, phi=0).real), 4)
    1.0
    """
    position = checks.point("position", position)
    modes = _expanded(scan, radius, antenna_radius, **options)
    degree = checks.count("degree", degree)
    centred = spherical.filter_modes(spherical.translate(modes, position), degree=degree)
    rings = 2 * max(30, 2 * degree)
    theta, phi = np.linspace(0, 180, rings + 1), np.linspace(0, 360, 2 * rings, endpoint=False)
    return label(spherical.far_field(centred, theta=theta, phi=phi), position=position, degree=degree)
