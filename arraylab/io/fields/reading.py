"""Reading a field file of any format into the one convention."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.io.fields import (
    cst_ffs,
    cst_text,
    feko,
    grid,
    hfss_csv,
    hfss_ffd,
    msi,
    nec,
    nsi,
    satimo,
    table,
    ticra_cut,
)
from arraylab.io.fields.blocks import Block, numbers_in
from arraylab.io.files import numeric
from arraylab.io.files.sources import Entry, PathLike, one_entry
from arraylab.io.files.text import decode, problem

#: Each has NAME, COUNTED (whether its header gives the size), recognises(head) and read(text, where).
FORMATS = (feko, cst_ffs, nec, nsi, cst_text, satimo, hfss_csv, table, hfss_ffd, ticra_cut)
COMPONENTS = {"e_theta": "Eθ", "e_phi": "Eφ", "e_r": "Er"}
_SEPARATOR = re.compile(r";|,(?=[-+]?\d*\.)")
_HEAD = 30_000
_SAME_FREQUENCY = 6e-5  # NEC prints five digits


def format_of(text: str) -> ModuleType | None:
    """The module that reads `text`, if any does."""
    return next((module for module in FORMATS if module.recognises(text[:_HEAD])), None)


def _unknown(text: str, where: str) -> InputError:
    lines = text[:_HEAD].lower().split("\n")
    if not text.strip():
        return InputError(f"{where} is empty; export or copy it again")
    if where.lower().endswith(".sph") or [len(numbers_in(line) or []) for line in lines[4:6]] == [5, 5]:
        return InputError(f"{where} holds spherical-wave coefficients (.sph), not a field; use io.read_modes")
    if any(re.match(r"\s*#.*\b(ri|ma|db)\s+r\s+\d", line[:80]) for line in lines):
        return InputError(f"{where} is a Touchstone file, not a field; use io.read_sweeps")
    if msi.recognises(text):
        return InputError(f"{where} is an MSI Planet file, which holds two cuts without phase; use io.read_pattern")
    return InputError(
        f"{where} is not a field file that arraylab knows, or its header is missing or truncated; it starts with "
        f"{text.strip()[:40]!r}. The formats are {', '.join(module.NAME for module in FORMATS)}. "
        "For levels without phase, use io.read_pattern"
    )


def asked_frequencies(frequency: ArrayLike, where: str) -> Floats:
    """The argument `frequency` of a reader, as a list in which no value repeats."""
    wanted = checks.frequency(frequency).ravel()
    if np.unique(wanted).size < wanted.size:
        raise InputError(f"frequency holds a value twice; give each frequency of {where} once")
    return wanted


def frequency_index(have: Floats, wanted: Floats, where: str) -> NDArray[np.intp]:
    """Where in `have` each of `wanted` lies, to the digits that files print."""
    index = np.array([np.abs(have - value).argmin() for value in wanted])
    if (absent := np.abs(have[index] / wanted - 1) > _SAME_FREQUENCY).any():
        raise InputError(
            f"{where} has no data at frequency = {wanted[absent][0]:.9g} Hz; it has {have.size} from {have.min():.9g} "
            f"to {have.max():.9g} Hz, and the nearest is {have[index[absent][0]]:.9g} Hz"
        )
    return index


def _with_frequencies(blocks: list[Block], wanted: Floats, where: str) -> list[Block]:
    """The blocks at the frequencies `wanted`; or, if the file states none, all blocks with these frequencies."""
    if blocks[0].frequency is None:
        if wanted.size != len(blocks):
            raise InputError(
                f"{where} holds {len(blocks)} patterns and states no frequency, but frequency has {wanted.size} "
                "values; give one for each pattern, in the file's order, or choose a pattern with block="
            )
        pairs = list(zip(blocks, wanted, strict=True))
    else:
        have = np.array([block.frequency for block in blocks])
        found = have[frequency_index(have, wanted, where)]
        pairs = [
            (blocks[i], asked) for value, asked in zip(found, wanted, strict=True) for i in np.where(have == value)[0]
        ]
    return [replace(block, frequency=float(value)) for block, value in pairs]


def _series(blocks: list[Block]) -> list[list[Block]]:
    """The blocks as series over frequency: one for each request, and one more wherever a frequency returns."""
    series: dict[tuple[str, int], list[Block]] = {}
    seen: Counter[tuple[str, float | None]] = Counter()
    for block in blocks:
        series.setdefault((block.name, seen[block.name, block.frequency]), []).append(block)
        seen[block.name, block.frequency] += 1
    return list(series.values())


def _over_frequency(blocks: list[Block], where: str, counted: bool) -> xr.Dataset:
    """One series on the file's own angles."""
    blocks = sorted(blocks, key=lambda block: block.frequency or 0)
    first, tables = blocks[0], [grid.tabulate(block, where) for block in blocks]
    theta, phi, _ = tables[0]
    for block, (*axes, values) in zip(blocks, tables, strict=True):
        alike = all(a.shape == b.shape and np.allclose(a, b, 0, 1e-4) for a, b in zip(axes, (theta, phi), strict=True))
        if not alike or (values.keys(), block.units) != (first.values.keys(), first.units):
            raise problem(
                where,
                block.lines[-1],
                f"the pattern that ends here has other angles or components than that on line {first.lines[0]}; the "
                "file is truncated, or the grids differ: choose one pattern with frequency= or block=",
            )
    slow = "phi" if first.phi[0] == first.phi[:2][-1] else "theta"
    for name, axis in (("theta", theta), ("phi", phi)):
        grid.check_spacing(axis, name, where, open_ended=name == slow and not counted)
    parts = {
        key: (("frequency", "theta", "phi"), np.stack([t[2][key] for t in tables]), described(name, first.units))
        for key, name in COMPONENTS.items()
        if key in first.values
    }
    stated = [key for key in first.numbers if all(key in block.numbers for block in blocks)]
    attrs: dict[str, Any] = first.attrs | {key: [block.numbers[key] for block in blocks] for key in stated}
    if stated and first.frequency is not None:  # so that the lists can be matched after a selection
        attrs["stated_frequencies"] = [block.frequency for block in blocks]
    field = label(xr.Dataset(parts, {"theta": theta, "phi": phi}), **attrs)
    if first.frequency is None:
        return field.squeeze("frequency")
    return field.assign_coords(frequency=[block.frequency for block in blocks])


