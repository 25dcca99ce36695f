"""From fitted waves to paths through the room: which delay alias, which side of one ring, which kind of reflector."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.units import direction
from arraylab.chamber.clean import Model
from arraylab.chamber.path_table import bounce_distance, path_table
from arraylab.chamber.scan import Scan
from arraylab.chamber.wavefront import Wave, curvature_error, detailed_spectrum

#: A misfit of the wavefront, as minus log-likelihood, at which a single bounce is no explanation (four sigma).
_NO_FIT = 8.0
#: A path longer by this many metres is taken to be e times less likely, and none to exceed the direct one by _LONGEST.
_LIKELY_EXCESS = 3.0
_LONGEST = 20.0


def tabulate(model: Model, direct: Wave, transmitter: Floats) -> xr.Dataset:
    """The table of the model's waves, relative to the `direct` one."""
    scan, source = model.scan, transmitter - model.scan.centre
    waves = [direct, *(wave for wave in model.waves if wave is not direct)]
    toward = np.array([wave.toward for wave in waves])
    curvature = np.maximum([wave.curvature for wave in waves], 1e-3)
    if not scan.height:
        toward[:, 2] = _ring_sides(np.abs(toward[:, 2]), curvature, source[2])
    readings = [(0.0, "direct")]
    for wave, way in zip(waves[1:], toward[1:], strict=True):
        error = curvature_error(scan, wave, model.response())
        readings.append(_reading(scan, wave.length - direct.length, way, wave.curvature, error, source))
    excess, kind = zip(*readings, strict=True)
    spectra = np.abs([detailed_spectrum(scan, wave, model.response(wave)) for wave in waves]) + 1e-30
    reference = spectra[0]
    table = path_table(
        toward=toward,
        excess=np.array(excess),
        source_distance=1 / curvature,
        ratio=spectra / reference,
        weight=np.minimum(reference**2, 0.1 * np.mean(reference**2)),
        kind=kind,
        frequency=scan.frequency,
        centre=scan.centre,
        transmitter=transmitter,
    )
    other = direction(table.theta if scan.height else 180 - table.theta, table.phi)
    mirror = scan.centre + other * bounce_distance(other, source, table.excess_delay.values * c)[:, None]
    mirror[0] = transmitter
    for axis, values in zip("xyz", mirror.T, strict=True):
        table[f"{axis}_mirror"] = "path", values, described(f"Other possible bounce point {axis}", "m")
    return table


def _ring_sides(rise: Floats, curvature: Floats, height: float) -> Floats:
    """Signed cos θ for one ring: a source level with the transmitter, as a wall's image is, or else one below."""
    level = np.abs(rise - abs(height) * curvature) < 0.05
    level[0] = True
    return np.where(level & (height > 0), rise, -rise)


def _reading(
    scan: Scan, length: float, toward: Floats, curvature: float, error: float, source: Floats
) -> tuple[float, str]:
    """A path's excess length and its kind, from its delay (known within a period) and its wavefront's curvature.

    A surface's wavefront has the whole path's length for its radius, and a point's only the last leg. No wavefront's
    radius exceeds its path's length. The likeliest alias is taken, with a leaning toward short ones.
    """
    slack = min(scan.cell / 2, scan.period / 8)
    first = (length + slack) % scan.period - slack
    excess = np.maximum(first + scan.period * np.arange(1 + int(_LONGEST / scan.period) * scan.aliased), 0)
    whole = np.linalg.norm(source) + excess
    sigma = np.hypot(error, 0.005 * curvature + 0.001)
    misfit = (1 / np.maximum([whole, bounce_distance(toward, source, excess)], 1e-3) - curvature) / sigma
    surface, point = misfit**2 / 2
    neither = _NO_FIT + np.maximum(misfit[0], 0) ** 2 / 2
    alias = (np.minimum(np.minimum(surface, point), neither) + excess / _LIKELY_EXCESS).argmin()
    radii = np.abs(misfit[:, alias])
    near = radii.min() < max(4, 0.15 * curvature / sigma)
    distinct = abs(surface[alias] - point[alias]) > 2
    return excess[alias], ("surface", "point")[radii.argmin()] if near and distinct else "unclear"
