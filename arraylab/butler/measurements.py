"""Embedded patterns from what a laboratory has: a ring mounted off the axis, one element's cut, or the S-matrix."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.hardware import scattering_matrix
from arraylab.arrays.phase_modes import RingElement, element_name, response_spectrum
from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.butler.calibration import circulant_average
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    cone_of,
    dead_elements,
    harmonics,
    orders_of,
    sampled,
    waves,
    with_frequency,
)
from arraylab.butler.ideal_ring import check_radius, ideal_series
from arraylab.butler.moment_method import plane_waves
from arraylab.butler.symmetry import LARGEST_ASYMMETRY, NEGLIGIBLE_OFFSET, fit_offset, sideways_offset

#: The model of `from_scattering` holds if the power that each phase mode accepts is predicted to this rms error in dB.
POWER_BALANCE_DB = 0.5
#: Among reference planes that balance the power alike, the nearest wins: this many dB for each radian or neper.
NEARER_PLANE_DB = 0.02
#: An S-matrix that differs from a circulant one by this share has cables that differ by about 6° rms.
UNEQUAL_PORTS = 0.15

_PATTERNS = {"patterns": (("element", "phi"), "Element pattern", "1")}
_OFFSET = {
    "centre_x": ((), "x of the ring's centre", "m"),
    "centre_y": ((), "y of the ring's centre", "m"),
    "centre_uncertainty": ((), "Standard uncertainty of the centre", "m"),
}


def _horizontal_wavenumber(data: xr.DataArray, hertz: xr.DataArray) -> tuple[xr.DataArray, list[str]]:
    """k·sin θ, as a part of `Cases`."""
    return wavenumber(hertz) * np.sin(np.radians(cone_of(data))), []


def centre(patterns: Patterns, *, radius: float, frequency: ArrayLike | None = None) -> xr.DataArray:
    """Refer patterns that were measured off the turntable's axis to the centre of the ring.

    An offset d multiplies every pattern by exp(jk·d·r̂), which mixes the phase modes. It is found as the shift that
    makes the patterns most nearly turned copies of one pattern, whatever that pattern and each element's gain are.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, all measured in one mounting.
    radius
        The radius of the ring in metres.
    frequency
        In hertz. It selects among the patterns' frequencies if they have any, and defaults to all of them.

    Returns
    -------
    xarray.DataArray
        The centred patterns, at the same angles. The coordinates `centre_x`, `centre_y` and `centre_uncertainty` give
        in metres where the ring's centre stood, with x toward phi = 0. Each frequency has a fit of its own.

    Examples
    --------
    >>> from arraylab import butler
    >>> ring = butler.simulate()
    >>> off_axis = ring * np.exp(1j * 108.98 * 0.010 * np.cos(np.radians(ring.phi)))  # k·d, for 10 mm along x
    >>> round(centre(off_axis, radius=0.02885, frequency=5.2e9).centre_x.item(), 5)
    0.01
    """
    data, hertz = with_frequency(checked_patterns(patterns), frequency)
    data, phi = data.drop_vars(_OFFSET, errors="ignore"), data["phi"].values
    radius = check_radius(radius, data.sizes["element"], hertz)
    series = harmonics(data, (data.sizes["element"] - 1) // 2)
    series.values[dead_elements(data)] = 0
    cases = Cases(
        patterns=(data, ["element", "phi"]),
        series=(series, ["element", "order"]),
        frequency=_horizontal_wavenumber(data, hertz),
    )
    found, asymmetry, reach = [], 0.0, 0.0
    for values, coefficients, k in cases:
        fit = fit_offset(coefficients)
        asymmetry, reach = max(asymmetry, fit.after), max(reach, k * radius + abs(fit.offset))
        offset = fit.offset if fit.after < LARGEST_ASYMMETRY else 0j
        place = np.array([offset.real, offset.imag, fit.uncertainty]) / k
        found.append(
            {"patterns": values * plane_waves(np.array(-offset), phi)} | dict(zip(_OFFSET, place, strict=True))
        )
    if asymmetry >= LARGEST_ASYMMETRY:
        warn(
            f"no offset makes the patterns turned copies of one another ({asymmetry:.0%} of their power differs), so "
            "they are left as they are: check that the elements are numbered anticlockwise, and the sign of phi"
        )
    elif series.sizes["order"] // 2 < reach + 2:
        warn(f"phi is sampled too coarsely for a ring this far off the axis; use steps under {180 / (reach + 3):.0f}°")
    result = cases.dataset(found, _PATTERNS | _OFFSET, element=data["element"].variable, phi=data["phi"].variable)
    single = None if hertz.ndim else hertz.values
    return label(result.set_coords(_OFFSET)["patterns"], **data.attrs | {"radius": radius, "frequency": single})


def _known_offset(offset: ArrayLike | xr.Dataset) -> xr.DataArray:
    """The ring's centre as x + jy in metres."""
    if not isinstance(offset, xr.Dataset):
        if (pair := checks.reals("offset", offset)).shape != (2,):
            raise InputError(f"offset must be (x, y) in metres, or a result of turntable.find_offset; got {pair}")
        return xr.DataArray(complex(*pair))
    size, angle = (checks.variable("offset", offset, f"best_{name}") for name in ("offset", "offset_angle"))
    checks.finite("offset", size + angle)
    return (size * np.exp(-1j * np.radians(angle))).reset_coords(drop=True)  # its path term is cos(phi + angle)


