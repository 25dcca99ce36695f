"""What is wrong with a scan or its stated geometry, and what the scan cannot resolve."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, wrap
from arraylab.chamber.multipath.calibration import ring_spectrum
from arraylab.chamber.multipath.probe import Probe
from arraylab.chamber.scan import LARGEST_STEP, Scan

_CONJUGATED = "s21 looks conjugated: a path must give exp(−jkd). Pass s21.conj()"
_REVERSED = (
    "the turntable seems to run backward: phi must grow from +x toward +y. "
    "Pass s21.assign_coords(phi=-s21.phi), or correct the sign of the transmitter's y"
)
#: In degrees: an angle zero that is worth a warning, one that is no longer plausible, and two azimuths that agree.
_NOTABLE_ZERO, _PLAUSIBLE_ZERO, _SAME_AZIMUTH = 3.0, 12.0, 2.0
#: The transmitter's fitted place draws a warning beyond this many metres, and a refusal beyond this many degrees in θ.
_NOTABLE_SHIFT, _WRONG_THETA = 0.1, 6.0
#: A fitted radius draws a warning if it is off by this share, and a lean or a backlash at this many degrees.
_NOTABLE_RADIUS, _NOTABLE_LEAN = 0.05, 1.5
#: A level draws a warning if it is less certain than this many dB, and a fit if it leaves more than so many dB.
_DOUBTFUL_LEVEL, _POOR_FIT = 0.5, -15.0
#: A path above this level in dB changes the direct one noticeably if the two merge.
_STRONG = -20.0
#: A floor's path has at least this level in dB, and a delay cell of more than this many metres is too coarse.
_FLOOR_LEVEL, _COARSE_CELL = -10.0, 1.0
#: The half-power beamwidths of a uniform line and of a ring, in radians, times their length or radius in wavelengths.
_LINE_BEAM, _RING_BEAM = 0.89, 0.36


def check_frame(scan: Scan, source: Floats, probe: Probe) -> None:
    """Refuse a scan that shows the transmitter at `source` only after a change of convention."""
    if np.hypot(*source[:2]) <= scan.radius and abs(source[2]) <= scan.height / 2 + scan.radius:
        raise InputError("transmitter lies inside the scanned cylinder; give its (x, y, z) from the turntable's axis")
    if (distance := np.linalg.norm(source)) > 60 and abs(source[2]) > 20:
        raise InputError(f"transmitter is {distance:g} m from the scan's centre; give both it and z in metres, not mm")
    stated, (power, found, _) = angles(source)[1], ring_spectrum(scan, source, probe)
    if abs(wrap(np.degrees(found) - stated)) < _PLAUSIBLE_ZERO:
        return
    cause = _REVERSED if abs(wrap(np.degrees(found) + stated)) < _SAME_AZIMUTH else None
    other, found, _ = ring_spectrum(replace(scan, samples=scan.samples.conj()), source, probe)
    if other > power and abs(wrap(np.degrees(found) - stated)) < _PLAUSIBLE_ZERO:
        cause = _CONJUGATED
    elif other > power and abs(wrap(np.degrees(found) + stated)) < _SAME_AZIMUTH:
        cause = f"{_CONJUGATED}. Also, {_REVERSED}"
    if cause:
        raise InputError(f"the direct path does not come from the transmitter; {cause}")


def check_bench(paths: xr.Dataset, scan: Scan, stated: Floats) -> None:
    """Warn where the fitted bench is far from the stated one."""
    fitted = np.array(paths.attrs["transmitter"])
    (theta, given_theta), (_, phi) = angles([fitted - scan.centre, stated - scan.centre])
    if np.linalg.norm(fitted - stated) > _NOTABLE_SHIFT:
        message = (
            f"transmitter disagrees with the data: the direct path comes from {tuple(fitted.round(2).tolist())} m, "
            f"at theta {theta:.0f}° in place of {given_theta:.0f}°. Check transmitter, and the zero and sense of z"
        )
        if abs(theta - given_theta) > _WRONG_THETA:
            raise InputError(message)
        warn(f"{message}; the fitted place was used")
    if abs(zero := paths.angle_zero.item()) > _NOTABLE_ZERO:
        backward = ", or the table runs backward" if abs(wrap(zero - 2 * phi)) < _SAME_AZIMUTH else ""
        warn(
            f"transmitter disagrees with the data by {zero:.1f}° in azimuth. This was taken as the turntable's angle "
            f"zero and corrected; if instead the transmitter's place is wrong{backward}, so are the bounce points"
        )
    radii = paths.fitted_radius.item() - np.array([0, np.radians(paths.mast_lean.item()) * scan.centre[2]])
    if np.abs(radii - scan.radius).min() > _NOTABLE_RADIUS * scan.radius:  # halfway up, and at the mast's foot
        warn(f"radius is {scan.radius:g} m, but the data fit {paths.fitted_radius:.3f} m, which was used")
    for name, words in ("mast_lean", "the mast leans by"), ("backlash", "every second ring lags by"):
        if abs(paths[name]) > _NOTABLE_LEAN:
            warn(f"{words} {paths[name]:.1f}°, which was fitted and corrected; check the positioner")


def check_fit(paths: xr.Dataset, threshold_db: float, noise_db: float) -> None:
    """Warn of a poor fit, of noise, and of strong paths that the scan could not take apart."""
    if paths.residual_db > max(_POOR_FIT, noise_db + 3):
        warn(
            f"the fit is poor: it leaves {paths.residual_db:.0f} dB of the scan unexplained, and may miss paths below "
            f"{paths.detection_limit_db:.0f} dB. Look for leakage, lost steps or diffuse scattering, or raise max_paths"
        )
    elif paths.detection_limit_db > threshold_db + 3:
        warn(
            f"noise or unexplained signal hides paths below about {paths.detection_limit_db:.0f} dB; average more, "
            "scan more positions, or raise threshold_db"
        )
    beside = (paths.level_db > _STRONG) & (paths.excess_delay < 2 * paths.delay_resolution)
    for angle in "theta", "phi":
        beside &= abs(wrap(paths[angle] - paths[angle][0])) < paths[f"{angle}_resolution"]
    if beside.sum() > 2 or (beside & (paths.level_uncertainty_db > _DOUBTFUL_LEVEL)).any():
        warn(
            "the direct path has neighbours that are too close in both direction and delay to be told apart, so every "
            "level may be off by several dB; sweep a wider band or scan more heights"
        )


def _beamwidths(scan: Scan) -> tuple[float, float]:
    """The scan's beamwidths in θ and in φ at the horizon, in radians."""
    wavelength = 2 * np.pi / scan.k.mean()
    ring = _RING_BEAM * wavelength / scan.radius
    return min(_LINE_BEAM * wavelength / scan.height if scan.height else np.inf, 2 * np.sqrt(ring)), ring


