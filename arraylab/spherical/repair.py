"""From the samples of a real scan to the field on the regular grid: lost samples, glitches and encoder angles.

The field of a bounded antenna is a Fourier series in phi and in theta whose terms die away. A missing value is fitted
by weighted least squares, so that the series keeps least power where the rest of the scan shows none.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.spherical import wigner
from arraylab.spherical.transform import Grid

Mask = NDArray[np.bool_]

_DYNAMIC_RANGE = 1e-18  # of the power spectrum that weights the fit
_REWEIGHTINGS = 12  # each one lowers the floor that the gaps add to that spectrum
_LONGEST_RUN = 2  # lost samples in a row that are fitted along their ring; longer runs are fitted across the rings
_WORST_FIT = 0.1  # of the peak: a gap that leaves a larger standard error cannot be bridged
_SILENT_RIM = 1e-3  # of the peak: a field that has died away before its zeros is not cut off by them
_SMALLEST_GLITCH = 0.01  # of the peak
_STANDS_OUT = 3.0  # the amplitude ratio by which a glitch raises the highest orders of its ring
_FEWEST_COLUMNS = 12  # with fewer, no order is free to show a glitch
_CONVERGED = 1e-6  # the relative error left by the correction for encoder angles


@dataclass(frozen=True)
class Repaired:
    """One `field` (component, ring, column) on the grid, and what was done to it.

    The rings `measured` lie between the missing caps. `lost` and `glitches` mark the cells that were fitted, and
    `error` is the largest standard error among them, over the peak.
    """

    field: Complex
    measured: slice
    lost: Mask
    glitches: Mask
    error: float


def _fit(analysis: NDArray[Any], values: Complex, unknown: Mask) -> tuple[Complex, Floats]:
    """Values (sample, set) with the `unknown` samples fitted, and each sample's standard error.

    `analysis` (harmonic, sample) gives the coefficients of the series, in rising order of the harmonics.
    """
    values, errors = np.where(unknown[:, None], 0, values), np.zeros(unknown.size)
    known = coefficients = analysis @ values
    if not known.any():
        return values, errors
    for _ in range(_REWEIGHTINGS):
        power = np.convolve(np.pad((np.abs(coefficients) ** 2).mean(axis=1), 2, "edge"), np.ones(5) / 5, "valid")
        weights = (power + _DYNAMIC_RANGE * power.max())[:, None] ** -0.5
        inverse = np.linalg.pinv(weights * analysis[:, unknown], rcond=1e-13)
        values[unknown] = -inverse @ (weights * known)
        coefficients = known + analysis[:, unknown] @ values[unknown]
    errors[unknown] = np.linalg.norm(inverse, axis=1)
    return values, errors


@functools.lru_cache(maxsize=8)
def polar_analysis(grid: Grid, parity: int) -> Floats:
    """The matrix (harmonic, ring) that gives the series in theta of an even or odd order."""
    basis = wigner.harmonics(parity, grid.resolved(parity), np.radians(grid.theta))
    return np.linalg.pinv(basis) * (np.abs(basis).max(axis=1) > 1e-9)  # a sine tells nothing at a pole


def _orders(grid: Grid) -> NDArray[np.int_]:
    return np.rint(fft.fftfreq(grid.columns) * grid.columns).astype(int)


def _long_runs(lost: Mask) -> Mask:
    """The rings that lack too much to be fitted on their own."""
    runs = np.logical_and.reduce([np.roll(lost, shift, axis=1) for shift in range(_LONGEST_RUN + 1)])
    return runs.any(axis=1) | (lost.mean(axis=1) > 1 / 3)


def _filled(field: Complex, lost: Mask, grid: Grid, measured: slice) -> tuple[Complex, float]:
    """The field with the `lost` cells fitted and zeros in the caps, and the largest standard error of the fit."""
    inside = np.zeros(grid.rings, bool)
    inside[measured] = True
    field, m, error = np.where(lost, 0, field), _orders(grid), 0.0
    whole = _long_runs(lost) | ~inside
    for pattern in np.unique(lost[~whole & lost.any(axis=1)], axis=0):
        rings = (lost == pattern).all(axis=1) & ~whole
        analysis = np.exp(-2j * np.pi * np.outer(m[np.argsort(np.abs(m))], np.arange(m.size)) / m.size)
        fitted, errors = _fit(analysis, field[:, rings].reshape(-1, m.size).T, pattern)
        field[:, rings], error = fitted.T.reshape(2, -1, m.size), max(error, errors.max())
    if (whole & inside).any():
        spectrum, variance = fft.fft(field.swapaxes(0, 1), norm="forward"), 0.0
        for parity in (0, 1):
            part = spectrum[..., m % 2 == parity]
            fitted, errors = _fit(polar_analysis(grid, parity), part.reshape(grid.rings, -1), whole)
            spectrum[..., m % 2 == parity] = fitted.reshape(part.shape)
            variance += part.shape[-1] * errors[measured].max() ** 2
        field = np.where(lost & inside[:, None], fft.ifft(spectrum, norm="forward").swapaxes(0, 1), field)
        error = max(error, math.sqrt(variance))
    return field, error


def _displacement(field: Complex, offsets: Floats, grid: Grid) -> Complex:
    """How much the field at the cells' `offsets` differs from that at the cells, by Taylor's series."""
    down, around = np.radians(offsets)
    m, spectrum = _orders(grid), fft.fft(field)
    m = m * (2 * np.abs(m) < m.size)
    reach = np.abs(down).max() * grid.rings + np.abs(around).max() * grid.order
    terms = next(count for count in range(1, 30) if reach ** (count + 1) / math.factorial(count + 1) < _CONVERGED)
    change = np.zeros_like(field)
    for p in range(terms + 1 if down.any() else 1):
        slope = spectrum.copy()
        for parity in (0, 1) if p else ():
            k = grid.resolved(parity)
            basis = k.astype(float) ** p * np.sin(np.outer(np.radians(grid.theta), k) + np.pi / 2 * (p + parity))
            part = _orders(grid) % 2 == parity
            slope[..., part] = basis @ polar_analysis(grid, parity) @ spectrum[..., part]
        for q in range(p == 0, terms + 1 - p if around.any() else 1):
            change += fft.ifft(slope * (1j * m) ** q) * (down**p * around**q / math.factorial(p) / math.factorial(q))
    return change


def _on_grid(
    samples: Complex, lost: Mask, grid: Grid, measured: slice, offsets: Floats | None
) -> tuple[Complex, float]:
    """`_filled`, with each sample moved from its own angles to those of its cell."""
    field, error = _filled(samples, lost, grid, measured)
    if offsets is None:
        return field, error
    for _ in range(50):
        before, moved = field, samples - _displacement(field, offsets, grid)
        field, error = _filled(moved, lost, grid, measured)
        if np.abs(field - before).max() <= 10 * _CONVERGED * np.abs(field).max():
            break
    return field, error


def _highest_orders(spectrum: Complex) -> Floats:
    """The amplitude over (ring, batch) of a spike that would explain the top quarter of the azimuthal orders."""
    columns = spectrum.shape[-1]
    top = spectrum[..., math.ceil(3 * columns / 8) : 5 * columns // 8 + 1]
    return columns * np.sqrt(np.vecdot(top, top).real.sum(axis=1) / top.shape[-1])


def suspect_rings(spectrum: Complex) -> Mask:
    """Which rings (ring, batch) may hold a glitch, from the Fourier coefficients (ring, component, batch, order)."""
    if spectrum.shape[-1] < _FEWEST_COLUMNS:
        return np.zeros(spectrum.shape[::2], bool)
    spike = _highest_orders(spectrum)
    live = (spike > 0) | (spectrum[:, 0, :, :2] != 0).any(axis=2)
    beside = np.full((len(spike) + 4, spike.shape[1]), np.inf)
    beside[2:-2][live] = spike[live]
    floor = np.sort(beside, axis=0)[live.sum(axis=0) // 4, np.arange(spike.shape[1])]
    sides = np.array([np.minimum(beside[:-4], beside[1:-3]), np.minimum(beside[3:-1], beside[4:])])
    usual = np.maximum(np.where(np.isinf(sides), 0, sides).max(axis=0), floor)
    if not (suspect := spike > _STANDS_OUT * usual).any():
        return suspect
    return suspect & (spike > _SMALLEST_GLITCH * np.sqrt(np.vecdot(spectrum, spectrum).real.sum(axis=1).max(axis=0)))


def _glitches(field: Complex, grid: Grid, measured: slice) -> Mask:
    """The cells that disagree with the neighbouring rings, and whose removal clears the highest orders of their own.

    A ring of zeros between live ones is a glitch throughout, unless the field has a null there.
    """

    def spectrum(values: Complex) -> Complex:
        return fft.fft(values.swapaxes(0, 1), norm="forward")[:, :, None]

    found, suspect = np.zeros(field.shape[1:], bool), suspect_rings(spectrum(field))[:, 0]
    dead = ~np.any(field, axis=(0, 2))
    dead[: measured.start + 1] = dead[measured.stop - 1 :] = False
    suspect[: measured.start] = suspect[measured.stop :] = False
    suspect |= dead & ~np.roll(dead, 1) & ~np.roll(dead, -1)
    if not suspect.any():
        return found
    expected, error = _filled(field, found | suspect[:, None], grid, measured)
    miss = np.linalg.norm(field - expected, axis=0)
    least = _SMALLEST_GLITCH * np.linalg.norm(expected, axis=0).max()
    found[suspect & dead & (miss.max(axis=1) > max(least, _STANDS_OUT**2 * error))] = True
    for ring in np.flatnonzero(suspect & ~dead):
        own = field[:, ring : ring + 1]
        spike, rounded = _highest_orders(spectrum(own)).item(), expected[:, ring : ring + 1]
        high = fft.ifft(fft.fft(own[:, 0]) * (np.abs(_orders(grid)) >= 3 * grid.columns / 8))
        sharpest = np.arange(grid.columns) == np.linalg.norm(high, axis=0).argmax()
        for cells in (miss[ring] > max(least, 2 * _STANDS_OUT * np.median(miss[ring])), sharpest):
            mended = np.where(cells, rounded, own)
            if cells.any() and _highest_orders(spectrum(mended)).item() < spike / 2:
                found[ring] = cells
                break
    return found


def _measured(field: Complex, lost: Mask) -> slice:
    """The rings between the caps, which are absent, NaN or padded with zeros. A pole alone is no cap."""
    level = np.where(lost, 0, np.linalg.norm(field, axis=0)).max(axis=1)
    absent, counts = lost.mean(axis=1) > 1 / 3, []
    for gone, size in ((absent, level), (absent[::-1], level[::-1])):
        count, padded = int(np.argmin(gone)), int(np.argmin(gone | (size == 0)))
        count = padded if size[padded] > _SILENT_RIM * size.max() else count
        counts.append(count if count > 1 else 0)
    return slice(counts[0], level.size - counts[1])


def repair(samples: Complex, grid: Grid, offsets: Floats | None, *, mend: bool, where: str) -> Repaired:
    """The field on the grid, from `samples` (component, ring, column) that are NaN where they are lost.

    Without `mend`, lost samples are refused and glitches are left. `where` names the case in an error.
    """
    missing = ~np.all(np.isfinite(samples), axis=0)
    samples = np.where(missing, 0, samples)
    measured, lost = _measured(samples, missing), np.zeros_like(missing)
    lost[measured] = missing[measured]
    if lost.any() and (not mend or lost[measured].mean() > 1 / 3):
        cure = "that is too many to fit" if mend else "pass repair=True to have them fitted"
        raise InputError(f"field lacks {cells(lost, grid)}{where}; {cure}")
    missing[: measured.start] = missing[measured.stop :] = True
    field, error = _on_grid(samples, missing, grid, measured, offsets)
    glitches = _glitches(field, grid, measured) & ~missing if mend else np.zeros_like(lost)
    if glitches.any():
        field, error = _on_grid(samples, missing | glitches, grid, measured, offsets)
    error /= np.linalg.norm(np.where(missing | glitches, 0, field), axis=0).max() or 1
    if error > _WORST_FIT and lost.any():
        raise InputError(
            f"field lacks {cells(lost, grid)}{where}, and its steps are too coarse to bridge the gap: the fit would be "
            f"wrong by {to_db(error):.0f} dB of the peak. Measure them again"
        )
    return Repaired(field, measured, lost, glitches, error)


def cells(marked: Mask, grid: Grid) -> str:
    """How many cells are marked, and where, in words."""
    ring, column = np.argwhere(marked)[0]
    count = "one sample," if marked.sum() == 1 else f"{marked.sum()} samples, the first"
    return f"{count} at theta = {round(grid.theta[ring], 2):g}°, phi = {round(grid.phi[column], 1):g}°"
