"""Any result as a MATLAB file, of version 5 with compression, which Octave reads too."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics.reporting import InputError

_INFO = "arraylab"
_LONGEST_NAME, _MOST_BYTES = 63, 2**31 - 2**20  # the limits of MATLAB's names, and of a variable in this version


def _names(keys: Iterable[Any], taken: tuple[str, ...] = ()) -> dict[Any, str]:
    """A different valid MATLAB name for each key."""
    names: dict[Any, str] = {}
    for key in keys:
        stem = re.sub(r"^(?![A-Za-z])", "v", re.sub(r"\W", "_", str(key), flags=re.ASCII))[:_LONGEST_NAME]
        name, count = stem, 1
        while name in names.values() or name in taken:
            count += 1
            name = f"{stem[: _LONGEST_NAME - 8]}_{count}"
        names[key] = name
    return names


def _plain(value: Any) -> Any:
    """A value as SciPy writes it well: dicts as structs, text and mixed lists as cells, and None as []."""
    if isinstance(value, Mapping):
        return {name: _plain(value[key]) for key, name in _names(value).items()}
    if isinstance(value, list | tuple) and not all(isinstance(item, int | float | complex) for item in value):
        cells = np.empty(len(value), object)
        for i, item in enumerate(value):
            cells[i] = _plain(item)
        return cells
    if value is None or isinstance(value, str):
        return np.zeros((0, 0)) if value is None else value
    array = np.asarray(value)
    if array.dtype.kind in "iu":  # MATLAB's integers round every product and quotient
        return array.astype(float) if np.abs(array.astype(float)).max(initial=0) < 2**53 else array
    if array.dtype.kind in "bfc":
        return array
    return array.astype(str).astype(object) if array.ndim else str(array.astype(str))


def write(result: xr.Dataset, path: Path) -> None:
    """Write each variable and coordinate under its own name, and their labels in the struct ``arraylab``."""
    import scipy.io

    if large := [name for name, variable in result.variables.items() if variable.nbytes > _MOST_BYTES]:
        raise InputError(f"{large[0]} takes more than the 2 GB of a MATLAB variable; save a .nc file, or a part")
    names = _names(dict.fromkeys([*result.variables, *result.dims]), taken=(_INFO,))
    content: dict[str, Any] = {}
    labels = {}
    for key, variable in result.variables.items():
        content[names[key]] = _plain(variable.values)
        labels[names[key]] = {"dims": [names[dim] for dim in variable.dims], **variable.attrs}
    content[_INFO] = _plain({"variables": labels, "attrs": result.attrs})
    scipy.io.savemat(path, content, appendmat=False, long_field_names=True, do_compression=True, oned_as="column")
