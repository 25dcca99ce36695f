"""Writing sweeps as Touchstone files."""

from __future__ import annotations

import itertools
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.reporting import InputError, track, warn
from arraylab.io import network
from arraylab.io.files import atomic
from arraylab.io.files.sources import PathLike, as_path
from arraylab.io.grammar import Units, to_number
from arraylab.io.naming import Pattern
from arraylab.io.sweeps import touchstone
from arraylab.io.sweeps.touchstone_header import EXTENSION


class _Files:
    """The Touchstone text of `sweeps` at each cell of the dimensions `dims`, for files named like `name`."""

    def __init__(self, sweeps: xr.Dataset | xr.DataArray, dims: list[str], name: str) -> None:
        extension = EXTENSION.search(name)
        if not extension or extension[0][1].lower() not in "st" or extension[0].lower() == ".snp":
            raise InputError(f"{name!r} must end in .s1p, .s2p, … for Touchstone 1, or in .ts for Touchstone 2")
        if isinstance(sweeps, xr.DataArray):
            key = sweeps.name if network.parameter_ports(sweeps.name) else "s11" if extension[1] == "1" else "s21"
            sweeps = sweeps.to_dataset(name=key).assign_attrs(sweeps.attrs)
        if not isinstance(sweeps, xr.Dataset):
            raise InputError(f"sweeps must be an xarray Dataset or DataArray; got {type(sweeps).__name__}")
        found = {ports: str(key) for key in sweeps.data_vars if (ports := network.parameter_ports(key))}
        if not found:
            raise InputError("sweeps has no variable such as s21 or s11; rename the one to write")
        needed = max(map(max, found))
        count = int(extension[1] or needed)
        if count < needed:
            raise InputError(f"{name!r} has {count} ports, but sweeps has {needed}; end the name in .s{needed}p")
        self.version = 1 if extension[1] else 2
        self.reference = self._reference(sweeps, count)
        chosen = sweeps[list(found.values())]
        chosen = chosen.expand_dims(
            [dim for dim in (*dims, "frequency") if dim in chosen.coords and not chosen[dim].dims]
        )
        for dim in (*dims, "frequency"):
            if dim not in chosen.indexes:
                raise InputError(f"sweeps needs a dimension {dim!r} with coordinate values; it has {list(chosen.dims)}")
        if extra := [dim for dim in chosen.dims if dim not in (*dims, "frequency") and chosen.sizes[dim] != 1]:
            raise InputError(
                f"sweeps also runs over {extra[0]!r}; select one value, or name it in write_sweeps' pattern"
            )
        chosen = chosen.squeeze([dim for dim in chosen.dims if dim not in (*dims, "frequency")])
        if not chosen.indexes["frequency"].is_monotonic_increasing:
            chosen = chosen.sortby("frequency")
        (chosen,) = xr.broadcast(chosen)
        self.coords = {dim: chosen[dim].values for dim in dims}
        self.frequency = checks.reals("the frequency of sweeps", chosen.frequency.values, at_least=0)
        self.traces = {
            ports: checks.finite(key, chosen[key].transpose(*dims, "frequency")) for ports, key in found.items()
        }
        if sweeps.attrs.get("magnitude_only"):
            warn(f"{sweeps.attrs['magnitude_only']} has magnitudes only, and is written with a phase of zero")
        if others := [str(key) for key in sweeps.data_vars if key not in (*found.values(), "closing_sweep")]:
            warn(f"only S-parameters are written, not {', '.join(others)}; io.save keeps everything")

    def _reference(self, sweeps: xr.Dataset, count: int) -> list[float]:
        stated = checks.reals("reference_impedance", sweeps.attrs.get("reference_impedance", 50), above=0).ravel()
        if np.ptp(stated) == 0:
            return [float(stated[0])] * count
        if stated.size != count or self.version == 1:
            raise InputError(
                f"the ports' reference impedances differ, {stated.tolist()}; write all ports to a .ts file"
            )
        return stated.tolist()

    def text(self, cell: tuple[int, ...]) -> bytes:
        s = np.zeros((self.frequency.size, len(self.reference), len(self.reference)), complex)
        for (i, j), trace in self.traces.items():
            s[:, i - 1, j - 1] = trace[cell]
        return touchstone.to_text(self.frequency, s, self.reference, version=self.version).encode()


