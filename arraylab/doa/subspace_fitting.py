"""Weighted subspace fitting (WSF) and the number of sources, on plain arrays.

WSF is the large-sample form of stochastic maximum likelihood, and holds for coherent sources. It minimises

    χ² = (2T/σ²)·‖Π⊥(A)·Eₛ·W^½‖²,    W = (Λₛ − σ²)²/Λₛ,

where Eₛ and Λₛ are the r signal eigenvectors and eigenvalues of T snapshots, σ² is the noise power, and Π⊥(A) projects
off the steering vectors of k sources. If the model holds, the minimum follows a χ² law with 2r(N − k) − dk degrees of
freedom, for N channels and d angles to a source.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from arraylab.basics.aliases import Complex, Floats
from arraylab.doa.covariances import adjoint
from arraylab.doa.manifold import Manifold

#: Eigenvalues 70 dB under the largest count as noise, since no manifold is known better than that.
DYNAMIC_RANGE = 1e-7
#: A signal eigenvalue is at least twice the mean of the smaller ones; the noise of real receivers differs that much.
NOISE_SPREAD = 2.0
#: The eigenvalues tell the noise from two snapshots for each channel, or on a larger array from this many.
ENOUGH_SNAPSHOTS = 16
#: The chance that sound data fail the χ² test.
FALSE_ALARM = 1e-4
#: A fit must leave this many degrees of freedom, or it could explain anything.
SPARE_FREEDOM = 3
#: Each set of directions that is kept is extended by this many peaks, and this many sets are kept.
BRANCHES, KEPT = 8, 10
#: A fit ends once no direction moves by more than this many degrees.
CONVERGED = 1e-4


@dataclass(frozen=True)
class SignalSubspace:
    """`columns` (channel, r) are Eₛ·W^½·√(2T)/σ, so that their residual is χ².

    `rank` is 0 if nothing stands above the noise; there is one column even so. Without enough snapshots the `noise`
    is only an upper bound, and `testable` is False.
    """

    columns: Complex
    rank: int
    noise: float
    testable: bool

    @classmethod
    def of(cls, covariance: Complex, count: int) -> SignalSubspace:
        """Split a covariance of `count` snapshots by the minimum description length (MDL) of its eigenvalues."""
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance))
        n, values = values.size, values.clip(DYNAMIC_RANGE * values[0])
        # With fewer snapshots than channels, the two swap roles.
        seen, samples = values[:count], max(count, n)
        ranks = np.arange(seen.size)
        means = np.cumsum(seen[::-1])[::-1] / (seen.size - ranks)
        spread = (seen.size - ranks) * np.log(means) - np.cumsum(np.log(seen[::-1]))[::-1]
        length = samples * spread + ranks * (2 * seen.size - ranks) * np.log(samples) / 2
        allowed = np.r_[True, seen[:-1] > NOISE_SPREAD * means[1:]]
        testable = count >= min(2 * n, ENOUGH_SNAPSHOTS)
        allowed &= (count >= 2 * n) | (
            ranks <= seen.size // 2
        )  # the smallest eigenvalues of a short record fall toward 0
        rank = max(int(np.argmin(np.where(allowed, length, np.inf))), int(not testable))
        noise = values[rank:].mean() * count / max(count - rank, 1)
        signal = values[: max(rank, 1)]
        weights = (signal - min(noise, signal[-1] / NOISE_SPREAD)) / np.sqrt(signal)
        return cls(vectors[:, : signal.size] * weights * np.sqrt(2 * count / noise), rank, noise, testable)

    @property
    def total(self) -> float:
        """χ² with no sources."""
        return float(np.linalg.norm(self.columns) ** 2)

    def freedom(self, sources: int, angles: int) -> int:
        """The degrees of freedom that a fit leaves."""
        n, rank = self.columns.shape
        return 2 * rank * (n - sources) - angles * sources


@dataclass(frozen=True)
class Fit:
    """Local minima of χ² from the best down: `directions` (minimum, source, angle), and the best one's curvature."""

    directions: Floats
    chi_square: Floats
    information: Floats
    freedom: int

    @property
    def passes(self) -> bool:
        """Whether noise alone explains the residual."""
        return bool(self.chi_square[0] < special.chdtri(max(self.freedom, 1), FALSE_ALARM))


