"""The Butler explorer: a ring of coupled monopoles, and what compensation does to its beam."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab.butler import calibrate, compare, simulate, steering_study
from arraylab.butler.simulator import THESIS_FREQUENCY, THESIS_RADIUS
from arraylab.plot import butler as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.butler import form

_METHODS = {"Full matrix": "full", "Circulant matrix": "circulant", "Diagonal Λ": "diagonal", "None": "none"}


def _summary(results: Mapping[str, Any]) -> str:
    beams = results["result"]
    return (
        f"Sidelobes of the simulated monopoles at 5.2 GHz: {beams.raw_sidelobe_db:.1f} dB raw and "
        f"{beams.compensated_sidelobe_db:.1f} dB compensated ({results['steering'].worst_sidelobe_db:.1f} dB at the "
        f"worst steering angle); an ideal ring has {beams.ideal_sidelobe_db:.1f} dB. The HPBW is "
        f"{beams.beamwidth:.0f}°, from {beams.virtual_elements} phase modes."
    )


def _plan(
    radius: float, n: int, sidelobe_db: float, steer: float, position_error: float, method: str, own: bool
) -> Plan:
    ring = (n, radius, THESIS_FREQUENCY)
    design = Call(simulate, *ring)
    built = Call(simulate, *ring, position_error=round(position_error / 1e3, 9), distribution="fixed")
    built = built if position_error or own else design
    calibration = Call(calibrate, built if own else design, radius=radius, frequency=THESIS_FREQUENCY, method=method)
    beams = Call(compare, built, calibration, sidelobe_db=sidelobe_db, steer=steer)
    study = Call(steering_study, built, calibration, sidelobe_db=sidelobe_db)
    plots = [
        Call(figures.beams, beams, polar=True),
        Call(figures.beams, beams),
        Call(figures.steering, study),
    ]
    return Plan({"patterns": built, "calibration": calibration, "result": beams, "steering": study}, plots, _summary)


def butler() -> Explorer:
    """Explore how coupling spoils the beam of a ring behind a Butler matrix, and how much compensation restores.

    `.result` is that of `butler.compare`; `.results` also holds the patterns, the calibration and the steering study.
    """
    knobs = {
        "radius": controls.radius(
            THESIS_RADIUS,
            min=0.012,
            max=0.08,
            step=0.00005,
            explanation="The wavelength is 0.0577 m, and the thesis recommends Nλ/16.",
        ),
        "n": controls.element_count(
            8, min=4, max=20, explanation="More elements carry more phase modes, with less aliasing."
        ),
        "sidelobe_db": controls.sidelobe_level(min=-60.0),
        "steer": controls.slider(
            "Steering", 0.0, min=-180.0, max=180.0, step=0.5, unit="°", explanation="An element lies at 0°."
        ),
        "position_error": controls.slider(
            "Displacement",
            0.0,
            min=0.0,
            max=1.0,
            step=0.05,
            unit="mm",
            explanation="Each element moves this far, in a random direction.",
        ),
        "method": controls.menu(
            "Compensation", _METHODS, explanation="Build N² weights, one row of N, or one for each phase mode."
        ),
        "own": controls.switch("Calibrate this copy", explanation="Otherwise it gets the error-free design's weights."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Thesis": {},
        "Built to 0.2 mm": {"position_error": 0.2, "method": "diagonal"},
        "Between elements": {"steer": 22.5},
        "Bessel null": {"radius": 0.02205},
        "12 elements": {"n": 12},
    }
    return Explorer(knobs, _plan, title="Butler matrix: coupling and its compensation", presets=presets, files=form)
