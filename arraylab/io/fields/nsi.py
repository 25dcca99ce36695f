"""NSI2000's far-field listing: a page of prose, then a table each for the principal and the cross polarisation."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db
from arraylab.io.fields.blocks import (
    Block,
    columns,
    from_azimuth_elevation,
    from_hands,
    hertz,
    numbers_in,
    require_rows,
    sections,
    tangential,
)
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "NSI2000 text"
COUNTED = True
_FLAGS = re.IGNORECASE | re.MULTILINE
_TITLE = re.compile(r"^([^\n]{0,200}?)(?:([px])-pol[ \t]+)?data starts on next line[^\n]*", _FLAGS)
_BEAM = re.compile(r"^[ \t]*\d+[ \t]+(\d[\d.,]*)[ \t]+([kmgt]?hz)\b", _FLAGS)
_PROSE = re.compile(r"^[ \t]*[a-z][a-z-]+[\d ]", _FLAGS)
_AZ_OVER_EL = re.compile(r"coordinate system: *az/el", _FLAGS)
_NUMBER = r"[ \t]*=[ \t]*([-+]?\d+(?:[.,]\d+)?)"


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return "-pol data starts on next line" in " ".join(head.lower().split()) or bool(re.search(r"NSI2000 V\d", head))


def _stated(name: str, prose: str) -> list[float]:
    return [float(word.replace(",", ".")) for word in re.findall(name + _NUMBER, prose, _FLAGS)]


def _table(title: str, body: str, prose: str, where: str, line: int) -> tuple[Block, str]:
    """The one component of a table, under the key "", and the prose that follows it."""
    names = re.findall(r"theta|phi|amp|phase|[a-z]+", re.sub(r"\([^)]*\)", " ", title.lower()))
    if sorted(names[:2]) == ["azimuth", "elevation"] and _AZ_OVER_EL.search(prose):
        names = [{"azimuth": "phi"}.get(name, name) for name in names]
    if sorted(names[:2]) not in (["phi", "theta"], ["elevation", "phi"]) or names[2:] not in (
        ["amp"],
        ["amp", "phase"],
    ):
        raise problem(
            where, line, "the columns are not Theta, Phi, Amp and Phase; export in the Th-Phi or Az/El system"
        )
    end = _PROSE.search(body)
    cut = end.start() if end else len(body)
    rows = numeric.parse(body[:cut], where, line)
    table = dict(zip(names, columns(rows, len(names), where, "a row under this title"), strict=True))
    display = re.search(r"far-field display setup(.{0,600}?)coordinate system", prose, re.IGNORECASE | re.DOTALL)
    counts = _stated("#pts", display[1]) if display else []
    stated = int(min(math.prod(counts), 1e18)) if len(counts) == 2 else rows.lines.size
    require_rows(rows.lines, max(stated, 1), where, line)
    values = numeric.to_complex(table["amp"], table["phase"], "db") if "phase" in table else from_db(table["amp"])
    theta = 90 - table["elevation"] if "elevation" in table else table["theta"]
    return Block(theta, table["phi"], {"": values}, rows.lines, units="1"), body[cut:]


def _components(parts: list[NDArray[Any]], theta: Floats, phi: Floats, prose: str, where: str) -> dict[str, Any]:
    """Our components from the principal and, if it is there, the cross polarisation."""
    found = re.search(r"polarization:[ \t]*([^,\n]*)", prose, _FLAGS)
    basis = found[1].strip() if found else "not stated"
    hand = re.search(r"eprincipal:[ \t]*([rl])(?:h|ight|eft)", prose, _FLAGS)
    tau = (_stated("tau", prose) or [0.0])[0]
    if _AZ_OVER_EL.search(prose):
        if hand or tau % 90 or not re.search(r"l-?2 *az/el", basis, _FLAGS):
            raise InputError(f"{where}: an Az/El grid needs the basis 'L2 Az/El' with Tau = 0 or 90; export that")
        warn(
            f"{where}: the azimuth is read as phi and the elevation as 90° − theta, so boresight is +x and up is +z. "
            "The file does not define the sense of either; to be sure, export in the Th-Phi system"
        )
        along = (
            polarisation.from_ludwig3(parts[0], parts[1], -tau) if len(parts) == 2 and np.iscomplexobj(parts) else None
        )
        order = ("e_el", "e_az") if along is None and tau % 180 else ("e_az", "e_el")
        return from_azimuth_elevation(dict(zip(order, along or parts, strict=False)))
    spherical, ludwig = (bool(re.search(words, basis, _FLAGS)) for words in (r"eth", r"l-?3|ludwig.?(3|iii)"))
    if not (spherical or ludwig):
        raise InputError(f"{where}: the polarisation basis is {basis[:40]!r}; export with 'L2 Eth-Eph' or Ludwig-3")
    if spherical and not hand and not tau:
        if len(parts) == 1:
            warn(f"{where} has no cross-polar table, so e_phi is absent; unless that was meant, the file is truncated")
        return dict(zip(("e_theta", "e_phi"), parts, strict=False))
    if len(parts) == 1 or not np.iscomplexobj(parts):
        raise InputError(f"{where}: the basis {basis[:40]!r} needs both polarisations with their phase; export them")
    if hand or tau:
        warn(
            f"{where}: the file does not define the phase of {'circular' if hand else 'tilted'} components, so the "
            "usual one was assumed. To be sure, export linear ones with Tau = 0"
        )
    if hand:
        right, left = parts if hand[1].lower() == "r" else parts[::-1]
        return from_hands(right, left, theta, phi)
    return tangential(*polarisation.from_ludwig3(parts[0], parts[1], (phi if ludwig else 0) - tau))


def read(text: str, where: str) -> list[Block]:
    """One block a beam."""
    tables = sections(text, _TITLE)
    if not tables:
        raise problem(where, text.count("\n") + 1, "the file ends before its first table, so it is truncated")
    beams: list[tuple[Block, list[NDArray[Any]], str]] = []
    waiting: list[float] = []  # the frequencies of the beams whose tables are still to come
    prose = ""
    following, prose_line = text[: tables[0][0].start()], 1
    for title, body, line in tables:
        if following.strip():
            prose = following if "polarization" in following.lower() or not prose else prose
            listed = [hertz(beam[1], beam[2], where, prose_line + at - 1) for beam, _, at in sections(following, _BEAM)]
            waiting = listed or waiting
        table, following = _table(title[1], body, prose, where, line)
        prose_line = line + body.count("\n") - following.count("\n")
        if (title[2] or "p").lower() == "p":
            table.frequency = waiting.pop(0) if waiting else None
            beams.append((table, [table.values[""]], prose))
            continue
        first = beams[-1][0] if beams and len(beams[-1][1]) == 1 else None
        if not first or not np.array_equal([first.theta, first.phi], [table.theta, table.phi]):
            raise problem(where, line, "no principal table with the same angles comes before this cross-polar one")
        if first.values[""].dtype != table.values[""].dtype:
            raise problem(where, line, "only one of the two polarisations has its phase; export both with it")
        beams[-1][1].append(table.values[""])
    if following.strip() and any(numbers_in(row) for row in following.split("\n")):
        raise problem(where, prose_line, "text interrupts the table; remove it")
    if waiting:
        warn(f"{where} lists {len(waiting)} more beams than it has tables, and may be truncated")
    for block, parts, prose in beams:
        if np.iscomplexobj(parts) and re.search(r"polarization:[^,\n]*eth", prose, _FLAGS):
            # NSI keeps the unit vectors of the direction itself at negative theta; a block has them reversed.
            parts = [np.where(block.theta < 0, -part, part) for part in parts]
        block.values = _components(parts, block.theta, block.phi, prose, where)
        block.numbers = dict(zip(["directivity_db"], _stated("directivity", prose), strict=False))
    return [block for block, _, _ in beams]
