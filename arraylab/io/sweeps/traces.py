"""What every sweep format delivers, and its place in the data model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import PLACEHOLDER, to_db
from arraylab.io import network
from arraylab.io.grammar import Units
from arraylab.io.naming import checked_units
from arraylab.io.network import Ports, Sweep
from arraylab.io.sweeps.revisits import Clock, signal
from arraylab.io.sweeps.scan import Axis

_CLOSURE_DB = -10  # a smaller difference between the two ends of a turn is for `quality` to judge


@dataclass(frozen=True)
class Request:
    """The arguments of `read_sweeps` that say how to read one file. `names` is its `columns` or `variables`."""

    units: Units
    ports: Ports
    names: dict[Any, Any]
    uneven: bool

    @classmethod
    def checked(cls, units: Units | None, ports: Ports, uneven: bool, **names: Any) -> Request:
        """The request for a caller's arguments. `names` are those that must be dicts of columns or variables."""
        for name, value in names.items():
            if not isinstance(value, Mapping | None):
                raise InputError(f"{name} must be a dict such as {{'frequency': 'f', 's21': 'S'}}; got {value!r:.60}")
        merged = {key: value for given in names.values() for key, value in (given or {}).items()}
        return cls(checked_units(units), ports, merged, uneven)


@dataclass
class Traces:
    """`values` maps names such as ``s21`` to arrays over (*axes, frequency). A real array is a magnitude.

    `frequency` is None, and the last dimension has length one, if the source gives none. An axis that is closed still
    has its repeated end, with NaN where that is missing. `ports` are the source's numbers for ports 1, 2, …, and
    `titles` gives the title under which each parameter's magnitude stood. The other fields are as in `Sweep`.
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
    titles: dict[str, str] = field(default_factory=dict)
    clock: Clock | None = None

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


def choose_ports(traces: Traces, ports: Ports) -> Traces:
    """Renumber a part of a matrix. By default only a lone pair of ports is, so that S43 alone becomes ``s21``."""
    held = {pair: values for name, values in traces.values.items() if (pair := network.parameter_ports(name))}
    if not held:  # the components of a field
        return traces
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
    traces.values = kept | {name: values for name, values in traces.values.items() if name.startswith("e_")}
    return traces


def _is_filler(values: NDArray[Any]) -> bool:
    """Whether a trace is what analysers write for a parameter they did not measure: zero, or a constant −200 dB."""
    return bool(abs(values.flat[0]) <= PLACEHOLDER and (values == values.flat[0]).all())


def _closure_db(traces: Traces) -> float:
    """How far the sweeps at the repeated angle differ from those at the first, in S21 if there is one."""
    values = signal(traces.values)
    kept = tuple(slice(-1 if axis.closed else None) for axis in traces.axes)
    closed = [i for i, axis in enumerate(traces.axes) if axis.closed]
    firsts, lasts = (np.concatenate([values[(*[slice(None)] * i, end)].ravel() for i in closed]) for end in (0, -1))
    there = np.isfinite(firsts) & np.isfinite(lasts)
    # The mean level of the scan is the floor, since the turn may start in a null.
    power = sum(float(np.vdot(part, part).real) for part in values[kept]) / values[kept].size
    level = max(float(np.linalg.norm(firsts[there])), math.sqrt(power * there.sum()))
    return float(to_db(np.linalg.norm(lasts[there] - firsts[there]) / (level or 1)))


def _long_name(name: str, traces: Traces) -> str:
    pair = network.parameter_ports(name) or ()
    original = network.parameter_name(*(traces.ports[port - 1] for port in pair)).upper() if pair else f"E{name[2:]}"
    return original if np.iscomplexobj(traces.values[name]) else f"|{original}|"


def _kept(traces: Traces, keep_end: bool) -> tuple[slice, ...]:
    """The part of each axis to return. A repeated end that only some of the sweeps have cannot stay in the grid."""
    kept: list[Any] = []
    for axis in traces.axes:
        whole = not axis.closed or (keep_end and np.isfinite(signal(traces.values)[*kept, -1]).all())
        kept.append(slice(None if whole else -1))
        if keep_end and not whole:
            traces.notes.append(f"only some sweeps repeat at {axis.describe(axis.values[-1])}, so these are left out")
    return tuple(kept)


@np.errstate(all="ignore")
def to_dataset(traces: Traces, *, keep_end: bool = True, levels: bool = False) -> xr.Dataset:
    """Sweeps as the data model has them, without copying the values.

    The notes become warnings, and so does a lack of phase, unless the caller expects `levels`.
    """
    kept = _kept(traces, keep_end)
    for note in traces.notes:
        warn(f"{traces.where}: {note}")
    coords: dict[str, Any] = {
        axis.field.name: axis.coordinate(axis.field.name, part) for axis, part in zip(traces.axes, kept, strict=True)
    }
    dims = (*coords, "frequency")
    coords |= {one.field.name: one.coordinate(axis.field.name) for axis in traces.axes for one in axis.members}
    variables = {
        name: xr.Variable(dims, values[kept], described(_long_name(name, traces)))
        for name, values in traces.values.items()
    }
    result = xr.Dataset(variables, coords)
    closed = [i for i, axis in enumerate(traces.axes) if axis.closed]
    if not keep_end and len(closed) == 1 and "s21" in variables:
        (at,) = closed
        last = traces.values["s21"].take(-1, axis=at)[kept[:at]]
        if np.isfinite(last).all():
            result["closing_sweep"] = (dims[:at] + dims[at + 1 :], last, described("S21 at the end of the turn"))
    result = result if traces.clock is None else traces.clock.attached(result, dims, kept)
    result = result.isel(frequency=0) if traces.frequency is None else result.assign_coords(frequency=traces.frequency)
    magnitudes = " ".join(name for name, values in traces.values.items() if not np.iscomplexobj(values))
    if magnitudes and not levels:
        warn(f"{traces.where} gives magnitudes only for {magnitudes}; methods that need the phase cannot use them")
    result = label(
        result if traces.noise is None else result.assign(traces.noise.data_vars),
        ports=traces.ports or None,
        reference_impedance=None if traces.reference is None else traces.reference[np.subtract(traces.ports, 1)],
        unmeasured=" ".join(name for name, variable in variables.items() if _is_filler(variable.values)) or None,
        magnitude_only=magnitudes or None,
        unused_columns=traces.unused or None,
        angle_rounding=max((axis.shift for axis in traces.axes), default=0) or None,
    )
    if ends := ", ".join(axis.describe(axis.values[-1]) for axis in traces.axes if axis.closed):
        closure = _closure_db(traces)
        result = label(result, repeated_angle=ends, closure_error_db=closure)
        if closure > _CLOSURE_DB and not keep_end:
            warn(
                f"{traces.where}: {ends} repeats the first angle, yet the difference between the two is "
                f"{closure:.0f} dB; did the set-up drift? Give a job the whole Dataset, so that it can check"
            )
    return result
