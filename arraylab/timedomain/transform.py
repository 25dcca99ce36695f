"""The windowed inverse Fourier transform of a sweep, and the time of arrival of its strongest path."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks, parabola_peak
from arraylab.timedomain.sweeps import Sweeps, delayed

#: The Kaiser window that analysers call "normal". Its sidelobes are at −44 dB.
KAISER_BETA = 6.0
#: The first null of that window's pulse lies this many resolution cells from the peak.
MAIN_LOBE = 2.2
#: Frequencies count as evenly spaced if none is further than this share of a step from its place.
EVEN_TOLERANCE = 2e-3


def is_even(frequency: Floats) -> bool:
    """Whether ascending frequencies are evenly spaced, apart from rounding."""
    even, step = np.linspace(frequency[0], frequency[-1], frequency.size, retstep=True)
    return bool(np.abs(frequency - even).max() <= EVEN_TOLERANCE * step)


def window(frequency: Floats, beta: float = KAISER_BETA) -> Floats:
    """The Kaiser window at ascending frequencies, times the share of the band that each stands for. It sums to one."""
    across = 2 * (frequency - frequency[0]) / np.ptp(frequency) - 1
    steps = np.diff(frequency)
    share = np.gradient(frequency).clip(max=np.quantile(steps, 0.95))  # The edges of a gap do not stand in for it.
    weights = special.i0(beta * np.sqrt(np.maximum(1 - across**2, 0))) * share
    return weights / weights.sum()


def delay_grid(frequency: Floats, oversampling: int) -> Floats:
    """Delays from zero over one unambiguous range, at about `oversampling` points to a resolution cell."""
    step = np.ptp(frequency) / (frequency.size - 1) if is_even(frequency) else np.median(np.diff(frequency))
    size = fft.next_fast_len(oversampling * (round(np.ptp(frequency) / step) + 1))
    return np.arange(size) / (size * step)


def transform(frequency: Floats, rows: Complex, delay: Floats) -> Complex:
    """Σ rows·exp(+j2πfτ) over (..., delay), as a direct sum."""
    parts = chunks(delay.size, 2**21 // frequency.size)
    return np.concatenate([rows @ delayed(frequency, -delay[part]).T for part in parts], axis=-1)


def pulses(frequency: Floats, rows: Complex, oversampling: int = 4, beta: float = KAISER_BETA) -> Complex:
    """Impulse responses over (..., `delay_grid`), in the precision of `rows`, with phases at the lowest frequency."""
    delay = delay_grid(frequency, oversampling)
    weighted = rows * window(frequency, beta).astype(rows.real.dtype)
    if is_even(frequency):
        return fft.ifft(weighted, delay.size, norm="forward", overwrite_x=True)
    return transform(frequency - frequency[0], weighted, delay)


def squared(values: NDArray[Any]) -> Floats:
    """|values|², without the square root."""
    return values.real**2 + values.imag**2


def peak_position(power: Floats, index: Indices) -> Floats:
    """Each row's peak `index`, refined by a parabola through the logarithm of `power` (row, periodic delay)."""
    around = np.take_along_axis(power, (index[:, None] + np.arange(-1, 2)) % power.shape[1], axis=1)
    before, top, after = np.log(around.astype(float) + 1e-300).T
    return index + np.clip(parabola_peak(before, top, after, least_bend=1e-12), -1, 1)


