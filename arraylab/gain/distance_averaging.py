"""The distance average of one pair of antennas: the product of their realized gains, and its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.gain import diagnostics, gate, uncertainty
from arraylab.gain.offset import checked_offset
from arraylab.gain.gate import Gate
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import DB_PER_NEPER
from arraylab.gain.virtual_array import Weights

METHODS = ("average", "gated")


@dataclass(frozen=True)
class Estimate:
    """Both methods' amplitudes and relative variances over frequency, by name, with the gate and the doubts about it.

    The variance is NaN where nothing shows it: at one position, without a usable gate.
    """

    amplitude: dict[str, Floats]
    variance: dict[str, Floats]
    gate: Gate | None
    doubts: list[str]


def estimate(frequency: Floats, sweeps: Complex, points: Floats, weights: Floats, distance: Floats) -> Estimate:
    """Average compensated `sweeps`, and gate them if there are enough frequencies."""
    mean = weights @ sweeps
    plain = np.maximum(np.abs(mean), 1e-150)
    several, independent = np.count_nonzero(weights) > 1, float(weights @ weights)
    amplitude, variance, found, doubts = {"average": plain}, {}, None, []
    if frequency.size >= gate.FEWEST_FREQUENCIES:
        found = gate.find(frequency, sweeps, weights, distance)
        (gated,), error, spread, levels = gate.apply(found, frequency, sweeps, weights)
        removed = np.log(plain / np.maximum(gated, 1e-150))
        doubts = diagnostics.gate_doubts(found, frequency, removed, spread)
        ripple = uncertainty.local_mean(removed**2, frequency, 1 / found.stop)
        amplitude["gated"] = gated
        loss = 0.0 if doubts else uncertainty.beam_loss(points, weights, levels)
        if DB_PER_NEPER * loss > 0.25:
            warn(
                f"the positions off the line of sight leave the antennas' beams, which lowers the result by about "
                f"{DB_PER_NEPER * loss:.1f} dB; narrow the grid in y and z, start further away, or use the centre row"
            )
        variance["gated"] = error + loss**2 + spread * independent / (1 - independent if several else 1)
        variance["average"] = ripple + variance["gated"]
    if found is None or doubts:
        scatter = np.full(frequency.size, np.nan)
        if several:
            spread = weights @ np.abs(sweeps - mean) ** 2 / (2 * plain**2)
            surviving = uncertainty.survival(points, weights, distance, frequency)
            scatter = uncertainty.from_scatter(spread, surviving, 1 / independent)
        variance["average"] = scatter
        if found is not None:  # A doubtful gate may have left the echoes in, or cut the antenna out.
            variance["gated"] = variance["gated"] + np.fmax(scatter, ripple)
    return Estimate(amplitude, variance, found, doubts)


@dataclass(frozen=True)
class Link:
    """Over (case, frequency): the product of both realized gains in dB, its variance in dB², and each port's mismatch.

    A mismatch is 10·log10(1 − |S|²), or None with an entry in `reasons`.
    """

    scan: Scan
    product_db: Floats
    variance: Floats
    mismatch_db: list[Floats | None]
    reasons: list[str]
    offsets: Floats
    nearest: float
    details: dict[str, xr.Variable]
    estimates: list[Estimate]


def _check_decay(scan: Scan, sweeps: Complex, distance: Floats) -> None:
    """Warn if the level does not fall as 1/d. Over a wide band the echoes drop out of the mean of the logarithm."""
    if np.unique(scan.layout.points[:, 0]).size < 4 or np.ptp(scan.frequency) < 2 * diagnostics.NARROWEST:
        return
    level = to_db(sweeps[:, :: 1 + sweeps.shape[1] // 500]).mean(axis=1)
    design = np.column_stack([distance, distance**0, scan.layout.points[:, 1:] ** 2 / distance[:, None] ** 2])
    fit = np.linalg.lstsq(design, level)[0]
    drift = fit[0] * np.ptp(distance)
    if abs(drift) > max(1.0, 8 * np.std(level - design @ fit)):
        warn(
            f"the level of {scan.name} departs from 1/d by {drift:+.1f} dB between the nearest and the furthest "
            "position: x is not the distance between the phase centres, or the far field is not reached; "
            "try offset='fit'"
        )


def link(
    name: str,
    data: xr.Dataset | xr.DataArray,
    *,
    method: str,
    weights: Weights,
    offset: Any,
    position_error: float,
    trust_ports: bool,
    progress: bool,
) -> Link:
    """Check and average the sweeps that the caller knows as `name`. The keywords are those of `measure`."""
    checks.choice("method", method, METHODS)
    tape = checks.number("position_error", position_error, at_least=0)
    scan = Scan.of(name, data)
    frequency, points, shares = scan.frequency, scan.layout.points, scan.layout.weights(weights)
    if method == "gated" and frequency.size < gate.FEWEST_FREQUENCIES:
        raise InputError(
            f"the band is too narrow for a gate: it needs at least {gate.FEWEST_FREQUENCIES} frequencies, and {name} "
            f"has {frequency.size}; sweep a band, or use method='average'"
        )
    fitted = isinstance(offset, str) and checks.choice("offset", offset, ["fit"])
    offsets = scan.table("offset", 0.0 if fitted else offset)
    ports = [scan.port(number, trust_ports) for number in (1, 2)]
    mismatch = [None if port.accepted is None else 10 * np.log10(scan.flat(port.accepted)) for port in ports]
    known = sum((part for part in mismatch if part is not None), np.zeros(offsets.shape))
    estimates, variances, nearest = [], [], np.inf
    strongest = np.abs(scan.s21[:, 0]).sum(axis=1).argmax()
    for case in scan.cases(progress):
        unsure = tape**2
        if fitted:
            best, error = checked_offset(scan, case)
            offsets[case], unsure = best[0], unsure + error[0] ** 2
        sweeps, distance = scan.compensated(case, offsets[case])
        if not fitted and len(points) > 1:
            shift = offsets[case].mean()
            diagnostics.check_distances(name, points, shift, frequency, scan.s21[case], blame=case == strongest)
            if case == strongest:
                _check_decay(scan, sweeps, distance)
        sweeps *= 10 ** (-known[case] / 20)  # Mismatch makes sharp features, which the gate should not see.
        estimates.append(estimate(frequency, sweeps, points, shares, distance))
        variances.append(estimates[-1].variance[method] + unsure * (shares @ (1 / distance)) ** 2)
        nearest = min(nearest, distance[shares > 0].min())
    details = {"offset": scan.variable(offsets.mean(axis=1), "Phase-centre offset", "m")}
    if method == "gated":
        doubtful = [one.doubts for one in estimates if one.doubts]
        share = f"in {len(doubtful)} of {len(estimates)} scans, " if len(estimates) > 1 else ""
        for doubt in doubtful[0] if doubtful else []:
            warn(share + doubt)
        for key, words in (("start", "Gate's start after the direct pulse"), ("stop", "Gate's end after it")):
            details[f"gate_{key}"] = scan.variable([getattr(one.gate, key) for one in estimates], words, "s")
    elif np.isnan(variances).any():
        warn(f"{name} has one position and no usable band, so nothing shows the echoes: uncertainty_db is NaN")
    product = to_db([one.amplitude[method] for one in estimates]) + known
    reasons = [port.reason for port in ports]
    variance = DB_PER_NEPER**2 * np.array(variances)
    return Link(scan, product, variance, mismatch, reasons, offsets, nearest, details, estimates)
