"""Warnings about a scan: coarse steps, power that is cut off, a missing cap, repairs, and a wrong convention."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.constants import c

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import warn
from arraylab.basics.units import to_db, wavelength, wavenumber
from arraylab.spherical import radial, repair, transform
from arraylab.spherical.modes import by_degree
from arraylab.spherical.transform import Grid

_TAIL = 1e-4  # the share of the power that may lie at the end of the spectrum
_NOISE = 0.1  # the share that may pass for a noise floor
_LARGEST_RANGE, _MOST_WAVELENGTHS = 30.0, 200  # a radius beyond both, in metres and in wavelengths, is suspect
_NARROW_BEAM = 1.0  # steradians: only a beam within this has a focus to judge
_SHARPER = 1.25  # the ratio of solid angles, about 1 dB of directivity, that tells two conventions apart
_IN_FOCUS = 0.3  # how near the sharpest focus must lie to the other convention's far field, in units of 1/radius
_BY_CHANCE = 0.01  # the odds that a cable of unknown length mimics the delay of a conjugated scan
_IMBALANCE = 0.04  # between the probe's channels, about 0.35 dB or 2.3°: it leaves a cross-polar error of −34 dB
_LIT_POLE = 0.1  # the share of the strongest ring's power that a pole needs, to tell the channels' ratio


def _steps(grid: Grid) -> str:
    return f"steps of {grid.theta_step:.4g}° in theta and {360 / grid.columns:.4g}° in phi"


def too_coarse_for(grid: Grid, size: float) -> bool:
    """Warn if the steps are too coarse for an antenna whose kr is `size`."""
    # The margin above kr is the customary 10, or for a small antenna what leaves out −60 dB.
    needed = max(1, int(size + min(10, 1 + 3.7 * math.cbrt(size))))
    if min(grid.degree, grid.order) >= needed:
        return False
    warn(
        f"field is undersampled: antenna_radius gives kr = {size:.4g} and waves up to degree {needed}, but "
        f"{_steps(grid)} resolve only degree {grid.degree} and order {grid.order}. The higher waves alias into the "
        f"result; use a step of {math.floor(18000 / (needed + 1)) / 100:g}° or less"
    )
    return True


def _is_floor(power: Floats, waves: Floats, total: float) -> bool:
    """Whether a spectrum ends in weak white noise, which gives each wave alike. `waves` counts them in each bin."""
    width = power.size // 6
    if width < 2:
        return False
    before, last = (power[part].sum() / waves[part].sum() for part in (slice(-2 * width, -width), slice(-width, None)))
    return bool(last * waves.sum() < _NOISE * total and 0.5 < before / max(last, 1e-300) < 2)


def _tail(power: Floats, first: int) -> float:
    """The power at the end of a spectrum, from bin `first` at the earliest. Of a steep fall, two bins count."""
    band = power[max(first, power.size - max(2, power.size // 20)) :]
    return band[-2:].sum() if band.size > 2 and band[-2:].mean() < band.mean() / 4 else band.sum()


def check_tails(grid: Grid, degrees: Floats, orders: Floats, totals: Floats, *, vouched: bool) -> bool:
    """Warn if the power over (batch, n) or (batch, |m|) has not died away where the grid's resolution ends.

    If the antenna's radius has `vouched` for the steps, it takes ten times as much.
    """
    degree, order = degrees.shape[1], orders.shape[1] - 1
    n, m = np.arange(1, degree + 1), np.arange(order + 1)
    ends = []  # the last item keeps a dipole's own waves out of the tail
    if degree == grid.degree:
        ends.append(("degrees", degrees, 2.0 * np.minimum(n, order) + 1, 1))
    if order == grid.order < degree:
        ends.append(("orders", orders, 2.0 * (degree + 1 - m), max(2, min(order, 4))))
    for what, spectra, waves, first in ends:
        for power, total in zip(spectra, totals, strict=True):
            tail = _tail(power, first) if first < power.size else total - power.sum()
            if tail > _TAIL * (10 if vouched else 1) * total and not _is_floor(power, waves, total):
                warn(
                    f"field is undersampled or very noisy: the highest {what} that {_steps(grid)} resolve still hold "
                    f"{to_db(math.sqrt(tail / total)):.0f} dB of its power. An antenna within a radius r of the origin "
                    "needs a step of 180°/(kr + 11) or less; "
                    + ("antenna_radius seems too small" if vouched else "give antenna_radius to have it worked out")
                )
                return True
    return False


def check_loss(grid: Grid, degrees: Floats, kept: NDArray[np.int_], totals: Floats) -> None:
    """Warn if the truncation at the degrees `kept` has cut off more than weak noise."""
    for power, degree, total in zip(degrees, kept, totals, strict=True):
        lost = total - power[:degree].sum()
        # White noise gives the last degree about 2·degree/(number of waves cut off) of what was lost.
        as_noise = lost * (2 * degree + 1) / max((grid.degree + 1) ** 2 - (degree + 1) ** 2, 1)
        if lost > _NOISE * total or (lost > _TAIL / 10 * total and power[degree - 2 : degree].mean() > 3 * as_noise):
            warn(
                f"the waves up to degree {degree} leave out {to_db(math.sqrt(lost / total)):.0f} dB of the power in "
                "field. Unless that is noise or stray scattering, antenna_radius is too small: it is measured from "
                "the origin of the scan, in metres"
            )
            return


def report_cap(grid: Grid, measured: slice, edge: float, spread: float | None) -> None:
    """Warn of a missing cap. `edge` is the field at its rim over the peak; `spread` is antenna_radius / radius."""
    theta = grid.theta
    north, south = measured.start > 0, measured.stop < theta.size
    low, high = theta[measured][0] * north, theta[measured][-1] if south else 180
    missing = 1 - (math.cos(math.radians(low)) - math.cos(math.radians(high))) / 2
    if spread is None:
        valid = "within that range less asin(antenna radius / radius) at each open end"
    else:
        margin = math.degrees(math.asin(spread))
        start, stop = low + margin * north, high - margin * south
        valid = f"for theta from {start:.0f}° to {stop:.0f}°" if start < stop else "nowhere"
    warn(
        f"field covers theta from {low:.4g}° to {high:.4g}° only, and the missing cap, {missing:.1%} of the sphere, is "
        f"taken as zero. The field at its rim is {round(to_db(edge))} dB from the peak: expect errors of that level "
        f"near the rim, and weaker ripple elsewhere. The far field is valid only {valid}. The power lacks what the "
        "cap holds, so the directivity reads high"
    )


def report_repairs(grid: Grid, found: list[tuple[str, repair.Repaired]]) -> None:
    """Warn once of the lost samples and the glitches in all cases, each given with the words that name it."""
    notes = []
    for verb, kind in (("lacks", "lost"), ("has a glitch in", "glitches")):
        if cases := [(where, getattr(each, kind)) for where, each in found if getattr(each, kind).any()]:
            others = f", and likewise in {len(cases) - 1} more cases" * (len(cases) > 1)
            notes.append(f"{verb} {repair.cells(cases[0][1], grid)}{cases[0][0]}{others}")
    if notes:
        level = max(to_db(max(each.error for _, each in found)), -100)
        warn(f"field {'; it '.join(notes)}. Such samples are fitted to the rest, to about {level:.0f} dB of the peak")


def channel_ratios(spectrum: Complex, grid: Grid) -> list[complex]:
    """The gain of the channel Eφ over that of Eθ, for each field of an `azimuthal_spectrum` whose pole shows it off 1.

    At a pole both channels see one vector turn, so only the orders m = ±1 are there, and Eφ = ±jm·Eθ.
    """
    ratios = []
    for ring, sign in ((0, 1), (-1, -1)):
        if abs(grid.theta[ring] - 90 + 90 * sign) > grid.theta_step / 100:
            continue
        plus, minus = spectrum[ring]
        turned, e_phi = ((plus + minus) * 1j * sign)[:, [1, -1]] * [1, -1], ((plus - minus) / 1j)[:, [1, -1]]
        power, other = np.vecdot(turned, turned).real, np.vecdot(e_phi, e_phi).real
        ratio = np.vecdot(turned, e_phi) / np.maximum(power, 1e-300)
        total = 2 * np.vecdot(spectrum[ring], spectrum[ring]).real.sum(axis=0)
        unexplained = np.maximum(total - power * (1 + np.abs(ratio) ** 2), 0)
        # A channel that was not measured is no imbalance, and the ratio must stand clear of the pole's noise.
        off = (np.minimum(power, other) > total / 100) & (np.abs(ratio - 1) > _IMBALANCE)
        for case in np.flatnonzero(off & (power * np.abs(ratio - 1) ** 2 > 2 * unexplained)):
            rings = spectrum[:, :, case]
            if total[case] > _LIT_POLE * 2 * np.vecdot(rings, rings).real.sum(axis=1).max():
                ratios.append(complex(ratio[case]))
    return ratios


def report_imbalance(ratios: list[complex]) -> None:
    """Warn of the worst of the `channel_ratios`."""
    if ratios:
        worst = max(ratios, key=lambda ratio: abs(ratio - 1))
        warn(
            f"the two channels of field are out of balance: at the pole, where they must agree, e_phi reads "
            f"{to_db(worst):+.2f} dB and {np.angle(worst, deg=True):+.1f}° against e_theta. Calibrate the probe's "
            "ports, or divide e_phi by that ratio"
        )


def check_radius(radius: float, frequencies: Floats) -> None:
    """Warn of a radius that looks like millimetres."""
    if radius > max(_LARGEST_RANGE, _MOST_WAVELENGTHS * wavelength(frequencies.max())):
        warn(
            f"radius is {radius:g} m, which looks like millimetres; give metres. For a range that really is so long, "
            "leave radius out to take the scan as a far field"
        )


def _solid_angle(q: Complex, grid: Grid) -> float:
    """The beam's solid angle (∫U dΩ)²/∫U² dΩ, for the intensity U of one set of coefficients."""
    series = transform.fourier_series((radial.far_response(len(q)) @ q)[None])
    level = (np.abs(transform.on_grid(series, grid.theta, grid.phi)[:, 0]) ** 2).sum(axis=0)
    share = np.sin(np.radians(grid.theta)) * np.radians(grid.theta_step) * 2 * np.pi
    return (share @ level.mean(axis=1)) ** 2 / (share @ (level**2).mean(axis=1))


