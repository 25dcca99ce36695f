"""Translate a cut to the table's axis, and take its cylindrical modes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import Labelled, described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wrap
from arraylab.turntable.cut import DIMS, Sweep, each_cut
from arraylab.turntable.geometry import Range
from arraylab.turntable.placement import given_place, place_labels


def waves(phi: Floats, highest: int) -> Complex:
    """exp(jmφ) over (phi, m), for m from −highest to highest."""
    return np.exp(1j * np.outer(np.radians(phi), np.arange(-highest, highest + 1)))


def pattern_of(sweep: Sweep, values: Complex, place: Any, name: str) -> xr.DataArray:
    """A pattern at the frequencies and angles of the source, with the angle at which the antenna truly looks."""
    given = Range(sweep.range.distance, sweep.source.phi.values.astype(float))
    away = given.slopes(np.median(np.real(place)) + 1j * np.median(np.imag(place)))
    aspect = given.phi + wrap(np.degrees(np.arctan2(away[1], -away[0])) - given.phi)
    coords = sweep.coordinates() | place_labels(sweep, place)
    coords["aspect"] = ("phi", aspect, described("Azimuth φ without parallax", "deg"))
    attrs = described(name, sweep.source.attrs.get("units", "1"))
    return xr.DataArray(sweep.over_frequency(values), coords, DIMS, "s21", attrs)


def centred_source(sweep: Sweep, place: Any, spreading: bool) -> Complex:
    """The samples as they were given, moved from `place` to the axis. Missing ones stay NaN."""
    layout = Range(sweep.range.distance, sweep.source.phi.values.astype(float))
    samples = sweep.source.values[sweep.rows]
    return layout.centred(np.where(np.isfinite(samples), samples, np.nan), sweep.k, place, spreading=spreading)


def shaped_like(s21: xr.DataArray | xr.Dataset, result: Labelled) -> Labelled:
    """`result` with the dimensions of `s21` in their order, and without those that were scalars there."""
    dims = checks.variable("s21", s21, "s21").dims
    result = result.squeeze([dim for dim in DIMS if dim in result.dims and dim not in dims])
    return result.transpose(..., *(dim if dim in result.dims else "mode" for dim in dims))


def translate(
    s21: xr.DataArray | xr.Dataset, *, distance: float, offset: Any, offset_angle: Any = 0.0, spreading: bool = True
) -> xr.DataArray:
    """The cut as if the antenna under test (AUT) stood on the turntable's axis.

    With R the length of the direct path at each angle, the result is::

        s21·(R/distance)·exp(+jk(R − distance))

    Each sample is translated on its own, so the raw cut may be undersampled. Nothing is repaired or filtered.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    offset, offset_angle : float or DataArray
        The AUT's offset in metres and its start angle in degrees, such as those of `find_offset`.
    spreading : bool
        Whether to undo the 1/R of the amplitude, as well as the phase.

    Returns
    -------
    DataArray
        Complex, with the shape of `s21`. It gains the coordinates ``offset``, ``offset_angle`` and ``aspect``, which is
        the angle in degrees at which the AUT sees the fixed antenna, without parallax.

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications", eq. (1).

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=26e9, reflection_db=None, noise_db=None)
    >>> bool(abs(translate(cut, distance=3.6, offset=0.6, offset_angle=25) - cut.true_pattern).max() < 1e-12)
    True
    """

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.DataArray:
        place = given_place(sweep, offset, offset_angle)
        return pattern_of(sweep, centred_source(sweep, place, spreading), place, "Translated pattern")

    result = each_cut(s21, distance, work, offset=offset, offset_angle=offset_angle)
    return label(shaped_like(s21, result), distance=distance, spreading=spreading)


def mode_coefficients(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The cylindrical mode coefficients (CMCs) c_m of a cut Σ c_m·exp(jmφ).

    They are those of the pattern, without the Hankel function of the range. Uneven angles are fitted by least squares,
    up to the order that their widest gap can carry.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over a full turn of ``phi`` in degrees, and ``frequency`` in hertz.

    Returns
    -------
    DataArray
        Complex, in the units of `s21`, over ``mode`` in place of ``phi``.

    Examples
    --------
    >>> phi = np.arange(0, 360, 10)
    >>> cut = xr.DataArray(2j * np.exp(3j * np.radians(phi)), {"phi": phi}).assign_coords(frequency=1e9)
    >>> float(abs(mode_coefficients(cut).sel(mode=3)).round(9))
    2.0
    """

    def work(sweep: Sweep) -> xr.DataArray:
        if sweep.partial:
            raise InputError("phi covers a partial arc, which does not fix the mode coefficients; measure a full turn")
        highest = min((sweep.phi.size - 1) // 2, int(180.01 / sweep.cut.gaps.max()))
        orders = np.arange(-highest, highest + 1)
        if np.ptp(sweep.cut.gaps) < 1e-9:
            values = fft.fft(sweep.samples, norm="forward")[:, orders] * waves(-sweep.phi[:1], highest)
        else:
            values = np.linalg.lstsq(waves(sweep.phi, highest), sweep.samples.T)[0].T
        attrs = described("Mode coefficient", sweep.source.attrs.get("units", "1"))
        coords = sweep.coordinates("phi") | {"mode": orders}
        return xr.DataArray(sweep.over_frequency(values), coords, ("frequency", "mode"), "coefficient", attrs)

    return label(shaped_like(s21, each_cut(s21, np.inf, work)))
