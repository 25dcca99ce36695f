"""What the azimuth and elevation studies share: their errors, their loop over frequency and their statistics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db

PERCENTILES = (5, 25, 50, 75, 95)
LABELS = {
    "mean_sidelobe_db": described("Mean sidelobe level", "dB"),
    "percentile_sidelobe_db": described("Sidelobe level", "dB"),
    "ideal_sidelobe_db": described("Error-free sidelobe level", "dB"),
    "beamwidth": described("Half-power beamwidth", "deg"),
    "lost_fraction": described("Share of trials that lose the beam"),
    "noise_gain_db": described("Noise gain", "dB"),
    "virtual_elements": described("Virtual elements"),
    "weakest_response": described("Weakest mode response"),
    "weakest_mode": described("Order of the weakest mode"),
    "spacing": described("Row spacing", "m"),
}


def trial_errors(errors: ArrayLike | None, deviation: float, trials: int, seed: int, sizes: dict[str, int]) -> Floats:
    """The caller's errors, checked, or Gaussian ones, over (trial, *sizes). More trials keep the earlier ones."""
    shape = tuple(sizes.values())
    if errors is None:
        drawn = stream(seed).standard_normal((checks.count("trials", trials), *shape))
        drawn *= deviation
        return drawn
    if isinstance(errors, xr.DataArray):
        errors = errors.transpose("trial", *sizes, ..., missing_dims="ignore")
    given = checks.reals("errors", errors)
    if given.shape[1:] not in (shape, tuple(size for size in shape if size > 1)):
        wanted = ", ".join(f"{size} {name}s" for name, size in sizes.items() if size > 1)
        raise InputError(f"errors must have the shape (trials, {wanted}); got {given.shape}")
    return given.reshape(-1, *shape)


def statistics(ratio: NDArray[Any], lost: NDArray[Any]) -> dict[str, Any]:
    """The figures of a set of trials, in which a lost beam counts as a sidelobe at 0 dB."""
    ratio = np.where(lost, 1.0, ratio)
    return {
        "mean_sidelobe_db": to_db(ratio.mean()),
        "percentile_sidelobe_db": to_db(np.percentile(ratio, PERCENTILES)),
        "lost_fraction": lost.mean(),
    }


def sweep(figures: Callable[[int], dict[str, Any]], frequency: Floats, progress: bool) -> xr.Dataset:
    """Gather `figures` of each frequency's index. A single frequency gives no dimension."""
    rows = [figures(index) for index in track(range(frequency.size), "Error study", show=progress)]
    variables = {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        variables[name] = (("frequency", "percentile")[: values.ndim], values, LABELS[name])
    result = xr.Dataset(variables, {"frequency": frequency.ravel(), "percentile": list(PERCENTILES)})
    return result if frequency.ndim else result.isel(frequency=0)


def warn_once(doubts: Sequence[dict[str, str]]) -> None:
    """One warning for the doubts of all frequencies: the first of each kind, and how often it arises."""
    sentences = []
    for kind in dict.fromkeys(kind for found in doubts for kind in found):
        cases = [found[kind] for found in doubts if kind in found]
        sentences.append(cases[0] + (f" ({len(cases)} of {len(doubts)} frequencies)" if len(doubts) > 1 else ""))
    if sentences:
        warn("; ".join(sentences))
