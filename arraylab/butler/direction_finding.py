"""Direction finding on the virtual array, where spatial smoothing separates coherent sources."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import doa
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, collecting, track
from arraylab.basics.units import wrap
from arraylab.butler.beamforming import aligned_with
from arraylab.butler.calibration import checked_calibration, uncompensated
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    dead_elements,
    harmonics,
    numbered,
    sampled,
    waves,
)
from arraylab.butler.steering import azimuths

#: A covariance that does not record its number of snapshots is tested as one of this many.
ASSUMED_COUNT = 100
_METHODS = ("uncompensated", "compensated", "refined")


def directions(
    data: xr.DataArray,
    calibration: xr.Dataset,
    sources: int,
    *,
    subarray: int | None = None,
    patterns: Patterns | None = None,
    refine: bool = True,
) -> xr.Dataset:
    """The azimuths of sources, coherent or not, from root-MUSIC with spatial smoothing on the virtual array.

    Aliased modes bias root-MUSIC, by degrees on a ring of eight. Its result therefore only starts the
    maximum-likelihood fit of `doa.estimate` on the element patterns. That fit has no such bias, and warns if the
    bearings leave power unexplained, as with uncalibrated channels or sources off the horizon.

    Parameters
    ----------
    data
        Complex snapshots over `element` and `snapshot`, or their `doa.covariance`.
    calibration
        From `calibrate`.
    sources
        The number of sources.
    subarray
        The number of modes in each smoothed subarray. By default it is `sources` fewer than all, and at least `sources`
        + 1.
    patterns
        The element patterns; by default those that `calibrate` kept. Other calibrations keep none, and without them the
        result is neither refined nor tested.
    refine
        False gives plain root-MUSIC.

    Returns
    -------
    xarray.Dataset
        Over `source`: `phi` in degrees, and the `root_radius` of the nearest root. A refined result also has
        `phi_uncertainty`, `snr_db` and `unexplained_ratio`, as from `doa.estimate`.

    Examples
    --------
    >>> from arraylab import butler, doa
    >>> patterns = butler.simulate()
    >>> echoes = doa.snapshots(patterns, phi=[-100, 30], correlation=1)
    >>> directions(echoes, butler.calibrate(patterns, radius=0.02885), 2).phi.values.round()
    array([-100.,   30.])
    """
    if not isinstance(data, xr.DataArray) or "element" not in data.dims:
        raise InputError("data must be a DataArray over element and snapshot, as doa.snapshots gives")
    covariance = doa.covariance(numbered("data", data))
    matrix = aligned_with(covariance, checked_calibration(calibration)["matrix"], "calibration")
    count = matrix.sizes["mode"]
    sources = checks.count(f"sources, for {count} modes,", sources, at_most=2 * count // 3)
    subarray = max(count - sources, sources + 1) if subarray is None else subarray
    series = calibration.get("harmonics") if patterns is None else harmonics(checked_patterns(patterns), count // 2)
    refine = refine and series is not None
    with collecting() if refine else contextlib.nullcontext():  # as a mere start, root-MUSIC may fail
        found = doa.root_music(covariance, sources, transform=matrix, subarray=subarray)
    if not refine:
        return found
    series = aligned_with(covariance, series, "patterns").reset_coords(drop=True)
    phi = azimuths(series.sizes["order"], 4) - 180
    smooth = xr.dot(series, xr.DataArray(waves(series["order"], phi), {"phi": phi}, ("order", "phi")), dim="order")
    best = doa.estimate(covariance, smooth, start=found, count=covariance.attrs.get("count", ASSUMED_COUNT))
    nearest = abs(wrap(best["phi"] - found["phi"].rename(source="root"))).fillna(360).argmin("root")
    radius = found["root_radius"].rename(source="root").drop_vars("root").isel(root=nearest)
    return label(best.drop_vars("found").assign(root_radius=radius), **found.attrs, refined=True)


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
    """The rms error of `directions` on simulated snapshots, beside the Cramér-Rao bound.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.
    phi
        The azimuth of each source in degrees.
    snr_db
        The signal-to-noise ratio of each source in dB. A row becomes a dimension.
    count
        The number of snapshots in a record.
    correlation
        The correlation between any two sources, from 0 to 1 (coherent, as in multipath).
    phase
        The phase in degrees of each source's share of the common signal.
    subarray
        The number of modes in each smoothed subarray. By default it is `sources` fewer than all, and at least `sources`
        + 1.
    trials
        The number of records.
    seed
        The seed of the random numbers.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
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
    ways = [(uncompensated(calibration), False), (calibration, False), (calibration, True)]
    errors, bounds = [], []
    for level in track(levels.ravel(), "Direction finding", show=progress):
        scene: dict[str, Any] = {
            "phi": phi,
            "snr_db": level,
            "count": count,
            "correlation": correlation,
            "phase": phase,
        }
        record = doa.snapshots(smooth, **scene, trials=trials, seed=seed)
        found = [
            directions(record, stages, sources, subarray=subarray, patterns=data, refine=refine)
            for stages, refine in ways
        ]
        errors.append([np.mean(doa.direction_error(one, phi=phi)["phi_error"].values ** 2) for one in found])
        bounds.append(np.mean(doa.cramer_rao_bound(smooth, **scene)["phi_bound"].values ** 2))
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
