"""Far sources as an array sees them: simulated snapshots, and the Cramér-Rao bound on their directions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.angles import Cut
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import noise
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db
from arraylab.doa.covariances import adjoint, patterns_of


def _along(name: str, given: ArrayLike, values: Complex, angle: float) -> tuple[Complex, Complex]:
    """The value and the slope per degree at `angle` of a cubic spline through `values` (..., given angle)."""
    from scipy.interpolate import CubicSpline  # slow to import

    cut = Cut.through(f"the {name} of patterns", given)
    if not cut.covers(angle):
        raise InputError(
            f"patterns cover {name} from {cut.angles[0]:g}° to {cut.angles[-1]:g}°, and a source lies at {angle:g}°; "
            "move the source or extend the patterns"
        )
    angles, values = cut.angles, cut.arrange(values)
    if cut.periodic:
        angles, values = np.append(angles, angles[0] + 360), np.concatenate([values, values[..., :1]], axis=-1)
    spline = CubicSpline(angles, values, axis=-1, bc_type="periodic" if cut.periodic else "not-a-knot")
    at = cut.turned(angle)
    after = int(np.clip(np.searchsorted(angles, at), 1, angles.size - 1))
    ends = values[..., after - 1 : after + 1]
    if np.linalg.norm(np.diff(ends)) > 0.7 * max(np.linalg.norm(ends), np.linalg.norm(values) / angles.size**0.5):
        warn(f"patterns change too fast between samples of {name} to be interpolated at {angle:g}°; use finer steps")
    return spline(at), spline(at, 1)


@dataclass(frozen=True)
class _Sources:
    """Sources in unit noise.

    `vectors` (..., channel, source) have an rms of 1, and `slopes` are their derivatives per degree of each angle.
    `mixing` (source, source + 1) makes the signals from independent unit ones. `rest` has the patterns' other
    dimensions.
    """

    channel: xr.DataArray
    rest: xr.DataArray
    vectors: Complex
    slopes: dict[str, Complex]
    mixing: Complex
    parameters: dict[str, Any]


def _sources(
    patterns: xr.DataArray,
    phi: ArrayLike,
    theta: ArrayLike | None,
    snr_db: ArrayLike,
    correlation: float,
    phase: ArrayLike,
) -> _Sources:
    patterns, channel, axes = patterns_of(patterns)
    checks.finite("patterns", patterns)
    if "phi" not in axes:
        raise InputError("patterns need a dimension phi to place sources on; give them over phi, or theta and phi")
    if (theta is None) == ("theta" in axes):
        raise InputError("give theta for the sources if the patterns lie over theta, and only then")
    given = {"phi": phi, "snr_db": snr_db, "phase": phase} | ({} if theta is None else {"theta": theta})
    rows = {name: np.atleast_1d(checks.reals(name, value)) for name, value in given.items()}
    n = max(rows[name].size for name in axes)
    for name, row in rows.items():
        if row.shape not in ((1,), (n,)):
            raise InputError(f"{name} must be one number, or one for each of the {n} sources; got shape {row.shape}")
        rows[name] = np.resize(row, n)
    checks.reals("snr_db", snr_db, at_least=-200, at_most=200)
    correlation = checks.number("correlation", correlation, at_least=0, at_most=1)
    columns = []
    for index in range(n):
        parts = list(_along("phi", patterns.phi.values, patterns.values, rows["phi"][index]))
        if theta is not None:
            level, turn = (_along("theta", patterns.theta.values, part, rows["theta"][index]) for part in parts)
            parts = [level[0], turn[0], level[1]]
        columns.append(parts)
    vectors, *slopes = np.moveaxis(np.array(columns, complex), 0, -1)
    size = np.sqrt(np.mean(np.abs(vectors) ** 2, axis=-2, keepdims=True))
    if (size <= 1e-10 * np.abs(patterns.values).max()).any():
        raise InputError("a source lies in a null of every element's pattern, where nothing is received; move it")
    amplitude = from_db(rows["snr_db"]) * np.exp(1j * np.radians(rows["phase"]))
    mixing = amplitude[:, None] * np.c_[np.sqrt(1 - correlation) * np.eye(n), np.full(n, np.sqrt(correlation))]
    parameters = {f"source_{name}" if name in axes else name: row for name, row in rows.items()}
    return _Sources(
        patterns[channel].reset_coords(drop=True),
        patterns.isel(dict.fromkeys([channel, *axes], 0), drop=True),
        vectors / size,
        {name: slope / size for name, slope in zip(("phi", "theta"), slopes, strict=False)},
        mixing,
        parameters | {"correlation": correlation},
    )


def snapshots(
    patterns: xr.DataArray,
    *,
    phi: ArrayLike,
    theta: ArrayLike | None = None,
    snr_db: ArrayLike = 20.0,
    count: int = 200,
    correlation: float = 0.0,
    phase: ArrayLike = 0.0,
    trials: int | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Simulated samples x = Σ a(φᵢ)·sᵢ + n of Gaussian sources, in white noise of unit power.

    Parameters
    ----------
    patterns
        The complex element patterns over `element`, `phi` and perhaps `theta`, measured or from
        `arrays.element_patterns`. Cubic splines interpolate them.
    phi
        The azimuth of each source in degrees.
    theta
        The polar angle of each source in degrees, for patterns that lie over theta.
    snr_db
        The power that the average element receives from each source, in dB over its noise.
    count
        The number of snapshots.
    correlation
        The correlation between any two sources, from 0 to 1 (coherent, as in multipath).
    phase
        The phase in degrees of each source's share of the common signal.
    trials
        The number of independent records, over a dimension `trial`. More trials extend a study.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.DataArray
        Complex, over `trial`, the patterns' other dimensions, `element` and `snapshot`.

    Examples
    --------
    >>> from arraylab import arrays
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> dict(snapshots(patterns, phi=[20, 75], trials=3).sizes)
    {'trial': 3, 'element': 8, 'snapshot': 200}
    """
    sources = _sources(patterns, phi, theta, snr_db, correlation, phase)
    count, seed = checks.count("count", count), checks.seed(seed)
    records = 1 if trials is None else checks.count("trials", trials)
    mixing = sources.vectors @ sources.mixing
    values = np.empty((records, *mixing.shape[:-1], count), complex)
    for trial, record in enumerate(values):
        generator = stream(seed, trial)
        signals = noise(generator, (*mixing.shape[:-2], mixing.shape[-1], count), 0)
        record[...] = mixing @ signals + noise(generator, record.shape, 0)
    dims = [*sources.rest.dims, sources.channel.name, "snapshot"]
    coords = {**sources.rest.coords, dims[-2]: sources.channel}
    coords["snapshot"] = ("snapshot", np.arange(count), described("Snapshot"))
    if trials is not None:
        dims, coords = ["trial", *dims], coords | {"trial": np.arange(records)}
    signal = values[0] if trials is None else values
    result = xr.DataArray(signal, coords, dims, "snapshots", described("Simulated signal"))
    return label(result, **sources.parameters, seed=seed)


