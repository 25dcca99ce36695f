"""The chamber explorer: a reflector to move and find, and the beam of the synthetic ring that finds it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab import chamber as job
from arraylab import quality
from arraylab.basics import Room, Scatterer
from arraylab.chamber.design import paper
from arraylab.plot import chamber as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.chamber import form

_CURES = {"None, as in the paper": "none", "Damping": "damping", "A second ring": "rings", "Cardioids": "cardioid"}
_KEYWORDS: dict[str, dict[str, Any]] = {"damping": {"damping": 0.002}, "cardioid": {"element": "cardioid"}}
_TRIALS = (100, 10_000)

_TRANSMITTER = (3.0, 0.4, 1.3)
_ROOM = Call(Room, (-2.5, 5.0), (-3.0, 2.5), (0.0, 4.5), walls=(0.0, 0.0, 0.0, 0.1), floor=-1.0)
#: The room is scanned at 60 angles, so that the search takes under a second.
_GRID = {"z": Call(np.linspace, 1.16, 1.64, 7), "frequency": Call(np.linspace, 0.6e9, 1.8e9, 61)}
_ANGLES = 60
_PROBES: dict[str, dict[str, Any]] = {
    "Isotropic": {},
    "Horn": {"probe": Call(job.Horn, 0.3, 0.2, 0.3), "polarisation": "vertical"},
    "Horizontal dipole": {"polarisation": "horizontal"},
}
_FAULTS: dict[str, dict[str, Any]] = {
    "None": {},
    "Mast leans 1°": {"lean": 1.0},
    "Zero off by 8°": {"angle_zero": 8.0},
    "Drift of 20°": {"faults": Call(quality.Faults, drift_deg=20)},
    "Leakage": {"faults": Call(quality.Faults, leakage_db=-10)},
    "Lost sweeps": {"faults": Call(quality.Faults, lost=[70, 200, 330])},
}
#: The reflector counts as found if a bounce point lies within this many metres of it.
_FOUND = 0.3
_MORE = ("epsilon", "cure", "paper", "x", "y", "z", "size", "probe", "fault", "repair")


def _tiles(results: Mapping[str, Any], place: tuple[float, float, float]) -> dict[str, str]:
    study, found = results["result"], "searching…"
    if (paths := results.get("paths")) is not None:
        apart = np.linalg.norm(np.column_stack([paths.x, paths.y, paths.z]) - place, axis=1)
        found = f"{paths.level_db.values[apart.argmin()]:.0f} dB, {100 * apart.min():.1f} cm off"
        found = found if apart.min() < _FOUND else "not found"
    return {
        "Reflector": found,
        f"Mean sidelobe ({study.trials:,} trials)": f"{study.mean_sidelobe_db.item():.1f} dB",
        "HPBW": f"{study.beamwidth.item():.1f}°",
        "Phase modes": f"{study.virtual_elements.item()}",
    }


def _ring(n: int, radius: float, hertz: float, cure: str, as_paper: bool) -> dict[str, Any]:
    """The ring's arguments of `azimuth_tolerance`."""
    ring = {"radius": radius, "frequency": hertz} | (paper.conventions(n, radius, hertz) if as_paper else {})
    if cure == "rings":
        ring["radius"] = (ring["radius"], round(0.975 * ring["radius"], 9))  # type: ignore[assignment]
    return {"n": n, **ring, **_KEYWORDS.get(cure, {})}


