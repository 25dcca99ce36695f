"""The power that a translated cut keeps within the mode filter, and the place at which it peaks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import single_phasor
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, is_even, normalised, power, taper
from arraylab.turntable.geometry import Range

#: The square of the most standard deviations by which sharpening may move an estimate.
LARGEST_MOVE_SQUARED = 50.0


@dataclass(frozen=True)
class Shape:
    """The filter of the search: the `exponent` of its cosine, and whether `refine` may `sharpen` it."""

    exponent: float = 0.5
    sharpen: bool = True

    def __post_init__(self) -> None:
        checks.number("exponent", self.exponent, at_least=0)


@dataclass(frozen=True)
class Estimate:
    """Places, their `covariance` (..., 2, 2) in x and y, and whether the method's model `fits` the data."""

    place: Complex
    covariance: Floats
    fits: NDArray[np.bool_]

    @classmethod
    def joined(cls, parts: list[Estimate]) -> Estimate:
        """The estimates of several runs of frequencies as one."""
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def _inner(first: Complex, second: Complex) -> Floats:
    """Re Σ conj(first[..., a, :])·second[..., b, :] over (..., a, b)."""
    return np.ascontiguousarray(first).view(float) @ np.ascontiguousarray(second).view(float).swapaxes(-1, -2)


def _expand(moved: Complex, slopes: Floats, basis: Basis, weights: Floats) -> tuple[Any, ...]:
    """The filtered power of `moved` (..., phi), with its gradient and minus its Hessian in k·x and k·y.

    Also returns the filtered cut, and the filtered coefficients of the cut times the slopes.
    """
    modes = basis.analyse(moved)
    filtered = basis.synthesise(weights * modes)
    product = filtered.conj() * moved
    tilted = basis.analyse(slopes * moved[..., None, :])
    kept = weights[..., None, :] * tilted
    gradient = -2 * (slopes * product.imag[..., None, :]).sum(axis=-1)
    curvature = 2 * ((slopes * product.real[..., None, :]) @ slopes.swapaxes(-1, -2) - _inner(tilted, kept))
    return (weights * power(modes)).sum(axis=-1), gradient, curvature, filtered, kept


def _inverse(curvature: Floats) -> Floats:
    """The inverse of symmetric matrices, with each eigenvalue made positive so that a step leads uphill."""
    a, b, d = curvature[..., 0, 0], curvature[..., 1, 0], curvature[..., 1, 1]
    mean, half = (a + d) / 2, np.hypot((a - d) / 2, b)
    least = 1e-9 * (np.abs(mean) + half) + 1e-30
    first, second = (1 / np.maximum(np.abs(value), least) for value in (mean + half, mean - half))
    traceless = (curvature - mean[..., None, None] * np.eye(2)) / np.maximum(half, 1e-300)[..., None, None]
    return ((first + second)[..., None, None] * np.eye(2) + (first - second)[..., None, None] * traceless) / 2


def maximise(
    samples: Complex, k: Floats, width: Orders, start: Complex, layout: Range, basis: Basis, exponent: float
) -> tuple[Complex, Floats]:
    """The peak of filtered power above each `start` (trial), and its height, by Newton's method.

    `samples` are over (trial, frequency, phi), and `k` and `width` over (trial, frequency). The frequencies of a trial
    share one place. Only the phase is translated: the factor R/distance would reward a larger offset.
    """
    basis = basis.up_to(width)
    weights = taper(basis.orders, width, 2 * exponent)
    place, step, height = start.astype(complex), np.zeros(start.size, complex), np.full(start.size, -np.inf)
    longest, shortest = 0.5 * ((width + 1) / k).min(axis=1), 3e-3 / k.max(axis=1)
    active = np.arange(start.size)
    for _ in range(25):
        trial, own = (place + step)[active, None], k[active]
        moved = layout.centred_quickly(samples[active], own, trial)
        value, gradient, curvature, *_ = _expand(moved, layout.slopes(trial), basis, weights[active])
        gradient = (own[..., None] * gradient).sum(axis=1)
        curvature = (own[..., None, None] ** 2 * curvature).sum(axis=1)
        newton = (_inverse(curvature) @ gradient[..., None])[..., 0] @ [1, 1j]
        newton /= np.maximum(np.abs(newton) / longest[active], 1)
        higher = value.mean(axis=1) >= height[active]
        place[active[higher]], height[active[higher]] = trial[higher, 0], value.mean(axis=1)[higher]
        step[active] = np.where(higher, newton, step[active] / 3)
        active = active[np.abs(step[active]) > shortest[active]]
        if not active.size:
            break
    return place + step * (np.abs(step) <= shortest), height


