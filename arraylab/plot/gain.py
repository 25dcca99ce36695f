"""Figures of the gain job: gain with its band, the methods compared, the gate, the positions and their pattern."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.propagation import Room, Scatterer
from arraylab.basics.reporting import InputError
from arraylab.gain.virtual_array import Layout, Positions
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.traces import Trace, band, line, points, upright

_METHODS = {
    "single": ("One position", style.GREY),
    "row": ("Row", style.ORANGE),
    "matrix": ("Matrix", style.BLUE),
    "gated": ("Gated", style.RED),
}


def _truth(result: xr.Dataset) -> list[Trace]:
    known = "true_gain_db" in result.coords and "gain_db" in result and result.gain_db.notnull().all()
    return [line("Truth (simulated)", result.true_gain_db, colour=style.BLACK, dash="dashed")] if known else []


def curve(result: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """The gain of `gain.measure` and its kin with the 95 % band; the realized gain where the true gain is unknown."""
    parts = [part for _, part in result.groupby("antenna")] if "antenna" in result.dims else [result]
    traces: list[Trace] = []
    for part, colour in zip(parts, style.CYCLE, strict=False):
        part = part.squeeze([dim for dim, size in part.sizes.items() if size == 1 and dim != "frequency"])
        known = bool(part.gain_db.notnull().all())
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
        if known and len(parts) == 1:
            traces.append(line("Realized gain", part.realized_gain_db, colour=style.GREEN, dash="dotted"))
    how = "Gated average" if result.attrs.get("method") == "gated" else "Plain average"
    count = f" of {result.attrs['positions']} positions" if "positions" in result.attrs else ""
    return draw([*traces, *_truth(result)], title=title or how + count, into=into)


def methods(comparison: xr.Dataset, *, into: figure | None = None) -> figure:
    """The four curves of `gain.compare`, and the truth if the scan was simulated."""
    levels = comparison["gain_db" if "gain_db" in comparison else "realized_gain_db"]
    curves = zip(levels["algorithm"].values, levels.transpose("algorithm", ...), strict=True)
    traces = [line(_METHODS[key][0], level, colour=_METHODS[key][1]) for key, level in curves]
    return draw([*traces, *_truth(comparison)], title="Gain by each method", into=into)


def gate(comparison: xr.Dataset, *, into: figure | None = None) -> figure:
    """The response against delay of `gain.compare`, before and after averaging, with the gate's ends."""
    traces = [
        line("One position", comparison.positions_db.assign_attrs(long_name="Level"), colour=style.GREY),
        line("Average", comparison.average_db, colour=style.BLUE),
        upright("Gate", [comparison.gate_start.item(), comparison.gate_stop.item()], colour=style.RED),
    ]
    return draw(traces, title="Echoes that the average leaves, and the gate", y_limits=(-60, 3), into=into)


def array_factors(
    factors: Mapping[str, xr.DataArray] | xr.DataArray, *, floor_db: float = -40, into: figure | None = None
) -> figure:
    """Cuts of `gain.array_factor` at one frequency, by name."""
    named = {"Positions": factors} if isinstance(factors, xr.DataArray) else factors
    if not named:
        raise InputError("factors is empty; give at least one result of gain.array_factor")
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
    """The fixed antenna and the positions of a grid, a plan or a scan, with the room if it is known."""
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