def _linearised(manifold: Manifold, columns: Complex, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """χ², and the Gauss-Newton matrix and right side of the variable projection, for (start, source, angle)."""
    starts, _, angles = directions.shape
    vectors = manifold.vectors(directions).swapaxes(1, 2)
    slopes = manifold.slopes(directions).reshape(starts, -1, len(columns)).swapaxes(1, 2)
    gram = adjoint(vectors) @ vectors
    ridge = 1e-12 * np.trace(gram, axis1=1, axis2=2).real + 1e-30
    inverse = np.linalg.solve(gram + ridge[:, None, None] * np.eye(gram.shape[1]), adjoint(vectors))
    signals = inverse @ columns
    residual, slopes = columns - vectors @ signals, slopes - vectors @ (inverse @ slopes)
    signals = np.repeat(signals, angles, axis=1)
    information = (adjoint(slopes) @ slopes * (signals @ adjoint(signals)).conj()).real
    gradient = (adjoint(slopes) @ residual * signals.conj()).sum(axis=2).real
    return (np.abs(residual) ** 2).sum(axis=(1, 2)), information, gradient


def refine(manifold: Manifold, subspace: SignalSubspace, starts: Floats) -> Fit:
    """Levenberg-Marquardt from all `starts` (start, source, angle) at once, which SciPy's solver cannot do."""
    directions = manifold.within(starts)
    cost, information, gradient = _linearised(manifold, subspace.columns, directions)
    damping, active = np.full(len(cost), 1e-3), np.arange(len(cost))
    for _ in range(40):
        scale = np.einsum("sii->si", information[active])
        scale = damping[active, None] * (scale + 1e-3 * scale.max(axis=1, keepdims=True)) + 1e-30
        damped = information[active] + scale[..., None] * np.eye(scale.shape[1])
        step = np.linalg.solve(damped, gradient[active, :, None]).reshape(-1, *starts.shape[1:])
        tried = manifold.within(directions[active] + step.clip(-20, 20))
        found = _linearised(manifold, subspace.columns, tried)
        better = found[0] < cost[active]
        for kept, new in zip((directions, cost, information, gradient), (tried, *found), strict=True):
            kept[active[better]] = new[better]
        damping[active] *= np.where(better, 0.2, 8)
        if not (active := active[np.abs(step).max(axis=(1, 2)) > CONVERGED]).size:
            break
    # Of mirror images, whose χ² differ by rounding alone, the one of the lowest angles comes first.
    order = np.argsort(cost + (1e-3 * cost.min() + 1e-12 * subspace.total) * directions.mean(axis=(1, 2)) / 90)
    apart = manifold.separations(directions[order, None], directions[order]).min(axis=-1).max(axis=-1)
    order = order[~np.tril(np.maximum(apart, apart.T) < 1, -1).any(axis=1)]
    return Fit(directions[order], cost[order], information[order[0]], subspace.freedom(*starts.shape[1:]))


def _extended(manifold: Manifold, columns: Complex, known: Floats) -> Floats:
    """The directions `known` (source, angle), each time with one of the grid's best places for a further source."""
    from scipy.ndimage import maximum_filter  # slow to import

    basis = np.linalg.qr(manifold.vectors(known).T)[0] if len(known) else columns[:, :0]
    residual = columns - basis @ (adjoint(basis) @ columns)
    power = np.abs(manifold.grid_vectors @ np.c_[residual, basis].conj()) ** 2
    rank = columns.shape[1]
    gain = power[..., :rank].sum(axis=-1) / (1 - power[..., rank:].sum(axis=-1)).clip(1e-6)
    tops = gain == maximum_filter(gain, 3, mode=["wrap" if cut.periodic else "nearest" for cut in manifold.cuts])
    # A pole is a whole row of equal samples, of which one will do; a mirror image is equal too, but lies elsewhere.
    places = manifold.grid[tops][np.argsort(-gain[tops], kind="stable")]
    picks: list[Floats] = []
    while len(places) and len(picks) < BRANCHES:
        picks.append(np.vstack([known, places[0]]))
        places = places[manifold.separations(places[:1], places)[0] > 1e-3]
    return np.array(picks)


def _next_order(manifold: Manifold, subspace: SignalSubspace, fewer: Floats) -> Fit:
    """Fit one source more than in `fewer` (minimum, source, angle): a beam search, then alternating projection."""
    fit = refine(manifold, subspace, np.vstack([_extended(manifold, subspace.columns, one) for one in fewer[:KEPT]]))
    for _ in range(3 if fewer.shape[1] else 0):
        best, before = fit.directions[0], fit.chi_square[0]
        moved = [_extended(manifold, subspace.columns, np.delete(best, index, 0)) for index in range(len(best))]
        fit = refine(manifold, subspace, np.vstack([fit.directions[:KEPT], *moved]))
        if fit.passes or fit.chi_square[0] > 0.9 * before:
            break
    return fit


def _description_length(manifold: Manifold, subspace: SignalSubspace, fit: Fit) -> float:
    """The logarithm of the chance that so many sources would explain arbitrary columns this well.

    The residual has a free variance, so errors of the manifold do not pass for further sources. Each source costs the
    choice of its direction among about N beams for each angle, and its own coefficients.
    """
    sources, angles = fit.directions.shape[1:]
    residual = max(fit.chi_square[0], fit.freedom) / subspace.total
    half, used = fit.freedom / 2, (subspace.freedom(0, angles) - fit.freedom) / 2
    choices = sources * angles * np.log(len(subspace.columns)) - special.gammaln(sources + 1)
    return half * np.log(residual) - np.log(half) - special.betaln(half, used) + choices


def fit_sources(manifold: Manifold, subspace: SignalSubspace, sources: int | None) -> tuple[Fit, int]:
    """The fit of `sources`, or else of the number that the data support; and that number."""
    n, angles = len(subspace.columns), len(manifold.cuts)
    fits: list[Fit] = []
    lengths: list[float] = []
    # The directions of k sources of rank r are unique only for 2k < N + r.
    possible = [k for k in range(1, n) if 2 * k < n + subspace.rank and subspace.freedom(k, angles) >= SPARE_FREEDOM]
    most = max(*possible, 1, min(subspace.rank, n - 1))
    counting = True
    while counting or len(fits) < (sources or 0):
        fits.append(_next_order(manifold, subspace, fits[-1].directions if fits else np.empty((1, 0, angles))))
        if counting:
            enough = subspace.rank <= len(fits) and fits[-1].freedom > 0
            lengths.append(_description_length(manifold, subspace, fits[-1]) if enough else np.inf)
            counting = len(fits) < most and not (enough and fits[-1].passes)
    supported = len(lengths) - int(np.argmin(lengths[::-1]))
    return fits[(sources or supported) - 1], supported if subspace.rank else 0
