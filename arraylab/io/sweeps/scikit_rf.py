"""Sweeps from scikit-rf's Network and NetworkSet, known by their attributes. scikit-rf itself is never called."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.io.grammar import LEAST_HERTZ
from arraylab.io.network import Ports, Sweep
from arraylab.io.sweeps import columns, traces
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.touchstone_header import EXTENSION
from arraylab.io.sweeps.traces import Traces


def is_network(thing: object) -> bool:
    """Whether `thing` has frequencies `f` and a matrix `s`."""
    return not isinstance(thing, Mapping) and not hasattr(thing, "ntwk_set") and all(hasattr(thing, a) for a in "fs")


def members(source: Any) -> list[tuple[Any, Any]]:
    """The key, or else the name, and the network of each member of a NetworkSet, list or dict."""
    source = getattr(source, "ntwk_set", [source] if is_network(source) else source)
    if isinstance(source, list | tuple):
        found = [(getattr(one, "name", None), one) for one in source]
        found = [
            (f"network {chr(97 + i % 26)}" if name is None else str(name), one) for i, (name, one) in enumerate(found)
        ]
    else:
        found = list(source.items()) if isinstance(source, Mapping) else [("", source)]
    if wrong := [type(one).__name__ for _, one in found if not is_network(one)] or ([] if found else ["nothing"]):
        raise InputError(
            "path must be the name of a file, folder or zip, or a scikit-rf Network or NetworkSet, "
            f"or a list or dict of Networks; got {wrong[0]}"
        )
    return found


def file_name(name: Any) -> str:
    """A name or a pattern with one ending, since a Network's name may have lost its own."""
    return re.sub(r"\.csv$", "", EXTENSION.sub("", name)) + ".ts" if isinstance(name, str) else name


def _position(values: list[Any], name: str, unit: str | None) -> Position:
    if all(isinstance(value, str) for value in values):
        return Position(np.array(values))
    return Position(checks.reals(f"the networks' {name}", values), unit)


def keyed(keys: list[Any], names: list[str]) -> dict[str, Position] | None:
    """The positions, called `names`, if the keys of a dict are numbers or tuples."""
    if not all(isinstance(key, numbers.Real | tuple) for key in keys):
        return None
    rows = [key if isinstance(key, tuple) else (key,) for key in keys]
    if any(len(row) != len(names) for row in rows):
        raise InputError(
            f"say what each number in a key such as {keys[0]!r} is, with a pattern such as '{{phi}} {{z}}'"
        )
    return {name: _position([row[i] for row in rows], name, None) for i, name in enumerate(names)}


def parameters(networks: list[Any]) -> dict[str, Position] | None:
    """The positions in the networks' `params`: those that vary, and that all of them have."""
    every = [getattr(one, "params", None) or {} for one in networks]
    positions: dict[str, Position] = {}
    for key in every[0]:
        if all(key in params for params in every) and len({str(params[key]) for params in every}) > 1:
            role = columns.role(str(key))
            name = str(key) if role.part else role.name
            if name in ("frequency", *positions) or re.fullmatch("s[0-9_]+", name):
                raise InputError(f"the networks' params give {name} a second time; rename {key!r}")
            positions[name] = _position([params[key] for params in every], name, role.unit)
    return positions or None


def read(network: Any, where: str, ports: Ports) -> Traces:
    """A copy of one network's values."""
    frequency = checks.reals(f"the frequencies of {where}", network.f, at_least=0)
    s = checks.finite(f"the S-parameters of {where}", network.s).astype(complex, copy=False)
    if s.ndim != 3 or s.shape[1] != s.shape[2] or frequency.shape != s.shape[:1]:
        raise InputError(f"{where}: s must run over (frequency, port, port); got {s.shape} for {frequency.size} points")
    z0 = checks.finite(f"z0 of {where}", getattr(network, "z0", 50))
    if z0.shape not in ((), s.shape[1:2], s.shape[:2]):
        raise InputError(f"{where}: z0 must run over (frequency, port); got shape {z0.shape}")
    z0 = np.broadcast_to(z0, s.shape[:2])
    sweep = Sweep(where, frequency, s, z0[0].real.astype(float), np.arange(frequency.size))
    if not np.allclose(z0, sweep.reference):
        sweep.notes.append("z0 is complex or varies with frequency; reference_impedance is its first real part")
    if frequency.max() < LEAST_HERTZ:
        sweep.notes.append(f"the frequencies reach only {frequency.max():g} Hz; was the Network's unit set?")
    result = traces.from_sweep(sweep, ports)
    result.lines = None
    return result
