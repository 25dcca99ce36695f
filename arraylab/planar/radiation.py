"""The far field of a planar scan, and the directivity and gain that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.fields import Directions, by_chunks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction, to_db, wavenumber
from arraylab.planar.probe import Pattern, correct, patterns
from arraylab.planar.scan import CORE, Plane, Scan
from arraylab.planar.spectrum import signal_spectra
from arraylab.planar.truncation import ValidRegion, continued

_STARTS = 12  # how many of the strongest samples of the pattern are climbed to find its peak
_PEAK_PHASE = 1e-3  # radians across the scan, to which the peak's direction is refined
#: The share of the power outside the valid directions above which directivity is in doubt by 0.2 dB or more.
_MOST_INVALID_POWER = 0.05


def _field(plane: Plane, pattern: Pattern | None, theta: Floats, phi: Floats) -> tuple[Complex, NDArray[np.bool_]]:
    """Eθ and Eφ over (component, direction), and where the probe can tell them. They are zero behind the antenna."""
    theta = (theta + 180) % 360 - 180
    front = np.abs(theta) <= 90
    field, seen = np.zeros((2, theta.size), complex), np.zeros(theta.size, bool)
    if front.any():
        polar, azimuth = np.abs(theta[front]), phi[front] + 180 * (theta[front] < 0)
        u, v, _ = direction(polar, azimuth).T
        found, seen[front] = correct(signal_spectra(plane, u, v), polar, azimuth, pattern)
        field[:, front] = found * np.where(theta[front] < 0, -1j, 1j) * plane.k / (2 * np.pi)
    return field, seen


def _intensity(plane: Plane, pattern: Pattern | None, theta: Floats, phi: Floats) -> Floats:
    """|r·E|²."""
    return (np.abs(_field(plane, pattern, theta, phi)[0]) ** 2).sum(axis=0)


def _hemisphere(plane: Plane) -> tuple[Floats, Floats, Floats]:
    """Theta, phi and the solid angles of a quadrature that resolves |r·E|² of any field on the plane."""
    from scipy.special import roots_legendre  # slow to import

    size = plane.k * math.hypot(*plane.widths)
    nodes, weights = roots_legendre(math.ceil(0.4 * size) + 12)
    polar = np.pi / 4 * (nodes + 1)
    counts = np.ceil(size * np.sin(polar)).astype(int) + 16
    phi = np.concatenate([np.arange(count) * 360 / count for count in counts])
    return np.repeat(np.degrees(polar), counts), phi, np.repeat(np.pi**2 / 2 * weights * np.sin(polar) / counts, counts)


def _climb(plane: Plane, pattern: Pattern | None, theta: Floats, phi: Floats) -> tuple[Floats, Floats]:
    """The one direction of the highest peak that lies near any of the given ones."""
    size, starts = plane.k * plane.widths.max(), np.arange(theta.size)
    reach, steps = 2 * np.pi / size, np.array([0, -1, 1])[:, None]
    while reach * size > _PEAK_PHASE:
        offsets = steps[:, None, None] * direction(theta + 90, phi) + steps[:, None] * direction(90, phi + 90)
        thetas, phis = angles(direction(theta, phi) + reach * offsets.reshape(-1, theta.size, 3))
        found = _intensity(plane, pattern, thetas.ravel(), phis.ravel()).reshape(thetas.shape)
        theta, phi, reach = thetas[found.argmax(axis=0), starts], phis[found.argmax(axis=0), starts], reach * 0.6
    top = [found.max(axis=0).argmax()]
    return theta[top], phi[top] % 360


def _antenna_size(size: ArrayLike | None) -> Floats | None:
    if size is None:
        return None
    if (sides := checks.row("antenna_size", size, at_least=0)).size > 2:
        raise InputError(f"antenna_size must be one width, or the widths along x and y; got {sides.size} numbers")
    return np.resize(sides, 2)


def _unaliased(plane: Plane, theta: Floats, phi: Floats) -> NDArray[np.bool_]:
    """The directions that lie nearer to the z axis than any of their aliases."""
    return np.all(np.abs(direction(theta, phi)[:, :2]) <= np.pi / (plane.k * plane.steps), axis=1)


def _radiate(
    scan: xr.Dataset,
    quantities: Callable[[Scan, Complex, Floats], dict[str, tuple[NDArray[Any], str, str]]],
    theta: ArrayLike | None,
    phi: ArrayLike | None,
    probe: xr.Dataset | None,
    antenna_size: ArrayLike | None,
    extrapolate: bool,
    repair: bool,
    progress: bool,
    *,
    integrate: bool = False,
) -> xr.Dataset:
    """The `quantities` of the field (component, case, direction) and of its integral, toward the angles or the peak."""
    if (theta is None) != (phi is None):
        raise InputError("give both theta and phi, or neither to find the peak")
    size, seek = _antenna_size(antenna_size), theta is None
    directions = Directions.of(0 if theta is None else theta, 0 if phi is None else phi)
    given = directions.points()
    if (np.cos(np.radians(given[0])) < -1e-9).any():
        warn("a planar scan shows nothing behind the antenna, so the field is set to zero for theta beyond 90°")

    def work(part: xr.Dataset) -> xr.Dataset:
        source = Scan(part, repair=repair)
        batch, probes = source.batch, patterns(probe, source.frequencies)
        field, valid = np.empty((2, batch.count, given[0].size), complex), np.empty((batch.count, given[0].size), bool)
        (cone, total, invalid), peaks = np.zeros((3, batch.count)), np.zeros((2, batch.count, 1))
        for case, measured in enumerate(source.planes("Far field", progress=progress)):
            region, pattern, toward = ValidRegion(measured, size), probes[case], given
            plane = continued(measured, region.centre) if extrapolate else measured
            if seek or integrate:
                polar, azimuth, solid = _hemisphere(measured)
                level = _intensity(plane, pattern, polar, azimuth) * _unaliased(plane, polar, azimuth)
                total[case] = level @ solid
                invalid[case] = level @ (solid * ~region.holds(direction(polar, azimuth))) / total[case]
            if seek:
                best = np.argpartition(level, -_STARTS)[-_STARTS:]
                peaks[:, case] = toward = _climb(plane, pattern, polar[best], azimuth[best])
            field[:, case], seen = _field(plane, pattern, *toward)
            valid[case], cone[case] = seen & region.holds(direction(*toward)), region.angle
        if integrate and invalid.max() > _MOST_INVALID_POWER:
            warn(
                f"{invalid.max():.0%} of the power lies outside the valid angle of {cone[invalid.argmax()]:.0f}°, so "
                "the scan misses some, and the directivity reads high. Scan a larger plane, or a nearer one"
            )
        result = directions.labelled(batch, **quantities(source, field, total)).assign_coords(
            valid=directions.variable(batch, valid, "Within the valid region"),
            valid_angle=batch.variable(cone, (), described("Valid angle", "deg")),
        )
        if seek:
            found = {
                name: batch.variable(peak[:, 0], (), {}) for name, peak in zip(("theta", "phi"), peaks, strict=True)
            }
            result = result.drop_vars(found).assign(found)
        return label(result, antenna_size=size, probe="ideal dipole" if probe is None else "corrected")

    return by_chunks(work, scan, CORE)


def far_field(
    scan: xr.Dataset,
    *,
    theta: ArrayLike,
    phi: ArrayLike,
    probe: xr.Dataset | None = None,
    antenna_size: ArrayLike | None = None,
    extrapolate: bool = True,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The far field r·E about the origin, without exp(−jkr), from a planar near-field scan.

    With the plane-wave spectrum A of `expand`, taken toward each direction::

        r·E_θ = jk/2π · (Ax·cos φ + Ay·sin φ)
        r·E_φ = jk/2π · cos θ·(Ay·cos φ − Ax·sin φ)

    Parameters
    ----------
    scan : xarray.Dataset
        Complex `e_x`, `e_y` or both over `x` and `y` in metres, with the coordinates `frequency` in Hz and `z`, the
        distance from the antenna under test (AUT) in metres. A missing component counts as zero. Other dimensions
        pass through.
    theta, phi : array_like
        Angles in degrees. Two rows give every pair, and DataArrays broadcast by name. At negative theta the unit
        vectors carry on smoothly through the pole.
    probe : xarray.Dataset, optional
        The probe's far field, pointing along +z and polarised along x, as from `open_ended_waveguide`. Then `e_x` and
        `e_y` are its signals with that x along x and along y. The default is an ideal electric dipole.
    antenna_size : float or (float, float), optional
        The AUT's width about the origin, or its widths along x and y, in metres. It sets the valid angle. By default
        it is read from the field propagated back to z = 0.
    extrapolate : bool
        Whether the field is continued past the scan's edges as a spherical wave, to lessen the ripple of truncation.
    repair : bool
        Whether lost samples and glitches are restored, with a warning.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `e_theta` and `e_phi` in volts over (..., theta, phi). The coordinate `valid` marks the directions that the scan
        determines, and `valid_angle` is the widest cone of them about z, atan((L − D)/2z) for the widths L of the scan
        and D of the AUT. Keep only those with ``field.where(field.valid)``.

    Examples
    --------
    A Gaussian beam with a waist of two wavelengths has r·E = 4π on its axis.

    >>> x = xr.DataArray(np.arange(-8, 8.1, 0.5), dims="x")
    >>> beam = 1j * np.exp(-(x**2 + x.rename(x="y") ** 2) / 4)
    >>> scan = xr.Dataset({"e_x": beam}, {"x": x.values, "y": x.values, "z": 0, "frequency": 299_792_458})
    >>> abs(far_field(scan, theta=[0, 10], phi=0).e_theta).values.round(2)
    array([12.57,  3.82])
    """

    def components(source: Scan, field: Complex, total: Floats) -> dict[str, tuple[NDArray[Any], str, str]]:
        return {"e_theta": (field[0], "Eθ", "V"), "e_phi": (field[1], "Eφ", "V")}

    checks.reals("theta", theta)
    return _radiate(scan, components, theta, phi, probe, antenna_size, extrapolate, repair, progress)


