"""What is wrong with a scan or its stated geometry, and what the scan cannot resolve."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles
from arraylab.chamber.scan import Scan, extra_length
from arraylab.chamber.wavefront import Wave, mean_power

_CONJUGATED = "s21 looks conjugated: a path must give exp(−jkd). Pass s21.conj()"
_REVERSED = (
    "the turntable seems to run backward: phi must grow from +x toward +y. "
    "Pass s21.assign_coords(phi=-s21.phi), or mend the sign of the transmitter's y"
)


def _front(scan: Scan, source: Floats) -> Floats:
    distance = np.linalg.norm(source)
    return extra_length(scan.points, source / distance, 1 / distance)


def check_frame(scan: Scan, source: Floats) -> None:
    """Refuse a scan that shows the transmitter at `source` only after a change of convention."""
    if np.hypot(*source[:2]) <= scan.radius and abs(source[2]) <= scan.height / 2 + scan.radius:
        raise InputError("transmitter lies inside the scanned cylinder; give its (x, y, z) from the turntable's axis")
    if (distance := np.linalg.norm(source)) > 60 and abs(source[2]) > 20:
        raise InputError(f"transmitter is {distance:g} m from the scan's centre; give both it and z in metres, not mm")
    part = scan.take(np.random.default_rng(0).permutation(scan.ring.size)[:600])

    def share(position: Floats, sign: int) -> float:
        beam = np.mean(part.samples * part.lag(-sign * _front(part, position)), axis=0)
        return float(np.mean(np.abs(beam) ** 2)) / mean_power(part)

    mirrored = source * [1, -1, 1]
    shares = {
        _CONJUGATED: share(source, -1),
        _REVERSED: share(mirrored, 1),
        f"{_CONJUGATED}. Also, {_REVERSED}": share(mirrored, -1),
    }
    cause = max(shares, key=lambda name: shares[name] * (0.9 if "Also" in name else 1))
    if shares[cause] > max(4 * share(source, 1), 0.1, 4 / part.ring.size):
        raise InputError(f"the direct path does not come from the transmitter; {cause}")


def direct_wave(scan: Scan, waves: list[Wave], source: Floats) -> Wave:
    """The strong wave whose front is most like that of the transmitter at `source`."""
    if not waves:
        raise InputError("s21 holds no wave that stands out from noise; check the cables, radius, and phi and z units")
    strongest = max(waves, key=lambda wave: wave.power)
    expected = _front(scan, source)
    size = np.sqrt(scan.points.var(axis=0).max())
    misfit = {  # about the angle between the two fronts, in degrees
        wave: np.degrees(np.std(wave.lengths(scan) - expected) / size)
        for wave in waves
        if wave.power > 0.01 * strongest.power
    }
    direct = max((wave for wave in misfit if misfit[wave] <= min(misfit.values()) + 1), key=lambda wave: wave.power)
    if misfit[direct] > 3:
        seen = direct if misfit[direct] <= 15 else strongest
        (theta, given_theta), (phi, given_phi) = angles([seen.toward, source])
        message = (
            f"transmitter disagrees with the data: it lies at theta {given_theta:.0f}°, phi {given_phi:.0f}°, "
            f"{np.linalg.norm(source):.1f} m from the scan's centre, but the wave comes from theta {theta:.0f}°, "
            f"phi {phi:.0f}°, about {1 / max(seen.curvature, 1e-3):.1f} m. Check transmitter, radius, "
            "and the zero and sense of phi and z"
        )
        if misfit[direct] > 15:
            raise InputError(message)
        warn(f"{message}; bounce points depend on them")
    return direct


def check_tangles(tangled: list[list[Wave]], direct: Wave, threshold_db: float) -> None:
    """Warn of each group of waves that the scan could not take apart, if more than one of them is reported."""
    for crowd in tangled:
        reported = [wave for wave in crowd if wave.power >= 10 ** (threshold_db / 10) * direct.power]
        if len(reported) > 1:
            theta, phi = angles(reported[0].toward)
            harm = "their levels and bounce points may be wrong"
            if direct in reported and sum(wave.power for wave in reported if wave is not direct) > 0.01 * direct.power:
                harm = "the direct path is one of them, so every level may be off by several dB"
            warn(
                f"{len(reported)} paths near theta {theta:.0f}°, phi {phi:.0f}° are too close in both direction and "
                f"delay to be told apart, and {harm}; sweep a wider band or scan more heights"
            )


def _beamwidths(scan: Scan) -> tuple[float, float]:
    """The scan's beamwidths in θ and in φ at the horizon, in radians."""
    wavelength = 2 * np.pi / scan.k.mean()
    ring = 0.36 * wavelength / scan.radius
    return min(0.89 * wavelength / scan.height if scan.height else np.inf, 2 * np.sqrt(ring)), ring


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
    if step > 0.51 * wavelength:
        warn(
            f"the scan is undersampled: steps of {step:.3g} m give grating lobes above {c / (2 * step):.3g} Hz, and "
            "only the bandwidth tells them from paths; use finer steps if a path looks doubtful"
        )
    if scan.period < 2 * np.linalg.norm(source) or (paths.excess_delay > scan.period / c).any():
        warn(
            f"the frequency step aliases delays beyond {scan.period / c * 1e9:.3g} ns ({scan.period:.3g} m); longer "
            "ones were inferred from the wavefront's curvature, so check the bounce points or use a finer step"
        )
    if scan.cell > 1:
        warn(
            f"the bandwidth resolves path lengths of only {scan.cell:.3g} m, so paths from like directions merge and "
            "bounce points are rough; sweep a wider band"
        )
    if hidden_floor(scan, source) and not (paths.level_db.values[1:] > -10).any():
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
