"""Phase modes of a uniform circular array: their responses, and how many of them are usable.

Element 0 of a ring of radius r, facing outward, answers a plane wave from (θ, φ) with

    g(θ, φ)·exp(jkr·sinθ·cosφ) = Σ_m R_m·exp(jmφ).

R_m is the mode response: j^m·J_m(kr·sinθ) for isotropic elements.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from arraylab.arrays import elements
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import direction, wavenumber

#: One of the names below, or an `Element` that turns with the ring.
RingElement = str | elements.Element

_NAMED = {
    "isotropic": elements.isotropic(),
    "dipole": elements.dipole(),
    "cardioid": elements.cardioid(orientation="outward"),
    "cosine": elements.cosine(orientation="outward"),
}

#: Responses below this are lost in the rounding of double precision.
SMALLEST_RESPONSE = 1e-12
#: A harmonic holds signal if its power is 6 dB over the median of the highest third of the orders, which is the noise.
NOISE_MARGIN = 4.0
#: A floor within 10 dB of the strongest harmonic is no noise: the pattern is undersampled, and is left alone.
HIGHEST_FLOOR = 0.1


def ring_gain(element: RingElement, theta: ArrayLike, phi: ArrayLike, frequency: float) -> NDArray[Any]:
    """The amplitude g(θ, φ) of the ring's element on +x, for lists of angles in degrees."""
    if not isinstance(element, elements.Element):
        element = _NAMED[checks.choice("element", element, _NAMED)]

    def seen_from(azimuth: float) -> NDArray[Any]:
        frames = element.frames(direction([90], azimuth))
        return element.gains(frames, direction(theta, np.add(phi, azimuth)), frequency)[0]

    gain = checks.finite("the element's pattern", seen_from(0))
    turns = isinstance(element.orientation, str) and element.orientation in ("outward", "radial")
    if not turns and np.abs(seen_from(50) - gain).max() > 1e-3 * np.abs(gain).max() + 1e-12:
        raise InputError("element must turn with the ring, or be the same at all azimuths; use orientation='outward'")
    return gain


def _azimuths(kr: float) -> Floats:
    """Enough azimuths, in degrees, to resolve every mode of a ring."""
    if kr > 1e5:
        raise InputError(f"the ring is {kr:.3g} wavelengths round; give the radius in metres and frequency in hertz")
    return fft.fftfreq(2 ** int(np.ceil(np.log2(8 * kr + 256))), 1 / 360)


def response_spectrum(
    radius: ArrayLike, frequency: float, *, theta: float = 90.0, element: RingElement = "isotropic"
) -> Complex:
    """R_m over (..., m) for radii (...), in FFT order, so that ``spectrum[..., m]`` is mode m of either sign."""
    kr = wavenumber(frequency) * np.asarray(radius, float)[..., None]
    phi = _azimuths(kr.max())
    wave = np.exp(1j * kr * special.sindg(theta) * special.cosdg(phi))
    return fft.fft(ring_gain(element, theta, phi, frequency) * wave, norm="forward")


