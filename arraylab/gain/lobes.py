"""The pattern of the virtual array that the positions form: which echoes pass the average."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.units import to_db, wavelength
from arraylab.gain.virtual_array import Layout, Positions, Weights


def array_factor(
    positions: Positions,
    frequency: ArrayLike,
    *,
    theta: ArrayLike = 90.0,
    phi: ArrayLike | None = None,
    weights: Weights = "uniform",
) -> xr.DataArray:
    """The level, in dB, at which the average passes a plane wave: |Σ wₙ·exp(jk(xₙ − r̂·rₙ))|.

    r̂ is the direction in which the wave travels, so the direct wave has φ = 0 and an echo of the far wall φ = 180°.
    `frequency`, `theta` and `phi` (every degree by default) are as for `arrays.pattern`; `weights` is as for
    `measure`.

    Examples
    --------
    >>> from arraylab import gain
    >>> round(array_factor(gain.grid(6, 3), 2e9, phi=120).item(), 1)
    -11.9
    """
    layout = Layout.of("positions", positions)
    array, shares = arrays.from_positions(*layout.points.T), layout.weights(weights)
    endfire = arrays.steering(array, frequency, theta=90, phi=0, taper=shares)
    field = arrays.pattern(array, endfire, frequency, theta=theta, phi=np.arange(-180.0, 181.0) if phi is None else phi)
    result = field.copy(data=to_db(field.values))
    result = result.rename("array_factor_db").assign_attrs(described("Array factor", "dB"))
    return label(result, positions=len(shares), weights=weights if isinstance(weights, str) else shares)


def grating_lobes(spacing: float, frequency: float) -> xr.DataArray:
    """The angles from the line of sight, in degrees, of the echoes that a row passes whole: cos φ = 1 − mλ/spacing.

    Examples
    --------
    >>> grating_lobes(0.1, 2e9).values.round(1)
    array([119.9])
    """
    ratio = wavelength(checks.one_frequency(frequency)) / checks.number("spacing", spacing, above=0)
    order = np.arange(1, int(2 / ratio + 1e-9) + 1)
    angle = np.degrees(np.arccos(np.maximum(1 - order * ratio, -1)))
    coords = {"order": xr.Variable("order", order, described("Order of the lobe"))}
    return label(xr.DataArray(angle, coords, "order", "phi"), spacing=spacing, frequency=frequency)
