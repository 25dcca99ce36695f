"""The directions of the peaks of a spatial spectrum, and their errors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.labels import described, in_decibels, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction, wrap
from arraylab.doa.covariances import share
from arraylab.patterns.lobes import local_maxima, vertex

#: A peak's angles, its highest sample, and whether that lies on an edge of the search.
Peak = tuple[float, ...]


def _cut_peaks(power: Floats, cut: Cut, wanted: int) -> list[Peak]:
    at = np.flatnonzero(local_maxima(power[None], cut.periodic))
    at = at[np.argsort(-power[at], kind="stable")[:wanted]]
    offset, _ = vertex(-1 / power[None], np.zeros_like(at), at, cut.periodic, cut.gaps)
    edge = np.isin(at, [0, power.size - 1]) & (not cut.periodic)
    return list(zip(cut.angles[at] + offset, power[at], edge, strict=True))


def _summit_near(centre: Floats, around: Floats, depth: Floats) -> Floats:
    """The lowest point of a quadratic through `depth` at the unit vectors `around`; `centre` if it lies outside."""
    plane = np.linalg.svd(centre[None])[2][1:]
    offsets = around @ plane.T
    reach = np.linalg.norm(offsets, axis=1).max()
    u, v = offsets.T / reach
    _, *slope, uu, uv, vv = np.linalg.lstsq(np.c_[u**0, u, v, u * u / 2, u * v, v * v / 2], depth / depth.max())[0]
    if uu <= 0 or uu * vv <= uv**2:
        return centre
    step = -np.linalg.solve([[uu, uv], [uv, vv]], slope) * reach
    return centre * np.sqrt(1 - step @ step) + step @ plane if step @ step < reach**2 else centre


def _grid_peaks(power: Floats, polar: Cut, azimuth: Cut, wanted: int) -> list[Peak]:
    from scipy.ndimage import maximum_filter  # slow to import

    rows, columns = power.shape
    toward = direction(polar.angles[:, None], azimuth.angles)
    tops = power >= maximum_filter(power, 3, mode=("nearest", "wrap" if azimuth.periodic else "nearest"))
    poles = {row: inner for row, inner in ((0, 1), (rows - 1, rows - 2)) if abs(toward[row, 0, 2]) > 1 - 1e-12}
    for row, inner in poles.items():
        tops[row] = False
        tops[row, 0] = power[row].max() >= power[inner].max()
    peaks: list[Peak] = []
    for row, column in np.argwhere(tops)[np.argsort(-power[tops], kind="stable")]:
        down = np.clip(row, 1, rows - 2) + np.arange(-1, 2)
        across = ((column if azimuth.periodic else np.clip(column, 1, columns - 2)) + np.arange(-1, 2)) % columns
        near = np.ix_([row, poles[row]], range(columns)) if row in poles else np.ix_(down, across)
        around = toward[near].reshape(-1, 3)
        summit = _summit_near(toward[row, column], around, 1 / power[near].ravel())
        if any(direction(*peak[:2]) @ summit > (around @ toward[row, column]).min() for peak in peaks):
            continue  # a second sample on the ridge of one peak
        edge = row in (0, rows - 1) or (column in (0, columns - 1) and not azimuth.periodic)
        peaks.append((*map(float, angles(summit)), power[row, column], edge and row not in poles))
        if len(peaks) == wanted:
            break
    return peaks


def in_range_of(given: Floats, angle: Floats) -> Floats:
    """Angles in the turn that the caller's `given` angles use."""
    start = -180.0 if -180 < given.min() < 0 and given.max() <= 180 else given.min()
    return (angle - start + SAME_ANGLE) % 360 + start - SAME_ANGLE


def by_source(
    parts: Mapping[str, tuple[Floats, dict[str, str]]], dims: Sequence[Hashable], coords: Mapping[Any, Any]
) -> xr.Dataset:
    """Values (*dims, source) and their attrs as a Dataset, the sources in rising order of the first."""
    order = np.argsort(next(iter(parts.values()))[0], axis=-1)
    variables = {
        name: ((*dims, "source"), np.take_along_axis(values, order, axis=-1), attrs)
        for name, (values, attrs) in parts.items()
    }
    kept = {key: part for key, part in coords.items() if key not in parts}
    return xr.Dataset(variables, kept | {"source": ("source", np.arange(order.shape[-1]), described("Source"))})


