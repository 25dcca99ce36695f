"""The mismatch of the two antennas, from reflections that may be absent or mere placeholders."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from arraylab.basics.reporting import InputError

_NO_ANTENNA = 1.001e-4  # −80 dB: no antenna is matched so well over a whole sweep
#: The traces that each reflection may be a copy of. One-path analysers mirror S11 into S22, never the reverse.
_ORIGINALS = {"s11": ("s21", "s12"), "s22": ("s11", "s21", "s12")}


@dataclass(frozen=True)
class Port:
    """The share 1 − |S|² of the power that a port accepts, or None with the `reason` why it is not known."""

    accepted: xr.Variable | None
    reason: str = ""


def _placeholders(key: str, trace: xr.Variable, sweeps: xr.Dataset) -> dict[str, xr.Variable]:
    """For each kind of placeholder, which sweeps hold it."""
    name, over = key.upper(), "frequency" if "frequency" in trace.dims else ()
    peak = abs(trace).max(over, skipna=False)
    kinds = {
        f"{name} is empty (NaN)": trace.isnull().all(over),
        f"{name} is all zeros, a placeholder": peak == 0,
        f"{name} is a placeholder such as -200 dB": (peak > 0) & (peak <= _NO_ANTENNA),
        f"|{name}| is 1 at 0° throughout, a placeholder of zeros in a file in dB": (trace == 1).all(over),
    }
    for other in _ORIGINALS[key]:
        if other in sweeps:
            same = trace == sweeps.variables[other]
            if same.values.any():
                same = same.all([dim for dim in same.dims if dim == "frequency" or dim not in trace.dims])
                kinds[f"{name} is a copy of {other.upper()}, a placeholder"] = same
    return kinds


def port(name: str, sweeps: xr.Dataset, key: str, scan: list[str], *, trust: bool) -> Port:
    """The port whose reflection is `key`, averaged over those positions of the dimensions `scan` that measured it."""
    if key not in sweeps:
        return Port(None, f"{key.upper()} is missing")
    trace = sweeps.variables[key]
    kinds = {} if trust else _placeholders(key, trace, sweeps)
    found = {reason: where for reason, where in kinds.items() if where.values.any()}
    over = [dim for dim in scan if dim in trace.dims]
    measured = xr.Variable((), True)
    for where in found.values():
        measured = measured & ~where
    if not measured.any([dim for dim in over if dim in measured.dims]).all():
        return Port(None, next(iter(found)))
    if not np.isfinite((trace.where(measured, 0) if found else trace).values).all():
        raise InputError(f"{key} of {name} has missing (NaN) or infinite values; supply them, or drop {key}")
    trace = trace.where(measured) if found else trace
    size = abs(trace)
    if (size.values >= 1).any():
        bad = (size >= 1).set_dims({"frequency": sweeps.sizes["frequency"], **size.sizes})
        hertz = sweeps["frequency"].values[bad.values.reshape(len(bad), -1).any(axis=1)]
        raise InputError(
            f"|{key.upper()}| ≥ 1 in {name} (up to {np.nanmax(size.values):.4g}, from {hertz.min() / 1e9:.4g} to "
            f"{hertz.max() / 1e9:.4g} GHz), which no passive antenna gives: the calibration is off, or these are "
            f"decibels. Recalibrate, select the band in which the antenna works, or drop {key} for the realized gain"
        )
    return Port(1 - (size**2).mean(over, skipna=bool(found)).astype(float))
