"""The imaging job on a user's spherical scan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from arraylab import arrays, io, plot
from arraylab.basics.reporting import InputError
from arraylab.imaging import diagnose, excitations, faults, simulate_element, transform
from arraylab.plot import imaging as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_ELEMENTS = {"From its file": "file", "Short dipole along x": "x", "Short dipole along y": "y"}


def _read(
    path: str, source: str, scan: str | None, frequency: float | None, radius: float | None, **names: Any
) -> Call:
    chosen = reading.given(frequency=reading.hertz(frequency))
    if source == "fields":
        field = Call(io.read_field, scan or path, **chosen)
        return field if radius is None else field.method("assign_attrs", radius=radius)
    if radius is None:
        raise InputError("fill in “Scan radius (m)”, which sweeps do not state")
    field = Call(io.near_field, reading.sweeps(path, **names), radius=radius)
    return field.method("sel", **chosen, method="nearest", tolerance=1e3) if chosen else field


def _summary(results: Mapping[str, Any]) -> str:
    found, diagnosis = results["found"], results["result"]
    against = "" if "weights" in results["array"] else " against equal weights"
    return (
        f"{diagnosis.faulty.sum().item()} of {found.sizes['element']} elements are faulty{against}. "
        f"The fit leaves {found.residual_db:.0f} dB of the field unexplained."
    )


def _array(layout: str | None, counts: Any, spacing: Any) -> Call:
    if layout:
        return Call(io.read_array, layout)
    if counts is None or spacing is None:
        raise InputError("give the array's table, or else both its elements and its spacing")
    return Call(arrays.rectangular, *counts, *spacing)


def _element(kind: str, file: str | None, frequency: float) -> Call:
    if kind != "file":
        return Call(simulate_element, frequency, radius=math.inf, element="dipole", polarisation=kind)
    if file is None:
        raise InputError("fill in “Element's file”, or choose a dipole as the element")
    return Call(io.read_field, file, frequency=frequency)


def _plan(source: Call, data: Any, element: str, element_file: str | None, antenna_radius: Any, **layout: Any) -> Plan:
    frequency, array = reading.one_frequency(data), _array(**layout)
    near = math.isfinite(data.attrs.get("radius", math.inf))
    field = Call(transform, source, **reading.given(antenna_radius=antenna_radius)) if near else source
    far_field = field.method("squeeze")
    pattern = _element(element, element_file, frequency)
    intended = array.method("get", "weights", 1)
    found = Call(excitations, far_field, array, element_pattern=pattern.method("squeeze"), intended=intended)
    diagnosis = Call(diagnose, found, intended)
    result = diagnosis.method("assign", excitation=found.item("excitation"), uncertainty=found.item("uncertainty"))
    plots = [Call(figures.image, found), Call(figures.image, found, quantity="phase")]
    plots += [Call(figures.faults, diagnosis), Call(figures.faults, diagnosis, quantity="phase")]
    steps = {"far_field": far_field, "array": array, "element": pattern, "found": found, "diagnosis": diagnosis}
    return Plan(steps | {"result": result}, plots, _summary)


def form() -> Form:
    """The form, whose result is that of `imaging.diagnose` with each `excitation` and its `uncertainty`."""
    names = {
        "source": reading.source_menu(fields_first=True),
        "scan": facts.file("Array's file", "Its field, if there are several files.", "array.cut"),
        "frequency": reading.frequency_box(),
        "radius": facts.number("Scan radius", "m", "For a near field that does not state it.", "0.7", required=False),
        **reading.sweep_boxes("th{theta}_ph{phi}_pol{chi}.s2p", "frequency=GHz"),
    }
    boxes = {
        "element": controls.menu("Element", _ELEMENTS, explanation="A wrong pattern gives false faults."),
        "element_file": facts.file("Element's file", "The far field of one element at the origin.", "element.cut"),
        "layout": facts.file("Array's table", "Columns x, y, z, and the intended amplitude and phase.", "array.csv"),
        "counts": facts.numbers(
            "Or elements", "", "Along x and y, centred, with equal weights.", "8, 8", required=False
        ),
        "spacing": facts.numbers("And spacing", "m", "Along x and y.", "0.023, 0.023", required=False),
        "antenna_radius": facts.number(
            "Antenna radius", "m", "Of the least sphere that holds it.", "0.2", required=False
        ),
    }
    words = "Give the array's near or far field on a sphere, the far field of one element, and where the elements are."
    return Form(Job("imaging", words, names, _read, boxes, _plan, lambda got: [plot.table(faults(got["diagnosis"]))]))