def hidden_floor(scan: Scan, source: Floats) -> tuple[float, float] | None:
    """How much lower (radians) and longer the path by way of a floor at z = 0 is, if it can hide in the direct one."""
    height = source[2] + scan.centre[2]
    if min(height, scan.centre[2] + scan.heights.min()) <= 0:
        return None
    image = source - [0, 0, 2 * height]
    lower = float(np.radians(angles(image)[0] - angles(source)[0]))
    longer = float(np.linalg.norm(image) - np.linalg.norm(source))
    return (lower, longer) if longer < scan.cell and lower < _beamwidths(scan)[0] else None


def limits(scan: Scan, paths: xr.Dataset, source: Floats) -> dict[str, Any]:
    """The scan's resolution as scalar variables, with a warning for each ambiguity that bears on `paths`."""
    wavelength = 2 * np.pi / scan.k.mean()
    step = scan.step
    if not scan.height:
        warn(
            "one ring cannot tell up from down: theta may be 180° − theta, with the bounce at x_mirror, y_mirror, "
            "z_mirror, and it is rough near the horizon; scan more heights to settle them"
        )
    if step > LARGEST_STEP * wavelength:
        warn(
            f"the scan is undersampled: steps of {step:.3g} m give grating lobes above {c / (2 * step):.3g} Hz, and "
            "only the bandwidth tells them from paths; use finer steps if a path looks doubtful"
        )
    if scan.period < 2 * np.linalg.norm(source) or (paths.excess_delay > scan.period / c).any():
        warn(
            f"the frequency step aliases delays beyond {scan.period / c * 1e9:.3g} ns ({scan.period:.3g} m); longer "
            "ones were inferred from the wavefront's curvature, so check the bounce points or use a finer step"
        )
    if scan.cell > _COARSE_CELL:
        warn(
            f"the bandwidth resolves path lengths of only {scan.cell:.3g} m, so paths from like directions merge and "
            "bounce points are rough; sweep a wider band"
        )
    if hidden_floor(scan, source) and not (paths.level_db.values[1:] > _FLOOR_LEVEL).any():
        warn(
            "the path by way of a floor at z = 0 would merge with the direct one in this scan, and none was found; if "
            "there is such a floor, every level may be off by several dB: sweep a wider band or scan more heights"
        )
    vertical, ring = _beamwidths(scan)
    return {
        "theta_resolution": ((), min(np.degrees(vertical), 180), described("Beamwidth in θ at the horizon", "deg")),
        "phi_resolution": ((), min(np.degrees(ring), 360), described("Beamwidth in φ at the horizon", "deg")),
        "delay_resolution": ((), scan.cell / c, described("Delay resolution", "s")),
        "delay_range": ((), scan.period / c, described("Alias-free delay range", "s")),
        "grating_frequency": ((), c / (2 * step), described("Frequency above which grating lobes appear", "Hz")),
    }
