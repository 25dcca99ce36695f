"""Pictures of a cylindrical scan: level over direction at each frequency, and over direction and delay."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import single_phasor
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import direction, to_db
from arraylab.chamber.scan import LARGEST_STEP, Samples, Scan, each_scan, extra_length, first_arrival, sweeps_of

_LEVEL = described("Level relative to the peak", "dB")
#: Times 1/kr, the power below which a phase mode is damped; a ring's mean mode has about half of 1/kr.
_DAMPING = 1.5
#: The nearest focus that is tried, in metres.
_NEAREST = 1.5
#: The taper over the phase modes falls to zero at this many times the highest mode that radiates.
_MODE_TAPER = 1.5


def _grid(name: str, given: ArrayLike | None, default: Floats, **bounds: float) -> Floats:
    return checks.reals(name, default if given is None else given, **bounds).ravel()


def _curvatures(scan: Scan, distance: float | None) -> Floats:
    if distance is not None:
        return np.array([1 / checks.number("distance", distance, infinite=True, above=scan.radius)])
    return np.linspace(0, 1 / max(_NEAREST, 2 * scan.radius), 2 + int(scan.k[-1] * scan.radius**2 / 10))


def _by_arc(scan: Scan) -> Scan:
    """The scan with each sample weighted by its share of its ring, which evens out gaps and a repeated 0° and 360°."""
    share = np.empty(scan.ring.size, np.float32)
    for ring in range(scan.heights.size):
        rows = np.flatnonzero(scan.ring == ring)
        turn = scan.azimuths[scan.spoke[rows]] % (2 * np.pi)
        order = np.argsort(turn)
        gaps = np.diff(turn[order], append=turn.min() + 2 * np.pi)
        gaps = np.minimum(gaps, 4 * np.pi / rows.size + 2 * np.median(gaps))
        share[rows[order]] = (gaps + np.roll(gaps, 1)) / (2 * gaps.sum())
    return replace(scan, samples=scan.samples * share[:, None])


def _height_taper(scan: Scan) -> Floats:
    """Hamming weights (ring, frequency) over six wavelengths, as in the paper, or over five rings if that is more."""
    away = np.abs(scan.heights)
    half = np.clip(6 * np.pi / scan.k, np.sort(away)[:5].max(), away.max()) + 1e-6
    taper = np.where(away[:, None] <= half, 0.54 + 0.46 * np.cos(np.pi * away[:, None] / half), 0)
    return taper / taper.sum(axis=0)


def _halves(scan: Scan) -> NDArray[np.float32]:
    """The height taper as a lower and an upper part (part, ring, frequency), since a near wave meets them unalike."""
    taper = _height_taper(scan)
    upper = 0.5 + np.sign(scan.heights.round(9))[:, None] * 0.499
    return np.array([taper * (1 - upper), taper * upper] if scan.height else [taper], np.float32)


def _beams(scan: Scan, theta: Floats, phi: Floats, distance: float | None, progress: bool) -> Iterator[Samples]:
    """For each θ the beams (distance, φ, frequency), which give a wave's amplitude at the centre.

    A ring's phase modes are divided by those of the focused wave, with damping at the Bessel nulls, and tapered.
    The nulls move with θ and with distance, so light damping would turn a wave beside the beam into ghosts.
    """
    if not scan.height:
        warn("one ring cannot tell up from down: the map is the same at theta and at 180° − theta")
    if scan.k[-1] * scan.step > 2 * np.pi * LARGEST_STEP:
        warn(
            f"the scan is undersampled: steps of {scan.step:.3g} m give grating lobes above {c / 2 / scan.step:.3g} Hz"
        )
    curvatures = _curvatures(scan, distance)
    size = fft.next_fast_len(int(2.2 * scan.k[-1] * scan.radius) + 16)
    order = fft.fftfreq(size, 1 / size)
    modes = _by_arc(scan).modes(np.arange(scan.ring.size), order)[1].transpose(2, 0, 1).copy()
    circle = scan.radius * direction(90, np.arange(size) * 360 / size)
    axis = np.outer(scan.heights, [0, 0, 1])
    steer, tapers = single_phasor(np.outer(np.radians(phi), order)), _halves(scan)
    shares = tapers.sum(axis=1)
    middles = (scan.heights @ tapers / shares).astype(np.float32)
    for polar in track(theta, "Forming beams", show=progress):
        toward = direction(polar, 0)
        lines = scan.lag(-extra_length(axis, toward, curvatures))
        front = extra_length(circle, toward, curvatures)
        tilt = toward[2] * (1 - 1 / (1 + curvatures[:, None] * front))  # how the ring's front changes with height
        flat, rise = (part.astype(np.float32)[..., None] for part in (front, tilt))
        shape = curvatures.size, size, scan.k.size
        matched, power = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
        for taper, share, middle in zip(tapers, shares, middles, strict=True):
            ring = fft.fft(single_phasor((flat + rise * middle) * -scan.k.astype(np.float32)), axis=1, norm="forward")
            matched += ring.conj() * ((taper * lines).transpose(2, 0, 1).copy() @ modes).transpose(1, 2, 0)
            power += share * np.abs(ring) ** 2
        edge = scan.k * scan.radius * toward[0] + 1
        window = np.cos(np.pi / 2 * np.minimum(np.abs(order)[:, None] / (_MODE_TAPER * edge), 1)).astype(np.float32)
        window = window / (power + (_DAMPING / edge).astype(np.float32))
        window /= (window * power).sum(axis=1, keepdims=True)
        yield steer @ (window * matched)


def angle_map(
    s21: xr.DataArray | xr.Dataset,
    *,
    radius: float,
    frequency: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    distance: float | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """Map the level that arrives from each direction, at each frequency on its own.

    Each ring's phase modes are divided by those of a wave from the direction in question, with Tikhonov damping at
    the Bessel nulls, and tapered. This is the Davies transformation of Priandana et al., eqs. (4) to (6), for a
    spherical wave. The rings are then summed under a Hamming taper. As in any beamformer, strong paths have
    sidelobes, which at one frequency may reach −9 dB, and a source 2 m away and off the horizon reads about 1 dB low.
    `find_reflections` has neither fault.

    Parameters
    ----------
    s21
        Complex S21 over `z` in metres, `phi` in degrees and `frequency` in hertz. One ring needs no `z`.
    radius
        The radius of the circle that the probe's phase centre follows, in metres.
    frequency
        One or several frequencies in hertz, of which the nearest measured ones are used. By default all are.
    theta, phi
        The directions in degrees, by default in steps of 2°.
    distance
        The distance of the focus in metres; ``math.inf`` takes plane waves. By default each direction gets its best.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        `level_db` over `frequency`, `theta`, `phi`, relative to each frequency's peak. The coordinate `peak_db` holds
        that peak as |S21| at the centre. One number for `frequency` leaves it a scalar coordinate.

    Examples
    --------
    >>> from arraylab.chamber.simulator import simulate
    >>> level = angle_map(simulate(), radius=0.5, frequency=2e9)
    >>> level.max("theta").idxmax().item()
    8.0
    """
    polar = _grid("theta", theta, np.linspace(0, 180, 91), at_least=0, at_most=180)
    azimuth = _grid("phi", phi, np.arange(-180.0, 180, 2))
    data = sweeps_of(s21)
    if frequency is not None:
        wanted, measured = checks.frequency(frequency).ravel(), data.frequency.values
        if wanted.min() < 0.99 * measured.min() or wanted.max() > 1.01 * measured.max():
            raise InputError(f"frequency must lie in the measured band, {measured.min():g} to {measured.max():g} Hz")
        data = data.isel(frequency=np.unique(np.abs(wanted[:, None] - measured).argmin(axis=1)))

    def one(scan: Scan) -> xr.DataArray:
        beams = _beams(scan, polar, azimuth, distance, progress)
        level = to_db(np.array([np.abs(beam).max(axis=0) for beam in beams])).transpose(2, 0, 1)
        peak = level.max(axis=(1, 2))
        coords = {"frequency": scan.frequency, "theta": polar, "phi": azimuth}
        result = xr.DataArray(level - peak[:, None, None], coords, tuple(coords), "level_db", _LEVEL)
        return result.assign_coords(peak_db=("frequency", peak + to_db(scan.scale), described("Peak |S21|", "dB")))

    result = each_scan(data, radius, one)
    if frequency is not None and np.ndim(frequency) == 0:
        result = result.squeeze("frequency")
    return label(result, radius=float(radius), distance=distance)


def angle_delay_map(
    s21: xr.DataArray | xr.Dataset,
    *,
    radius: float,
    angle: str = "phi",
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    distance: float | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """Map the level over one angle and delay: the power angle-delay profile.

    The beams of `angle_map` are transformed over the band under a Hann window.

    Parameters
    ----------
    s21
        Complex S21 over `z` in metres, `phi` in degrees and `frequency` in hertz. One ring needs no `z`.
    radius
        The radius of the circle that the probe's phase centre follows, in metres.
    angle
        The angle to keep, "phi" or "theta". The map holds the highest level over the other.
    theta, phi
        The directions in degrees, by default in steps of 3° and 2°.
    distance
        The distance of the focus in metres; ``math.inf`` takes plane waves. By default each direction gets its best.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        `level_db` over `angle` and `excess_delay`, relative to the peak. Delay counts from the first arrival within
        6 dB of the peak, which is the direct path, and covers one alias-free range.

    Examples
    --------
    >>> from arraylab.chamber.simulator import simulate
    >>> level = angle_delay_map(simulate(), radius=0.5, progress=False)
    >>> round(level.sel(phi=56, excess_delay=8.2e-9, method="nearest").item())
    -22
    """
    checks.choice("angle", angle, ("phi", "theta"))
    polar = _grid("theta", theta, np.linspace(0, 180, 61), at_least=0, at_most=180)
    azimuth = _grid("phi", phi, np.arange(-180.0, 180, 2))

    def one(scan: Scan) -> xr.DataArray:
        if scan.k.size < 3:
            raise InputError(f"s21 needs at least 3 frequencies to measure delay; got {scan.k.size}. Try angle_map")
        lengths = scan.profile(scan.samples[0], 3)[0]
        image = np.zeros(((azimuth if angle == "phi" else polar).size, lengths.size))
        for row, beams in enumerate(_beams(scan, polar, azimuth, distance, progress)):
            level = np.abs(scan.profile(beams * scan.window, 3)[1]).max(axis=0)
            if angle == "phi":
                np.maximum(image, level, out=image)
            else:
                image[row] = level.max(axis=0)
        lead = math.ceil(lengths.size / 20)
        image = np.roll(image, lead - first_arrival(image.max(axis=0)), axis=1)
        delay = "excess_delay", (lengths - lengths[lead]) / c, described("Delay after the direct path", "s")
        coords = {angle: azimuth if angle == "phi" else polar, "excess_delay": delay}
        return xr.DataArray(to_db(image / image.max()), coords, tuple(coords), "level_db", _LEVEL)

    return label(each_scan(s21, radius, one), radius=float(radius), distance=distance)
