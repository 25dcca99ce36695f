"""What a check reports, and the scan that the checks work on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.labels import described
from arraylab.timedomain.sweeps import ANGLES, FEWEST_FREQUENCIES, LENGTHS, Sweeps
from arraylab.timedomain.transform import squared


@dataclass(frozen=True)
class Finding:
    """One fault: its `kind`, its `size` in `unit`, its `place`, what it is, and what to do about it."""

    kind: str
    size: float
    unit: str
    place: str
    description: str
    advice: str
    repairable: bool


def as_dataset(findings: Sequence[Finding]) -> xr.Dataset:
    """The findings as a table over ``finding``."""
    columns: dict[str, tuple[str, type]] = {
        "kind": ("Kind of fault", str),
        "size": ("Size", float),
        "unit": ("Unit of the size", str),
        "place": ("Place", str),
        "description": ("Description", str),
        "advice": ("Advice", str),
        "repairable": ("Repairable", bool),
    }
    table: dict[str, Any] = {
        name: ("finding", np.array([getattr(one, name) for one in findings], dtype), described(long_name))
        for name, (long_name, dtype) in columns.items()
    }
    return xr.Dataset(table, {"finding": ("finding", np.arange(len(findings)), described("Finding"))})


def power_db(ratio: float) -> float:
    """A ratio of powers in dB, kept finite."""
    return float(10 * np.log10(max(ratio, 1e-30)))


def band_text(frequency: Floats, chosen: Any) -> str:
    """The runs of `chosen` frequencies, as in "2.4 to 2.48 GHz"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    runs = [" to ".join(dict.fromkeys(f"{frequency[i] / 1e9:.4g}" for i in (low, high - 1))) for low, high in edges]
    return ", ".join(runs[:4]) + " GHz" + (f" and {len(runs) - 4} more bands" if len(runs) > 4 else "")


@dataclass
class Scan:
    """One scan under repair. `rows` are over (sweep, ascending frequency), and each step replaces them with better.

    `missing` marks the sweeps that the data lack, whose rows are zero, and `bad` all that were found bad. `delay` is
    the direct path's delay in each sweep, or zero where that is not known. `unfilled` marks values that were
    filled in only for the checks.
    """

    sweeps: Sweeps
    rows: Complex
    has_phase: bool
    missing: NDArray[np.bool_]
    bad: NDArray[np.bool_]
    delay: Floats
    unfilled: NDArray[np.bool_] | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def frequency(self) -> Floats:
        """Ascending frequencies in hertz."""
        return self.sweeps.frequency

    @property
    def broadband(self) -> bool:
        """Whether the sweeps have a time domain."""
        return self.has_phase and self.frequency.size >= FEWEST_FREQUENCIES

    @cached_property
    def power(self) -> float:
        """The mean power of the scan without its leakage, which is removed before this is first read."""
        return float(squared(self.rows[~self.missing, :: 1 + self.frequency.size // 500]).mean())

    def lines(self) -> list[tuple[Any, Indices, Floats]]:
        """For each dimension: its name, the rows of each line along it (line, step), and their ascending coordinate."""
        index, found = np.arange(len(self.rows)).reshape(tuple(self.sweeps.sizes.values())), []
        for axis, (dim, size) in enumerate(self.sweeps.sizes.items()):
            along = self.sweeps.data[dim].values
            if along.dtype.kind not in "iuf" or np.unique(along).size < size:
                along = np.arange(size)
            order = np.argsort(along)
            found.append((dim, np.moveaxis(index, axis, -1).reshape(-1, size)[:, order], along[order].astype(float)))
        return found

    def place(self, rows: Indices) -> str:
        """Where some sweeps were taken, as in "phi = 10 to 12°, z = 1.2 m"."""
        parts = []
        names = list(self.sweeps.positions()) or list(map(str, self.sweeps.sizes))
        for name in names:
            values = np.unique(self.sweeps.each(self.sweeps.data[name])[rows])
            ends = dict.fromkeys(
                f"{value:.6g}" if values.dtype.kind in "iuf" else str(value) for value in values[[0, -1]]
            )
            parts.append(f"{name} = {' to '.join(ends)}" + ("°" if name in ANGLES else " m" if name in LENGTHS else ""))
        return ", ".join(parts) or "the only sweep"
