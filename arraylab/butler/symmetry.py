"""What the symmetry of a ring reveals about its mounting, on plain arrays: the offset from the axis and the angle zero.

The elements of a uniform circular array have one pattern p, turned by φₙ. Measured about an axis from which the ring's
centre lies at d, they give Aₙ(φ) = gₙ·p(φ − φₙ)·exp(jk·d·r̂), with a gain gₙ for each cable. An offset is written as
the complex number k·(x + jy), in radians.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arraylab.arrays.phase_modes import denoised
from arraylab.basics.aliases import Complex, Floats
from arraylab.butler.embedded_patterns import orders_of, sampled

#: A smaller offset, in radians (λ/200), leaves modes pure to −36 dB and is not worth a warning.
NEGLIGIBLE_OFFSET = 0.03
#: The chance that the random errors of a well-mounted ring pass for an offset.
FALSE_ALARM = 1e-3
#: Patterns that differ from turned copies by more than this share of their power (−6 dB) are not those of a ring.
LARGEST_ASYMMETRY = 0.25
#: A pattern that correlates this well with its mirror image has an axis of symmetry.
MIRROR_CORRELATION = 0.95
#: A smaller error of the angle zero, in degrees, is lost in the beam's own pointing error.
NEGLIGIBLE_TURN = 2.0
#: A smaller drift from the first element to the last, in degrees, leaves modes pure to −40 dB.
NEGLIGIBLE_DRIFT = 2.0
#: A larger one is no drift, but a feed that is phased on purpose.
LARGEST_DRIFT = 90.0
#: Patterns that differ from turned copies by less than this share of their power were copied, and not measured.
COPIED = 1e-10


@dataclass(frozen=True)
class Offset:
    """A fitted `offset` and its `uncertainty`, and the share of power that breaks the symmetry `before` and `after`."""

    offset: complex
    uncertainty: float
    before: float
    after: float
    elements: int

    @property
    def significant(self) -> bool:
        """Whether the offset matters, and explains more than 2 of 2n random displacements would (an F test)."""
        chance = (self.after / max(self.before, 1e-300)) ** (self.elements - 1)
        return abs(self.offset) > NEGLIGIBLE_OFFSET and self.after < LARGEST_ASYMMETRY and chance < FALSE_ALARM


def turned_back(series: Complex) -> tuple[Complex, Floats]:
    """Each pattern (element, angle) against the angle from its own element, and the azimuths of those samples."""
    clean, n = denoised(series), len(series)
    each = int(np.ceil(max(2 * clean.shape[1], 64) / n))
    phi = 360 * np.arange(n * each) / (n * each)
    index = (np.arange(phi.size) + each * np.arange(n)[:, None]) % phi.size
    return np.take_along_axis(sampled(clean, phi), index, axis=1) / np.linalg.norm(clean) / np.sqrt(phi.size), phi[
        index
    ]


def element_gains(patterns: Complex) -> Complex:
    """The gₙ, of unit norm, of the best gₙ·p(angle) for patterns (element, angle) that are `turned_back`."""
    return np.linalg.eigh(patterns @ patterns.conj().T)[1][:, -1]


def _asymmetry(patterns: Complex) -> Complex:
    """What is left of the patterns after that fit."""
    gains = element_gains(patterns)
    return patterns - np.outer(gains, gains.conj() @ patterns)


def fit_offset(series: Complex) -> Offset:
    """The offset that makes the patterns of a Fourier series (element, order) most nearly turned copies of one."""
    from scipy.optimize import least_squares  # slow to import

    patterns, phi = turned_back(series)
    toward, n = np.exp(1j * np.radians(phi)), len(patterns)
    before = float(np.linalg.norm(_asymmetry(patterns)) ** 2)
    if before < 1e-16:
        return Offset(0j, 0.0, before, before, n)
    # In the product of two neighbours p cancels. The steps of its phase are linear in the offset, and never wrap.
    products, chords = patterns * np.roll(patterns, 1, axis=0).conj(), toward - np.roll(toward, 1, axis=0)
    steps, change = (products[:, 1:] * products[:, :-1].conj()).ravel(), np.diff(chords).ravel()
    weight = np.sqrt(np.abs(steps))
    start = np.linalg.lstsq(weight[:, None] * np.c_[change.real, change.imag], weight * np.angle(steps))[0]

    def residual(offset: Floats) -> Floats:
        return _asymmetry(patterns * np.exp(-1j * (complex(*offset) * toward.conj()).real)).view(float).ravel()

    fit = least_squares(residual, start, method="lm", xtol=1e-6, ftol=1e-6)
    # The residual is mostly that of the 2n displacements of the elements, not of independent samples.
    variance = 2 * fit.cost / (2 * n - 2) * np.trace(np.linalg.pinv(fit.jac.T @ fit.jac))
    return Offset(complex(*fit.x), float(np.sqrt(variance)), before, 2 * fit.cost, n)


def angle_zero(series: Complex) -> float:
    """The angle in degrees by which all patterns' mirror axes miss their elements; 0 unless that is clear."""
    clean = denoised(series)
    orders, n, turns = orders_of(clean), len(clean), np.arange(-90, 90, 0.25)
    power = (np.abs(clean) ** 2).sum(axis=1)
    mirrored = clean * clean[:, ::-1].conj() * np.exp(4j * np.pi * np.outer(np.arange(n), orders) / n)
    correlation = sampled(mirrored[power > 0], 2 * turns).real / power[power > 0, None]
    axes = turns[correlation.argmax(axis=1)]
    clear = abs(axes.mean()) > max(NEGLIGIBLE_TURN, 4 * axes.std() / np.sqrt(n))
    better = 1 - correlation.max(axis=1).mean() < (1 - correlation[:, turns == 0].mean()) / 2
    return float(axes.mean()) if clear and better and correlation.max(axis=1).mean() > MIRROR_CORRELATION else 0.0


