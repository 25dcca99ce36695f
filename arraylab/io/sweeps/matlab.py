"""Sweeps from the variables of a MATLAB file, which the user names where that is not plain."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.io.grammar import LEAST_HERTZ
from arraylab.io.sweeps import columns, grid, matfile, parts
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.scan import is_turn
from arraylab.io.sweeps.series import some
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import titles

_EXAMPLE = "variables={'s21': 'S', 'frequency [GHz]': 'f', 'phi': 'az'}"


def _reference(text: str) -> tuple[str, list[str]]:
    """``S(2, 1, frequency)`` as a name and its subscripts."""
    name, _, inside = text.partition("(")
    return name.strip(), [word.strip() for word in inside.strip(" )").split(",")] if inside else []


def _subscripted(values: NDArray[Any], text: str, where: str) -> tuple[NDArray[Any], list[str]]:
    """An array without its dimensions of length one, and the name of each that is left, or ":"."""
    subscripts = _reference(text)[1] or [":"] * values.ndim
    values = values.reshape(values.shape + (1,) * (len(subscripts) - values.ndim))
    index = [int(word) - 1 if re.fullmatch("[0-9]+", word) else slice(None) for word in subscripts]
    shape: tuple[int, ...] = values.shape
    outside = any(isinstance(i, int) and not 0 <= i < size for i, size in zip(index, shape, strict=False))
    if len(index) != values.ndim or outside or not values.size:
        raise InputError(f"{where}: {text} selects nothing from an array of {_size(values.shape)}; check variables")
    names = [word for word, i in zip(subscripts, index, strict=True) if isinstance(i, slice)]
    values = np.asarray(values[tuple(index)])
    return values.squeeze(), [name for name, size in zip(names, values.shape, strict=True) if size > 1]


def _size(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "1"


def _aligned(values: NDArray[Any], names: list[str], vectors: dict[str, int], text: str, where: str) -> NDArray[Any]:
    """An array with its dimensions in the order of `vectors`, which maps each position to its length."""
    dims = []
    for name, size in zip(names, values.shape, strict=True):
        fits = [key for key in vectors if vectors[key] == size and (key == name or (name == ":" and key not in names))]
        if len(fits) > 1:
            raise InputError(
                f"{where}: {' and '.join(fits)} both have {size} values, so the order in {text} is unclear; "
                f"write it as '{_reference(text)[0]}({', '.join(vectors)})', in the right order"
            )
        dims += fits
    if sorted(dims) != sorted(vectors) or len(dims) != values.ndim:
        have = ", ".join(f"{key} has {size}" for key, size in vectors.items()) or "no position has several"
        raise InputError(
            f"{where}: {text} is {_size(values.shape)}, but {have} values; name a variable for each dimension, "
            "or select from it, as in 'S(2, 1, :)'"
        )
    return values.transpose([dims.index(key) for key in vectors])


def _guessed(arrays: dict[str, NDArray[Any]], notes: list[str]) -> dict[str, str]:
    """The argument `variables`, as far as the names and the sizes make it plain.

    The signal is the arrays that are named as S-parameters, or else the one complex array. Each of its dimensions needs
    a vector of its length. One without a telling name is the frequency if it is in hertz, and otherwise the angle.
    """
    meanings = {name: titles.meaning(name.rpartition(".")[2]) for name, values in arrays.items() if values.size > 1}
    signal = [(f"{one.name}_{one.part}", name) for name, one in meanings.items() if one and one.part and one.name]
    signal = signal or [("s21", name) for name in meanings if np.iscomplexobj(arrays[name])]
    found = {key.removesuffix("_any"): name for key, name in signal}
    if not found or len(found) < len(signal):
        return {}
    shape = list(arrays[signal[0][1]].squeeze().shape)
    vectors = [name for name in meanings if name not in found.values() and not np.iscomplexobj(arrays[name])]
    vectors = [name for name in vectors if arrays[name].squeeze().ndim == 1 and arrays[name].size in shape]
    roles: list[tuple[str, str]] = []
    for name in vectors:
        if (one := meanings[name]) and not one.part:
            roles.append((f"{one.name} [{one.unit}]" if one.unit else one.name, name))
            notes += [f"{name} was taken for {one.name}; confirm or correct it in variables"] * bool(one.unknown)
    told = [arrays[name].size for _, name in roles]
    for name in vectors:
        if meanings[name] or told.count(arrays[name].size) >= shape.count(arrays[name].size):
            continue
        roles.append(("frequency" if arrays[name].min() >= LEAST_HERTZ else "phi", name))
        if roles[-1][0] == "phi" and not is_turn(np.unique(arrays[name])):
            notes.append(f"{name} was taken for phi in degrees; confirm or correct it in variables")
    if len({key.partition(" ")[0] for key, _ in roles}) < len(roles) or (len(shape) > 1 and len(roles) != len(shape)):
        return {}
    return found | dict(sorted(roles, key=lambda role: role[0].startswith("frequency")))


def read(data: bytes, where: str, request: Request) -> Traces:
    """The sweeps in one file. Each position is a vector along one dimension, or has the shape of the values."""
    wanted = {_reference(text)[0] for text in request.names.values() if isinstance(text, str)}
    shapes, arrays = matfile.read(data, where, wanted if request.names else None)
    listing = some([f"{name} ({_size(shape)})" for name, shape in shapes.items()], 20) or "none"
    notes: list[str] = []
    if missing := sorted(wanted - set(arrays)):
        raise InputError(f"{where} has no numeric array {missing[0]!r}; its arrays are {listing}")
    positions, given = {}, []
    for key, text in (request.names or _guessed(arrays, notes)).items():
        role = columns.role(key)
        if role.part:
            role = columns.chosen(role, None if request.names else titles.meaning(text.rpartition(".")[2]))
        if isinstance(text, str):
            values, names = _subscripted(arrays[_reference(text)[0]], text, where)
        else:
            values = checks.reals(f"variables[{key!r}]", text).squeeze()
            names, text = [":"] * values.ndim, key
        if role.part:
            given.append((role, values, names, text))
        else:
            positions[role.name] = Position(values, role.unit)
    if not given or not positions:
        raise InputError(f"{where}: say which variable holds what, as in {_EXAMPLE}; its arrays are {listing}")
    spread = {name: position.values.shape for name, position in positions.items() if position.values.ndim}
    if any(len(shape) > 1 for shape in spread.values()) or (len(spread) > 1 and given[0][1].ndim == 1):
        if len({*spread.values(), *(values.shape for _, values, _, _ in given)}) > 1:
            raise InputError(f"{where}: the sizes of the variables do not agree; its arrays are {listing}")
    else:
        vectors = {name: shape[0] for name, shape in spread.items()}
        given = [
            (role, _aligned(values, names, vectors, text, where), names, text) for role, values, names, text in given
        ]
        for name, values in zip(vectors, np.ix_(*(positions[name].values for name in vectors)), strict=True):
            positions[name] = Position(values, positions[name].unit)
    combined = {}
    for name in dict.fromkeys(role.name for role, *_ in given):
        own = {role.part or "": (np.atleast_1d(values), role.unit) for role, values, *_ in given if role.name == name}
        if not request.names and parts.forms(own):
            own = {part: own[part] for part in parts.forms(own)[0]}
        if set(own) not in map(set, parts.FORMS):
            raise InputError(f"{where}: name {name} alone, {name}_re and {name}_im, or {name}_db and {name}_phase")
        combined[name] = parts.combine(name, own, request.units, where, notes)
    traces = grid.arrange(
        {name: Position(np.atleast_1d(one.values), one.unit) for name, one in positions.items()},
        combined,
        request,
        where,
    )
    traces.notes += notes
    return traces
