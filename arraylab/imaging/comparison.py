"""The methods side by side, and their errors where the truth is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.imaging import layout
from arraylab.imaging.estimate import METHODS, excitations


def compare(
    far_field: xr.Dataset,
    array: xr.Dataset,
    *,
    element_pattern: xr.Dataset,
    truth: Any = None,
    methods: Sequence[str] = tuple(METHODS),
    **options: Any,
) -> xr.Dataset:
    """`excitation` and `image` of `excitations` over `method`, with the other variables of least squares.

    With `truth`, the real excitations, it also holds that, `amplitude_error_db` and `phase_error`.
    """
    methods = [checks.choice("each of methods", method, METHODS) for method in np.ravel(methods).tolist()]
    if not methods:
        raise InputError("methods is empty; name at least one")
    options = {"element_pattern": element_pattern, "image": True} | options
    parts = [excitations(far_field, array, method=method, **options) for method in methods]
    fullest = max(parts, key=len)
    stacked = {
        name: xr.Variable.concat([part.variables[name] for part in parts], "method")
        for name in ("excitation", "image")
        if name in fullest
    }
    result = fullest.assign(stacked).assign_coords(method=("method", methods, described("Method")))
    if truth is not None:
        real, found = layout.by_element("truth", truth, result["element"]).variable, stacked["excitation"]
        real.attrs = described("True excitation")
        level, phase = to_db(found) - to_db(real), found * real.conj()
        result = result.assign(
            truth=real,
            amplitude_error_db=(level.dims, level.values, described("Amplitude error", "dB")),
            phase_error=(phase.dims, np.angle(phase.values, deg=True), described("Phase error", "deg")),
        )
    del result.attrs["method"]
    return label(result)


def error_cdf(comparison: xr.Dataset) -> xr.Dataset:
    """The sizes of the errors of `compare` in rising order, over `share`: the part of the elements that do as well."""
    variables = {}
    for name in ("amplitude_error_db", "phase_error"):
        error = checks.variable("comparison (give compare the truth)", comparison, name).transpose(..., "element")
        variables[name] = ((*error.dims[:-1], "share"), np.sort(np.abs(error.values)), error.attrs)
    count = comparison.sizes["element"]
    coords = {name: part.variable for name, part in error.coords.items() if "element" not in part.dims}
    share = xr.Variable("share", 100 * np.arange(1, count + 1) / count, described("Elements within that error", "%"))
    return xr.Dataset(variables, coords | {"share": share}, comparison.attrs)