def write_touchstone(sweep: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one sweep as a Touchstone file, from which `read_sweeps` returns the same numbers.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataArray
        ``s11``, ``s21``, … over ``frequency``. Absent parameters are written as zeros, as analysers do. A DataArray
        with another name is S21 (S11 in a ``.s1p``). The attribute ``reference_impedance`` defaults to 50 ohm.
    path : path
        A name ending in ``.s1p``, ``.s2p``, … for version 1, or in ``.ts`` for version 2.
    overwrite : bool
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_touchstone(xr.DataArray([0.5j], {"frequency": [2.4e9]}), f"{folder}/horn.s1p")
    ...     pathlib.Path(folder, "horn.s1p").read_text().splitlines()[1:]
    ['# Hz S RI R 50.0', '2400000000.0 0.0 0.5']
    """
    text = _Files(sweep, [], as_path(path).name).text(())
    with atomic.new_file(path, overwrite=overwrite) as draft:
        draft.write_bytes(text)


def _require_readable(names: list[str], pattern: Pattern) -> None:
    """Refuse names that leave the folder, or that do not give each file's own position back."""
    positions = set()
    for name in names:
        words = pattern.match(name)
        outside = PureWindowsPath(name).anchor or ".." in PurePosixPath(name).parts or "\\" in name
        if words is None or outside or "*" in name or name.count("/") != "".join(pattern.literals).count("/"):
            raise InputError(f"pattern {pattern.text!r} gives {name!r}, which is not a plain name inside the folder")
        pairs = zip(pattern.fields, words, strict=True)
        position = tuple(word.lower() if field.is_text else to_number(word)[0] for field, word in pairs)
        if position in positions:
            raise InputError(f"pattern {pattern.text!r} gives {name!r} for two positions; allow it more digits")
        positions.add(position)


def write_sweeps(
    sweeps: xr.Dataset | xr.DataArray,
    folder: PathLike,
    pattern: str,
    *,
    units: Units | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    """Write a scan as one Touchstone file a position: the inverse of `read_sweeps`.

    Parameters
    ----------
    sweeps : xarray.Dataset or xarray.DataArray
        ``s11``, ``s21``, … over ``frequency`` in hertz and the dimensions that `pattern` names. Absent parameters are
        written as zeros.
    folder : path
        Where the files go. A new folder appears whole or not at all.
    pattern : str
        The names, with each position in braces. Positions get 14 digits, unless a field has a format, as in
        ``"az{phi:05.1f}.s2p"``.
    units : dict, optional
        The unit of each position in the names, such as ``{"z": "mm"}``. The default is metres and degrees.
    overwrite : bool
        Whether files with the same names may be replaced. Other files are never touched.
    progress : bool
        Whether to show a progress bar.

    Examples
    --------
    >>> import os, tempfile
    >>> s21 = xr.DataArray([[1j], [0.5]], {"z": [0.1, 0.25], "frequency": [2.4e9]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_sweeps(s21, folder, "h{z}.s2p", units={"z": "mm"})
    ...     sorted(os.listdir(folder))
    ['h100.s2p', 'h250.s2p']
    """
    parsed = Pattern(pattern, units)
    files = _Files(sweeps, [field.name for field in parsed.fields], pattern)
    axes = [
        list(map(str, values)) if field.is_text else checks.reals(f"the {field.name} of sweeps", values).tolist()
        for field, values in zip(parsed.fields, files.coords.values(), strict=True)
    ]
    names = [parsed.name(dict(zip(files.coords, position, strict=True))) for position in itertools.product(*axes)]
    _require_readable(names, parsed)
    cells = list(zip(names, np.ndindex(*map(len, axes)), strict=True))
    with atomic.new_files(folder, names, overwrite=overwrite) as draft:
        for name, cell in track(cells, "Writing sweeps", show=progress):
            (draft / name).write_bytes(files.text(cell))
