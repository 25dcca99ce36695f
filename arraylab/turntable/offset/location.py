"""Find the antenna in a sweep, and decide at which frequencies it stands out from noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import warn
from arraylab.turntable.bench_errors import NEGLIGIBLE_SHARE, without_leakage
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, power
from arraylab.turntable.offset import phase_variation
from arraylab.turntable.offset.filtered_power import Estimate, Shape, beyond_chance, refine
from arraylab.turntable.offset.search import Peak, Region, search

#: Below these shares of the power, beyond chance, the fit is poor, and there is no antenna to be found.
POOR_SHARE, LEAST_SHARE = 0.7, 0.25
#: How often pure noise may pass for an antenna.
FALSE_ALARM_RATE = 1e-5
#: The conjugate is tried while the best place explains less than the first share, and a wider region below the second.
CONVINCING_SHARE, PLAUSIBLE_SHARE = 0.9, 0.4
#: Either replaces the best place if it leaves less than this share of that one's unexplained power.
CLEARLY_BETTER = 0.6
#: Conjugation reverses the wavefront's curvature. That shows once it bends the phase by this many radians, and counts
#: if the conjugate's phase is flatter by this factor, which an antenna's own astigmatism seldom matches.
LEAST_CURVATURE, FLATTER_BY = 0.03, 4.0
#: A wider region is not searched unasked if the phase at its rim turns by more radians than this in one step.
_FASTEST_PHASE = 150.0
CONJUGATED = "s21 looks conjugated: a path of length d must give exp(−jkd). The result is that of s21.conj()"


@dataclass(frozen=True)
class Location:
    """What the filtered power says of a sweep; the other methods start from it.

    `peak` is that of the global search. Over frequency: the `estimate`, the `share` of power in the modes up to
    `widths`, and whether the antenna was `found`. `conjugated` says that `sweep` is the conjugate of the one given.
    """

    sweep: Sweep
    widths: Orders
    basis: Basis
    peak: Peak
    estimate: Estimate
    share: Floats
    found: NDArray[np.bool_]
    conjugated: bool

    @property
    def explained(self) -> Floats:
        """The share beyond chance."""
        return beyond_chance(self.share, self.widths, self.sweep.phi.size)

    @property
    def judged(self) -> NDArray[np.bool_]:
        """The frequencies that decide for the whole band: those found, where the antenna works if there are such."""
        working = self.found & self.sweep.in_band
        return working if working.any() else self.found

    def median(self, estimate: Estimate | None = None) -> complex:
        """The median place over the `judged` frequencies that fit, or else over all of them; NaN if there are none."""
        estimate = estimate or self.estimate
        for chosen in (self.judged & estimate.fits & (self.explained >= POOR_SHARE), self.judged):
            if chosen.any():
                return complex(np.median(estimate.place[chosen].real), np.median(estimate.place[chosen].imag))
        return complex(np.nan, np.nan)


def is_resolved(sweep: Sweep, place: Any, widths: Orders) -> NDArray[np.bool_]:
    """Whether, at each frequency, the offset spreads the reflections over modes well beyond the antenna's `widths`."""
    return sweep.k * np.abs(place) >= 2 * widths


def _lacks_phase(sweep: Sweep) -> bool:
    return not sweep.samples.imag.any() and bool(sweep.samples.real.min() >= 0)


def _curves_backward(sweep: Sweep, widths: Orders, place: complex) -> bool:
    """Whether the conjugate, with the antenna across the axis, has much the flatter phase."""
    if sweep.k.max() * abs(place) ** 2 / (2 * sweep.range.distance) < LEAST_CURVATURE:
        return False
    some = sweep.spread_sample()
    plain = sweep.at(some)
    conjugate = replace(plain, samples=plain.samples.conj())
    ripple = phase_variation.path_ripple
    return ripple(plain, place, widths[some])[0] > FLATTER_BY * ripple(conjugate, -place, widths[some])[0]


