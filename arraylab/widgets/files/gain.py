"""The gain job on a user's sweeps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import plot
from arraylab.gain import budget, compare, measure, transfer
from arraylab.gain.gating import FEWEST_FREQUENCIES
from arraylab.gain.virtual_array import Layout
from arraylab.plot import gain as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_METHODS = {"Gate and extrapolate": "extrapolated", "Gate and average": "gated", "Average alone": "average"}
_USELESS_DB = 3.0  # With a wider band than this, the figures would only mislead.


def _summary(results: Mapping[str, Any]) -> str:
    result = results["result"]
    known, band = result.gain_db.notnull().any(), result.uncertainty_db
    name, level = ("gain", result.gain_db) if known else ("realized gain", result.realized_gain_db)
    if not band.median() <= _USELESS_DB:
        return f"This scan does not determine the {name} to within {_USELESS_DB:g} dB."
    shares = results["budget"].share
    largest = shares.mean([dim for dim in shares.dims if dim != "source"]).idxmax().item()
    return (
        f"The {name} runs from {level.min():.2f} to {level.max():.2f} dBi. Its 95 % band is ± {band.median():.2f} dB "
        f"at the median and ± {band.max():.2f} dB at most, and the largest share is from {largest}."
    ) + (f" {result.note}." if known and "note" in result.attrs else "")


def _plan(
    source: Call, data: Any, probe_gain_db: Any, probe_uncertainty_db: Any, reference: str | None, **options: Any
) -> Plan:
    if isinstance(probe_gain_db, dict):
        probe_gain_db = {reading.hertz(frequency): level for frequency, level in probe_gain_db.items()}
    method, extra = options["method"], []
    options["repair"] = None if options["repair"] else False
    if reference:
        # The default method then gives way where the scans do not allow it, as at a single position.
        options |= {
            "reference_uncertainty_db": probe_uncertainty_db,
            "method": None if method == "extrapolated" else method,
        }
        standard = Call(source.function, reference, *source.args[1:], **source.kwargs)
        result = Call(transfer, source, standard, reference_gain_db=probe_gain_db, **reading.given(**options))
    else:
        given = reading.given(probe_gain_db=probe_gain_db, probe_uncertainty_db=probe_uncertainty_db, **options)
        result, extra = Call(measure, source, **given), [Call(figures.room_plan, source)]
        one_scan = set(data.s21.dims) == {"frequency", *Layout.of("sweeps", data).sizes}
        if method == "extrapolated" and one_scan and data.frequency.size >= FEWEST_FREQUENCIES:
            shared = {key: given[key] for key in ("probe_gain_db", "probe_port", "offset", "repair") if key in given}
            extra.insert(0, Call(figures.extrapolation, Call(compare, source, extrapolate=True, **shared)))
    steps = {"result": result, "budget": Call(budget, result)}
    return Plan(steps, [Call(figures.curve, result), Call(figures.budget, result), *extra], _summary)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    return [
        plot.table(results["budget"], ["evaluation", "standard_uncertainty_db", "share"]),
        plot.table(results["result"], ["gain_db", "realized_gain_db", "uncertainty_db"]),
    ]


def form() -> Form:
    """The form, whose result is that of `gain.measure`, or of `gain.transfer` if it is given a reference scan."""

    def optional(name: str, unit: str, explanation: str, example: str) -> Any:
        return facts.number(name, unit, explanation, example, required=False)

    boxes = {
        "probe_gain_db": facts.curve(
            "Probe gain",
            "dBi",
            "One number, or pairs of GHz=dBi. With a reference scan, give the reference antenna's gain here.",
            "0.8=2.1, 2=4.3",
        ),
        "probe_uncertainty_db": optional("Its uncertainty", "dB", "The 95 % figure on its certificate.", "0.3"),
        "reference": facts.file(
            "Reference scan", "For gain transfer: a known antenna's sweeps through the same cables.", "standard.zip"
        ),
        "probe_port": controls.menu("Probe on port", [1, 2], explanation="The other port has the antenna under test."),
        "method": controls.menu(
            "Method", _METHODS, explanation="The gate needs a band of 250 MHz, and extrapolation three distances."
        ),
        "offset": optional("Offset", "m", "It is added to x, if x counts from the start of a rail.", "1.0"),
        "antenna_size": optional("Antenna size", "m", "The largest dimension, for the far-field check.", "0.2"),
        "drift_db": optional("Drift", "dB", "How far the level may have drifted during the scan, at 95 %.", "0.1"),
        "repair": controls.switch("Repair the scan", True, explanation="Leave out bad sweeps, and remove leakage."),
    }
    more = ["probe_port", "offset", "antenna_size", "drift_db", "repair", "ports", "columns", "variables", "uneven"]
    words = "Give two-port sweeps over the distance between the antennas (x), and perhaps across it (y and z)."
    names = reading.sweep_boxes("x{x}_y{y}.s2p", "x=cm, y=cm")
    return Form(Job("gain", words, names, reading.sweeps, boxes, _plan, _tables, more=more))
