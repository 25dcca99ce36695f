"""The model of one path across a scan, and its least-squares fit.

A path is exp(−jk·Δd(p)) · Σᵢ gᵢ(p)·aᵢ(f). Δd is the exact spherical wavefront. The first term is a real gain, smooth
over the cylinder (1/d and the antennas' patterns), times a smooth spectrum. The others take up what is left of a strong
path in smooth complex gains, such as a pattern that changes with frequency.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from arraylab.basics.aliases import Floats
from arraylab.chamber.scan import Samples, Scan, extra_length

#: Noise alone exceeds this many times its mean power in one cell of 10¹², and a search has about 10⁸.
NOISE_MARGIN = 28


def unit_vectors(theta: Any, phi: Any) -> Floats:
    """Unit vectors (..., 3) for angles in radians."""
    return np.stack(np.broadcast_arrays(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)), -1)


@dataclass(eq=False)
class Wave:
    """One path: its direction in radians, 1/distance of its wavefront, and its length up to a constant.

    `gate` is how far the path's own impulse response may spread, in metres, and `echoes` are the lengths at which it
    comes again. `gains` (position, term) and `spectra` (term, frequency) are the part of the scan now ascribed to it;
    the first gain has a mean magnitude of one. `raw` is the first spectrum before smoothing.
    """

    theta: float
    phi: float
    curvature: float
    length: float
    gate: float = 0.0
    echoes: tuple[float, ...] = ()
    strong: bool = False
    gains: Samples = field(default_factory=lambda: np.zeros((1, 1), np.complex64))
    spectra: Samples = field(default_factory=lambda: np.zeros((1, 1), np.complex64))
    raw: Samples = field(default_factory=lambda: np.zeros(1, np.complex64))

    @property
    def toward(self) -> Floats:
        """The unit vector toward the source."""
        return unit_vectors(self.theta, self.phi)

    @property
    def power(self) -> float:
        """The mean power over the band."""
        return float(np.mean(np.abs(self.spectra[0]) ** 2))

    def lengths(self, scan: Scan) -> Floats:
        """Δd at each position."""
        return extra_length(scan.points, self.toward, self.curvature)

    def spreading(self, scan: Scan) -> Floats:
        """The 1/d law at each position, relative to the centre."""
        return 1 / np.maximum(1 + self.curvature * self.lengths(scan), 0.1)


def _span(columns: NDArray[Any]) -> NDArray[Any]:
    """An orthonormal basis of the columns."""
    values, vectors = np.linalg.eigh(columns.conj().T @ columns)
    kept = values > 1e-9 * values[-1]
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]))


def gain_functions(scan: Scan, wave: Wave) -> Floats:
    """Smooth functions over the cylinder: more of them for a strong path, and few on a small scan."""
    harmonics = min(4 if wave.strong else 2, scan.azimuths.size // 8, int(scan.k.mean() * scan.radius / 3))
    degree = min(4 if wave.strong else 2, scan.heights.size - 1, int(scan.k.mean() * scan.height / 4))
    around = np.outer(scan.azimuths, np.arange(1, harmonics + 1))
    around = np.column_stack([np.ones_like(scan.azimuths), np.cos(around), np.sin(around)])
    along = legvander(2 * scan.heights / (scan.height or 1), degree)
    products = (around[scan.spoke, :, None] * along[scan.ring, None, :]).reshape(scan.ring.size, -1)
    return products * wave.spreading(scan)[:, None]


def spread_gains(part: Scan, whole: Scan, wave: Wave) -> Samples:
    """The wave's gains, which were fitted on `part` of a scan, at all positions of the `whole`."""
    coefficients = np.linalg.lstsq(gain_functions(part, wave), wave.gains, rcond=1e-5)[0]
    return (gain_functions(whole, wave) @ coefficients).astype(np.complex64)


def _band_polynomials(scan: Scan, degree: int) -> Floats:
    return legvander(2 * (scan.k - scan.k[0]) / np.ptp(scan.k) - 1, degree)


