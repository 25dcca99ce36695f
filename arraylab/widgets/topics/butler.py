"""The Butler explorer: a ring of coupled monopoles, and what compensation does to its beam."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from arraylab.butler import calibrate, centre, compare, simulate, steering_study
from arraylab.butler.simulator import THESIS_FREQUENCY, THESIS_RADIUS
from arraylab.plot import butler as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.butler import form

_METHODS = {"Full matrix": "full", "Circulant matrix": "circulant", "Diagonal Λ": "diagonal", "None": "none"}
_MOUNTINGS = {"On the axis": "on", "10 mm off the axis": "off", "10 mm off, then centred": "centred"}


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    beams = results["result"]
    return {
        "Raw sidelobes": f"{beams.raw_sidelobe_db:.1f} dB",
        "Compensated": f"{beams.compensated_sidelobe_db:.1f} dB",
        "At the worst angle": f"{results['steering'].worst_sidelobe_db:.1f} dB",
        "HPBW": f"{beams.beamwidth:.0f}°",
        "Phase modes": f"{beams.virtual_elements}",
    }


def _steer_toward(x: float, y: float) -> dict[str, float]:
    return {"steer": math.degrees(math.atan2(y, x))}


def _plan(
    radius: float,
    n: int,
    sidelobe_db: float,
    steer: float,
    method: str,
    position_error: float,
    own: bool,
    mounting: str,
    recabled: bool,
) -> Plan:
    ring = (n, radius, THESIS_FREQUENCY)
    errors = {"position_error": round(position_error / 1e3, 9), "distribution": "fixed"} if position_error else {}
    faults: dict[str, Any] = {} if mounting == "on" else {"offset": (0.008, 0.006)}
    faults |= {"phase_repeatability": 3.0} if recabled else {}
    built, measured = Call(simulate, *ring, **errors), Call(simulate, *ring, **(errors if own else {}), **faults)
    measured = Call(centre, measured, radius=radius) if mounting == "centred" else measured
    calibration = Call(calibrate, measured, radius=radius, frequency=THESIS_FREQUENCY, method=method)
    beams = Call(compare, built, calibration, sidelobe_db=sidelobe_db, steer=steer)
    study = Call(steering_study, built, calibration, sidelobe_db=sidelobe_db)
    tabs = {
        "Beam": Call(figures.beams, beams),
        "Polar": Call(figures.beams, beams, polar=True),
        "Steering": Call(figures.steering, study),
        "Weights": Call(figures.compensation, calibration),
    }
    steps = {"patterns": built, "calibration": calibration, "result": beams, "steering": study}
    setup = Call(figures.setup, Call(simulate, *ring, **errors, **faults), beams)
    hidden = [] if position_error else ["own"]  # Without displacements, this copy is the design.
    return Plan(steps, tabs, tiles=_tiles, setup=setup, on_drag=_steer_toward, on_click=_steer_toward, hidden=hidden)


def butler() -> Explorer:
    """Explore how coupling spoils the beam of a ring behind a Butler matrix, and how much compensation restores.

    The ring is of simulated monopoles at 5.2 GHz. Faults of the measurement spoil only the calibration: the beams are
    always those of the true ring.

    Returns
    -------
    Explorer
        Its `.result` is that of `butler.compare`. `.results` also holds the patterns, the calibration and the steering
        study.

    Examples
    --------
    >>> explorer = butler()
    >>> explorer.set(method="none")
    >>> round(float(explorer.result.compensated_sidelobe_db))
    -15
    """
    knobs = {
        "radius": controls.radius(
            THESIS_RADIUS, min=0.012, max=0.08, step=0.00005, explanation="λ is 0.0577 m; the thesis takes Nλ/16."
        ),
        "n": controls.element_count(8, min=4, max=20, explanation="More elements carry more phase modes."),
        "sidelobe_db": controls.sidelobe_level(min=-60.0),
        "steer": controls.slider(
            "Steering", 0.0, min=-180.0, max=180.0, step=0.5, unit="°", explanation="An element lies at 0°."
        ),
        "method": controls.menu("Compensation", _METHODS, explanation="N² weights, N, or one for each mode."),
        "position_error": controls.slider(
            "Displacement",
            0.0,
            min=0.0,
            max=1.0,
            step=0.05,
            unit="mm",
            explanation="Each element moves in a random direction.",
        ),
        "own": controls.switch("Calibrate this copy", explanation="Otherwise it gets the design's weights."),
        "mounting": controls.menu("Mounting", _MOUNTINGS, explanation="Where the ring stood when it was measured."),
        "recabled": controls.switch("Cable moved, 3° rms", explanation="Diagonal weights average this out."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Thesis": {},
        "Built to 0.2 mm": {"position_error": 0.2, "method": "diagonal"},
        "Between elements": {"steer": 22.5},
        "Bessel null": {"radius": 0.02205},
        "Off the axis": {"mounting": "off"},
        "12 elements": {"n": 12},
    }
    title, more = (
        "Butler matrix: coupling",
        ["position_error", "own", "mounting", "recabled"],
    )
    return Explorer(knobs, _plan, title=title, presets=presets, files=form, more=more)
