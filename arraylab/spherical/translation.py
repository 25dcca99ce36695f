"""Moving the origin of an expansion."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.fields import by_chunks
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import direction, wavenumber
from arraylab.spherical import radial, transform
from arraylab.spherical.modes import CORE, cut_off, pack, truncation, unpack, wanted_degrees
from arraylab.spherical.wigner import HIGHEST_DEGREE

_ROUNDING_DB = -280  # the degree grows until what is left out is no more than rounding


def translate(modes: xr.Dataset, origin: ArrayLike, *, antenna_radius: float | None = None) -> xr.Dataset:
    """The same field, expanded about another origin: the far field is multiplied by exp(−jk·r̂·origin).

    With the origin on one element, that element needs few waves and all else needs many, so `antenna_radius` then
    filters the rest away and leaves the element's centred pattern.

    Parameters
    ----------
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.
        They need the coordinate `frequency`, in Hz.
    origin : (float, float, float)
        The new origin (x, y, z) in the present frame, in metres. The axes keep their directions.
    antenna_radius : float, optional
        The radius in metres about the new origin whose waves are kept, as in `filter_modes`. By default the degree
        grows, so that nothing is lost.

    Returns
    -------
    xarray.Dataset
        `te` and `tm` over (..., n, m), with the new origin in the attribute `origin`.

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> back = translate(translate(dipole, (0.3, 0, 0)), (-0.3, 0, 0), antenna_radius=0.01)
    >>> round(float(back.tm.sel(n=1, m=0).imag), 9), back.sizes["n"]
    (1.0, 11)
    """
    if antenna_radius is not None:
        antenna_radius = checks.number("antenna_radius", antenna_radius, at_least=0)

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        shift, frequencies = checks.point("origin", origin), batch.frequencies("moving the origin")
        distance = float(np.linalg.norm(shift))
        reach = q.shape[1] + truncation(distance, frequencies.max(), error_db=_ROUNDING_DB)
        if reach > HIGHEST_DEGREE:
            raise InputError(
                f"moving by {distance:g} m takes degree {reach}, over {HIGHEST_DEGREE}; is origin in metres?"
            )
        kept = wanted_degrees(batch, antenna_radius, None, reach)
        degree, grid = int(kept.max()), transform.Grid.for_degree(reach)
        path = direction(grid.theta[:, None], grid.phi) @ shift
        forward, inverse = radial.far_response(q.shape[1]), np.linalg.inv(radial.far_response(degree))
        moved = np.empty((batch.count, degree, 2, 2 * degree + 1), complex)
        for some in track(transform.batches(batch.count, path.size), "Moving the origin"):
            field = transform.on_grid(transform.fourier_series(forward @ q[some]), grid.theta, grid.phi)
            field *= np.exp(-1j * wavenumber(frequencies[some, None, None]) * path)
            moved[some] = inverse @ transform.analyse(transform.azimuthal_spectrum(*field), grid, degree, degree)
        total = shift + modes.attrs.get("origin", 0.0)
        return pack(batch, cut_off(moved, kept), origin=total, antenna_radius=antenna_radius)

    return by_chunks(work, modes, CORE)
