"""Find the antenna in a sweep, and decide at which frequencies it stands out from noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import warn
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band
from arraylab.turntable.offset import arc
from arraylab.turntable.offset.filtered_power import Estimate, Shape, beyond_chance, refine
from arraylab.turntable.offset.search import Peak, Region, search

#: Below these shares of the power, beyond chance, the fit is poor, and there is no antenna to be found.
POOR_SHARE, LEAST_SHARE = 0.7, 0.25
#: How often pure noise may pass for an antenna.
_FALSE_ALARMS = 1e-5
CONJUGATED = "s21 looks conjugated: a path of length d must give exp(−jkd). The result is that of s21.conj()"


@dataclass(frozen=True)
class Location:
    """What the filtered power says of a sweep; the other methods start from it.

    `peak` is that of the global search. Over frequency: the `estimate`, the `share` of power in the modes up to
    `widths`, and whether the antenna was `found`.
    """

    sweep: Sweep
    widths: Orders
    basis: Basis
    peak: Peak
    estimate: Estimate
    share: Floats
    found: NDArray[np.bool_]

    @property
    def explained(self) -> Floats:
        """The share beyond chance."""
        return beyond_chance(self.share, self.widths, self.sweep.phi.size)

    def median(self, estimate: Estimate | None = None) -> complex:
        """The median place over the frequencies that fit, or else over all that were found; NaN if there are none."""
        estimate = estimate or self.estimate
        for chosen in (self.found & estimate.fits & (self.explained >= POOR_SHARE), self.found):
            if chosen.any():
                return complex(np.median(estimate.place[chosen].real), np.median(estimate.place[chosen].imag))
        return complex(np.nan, np.nan)


def _best_peak(
    sweep: Sweep, widths: Orders, regions: list[Region], exponent: float, progress: bool
) -> tuple[Sweep, Peak]:
    """Search the first region. While that explains little, try the conjugate and the further regions."""
    best = sweep, search(sweep, widths, regions[0], exponent, progress)
    for region, conjugate in [(region, conjugate) for region in regions for conjugate in (False, True)][1:]:
        if best[1].share > (0.9 if region is regions[0] else 0.4):
            break
        if region is not regions[0] and sweep.k.max() * region.high * np.radians(sweep.step) > 150:
            break  # too many places to try unasked
        other = sweep.conjugated() if conjugate else sweep
        peak = search(other, widths, region, exponent, progress)
        if peak.share > LEAST_SHARE and 1 - peak.share < 0.6 * (1 - max(best[1].share, 0)):
            best = other, peak
    if best[0] is not sweep:
        warn(CONJUGATED)
    return best


def locate(sweep: Sweep, widths: Orders, regions: list[Region], shape: Shape, progress: bool) -> Location:
    """Search `regions` for the antenna, and refine its place at each frequency."""
    sweep, peak = _best_peak(sweep, widths, regions, shape.exponent, progress)
    widths = sweep.with_parallax(widths, peak.place)
    basis, layout = Basis.on(sweep.phi, guard_band(widths.max())), sweep.range
    parts, share = [], np.empty(sweep.k.size)
    for block in sweep.blocks("Refining the offset", progress):
        samples, k, width = sweep.samples[block], sweep.k[block], widths[block]
        part, share[block] = refine(samples, k, width, peak.place, layout, basis, shape)
        parts.append(arc.straightest(samples, k, width, peak.place, layout, basis) if arc.has_gap(sweep) else part)
    estimate, inside = Estimate.joined(parts), 2 * widths + 1
    # The share that noise keeps has a beta distribution, and the search has tried about (k·reach)² places.
    chance = special.betainc(sweep.phi.size - inside, inside, np.clip(1 - share, 0, 1))
    found = chance * (10 + (sweep.k * peak.region.high) ** 2) < _FALSE_ALARMS
    found &= beyond_chance(share, widths, sweep.phi.size) > LEAST_SHARE
    found &= np.isfinite(peak.share) & peak.region.holds(estimate.place, widths / sweep.k)
    return Location(sweep, widths, basis, peak, estimate, share, found)
