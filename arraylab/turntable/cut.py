"""A measured cut, checked and put in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.angles import Cut
from arraylab.basics.broadcasting import each_case
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavenumber
from arraylab.turntable.cylindrical_modes import Orders
from arraylab.turntable.geometry import Range, checked_distance

DIMS = ("frequency", "phi")
#: An arc shorter than this many degrees is refused.
SHORTEST_ARC = 120.0
#: The largest share of a cut's degrees of freedom that the antenna's own modes may take.
MOST_FILLED = 0.9


@dataclass(frozen=True)
class Sweep:
    """`samples` (frequency, phi) at distinct rising angles.

    `source` is the cut as given, over `DIMS`. `rows` and `columns` are its frequencies and angles that hold data.
    """

    samples: Complex
    frequency: Floats
    cut: Cut
    range: Range
    source: xr.DataArray
    rows: Indices
    columns: Indices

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
        return not self.cut.periodic and bool(self.cut.gaps.max() > max(20, 2.5 * self.step))

    def conjugated(self) -> Sweep:
        """The sweep with the other sign of the time factor."""
        return replace(self, samples=self.samples.conj())

    def blocks(self, description: str, progress: bool) -> Iterator[slice]:
        """Runs of frequencies that are small enough to stay in the processor's cache."""
        return track(chunks(self.k.size, 40_000 // self.phi.size), description, show=progress)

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

    def coordinates(self, *without: str) -> dict[Any, Any]:
        """The coordinates of `source` that do not run over the dimensions `without`."""
        return {name: part.variable for name, part in self.source.coords.items() if not set(without) & set(part.dims)}


def cuts_of(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """`s21` with the dimensions frequency and phi, in plausible units."""
    data = checks.variable("s21", s21, "s21", dims=DIMS)
    checks.frequency(data.frequency.values)
    if str(data.phi.attrs.get("units", "")).startswith("rad") or 0 < np.ptp(data.phi.values.astype(float)) < 6.3:
        raise InputError(f"phi spans only {np.ptp(data.phi.values):g}, which looks like radians; give degrees")
    return data


def sweep_of(data: xr.DataArray, distance: float) -> Sweep:
    """The `Sweep` of one cut from `cuts_of`. Frequencies and angles with gaps are left out, with a warning."""
    data = data.transpose(*DIMS).compute()
    values, phi, frequency = data.values, data.phi.values.astype(float), data.frequency.values.astype(float)
    known = np.isfinite(values)
    if not known.any():
        raise InputError("s21 is missing (NaN) everywhere; was this parameter measured?")
    if np.iscomplexobj(values):  # A centred antenna in the far field may well have no imaginary part.
        checks.has_phase("s21", [1j * (known & (values != 0)).any()])
    else:
        checks.has_phase("s21", values)
    known &= values.any(axis=1, keepdims=True, where=known) & values.any(axis=0, where=known)
    counts = known.sum(axis=1)
    rows = np.flatnonzero(counts > counts.max() / 2)
    columns = np.flatnonzero(known[rows].all(axis=0))
    if columns.size < min(8, phi.size):
        raise InputError("s21 has missing (NaN) or infinite values at nearly every angle; supply or remove them")
    if rows.size < frequency.size:
        warn(f"s21 is missing (NaN or zero) at {frequency.size - rows.size} frequencies, whose results are NaN")
    if (lost := np.delete(~np.isfinite(values[rows]).all(axis=0), columns)).any():
        warn(
            f"s21 is missing (NaN or infinite) at {lost.sum()} of {phi.size} angles, the first at "
            f"phi = {np.delete(phi, columns)[lost][0]:g}; they are left out of the fit"
        )
    cut = Cut.through("phi", phi[columns])
    samples = cut.arrange(values[np.ix_(rows, columns)].astype(complex, copy=False))
    sweep = Sweep(samples, frequency[rows], cut, Range(checked_distance(distance), cut.angles), data, rows, columns)
    if sweep.partial and (arc := 360 - cut.gaps.max()) < SHORTEST_ARC:
        raise InputError(
            f"phi covers a partial arc of only {arc:g}°, too little to tell an offset or a reflection from the "
            f"antenna's own pattern; measure at least {SHORTEST_ARC:g}°, and best a full turn"
        )
    return sweep


def each_cut(s21: xr.DataArray | xr.Dataset, distance: float, work: Callable[..., Any], **companions: Any) -> Any:
    """``work(sweep, **companions)`` for each cut in `s21`, joined along its extra dimensions.

    Companions that are DataArrays are split along those dimensions too, and may add their own.
    """
    data = cuts_of(s21)
    for name, part in companions.items():
        if isinstance(part, xr.DataArray):
            shared = {dim: data[dim] for dim in part.dims if dim in data.indexes and dim in part.indexes}
            try:
                part = part.sel({dim: at.values for dim, at in shared.items() if not at.variable.equals(part[dim])})
                data = data.broadcast_like(xr.align(part, data, join="exact")[0], exclude=DIMS)
            except (KeyError, ValueError) as error:
                raise InputError(f"{name} does not cover the coordinates of s21; give it for each of them") from error
            companions[name] = part
    return each_case(data, DIMS, lambda one, **others: work(sweep_of(one, distance), **others), **companions)
