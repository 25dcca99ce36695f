"""Find where a chamber reflects, from a cylindrical scan."""

import numpy as np
import xarray as xr
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import Vector
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.chamber import clean, diagnosis, wavefront
from arraylab.chamber.path_table import bounce_distance, path_table
from arraylab.chamber.scan import Scan, each_scan
from arraylab.chamber.wavefront import Wave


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
        "unclear". `z_mirror` is the other height that one ring cannot rule out, and otherwise equals `z`.
        Scalars tell what the scan resolves: `theta_resolution`, `phi_resolution`, `delay_resolution`, `delay_range`,
        `grating_frequency`, `detection_limit_db` and `residual_db`. Along extra dimensions, NaN pads the shorter lists.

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
    return label(paths, radius=float(radius), threshold_db=threshold_db, max_paths=max_paths)


def _whiten(scan: Scan) -> None:
    """Even out the level over the band, in place, so that the whole band counts toward resolution."""
    rms = np.sqrt(np.mean(np.abs(scan.samples[:: 1 + scan.ring.size // 2000]) ** 2, axis=0, dtype=float))
    trend = Legendre.fit(scan.k, np.log(np.maximum(rms, 0.03 * rms.max())), min(4, scan.k.size // 8))
    scan.samples[...] *= np.exp(-trend(scan.k)).astype(np.float32)


def _analyse(scan: Scan, transmitter: Vector, threshold_db: float, most: int, progress: bool) -> xr.Dataset:
    if scan.k.size < 3:
        raise InputError(f"s21 needs at least 3 frequencies to measure delay; got {scan.k.size}. Try angle_map")
    source = transmitter - scan.centre
    _whiten(scan)
    diagnosis.check_frame(scan, source)
    total = wavefront.mean_power(scan)
    # The search counts from the strongest path, which may be the floor's, so it goes a little deeper than asked.
    model = clean.decompose(scan, depth=10 ** ((threshold_db - 4) / 10), most=most, progress=progress)
    direct = diagnosis.direct_wave(scan, model.waves, source)
    table = _tabulate(scan, [direct, *(wave for wave in model.waves if wave is not direct)], transmitter)
    table = table.isel(path=table.level_db.values >= threshold_db).isel(path=slice(most))
    if len(model.waves) > most:
        warn(f"the search stopped at max_paths = {most}, and more paths remain; raise it, or raise threshold_db")
    limit = float(to_db(np.sqrt(model.floor() / direct.power)))
    if limit > threshold_db + 3:
        warn(
            f"noise or unexplained signal hides paths below about {limit:.0f} dB; average more, or scan more positions"
        )
    residual = to_db(np.sqrt(wavefront.mean_power(scan) / total))
    table["detection_limit_db"] = (), limit, described("Level below which noise hides a path", "dB")
    table["residual_db"] = (), residual, described("Share of the scan's power that no path explains", "dB")
    return table.assign(diagnosis.limits(scan, table, source))


def _tabulate(scan: Scan, waves: list[Wave], transmitter: Vector) -> xr.Dataset:
    source = transmitter - scan.centre
    toward = np.array([wave.toward for wave in waves])
    curvature = np.maximum([wave.curvature for wave in waves], 1e-3)
    if not scan.height:
        toward[:, 2] = _ring_sides(np.abs(toward[:, 2]), curvature, source[2])
    readings = [
        _reading(scan, wave.length - waves[0].length, toward[i], curvature[i], source) for i, wave in enumerate(waves)
    ]
    excess, kind = zip((0.0, "direct"), *readings[1:], strict=True)
    reference = np.abs(waves[0].spectra[0]).astype(float) + 1e-30
    table = path_table(
        toward=toward,
        excess=np.array(excess),
        source_distance=1 / curvature,
        ratio=np.abs([wave.spectra[0] for wave in waves]) / reference,
        weight=np.minimum(reference**2, 0.1 * np.mean(reference**2)),
        kind=kind,
        frequency=scan.frequency,
        centre=scan.centre,
        transmitter=transmitter,
    )
    mirror = table.z.values if scan.height else np.append(transmitter[2], 2 * scan.centre[2] - table.z.values[1:])
    table["z_mirror"] = "path", mirror, described("Other bounce height that fits the scan", "m")
    return table


def _ring_sides(rise: Vector, curvature: Vector, height: float) -> Vector:
    """Signed cos θ for one ring: a source level with the transmitter, as a wall's image is, or else one below."""
    level = np.abs(rise - abs(height) * curvature) < 0.05
    level[0] = True
    return np.where(level & (height > 0), rise, -rise)


def _reading(scan: Scan, length: float, toward: Vector, curvature: float, source: Vector) -> tuple[float, str]:
    """A path's excess length and its kind, from its delay (known within a period) and its wavefront.

    A surface's wavefront has the whole path's length for its radius, and a point's only the last leg. The shortest
    alias that agrees with either is taken; failing that, the shortest that is no shorter than the radius.
    """
    slack = min(scan.cell / 2, scan.period / 8)
    first = (length + slack) % scan.period - slack
    excess = np.maximum(first + scan.period * np.arange(1 + int(20 / scan.period) * scan.even), 0)
    whole = np.linalg.norm(source) + excess
    misfit = np.abs(1 / np.maximum([whole, bounce_distance(toward, source, excess)], 1e-3) - curvature)
    tolerance = 0.05 * curvature + 0.02 / (scan.k.mean() * max(scan.radius**2 / 4, scan.height**2 / 16))
    if (agrees := misfit.min(axis=0) < tolerance).any():
        alias = agrees.argmax()
        return excess[alias], ("surface", "point")[misfit[:, alias].argmin()]
    return excess[(1 / whole < curvature + 3 * tolerance).argmax()], "unclear"