def directivity(
    scan: xr.Dataset,
    *,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    probe: xr.Dataset | None = None,
    antenna_size: ArrayLike | None = None,
    extrapolate: bool = True,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The directivity 4π·|E|²/∫|E|² dΩ, with the integral over the front hemisphere.

    Power that goes backward is not counted, so the result reads high by that share: 0.1 dB for each 2.3 %.

    Parameters
    ----------
    scan : xarray.Dataset
        Complex `e_x`, `e_y` or both over `x` and `y` in metres, with the coordinates `frequency` in Hz and `z`, the
        distance from the antenna under test (AUT) in metres. Other dimensions pass through.
    theta, phi : array_like, optional
        Directions in degrees; two rows give every pair. Without them, the peak is sought.
    probe : xarray.Dataset, optional
        The probe's far field, pointing along +z and polarised along x, as from `open_ended_waveguide`.
    antenna_size : float or (float, float), optional
        The AUT's width, or its widths along x and y, in metres. By default it is read from the scan.
    extrapolate : bool
        Whether the field is continued past the scan's edges as a spherical wave, to lessen the ripple of truncation.
    repair : bool
        Whether lost samples and glitches are restored, with a warning.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `directivity` as a power ratio and `directivity_db` in dBi, with the coordinates `valid` and `valid_angle` of
        `far_field`. For the peak, also its `theta` and `phi`.

    Examples
    --------
    A Gaussian beam of waist w has a directivity near 2(kw)², or 25.0 dBi for two wavelengths.

    >>> x = xr.DataArray(np.arange(-8, 8.1, 0.5), dims="x")
    >>> beam = 1j * np.exp(-(x**2 + x.rename(x="y") ** 2) / 4)
    >>> scan = xr.Dataset({"e_x": beam}, {"x": x.values, "y": x.values, "z": 0, "frequency": 299_792_458})
    >>> round(float(directivity(scan).directivity_db), 1)
    25.0
    """

    def ratios(source: Scan, field: Complex, total: Floats) -> dict[str, tuple[NDArray[Any], str, str]]:
        ratio = 4 * np.pi * (np.abs(field) ** 2).sum(axis=0) / total[:, None]
        return {"directivity": (ratio, "Directivity", "1"), "directivity_db": (to_db(ratio**0.5), "Directivity", "dBi")}

    return _radiate(scan, ratios, theta, phi, probe, antenna_size, extrapolate, repair, progress, integrate=True)


def gain(
    scan: xr.Dataset,
    *,
    probe_gain_db: float | dict[float, float] | xr.DataArray,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    probe: xr.Dataset | None = None,
    antenna_size: ArrayLike | None = None,
    extrapolate: bool = True,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The realized gain of the antenna under test (AUT), from a scan of calibrated S21 and the probe's known gain.

    The transform gives r·S21 at a great distance, and Friis's equation then gives G = (4π·|r·S21|/λ)² / G_probe.

    Parameters
    ----------
    scan : xarray.Dataset
        S21 between the ports of the AUT and the probe, as `e_x`, `e_y` or both over `x` and `y` in metres, with the
        coordinates `frequency` in Hz and `z` in metres. Other dimensions pass through.
    probe_gain_db : float, dict or xarray.DataArray
        The probe's realized gain on its axis in dBi: one number, or a table over `frequency` in Hz, which is
        interpolated. With 0, the result is the sum of both gains.
    theta, phi : array_like, optional
        Directions in degrees; two rows give every pair. Without them, the peak is sought.
    probe : xarray.Dataset, optional
        The probe's far field, pointing along +z and polarised along x, as from `open_ended_waveguide`. Only its shape
        is used, and it matters only off the axis.
    antenna_size : float or (float, float), optional
        The AUT's width, or its widths along x and y, in metres. By default it is read from the scan.
    extrapolate : bool
        Whether the field is continued past the scan's edges as a spherical wave, to lessen the ripple of truncation.
    repair : bool
        Whether lost samples and glitches are restored, with a warning.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `realized_gain_db` in dBi, with the coordinates `valid` and `valid_angle` of `far_field`. For the peak, also its
        `theta` and `phi`.

    Examples
    --------
    >>> x = xr.DataArray(np.arange(-8, 8.1, 0.5), dims="x")
    >>> s21 = 0.1j * np.exp(-(x**2 + x.rename(x="y") ** 2) / 4)
    >>> scan = xr.Dataset({"e_x": s21}, {"x": x.values, "y": x.values, "z": 0, "frequency": 299_792_458})
    >>> round(float(gain(scan, probe_gain_db=6).realized_gain_db), 1)
    18.0
    """

    def friis(source: Scan, field: Complex, total: Floats) -> dict[str, tuple[NDArray[Any], str, str]]:
        both = to_db(2 * wavenumber(source.frequencies)[:, None] * np.hypot(*np.abs(field)))
        return {
            "realized_gain_db": (
                both - source.batch.table("probe_gain_db", probe_gain_db)[:, None],
                "Realized gain",
                "dBi",
            )
        }

    return _radiate(scan, friis, theta, phi, probe, antenna_size, extrapolate, repair, progress)
