"""The gain job on a user's sweeps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import plot
from arraylab.gain import measure
from arraylab.plot import gain as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_METHODS = {"Average and time gate": "gated", "Average alone": "average"}


def _summary(results: Mapping[str, Any]) -> str:
    result = results["result"]
    name, level = (
        ("Gain", result.gain_db) if result.gain_db.notnull().any() else ("Realized gain", result.realized_gain_db)
    )
    return (
        f"{name} from {level.min():.2f} to {level.max():.2f} dBi. The 95 % band is "
        f"± {result.uncertainty_db.median():.2f} dB at the median, and ± {result.uncertainty_db.max():.2f} dB at most."
    )


def _plan(source: Call, data: Any, probe_gain_db: Any, **options: Any) -> Plan:
    if isinstance(probe_gain_db, dict):
        probe_gain_db = {reading.hertz(frequency): level for frequency, level in probe_gain_db.items()}
    result = Call(measure, source, probe_gain_db=probe_gain_db, **reading.given(**options))
    return Plan({"result": result}, [Call(figures.curve, result), Call(figures.room_plan, source)], _summary)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    return [plot.table(results["result"], ["gain_db", "realized_gain_db", "uncertainty_db"])]


def form() -> Form:
    """The form, whose result is that of `gain.measure`."""
    boxes = {
        "probe_gain_db": facts.curve("Probe gain", "dBi", "One number, or pairs of GHz=dBi.", "0.8=2.1, 2=4.3"),
        "probe_uncertainty_db": facts.number("Its uncertainty", "dB", "At 95 %.", "0.3", required=False),
        "probe_port": controls.menu("Probe on port", [1, 2], explanation="The other port has the antenna to measure."),
        "method": controls.menu("Method", _METHODS, explanation="The gate needs a band of 250 MHz or more."),
        "antenna_size": facts.number("Antenna size", "m", "For the far-field check.", "0.2", required=False),
    }
    words = "Give two-port sweeps over the distance between the antennas (x), and perhaps across it (y and z)."
    names = reading.sweep_boxes("x{x}_y{y}.s2p", "x=cm, y=cm")
    return Form(Job("gain", words, names, reading.sweeps, boxes, _plan, _tables))
