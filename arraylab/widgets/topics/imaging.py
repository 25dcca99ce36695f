"""The imaging explorer: break elements of a simulated array, and see which method finds them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab.imaging import METHODS, compare, paper_array, simulate, simulate_element, transform
from arraylab.imaging.paper import FAULTS, FREQUENCY
from arraylab.plot import imaging as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.imaging import form

_OTHERS = {"The paper's two offsets": "paper", "None": "none", "Three dead in a row": "dead"}
_PATTERNS = {"Right: a dipole pair": "dipole_pair", "Wrong: one dipole": "dipole"}
_VIEWS = {"Images": "image", "Amplitude errors": "amplitude", "Phase errors": "phase"}
_NO_NOISE = -140


def _summary(results: Mapping[str, Any]) -> str:
    element, result = results["array"].attrs["faulty"][0], results["result"]
    errors = np.abs(result["amplitude_error_db"].values[:, element])
    parts = [f"{name.lower()} {error:.2f} dB" for name, error in zip(METHODS.values(), errors, strict=True)]
    return f"Amplitude error at the broken element, from a simulated near field: {', '.join(parts)}."


def _other_faults(kind: str, n: int) -> list[tuple[int, int, float, float]]:
    """Further faults, in the same part of the array at any size."""
    if kind == "dead":
        return [(n // 4 + step, n // 2, -60.0, 0.0) for step in (1, 2, 3)]
    scale = (n + 1) / 22
    return [(round(i * scale), round(j * scale), db, phase) for i, j, db, phase in FAULTS[1:] if kind == "paper"]


def _plan(
    spacing: float,
    noise_db: int,
    column: int,
    row: int,
    level_db: int,
    phase: int,
    others: str,
    n: int,
    pattern: str,
    view: str,
) -> Plan:
    faults = [(column, row, level_db, phase), *_other_faults(others, n)]
    array = Call(paper_array, n, spacing_wavelengths=spacing, faults=faults)
    scan = Call(simulate, array, array.item("actual"), FREQUENCY, noise_db=noise_db if noise_db > _NO_NOISE else None)
    far_field = Call(transform, scan)
    element = Call(simulate_element, FREQUENCY, radius=math.inf, element=pattern)
    result = Call(compare, far_field, array, element_pattern=element, truth=array.item("actual"))
    quantity = "phase" if view == "phase" else "amplitude"
    plots = [
        Call(figures.image, result, method) if view == "image" else Call(figures.errors, result, method, quantity=view)
        for method in METHODS
    ]
    plots += [
        Call(figures.cut, result, (column - 1) * n + row - 1, quantity=quantity),
        Call(figures.cdf, result, quantity=quantity),
    ]
    steps = {"array": array, "scan": scan, "far_field": far_field, "element": element, "result": result}
    return Plan(steps, plots, _summary)


def imaging() -> Explorer:
    """Explore how four methods recover the excitations of a faulty array from its near field.

    Returns
    -------
    Explorer
        The widget, whose `result` is that of `imaging.compare`.

    Examples
    --------
    >>> explorer = imaging()
    >>> explorer.wait().sizes["algorithm"]
    4
    >>> explorer.close()
    """
    knobs = {
        "spacing": controls.slider(
            "Spacing", 0.72, min=0.4, max=0.9, step=0.01, unit="λ", explanation="The tuned window needs 0.707 λ."
        ),
        "noise_db": controls.slider(
            "Noise",
            -100,
            min=_NO_NOISE,
            max=-20,
            step=5,
            unit="dB",
            explanation="The noise on each sample, from the strongest one. The far left gives none.",
        ),
        "column": controls.slider(
            "Column", 5, min=1, max=21, step=1, explanation="The broken element's place along x."
        ),
        "row": controls.slider("Row", 5, min=1, max=21, step=1, explanation="The broken element's place along y."),
        "level_db": controls.slider(
            "Its level", -54, min=-60, max=6, step=1, unit="dB", explanation="Relative to its intended weight."
        ),
        "phase": controls.slider(
            "Its phase", 180, min=-180, max=180, step=5, unit="°", explanation="Relative to its intended weight."
        ),
        "others": controls.menu("Other faults", _OTHERS, explanation="Faults disturb each other's readings."),
        "n": controls.slider(
            "Side", 7, min=5, max=21, step=1, unit="elements", explanation="A larger array takes longer."
        ),
        "pattern": controls.menu("Element pattern", _PATTERNS, explanation="The pattern that the methods assume."),
        "view": controls.menu("Show", _VIEWS, explanation="The images, or each element's error."),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 21 × 21": {"n": 21, "column": 15, "row": 15, "noise_db": _NO_NOISE},
        "Close spacing": {"spacing": 0.6, "view": "amplitude"},
        "Noisy": {"noise_db": -40, "view": "phase"},
    }
    return Explorer(knobs, _plan, title="Imaging: which element is broken?", presets=presets, files=form)
