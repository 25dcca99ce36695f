"""The ideal ring: its recommended radii, the aliases of its modes, and the checks that patterns belong to it."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.davies import WIDEST_SPACING
from arraylab.arrays.phase_modes import RingElement, at_modes, element_name, response_spectrum
from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db, wavelength, wavenumber
from arraylab.butler.embedded_patterns import orders_of, waves
from arraylab.butler.symmetry import COPIED, angle_zero, copied_offset, fit_offset, phase_drift

#: A mode this far under the rms of the modes in use is in a null: equalising it adds 26 dB to its errors.
_NULL = 0.05
#: The outermost mode is used by default only if its Bessel function reaches this.
_FLOOR = 0.05
#: The equaliser takes a smaller response for this one, so that the correction matrix keeps that mode.
_LEAST = 1e-6
#: A mistake of convention is named if undoing it gives this correlation with the ideal ring, and gains this much.
_LIKELY, _GAINED = 0.6, 0.15
#: Coupled rings correlate with the ideal one by 0.7 or more, and unrelated patterns by about 0.25.
_UNLIKE = 0.35


def optimum_radius(n: int, frequency: ArrayLike) -> Any:
    """The radius Nλ/16 that the thesis recommends. It does not keep every N off the Bessel nulls.

    Parameters
    ----------
    n
        The number of elements.
    frequency
        In hertz: one number or several.

    Returns
    -------
    float or numpy.ndarray
        The radius in metres.

    References
    ----------
    Bristol thesis on circular arrays, eq. (3.21).

    Examples
    --------
    >>> round(float(optimum_radius(8, 5.2e9)), 5)
    0.02883
    """
    return checks.count("n", n, at_least=3) * wavelength(checks.frequency(frequency)) / 16


def maximum_radius(n: int, frequency: ArrayLike) -> Any:
    """The radius Nλ/4π, at which the elements are λ/2 apart along the ring.

    Parameters
    ----------
    n
        The number of elements.
    frequency
        In hertz: one number or several.

    Returns
    -------
    float or numpy.ndarray
        The radius in metres.

    References
    ----------
    Bristol thesis on circular arrays, eq. (3.18).

    Examples
    --------
    >>> round(float(maximum_radius(8, 5.2e9)), 4)
    0.0367
    """
    return optimum_radius(n, frequency) * 4 / np.pi


def check_radius(radius: float, n: int, frequency: xr.DataArray) -> float:
    """The radius in metres, refused if it puts the elements so far apart that it must be in millimetres."""
    radius = checks.number("radius", radius, above=0)
    if (across := wavenumber(frequency.values.min()) * radius / n) > 10:
        raise InputError(f"radius = {radius:g} puts the elements {across:.0f} λ apart; give metres, and hertz")
    return radius


def highest_in_use(n: int, radius: float, frequency: float, virtual_elements: int | None) -> int:
    """M: as asked, or (n − 1)/2 less the outer modes that the ring hardly radiates."""
    if virtual_elements is None:
        return max(1, arrays.highest_mode(n, wavenumber(frequency) * radius, epsilon=1e12, bessel_floor=_FLOOR))
    count, most = checks.count("virtual_elements", virtual_elements, at_least=3), (n - 1) // 2
    if count > n:
        raise InputError(
            f"virtual_elements = {count} is more modes than N = {n} elements allow: at most {2 * most + 1}, the orders "
            f"−{most} to {most}. Use fewer modes or more elements"
        )
    if count % 2 == 0:
        raise InputError(f"virtual_elements counts the modes −M to M and must be odd; got {count}")
    return count // 2


def ideal_series(
    n: int, radius: float, frequency: float, highest: int, element: RingElement, theta: float = 90.0
) -> Complex:
    """The Fourier series (element, order) of the patterns of an uncoupled ring: R_m·exp(−jmφₙ)."""
    spectrum = response_spectrum(radius, frequency, theta=theta, element=element)
    response = at_modes(spectrum, np.arange(-highest, highest + 1))
    return response * waves(-orders_of(response), 360 * np.arange(n) / n).T


def mode_equaliser(ideal: Complex, highest: int) -> Complex:
    """J = 1/(√n·R_m) over the modes in use, from the series (element, order) of the ideal ring."""
    response = ideal[0, np.abs(orders_of(ideal)) <= highest]
    return 1 / (np.sqrt(len(ideal)) * np.where(np.abs(response) < _LEAST, _LEAST, response))


def aliasing(
    n: int, radius: float, frequency: ArrayLike, *, element: RingElement = "isotropic", theta: float = 90.0
) -> xr.Dataset:
    """The response of each phase mode of an uncoupled ring, and the level of its aliases.

    Port m of an ideal Butler matrix gives Rₘ·exp(jmφ), plus the aliases of order m ± n, m ± 2n and so on.

    Parameters
    ----------
    n
        The number of elements.
    radius
        The radius of the ring in metres.
    frequency
        In hertz: one number, or a row that becomes a dimension.
    element
        The element of the ring: "isotropic", "dipole" (vertical), the outward-facing "cardioid" or "cosine", or any
        `arrays.Element` with ``orientation="outward"``.
    theta
        The polar angle in degrees from the ring's axis.

    Returns
    -------
    xarray.Dataset
        Over `mode`: `response_db`, and `alias_db`, the summed power of the aliases over that of the mode.

    Examples
    --------
    >>> round(float(aliasing(8, 0.02885, 5.2e9).alias_db.sel(mode=3)))
    -16
    """
    n, radius = checks.count("n", n, at_least=3), checks.number("radius", radius, above=0)
    turns = 4 + int(wavenumber(checks.frequency(frequency).max()) * radius / n)
    response = arrays.mode_response(radius, frequency, highest=(turns + 1) * n, theta=theta, element=element)
    modes = np.arange(-((n - 1) // 2), (n - 1) // 2 + 1)
    wanted = abs(response.sel(mode=modes))
    power = sum(np.abs(response.sel(mode=modes + n * turn).values) ** 2 for turn in range(-turns, turns + 1) if turn)
    levels = {
        "response_db": (wanted.dims, to_db(wanted.values), described("Mode response", "dB")),
        "alias_db": (wanted.dims, to_db(np.sqrt(power)) - to_db(wanted.values), described("Alias level", "dB")),
    }
    return label(xr.Dataset(levels, wanted.coords), n=n, radius=radius, element=element_name(element))


def _mean_correlation(first: Complex, second: Complex) -> float:
    """The mean correlation of two sets of patterns, whatever the gain and phase of each element."""
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.abs((first.conj() * second).sum(axis=1))[sizes > 0] / sizes[sizes > 0]))


def diagnose(series: Complex, ideal: Complex, highest: int, kr: float, radius: float, at: str) -> dict[str, str]:
    """Kinds of trouble, each with its cause and cure, in patterns (element, order) beside those of the ideal ring."""
    n, orders, found = len(series), orders_of(series), {}
    used = np.abs(orders) <= highest
    given, expected = (np.linalg.norm(part[:, used], axis=0) for part in (series, ideal))
    given, expected = (size / np.sqrt(np.mean(size**2)) for size in (given, expected))
    weak = (given < _NULL) | ((expected < _NULL) & (given < 3 * _NULL))
    for mode, size in zip(np.abs(orders[used][weak]), given[weak], strict=True):
        if mode < kr:
            found["null"] = (
                f"mode {mode} lies on a Bessel null {at} (kR = {kr:.3f}; {-to_db(size):.0f} dB under the others), so "
                "that its weight magnifies every error: change the radius or use directional elements"
            )
        else:
            found["superdirective"] = (
                f"mode {mode} lies far above kR = {kr:.3g} {at}, so that the weights are superdirective: "
                "use fewer virtual_elements or a larger radius"
            )
    if kr > WIDEST_SPACING * n:
        found["spacing"] = (
            f"the radius is {2 * kr / n:.3g} times R_max = Nλ/4π {at}, so that the elements are over λ/2 apart and "
            "the modes alias: use more elements or a smaller radius (in metres)"
        )
    mistakes = {
        "are conjugated (time factor exp(−jωt)) or turned by 180°: use patterns.conj(), or shift phi": (
            ideal[:, ::-1].conj()
        ),
        "are numbered clockwise: reverse the elements or the sign of phi": ideal[:, ::-1],
        "have their phase referred to each element: refer it to the array's centre": np.tile(orders == 0, (n, 1)),
    }
    correlation, mistake = (
        _mean_correlation(series, ideal),
        max(mistakes, key=lambda words: _mean_correlation(series, mistakes[words])),
    )
    if (fit := fit_offset(series)).significant and not np.isclose(kr, 0):
        found["offset"] = (
            f"the ring's centre lies {1e3 * abs(fit.offset) * radius / kr:.1f} mm off the axis to which the phase is "
            f"referred {at}, which mixes the phase modes and raises the sidelobes: pass the patterns through "
            "butler.centre first"
        )
    elif _mean_correlation(series, mistakes[mistake]) > max(_LIKELY, correlation + _GAINED):
        found["convention"] = f"patterns look as if they {mistake}"
    elif fit.before < COPIED and not np.isclose(kr, 0) and (sideways := copied_offset(series)):
        found["offset"] = (
            f"the patterns are copies of one cut that was taken at least {1e3 * abs(sideways) * radius / kr:.1f} mm "
            f"off the axis {at}, which raises the sidelobes: give butler.from_one_element the offset"
        )
    elif turn := angle_zero(series):
        found["turn"] = (
            f"the first element seems to face phi = {turn:.1f}°, not 0°, so that beams may point that far off: if the "
            "elements are symmetric, subtract that angle from phi"
        )
    elif correlation < _UNLIKE:
        found["convention"] = (
            f"patterns are unlike those of this ring {at} (correlation {correlation:.2f}): check radius and frequency, "
            "that the first element lies at phi = 0, and that the phase is referred to the centre"
        )
    elif drift := phase_drift(series):
        found["drift"] = (
            f"the phase turns steadily by {drift:.1f}° from the first element to the last {at}, as drift during the "
            "measurement would make it: unless the cables differ so, measure again or use method='diagonal'"
        )
    return found
