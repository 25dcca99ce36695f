"""What every sweep format delivers, and its place in the data model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.io import network
from arraylab.io.naming import Units
from arraylab.io.network import Ports, Sweep
from arraylab.io.sweeps.scan import Axis

_CLOSURE_DB = -20  # a larger difference between the two ends of a turn is worth a warning


@dataclass(frozen=True)
class Request:
    """The arguments of `read_sweeps` that say how to read one file. `names` is its `columns` or `variables`."""

    units: Units
    ports: Ports
    names: dict[Any, Any]
    uneven: bool


@dataclass
class Traces:
    """`values` maps names such as ``s21`` to arrays over (*axes, frequency). A real array is a magnitude.

    `frequency` is None, and the last dimension has length one, if the source gives none. An axis that is closed still
    has its repeated end, with NaN where that is missing. `ports` are the source's numbers for ports 1, 2, …. The other
    fields are as in `Sweep`.
    """

    where: str
    frequency: NDArray[np.float64] | None
    values: dict[str, NDArray[Any]]
    ports: list[int] = field(default_factory=list)
    axes: list[Axis] = field(default_factory=list)
    reference: NDArray[np.float64] | None = None
    lines: NDArray[np.intp] | None = None
    terminated: bool = True
    noise: xr.Dataset | None = None
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    def place(self, row: Any) -> str:
        """The file, and the line of one frequency if it has lines."""
        return self.where if self.lines is None else f"{self.where}, line {self.lines[row]}"


def from_sweep(sweep: Sweep, ports: Ports) -> Traces:
    """The chosen ports of a full matrix."""
    chosen = network.chosen_ports(ports, sweep.reference.size, sweep.where)
    values = {
        network.parameter_name(i + 1, j + 1): sweep.s[:, to_port, from_port].copy()
        for j, from_port in enumerate(chosen)
        for i, to_port in enumerate(chosen)
    }
    return Traces(
        sweep.where,
        sweep.frequency,
        values,
        ports=[port + 1 for port in chosen],
        reference=sweep.reference,
        lines=sweep.lines,
        terminated=sweep.terminated,
        noise=sweep.noise if chosen == [0, 1] else None,
        notes=sweep.notes,
    )


def choose_ports(traces: Traces, ports: Ports) -> None:
    """Renumber a part of a matrix. By default only a lone pair of ports is, so that S43 alone becomes ``s21``."""
    held = {pair: values for name, values in traces.values.items() if (pair := network.parameter_ports(name))}
    used = sorted({port for pair in held for port in pair})
    if ports is None and len(used) == 2 and used != [1, 2]:
        ports = used[::-1] if (used[0], used[1]) in held and (used[1], used[0]) not in held else used
    traces.ports = list(range(1, used[-1] + 1))
    if ports is not None:
        traces.ports = [port + 1 for port in network.chosen_ports(ports, used[-1], traces.where)]
    number = {port: i + 1 for i, port in enumerate(traces.ports)}
    kept = {network.parameter_name(number[i], number[j]): held[i, j] for i, j in held if i in number and j in number}
    if not kept:
        raise InputError(f"{traces.where} has only {', '.join(traces.values)}; choose other ports than {traces.ports}")
    traces.values = kept


def _is_filler(values: NDArray[Any]) -> bool:
    """Whether a trace is what analysers write for a parameter they did not measure: zero, or a constant −200 dB."""
    return bool(abs(values.flat[0]) <= 1.001e-10 and (values == values.flat[0]).all())


def _closure_db(traces: Traces, kept: tuple[slice, ...]) -> float:
    """How far the sweeps at the repeated angle differ from those at the first, in S21 if there is one."""
    values = traces.values.get("s21", next(iter(traces.values.values())))
    closed = [i for i, axis in enumerate(traces.axes) if axis.closed]
    firsts, lasts = (np.concatenate([values[(*[slice(None)] * i, end)].ravel() for i in closed]) for end in (0, -1))
    there = np.isfinite(firsts) & np.isfinite(lasts)
    # The mean level of the scan is the floor, since the turn may start in a null.
    power = sum(float(np.vdot(part, part).real) for part in values[kept]) / values[kept].size
    level = max(float(np.linalg.norm(firsts[there])), math.sqrt(power * there.sum()))
    return float(to_db(np.linalg.norm(lasts[there] - firsts[there]) / (level or 1)))


def _long_name(name: str, traces: Traces) -> str:
    pair = network.parameter_ports(name) or ()
    original = network.parameter_name(*(traces.ports[port - 1] for port in pair)).upper()
    return original if np.iscomplexobj(traces.values[name]) else f"|{original}|"


@np.errstate(all="ignore")
def to_dataset(traces: Traces) -> xr.Dataset:
    """Sweeps as the data model has them, without copying the values. The notes become warnings."""
    for note in traces.notes:
        warn(f"{traces.where}: {note}")
    coords: dict[str, Any] = {axis.field.name: axis.coordinate(axis.field.name) for axis in traces.axes}
    dims, kept = (*coords, "frequency"), tuple(slice(coordinate.size) for coordinate in coords.values())
    coords |= {one.field.name: one.coordinate(axis.field.name) for axis in traces.axes for one in axis.members}
    variables = {
        name: xr.Variable(dims, values[kept], described(_long_name(name, traces)))
        for name, values in traces.values.items()
    }
    result = xr.Dataset(variables, coords)
    result = result.isel(frequency=0) if traces.frequency is None else result.assign_coords(frequency=traces.frequency)
    if magnitudes := " ".join(name for name, values in traces.values.items() if not np.iscomplexobj(values)):
        warn(f"{traces.where} gives magnitudes only for {magnitudes}; methods that need the phase cannot use them")
    result = label(
        result if traces.noise is None else result.assign(traces.noise.data_vars),
        ports=traces.ports,
        reference_impedance=None if traces.reference is None else traces.reference[np.subtract(traces.ports, 1)],
        unmeasured=" ".join(name for name, variable in variables.items() if _is_filler(variable.values)) or None,
        magnitude_only=magnitudes or None,
        unused_columns=traces.unused or None,
        angle_rounding=max((axis.shift for axis in traces.axes), default=0) or None,
    )
    if ends := ", ".join(axis.describe(axis.values[-1]) for axis in traces.axes if axis.closed):
        closure = _closure_db(traces, kept)
        result = label(result, repeated_angle=ends, closure_error_db=closure)
        if closure > _CLOSURE_DB:
            warn(
                f"{traces.where}: {ends} repeats the first angle and is left out, "
                f"yet the difference between the two is {closure:.0f} dB; did the set-up drift?"
            )
    return result
