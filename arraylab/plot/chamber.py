"""Figures of the chamber job: a ring's beam and modes, error studies, maps, and the reflections in the room."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.labels import described
from arraylab.basics.propagation import Room
from arraylab.basics.units import to_db
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.images import image
from arraylab.plot.traces import Trace, band, bundle, level, line, notes, points


def beam(beams: xr.Dataset, *, into: figure | None = None) -> figure:
    """The patterns of `chamber.azimuth_beams`, with and without errors."""
    design = beams.attrs["sidelobe_db"]
    traces = [
        line("Error-free", beams.ideal_db.assign_attrs(long_name="Relative level"), colour=style.SKY),
        bundle("With errors", beams.perturbed_db, colour=style.RED),
        level("Design level", design),
    ]
    return draw(traces, title="Beam on the horizon", y_limits=(design - 25, 3), into=into)


def modes(beams: xr.Dataset, *, into: figure | None = None) -> figure:
    """How strongly the ring answers each phase mode of `chamber.azimuth_beams`. A dip is a Bessel null."""
    response = to_db(beams.mode_response).assign_attrs(described("Mode response", "dB"))
    weakest = response.isel(mode=abs(response["mode"].values) == beams.weakest_mode.item())
    traces = [line("Modes in use", response), points("Weakest", weakest, colour=style.RED, marker="diamond")]
    return draw(traces, title="Phase modes: a weak one magnifies errors", into=into)


def sidelobes(studies: xr.Dataset | Mapping[str, xr.Dataset], *, title: str = "", into: figure | None = None) -> figure:
    """The mean sidelobe level against frequency: of one study with its spread, or of several by name."""
    if isinstance(studies, xr.Dataset):
        low, high = (studies.percentile_sidelobe_db.sel(percentile=share) for share in (5, 95))
        traces = [band("5 to 95 % of trials", low, high, colour=style.BLUE), line("Mean", studies.mean_sidelobe_db)]
    else:
        traces = [line(name, study.mean_sidelobe_db) for name, study in studies.items()]
    return draw(traces, title=title or "Sidelobes under position errors", into=into)


def _marks(
    paths: xr.Dataset, x: str, y: str, colour: str, *, name: str = "Reflections found", hollow: bool = False
) -> list[Trace]:
    places = np.stack([paths[x].values, paths[y].values], axis=1)
    reach = 0.05 * np.ptp(places, axis=0) if len(places) else 0
    numbers = [""] * len(places)
    for place, number in zip(places, paths["path"].values, strict=True):
        first = (np.abs(places - place) <= reach).all(axis=1).argmax()  # Points that crowd share one label.
        numbers[first] += f", {number}" if numbers[first] else str(number)
    return [
        points(name, paths[y], x=paths[x], colour=colour, hollow=hollow),
        notes(numbers, paths[y], x=paths[x], colour=colour),
    ]


def arrivals(
    level_db: xr.DataArray, paths: xr.Dataset | None = None, *, floor_db: float = -45, into: figure | None = None
) -> figure:
    """One `chamber.angle_map` or `chamber.angle_delay_map`, with the paths of `find_reflections` marked."""
    level_db = level_db.squeeze()
    x = "phi" if "phi" in level_db.dims else "theta"
    y = "excess_delay" if "excess_delay" in level_db.dims else "theta"
    at = f" at {level_db.frequency.item() / 1e9:.4g} GHz" if "frequency" in level_db.coords else " over the band"
    marks = [] if paths is None else _marks(paths, x, y, "#FFFFFF", name="_paths", hollow=True)
    options: dict[str, Any] = {"limits": (floor_db, 0), "downward": y == "theta", "traces": marks}
    return image(level_db, x=x, y=y, title=f"Arrivals{at}", into=into, **options)


def room_plan(paths: xr.Dataset, *, room: Room | None = None, view: str = "top", into: figure | None = None) -> figure:
    """The bounce points of `chamber.find_reflections`, numbered as its paths are, from the "top" or the "side"."""
    up = {"top": "y", "side": "z"}[checks.choice("view", view, ("top", "side"))]
    centre, source = (dict(zip("xyz", paths.attrs[key], strict=True)) for key in ("centre", "transmitter"))
    bounces = paths.isel(path=slice(1, None))
    rays = {
        axis: np.ravel([(source[axis], place, centre[axis], np.nan) for place in bounces[axis].values])
        for axis in ("x", up)
    }
    traces = [
        line("_rays", xr.DataArray(rays[up], name=up), x=xr.DataArray(rays["x"], name="x"), colour="#CCCCCC"),
        points("Transmitter", [source[up]], x=[source["x"]], colour=style.BLACK, marker="triangle"),
        points("Centre of the scan", [centre[up]], x=[centre["x"]], colour=style.BLUE, marker="square"),
        *_marks(bounces, "x", up, style.RED),
    ]
    if room is not None:
        across, along = np.take(room.x, [0, 1, 1, 0, 0]), np.take(getattr(room, up), [0, 0, 1, 1, 0])
        traces.append(line("Room", along, x=across, colour=style.GREY))
    title = f"Where the chamber reflects, from the {view}"
    return draw(traces, title=title, x_label="x (m)", y_label=f"{up} (m)", equal=True, into=into)


def spectra(paths: xr.Dataset, *, most: int = 7, into: figure | None = None) -> figure:
    """The level against frequency of the `most` strongest reflections of `chamber.find_reflections`."""
    chosen = paths.spectrum_db.isel(path=slice(1, 1 + checks.count("most", most)))
    traces = [line(f"Path {part['path'].item()}", part) for part in chosen.transpose("path", ...)]
    return draw(traces, title="Reflections against frequency", into=into)
