"""The global search for the antenna's place, with no first guess.

Filtered power has a main lobe about as wide as the antenna. A wider filter has a wider lobe, and the widest one needs
no transform: it is the correlation of neighbouring samples. The search maps that over all places, then follows its
best peaks while the filter narrows. No step uses phase across frequency, so that the cable drops out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import wrap
from arraylab.turntable.cut import Sweep
from arraylab.turntable.cylindrical_modes import Basis, Orders, normalised, power
from arraylab.turntable.offset.filtered_power import beyond_chance, kept_share, maximise

#: Without bounds the search reaches the first of these offsets in metres, and the second if that explains little.
REACHES = (1.25, 3.0)
#: A distant place is a rival if it leaves at most this many times the best one's unexplained power.
RIVAL_MISFIT = 1.15
#: A peak is dropped if its height is below this share of the best one's square, so only beside a convincing peak.
CONTENDING_SHARE = 0.7
#: The search reaches this share of the distance, beyond which the antennas would all but touch.
FURTHEST_SHARE = 0.9
#: The frequencies that the search uses, the peaks that it follows, and the most grid points. These bound its cost.
_FREQUENCIES, _CANDIDATES, _MOST_PLACES = 8, 10, 4_000_000


@dataclass(frozen=True)
class Region:
    """The offsets from `low` to `high` in metres, at angles within `spread` degrees of `centre`."""

    low: float
    high: float
    centre: float = 0.0
    spread: float = 180.0

    def holds(self, place: Any, slack: Any) -> Any:
        """Whether places lie within `slack` metres of the region."""
        radius, aside = np.abs(place), np.abs(wrap(np.angle(place, deg=True) - self.centre)) - self.spread
        return (radius >= self.low - slack) & (radius <= self.high + slack) & (np.radians(aside) * radius <= slack)


def regions(distance: float, bounds: ArrayLike | None, angle_bounds: ArrayLike | None) -> list[Region]:
    """The regions to search in turn."""
    first, last = (-180.0, 180.0) if angle_bounds is None else checks.interval("angle_bounds", angle_bounds)
    spans = [(0.0, reach) for reach in REACHES] if bounds is None else [checks.interval("bounds", bounds, at_least=0)]
    if spans[0][0] >= distance:
        raise InputError(f"bounds start at {spans[0][0]:g}, beyond distance ({distance:g}); give both in metres")
    sector = (first + last) / 2, (last - first) / 2
    return list(
        dict.fromkeys(Region(low, max(low, min(high, FURTHEST_SHARE * distance)), *sector) for low, high in spans)
    )


@dataclass(frozen=True)
class Peak:
    """The best `place` in a `region`, the `share` of power that it explains, and a `rival` that does nearly as well."""

    place: complex
    share: float
    rival: complex | None
    region: Region


def _strongest(sweep: Sweep) -> Any:
    """The index of the strongest frequency in each of a few parts of the band in which the antenna works."""
    level = power(sweep.samples).sum(axis=1)
    order = np.argsort(sweep.k)
    parts = np.array_split(order[sweep.in_band[order]], min(_FREQUENCIES, sweep.in_band.sum()))
    return np.array([part[level[part].argmax()] for part in parts])


def _candidates(sweep: Sweep, samples: Complex, k: Any, lag: int, region: Region, progress: bool) -> Complex:
    """The highest peaks of the correlation between translated samples `lag` steps apart."""
    turn = (np.roll(sweep.phi, -lag) - sweep.phi) % 360
    typical = np.quantile(turn, 0.75)
    pairs = np.flatnonzero(turn <= 2.01 * typical)
    partners = (pairs + lag) % sweep.phi.size
    products = (samples[:, partners] * samples[:, pairs].conj()).astype(np.complex64)
    spacing = min(0.8 / (k.max() * np.radians(typical)), region.high / 6 + 1e-6)
    half = int(region.high / spacing) + 2
    if (2 * half) ** 2 > _MOST_PLACES:
        raise InputError(
            f"offsets up to {region.high:g} m are too many wavelengths to search with steps of {sweep.step:g}°; "
            "give narrower bounds=(lowest, highest) in metres"
        )
    axis = np.arange(-half, half + 1) * spacing
    grid = axis + 1j * axis[:, None]
    inside = np.flatnonzero(region.holds(grid, spacing))
    score = np.full(grid.shape, -np.inf)
    for block in track(np.array_split(inside, 1 + inside.size * pairs.size // 200_000), "Searching", show=progress):
        excess = sweep.range.excess(grid.flat[block])
        change = (excess[:, partners] - excess[:, pairs]).astype(np.float32)
        phases = (np.float32(wavenumber) * change for wavenumber in k)
        score.flat[block] = sum(
            np.cos(phase) @ product.real - np.sin(phase) @ product.imag
            for phase, product in zip(phases, products, strict=True)
        )
    peaks = np.flatnonzero((score == ndimage.maximum_filter(score, 3)) & np.isfinite(score))
    return grid.flat[peaks[np.argsort(-score.flat[peaks])[:_CANDIDATES]]]


def search(sweep: Sweep, widths: Orders, region: Region, exponent: float, progress: bool) -> Peak:
    """The place in `region` with the most filtered power over a few frequencies across the band."""
    chosen = _strongest(sweep)
    samples, k, width = normalised(sweep.samples[chosen]), sweep.k[chosen], widths[chosen]
    step = np.radians(sweep.step)
    lag = max(1, int(min(1 / width.max(), 12 / (k.max() * region.high + 1)) / step))
    places = _candidates(sweep, samples, k, lag, region, progress)

    level = min(int(1.5 / (lag * step)), sweep.phi.size // 4)
    basis = Basis.on(sweep.phi, max(level, width.max()))
    stages = []
    while level > 1.5 * width.max():
        stages.append((np.maximum(width, (level * k / k.max()).astype(int)), 0.5))
        level //= 3
    for stage, shape in [*stages, (width, exponent)]:
        tiled = [np.broadcast_to(part, (places.size, *part.shape)) for part in (samples, k, stage)]
        places, heights = maximise(tiled[0], tiled[1], tiled[2], places, sweep.range, basis, shape)
        contending = heights >= CONTENDING_SHARE * heights[region.holds(places, 1 / k.min())].max(initial=0) ** 2
        places, heights = places[contending], heights[contending]

    allowed = region.holds(places, 1 / k.min()) & (np.abs(places) < sweep.range.distance)
    if not allowed.any():
        return Peak(0j, -np.inf, None, region)
    places, heights = places[allowed], heights[allowed]
    best = places[heights.argmax()]
    apart = np.abs(places - best) > max(2 * (width / k).max(), np.pi / (2 * k.max() * step))
    rivals = places[apart & (1 - heights < RIVAL_MISFIT * (1 - heights.max()) + 1e-9)]
    share = beyond_chance(kept_share(sweep.range.centred(samples, k, best), width, basis), width, sweep.phi.size)
    return Peak(complex(best), float(share.mean()), complex(rivals[0]) if rivals.size else None, region)
