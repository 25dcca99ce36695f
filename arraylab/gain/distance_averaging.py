"""The distance average of compensated sweeps, with and without a time gate, and the multipath that each leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.propagation import phase_lag
from arraylab.basics.units import wavenumber
from arraylab.gain import diagnostics, gating
from arraylab.gain.diagnostics import local_mean
from arraylab.timedomain.sweeps import sample

#: The shares of the multipath's power taken to run along the line of sight: with the direct wave, and against it.
_FORWARD, _BACKWARD = 0.15, 0.1
_LEAST_COMMON = 0.03  # Some of the gate's error is always common to all positions: that of the antennas' own response.
_NOISE_PEAKS = 3.0  # Noise seldom exceeds this many times its median power.
_LEAST_REMOVED = 0.02  # Positions that remove less of the multipath than this show too little of it to scale up.


@dataclass(frozen=True)
class Average:
    """The averages of one scan over frequency. Amplitudes are linear, and variances are relative to their squares.

    `plain` is the magnitude of the complex average, and `levels` holds each position's amplitude after the `gate`, or
    without one if there are too few frequencies. `residue` is the variance of the multipath that is left in the mean of
    the levels without showing in their scatter, and `ripple` is that of the multipath in the plain average. They are
    NaN where nothing shows them: at one position, without a usable gate. `noise` is the noise in the plain average.
    """

    plain: Floats
    levels: Floats
    gate: gating.Gate | None
    doubts: list[str]
    residue: Floats
    ripple: Floats
    noise: Floats


def _surviving_share(points: Floats, weights: Floats, distance: Floats, frequency: Floats) -> Floats:
    """The share of the multipath's power that is left in the average.

    For waves from all directions alike it is Σ wₘ·wₙ·sinc(k·rₘₙ)·cos k(dₘ − dₙ). The end walls add two waves along the
    line of sight, and no average removes the one that runs with the direct wave.
    """
    some = sample(len(points), 200)
    some = some if weights[some].any() else np.flatnonzero(weights)
    share = weights[some] / weights[some].sum()
    apart = np.linalg.norm(points[some, None] - points[some], axis=-1)
    further = distance[some, None] - distance[some]
    knots = frequency if frequency.size <= 24 else np.geomspace(frequency[0], frequency[-1], 24)
    diffuse = [share @ (np.sinc(k * apart / np.pi) * np.cos(k * further)) @ share for k in wavenumber(knots)]
    backward = np.abs(share @ phase_lag(2 * distance[some], frequency)) ** 2
    return _FORWARD + _BACKWARD * backward + (1 - _FORWARD - _BACKWARD) * np.interp(frequency, knots, diffuse)


def _from_scatter(frequency: Floats, sweeps: Complex, points: Floats, weights: Floats, distance: Floats) -> Floats:
    """The variance of the plain average from the scatter among positions, which shows only what the average removes.

    Few positions show the scatter poorly, which widens the band as Student's t does.
    """
    if np.count_nonzero(weights) < 2:
        return np.full(frequency.size, np.nan)
    mean, count = weights @ sweeps, 1 / float(weights @ weights)
    scatter = weights @ np.abs(sweeps - mean) ** 2 / (2 * np.maximum(np.abs(mean), 1e-150) ** 2)
    surviving = _surviving_share(points, weights, distance, frequency)
    return (1 + 2 / max(count - 1, 1)) * scatter * surviving / np.maximum(1 - surviving, _LEAST_REMOVED)


def _noise(frequency: Floats, mean: Complex) -> Floats:
    """The relative variance that the VNA's noise gives the magnitude of `mean`, from its impulse response's floor."""
    window = signal.windows.blackmanharris(frequency.size)  # Its sidelobes lie below any VNA's noise.
    received = mean / frequency  # The noise is even in S21, and the compensation has made it rise with frequency.
    # Noise power is exponentially distributed, so its lower quartile, which no echo reaches, is ln(4/3) of its mean.
    floor = np.quantile(np.abs(fft.ifft(received * window, norm="forward")) ** 2, 0.25) / np.log(4 / 3)
    return floor / (window @ window) / (2 * np.maximum(np.abs(received) ** 2, 1e-300))


def variance_of_mean(levels: Floats, weights: Floats) -> Floats:
    """The relative variance of the weighted mean of `levels` (position, frequency), from their scatter."""
    mean, own = weights @ levels, weights @ weights
    return weights @ (levels / mean - 1) ** 2 * own / (1 - own if np.count_nonzero(weights) > 1 else 1)


def average(frequency: Floats, sweeps: Complex, points: Floats, weights: Floats, distance: Floats) -> Average:
    """Average compensated `sweeps`, as in Anchidin et al., eq. (1), and gate them if there are enough frequencies."""
    mean = weights @ sweeps
    plain = np.maximum(np.abs(mean), 1e-150)
    if frequency.size < gating.FEWEST_FREQUENCIES:
        scatter = _from_scatter(frequency, sweeps, points, weights, distance)
        return Average(plain, np.maximum(np.abs(sweeps), 1e-150), None, [], scatter, scatter, np.zeros(plain.size))
    gate = gating.find(frequency, sweeps, weights, distance)
    levels, residue = gating.apply(gate, frequency, sweeps)
    # The scatter among positions shows the part of that error which averages out, so only the common part is kept.
    outside, own = (gate.times < gate.start) | (gate.times > gate.stop), weights @ weights
    if np.count_nonzero(weights) > 1 and outside.any():
        common = (gate.coherent[outside].sum() / gate.total[outside].sum() - own) / (1 - own)
        residue *= np.clip(common, _LEAST_COMMON, 1)
    # What is still there above the noise when the gate closes shows how much of the antennas' ringing it cuts off.
    residue += max(gate.leak - _NOISE_PEAKS * np.median(gate.coherent), 0) / 2
    removed = np.log(plain / (weights @ levels))
    doubts = diagnostics.gate_doubts(gate, frequency, removed, levels, weights)
    ripple = local_mean(removed**2, frequency, 1 / gate.stop)
    if doubts:  # A doubtful gate may have left the multipath in, or cut the antenna's own response out.
        scatter = _from_scatter(frequency, sweeps, points, weights, distance)
        return Average(
            plain, levels, gate, doubts, residue + np.fmax(scatter, ripple), scatter, _noise(frequency, mean)
        )
    ripple += residue + variance_of_mean(levels, weights)
    return Average(plain, levels, gate, doubts, residue, ripple, _noise(frequency, mean))