def _degree(scan: Scan, wave: Wave) -> int:
    """The degree of the polynomial that fills the wave's gate."""
    degree = int(np.pi * wave.gate / scan.cell) + min(3, 1 + int(3 * np.ptp(scan.k) / scan.k.mean()))
    return min(degree, scan.k.size // 2)


def detailed_spectrum(scan: Scan, wave: Wave, response: NDArray[Any]) -> NDArray[Any]:
    """The wave's spectrum with those finer terms that stand out from noise. The search does without them."""
    carrier = response * np.exp(-1j * scan.k * wave.length)
    shapes = _band_polynomials(scan, min(_degree(scan, wave) + 4, scan.k.size // 2))
    basis = np.linalg.qr(carrier[:, None] * shapes)[0]
    left = wave.raw - wave.spectra[0]
    terms = basis.conj().T @ left
    noise = np.mean(np.abs(left - basis @ terms) ** 2)
    return wave.spectra[0] + basis @ (terms * (np.abs(terms) ** 2 > NOISE_MARGIN * noise))


def smooth_spectrum(scan: Scan, wave: Wave, raw: NDArray[Any], response: NDArray[Any]) -> NDArray[Any]:
    """`raw` as `response` times a delay times a polynomial that fills the wave's gate. Centres `wave.length` on it."""
    carrier = response * np.exp(-1j * scan.k * wave.length)
    shapes = _band_polynomials(scan, _degree(scan, wave))
    basis = _span(carrier[:, None] * shapes)
    spectrum = basis @ (basis.conj().T @ raw)
    slow = spectrum * carrier.conj()
    if wave.echoes:
        copies = [(response * np.exp(-1j * scan.k * length))[:, None] * shapes for length in wave.echoes]
        basis = _span(np.hstack([basis * np.sqrt(scan.k.size), *copies]))
        spectrum = basis @ (basis.conj().T @ raw)
    steps = slow[1:] * slow[:-1].conj()
    wave.length -= float(np.sum(np.abs(steps) * np.angle(steps)) / (np.abs(steps) @ np.diff(scan.k) + 1e-300))
    return spectrum


def front_slopes(scan: Scan, wave: Wave) -> Floats:
    """How Δd changes with tilt, φ, curvature and length, over (position, 4)."""
    now, here = _unknowns(scan, wave), wave.lengths(scan)
    slopes = [(here - Wave(*_geometry(scan, now - 1e-6 * e), 0).lengths(scan)) / 1e-6 for e in np.eye(3)]
    return np.column_stack([*slopes, np.ones_like(here)])


def _unknowns(scan: Scan, wave: Wave) -> Floats:
    """Tilt, φ and curvature. The tilt is θ, or sin θ for one ring, which senses nothing else."""
    return np.array([wave.theta if scan.height else np.sin(wave.theta), wave.phi, wave.curvature])


def _geometry(scan: Scan, unknowns: Floats) -> tuple[float, float, float]:
    tilt, phi, curvature = unknowns
    return tilt if scan.height else np.arcsin(np.clip(tilt, -1, 1)), phi, curvature


def _step(scan: Scan, jacobian: Floats, aligned: Samples, gain: Floats, spectrum: NDArray[Any]) -> Floats:
    """The Gauss-Newton step that flattens the phase of `aligned`, cut to half a radian rms."""
    slope = (aligned @ (scan.k * spectrum.conj()).astype(np.complex64)).imag
    error = -slope / (np.sum(np.abs(scan.k * spectrum) ** 2) + 1e-300)
    step = np.linalg.lstsq(jacobian * gain[:, None], error, rcond=1e-5)[0]
    return step / max(1.0, 2 * scan.k.mean() * np.std(jacobian @ step), 5 * np.abs(step[:3]).max())


def move(scan: Scan, wave: Wave, step: Floats) -> None:
    """Add the first three of `step` to the wave's tilt, φ and curvature, in place."""
    wave.theta, wave.phi, curvature = _geometry(scan, _unknowns(scan, wave) + step[:3])
    wave.curvature = float(np.clip(curvature, 0, 0.9 / scan.radius))


def fit_radius(scan: Scan, wave: Wave) -> Scan:
    """The scan with the radius that best suits a fitted wave, which is refitted too. It shares the samples.

    A probe's phase centre is seldom known to the millimetre. The ring senses radius·sin θ and the height cos θ.
    """
    for _ in range(8):
        swell = (wave.lengths(replace(scan, radius=scan.radius + 1e-6)) - wave.lengths(scan)) / 1e-6
        jacobian = np.column_stack([front_slopes(scan, wave), swell])
        step = _step(scan, jacobian, align(scan, wave), wave.gains[:, 0].real.astype(float), wave.spectra[0])
        scan = replace(scan, radius=scan.radius + step[-1])
        move(scan, wave, step)
        fit(scan, wave, np.ones(scan.k.size), steps=0)
        if abs(step[-1]) < 2e-4:
            break
    return scan


def align(scan: Scan, wave: Wave) -> Samples:
    """The scan's samples with the wave's front made flat."""
    aligned = scan.lag(-wave.lengths(scan))
    aligned *= scan.samples
    return aligned


def _explain(scan: Scan, wave: Wave, aligned: Samples, gain: Floats, response: NDArray[Any]) -> None:
    """Fit the wave's gains and spectra to `aligned`."""
    raw = gain.astype(np.complex64) @ aligned / (gain @ gain)
    spectrum = smooth_spectrum(scan, wave, raw, response)
    shapes = np.linalg.qr(spectrum[:, None] * _band_polynomials(scan, min(2, scan.k.size // 8)))[0].T
    size = np.vdot(shapes[0], spectrum) + 1e-30
    basis = _span(gain_functions(scan, wave))
    outputs = (aligned @ shapes.conj().T.astype(np.complex64)).astype(complex)
    smooth = (basis @ (basis.T @ outputs.view(float))).view(complex)
    gain = (smooth[:, 0] / size).real
    mean = np.mean(np.abs(gain) / wave.spreading(scan)) + 1e-30
    gains, spectra, wave.raw = [gain / mean], [spectrum * mean], raw * mean
    if wave.strong:
        smooth[:, 0] -= gain * size
        gains, spectra = [*gains, *smooth.T], [*spectra, *shapes]
    wave.gains, wave.spectra = np.array(gains, np.complex64).T, np.array(spectra, np.complex64)


def subtract(scan: Scan, wave: Wave, sign: int = 1) -> None:
    """Take the wave out of the scan's samples, in place, or put it back with ``sign=-1``."""
    model = scan.lag(wave.lengths(scan))
    model *= (sign * wave.gains) @ wave.spectra
    scan.samples[...] -= model


def fit(scan: Scan, wave: Wave, response: NDArray[Any], steps: int = 1) -> None:
    """Fit the wave, in place, to samples that hold it. `response` is the spectrum that all paths share."""
    known = len(wave.gains) == scan.ring.size
    gain = wave.gains[:, 0].real.astype(float) if known else wave.spreading(scan)
    spectrum = wave.spectra[0]
    aligned = align(scan, wave)
    for _ in range(steps):
        if not known:
            spectrum = smooth_spectrum(scan, wave, gain.astype(np.complex64) @ aligned / (gain @ gain), response)
        move(scan, wave, _step(scan, front_slopes(scan, wave), aligned, gain, spectrum))
        del aligned
        aligned = align(scan, wave)
    _explain(scan, wave, aligned, gain, response)


def doubt(scan: Scan, wave: Wave, response: NDArray[Any]) -> tuple[float, float]:
    """The power that noise, and that repeating errors, could lend a wave that has been subtracted, over its own.

    What is left at the wave's delay is summed by position, by ring and by turntable angle, since a positioner's
    errors may repeat along either. A true path stands out from the scatter of each of these sums.
    """
    carrier = response * np.exp(-1j * scan.k * wave.length)
    carrier /= np.linalg.norm(carrier)
    gain = wave.gains[:, 0].real
    left = gain * (align(scan, wave) @ carrier.conj().astype(np.complex64))
    signal = np.abs(np.vdot(carrier, wave.spectra[0]) * (gain @ gain)) ** 2
    noise = max(np.sum(np.abs(left) ** 2), mean_power(scan) * (gain @ gain))
    repeated = max(
        np.sum(np.bincount(group, left.real) ** 2 + np.bincount(group, left.imag) ** 2)
        for group in (scan.ring, scan.spoke)
    )
    return float(noise / (signal + 1e-30)), float(repeated / (signal + 1e-30))


def is_real(scan: Scan, wave: Wave, response: NDArray[Any], *, first: bool = False) -> bool:
    """Whether a wave that has been subtracted is more than chance would give somewhere in the search.

    The `first` wave is no stronger one's error. If it explains more than it leaves, it passes: what it leaves may well
    be a second wave, which differs from ring to ring as an error would.
    """
    if first and wave.power > mean_power(scan):
        return True
    noise, repeated = doubt(scan, wave, response)
    return NOISE_MARGIN * noise < 1 and 12 * repeated < 1


def curvature_error(scan: Scan, wave: Wave, response: NDArray[Any]) -> float:
    """The standard error of the wave's curvature, in 1/m."""
    jacobian = front_slopes(scan, wave)
    spread = np.linalg.pinv(jacobian.T @ jacobian / len(jacobian), rcond=1e-12)[2, 2]
    return float(np.sqrt(spread * max(doubt(scan, wave, response)) / 2) / scan.k.mean())


def mean_power(scan: Scan) -> float:
    """The mean power of the samples."""
    pairs = scan.samples.view(np.float32)
    return float(np.einsum("ij,ij->i", pairs, pairs).sum(dtype=float) / scan.samples.size)
