"""Reading a scan from whatever holds it: one file, many files, or scikit-rf's objects."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.io import naming
from arraylab.io.files.sources import Entry, PathLike, as_path, entries
from arraylab.io.files.text import decode
from arraylab.io.grammar import SETTINGS, Units
from arraylab.io.naming import Pattern
from arraylab.io.network import Ports
from arraylab.io.sweeps import citi, grid, matlab, scan, scikit_rf, selection, series, table, touchstone, traces
from arraylab.io.sweeps.grid import Position
from arraylab.io.sweeps.touchstone_header import EXTENSION
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import delimited, rows
from arraylab.io.tables.cells import Table

Reader = Callable[[int], Traces]
_HEAD = 100_000  # characters in which a format must show itself
_TOUCHSTONE = re.compile(
    r"^[ \t]*(?:\[version\]|#(?=[ \t]*\w)(?:[ \t]*(?:[kmg]?hz|[syzhg]|ri|ma|db|r[ \t]*[0-9.,]+)\b){1,5}[ \t]*(?:!|$))",
    re.IGNORECASE | re.MULTILINE,
)


def content(entry: Entry, request: Request) -> Table | Traces:
    """A file as a table that is yet to be interpreted, or else its sweeps. Its ending or text tells the format."""
    name = entry.name.lower()
    if not EXTENSION.search(name):
        data = entry.read()
        if name.endswith(".mat") or (data.startswith(b"MATLAB ") and b"MAT-file" in data[:30]):
            return traces.choose_ports(matlab.read(data, entry.where, request), request.ports)
        text = decode(data, entry.where)
        del data  # a long table must not be held three times
        if citi.START.search(text, 0, _HEAD):
            return traces.choose_ports(citi.read(text, entry.where, request), request.ports)
        if request.names or name.endswith((".csv", ".tsv")) or not _TOUCHSTONE.search(text, 0, _HEAD):
            lines, terminated = rows.lines(text), text.endswith("\n")
            del text
            return delimited.read(lines, entry.where, terminated=terminated)
    if request.names or {"frequency", "phase"} & set(request.units):
        raise InputError(f"{entry.where} is a Touchstone file, and takes no columns, variables or frequency unit")
    return traces.from_sweep(touchstone.read(entry), request.ports)


def is_sweep_name(name: str) -> bool:
    """Whether the ending of a name is that of a file that can only hold sweeps."""
    return bool(EXTENSION.search(name)) or name.lower().endswith((".mat", ".cti", ".citi"))


def _read_file(entry: Entry, request: Request) -> Traces:
    found = content(entry, request)
    return traces.choose_ports(table.read(found, request), request.ports) if isinstance(found, Table) else found


def _doubt_guess(axis: scan.Axis, where: str) -> None:
    if axis.field.name != "phi" or not axis.is_turn:
        warn(f"{where}: the numbers were taken for {axis.field.name}; give a pattern to say what they are")


def _by_content(
    read: Reader, names: list[str], among: list[int], request: Request, where: str, progress: bool
) -> Traces | None:
    """Join files that each state their own position in a column; None if they all state the same."""
    every = [read(i) for i in track(among, "Reading sweeps", show=progress)]
    stated = [{axis.field.name: axis for axis in one.axes if axis.values.size == 1} for one in every]
    axes = []
    for name, first in stated[0].items():
        if all(name in own for own in stated) and len(set(values := [own[name].values[0] for own in stated])) > 1:
            axes.append(scan.axis_of(replace(first.field, per_unit=1), np.array(values), uneven=request.uneven))
    if not axes:
        return None
    return series.join(every.__getitem__, [names[i] for i in among], axes, where, uneven=request.uneven, progress=False)


def _by_name(
    read: Reader, names: list[str], pattern: str | None, request: Request, where: str, progress: bool
) -> tuple[Traces, str | None]:
    """The scan in the files called `names`, and the pattern that they follow."""
    among, certain = list(range(len(names))), True
    if pattern is not None:
        parsed = Pattern(pattern, request.units, strict=False)
    else:
        among = selection.candidates(names, where)
        numbered = [i for i in among if re.search("[0-9]", names[i])]
        if len(among) == 1:
            return read(among[0]), None
        if where.lower().endswith(".xlsx") and not numbered:
            sheets = ", ".join(name.removesuffix(".tsv") for name in names)
            raise InputError(f"{where} has the sheets {sheets}; add one to the path, as in '{where}/{names[0][:-4]}'")
        inside = [] if not numbered or EXTENSION.search(names[numbered[0]]) else read(numbered[0]).axes
        try:
            held = [axis.field.name for axis in inside]
            parsed, certain = naming.guess([names[i] for i in numbered or among], request.units, where, held)
        except InputError:
            if not inside or not (found := _by_content(read, names, numbered, request, where, progress)):
                raise
            return found, None
        if not certain and inside and (found := _by_content(read, names, numbered, request, where, progress)):
            return found, None
    chosen = selection.matching(names, parsed, where, among)
    axes = selection.axes(parsed, [names[i] for i in chosen], where, uneven=request.uneven)
    if not certain:
        _doubt_guess(axes[0], where)
    return series.join(
        lambda i: read(chosen[i]), [names[i] for i in chosen], axes, where, uneven=request.uneven, progress=progress
    ), parsed.text


def _from_objects(source: Any, pattern: str | None, request: Request, progress: bool) -> tuple[Traces, str | None]:
    keys, networks = (list(part) for part in zip(*scikit_rf.members(source), strict=True))
    where, names = "the networks", [str(key) for key in keys]
    if request.names:
        raise InputError("columns and variables apply to tables and MATLAB files, not to networks")

    def read(i: int) -> Traces:
        return scikit_rf.read(networks[i], f"the network {names[i]!r}", request.ports)

    fields = {field.name: field for field in Pattern(pattern, request.units).fields} if pattern is not None else {}
    positions: dict[str, Position] | None = scikit_rf.keyed(keys, list(fields or request.units or ["phi"]))
    certain = positions is None or bool(fields or request.units)
    positions = positions or (scikit_rf.parameters(networks) if pattern is None else None)
    if positions is None:
        files = [scikit_rf.file_name(name) for name in names]
        if pattern is None and len(files) > 1 and not any(re.search("[0-9]", name) for name in files):
            raise InputError("the networks have no positions in their params or names; give a dict: {angle: network}")
        return _by_name(read, files, scikit_rf.file_name(pattern), request, where, progress)[0], pattern
    axes = [
        scan.axis_of(fields[name], one.values, uneven=request.uneven)
        if name in fields and one.values.dtype.kind != "U"
        else grid.axis(name, one, request, where)
        for name, one in positions.items()
    ]
    if not certain:
        _doubt_guess(axes[0], where)
    return series.join(read, names, axes, where, uneven=request.uneven, progress=progress), pattern


def scan_in(path: PathLike | Any, pattern: str | None, request: Request, progress: bool) -> tuple[Traces, str | None]:
    """The checked sweeps of any source of `read_sweeps`, and the pattern that its names follow."""
    if isinstance(path, str | os.PathLike):
        with entries(path) as files:
            names, where = [entry.name for entry in files], str(as_path(path))
            found, pattern = _by_name(lambda i: _read_file(files[i], request), names, pattern, request, where, progress)
    else:
        found, pattern = _from_objects(path, pattern, request, progress)
    check(found, request)
    return found, pattern


def check(found: Traces, request: Request) -> None:
    """Refuse a unit for a position that is not there, and report gaps in the axes."""
    held = [part.field.name for axis in found.axes for part in axis.parts]
    if unknown := [name for name in request.units if name not in (*held, *SETTINGS, "time")]:
        raise InputError(
            f"units names {unknown[0]!r}, but the positions in {found.where} are: {', '.join(held) or 'none'}; "
            "give a pattern or columns that has it"
        )
    scan.check_spacing(found.axes, found.where, uneven=request.uneven)


def read_sweeps(
    path: PathLike | Any,
    pattern: str | None = None,
    *,
    units: Units | None = None,
    ports: Ports = None,
    columns: Mapping[str, str | int | None] | None = None,
    variables: Mapping[str, Any] | None = None,
    uneven: bool = False,
    keep_end: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Read the sweeps of a vector network analyser (VNA) from one file or many, as one scan.

    The formats are Touchstone, CITIfile, tables (text or .xlsx), MATLAB files and scikit-rf's objects. Every word of a
    title, and all that varies or touches a number in the names, is either understood or reported.

    Parameters
    ----------
    path : path or scikit-rf objects
        A file; a folder, zip or workbook with the positions in the names of its files or sheets; or a scikit-rf Network
        or NetworkSet, or a list or dict of Networks, with the positions in their ``params``, names or keys.
    pattern : str, optional
        The names, with each position in braces: ``"az{phi}_h{z}.s2p"`` or ``"height_{z}/{phi}.s2p"``. A ``*`` stands
        for any text, ``{name:s}`` for a label, and ``{time}`` for the time or the running number of each sweep. Without
        a pattern, names such as ``az10_h250mm.s2p`` are recognised.
    units : dict, optional
        The unit of each position, such as ``{"z": "mm"}``, or the size of one count in metres or degrees. The default
        is the unit in the pattern or the title, or else metres and degrees. Tables also take "frequency" and "phase".
        The key "sign" says whether the dash in ``horn-90deg`` is a "dash" or a "minus".
    ports : sequence of int, optional
        The file's ports that become 1, 2, …: with ``(3, 4)``, ``s21`` is the file's S43. All by default.
    columns : dict, optional
        What the columns of a table hold, where the titles do not tell: ``{"frequency [GHz]": 0, "phi": "Table",
        "s21_db": "A", "s21_phase": "B"}``. A column is given by its title or its number from 0. None ignores one.
    variables : dict, optional
        The same for a MATLAB file: ``{"s21": "scan.S", "frequency [GHz]": "f", "phi": "az"}``. Dimensions are matched
        by length, or as in ``"S(2, 1, phi, frequency)"``. A position that the file lacks may be given as numbers.
    uneven : bool
        Take the positions as named: accept gaps in an otherwise even axis, and do not undo rounding.
        Values of x, y and z that form no grid are listed along the dimension ``position``.
    keep_end : bool
        Whether an end angle that repeats the first, such as 360° after 0°, stays as a sample of its own. Otherwise
        its S21 becomes the variable ``closing_sweep``. Either way, the jobs measure the bench's drift from it.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        Complex ``s11``, ``s21``, … over the positions, ascending, in metres and degrees, and ``frequency`` in hertz.
        Rounded angles are put back on their even grid. A parameter without phase is a real, linear magnitude, with a
        warning. If the scan returned to one position, ``reference`` holds those sweeps over ``visit``, and the
        coordinates ``visit_time`` and ``time`` give the order of all sweeps.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for angle in (10, -10, 0):
    ...         _ = pathlib.Path(folder, f"az{angle}.s1p").write_text("# GHz S RI R 50" + chr(10) + "2.4 0.5 0")
    ...     read_sweeps(folder, "az{phi}.s1p").phi.values
    array([-10.,   0.,  10.])
    """
    request = Request.checked(units, ports, uneven, columns=columns, variables=variables)
    found, pattern = scan_in(path, pattern, request, progress)
    source = as_path(path).name if isinstance(path, str | os.PathLike) else type(path).__name__
    return label(traces.to_dataset(found, keep_end=keep_end), source=source, pattern=pattern)
