"""The mismatch of the two antennas, from reflections that may be absent or mere placeholders."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.gain.uncertainty import COVERAGE_FACTOR

_NO_ANTENNA = 1.001e-4  # −80 dB: no antenna is matched so well over a whole sweep
_WORST_CALIBRATION = 1.2  # A calibration's residual does not lift |S| further than this; a wrong format does.
_MOST_DOUBT = 0.99  # Where the residual could hide all accepted power, the 95 % band stops at 20 dB.
_LONGEST_FEED = 15e-9  # There and back through 1.5 m of cable, which is more than the feed inside an antenna.
#: The traces that each reflection may be a copy of. One-path analysers mirror S11 into S22, never the reverse.
_ORIGINALS = {"s11": ("s21", "s12"), "s22": ("s11", "s21", "s12")}


@dataclass(frozen=True)
class Port:
    """The share |S|² of the power that a port reflects, or None with the `reason` why it is not known."""

    power: xr.Variable | None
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
    power = (abs(trace) ** 2).mean(over, skipna=bool(found)).astype(float)
    active = (power >= 1).set_dims({"frequency": sweeps.sizes["frequency"], **power.sizes}).values
    if not active.any():
        return Port(power)
    hertz = sweeps["frequency"].values[active.reshape(len(active), -1).any(axis=1)]
    largest = np.sqrt(power.values.max())
    finding = (
        f"|{key.upper()}| ≥ 1 in {name} (up to {largest:.4g}, at {hertz.size} frequencies between "
        f"{hertz.min() / 1e9:.4g} and {hertz.max() / 1e9:.4g} GHz), which no passive antenna gives"
    )
    if largest > _WORST_CALIBRATION or active.all():
        raise InputError(
            f"{finding}: the calibration is off, or these are decibels. Recalibrate, select the band in which the "
            f"antenna works, or drop {key} to get the realized gain"
        )
    warn(
        f"{finding}. The calibration's residual error exceeds the power that the antenna accepts there, so what "
        "depends on this mismatch is NaN at those frequencies"
    )
    return Port(power)


def loss_db(power: Floats) -> Floats:
    """The mismatch factor 10·log10(1 − |S|²) for the reflected `power` |S|², and NaN where that is 1 or more."""
    return 10 * np.log10(np.where(power < 1, 1 - power, np.nan))


def variance_db(power: Floats, residual: float, floor: float = 0.0) -> Floats:
    """The variance in dB² of 10·log10(1 − |S|² + `floor`), if S has an error of size `residual` and of any phase.

    The error is taken on its worse side, where the antenna accepts less than it seems to.
    """
    relative = COVERAGE_FACTOR * np.sqrt(2 * power) * residual / np.maximum(1 - power + floor, 1e-12)
    return (10 * np.log10(1 - np.minimum(relative, _MOST_DOUBT)) / COVERAGE_FACTOR) ** 2


def cable_delay(sweeps: xr.Dataset, key: str) -> float:
    """The delay in seconds of the reflection `key` if it is so long that a cable lies outside the calibration, else 0."""
    if key not in sweeps or sweeps.variables[key].sizes.get("frequency", 0) < 3:
        return 0.0
    order = np.argsort(sweeps["frequency"].values)
    trace = sweeps.variables[key].transpose(..., "frequency").values.reshape(-1, order.size)[0, order]
    turn = np.nansum(trace[1:] * trace[:-1].conj())
    delay = abs(np.angle(turn)) / (2 * np.pi * np.median(np.diff(sweeps["frequency"].values[order])))
    return float(delay) if delay > _LONGEST_FEED else 0.0
