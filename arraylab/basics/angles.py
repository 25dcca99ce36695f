"""Angles of a sampled cut, put in order round the circle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.labels import in_decibels
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db

#: Angles closer than this many degrees are one sample. It covers coordinates stored in single precision.
SAME_ANGLE = 1e-4


@dataclass(frozen=True)
class Cut:
    """Distinct rising `angles` in degrees, and whether they close round the circle.

    `order` sorts the samples as given, and `starts` marks in that order the first sample at each angle.
    """

    angles: Floats
    periodic: bool
    order: Indices
    starts: Indices

    @classmethod
    def through(cls, name: str, values: ArrayLike) -> Cut:
        """The cut through angles in any order and range. It is open where one gap is much wider than the rest."""
        given = checks.reals(name, values)
        turned = (given - given.min() + SAME_ANGLE) % 360 - SAME_ANGLE + given.min()
        order = np.argsort(turned, kind="stable")
        gaps = np.diff(turned[order], append=turned.min() + 360)
        if (gaps > SAME_ANGLE).sum() < 3:
            raise InputError(f"{name} has fewer than 3 distinct angles; a cut needs more")
        if np.isclose(np.ptp(given), [np.pi, 2 * np.pi], rtol=0.02).any():
            warn(f"{name} spans {np.ptp(given):.3g}, which looks like radians; give degrees")
        distinct = np.sort(gaps[gaps > SAME_ANGLE])
        periodic = bool(distinct[-1] <= max(1.01 * np.median(distinct), min(2.5 * distinct[-2], 45)))
        if not periodic:
            order = np.roll(order, -1 - gaps.argmax())
        rising = turned[order] + 360 * (turned[order] < turned[order[0]])
        starts = np.flatnonzero(np.diff(rising, prepend=-np.inf) > SAME_ANGLE)
        return cls(rising[starts], periodic, order, starts)

    @property
    def gaps(self) -> Floats:
        """The distance from each angle to the next, and from the last round to the first."""
        return np.diff(self.angles, append=self.angles[0] + 360)

    def turned(self, angle: Any) -> Any:
        """An angle moved by whole turns into the turn that starts at the first of `angles`."""
        start = self.angles[0] - SAME_ANGLE
        return (angle - start) % 360 + start

    def covers(self, angle: Any) -> Any:
        """Whether an angle lies on the cut."""
        return self.periodic | (self.turned(angle) <= self.angles[-1] + SAME_ANGLE)

    def coarse(self, width: Any, peak: Any) -> bool:
        """Whether any beam of this half-power `width`, at the angle `peak`, spans too few samples to interpolate."""
        gap = np.searchsorted(self.angles, self.turned(peak)) - 1
        return bool(np.any(width < 2.5 * self.gaps[np.clip(gap, 0, self.angles.size - 2)]))

    def arrange(self, values: NDArray[Any]) -> NDArray[Any]:
        """Samples (..., given angle) over `angles`. Those at one angle, as at 0° and 360°, are averaged."""
        ordered = values[..., self.order]
        if self.starts.size == self.order.size:
            return ordered
        counts = np.diff(self.starts, append=self.order.size).astype(np.float32)
        return np.add.reduceat(ordered, self.starts, axis=-1) / counts


def amplitudes(name: str, data: Any) -> xr.DataArray:
    """A pattern as finite amplitudes. Values whose units are dB are converted."""
    if isinstance(data, xr.Dataset):
        if len(data.data_vars) != 1:
            raise InputError(f"{name} holds the variables {', '.join(map(str, data.data_vars))}; pass one of them")
        (data,) = data.data_vars.values()
    data = checks.variable(name, data, name)
    checks.in_degrees(name, data, ("theta", "phi"))
    if in_decibels(data):
        data = from_db(data)
    values = checks.finite(name, data)
    if not np.iscomplexobj(values) and values.min() < 0 and np.median(values) < -abs(values.max()) / 2:
        warn(f"{name} is real and mostly negative, which looks like decibels; if so, set its attrs['units'] to 'dB'")
    return data.astype(np.result_type(values, float))


def cut_dimension(along: str | None, theta: xr.DataArray | None, phi: xr.DataArray | None) -> tuple[str, str]:
    """The angle that a cut runs along, and its dimension."""
    given = {"theta": theta, "phi": phi}
    varying = {name: angle for name, angle in given.items() if angle is not None and np.unique(angle).size > 1}
    if along is None and len(varying) == 2:
        raise InputError("both theta and phi vary; choose the cut with along='phi' or along='theta'")
    along = next(iter(varying), "phi") if along is None else checks.choice("along", along, given)
    if along not in varying or varying[along].ndim != 1:
        raise InputError(f"a cut needs a row of angles in degrees named theta or phi; there is none named {along}")
    return along, str(varying[along].dims[0])
