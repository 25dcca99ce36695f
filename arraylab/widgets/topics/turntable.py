"""The turntable explorer: drag the assumed offset, and watch the modes bunch up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab.basics.units import to_db
from arraylab.plot import turntable as figures
from arraylab.quality import Faults, repair
from arraylab.turntable import cost_curves, filter_modes, mode_coefficients, simulate
from arraylab.turntable.simulator import ANTENNAS
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.turntable import form

_ANTENNAS = {
    "Vertical dipole": "vertical",
    "Horizontal dipole, 0°": "horizontal_0",
    "Horizontal dipole, 90°": "horizontal_90",
    "Directive": "directive",
}
_BANDS = {"10 GHz": 10e9, "1 GHz": 1e9, "20 MHz": 20e6}
_CABLES = {"Radiates at −60 dB": -60.0, "Radiates at −10 dB": -10.0, "Radiates at −2 dB": -2.0}
_FAULTS: dict[str, dict[str, Any]] = {
    "Lost sweep": {"lost": [100]},
    "Leakage": {"leakage_db": -6.0},
    "Drift": {"drift_deg": 60.0, "drift_db": 2.0},
}
_REPAIRED = ", repaired"
_DISTANCE, _ANGLE, _REACH, _WALL = 3.6, 25.0, 0.06, 2.0


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    truth, filtered = results["cut"].true_pattern.values, results["result"]
    before, after = (
        to_db(np.linalg.norm(filtered[name].values - truth) / np.linalg.norm(truth))
        for name in ("translated", "filtered")
    )
    return {
        "Assumed offset": f"{1e3 * filtered.offset.item():.1f} mm",
        "Modes kept": f"±{filtered.highest_mode.item()}",
        "Complex error, unfiltered": f"{before:+.1f} dB",
        "Complex error, filtered": f"{after:+.1f} dB",
    }


def _plan(offset_error: float, offset: float, frequency: float, bandwidth: float, fault: str, **scene: Any) -> Plan:
    centre, assumed = round(frequency * 1e9, 0), round(offset + offset_error / 1e3, 6)
    scene |= {"offset": offset, "offset_angle": _ANGLE, "distance": _DISTANCE}
    if faults := _FAULTS.get(fault.removesuffix(_REPAIRED)):
        scene["faults"] = Call(Faults, **faults)
    band = Call(np.linspace, centre - bandwidth / 2, centre + bandwidth / 2, 21)
    drifts = fault.startswith("Drift")  # That shows in whole sweeps, at both 0° and 360°.
    sweep = Call(simulate, frequency=band, **scene, **({"phi": Call(np.arange, 361)} if drifts else {}))
    mended = Call(repair, sweep) if drifts and fault.endswith(_REPAIRED) else sweep
    cut, given = (part.method("sel", frequency=centre, method="nearest") for part in (sweep, mended))
    sized = {"distance": _DISTANCE, "offset_angle": _ANGLE, "antenna_radius": ANTENNAS[scene["antenna"]]}
    cure = {"repair": fault.endswith(_REPAIRED)}
    filtered = Call(filter_modes, given, offset=assumed, window="rectangular", **cure, **sized)
    offsets = Call(np.linspace, round(offset - _REACH, 6), round(offset + _REACH, 6), 241)
    spectra = {
        "As measured": Call(mode_coefficients, cut),
        "Translated": Call(mode_coefficients, filtered.item("translated")),
    }
    costs = Call(cost_curves, sweep, offsets=offsets, **sized)
    tabs = {
        "Modes and pattern": [
            Call(figures.modes, spectra, highest=filtered.item("highest_mode")),
            Call(figures.patterns, cut, filtered, truth=cut.item("true_pattern")),
        ],
        "Finding the offset": [Call(figures.costs, costs, assumed=assumed)],
    }
    return Plan(
        {"sweep": sweep, "cut": cut, "result": filtered},
        tabs,
        tiles=_tiles,
        on_request={"costs": costs},
        setup=Call(figures.setup, offset, _ANGLE, _DISTANCE, wall=_WALL, title="Drag the antenna on the table"),
        on_drag={
            "setup": lambda x, y: {"offset": float(np.hypot(x, y))},
            "Finding the offset": lambda x, y: {"offset_error": x - 1e3 * offset},
        },
    )


def turntable() -> Explorer:
    """Explore how the right offset gathers an antenna's modes, and lets a filter separate them from the multipath.

    Returns
    -------
    Explorer
        Its ``result`` is that of `turntable.filter_modes` for the assumed offset, with a rectangular filter. Its form
        ``files`` cleans a cut from your own files.

    Examples
    --------
    >>> explorer = turntable()  # doctest: +SKIP
    >>> explorer.controls["offset_error"].value = 0  # doctest: +SKIP
    """
    slider, menu = controls.slider, controls.menu
    drag, moved = "At zero the antenna's modes gather at 0.", "More offset spreads the echoes' modes."
    knobs = {
        "offset_error": slider("Assumed − true offset", 8.0, min=-60, max=60, step=0.25, unit="mm", explanation=drag),
        "offset": slider("True offset", 0.6, min=0.06, max=1.0, step=0.01, unit="m", explanation=moved),
        "frequency": slider(
            "Frequency", 26.0, min=18, max=40, step=0.5, unit="GHz", explanation="It sets the mode filter's width."
        ),
        "reflection_db": slider(
            "Reflections", -20.0, min=-50, max=-6, step=1, unit="dB", explanation="The multipath over the direct path."
        ),
        "antenna": menu("Antenna", _ANTENNAS, explanation="A horizontal dipole has two nulls."),
        "fault": menu(
            "Fault of the VNA",
            ["None", *(name + cure for name in _FAULTS for cure in ("", _REPAIRED))],
            explanation="See it as measured, and then repaired.",
        ),
        "bandwidth": menu("Bandwidth", _BANDS, explanation="Only the time-of-arrival method uses it."),
        "cable_db": menu("Cable", _CABLES, explanation="The feed cable sways as the table turns."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 0.6 m": {"offset_error": 0.0, "frequency": 37.0},
        "Paper, 0.1 m": {"offset_error": 0.0, "frequency": 37.0, "offset": 0.1},
        "Nulls": {"offset_error": 0.0, "antenna": "horizontal_0"},
        "Narrow band": {"offset_error": 0.0, "bandwidth": 20e6},
    }
    title, more = "Turntable: the offset that gathers the modes", ["frequency", "bandwidth", "cable_db"]
    return Explorer(knobs, _plan, title=title, presets=presets, files=form, more=more)
