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

#: Bayliss's fits of A and of the first four zeros, as polynomials in the sidelobe level in dB, lowest power first.
BAYLISS_FITS = (
    (0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002),
    (0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001),
    (2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001),
    (3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0),
    (4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0),
)


def _taper(values: ArrayLike, **parameters: Any) -> xr.DataArray:
    weights = np.asarray(values)
    if not weights.any():
        raise InputError(f"this taper is zero at all {weights.size} elements; use more elements or another taper")
    coords = {"element": np.arange(weights.size)}
    weights = weights / np.abs(weights).max()
    return label(xr.DataArray(weights, coords, "element", "weights", described("Weight")), **parameters)


def chebyshev(n: int, sidelobe_db: float) -> xr.DataArray:
    """The Dolph-Chebyshev taper: the narrowest beam whose sidelobes all lie at `sidelobe_db` (negative).

    The pattern against the phase step ψ is T_{n−1}(x₀·cos(ψ/2)), with T_{n−1}(x₀) = 10^(−sidelobe_db/20). The weights
    equal ``scipy.signal.windows.chebwin``, without its warning about spectral analysis.

    Parameters
    ----------
    n
        The number of elements.
    sidelobe_db
        The design sidelobe level (DSL) in dB relative to the main beam, such as −30.

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, with a peak of 1.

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

    Parameters
    ----------
    n
        The number of elements.
    first_null
        The angle from broadside to the first null, in degrees.
    spacing
        The distance between neighbouring elements in metres.
    frequency
        The frequency in hertz.

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, with a peak of 1.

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
    """The Taylor taper, whose first sidelobes lie near the design level and whose later ones fall off.

    Parameters
    ----------
    n
        The number of elements.
    sidelobe_db
        The design sidelobe level (DSL) in dB relative to the main beam, such as −30.
    nbar
        One more than the number of sidelobes on each side that are held near the design level. By default it is the
        least that reaches the level, 2A² + ½ with cosh(πA) = 10^(−sidelobe_db/20).

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, with a peak of 1.

    Examples
    --------
    >>> taylor(5, -25).values.round(2)
    array([0.43, 0.81, 1.  , 0.81, 0.43])
    """
    from scipy.signal import windows  # slow to import

    n, level = checks.count("n", n), checks.sidelobe_level(sidelobe_db)
    least = int(np.ceil(2 * (np.arccosh(from_db(-level)) / np.pi) ** 2 + 0.5))
    nbar = least if nbar is None else checks.count("nbar", nbar, at_most=200)
    return _taper(windows.taylor(n, nbar, -level, norm=False), taper="taylor", sidelobe_db=level, nbar=nbar)


def bayliss(n: int, sidelobe_db: float, *, nbar: int | None = None) -> xr.DataArray:
    """The Bayliss taper, whose difference beam for monopulse tracking has a null at broadside and low sidelobes.

    It samples the line source g(p) = Σ Bₘ·sin((m + ½)·π·p), with p from −1 to 1 and m < `nbar`. The Bₘ put the
    pattern's first zeros at Bayliss's values, as Taylor's taper does for a sum beam.

    Parameters
    ----------
    n
        The number of elements. With 16 or fewer, sampling raises the sidelobes by up to 2.5 dB.
    sidelobe_db
        The design sidelobe level in dB relative to the two main lobes, from −45 to −15.
    nbar
        One more than the number of sidelobes on each side that are held near that level. By default it is the least
        that reaches the level, 2A² + ½, and at least 5.

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, odd about the centre, with a peak of 1.

    Examples
    --------
    >>> bayliss(6, -25).values.round(2)
    array([-0.57, -1.  , -0.54,  0.54,  1.  ,  0.57])
    """
    n = checks.count("n", n, at_least=2)
    level = checks.number("sidelobe_db", checks.sidelobe_level(sidelobe_db), at_least=-45, at_most=-15)
    a, *first = np.polynomial.polynomial.polyval(level, np.transpose(BAYLISS_FITS))
    least = max(5, int(np.ceil(2 * a**2 + 0.5)))
    nbar = least if nbar is None else checks.count("nbar", nbar, at_least=2, at_most=200)
    zeros = np.r_[first, np.hypot(a, np.arange(5, nbar + 1))][:nbar]
    zeros, poles = zeros[:-1] * (nbar + 0.5) / zeros[-1], np.arange(nbar) + 0.5
    moved = np.prod(1 - (poles[:, None] / zeros) ** 2, axis=1)
    removed = np.prod(1 - (poles[:, None] / poles) ** 2 + np.eye(nbar), axis=1)
    coefficients = (-1) ** np.arange(nbar) * poles**2 * moved / removed
    places = (2 * np.arange(n) + 1 - n) / n
    return _taper(np.sin(np.pi * np.outer(places, poles)) @ coefficients, taper="bayliss", sidelobe_db=level, nbar=nbar)


def window(n: int, name: str, *parameters: float) -> xr.DataArray:
    """Any symmetric window of ``scipy.signal.get_window``, such as "uniform", "hamming" or "kaiser" with its β.

    Some ("hann", "blackman", "bartlett") are zero at both ends, which switches those elements off.

    Parameters
    ----------
    n
        The number of elements.
    name
        The window's name.
    *parameters
        The window's own parameters, such as Kaiser's β.

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, with a peak of 1.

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

    Parameters
    ----------
    first
        The taper along x of a `rectangular` or `triangular` grid, or round the ring of a `cylindrical` one.
    second
        The taper along y, or along z of a cylinder.

    Returns
    -------
    xarray.DataArray
        Real weights over `element`, with a peak of 1.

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
