"""The Butler job on a user's element patterns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import io, plot
from arraylab.butler import calibrate, compare, steering_study, weight_table
from arraylab.plot import butler as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_METHODS = {"Diagonal: a weight a port": "diagonal", "Circulant": "circulant", "Full matrix": "full"}


def _read(path: str, source: str, frequency: float | None, turned: bool, **names: Any) -> Call:
    options = reading.given(frequency=reading.hertz(frequency), turned=turned or None)
    if source == "sweeps":
        return Call(io.element_patterns, reading.sweeps(path, **names), **options)
    return Call(io.element_patterns, path, **options, **reading.given(pattern=names["pattern"]))


def _summary(results: Mapping[str, Any]) -> str:
    beams, steering = results["beams"], results["steering"]
    return (
        f"Sidelobes at {beams.raw_sidelobe_db:.1f} dB without compensation and {beams.compensated_sidelobe_db:.1f} dB "
        f"with it; {steering.worst_sidelobe_db:.1f} dB at the worst steering angle."
    )


def _plan(source: Call, data: Any, radius: float, sidelobe_db: float | None, method: str) -> Plan:
    calibration = Call(calibrate, source, radius=radius, frequency=reading.one_frequency(data), method=method)
    level = -40 if sidelobe_db is None else sidelobe_db
    beams, steering = (Call(study, source, calibration, sidelobe_db=level) for study in (compare, steering_study))
    steps = {"calibration": calibration, "beams": beams, "steering": steering}
    plots = [Call(figures.beams, beams), Call(figures.steering, steering)]
    return Plan(steps | {"result": Call(weight_table, calibration)}, plots, _summary)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    return [plot.table(results["result"])]


def form() -> Form:
    """The form, whose result is that of `butler.weight_table`: the weights to build."""
    names = {
        "source": reading.source_menu(fields_first=False),
        "frequency": reading.frequency_box(),
        "turned": controls.switch("The array turned", explanation="phi is the table's anticlockwise angle."),
        **reading.sweep_boxes("el{element}_az{phi}.s2p", "phi=rad"),
    }
    boxes = {
        "radius": facts.number("Radius", "m", "Of the ring.", "0.029"),
        "sidelobe_db": facts.number("Sidelobe level", "dB", "Of the taper, for the plots.", "-40", required=False),
        "method": controls.menu("Compensation", _METHODS, explanation="What you are willing to build."),
    }
    words = "Give each element's pattern round the whole circle, with the phase referred to the centre of the ring."
    return Form(Job("butler", words, names, _read, boxes, _plan, _tables))