def _together(series: list[list[Block]], where: str, counted: bool) -> xr.Dataset:
    """Several series over the dimension `block` if they are alike, and otherwise the largest."""
    fields = [_over_frequency(blocks, where, counted) for blocks in series]
    if len(fields) == 1:
        return fields[0]
    names = [blocks[0].name or f"from line {blocks[0].lines[0]}" for blocks in series]
    kinds = [(field.coords.to_dataset(), list(field), field.attrs.get("radius")) for field in fields]
    if all(kind[0].equals(kinds[0][0]) and kind[1:] == kinds[0][1:] for kind in kinds):
        whole = xr.concat(fields, "block", join="exact", combine_attrs="drop_conflicts")
        return label(whole.assign_coords(block=("block", np.arange(len(fields)), described("Block"))), blocks=names)
    listed = "; ".join(
        f"{i}: {name}, {field.sizes['theta']} × {field.sizes['phi']} angles"
        for i, (name, field) in enumerate(zip(names[:8], fields, strict=False))
    )
    if not any(block.name for blocks in series for block in blocks):
        raise InputError(
            f"{where} holds {len(fields)} patterns that differ in their grids ({listed}); it is truncated, or a cut "
            "is missing or doubled. If the file is sound, choose one pattern with block="
        )
    largest = int(np.argmax([field.sizes["theta"] * field.sizes["phi"] for field in fields]))
    warn(f"{where} holds {len(fields)} requests that differ ({listed}); read {largest}. Choose one with block=")
    return fields[largest]


