"""What a user's files are, and which jobs they suit."""

from __future__ import annotations

import contextlib
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from arraylab import io
from arraylab.basics.reporting import InputError, collecting
from arraylab.io.fields.reading import holds_field
from arraylab.io.files.sources import Entry, entries
from arraylab.io.network import parameter_ports
from arraylab.io.sweeps.reading import is_sweep_name
from arraylab.widgets.calls import Call
from arraylab.widgets.files import reading

_SAMPLED = 12  # files that are looked into, to tell a folder of fields from one of tables
_SMALL = 2_000_000  # bytes; a larger table is not read twice to find out whether it has the phase
_RASTER = 8  # positions along both x and y from which a grid is a planar scan, and not a row of distances
_POSITIONS = {"phi": "angles", "theta": "polar angles", "elevation": "elevations", "element": "elements"}
_POSITIONS |= {"x": "positions in x", "y": "positions in y", "z": "positions in z", "position": "positions"}
_POSITIONS |= {"cut": "cuts", "pol": "polarisations", "chi": "polarisations", "block": "patterns"}


class Offer(NamedTuple):
    """A job that suits some data: its `name`, the `words` on its button, and the values for its form's `boxes`."""

    name: str
    words: str
    boxes: dict[str, Any]


def _field_files(files: list[Entry]) -> list[Entry]:
    possible = [one for one in files if not is_sweep_name(one.name)]
    return list(filter(holds_field, possible)) if any(map(holds_field, possible[:_SAMPLED])) else []


def _lacks_phase(path: str, files: list[Entry], options: dict[str, Any]) -> bool:
    """Whether a lone table is a pattern of levels."""
    if len(files) > 1 or is_sweep_name(files[0].name) or len(files[0].read()) > _SMALL:
        return False
    with collecting(), contextlib.suppress(InputError):
        found = io.read_pattern(path, **options)
        return isinstance(found, xr.DataArray) and not np.iscomplexobj(found)
    return False


def read(path: str, file: str | None, frequency: float | None, block: int | None, **names: Any) -> Call:
    """The call that reads `path`, or one `file` in it. `names` are the values of `reading.sweep_boxes`."""
    path, chosen = file or path, reading.given(frequency=reading.hertz(frequency))
    if path.lower().endswith(".sph"):
        return Call(io.read_modes, path, **chosen)
    told = reading.given(units=names["units"], columns=names["columns"], uneven=names["uneven"] or None)
    options = chosen | reading.given(block=block) | told
    with entries(path) as files:
        fields = _field_files(files)
        if len(fields) == 1 or (files and not fields and _lacks_phase(path, files, options)):
            return Call(io.read_pattern, path, **options)
    if len({re.sub("[0-9]+", "0", one.name) for one in fields}) == 1:
        return Call(io.element_patterns, path, **reading.given(pattern=names["pattern"]), **chosen)
    if fields:
        listed = ", ".join(one.name for one in fields[:_SAMPLED])
        cure = "enter one in “File”" if Path(path).is_dir() else "unpack the zip, and open one"
        raise InputError(f"there are {len(fields)} different field files, so {cure}: {listed}")
    return reading.sweeps(path, **names)


def _signal(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    return data["s21"] if "s21" in data else max(data.data_vars.values(), key=lambda one: one.size)


def _is_field(data: xr.Dataset | xr.DataArray) -> bool:
    return isinstance(data, xr.Dataset) and bool({"e_theta", "e_phi"} & set(data))


def _kind(data: xr.Dataset | xr.DataArray) -> str:
    if isinstance(data, xr.Dataset) and "te" in data:
        return "Spherical-wave coefficients"
    if _is_field(data):
        radius = data.attrs.get("radius", math.inf)
        return "A far field" if math.isinf(radius) else f"A near field on a sphere of radius {radius:g} m"
    if isinstance(data, xr.DataArray):
        return "Element patterns" if "element" in data.dims else "A pattern"
    measured = [
        str(key) for key in data if parameter_ports(key) and key not in data.attrs.get("unmeasured", "").split()
    ]
    listed = ", ".join(measured).upper() if len(measured) <= 4 else f"{len(measured)} S-parameters"
    return f"Sweeps of {listed}" if measured else "A result"


def described(data: xr.Dataset | xr.DataArray) -> str:
    """What was read, in a sentence or two."""
    signal = _signal(data)
    counts = [
        f"{size:,} {_POSITIONS[str(dim)]}" for dim, size in signal.sizes.items() if dim in _POSITIONS and size > 1
    ]
    words = _kind(data) + (f" ({data.attrs['format']})" if "format" in data.attrs else "")
    words += f" over {' × '.join(counts)}" if counts else ""
    if "frequency" in signal.coords:
        low, high, count = signal.frequency.min() / 1e9, signal.frequency.max() / 1e9, signal.frequency.size
        words += f", at {count:,} frequencies from {low:.6g} to {high:.6g} GHz" if count > 1 else f", at {low:.6g} GHz"
    if not np.iscomplexobj(signal):
        return f"{words}. There is no phase, which the measurement jobs need."
    return f"{words}." + ("" if offers(data) else " The jobs need a scan over an angle or a distance.")


def _for_sweeps(data: xr.Dataset, over: set[str]) -> list[Offer]:
    source = {"source": "sweeps"}
    if {"element", "phi"} <= over:
        return [Offer("butler", "Calibrate the Butler matrix", source)]
    if {"theta", "phi"} <= over:
        return [Offer("imaging", "Find faulty elements", source)] if over & {"pol", "chi"} else []
    if "phi" in over:
        found = [Offer("turntable", "Clean the pattern", source)] if over <= {"phi", "frequency"} else []
        found += [Offer("chamber", "Locate the reflections", {})] if "frequency" in over else []
        return found + [Offer("butler", "Use it as one element of a ring", {"source": "one"})] * ("z" not in over)
    if "x" in data.coords and data.x.size > 1:
        is_raster = min(data.sizes.get("x", 0), data.sizes.get("y", 0)) >= _RASTER
        found = [Offer("imaging", "Find faulty elements", {"source": "planar"})] if is_raster else []
        return found + [Offer("gain", "Measure the gain", {})] * bool(data.x.min() >= 0)
    return [Offer("butler", "Calibrate a ring from its S-matrix", {"source": "scattering"})] * ("s33" in data)


def offers(data: xr.Dataset | xr.DataArray) -> list[Offer]:
    """The jobs that can use `data`, the likeliest first, each with the facts that the data state."""
    signal = _signal(data)
    over = {str(dim) for dim, size in signal.sizes.items() if size > 1}
    found = [Offer("viewer", "Look at the pattern", {})] if over & {"phi", "theta", "m"} else []
    if not np.iscomplexobj(signal):
        return found
    if _is_field(data):
        distance = data.attrs.get("radius", math.inf)
        found.append(Offer("turntable", "Find the phase centre", {"source": "fields", "distance": distance}))
        return found + [Offer("imaging", "Find faulty elements", {"source": "fields"})] * ({"theta", "phi"} <= over)
    if isinstance(data, xr.DataArray):
        return [Offer("butler", "Calibrate the Butler matrix", {"source": "fields"})] * ("element" in over) + found
    return _for_sweeps(data, over) + found if "s21" in data else found
