"""Reading a scan: many sweeps, each at the position that its name gives."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db
from arraylab.io import limits, naming, network, scan, touchstone
from arraylab.io.naming import Pattern, Units
from arraylab.io.network import Matrices, Sweep
from arraylab.io.sources import Entry, PathLike, as_path, entries
from arraylab.io.text import problem
from arraylab.io.touchstone_header import EXTENSION

Ports = Sequence[int] | int | None
_CLOSURE_DB = -20  # a larger difference between the two ends of a turn is worth a warning


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _matching(files: list[Entry], pattern: Pattern, where: str) -> list[tuple[Entry, tuple[str, ...]]]:
    """The files that fit, with their fields. Only the top level at which any fit counts: not ``old/az10.s2p``."""
    fits = [(entry, words) for entry in files if (words := pattern.match(entry.name))]
    fits = [fit for fit in fits if EXTENSION.search(fit[0].name)] or fits
    if not fits:
        names = [entry.name for entry in files if EXTENSION.search(entry.name)] or [entry.name for entry in files]
        raise InputError(f"{where}: no name fits the pattern {pattern.text!r}; there is {_some(names) or 'no file'}")
    depth = min(entry.name.count("/") for entry, _ in fits)
    fits = [(entry, words) for entry, words in fits if entry.name.count("/") == depth]
    used = {entry.name for entry, _ in fits}
    if left := [entry.name for entry in files if entry.name not in used and EXTENSION.search(entry.name)]:
        warn(f"{where}: left out {_some(left)}, as not part of the series {pattern.text!r}")
    return fits


def _require_alike(sweep: Sweep, first: Sweep) -> None:
    if not np.array_equal(sweep.reference, first.reference):
        raise InputError(
            f"{sweep.where} has ports of {sweep.reference.tolist()} ohm, but {first.where} has "
            f"{first.reference.tolist()}; all files need the same ports and reference impedance"
        )
    short, long = sorted((sweep, first), key=lambda one: one.frequency.size)
    count = short.frequency.size
    differs = np.abs(short.frequency - long.frequency[:count]) > 1e-9 * short.frequency
    if differs.any():
        row = differs.argmax()
        raise problem(
            sweep.where,
            sweep.lines[row],
            f"the frequency is {sweep.frequency[row]:.12g} Hz where {first.where} has {first.frequency[row]:.12g} Hz; "
            "the frequency grids differ, so read these files separately",
        )
    if count < long.frequency.size:
        raise problem(
            short.where,
            short.lines[-1],
            f"the data ends after {count} frequencies, but {long.where} has {long.frequency.size}; "
            "the file is truncated, or the frequency grids differ",
        )


def _selected(sweep: Sweep, chosen: list[int]) -> Matrices:
    """S over (to port, from port, frequency)."""
    return sweep.s.transpose(1, 2, 0)[np.ix_(chosen, chosen)]


def _read_one(entry: Entry, ports: Ports) -> xr.Dataset:
    sweep = touchstone.read(entry)
    for note in sweep.notes:
        warn(f"{entry.where}: {note}")
    chosen = network.chosen_ports(ports, sweep)
    result = network.to_dataset(_selected(sweep, chosen), {}, sweep, chosen)
    return result if sweep.noise is None or chosen != [0, 1] else result.assign(sweep.noise.data_vars)


class _Doubts:
    """The notes on many files, gathered into one warning a cause."""

    def __init__(self) -> None:
        self.files: dict[str, list[str]] = {}
        self.unterminated: list[str] = []

    def add(self, sweep: Sweep) -> None:
        unread = [] if sweep.noise is None else ["noise data is left out of a scan; read the one file to get it"]
        for note in sweep.notes + unread:
            self.files.setdefault(note, []).append(sweep.where)
        if not sweep.terminated:
            self.unterminated.append(f"{sweep.where} (line {sweep.lines[-1]})")

    def report(self, count: int) -> None:
        for note, files in self.files.items():
            warn(f"{_some(files)}: {note}")
        if 0 < len(self.unterminated) < count / 2:
            warn(f"{_some(self.unterminated)}: the last line is not ended as in the other files, and may be truncated")


def _closure_db(s: Matrices, repeats: dict[tuple[int, ...], Matrices], shape: list[int]) -> float:
    """How far the sweeps at the repeated angle differ from those at the first, in S21 (or S11), relative to them."""
    trace = (min(1, len(s) - 1), 0)
    firsts = np.array([s[trace][tuple(np.mod(cell, shape))] for cell in repeats])
    lasts = np.array([values[trace] for values in repeats.values()])
    # The mean level of the scan is the floor, since the turn may start in a null.
    level = max(np.linalg.norm(firsts), np.linalg.norm(s[trace].ravel()) * math.sqrt(firsts.size / s[trace].size))
    return float(to_db(np.linalg.norm(lasts - firsts) / (level or 1)))


def _read_grid(files: list[Entry], axes: list[scan.Axis], where: str, ports: Ports, progress: bool) -> xr.Dataset:
    cells = scan.cells(axes, [entry.name for entry in files], where)
    coords = {axis.field.name: axis.coordinate() for axis in axes}
    shape = [coordinate.size for coordinate in coords.values()]
    first = touchstone.read(files[0])
    chosen = network.chosen_ports(ports, first)
    limits.require(where, 16 * len(chosen) ** 2 * len(files) * first.frequency.size, "bytes of data")
    s = np.empty((len(chosen), len(chosen), *shape, first.frequency.size), complex)
    by_position = np.moveaxis(s, (0, 1), (-3, -2))
    doubts, repeats = _Doubts(), {}
    for entry, cell in track(list(zip(files, cells, strict=True)), "Reading sweeps", show=progress):
        sweep = first if entry is files[0] else touchstone.read(entry)
        _require_alike(sweep, first)
        doubts.add(sweep)
        if all(i < size for i, size in zip(cell, shape, strict=True)):
            by_position[cell] = _selected(sweep, chosen)
        else:
            repeats[cell] = _selected(sweep, chosen)
    doubts.report(len(files))
    result = network.to_dataset(s, coords, first, chosen)
    if repeats:
        ends = ", ".join(axis.describe(axis.values[-1]) for axis in axes if axis.closed)
        closure = _closure_db(s, repeats, shape)
        result = label(result, repeated_angle=ends, closure_error_db=closure)
        if closure > _CLOSURE_DB:
            warn(
                f"{where}: {ends} repeats the first angle and is left out, "
                f"yet the difference between the two is {closure:.0f} dB; did the set-up drift?"
            )
    return label(result, angle_rounding=max(axis.shift for axis in axes) or None)


def read_sweeps(
    path: PathLike,
    pattern: str | None = None,
    *,
    units: Units | None = None,
    ports: Ports = None,
    uneven: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Read one Touchstone file, or a folder or zip of them with the positions in their names.

    Parameters
    ----------
    path
        A file, a folder or a zip.
    pattern
        The names, with each position in braces: ``"az{phi}_h{z}.s2p"`` or ``"height_{z}/{phi}.s2p"``. ``*`` stands
        for any text, and ``{name:s}`` for a label. Without a pattern, names such as ``az10_h250mm.s2p`` are recognised.
    units
        The unit of each position in the names, such as ``{"z": "mm"}``, or the size of one count in metres or degrees.
        The default is a unit that follows the field in the pattern, or else metres and degrees.
    ports
        The file's ports that become 1, 2, …: with ``(3, 4)``, ``s21`` is the file's S43. All by default.
    uneven
        Take the positions as named: accept gaps in an otherwise even axis, and do not undo rounding.
    progress
        Whether to show a progress bar.

    Returns
    -------
    Dataset
        Complex ``s11``, ``s21``, … over the positions, ascending, in metres and degrees, and ``frequency`` in hertz.
        Rounded angles are put back on their even grid, and an end angle that repeats the first is left out;
        ``attrs`` records both.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for angle in (10, -10, 0):
    ...         _ = pathlib.Path(folder, f"az{angle}.s1p").write_text("# GHz S RI R 50" + chr(10) + "2.4 0.5 0")
    ...     read_sweeps(folder, "az{phi}.s1p").phi.values
    array([-10.,   0.,  10.])
    """
    where, certain = str(as_path(path)), True
    with entries(path) as files:
        if pattern is None:
            known = [entry for entry in files if EXTENSION.search(entry.name)]
            if len(known or files) == 1:
                if units:
                    raise InputError(
                        f"units applies to positions in names; for the one file {where}, give a pattern too"
                    )
                return label(_read_one((known or files)[0], ports), source=as_path(path).name)
            if not known:
                raise InputError(
                    f"{where} holds no Touchstone files (.s1p, .s2p, …, .ts); for other endings give a pattern"
                )
            parsed, certain = naming.guess([entry.name for entry in known], units, where)
        else:
            parsed = Pattern(pattern, units)
        fits = _matching(files, parsed, where)
        axes = [
            scan.axis(field, [words[i] for _, words in fits], uneven=uneven) for i, field in enumerate(parsed.fields)
        ]
        for axis in axes:
            scan.check_spacing(axis, where, uneven=uneven)
        if not certain and not axes[0].is_turn:
            warn(
                f"{where}: the numbers in the names were taken for phi in degrees; give a pattern to say what they are"
            )
        result = _read_grid([entry for entry, _ in fits], axes, where, ports, progress)
    return label(result, source=as_path(path).name, pattern=parsed.text)
