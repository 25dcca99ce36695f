"""Clean a translated cut of reflections, by dropping the modes that the antenna cannot radiate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, power, taper
from arraylab.turntable.placement import completed_place
from arraylab.turntable.translation import centred_source, pattern_of, shaped_like, waves

#: The fewest frequencies in a run, and the degree of the polynomial that the modes follow along it.
FEWEST, _DEGREE = 8, 2
#: The most power that a frequency may lose, in units of what the floor outside the filter implies inside it.
_MOST_REMOVED = 4.0


def _departure(modes: Complex, k: Floats, expected: Floats) -> Complex:
    """What is left of `modes` (frequency, row) by a smooth pattern times a free factor at each frequency."""
    scaled = modes / np.sqrt(expected)[:, None]
    factor = scaled @ np.linalg.svd(scaled, full_matrices=False)[2][0].conj()
    design = factor[:, None] * np.vander((k - k.mean()) / (np.ptp(k) or 1), _DEGREE + 1)
    return (scaled - design @ np.linalg.lstsq(design, scaled)[0]) * np.sqrt(expected)[:, None]


def pooled(modes: Complex, k: Floats, widths: Orders, floor: Floats) -> Complex:
    """`Basis` coefficients (frequency, row), with those up to `widths` drawn toward a smooth course over frequency.

    `floor` is the power that reflections and noise put in each mode. It bounds the change, so that clean data and a
    feature that stands above it stay as they are. So do sparse sweeps, and runs that no smooth pattern fits.
    """
    # Mode m changes as J_m(kr), so that a run may span a share of about 2/m of its frequency.
    needed = max(np.log(k.max() / k.min()) * max(np.median(widths), 10) / 2, 1)
    count = min(int(np.ceil(needed)), k.size // FEWEST)
    if count < needed / 1.5:
        return modes
    result = modes.copy()
    for run in np.array_split(np.argsort(k), count):
        own = modes[run, : 2 * widths[run].max() + 1]
        if not floor[run].all():
            continue
        expected = floor[run] * own.shape[1]
        left = _departure(own, k[run], expected)
        excess = power(left).sum(axis=1) / expected
        if np.median(excess) < _MOST_REMOVED:
            result[run, : own.shape[1]] -= left / np.maximum(excess / _MOST_REMOVED, 1)[:, None]
    return result


WINDOWS = ("adaptive", "rectangular", "cosine")
#: The adaptive filter ends where the modes no longer hold this many times the power of those outside it.
_WORTH_KEEPING = 3.0


def _check_edge(shares: Floats, widths: Orders, basis: Basis) -> None:
    """Warn if the `shares` (frequency, row) of the power spill over the filter's edge, as reflections' do not."""
    spilt = (shares * (taper(basis.orders, widths + 2, 0) - taper(basis.orders, widths, 0))).sum(axis=1)
    if np.mean(spilt > np.maximum(0.02, 20 * basis.floor(shares, widths + 2))) > 0.25:
        warn(
            f"up to {spilt.max():.0%} of the power lies just beyond the filter, which seems to cut the antenna's own "
            "modes; raise antenna_radius, or check the offset"
        )


@dataclass(frozen=True)
class Filtered:
    """A sweep `translated` from `place` and then `filtered` to the modes up to `widths`, over (frequency, phi)."""

    sweep: Sweep
    place: Any
    translated: Complex
    filtered: Complex
    widths: Orders


@dataclass(frozen=True)
class Filter:
    """The settings of `filter_modes`."""

    antenna_radius: float
    window: str
    margin: float
    exponent: float
    spreading: bool
    neighbours: bool

    def __post_init__(self) -> None:
        checks.choice("window", self.window, WINDOWS)
        checks.number("exponent", self.exponent, at_least=0)

    def apply(self, sweep: Sweep, offset: Any, offset_angle: Any, progress: bool) -> Filtered:
        """Translate and filter one sweep."""
        widths = sweep.widths(self.antenna_radius, self.margin)
        sweep, place = completed_place(sweep, widths, offset, offset_angle, progress)
        if self.window == "adaptive":
            widths = sweep.with_parallax(widths, place)
        if sweep.partial:
            warn("phi covers a partial arc, toward whose ends the filter removes ever less; measure a full turn")
        translated = sweep.range.centred(sweep.samples, sweep.k, place, spreading=self.spreading)
        basis = Basis.on(sweep.phi, guard_band(widths.max() + 2))
        modes = basis.analyse(translated)
        powers = power(modes)
        _check_edge(powers / power(translated).sum(axis=1, keepdims=True), widths, basis)
        if self.window == "adaptive":
            floor = basis.floor(powers, widths)
            worth = np.cumsum(powers - _WORTH_KEEPING * floor[:, None], axis=1)[:, ::2]
            widths = np.where(basis.orders[::2] <= widths[:, None], worth, -np.inf).argmax(axis=1)
            if self.neighbours:
                modes = pooled(modes, sweep.k, widths, floor)
        filtered = basis.synthesise(modes * taper(basis.orders, widths, self.exponent * (self.window == "cosine")))
        return Filtered(sweep, place, translated, filtered, widths)


def _at_given_angles(result: Filtered) -> Complex:
    """The filtered pattern at the angles of the source. Gaps under one period of the highest mode are filled in."""
    sweep, cut = result.sweep, result.sweep.cut
    turned = cut.turned(sweep.source.phi.values.astype(float))
    before = np.searchsorted(cut.angles, turned + 2e-4) - 1
    values = result.filtered[:, before]
    if (lost := np.flatnonzero(np.abs(turned - cut.angles[before]) > 2e-4)).size:
        for width in np.unique(result.widths):
            rows = np.flatnonzero(result.widths == width)
            fill = waves(turned[lost], width) @ np.linalg.pinv(waves(cut.angles, width), rcond=1e-8)
            fill[cut.gaps[before[lost]] * width > 360] = np.nan
            values[np.ix_(rows, lost)] = result.filtered[rows] @ fill.T
        if np.isnan(values).any():
            warn("some gaps in phi are too wide for the antenna's modes to bridge; the pattern is NaN there")
    return values


def filter_modes(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    offset: Any = None,
    offset_angle: Any = None,
    window: str = "adaptive",
    margin: float = 2,
    exponent: float = 0.1,
    spreading: bool = True,
    neighbours: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The antenna's pattern, translated to the axis and cleaned of reflections.

    After `translate` the antenna holds only the modes |m| ≤ N = k·antenna_radius + margin, while the reflections
    spread over about ±2k·offset. The filter drops what lies beyond N.

    Parameters
    ----------
    s21, distance, antenna_radius, margin, progress
        As in `find_offset`.
    offset, offset_angle
        In metres and degrees: numbers, or DataArrays such as those of `find_offset`. One left out is found.
    window, exponent
        "rectangular" keeps the modes up to N, and "cosine" weights them by cos^exponent(π·m/(2N + 2)). "adaptive" is
        rectangular too. It allows for parallax by the factor distance/(distance − offset) on N, and ends
        early where the antenna's modes sink into the floor that the reflections and the noise lay.
    spreading
        Whether to undo the 1/R of the amplitude, as well as the phase.
    neighbours
        Whether the adaptive filter also draws the modes it keeps toward a smooth course over frequency, by no more than
        that floor explains. It takes 8 frequencies. Without it, each frequency is filtered on its own.

    Returns
    -------
    xarray.Dataset
        `translated`, as from `translate`, and `filtered`: complex, with the shape and coordinates of `s21`. They gain
        the coordinates `offset` and `offset_angle`, `highest_mode`, and `aspect`: the angle to plot against if the
        parallax of up to asin(offset/distance) matters.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=26e9)
    >>> clean = filter_modes(cut, distance=3.6, antenna_radius=0.01).filtered
    >>> bool(abs(clean / cut.true_pattern - 1).max() < 0.03)
    True
    """
    settings = Filter(antenna_radius, window, margin, exponent, spreading, neighbours)

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.Dataset:
        result = settings.apply(sweep, offset, offset_angle, progress)
        filtered = pattern_of(sweep, _at_given_angles(result), result.place, "Filtered pattern")
        moved = sweep.over_frequency(centred_source(sweep, result.place, spreading))
        translated = filtered.dims, moved, filtered.attrs | {"long_name": "Translated pattern"}
        highest = sweep.over_frequency(result.widths, -1)
        both = xr.Dataset({"translated": translated, "filtered": filtered})
        return both.assign_coords(highest_mode=("frequency", highest, described("Highest mode kept")))

    result = each_cut(s21, distance, work, offset=offset, offset_angle=offset_angle)
    return label(shaped_like(s21, result), distance=distance, **vars(settings))
