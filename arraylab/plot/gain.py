"""Figures of the gain job: the gain, its budget, the methods, the extrapolation, the gate and the positions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.propagation import Room, Scatterer
from arraylab.basics.reporting import InputError
from arraylab.gain import uncertainty
from arraylab.gain.virtual_array import Layout, Positions
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.traces import Trace, band, line, points, upright

_METHODS = {
    "single": ("One position", style.GREY),
    "row": ("Row", style.ORANGE),
    "matrix": ("Matrix", style.BLUE),
    "gated": ("Gated", style.RED),
    "extrapolated": ("Extrapolated", style.GREEN),
}
_TITLES = {"average": "Plain average", "gated": "Gated average", "extrapolated": "Extrapolation"}
_SOURCE_COLOURS = (style.BLUE, style.SKY, style.GREEN, style.ORANGE, style.PURPLE, style.GREY, style.RED)


def _require(name: str, data: Any, key: str, call: str) -> None:
    if not isinstance(data, xr.Dataset) or key not in data.variables:
        raise InputError(f"{name} must be the result of {call}, which has {key!r}")


def _truth(result: xr.Dataset) -> list[Trace]:
    known = "true_gain_db" in result.coords and "gain_db" in result and result.gain_db.notnull().any()
    return [line("Truth (simulated)", result.true_gain_db, colour=style.BLACK, dash="dashed")] if known else []


def _one_curve(result: xr.Dataset) -> xr.Dataset:
    """`result` over one dimension: the frequency, or an angle if there is only one frequency."""
    longer = [dim for dim, size in result.sizes.items() if size > 1]
    return result.squeeze([dim for dim in result.sizes if dim not in (longer or ["frequency"])])


def curve(result: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """Plot a measured gain with its 95 % band, or the realized gain if the mismatch is unknown.

    Parameters
    ----------
    result
        The result of `gain.measure`, `gain.two_antennas`, `gain.three_antennas` or `gain.transfer`. From a pattern,
        select one angle or one frequency first.
    title
        The title. By default it names the method.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The gain in dBi against frequency or angle.

    Examples
    --------
    >>> from arraylab import gain
    >>> curve(gain.measure(gain.simulate(), probe_gain_db=2)).title.text
    'Plain average of 18 positions'
    """
    _require("result", result, "uncertainty_db", "gain.measure")
    parts = [part for _, part in result.groupby("antenna")] if "antenna" in result.dims else [result]
    traces: list[Trace] = []
    for part, colour in zip(map(_one_curve, parts), style.CYCLE, strict=False):
        known = "gain_db" in part and bool(part.gain_db.notnull().any())
        level = part.gain_db if known else part.realized_gain_db
        name = level.attrs["long_name"] + (f" of {part.antenna.item()}" if "antenna" in part.coords else "")
        low, high = (level.copy(data=(level + sign * part.uncertainty_db).values) for sign in (-1, 1))
        if level.size == 1:
            ends = xr.concat([low, high], "frequency")
            traces += [line("95 % band" if len(parts) == 1 else f"_{name}", ends, colour=colour)]
            traces += [points(name, level, colour=colour)]
        else:
            traces += [band("95 % band" if len(parts) == 1 else f"_{name}", low, high, colour=colour)]
            traces += [line(name, level, colour=colour)]
        if known and len(parts) == 1 and "realized_gain_db" in part:
            traces.append(line("Realized gain", part.realized_gain_db, colour=style.GREEN, dash="dotted"))
    how = "Gain transfer" if "reference_gain_db" in result else _TITLES.get(result.attrs.get("method", ""), "Gain")
    if (count := result.attrs.get("positions", 1)) > 1:
        how += f" {'of' if how.endswith('average') else 'from'} {count} positions"
    return draw([*traces, *_truth(result)], title=title or how, into=into)


def budget(result: xr.Dataset, *, into: figure | None = None) -> figure:
    """Plot the uncertainty budget: the 95 % band, and what each source would make of it alone.

    The sources add in quadrature. The legend gives each one's share of the variance over the band.

    Parameters
    ----------
    result
        The result of `gain.measure` or its kin, for one antenna.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The expanded uncertainties in dB against frequency.

    Examples
    --------
    >>> from arraylab import gain
    >>> budget(gain.measure(gain.simulate(), probe_gain_db=2)).yaxis.axis_label
    'Uncertainty at 95 % (dB)'
    """
    _require("result", result, uncertainty.variable_name("echoes"), "gain.measure")
    result = _one_curve(result)
    trace = points if result.uncertainty_db.size == 1 else line
    traces, shares = (
        [trace("All together", result.uncertainty_db, colour=style.BLACK)],
        uncertainty.budget(result).share,
    )
    for source, colour in zip(uncertainty.SOURCES, _SOURCE_COLOURS, strict=True):
        alone = uncertainty.COVERAGE_FACTOR * result[uncertainty.variable_name(source)]
        name = f"{source.capitalize()}, {float(shares.sel(source=source).mean()):.0f} %"
        traces.append(trace(name, alone, colour=colour))
    return draw(
        traces,
        title="Uncertainty budget, with shares of the variance",
        y_label="Uncertainty at 95 % (dB)",
        y_limits=(0, None),
        into=into,
    )


def methods(comparison: xr.Dataset, *, frequency: float | None = None, into: figure | None = None) -> figure:
    """Plot the gain by each method, with the truth if the scan was simulated.

    Parameters
    ----------
    comparison
        The result of `gain.compare`.
    frequency
        A frequency in Hz to mark with a vertical line.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The gains in dBi against frequency.

    Examples
    --------
    >>> from arraylab import gain
    >>> methods(gain.compare(gain.simulate(), probe_gain_db=2)).yaxis.axis_label
    'Gain (dBi)'
    """
    _require("comparison", comparison, "excess_delay", "gain.compare")
    levels = comparison["gain_db" if "gain_db" in comparison else "realized_gain_db"]
    curves = zip(levels["algorithm"].values, levels.transpose("algorithm", ...), strict=True)
    traces = [line(_METHODS[key][0], level, colour=_METHODS[key][1]) for key, level in curves]
    if frequency is not None:
        traces.append(upright("_frequency", checks.one_frequency(frequency), colour=style.GREY, dash="dotted"))
    return draw([*traces, *_truth(comparison)], title="Gain by each method", into=into)


def extrapolation(comparison: xr.Dataset, *, frequency: float | None = None, into: figure | None = None) -> figure:
    """Plot the gain that each distance d appears to give against 1/d, with the fit that leads to 1/d = 0.

    Parameters
    ----------
    comparison
        The result of ``gain.compare(..., extrapolate=True)``.
    frequency
        A frequency in Hz, of which the nearest measured one is shown. The default is the middle of the band.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The apparent gain in dBi against the inverse distance.

    Examples
    --------
    >>> from arraylab import gain
    >>> extrapolation(gain.compare(gain.simulate(offset=0.2), probe_gain_db=2, extrapolate=True)).title.text
    'Extrapolation to infinite distance at 1.4 GHz'
    """
    _require("comparison", comparison, "fitted_gain_db", "gain.compare(..., extrapolate=True)")
    hertz = float(comparison.frequency.median()) if frequency is None else checks.one_frequency(frequency)
    at = comparison.sortby("frequency").sel(frequency=hertz, method="nearest")
    inverse = xr.DataArray(1 / at.distance.values, attrs=at.inverse_distance.attrs)
    limit, doubt = at.fitted_gain_db[0].item(), at.uncertainty_db.item()
    traces = [
        points("Gated sweeps", at.apparent_gain_db, x=inverse, colour=style.RED),
        line("Fit", at.fitted_gain_db, colour=style.GREEN),
        line("95 % band of the limit", [limit - doubt, limit + doubt], x=[0, 0], colour=style.BLUE),
    ]
    if _truth(comparison):
        traces.append(
            points("Truth (simulated)", [at.true_gain_db.item()], x=[0.0], colour=style.BLACK, marker="diamond")
        )
    title = f"Extrapolation to infinite distance at {at.frequency.item() / 1e9:.4g} GHz"
    end = inverse.max().item()
    return draw(traces, title=title, x_limits=(-0.04 * end, 1.04 * end), into=into)


def gate(comparison: xr.Dataset, *, into: figure | None = None) -> figure:
    """Plot the power delay profile before and after the distance average, with the ends of the time gate.

    Parameters
    ----------
    comparison
        The result of `gain.compare`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The level in dB relative to the direct pulse, against the delay after it.

    Examples
    --------
    >>> from arraylab import gain
    >>> gate(gain.compare(gain.simulate(), probe_gain_db=2)).yaxis.axis_label
    'Level (dB)'
    """
    _require("comparison", comparison, "excess_delay", "gain.compare")
    traces = [
        line("One position", comparison.positions_db.assign_attrs(long_name="Level"), colour=style.GREY),
        line("Average", comparison.average_db, colour=style.BLUE),
        upright("Gate", [comparison.gate_start.item(), comparison.gate_stop.item()], colour=style.RED),
    ]
    return draw(traces, title="Multipath that the average leaves, and the gate", y_limits=(-60, 3), into=into)


def array_factors(
    factors: Mapping[str, xr.DataArray] | xr.DataArray, *, floor_db: float = -40, into: figure | None = None
) -> figure:
    """Plot the array factors of one or more sets of positions.

    Parameters
    ----------
    factors
        A result of `gain.array_factor` at one frequency, or several by the names to show.
    floor_db
        The lowest level shown, in dB.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The level in dB against the direction in which a wave travels.

    Examples
    --------
    >>> from arraylab import gain
    >>> array_factors(gain.array_factor(gain.grid(), 2e9)).title.text
    'Array factor at 2 GHz: the direct wave is at 0°'
    """
    named = {"Positions": factors} if isinstance(factors, xr.DataArray) else factors
    if not isinstance(named, Mapping) or not named or not all(isinstance(one, xr.DataArray) for one in named.values()):
        raise InputError("factors must hold at least one result of gain.array_factor")
    traces = [line(name, level.squeeze(), colour=dict(_METHODS.values()).get(name)) for name, level in named.items()]
    hertz = {value for level in named.values() for value in np.ravel(level.coords.get("frequency", []))}
    at = f" at {hertz.pop() / 1e9:.4g} GHz" if len(hertz) == 1 else ""
    return draw(traces, title=f"Array factor{at}: the direct wave is at 0°", y_limits=(floor_db, 3), into=into)


def room_plan(
    positions: Positions,
    *,
    room: Room | None = None,
    scatterers: Iterable[Scatterer] = (),
    title: str = "The positions, from above",
    into: figure | None = None,
) -> figure:
    """Plot the fixed antenna and the positions of the moving one, seen from above.

    Parameters
    ----------
    positions
        The positions in metres, from `gain.grid` or `gain.plan`, or the sweeps themselves.
    room, scatterers
        The room and its furniture, if they are known.
    title
        The title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The floor plan, in metres.

    Examples
    --------
    >>> from arraylab import gain
    >>> room_plan(gain.grid(), room=gain.office()).xaxis.axis_label
    'x (m)'
    """
    x, y, _ = Layout.of("positions", positions).points.T
    traces = [
        points("Fixed antenna", [0.0], x=[0.0], colour=style.BLACK, marker="triangle"),
        points("Positions", y, x=x, colour=style.BLUE),
    ]
    if room is not None:
        outline = np.take(room.y, [0, 0, 1, 1, 0])
        traces.append(line("_room", outline, x=np.take(room.x, [0, 1, 1, 0, 0]), colour=style.GREY))
    if places := [scatterer.position for scatterer in scatterers]:
        along, across, _ = np.transpose(places)
        traces.append(points("Furniture", across, x=along, colour=style.ORANGE, marker="square"))
    return draw(traces, title=title, x_label="x (m)", y_label="y (m)", equal=True, into=into)


def setup(
    positions: Positions,
    *,
    room: Room,
    scatterers: Iterable[Scatterer] = (),
    title: str = "The set-up, from above",
    into: figure | None = None,
) -> figure:
    """Sketch a room from above, with the direct path to the furthest position and its reflections from the walls.

    Parameters
    ----------
    positions
        The positions in metres, from `gain.grid` or `gain.plan`, or the sweeps themselves.
    room, scatterers
        The room and its furniture.
    title
        The title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The floor plan in metres, without a legend.

    Examples
    --------
    >>> from arraylab import gain
    >>> setup(gain.grid(), room=gain.office()).title.text
    'The set-up, from above'
    """
    x, y, _ = Layout.of("positions", positions).points.T
    end, (left, right), (below, above) = x.max(), room.x, room.y
    places = np.reshape([scatterer.position for scatterer in scatterers], (-1, 3))
    traces = [
        line("_room", [below, below, above, above, below], x=[left, right, right, left, left], colour=style.GREY),
        line(
            "_side walls", [0, above, 0, below, 0], x=[0, end / 2, end, end / 2, 0], colour=style.ORANGE, dash="dashed"
        ),
        line("_end walls", [0, 0], x=[left, right], colour=style.ORANGE, dash="dashed"),
        line("_direct", [0, 0], x=[0, end], colour=style.BLACK),
        points("_furniture", places[:, 1], x=places[:, 0], colour=style.GREY, marker="square"),
        points("_probe", [0.0], x=[0.0], colour=style.BLACK, marker="triangle"),
        points("_positions", y, x=x, colour=style.BLUE),
    ]
    view: dict[str, Any] = {"x_limits": (left - 0.2, right + 0.2), "y_limits": (below - 0.2, above + 0.2)}
    return draw(traces, title=title, x_label="x (m)", y_label="y (m)", equal=True, into=into, **view)
