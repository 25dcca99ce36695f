"""The signal model of a cylindrical scan.

At the position p and the wavenumber k,

    S21(p, k) = g(p, k) · H(k) · Σₗ [aₗ(k) · P(φ − φₗ, k) / (1 + κₗ·dₗ(p)) + Dₗ(p, k)] · exp(−jk·dₗ(p)) + noise.

Path l is a spherical wave of curvature κₗ, which reaches p after dₗ(p) metres more than it needs to reach the centre.
Its amplitude aₗ has a level, a phase, a delay and a slope over frequency. All paths share the response H of cables and
antennas, the probe's pattern P, the mechanical errors that displace p, and each sweep's drift g. These make the
*specular* model. The deviation Dₗ is smooth in p and k. It holds what is the path's own: the antennas' patterns at its
elevation and polarisation, and the reflector's response.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import single_phasor
from arraylab.basics.propagation import excess_length
from arraylab.chamber.multipath.probe import Probe
from arraylab.chamber.scan import Samples, Scan

#: The columns of `Model.paths`. TILT is θ in radians, or sin θ for one ring, which senses nothing else. LENGTH is the
#: excess over the direct path in metres. GAIN is in nepers, and SLOPE is its change from mid-band to the top.
#: GRADIENT is that of the gain along x, y and z, in nepers a metre: the antennas' patterns to first order.
#: OFFSET is how far outward the probe's phase centre seems to lie for this path, in metres.
TILT, PHI, CURVATURE, LENGTH, GAIN, PHASE, SLOPE = range(7)
GRADIENT, OFFSET, COLUMNS = slice(7, 10), 10, 11
#: A change of one in each column.
UNIT = np.eye(COLUMNS)

#: No trial of the fit makes a path stronger than this many nepers (70 dB), which single precision could not square.
_LARGEST_GAIN = 8.0

#: The errors of the bench that all paths share, with the standard deviation that is expected of each before the fit.
BENCH = {
    "radius": 0.1,  # metres
    "lean": np.radians(1),  # of the mast, away from the axis
    "side_lean": np.radians(1),  # along the ring
    "backlash": np.radians(1),  # the lag of every second ring
    "drift": 3e-3,  # metres of cable from the lowest ring to the highest, which is 20° at 6 GHz
    "bow": 3e-3,  # the same, but quadratic in height; an error in the transmitter's distance looks alike
    "flex_cos": 1e-3,  # metres of cable that change once a turn
    "flex_sin": 1e-3,
}


@dataclass(frozen=True)
class Model:
    """The specular model of `scan`. The first of the `paths` is the direct one.

    `bench` follows `BENCH`, `response` is H, and `ringing` is how long the probe's pattern rings, in metres of path.
    `source` is the transmitter's stated place from the scan's centre, and `source_error` its standard deviation.
    """

    scan: Scan
    paths: Floats
    bench: Floats
    response: Complex
    probe: Probe
    ringing: float
    source: Floats
    source_error: float

    @property
    def radius(self) -> float:
        """The fitted radius of the probe's phase centre, halfway up the scan."""
        return self.scan.radius + self.bench[0]

    @cached_property
    def bench_effects(self) -> Floats:
        """What a unit of each `BENCH` error adds to (x, y, z, cable length), over (error, position, 4)."""
        scan = self.scan
        cos, sin, zero = np.cos(scan.turn), np.sin(scan.turn), np.zeros_like(scan.turn)
        outward, along, cable = np.stack([cos, sin, zero, zero], 1), np.stack([-sin, cos, zero, zero], 1), np.eye(4)[3]
        z = scan.points[:, 2:]
        rise, lag = z / (scan.height or 1), scan.radius * (scan.ring[:, None] % 2 - 0.5) * (scan.height > 0)
        cables = rise, 4 * rise**2, cos[:, None], sin[:, None]
        return np.array([outward, z * outward, z * along, lag * along, *(length * cable for length in cables)])

    @cached_property
    def places(self) -> Floats:
        """The true (x, y, z, cable length) of each position."""
        return np.pad(self.scan.points, ((0, 0), (0, 1))) + np.tensordot(self.bench, self.bench_effects, 1)

    def toward(self, paths: Floats) -> Floats:
        """Unit vectors (..., 3) toward the sources of `paths`. One ring sees only their horizontal part."""
        tilt, phi = paths[..., TILT], paths[..., PHI]
        sin, cos = (np.sin(tilt), np.cos(tilt)) if self.scan.height else (tilt, 0 * tilt)
        return np.stack([sin * np.cos(phi), sin * np.sin(phi), cos], axis=-1)

    def theta(self, tilt: Any) -> Any:
        """The polar angle in radians of a TILT. One ring is taken to look downward."""
        return np.arccos(np.cos(tilt)) if self.scan.height else np.pi - np.arcsin(np.minimum(np.abs(tilt), 1))

    def distances(self, paths: Floats) -> Floats:
        """dₗ(p) over (path, position), without the cable."""
        points = self.places[:, :3]
        return excess_length((points**2).sum(axis=1), self.toward(paths) @ points.T, paths[:, CURVATURE, None])

    def spreading(self, paths: Floats) -> Floats:
        """The 1/distance law over (path, position), relative to the centre."""
        return 1 / np.maximum(1 + paths[:, CURVATURE, None] * self.distances(paths), 0.1)

    def fronts(self) -> Samples:
        """exp(−jk·dₗ(p)) over (path, position, frequency), the cable included."""
        offsets = self.paths[:, OFFSET, None] * (self.probe.facing - np.cos(self.scan.turn - self.paths[:, PHI, None]))
        return self.scan.lag(self.distances(self.paths) + self.places[:, 3] + offsets)

    def amplitudes(self) -> Complex:
        """aₗ(k) over (path, frequency)."""
        _, _, _, length, gain, phase, slope = self.paths.T[: GRADIENT.start, :, None]
        k = self.scan.k
        return np.exp(np.minimum(gain + slope * self.scan.band, _LARGEST_GAIN) + 1j * (phase - (k - k.mean()) * length))

    def patterns(self) -> Samples:
        """The probe's pattern toward each path, over (path, turntable angle, frequency).

        A measured pattern is taken in the direction that the probe sees. A learnt one holds that parallax already.
        """
        theta, psi = self.theta(self.paths[:, TILT, None]), self.scan.azimuths - self.paths[:, PHI, None]
        if self.probe.measured:
            seen = np.sin(theta) * np.exp(1j * psi) - self.radius * self.paths[:, CURVATURE, None]
            theta, psi = np.arctan2(np.abs(seen), np.cos(theta)), np.angle(seen)
        return np.array([self.probe.at(*each) for each in zip(theta, psi, strict=True)])

    def envelopes(self) -> Samples:
        """The probe's pattern times the spreading, over (path, position, frequency)."""
        result = np.take(self.patterns(), self.scan.spoke, axis=1)
        result *= self.spreading(self.paths).astype(np.float32)[..., None]
        return result

    def waves(self, envelopes: Samples | None = None) -> Samples:
        """Each path's specular part without H, over (path, position, frequency)."""
        result = self.fronts()
        result *= self.envelopes() if envelopes is None else envelopes
        result *= self.amplitudes().astype(np.complex64)[:, None]
        result *= np.exp(self.paths[:, GRADIENT] @ self.scan.points.T).astype(np.float32)[..., None]
        return result

    def specular(self) -> Samples:
        """The sum of the `waves`, times H."""
        return self.waves().sum(axis=0) * self.response.astype(np.complex64)

    def gap(self, length: Any) -> Any:
        """A difference of path lengths, brought within half a delay range of zero if the sweep aliases delays."""
        period = self.scan.period
        return (length + period / 2) % period - period / 2 if self.scan.aliased else length

    def with_paths(self, paths: Any) -> Model:
        """The same bench with other paths."""
        return replace(self, paths=np.reshape(paths, (-1, COLUMNS)))


