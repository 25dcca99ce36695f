"""Element patterns as Fourier series in azimuth."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from arraylab.basics.aliases import Complex
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.reporting import InputError
from arraylab.butler.patterns import uncovered


def harmonics(data: xr.DataArray, needed: int) -> xr.DataArray:
    """The coefficients of exp(j·order·φ) over (..., element, order), of `checked` patterns, to order `needed` or more.

    Uneven angles are fitted by least squares, up to the order that their widest gap resolves.
    """
    cut = Cut.through("the phi coordinate of patterns", data["phi"].values)
    if words := uncovered(cut):
        raise InputError(f"{words}; phase modes need all 360°, so measure the rest")
    values, widest = cut.arrange(data.values), cut.gaps.max()
    even = np.ptp(cut.gaps) < 2 * SAME_ANGLE
    highest = min((cut.angles.size - 1) // 2, int(np.ceil(180 / widest - 1e-3)) - 1, max(180, 4 * needed))
    if highest < needed:
        raise InputError(
            f"patterns has steps of up to {widest:g}° in phi, too coarse for the phase modes up to order {needed}; "
            f"use steps under {180 / needed:.3g}°"
        )
    orders = np.arange(-highest, highest + 1)
    if even:
        series = fft.fft(values, norm="forward")[..., orders] * waves(-orders, cut.angles[0])
    else:
        share = np.sqrt(cut.gaps + np.roll(cut.gaps, 1))
        series = (values * share) @ np.linalg.pinv(waves(orders, cut.angles) * share)
    coords = {key: coord for key, coord in data.coords.variables.items() if "phi" not in coord.dims}
    return xr.DataArray(series, coords | {"order": orders}, (*data.dims[:-1], "order"))


def waves(orders: ArrayLike, phi: ArrayLike) -> Complex:
    """exp(j·order·φ) over (order, ...), for angles (...) in degrees."""
    return np.exp(1j * np.multiply.outer(np.asarray(orders), np.radians(phi)))


def orders_of(series: Complex) -> NDArray[np.int_]:
    """The orders along the last axis of a series, or the modes of a virtual array."""
    return np.arange(series.shape[-1]) - series.shape[-1] // 2


def denoised(series: Complex) -> Complex:
    """A series (element, order) without the high orders that hold nothing but a flat floor of noise.

    Noise would put false sidelobes on a broad main lobe, and bias a least-squares fit toward zero.
    """
    middle = series.shape[1] // 2
    power = (np.abs(series) ** 2).mean(axis=0)
    power = (power[middle:] + power[middle::-1]) / 2
    tail = power[2 * middle // 3 :]
    threshold = max(4 * np.median(tail), 1e-24 * power.max())
    if tail.size < 5 or tail.max() > threshold or threshold > 0.1 * power.max():
        return series
    kept = np.flatnonzero(power > threshold)[-1] + 1
    return series[:, middle - kept : middle + kept + 1]


def sampled(series: Complex, phi: ArrayLike) -> Complex:
    """The patterns (element, ...) of a series at any angles (...) in degrees."""
    return np.tensordot(series, waves(orders_of(series), phi), 1)