def phase_drift(series: Complex) -> float:
    """The degrees by which the elements' gains turn steadily from the first to the last; 0 unless that is clear."""
    from scipy.special import betainc  # slow to import

    gains, n = element_gains(turned_back(series)[0]), len(series)
    phases, place = np.degrees(np.unwrap(np.angle(gains))), np.linspace(-0.5, 0.5, n)
    drift = float(place @ phases / (place @ place))
    if not NEGLIGIBLE_DRIFT < abs(drift) < LARGEST_DRIFT or not series.any(axis=1).all():
        return 0.0
    chance = betainc(n / 2 - 1, 0.5, np.var(phases - drift * place) / np.var(phases))  # that of random cables: a t test
    return drift if chance < FALSE_ALARM else 0.0


def copied_offset(series: Complex) -> float:
    """The `sideways_offset` of the first pattern, if it matters and explains its asymmetry far better than a turn."""
    offset, phi = sideways_offset(series[:1]), np.arange(-179.5, 180)
    given, turned = (sampled(denoised(series[:1]), phi + turn)[0] for turn in (0, angle_zero(series)))
    centred = given * np.exp(-1j * offset * np.sin(np.radians(phi)))
    before, after = (np.linalg.norm(each - each[::-1]) for each in (turned, centred))
    return offset if abs(offset) > NEGLIGIBLE_OFFSET and after < before / 3 else 0.0


def sideways_offset(series: Complex) -> float:
    """The offset k·y, in radians, that best explains why one pattern (1, order) is not symmetric about phi = 0."""
    phi = np.arange(-90.0, 91.0)
    clean = denoised(series)
    front, back = (sampled(clean, phi + turn)[0] * sampled(clean, -phi - turn)[0].conj() for turn in (0, 180))
    products, tried = front + back.conj(), np.arange(-10, 10, 0.005)
    return float(tried[(np.exp(-2j * np.outer(tried, np.sin(np.radians(phi)))) @ products).real.argmax()])