def gate_functions(scan: Scan, reach: float) -> Floats:
    """The smooth spectra (frequency, order) whose impulse responses lie within ±`reach` metres: Slepian sequences."""
    count = int(np.clip(round(2 * reach / scan.cell) + 3, 1, max(scan.k.size // 3, 1)))
    delays = reach * np.linspace(0, 1, 2 * count)
    phases = np.outer(scan.k - scan.k.mean(), delays)
    return np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), full_matrices=False)[0][:, :count]


@dataclass(frozen=True)
class SmoothGains:
    """Smooth functions over the positions: phase modes round the ring, times polynomials in height.

    `basis` (position, function) is orthonormal as far as the positions tell the functions apart, and `to_modes`
    turns its coefficients into those of the plain products. `shape` counts the degrees and the modes.
    """

    basis: Samples
    to_modes: Complex
    shape: tuple[int, int]

    @classmethod
    def over(cls, scan: Scan, order: int, degree: int) -> SmoothGains:
        """The functions up to a mode `order` and a polynomial `degree`, or as many as the scan can bear."""
        order, degree = min(order, scan.azimuths.size // 3), min(degree, scan.heights.size // 3)
        around = single_phasor(np.outer(scan.turn, np.arange(-order, order + 1)))
        along = legvander(2 * scan.points[:, 2] / (scan.height or 1), degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        products = (along[:, :, None] * around[:, None, :]).reshape(scan.ring.size, -1)
        values, vectors = np.linalg.eigh(products.conj().T @ products)
        to_modes = vectors / np.sqrt(np.maximum(values, _UNSEEN * scan.ring.size)) @ vectors.conj().T
        return cls((products @ to_modes).astype(np.complex64), to_modes, (degree + 1, 2 * order + 1))

    def fit(self, columns: NDArray[Any]) -> NDArray[Any]:
        """The coefficients (function, column) that stand out from the scatter of `columns` (position, column)."""
        terms = self.basis.conj().T @ columns
        spare = max(len(self.basis) - len(terms), 1)
        return significant(terms, np.sum(np.abs(columns - self.basis @ terms) ** 2, axis=0) / spare)


#: A function with less than this share of its power on the measured positions, as on an arc, is damped.
_UNSEEN = 1e-3
#: A smooth term must have this many times the power of noise, which chance gives to one term in 400.
_TERM_THRESHOLD = 6.0


def significant(terms: NDArray[Any], noise: Any) -> NDArray[Any]:
    """Coefficients shrunk toward zero by the non-negative garrote, given the power of their `noise`."""
    return terms * np.maximum(1 - _TERM_THRESHOLD * noise / (np.abs(terms) ** 2 + 1e-30), 0)


def over_positions(left: Samples, right: Samples) -> Any:
    """Σ conj(left)·right over the positions, at each frequency."""
    return np.vecdot(left.T, right.T)


def energy(samples: Samples) -> Any:
    """Σ|samples|² over the last two axes."""
    pairs = np.ascontiguousarray(samples).view(samples.real.dtype)
    return np.einsum("...ij,...ij->...i", pairs, pairs).sum(axis=-1, dtype=float)
