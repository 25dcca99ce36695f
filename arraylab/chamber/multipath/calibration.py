"""Self-calibration on the direct path, which is strong and comes from a known place.

It shows the table's angle zero, the probe's radius, pattern and ringing, and the drift of each sweep.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, optimize

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.units import direction
from arraylab.chamber.multipath.probe import HIGHEST_MODE, Probe
from arraylab.chamber.multipath.signal_model import BENCH, LENGTH, PHI, TILT, UNIT, Model, SmoothGains, gate_functions
from arraylab.chamber.scan import Samples, Scan, extra_length, first_arrival

#: How far the radius may be from the stated one, as a share of it, and the direct path's θ in radians.
_RADIUS_RANGE, _THETA_RANGE = 0.3, np.radians(12)
#: The angle zero is likeliest within this many radians. A wave from elsewhere must be twice as strong to be taken.
_LIKELY_ZERO = np.radians(20)
#: The coarse searches use about this many frequencies.
_FREQUENCIES = 48
#: The longest ringing that is ascribed to the probe's pattern, in metres of path (5 ns).
_LONGEST_RINGING = 1.5
#: Ringing has died at this share of the peak's power (−35 dB), and a rise by this factor (6 dB) is an echo.
_RINGING_FLOOR, _ECHO_RISE = 3e-4, 4.0
#: An echo that the model still lacks leaks into H, which lends the direct path a skirt of this share of its power.
_ECHO_SKIRT = 0.03
#: The delay cells by which the Hann window alone widens an impulse response.
WINDOW_CELLS = 1.5
#: A sweep or a ring is bad if its complex gain is this far from its neighbours', and five times farther than is usual.
_BAD_GAIN, _BAD_RATIO = 0.5, 5.0
#: A sweep or a frequency in which the direct path has this share of its mean power counts half.
_WEAK = 0.1


def ring_spectrum(scan: Scan, source: Floats, probe: Probe) -> tuple[float, float, float]:
    """The power, azimuth and radius of the best match to a wave with the elevation and distance of `source`.

    Each frequency counts on its own. An unknown pattern may be any mix of the modes −1, 0 and 1.
    """
    some = slice(None, None, 1 + scan.k.size // _FREQUENCIES)
    distance, k, rows = np.linalg.norm(source), scan.k[some], np.flatnonzero(scan.slab)
    theta = np.arccos(source[2] / distance)
    size = fft.next_fast_len(int(4 * k[-1] * scan.radius) + 64)
    turn = np.arange(size) * 2 * np.pi / size
    heights, modes = scan.modes(rows, fft.fftfreq(size, 1 / size))
    toward = direction(np.degrees(theta), 0)
    line = scan.lag(-extra_length(np.outer(heights, [0, 0, 1]), toward, 1 / distance))
    modes = np.einsum("zf,zmf->mf", line[:, some], modes[..., some]) / rows.size
    patterns = (
        probe.at(theta, turn)[None, :, some] if probe.measured else np.exp(1j * np.outer([-1, 0, 1], turn))[..., None]
    )
    errors = np.linspace(-_RADIUS_RANGE, _RADIUS_RANGE, 2 * int(_RADIUS_RANGE * scan.radius * k[-1]) + 5)
    power = []
    for radius in scan.radius * (1 + errors):
        front = extra_length(radius * direction(90, np.degrees(turn)), toward, 1 / distance)
        kernels = fft.fft(patterns * np.exp(-1j * np.outer(front, k)), axis=1)
        power.append(np.mean(np.sum(np.abs(fft.ifft(modes * kernels.conj(), axis=1)) ** 2, axis=0), axis=1))
    near = np.cos(turn - np.arctan2(source[1], source[0])) > np.cos(_LIKELY_ZERO)
    score = np.array(power) * np.exp(-((errors[:, None] / _RADIUS_RANGE) ** 2)) * np.where(near, 1, 0.5)
    i, j = np.unravel_index(score.argmax(), score.shape)
    return float(power[i][j]), turn[j], float(scan.radius * (1 + errors[i]))


def locate_direct_path(scan: Scan, source: Floats, error: float, probe: Probe) -> Model:
    """A first model, of the direct path alone: the first strong arrival with about the elevation of `source`."""
    distance = np.linalg.norm(source)
    theta = np.arccos(source[2] / distance)

    def guess(data: Scan) -> Model:
        _, phi, radius = ring_spectrum(data, source, probe)
        path = [np.array([theta if scan.height else np.sin(theta), phi, 1 / distance]) @ UNIT[:3]]
        bench = np.eye(len(BENCH))[0] * (radius - scan.radius)
        return Model(scan, np.array(path), bench, np.ones(scan.k.size, complex), probe, scan.cell / 2, source, error)

    front = guess(scan).fronts()[0]
    aligned = scan.samples * front.conj()
    lengths, profile = _delay_profile(scan, _by_angle(scan, aligned * scan.slab[:, None]))
    arrival = np.exp(-1j * scan.k * lengths[first_arrival(np.sqrt(profile))])
    gate = (gate_functions(scan, scan.cell + _RADIUS_RANGE * scan.radius) * arrival[:, None]).astype(np.complex64)
    gated = replace(scan, samples=aligned @ gate.conj() @ gate.T * front)
    model = guess(gated)

    if scan.height:
        offsets = np.linspace(-_THETA_RANGE, _THETA_RANGE, 2 * int(_THETA_RANGE * scan.k[-1] * scan.height / 2) + 9)
        tilted = [model.with_paths(model.paths + offset * UNIT[TILT]) for offset in offsets]
        rings = SmoothGains.over(scan, 2, 0).basis.conj().T
        power = [np.linalg.norm(rings @ (gated.samples * trial.fronts()[0].conj())) ** 2 for trial in tilted]
        model = tilted[np.argmax(power * np.exp(-0.5 * (offsets / _THETA_RANGE) ** 2))]

    cut = _by_angle(scan, scan.samples * model.fronts()[0].conj())
    response = np.linalg.svd(cut @ gate.conj(), full_matrices=False)[0][:, 0].conj() @ cut
    response *= np.sqrt(np.mean(np.abs(scan.samples) ** 2) / np.mean(np.abs(response) ** 2))
    return fit_probe(replace(model, response=response.astype(complex)), scan.samples)


def _by_angle(scan: Scan, samples: Samples) -> Samples:
    """The sum over the rings, over (turntable angle, frequency)."""
    return (scan.spoke == np.unique(scan.spoke)[:, None]).astype(np.float32) @ samples


def _delay_profile(scan: Scan, spectra: Samples) -> tuple[Floats, Floats]:
    """Path lengths, and the power delay profile of `spectra` under a Hann window."""
    lengths, impulses = scan.profile(spectra * scan.window, 4)
    return lengths, np.mean(np.abs(impulses) ** 2, axis=0)


def beside_direct(model: Model) -> NDArray[np.bool_]:
    """The paths that the probe receives as it does the direct one, and that its ringing overlaps."""
    close = np.abs(model.gap(model.paths[:, LENGTH])) < model.ringing + 2 * model.scan.cell
    return close & (np.cos(model.paths[:, PHI] - model.paths[0, PHI]) > np.cos(_LIKELY_ZERO))


def _ringing(scan: Scan, pattern: Samples) -> float:
    """The path length in which the impulse response of `pattern` dies away, or reaches the valley before an echo."""
    lengths, profile = _delay_profile(scan, _by_angle(scan, pattern))
    decay = profile[np.searchsorted(lengths, 0) :]
    lowest = np.minimum.accumulate(decay)
    echo = np.max((decay - lowest)[: decay.size // 2])
    ends = (decay < max(_RINGING_FLOOR * decay[0], _ECHO_SKIRT * echo, 2 * np.median(profile))) | (
        decay > _ECHO_RISE * lowest
    )
    valley = decay[: np.append(ends, True).argmax() + 1].argmin() * (lengths[1] - lengths[0])
    return max(min(valley - WINDOW_CELLS * scan.cell, _LONGEST_RINGING), scan.cell / 2)


def _learn_pattern(model: Model, residual: Samples) -> Model:
    """The model whose probe has gained the smooth part of what the direct path has left in `residual`."""
    scan, azimuth = model.scan, model.paths[0, PHI]
    direct = replace(model.with_paths(model.paths[beside_direct(model)]), probe=Probe.isotropic(scan.k.size))
    carrier = direct.specular()
    power = np.abs(carrier) ** 2
    over_band, over_scan = np.sqrt(power.mean(axis=0)) + 1e-20, power.mean(axis=1, keepdims=True) / power.mean()
    pattern = model.probe.at(0, scan.azimuths - azimuth)[scan.spoke]
    change = residual * carrier.conj() / (over_band * over_scan)
    ringing = _ringing(scan, pattern + change * over_band / (over_band**2 + _WEAK * np.mean(over_band**2)))
    smooth = gate_functions(scan, ringing)
    basis, triangle = np.linalg.qr(smooth * over_band[:, None])
    columns = (pattern * over_band + change) @ basis.astype(np.complex64)
    mean, gains = columns.mean(axis=0), SmoothGains.over(scan, HIGHEST_MODE, 0)
    modes = gains.to_modes @ gains.fit(columns - mean)
    orders = np.arange(len(modes)) - len(modes) // 2
    modes[orders == 0] += mean
    modes = (modes * np.exp(1j * orders * azimuth)[:, None]) @ (smooth @ np.linalg.inv(triangle)).T
    kept = np.abs(orders) <= np.abs(orders[modes.any(axis=1)]).max(initial=0)
    return replace(model, probe=Probe(modes[None, kept].astype(np.complex64)), ringing=ringing)


def phase_centre(model: Model, *, astigmatism: bool = False) -> Floats:
    """The outward and the sideways shift, and the astigmatism, in metres, that make the pattern's phase flattest.

    The pattern is squared first, so that the reversal of its sign from lobe to lobe does not count.
    """
    scan, some = model.scan, slice(None, None, 1 + 4 * model.scan.k.size // _FREQUENCIES)
    psi = scan.azimuths - model.paths[0, PHI]
    squares = (model.probe.at(model.theta(model.paths[0, TILT]), psi) * model.response)[:, some].astype(complex) ** 2
    squares /= np.abs(squares).sum()
    shapes, band = np.stack([np.cos(psi), np.sin(psi), np.cos(2 * psi)], axis=1), scan.k[some] / scan.k.mean()

    def roughness(phases: Floats) -> tuple[float, Floats]:
        turned = squares * np.exp(-1j * np.outer(shapes[:, : phases.size] @ phases, band))
        sums = turned.sum(axis=0)
        return -np.abs(sums).sum(), -(turned @ (band * np.exp(-1j * np.angle(sums)))).imag @ shapes[:, : phases.size]

    return optimize.minimize(roughness, np.zeros(2 + astigmatism), jac=True, method="BFGS", tol=1e-6).x / (
        2 * scan.k.mean()
    )


def fit_probe(model: Model, data: Samples) -> Model:
    """The model with the probe's pattern learnt from the direct path in `data`, about the probe's phase centre."""
    if model.probe.measured:
        return model
    model = _learn_pattern(model, data - model.specular())
    outward, sideways = phase_centre(model) / np.hypot(*model.toward(model.paths[0])[:2])
    paths = model.paths + UNIT[PHI] * np.arctan2(sideways, model.radius + outward)
    bench = model.bench + np.eye(len(BENCH))[0] * (np.hypot(sideways, model.radius + outward) - model.radius)
    model = replace(model, paths=paths, bench=bench)
    return _learn_pattern(model, data - model.specular())


def _sweep_gains(model: Model, residual: Samples) -> tuple[NDArray[Any], Complex, Floats]:
    """The complex gain of the direct path in each sweep's ring and in the sweep itself, and the latter's weight."""
    scan = model.scan
    direct = model.with_paths(model.paths[beside_direct(model)]).specular()
    power, match = np.abs(direct) ** 2 @ scan.window + 1e-30, (direct.conj() * residual) @ scan.window
    ring = (np.bincount(scan.ring, match.real) + 1j * np.bincount(scan.ring, match.imag))[scan.ring]
    return (
        1 + ring / np.bincount(scan.ring, power)[scan.ring],
        1 + match / power,
        power / (power + _WEAK * power.mean()),
    )


def bad_sweeps(model: Model) -> NDArray[np.bool_]:
    """The positions at which the direct path is missing or has jumped, alone or with their whole ring."""
    scan = model.scan
    ring, sweep, weight = _sweep_gains(model, scan.samples - model.specular())
    _, first, index = np.unique(scan.ring, return_index=True, return_inverse=True)
    usual = [ndimage.median_filter(part, 5, mode="mirror") for part in (ring[first].real, ring[first].imag)]
    jumps = np.abs(ring - (usual[0] + 1j * usual[1])[index]), weight * np.abs(sweep - ring)
    return np.any([jump > max(_BAD_GAIN, _BAD_RATIO * np.median(jump)) for jump in jumps], axis=0)


def sweep_drift(model: Model, residual: Samples) -> Complex:
    """The log of each sweep's gain at mid-band, less the smooth part, which is the bench's or the antennas'."""
    scan = model.scan
    ring, sweep, weight = _sweep_gains(model, residual)
    noise = (
        np.mean(np.abs(residual) ** 2) / np.mean(np.abs(model.specular()) ** 2) * 1.5 / scan.k.size
    )  # Hann: 1.5 bins
    drift = np.zeros(scan.ring.size, complex)
    for change, variance in (ring - 1, noise * scan.heights.size / scan.ring.size), (weight * (sweep - ring), noise):
        drift += change * max(1 - variance / (np.mean(np.abs(change) ** 2) + 1e-30), 0)
    drift = np.log(1 + drift / np.maximum(np.abs(drift) / _BAD_GAIN, 1))
    smooth = SmoothGains.over(scan, 2, 2).basis
    return drift - smooth @ (smooth.conj().T @ drift)


def without_drift(scan: Scan, drift: Complex) -> Samples:
    """The samples divided by each sweep's gain, whose phase grows with frequency as a cable's does."""
    return scan.samples * scan.lag(drift.imag / scan.k.mean()) * np.exp(-drift.real).astype(np.float32)[:, None]