def _converges(q: Complex, k: float, radius: float, antenna_radius: float | None) -> bool:
    """Whether a beam converges in front of the antenna, as the conjugate of a collimated beam does.

    The scan's radius gives each degree a phase. A Gaussian beam with its waist at z has a solid angle in proportion to
    1 − 2pz/radius + (p/radius)²·(z² + Rayleigh length²) when that phase is applied p times, and p = 2 is the far field
    under the other convention. An antenna that is mounted in front of the origin converges too, but inside its own
    minimum sphere, and is sharpest at p = 2 only by chance.
    """
    power = by_degree(q[None])[0]
    degree, middle = int(np.argmax(power.cumsum() >= (1 - _TAIL) * power.sum())) + 1, q.shape[-1] // 2
    q = q[:degree, :, max(middle - degree, 0) : middle + degree + 1]
    grid = Grid(45 / (degree + 1), 90 / (degree + 1), 2 * degree + 2, 0.0, 4 * degree + 4)
    if not power.any() or (far := _solid_angle(q, grid)) > 2 * np.pi:
        return False
    turn = np.exp(1j * np.angle(radial.near_factors(degree, np.array([k]), radius)[0]))[..., None]
    if (near := _solid_angle(q * turn, grid) / far) >= 1:
        return False
    other = _solid_angle(q * turn**2, grid) / far
    bend = (1 - 2 * near + other) / 2
    waist = (1 + bend - near) / 2  # over the radius
    outside = antenna_radius is not None and waist * radius > _SHARPER * antenna_radius
    return other * _SHARPER < 1 and other * far < _NARROW_BEAM and (outside or abs(waist - 2 * bend) < _IN_FOCUS * bend)