def cramer_rao_bound(
    patterns: xr.DataArray,
    *,
    phi: ArrayLike,
    theta: ArrayLike | None = None,
    snr_db: ArrayLike = 20.0,
    count: int = 200,
    correlation: float = 0.0,
    phase: ArrayLike = 0.0,
    model: str = "stochastic",
) -> xr.Dataset:
    """The least rms error of any unbiased estimate of the directions, for the scene that `snapshots` simulates.

    The covariance of the errors is at least {2T·Re[(DᴴΠD) ⊙ Uᵀ]}⁻¹ for T snapshots, where A holds the patterns at the
    sources, D their slopes, and Π projects off A. With the sources' covariance P, which counts as unknown, U is
    P·Aᴴ(APAᴴ + I)⁻¹A·P for the "stochastic" `model` and P for the "deterministic" one. The slopes come from splines, so
    noise on measured patterns makes the bound too low: smooth them first.

    Parameters
    ----------
    patterns
        The complex element patterns over `element`, `phi` and perhaps `theta`, measured or from
        `arrays.element_patterns`. Cubic splines interpolate them.
    phi
        The azimuth of each source in degrees.
    theta
        The polar angle of each source in degrees, for patterns that lie over theta.
    snr_db
        The power that the average element receives from each source, in dB over its noise.
    count
        The number of snapshots.
    correlation
        The correlation between any two sources, from 0 to 1 (coherent, as in multipath).
    phase
        The phase in degrees of each source's share of the common signal.
    model
        "stochastic" for Gaussian signals, or "deterministic" for unknown fixed ones.

    Returns
    -------
    xarray.Dataset
        `phi_bound` in degrees over `source`, and `theta_bound` if the patterns lie over theta (both angles are then
        unknown). The bound is infinite, with a warning, for an angle that the array cannot tell.

    Examples
    --------
    >>> from arraylab import arrays
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> cramer_rao_bound(patterns, phi=20, snr_db=10, count=100).phi_bound.values.round(3)
    array([0.205])
    """
    sources = _sources(patterns, phi, theta, snr_db, correlation, phase)
    count, model = checks.count("count", count), checks.choice("model", model, ("stochastic", "deterministic"))
    vectors, power = sources.vectors, sources.mixing @ adjoint(sources.mixing)
    channels, n = vectors.shape[-2:]
    if n >= channels:
        raise InputError(f"{channels} elements can tell at most {channels - 1} sources; got {n}")
    if (np.linalg.cond(vectors) > 1e8).any():
        raise InputError("two sources look the same to the array (one direction, a mirror or a grating lobe); move one")
    slopes = np.concatenate(list(sources.slopes.values()), axis=-1)
    slopes = slopes - vectors @ (np.linalg.pinv(vectors) @ slopes)
    if model == "stochastic":
        gram = adjoint(vectors) @ vectors
        power = power @ np.linalg.solve(gram @ power + np.eye(n), gram @ power)
    angles = len(sources.slopes)
    fisher = 2 * count * (adjoint(slopes) @ slopes * np.tile(power, (angles, angles)).swapaxes(-1, -2)).real
    # Scaled by the sources' strengths, so that a weak source does not pass for a singular matrix.
    scale = np.tile(np.sqrt(np.diagonal(power, axis1=-2, axis2=-1).real), angles)
    values, axes = np.linalg.eigh(fisher / scale[..., None] / scale[..., None, :])
    blind = values[..., None, :] < 1e-13 * np.maximum(values[..., None, -1:], 1e-3 * count)
    variance = (axes**2 / np.where(blind, np.inf, values[..., None, :])).sum(axis=-1) / scale**2
    variance[(blind & (axes**2 > 1e-6)).any(axis=-1)] = np.inf
    if np.isinf(variance).any():
        warn("the patterns do not change with an angle at some source, as along a line's axis; its bound is infinite")
    dims = [*sources.rest.dims, "source"]
    variables = {
        f"{name}_bound": (dims, part, described(f"Cramér-Rao bound on {name}", "deg"))
        for name, part in zip(sources.slopes, np.split(np.sqrt(variance), angles, axis=-1), strict=True)
    }
    coords = {**sources.rest.coords, "source": ("source", np.arange(n), described("Source"))}
    return label(xr.Dataset(variables, coords), **sources.parameters, count=count, model=model)