def mode_response(
    radius: float, frequency: ArrayLike, *, highest: int, theta: ArrayLike = 90.0, element: RingElement = "isotropic"
) -> xr.DataArray:
    """The response Rₘ of a uniform circular array to each phase mode.

    It is the Fourier series of one element's pattern, g(θ, φ)·exp(jkr·sin θ·cos φ) = Σ Rₘ·exp(jmφ). Isotropic elements
    have Rₘ = jᵐ·Jₘ(kr·sin θ).

    Parameters
    ----------
    radius
        The radius of the ring in metres.
    frequency
        In hertz: one number, or a row that becomes a dimension.
    highest
        The highest mode order.
    theta
        The polar angle in degrees: one number, or a row that becomes a dimension.
    element
        "isotropic", "dipole" (vertical, sinθ), the outward-facing "cardioid" or "cosine", or any `Element` with
        ``orientation="outward"``.

    Returns
    -------
    xarray.DataArray
        Complex, over `mode` from −`highest` to `highest`.

    References
    ----------
    Bristol thesis on circular arrays, eqs. (3.10) and (3.16).

    Examples
    --------
    >>> float(abs(mode_response(0.5, 1e9, highest=11)).sel(mode=11).round(3))
    0.159
    """
    radius = checks.number("radius", radius, above=0)
    highest = checks.count("highest", highest, at_least=0)
    axes = {"theta": checks.reals("theta", theta, at_least=0, at_most=180), "frequency": checks.frequency(frequency)}
    modes = np.arange(-highest, highest + 1)
    values = [
        [at_modes(response_spectrum(radius, f, theta=t, element=element), modes) for f in axes["frequency"].flat]
        for t in axes["theta"].flat
    ]
    coords = {name: axis.ravel() for name, axis in axes.items()} | {"mode": modes}
    result = xr.DataArray(np.array(values), coords, name="mode_response", attrs=described("Mode response"))
    result = result.squeeze([name for name, axis in axes.items() if axis.ndim == 0])
    return label(result, radius=radius, element=element_name(element))


def element_name(element: RingElement) -> str:
    """What stands for `element` in a result's attrs."""
    return element if isinstance(element, str) else element.name


def at_modes(spectrum: Complex, modes: NDArray[np.int_]) -> Complex:
    """The given orders of a spectrum; those beyond its end are zero."""
    return np.where(2 * np.abs(modes) < spectrum.shape[-1], spectrum.take(modes, axis=-1, mode="wrap"), 0)


def highest_mode(n: int, kr: float, *, epsilon: float = 0.05, bessel_floor: float = 0.1) -> int:
    """The highest phase mode that a uniform circular array can use.

    It is the largest order H ≤ (n − 1)/2 whose alias is small, abs(J_{H−n}(kr)) < ε·abs(J_H(kr)), and whose response
    abs(J_H(kr)) reaches the floor. Where no Bessel function reaches the floor (kr above 300 for 0.1), the largest
    stands in for it.

    Parameters
    ----------
    n
        The number of elements.
    kr
        The wavenumber times the radius.
    epsilon
        The largest aliasing error ε allowed in the outermost mode.
    bessel_floor
        The smallest response allowed in the outermost mode, which bounds its weight.

    Returns
    -------
    int
        The order H. Zero means that no beam can be formed.

    References
    ----------
    Priandana et al., eq. (7).

    Examples
    --------
    >>> highest_mode(314, 10.48), highest_mode(21, 10.48)
    (11, 5)
    """
    n = checks.count("n", n)
    kr = checks.number("kr", kr, at_least=0)
    epsilon = checks.number("epsilon", epsilon, above=0)
    floor = checks.number("bessel_floor", bessel_floor, at_least=0)
    bessel = np.abs(fft.fft(np.exp(1j * kr * special.cosdg(_azimuths(kr))), norm="forward"))  # |J_m|
    floor = min(floor, bessel[: bessel.size // 2].max())
    orders = np.arange(min((n + 1) // 2, bessel.size // 2))
    wanted, alias = bessel[orders], np.abs(at_modes(bessel, n - orders))
    usable = (alias < epsilon * wanted) & (wanted >= max(floor, SMALLEST_RESPONSE))
    return int(orders[usable].max(initial=0))


def denoised(series: Complex) -> Complex:
    """A Fourier series in azimuth (element, order) without the high orders that hold nothing but a flat floor of noise.

    Noise would put false sidelobes on a broad main lobe, and bias a least-squares fit toward zero.
    """
    middle = series.shape[1] // 2
    power = (np.abs(series) ** 2).mean(axis=0)
    power = (power[middle:] + power[middle::-1]) / 2
    tail = power[2 * middle // 3 :]
    threshold = max(NOISE_MARGIN * np.median(tail), SMALLEST_RESPONSE**2 * power.max())
    if tail.size < 5 or tail.max() > threshold or threshold > HIGHEST_FLOOR * power.max():
        return series
    kept = np.flatnonzero(power > threshold)[-1] + 1
    return series[:, middle - kept : middle + kept + 1]
