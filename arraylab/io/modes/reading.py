"""TICRA's .sph: spherical-wave coefficients, as GRASP, CHAMP and FEKO write them.

A block has eight header lines, the third of them ``NTHE NPHI NMAX MMAX``. For each |m| follow a line ``m power`` and,
for each n, the rows for −m and +m. The file's Q are Hansen's over √(8π), for the time factor exp(−iωt), so ours are

    te, tm (n, m) = (−1)^m · √(8π) · conj Q1, Q2 (n, −m)
"""

import math
import re
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.io import atomic, limits, numeric
from arraylab.io.fields.blocks import hertz, numbers_in
from arraylab.io.fields.reading import format_of, frequency_index
from arraylab.io.sources import Entry, PathLike, as_path, entries
from arraylab.io.text import decode, problem

_SCALE = math.sqrt(8 * math.pi)
_TITLE_LINES = 100  # the most that may stand before the counts
_COUNTS = re.compile(r"[ \t;]*\d{1,18}(?:[ \t;,]+\d{1,18}){3,4}[ \t;,]*", re.ASCII)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}(?:\s|$))")  # Fortran drops the E of 0.1E-100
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


def _file_order(degree: int, order: int) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """The file's n and m for each row of coefficients."""
    n = [np.arange(1, degree + 1), *(np.arange(m, degree + 1).repeat(2) for m in range(1, order + 1))]
    m = [np.zeros(degree, int), *(np.tile([-m, m], degree + 1 - m) for m in range(1, order + 1))]
    return np.concatenate(n), np.concatenate(m)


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
    rows = numeric.parse(_BARE_EXPONENT.sub("e", block), where, body[0][0])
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
            (i for i in after if len(head := numbers_in(_BARE_EXPONENT.sub("e", lines[i][1])) or []) == 2), None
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


def _only_file(files: list[Entry], path: PathLike) -> Entry:
    if len(files) != 1:
        files = [entry for entry in files if entry.name.lower().endswith(".sph")]
    if len(files) != 1:
        raise InputError(f"{as_path(path)} holds {len(files)} .sph files; name one")
    return files[0]


def _chosen(blocks: list[_Block], frequency: ArrayLike | None, where: str) -> tuple[list[_Block], xr.Variable]:
    """The blocks to return, and their coordinate."""
    have = np.array([block.frequency or 0 for block in blocks])
    wanted = None if frequency is None else checks.frequency(frequency).ravel()
    if wanted is not None and np.unique(wanted).size < wanted.size:
        raise InputError(f"frequency holds a value twice; give each frequency of {where} once")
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
    path
        A file, or a zip or folder that holds one.
    frequency
        In hertz. For a file that states none, the frequency of each block in it. Otherwise those to read.

    Returns
    -------
    Dataset
        ``te`` and ``tm`` in √W over ``frequency``, ``n`` and ``m``, as `spherical.expand` returns them. ``frequency``
        is absent while unknown. Several blocks without distinct frequencies lie over ``block``. The far field comes
        out in peak volts, which is √(2Z) times that of GRASP's .cut file.
    """
    with entries(path) as files:
        entry = _only_file(files, path)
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
        n, m = _file_order(block.degree, block.order)
        values[:, index, n - 1, order - m] = (-1.0) ** m * _SCALE * block.q.T.conj()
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


def _for_writing(modes: xr.Dataset) -> xr.DataArray:
    """The coefficients over (frequency or block, n, m, TE or TM), with every n and m."""
    if not isinstance(modes, xr.Dataset):
        raise InputError(f"modes must be a Dataset with te and tm, as in write_modes(modes, path); got {type(modes)}")
    parts = {key: checks.variable("modes", modes, key, dims=("n", "m")) for key in ("te", "tm")}
    for key, part in parts.items():
        checks.finite(f"{key} of modes", part)
    whole = xr.Dataset(parts).to_dataarray("kind")
    n, m = whole.n.values, whole.m.values
    if any((index % 1).any() or np.unique(index).size < index.size for index in (n, m)) or n.min() < 1:
        raise InputError("n and m of modes must be distinct whole numbers, with n from 1")
    if ((whole != 0) & (abs(whole.m) > whole.n)).any():
        raise InputError("modes is not zero where |m| > n, and no such wave exists; zero it there")
    if "frequency" in whole.coords:
        checks.frequency(whole.frequency.values)
    extra = [dim for dim in whole.dims if dim not in ("kind", "n", "m")]
    if long := [
        dim for dim in extra if whole.sizes[dim] > 1 and dim != ("frequency" if "frequency" in extra else "block")
    ]:
        raise InputError(f"modes also runs over {long[0]!r}, which a .sph file cannot hold; select one value")
    whole = whole.squeeze([dim for dim in extra if whole.sizes[dim] == 1])
    degree, order = int(n.max()), int(min(np.abs(m).max(), n.max()))
    limits.require("modes", 32 * degree * (2 * order + 1), "bytes of data")
    whole = whole.reindex(n=np.arange(1, degree + 1), m=np.arange(-order, order + 1), fill_value=0)
    return (whole if whole.ndim == 4 else whole.expand_dims("series")).transpose(..., "n", "m", "kind")


def write_modes(modes: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write spherical-wave coefficients as a TICRA .sph file, from which `read_modes` returns them.

    Parameters
    ----------
    modes
        ``te`` and ``tm`` over ``n``, ``m`` and perhaps ``frequency``. The format has no place for attributes.
    path
        The file.
    overwrite
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import tempfile
    >>> dipole = xr.Dataset({"te": 0j, "tm": 2j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_modes(dipole, f"{folder}/dipole.sph")
    ...     read_modes(f"{folder}/dipole.sph").tm.values.imag.round(12)
    array([[[2.]]])
    """
    whole = _for_writing(modes)
    degree, order = whole.sizes["n"], whole.sizes["m"] // 2
    n, m = _file_order(degree, order)
    header = [f" {max(2 * degree, 4):5d} {2 * order + 2:5d} {degree:5d} {order:5d}"]
    header += ["Rotation angles (Theta, Phi, Chi)=(0.00000,   0.00000,   0.00000)"]
    header += ["  0.0000      180.00      0.0000      359.99      0.00000"] * 2 + ["SWEP_DUMMY_FILE_NAME"] * 2
    with atomic.new_file(path, overwrite=overwrite) as draft, draft.open("w", encoding="ascii", newline="\n") as stream:
        for one in whole:
            stated = f", Freq [GHz]: {float(one.frequency) / 1e9:.17g}" if "frequency" in one.coords else ""
            stream.write("\n".join([f"Source: arraylab{stated}", "SWE", *header, ""]))
            q = ((-1.0) ** m / _SCALE)[:, None] * one.values[n - 1, order - m].astype(complex).conj()
            for index, rows in enumerate(np.split(q, np.flatnonzero(np.diff(np.abs(m))) + 1)):
                stream.write(f" {index:5d} {(np.abs(rows) ** 2).sum() / 2: .16E}\n")
                stream.write((" % .16E" * 4 + "\n") * len(rows) % tuple(rows.ravel().view(float)))
