"""The turntable job on a user's cut."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from arraylab import io, plot, quality
from arraylab.basics.reporting import InputError
from arraylab.basics.units import FLOOR_DB, from_db
from arraylab.plot import turntable as figures
from arraylab.timedomain.sweeps import FEWEST_FREQUENCIES
from arraylab.turntable import clean_pattern, filter_modes, find_offset, site_vswr
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

#: The summary gives the uncertainty of the pattern down to this level below its peak.
_BEAM_DB = -10


def _read(path: str, source: str, plane: str, frequency: float | None, block: Any, **names: Any) -> Call:
    if source == "sweeps":
        return reading.sweeps(path, **names)
    field = Call(io.read_field, path, **reading.given(frequency=reading.hertz(frequency), block=block))
    return Call(io.turntable_cut, field, plane)


def _summary(results: Mapping[str, Any]) -> str:
    found, clean = results["found"], results["clean"]
    if np.isnan(found.best_offset):
        raise InputError(
            "no offset found; check the distance and the antenna's radius, and that S21 is above the noise"
        )
    if found.best_quality.item() in ("poor fit", "ambiguous"):
        return f"This scan gives no reliable pattern or offset ({found.best_quality.item()}). See the warnings below."
    level = abs(clean.pattern).where(clean.in_band == 1)
    uncertainty = clean.uncertainty_db.where(level > level.max("phi") * from_db(_BEAM_DB)).median()
    steps = "mode filtered" if clean.gate_start.isnull().all() else "time gated and mode filtered"
    sentences = [
        f"The clean pattern is {steps}. Within {-_BEAM_DB} dB of its peak it is typically uncertain by "
        f"{uncertainty:.2f} dB.",
        f"The offset is {1e3 * found.best_offset:.1f} ± {1e3 * found.best_offset_uncertainty:.2g} mm at "
        f"{found.best_offset_angle:.1f}° ({found.best_quality.item()}).",
    ]
    if not found.in_band.all():
        low, high = np.quantile(found.frequency[found.in_band == 1], [0, 1]) / 1e9
        sentences.append(f"Both are judged where the antenna works, from {low:.4g} to {high:.4g} GHz.")
    if "site" in results and np.isfinite(margin := results["site"].worst_margin_db):
        sentences.append(f"The site VSWR's least margin is {margin:.1f} dB, by mode filtering, not a certified test.")
    return " ".join(sentences)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    findings, removed = results["findings"], results["clean"].removed_db
    columns = [findings[name].values.tolist() for name in ("kind", "place", "description", "advice")]
    rows = [list(row) for row in zip(*columns, strict=True)] or [["none", "", "The scan shows no fault.", ""]]
    tables = [plot.Table(["Finding", "Where", "What", "What to do"], rows)]
    if removed.ndim == 1:
        amounts = [f"{level:.1f}" if level > FLOOR_DB else "nothing" for level in removed.values]
        steps = [list(row) for row in zip(removed.step.values, amounts, strict=True)]
        tables.append(plot.Table(["Step", "Power removed, relative to the pattern (dB)"], steps))
    return tables


def _scaled(pair: tuple[float, float] | None, unit: float) -> tuple[float, ...] | None:
    return None if pair is None else tuple(float(f"{value * unit:.12g}") for value in pair)


def _plan(
    source: Call,
    data: Any,
    *,
    shown: float | None,
    band: tuple[float, float] | None,
    gate: tuple[float, float] | None,
    probe_beamwidth: float | None,
    cable_stability: float | None,
    rate_site: bool,
    **setup: Any,
) -> Plan:
    within = reading.given(band=_scaled(band, 1e9))
    options = reading.given(gate=_scaled(gate, 1e-9), probe_beamwidth=probe_beamwidth)
    clean = Call(clean_pattern, source, **setup, **options)
    found = Call(find_offset, source, **setup, **within, **reading.given(cable_stability=cable_stability))
    setup |= {"offset": clean.item("offset"), "offset_angle": clean.item("offset_angle")}
    filtered = Call(filter_modes, source, **setup)
    steps = {"findings": Call(quality.check, source), "clean": clean, "found": found, "filtered": filtered}
    parts = {name: clean.item(name) for name in ("pattern", "uncertainty_db")} | {"filtered": filtered.item("filtered")}
    plots = [Call(figures.patterns, source, clean, **reading.given(frequency=reading.hertz(shown)))]
    if data.sizes.get("frequency", 1) >= FEWEST_FREQUENCIES:
        plots += [Call(figures.response, source, clean, zoom=True), Call(figures.response, source, clean)]
    tabs = {"Pattern": plots, "Offset": [Call(figures.offsets, found)]}
    if rate_site:
        site = steps["site"] = Call(site_vswr, source, **setup, **within)
        parts |= {name: site.item(name) for name in ("site_vswr_db", "margin_db", "resolved", "supported")}
        tabs["Site VSWR"] = [Call(figures.site_vswr, site), Call(figures.ripple, site)]
    bare = {name: part.method("reset_coords", drop=True) for name, part in parts.items()}
    return Plan(steps | {"result": found.method("assign", **bare)}, tabs, _summary)


def form() -> Form:
    """The form, whose result is that of `turntable.find_offset` with the clean `pattern` and the site VSWR."""
    names = {
        "source": reading.source_menu(fields_first=False),
        **reading.sweep_boxes("az{phi}.s2p", "frequency=GHz"),
        "plane": controls.menu("Plane", ["xy", "zx", "zy"], explanation="The plane of the cut through a field."),
        "frequency": facts.number("Frequency", "GHz", "For a field file that states none.", "18", required=False),
        "block": reading.block_box(),
    }
    number, pair = partial(facts.number, required=False), partial(facts.numbers, required=False)
    boxes = {
        "distance": facts.number("Distance", "m", "From the axis to the fixed antenna; inf for a far field.", "3.6"),
        "antenna_radius": facts.number("Antenna radius", "m", "Of the antenna under test, without its offset.", "0.05"),
        "shown": number("Show the pattern at", "GHz", "By default, the middle of the working band.", "5.5"),
        "band": pair("Band", "GHz", "The band to report. By default, where the antenna works.", "4.8, 5.2"),
        "gate": pair("Time gate", "ns", "From the direct path's peak. By default it is found.", "-1, 4"),
        "probe_beamwidth": number("Fixed antenna's HPBW", "°", "Its half-power beamwidth, to correct for.", "25"),
        "cable_stability": number("Cable stability", "°", "The phase change as it flexes; 5° if left empty.", "2"),
        "rate_site": controls.switch("Site VSWR", True, explanation="This needs a nearly omnidirectional antenna."),
    }
    words = "Give S21 over turntable angle (phi) and frequency: a file for each angle, one table, or a field file."
    more = [name for name in names | boxes if name not in ("distance", "antenna_radius", "shown", "source")]
    return Form(Job("turntable", words, names, _read, boxes, _plan, _tables, more))
