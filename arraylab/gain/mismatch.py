"""The mismatch of the two antennas, from reflections that may be absent or mere placeholders."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.gain.uncertainty import COVERAGE_FACTOR

USUAL_RESIDUAL = 0.01  # The error that a careful one-port calibration leaves in a reflection: −40 dB.
_NO_ANTENNA = 1.001e-4  # −80 dB: no antenna is matched so well over a whole sweep
_WORST_CALIBRATION = 1.2  # A calibration's residual does not lift |S| further than this; a wrong format does.
_MOST_DOUBT = 0.99  # Where the residual could hide all accepted power, the 95 % band stops at 20 dB.
_LONGEST_FEED = 15e-9  # There and back through 1.5 m of cable, which is more than the feed inside an antenna.
#: The traces that each reflection may be a copy of. One-path analysers mirror S11 into S22, never the reverse.
_ORIGINALS = {"s11": ("s21", "s12"), "s22": ("s11", "s21", "s12")}


@dataclass(frozen=True)
class Port:
    """The share |S|² of the power that a port reflects, or None with the `reason` why it is not known.

    `cable_delay` is the reflection's delay in seconds if that shows a cable outside the calibration, and else 0.
    """

    power: Floats | None
    reason: str = ""
    cable_delay: float = 0.0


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


def port(
    name: str, sweeps: xr.Dataset, key: str, scan: list[str], flat: Callable[[xr.Variable], Floats], *, trust: bool
) -> Port:
    """The port whose reflection is `key`, averaged over those positions of the dimensions `scan` that measured it.

    `flat` brings a variable into the shape (case, frequency).
    """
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
    result = Port(flat(power), cable_delay=_cable_delay(sweeps, key))
    if not active.any():
        return result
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
    return result


def factor(ports: Sequence[Port], residual: float) -> tuple[Floats, Floats] | None:
    """The mismatch factor 10·log10(1 − |S|²) and its variance, in the mean of those `ports` that are known, if any.

    The factor is NaN where |S| ≥ 1.
    """
    if not (powers := [port.power for port in ports if port.power is not None]):
        return None
    levels = 10 * np.log10([np.where(power < 1, 1 - power, np.nan) for power in powers])
    return levels.mean(axis=0), np.mean([_variance_db(power, residual) for power in powers], axis=0)


def _variance_db(power: Floats, residual: float) -> Floats:
    """The variance in dB² of 10·log10(1 − |S|²), if S has an error of size `residual` and of any phase.

    The error is taken on its worse side, where the antenna accepts less than it seems to.
    """
    relative = COVERAGE_FACTOR * np.sqrt(2 * power) * residual / np.maximum(1 - power, 1e-12)
    return (10 * np.log10(1 - np.minimum(relative, _MOST_DOUBT)) / COVERAGE_FACTOR) ** 2


def _cable_delay(sweeps: xr.Dataset, key: str) -> float:
    """The delay in seconds of the reflection `key` if it shows a cable outside the calibration, and else 0."""
    if sweeps.variables[key].sizes.get("frequency", 0) < 3:
        return 0.0
    order = np.argsort(sweeps["frequency"].values)
    trace = sweeps.variables[key].transpose(..., "frequency").values.reshape(-1, order.size)[0, order]
    turn = np.nansum(trace[1:] * trace[:-1].conj())
    delay = abs(np.angle(turn)) / (2 * np.pi * np.median(np.diff(sweeps["frequency"].values[order])))
    return float(delay) if delay > _LONGEST_FEED else 0.0
