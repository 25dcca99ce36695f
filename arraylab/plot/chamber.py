"""Figures of the chamber job: a ring's beam and modes, error studies, maps, the room's rays and its reflectivity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described
from arraylab.basics.propagation import Room
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction, to_db
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.images import image
from arraylab.plot.traces import Trace, band, bundle, level, line, notes, points

#: Points that are closer than this share of their spread have one label.
_CROWDED = 0.05
_RAY = "#B0B0B0"


def _require(name: str, data: Any, variable: str, call: str) -> None:
    if not isinstance(data, xr.Dataset) or variable not in data:
        raise InputError(f"{name} must be the result of chamber.{call}; call that first")


def beam(beams: xr.Dataset, *, into: figure | None = None) -> figure:
    """Plot a ring's beam with and without positioning errors.

    Parameters
    ----------
    beams
        The result of `chamber.azimuth_beams`.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    _require("beams", beams, "perturbed_db", "azimuth_beams")
    design = beams.attrs["sidelobe_db"]
    traces = [
        line("Error-free", beams.ideal_db.assign_attrs(long_name="Relative level"), colour=style.SKY),
        bundle("With errors", beams.perturbed_db, colour=style.RED),
        level("Design level", design),
    ]
    return draw(traces, title="Beam on the horizon", y_limits=(design - 25, 3), into=into)


def modes(beams: xr.Dataset, *, into: figure | None = None) -> figure:
    """Plot how strongly a ring responds to each phase mode. A dip is a Bessel null.

    Parameters
    ----------
    beams
        The result of `chamber.azimuth_beams`.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    _require("beams", beams, "mode_response", "azimuth_beams")
    response = to_db(beams.mode_response).assign_attrs(described("Mode response", "dB"))
    weakest = response.isel(mode=abs(response["mode"].values) == beams.weakest_mode.item())
    traces = [line("Modes in use", response), points("Weakest", weakest, colour=style.RED, marker="diamond")]
    return draw(traces, title="Phase modes: a weak one magnifies errors", into=into)


def sidelobes(studies: xr.Dataset | Mapping[str, xr.Dataset], *, title: str = "", into: figure | None = None) -> figure:
    """Plot the mean sidelobe level against frequency.

    Parameters
    ----------
    studies
        One result of `chamber.azimuth_tolerance` or `chamber.elevation_tolerance`, which is shown with its spread, or
        several by name.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    for study in studies.values() if isinstance(studies, dict) else [studies]:
        _require("studies", study, "mean_sidelobe_db", "azimuth_tolerance or chamber.elevation_tolerance")
    if isinstance(studies, xr.Dataset):
        low, high = (studies.percentile_sidelobe_db.sel(percentile=share) for share in (5, 95))
        traces = [band("5 to 95 % of trials", low, high, colour=style.BLUE), line("Mean", studies.mean_sidelobe_db)]
    else:
        traces = [line(name, study.mean_sidelobe_db) for name, study in studies.items()]
    return draw(traces, title=title or "Sidelobes under position errors", into=into)


def _marks(
    paths: xr.Dataset, x: str, y: str, colour: str, *, name: str = "Reflections found", hollow: bool = False
) -> list[Trace]:
    across, up = paths[x], paths[y]
    places = np.stack([across.values, up.values], axis=1)
    reach = _CROWDED * np.ptp(places, axis=0) if len(places) else 0
    numbers = [""] * len(places)
    for place, number in zip(places, paths["path"].values, strict=True):
        first = (np.abs(places - place) <= reach).all(axis=1).argmax()
        numbers[first] += f", {number}" if numbers[first] else str(number)
    return [points(name, up, x=across, colour=colour, hollow=hollow), notes(numbers, up, x=across, colour=colour)]