def find_directions(spectrum: xr.DataArray, sources: int) -> xr.Dataset:
    """The directions of the highest peaks of a spectrum, interpolated between its samples.

    A parabola is fitted to the reciprocal of the power, which stays smooth under a sharp Capon or MUSIC peak.

    Parameters
    ----------
    spectrum
        Over `phi`, `theta` or both, in any order; in dB if its units say so, and otherwise a power.
    sources
        How many peaks to find.

    Returns
    -------
    xarray.Dataset
        The angles, in the spectrum's own range, and `level_db` (the peak's highest sample) over `source`, by rising
        angle. `found` counts the peaks; if they are too few, the rest are NaN and a warning says so.

    Examples
    --------
    >>> phi = np.arange(-180, 180, 10)
    >>> spectrum = xr.DataArray(1 / (1.01 - np.cos(np.radians(phi - 177))), {"phi": phi})
    >>> find_directions(spectrum, 1).phi.values.round(1)
    array([177.])
    """
    spectrum, sources = checks.variable("spectrum", spectrum, "spectrum"), checks.count("sources", sources)
    axes = [name for name in ("theta", "phi") if spectrum.sizes.get(name, 0) > 1]
    if not axes:
        raise InputError(f"spectrum needs a dimension phi or theta; it lies over {spectrum.dims}")
    spectrum = checks.variable("spectrum", spectrum, "spectrum", dims=axes).transpose(..., *axes)
    spectrum = spectrum.squeeze([name for name in ("theta", "phi") if spectrum.sizes.get(name) == 1])
    if in_decibels(spectrum):
        power = 10 ** (checks.reals("spectrum", spectrum) / 10)
    else:
        power = np.maximum(checks.reals("spectrum, a power unless its units are 'dB',", spectrum, at_least=0), 1e-300)
    cuts = [Cut.through(f"the {name} of spectrum", spectrum[name].values) for name in axes]
    power = cuts[-1].arrange(power)
    if len(axes) == 2:
        checks.reals("the theta of a grid", spectrum.theta, at_least=-SAME_ANGLE, at_most=180 + SAME_ANGLE)
        power = cuts[0].arrange(power.swapaxes(-1, -2)).swapaxes(-1, -2)
    dims = spectrum.dims[: -len(axes)]
    table = np.full((*power.shape[: len(dims)], sources, len(axes) + 2), np.nan)
    for case in np.ndindex(table.shape[:-2]):
        one = power[case]
        if one.max() > (1 + 1e-9) * one.min():
            peaks = _cut_peaks(one, cuts[0], sources) if one.ndim == 1 else _grid_peaks(one, cuts[0], cuts[1], sources)
            table[case][: len(peaks)] = np.reshape(peaks, (-1, table.shape[-1]))
    *where, top, edge = np.moveaxis(table, -1, 0)
    found = np.isfinite(top).sum(axis=-1)
    if (found < sources).any():
        warn(
            f"the spectrum has fewer peaks than the {sources} asked for{share(found < sources)} (as few as "
            f"{found.min()}), so the rest are NaN: sources are too close to resolve, or there are fewer"
        )
    if (at_edge := (edge == 1).any(axis=-1)).any():
        warn(f"a peak lies on the edge of the spectrum{share(at_edge)}, and its source may lie beyond; search wider")
    where[-1] = in_range_of(spectrum[axes[-1]].values, where[-1])
    parts: dict[str, Any] = {name: (angle, {}) for name, angle in zip(axes[::-1], where[::-1], strict=True)}
    parts["level_db"] = (10 * np.log10(top), described("Peak level", "dB"))
    coords = {key: part for key, part in spectrum.coords.variables.items() if not set(part.dims) & set(axes)}
    result = by_source(parts, dims, coords).assign(found=(dims, found, described("Peaks found")))
    parameters = {key: value for key, value in spectrum.attrs.items() if key not in ("units", "long_name")}
    return label(result, **parameters | {"sources": sources})


def direction_error(directions: xr.Dataset, *, phi: ArrayLike, theta: ArrayLike | None = None) -> xr.Dataset:
    """Estimated minus true angles in degrees, with each true source given the estimate that fits it best.

    Parameters
    ----------
    directions
        The estimates over `source`, as from `estimate` or `find_directions`.
    phi
        The true azimuth of each source in degrees.
    theta
        The true polar angle of each source in degrees, if it was estimated.

    Returns
    -------
    xarray.Dataset
        `phi_error`, and `theta_error` if `theta` is given, over `source` in the order of the true sources. One that
        was not found has NaN, which xarray's mean skips unless it is given ``skipna=False``.

    Examples
    --------
    >>> direction_error(xr.Dataset({"phi": ("source", [-179.0, 12.0])}), phi=[10, 179]).phi_error.values
    array([2., 2.])
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    truth = {"phi": phi} | ({} if theta is None else {"theta": theta})
    rows = {name: checks.reals(name, value).ravel() for name, value in truth.items()}
    gaps = {}
    for name, row in rows.items():
        found = checks.variable("directions", directions, name)
        if found.sizes.get("source") != row.size:
            raise InputError(f"directions must lie over source, one for each of the {row.size} true values of {name}")
        found = found.transpose(..., "source")
        gaps[name] = wrap(found.values[..., None, :] - row[:, None])
    cost = np.nan_to_num(np.sum([gap**2 for gap in gaps.values()], axis=0), nan=1e6)
    picks = np.array([linear_sum_assignment(case)[1] for case in cost.reshape(-1, *cost.shape[-2:])])
    picks = picks.reshape(*found.shape, 1)
    variables = {
        f"{name}_error": (found.dims, np.take_along_axis(gap, picks, -1)[..., 0], described(f"Error in {name}", "deg"))
        for name, gap in gaps.items()
    }
    return label(xr.Dataset(variables, found.coords), **{f"source_{name}": row for name, row in rows.items()})
