"""Figures of the turntable job: the offset, the methods' costs, the modes, the patterns and the site VSWR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.general import relative_db
from arraylab.plot.traces import Trace, band, level, line, points, upright

_METHODS = {
    "phase": ("Phase", style.RED),
    "mode_count": ("Mode count", style.GREEN),
    "time": ("Time", style.BLACK),
    "filtered_power": ("Filtered power", style.BLUE),
}


def _curve(name: str, values: xr.DataArray, colour: str) -> Trace:
    """A line against frequency, or a point where there is but one."""
    values = values.sortby("frequency")
    return (line if values.frequency.size > 1 else points)(name, values, colour=colour)


def _millimetres(values: xr.DataArray, name: str) -> xr.DataArray:
    return (1e3 * values).assign_attrs(described(name, "mm"))


def _at(data: xr.DataArray, frequency: float | None) -> xr.DataArray:
    """The data at the frequency nearest to the one given, or to the middle of the band."""
    if "frequency" not in data.dims:
        return data
    band = data.frequency.values
    wanted = (band.min() + band.max()) / 2 if frequency is None else checks.number("frequency", frequency, above=0)
    if not 0.99 * band.min() <= wanted <= 1.01 * band.max():
        raise InputError(f"frequency = {wanted:g} Hz lies outside the data's {band.min():g} to {band.max():g} Hz")
    return data.isel(frequency=np.abs(band - wanted).argmin())


def _where(data: xr.DataArray | xr.Dataset) -> str:
    return f"at {data.frequency.item() / 1e9:.4g} GHz"


def offsets(found: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """The offset against frequency: of `turntable.find_offset` with its uncertainty, or of `compare`."""
    offset = _millimetres(found.offset, "Offset")
    if "algorithm" in found.dims:
        traces = [
            _curve(name, offset.sel(algorithm=method), colour)
            for method, (name, colour) in _METHODS.items()
            if method in found.algorithm.values
        ]
        return draw(traces, title=title or "The offset by each method", into=into)
    offset, spread = offset.sortby("frequency"), 2e3 * found.offset_uncertainty
    doubtful = offset.where(found.quality != "good")
    traces = [
        _curve("Offset", offset, style.BLUE),
        band("± 2 uncertainties", offset - spread, offset + spread, colour=style.BLUE),
        level("Whole band", 1e3 * found.best_offset.item()),
        *([points("Flagged", doubtful, colour=style.RED)] if doubtful.notnull().any() else []),
    ]
    return draw(traces, title=title or f"The antenna's offset: {found.best_quality.item()}", into=into)


def costs(curves: xr.Dataset, *, assumed: float | None = None, title: str = "", into: figure | None = None) -> figure:
    """The `turntable.cost_curves`, each scaled from 0 at its best to 1 at its worst, and an `assumed` offset."""
    x = _millimetres(curves.offset, "Assumed offset")
    traces = []
    for method, (name, colour) in _METHODS.items():
        if method in curves:
            cost = curves[method].values * (-1 if method == "filtered_power" else 1)
            scaled = xr.DataArray((cost - cost.min()) / (np.ptp(cost) or 1), attrs=described("Scaled cost"))
            traces.append(line(name, scaled, x=x, colour=colour, dash="dashed" if method == "time" else "solid"))
    if assumed is not None:
        traces.append(upright("Assumed", 1e3 * assumed, colour=style.GREY, dash="solid"))
    return draw(traces, title=title or f"What each method minimises, {_where(curves)}", into=into)


def modes(
    coefficients: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    frequency: float | None = None,
    highest: Any = None,
    floor_db: float = -60,
    into: figure | None = None,
) -> figure:
    """One or more named `turntable.mode_coefficients`, relative to all the power of the first.

    `highest`, such as the `highest_mode` of `filter_modes`, marks the edges of the filter.
    """
    named = {"Modes": coefficients} if isinstance(coefficients, xr.DataArray) else coefficients
    spectra = {name: _at(part, frequency) for name, part in named.items()}
    first = next(iter(spectra.values()))
    reference = float(np.linalg.norm(first.values))
    colours = [*np.resize([style.ORANGE, style.GREEN, style.PURPLE], len(spectra) - 1).tolist(), style.BLUE]
    traces = [
        line(name, relative_db(part, reference), colour=colour)
        for (name, part), colour in zip(spectra.items(), colours, strict=True)
    ]
    if highest is not None:
        edge = float(_at(xr.DataArray(highest), frequency)) + 0.5
        traces.append(upright("Filter", [-edge, edge], colour=style.GREY))
    return draw(traces, title=f"Cylindrical modes {_where(first)}", y_limits=(floor_db, 3), into=into)


def patterns(
    s21: xr.DataArray | xr.Dataset,
    filtered: xr.DataArray | xr.Dataset,
    *,
    truth: xr.DataArray | None = None,
    frequency: float | None = None,
    into: figure | None = None,
) -> figure:
    """The raw cut beside that of `turntable.filter_modes`, and beside the `truth` where it is known."""
    parts = checks.variable("s21", s21, "s21"), checks.variable("filtered", filtered, "filtered")
    raw, clean = (_at(part, frequency).sortby("phi") for part in parts)
    reference = float(np.nanmax(np.abs(clean.values)))
    cleaned = relative_db(clean, reference)
    traces = [
        line("Raw", relative_db(raw, reference), colour=style.ORANGE),
        line("Filtered", cleaned, colour=style.BLUE),
    ]
    if truth is not None:
        true = relative_db(_at(truth, frequency).sortby("phi"), reference)
        traces.append(line("True", true, colour=style.BLACK, dash="dashed"))
    lowest = float(np.clip(np.nanmin(cleaned.values) - 5, -50, -5))
    return draw(traces, title=f"The pattern {_where(clean)}", y_limits=(lowest, None), into=into)


def site_vswr(site: xr.Dataset, *, into: figure | None = None) -> figure:
    """`turntable.site_vswr` against frequency, with its limit."""
    unresolved = site.site_vswr_db.where(site.resolved == 0)
    traces = [
        _curve("Site VSWR", site.site_vswr_db, style.BLUE),
        level("Limit", site.attrs["limit_db"], colour=style.RED),
        *([points("Reads too low", unresolved, colour=style.ORANGE)] if unresolved.notnull().any() else []),
    ]
    return draw(traces, title="Site VSWR by mode filtering (not a certified test)", y_limits=(0, None), into=into)


def ripple(site: xr.Dataset, *, frequency: float | None = None, into: figure | None = None) -> figure:
    """The ripple of `turntable.site_vswr` against angle, by default at the worst frequency. Nulls are left blank."""
    worst = site.frequency.values[np.nanargmax(site.site_vswr_db.values)]
    values = _at(site.ripple_db, worst if frequency is None else frequency)
    return draw([line("Ripple", values)], title=f"Ripple round the turntable {_where(values)}", into=into)
