"""The boxes and the calls with which the jobs read their files."""

from __future__ import annotations

from typing import Any

import xarray as xr

from arraylab import io
from arraylab.basics.reporting import InputError
from arraylab.widgets import controls
from arraylab.widgets.calls import Call
from arraylab.widgets.files import facts


def given(**keywords: Any) -> dict[str, Any]:
    """The keywords that have a value, so that the code on screen stays short."""
    return {name: value for name, value in keywords.items() if value is not None}


def hertz(gigahertz: float | None) -> float | None:
    """The value of a box in GHz."""
    return None if gigahertz is None else round(gigahertz * 1e9, 3)


def source_menu(*, fields_first: bool) -> Any:
    """The choice between "sweeps" and "fields"."""
    kinds = [("Sweeps of a network analyser", "sweeps"), ("Fields from a solver or range", "fields")]
    return controls.menu(
        "The files are",
        dict(kinds[:: -1 if fields_first else 1]),
        explanation="Sweeps are Touchstone, CSV, .xlsx or .mat files. Fields are .cut, .ffs, .ffd, .ffe or .trx files.",
    )


def frequency_box() -> Any:
    """The box that picks or supplies a frequency."""
    return facts.number(
        "Frequency",
        "GHz",
        "The one to use if the files hold several, or theirs if they state none.",
        "5.2",
        required=False,
    )


def block_box() -> Any:
    """The box for the argument ``block`` of `io.read_field`."""
    return facts.number(
        "Block", "", "Which pattern to read, from 0, if a field file holds several.", "0", required=False
    )


def sweep_boxes(names: str, units: str) -> dict[str, Any]:
    """The boxes for `sweeps`, with examples of the files' names and of their units."""
    return {
        "pattern": facts.text(
            "File names", "The pattern of the names, with each position in braces. It is guessed if left empty.", names
        ),
        "units": facts.pairs(
            "Units", "The units that the names or the titles lack. The default is metres and degrees.", units
        ),
        "ports": facts.numbers("Ports", "", "The transmitting and the receiving port.", "1, 2", required=False),
        "columns": facts.pairs(
            "Columns", "What a table's columns hold, by title or by number from 0.", "phi=0, s21_db=Level"
        ),
        "variables": facts.pairs("Variables", "What the variables of a MATLAB file hold.", "phi=az, s21=S"),
        "uneven": controls.switch("Uneven positions", explanation="Accept gaps, and take positions as named."),
    }


def sweeps(path: str, pattern: str | None, uneven: bool, **options: Any) -> Call:
    """The call of `io.read_sweeps`."""
    pattern = pattern and pattern.removeprefix("pattern=").strip("'\"")  # as pasted from a message
    options["uneven"] = uneven or None
    return Call(io.read_sweeps, path, *filter(None, [pattern]), **given(**options))


def one_frequency(data: xr.Dataset | xr.DataArray) -> float:
    """The frequency of data that must have exactly one."""
    if "frequency" not in data.coords:
        raise InputError("the files state no frequency; fill in “Frequency (GHz)”")
    if data["frequency"].size > 1:
        raise InputError(f"the files hold {data['frequency'].size} frequencies; choose one in “Frequency (GHz)”")
    return float(data["frequency"].item())
