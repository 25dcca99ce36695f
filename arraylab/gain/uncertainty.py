"""How much of the room an average lets through, estimated from the measurement itself."""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Floats
from arraylab.basics.propagation import phase_lag
from arraylab.basics.units import wavenumber

DB_PER_NEPER = 20 / np.log(10)
COVERAGE_FACTOR = 2.0
#: The shares of the echoes' power taken to run along the line of sight: with the direct wave, and against it.
_FORWARD, _BACKWARD = 0.15, 0.1


def survival(points: Floats, weights: Floats, distance: Floats, frequency: Floats) -> Floats:
    """The share of the echoes' power that is left in the average.

    For echoes from all directions alike it is Σ wₘ·wₙ·sinc(k·rₘₙ)·cos k(dₘ − dₙ). The end walls add two waves along
    the line of sight, and no average removes the one that runs with the direct wave.
    """
    some = np.argsort(np.arange(len(points)) * 0.618034 % 1)[:200]
    some = some if weights[some].any() else np.flatnonzero(weights)
    share = weights[some] / weights[some].sum()
    apart = np.linalg.norm(points[some, None] - points[some], axis=-1)
    further = distance[some, None] - distance[some]
    knots = frequency if frequency.size <= 24 else np.geomspace(frequency[0], frequency[-1], 24)
    diffuse = [share @ (np.sinc(k * apart / np.pi) * np.cos(k * further)) @ share for k in wavenumber(knots)]
    backward = np.abs(share @ phase_lag(2 * distance[some], frequency)) ** 2
    return _FORWARD + _BACKWARD * backward + (1 - _FORWARD - _BACKWARD) * np.interp(frequency, knots, diffuse)


def from_scatter(spread: Floats, surviving: Floats, count: float) -> Floats:
    """The variance of the average, from the variance `spread` among positions, which shows only what it removes.

    A small `count` of positions shows the spread poorly, which widens the band as Student's t does.
    """
    return (1 + 2 / max(count - 1, 1)) * spread * surviving / np.maximum(1 - surviving, 0.02)


def beam_loss(points: Floats, weights: Floats, levels: Floats) -> float:
    """The relative amplitude that the average loses off the axis of the beams, from each position's gated level."""
    aside = np.sum(points[:, 1:] ** 2, axis=1)
    if np.ptp(aside[weights > 0]) < 1e-9:
        return 0.0
    # The term in x keeps an error in the 1/d law from passing for a beam.
    slant = aside / np.maximum(np.sum(points**2, axis=1), 1e-9)
    design = np.column_stack([slant, np.ones(len(points)), points[:, 0]]) * np.sqrt(weights)[:, None]
    fit, _, rank, _ = np.linalg.lstsq(design, levels * np.sqrt(weights))
    return float(-fit[0] * (weights @ slant)) if rank > 1 + bool(np.ptp(points[:, 0])) else 0.0


def local_mean(values: Floats, frequency: Floats, width: float) -> Floats:
    """The mean over `width` hertz about each frequency; the window stays inside the band."""
    low = np.clip(frequency - width / 2, frequency[0], max(frequency[0], frequency[-1] - width))
    first, last = np.searchsorted(frequency, low), np.searchsorted(frequency, low + width * (1 + 1e-9), "right")
    sums = np.concatenate([[0], np.cumsum(values)])
    return np.maximum(sums[last] - sums[first], 0) / (last - first)
