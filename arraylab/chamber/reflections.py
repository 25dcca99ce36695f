"""Find where a chamber reflects, from a cylindrical scan."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage

from arraylab import quality
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.basics.units import to_db
from arraylab.chamber import diagnosis
from arraylab.chamber.multipath import calibration
from arraylab.chamber.multipath.bounce_points import tabulate
from arraylab.chamber.multipath.detection import DETECTION_THRESHOLD
from arraylab.chamber.multipath.probe import Probe
from arraylab.chamber.multipath.sage import Estimate, estimate_paths
from arraylab.chamber.multipath.signal_model import Model, energy
from arraylab.chamber.scan import Scan, each_scan, sweeps_of

#: The estimator works on a random share of a large scan with about the first number of samples, and on the second if
#: noise then hides paths above the threshold. It keeps at least _FEWEST_POSITIONS.
_WORKING_SAMPLES, _FEWEST_POSITIONS = (300_000, 3_000_000), 600
#: The search goes this many dB below the threshold, since H and the deviations may hold a part of a path.
_SEARCH_MARGIN = 6.0
#: Whitening lifts no frequency by more than this amplitude ratio (30 dB) relative to the strongest.
#: It follows the level as averaged over this share of the band.
_MOST_WHITENING, _TREND = 30.0, 0.02


class _Settings(NamedTuple):
    transmitter: Floats
    transmitter_error: float
    threshold_db: float
    max_paths: int
    probe: xr.DataArray | None
    repair: bool
    progress: bool


def find_reflections(
    s21: xr.DataArray | xr.Dataset,
    *,
    radius: float,
    transmitter: ArrayLike,
    threshold_db: float = -40.0,
    max_paths: int = 30,
    transmitter_error: float = 0.02,
    probe: xr.DataArray | None = None,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Find the multipath of a cylindrical scan: each path's direction, delay, level and bounce point.

    The scan is fitted by maximum likelihood, in the manner of the SAGE and RiMAX estimators of channel sounding, as

        S21(p, f) = g(p, f) · H(f) · Σₗ aₗ(f) · P(φ − φₗ, f) · exp(−jk·dₗ(p)) / dₗ(p),

    where dₗ is the distance from the position p to the centre of path l's wavefront. The direct path calibrates the
    rest: the response H of cables and antennas, the probe's pattern P, each sweep's drift g, the radius, the mast's
    lean and the turntable's angle zero. A path is kept if its amplitude is 5.3 standard deviations above zero.

    Parameters
    ----------
    s21
        Complex S21 over `z` in metres, `phi` in degrees and `frequency` in hertz. One ring needs no `z`.
    radius
        The radius of the probe's circle about the z axis, in metres. It need be right only to 20 %.
    transmitter
        The transmitter's (x, y, z) in metres, to a few centimetres. Its azimuth fixes the frame of the result.
    threshold_db
        The weakest level to report, in dB relative to the direct path.
    max_paths
        The most paths to report, the direct one included.
    transmitter_error
        The standard deviation of each coordinate of `transmitter`, in metres. It enters the uncertainties, and weighs
        the stated height against the measured one.
    probe
        The probe's measured complex pattern over `phi` in degrees, with 0° outward, and if known over `theta` and
        `frequency`. It replaces the pattern that is learnt from the direct path. With `theta`, the levels are
        corrected to those at an isotropic probe.
    repair
        Whether leakage and interference are removed, and bad sweeps left out. See `quality.screen`.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `path`, with the direct path first and the others by falling level, as seen from the cylinder's centre:

        - `theta`, `phi`, `excess_delay`, `level_db` (the mean power over the band) and, over `frequency` too,
          `spectrum_db`. Levels include both antennas' patterns.
        - `x`, `y`, `z`: where one bounce gives that direction and delay. The direct path has the fitted transmitter.
        - `position_uncertainty` and `level_uncertainty_db`, each with a coverage factor of 2.
        - `source_distance`, the wavefront's radius, and the `kind` that it suggests: "direct", "surface", "point" or
          "unclear".
        - `x_mirror`, `y_mirror`, `z_mirror`: the bounce point at 180° − θ, which one ring cannot rule out. With more
          rings they equal `x`, `y`, `z`.

        The fitted bench is in `fitted_radius`, `angle_zero`, `mast_lean`, `backlash` and `phase_drift`. What the scan
        resolves is in `theta_resolution`, `phi_resolution`, `delay_resolution`, `delay_range`, `grating_frequency`,
        `detection_limit_db`, `residual_db` and `blind_delay`, within which a path may be lost in the probe's ringing.
        Along extra dimensions, NaN (and "" for `kind`) pads the shorter lists.

    See Also
    --------
    reflectivity : The quiet zone's reflectivity from these paths, and which to absorb first.

    Examples
    --------
    >>> from arraylab.chamber.simulator import simulate
    >>> paths = find_reflections(simulate(), radius=0.5, transmitter=(3.0, 0.4, 1.3), progress=False)
    >>> wall = paths.sel(path=2)
    >>> print(f"{wall.kind.item()} at y = {wall.y:.1f} m, {wall.level_db:.0f} dB")
    surface at y = 2.5 m, -22 dB
    """
    settings = _Settings(
        checks.point("transmitter", transmitter),
        checks.number("transmitter_error", transmitter_error, above=0, at_most=1),
        checks.number("threshold_db", threshold_db, at_least=-100, below=0),
        checks.count("max_paths", max_paths),
        probe,
        repair,
        progress,
    )
    radius = checks.number("radius", radius, above=0)
    paths = each_scan(_screened(s21, repair), radius, lambda scan: _analyse(scan, settings))
    paths["kind"] = paths.kind.copy(data=paths.kind.fillna("").values)
    return label(paths, radius=radius, threshold_db=settings.threshold_db, max_paths=settings.max_paths)