def kept_share(moved: Complex, width: Orders, basis: Basis) -> Floats:
    """The share of the power of `moved` (..., phi) in the modes up to `width` (...)."""
    basis = basis.up_to(width)
    return (power(basis.analyse(normalised(moved))) * taper(basis.orders, width, 0)).sum(axis=-1)


def beyond_chance(share: Floats, width: Orders, count: int) -> Floats:
    """A kept share, rescaled so that white noise on `count` angles gives 0 and the antenna alone gives 1."""
    chance = (2 * width + 1) / count
    return (share - chance) / (1 - chance)


def _peak(
    samples: Complex, k: Floats, width: Orders, start: Complex, layout: Range, basis: Basis, exponent: float
) -> tuple[Estimate, Complex]:
    """The peak at each frequency, and the cut translated from it.

    The covariance is that for random errors of unit power in each mode: their effect on the gradient, taken through
    the inverse Hessian.
    """
    place, _ = maximise(samples[:, None], k[:, None], width[:, None], start, layout, basis, exponent)
    moved, slopes, basis = layout.centred_quickly(samples, k, place), layout.slopes(place), basis.up_to(width)
    _, _, curvature, filtered, kept = _expand(moved, slopes, basis, taper(basis.orders, width, 2 * exponent))
    response = basis.synthesise(kept) - slopes * filtered[:, None]
    inverse = _inverse(curvature)
    covariance = inverse @ _inner(response, response) @ inverse * (2 / k**2)[:, None, None]
    is_peak = (curvature[:, 0, 0] > 0) & (curvature[:, 0, 0] * curvature[:, 1, 1] > curvature[:, 1, 0] ** 2)
    return Estimate(place, covariance, is_peak), moved


def _cutoff_order(powers: Floats, width: Orders) -> Orders:
    """The order up to `width` after which `powers` (frequency, row) drop most clearly."""
    level = np.concatenate([powers[:, :1], (powers[:, 1::2] + powers[:, 2::2]) / 2], axis=1)
    drop = (level[:, :-1] - level[:, 1:]) / np.sqrt(level[:, :-1] + level[:, 1:] + 1e-300)
    return np.where(np.arange(drop.shape[1]) <= width[:, None], drop, -np.inf).argmax(axis=1)


def _total_variance(covariance: Floats) -> Floats:
    return np.trace(covariance, axis1=-2, axis2=-1)


def _mahalanobis_squared(move: Complex, precision: Floats) -> Floats:
    """The square of each `move` in standard deviations."""
    parts = move[:, None].view(float)
    return (parts[:, None] @ precision @ parts[..., None])[:, 0, 0]


def _quadrature(modes: Complex) -> Floats:
    """The power in `Basis` coefficients that keeps their pattern from having one phase, up to its sign."""
    return (power(modes).sum(axis=-1) - np.abs((modes**2).sum(axis=-1))) / 2


def _one_phase(modes: Complex, k: Floats, place: Complex, layout: Range, basis: Basis) -> tuple[Any, ...]:
    """The place near `place` that best gives the pattern of `modes` one phase, up to the sign that flips at each null.

    Also returns its covariance, as in `_peak`, and the power that is still in quadrature there.
    """
    pattern = basis.synthesise(modes * np.exp(-0.5j * np.angle((modes**2).sum(axis=-1, keepdims=True))))
    slopes, weights, move = layout.slopes(place), power(pattern), np.zeros((k.size, 2, 1))
    slopes -= (slopes @ weights[..., None]) / weights.sum(axis=-1)[:, None, None]
    inverse = _inverse((slopes * weights[:, None]) @ slopes.swapaxes(-1, -2))
    for _ in range(3):
        step = -inverse @ (slopes @ (pattern.real * pattern.imag)[..., None])
        pattern, move = pattern * single_phasor((step * slopes).sum(axis=-2)), move + step
    return place + move[..., 0] @ [1, 1j] / k, inverse / (2 * k**2)[:, None, None], _quadrature(pattern)