def _arrives_early(q: Complex, frequencies: Floats, radius: float, antenna_radius: float | None) -> bool:
    """Whether the phase over frequency gives the waves a delay of −2·radius/c at the origin, as conjugation does."""
    steps = np.diff(frequencies)
    if steps.size < 2 or not steps.all() or np.ptp(steps) > 1e-3 * abs(steps[0]):
        return False
    turn = np.vdot(q[:-1], q[1:])
    own, other = (abs(np.angle(turn * np.exp(-2j * np.pi * steps[0] * early / c))) for early in (0, 2 * radius))
    reach = abs(wavenumber(steps[0])) * (radius / 2 if antenna_radius is None else antenna_radius)
    return bool(other < min(np.pi * _BY_CHANCE, reach) and own > 2 * reach)


def check_time_convention(q: Complex, frequencies: Floats, radius: float, antenna_radius: float | None) -> None:
    """Warn if the coefficients (batch, n, TE or TM, m) of a near field show that its phase has the wrong sign."""
    top = frequencies.argmax()
    if _arrives_early(q, frequencies, radius, antenna_radius):
        sign = "its phase rises with frequency, as if the wave reached the probe before it left the antenna"
    elif _converges(q[top], wavenumber(frequencies[top]), radius, antenna_radius):
        sign = "its beam converges in front of the antenna, which is right only for an antenna that is focused there"
    else:
        return
    warn(f"field seems to use the time convention exp(−jωt): {sign}. arraylab uses exp(+jωt); pass field.conj()")
