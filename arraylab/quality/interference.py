"""Faults at some frequencies: gaps, bursts of interference, and bands that are lost in noise."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, binary_dilation, uniform_filter1d

from arraylab.basics.aliases import Complex, Floats
from arraylab.quality.findings import Finding, Scan, band_text, power_db
from arraylab.timedomain.leakage import FEWEST_SWEEPS
from arraylab.timedomain.sweeps import delayed, sample
from arraylab.timedomain.transform import squared

#: A burst is this many times rougher in power than both its sweep and its frequency. Noise never is: the odds are 2⁻⁵⁰.
BURST_ROUGHNESS = 50.0
#: It also holds this share of the scan's power at its frequency. A weaker one is no worse than a common echo.
WEAKEST_BURST = 0.1
#: Gaps are interpolated if they take at most this share of a sweep. A sweep that lacks more counts as lost.
LARGEST_GAP = 0.25
#: A frequency is lost in noise if less than this share of its power is signal: a signal-to-noise ratio of 0 dB.
LEAST_SIGNAL_SHARE = 0.5
#: Values that are averaged to judge the noise at one frequency.
NOISE_AVERAGE = 64


def _roughness(values: Complex) -> Floats:
    """The power of the second difference along the last axis, scaled to equal that of white noise."""
    rough = squared(values[..., 2:] - 2 * values[..., 1:-1] + values[..., :-2]) / 6
    return np.concatenate([rough[..., :1], rough, rough[..., -1:]], axis=-1)


def fill(scan: Scan, gaps: NDArray[np.bool_]) -> None:
    """Interpolate the values at `gaps` (sweep, frequency) over frequency, with the direct path's delay taken out."""
    for row in np.flatnonzero(gaps.any(axis=1)):
        turn, gap = delayed(scan.frequency, scan.delay[row]), gaps[row]
        scan.rows[row, gap] = (
            np.interp(scan.frequency[gap], scan.frequency[~gap], (scan.rows[row] / turn)[~gap]) * turn[gap]
        )


def mend_gaps(scan: Scan, gaps: NDArray[np.bool_]) -> None:
    """Report the values that sweeps lack, and fill them in. A frequency that all sweeps lack stays missing."""
    if not gaps.any():
        return
    fill(scan, gaps)
    where = f"{band_text(scan.frequency, gaps.any(axis=0))} at {scan.place(np.flatnonzero(gaps.any(axis=1)))}"
    advice = "Check the files for empty cells, and that all sweeps have the same frequencies."
    mendable = scan.broadband and not gaps[~scan.missing].all(axis=0).any()
    scan.unfilled = None if mendable else gaps
    text = f"{gaps.sum()} values are missing"
    scan.findings.append(Finding("missing values", gaps.sum(), "values", where, text, advice, mendable))


def mend_bursts(scan: Scan, aligned: Complex) -> bool:
    """Interpolate over interference that strikes some frequencies of some sweeps. True if there was any."""
    if (~scan.missing).sum() < FEWEST_SWEEPS:
        return False
    rough, some = _roughness(aligned), np.flatnonzero(~scan.missing)[sample((~scan.missing).sum(), 32)]
    typical = np.maximum(
        BURST_ROUGHNESS * np.median(rough[some], axis=0), WEAKEST_BURST * squared(aligned[some]).mean(axis=0)
    )
    struck = np.flatnonzero((rough > typical).any(axis=1))
    own = np.median(rough[struck], axis=1, keepdims=True)
    sure = rough[struck] > np.maximum(typical, BURST_ROUGHNESS * own)
    # A burst's weaker values lie beside its sure ones.
    likely = (
        binary_closing(rough[struck] > np.maximum(typical, BURST_ROUGHNESS * own) / 5, np.ones((1, 3), bool)) | sure
    )
    bursts = np.zeros(rough.shape, bool)
    if sure.any():
        bursts[struck] = binary_dilation(sure, np.ones((1, 3), bool), iterations=-1, mask=likely)
    bursts[bursts.mean(axis=1) > LARGEST_GAP] = False
    if not bursts.any():
        return False
    size, count = power_db(rough[bursts].mean() / scan.power), bursts.any(axis=1).sum()
    fill(scan, bursts)
    scan.findings.append(
        Finding(
            "interference",
            size,
            "dB",
            band_text(scan.frequency, bursts.any(axis=0)),
            f"bursts of interference at {size:+.0f} dB strike {count} of {len(bursts)} sweeps",
            "Switch off Wi-Fi and other transmitters nearby, or lower the analyser's IF bandwidth.",
            True,
        )
    )
    return True


def check_noise(scan: Scan, aligned: Complex) -> None:
    """Find the frequencies at which noise or steady interference is stronger than the signal.

    Noise is what can be predicted neither from the neighbouring frequencies nor from the neighbouring positions.
    Multipath follows the direct path over neither, so what correlates with a neighbour at any delay counts as signal.
    """
    good = np.flatnonzero(~scan.bad)
    if good.size < FEWEST_SWEEPS:
        return
    some = good[sample(good.size)]
    rows, width = aligned[some].astype(complex), 1 + 2 * (NOISE_AVERAGE // (2 * some.size))

    def smooth(values: NDArray[Any]) -> NDArray[Any]:
        return uniform_filter1d(values.mean(axis=0), width, mode="reflect")

    def correlation(first: Complex, second: Complex, *, own_delay: bool = False) -> Floats:
        product = first * second.conj()
        if own_delay:  # Each sweep may have another delay, which turns its products alike.
            product *= np.exp(-1j * np.angle(product.sum(axis=1, keepdims=True)))
        return np.abs(smooth(product)) / np.sqrt(smooth(squared(first)) * smooth(squared(second)) + 1e-300)

    signal = correlation(rows, np.concatenate([rows[:, 1:], rows[:, -2:-1]], axis=1), own_delay=True)
    signal = np.maximum(signal, np.roll(signal, 1))
    for _, lines, _ in scan.lines():
        if lines.shape[1] > 2 and signal.min() < LEAST_SIGNAL_SHARE:
            beside = np.empty((2, len(aligned)), int)
            padded = np.pad(lines, ((0, 0), (1, 1)), mode="reflect")
            beside[0, lines], beside[1, lines] = padded[:, :-2], padded[:, 2:]
            before, after = aligned[beside[:, some]]
            # The second compares one step of phase with the next, and so holds where the positions are undersampled.
            steps = (np.exp(1j * np.angle(one * other.conj())) for one, other in ((after, rows), (rows, before)))
            signal = np.maximum.reduce([signal, correlation(rows, after), correlation(*steps)])
    if signal.min() >= LEAST_SIGNAL_SHARE:
        return
    lost = signal < LEAST_SIGNAL_SHARE
    share = float(np.median(signal[lost]))
    scan.findings.append(
        Finding(
            "noise",
            power_db(share / (1 - share)),
            "dB",
            band_text(scan.frequency, lost),
            f"{lost.sum()} of {lost.size} frequencies are lost in noise or interference",
            "Leave them out with .sel(frequency=...), or measure again with more power or a lower IF bandwidth.",
            False,
        )
    )
