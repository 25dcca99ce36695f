"""A measured cut: checked, repaired, put in order of angle, and with the band in which the antenna works."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from arraylab import quality
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.broadcasting import each_case
from arraylab.basics.labels import described
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.reporting import InputError, collecting, track, warn
from arraylab.basics.units import from_db, wavenumber
from arraylab.timedomain.sweeps import SAMPLE_SIZE, sample
from arraylab.turntable.cylindrical_modes import Orders, power
from arraylab.turntable.geometry import Range, checked_distance

DIMS = ("frequency", "phi")
#: On an arc shorter than this many degrees, an offset cannot be told from the antenna's own phase.
SHORTEST_ARC = 120.0
#: A wider gap in degrees makes the cut an arc, unless it is within `GAP_STEPS` of the usual steps.
WIDEST_GAP, GAP_STEPS = 20.0, 2.5
#: The largest share of a cut's degrees of freedom that the antenna's modes may take; the rest shows the misfit.
MOST_FILLED = 0.9
#: The antenna works where the cut's mean level is within this many dB of its best, as for a 10 dB return loss.
WORKING_LEVEL_DB = -10.0


@dataclass(frozen=True)
class Sweep:
    """`samples` (frequency, phi) at distinct rising angles.

    `source` is the cut as given, over `DIMS`. `rows` and `columns` are its frequencies and angles that hold data.
    `findings` are the kinds of fault that `quality` has reported. `band_given` says that the user chose the band.
    """

    samples: Complex
    frequency: Floats
    cut: Cut
    range: Range
    source: xr.DataArray
    rows: Indices
    columns: Indices
    findings: frozenset[str] = frozenset()
    band_given: bool = False

    @cached_property
    def k(self) -> Floats:
        """The wavenumbers."""
        return wavenumber(self.frequency)

    @property
    def phi(self) -> Floats:
        """The angles in degrees."""
        return self.cut.angles

    @property
    def step(self) -> float:
        """The usual step in degrees."""
        return float(np.median(self.cut.gaps))

    @property
    def partial(self) -> bool:
        """Whether the angles form an arc, rather than a turn with a few of them missing."""
        return not self.cut.periodic and bool(self.cut.gaps.max() > max(WIDEST_GAP, GAP_STEPS * self.step))

    @cached_property
    def in_band(self) -> NDArray[np.bool_]:
        """Whether the antenna works at each frequency, with or without the path loss's slope of 1/f."""
        if self.band_given:
            return np.ones(self.k.size, bool)
        order, level = np.argsort(self.k), np.empty(self.k.size)
        # The median keeps a narrow spike of interference from setting the best level.
        level[order] = ndimage.median_filter(power(self.samples).sum(axis=1)[order], 1 + self.k.size // 20)
        least = from_db(WORKING_LEVEL_DB) ** 2
        return (level >= least * level.max()) | (level * self.k**2 >= least * (level * self.k**2).max())

    @property
    def window(self) -> Floats:
        """Hann weights over frequency. A sum with them rejects the echoes that the band can resolve."""
        span = np.ptp(self.k) * (1 + 2 / self.k.size) or 1
        return np.cos(np.pi * (self.k - (self.k.min() + self.k.max()) / 2) / span) ** 2

    def spread_sample(self, size: int = SAMPLE_SIZE) -> Indices:
        """Up to `size` frequencies in the band. Steps of the golden ratio alias no echo onto the direct path."""
        index = np.flatnonzero(self.in_band)
        return index[sample(index.size, size)]

    def nearest(self) -> Indices:
        """For each angle of `source`, the index of the same angle in `phi`, or else of the one before it."""
        turned = self.cut.turned(self.source.phi.values.astype(float))
        return np.searchsorted(self.phi, turned + 2 * SAME_ANGLE) - 1

    def at(self, index: Any) -> Sweep:
        """The sweep at some of its frequencies."""
        return replace(self, samples=self.samples[index], frequency=self.frequency[index], rows=self.rows[index])

    def conjugated(self) -> Sweep:
        """The sweep with the other sign of the time factor."""
        return replace(self, samples=self.samples.conj(), source=self.source.copy(data=self.source.values.conj()))

    def without(self, bad: NDArray[np.bool_]) -> Sweep:
        """The sweep with the angles of `phi` that are `bad` marked as such, and left out."""
        marked = bad[self.nearest()] | ~np.isin(np.arange(self.source.phi.size), self.columns)
        source = self.source.assign_coords(bad_sweep=("phi", marked, described("Sweep was found bad")))
        with collecting():  # Missing frequencies have been reported already.
            return replace(sweep_of(source, self.range.distance), findings=self.findings, band_given=self.band_given)

    def less(self, constant: Complex) -> Sweep:
        """The sweep less a `constant` at each frequency."""
        given = self.source.values - self.over_frequency(constant, 0)[:, None]
        return replace(self, samples=self.samples - constant[:, None], source=self.source.copy(data=given))

    def shortened(self, length: Floats) -> Sweep:
        """The sweep with its path shorter by `length` metres at each angle."""
        at_given = np.interp(self.source.phi.values.astype(float), self.phi, length, period=360)
        given = self.source.values * phasor(np.outer(self.over_frequency(self.k, 0), at_given))
        samples = self.samples * phasor(np.outer(self.k, length))
        return replace(self, samples=samples, source=self.source.copy(data=given))

    def blocks(self, description: str, progress: bool) -> Iterator[slice]:
        """Runs of frequencies that are small enough to stay in the processor's cache."""
        return track(chunks(self.k.size, 120_000 // self.phi.size), description, show=progress)

    @property
    def highest(self) -> int:
        """The widest filter that the angles allow."""
        return int((MOST_FILLED * self.phi.size - 1) / 2)

    def with_parallax(self, widths: Orders, place: Any) -> Orders:
        """`widths` for an antenna at `place`: on the near side its pattern passes faster than the table turns."""
        stretch = 1 / np.maximum(1 - np.abs(place) / self.range.distance, 0.1)
        return np.minimum(widths * stretch, self.highest).astype(int)

    def widths(self, antenna_radius: float, margin: float) -> Orders:
        """The highest mode of the antenna, ⌈k·antenna_radius + margin⌉, at each frequency."""
        size = self.k * checks.number("antenna_radius", antenna_radius, at_least=0)
        margin = checks.number("margin", margin, at_least=0)
        if (needed := max(np.ceil(size.max() + margin), 1)) > self.highest:
            usable = self.frequency[np.ceil(size + margin) <= self.highest]
            below = f", select frequencies up to {usable.max() / 1e9:.4g} GHz" if usable.size else ""
            raise InputError(
                f"the step in phi is too coarse for the antenna: antenna_radius = {antenna_radius:g} m has modes up "
                f"to ±{needed:.0f} at {self.frequency.max() / 1e9:.4g} GHz, which takes "
                f"{np.ceil((2 * needed + 1) / MOST_FILLED):.0f} angles, and s21 has {self.phi.size}. Measure finer "
                f"steps{below}, or check that antenna_radius is in metres and leaves out the offset"
            )
        return np.maximum(np.ceil(size + margin), 1).astype(int)

    def over_frequency(self, values: NDArray[Any], missing: Any = np.nan) -> NDArray[Any]:
        """`values` (frequency, ...) at all the frequencies of `source`."""
        full = np.full((len(self.source), *values.shape[1:]), missing, values.dtype)
        full[self.rows] = values
        return full

    def in_band_variable(self) -> tuple[Any, ...]:
        """`in_band` as a variable of a result."""
        return "frequency", self.over_frequency(self.in_band.astype(int), 0), described("In the working band")

    def coordinates(self, *without: str) -> dict[Any, Any]:
        """The coordinates of `source` that do not run over the dimensions `without`."""
        kept = {name: part.variable for name, part in self.source.coords.items() if name != "bad_sweep"}
        return {name: part for name, part in kept.items() if not set(without) & set(part.dims)}


def cuts_of(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """`s21` with the dimensions frequency and phi, in plausible units."""
    data = checks.variable("s21", s21, "s21", dims=DIMS)
    checks.frequency(data.frequency.values)
    if (
        str(data.phi.attrs.get("units", "")).startswith("rad")
        or 0 < np.ptp(data.phi.values.astype(float)) < 2.01 * np.pi
    ):
        raise InputError(f"phi spans only {np.ptp(data.phi.values):g}, which looks like radians; give degrees")
    return data


def _require_values(values: NDArray[Any]) -> None:
    """Refuse data that are missing or zero throughout, or hold no phase."""
    if np.iscomplexobj(values) and np.isfinite(first := values.flat[0]) and first:
        return
    known = np.isfinite(values)
    if not known.any():
        raise InputError("s21 is missing (NaN) everywhere; was this parameter measured?")
    # A centred antenna in the far field may well have no imaginary part, so complex numbers need only be nonzero.
    checks.has_phase("s21", [1j * values.any(where=known)] if np.iscomplexobj(values) else values)


def sweep_of(data: xr.DataArray, distance: float) -> Sweep:
    """The `Sweep` of one cut from `cuts_of`.

    Frequencies and angles with gaps are left out, with a warning. So are the sweeps that `quality` marked as bad: the
    antenna's modes predict them better than their neighbours do.
    """
    data = data.transpose(*DIMS).compute()
    values, phi, frequency = data.values, data.phi.values.astype(float), data.frequency.values.astype(float)
    _require_values(values)
    bad = data.bad_sweep.values.astype(bool) if "bad_sweep" in data.coords else np.zeros(phi.size, bool)
    finite = np.isfinite(values)
    nonzero = finite & (values != 0) & ~bad
    known = finite & nonzero.any(axis=1, keepdims=True) & nonzero.any(axis=0)
    counts = known.sum(axis=1)
    rows = np.flatnonzero(counts > counts.max() / 2)
    columns = np.flatnonzero(known[rows].all(axis=0))
    if columns.size < min(8, phi.size):
        raise InputError("s21 has missing (NaN) or infinite values at nearly every angle; supply or remove them")
    if rows.size < frequency.size:
        warn(f"s21 is missing (NaN or zero) at {frequency.size - rows.size} frequencies, whose results are NaN")
    if (lost := np.delete(~finite[rows].all(axis=0) & ~bad, columns)).any():
        warn(
            f"s21 is missing (NaN or infinite) at {lost.sum()} of {phi.size} angles, the first at "
            f"phi = {np.delete(phi, columns)[lost][0]:g}; they are left out of the fit"
        )
    cut = Cut.through("phi", phi[columns])
    used = values if rows.size * columns.size == values.size else values[np.ix_(rows, columns)]
    samples = np.ascontiguousarray(cut.arrange(used), complex)
    sweep = Sweep(samples, frequency[rows], cut, Range(checked_distance(distance), cut.angles), data, rows, columns)
    if sweep.partial and (arc := 360 - cut.gaps.max()) < SHORTEST_ARC:
        raise InputError(
            f"phi covers a partial arc of only {arc:g}°, too little to tell an offset or a reflection from the "
            f"antenna's own pattern; measure at least {SHORTEST_ARC:g}°, and best a full turn"
        )
    return sweep


def _screened(s21: Any, repair: bool) -> tuple[xr.DataArray, frozenset[str]]:
    """The cuts after `quality.screen`, and the kinds of fault that it found."""
    if isinstance(s21, xr.Dataset):
        s21 = s21[[name for name in ("s21", "reference", "closing_sweep") if name in s21]]
    s21 = s21.compute()
    given = checks.variable("s21", s21, "s21", dims=DIMS)
    _require_values(given.values)
    if not given.values.imag.any():  # Whether real numbers are magnitudes is for the search to say.
        return given, frozenset()
    mended, findings = quality.screen(s21, repair=repair)
    return checks.variable("s21", mended, "s21", dims=DIMS), frozenset(findings.kind.values)


def _within(data: xr.DataArray, band: tuple[float, float] | None) -> xr.DataArray:
    """The frequencies of `data` from the lowest to the highest of `band`."""
    if band is None:
        return data
    frequency = data.frequency.values
    inside = (frequency >= band[0] * (1 - 1e-9)) & (frequency <= band[1] * (1 + 1e-9))
    if not inside.any():
        raise InputError(
            f"band runs from {band[0]:g} to {band[1]:g} Hz, and holds none of the frequencies of s21, which run from "
            f"{frequency.min():g} to {frequency.max():g} Hz; give it in hertz"
        )
    return data.isel(frequency=inside)


def each_cut(
    s21: xr.DataArray | xr.Dataset,
    distance: float,
    work: Callable[..., Any],
    *,
    repair: bool | None = None,
    band: ArrayLike | None = None,
    **companions: Any,
) -> Any:
    """``work(sweep, **companions)`` for each cut in `s21`, joined along its extra dimensions.

    Unless `repair` is None, the scan first goes through `quality.screen`. Companions that are DataArrays are split
    along the extra dimensions too, and may add their own.
    """
    data, limits = cuts_of(s21), None if band is None else checks.interval("band", band)
    data, kinds = (data, frozenset[str]()) if repair is None else _screened(s21, repair)
    data = _within(data, limits)
    for name, part in companions.items():
        if isinstance(part, xr.DataArray):
            shared = {dim: data[dim] for dim in part.dims if dim in data.indexes and dim in part.indexes}
            try:
                part = part.sel({dim: at.values for dim, at in shared.items() if not at.variable.equals(part[dim])})
                data = data.broadcast_like(xr.align(part, data, join="exact")[0], exclude=DIMS)
            except (KeyError, ValueError) as error:
                raise InputError(f"{name} does not cover the coordinates of s21; give it for each of them") from error
            companions[name] = part

    def one_cut(cut: xr.DataArray, **others: Any) -> Any:
        return work(replace(sweep_of(cut, distance), findings=kinds, band_given=band is not None), **others)

    return each_case(data, DIMS, one_cut, **companions)
