"""The chamber job on a user's scan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import plot
from arraylab.chamber import find_reflections
from arraylab.plot import chamber as figures
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_COLUMNS = ("level_db", "excess_delay", "theta", "phi", "x", "y", "z", "kind")


def _summary(results: Mapping[str, Any]) -> str:
    paths = results["result"]
    return (
        f"{paths.sizes['path'] - 1} reflections above {paths.threshold_db:g} dB. "
        f"Noise hides those below {paths.detection_limit_db:.0f} dB."
    )


def _plan(source: Call, data: Any, **setup: Any) -> Plan:
    paths = Call(find_reflections, source, **reading.given(**setup))
    plots = [Call(figures.room_plan, paths), Call(figures.room_plan, paths, view="side"), Call(figures.spectra, paths)]
    return Plan({"result": paths}, plots, _summary)


def form() -> Form:
    """The form, whose result is that of `chamber.find_reflections`."""
    boxes = {
        "radius": facts.number("Radius", "m", "Of the circle that the probe follows.", "0.5"),
        "transmitter": facts.numbers("Transmitter", "m", "x, y, z; the axis is z, and 0° is +x.", "3, 0.4, 1.3"),
        "threshold_db": facts.number("Threshold", "dB", "The weakest path to report.", "-40", required=False),
    }
    words = "Give S21 over turntable angle (phi), height (z) and frequency: a file for each position, or one table."
    names = reading.sweep_boxes("az{phi}_h{z}.s2p", "z=mm")
    return Form(
        Job("chamber", words, names, reading.sweeps, boxes, _plan, lambda got: [plot.table(got["result"], _COLUMNS)])
    )
