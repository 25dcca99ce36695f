"""The patterns of an array's elements, from one field each or from sweeps."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import direction, wavenumber
from arraylab.io import network
from arraylab.io.fields import reading
from arraylab.io.fields.cuts import component_of, field_cut, mirrored, require_phase
from arraylab.io.files.sources import Entry, PathLike, as_path, entries
from arraylab.io.grammar import to_number
from arraylab.io.naming import Pattern

Source = PathLike | xr.Dataset | xr.DataArray | Sequence[PathLike | xr.Dataset]
_EXAMPLE = "give a pattern such as 'port{element}.ffs', or a list of the files in order"


def _in_order(files: list[Entry], pattern: str | None, where: str) -> list[Entry]:
    """The field files among `files`, by the element's number in their names."""
    if pattern is None:
        files = list(filter(reading.holds_field, files))
        words = [re.findall(r"\d+", entry.name) for entry in files]
        alike = len(set(map(len, words))) == 1
        varying = [column for column in zip(*words, strict=True) if len(set(column)) > 1] if alike else []
        if len(files) > 1 and len(varying) != 1:
            raise InputError(f"{where}: the names, such as {files[0].name!r}, do not tell the elements; {_EXAMPLE}")
        numbers = [float(word) for word in varying[0]] if varying else [0.0] * len(files)
    else:
        parsed = Pattern(pattern, None)
        if [field.name for field in parsed.fields] != ["element"] or parsed.fields[0].is_text:
            raise InputError(f"pattern must hold the one number {{element}}; got {pattern!r}")
        fits = [(entry, found) for entry in files if (found := parsed.match(entry.name))]
        files, numbers = [entry for entry, _ in fits], [abs(to_number(found[0])[0]) for _, found in fits]
    if not files:
        raise InputError(
            f"{where} holds no field file{' that fits' * bool(pattern)}; for sweeps, use read_sweeps first"
        )
    files = [files[i] for i in np.argsort(numbers, kind="stable")]
    steps = np.diff(np.sort(numbers))
    if (odd := (steps == 0) | (steps > 1.5 * steps.min(initial=np.inf))).any():
        first, second = files[odd.argmax() :][:2]
        fault = "are the same element" if steps[odd.argmax()] == 0 else "follow each other, so an element is missing"
        raise InputError(f"{where}: {first.name} and {second.name} {fault}; {_EXAMPLE}")
    return files


def _fields(source: Source, pattern: str | None, frequency: float | None, progress: bool) -> list[xr.Dataset]:
    """One field for each element, or one that holds them all."""
    if isinstance(source, xr.Dataset):
        return [source]
    if isinstance(source, str | os.PathLike):
        with entries(source) as files:
            if len(files) > 1 or pattern:
                files = _in_order(files, pattern, str(as_path(source)))
            return [reading.read_entry(entry, frequency) for entry in track(files, "Reading fields", show=progress)]
    if not isinstance(source, Sequence):
        raise InputError(f"source must be a folder, a zip, a list of files or fields, or sweeps; got {source!r:.60}")
    return [
        one if isinstance(one, xr.Dataset) else reading.read_field(one, frequency=frequency)
        for one in track(source, "Reading fields", show=progress)
    ]


def _at(data: Any, frequency: float | None, where: str) -> Any:
    """`data` at one frequency, if one is asked for or there is only one."""
    if "frequency" not in data.coords:
        return data if frequency is None else data.assign_coords(frequency=frequency)
    data = data if "frequency" in data.dims else data.expand_dims("frequency")
    if frequency is None:
        return data.squeeze("frequency") if data.sizes["frequency"] == 1 else data
    return data.isel(frequency=reading.frequency_index(data.frequency.values, np.array([frequency]), where)[0])


def _from_fields(found: list[xr.Dataset], frequency: float | None, theta: float, component: str | None) -> xr.DataArray:
    if not found:
        raise InputError("source holds no field; give one for each element")
    names = [str(field.attrs.get("source", f"field {i}")) for i, field in enumerate(found)]
    stacks = {}
    for name in [component] if component else [key for key in ("theta", "phi") if f"e_{key}" in found[0]] or ["theta"]:
        cuts = []
        for field, where in zip(found, names, strict=True):
            require_phase(field, "an element pattern")
            cuts.append(field_cut(_at(field, frequency, where), theta=theta, component=name))
            if not cuts[-1].coords.to_dataset().equals(cuts[0].coords.to_dataset()) or cuts[-1].units != cuts[0].units:
                raise InputError(f"{where} and {names[0]} differ in their angles, frequencies or units; export alike")
        stacks[f"e_{name}"] = _stacked(cuts, names[0])
    origins = np.array([field.attrs.get("origin", (0, 0, 0)) for field in found], float)
    if np.ptp(origins, axis=0).max() > 1e-9:
        warn("the fields have different origins, so their phases do not refer to one centre; see the argument array")
    patterns, component = (
        (stacks[f"e_{component}"], component) if component else component_of(xr.Dataset(stacks), None, 0)
    )
    patterns.attrs = described("Element pattern", patterns.attrs["units"])
    return label(patterns, component=component, cut_theta=theta, sources=names)


