"""From the estimate to the room: the frame, each path's delay alias and kind, its bounce point and its uncertainty."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.units import angles, direction, to_db, wrap
from arraylab.chamber.multipath import calibration
from arraylab.chamber.multipath.sage import Estimate
from arraylab.chamber.multipath.signal_model import BENCH, COLUMNS, CURVATURE, LENGTH, PHI, TILT, Model, significant
from arraylab.chamber.path_table import bounce_distance, path_table
from arraylab.chamber.scan import Scan

#: Minus the log-likelihood of four standard deviations: a wavefront that is so far off fits no single bounce, and
#: a delay beyond the sweep's range must be so much likelier than its alias within it.
_FOUR_SIGMA = 8.0
#: A path that is longer by this many metres is taken to be e times less likely, and none to exceed _LONGEST.
_LIKELY_EXCESS, _LONGEST = 3.0, 20.0
#: A kind is named if its log-likelihood exceeds the other's by this much, and its radius is right to this share.
_DISTINCT, _RADIUS_TOLERANCE = 2.0, 0.15
#: A path's deviation biases its direction and delay as if it were this many independent errors.
_DEVIATION_ERRORS = 10
#: The least curvature, and the least error of one, in 1/m.
_FLAT = 1e-3
#: One ring takes a source to be level with the transmitter, as a wall's image is, if cos θ agrees so closely.
_LEVEL = 0.05
#: In the mean level, a frequency counts less once the direct path has under this share of its mean power there.
_BAND_EDGE = 0.1
#: What the mounting of the probe adds to every bounce point's uncertainty, in metres, and no data can show.
_MOUNTING = 0.01
#: The uncertainties come from this many random draws of the parameters.
_DRAWS = 200


def _covariance(estimate: Estimate) -> Floats:
    """The covariance of the paths' parameters, with each path's own noise and mismatch."""
    size = estimate.model.paths.size
    noise = np.repeat(np.sqrt(estimate.noise + estimate.mismatch / _DEVIATION_ERRORS), COLUMNS)
    return estimate.fit.covariance[:size, :size] * np.outer(noise, noise) + estimate.fit.ambiguity[:size, :size]


def _curvature_offset(estimate: Estimate) -> float:
    """How much more curved the direct wave is than stated, as far as the height and the ring agree on it.

    Each alone is in doubt: drift bends the wavefront along the height, and the probe's pattern bends it round the ring.
    """
    model, scan = estimate.model, estimate.model.scan
    if not scan.height or model.probe.measured:
        return 0.0
    sine = np.sin(model.paths[0, TILT]) ** 2
    along = 8 * model.bench[list(BENCH).index("bow")] / (scan.height**2 * sine)
    around = 4 * calibration.phase_centre(model, astigmatism=True)[2] / (model.radius**2 * sine)
    noise = estimate.noise[0] / estimate.strength[0] * (4 / (scan.k.mean() * model.radius**2)) ** 2
    return float(significant(np.array((along + around) / 2), noise + (along - around) ** 2 / 4))


def _reading(scan: Scan, path: Floats, toward: Floats, error: float, source: Floats) -> tuple[float, str]:
    """A path's excess length and its kind, from its delay (known within a period) and its wavefront's curvature.

    A surface's wavefront has the whole path's length for its radius, and a point's only the last leg. No wavefront's
    radius exceeds its path's length.
    """
    curvature = path[CURVATURE]
    slack = min(scan.cell / 2, scan.period / 8)
    first = (path[LENGTH] + slack) % scan.period - slack if scan.aliased else path[LENGTH]
    aliases = np.arange(1 + int(_LONGEST / scan.period) * scan.aliased)
    excess = np.maximum(first + scan.period * aliases, 0)
    radii = np.maximum([np.linalg.norm(source) + excess, bounce_distance(toward, source, excess)], _FLAT)
    misfit = (1 / radii - curvature) / error
    surface, point = misfit**2 / 2
    neither = _FOUR_SIGMA + np.maximum(misfit[0], 0) ** 2 / 2
    best = (np.min([surface, point, neither], axis=0) + excess / _LIKELY_EXCESS + _FOUR_SIGMA * (aliases > 0)).argmin()
    near = (
        min(surface[best], point[best]) < _FOUR_SIGMA
        or np.abs(radii[:, best] * curvature - 1).min() < _RADIUS_TOLERANCE
    )
    if not near or abs(surface[best] - point[best]) < _DISTINCT:
        return excess[best], "unclear"
    return excess[best], "surface" if surface[best] < point[best] else "point"


def _directions(model: Model, paths: Floats) -> Floats:
    """Unit vectors (..., path, 3) for `paths`, turned so that the direct one has the transmitter's azimuth.

    For one ring, a source is taken to be level with the transmitter if it can be, and else below the ring.
    """
    height, nominal = model.source[2], np.abs(np.cos(model.theta(model.paths[:, TILT])))
    level = np.abs(nominal - abs(height) * model.paths[:, CURVATURE]) < _LEVEL
    upward = level & (height > 0) & (not model.scan.height)
    theta = np.degrees(model.theta(paths[..., TILT]))
    phi = np.degrees(paths[..., PHI] + np.pi * (np.sin(paths[..., TILT]) < 0))
    return direction(np.where(upward, 180 - theta, theta), phi - phi[..., :1] + angles(model.source)[1])


def _position_uncertainty(model: Model, covariance: Floats, source: Floats, excess: Floats) -> Floats:
    """Twice the rms error of each bounce point, by Monte Carlo, and what the mounting may add."""

    def points(paths: Floats, distance: float, lengths: Floats) -> Floats:
        toward = _directions(model, paths)
        return toward * np.append(distance, bounce_distance(toward[1:], toward[0] * distance, lengths[1:]))[:, None]

    generator, distance = np.random.default_rng(0), float(np.linalg.norm(source))
    weights, axes = np.linalg.eigh(covariance)
    draws = generator.standard_normal((_DRAWS, weights.size)) @ (axes * np.sqrt(np.abs(weights)) @ axes.T)
    ranges = distance + model.source_error * generator.standard_normal(_DRAWS)
    nominal = points(model.paths, distance, excess)
    moved = [
        points(model.paths + draw, far, excess + draw[:, LENGTH])
        for draw, far in zip(draws.reshape(_DRAWS, -1, COLUMNS), ranges, strict=True)
    ]
    variance = np.mean(np.sum((moved - nominal) ** 2, axis=2), axis=0)
    turn = model.source_error / np.linalg.norm(source[:2])  # A transmitter off to one side turns the whole frame.
    variance += np.sum(nominal[:, :2] ** 2, axis=1) * turn**2
    # What moved the transmitter from its stated place may as well be a tilt of the axis, or a moving phase centre.
    lever = np.maximum(np.linalg.norm(model.scan.centre + nominal, axis=1) / distance, 1)
    return np.sqrt(4 * variance + (lever * np.linalg.norm(source - model.source)) ** 2 + _MOUNTING**2)


def tabulate(estimate: Estimate) -> xr.Dataset:
    """The table of paths and the fitted bench, in the frame that the stated place of the transmitter fixes."""
    model, scan, paths = estimate.model, estimate.model.scan, estimate.model.paths.copy()
    covariance, toward = _covariance(estimate), _directions(model, paths)
    paths[:, CURVATURE] = np.maximum(paths[:, CURVATURE] + _curvature_offset(estimate), _FLAT)
    source, common = toward[0] / paths[0, CURVATURE], np.hypot(_FLAT, model.source_error * paths[0, CURVATURE] ** 2)
    errors = np.sqrt(np.abs(np.diag(covariance))[CURVATURE::COLUMNS] + common**2)
    readings = [_reading(scan, *each, source) for each in zip(paths[1:], toward[1:], errors[1:], strict=True)]
    lengths, kind = zip((0.0, "direct"), *readings, strict=True)
    excess = np.array(lengths)

    mirror = toward * [1, 1, 1 if scan.height else -1]
    mirror = scan.centre + np.vstack([source, (mirror * bounce_distance(mirror, source, excess)[:, None])[1:]])
    levels = estimate.levels + 1e-30
    if model.probe.measured:
        levels /= np.abs(model.envelopes()).sum(axis=1) / model.spreading(paths).sum(axis=1, keepdims=True) + 1e-30
    position_error = _position_uncertainty(model, covariance, source, excess)
    # Paths that can stand in for each other, by the inflation of their variance, may also trade their deviations.
    inflation = np.maximum(estimate.relative_variance * estimate.strength / (estimate.noise + 1e-30) - 1, 0)
    traded = estimate.mismatch / estimate.strength * (1 / _DEVIATION_ERRORS + inflation)
    level_error = np.sqrt(2 * estimate.relative_variance + traded)
    table = path_table(
        toward=toward,
        excess=excess,
        source_distance=1 / paths[:, CURVATURE],
        ratio=levels / levels[0],
        weight=np.minimum(estimate.levels[0] ** 2, _BAND_EDGE * np.mean(estimate.levels[0] ** 2)),
        kind=kind,
        frequency=scan.frequency,
        centre=scan.centre,
        transmitter=scan.centre + source,
        position_uncertainty=(position_error, described("Uncertainty of the bounce point (k = 2)", "m")),
        level_uncertainty_db=(to_db(1 + level_error), described("Uncertainty of the level (k = 2)", "dB")),
        **{
            f"{axis}_mirror": (mirror[:, i], described(f"Other possible bounce point {axis}", "m"))
            for i, axis in enumerate("xyz")
        },
    )
    bench, zero = dict(zip(BENCH, model.bench, strict=True)), angles(model.source)[1] - np.degrees(paths[0, PHI])
    drift = np.degrees(bench["drift"] * scan.points[:, 2] / (scan.height or 1) * scan.k.mean() - estimate.drift.imag)
    return table.assign(
        fitted_radius=((), model.radius, described("Radius of the probe's phase centre", "m")),
        angle_zero=((), wrap(zero), described("True angle of the turntable at phi = 0", "deg")),
        mast_lean=((), np.degrees(bench["lean"]), described("Lean of the mast away from the axis", "deg")),
        backlash=((), np.degrees(bench["backlash"]), described("Lag of every second ring", "deg")),
        phase_drift=((), drift.std(), described("Drift of the phase at mid-band, rms", "deg")),
        blind_delay=(
            (),
            (model.ringing + calibration.WINDOW_CELLS * scan.cell) / c,
            described("Delay within which the probe rings", "s"),
        ),
    )
