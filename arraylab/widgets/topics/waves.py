"""The tour's first explorer: from two sources to a beam."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from arraylab import course, plot
from arraylab.basics.units import to_db
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.controls import slider, switch
from arraylab.widgets.explorer import Explorer

#: The design sidelobe level of the taper.
TAPER_DB = -30
_LINE = {"n": 8, "spacing": 0.5}
_STEPS = {
    "1 Two sources": {},
    "2 Add elements": _LINE | {"look": 10},
    "3 Steer": _LINE | {"steer": 30, "look": 30},
    "4 Taper": _LINE | {"steer": 30, "look": 30, "taper": True},
    "5 Grating lobe": _LINE | {"steer": 30, "look": -30, "taper": True, "spacing": 1.0},
    "6 Ring": {"n": 16, "spacing": 0.35, "steer": 30, "look": 30, "bend": 360},
}


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    total = abs(results["phasors"].values.sum())
    return {"Length of the sum": f"{total:.2f}", "Level": f"{max(to_db(total), -99):z.1f} dB".replace("-", "−")}


def _look(x: float, y: float) -> dict[str, float]:
    return {"look": math.degrees(math.atan2(x, y))}


def _plan(n: int, spacing: float, steer: float, taper: bool, bend: float, look: float) -> Plan:
    array = Call(course.waves.sources, n, spacing, steer=steer, sidelobe_db=TAPER_DB if taper else None, bend=bend)
    phasors = Call(course.waves.phasors, array, look)
    waves = Call(plot.waves.wavefronts, Call(course.waves.snapshot, array), array, look)
    return Plan(
        {"result": array, "phasors": phasors},
        {"Waves": waves, "Pattern": Call(plot.waves.pattern, array, look)},
        tiles=_tiles,
        setup=Call(plot.waves.phasors, phasors),
        on_click={"Waves": _look},
        on_drag={"Waves": _look},
    )


def waves() -> Explorer:
    """From two sources to a beam: wavefronts, phasors and the pattern, as one adds sources, steers, tapers and bends.

    Examples
    --------
    >>> explorer = waves()
    >>> explorer.controls["look"].value = 30
    >>> explorer.tiles["Length of the sum"]
    '0.00'
    """
    controls = {
        "n": slider("Sources", 2, min=2, max=16, step=1, unit="count", explanation="More make a narrower beam."),
        "spacing": slider(
            "Spacing", 1.0, min=0.2, max=1.1, step=0.05, unit="λ", explanation="Too wide gives grating lobes."
        ),
        "steer": slider("Steering", 0, min=-90, max=90, step=1, unit="°", explanation="Where the waves add up."),
        "bend": slider("Bend", 0, min=0, max=360, step=10, unit="°", explanation="360° closes the line into a ring."),
        "taper": switch("Taper the ends", explanation="Dolph-Chebyshev, for three sources or more."),
        "look": slider("Look", 20, min=-180, max=180, step=1, unit="°", explanation="The direction of the phasors."),
    }
    return Explorer(controls, _plan, title="Waves and phasors", presets=_STEPS, more=["look"])
