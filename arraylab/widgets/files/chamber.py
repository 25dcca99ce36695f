"""The chamber job on a user's scan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import io, plot
from arraylab.chamber import find_reflections, reflectivity
from arraylab.plot import chamber as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_PATHS = ("level_db", "excess_delay", "theta", "phi", "x", "y", "z", "position_uncertainty", "kind")
_ADVICE = ("path", "x", "y", "z", "improvement_db")


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    paths = results["result"]
    return {
        "Reflections": f"{paths.sizes['path'] - 1} above {paths.threshold_db:g} dB",
        "Worst reflectivity": f"{results['zone'].reflectivity_db.max():.1f} dB",
        "Detection limit": f"{paths.detection_limit_db:.0f} dB",
        "Fitted radius": f"{paths.fitted_radius:.3f} m",
        "Angle zero": f"{paths.angle_zero:+.1f}°",
    }


def _plan(source: Call, data: Any, *, probe: str | None, keep: float | None, repair: bool, **setup: Any) -> Plan:
    options = reading.given(probe=probe and Call(io.read_pattern, probe), repair=None if repair else False, **setup)
    paths = Call(find_reflections, source, **options)
    zone = Call(reflectivity, paths, **reading.given(keep=None if keep is None else [keep]))
    tabs = {
        "Room": [Call(figures.room_plan, paths), Call(figures.room_plan, paths, view="side")],
        "What to absorb": [Call(figures.reflectivity, zone)],
        "Spectra": [Call(figures.spectra, paths)],
    }
    return Plan({"result": paths, "zone": zone}, tabs, tiles=_tiles)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    return [plot.table(results["result"], _PATHS), plot.table(results["zone"], _ADVICE)]


def form() -> Form:
    """The form, whose result is that of `chamber.find_reflections`."""
    boxes = {
        "radius": facts.number("Radius", "m", "The radius of the probe's circle, to 20 %.", "0.5"),
        "transmitter": facts.numbers("Transmitter", "m", "Its x, y, z. The axis is z, and 0° is +x.", "3, 0.4, 1.3"),
        "threshold_db": facts.number("Threshold", "dB", "The weakest path to report.", "-40", required=False),
        "keep": facts.number(
            "Floor's path", "", "The number of a path that is not to be absorbed.", "1", required=False
        ),
        "probe": facts.file("Probe's pattern", "A complex cut, with 0° facing outward.", "probe.nc"),
        "repair": controls.switch("Repair", True, explanation="Remove leakage, and leave out bad sweeps."),
    }
    words = "Give S21 over turntable angle (phi), height (z) and frequency: a file for each position, or one table."
    names = reading.sweep_boxes("az{phi}_h{z}.s2p", "z=mm")
    more = {*boxes, *names} - {"radius", "transmitter", "pattern", "units"}
    return Form(Job("chamber", words, names, reading.sweeps, boxes, _plan, _tables, more=sorted(more)))
