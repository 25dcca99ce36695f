"""Find where a chamber reflects, from a cylindrical scan."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.chamber import diagnosis, wavefront
from arraylab.chamber.attempts import take_apart
from arraylab.chamber.interpretation import tabulate
from arraylab.chamber.scan import Scan, each_scan


def find_reflections(
    s21: xr.DataArray | xr.Dataset,
    *,
    radius: float,
    transmitter: ArrayLike,
    threshold_db: float = -40.0,
    max_paths: int = 30,
    progress: bool = True,
) -> xr.Dataset:
    """The paths from the transmitter to a cylindrical scan: their directions, delays, levels and bounce points.

    The scan is fitted as Σ g(p)·a(f)·exp(−jk|p − s|), a spherical wave from a centre s for each path, with a gain g
    that is smooth over the positions p and a smooth spectrum a. Paths are found from the strongest down, subtracted
    and refitted together. Cable delay and the antennas' common response cancel against the direct path.

    Parameters
    ----------
    s21
        Complex, over `z` (metres; may be absent for one ring at z = 0), `phi` (degrees) and `frequency` (Hz).
    radius
        Of the circle that the probe's phase centre follows about the z axis, in metres.
    transmitter
        Its (x, y, z) in the scan's frame, in metres.
    threshold_db
        The weakest level to report, relative to the direct path.
    max_paths
        The most paths to report.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `path`, the direct path first and then by falling level, as seen from the centre of the cylinder:
        `theta`, `phi`, `level_db` (mean power over the band), `excess_delay`, and `spectrum_db` over `frequency` too.
        `x`, `y`, `z` are where one bounce gives that direction and delay; the direct path has the transmitter.
        `source_distance` is the wavefront's radius, and `kind` what that suggests: "direct", "surface", "point" or
        "unclear". `x_mirror`, `y_mirror`, `z_mirror` are the bounce point at 180° − θ, which one ring cannot rule out;
        with more rings they equal `x`, `y`, `z`. `fitted_radius` is the radius that the data bear out.
        Scalars tell what the scan resolves: `theta_resolution`, `phi_resolution`, `delay_resolution`, `delay_range`,
        `grating_frequency`, `detection_limit_db` and `residual_db`. Levels include the antennas' patterns.
        Along extra dimensions, NaN (and "" for `kind`) pads the shorter lists.

    Examples
    --------
    >>> from arraylab.chamber.simulator import simulate
    >>> paths = find_reflections(simulate(), radius=0.5, transmitter=(3.0, 0.4, 1.3), progress=False)
    >>> wall = paths.sel(path=2)
    >>> print(f"{wall.kind.item()} at y = {wall.y:.1f} m, {wall.level_db:.0f} dB")
    surface at y = 2.5 m, -22 dB
    """
    position = checks.point("transmitter", transmitter)
    threshold_db = checks.number("threshold_db", threshold_db, at_least=-100, below=0)
    max_paths = checks.count("max_paths", max_paths)
    paths = each_scan(s21, radius, lambda scan: _analyse(scan, position, threshold_db, max_paths, progress))
    paths["kind"] = paths.kind.copy(data=paths.kind.fillna("").values)
    return label(paths, radius=float(radius), threshold_db=threshold_db, max_paths=max_paths)


def _whiten(scan: Scan) -> None:
    """Even out the level over the band, in place, so that the whole band counts toward resolution."""
    rms = np.sqrt(np.mean(np.abs(scan.samples[:: 1 + scan.ring.size // 2000]) ** 2, axis=0, dtype=float))
    trend = Legendre.fit(scan.k, np.log(np.maximum(rms, 0.03 * rms.max())), min(4, scan.k.size // 8))
    scan.samples[...] *= np.exp(-trend(scan.k)).astype(np.float32)


def _analyse(scan: Scan, transmitter: Floats, threshold_db: float, most: int, progress: bool) -> xr.Dataset:
    if scan.k.size < 3:
        raise InputError(f"s21 needs at least 3 frequencies to measure delay; got {scan.k.size}. Try angle_map")
    source = transmitter - scan.centre
    _whiten(scan)
    diagnosis.check_frame(scan, source)
    total = wavefront.mean_power(scan)
    # The search counts from the strongest path, which may be the floor's, so it goes a little deeper than asked.
    depth = 10 ** ((threshold_db - 4) / 10)
    model, tangled, exhausted = take_apart(scan, source, depth=depth, most=most, progress=progress)
    if abs(model.scan.radius - scan.radius) > 0.05 * scan.radius:
        warn(f"radius is {scan.radius:g} m, but the data fit {model.scan.radius:.3f} m, which was used; check it")
    scan = model.scan
    direct = diagnosis.direct_wave(scan, model.waves, source)
    table = tabulate(model, direct, transmitter)
    table = table.isel(path=table.level_db.values >= threshold_db).isel(path=slice(most))
    diagnosis.check_tangles(tangled, direct, threshold_db)
    if exhausted:
        warn(f"the search stopped at max_paths = {most}, and more paths remain; raise it, or raise threshold_db")
    limit = float(to_db(np.sqrt(model.floor() / direct.power)))
    if limit > threshold_db + 3:
        warn(
            f"noise or unexplained signal hides paths below about {limit:.0f} dB; average more, or scan more positions"
        )
    residual = to_db(np.sqrt(wavefront.mean_power(scan) / total))
    table["detection_limit_db"] = (), limit, described("Level below which noise hides a path", "dB")
    table["residual_db"] = (), residual, described("Share of the scan's power that no path explains", "dB")
    table["fitted_radius"] = (), scan.radius, described("Radius of the probe's phase centre", "m")
    return table.assign(diagnosis.limits(scan, table, source))