def from_one_element(
    pattern: Patterns,
    *,
    n: int,
    radius: float,
    frequency: ArrayLike | None = None,
    offset: ArrayLike | xr.Dataset | None = None,
) -> xr.DataArray:
    """The patterns of a whole ring from that of element 0, by its symmetry: Aₙ(φ) = A₀(φ − 360°·n/N).

    An offset of the ring from the turntable's axis cannot be seen in this one cut, since it looks like mutual coupling.
    It is costly: on the thesis's ring, 2 mm raises the sidelobes from −30 dB to −14 dB. Centre the ring to λ/200, or
    measure the offset and pass it, or measure every element and use `centre`. Only the part of an offset that lies
    across the element's axis shows, as an asymmetry, and gives a warning.

    Parameters
    ----------
    pattern
        The complex pattern of element 0 over `phi` in degrees, measured with the ring's centre on the axis, element 0
        toward phi = 0, and the other elements terminated.
    n
        The number of elements.
    radius
        The radius of the ring in metres.
    frequency
        In hertz. It selects among the patterns' frequencies if they have any, and defaults to all of them.
    offset
        Where the ring's centre stood: (x, y) in metres from the axis, or the result of `turntable.find_offset` on the
        cut of a small antenna at the ring's centre, with the same `phi`. For a ring that turned about element 0, it is
        (−radius, 0).

    Returns
    -------
    xarray.DataArray
        The complex patterns over `element` and `phi`, for `calibrate`.

    Examples
    --------
    >>> from arraylab import butler
    >>> ring = butler.simulate()
    >>> bool(np.allclose(from_one_element(ring.sel(element=0), n=8, radius=0.02885), ring))
    True
    """
    n = checks.count("n", n, at_least=3)
    data, hertz = with_frequency(checked_patterns(pattern, single=True), frequency)
    radius, phi = check_radius(radius, n, hertz), data["phi"].values
    across, _ = _horizontal_wavenumber(data, hertz)
    if offset is not None:
        shift = across * _known_offset(offset)
        moved = data * np.exp(-1j * (shift * np.exp(-1j * np.radians(data["phi"]))).real)
        data = moved.transpose(..., "element", "phi").assign_attrs(data.attrs)
    cases = Cases(pattern=(harmonics(data, (n - 1) // 2), ["element", "order"]), frequency=(across, []))
    found, sideways = [], 0.0
    for series, k in cases:
        found.append({"patterns": sampled(series * waves(-orders_of(series), 360 * np.arange(n) / n).T, phi)})
        if abs(seen := sideways_offset(series)) > NEGLIGIBLE_OFFSET:
            sideways = max(sideways, abs(seen / k))
    if sideways:
        warn(
            f"the pattern is not symmetric about phi = 0, as if the ring were {1e3 * sideways:.1f} mm off the axis "
            "sideways, or turned. An offset along the element's axis cannot be seen in one cut, and either spoils the "
            "sidelobes: pass offset=, or measure every element and use butler.centre"
        )
    result = cases.dataset(found, _PATTERNS, element=np.arange(n), phi=data["phi"].variable)["patterns"]
    note = "copied from one element" + (", in whose cut an offset from the axis cannot be seen" * (offset is None))
    own = {"n": n, "radius": radius, "frequency": None if hertz.ndim else hertz.values, "note": note}
    return label(result, **data.attrs | own)


def _reference_plane(matrix: Complex, radius: float, frequency: float, element: RingElement) -> tuple[complex, float]:
    """The factor that moves S to the feeds, and the rms error in dB that it leaves in the balance of power.

    A lossless phase mode accepts 1 − |Sₘ|², and radiates |1 − Sₘ|² times the power of that mode of an uncoupled ring.
    """
    n, (cosines, weights) = len(matrix), np.polynomial.legendre.leggauss(16)
    radiated = np.zeros(n)
    for theta, weight in zip(np.degrees(np.arccos(cosines)), weights, strict=True):
        power = np.abs(response_spectrum(radius, frequency, theta=theta, element=element)) ** 2
        np.add.at(radiated, np.fft.ifftshift(orders_of(power)) % n, weight * power)
    modes = np.diag(np.fft.ifft(np.fft.fft(matrix, axis=0), axis=1))
    loss_db, phase = (axis.ravel() for axis in np.meshgrid(np.arange(0, 6.01, 0.1), np.arange(-180, 180)))
    factors = from_db(loss_db) * np.exp(1j * np.radians(phase))
    at_feeds = np.outer(factors, modes)
    error = to_db(1 - at_feeds) + 10 * np.log10(radiated.clip(1e-30) / (1 - np.abs(at_feeds) ** 2).clip(1e-3))
    trust = (1 - np.abs(modes) ** 2).clip(1e-3) ** 2  # a mode that is nearly all reflected says little
    error -= np.average(error, axis=1, weights=trust)[:, None]
    rms = np.sqrt(np.average(error**2, axis=1, weights=trust))
    best = np.argmin(rms + NEARER_PLANE_DB * np.abs(np.log(factors)))
    return factors[best], rms[best]


def from_scattering(
    scattering: ArrayLike | xr.Dataset,
    *,
    radius: float,
    frequency: ArrayLike | None = None,
    element: RingElement = "dipole",
) -> xr.DataArray:
    """The embedded patterns of a ring, estimated from its S-matrix and its geometry.

    An antenna that carries one current mode, such as a monopole or dipole near resonance, radiates in proportion to its
    feed current. The patterns are then (I − c·S)ᵀ·A, where A holds those of the uncoupled ring. The factor c moves the
    reference plane of the network analyser to the feeds. It is fitted so that each phase mode radiates the power that
    it accepts, so equal cables need no de-embedding, up to a round-trip loss of 6 dB. With under five elements that fit
    is not unique: calibrate at the feeds. The edges of a ground plane do not show in S.

    Parameters
    ----------
    scattering
        The complex S-matrix, with the ports numbered anticlockwise: a multiport file from `io.read_sweeps`, one square
        matrix, or a DataArray over `element` and `other`.
    radius
        The radius of the ring in metres.
    frequency
        In hertz. It selects among the matrix's frequencies if it has any, and defaults to all of them.
    element
        The element of the ring: "isotropic", "dipole" (vertical), the outward-facing "cardioid" or "cosine", or any
        `arrays.Element` with ``orientation="outward"``. "dipole" serves for monopoles too.

    Returns
    -------
    xarray.DataArray
        The complex patterns over `element` and `phi`, for `calibrate`.

    Examples
    --------
    >>> from arraylab import arrays, butler
    >>> guess = from_scattering(butler.scattering(arrays.circular(8, 0.02885), 5.2e9), radius=0.02885)
    >>> weights = butler.calibrate(guess, radius=0.02885, method="diagonal")
    >>> round(float(butler.steering_study(butler.simulate(), weights, sidelobe_db=-40).worst_sidelobe_db))
    -29
    """
    matrix, hertz = with_frequency(scattering_matrix(scattering), frequency, "scattering")
    checks.has_phase("scattering", matrix)
    n = checks.count("the number of ports", matrix.sizes["element"], at_least=3)
    radius, phi = check_radius(radius, n, hertz), np.arange(-180.0, 180.0)
    cases = Cases(scattering=(matrix, ["element", "other"]), frequency=(hertz, []))
    found, imbalance, unequal = [], 0.0, 0.0
    for values, at in track(list(cases), "Patterns from the S-matrix"):
        factor, error = _reference_plane(values, radius, float(at), element)
        ideal = ideal_series(n, radius, float(at), int(1.2 * wavenumber(at) * radius) + 30, element)
        found.append({"patterns": sampled((np.eye(n) - factor * values).T @ ideal, phi)})
        imbalance = max(imbalance, error)
        unequal = max(unequal, float(np.linalg.norm(values - circulant_average(values)) / np.linalg.norm(values)))
    if unequal > UNEQUAL_PORTS:
        warn(
            f"the S-matrix departs from that of a symmetric ring by {unequal:.0%}, so that the patterns are doubtful: "
            "number the ports round the ring, and de-embed unequal cables"
        )
    elif imbalance > POWER_BALANCE_DB:
        warn(
            f"the S-matrix misses the power balance of this ring by {imbalance:.1f} dB, so that the patterns are "
            "doubtful: check radius, frequency and element, or measure one pattern and use butler.from_one_element"
        )
    result = cases.dataset(found, _PATTERNS, element=matrix["element"].values, phi=phi)["patterns"]
    own = {"n": n, "radius": radius, "frequency": None if hertz.ndim else hertz.values}
    return label(result, **own, element_pattern=element_name(element), note="estimated from the S-matrix")
