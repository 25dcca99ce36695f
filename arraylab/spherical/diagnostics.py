"""Warnings about a scan: steps that are too coarse, power that is cut off, and a missing cap."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import warn
from arraylab.basics.units import to_db
from arraylab.spherical.scan_grid import Layout
from arraylab.spherical.transform import Grid

_TAIL = 1e-4  # the share of the power that may lie at the end of the spectrum
_NOISE = 0.1  # the share that may pass for a noise floor


def _steps(grid: Grid) -> str:
    return f"steps of {grid.theta_step:.4g}° in theta and {360 / grid.columns:.4g}° in phi"


def too_coarse_for(grid: Grid, size: float) -> bool:
    """Warn if the steps are too coarse for an antenna whose kr is `size`."""
    needed = max(1, int(size + min(10, 1 + 3.7 * math.cbrt(size))))
    if min(grid.degree, grid.order) >= needed:
        return False
    warn(
        f"field is undersampled: antenna_radius gives kr = {size:.4g} and waves up to degree {needed}, but "
        f"{_steps(grid)} resolve only degree {grid.degree} and order {grid.order}. The higher waves alias into the "
        f"result; use a step of {math.floor(18000 / (needed + 1)) / 100:g}° or less"
    )
    return True


def _is_floor(power: Floats, waves: Floats, total: float) -> bool:
    """Whether a spectrum ends in weak white noise, which gives each wave alike. `waves` counts them in each bin."""
    width = power.size // 6
    if width < 2:
        return False
    before, last = (power[part].sum() / waves[part].sum() for part in (slice(-2 * width, -width), slice(-width, None)))
    return bool(last * waves.sum() < _NOISE * total and 0.5 < before / max(last, 1e-300) < 2)


def _tail(power: Floats, first: int) -> float:
    """The power at the end of a spectrum, from bin `first` at the earliest. Of a steep fall, two bins count."""
    band = power[max(first, power.size - max(2, power.size // 20)) :]
    return band[-2:].sum() if band.size > 2 and band[-2:].mean() < band.mean() / 4 else band.sum()


def check_tails(grid: Grid, degrees: Floats, orders: Floats, totals: Floats, *, vouched: bool) -> bool:
    """Warn if the power over (batch, n) or (batch, |m|) has not died away where the grid's resolution ends.

    If the antenna's radius has `vouched` for the steps, it takes ten times as much.
    """
    degree, order = degrees.shape[1], orders.shape[1] - 1
    n, m = np.arange(1, degree + 1), np.arange(order + 1)
    ends = []  # the last item keeps a dipole's own waves out of the tail
    if degree == grid.degree:
        ends.append(("degrees", degrees, 2.0 * np.minimum(n, order) + 1, 1))
    if order == grid.order < degree:
        ends.append(("orders", orders, 2.0 * (degree + 1 - m), max(2, min(order, 4))))
    for what, spectra, waves, first in ends:
        for power, total in zip(spectra, totals, strict=True):
            tail = _tail(power, first) if first < power.size else total - power.sum()
            if tail > _TAIL * (10 if vouched else 1) * total and not _is_floor(power, waves, total):
                warn(
                    f"field is undersampled or very noisy: the highest {what} that {_steps(grid)} resolve still hold "
                    f"{to_db(math.sqrt(tail / total)):.0f} dB of its power. An antenna within a radius r of the origin "
                    "needs a step of 180°/(kr + 11) or less; "
                    + ("antenna_radius seems too small" if vouched else "give antenna_radius to have it worked out")
                )
                return True
    return False


def check_loss(grid: Grid, degrees: Floats, kept: NDArray[np.int_], totals: Floats) -> None:
    """Warn if the truncation at the degrees `kept` has cut off more than weak noise."""
    for power, degree, total in zip(degrees, kept, totals, strict=True):
        lost = total - power[:degree].sum()
        # White noise gives the last degree about 2·degree/(number of waves cut off) of what was lost.
        as_noise = lost * (2 * degree + 1) / max((grid.degree + 1) ** 2 - (degree + 1) ** 2, 1)
        if lost > _NOISE * total or (lost > _TAIL / 10 * total and power[degree - 2 : degree].mean() > 3 * as_noise):
            warn(
                f"the waves up to degree {degree} leave out {to_db(math.sqrt(lost / total)):.0f} dB of the power in "
                "field. Unless that is noise or stray scattering, antenna_radius is too small: it is measured from "
                "the origin of the scan, in metres"
            )
            return


def report_cap(layout: Layout, edge: float, spread: float | None) -> None:
    """Warn of a missing cap. `edge` is the field at its rim over the peak; `spread` is antenna_radius / radius."""
    theta, measured = layout.grid.theta, layout.measured
    north, south = measured.start > 0, measured.stop < theta.size
    low, high = theta[measured][0] * north, theta[measured][-1] if south else 180
    missing = 1 - (math.cos(math.radians(low)) - math.cos(math.radians(high))) / 2
    if spread is None:
        valid = "within that range less asin(antenna radius / radius) at each open end"
    else:
        margin = math.degrees(math.asin(spread))
        start, stop = low + margin * north, high - margin * south
        valid = f"for theta from {start:.0f}° to {stop:.0f}°" if start < stop else "nowhere"
    warn(
        f"field covers theta from {low:.4g}° to {high:.4g}° only, and the missing cap, {missing:.1%} of the sphere, is "
        f"taken as zero. The field at its rim is {round(to_db(edge))} dB from the peak: expect errors of that level "
        f"near the rim, and weaker ripple elsewhere. The far field is valid only {valid}. The power lacks what the "
        "cap holds, so the directivity reads high"
    )
