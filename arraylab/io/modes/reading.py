"""Reading modes from a TICRA .sph file."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.io.fields.blocks import hertz, numbers_in
from arraylab.io.fields.reading import asked_frequencies, format_of, frequency_index
from arraylab.io.files import limits, numeric
from arraylab.io.files.sources import PathLike, one_entry
from arraylab.io.files.text import decode, problem
from arraylab.io.modes.ticra_sph import SCALE, file_order

_TITLE_LINES = 100  # the most that may stand before the counts
_COUNTS = re.compile(r"[ \t;]*\d{1,18}(?:[ \t;,]+\d{1,18}){3,4}[ \t;,]*", re.ASCII)
_VALUE = r"(?P<value>[-+]?\d[\d.,]*(?:[ed][-+]?\d+)?)"
_FREQUENCIES = [
    re.compile(rf"\bfreq[a-z.]*\s*[\[(](?P<unit>[kmgt]?hz)[\])][\s:=]+{_VALUE}", re.IGNORECASE),
    re.compile(rf"\bfreq[a-z.]*[\s:=]+{_VALUE}\s*(?P<unit>[kmgt]?hz)", re.IGNORECASE),
]
Line = tuple[int, str]


@dataclass
class _Block:
    """The coefficients (row, TE or TM) of one frequency, as the file has them."""

    degree: int
    order: int
    q: NDArray[np.complex128]
    frequency: float | None


def _stated_frequency(header: list[Line], where: str) -> float | None:
    for number, text in header:
        if "rotation" in text.lower() and re.search("[1-9]", re.sub(r"[eE][-+]?\d+", "", text)):
            warn(f"{where}, line {number}: the rotation stated here is not applied; the modes are in the file's frame")
    for pattern in _FREQUENCIES:
        for number, text in reversed(header):
            if (match := pattern.search(text[:1000])) and numbers_in(match["value"]) != [0]:
                return hertz(match["value"], match["unit"], where, number)
    return None


def _coefficients(body: list[Line], text: list[str], degree: int, order: int, where: str) -> NDArray[np.complex128]:
    """The rows of one block, checked against the layout and the powers that the file states."""
    block = "\n".join(text[body[0][0] - 1 : body[-1][0]])
    rows = numeric.parse(numeric.with_exponents(block), where, body[0][0])
    lengths = np.append(degree, 2 * (degree - np.arange(order)))
    heads = np.cumsum(lengths + 1) - lengths - 1
    widths = np.full(lengths.sum() + lengths.size, 4)
    widths[heads] = 2
    if (wrong := rows.counts != widths[: rows.counts.size]).any():
        row = wrong.argmax()
        meaning = "the line 'm power'" if widths[row] == 2 else "a row of coefficients"
        cause = f"{rows.counts[row]} numbers where {meaning} needs {widths[row]}"
        raise problem(where, rows.lines[row], f"{cause}; the file is truncated, or a row is missing or doubled")
    if rows.counts.size < widths.size:
        cause = f"the data ends after {rows.counts.size} of the {widths.size} rows that the header announces"
        raise problem(where, body[-1][0], f"{cause}; the file is truncated, so copy it again")
    if not (good := np.abs(rows.values) < 1e100).all():
        raise problem(where, rows.lines.repeat(widths)[good.argmin()], "a value is infinite; the file is damaged there")
    in_head = (widths == 2).repeat(widths)
    m, stated = rows.values[in_head].reshape(-1, 2).T
    if (wrong := m != np.arange(order + 1)).any():
        row = wrong.argmax()
        raise problem(where, rows.lines[heads[row]], f"m = {m[row]:g} where m = {row} is due; check the order")
    q = rows.values[~in_head].view(complex).reshape(-1, 2)
    power = np.add.reduceat((np.abs(q) ** 2).sum(axis=1), heads - np.arange(order + 1)) / 2
    if stated.any() and (wrong := np.abs(power - stated) > 1e-3 * power.sum()).any():
        row = wrong.argmax()
        warn(
            f"{where}, line {rows.lines[heads[row]]}: the power of m = {row} is stated as {stated[row]:.6g}, but its "
            f"coefficients hold {power[row]:.6g}; the file is damaged, or scaled in another way than TICRA's"
        )
    return q


def _counts_line(lines: list[Line], start: int) -> int | None:
    """Where the next line ``NTHE NPHI NMAX MMAX`` is."""
    return next(
        (i for i, (_, s) in enumerate(lines[start : start + _TITLE_LINES], start) if _COUNTS.fullmatch(s)), None
    )


def _blocks(whole: str, where: str) -> list[_Block]:
    text = whole.split("\n")
    lines = [(number, line) for number, line in enumerate(text, 1) if line.strip(" \t\v\f;,")]
    if not lines:
        raise InputError(f"{where} is empty; export or copy it again")
    blocks: list[_Block] = []
    start = 0
    while start < len(lines):
        counts = _counts_line(lines, start)
        if blocks and len(numbers_in(lines[start][1]) or []) in (2, 4) and counts != start:
            raise problem(where, lines[start][0], "more rows than the header announces; is one doubled?")
        if counts is None:
            cause = "no line 'NTHE NPHI NMAX MMAX' follows; the header is truncated, or this is not a TICRA .sph file"
            raise problem(where, lines[start][0], cause)
        number = lines[counts][0]
        degree, order = map(int, re.findall(r"\d+", lines[counts][1])[2:4])
        if degree < 1 or order > degree:
            raise problem(where, number, f"NMAX must be at least 1 and at least MMAX; they are {degree} and {order}")
        limits.require(f"{where}, line {number}", 32 * degree * (2 * order + 1), "bytes of data")
        after = range(counts + 1, min(counts + 7, len(lines)))
        first = next(
            (i for i in after if len(head := numbers_in(numeric.with_exponents(lines[i][1])) or []) == 2), None
        )
        if first is None or head[0] != 0:
            raise problem(where, number, "no line '0 power' follows this header; the file is truncated or damaged")
        end = first + degree + 1 + order * (2 * degree - order + 2)
        if end > 2 * len(lines):  # too short to be worth a closer look, or the memory for one
            cause = f"NMAX and MMAX announce {end - first:,} rows, and {len(lines) - first:,} follow"
            raise problem(where, number, f"{cause}; the file is truncated, so copy it again")
        q = _coefficients(lines[first:end], text, degree, order, where)
        blocks.append(_Block(degree, order, q, _stated_frequency(lines[start:first], where)))
        if (blocks[-1].frequency is None) != (blocks[0].frequency is None):
            raise problem(where, number, "some blocks state a frequency and others do not; add it, or split the file")
        start = end
    if numeric.last_number_looks_cut(whole[-4000:]):
        warn(f"{where}, line {len(text)}: the last number is shorter than usual, and may be truncated")
    return blocks


def _chosen(blocks: list[_Block], frequency: ArrayLike | None, where: str) -> tuple[list[_Block], xr.Variable]:
    """The blocks to return, and their coordinate."""
    have = np.array([block.frequency or 0 for block in blocks])
    wanted = None if frequency is None else asked_frequencies(frequency, where)
    if wanted is None:
        if not have.all() or np.unique(have).size < have.size:
            return blocks, xr.Variable("block", np.arange(len(blocks)), described("Block"))
        wanted = have
    elif have.all():
        index = frequency_index(have, wanted, where)
        if np.isin(have, have[index]).sum() > np.unique(index).size:
            raise InputError(f"{where} holds several blocks at that frequency; leave frequency out, and select a block")
        blocks = [blocks[i] for i in index]
    elif wanted.size != len(blocks):
        raise InputError(
            f"{where} holds {len(blocks)} blocks and states no frequency, but frequency has {wanted.size} values; "
            "give one for each block, in the file's order"
        )
    return [blocks[i] for i in np.argsort(wanted)], xr.Variable("frequency", np.sort(wanted))


def read_modes(path: PathLike, *, frequency: ArrayLike | None = None) -> xr.Dataset:
    """Read spherical-wave coefficients from a TICRA .sph file, as GRASP or FEKO writes it.

    Parameters
    ----------
    path : path
        A file, or a zip or folder that holds one.
    frequency : float or sequence of float, optional
        In hertz. For a file that states none, the frequency of each block in it. Otherwise those to read.

    Returns
    -------
    xarray.Dataset
        ``te`` and ``tm`` in √W over ``frequency``, ``n`` and ``m``, as `spherical.expand` returns them. ``frequency``
        is absent while unknown. Several blocks without distinct frequencies lie over ``block``. The far field comes
        out in peak volts, which is √(2Z) times (28.77 dB above) that of GRASP's .cut file.

    Examples
    --------
    >>> import tempfile
    >>> from arraylab import io
    >>> tm = xr.DataArray([[0, 1j, 0]], {"n": [1], "m": [-1, 0, 1]})  # a short dipole along z
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     io.write_modes(xr.Dataset({"te": 0 * tm, "tm": tm}), f"{folder}/dipole.sph")
    ...     modes = read_modes(f"{folder}/dipole.sph", frequency=1e9)
    >>> abs(modes.tm).values.round(9)
    array([[[0., 1., 0.]]])
    """
    with one_entry(path, lambda one: one.name.lower().endswith(".sph"), ".sph files") as entry:
        text = decode(entry.read(), entry.where)
    try:
        blocks = _blocks(text, entry.where)
    except InputError as error:
        if "SWE" in text[:500] or (other := format_of(text)) is None:
            raise
        cure = "use io.read_field, then spherical.expand"
        raise InputError(f"{entry.where} holds a field ({other.NAME}), not modes; {cure}") from error
    blocks, series = _chosen(blocks, frequency, entry.where)
    degree, order = max(block.degree for block in blocks), max(block.order for block in blocks)
    limits.require(entry.where, 32 * len(blocks) * degree * (2 * order + 1), "bytes of data")
    values = np.zeros((2, len(blocks), degree, 2 * order + 1), complex)
    for index, block in enumerate(blocks):
        n, m = file_order(block.degree, block.order)
        values[:, index, n - 1, order - m] = (-1.0) ** m * SCALE * block.q.T.conj()
    (dim,) = series.dims
    coords = {
        dim: series,
        "n": ("n", np.arange(1, degree + 1), described("Degree n")),
        "m": ("m", np.arange(-order, order + 1), described("Order m")),
    }
    if dim == "block" and blocks[0].frequency:
        coords["frequency"] = ("block", [block.frequency for block in blocks])
    variables = {
        key: ((dim, "n", "m"), part, described(f"{key.upper()} coefficient", "√W"))
        for key, part in zip(("te", "tm"), values, strict=True)
    }
    modes = label(xr.Dataset(variables, coords), source=entry.name, format="TICRA .sph")
    return modes.squeeze("block", drop=True) if modes.sizes.get("block") == 1 else modes
