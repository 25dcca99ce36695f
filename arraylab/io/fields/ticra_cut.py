"""TICRA's .cut: a run of cuts, each a line of text, a line ``start step count constant ICOMP ICUT NCOMP``, and rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats
from arraylab.io.fields.blocks import Block, columns, hertz, joined, numbers_in, pair, require_rows, stated_count
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

NAME = "TICRA .cut"
COUNTED = False
#: The bases that hold the whole complex field, in the order of ICOMP, with their conversions from and to theta/phi.
BASES: dict[str, Any] = {
    "theta_phi": (lambda first, second, phi: (first, second),) * 2,
    "circular": (polarisation.to_circular, polarisation.from_circular),
    "ludwig3": (polarisation.to_ludwig3, polarisation.from_ludwig3),
}
_CODES = re.compile(r"[ \t,;][-+]?\d[ \t,;]+\d[ \t,;]+\d[ \t,;]*$", re.MULTILINE)
_FREQUENCY = re.compile(r"\bfreq[a-z.]*[ =:]*(\d[\d.,]*(?:e[-+]?\d+)?) *([kmgt]?hz)", re.IGNORECASE)
_OURS = re.compile(r"^arraylab field in \[([^\]]{1,20})\](?:, radius = (\d[\d.]*(?:e[-+]?\d+)?) m)?", re.IGNORECASE)


def _headers(text: str) -> Iterator[tuple[int, int, list[float]]]:
    """The start, the end and the seven numbers of each line that opens a cut."""
    for match in _CODES.finditer(text):
        start = text.rfind("\n", 0, match.start()) + 1
        if len(numbers := numbers_in(text[start : match.end()]) or []) == 7:
            yield start, match.end(), numbers


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return next(_headers(head), None) is not None


def _without_title(body: str, width: int) -> tuple[str, str]:
    """The rows of a cut, and the free text that follows them and belongs to the next."""
    end = len(body)
    while end > 0:
        start = body.rfind("\n", 0, end) + 1
        if len(numbers_in(numeric.with_exponents(body[start:end])) or []) == width:
            break
        end = max(start - 1, 0)
    return body[:end], body[end:].strip()


def _cut(header: list[float], title: str, body: str, where: str, line: int) -> Block:
    start, step, stated, constant, basis, kind, parts = header
    if basis not in (1, 2, 3):
        raise problem(
            where,
            line,
            f"the components (ICOMP = {basis:g}) are ratios, magnitudes without phase, or in another frame; "
            "export theta/phi, circular or linear ones (ICOMP 1, 2 or 3)",
        )
    if kind not in (1, 2) or parts not in (2, 3):
        raise problem(where, line, f"ICUT must be 1 or 2 and NCOMP 2 or 3, not {kind:g} and {parts:g}")
    count = stated_count(stated, "samples", where, line)
    rows = numeric.parse(numeric.with_exponents(body), where, line)
    table = columns(rows, 2 * int(parts), where, "a row of this cut")
    require_rows(rows.lines, count, where, line)
    running, fixed = start + step * np.arange(count), np.full(count, constant)
    theta, phi = (running, fixed) if kind == 1 else (fixed, running)
    first, second, *radial = pair(table[::2], table[1::2])
    name, ours = list(BASES)[int(basis) - 1], _OURS.search(title)
    if (basis, kind, constant) == (1, 2, 0) and count > 2 and not ours and (table == table[:, :1]).all():
        # GRASP does not turn the unit vectors along a cone of no width: each row has those of phi = 0.
        first, second = polarisation.from_ludwig3(first, second, phi)
    values = dict(zip(("e_theta", "e_phi", "e_r"), (*BASES[name][1](first, second, phi), *radial), strict=False))
    block = Block(theta, phi, values, rows.lines, units="1", attrs={"file_basis": name})
    if frequency := _FREQUENCY.search(title):
        block.frequency = hertz(frequency[1], frequency[2], where, line - 1)
    if not ours and parts == 2:  # TICRA's usual normalisation of a far field
        block.attrs["quantity"] = "gain"
    if ours:
        block.units, block.attrs["radius"] = ours[1], next(iter(numbers_in(ours[2] or "") or []), None)
    return block


def read(text: str, where: str) -> list[Block]:
    """One block for each run of cuts. A new one starts where the first constant returns or the frequency changes."""
    headers = list(_headers(text))
    groups: list[list[Block]] = []
    title, line, place = text[: headers[0][0]].strip().rpartition("\n")[2], 1, 0
    opening: list[float] = []
    for (_, end, header), stop in zip(headers, [*(later[0] for later in headers[1:]), len(text)], strict=True):
        line, place = line + text.count("\n", place, end), end
        body, following = (text[end:], "") if stop == len(text) else _without_title(text[end:stop], 2 * int(header[6]))
        cut = _cut(header, title, body, where, line)
        changed = groups and cut.frequency not in (None, groups[-1][0].frequency)
        if not groups or changed or header[3] == opening[3] or header[5:] != opening[5:]:
            groups.append([])
            opening = header
        groups[-1].append(cut)
        title = following
    return [joined(cuts, where) for cuts in groups]


def cut_text(title: str, axis: Floats, constant: float, basis: str, kind: int, parts: NDArray[Any]) -> str:
    """One cut along the even `axis`, from `parts` (component, sample) in the given `basis`."""
    step = (axis[-1] - axis[0]) / max(axis.size - 1, 1)
    codes = f"{list(BASES).index(basis) + 1} {kind} {len(parts)}"
    numbers = np.ascontiguousarray(parts.T, complex).view(float)
    rows = (" % .16E" * numbers.shape[1] + "\n") * axis.size % tuple(numbers.ravel())
    return f"{title}\n {axis[0]: .16E} {step: .16E} {axis.size} {constant: .16E} {codes}\n{rows}"
