"""The words for a location that is doubtful or was not found."""

from __future__ import annotations

import numpy as np

from arraylab.basics.reporting import warn
from arraylab.turntable.offset.location import POOR_SHARE, Location


def why_not_found(location: Location) -> str:
    """The cause and the cure of an empty search."""
    region = location.peak.region
    return (
        f"no offset found: no place from {region.low:g} to {region.high:g} m gathers the power of s21 in the "
        "antenna's modes. Either s21 is noise, or distance, antenna_radius, the bounds or the units are wrong"
    )


def report_doubts(location: Location) -> None:
    """Warn of whatever makes a location doubtful, whichever method goes on from it."""
    found, rival = location.found, location.peak.rival
    if not found.any():
        warn(why_not_found(location))
        return
    if not found.all():
        warn(f"no offset found at {(~found).sum()} of {found.size} frequencies: the antenna does not stand out there")
    # The cut of a centred antenna may be real too, but then it is simulated, and its modes hold all the power.
    if not np.angle(location.sweep.samples).any() and location.share.min() < 0.9999:
        warn("s21 has a phase of 0 throughout, so it holds magnitudes only, which show no offset; save the phase too")
    if rival is not None:
        warn(
            f"the offset is ambiguous: {abs(rival):.3f} m at {np.angle(rival, deg=True):.0f}° fits nearly as well; "
            "give bounds or angle_bounds, more frequencies or finer steps"
        )
    if np.median(location.explained[found]) < POOR_SHARE:
        warn(
            f"the fit is poor: the antenna's modes hold only {np.median(location.share[found]):.0%} of the power. "
            "Reflections or noise are strong, or distance or antenna_radius is wrong"
        )
    if location.sweep.partial:
        warn(
            f"phi covers a partial arc of {360 - location.sweep.cut.gaps.max():g}°, on which the modes cannot fix "
            "an offset; it is that of the flattest phase instead. Heed the uncertainty, or measure a full turn"
        )
