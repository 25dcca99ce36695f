"""From snapshots to bearings in one call, with their uncertainty and a test of the fit; and channel calibration."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.array_factor import element_patterns
from arraylab.arrays.scenes import positions_of
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import COMMON, described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavenumber
from arraylab.doa.covariances import Covariances, adjoint, check_frequency, patterns_of, whitener
from arraylab.doa.manifold import Manifold
from arraylab.doa.peaks import in_range_of
from arraylab.doa.subspace_fitting import ENOUGH_SNAPSHOTS, Fit, SignalSubspace, fit_sources, refine

#: A fit that fails its χ² test is warned of if it also misses this share of the signal's power (−27 dB), as channel
#: errors of 2.5° rms do. A smaller misfit only widens the uncertainty.
MISFIT_SHARE = 2e-3
#: Other directions fit as well if their χ² is within this of the best: three standard deviations.
RIVAL_MARGIN = 9.0
#: A rival within this many degrees is the same bearing, on the flat top of χ² near endfire or near the horizon.
SAME_BEARING = 10.0
#: A pilot leaves the gain of a channel unknown where that element's pattern is 26 dB under the rms of all.
PILOT_NULL = 0.05

_VARIABLES = {
    "snr_db": (("source",), "Signal-to-noise ratio", "dB"),
    "found": ((), "Sources found", "1"),
    "unexplained_ratio": ((), "Unexplained power over the noise", "1"),
}


def _cases(
    data: xr.DataArray, patterns: xr.DataArray, count: int | None, noise: xr.DataArray | None = None
) -> tuple[Cases, Covariances, dict[str, Floats], int]:
    """The cases of (covariance, patterns, noise), the checked data, the patterns' angles and the snapshot count."""
    given = Covariances.of("data", data)
    if (count := given.count if count is None else count) is None:
        raise InputError("data is a covariance that does not record its number of snapshots; pass count=")
    patterns, channel, axes = patterns_of(patterns)
    checks.finite("patterns", patterns)
    patterns = given.fitted("patterns", patterns)
    check_frequency(given, patterns.coords.variables)
    matrix, pair = given.labelled(), [channel, f"other_{channel}"]
    colour = np.eye(matrix.shape[-1]) if noise is None else given.noise(noise)
    cases = Cases(
        data=(matrix, pair),
        patterns=(patterns, [channel, *axes]),
        noise=(matrix.copy(data=np.broadcast_to(colour, matrix.shape)), pair),
    )
    for name in axes:
        cases.coords.pop(name, None)
    return cases, given, {name: patterns[name].values for name in axes}, checks.count("count", count)


def _of_geometry(
    data: xr.DataArray, array: xr.Dataset, frequency: ArrayLike | None, theta: ArrayLike | None, phi: ArrayLike | None
) -> xr.DataArray:
    """The patterns of isotropic elements, by default round the horizon in steps of 20° of phase or less."""
    if frequency is None and (frequency := getattr(data, "coords", {}).get("frequency")) is None:
        raise InputError("an array of positions needs frequency=; or pass its element patterns")
    if phi is None:
        reach = wavenumber(checks.frequency(frequency).max()) * np.abs(positions_of(array).values).max()
        phi = np.linspace(0, 360, 180 * int(1 + reach / 7), endpoint=False)
    return element_patterns(array, frequency, theta=90.0 if theta is None else theta, phi=phi)


def _signals(name: str, data: Any) -> Any:
    """The one complex variable of a Dataset, or its `s21`. Anything else, such as an array of positions, stays."""
    if not isinstance(data, xr.Dataset) or not (found := [key for key in data if data[key].dtype.kind == "c"]):
        return data
    if name == "patterns" and not {"phi", "theta"} & set(data.dims):
        return data
    if len(found) > 1 and "s21" not in found:
        raise InputError(f"{name} holds {' and '.join(map(str, found))}; select one, as in {name}[{found[0]!r}]")
    return data["s21" if "s21" in found else found[0]]


