"""Direction finding on the virtual array, where spatial smoothing separates coherent sources."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import wrap
from arraylab.butler.beamforming import aligned_with
from arraylab.butler.calibration import checked_calibration, uncompensated
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    dead_elements,
    denoised,
    harmonics,
    numbered,
    orders_of,
    sampled,
)
from arraylab.butler.steering import azimuths
from arraylab.doa.covariances import adjoint

_METHODS = ("uncompensated", "compensated", "refined")


def _refined(series: Complex, covariance: Complex, phi: Floats) -> Floats:
    """The angles near `phi` whose patterns leave least of the covariance unexplained, by Gauss-Newton steps."""
    clean = denoised(series)
    slopes = clean * 1j * np.radians(orders_of(clean))
    for _ in range(30):
        toward, turning = sampled(clean, phi), sampled(slopes, phi)
        inverse = np.linalg.pinv(toward)
        turning = turning - toward @ inverse @ turning
        curvature = (adjoint(turning) @ turning * (inverse @ covariance @ adjoint(inverse)).T).real
        step = np.linalg.lstsq(curvature, np.diag(inverse @ covariance @ turning).real)[0]
        phi = phi + step / max(1.0, np.abs(step).max() / 5)
        if np.abs(step).max() < 1e-4:
            break
    return np.sort(wrap(phi))


def directions(
    data: xr.DataArray,
    calibration: xr.Dataset,
    sources: int,
    *,
    subarray: int | None = None,
    patterns: Patterns | None = None,
) -> xr.Dataset:
    """The azimuths of sources, coherent or not, by root-MUSIC with spatial smoothing on the virtual array.

    Parameters
    ----------
    data
        Snapshots over `element` and `snapshot`, or their `arrays.covariance`.
    calibration
        From `calibrate`.
    sources
        How many sources there are.
    subarray
        The modes in each smoothed subarray. By default it is `sources` fewer than all, and at least `sources` + 1.
    patterns
        The element patterns. Aliased modes bias root-MUSIC, by degrees on a ring of eight. With the patterns, its
        result only starts a maximum-likelihood fit, which has no such bias.

    Returns
    -------
    Dataset
        `phi` and `root_radius` over `source`, as from `arrays.root_music`.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> echoes = arrays.snapshots(patterns, phi=[-100, 30], correlation=1)
    >>> directions(echoes, butler.calibrate(patterns, radius=0.02885), 2, patterns=patterns).phi.values.round()
    array([-100.,   30.])
    """
    if not isinstance(data, xr.DataArray) or "element" not in data.dims:
        raise InputError("data must be a DataArray over element and snapshot, as arrays.snapshots gives")
    covariance = arrays.covariance(numbered("data", data))
    matrix = aligned_with(covariance, checked_calibration(calibration)["matrix"], "calibration")
    count = matrix.sizes["mode"]
    sources = checks.count(f"sources, for {count} modes,", sources, at_most=2 * count // 3)
    subarray = max(count - sources, sources + 1) if subarray is None else subarray
    found = arrays.root_music(covariance, sources, transform=matrix, subarray=subarray)
    if patterns is None:
        return found
    series = aligned_with(covariance, harmonics(checked_patterns(patterns), count // 2), "patterns")
    cases = Cases(
        start=(found["phi"], ["source"]),
        data=(covariance, ["element", "other_element"]),
        patterns=(series, ["element", "order"]),
    )
    fits = [{"phi": phi if np.isnan(phi).any() else _refined(values, matrix, phi)} for phi, matrix, values in cases]
    better = cases.dataset(fits, {"phi": (("source",), "Azimuth φ", "deg")})
    return label(found.assign(phi=better["phi"]), refined=True)


def direction_study(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    phi: ArrayLike,
    snr_db: ArrayLike = 20.0,
    count: int = 200,
    correlation: float = 1.0,
    phase: ArrayLike = 0.0,
    subarray: int | None = None,
    trials: int = 100,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """The rms error of `directions` on simulated snapshots, with and without compensation, beside the Cramér-Rao bound.

    The scene is that of `arrays.snapshots`, coherent by default, except that `snr_db` is common to the sources and a
    row of it becomes a dimension.

    Returns
    -------
    Dataset
        `rms_error` in degrees, over sources and trials, for each `algorithm`: root-MUSIC "uncompensated" and
        "compensated", and the latter "refined" on `patterns`. `bound` is the stochastic bound, averaged alike. The
        refinement knows the very patterns that made the snapshots, so it shows the best case.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> study = direction_study(patterns, butler.calibrate(patterns, radius=0.02885), phi=[-100, 30], trials=20)
    >>> study.algorithm.values[study.rms_error.values.argsort()].tolist()
    ['refined', 'compensated', 'uncompensated']
    """
    data, levels = checked_patterns(patterns), checks.reals("snr_db", snr_db)
    if data.ndim > 2 or checked_calibration(calibration)["matrix"].ndim > 2:
        raise InputError("patterns and calibration must be for one array at one frequency; select it with .sel")
    dead_elements(data)
    angles, sources = azimuths(data.sizes["element"], 90), checks.reals("phi", phi).size
    values = sampled(denoised(harmonics(data, calibration.sizes["mode"] // 2).values), angles)
    smooth = xr.DataArray(values, {"element": data["element"].values, "phi": angles})  # the bound needs their slopes
    ways = [(uncompensated(calibration), None), (calibration, None), (calibration, data)]
    errors, bounds = [], []
    for level in track(levels.ravel(), "Direction finding", show=progress):
        scene: dict[str, Any] = {
            "phi": phi,
            "snr_db": level,
            "count": count,
            "correlation": correlation,
            "phase": phase,
        }
        record = arrays.snapshots(smooth, **scene, trials=trials, seed=seed)
        found = [directions(record, stages, sources, subarray=subarray, patterns=known) for stages, known in ways]
        errors.append([np.mean(arrays.direction_error(one, phi=phi)["phi_error"].values ** 2) for one in found])
        bounds.append(np.mean(arrays.cramer_rao_bound(smooth, **scene)["phi_bound"].values ** 2))
    variables = {
        "rms_error": (("snr_db", "algorithm"), np.sqrt(errors), described("Rms direction error", "deg")),
        "bound": ("snr_db", np.sqrt(bounds), described("Cramér-Rao bound", "deg")),
    }
    coords = {
        "snr_db": ("snr_db", levels.ravel(), described("Signal-to-noise ratio", "dB")),
        "algorithm": ("algorithm", list(_METHODS), described("Method")),
    }
    result = xr.Dataset(variables, coords) if levels.ndim else xr.Dataset(variables, coords).squeeze("snr_db")
    options = {"count": count, "correlation": correlation, "phase": np.asarray(phase), "subarray": found[0].subarray}
    return label(result, source_phi=np.asarray(phi, float), trials=trials, seed=seed, **options)
