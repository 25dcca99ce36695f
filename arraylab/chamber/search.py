"""Where the strongest waves left in a scan come from: a coarse search of all space, then a focus on each peak."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from arraylab.basics.aliases import Floats
from arraylab.basics.numerics import single_phasor
from arraylab.chamber.scan import Scan, extra_length
from arraylab.chamber.wavefront import Wave, unit_vectors

#: The most cells (θ × distance × φ × frequency) in one coarse search; above it the top of the band is left out.
_CELLS = 4e7
_PEAKS = 40


def slab(scan: Scan) -> NDArray[np.bool_]:
    """The positions in the middle rings, over which a wavefront is a ring's times a line's."""
    height = scan.points[:, 2]
    return np.abs(height - height[np.abs(height).argmin()]) <= min(0.2, 12 / scan.k.mean())


def _curvatures(scan: Scan, k: float, sag: float) -> Floats:
    """Values of 1/distance for an aperture whose wavefront sags by ±`sag` metres at a distance of one metre."""
    nearest = max(1.0, 2 * scan.radius)
    count = int(np.ceil(k * sag / nearest / 1.3))
    return (np.arange(count) + 0.5) / count / nearest


def _grid(scan: Scan, count: int) -> tuple[Floats, Floats, int]:
    """Polar angles above the horizon, curvatures and the number of azimuths for the lowest `count` frequencies."""
    k = (scan.k[:count].mean() + scan.k[count - 1]) / 2
    fine = np.linspace(0, np.pi / 2, 500)
    phase = np.cumsum(k * np.hypot(scan.radius * np.cos(fine), 0.2 * np.sin(fine))) * fine[1]
    steps = max(6, int(phase[-1] / 1.7))
    theta = np.interp((np.arange(steps) + 0.5) / steps * phase[-1], phase, fine)
    azimuths = fft.next_fast_len(int(2.2 * scan.k[count - 1] * scan.radius) + 16)
    return theta, _curvatures(scan, k, scan.radius**2 / 4), azimuths


def peaks(scan: Scan, response: NDArray[Any]) -> list[tuple[float, Wave]]:
    """The power and the rough geometry of the peaks of the slab's beam over direction, distance and delay, by power.

    Each ring is a circular convolution in azimuth, so one FFT gives all azimuths and another all delays.
    """
    count = scan.k.size
    theta, curvatures, size = _grid(scan, count)
    while count > 32 and 2 * theta.size * curvatures.size * size * count > _CELLS:
        count = int(0.9 * count)
        theta, curvatures, size = _grid(scan, count)
    rows = np.flatnonzero(slab(scan))
    heights, modes = scan.modes(rows, fft.fftfreq(size, 1 / size))
    taper = np.hanning(count + 2)[1:-1] ** 0.5 * response[:count].conj()
    modes = modes[..., :count] * (taper / (np.abs(taper * response[:count]).sum() * rows.size)).astype(np.complex64)
    phi = np.arange(size) * 2 * np.pi / size
    circle = scan.radius * unit_vectors(np.pi / 2, phi)
    lengths = scan.profile(modes[0, 0], 1.25)[0]
    best, tilts = np.zeros((2, size, lengths.size), np.float32)
    for polar in theta:
        fronts = extra_length(circle, unit_vectors(polar, 0), curvatures)
        kernels = fft.fft(scan.lag(fronts.mean(axis=1, keepdims=True) - fronts)[..., :count], axis=1, norm="forward")
        for tilt in (polar, np.pi - polar)[: heights.size]:
            line = np.einsum("zf,zmf->mf", scan.lag((heights - heights.mean()) * np.cos(tilt))[:, :count], modes)
            beams = fft.ifft(kernels * line, axis=1, norm="forward", overwrite_x=True)
            beam = np.abs(scan.profile(beams, 1.25)[1]).max(axis=0)
            np.copyto(tilts, tilt, where=beam > best)
            np.maximum(best, beam, out=best)
    tops = np.argwhere(best == ndimage.maximum_filter(best, (5, 3), mode="wrap"))
    tops = tops[np.argsort(-best[*tops.T])[:_PEAKS]]
    return [(float(best[i, j]) ** 2, Wave(float(tilts[i, j]), phi[i], 0, lengths[j])) for i, j in tops]


def focus(scan: Scan, peak: Wave, response: NDArray[Any]) -> tuple[float, Wave]:
    """The power and the geometry of the best wavefront near a peak, by back-projection over the whole height.

    Every polar angle is tried, since a thin slab confuses up with down and has grating lobes.
    """
    part = scan.take(np.random.default_rng(0).permutation(scan.ring.size)[:400])
    k = scan.k.mean()
    reach = np.hypot(scan.radius, scan.height / 2)
    steps = int(np.pi * k * reach / 1.2) + 8
    theta = (np.arange(steps) + 0.5) * np.pi / steps
    theta = theta[np.abs(np.sin(theta) - np.sin(peak.theta)) * k * scan.radius < 6]
    curvatures = _curvatures(scan, 1.5 * k, max(scan.radius**2 / 4, scan.height**2 / 16))
    phi = peak.phi + np.array([-0.5, 0, 0.5]) / (k * scan.radius)
    grid = [axis.ravel() for axis in np.meshgrid(theta, phi, curvatures)]
    toward = unit_vectors(grid[0], grid[1])
    middle = scan.points[slab(scan), 2].mean()
    circle = scan.radius * unit_vectors(np.pi / 2, np.arange(8) * np.pi / 4) + [0, 0, middle]
    centred = extra_length(circle, toward, grid[2]).mean(axis=1)
    fronts = (extra_length(part.points, toward, grid[2]) - centred[:, None]).astype(np.float32)

    step = scan.cell / 6
    offsets = np.arange(-(half := int(np.abs(fronts).max() / step) + 5), half + 1) * step
    matched = response.conj() * np.exp(1j * scan.k * peak.length) / np.sum(np.abs(response) ** 2)
    envelopes = part.samples @ (matched[:, None] * single_phasor(np.outer(scan.k - k, offsets))).astype(np.complex64)
    index = np.rint(fronts / step).astype(np.intp) + half + offsets.size * np.arange(part.ring.size)
    carrier = single_phasor(fronts * np.float32(k))
    shifts = (-2, 0, 2)
    beam = np.abs([np.einsum("cp,cp->c", envelopes.take(index + shift), carrier) for shift in shifts]) / part.ring.size
    shift, i = np.unravel_index(beam.argmax(), beam.shape)
    length = peak.length + shifts[shift] * step - centred[i]
    return float(beam.max()) ** 2, Wave(grid[0][i], grid[1][i], grid[2][i], length)