def _best_peak(
    sweep: Sweep, widths: Orders, regions: list[Region], exponent: float, *, repair: bool, progress: bool
) -> tuple[Sweep, Peak]:
    """Search the first region. While that explains little, try the conjugate and the further regions."""
    best = sweep, search(sweep, widths, regions[0], exponent, progress)
    if abs(best[1].place) * sweep.k.max() < 1 and repair:
        # Strong leakage passes for an antenna on the axis. Without it, the real one may appear far from there.
        varying = replace(sweep, samples=sweep.samples - sweep.samples.mean(axis=1, keepdims=True))
        if power(varying.samples).sum() > NEGLIGIBLE_SHARE * power(sweep.samples).sum():
            peak = search(varying, widths, regions[0], exponent, progress)
            if peak.share > POOR_SHARE and is_resolved(sweep, peak.place, widths).mean() > 0.5:
                best = sweep, peak
    for region, conjugate in [(region, conjugate) for region in regions for conjugate in (False, True)][1:]:
        if best[1].share > (CONVINCING_SHARE if region is regions[0] else PLAUSIBLE_SHARE):
            break
        if region is not regions[0] and sweep.k.max() * region.high * np.radians(sweep.step) > _FASTEST_PHASE:
            break
        other = sweep.conjugated() if conjugate else sweep
        peak = search(other, widths, region, exponent, progress)
        if peak.share > LEAST_SHARE and 1 - peak.share < CLEARLY_BETTER * (1 - max(best[1].share, 0)):
            best = other, peak
    if best[0] is sweep and best[1].share > POOR_SHARE and _curves_backward(sweep, widths, best[1].place):
        other = sweep.conjugated()
        peak = search(other, widths, best[1].region, exponent, progress)
        best = (other, peak) if peak.share > POOR_SHARE else best
    if best[0] is not sweep:
        warn(CONJUGATED)
    return best


def locate(
    sweep: Sweep, widths: Orders, regions: list[Region], shape: Shape, *, repair: bool, progress: bool
) -> Location:
    """Search `regions` for the antenna, and refine its place at each frequency, with `repair` free of leakage."""
    best, peak = _best_peak(sweep, widths, regions, shape.exponent, repair=repair, progress=progress)
    sweep, conjugated = best, best is not sweep
    widths = sweep.with_parallax(widths, peak.place)
    if repair and peak.share > LEAST_SHARE:
        sweep = without_leakage(sweep, peak.place, widths)
    basis, layout = Basis.on(sweep.phi, guard_band(widths.max())), sweep.range
    parts, share = [], np.empty(sweep.k.size)
    for block in sweep.blocks("Refining the offset", progress):
        samples, k, width = sweep.samples[block], sweep.k[block], widths[block]
        part, share[block] = refine(samples, k, width, peak.place, layout, basis, shape)
        if phase_variation.has_gap(sweep):
            part = phase_variation.estimate_on_arc(samples, k, width, peak.place, layout, basis)
        parts.append(part)
    estimate, inside = Estimate.joined(parts), 2 * widths + 1
    # The share that noise keeps has a beta distribution, and the search has tried about (k·reach)² places.
    chance = special.betainc(sweep.phi.size - inside, inside, np.clip(1 - share, 0, 1))
    found = chance * (10 + (sweep.k * peak.region.high) ** 2) < FALSE_ALARM_RATE
    found &= beyond_chance(share, widths, sweep.phi.size) > LEAST_SHARE
    found &= np.isfinite(peak.share) & peak.region.holds(estimate.place, widths / sweep.k)
    if _lacks_phase(sweep):
        # The cut of a centred antenna may be real too, but then it is simulated, and its modes hold all the power.
        found &= share.min() > 1 - 10 * NEGLIGIBLE_SHARE
    return Location(sweep, widths, basis, peak, estimate, share, found, conjugated)


def why_not_found(location: Location) -> str:
    """The cause and the cure of an empty search."""
    region = location.peak.region
    if _lacks_phase(location.sweep):
        return "no offset found: s21 has a phase of 0 throughout, so it holds magnitudes only; save the phase too"
    if "leakage" in location.sweep.findings:
        return "no offset found: too little of s21 is left beside the leakage; check that the antennas are connected"
    return (
        f"no offset found: no place from {region.low:g} to {region.high:g} m gathers the power of s21 in the "
        "antenna's modes. Either s21 is noise, or distance, antenna_radius, the bounds or the units are wrong"
    )


def report_problems(location: Location, *, tolerated: float = 0.0) -> None:
    """Warn of whatever makes a location doubtful. It may be lost at the share `tolerated` of the frequencies."""
    found, rival = location.found, location.peak.rival
    if not found.any():
        warn(why_not_found(location))
        return
    if (~found).mean() > tolerated:
        warn(f"no offset found at {(~found).sum()} of {found.size} frequencies: the antenna does not stand out there")
    if rival is not None:
        warn(
            f"the offset is ambiguous: {abs(rival):.3f} m at {np.angle(rival, deg=True):.0f}° fits nearly as well; "
            "give bounds or angle_bounds, more frequencies or finer steps"
        )
    if np.median(location.explained[location.judged]) < POOR_SHARE:
        kept = np.median(location.share[location.judged])
        warn(
            f"the fit is poor: the antenna's modes hold only {kept:.0%} of the power. "
            "Reflections or noise are strong, or distance or antenna_radius is wrong"
        )
    if location.sweep.partial:
        warn(
            f"phi covers a partial arc of {360 - location.sweep.cut.gaps.max():g}°, on which the modes cannot fix "
            "an offset; it is that of the flattest phase instead. Heed the uncertainty, or measure a full turn"
        )