def _screened(s21: Any, repair: bool) -> xr.DataArray:
    """The scan after `quality.screen`. Its gaps stay gaps, since interpolation would restore the direct path alone."""
    given = sweeps_of(s21 := s21.compute() if isinstance(s21, xr.DataArray | xr.Dataset) else s21)
    checks.has_phase("s21", given.isel(frequency=slice(None, None, 1 + given.sizes["frequency"] // 16)))
    if np.isfinite(given.values.sum()) and given.any("frequency").all():
        return sweeps_of(quality.screen(s21, repair=repair)[0])
    known = given.any("frequency") & np.isfinite(given)
    if not known.any():
        return given
    with collecting() as notes:
        sweeps, findings = quality.screen(s21, repair=repair)
    sweeps = sweeps_of(sweeps)
    others = sweeps.coords.get("bad_sweep", xr.DataArray(False)) & known.all("frequency")
    if others.any() or set(findings.kind.values) - {"missing values", "bad sweep"}:
        warn(notes[0])
    return sweeps.where(known)


def _whiten(scan: Scan) -> None:
    """Even out the level over the band, in place, so that the whole band counts toward resolution."""
    rms = np.sqrt(np.mean(np.abs(scan.samples[:: 1 + scan.ring.size // 2000]) ** 2, axis=0, dtype=float))
    trend = ndimage.gaussian_filter1d(
        np.log(np.hypot(rms, rms.max() / _MOST_WHITENING)), _TREND * rms.size, mode="nearest"
    )
    scan.samples[...] *= np.exp(-trend).astype(np.float32)


def _thinned(scan: Scan, samples: int) -> Scan:
    """A random share of the positions, half of them in the middle rings, which the coarse searches use."""
    count = max(samples // scan.k.size, _FEWEST_POSITIONS)
    if scan.ring.size <= 2 * count:
        return scan
    shuffled = np.random.default_rng(0).permutation(scan.ring.size)
    middle = shuffled[scan.slab[shuffled]][: count // 2]
    return scan.take(np.sort(np.append(middle, shuffled[~np.isin(shuffled, middle)][: count - middle.size])))


def _direct_path(scan: Scan, source: Floats, probe: Probe, settings: _Settings) -> tuple[Model, str]:
    """The model of the direct path on the sound sweeps, and words for those that were left out."""
    diagnosis.check_frame(scan, source, probe)
    model = calibration.locate_direct_path(scan, source, settings.transmitter_error, probe)
    if not (bad := calibration.bad_sweeps(model)).any():
        return model, ""
    z, phi = scan.points[bad.argmax(), 2] + scan.centre[2], np.degrees(scan.turn[bad.argmax()])
    words = (
        f"the direct path is missing or jumps in {bad.sum()} of the {bad.size} sweeps in use, the first at z = {z:g}, "
        f"phi = {phi:g}; these bad sweeps are {'left out' if settings.repair else 'kept, since repair=False'}"
    )
    if settings.repair:
        model = calibration.locate_direct_path(scan.take(np.flatnonzero(~bad)), source, model.source_error, probe)
    return model, words


def _noise(estimate: Estimate) -> float:
    """The energy of the residual's white part, from the quietest quarter of its power delay profile."""
    scan = estimate.model.scan
    profile = np.mean(np.abs(scan.profile(estimate.residual * scan.window, 1)[1]) ** 2, axis=0)
    return float(np.quantile(profile, 0.25) / np.sum(scan.window**2) * estimate.residual.size)


def _analyse(scan: Scan, settings: _Settings) -> xr.Dataset:
    transmitter, pattern, threshold_db, most = (
        settings.transmitter,
        settings.probe,
        settings.threshold_db,
        settings.max_paths,
    )
    if scan.k.size < 3:
        raise InputError(f"s21 needs at least 3 frequencies to measure delay; got {scan.k.size}. Try angle_map")
    source, depth = transmitter - scan.centre, 10 ** ((threshold_db - _SEARCH_MARGIN) / 10)
    probe = Probe.isotropic(scan.k.size) if pattern is None else Probe.from_pattern(pattern, scan.frequency)
    _whiten(scan)
    for samples in _WORKING_SAMPLES:
        part = _thinned(scan, samples)
        model, left_out = _direct_path(part, source, probe, settings)
        estimate, highest = estimate_paths(model, depth=depth, most=most, progress=settings.progress)
        floor = DETECTION_THRESHOLD * energy(estimate.residual) / estimate.residual.size / estimate.strength[0]
        if part is scan or floor < depth:
            break
    if floor * scan.k.size > 1:  # The fit of H to noise alone takes one sample's energy at each frequency.
        raise InputError("s21 holds no wave that stands out from noise; check the cables, radius, and phi and z units")
    if left_out:
        warn(left_out)
    table, total = tabulate(estimate), energy(model.scan.samples)
    diagnosis.check_bench(table, scan, transmitter)
    table = table.isel(path=table.level_db.values >= threshold_db).isel(path=slice(most))
    limit, residual = max(floor, highest / estimate.strength[0]), energy(estimate.residual) / total
    table["detection_limit_db"] = (), to_db(np.sqrt(limit)), described("Level below which a path may be missed", "dB")
    table["residual_db"] = (
        (),
        to_db(np.sqrt(residual)),
        described("Share of the scan's power that no path explains", "dB"),
    )
    table = table.assign(diagnosis.limits(scan, table, source))
    if len(estimate.model.paths) > most == table.sizes["path"]:
        warn(f"the search stopped at max_paths = {most}, and more paths remain; raise it, or raise threshold_db")
    else:
        diagnosis.check_fit(table, threshold_db, to_db(np.sqrt(_noise(estimate) / total)))
    return table
