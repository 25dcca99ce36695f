"""Translate a cut to the table's axis, take its cylindrical modes, and filter out those of the reflections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import Vector
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wrap
from arraylab.turntable.cut import DIMS, Sweep, each_cut
from arraylab.turntable.filtered_power import Shape, beyond_chance, kept_share
from arraylab.turntable.geometry import Complex, Range, place_of
from arraylab.turntable.location import CONJUGATED, POOR_SHARE, locate
from arraylab.turntable.modes import Basis, Orders, guard_band, power, taper
from arraylab.turntable.offset import report_doubts, why_not_found
from arraylab.turntable.search import regions

WINDOWS = ("adaptive", "rectangular", "cosine")
#: The adaptive filter ends where the modes no longer hold this many times the power of those outside it.
_WORTH_KEEPING = 3.0


def _per_frequency(sweep: Sweep, name: str, value: Any) -> Any:
    """One number, or one for each frequency of the sweep."""
    if np.shape(value) not in ((), (len(sweep.source),)) or set(getattr(value, "dims", ())) - {"frequency"}:
        raise InputError(f"{name} must be one number, or one for each frequency; got shape {np.shape(value)}")
    return np.asarray(value)[sweep.rows] if np.ndim(value) else np.asarray(value)


def given_place(sweep: Sweep, offset: Any, offset_angle: Any) -> Any:
    """The place, one or over frequency, of an offset and its angle."""
    offset, offset_angle = _per_frequency(sweep, "offset", offset), _per_frequency(sweep, "offset_angle", offset_angle)
    return place_of(offset, offset_angle, sweep.range.distance)


def completed_place(sweep: Sweep, widths: Orders, offset: Any, offset_angle: Any, progress: bool) -> tuple[Sweep, Any]:
    """`given_place`, with whatever is None found from the data, and the sweep in our sign convention."""
    if offset is None or offset_angle is None:
        radius = np.abs(given_place(sweep, 0 if offset is None else offset, 0))
        if offset is not None and not radius.any():
            return sweep, 0j
        near = None if offset is None else (max(0.9 * radius.min() - 0.02, 0), 1.1 * radius.max() + 0.02)
        location = locate(sweep, widths, regions(sweep.range.distance, near, None), Shape(), progress)
        if not location.found.any():
            raise InputError(f"{why_not_found(location)}. If you know them, give offset and offset_angle")
        report_doubts(location)
        sweep, best = location.sweep, location.median()
        if offset is None and offset_angle is None:
            return sweep, best
        offset = abs(best) if offset is None else offset
        offset_angle = np.angle(best, deg=True) if offset_angle is None else offset_angle
    place = given_place(sweep, offset, offset_angle)
    return _checked_against(sweep, widths, place), place


def _checked_against(sweep: Sweep, widths: Orders, place: Any) -> Sweep:
    """The sweep, or its conjugate if only that fits `place`. Warns if neither does."""
    some = slice(None, None, 1 + sweep.k.size // 32)
    basis, at = Basis.on(sweep.phi, widths.max()), np.broadcast_to(place, sweep.k.shape)[some]
    moved = sweep.range.centred(np.array([sweep.samples[some], sweep.samples[some].conj()]), sweep.k[some], at)
    shares = kept_share(moved, widths[some], basis)
    plain, conjugate = np.median(beyond_chance(shares, widths[some], sweep.phi.size), axis=1)
    if conjugate > POOR_SHARE > plain:
        warn(CONJUGATED)
        return sweep.conjugated()
    if plain < POOR_SHARE:
        warn(
            f"the filter keeps only {np.median(shares[0]):.0%} of the power, and may cut the antenna's own modes; "
            "check offset, offset_angle, distance and antenna_radius, or leave the first two to be found"
        )
    return sweep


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

    def __post_init__(self) -> None:
        checks.choice("window", self.window, WINDOWS)
        checks.number("exponent", self.exponent, at_least=0)

    def apply(self, sweep: Sweep, offset: Any, offset_angle: Any, progress: bool) -> Filtered:
        """Translate and filter one sweep."""
        widths = sweep.widths(self.antenna_radius, self.margin)
        sweep, place = completed_place(sweep, widths, offset, offset_angle, progress)
        if self.window == "adaptive":  # Near the fixed antenna the pattern passes by faster than the table turns.
            widths = sweep.widths(self.antenna_radius, self.margin, 1 / (1 - np.abs(place) / sweep.range.distance))
        if sweep.partial:
            warn("phi covers a partial arc, toward whose ends the filter removes ever less; measure a full turn")
        translated = sweep.range.centred(sweep.samples, sweep.k, place, spreading=self.spreading)
        basis = Basis.on(sweep.phi, guard_band(widths.max()))
        modes = basis.analyse(translated)
        if self.window == "adaptive":
            powers = power(modes)
            worth = np.cumsum(powers - _WORTH_KEEPING * basis.floor(powers, widths)[:, None], axis=1)[:, ::2]
            widths = np.where(basis.orders[::2] <= widths[:, None], worth, -np.inf).argmax(axis=1)
        filtered = basis.synthesise(modes * taper(basis.orders, widths, self.exponent * (self.window == "cosine")))
        return Filtered(sweep, place, translated, filtered, widths)


def _waves(phi: Vector, highest: int) -> Complex:
    """exp(jmφ) over (phi, m), for m from −highest to highest."""
    return np.exp(1j * np.outer(np.radians(phi), np.arange(-highest, highest + 1)))


def _at_given_angles(result: Filtered) -> Complex:
    """The filtered pattern at the angles of the source. Gaps under one period of the highest mode are filled in."""
    sweep, cut = result.sweep, result.sweep.cut
    turned = cut.turned(sweep.source.phi.values.astype(float))
    before = np.searchsorted(cut.angles, turned + 2e-4) - 1
    values = result.filtered[:, before]
    if (lost := np.flatnonzero(np.abs(turned - cut.angles[before]) > 2e-4)).size:
        for width in np.unique(result.widths):
            rows = np.flatnonzero(result.widths == width)
            fill = _waves(turned[lost], width) @ np.linalg.pinv(_waves(cut.angles, width), rcond=1e-8)
            fill[cut.gaps[before[lost]] * width > 360] = np.nan
            values[np.ix_(rows, lost)] = result.filtered[rows] @ fill.T
        if np.isnan(values).any():
            warn("some gaps in phi are too wide for the antenna's modes to bridge; the pattern is NaN there")
    return values


def place_labels(sweep: Sweep, place: Any) -> dict[str, Any]:
    """`offset` and `offset_angle` as variables."""
    dims, place = ("frequency", sweep.over_frequency(place)) if np.ndim(place) else ((), place)
    return {
        "offset": (dims, np.abs(place), described("Offset", "m")),
        "offset_angle": (dims, np.angle(place, deg=True), described("Offset angle", "deg")),
    }


def _pattern(sweep: Sweep, values: Complex, place: Any, name: str) -> xr.DataArray:
    """A pattern at the frequencies and angles of the source, with the angle at which the antenna truly looks."""
    given = Range(sweep.range.distance, sweep.source.phi.values.astype(float))
    away = given.slopes(np.median(np.real(place)) + 1j * np.median(np.imag(place)))
    aspect = given.phi + wrap(np.degrees(np.arctan2(away[1], -away[0])) - given.phi)
    coords = sweep.coordinates() | place_labels(sweep, place)
    coords["aspect"] = ("phi", aspect, described("Azimuth φ without parallax", "deg"))
    attrs = described(name, sweep.source.attrs.get("units", "1"))
    return xr.DataArray(sweep.over_frequency(values), coords, DIMS, "s21", attrs)


def _shaped_like(s21: xr.DataArray | xr.Dataset, result: xr.DataArray) -> xr.DataArray:
    """`result` with the dimensions of `s21` in their order, and without those that were scalars there."""
    dims = checks.variable("s21", s21, "s21").dims
    result = result.squeeze([dim for dim in DIMS if dim in result.dims and dim not in dims])
    return result.transpose(..., *(dim if dim in result.dims else "mode" for dim in dims))


def translate(
    s21: xr.DataArray | xr.Dataset, *, distance: float, offset: Any, offset_angle: Any = 0.0, spreading: bool = True
) -> xr.DataArray:
    """The cut as if the antenna stood on the axis: s21·(R/distance)·exp(+jk(R − distance)).

    Each sample is moved on its own, so the raw cut may be undersampled. The arguments are those of `filter_modes`.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=26e9, reflection_db=None, noise_db=None)
    >>> bool(abs(translate(cut, distance=3.6, offset=0.6, offset_angle=25) - cut.true_pattern).max() < 1e-12)
    True
    """

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.DataArray:
        place, given = given_place(sweep, offset, offset_angle), sweep.source
        layout = Range(sweep.range.distance, given.phi.values.astype(float))
        moved = layout.centred(given.values[sweep.rows], sweep.k, place, spreading=spreading)
        return _pattern(sweep, moved, place, "Translated pattern")

    result = each_cut(s21, distance, work, offset=offset, offset_angle=offset_angle)
    return label(_shaped_like(s21, result), distance=distance, spreading=spreading)


def mode_coefficients(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The cylindrical mode coefficients c_m of a cut Σ c_m·exp(jmφ), over `mode` in place of `phi`.

    They are those of the pattern, without the Hankel function of the range. Uneven angles are fitted by least squares,
    up to the order that their widest gap can carry.

    Examples
    --------
    >>> phi = np.arange(0, 360, 10)
    >>> cut = xr.DataArray(2j * np.exp(3j * np.radians(phi)), {"phi": phi}).assign_coords(frequency=1e9)
    >>> float(abs(mode_coefficients(cut).sel(mode=3)).round(9))
    2.0
    """

    def work(sweep: Sweep) -> xr.DataArray:
        if sweep.partial:
            raise InputError("phi covers a partial arc, which does not fix the mode coefficients; measure a full turn")
        highest = min((sweep.phi.size - 1) // 2, int(180.01 / sweep.cut.gaps.max()))
        orders = np.arange(-highest, highest + 1)
        if np.ptp(sweep.cut.gaps) < 1e-9:
            values = fft.fft(sweep.samples, norm="forward")[:, orders] * _waves(-sweep.phi[:1], highest)
        else:
            values = np.linalg.lstsq(_waves(sweep.phi, highest), sweep.samples.T)[0].T
        attrs = described("Mode coefficient", sweep.source.attrs.get("units", "1"))
        coords = sweep.coordinates("phi") | {"mode": orders}
        return xr.DataArray(sweep.over_frequency(values), coords, ("frequency", "mode"), "coefficient", attrs)

    return label(_shaped_like(s21, each_cut(s21, np.inf, work)))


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
    progress: bool = True,
) -> xr.DataArray:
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
        rectangular too. It allows for parallax by the factor distance/(distance − offset) on antenna_radius, and ends
        early where the antenna's modes sink into the floor that the reflections and the noise lay.
    spreading
        Whether to undo the 1/R of the amplitude, as well as the phase.

    Returns
    -------
    xarray.DataArray
        Complex, with the shape and coordinates of `s21`. It gains the coordinates `offset` and `offset_angle`,
        `highest_mode`, and `aspect`: the angle to plot against if the parallax of up to asin(offset/distance) matters.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> cut = simulate(frequency=26e9)
    >>> clean = filter_modes(cut, distance=3.6, antenna_radius=0.01)
    >>> bool(abs(clean / cut.true_pattern - 1).max() < 0.03)
    True
    """
    settings = Filter(antenna_radius, window, margin, exponent, spreading)

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.DataArray:
        result = settings.apply(sweep, offset, offset_angle, progress)
        pattern = _pattern(sweep, _at_given_angles(result), result.place, "Filtered pattern")
        highest = sweep.over_frequency(result.widths, -1)
        return pattern.assign_coords(highest_mode=("frequency", highest, described("Highest mode kept")))

    result = each_cut(s21, distance, work, offset=offset, offset_angle=offset_angle)
    return label(_shaped_like(s21, result), distance=distance, **vars(settings))