def _uncertainty(manifold: Manifold, fit: Fit, inflation: float) -> Floats:
    """Standard uncertainties (source, angle), at most the range of the patterns."""
    values, vectors = np.linalg.eigh(fit.information)
    variance = (vectors**2 / values.clip(1e-14 * values[-1] + 1e-30)).sum(axis=1).reshape(fit.directions.shape[1:])
    return np.minimum(np.sqrt(inflation * variance), manifold.spans)


def _words(manifold: Manifold, directions: Floats) -> str:
    return " and ".join(
        ", ".join(f"{name} = {angle:.0f}°" for name, angle in zip(manifold.names, one, strict=True))
        for one in directions
    )


def _bearings(
    manifold: Manifold, covariance: Complex, count: int, sources: int | None, start: Floats | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The variables of one case, and its warnings by kind."""
    subspace, n, cautions = SignalSubspace.of(covariance, count), len(covariance), {}
    fit = None if start is None or np.isnan(start).any() else refine(manifold, subspace, start[None])
    if fit is not None and fit.passes and subspace.rank:
        supported = fit.directions.shape[1]
    else:
        fit, supported = fit_sources(manifold, subspace, sources)
    directions = fit.directions[0][: sources or supported]
    vectors = manifold.vectors(directions).T if len(directions) else covariance[:, :0]
    inverse = np.linalg.pinv(vectors)
    unexplained = np.trace(covariance - vectors @ inverse @ covariance).real / (n - len(directions))
    noise = subspace.noise if subspace.testable else max(unexplained, subspace.noise)
    signals = np.diag(inverse @ (covariance - noise * np.eye(n)) @ adjoint(inverse)).real
    variance = fit.chi_square[0] / max(fit.freedom, 1)
    inflation = 1.0 if fit.passes and subspace.testable else max(variance, 1.0)
    uncertainty = _uncertainty(manifold, fit, inflation)[: len(directions)]
    if not subspace.testable:
        cautions["short"] = (
            f"{count} snapshots are too few to tell the noise of {n} channels, so that neither the number of sources "
            f"nor the fit can be tested; take at least {min(2 * n, ENOUGH_SNAPSHOTS)}"
        )
    elif not supported:
        cautions["empty"] = "no source stands above the noise; take more snapshots, or check the receiver"
    elif not fit.passes and fit.chi_square[0] > MISFIT_SHARE * subspace.total:
        cause = (
            "the channels are uncalibrated (see doa.calibrate_channels), the patterns are not those of this array at "
            "this frequency, a source lies at an elevation that they do not cover, or there are too many sources"
        )
        cause = f"the data hold more sources than {sources}" if len(directions) < supported else cause
        cautions["misfit"] = (
            f"the bearings leave {fit.chi_square[0] / subspace.total:.1%} of the signal unexplained (the residual is "
            f"{unexplained / noise:.1f} times the noise) and may be wrong: {cause}"
        )
    elif len(directions) > supported:
        cautions["surplus"] = f"the data support only {supported} of the {sources} sources, so that a bearing is false"
    elif sources is None and len(manifold.names) == 1 and supported > subspace.rank and fit.freedom < supported + 2:
        cautions["crowded"] = (
            f"{supported} coherent sources are so many for {n} elements that fewer, at an elevation that the patterns "
            "do not cover, would look the same; give patterns over theta too, or pass sources="
        )
    else:
        close = fit.directions[fit.chi_square < fit.chi_square[0] + RIVAL_MARGIN * inflation]
        apart = manifold.separations(directions, close).min(axis=-1)
        distant = (apart > np.maximum(SAME_BEARING, 5 * np.linalg.norm(uncertainty, axis=1))).any(axis=1)
        if distant.any():
            cautions["ambiguous"] = (
                f"the bearings are ambiguous: {_words(manifold, close[distant][0])} would fit as well as "
                f"{_words(manifold, directions)}. A line or a plane cannot tell its two sides apart, nor a sparse "
                "array its grating lobes; keep only the patterns of the sector that holds the sources"
            )
    found: dict[str, Any] = {"found": len(directions), "unexplained_ratio": max(unexplained / noise, 0.0)}
    found["snr_db"] = 10 * np.log10((signals * np.mean(np.abs(vectors) ** 2, axis=0) / noise).clip(1e-30))
    for name, angle, spread in zip(manifold.names, directions.T, uncertainty.T, strict=True):
        found |= {name: angle, f"{name}_uncertainty": spread}
    return found, cautions


def estimate(
    data: xr.DataArray,
    patterns: xr.DataArray | xr.Dataset,
    sources: int | None = None,
    *,
    noise: xr.DataArray | None = None,
    count: int | None = None,
    start: xr.Dataset | None = None,
    frequency: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Count the sources, coherent or not, and estimate their bearings by maximum likelihood.

    The minimum description length (MDL) of the eigenvalues gives the rank of the signals and the noise power σ².
    Weighted subspace fitting, the large-sample form of stochastic maximum likelihood, then minimises
    χ² = (2T/σ²)·‖Π⊥(A)·Eₛ·W^½‖² over the directions of one source, of two, and so on, and a second description length
    picks their number. The power that the bearings leave unexplained is tested against the noise, and a warning says
    if the patterns do not describe the data.

    Parameters
    ----------
    data
        Complex snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    patterns
        The complex element patterns over the same elements and over `phi`, `theta` or both, measured or from
        `arrays.element_patterns`. They are interpolated, and sources are sought wherever they reach. Or an array of
        positions, whose elements are then isotropic. Of a Dataset of sweeps, `s21` is taken.
    sources
        The number of sources, if it is known. By default it is estimated.
    noise
        The covariance of the noise, on any scale, if it is not white; a record without sources will do.
    count
        The number of snapshots T, for a covariance that does not record it.
    start
        Bearings over `source` to start from, as from `root_music` or from the previous record of a moving source. They
        set the number of sources, and save the global search whenever their fit passes its test.
    frequency, theta, phi
        For an array of positions: the frequency in hertz, and the rows of angles in degrees to search. They default
        to the data's frequency and to the whole horizon.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `source`, by rising angle: `phi` and `theta` (those that the patterns lie over) in degrees, their standard
        uncertainties `phi_uncertainty` and `theta_uncertainty`, and `snr_db` at the average element. `found` is the
        number of sources; records with fewer than others are padded with NaN. `unexplained_ratio` is the residual
        power over the noise, which is near 1 if the model holds. The uncertainty is the Cramér-Rao bound at the
        estimate, widened if the residual exceeds the noise.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> sky = {"theta": np.arange(0, 91, 5), "phi": np.arange(0, 360, 5)}
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, **sky)
    >>> found = estimate(doa.snapshots(patterns, phi=[40, 100], theta=[35, 61], correlation=1), patterns)
    >>> found.phi.values.round(), found.theta.values.round()
    (array([ 40., 100.]), array([35., 61.]))
    """
    data, patterns = _signals("data", data), _signals("patterns", patterns)
    if isinstance(patterns, xr.Dataset):
        patterns = _of_geometry(data, patterns, frequency, theta, phi)
    elif any(value is not None for value in (frequency, theta, phi)):
        raise InputError("frequency, theta and phi are for an array of positions; select from patterns with .sel")
    cases, given, axes, count = _cases(data, patterns, count, noise)
    starts: Any = [None] * len(cases)
    if start is not None:
        guess = xr.concat([checks.variable("start", start, name).reset_coords(drop=True) for name in axes], "angle")
        if "source" not in guess.dims or sources not in (None, guess.sizes["source"]):
            raise InputError("start must lie over source, with one bearing for each source")
        sources, outer = guess.sizes["source"], xr.DataArray(np.zeros(tuple(cases.sizes.values())), dims=cases.sizes)
        starts = [row for _, row in Cases(data=(outer, []), start=(guess, ["source", "angle"]))]
    if sources is not None:
        sources = checks.count("sources, fewer than the elements,", sources, at_most=given.values.shape[-1] - 1)
    found, cautions, last = [], defaultdict(list), None
    for (matrix, values, colour), first in track(list(zip(cases, starts, strict=True)), "Bearings", show=progress):
        white = whitener(colour)
        if last is None or not (np.array_equal(values, last[0]) and np.array_equal(colour, last[1])):
            manifold, last = Manifold(np.tensordot(white, values, 1), axes), (values, colour)
        case, said = _bearings(manifold, white @ matrix @ adjoint(white), count, sources, first)
        name = manifold.names[-1]
        case[name] = in_range_of(axes[name], case[name])
        found.append({key: value[np.argsort(case[name])] if np.ndim(value) else value for key, value in case.items()})
        for kind, words in said.items():
            cautions[kind].append(words)
    for words, *others in cautions.values():
        warn(words + (f" (and so in {len(others)} more of {len(cases)} cases)" if others else ""))
    variables: dict[str, Any] = {}
    for name in reversed(axes):
        variables[name] = (("source",), *COMMON[name])
        variables[f"{name}_uncertainty"] = (("source",), f"Standard uncertainty of {name}", "deg")
    numbers = ("source", np.arange(max(case["found"] for case in found)), described("Source"))
    return label(cases.dataset(found, variables | _VARIABLES, source=numbers), sources=sources, count=count)


def calibrate_channels(
    data: xr.DataArray,
    patterns: xr.DataArray,
    *,
    phi: float | None = None,
    theta: float | None = None,
    count: int | None = None,
) -> xr.DataArray:
    """The complex gain of each receiver channel, from a record of one pilot source at a known bearing.

    The record's principal eigenvector is gₙ·aₙ(θ, φ), so that dividing it by the pilot's steering vector leaves gₙ.
    Divide later snapshots by the result. An echo of the pilot, or an error in its bearing, cannot be told from channel
    gains: check the calibration with `estimate` on a pilot at a second bearing.

    Parameters
    ----------
    data
        Complex snapshots of the pilot alone, over `element` and `snapshot`, or their `covariance`.
    patterns
        The complex element patterns over the same elements and over `phi`, `theta` or both.
    phi, theta
        The pilot's bearing in degrees. Give the angles that the patterns lie over.
    count
        The number of snapshots, for a covariance that does not record it.

    Returns
    -------
    xarray.DataArray
        Complex gains over `element`, with an rms of 1 and the first element's phase as zero.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> cables = xr.DataArray(np.exp(1j * np.arange(8) ** 2), dims="element")
    >>> gains = calibrate_channels(cables * doa.snapshots(patterns, phi=0, seed=1), patterns, phi=0)
    >>> estimate(cables * doa.snapshots(patterns, phi=[70, 200]) / gains, patterns).phi.values.round()
    array([ 70., 200.])
    """
    cases, given, axes, count = _cases(data, patterns, count)
    bearing = {name: angle for name, angle in (("theta", theta), ("phi", phi)) if angle is not None}
    if list(bearing) != list(axes):
        raise InputError(f"patterns lie over {' and '.join(axes)}; give the pilot's bearing in just those angles")
    found, cautions = [], set()
    for matrix, values, _ in cases:
        manifold, subspace = Manifold(values, axes), SignalSubspace.of(matrix, count)
        vector = manifold.vectors(manifold.require(np.array([checks.number(*angle) for angle in bearing.items()])))
        if not subspace.rank:
            raise InputError("the pilot does not stand above the noise in data; raise its power")
        if (weak := np.abs(vector) <= PILOT_NULL * np.sqrt(np.mean(np.abs(vector) ** 2))).any():
            raise InputError(f"the pilot lies in a null of element {given.labels[weak][0]}; move it")
        if np.linalg.norm(subspace.columns[:, 1:]) ** 2 > MISFIT_SHARE * subspace.total:
            cautions.add("data holds a second source beside the pilot, which biases the gains; switch it off")
        gains = subspace.columns[:, 0] / vector
        found.append({"gains": gains * np.exp(-1j * np.angle(gains[0])) / np.sqrt(np.mean(np.abs(gains) ** 2))})
        if (dead := np.abs(found[-1]["gains"]) < PILOT_NULL).any():
            cautions.add(f"channel {given.labels[dead][0]} is dead or nearly so; leave it out of data and patterns")
    for words in sorted(cautions):
        warn(words)
    result = cases.dataset(found, {"gains": ((given.channel,), "Channel gain", "1")}, **{given.channel: given.labels})
    return label(result["gains"], pilot_phi=phi, pilot_theta=theta, count=count)
