"""FEKO's far fields (.ffe) and spherical near fields (.efe): blocks of ``#Key: value`` lines, titles and rows."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from scipy.constants import c, mu_0

from arraylab.basics.aliases import Floats
from arraylab.io.fields.blocks import (
    Block,
    columns,
    hertz,
    numbers_in,
    pair,
    quantity,
    require_rows,
    sections,
    stated_count,
)
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "FEKO .ffe/.efe"
COUNTED = True
_COMMENT = re.compile(r"\*\*[^\n]*")
_HEADER = re.compile(r"^[ \t]*#[^\n]*(?:\n[\s;,]*#[^\n]*)*", re.MULTILINE)
_MARK = re.compile(r"^[ \t]*(?:##[ \t]*file type|#[ \t]*no\. of \w+ samples)[ \t]*:", re.IGNORECASE | re.MULTILINE)
_NAMES = ("configuration name", "request name", "incident wave direction", "characteristic mode index")
_FRAME = {"origin": "origin", "u-vector": "x_axis", "uvector": "x_axis", "v-vector": "y_axis", "vvector": "y_axis"}
_POWERS = {"directivity": "radiated_power", "gain": "accepted_power", "realized_gain": "stimulated_power"}
_OHMS = mu_0 * c  # the impedance of free space
_PARTS = {"e_theta": "etheta", "e_phi": "ephi", "e_r": "er"}


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_MARK.search(head))


def _keys(header: str, last_line: int) -> tuple[dict[str, tuple[str, int]], list[str]]:
    """Each key's value and line, and the column titles."""
    keys = {}
    titles: list[str] = []
    for line, text in enumerate(header.split("\n"), last_line - header.count("\n")):
        text = text.strip("#;, \t")
        if text.startswith('"'):
            titles = titles or [re.sub("[ ']", "", title.lower()) for title in re.findall(r'"([^"]*)"', text)]
        elif "re(etheta)" in text.lower() and ":" not in text:  # a spreadsheet or a script left the quotes out
            titles = titles or re.findall(r"[^\s,;]+", text.lower())
        elif ":" in text:
            key, _, value = text.partition(":")
            keys[" ".join(key.lower().split())] = (value.strip(), line)
    return keys, titles


def _power(table: dict[str, Floats], values: dict[str, Any]) -> dict[str, float]:
    """The power to which a far field's gain or directivity G refers: P = 4π|rE|²/(2ZG), taken at the peak."""
    intensity = np.abs(values["e_theta"]) ** 2 + np.abs(values["e_phi"]) ** 2
    for title, level in table.items():
        if title.endswith("(total)") and (name := quantity(title)) and 0 < intensity.max() < np.inf:
            peak = intensity.argmax()
            watts = 4 * np.pi * intensity[peak] / (2 * _OHMS * 10 ** (level[peak] / 10))
            return {_POWERS[name]: float(watts)} if 0 < watts < np.inf else {}
    return {}


def _blocks(header: str, body: str, where: str, line: int) -> list[Block]:
    """One block, or one for each radius of a near field."""
    keys, titles = _keys(header, line)
    system, stated_on = keys.get("coordinate system", ("spherical", line))
    if system.lower() != "spherical":
        raise problem(where, stated_on, f"the coordinates are {system[:40]!r}; request the field in spherical ones")
    if "frequency" not in keys or not {"theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"} <= {*titles}:
        raise problem(
            where,
            line,
            "a block needs #Frequency and the titles Theta, Phi, and Re and Im of Etheta and Ephi; "
            "the file is truncated, or holds something other than the electric field",
        )
    frequency = hertz(keys["frequency"][0], "Hz", where, keys["frequency"][1])
    counts = [
        (stated_count((numbers_in(value) or [0])[0], "samples", where, number), number)
        for key, (value, number) in keys.items()
        if re.fullmatch(r"no\. of (theta|phi|radius|r) samples", key)
    ]
    rows = numeric.parse(body, where, line)
    table = dict(zip(titles, columns(rows, len(titles), where, "a row under these titles"), strict=True))
    stated = math.prod(count for count, _ in counts) if len(counts) > 1 else max(rows.lines.size, 1)
    require_rows(rows.lines, stated, where, counts[0][1] if counts else line)
    values = {
        key: pair(table[f"re({name})"], table[f"im({name})"])
        for key, name in _PARTS.items()
        if f"re({name})" in table and f"im({name})" in table
    }
    name = ", ".join(keys[key][0] for key in _NAMES if key in keys)
    frame: dict[str, Any] = {
        ours: numbers_in(re.sub(r"[()]|, ", " ", keys[key][0])) for key, ours in _FRAME.items() if key in keys
    }
    radii = table.get("radius", table.get("r"))
    if radii is None:
        return [Block(table["theta"], table["phi"], values, rows.lines, frequency, name, _power(table, values), frame)]
    if not (good := (radii > 0) & (radii < np.inf)).all():
        raise problem(where, rows.lines[good.argmin()], "the radius must be above zero")
    order = np.argsort(radii, kind="stable")
    blocks = []
    for on in np.split(order, np.flatnonzero(np.diff(radii[order])) + 1):
        radius, sphere = float(radii[on[0]]), {key: part[on] for key, part in values.items()}
        label, attrs = f"{name} at radius {radius:.9g} m".strip(), frame | {"radius": radius}
        angles = table["theta"][on], table["phi"][on]
        blocks.append(Block(*angles, sphere, rows.lines[on], frequency, label, attrs=attrs, units="V/m"))
    return blocks


def read(text: str, where: str) -> list[Block]:
    """One block for each request, frequency and radius."""
    parts = sections(_COMMENT.sub("", text), _HEADER)
    if not parts:
        raise problem(where, 1, "the header is commented out")
    return [block for header, body, line in parts for block in _blocks(header[0], body, where, line)]