def _plan(
    *,
    n: int,
    radius: float,
    frequency: float,
    cure: str,
    paper: bool,
    x: float,
    y: float,
    z: float,
    size: float,
    probe: str,
    fault: str,
    repair: bool,
    **options: Any,
) -> list[Plan]:
    ring = _ring(n, radius, round(frequency * 1e9, 0), cure, paper) | options
    beams = Call(job.azimuth_beams, trials=3, **ring)
    quick, full = (Call(job.azimuth_tolerance, trials=trials, **ring) for trials in _TRIALS)

    place, length = (x, y, z), round(math.sqrt(10 ** (size / 10) / (4 * math.pi)), 4)
    scene = {"transmitter": _TRANSMITTER, "room": _ROOM, "scatterers": [Call(Scatterer, place, length)], **_GRID}
    bench = {"radius": radius, "n": _ANGLES, "angle_error": options["angle_error"], **_PROBES[probe], **_FAULTS[fault]}
    truth, scan = Call(job.true_paths, **scene), Call(job.simulate, **bench, **scene)
    paths = Call(job.find_reflections, scan, radius=radius, transmitter=_TRANSMITTER, max_paths=8, repair=repair)

    def stage(study: Call, found: Call | None) -> Plan:
        tabs = {
            "Room": Call(figures.room_plan, found, room=_ROOM, truth=truth),
            "From the side": Call(figures.room_plan, found, room=_ROOM, truth=truth, view="side"),
            "Reflectivity": Call(figures.reflectivity, Call(job.reflectivity, found or truth)),
            "Beam": Call(figures.beam, beams),
            "Phase modes": Call(figures.modes, beams),
        }
        return Plan(
            {"result": study, "room": _ROOM} | ({"scan": scan, "paths": found} if found else {}),
            tabs,
            on_request={"beams": beams},
            tiles=lambda results: _tiles(results, place),
            setup=Call(figures.setup, _ROOM, _TRANSMITTER, place, radius),
            on_click={"setup": _move, "Room": _move, "From the side": _lift},
            on_drag={"setup": _move, "Room": _move, "From the side": _lift},
        )

    return [stage(quick, None), stage(quick, paths), stage(full, paths)]


def _move(x: float, y: float) -> dict[str, float]:
    return {"x": x, "y": y}


def _lift(x: float, y: float) -> dict[str, float]:
    return {"x": x, "z": y}


def chamber() -> Explorer:
    """Move a reflector about a simulated chamber and watch it being found, and explore the ring that scans for it.

    The first tabs show the room, which is scanned at 7 heights and 60 angles from 0.6 to 1.8 GHz, with the chosen
    radius and position error. The last two show the beam of a uniform circular array (UCA) of N positions.

    Returns
    -------
    Explorer
        Its `.result` is that of `chamber.azimuth_tolerance`: at once from 100 trials, and then from 10,000. After
        ``.wait()``, ``.results["paths"]`` is that of `chamber.find_reflections`.
    """

    def coordinate(name: str, value: float, low: float, high: float, step: float = 0.05) -> Any:
        text = "Or drag the reflector in the room."
        return controls.slider(f"Reflector {name}", value, min=low, max=high, step=step, unit="m", explanation=text)

    knobs = {
        "radius": controls.radius(),
        "n": controls.element_count(),
        "sidelobe_db": controls.sidelobe_level(),
        "angle_error": controls.position_error(),
        "frequency": controls.slider(
            "Frequency", 1.0, min=0.5, max=6.0, step=0.01, unit="GHz", explanation="Each has its own Bessel nulls."
        ),
        "epsilon": controls.epsilon(),
        "cure": controls.menu("Cure for nulls", _CURES, explanation="Give up weak modes, or fill them in."),
        "paper": controls.switch("As in the paper", explanation="Its mode counts, its radii, and c = 3·10⁸ m/s."),
        "x": coordinate("x", -1.6, -2.4, 4.9),
        "y": coordinate("y", -1.5, -2.9, 2.4),
        "z": coordinate("z", 2.25, 0.25, 4.25, 0.1),  # Never level with the transmitter or a ring, so never on them.
        "size": controls.slider(
            "Its cross-section",
            -5,
            min=-30,
            max=5,
            step=1,
            unit="dBsm",
            explanation="Radar cross-section (RCS), over 1 m².",
        ),
        "probe": controls.menu("Probe", list(_PROBES), explanation="Its pattern is learnt from the direct path."),
        "fault": controls.menu("Fault of the bench", list(_FAULTS), explanation="The fit measures and corrects it."),
        "repair": controls.switch("Repair sweeps", True, explanation="Remove leakage, and leave out bad sweeps."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 1 GHz": {"paper": True},
        "Paper, 6 GHz": {"paper": True, "frequency": 6.0},
        "Two rings, 6 GHz": {"frequency": 6.0, "cure": "rings"},
    }
    title = "Chamber: find the reflector with a synthetic aperture"
    return Explorer(knobs, _plan, title=title, presets=presets, files=form, more=_MORE)
