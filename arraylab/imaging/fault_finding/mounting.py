"""Which way round the array is mounted, and which time convention the scan uses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import collecting, warn
from arraylab.imaging.fault_finding import pose
from arraylab.imaging.fault_finding.scans import PlanarScan, Scan
from arraylab.imaging.fault_finding.signal_model import ArrayModel

_DIRECTIONS = 1000  # Enough for a pose and a few gains.
_POOR_FIT = 0.15  # Share of the power left unexplained, above which other mountings are tried. A few faults leave less.
_CLEARLY_BETTER = 0.6  # Without a marker, another mounting must cut what is unexplained to this share.
_MARKER_SHARE = 0.15  # With one, it must gain this share of the marker's power: twice it, less what the pose absorbs.


@dataclass(frozen=True)
class Mounting:
    """A reading of the `scan`, the `model` with its rough pose, and the share of the power `left` unexplained."""

    scan: Scan
    model: ArrayModel
    left: float
    roll: int
    conjugated: bool

    def __str__(self) -> str:
        causes = [f"the array is turned by {self.roll}° about z"] * bool(self.roll)
        return " and ".join(causes + ["the scan has the time factor exp(−jωt)"] * self.conjugated)


def tried(scan: Scan, model: ArrayModel, intended: Complex, roll: int = 0, conjugated: bool = False) -> Mounting:
    """The rough pose from a start that is turned by `roll` degrees about z. `conjugated` is only recorded."""
    turned = model.turned(np.radians([0, 0, roll]))
    fitted, left = pose.rough_pose(turned, pose.thinned(scan.observed, _DIRECTIONS), intended)
    if isinstance(scan, PlanarScan) and fitted.shift[2] > scan.distance:
        left = 1.0  # A conjugated wave converges on the array's mirror image behind the scanner.
    return Mounting(scan, fitted, left, roll, conjugated)


def find_mounting(scan: Scan, model: ArrayModel, intended: Complex, marker_share: float) -> Mounting:
    """The mounting as stated, unless a quarter turn, a half turn or conjugation fits clearly better, which is said.

    `marker_share` is the share of the array's power that the marker element would have if it were on, or zero.
    """
    stated = tried(scan, model, intended)
    others = list(product((0, 180, 90, -90), (False, True)))[1:]
    if stated.left < _POOR_FIT and not marker_share:
        if scan.distance == math.inf:
            return stated
        others = others[:1]  # A conjugated near field is only defocused, which a shift in z partly hides.
    with collecting():  # Most of these readings are wrong, and their warnings with them.
        readings = {False: scan, True: scan.conjugated()}
        rivals = [tried(readings[conjugated], model, intended, roll, conjugated) for roll, conjugated in others]
    least = min(other.left for other in rivals)
    margin = _MARKER_SHARE * marker_share or least * (1 / _CLEARLY_BETTER - 1)
    if stated.left <= least + margin:
        return stated
    best, *alike = sorted((o for o in rivals if o.left <= least + margin), key=lambda o: o.conjugated + bool(o.roll))
    words = f"the scan fits much better if {best}, so it is read that way"
    if best.roll and not marker_share:
        words += ". A wrong sign of the steering in intended, or an element pattern in the wrong polarisation, can "
        words += "look the same; switch one element off and name it as marker to make sure of the faults' places"
    if alike:
        words += f". It fits as well if {alike[0]}, which "
        words += (
            "reverses the signs of the phase errors" if alike[0].conjugated != best.conjugated else "moves the faults"
        )
        words += "; check which holds before you apply the corrections"
    warn(words)
    return best