def arrivals(
    level_db: xr.DataArray, paths: xr.Dataset | None = None, *, floor_db: float = -45, into: figure | None = None
) -> figure:
    """Show a map of the arriving waves, with the paths marked.

    Parameters
    ----------
    level_db
        The result of `chamber.angle_map` at one frequency, or of `chamber.angle_delay_map`.
    paths
        The result of `chamber.find_reflections`, or None.
    floor_db
        The lowest level on the colour scale, in dB.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    if not isinstance(level_db, xr.DataArray):
        raise InputError("level_db must be the result of chamber.angle_map or chamber.angle_delay_map; call one first")
    level_db, marks = level_db.squeeze(), []
    x = "phi" if "phi" in level_db.dims else "theta"
    y = "excess_delay" if "excess_delay" in level_db.dims else "theta"
    one = "frequency" in level_db.coords and level_db.frequency.size == 1
    at = f" at {level_db.frequency.item() / 1e9:.4g} GHz" if one else " over the band"
    if paths is not None:
        _require("paths", paths, "excess_delay", "find_reflections")
        marks = _marks(paths, x, y, "#FFFFFF", name="_paths", hollow=True)
    options: dict[str, Any] = {"limits": (floor_db, 0), "downward": y == "theta", "traces": marks}
    return image(level_db, x=x, y=y, title=f"Arrivals{at}", into=into, **options)


def _walls(room: Room, up: str, name: str) -> Trace:
    return line(
        name, np.take(getattr(room, up), [0, 0, 1, 1, 0]), x=np.take(room.x, [0, 1, 1, 0, 0]), colour=style.GREY
    )


def room_plan(
    paths: xr.Dataset | None,
    *,
    room: Room | None = None,
    view: str = "top",
    truth: xr.Dataset | None = None,
    into: figure | None = None,
) -> figure:
    """Draw the room with its rays, and the bounce points numbered as the paths are.

    Parameters
    ----------
    paths
        The result of `chamber.find_reflections` or `chamber.true_paths`. With None, only `truth` is drawn.
    room
        A `basics.Room` whose walls to draw.
    view
        "top" or "side".
    truth
        The result of `chamber.true_paths`, whose bounce points are marked by rings.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure

    Examples
    --------
    >>> from arraylab import chamber
    >>> room_plan(chamber.true_paths(), view="side").yaxis.axis_label
    'z (m)'
    """
    up = {"top": 1, "side": 2}[checks.choice("view", view, ("top", "side"))]
    shown: Any = truth if paths is None else paths
    _require("paths", shown, "x", "find_reflections")
    if shown.x.dims != ("path",):
        raise InputError(f"paths holds several scans; choose one with .isel({shown.x.dims[0]}=0).dropna('path')")
    axis, centre, source = "xyz"[up], shown.attrs["centre"], shown.attrs["transmitter"]
    bounces = shown[["x", axis]].isel(path=slice(1, None) if paths is not None else slice(0))
    across, along = (
        np.ravel([(source[i], place, centre[i], np.nan) for place in [source[i], *bounces["xyz"[i]].values]])
        for i in (0, up)
    )
    traces = [
        line("_rays", along, x=across, colour=_RAY),
        points("Transmitter", [source[up]], x=[source[0]], colour=style.BLACK, marker="triangle"),
        points("Centre of the scan", [centre[up]], x=[centre[0]], colour=style.BLUE, marker="square"),
    ]
    if truth is not None:
        _require("truth", truth, "x", "true_paths")
        traces.append(points("True", truth[axis].values[1:], x=truth.x.values[1:], colour=style.BLUE, hollow=True))
    traces += [*_marks(bounces, "x", axis, style.RED), *([] if room is None else [_walls(room, axis, "Room")])]
    title = f"Where the chamber reflects, from the {view}"
    return draw(traces, title=title, x_label="x (m)", y_label=f"{axis} (m)", equal=True, into=into)


def setup(
    room: Room, transmitter: ArrayLike, reflector: ArrayLike, radius: float, *, into: figure | None = None
) -> figure:
    """Draw the room from the top, with the probe's circle and the ray by way of one reflector.

    Parameters
    ----------
    room
        The `basics.Room`.
    transmitter, reflector
        Their (x, y, z) in metres.
    radius
        The radius of the probe's circle in metres.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    if not isinstance(room, Room):
        raise InputError("room must be a basics.Room, such as chamber.simulator.DEMO_ROOM")
    x, y, _ = np.transpose([checks.point("transmitter", transmitter), checks.point("reflector", reflector), [0, 0, 0]])
    ring = checks.number("radius", radius, above=0) * direction(90, np.linspace(0, 360, 49))
    traces = [
        _walls(room, "y", "_room"),
        line("_ray", y, x=x, colour=_RAY),
        line("_ring", ring[:, 1], x=ring[:, 0], colour=style.BLUE),
        points("_transmitter", y[:1], x=x[:1], colour=style.BLACK, marker="triangle"),
        points("_reflector", y[1:2], x=x[1:2], colour=style.RED),
    ]
    across, along = ((low - 0.2, high + 0.2) for low, high in (room.x, room.y))
    options: dict[str, Any] = {"x_limits": across, "y_limits": along, "x_label": "x (m)", "y_label": "y (m)"}
    return draw(traces, title="Drag the reflector", equal=True, into=into, **options)


def spectra(paths: xr.Dataset, *, most: int = 7, into: figure | None = None) -> figure:
    """Plot the level of the strongest reflections against frequency.

    Parameters
    ----------
    paths
        The result of `chamber.find_reflections`.
    most
        The most reflections to show.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    _require("paths", paths, "spectrum_db", "find_reflections")
    chosen = paths.spectrum_db.isel(path=slice(1, 1 + checks.count("most", most)))
    traces = [line(f"Path {part['path'].item()}", part) for part in chosen.transpose("path", ...)]
    return draw(traces, title="Reflections against frequency", into=into)


def reflectivity(zone: xr.Dataset, *, most: int = 3, into: figure | None = None) -> figure:
    """Plot the quiet zone's reflectivity as it is, and as the worst reflections are absorbed one after another.

    Parameters
    ----------
    zone
        The result of `chamber.reflectivity`.
    most
        The most reflections to absorb.
    into
        A figure from an earlier call, to redraw.

    Returns
    -------
    bokeh.plotting.figure
    """
    _require("zone", zone, "cumulative_db", "reflectivity")
    traces, numbers = [line("As it is", zone.reflectivity_db, colour=style.BLACK)], zone["path"].values
    for rank in range(min(checks.count("most", most), numbers.size)):
        name = f"{'Without' if rank == 0 else 'and without'} path {numbers[rank]:.0f}"
        traces.append(line(name, zone.cumulative_db.isel(rank=rank)))
    return draw(traces, title="Reflectivity of the quiet zone", into=into)
