"""Beams straight from the elements: co-phasal, optimum-SNR and conjugate weights."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError
from arraylab.butler.beams import WEIGHTS
from arraylab.butler.cases import Cases, axis
from arraylab.butler.patterns import Patterns, checked, dead_elements, with_frequency
from arraylab.butler.series import denoised, harmonics, sampled


def element_weights(
    patterns: Patterns,
    *,
    method: str = "conjugate",
    steer: ArrayLike = 0.0,
    radius: float | None = None,
    frequency: ArrayLike | None = None,
) -> xr.DataArray:
    """Weights that steer a ring without phase modes, and without control of its sidelobes.

    Parameters
    ----------
    patterns, radius, frequency
        As in `calibrate`. "conjugate" needs no radius or frequency.
    method
        "cophasal": exp(−jkR·cos(φ₀ − φₙ)). "optimum_snr": the same times |Aₙ(φ₀)|. "conjugate": Aₙ(φ₀)*/Σ|Aₙ(φ₀)|².
    steer
        φ₀ in degrees: one angle or a row.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> round(abs(butler.combine(patterns, element_weights(patterns, steer=30)).sel(phi=30).item()), 6)
    1.0
    """
    method, data = checks.choice("method", method, ("cophasal", "optimum_snr", "conjugate")), checked(patterns)
    n, angles, hertz = data.sizes["element"], axis("steer", steer), xr.DataArray(0.0)
    if method != "conjugate":
        if radius is None:
            raise InputError(f"method {method!r} needs the radius in metres")
        (data, hertz), ring = with_frequency(data, frequency), arrays.circular(n, radius)
    dead_elements(data)
    cases, found = Cases(patterns=(harmonics(data, 1), ["element", "order"]), hertz=(hertz, []), steer=(angles, [])), []
    for series, at, angle in cases:
        toward = sampled(denoised(series), angle)
        if method == "conjugate":
            row = toward.conj() / np.vdot(toward, toward).real
        else:
            row = arrays.steering(
                ring, at, theta=90, phi=angle, taper=1 if method == "cophasal" else abs(toward)
            ).values
        found.append({"weights": row})
    result = cases.dataset(found, WEIGHTS, element=data["element"].variable)["weights"]
    return label(result, method=method, radius=radius, steer=None if angles.ndim else angles.values)
