"""The turntable job on a user's cut."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab import io
from arraylab.basics.reporting import InputError
from arraylab.plot import turntable as figures
from arraylab.turntable import filter_modes, find_offset, site_vswr
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job


def _read(path: str, source: str, plane: str, frequency: float | None, **names: Any) -> Call:
    if source == "sweeps":
        return reading.sweeps(path, **names)
    return Call(io.turntable_cut, Call(io.read_field, path, **reading.given(frequency=reading.hertz(frequency))), plane)


def _summary(results: Mapping[str, Any]) -> str:
    found = results["found"]
    if np.isnan(found.best_offset):
        raise InputError(
            "no offset found; check the distance and the antenna's radius, and that S21 is above the noise"
        )
    return (
        f"Offset {1e3 * found.best_offset:.2f} ± {1e3 * found.best_offset_uncertainty:.2f} mm at "
        f"{found.best_offset_angle:.2f}° ({found.best_quality.item()}). Least margin of the site VSWR: "
        f"{results['site'].worst_margin_db:.1f} dB, by mode filtering, which is not a certified test."
    )


def _plan(source: Call, data: Any, **setup: Any) -> Plan:
    found = Call(find_offset, source, **setup)
    setup |= {"offset": found.item("best_offset"), "offset_angle": found.item("best_offset_angle")}
    filtered, site = Call(filter_modes, source, **setup), Call(site_vswr, source, **setup)
    plots = [Call(figures.offsets, found), Call(figures.patterns, source, filtered)]
    plots += [Call(figures.site_vswr, site), Call(figures.ripple, site)]
    parts = {name: site.item(name) for name in ("site_vswr_db", "margin_db", "resolved")} | {
        "filtered": filtered.item("filtered")
    }
    bare = {name: part.method("reset_coords", drop=True) for name, part in parts.items()}
    return Plan(
        {"found": found, "filtered": filtered, "site": site, "result": found.method("assign", **bare)}, plots, _summary
    )


def form() -> Form:
    """The form, whose result is that of `turntable.find_offset` with the `filtered` cut and the site VSWR."""
    names = {
        "source": reading.source_menu(fields_first=False),
        **reading.sweep_boxes("az{phi}.s2p", "frequency=GHz"),
        "plane": controls.menu("Plane", ["xy", "zx", "zy"], explanation="Of the cut through a field."),
        "frequency": facts.number("Frequency", "GHz", "For a field file that states none.", "18", required=False),
    }
    boxes = {
        "distance": facts.number("Distance", "m", "From the axis to the fixed antenna; inf for a far field.", "3.6"),
        "antenna_radius": facts.number("Antenna radius", "m", "Of the antenna alone, without its offset.", "0.05"),
    }
    words = "Give S21 over turntable angle (phi) and frequency: a file for each angle, one table, or a field file."
    return Form(Job("turntable", words, names, _read, boxes, _plan))
