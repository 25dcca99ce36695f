"""Candidates for new paths: a beamformer's search of direction, distance and delay, then a focus on each peak."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from arraylab.basics.aliases import Floats
from arraylab.basics.numerics import single_phasor
from arraylab.basics.units import direction
from arraylab.chamber.multipath.joint_fit import joint_fit
from arraylab.chamber.multipath.signal_model import (
    COLUMNS,
    CURVATURE,
    GAIN,
    GRADIENT,
    LENGTH,
    PHASE,
    PHI,
    TILT,
    UNIT,
    Model,
    energy,
    over_positions,
)
from arraylab.chamber.scan import Samples, extra_length

#: A peak of the coarse search: its energy, θ and φ in radians, and path length.
Peak = tuple[float, float, float, float]
#: Noise alone exceeds this many times its mean power in one cell of 10¹², and a search has about 10⁸ cells.
DETECTION_THRESHOLD = 28.0
#: The most cells (θ × distance × φ × frequency) in one coarse search, unless that leaves too few frequencies.
_CELLS, _FEWEST_FREQUENCIES = 4e6, 32
#: One search takes the peaks within this share (−13 dB) of the highest. Lower ones may be its sidelobes.
_DYNAMIC_RANGE = 0.05
#: A search looks at this many peaks, and ends after so many that were no path, or so many that were.
_PEAKS, _MISSES, _BATCH = 30, 3, 6
#: The share of its power that a wave keeps, at the least, between the points of the coarse grid.
_STRADDLE = 0.25
#: The phase error in radians from one point of a grid to the next, and the positions that a focus uses.
_GRID_STEP, _FOCUS_POSITIONS = 1.5, 400
#: The splits of the direct path that are tried: the rms phase between the two fronts, and their gap in delay cells.
_SPLIT_FRONTS, _SPLIT_CELLS = np.array([-1.0, -0.6, -0.3, 0.3, 0.6, 1.0]), np.linspace(0.1, 1.2, 12)


def _curvatures(model: Model, k: float, sag: float) -> Floats:
    """Values of 1/distance, down to a distance of 1 m, for an aperture whose wavefront then sags by ±`sag` metres."""
    nearest = max(1.0, 2 * model.radius)
    count = int(np.ceil(k * sag / nearest / _GRID_STEP))
    return (np.arange(count) + 0.5) / count / nearest


def _grid(model: Model, band: slice) -> tuple[Floats, Floats, int]:
    """Polar angles above the horizon, curvatures and the number of azimuths that the frequencies in `band` need."""
    scan, top = model.scan, model.scan.k[band][-1]
    k, slab = (scan.k[band].mean() + top) / 2, np.ptp(scan.points[scan.slab, 2]) / 2
    fine = np.linspace(0, np.pi / 2, 500)
    phase = np.cumsum(k * np.hypot(model.radius * np.cos(fine), slab * np.sin(fine))) * fine[1]
    steps = max(6, int(phase[-1] / _GRID_STEP))
    theta = np.interp((np.arange(steps) + 0.5) / steps * phase[-1], phase, fine)
    return theta, _curvatures(model, k, model.radius**2 / 4), fft.next_fast_len(int(2.2 * top * abs(model.radius)) + 16)


def _bands(model: Model) -> list[slice]:
    """The whole band, or if that is too much work its lower and its upper end, since a reflector may favour either."""

    def affordable(band: slice) -> bool:
        theta, curvatures, azimuths = _grid(model, band)
        return 2 * theta.size * curvatures.size * azimuths * model.scan.k[band].size <= _CELLS

    size = model.scan.k.size
    if size <= _FEWEST_FREQUENCIES or affordable(slice(None)):
        return [slice(None)]
    counts = np.geomspace(size, _FEWEST_FREQUENCIES, 20).astype(int)
    ends = [slice(count) for count in counts], [slice(-count, None) for count in counts]
    return [next(filter(affordable, bands), bands[-1]) for bands in ends]


def _peaks(model: Model, residual: Samples, band: slice) -> list[Peak]:
    """The highest peaks of the middle rings' beam over direction, distance and delay.

    Each ring is a circular convolution in azimuth, so one FFT gives all azimuths and another all delays.
    """
    scan = replace(model.scan, samples=residual[:, band], frequency=model.scan.frequency[band])
    theta, curvatures, size = _grid(model, band)
    rows, phi = np.flatnonzero(model.scan.slab), np.arange(size) * 2 * np.pi / size
    heights, modes = scan.modes(rows, fft.fftfreq(size, 1 / size))
    taper = np.sqrt(scan.window)
    modes *= (taper * model.response[band].conj() / rows.size).astype(np.complex64)
    circle, lengths = model.radius * direction(90, np.degrees(phi)), scan.profile(modes[0, 0], 1.25)[0]
    best, polars = np.zeros((2, size, lengths.size), np.float32)
    for upper in theta:
        extra = extra_length(circle, direction(np.degrees(upper), 0), curvatures)
        fronts = scan.lag(extra - extra.mean(axis=1, keepdims=True))
        for polar in (np.pi - upper, upper)[: heights.size]:
            if polar != upper or model.probe.theta.size > 1:
                pattern = model.probe.at(polar, phi)
                gain = over_positions(pattern, pattern).real / size * np.abs(model.response) ** 2
                kernels = fft.fft(fronts * pattern[:, band], axis=1, norm="forward").conj()
                kernels *= np.float32(np.sqrt(gain.sum() * scan.ring.size) / (gain[band] @ taper + 1e-30))
            line = np.einsum("zf,zmf->mf", scan.lag((heights - heights.mean()) * np.cos(polar)), modes)
            beams = fft.ifft(kernels * line, axis=1, norm="forward", overwrite_x=True)
            beam = np.abs(scan.profile(beams, 1.25)[1]).max(axis=0)
            np.copyto(polars, polar, where=beam > best)
            np.maximum(best, beam, out=best)
    tops = np.argwhere(best == ndimage.maximum_filter(best, (5, 3), mode="wrap"))
    tops = tops[np.argsort(-best[*tops.T])[:_PEAKS]]
    return [(float(best[i, j]) ** 2, float(polars[i, j]), phi[i], lengths[j]) for i, j in tops]


def _focus(model: Model, residual: Samples, polar: float, azimuth: float, length: float) -> Floats:
    """The path near a peak that matches best, by back-projection over the whole height.

    Every polar angle with a like sine is tried, since the middle rings confuse up with down and have grating lobes.
    """
    scan, k = model.scan, model.scan.k.mean()
    rows = np.random.default_rng(0).permutation(scan.ring.size)[:_FOCUS_POSITIONS]
    part = replace(model, scan=scan.take(rows))
    steps = int(np.pi * k * np.hypot(model.radius, scan.height / 2) / _GRID_STEP) + 8
    theta = (np.arange(steps) + 0.5) * np.pi / steps
    theta = theta[np.abs(np.sin(theta) - np.sin(polar)) * k * model.radius < 2 * np.pi]
    tilts = theta if scan.height else np.sin(theta[theta < np.pi / 2 + 1e-9])
    curvatures = _curvatures(model, 1.5 * k, max(model.radius**2 / 4, scan.height**2 / 16))
    phi = azimuth + np.array([-0.5, 0, 0.5]) / max(k * model.radius, 2)
    paths = np.zeros((tilts.size * phi.size * curvatures.size, COLUMNS))
    paths[:, [TILT, PHI, CURVATURE]] = np.stack(np.meshgrid(tilts, phi, curvatures), axis=-1).reshape(-1, 3)
    circle = model.radius * direction(90, np.arange(8) * 45) + [0, 0, scan.points[scan.slab, 2].mean()]
    centred = extra_length(circle, model.toward(paths), paths[:, CURVATURE]).mean(axis=1)
    fronts = (part.distances(paths) - centred[:, None]).astype(np.float32)

    step, shifts = scan.cell / 6, (-2, 0, 2)
    offsets = np.arange(-(half := int(np.abs(fronts).max() / step) + 5), half + 1) * step
    matched = model.response.conj()[:, None] * np.exp(1j * np.outer(scan.k - k, length + offsets))
    envelopes = (residual[rows] * model.probe.at(polar, part.scan.turn - azimuth).conj()) @ matched.astype(np.complex64)
    index = np.rint(fronts / step).astype(np.intp) + half + offsets.size * np.arange(rows.size)
    carrier = single_phasor(fronts * np.float32(k))
    beam = np.abs([np.einsum("cp,cp->c", envelopes.take(index + shift), carrier) for shift in shifts])
    shift, i = np.unravel_index(beam.argmax(), beam.shape)
    paths[i, LENGTH] = length + shifts[shift] * step - centred[i]
    return paths[i]


def _cancel(model: Model, residual: Samples, peaks: list[Peak], least: float, most: int) -> list[Floats]:
    """The paths at `peaks`, each fitted and subtracted before the next: successive interference cancellation."""
    found: list[Floats] = []
    misses = 0
    for rough, *place in peaks:
        if rough < max(_DYNAMIC_RANGE * peaks[0][0], _STRADDLE * least) or misses == _MISSES or len(found) == most:
            break
        path = _focus(model, residual, *place)
        wave = model.with_paths(path).specular()
        amplitude = np.vdot(wave, residual) / (energy(wave) + 1e-30)
        power = abs(amplitude) ** 2 * energy(wave)
        if found and power < _STRADDLE * rough:  # It was the sidelobe of a path that has been subtracted.
            continue
        if power > _STRADDLE * least:
            path[[GAIN, PHASE]] = np.log(abs(amplitude)), np.angle(amplitude)
            fit = joint_fit(model.with_paths(path), residual, shared=False)
            power, scatter = energy(fit.waves[0]), np.linalg.norm(np.vecdot(fit.waves[0], fit.residual).astype(complex))
            if power > max(least, np.sqrt(DETECTION_THRESHOLD) * scatter):
                found.append(fit.model.paths[0])
                residual = fit.residual
                continue
        misses += 1
    return found


def split_direct(model: Model, residual: Samples) -> Model:
    """The model whose direct path is split into the two, one above the other, that best explain the rings' sums.

    H takes up the sum of two such paths, and what they leave looks like neither. So the beamformer cannot find them.
    """
    scan, direct = model.scan, model.paths[0] * (np.arange(COLUMNS) < GRADIENT.start)
    received = residual + model.with_paths(model.paths[0]).specular()
    wave, rings = (
        replace(model.with_paths(direct), response=np.ones(scan.k.size, complex)).specular(),
        np.unique(scan.ring),
    )
    member, k = (scan.ring == rings[:, None]).astype(np.float32), scan.k
    sums, weights = member @ (received * wave.conj()), member @ np.abs(wave) ** 2
    z, best = scan.heights[rings, None], (-np.inf, 0.0, 0.0, 0.0)
    phases = np.arange(8) * np.pi / 4
    for turn, length in itertools.product(_SPLIT_FRONTS / (k.mean() * z.std()), _SPLIT_CELLS * scan.cell):
        half = np.exp(0.5j * k * z * turn * np.sin(direct[TILT]))
        pair = half + np.exp(1j * (phases[:, None, None] - (k - k.mean()) * length)) / half
        match = np.sum(np.abs(np.sum(pair.conj() * sums, 1)) ** 2 / (np.sum(np.abs(pair) ** 2 * weights, 1) + 1e-30), 1)
        best = max(best, (match.max(), turn, length, phases[match.argmax()]))
    _, turn, length, phase = best
    later = direct + turn / 2 * UNIT[TILT] + length * UNIT[LENGTH] + phase * UNIT[PHASE]
    return model.with_paths([direct - turn / 2 * UNIT[TILT], *model.paths[1:], later])


def detect(model: Model, residual: Samples, least: float, most: int) -> tuple[list[Floats], float]:
    """Up to `most` candidate paths in `residual` with more energy than `least`, and the highest peak's energy.

    A candidate must stand out from the scatter of its own matched filter over the positions.
    """
    least, highest = max(least, DETECTION_THRESHOLD * energy(residual) / residual.size), 0.0
    for band in _bands(model):
        peaks = _peaks(model, residual, band)
        highest = max(highest, peaks[0][0])
        if found := _cancel(model, residual, peaks, least, min(most, _BATCH)):
            break
    return found, highest
