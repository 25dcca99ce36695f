"""Reference sweeps: one position that a scan returns to, from which the drift of the bench can be told."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.labels import described


@dataclass
class Clock:
    """When each sweep was taken: `time` over the first axes of the scan, in seconds or as a count of sweeps.

    If a position was revisited, `sweeps` holds its signal over (visit, any further axes, frequency) at `visit_time`.
    """

    time: NDArray[np.float64]
    unit: str
    visit_time: NDArray[np.float64] | None = None
    sweeps: NDArray[Any] | None = None

    def attached(self, scan: xr.Dataset, dims: tuple[str, ...], kept: tuple[slice, ...]) -> xr.Dataset:
        """`scan`, which is the part `kept` of a grid over `dims`, with ``time``, ``visit_time`` and ``reference``."""
        outer = self.time.ndim
        attrs = described("Time" if self.unit == "s" else "Order of the sweeps", self.unit)
        scan = scan.assign_coords(time=(dims[:outer], self.time[kept[:outer]], attrs))
        if self.sweeps is None:
            return scan
        sweeps = ("visit", *dims[outer:]), self.sweeps[:, *kept[outer:]], described("Reference sweeps")
        visit = "visit", np.arange(len(self.sweeps)), described("Visit")
        return scan.assign(reference=sweeps).assign_coords(visit=visit, visit_time=("visit", self.visit_time, attrs))


def visits(places: NDArray[np.integer[Any]]) -> NDArray[np.intp]:
    """Which sweeps are visits to a reference position, given a number for the place of each in the order of time.

    The reference is the only place that recurs. One that occurs just twice must open the scan: anywhere else, the
    second sweep is more likely a correction of the first, and the user must choose between them.
    """
    distinct, counts = np.unique(places, return_counts=True)
    found = np.flatnonzero(places == distinct[counts.argmax()])
    if (counts > 1).sum() != 1 or (found.size == 2 and found[0] > 0):
        return found[:0]
    return found


def signal(values: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """The parameter that shows the drift: S21 if there is one."""
    return values.get("s21", next(iter(values.values())))
