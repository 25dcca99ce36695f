"""Amplitude tapers: real weights over `element` with a peak of 1."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, to_db, wavenumber


def _taper(values: ArrayLike, **parameters: Any) -> xr.DataArray:
    weights = np.asarray(values)
    if not weights.any():
        raise InputError(f"this taper is zero at all {weights.size} elements; use more elements or another taper")
    coords = {"element": np.arange(weights.size)}
    weights = weights / np.abs(weights).max()
    return label(xr.DataArray(weights, coords, "element", "weights", described("Weight")), **parameters)


def chebyshev(n: int, sidelobe_db: float) -> xr.DataArray:
    """The Dolph-Chebyshev taper: the narrowest beam whose sidelobes all lie at `sidelobe_db` (negative).

    The pattern against the phase step ψ is T_{n−1}(x₀·cos(ψ/2)), with T_{n−1}(x₀) = 10^(−sidelobe_db/20).
    The weights equal ``scipy.signal.windows.chebwin``, without its warning about spectral analysis.

    Examples
    --------
    >>> chebyshev(5, -30).values.round(3)
    array([0.319, 0.768, 1.   , 0.768, 0.319])
    """
    n, level = checks.count("n", n), checks.sidelobe_level(sidelobe_db)
    # scipy.signal.windows.chebwin warns above −45 dB, and silencing a warning is not thread-safe.
    order, psi = n - 1, 2 * np.pi * np.arange(n) / n
    x0 = np.cosh(np.arccosh(from_db(-level)) / max(order, 1))
    samples = np.cos(order * np.arccos(x0 * np.cos(psi / 2) + 0j)).real
    weights = scipy.fft.fft(samples * np.exp(0.5j * order * psi)).real
    return _taper(weights + weights[::-1], taper="chebyshev", sidelobe_db=level)


def chebyshev_by_null(n: int, first_null: float, *, spacing: float, frequency: float) -> xr.DataArray:
    """The Dolph-Chebyshev taper with its first null `first_null` degrees from broadside.

    With ψ = k·spacing·sin(first_null), x₀ = cos(π/(2(n − 1)))/cos(ψ/2). The level that follows is in
    ``attrs["sidelobe_db"]``.

    Examples
    --------
    >>> round(chebyshev_by_null(13, 15, spacing=0.15, frequency=1e9).sidelobe_db)
    -35
    """
    n = checks.count("n", n, at_least=3)
    first_null = checks.number("first_null", first_null, above=0, at_most=90)
    spacing = checks.number("spacing", spacing, above=0)
    frequency = checks.one_frequency(frequency)
    step, zero = wavenumber(frequency) * spacing, np.pi / (2 * (n - 1))
    half = step * np.sin(np.radians(first_null)) / 2
    widest = np.arccos(np.cos(zero) / np.cosh(np.arccosh(from_db(200)) / (n - 1)))
    if not zero < half < widest:
        low, high = np.degrees(np.arcsin(np.minimum(2 * np.array([zero, widest]) / step, 1)))
        raise InputError(
            f"first_null must lie between {low:.3g}° (sidelobes at 0 dB) and {high:.3g}° for {n} elements "
            f"{spacing:g} m apart at {frequency:g} Hz; got {first_null:g}°. Change it or the array's length"
        )
    level = -to_db(np.cosh((n - 1) * np.arccosh(np.cos(zero) / np.cos(half))))
    return label(chebyshev(n, level), first_null=first_null, spacing=spacing, frequency=frequency)


def taylor(n: int, sidelobe_db: float, *, nbar: int | None = None) -> xr.DataArray:
    """The Taylor taper: `nbar` − 1 sidelobes near `sidelobe_db` on each side, and falling ones beyond.

    By default `nbar` is the least that reaches the level, 2A² + ½ with cosh(πA) = 10^(−sidelobe_db/20).
    """
    from scipy.signal import windows  # slow to import

    n, level = checks.count("n", n), checks.sidelobe_level(sidelobe_db)
    least = int(np.ceil(2 * (np.arccosh(from_db(-level)) / np.pi) ** 2 + 0.5))
    nbar = least if nbar is None else checks.count("nbar", nbar, at_most=200)
    return _taper(windows.taylor(n, nbar, -level, norm=False), taper="taylor", sidelobe_db=level, nbar=nbar)


def window(n: int, name: str, *parameters: float) -> xr.DataArray:
    """Any symmetric window of ``scipy.signal.get_window``, such as "uniform", "hamming" or "kaiser" with its β.

    Some ("hann", "blackman", "bartlett") are zero at both ends, which switches those elements off.

    Examples
    --------
    >>> window(5, "hamming").values.round(2)
    array([0.08, 0.54, 1.  , 0.54, 0.08])
    """
    from scipy.signal import get_window  # slow to import

    n = checks.count("n", n)
    numbers = [checks.number(f"a parameter of the {name} window", value) for value in parameters]
    known = "boxcar" if name == "uniform" else str(name)
    try:
        values = get_window((known, *parameters) if parameters else known, n, fftbins=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"name must be a window of scipy.signal.get_window, with its parameters: {error}") from error
    return _taper(checks.finite(f"the {name} window", values), taper=name, parameters=numbers or None)


def separable(first: ArrayLike, second: ArrayLike) -> xr.DataArray:
    """The product of two tapers, in the element order of a grid.

    `first` runs along x and `second` along y of `rectangular` and `triangular`; on `cylindrical` they run round
    the ring and along z.

    Examples
    --------
    >>> separable([1, 2], [1, 2, 1]).values
    array([0.25, 0.5 , 0.25, 0.5 , 1.  , 0.5 ])
    """
    factors = {"first": checks.finite("first", first), "second": checks.finite("second", second)}
    for name, factor in factors.items():
        if factor.ndim != 1:
            raise InputError(f"{name} must be one row of weights; got shape {factor.shape}")
    return _taper(np.outer(factors["first"], factors["second"]).ravel(), taper="separable")
