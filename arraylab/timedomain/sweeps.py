"""Labelled sweeps as plain rows over ascending frequency, and back."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.numerics import phasor
from arraylab.basics.reporting import InputError

#: A window's main lobe is over four resolution cells wide, so fewer frequencies leave no delay outside it.
FEWEST_FREQUENCIES = 8
#: Statistics over a scan come from at most this many sweeps, which bounds their cost.
SAMPLE_SIZE = 96
#: The coordinates that say where a sweep was taken.
ANGLES, LENGTHS = ("phi", "theta"), ("x", "y", "z")


def delayed(frequency: Floats, delay: Any) -> Complex:
    """exp(−j2πfτ) over (..., frequency), for delays τ in seconds of any shape."""
    return phasor(np.multiply.outer(delay, -2 * np.pi * frequency))


def sample(count: int, size: int = SAMPLE_SIZE) -> Indices:
    """At most `size` indices spread over `count`. Steps of the golden ratio never fall in with the rows of a grid."""
    if count <= size:
        return np.arange(count)
    return np.unique((np.arange(size) * (5**0.5 - 1) / 2 % 1 * count).astype(int))


@dataclass(frozen=True)
class Sweeps:
    """The caller's `data`, whose other dimensions `sizes` flatten to rows. `order` sorts its frequencies."""

    data: xr.DataArray
    sizes: dict[Hashable, int]
    frequency: Floats
    order: Indices

    @classmethod
    def of(cls, name: str, data: Any, *, fewest: int = FEWEST_FREQUENCIES) -> Sweeps:
        """Check the frequencies of a DataArray, or of a Dataset's ``s21``. No values are loaded yet."""
        trace = checks.variable(name, data, "s21", dims=["frequency"])
        hertz = trace["frequency"].values.astype(float)
        checks.frequency(hertz[hertz != 0])
        order = np.argsort(hertz, kind="stable")
        if not np.diff(hertz[order]).all():
            raise InputError(f"{name} repeats a frequency; keep one with .drop_duplicates('frequency')")
        if hertz.size < fewest:
            raise InputError(
                f"the band of {name} is too narrow for the time domain: it has {hertz.size} frequencies, and at least "
                f"{fewest} are needed; sweep more points over a wider band"
            )
        sizes = {dim: trace.sizes[dim] for dim in sorted(trace.dims, key=str) if dim != "frequency"}
        return cls(trace, sizes, hertz[order], order)

    def __len__(self) -> int:
        return int(np.prod(list(self.sizes.values())))

    @property
    def resolution(self) -> float:
        """One resolution cell in seconds: the reciprocal of the bandwidth."""
        return float(1 / np.ptp(self.frequency))

    @property
    def period(self) -> float:
        """The unambiguous range of delay in seconds: the reciprocal of the frequency step."""
        return float(1 / np.median(np.diff(self.frequency)))

    def ascending(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values (..., frequency as given) in the order of `frequency`."""
        return values if (np.diff(self.order) > 0).all() else values[..., self.order]

    def as_given(self, values: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `ascending`."""
        return values if (np.diff(self.order) > 0).all() else values[..., np.argsort(self.order)]

    def rows(self, index: Indices | None = None) -> NDArray[Any]:
        """The values over (sweep, frequency), of all sweeps or those of `index`."""
        values = self.data.variable.transpose(*self.sizes, "frequency")
        if index is not None and self.sizes:
            where = np.unravel_index(index, tuple(self.sizes.values()))
            values = values[{dim: xr.Variable("sweep", at) for dim, at in zip(self.sizes, where, strict=True)}]
        return self.ascending(values.values.reshape(-1, self.frequency.size))

    def complex_rows(self, name: str, index: Indices | None = None) -> Complex:
        """`rows`, refused if a value or the phase is missing."""
        rows = self.rows(index)
        if rows.dtype.kind not in "iufc" or not np.isfinite(rows).all():
            checks.finite(name, self.data)
        checks.has_phase(name, rows)
        return rows

    def each(self, values: xr.DataArray | xr.Variable) -> NDArray[Any]:
        """Values over some of the other dimensions, with one for each row."""
        part = values.variable if isinstance(values, xr.DataArray) else values
        return part.set_dims(self.sizes).values.ravel()

    def labelled(self, values: NDArray[Any], attrs: dict[str, str] | None = None) -> xr.DataArray:
        """The inverse of `each`."""
        coords = {key: part for key, part in self.data.coords.items() if "frequency" not in part.dims}
        result = xr.DataArray(values.reshape(tuple(self.sizes.values())), coords, tuple(self.sizes), attrs=attrs)
        return result.transpose(*(dim for dim in self.data.dims if dim != "frequency"))

    def replaced(self, rows: NDArray[Any]) -> xr.DataArray:
        """The inverse of `rows`: `data` with new values."""
        values = self.as_given(rows).reshape(*self.sizes.values(), -1)
        return self.data.copy(
            deep=False, data=xr.Variable((*self.sizes, "frequency"), values).transpose(*self.data.dims).data
        )

    def positions(self) -> dict[str, Floats]:
        """Each coordinate of position that varies over the scan, with one value for each row."""
        given = {name: self.data[name] for name in (*ANGLES, *LENGTHS) if name in self.data.coords}
        numeric = {name: part for name, part in given.items() if part.dtype.kind in "iuf"}
        rows = {name: self.each(part).astype(float) for name, part in numeric.items() if "frequency" not in part.dims}
        return {name: values for name, values in rows.items() if np.ptp(values) > 0}
