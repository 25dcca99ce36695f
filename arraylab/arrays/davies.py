"""The Davies transform: the phase modes of a ring, equalised, as a virtual linear array.

Summing the N elements with weights exp(jmφ_n)/(N·R_m), where R_m is the mode response of `phase_modes`, leaves
exp(jmφ), plus aliases of order m ± N. The modes −H…H thus act as a linear array of 2H + 1 virtual elements, which
takes any linear taper (Davies, Proc. IEE 112, 1965).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from arraylab.arrays.phase_modes import (
    SMALLEST_RESPONSE,
    RingElement,
    at_modes,
    element_name,
    highest_mode,
    response_spectrum,
)
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavelength, wavenumber

#: A mode this far below the ring's typical response is in a null: equalising it adds 40 dB to its errors.
NULL_DEPTH = 0.01
#: The modes alias beyond a spacing of λ/2. The margin of 1 % lets the number of elements be rounded.
WIDEST_SPACING = 0.505


@dataclass(frozen=True)
class RingModes:
    """Concentric rings of `n` elements at one frequency, and the modes that they use.

    `spectrum` is their `response_spectrum` over (ring, m). `equaliser`, over (ring, mode), stands for 1/R_m.
    `doubts` maps a kind of trouble to a sentence on its cause and cure.
    """

    n: int
    modes: NDArray[np.int_]
    spectrum: Complex
    equaliser: Complex
    doubts: dict[str, str]

    @property
    def response(self) -> Complex:
        """R_m over (ring, mode)."""
        return at_modes(self.spectrum, self.modes)

    def weights(self, taper: ArrayLike, steer: float = 0.0) -> Complex:
        """Weights over (ring, element) that give Σ_m taper_m·exp(jm(φ − steer))/Σ_m taper_m."""
        shape = np.asarray(taper) / np.sum(taper) * np.exp(-1j * self.modes * np.radians(steer))
        spectrum = np.zeros((len(self.equaliser), self.n), complex)
        spectrum[:, self.modes] = shape * self.equaliser
        return fft.ifft(spectrum)


def ring_radii(radius: ArrayLike) -> Floats:
    """One radius, or one for each concentric ring, as a checked list."""
    radii = checks.reals("radius", radius, above=0)
    if radii.ndim > 1:
        raise InputError(f"radius must be one number, or one for each ring; got shape {radii.shape}")
    return np.atleast_1d(radii)


def ring_modes(
    n: int,
    radius: ArrayLike,
    frequency: float,
    *,
    virtual_elements: int | None = None,
    epsilon: float = 0.05,
    bessel_floor: float = 0.1,
    damping: float = 0.0,
    theta: float = 90.0,
    element: RingElement = "isotropic",
) -> RingModes:
    """The plain-NumPy core of `davies_transform`, which describes the arguments. It reports doubts and never warns."""
    n, radii = checks.count("n, the number of elements,", n, at_least=3), ring_radii(radius)
    frequency = checks.number("frequency", frequency, above=0)
    damping = checks.number("damping", damping, at_least=0)
    theta = checks.number("theta", theta, above=0, below=180)
    across = wavenumber(frequency) * radii.max() * special.sindg(theta)
    highest = highest_mode(n, across, epsilon=epsilon, bessel_floor=bessel_floor)
    if virtual_elements is not None:
        highest = checks.count("virtual_elements", virtual_elements, at_least=3) // 2
        if virtual_elements % 2 == 0 or virtual_elements > n:
            raise InputError(f"virtual_elements must be odd (2H + 1) and at most n = {n}; got {virtual_elements}")
    elif highest == 0:
        raise InputError(_no_modes(n, across, frequency, epsilon, bessel_floor))
    modes = np.arange(-highest, highest + 1)
    spectrum = response_spectrum(radii, frequency, theta=theta, element=element)
    response = at_modes(spectrum, modes)
    if np.abs(spectrum).max() < SMALLEST_RESPONSE:
        raise InputError(f"element does not radiate at theta = {theta:g}°; use orientation='outward'")
    power = (np.abs(response) ** 2).sum(axis=0) + damping**2
    doubts = _weak_modes(modes, np.sqrt(power), across, frequency)
    if (spacing := across / n) > WIDEST_SPACING:
        doubts["spacing"] = (
            f"the elements are {spacing:.2f} λ apart at {frequency / 1e9:.6g} GHz, over λ/2, so that modes alias: "
            f"use at least {np.ceil(2 * across):.0f} elements or a smaller radius"
        )
    equaliser = response.conj() / np.maximum(power, 1e-32)
    return RingModes(n, modes, spectrum, equaliser, doubts)


def _no_modes(n: int, kr: float, frequency: float, epsilon: float, floor: float) -> str:
    if kr < 1.8 and special.j1(kr) < floor:
        return (
            f"the radius is too small for a beam at {frequency:g} Hz (λ = {wavelength(frequency):.3g} m): no mode "
            f"above 0 reaches the Bessel floor of {floor:g}; use a larger radius or a higher frequency"
        )
    return (
        f"n = {n} is too few elements at {frequency / 1e9:.6g} GHz: no mode passes epsilon = {epsilon:g} and the "
        f"Bessel floor of {floor:g}; use about {2 * kr + 4 * np.cbrt(kr) + 2:.0f} elements or a smaller radius"
    )


def _weak_modes(modes: NDArray[np.int_], size: Floats, kr: float, frequency: float) -> dict[str, str]:
    """Doubts about modes too weak to be equalised."""
    weak = size < NULL_DEPTH * np.sqrt(np.mean(size**2))
    beyond = np.abs(modes) > kr
    where = f"at {frequency / 1e9:.6g} GHz"
    if (size[beyond] < SMALLEST_RESPONSE).any():
        raise InputError(
            f"virtual_elements = {modes.size} asks for modes that a ring of kr = {kr:.3g} does not radiate {where}; "
            f"use about {2 * int(kr) + 3} or fewer"
        )
    doubts = {}
    if (weak & ~beyond).any():
        order = np.argmin(np.where(beyond, np.inf, size))
        doubts["null"] = (
            f"mode {abs(modes[order])} lies in a Bessel null {where} (response {size[order]:.1e}), so that its "
            "weight magnifies every error: use damping, a second ring or directional elements"
        )
    if (weak & beyond).any():
        doubts["superdirective"] = (
            f"mode {modes[-1]} lies far above kr = {kr:.3g} {where}, so that the weights are superdirective: "
            "use fewer virtual_elements, a higher bessel_floor or damping"
        )
    return doubts


def davies_transform(n: int, radius: ArrayLike, frequency: float, **options: Any) -> xr.DataArray:
    """The matrix that turns the signals of a ring into those of a virtual linear array, exp(jmφ).

    For rings i, its entries are conj(R_im)·exp(jmφ_n) / (n·(Σ_i abs(R_im)² + damping²)). With one ring and no damping
    this is Davies's exp(jmφ_n)/(n·R_m). A taper over `mode`, summed against it, gives the element weights.

    Parameters
    ----------
    n
        The number of elements in a ring, the first on +x.
    radius
        The radius in metres: one number, or one for each concentric ring.
    frequency
        The frequency in hertz.
    **options
        `virtual_elements` (odd) sets the number of modes, 2H + 1. Without it, `highest_mode` does on the largest ring,
        from `epsilon` (0.05) and `bessel_floor` (0.1). `damping` (0) is the Tikhonov term: the response below which a
        mode is given up rather than amplified. `theta` (90) is the polar angle in degrees, and `element` ("isotropic")
        names the element, as for `mode_response`.

    Returns
    -------
    xarray.DataArray
        Complex, over `mode` and `element`, and over `ring` if `radius` is a list.

    References
    ----------
    Priandana et al., eqs. (4) to (6).

    Examples
    --------
    >>> dict(davies_transform(64, 0.5, 1e9).sizes)
    {'mode': 23, 'element': 64}
    """
    rings = ring_modes(n, radius, checks.one_frequency(frequency), **options)
    if rings.doubts:
        warn("; ".join(rings.doubts.values()))
    index = np.arange(rings.n)
    dft = np.exp(2j * np.pi * np.outer(rings.modes, index) / rings.n) / rings.n
    coords = {"mode": rings.modes, "element": index}
    matrix = xr.DataArray(rings.equaliser[..., None] * dft, coords, ("ring", "mode", "element"), "davies_transform")
    matrix = matrix.assign_attrs(described("Davies transform"))
    if "element" in options:
        options["element"] = element_name(options["element"])
    matrix = matrix if np.ndim(radius) else matrix.squeeze("ring")
    return label(matrix, n=rings.n, radius=np.asarray(radius, float), frequency=np.asarray(frequency), **options)
