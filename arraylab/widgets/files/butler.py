"""The Butler job on a user's element patterns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arraylab import io, plot
from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.butler import (
    calibrate,
    centre,
    choose_method,
    compare,
    from_one_element,
    from_scattering,
    steering_study,
    weight_table,
)
from arraylab.plot import butler as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.files import facts, reading
from arraylab.widgets.files.form import Form, Job

_METHODS = {"Diagonal: one weight for each port": "diagonal", "Circulant matrix": "circulant", "Full matrix": "full"}
_SOURCES = {
    "Sweeps of every element": "sweeps",
    "Fields from a solver or range": "fields",
    "Sweeps of element 0 alone": "one",
    "The S-matrix of the ring": "scattering",
}


def _read(path: str, source: str, frequency: float | None, turned: bool, **names: Any) -> Call:
    options = reading.given(frequency=reading.hertz(frequency), turned=turned or None)
    if source == "fields":
        return Call(io.element_patterns, path, **options, **reading.given(pattern=names["pattern"]))
    sweeps = reading.sweeps(path, **names)
    if source == "scattering":
        return sweeps if frequency is None else sweeps.method("sel", frequency=[options["frequency"]], method="nearest")
    return Call(io.element_patterns, sweeps.method("expand_dims", "element") if source == "one" else sweeps, **options)


def _summary(results: Mapping[str, Any]) -> str:
    patterns, beams, steering = results["patterns"], results["beams"], results["steering"]
    words = [
        f"The sidelobes are at {beams.raw_sidelobe_db:.1f} dB without compensation, and at "
        f"{beams.compensated_sidelobe_db:.1f} dB with it ({steering.worst_sidelobe_db:.1f} dB at the worst steering "
        "angle), if the patterns are exact."
    ]
    if "note" in patterns.attrs:
        words.append(f"They are {patterns.attrs['note']}.")
    if "centre_x" in patterns.coords:
        distance = abs(patterns.centre_x + 1j * patterns.centre_y)
        words.append(f"The ring stood {1e3 * distance:.1f} mm off the axis, which has been corrected.")
    if "choice" in results:
        diagonal, full = results["choice"].expected_sidelobe_db.values
        words.append(
            f"With this repeatability, expect {diagonal:.1f} dB from diagonal weights and {full:.1f} dB from the full "
            f"matrix at the worst angle: build the {results['choice'].recommended.item()} one."
        )
    return " ".join(words)


def _patterns(source: Call, data: Any, n: float | None, offset: Any, **ring: float) -> Call:
    """The call that gives the centred patterns of all elements."""
    if "phi" not in data.dims:
        return Call(from_scattering, source, **ring)
    if data.sizes["element"] > 1:
        return Call(centre, source, **ring)
    if n is None:
        raise InputError("the files hold one element; fill in “Elements”, under “More”")
    return Call(from_one_element, source, n=checks.count("Elements", n), **ring, **reading.given(offset=offset))


def _plan(
    source: Call,
    data: Any,
    radius: float,
    n: float | None,
    offset: Any,
    sidelobe_db: float | None,
    method: str,
    phase_repeatability: float | None,
    amplitude_repeatability_db: float | None,
) -> Plan:
    ring = {"radius": radius, "frequency": reading.one_frequency(data)}
    patterns, level = _patterns(source, data, n, offset, **ring), -40 if sidelobe_db is None else sidelobe_db
    calibration = Call(calibrate, patterns, **ring, method=method)
    beams, steering = (Call(study, patterns, calibration, sidelobe_db=level) for study in (compare, steering_study))
    steps = {"patterns": patterns, "calibration": calibration, "beams": beams, "steering": steering}
    errors = reading.given(
        phase_repeatability=phase_repeatability, amplitude_repeatability_db=amplitude_repeatability_db
    )
    if errors and data.sizes.get("element", 1) > 1:
        steps["choice"] = Call(choose_method, patterns, **ring, sidelobe_db=level, **errors)
    plots = [Call(figures.beams, beams), Call(figures.steering, steering)]
    return Plan(steps | {"result": Call(weight_table, calibration)}, plots, _summary)


def _tables(results: Mapping[str, Any]) -> list[plot.Table]:
    return [plot.table(results["result"])]


def form() -> Form:
    """The form, whose result is that of `butler.weight_table`: the weights to build."""
    names = {
        "source": controls.menu("The files are", _SOURCES, explanation="Measuring every element is the most accurate."),
        "frequency": reading.frequency_box(),
        "turned": controls.switch(
            "The array turned", explanation="Tick this if phi is the table's anticlockwise angle."
        ),
        **reading.sweep_boxes("el{element}_az{phi}.s2p", "phi=rad"),
    }

    def optional(name: str, unit: str, explanation: str, example: str) -> Any:
        return facts.number(name, unit, explanation, example, required=False)

    boxes = {
        "radius": facts.number("Radius", "m", "The distance from the ring's centre to each element.", "0.029"),
        "sidelobe_db": optional("Sidelobe level", "dB", "The design sidelobe level (DSL) of the plotted beams.", "-40"),
        "method": controls.menu("Compensation", _METHODS, explanation="Choose the network that you will build."),
        "phase_repeatability": optional(
            "Phase repeatability", "°", "The rms change when the cable is moved between elements.", "3"
        ),
        "amplitude_repeatability_db": optional("Level repeatability", "dB", "The same for the level.", "0.1"),
        "n": optional("Elements", "", "The ring's number of elements, if you measured only one.", "8"),
        "offset": facts.numbers(
            "Offset", "m", "The x and y of the ring's centre, if you measured only one.", "0.002, 0", required=False
        ),
    }
    words = (
        "Give the embedded pattern of each element round the whole circle, with the other elements terminated. The "
        "form corrects an offset of the ring from the turntable's axis. One element's pattern or the S-matrix will "
        "also do, with less accuracy."
    )
    more = [
        "units",
        "ports",
        "columns",
        "variables",
        "uneven",
        "sidelobe_db",
        "amplitude_repeatability_db",
        "n",
        "offset",
    ]
    return Form(Job("butler", words, names, _read, boxes, _plan, _tables, more=more))
