"""The methods side by side, and their errors where the truth is known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.imaging import layout
from arraylab.imaging.estimation import METHODS, estimate


def compare(
    far_field: xr.Dataset,
    array: xr.Dataset,
    *,
    element_pattern: xr.Dataset,
    truth: Any = None,
    methods: Sequence[str] = tuple(METHODS),
    **options: Any,
) -> xr.Dataset:
    """`excitation` and `image` of `excitations` over `algorithm`, with the other variables of least squares.

    The dimension is not called `method`, which ``.sel`` keeps for itself. `options` are those of `excitations`.
    With `truth`, the real excitations, it also holds that, `amplitude_error_db` and `phase_error`.
    """
    methods = [checks.choice("each of methods", method, METHODS) for method in np.ravel(methods).tolist()]
    if not methods:
        raise InputError("methods is empty; name at least one")
    methods = list(dict.fromkeys(methods))
    variables, coords, attrs = estimate(far_field, array, element_pattern, methods, **options)
    if truth is not None:
        real, found = (
            layout.by_element("truth", truth, xr.DataArray(coords["element"])).variable,
            variables["excitation"],
        )
        level, phase = to_db(found) - to_db(real), found * real.conj()
        variables |= {
            "truth": xr.Variable(real.dims, real.values.copy(), described("True excitation")),
            "amplitude_error_db": xr.Variable(level.dims, level.values, described("Amplitude error", "dB")),
            "phase_error": xr.Variable(phase.dims, np.angle(phase.values, deg=True), described("Phase error", "deg")),
        }
    return label(xr.Dataset(variables, coords | {"algorithm": ("algorithm", methods, described("Method"))}), **attrs)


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
