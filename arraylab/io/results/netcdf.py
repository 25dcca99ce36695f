"""Results as netCDF-4 files.

Any netCDF program sees the variables and their simple attributes. What netCDF cannot express (the kind of object,
exact types, attributes such as None or a dict) is kept as JSON in one global attribute, the manifest. It only
adds to what the file shows, and never overrules it, so a file may be edited by any program. Nothing is pickled.
"""

from __future__ import annotations

import contextlib
import importlib.util
import json
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics.reporting import InputError
from arraylab.io.files import atomic, limits
from arraylab.io.files.sources import PathLike, as_path, existing
from arraylab.io.results import checksum, mat_export

FORMAT_VERSION = 1
_VERSION, _MANIFEST = "arraylab_format", "arraylab_manifest"
#: Attributes that netCDF readers act on, and which would therefore change the values on the way back.
_RESERVED = {"scale_factor", "add_offset", "missing_value", "coordinates", "dtype", "calendar", "bounds"}
_RESERVED |= {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
_TIME_UNITS = re.compile(r"since|^(?:days|hours|minutes|(?:milli|micro|nano)?seconds)$")


def _pack(value: Any) -> Any:
    """JSON for an attribute. A JSON object always has one key, the type of what it holds."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcUMm":
        flat = np.ravel(value.astype(np.int64) if value.dtype.kind in "Mm" else value).tolist()
        return {"array" if isinstance(value, np.ndarray) else "scalar": [value.dtype.str, value.shape, _pack(flat)]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_pack(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _pack(list(value))}
    if isinstance(value, Mapping):
        return {"dict": [[_pack(key), _pack(item)] for key, item in value.items()]}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    raise InputError(f"an attribute holds a {type(value).__name__}, {value!r:.60}; make it text, numbers or a list")


def _unpack(packed: Any) -> Any:
    if isinstance(packed, list):
        return [_unpack(item) for item in packed]
    if not isinstance(packed, dict):
        return packed
    ((kind, content),) = packed.items()
    content = _unpack(content)
    if kind in ("array", "scalar"):
        dtype, shape, flat = content
        array = np.array(flat, dtype).reshape(shape)
        return array if kind == "array" else array[()]
    return complex(*content) if kind == "complex" else {"tuple": tuple, "dict": dict}[kind](content)


def _is_simple(key: Hashable, value: Any) -> bool:
    """Whether an attribute can also be stored natively, for other programs to see."""
    if not isinstance(key, str) or key in _RESERVED or not re.fullmatch(r"[A-Za-z]\w*", key):
        return False
    if isinstance(value, str):
        return value.isprintable() and not (key == "units" and _TIME_UNITS.search(value))
    items = list(value) if isinstance(value, list | tuple) else [value]
    numbers = all(isinstance(item, int | float | np.integer | np.floating) for item in items)
    return key != "units" and numbers and 0 < len(items) <= 1000 and np.array(items).dtype.kind in "iuf"


def _simple(attrs: Mapping[Any, Any]) -> dict[Hashable, Any]:
    plain = {key: value for key, value in attrs.items() if _is_simple(key, value)}
    return {key: str(value) if isinstance(value, str) else np.array(value) for key, value in plain.items()}


def _flat(result: xr.Dataset | xr.DataArray) -> tuple[xr.Dataset, dict[str, Any]]:
    """A result as a Dataset without stacked dimensions, and the part of the manifest that undoes this."""
    manifest: dict[str, Any] = {}
    if isinstance(result, xr.DataArray):
        key = result.name if isinstance(result.name, str) and result.name.isidentifier() else "values"
        while key in result.coords or key in result.dims:
            key += "_"
        manifest["array"] = [key, result.name]
        result = result.to_dataset(name=key)
    stacked = {dim: list(index.names) for dim, index in result.indexes.items() if index.nlevels > 1}
    manifest["stacked"] = {dim: levels for dim, levels in stacked.items() if dim in result.dims}
    return result.reset_index(list(manifest["stacked"])).drop_encoding().copy(deep=False), manifest


def _to_stored(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    stored, manifest = _flat(result)
    for name in (*stored.variables, *stored.dims):
        if not isinstance(name, str) or not name or "/" in name:
            raise InputError(f"netCDF cannot store the name {name!r}; rename it to text without a slash")
    manifest |= {"attrs": stored.attrs, "coords": list(stored.coords), "variables": {}}
    for name, variable in stored.variables.items():
        manifest["variables"][name] = {"attrs": variable.attrs, "dtype": variable.dtype.str}
        variable.attrs = {} if variable.dtype.kind in "Mm" else _simple(variable.attrs)
    stored.attrs = _simple(stored.attrs) | {_VERSION: FORMAT_VERSION, _MANIFEST: json.dumps(_pack(manifest))}
    return stored


def _same(shown: Any, written: Any) -> bool:
    if isinstance(written, str):
        return isinstance(shown, str) and shown == written
    return np.asarray(shown).dtype.kind in "iuf" and np.array_equal(np.ravel(shown), written.ravel(), equal_nan=True)


def _attrs(shown: Mapping[Any, Any], saved: Mapping[Any, Any], written: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that a file shows, with the `saved` ones that it could not show.

    One that is still as it was `written` gets its exact type back. One that was changed, added or removed stays so.
    """
    kept = {key: value for key, value in saved.items() if key in shown or key not in written}
    return kept | {key: value for key, value in shown.items() if key not in written or not _same(value, written[key])}


def _typed(variable: xr.Variable, saved: np.dtype[Any]) -> xr.Variable:
    """A variable in its `saved` type, where netCDF has only a wider one for text or times and no value changes."""
    if variable.dtype == saved or not variable.size:
        return variable.astype(saved, copy=False)
    if any({variable.dtype.kind, saved.kind} <= set(family) for family in ("OUS", "M", "m")):
        with contextlib.suppress(ValueError):
            if (typed := variable.astype(saved)).astype(variable.dtype).equals(variable):
                return typed
    return variable


def _from_stored(stored: xr.Dataset) -> xr.Dataset | xr.DataArray:
    shown = {key: value for key, value in stored.attrs.items() if key not in (_VERSION, _MANIFEST)}
    manifest = _unpack(json.loads(stored.attrs[_MANIFEST]))
    variables = {}
    for name in dict.fromkeys(name for name in (*manifest["variables"], *stored.variables) if name in stored.variables):
        variable = stored.variables[name].to_base_variable()
        if facts := manifest["variables"].get(name):
            saved = np.dtype(facts["dtype"])
            attrs = _attrs(variable.attrs, facts["attrs"], {} if saved.kind in "Mm" else _simple(facts["attrs"]))
            variable = _typed(variable, saved)
            variable.attrs = attrs
        variable.encoding = {}
        variables[name] = variable
    # netCDF lists coordinates with blanks between them, so it cannot mark one that has a blank in its name.
    names = [name for name in variables if name in stored.coords or (" " in str(name) and name in manifest["coords"])]
    coords = {name: variables.pop(name) for name in names}
    result = xr.Dataset(variables, coords, _attrs(shown, manifest["attrs"], _simple(manifest["attrs"])))
    for dim, levels in manifest["stacked"].items():
        if dim not in coords and all(level in coords and coords[level].dims == (dim,) for level in levels):
            result = result.set_index({dim: levels})
    key, name = manifest.get("array", (None, None))
    if key is None or len(variables) != 1:
        return result
    (array,) = result.data_vars.values()
    array.name = name if key in variables else array.name
    return array.assign_attrs(result.attrs)


def save(result: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result to a netCDF file, from which `load` returns it exactly, or to a MATLAB file.

    The file appears whole or not at all. A netCDF file ends in a checksum by which `load` notices later damage.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        Any result. Attributes may be numbers, text, None, arrays, and lists, tuples or dicts of these. Dask-backed
        data go to netCDF chunk by chunk, so they may be larger than memory.
    path : path
        The file, usually ending in ``.nc``. Missing folders are made. With the ending ``.mat``, each variable and
        coordinate becomes a MATLAB array, and the struct ``arraylab`` holds their dimensions, units and attributes.
    overwrite : bool
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import tempfile
    >>> result = xr.DataArray([1 + 2j, 3j], dims="element", attrs={"seed": None})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(result, f"{folder}/weights.nc")
    ...     load(f"{folder}/weights.nc").identical(result)
    True
    """
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise InputError(
            f"result must be a Dataset or DataArray, as in save(result, path); got {type(result).__name__}"
        )
    if as_path(path).suffix.lower() == ".mat":
        with atomic.new_file(path, overwrite=overwrite) as draft:
            mat_export.write(_flat(result)[0], draft)
        return
    stored = _to_stored(result)
    with atomic.new_file(path, overwrite=overwrite) as draft:
        try:
            stored.to_netcdf(draft, engine="h5netcdf")
        except (TypeError, ValueError) as error:
            raise InputError(f"result cannot be stored in {path}: {error}") from error
        checksum.append(draft)


def _restore(stored: xr.Dataset, path: Path, *, lazy: bool) -> xr.Dataset | xr.DataArray:
    version = int(stored.attrs.get(_VERSION, 0))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this arraylab reads up to {FORMAT_VERSION}; upgrade arraylab"
        )
    if not lazy:
        limits.require(str(path), stored.nbytes, "bytes of data")
        stored.load()
    return _from_stored(stored) if _MANIFEST in stored.attrs else stored


def load(path: PathLike, *, chunks: int | str | dict[str, int] | None = None) -> xr.Dataset | xr.DataArray:
    """Read a result that `save` wrote as netCDF, with any changes that another program has since made to the file.

    Parameters
    ----------
    path : path
        The file. It is read into memory and closed.
    chunks : int or str or dict, optional
        Chunk sizes, such as ``{"frequency": 50}``, to read lazily through Dask instead. The file then stays in use
        until the result's ``close()``.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The result as it was saved. A netCDF-4 file from another program comes back as a Dataset.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(xr.Dataset({"gain_db": 7.5}), f"{folder}/gain.nc")
    ...     load(f"{folder}/gain.nc").gain_db.item()
    7.5
    """
    path = existing(path)
    if path.suffix.lower() == ".mat":
        raise InputError(f"{path} is a MATLAB file; io.read_sweeps reads sweeps from it, and io.load only netCDF")
    if chunks is not None and importlib.util.find_spec("dask") is None:
        raise InputError("chunks needs Dask; install the package dask, or leave chunks out")
    try:
        checksum.verify(path)
        with contextlib.ExitStack() as cleanup:
            stored = cleanup.enter_context(xr.open_dataset(path, engine="h5netcdf", chunks=chunks, phony_dims="sort"))
            result = _restore(stored, path, lazy=chunks is not None).copy(deep=False)
            if chunks is not None:
                result.set_close(cleanup.pop_all().close)
            return result
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is damaged or is not a netCDF-4 file, such as io.save writes ({error})") from error
