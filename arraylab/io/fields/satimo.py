"""Satimo (MVG) arches: the .trx file of SPM or SatEnv, and SatEnv's text export. Their angles are in radians."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats, Indices
from arraylab.io.fields.blocks import Block, columns, hertz, numbers_in, pair, require_rows, stated_count, tangential
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "Satimo .trx/text"
COUNTED = True
_FLAGS = re.IGNORECASE | re.MULTILINE
_TRX = re.compile(r"^[ \t]*trxv5[ \t;,]*$", _FLAGS)
_GROUP = re.compile(r"(e\((?:phi|theta)\))\.? *(real|imaginary) part *=", _FLAGS)
_LAYER = re.compile(r"(polar [hv12]|e\((?:phi|theta)\))\.? *(real|imaginary) part")
_FREQUENCY = re.compile(r"^[ \t]*frequency *= *([^\s(]+) *\(?([kmg]?hz)?", _FLAGS)
_AXES = {"frequency": "frequency", "azimuth": "phi", "phi": "phi", "elevation": "theta", "theta": "theta"}
_DIGITS = 6  # decimals of a degree; the files give radians to ten digits or more


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_TRX.search(head) or _GROUP.search(head))


def _block(theta: Floats, phi: Floats, layers: dict[Any, NDArray[Any]], lines: Indices, where: str) -> Block:
    """One pattern from its angles in radians, and the layers (name, "real" or "imaginary")."""
    theta, phi = np.degrees(theta).round(_DIGITS), np.degrees(phi).round(_DIGITS)
    names = [name for name, part in layers if part == "real" and (name, "imaginary") in layers]
    signal = {name: pair(layers[name, "real"], layers[name, "imaginary"]) for name in names}
    if {"polar h", "polar v"} <= set(signal):
        values = tangential(signal["polar v"], signal["polar h"])
    elif {"polar 1", "polar 2"} <= set(signal):  # the probe's two ports lie at ±45°
        first, second = signal["polar 1"] / math.sqrt(2), signal["polar 2"] / math.sqrt(2)
        values = tangential(first + second, first - second)
    elif {"e(theta)", "e(phi)"} <= set(signal):
        # SatEnv keeps the unit vectors of the direction itself where theta is negative or zero, and its φ̂ is
        # opposite to ours.
        sign = np.where(theta <= 0, -1, 1)
        values = tangential(sign * signal["e(theta)"], -sign * signal["e(phi)"])
    else:
        cause = "the layers must be the real and imaginary parts of both polarisations; export those"
        raise problem(where, lines[0], cause)
    attrs = {"quantity": "realized_gain"} if "e(theta)" in signal else {}
    return Block(theta, phi, values, lines, units="1", attrs=attrs)


def _axis(name: str, words: str, stated: dict[str, float], where: str, line: int) -> tuple[str, Floats]:
    """An axis from its name, and its line ``unit count start stop LIN``."""
    numbers = numbers_in(re.sub("lin$", "", words)) or []
    is_probe = name == "probe" and {"firstprobeangle", "anglebetweenprobes"} <= set(stated)
    if len(numbers) != 4 or not words.endswith("lin") or not (name in _AXES or is_probe):
        raise problem(where, line, f"the axis {name[:40]!r} is not one of even frequencies or angles; export those")
    values = np.linspace(numbers[2], numbers[3], stated_count(numbers[1], "samples", where, line))
    if is_probe:
        return "theta", stated["firstprobeangle"] + (values - 1) * stated["anglebetweenprobes"]
    return _AXES[name], values


def _trx(text: str, start: int, where: str) -> list[Block]:
    """Four counts, that many properties, axes, stored layers and derived layers, then a row for each sample."""
    first = text.count("\n", 0, start) + 1
    filled = (found for found in re.compile(r"[^\s;,][^\n]*").finditer(text, start))
    head = [next(filled, None) for _ in range(5)]
    counts = [number for found in head[1:] if found for number in numbers_in(found[0]) or []]
    if len(counts) != 4 or not all(0 <= count < 10_000 for count in counts):
        raise problem(where, first, "four counts must follow TRXV5; the file is truncated or damaged")
    n_axes, n_layers, n_derived, n_properties = map(int, counts)
    head = [next(filled, None) for _ in range(n_properties + 2 * (n_axes + n_layers + n_derived))]
    if not head or head[-1] is None:
        raise problem(where, first, "the header is incomplete, so the file is truncated; copy it again")
    words = [found[0].strip(" \t;,").lower() for found in head if found]
    properties = (re.fullmatch(r"double +(\w+) *= *(\S+)", line) for line in words[:n_properties])
    stated = {found[1]: value[0] for found in properties if found and (value := numbers_in(found[2]))}
    names, ranges = words[n_properties::2], words[n_properties + 1 :: 2]
    line = text.count("\n", 0, head[-1].end()) + 1
    axes = dict(_axis(*both, stated, where, line) for both in zip(names[:n_axes], ranges, strict=False))
    if len(axes) < n_axes or not {"theta", "phi"} <= set(axes):
        raise problem(where, first, "the axes must be azimuth and elevation, or phi and theta, and perhaps frequency")
    rows = numeric.parse(text[head[-1].end() :], where, line)
    table = columns(rows, max(n_layers, 1), where, "a row of these layers")
    require_rows(rows.lines, math.prod(axis.size for axis in axes.values()), where, first)
    grid = {name: one.ravel() for name, one in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}
    layers = {
        found.groups(): row for name, row in zip(names[n_axes:], table, strict=False) if (found := _LAYER.match(name))
    }
    blocks = []
    for frequency in axes.get("frequency", [None]):
        on = slice(None) if frequency is None else grid["frequency"] == frequency
        own = {key: layer[on] for key, layer in layers.items()}
        blocks.append(block := _block(grid["theta"][on], grid["phi"][on], own, rows.lines[on], where))
        block.frequency = None if frequency is None else hertz(repr(float(frequency)), "Hz", where, first)
        if ("e(theta)", "real") not in layers and stated.get("archradius", 0) > 0:
            block.attrs["radius"] = round(stated["archradius"], 6)
    return blocks


def _export(text: str, where: str) -> list[Block]:
    """Under each frequency a row for each phi, with a group of columns over theta for each layer."""
    blocks = []
    headers = list(re.finditer(r"^[ \t]*(\w+)[ \t;]+e\((?:phi|theta)\)[^\n]*", text, _FLAGS))
    if not headers:
        raise problem(where, 1, "no row of titles starts with Phi or Theta; export the field over these two axes")
    for header, start in zip(headers, [0, *(header.end() for header in headers)], strict=False):
        line, slow = text.count("\n", 0, header.start()) + 1, _AXES.get(header[1].lower())
        _, *groups = _GROUP.split(header[0].lower())
        spans = [numbers_in(words) for words in groups[2::3]]
        if slow not in ("theta", "phi") or not spans or not spans[0] or any(span != spans[0] for span in spans):
            raise problem(where, line, "the layers must be real and imaginary parts over the same phi and theta")
        end = re.compile(r"^[ \t]*[a-z]", _FLAGS).search(text, header.end())
        rows = numeric.parse(text[header.end() : end.start() if end else None], where, line)
        require_rows(rows.lines, max(rows.lines.size, 1), where, line)
        table = columns(rows, 1 + len(spans) * len(spans[0]), where, "a row under these titles")
        outer, inner = (one.ravel() for one in np.meshgrid(table[0], spans[0], indexing="ij"))
        keys = zip(groups[::3], groups[1::3], strict=True)
        layers = {key: part.T.ravel() for key, part in zip(keys, np.split(table[1:], len(spans)), strict=True)}
        angles = (inner, outer) if slow == "phi" else (outer, inner)
        blocks.append(block := _block(*angles, layers, rows.lines.repeat(len(spans[0])), where))
        if stated := _FREQUENCY.search(text, start, header.start()):
            block.frequency = hertz(stated[1], stated[2] or "Hz", where, line)
    return blocks


def read(text: str, where: str) -> list[Block]:
    """One block a frequency."""
    return _trx(text, found.start(), where) if (found := _TRX.search(text)) else _export(text, where)