def _decimated(
    samples: Complex, k: Floats, highest: int, start: complex, layout: Range, basis: Basis
) -> tuple[Complex, Range, Basis]:
    """The cut on as few angles as carry its modes up to `highest` about `start`, with their range and basis.

    Higher modes cannot reach the filter by a move within the search's main lobe. Uneven angles stay as they are.
    """
    count = 2 * highest + 1
    if 1.5 * count > layout.phi.size or not is_even(layout.phi):
        return samples, layout, basis
    # Both grids have one mean angle, and so the same sines and cosines.
    coarse = Range(layout.distance, layout.phi.mean() + (np.arange(count) - highest) * 360 / count)
    fewer = Basis.on(coarse.phi, highest)
    moved = fewer.synthesise(basis.up_to(highest).analyse(layout.centred_quickly(samples, k, start)))
    return coarse.centred_quickly(moved, -k, start), coarse, fewer


def refine(
    samples: Complex, k: Floats, width: Orders, start: complex, layout: Range, basis: Basis, shape: Shape
) -> tuple[Estimate, Floats]:
    """The place of most filtered power at each frequency of `samples` (frequency, phi), and the `kept_share` there.

    What lies just outside the filter is taken to go on beneath it, as random error. A filter whose edge stands where
    the antenna's modes drop is the most sensitive to a move. With `shape.sharpen` its peak is taken instead, wherever
    that is more certain and lies within the uncertainty of the first. Where the pattern's phase is more uneven than
    that error explains, the excess counts too: it is reflections that a small offset leaves inside the filter, or an
    antenna with no single phase centre. If a nearby place leaves no such excess, sharpening goes on to that.
    """
    count = layout.phi.size
    samples, layout, basis = _decimated(normalised(samples), k, guard_band(width.max()), start, layout, basis)
    wide = basis.up_to(guard_band(width))
    first, moved = _peak(samples, k, width, np.full(k.size, start), layout, basis, shape.exponent)
    modes, inside = wide.analyse(moved), taper(wide.orders, width, 0)
    powers = power(modes)
    share = (powers * inside).sum(axis=-1)
    floor = np.maximum(wide.floor(powers, width), (1 - share) / (count - 2 * width - 1))[:, None, None]
    place, covariance, fits = first.place.copy(), first.covariance.copy(), first.fits.copy()
    edge, precision = _cutoff_order(powers, width), _inverse(first.covariance * floor)
    rows = np.arange(k.size if shape.sharpen else 0)
    for narrow, exponent in (edge, 0), (np.minimum(2 * edge + 4, width), 1):  # for an abrupt and for a gradual drop
        if not rows.size:
            break
        other, _ = _peak(samples[rows], k[rows], narrow[rows], first.place[rows], layout, basis, exponent)
        moved_by = _mahalanobis_squared(other.place - first.place[rows], precision[rows])
        better = (
            other.fits
            & (moved_by < LARGEST_MOVE_SQUARED)
            & (_total_variance(other.covariance) < _total_variance(covariance[rows]))
        )
        place[rows[better]], covariance[rows[better]] = other.place[better], other.covariance[better]
        fits[rows[better]] = True
        rows = rows[
            (edge[rows] > 0) & (_total_variance(covariance[rows]) > _total_variance(first.covariance[rows]) / 4)
        ]
    expected = floor[:, 0, 0] * (2 * width + 1)
    stated = covariance * np.maximum(floor, ((_quadrature(modes * inside) - expected) / (edge + 2))[:, None, None])
    if shape.sharpen:
        own = basis.up_to(width)
        level, spread, left = _one_phase((modes * inside)[:, : len(own.rows)], k, first.place, layout, own)
        better = fits & (left < 2 * expected) & (_total_variance(spread) < _total_variance(covariance) / 2)
        better &= _mahalanobis_squared(level - place, _inverse(stated)) < LARGEST_MOVE_SQUARED
        place[better] = level[better]
    return Estimate(place, stated, fits), share
