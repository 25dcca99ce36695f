"""The impulse responses of the spectral windows."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wavenumber


def impulse_response(frequency: float, *, spacing: ArrayLike, elements: int = 4) -> xr.Dataset:
    """The image of one element through the circular and the tuned window, relative to its peak.

    They are 2·J₁(kρ)/(kρ) and sinc(x/dx)·sinc(y/dy). The tuned one holds where its window fits (`fits` in the attrs).

    Parameters
    ----------
    frequency
        In hertz.
    spacing
        The grid's spacing in metres, or the pair (dx, dy).
    elements
        How many neighbours to span on each side.

    Returns
    -------
    Dataset
        `circular` and `tuned` over `x` and `y`, and their zeros along x, `circular_nulls` and `tuned_nulls`.

    Examples
    --------
    >>> response = impulse_response(299_792_458, spacing=0.72)  # λ is 1 m
    >>> response.circular_nulls.values[:3].round(2), response.tuned_nulls.values[:3].round(2)
    (array([0.61, 1.12, 1.62]), array([0.72, 1.44, 2.16]))
    """
    from scipy.special import j1, jn_zeros  # slow to import

    frequency = checks.one_frequency(frequency)
    pitch, elements = checks.reals("spacing", spacing, above=0).ravel(), checks.count("elements", elements, at_most=50)
    if pitch.size > 2:
        raise InputError(f"spacing must be one number or the pair (dx, dy); got {pitch.size} numbers")
    dx, dy, k = pitch[0], pitch[-1], wavenumber(frequency)
    steps = np.arange(-20 * elements, 20 * elements + 1) / 20
    argument = np.maximum(k * np.hypot(dx * steps[:, None], dy * steps), 1e-30)
    variables: dict[str, Any] = {
        "circular": (("x", "y"), 2 * j1(argument) / argument, described("Circular window")),
        "tuned": (("x", "y"), np.outer(np.sinc(steps), np.sinc(steps)), described("Tuned window")),
        "circular_nulls": ("null", jn_zeros(1, elements) / k, described("Null of the circular window", "m")),
        "tuned_nulls": ("null", dx * np.arange(1, elements + 1), described("Null of the tuned window", "m")),
    }
    coords = {"x": dx * steps, "y": dy * steps, "null": ("null", np.arange(1, elements + 1), described("Null"))}
    fits = bool(np.pi * np.hypot(1 / dx, 1 / dy) <= k)
    return label(xr.Dataset(variables, coords), frequency=frequency, dx=dx, dy=dy, fits=fits)
