"""Weights and calibrations with the lowest worst sidelobe, under a limit on the noise gain.

Both are Chebyshev approximations: the beam is to be 1 at the steering angle, and 0 wherever the Dolph-Chebyshev beam
of the requested level has fallen to that level. Lawson's iteration solves them: least squares,
repeated with more weight where the error was largest, and with a penalty on ‖w‖² that rises where the noise
gain is over its limit.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import from_db, wrap
from arraylab.butler.beamforming import aligned_with, mode_weights
from arraylab.butler.calibration import STAGES, checked_calibration, stages_for_matrix
from arraylab.butler.dimensions import axis, coordinate
from arraylab.butler.embedded_patterns import Patterns, checked_patterns, dead_elements, harmonics, sampled
from arraylab.butler.steering import azimuths, noise_gain, steering_angles


class _MinimaxProblem:
    """The beams at the angles `steer` of one set of patterns (element, order)."""

    def __init__(
        self, series: Complex, matrix: Complex, level: float, steer: Floats, limit_db: float | None, widening: float
    ) -> None:
        clean, count = denoised(series), len(matrix)
        self.shapes = mode_weights(arrays.chebyshev(count, level), steer)
        self.start, self.toward = self.shapes @ matrix, sampled(clean, steer).T
        edge = 2 * np.degrees(np.arccos(1 / np.cosh(np.arccosh(from_db(-level)) / (count - 1))))
        edge, phi = min(edge * (1 + widening), 179.0), azimuths(len(clean), 16)
        self.around, self.edges = sampled(clean, phi), sampled(clean, steer[:, None] + [0, -edge, edge]).swapaxes(0, 1)
        self.counts = np.c_[np.ones((steer.size, 3)), np.abs(wrap(phi - steer[:, None])) > edge]
        usual = noise_gain(self.start, self.toward).max() * 10**0.1
        self.limit = usual if limit_db is None else 10 ** (limit_db / 10)

    def errors(self, rows: Complex) -> Floats:
        """|beam − wanted| over (steer, point): the steered direction, the two edges, then round the circle."""
        beams = np.c_[np.einsum("sn,snp->sp", rows, self.edges), rows @ self.around]
        beams[:, 0] -= 1
        return np.abs(beams) * self.counts

    def lawson(self, solve: Callable[[Complex, Complex], Complex], rounds: int, together: bool) -> Complex:
        """The best weights (steer, element) met within the noise limit, for each angle or all `together`.

        `solve` gives the weights for normal matrices (steer, element, element) and right sides (steer, element).
        """
        over = None if together else 1
        n, power = len(self.around), (np.abs(self.toward) ** 2).sum(axis=1)
        products = (self.around.conj()[:, None] * self.around).reshape(n * n, -1).T.copy()
        lawson_weights, penalty = self.counts / self.counts.sum(axis=1, keepdims=True), np.full(len(power), 1e-4)
        rows: Complex = self.start
        best, lowest = rows.copy(), np.full(len(power), np.inf)
        for done in range(rounds + 1):
            errors, excess = self.errors(rows), noise_gain(rows, self.toward) / self.limit
            score = np.where(excess <= 1, errors.max(axis=1), np.inf)
            score = np.full_like(score, score.max()) if together else score
            best[score < lowest], lowest = rows[score < lowest], np.minimum(score, lowest)
            if done:
                lawson_weights = lawson_weights * (errors + 1e-12)
                lawson_weights = (lawson_weights / lawson_weights.sum(axis=over, keepdims=True)).clip(
                    1e-12
                ) * self.counts
                penalty = (penalty * (1.003 * excess).clip(0.7, 1.4) ** 3).clip(1e-9, 1e6)
            normal = (lawson_weights[:, 3:] @ products.view(float)).view(complex).reshape(-1, n, n)
            normal += (self.edges.conj() * lawson_weights[:, None, :3]) @ self.edges.swapaxes(1, 2)
            # The penalty is on the part of w that adds noise and no signal; it thus never shrinks the beam.
            idle = power[:, None, None] * np.eye(n) - self.toward.conj()[:, :, None] * self.toward[:, None]
            normal += (penalty / (len(power) if together else 1))[:, None, None] * idle
            rows = solve(normal, lawson_weights[:, :1] * self.toward.conj())
        if np.isinf(lowest).any():
            raise InputError(
                f"no weights were found with a noise gain under {10 * np.log10(self.limit):.2f} dB at every steering "
                "angle; raise noise_gain_db or iterations"
            )
        return best


def _arguments(
    patterns: Patterns,
    calibration: xr.Dataset,
    sidelobe_db: float,
    noise_gain_db: float | None,
    widening: float,
    iterations: int,
) -> tuple[Cases, xr.Dataset]:
    data = checked_patterns(patterns)
    checks.sidelobe_level(sidelobe_db)
    checks.count("iterations", iterations)
    checks.number("widening, a share such as 0.1,", widening, at_least=0, at_most=1)
    if noise_gain_db is not None:
        checks.number("noise_gain_db", noise_gain_db, above=0, at_most=200)
    given = aligned_with(data, checked_calibration(calibration)[list(STAGES)], "calibration")
    series = harmonics(data, given.sizes["mode"] // 2)
    series.values[dead_elements(data)] = 0
    parts = {name: (given[name], STAGES[name][0]) for name in ("matrix", "correction", "equaliser")}
    return Cases(patterns=(series, ["element", "order"]), **parts), given


def minimax_weights(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: float,
    steer: ArrayLike | None = None,
    noise_gain_db: float | None = None,
    widening: float = 0.0,
    iterations: int = 100,
    progress: bool = True,
) -> xr.DataArray:
    """Element weights for each steering angle on its own, with the lowest sidelobes at the Chebyshev beam's width.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`. It sets the number of modes, hence the beamwidth, and the starting point.
    sidelobe_db
        The design sidelobe level in dB of the Dolph-Chebyshev beam whose width is kept.
    steer
        One angle or a row, in degrees; by default 16 from each element to the next.
    noise_gain_db
        The limit in dB on the noise gain of `steering_study`; by default 1 dB over the calibration's worst.
    widening
        The share by which the main lobe may spread at its foot, in return for lower sidelobes.
    iterations
        The number of rounds of Lawson's iteration.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.DataArray
        Over `steer` and `element`, for `combine`, `steering_study` and `weight_table`.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> best = minimax_weights(patterns, butler.calibrate(patterns, radius=0.02885), sidelobe_db=-40)
    >>> bool(butler.steering_study(patterns, best).worst_sidelobe_db < -31.5)
    True
    """
    cases, given = _arguments(patterns, calibration, sidelobe_db, noise_gain_db, widening, iterations)
    angles = steering_angles(steer, given.sizes["element"], 16)

    def solve(normal: Complex, right: Complex) -> Complex:
        return np.asarray(np.linalg.solve(normal, right[..., None])[..., 0], complex)

    found = []
    for series, matrix, *_ in track(list(cases), "Minimax weights", show=progress):
        limit = noise_gain_db
        if limit is None:  # from the whole circle, so that an angle's weights do not depend on the other angles
            limit = 10 * np.log10(_MinimaxProblem(series, matrix, sidelobe_db, azimuths(len(series), 8), None, 0).limit)
        found.append(
            {
                "weights": _MinimaxProblem(series, matrix, sidelobe_db, angles, limit, widening).lawson(
                    solve, iterations, False
                )
            }
        )
    coords = {"steer": coordinate("steer", angles), "element": given["element"].variable}
    result = cases.dataset(found, {"weights": (("steer", "element"), "Weight", "1")}, **coords)["weights"]
    result = result.squeeze("steer") if steer is not None and not axis("steer", steer).ndim else result
    options = {
        "method": "minimax weights",
        "sidelobe_db": sidelobe_db,
        "noise_gain_db": noise_gain_db,
        "widening": widening,
    }
    return label(result, **calibration.attrs | options)


def minimax_calibration(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: float,
    noise_gain_db: float | None = None,
    widening: float = 0.0,
    iterations: int = 100,
    progress: bool = True,
) -> xr.Dataset:
    """One full matrix with the lowest worst sidelobe over all steering angles, for one taper.

    The beam is still steered by phase shifters alone. The work grows as n⁶.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`. It sets the number of modes, hence the beamwidth, and the starting point.
    sidelobe_db
        The design sidelobe level in dB of the Dolph-Chebyshev beam whose width is kept.
    noise_gain_db
        The limit in dB on the noise gain of `steering_study`; by default 1 dB over the calibration's worst.
    widening
        The share by which the main lobe may spread at its foot, in return for lower sidelobes.
    iterations
        The number of rounds of Lawson's iteration.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        A calibration with the `matrix`, `correction`, `diagonal` and `equaliser` of `calibrate`. It suits that one
        taper.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> best = minimax_calibration(patterns, butler.calibrate(patterns, radius=0.02885), sidelobe_db=-40)
    >>> bool(butler.steering_study(patterns, best, sidelobe_db=-40).worst_sidelobe_db < -31)
    True
    """
    cases, given = _arguments(patterns, calibration, sidelobe_db, noise_gain_db, widening, iterations)
    n, count = given.sizes["element"], given.sizes["mode"]
    if n * count > 1100:
        warn(f"a matrix of {n * count} weights takes long to optimise; minimax_weights is far quicker")
    found = []
    for series, matrix, correction, equaliser in track(list(cases), "Minimax calibration", show=progress):
        problem = _MinimaxProblem(series, matrix, sidelobe_db, azimuths(n, 8), noise_gain_db, widening)

        def solve(normal: Complex, right: Complex, shapes: Complex = problem.shapes) -> Complex:
            turns = shapes / np.abs(shapes)
            pairs = (turns.conj()[:, :, None] * turns[:, None]).reshape(len(turns), -1)
            whole = (pairs.T @ normal.reshape(len(turns), -1)).reshape(count, count, n, n).swapaxes(1, 2)
            solved = np.linalg.solve(whole.reshape(count * n, -1), (turns.conj().T @ right).ravel())
            return turns @ solved.reshape(count, n)

        best = np.linalg.lstsq(problem.shapes, problem.lawson(solve, iterations, True))[0]
        found.append(stages_for_matrix(np.asarray(best, complex), correction, equaliser))
    result = cases.dataset(found, STAGES, **{dim: given[dim].variable for dim in ("mode", "element", "output")})
    return label(
        result,
        **calibration.attrs
        | {"method": "full", "minimax_db": sidelobe_db, "noise_gain_db": noise_gain_db, "widening": widening},
    )
