"""The chamber explorer: a synthetic ring's beam under positioning errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab.chamber import azimuth_beams, azimuth_tolerance
from arraylab.plot import chamber as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.chamber import form

_CURES = {"None, as in the paper": "none", "Damping": "damping", "A second ring": "rings", "Cardioids": "cardioid"}
_KEYWORDS: dict[str, dict[str, Any]] = {"damping": {"damping": 0.002}, "cardioid": {"element": "cardioid"}}
_TRIALS = (100, 10_000)


def _summary(results: Mapping[str, Any]) -> str:
    study = results["result"]
    return (
        f"Mean sidelobe level {study.mean_sidelobe_db:.1f} dB over {study.trials:,} simulated trials "
        f"({study.ideal_sidelobe_db:.1f} dB without errors). Beamwidth {study.beamwidth:.1f}°, "
        f"from {study.virtual_elements.item()} phase modes."
    )


def _plan(n: int, radius: float, frequency: float, cure: str, **options: Any) -> list[Plan]:
    ring = (n, (radius, round(0.975 * radius, 9)) if cure == "rings" else radius, round(frequency * 1e9, 0))
    options |= _KEYWORDS.get(cure, {})
    beams = Call(azimuth_beams, *ring, trials=3, **options)
    plots = [Call(figures.beam, beams), Call(figures.modes, beams)]
    studies = [Call(azimuth_tolerance, *ring, trials=trials, **options) for trials in _TRIALS]
    return [Plan({"result": study, "beams": beams}, plots, _summary) for study in studies]


def chamber() -> Explorer:
    """Explore how positioning errors and Bessel nulls limit the ring that scans a chamber.

    `.result` is that of `chamber.azimuth_tolerance`: at once from 100 trials, and then from 10,000 (see `.wait`).
    """
    knobs = {
        "radius": controls.radius(),
        "n": controls.element_count(),
        "sidelobe_db": controls.sidelobe_level(),
        "epsilon": controls.epsilon(),
        "angle_error": controls.position_error(),
        "frequency": controls.slider(
            "Frequency", 1.0, min=0.5, max=6.0, step=0.01, unit="GHz", explanation="Each has its own Bessel nulls."
        ),
        "cure": controls.menu("Cure for nulls", _CURES, explanation="Give up weak modes, or fill them in."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 1 GHz": {},
        "Paper, 6 GHz": {"frequency": 6.0},
        "Two rings, 6 GHz": {"frequency": 6.0, "cure": "rings"},
    }
    return Explorer(knobs, _plan, title="Chamber: a ring with positioning errors", presets=presets, files=form)
