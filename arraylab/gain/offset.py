"""The offset between the tape's distance and that between the phase centres."""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.gain import diagnostics, gating
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import COVERAGE_FACTOR, DB_PER_NEPER
from arraylab.gain.virtual_array import distances

_POORLY_DETERMINED = 0.06  # An error of this share of the distance moves the gain by 0.5 dB.
_SUB_BANDS = 16


def _fit(points: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The offset and its standard error for each row of `levels` (row, position), which are ln|S21|."""
    nearest, across = points[:, 0].min(), np.square(points[:, 1:])
    offset = np.full(len(levels), max(0.0, 1 - nearest) if nearest <= 0 else 0.0)
    beams = [column for column in across.T if np.ptp(column) > 1e-9]
    for _ in range(30):
        distance, along = distances(points, offset), points[:, 0] + offset[:, None]
        columns = [-along / distance**2, np.ones_like(along), *(column / distance**2 for column in beams)]
        design = np.stack(columns, axis=-1)
        solver, misfit = np.linalg.pinv(design), (levels + np.log(distance))[..., None]
        change = solver @ misfit
        gap = nearest + offset
        offset = np.minimum(offset + np.clip(change[:, 0, 0], -gap / 2, gap), 1e3)
        if np.abs(change[:, 0]).max() < 1e-6:
            break
    variance = np.sum((misfit - design @ change) ** 2, axis=(1, 2)) / max(len(points) - len(columns), 1)
    return offset, np.sqrt(variance * np.sum(solver[:, 0] ** 2, axis=1))


def fit_offset(scan: Scan, case: int, knots: int = 1) -> tuple[Floats, Floats]:
    """The offset and its standard error: for the whole band, and then in `knots` equal parts of it if more than 1."""
    points, frequency = scan.layout.points[scan.sound[case]], scan.frequency
    if np.unique(points[:, 0].round(6)).size < 3 or len(points) < 3 + np.count_nonzero(np.ptp(points[:, 1:], axis=0)):
        raise InputError(f"the offset needs at least 3 distances, and more positions than unknowns, in {scan.name}")
    levels = np.abs(scan.s21[case, scan.sound[case]])
    if frequency.size >= gating.FEWEST_FREQUENCIES:
        guess = _fit(points, to_db(levels).mean(axis=1)[None] / DB_PER_NEPER)[0]
        sweeps, distance = scan.compensated(case, guess)
        even = np.full(len(points), 1 / len(points))
        found = gating.find(frequency, sweeps, even, distance)
        levels = gating.apply(found, frequency, sweeps)[0] / distance[:, None]
    logs = to_db(levels) / DB_PER_NEPER
    parts = [logs, *(np.array_split(logs, knots, axis=1) if knots > 1 else [])]
    return _fit(points, np.array([part.mean(axis=1) for part in parts]))


def checked_offset(scan: Scan, case: int, knots: int = 1) -> tuple[Floats, Floats]:
    """`fit_offset`, with a warning where the data cannot tell."""
    offset, error = fit_offset(scan, case, knots)
    points = scan.layout.points
    doubt = COVERAGE_FACTOR * error[0]
    if doubt > _POORLY_DETERMINED * (points[:, 0].mean() + offset[0]) or np.ptp(scan.frequency) < diagnostics.NARROWEST:
        warn(
            f"the offset of {offset[0]:.3g} ± {doubt:.2g} m is poorly determined, since echoes or noise hide the 1/d "
            "decay. Use a wider band and a longer row"
        )
    return offset, error


def phase_centre(sweeps: xr.Dataset | xr.DataArray, *, repair: bool = True, progress: bool = True) -> xr.Dataset:
    """Fit the offset δ that turns the tape's distance x into the distance between the phase centres.

    The gated amplitudes follow ``ln|S21| = a − ln √((x + δ)² + y² + z²)``, less a term in the squared angle off the
    line of sight for the beams. The phase is not used, because it cannot tell δ from a length of cable. δ is the sum
    for both antennas, and is positive if their phase centres lie behind the tape's marks.

    This first-order fit takes all near-field loss for an offset. For horns, use the `offset` that
    ``measure(..., method="extrapolated")`` returns.

    Parameters
    ----------
    sweeps
        Complex `s21` over `frequency` in Hz and over at least three distances `x` in metres, with optional `y` and `z`.
    repair
        Whether to repair the faults that `arraylab.quality` finds in the scan.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `best_offset` for the whole band, and `offset` over frequency, fitted in up to 16 sub-bands. Both are in metres,
        and come with an uncertainty of two standard errors. Either may be given to `measure` as ``offset=``.

    Examples
    --------
    >>> from arraylab import gain
    >>> round(phase_centre(gain.simulate(offset=0.15, position_error=0)).best_offset.item(), 2)
    0.15
    """
    scan = Scan.of("sweeps", sweeps, repair=repair)
    knots = min(_SUB_BANDS, scan.frequency.size)
    fits = np.array([checked_offset(scan, case, knots) for case in scan.cases(progress)])
    case = scan.strongest
    sound = scan.sound[case]
    diagnostics.check_distances(
        scan.name, scan.layout.points[sound], fits[case, 0, 0], scan.frequency, scan.s21[case, sound]
    )
    fits[:, 1] *= COVERAGE_FACTOR
    middles = [part.mean() for part in np.array_split(scan.frequency, knots)]
    curves = np.apply_along_axis(lambda row: np.interp(scan.frequency, middles, row[-knots:]), -1, fits)
    variables = {
        "offset": scan.variable(curves[:, 0], "Phase-centre offset", "m"),
        "offset_uncertainty": scan.variable(curves[:, 1], "Uncertainty of the offset", "m"),
        "best_offset": scan.variable(fits[:, 0, 0], "Phase-centre offset for the band", "m"),
        "best_offset_uncertainty": scan.variable(fits[:, 1, 0], "Uncertainty of the offset for the band", "m"),
    }
    return label(xr.Dataset(variables, scan.coords), positions=len(scan.layout.points))
