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
    """Make a slider. It holds whole numbers if its value, its ends and its step all are ints.

    Parameters
    ----------
    name
        The label.
    value
        The first value, in the slider's unit.
    min, max
        The two ends.
    step
        The step; in decades on a logarithmic slider.
    unit
        The unit, which joins the label.
    explanation
        One short sentence, which an explorer shows under the control.
    log
        Whether the scale is logarithmic.
    **options
        Further keywords of ipywidgets' sliders, such as `readout_format`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> slider("Spacing", 0.5, min=0.2, max=1, step=0.01, unit="λ").description
    'Spacing (λ)'
    """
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
    """Make a drop-down menu.

    Parameters
    ----------
    name
        The label.
    options
        A list of values, or a dict of values by their labels.
    value
        The first choice; by default the first option.
    explanation
        One short sentence, which an explorer shows under the control.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> menu("Band", {"S": 3e9, "X": 10e9}).value
    3000000000.0
    """
    pairs = list(options.items()) if isinstance(options, Mapping) else [(str(option), option) for option in options]
    chosen = {"index": 0} if value is None else {"value": value}
    return explained(ipywidgets.Dropdown, name, "", explanation, options=pairs, **chosen)


def switch(name: str, value: bool = False, *, explanation: str = "") -> Any:
    """Make a check box.

    Parameters
    ----------
    name
        The label.
    value
        Whether it starts ticked.
    explanation
        One short sentence, which an explorer shows under the control.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> switch("Time gate", True).value
    True
    """
    return explained(ipywidgets.Checkbox, name, "", explanation, value=value, indent=False)


def radius(value: float = 0.5, **options: Any) -> Any:
    """Make a slider for the radius of a ring.

    Parameters
    ----------
    value
        The first radius, in metres.
    **options
        Any of `min`, `max`, `step`, `unit`, `explanation` and `log`, as for `slider`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> radius(0.2, max=0.3).description
    'Radius (m)'
    """
    text = "A larger ring has more modes and a narrower beam."
    defaults: dict[str, Any] = {"min": 0.05, "max": 1.0, "step": 0.005, "unit": "m"}
    return slider("Radius", value, **{**defaults, "explanation": text, **options})


def element_count(value: int = 314, **options: Any) -> Any:
    """Make a slider for the number of elements, N.

    Parameters
    ----------
    value
        The first number.
    **options
        Any of `min`, `max`, `step`, `unit`, `explanation` and `log`, as for `slider`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> element_count(8).value
    8
    """
    text = "More elements average errors and avoid aliasing."
    defaults: dict[str, Any] = {"min": 3, "max": 720, "step": 1, "unit": "elements"}
    return slider("N", value, **{**defaults, "explanation": text, **options})


def sidelobe_level(value: float = -40.0, **options: Any) -> Any:
    """Make a slider for the design sidelobe level (DSL) of a taper.

    Parameters
    ----------
    value
        The first level, in dB relative to the main beam.
    **options
        Any of `min`, `max`, `step`, `unit`, `explanation` and `log`, as for `slider`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> sidelobe_level(-30.0).unit
    'dB'
    """
    text = "A lower design level widens the beam."
    defaults: dict[str, Any] = {"min": -80.0, "max": -10.0, "step": 1.0, "unit": "dB"}
    return slider("Design sidelobe level, DSL", value, **{**defaults, "explanation": text, **options})


def epsilon(value: float = 0.05, **options: Any) -> Any:
    """Make a logarithmic slider for ε, the largest aliasing error allowed in a phase mode.

    Parameters
    ----------
    value
        The first limit, as the ratio of the alias to the mode itself.
    **options
        Any of `min`, `max`, `step`, `unit`, `explanation` and `log`, as for `slider`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> epsilon().value
    0.05
    """
    text = "Largest aliasing error allowed in a phase mode."
    defaults: dict[str, Any] = {"min": 1e-4, "max": 1.0, "step": 0.1, "log": True, "unit": "ratio"}
    return slider("ε", value, **{**defaults, "explanation": text, **options})


def position_error(value: float = 0.1, **options: Any) -> Any:
    """Make a slider for the standard deviation of the positioning error.

    Parameters
    ----------
    value
        The first error: in degrees of a turntable, unless the option `unit` says otherwise.
    **options
        Any of `min`, `max`, `step`, `unit`, `explanation` and `log`, as for `slider`.

    Returns
    -------
    ipywidgets.ValueWidget
        The control, for `explore` or `Explorer`.

    Examples
    --------
    >>> position_error(0.5, unit="mm").description
    'Position error (mm)'
    """
    text = "The standard deviation of each position."
    defaults: dict[str, Any] = {"min": 0.0, "max": 2.0, "step": 0.01, "unit": "°"}
    return slider("Position error", value, **{**defaults, "explanation": text, **options})
