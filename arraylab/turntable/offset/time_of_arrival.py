"""The place that best explains the time of arrival against angle."""

from __future__ import annotations

import numpy as np
from scipy import fft

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import parabola_peak
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, power
from arraylab.turntable.offset import regression
from arraylab.turntable.offset.filtered_power import Estimate
from arraylab.turntable.offset.phase_variation import WEAKEST_DB

FEWEST_FREQUENCIES = 4
#: Peaks are sought within this many resolution cells c/B of the common delay, at this many points a cell.
_CELLS, _OVERSAMPLING = 12, 6


def broadband(sweep: Sweep) -> bool:
    """Whether the sweep has frequencies enough for a time of arrival."""
    return np.unique(sweep.frequency).size >= FEWEST_FREQUENCIES


def _common_length(spectra: Complex, k: Floats) -> float:
    """The path length, cables included, at which `spectra` (frequency, phi) peak. The sweep may be uneven."""
    steps = np.diff(np.unique(k))
    step = float(np.median(steps))
    if np.abs((k - k.min()) / step - np.rint((k - k.min()) / step)).max() > 0.01:
        step = max(min(step / 8, 2 * np.pi / 2000), np.ptp(k) / 2**19)  # fine enough for some 500 m of cable
    bins = np.rint((k - k.min()) / step).astype(int)
    size = fft.next_fast_len(4 * (bins.max() + 1))
    profile = np.zeros(size)
    for spectrum in spectra.T[np.argsort(-power(spectra).sum(axis=0))[:8]]:
        gridded = np.zeros(size, complex)
        np.add.at(gridded, bins, spectrum)
        profile += power(fft.ifft(gridded))
    return float(2 * np.pi * fft.fftfreq(size, step)[profile.argmax()])


def path_lengths(sweep: Sweep, start: complex) -> tuple[Floats, Floats]:
    """C times the time of the main peak at each angle, up to a constant, and a weight for each.

    The delay that `start` predicts is taken off first and put back after, which undoes the wrapping of delays at one
    over the frequency step. A parabola through the three highest points of the Hann-windowed response gives the peak.
    """
    if not broadband(sweep):
        raise InputError(
            f"method='time' needs a band of at least {FEWEST_FREQUENCIES} frequencies, and s21 has "
            f"{np.unique(sweep.frequency).size}; use method='filtered_power'"
        )
    k, span = sweep.k, np.ptp(sweep.k)
    spectra = sweep.range.centred(sweep.samples, k, start)
    spectra *= np.cos(np.pi * (k - k.min() - span / 2) / (span * (1 + 2 / k.size)))[:, None] ** 2
    spacing = 2 * np.pi / span / _OVERSAMPLING
    reach = int(_OVERSAMPLING * min(_CELLS, (np.unique(k).size - 1) / 2))
    lengths = np.arange(-reach, reach + 1) * spacing
    response = power(np.exp(1j * np.outer(lengths + _common_length(spectra, k), k - k.min())) @ spectra)
    top = response[1:-1].argmax(axis=0) + 1
    before, peak, after = np.log(np.take_along_axis(response, top + np.array([[-1], [0], [1]]), axis=0) + 1e-300)
    between = np.clip(parabola_peak(before, peak, after, least_bend=1e-12), -1, 1)
    weights = np.exp(peak - peak.max())
    weights[weights < from_db(WEAKEST_DB) ** 2] = 0
    return lengths[top] + between * spacing + sweep.range.excess(start), weights


def estimate(sweep: Sweep, start: complex, basis: Basis) -> Estimate:
    """One place for the band, repeated at each frequency: least Σ w·(c·t − R − constant)², with w the peak's power."""
    lengths, weights = path_lengths(sweep, start)
    place = start
    for _ in range(4):
        design = regression.about_mean(sweep.range.slopes(place), weights)
        left = regression.about_mean(lengths - sweep.range.excess(place), weights)
        move, residuals = regression.least_squares(design, left, weights)
        place += complex(move)
    fits = np.sqrt(np.average(residuals**2, weights=weights)) < np.pi / np.ptp(sweep.k)
    spread = regression.covariance(design, residuals, weights, basis)
    count = sweep.k.size
    return Estimate(np.full(count, place), np.tile(spread, (count, 1, 1)), np.full(count, fits))
