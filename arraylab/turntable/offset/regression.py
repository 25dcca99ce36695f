"""Fit a change of place to a change of path length against angle."""

from __future__ import annotations

import numpy as np

from arraylab.basics.aliases import Complex, Floats
from arraylab.turntable.cylindrical_modes import Basis


def about_mean(values: Floats, weights: Floats) -> Floats:
    """`values` (..., phi) less their weighted mean."""
    return values - (values * weights).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)


def inverse_normal(design: Floats, weights: Floats) -> Floats:
    """The inverse (..., 2, 2) of the weighted normal matrix of `design` (..., 2, phi)."""
    normal = (design * weights[..., None, :]) @ design.swapaxes(-1, -2)
    return np.linalg.inv(normal + 1e-12 * weights.sum(axis=-1)[..., None, None] * np.eye(2))


def least_squares(design: Floats, lengths: Floats, weights: Floats) -> tuple[Complex, Floats]:
    """The move that best explains `lengths` (..., phi) by the slopes `design` (..., 2, phi), and the residuals."""
    move = inverse_normal(design, weights) @ (design @ (weights * lengths)[..., None])
    return move[..., 0, 0] + 1j * move[..., 1, 0], lengths - (move * design).sum(axis=-2)


def covariance(design: Floats, residuals: Floats, weights: Floats, basis: Basis) -> Floats:
    """The covariance (..., 2, 2) of that move.

    Errors that vary slowly with angle do not average out, so the residuals' orders 2 to 6 set the variance where they
    stand above the rest. A pattern that fills part of the turn leaves less of them, which the scale allows for.
    """
    scaled = residuals * np.sqrt(weights)
    filled = weights.sum(axis=-1) ** 2 / (weights**2).sum(axis=-1)
    white = (scaled**2).sum(axis=-1) / np.maximum((weights > 0).sum(axis=-1) - 3, 1)
    slow = ((scaled @ basis.rows[3:13].T) ** 2).mean(axis=-1) * weights.shape[-1] / filled
    return inverse_normal(design, weights) * np.maximum(white, slow)[..., None, None]
