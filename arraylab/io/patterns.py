"""Any pattern file as a pattern: a field, sweeps over angle, or levels without phase."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.io.fields import msi
from arraylab.io.fields import reading as fields
from arraylab.io.fields.blocks import NoComponents
from arraylab.io.files.sources import Entry, PathLike, as_path, entries
from arraylab.io.files.text import decode
from arraylab.io.grammar import ANGLES, Units
from arraylab.io.results.netcdf import load
from arraylab.io.sweeps import reading as sweeps
from arraylab.io.sweeps import table, traces
from arraylab.io.sweeps.traces import Request, Traces
from arraylab.io.tables import titles
from arraylab.io.tables.cells import Table

_DIRECTIVITY = r"directivity|(?<![a-z])dir(?!ect)"


def _as_level(amplitude: xr.DataArray, title: str) -> xr.DataArray:
    """A magnitude in dB. It is in dBi if its `title` says so, or names a gain or directivity that is not relative."""
    title, level = title.lower(), to_db(amplitude).assign_attrs(amplitude.attrs)
    if re.search(rf"db[id]|gain|{_DIRECTIVITY}", title) and not re.search(r"norm|\brel", title):
        level = level.copy(data=level.values + msi.DIPOLE_DBI * ("dbd" in title))
        return level.assign_attrs(described("Directivity" if re.search(_DIRECTIVITY, title) else "Gain", "dBi"))
    return level.assign_attrs(described("Level", "dB"))


def _from_sweeps(found: Traces) -> xr.DataArray:
    """The transmission of a scan, with its elevation as theta."""
    scan = traces.to_dataset(found, levels=True)
    if not set(ANGLES) & set(scan.dims):
        raise InputError(
            f"{found.where} holds no angle, so it is not a pattern; give a folder with a sweep for each angle, or name "
            "the angle's column, as in columns={'phi': 0}. io.read_sweeps reads single sweeps"
        )
    measured = [name for name in found.values if name not in scan.attrs.get("unmeasured", "")] or list(found.values)
    name = next((name for name in ("s21", "s12") if name in measured), measured[0])
    result = scan[name].assign_attrs(scan.attrs)
    if "elevation" in result.dims and "theta" not in result.dims:
        result = result.rename(elevation="theta").assign_coords(theta=90 - result.elevation.values).sortby("theta")
    return result if np.iscomplexobj(result) else _as_level(result, found.titles.get(name, ""))


def _level_columns(cells: Table) -> tuple[list[int], bool]:
    """The cuts in a table that has only angles, frequencies and levels, and whether their titles say that they are."""
    meanings = {i: titles.meaning(title) for i, title in enumerate(cells.titles) if title and cells.holds_numbers(i)}
    values = {i: one for i, one in meanings.items() if one and one.part}
    if values:
        plain = all(one.part in ("db", "mag", "any") and not (one.at or one.name) for one in values.values())
        return list(values) if plain else [], True
    rest = [i for i, one in meanings.items() if not one or (one.name not in (*ANGLES, "frequency") and one.doubt > 1)]
    return [i for i in rest if cells.numbers(i).real.min() < -1], False  # no part of an amplitude lies below −1


def _cut(cells: Table, request: Request) -> xr.DataArray:
    found = traces.choose_ports(table.read(cells, request), None)
    sweeps.check(found, request)
    return _from_sweeps(found)


def _from_table(cells: Table, request: Request) -> list[xr.DataArray]:
    """One pattern, or one for each column of levels."""
    if not request.names and cells.titles == ["", ""]:
        warn(f"{cells.where} has no titles, so its columns are taken for phi in degrees and a level; see columns")
        request = replace(request, names={"phi": 0, "s21_db" if cells.numbers(1).real.min() < 0 else "s21": 1})
    levels, told = ([], True) if request.names else _level_columns(cells)
    if not levels or (told and len(levels) == 1):
        return [_cut(cells, request)]
    if not told:
        warn(f"{cells.where}: {', '.join(map(cells.name, levels))} has no unit and is negative, so it is taken for dB")
    cuts = []
    for column in levels:
        names = ["" if i in levels and i != column else title for i, title in enumerate(cells.titles)]
        alone = replace(cells, titles=names, notes=list(cells.notes))
        cut = _cut(alone, replace(request, names={"s21" if told else "s21_db": column}))
        cuts.append(cut.assign_coords(cut=cells.titles[column]))
    return cuts


def _total(field: xr.Dataset) -> xr.DataArray:
    """The level of a field without phase."""
    amplitude = (field.to_dataarray() ** 2).sum("variable") ** 0.5
    return _as_level(amplitude.assign_attrs(field.attrs), field.attrs.get("quantity", ""))


def _from_file(entry: Entry, request: Request, frequency: Any, block: int | None) -> xr.Dataset | list[xr.DataArray]:
    """A field, or else the cuts in a file."""
    if not request.names and not entry.name.lower().endswith(".mat"):
        text = decode(entry.read(), entry.where)
        if msi.recognises(text):
            return msi.read(text, entry.where)
        if (module := fields.format_of(text)) or entry.name.lower().endswith(".sph"):
            try:
                field = fields.read_entry(entry, frequency, block)
            except NoComponents:
                pass
            else:
                if field.has_phase:
                    return field
                if len(field) > 1 or module is not fields.hfss_csv or "total" not in text[:10_000].lower():
                    return [_total(field)]
    found = sweeps.content(entry, request)
    if isinstance(found, Table):
        return _from_table(found, request)
    sweeps.check(found, request)
    return [_from_sweeps(found)]


def _together(cuts: list[xr.DataArray], block: int | None, where: str) -> xr.DataArray:
    if len(cuts) == 1:
        return cuts[0]
    if block is not None:
        return cuts[checks.count("block", block, at_least=0, at_most=len(cuts) - 1)]
    if not all(cut.indexes[dim].equals(cuts[0].indexes[dim]) for cut in cuts for dim in cut.dims):
        raise InputError(f"{where}: the cuts differ in their angles; choose one with block=0 or block=1")
    if len({cut.units for cut in cuts}) > 1:
        cuts = [cut.assign_attrs(described("Level", "dB")) for cut in cuts]
    return xr.concat(cuts, "cut", coords="minimal", compat="override", join="exact")


def read_pattern(
    path: PathLike,
    pattern: str | None = None,
    *,
    frequency: Any = None,
    block: int | None = None,
    units: Units | None = None,
    columns: dict[str, Any] | None = None,
    uneven: bool = False,
    progress: bool = True,
) -> xr.Dataset | xr.DataArray:
    """Read any radiation pattern: a field, sweeps over an angle, or levels without phase.

    This takes what `read_field`, `read_sweeps` and `load` take. It also takes MSI Planet files, the gain cuts of HFSS
    and CST, and tables of an angle against dB.

    Parameters
    ----------
    path : path
        A file, or a folder or zip with one pattern file or with a sweep for each angle.
    pattern : str, optional
        The names of the sweeps, such as ``"az{phi}.s2p"``, if they do not explain themselves.
    frequency : float or sequence of float, optional
        In hertz: the frequencies to take, or the frequency of a file that states none.
    block : int, optional
        Which to read, from 0, if the file holds several requests or cuts.
    units : dict, optional
        The units that the names or titles lack, such as ``{"frequency": "GHz"}``.
    columns : dict, optional
        What the columns of a table or the variables of a MATLAB file hold, such as ``{"theta": 0, "s21_db": 1}``.
    uneven : bool
        Whether to accept gaps in an otherwise even axis.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        A field with phase is a Dataset of ``e_theta`` and ``e_phi``, and sweeps give the complex DataArray ``s21``.
        Levels without phase give a real DataArray, ``gain_db`` in dBi or ``level_db`` in dB. A DataArray lies over
        ``phi``, ``theta`` or both, in degrees; an elevation becomes theta = 90° − elevation. Several cuts in one file
        lie along ``cut``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "horn.csv")
    ...     _ = path.write_text(chr(10).join(["Angle (deg),Gain (dBi)", "-30,3", "0,12", "30,3.5", ""]))
    ...     gain = read_pattern(path)
    >>> gain.units, gain.values.round(6)
    ('dBi', array([ 3. , 12. ,  3.5]))
    """
    request, where = Request.checked(units, None, uneven, columns=columns), str(as_path(path))
    if where.lower().endswith(".nc"):
        return load(path)
    with entries(path) as files:
        single = files if len(files) == 1 else [one for one in files if not sweeps.is_sweep_name(one.name)]
        single = single if len(files) == 1 else list(filter(fields.holds_field, single))
        if pattern is None and len(single) == 1:
            found = _from_file(single[0], request, frequency, block)
        elif pattern is None and single:
            raise InputError(f"{where} holds {len(single)} field files; name one, or use io.element_patterns for a set")
        else:
            found = [_from_sweeps(sweeps.scan_in(path, pattern, request, progress)[0])]
    if isinstance(found, xr.Dataset):
        return found
    result = _together(found, block, where)
    if frequency is not None and "frequency" not in result.coords:
        result = result.assign_coords(frequency=checks.one_frequency(frequency))
    elif frequency is not None:
        result = checks.variable("the pattern", result, "", dims=("frequency",))
        wanted = fields.asked_frequencies(frequency, where)
        result = result.isel(frequency=fields.frequency_index(result.frequency.values, wanted, where))
    if "cut" in result.coords:
        result.coords["cut"].attrs = described("Cut")
    name = result.name if np.iscomplexobj(result) else "gain_db" if result.units == "dBi" else "level_db"
    return label(result.squeeze().rename(name), source=as_path(path).name)
