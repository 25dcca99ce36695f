"""Clean a translated cut of reflections, by dropping the modes that the antenna cannot radiate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.turntable.bench_errors import without_outliers, without_path_error
from arraylab.turntable.cut import DIMS, Sweep, each_cut
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, power, taper
from arraylab.turntable.placement import completed_place
from arraylab.turntable.translation import centred_source, pattern_of, shaped_like, waves

#: The fewest frequencies in a run, and the degree of the polynomial that the modes follow along it.
SHORTEST_RUN, _DEGREE = 8, 2
#: The most power that a frequency may lose, in units of what the floor outside the filter implies inside it.
MOST_REMOVED = 4.0


def _departure(modes: Complex, k: Floats, expected: Floats) -> Complex:
    """What is left of `modes` (frequency, row) by a smooth pattern times a free factor at each frequency."""
    scaled = modes / np.sqrt(expected)[:, None]
    factor = scaled @ np.linalg.svd(scaled, full_matrices=False)[2][0].conj()
    design = factor[:, None] * np.vander((k - k.mean()) / (np.ptp(k) or 1), _DEGREE + 1)
    return (scaled - design @ np.linalg.lstsq(design, scaled)[0]) * np.sqrt(expected)[:, None]


def smoothed_over_frequency(modes: Complex, k: Floats, widths: Orders, floor: Floats) -> Complex:
    """`Basis` coefficients (frequency, row), with those up to `widths` smoothed over frequency.

    Up to one complex factor, which holds the cable, an antenna's modes change slowly with frequency. Those of a
    reflection turn with its detour, and with the offset, so smoothing removes some of what lies inside the filter.
    `floor` is the power that reflections and noise put in each mode. It bounds the change, so that clean data and a
    feature that stands above it stay as they are. So do sparse sweeps, and runs that no smooth pattern fits.
    """
    # Mode m changes as J_m(kr), so that a run may span a share of about 2/m of its frequency.
    needed = max(np.log(k.max() / k.min()) * max(np.median(widths), 10) / 2, 1)
    count = min(int(np.ceil(needed)), k.size // SHORTEST_RUN)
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
        if np.median(excess) < MOST_REMOVED:
            result[run, : own.shape[1]] -= left / np.maximum(excess / MOST_REMOVED, 1)[:, None]
    return result


WINDOWS = ("adaptive", "rectangular", "cosine")
#: The adaptive filter ends where the modes no longer hold this many times the power of those outside it.
SIGNIFICANT_MODE = 3.0
#: The filter cuts the antenna's modes if the next two orders hold this share of the power, and this many times the
#: floor of one mode (four modes would hold four), at more than this share of the frequencies.
TRUNCATED_POWER, TRUNCATED_OVER_FLOOR, TRUNCATED_BAND = 0.02, 20.0, 0.25


def _check_truncation(shares: Floats, widths: Orders, basis: Basis) -> None:
    """Warn if the `shares` (frequency, row) of the power spill over the filter's edge, as reflections' do not."""
    spilt = (shares * (taper(basis.orders, widths + 2, 0) - taper(basis.orders, widths, 0))).sum(axis=1)
    if (
        np.mean(spilt > np.maximum(TRUNCATED_POWER, TRUNCATED_OVER_FLOOR * basis.floor(shares, widths + 2)))
        > TRUNCATED_BAND
    ):
        warn(
            f"up to {spilt.max():.0%} of the power lies just beyond the filter, which seems to cut the antenna's own "
            "modes; raise antenna_radius, or check the offset"
        )


@dataclass(frozen=True)
class Filtered:
    """A sweep `translated` from `place` and then `filtered` to the modes up to `widths`, over (frequency, phi).

    `floor` is the power that reflections and noise put in each mode.
    """

    sweep: Sweep
    place: Any
    translated: Complex
    filtered: Complex
    widths: Orders
    floor: Floats


@dataclass(frozen=True)
class Filter:
    """The settings of `filter_modes`."""

    antenna_radius: float
    window: str
    margin: float
    exponent: float
    spreading: bool
    neighbours: bool
    repair: bool

    def __post_init__(self) -> None:
        checks.choice("window", self.window, WINDOWS)
        checks.number("exponent", self.exponent, at_least=0)

    def prepare(self, sweep: Sweep, offset: Any, offset_angle: Any, progress: bool) -> tuple[Sweep, Any, Orders]:
        """The sweep without the bench's errors, the antenna's place, and its highest mode at each frequency."""
        widths = sweep.widths(self.antenna_radius, self.margin)
        sweep, place = completed_place(sweep, widths, offset, offset_angle, repair=self.repair, progress=progress)
        if self.repair:
            sweep = without_outliers(sweep, place, sweep.with_parallax(widths, place))
        if self.repair and not sweep.partial:
            sweep = without_path_error(sweep, place, sweep.with_parallax(widths, place))
        if sweep.partial:
            warn("phi covers a partial arc, toward whose ends the filter removes ever less; measure a full turn")
        return sweep, place, sweep.with_parallax(widths, place) if self.window == "adaptive" else widths

    def filter(self, sweep: Sweep, place: Any, translated: Complex, widths: Orders) -> Filtered:
        """Filter the `translated` samples of a sweep."""
        basis = Basis.on(sweep.phi, guard_band(widths.max() + 2))
        modes = basis.analyse(translated)
        powers, working = power(modes), sweep.in_band
        _check_truncation((powers / power(translated).sum(axis=1, keepdims=True))[working], widths[working], basis)
        floor = basis.floor(powers, widths)
        if self.window == "adaptive":
            worth = np.cumsum(powers - SIGNIFICANT_MODE * floor[:, None], axis=1)[:, ::2]
            widths = np.where(basis.orders[::2] <= widths[:, None], worth, -np.inf).argmax(axis=1)
            if self.neighbours:
                modes = smoothed_over_frequency(modes, sweep.k, widths, floor)
        filtered = basis.synthesise(modes * taper(basis.orders, widths, self.exponent * (self.window == "cosine")))
        return Filtered(sweep, place, translated, filtered, widths, floor)


def at_given_angles(result: Filtered) -> Complex:
    """The filtered pattern at the angles of the source. Gaps under one period of the highest mode are filled in."""
    sweep, cut = result.sweep, result.sweep.cut
    turned, before = cut.turned(sweep.source.phi.values.astype(float)), sweep.nearest()
    values = result.filtered[:, before]
    if (lost := np.flatnonzero(np.abs(turned - cut.angles[before]) > 2 * SAME_ANGLE)).size:
        for width in np.unique(result.widths):
            rows = np.flatnonzero(result.widths == width)
            fill = waves(turned[lost], width) @ np.linalg.pinv(waves(cut.angles, width), rcond=1e-8)
            fill[cut.gaps[before[lost]] * width > 360] = np.nan
            values[np.ix_(rows, lost)] = result.filtered[rows] @ fill.T
        if np.isnan(values).any():
            warn("some gaps in phi are too wide for the antenna's modes to bridge; the pattern is NaN there")
    return values


def _lazily(cut: xr.DataArray, filter_block: Callable[[xr.DataArray], xr.Dataset]) -> xr.Dataset:
    """`filter_block` on each chunk of frequencies of a Dask-backed `cut`, without computing any but one frequency."""
    cut = cut.chunk(phi=-1)
    first = filter_block(cut.isel(frequency=[0]).compute())
    template = first.chunk().isel(frequency=np.zeros(cut.sizes["frequency"], int))
    template = template.assign_coords({name: part for name, part in cut.coords.items() if "frequency" in part.dims})
    template["frequency"].attrs = first["frequency"].attrs
    return xr.map_blocks(filter_block, cut, template=template.chunk(cut.chunksizes))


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
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The pattern of the antenna under test (AUT), translated to the axis and cleaned by a cylindrical mode filter.

    After `translate`, the AUT holds only the modes up to the order::

        N = k·antenna_radius + margin

    while multipath spreads over orders up to 2k·offset. The filter drops what lies beyond N. It works at a single
    frequency too. For a swept cut, `clean_pattern` adds a time gate and an uncertainty.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The maximum radial extent (MRE) of the antenna under test (AUT) in metres, without its offset.
    offset, offset_angle : float or DataArray, optional
        The AUT's offset in metres and its start angle in degrees, such as those of `find_offset`. One that is left out
        is found from the cut.
    window : {"adaptive", "rectangular", "cosine"}
        "rectangular" keeps the modes up to N, and "cosine" weights them by cos(π·m/(2N + 2)) raised to `exponent`.
        "adaptive" is rectangular too. It widens N by distance/(distance − offset) for parallax, and ends early where
        the AUT's modes sink into the floor of multipath and noise.
    margin : float
        N₀, the number of modes added to the filter's width k·antenna_radius.
    exponent : float
        The power to which the filter's cosine is raised.
    spreading : bool
        Whether to undo the 1/R of the amplitude, as well as the phase.
    neighbours : bool
        Whether the adaptive filter also smooths each mode coefficient over frequency, by no more than that floor
        explains. This takes at least 8 frequencies. Without it, each frequency is filtered on its own.
    repair : bool
        Whether to repair bad sweeps, leakage, drift and errors of the path length first.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        ``translated`` and ``filtered``, both complex and with the shape of `s21`. They gain the coordinates ``offset``,
        ``offset_angle``, ``highest_mode`` and ``aspect``: the angle to plot against if the parallax of up to
        asin(offset/distance) matters. A Dask-backed cut stays lazy, and is not checked for faults, if its frequencies
        can be filtered one by one: give one `offset` and `offset_angle`, ``repair=False`` and ``neighbours=False``.

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications", sections I and II.D.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=26e9)
    >>> clean = filter_modes(cut, distance=3.6, antenna_radius=0.01).filtered
    >>> bool(abs(clean / cut.true_pattern - 1).max() < 0.03)
    True
    """
    settings = Filter(antenna_radius, window, margin, exponent, spreading, neighbours, repair)

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.Dataset:
        sweep, place, widths = settings.prepare(sweep, offset, offset_angle, progress)
        samples = sweep.range.centred(sweep.samples, sweep.k, place, spreading=spreading)
        result = settings.filter(sweep, place, samples, widths)
        filtered = pattern_of(sweep, at_given_angles(result), result.place, "Filtered pattern")
        moved = sweep.over_frequency(centred_source(sweep, result.place, spreading))
        translated = filtered.dims, moved, filtered.attrs | {"long_name": "Translated pattern"}
        highest = sweep.over_frequency(result.widths, -1)
        both = xr.Dataset({"translated": translated, "filtered": filtered})
        return both.assign_coords(highest_mode=("frequency", highest, described("Highest mode kept")))

    def filter_block(cut: Any, screening: bool | None = None) -> xr.Dataset:
        result = each_cut(cut, distance, work, repair=screening, offset=offset, offset_angle=offset_angle)
        return label(shaped_like(cut, result), distance=distance, **vars(settings))

    cut = checks.variable("s21", s21, "s21")
    placed = all(part is not None and np.ndim(part) == 0 for part in (offset, offset_angle))
    separable = placed and not repair and not (neighbours and window == "adaptive")
    if separable and cut.chunks and set(cut.dims) == set(DIMS):
        return _lazily(cut, filter_block)
    return filter_block(s21, repair)