def impulse_response(
    s21: xr.DataArray | xr.Dataset, *, delay: ArrayLike | None = None, beta: float = KAISER_BETA, oversampling: int = 4
) -> xr.DataArray:
    """The band-pass impulse response of frequency sweeps.

    h(τ) = Σ w(f)·S21(f)·exp(+j2πfτ) / Σ w(f), where w is a Kaiser window. A path a·exp(−j2πfτ₀) therefore gives a pulse
    of complex height a at τ₀. A bandwidth B resolves paths about 2/B apart, and a frequency step Δf repeats the
    response every 1/Δf.

    Parameters
    ----------
    s21 : DataArray or Dataset
        Complex sweeps over ``frequency`` in hertz, and any other dimensions. The steps may be uneven.
    delay : array_like, optional
        The delays wanted, in seconds. The default runs from 0 to 1/Δf.
    beta : float
        The Kaiser window's shape. 0 is no window, 6 has sidelobes at −44 dB, and 13 has them below −95 dB.
    oversampling : int
        Points to a resolution cell 1/B, for the default delays.

    Returns
    -------
    DataArray
        Complex, over ``delay`` in place of ``frequency``. Dask-backed sweeps give a lazy result.

    Examples
    --------
    >>> from arraylab import timedomain
    >>> frequency = np.linspace(1e9, 3e9, 201)
    >>> s21 = xr.DataArray(0.5 * np.exp(-2j * np.pi * frequency * 12e-9), {"frequency": frequency})
    >>> round(abs(timedomain.impulse_response(s21, delay=[12e-9])).item(), 3)
    0.5
    """
    sweeps = Sweeps.of("s21", s21, fewest=2)
    beta = checks.number("beta", beta, at_least=0, at_most=100)
    oversampling = checks.count("oversampling", oversampling, at_most=1000)
    frequency, data = sweeps.frequency, sweeps.data
    delays = delay_grid(frequency, oversampling) if delay is None else np.atleast_1d(checks.row("delay", delay))
    if not data.chunks:
        sweeps.complex_rows("s21")

    def work(values: NDArray[Any]) -> Complex:
        rows = sweeps.ascending(checks.finite("s21", values)).astype(complex, copy=False)
        if delay is None:
            return pulses(frequency, rows, oversampling, beta) * delayed(frequency[:1], -delays)[:, 0]
        return transform(frequency, rows * window(frequency, beta), delays)

    result = xr.apply_ufunc(
        work,
        data.chunk(frequency=-1) if data.chunks else data,
        input_core_dims=[["frequency"]],
        output_core_dims=[["delay"]],
        dask="parallelized",
        output_dtypes=[complex],
        dask_gufunc_kwargs={"output_sizes": {"delay": delays.size}},
    )
    result = result.transpose(*("delay" if dim == "frequency" else dim for dim in data.dims))
    result = result.assign_coords(delay=("delay", delays, described("Delay", "s"))).rename("impulse_response")
    result.attrs = described("Impulse response", str(data.attrs.get("units", "1")))
    return label(result, beta=beta, resolution=sweeps.resolution, unambiguous_range=sweeps.period)


def arrival_time(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The time of arrival of the strongest path in each sweep.

    It is the peak of the `impulse_response`, interpolated between samples. Use `direct_path` where leakage or an echo
    may be stronger than the direct path.

    Parameters
    ----------
    s21 : DataArray or Dataset
        Complex sweeps over ``frequency`` in hertz, and any other dimensions.

    Returns
    -------
    DataArray
        Seconds, cables included, over the other dimensions. A delay beyond 1/Δf folds back into that range.

    Examples
    --------
    >>> from arraylab import timedomain
    >>> frequency = np.linspace(1e9, 3e9, 201)
    >>> s21 = xr.DataArray(np.exp(-2j * np.pi * frequency * 12.34e-9), {"frequency": frequency})
    >>> round(timedomain.arrival_time(s21).item() * 1e9, 2)
    12.34
    """
    sweeps = Sweeps.of("s21", s21, fewest=3)
    rows, step = sweeps.complex_rows("s21"), delay_grid(sweeps.frequency, 4)[1]
    found = []
    for part in chunks(len(rows), 2**19 // sweeps.frequency.size):
        power = squared(pulses(sweeps.frequency, rows[part]))
        found.append(peak_position(power, power.argmax(axis=1)) * step)
    return label(sweeps.labelled(np.concatenate(found), described("Time of arrival", "s")).rename("arrival_time"))
