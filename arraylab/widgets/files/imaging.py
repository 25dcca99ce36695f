"""The imaging job on a user's spherical or planar scan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from arraylab import arrays, io, plot
from arraylab.basics.reporting import InputError, collecting
from arraylab.imaging import faults, find_faults, simulate_element, transform
from arraylab.plot import imaging as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_SOURCES = {"Fields from a solver or range": "fields", "Sweeps on a sphere": "sweeps", "Sweeps on a plane": "planar"}
_ELEMENTS = {"From its file, or else fitted": "file", "Short dipole along x": "x", "Short dipole along y": "y"}


def _read(
    path: str,
    source: str,
    scan: str | None,
    frequency: float | None,
    radius: float | None,
    distance: float | None,
    probe: str,
    block: int | None,
    **names: Any,
) -> Call:
    chosen = reading.given(frequency=reading.hertz(frequency))
    if source == "fields":
        field = Call(io.read_field, scan or path, **chosen, **reading.given(block=block))
        return field if radius is None else field.method("assign_attrs", radius=radius)
    if source == "planar":
        sweeps = [None] * (probe == "y") + [reading.sweeps(path, **names)]
        field = Call(io.planar_scan, *sweeps, **reading.given(distance=distance))
    elif radius is None:
        raise InputError("fill in “Scan radius (m)”, which sweeps do not state")
    else:
        field = Call(io.near_field, reading.sweeps(path, **names), radius=radius)
    return field.method("sel", **chosen, method="nearest", tolerance=1e3) if chosen else field


def _summary(results: Mapping[str, Any]) -> str:
    found, against = results["result"], "" if "weights" in results["array"] else " against equal weights"
    return f"{found.faulty.sum().item()} of {found.sizes['element']} elements are faulty{against}."


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    found = results["result"]
    return {
        "Uncertain elements": str((found.status == "uncertain").sum().item()),
        "Phase centres off by": f"{1000 * np.linalg.norm(found['shift']):.1f} mm",
        "Array turned by": f"{np.linalg.norm(found.rotation):.2f}°",
        "Unexplained field": f"{found.residual_db:.0f} dB",
    }


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    with collecting():  # The summary already counts the uncertain elements.
        return [plot.table(faults(results["result"]))]


def _field(path: str | None, frequency: float) -> Call | None:
    if path is None:
        return None
    return Call(io.load, path) if path.endswith(".nc") else Call(io.read_field, path, frequency=frequency)


def _plan(source: Call, data: Any, layout: str | None, counts: Any, spacing: Any, element: str, **more: Any) -> Plan:
    frequency, pattern = reading.one_frequency(data), None
    if not layout and (counts is None or spacing is None):
        raise InputError("give the array's table, or else both its elements and its spacing")
    array = Call(io.read_array, layout) if layout else Call(arrays.rectangular, *counts, *spacing)
    if element != "file":
        pattern = Call(simulate_element, frequency, radius=math.inf, element="dipole", polarisation=element)
    golden = _field(more["golden"], frequency)
    if more["antenna_radius"] is not None and math.isfinite(data.attrs.get("radius", math.inf)):
        filtered = partial(Call, transform, antenna_radius=more["antenna_radius"])
        source, golden = filtered(source), golden and filtered(golden)
    options = reading.given(
        element_pattern=pattern or _field(more["element_file"], frequency),
        golden=golden,
        **{name: more[name] for name in ("marker", "tolerance_db", "phase_tolerance")},
    )
    result = Call(find_faults, source.method("squeeze"), array, array.method("get", "weights", 1), **options)
    tabs = {
        "Faults": [Call(figures.faults, result), Call(figures.faults, result, quantity="phase")],
        "Excitations": [Call(figures.image, result), Call(figures.image, result, quantity="phase")],
        "Pattern": [Call(figures.patterns, result, plane) for plane in ("xz", "yz")],
    }
    return Plan({"array": array, "result": result}, tabs, _summary, tiles=_tiles)


def form() -> Form:
    """The form, whose result is that of `imaging.find_faults`."""
    number, pair = partial(facts.number, required=False), partial(facts.numbers, required=False)
    names = {
        "source": controls.menu("The files are", _SOURCES, explanation="Such as .cut or .ffs; or Touchstone or CSV."),
        "scan": facts.file("Array's file", "The array's field, if the folder holds several files.", "array.cut"),
        "frequency": reading.frequency_box(),
        "radius": number("Scan radius", "m", "For a spherical near field whose files do not state it.", "0.7"),
        "distance": number("Scan distance", "m", "For planar sweeps: from the array to the scanner's z = 0.", "0.12"),
        "probe": controls.menu("Probe along", ["x", "y"], explanation="The polarisation of a planar scan's probe."),
        "block": reading.block_box(),
        **reading.sweep_boxes("th{theta}_ph{phi}_pol{chi}.s2p", "frequency=GHz"),
    }
    boxes = {
        "layout": facts.file("Array's table", "Columns x, y, z, and the intended amplitude and phase.", "array.csv"),
        "counts": pair("Or elements", "", "The counts along x and y of a centred grid with equal weights.", "8, 8"),
        "spacing": pair("And spacing", "m", "That grid's spacings along x and y.", "0.023, 0.023"),
        "element": controls.menu("Element", _ELEMENTS, explanation="The element pattern that the fit starts from."),
        "element_file": facts.file("Element's file", "The far field of one element at the origin.", "element.cut"),
        "golden": facts.file("Golden unit", "The scan of a known-good unit, as a field file or netCDF.", "golden.cut"),
        "antenna_radius": number("Antenna radius", "m", "Filters out the modes from beyond this radius.", "0.2"),
        "marker": number("Marker element", "", "One that you switched off, which shows a mirrored scan.", "10"),
        "tolerance_db": number("Amplitude tolerance", "dB", "A sound element's largest error; 1 if left empty.", "1"),
        "phase_tolerance": number("Phase tolerance", "°", "A sound element's largest error; 3 if left empty.", "3"),
    }
    words = "Give the array's field on a sphere or a plane, and say where its elements are and how they were driven."
    shown = {"source", "frequency", "radius", "distance", "layout", "counts", "spacing"}
    more = [name for name in names | boxes if name not in shown]
    return Form(Job("imaging", words, names, _read, boxes, _plan, _tables, more=more))