def _stacked(cuts: list[xr.DataArray], where: str) -> xr.DataArray:
    if len(cuts) > 1:
        if "element" in cuts[0].dims:
            raise InputError(f"{where} already runs over element; give it alone")
        return xr.concat(cuts, "element", join="exact", coords="minimal", compat="override")
    if not {"element", "block"} & set(cuts[0].dims):
        raise InputError(f"{where} is one pattern; give a folder, a zip or a list with a field for each element")
    return cuts[0] if "element" in cuts[0].dims else cuts[0].rename(block="element")


def _from_sweeps(sweeps: xr.Dataset | xr.DataArray, frequency: float | None, port: int) -> xr.DataArray:
    if isinstance(sweeps, xr.Dataset) and "element" not in sweeps.dims:
        pairs = sorted(ports for key in sweeps if (ports := network.parameter_ports(key)))
        keys = [network.parameter_name(i, j) for i, j in pairs if j == port != i]
        keys = keys if len(keys) > 1 else [network.parameter_name(i, j) for i, j in pairs if i == port != j]
        if len(keys) < 2:
            raise InputError(
                "the sweeps need a dimension 'element', as from the pattern 'el{element}_az{phi}.s2p', "
                "or a port for each element"
            )
        sweeps = label(sweeps[keys].to_dataarray("element").drop_vars("element"), sources=keys)
    patterns = checks.variable("source", sweeps, "s21", dims=("phi",))
    if "element" not in patterns.dims:
        raise InputError(f"source needs a dimension 'element'; it has {', '.join(map(str, patterns.dims))}")
    if "element" in patterns.coords and patterns.element.dtype.kind in "iuf":
        patterns = patterns.sortby("element")
    if patterns.sizes["phi"] > 2 and abs(patterns.phi.values[-1] - patterns.phi.values[0] - 360) < SAME_ANGLE:
        patterns = patterns.isel(phi=slice(-1))
    patterns = _at(patterns, frequency, "source")
    sources = sweeps.attrs.get("sources", [f"element {name}" for name in patterns.element.values])
    patterns = patterns.copy(deep=False)
    patterns.attrs = described("Element pattern")
    return label(patterns, sources=sources)


def _recentred(patterns: xr.DataArray, array: xr.Dataset, theta: float) -> xr.DataArray:
    """Multiply each pattern by exp(+jk r̂·r) for its element's place r."""
    places = np.column_stack([checks.finite(key, checks.variable("array", array, key)) for key in "xyz"])
    if len(places) != patterns.sizes["element"]:
        raise InputError(f"array has {len(places)} elements, but there are {patterns.sizes['element']} patterns")
    if "frequency" not in patterns.coords:
        raise InputError(
            "the files state no frequency, and the phase of each element's place needs it; pass frequency="
        )
    ahead = xr.DataArray(places @ direction(theta, patterns.phi.values).T, dims=("element", "phi"))
    return (patterns * np.exp(1j * wavenumber(patterns.frequency) * ahead)).assign_attrs(patterns.attrs)


def element_patterns(
    source: Source,
    pattern: str | None = None,
    *,
    frequency: float | None = None,
    theta: float = 90,
    component: str | None = None,
    array: xr.Dataset | None = None,
    port: int = 1,
    turned: bool = False,
    progress: bool = True,
) -> xr.DataArray:
    """Embedded element patterns for `butler.calibrate`, from field files or from sweeps.

    Parameters
    ----------
    source : path, list, xarray.Dataset or xarray.DataArray
        A folder or zip with a field file for each element, ordered by the number in their names; a list of files or
        fields; one file with a block for each element; or sweeps over ``phi``, with ``s21`` over ``element`` or with a
        port for each element.
    pattern : str, optional
        The names in a folder or zip, such as ``"port{element}.ffs"``, if more than one number in them varies.
    frequency : float, optional
        The one frequency to take, in hertz; or the frequency of files that state none. It is not interpolated.
    theta : float
        The cone that is taken from each field, in degrees from +z.
    component : str, optional
        "theta", "phi", "co", "cross", "right" or "left". By default the stronger of the first two.
    array : xarray.Dataset, optional
        The elements' places r in metres, only if each pattern's phase refers to its own element, as in HFSS's array
        export. Each pattern is then multiplied by exp(+jk r̂·r).
    port : int
        In sweeps with a port for each element, that of the fixed antenna.
    turned : bool
        Whether ``phi`` is the angle by which the array was turned anticlockwise, so that the direction is −phi.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.DataArray
        Complex, over ``element`` (from 0) and ``phi``, and over ``frequency`` if several remain.

    Examples
    --------
    >>> s21 = xr.DataArray([[1j, 2], [3, 4j]], {"element": [2, 1], "phi": [0, 180]})
    >>> element_patterns(s21).sel(element=0).values
    array([3.+0.j, 0.+4.j])
    """
    if frequency is not None:
        frequency = checks.number("frequency", frequency, above=0)
    if isinstance(source, xr.DataArray) or (isinstance(source, xr.Dataset) and not {"e_theta", "e_phi"} & set(source)):
        patterns = _from_sweeps(source, frequency, checks.count("port", port))
    else:
        patterns = _from_fields(_fields(source, pattern, frequency, progress), frequency, theta, component)
    patterns = patterns.assign_coords(element=np.arange(patterns.sizes["element"]))
    patterns = mirrored(patterns) if turned else patterns
    patterns = patterns if array is None else _recentred(patterns, array, theta)
    return label(patterns.transpose(..., "element", "phi").rename("pattern"))
