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
from arraylab.turntable.offset import phase_variation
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
        parts.append(
            phase_variation.straightest(samples, k, width, peak.place, layout, basis)
            if phase_variation.has_gap(sweep)
            else part
        )
    estimate, inside = Estimate.joined(parts), 2 * widths + 1
    # The share that noise keeps has a beta distribution, and the search has tried about (k·reach)² places.
    chance = special.betainc(sweep.phi.size - inside, inside, np.clip(1 - share, 0, 1))
    found = chance * (10 + (sweep.k * peak.region.high) ** 2) < _FALSE_ALARMS
    found &= beyond_chance(share, widths, sweep.phi.size) > LEAST_SHARE
    found &= np.isfinite(peak.share) & peak.region.holds(estimate.place, widths / sweep.k)
    return Location(sweep, widths, basis, peak, estimate, share, found)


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
