"""Controls: ordinary ipywidgets that carry a unit and a one-line explanation (`.unit`, `.explanation`).

The named factories take the keywords of `slider`, so ``radius(value=0.2, max=0.3)`` changes their defaults.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets
import numpy as np

from arraylab.basics import checks


def explained(kind: type, name: str, unit: str, explanation: str, **options: Any) -> Any:
    """An ipywidget of the class `kind`, with the unit in its label."""
    control = kind(
        description=f"{name} ({unit})" if unit else name,
        tooltip=explanation,
        style={"description_width": "initial"},
        **options,
    )
    control.unit, control.explanation = unit or "1", explanation
    return control


def slider(
    name: str,
    value: float,
    *,
    min: float,
    max: float,
    step: float,
    unit: str = "",
    explanation: str = "",
    log: bool = False,
    **options: Any,
) -> Any:
    """A slider, of whole numbers if `value`, `min`, `max` and `step` all are ints. With `log`, `step` is in decades."""
    checks.number(f"the value of {name}", value, at_least=min, at_most=max)  # ipywidgets would clip it in silence.
    kind = ipywidgets.FloatSlider
    if log:
        kind, min, max = ipywidgets.FloatLogSlider, math.log10(min), math.log10(max)
        options.setdefault("readout_format", ".2g")
    elif all(isinstance(number, int) for number in (value, min, max, step)):
        kind = ipywidgets.IntSlider
    else:
        decimals = len(np.format_float_positional(float(step), precision=9, trim="-").partition(".")[2])
        options.setdefault("readout_format", ".3s" if step >= 1e3 else f".{decimals}f")
    return explained(kind, name, unit, explanation, value=value, min=min, max=max, step=step, **options)


def menu(name: str, options: Sequence[Any] | Mapping[str, Any], *, value: Any = None, explanation: str = "") -> Any:
    """A choice among values, or among labels for values; the first is the default."""
    pairs = list(options.items()) if isinstance(options, Mapping) else [(str(option), option) for option in options]
    chosen = {"index": 0} if value is None else {"value": value}
    return explained(ipywidgets.Dropdown, name, "", explanation, options=pairs, **chosen)


def switch(name: str, value: bool = False, *, explanation: str = "") -> Any:
    """A check box."""
    return explained(ipywidgets.Checkbox, name, "", explanation, value=value, indent=False)


def radius(value: float = 0.5, **options: Any) -> Any:
    """The radius of a ring, in metres."""
    text = "A larger ring carries more modes: a narrower beam."
    defaults: dict[str, Any] = {"min": 0.05, "max": 1.0, "step": 0.005, "unit": "m"}
    return slider("Radius", value, **{**defaults, "explanation": text, **options})


def element_count(value: int = 314, **options: Any) -> Any:
    """The number of elements, N."""
    text = "More positions average errors out and avoid aliasing."
    defaults: dict[str, Any] = {"min": 3, "max": 720, "step": 1, "unit": "elements"}
    return slider("N", value, **{**defaults, "explanation": text, **options})


def sidelobe_level(value: float = -40.0, **options: Any) -> Any:
    """The design sidelobe level (DSL) of a Dolph-Chebyshev taper, in dB."""
    text = "The design level (DSL). Lower widens the beam."
    defaults: dict[str, Any] = {"min": -80.0, "max": -10.0, "step": 1.0, "unit": "dB"}
    return slider("Sidelobe level", value, **{**defaults, "explanation": text, **options})


def epsilon(value: float = 0.05, **options: Any) -> Any:
    """The limit ε on a phase mode's alias, relative to the mode itself."""
    text = "Most alias that a mode may carry. Matters for small N."
    defaults: dict[str, Any] = {"min": 1e-4, "max": 1.0, "step": 0.1, "log": True, "unit": "ratio"}
    return slider("ε", value, **{**defaults, "explanation": text, **options})


def position_error(value: float = 0.1, **options: Any) -> Any:
    """The standard deviation of the positioning error: degrees of a turntable, unless `unit` says otherwise."""
    text = "Standard deviation of each position's random error."
    defaults: dict[str, Any] = {"min": 0.0, "max": 2.0, "step": 0.01, "unit": "°"}
    return slider("Position error", value, **{**defaults, "explanation": text, **options})