def _check_last_number(text: str, where: str) -> None:
    """Notice a file that stops within its last number, which leaves every row complete."""
    tail = _SEPARATOR.sub(" ", text[-4000:])
    *above, last = tail.split("\n")
    if tail[-1].isspace() or not numbers_in(last):
        return
    line, words = text.count("\n") + 1, last.split()
    words = [word for row in above[1:][-3:] if len(row.split()) == len(words) for word in row.split()[-2:]] + words[-2:]
    *usual, digits = (len(word.lower().partition("e")[2]) for word in words)
    if (len(usual) > 2 and digits < min(usual)) or numeric.last_number_looks_cut(tail):
        warn(f"{where}, line {line}: the last number is shorter than usual, so the file may be truncated")


def read_entry(entry: Entry, frequency: ArrayLike | None = None, block: int | None = None) -> xr.Dataset:
    """The field in one file; see `read_field`."""
    where = entry.where
    text = decode(entry.read(), where)
    if (module := format_of(text)) is None:
        raise _unknown(text, where)
    with np.errstate(all="ignore"):
        blocks = module.read(text, where)
    if len({one.frequency is None for one in blocks}) > 1:
        line = next(one.lines[0] for one in blocks if one.frequency is None)
        raise problem(where, line, "this pattern states no frequency, but others do; add it, or split the file")
    if block is not None:
        series = _series(blocks)
        blocks = series[checks.count("block", block, at_least=0, at_most=len(series) - 1)]
    if frequency is not None:
        blocks = _with_frequencies(blocks, asked_frequencies(frequency, where), where)
    field = _together(_series(blocks), where, module.COUNTED)
    _check_last_number(text, where)
    has_phase = all(np.iscomplexobj(part) for part in field.values())
    field = label(field, source=entry.name, format=module.NAME, has_phase=has_phase)
    return grid.canonical(grid.continued(field, where), where)


def read_field(path: PathLike, *, frequency: ArrayLike | None = None, block: int | None = None) -> xr.Dataset:
    """Read a far field, or a near field on a sphere. The format is told from the content.

    The formats are TICRA .cut, CST .ffs and text, HFSS .ffd and CSV, FEKO .ffe and .efe, NEC-2 output, NSI2000 text,
    Satimo .trx and SatEnv text, and a plain table of Eθ and Eφ.

    Parameters
    ----------
    path : path
        A file, or a zip or folder that holds one.
    frequency : float or sequence of float, optional
        In hertz. For a file that states none, the frequency of each pattern in it. Otherwise those to read.
    block : int, optional
        Which to read, from 0, if the file holds several requests, or several patterns without a frequency.

    Returns
    -------
    xarray.Dataset
        Complex ``e_theta`` and ``e_phi`` (and ``e_r`` in a near field) over ``frequency``, ``theta`` in 0…180° and
        ``phi`` in [0, 360), for the time factor exp(+jωt). ``frequency`` is absent while unknown. Several patterns on
        one grid lie over ``block``. The level is the file's, in the variables' ``units``: a TICRA .cut holds the root
        of the gain, which is 28.77 dB below the volts that its .sph gives. If the file lacks the phase,
        the values are real and ``attrs["has_phase"]`` is 0. A near field has ``attrs["radius"]``, if the file gives it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "horn.cut")
    ...     _ = path.write_text(chr(10).join(["E-plane", "-10 10 3 0 3 1 2", "1 0 0 0", "2 0 0 0", "1 0 0 0", ""]))
    ...     field = read_field(path, frequency=10e9)
    >>> field.phi.values, field.e_theta.values.real
    (array([  0., 180.]), array([[[ 2., -2.],
            [ 1., -1.]]]))
    """
    with one_entry(path, holds_field, "field files", "name one, or use io.element_patterns for a set") as entry:
        return read_entry(entry, frequency, block)


def holds_field(entry: Entry) -> bool:
    """Whether a file holds a field, rather than notes, a picture or the like."""
    head = entry.read()[: 4 * _HEAD]
    try:
        return format_of(text := decode(head, entry.where)) is not None or msi.recognises(text)
    except InputError:
        return False
