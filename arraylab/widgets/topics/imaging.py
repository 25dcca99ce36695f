"""The imaging explorer: break elements of a simulated array, and see which method finds them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import ipywidgets
import numpy as np

from arraylab.imaging import compare, diagnose, find_faults, paper_array, simulate, simulate_element, transform
from arraylab.imaging.paper import FAULTS, FREQUENCY
from arraylab.plot import imaging as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.imaging import form

_OTHERS = {"The paper's two offsets": "paper", "None": "none", "Three dead in a row": "dead"}
_PATTERNS = {"Right: a dipole pair": "dipole_pair", "Wrong: one dipole": "dipole"}
_VIEWS = {"Images": "image", "Amplitude errors": "amplitude", "Phase errors": "phase"}
_MOUNTS = {"Aligned": "aligned", "Shifted by 3 mm": "shifted", "Tilted by 1°": "tilted"}
_TILES = ("Aperture error", "Circular error", "Tuned error", "Least-squares error")
_NO_NOISE = -140


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    element = results["array"].attrs["faulty"][0]
    errors = np.abs(results["result"].variables["amplitude_error_db"].values[:, element])
    return {name: f"{error:.2f} dB" for name, error in zip(_TILES, errors, strict=True)}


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
    mount: str,
) -> Plan:
    column, row = min(column, n), min(row, n)  # The sliders' ends follow the side a moment later.
    faults = [(column, row, level_db, phase), *_other_faults(others, n)]
    mounted = array = Call(paper_array, n, spacing_wavelengths=spacing, faults=faults)
    if mount == "shifted":
        mounted = array.method("assign", x=Call(np.add, array.item("x"), 0.003))
    elif mount == "tilted":  # To first order in the angle, whose sine this is.
        mounted = array.method("assign", z=Call(np.multiply, array.item("x"), -0.01745))
    actual, intended = array.item("actual"), array.item("intended")
    scan = Call(simulate, mounted, actual, FREQUENCY, noise_db=noise_db if noise_db > _NO_NOISE else None)
    far_field = Call(transform, scan)
    element = Call(simulate_element, FREQUENCY, radius=math.inf, element=pattern)
    result = Call(compare, far_field, array, element_pattern=element, truth=actual)
    quantity = "phase" if view == "phase" else "amplitude"

    def maps(*methods: str) -> list[Call]:
        if view == "image":
            return [Call(figures.image, result, method) for method in methods]
        return [Call(figures.errors, result, method, quantity=view) for method in methods]

    plain = Call(diagnose, result.method("sel", algorithm="least_squares"), intended)
    fitted = Call(find_faults, scan, array, intended, element_pattern=element)
    tabs = {
        "Circular and tuned": maps("circular", "tuned"),
        "Aperture and least squares": maps("aperture", "least_squares"),
        "Cut and errors": [
            Call(figures.cut, result, (column - 1) * n + row - 1, quantity=quantity),
            Call(figures.cdf, result, quantity=quantity),
        ],
        "Fitting the mount": [
            Call(figures.faults, plain, quantity=quantity, title="Mount taken on trust"),
            Call(figures.faults, fitted, quantity=quantity, title="Mount fitted"),
        ],
    }
    return Plan(
        {"array": array, "scan": scan, "far_field": far_field, "element": element, "result": result},
        tabs,
        tiles=_tiles,
        setup=Call(figures.setup, n, [fault[:2] for fault in faults], title="Click an element to break it"),
        on_click=lambda x, y: {"column": x, "row": y},
    )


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
    slider, menu = controls.slider, controls.menu
    knobs = {
        "spacing": slider(
            "Spacing", 0.72, min=0.4, max=0.9, step=0.01, unit="λ", explanation="The tuned window needs 0.707 λ."
        ),
        "level_db": slider(
            "Broken element", -54, min=-60, max=6, step=1, unit="dB", explanation="The tiles give its reading's error."
        ),
        "noise_db": slider(
            "Noise", -100, min=_NO_NOISE, max=-20, step=5, unit="dB", explanation="The far left gives no noise."
        ),
        "mount": menu("Mount", _MOUNTS, explanation="The last tab shows the cure."),
        "view": menu("Show", _VIEWS, explanation="The images, or each element's error."),
        "n": slider("Side", 7, min=5, max=21, step=1, unit="elements", explanation="A larger array takes longer."),
        "column": slider("Column", 5, min=1, max=7, step=1, explanation="The broken element's place along x."),
        "row": slider("Row", 5, min=1, max=7, step=1, explanation="Its place along y."),
        "phase": slider(
            "Its phase", 180, min=-180, max=180, step=5, unit="°", explanation="Relative to its intended weight."
        ),
        "others": menu("Other faults", _OTHERS, explanation="Faults disturb each other's readings."),
        "pattern": menu("Element pattern", _PATTERNS, explanation="The pattern that the methods assume."),
    }
    for name in ("column", "row"):
        ipywidgets.dlink((knobs["n"], "value"), (knobs[name], "max"))
    presets: dict[str, dict[str, Any]] = {
        "Paper, 21 × 21": {"n": 21, "column": 15, "row": 15, "noise_db": _NO_NOISE},
        "Close spacing": {"spacing": 0.6, "view": "amplitude"},
        "Noisy": {"noise_db": -40, "view": "phase"},
        "Tilted": {"mount": "tilted", "view": "phase"},
    }
    title, more = "Imaging: which element is broken?", ["n", "column", "row", "phase", "others", "pattern"]
    return Explorer(knobs, _plan, title=title, presets=presets, files=form, more=more)
