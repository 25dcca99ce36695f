"""From a labelled planar scan to checked samples on a regular grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.fields import Batch, coordinate, variables
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db, wavenumber
from arraylab.planar import bad_samples

CORE = ("x", "y")
COMPONENTS = ("e_x", "e_y")
#: The longest step in wavelengths that passes in silence. It aliases only waves beyond 67°, which a scan hardly holds.
_LONGEST_STEP = 0.52
#: A step of so many wavelengths, or a distance of so many scan widths, can only be a length in other units.
_ABSURD = 20
#: The field at the scan's edge over its peak. Above this the ripple of truncation spoils the sidelobes.
_HIGHEST_EDGE_DB = -20.0
#: How far a position may lie from the regular grid, in steps, for the interpolation to stay well conditioned.
_LARGEST_SCATTER = 0.2
_MOST_LOST = 0.1  # the share of the samples that may be restored
#: The `spreading` of a Gaussian beam two Rayleigh lengths before its waist. A measured lens horn reaches −0.7.
_CONVERGING = -1.0
_LOWEST_FREQUENCY = 1e5  # below this, the check of the frequency has already questioned its unit


@dataclass(frozen=True)
class Plane:
    """One case of a scan: the two signals over (orientation, x, y), at the height `z` and the wavenumber `k`."""

    signals: Complex
    x: Floats
    y: Floats
    z: float
    k: float

    @property
    def steps(self) -> Floats:
        """The steps in x and y."""
        return np.array([np.ptp(axis) / (axis.size - 1) for axis in (self.x, self.y)])

    @property
    def widths(self) -> Floats:
        """The extents in x and y."""
        return np.array([np.ptp(self.x), np.ptp(self.y)])

    @property
    def edge_db(self) -> float:
        """The highest level on the edge, relative to the peak."""
        level = np.hypot(*np.abs(self.signals))
        return float(to_db(max(level[[0, -1]].max(), level[:, [0, -1]].max()) / level.max()))

    @property
    def spreading(self) -> float:
        """The covariance of position and local wavenumber, averaged over x and y: positive if the beam widens."""
        total = 0.0
        for signals in (self.signals, self.signals.swapaxes(1, 2)):
            turns = (signals[:, :-1] * signals[:, 1:].conj()).sum(axis=0)
            weights, place = np.abs(turns) / (np.abs(turns).sum() or 1), np.arange(len(turns))
            local = np.angle(turns * turns.sum().conj())  # kₓ·step, from that of the beam
            total += (place - place @ weights.sum(axis=1)) @ (weights * local).sum(axis=1)
        return total / 2


@dataclass(frozen=True)
class _Axis:
    """The regular `grid` nearest to the given positions, the `index` of each on it, and where each `really` lay."""

    grid: Floats
    index: Indices
    really: Floats

    @classmethod
    def through(cls, name: str, given: Floats) -> _Axis:
        order = np.argsort(given)
        gaps = np.diff(given[order])
        if given.size < 4 or not gaps.all():
            raise InputError(
                f"scan needs at least 4 values of {name}, all distinct, to span a plane; average any repeats"
            )
        index = np.empty(given.size, np.intp)
        index[order] = np.append(0, np.rint(gaps / np.median(gaps)).cumsum())
        step, start = np.polyfit(index, given, 1)
        scatter = np.abs(given - start - step * index).max() / step
        if scatter > _LARGEST_SCATTER or np.unique(index).size < index.size or index.max() >= 2 * index.size:
            raise InputError(
                f"scan needs nearly equal steps in {name}, but they range from {gaps.min():g} m to {gaps.max():g} m"
            )
        grid = start + step * np.arange(index.max() + 1)
        really = grid.copy()
        really[index] = given
        return cls(really if scatter < 1e-9 else grid, index, really)

    def regular(self, values: Complex, axis: int) -> Complex:
        """Samples moved onto the grid along `axis`, by band-limited interpolation."""
        if np.array_equal(self.grid, self.really):
            return values
        model = np.sinc((self.really[:, None] - self.grid) / (self.grid[1] - self.grid[0]))
        return np.moveaxis(np.tensordot(np.linalg.inv(model), values, (1, axis)), 0, axis)


def as_dataset(scan: Any) -> Any:
    """A scan as a Dataset. A lone DataArray must be named after its component."""
    if not isinstance(scan, xr.DataArray):
        return scan
    if scan.name not in COMPONENTS:
        raise InputError("scan must say along which axis the probe was polarised; use scan.rename('e_x'), or 'e_y'")
    return scan.to_dataset(promote_attrs=True)


class Scan:
    """A planar scan, to be taken one `Plane` at a time. `names` are the components that it holds."""

    def __init__(self, scan: Any, *, repair: bool) -> None:
        scan = as_dataset(scan)
        self.names = [name for name in COMPONENTS if name in getattr(scan, "data_vars", COMPONENTS)]
        if not self.names:
            raise InputError(
                f"scan has neither e_x nor e_y; it has {', '.join(map(str, scan.data_vars)) or 'no variable'}. "
                "Use io.planar_scan to say along which axis the probe was polarised"
            )
        batch, parts = variables("scan", scan, self.names, CORE)
        height = scan["z"].variable if "z" in scan.variables else xr.Variable((), scan.attrs.get("z", np.nan))
        if not set(height.dims) <= set(batch.sizes) or height.isnull().any():
            raise InputError(
                "scan needs one z for each plane, the probe's distance from the antenna in metres; "
                "use scan.assign_coords(z=...)"
            )
        self.heights = checks.reals("the z of scan", height.set_dims(batch.sizes).values).ravel()
        self.frequencies = batch.frequencies("a planar transform")
        self.batch: Batch = replace(batch, coords={key: c for key, c in batch.coords.items() if key != "z" or c.ndim})
        self.axes = [_Axis.through(dim, coordinate(parts[0], dim).astype(float)) for dim in CORE]
        self.values = [np.asarray(part).reshape(-1, *part.shape[-2:]) for part in parts]
        if not any((np.abs(each.imag) > 0).any() for each in self.values) and self.heights.any():
            checks.has_phase("scan", np.nan_to_num(sum(self.values)))  # only an aperture's field can be real
        self.repair = repair
        self._check_units()

    def _check_units(self) -> None:
        step = max(axis.grid[1] - axis.grid[0] for axis in self.axes)
        waves = step * wavenumber(self.frequencies) / (2 * np.pi)
        if waves.min() > _ABSURD:
            raise InputError(
                f"scan has steps of {step:g} m, or {waves.min():.0f} wavelengths; give x, y and z in metres"
            )
        width = max(np.ptp(axis.grid) for axis in self.axes)
        if self.heights.max() > _ABSURD * width:
            raise InputError(f"scan is {width:g} m wide and lies at z = {self.heights.max():g} m; give z in metres")
        if self.heights.min() < 0:
            raise InputError(f"scan lies at z = {self.heights.min():g} m, behind the antenna; z must rise away from it")
        if (across := waves.max() * width / step) < 1 and self.frequencies.max() > _LOWEST_FREQUENCY:
            warn(f"scan is only {across:.2g} wavelengths wide; give x, y and z in metres, and the frequency in hertz")
        self.sampled = waves <= _LONGEST_STEP
        if not self.sampled.all():
            free = np.degrees(np.arcsin(max(1 / waves.max() - 1, 0)))
            warn(
                f"scan is undersampled: its step of {1e3 * step:.4g} mm is {waves.max():.2f} wavelengths at "
                f"{self.frequencies.max() / 1e9:.4g} GHz, so aliases can appear beyond {free:.0f}° from the z axis. "
                f"Use steps of half a wavelength, {500 * step / waves.max():.3g} mm, or less"
            )

    def _plane(self, case: int, notes: dict[str, str]) -> Plane:
        (along, across), k = self.axes, float(wavenumber(self.frequencies[case]))
        signals = np.zeros((2, along.grid.size, across.grid.size), complex)
        plane = Plane(signals, along.grid, across.grid, self.heights[case], k)
        for name, values in zip(self.names, self.values, strict=True):
            samples = np.full(signals.shape[1:], np.nan, complex)
            samples[np.ix_(along.index, across.index)] = values[case]
            lost = ~np.isfinite(samples)
            if lost.any() and (not self.repair or lost.mean() > _MOST_LOST):
                raise InputError(
                    f"{name} of scan lacks {self._where(lost, case)}; "
                    + ("that is too many to restore" if self.repair else "pass repair=True to restore them")
                )
            if self.repair:
                samples, glitches = bad_samples.repair(samples, lost, k * plane.steps)
                for kind, where in (("lacks", lost), ("has a glitch in", glitches)):
                    if where.any():
                        notes.setdefault(kind, f"{name} of scan {kind} {self._where(where, case)}")
            signals[COMPONENTS.index(name)] = across.regular(along.regular(samples, 0), 1)
        if not signals.any():
            raise InputError(f"scan is zero everywhere at {self.frequencies[case]:g} Hz; leave that frequency out")
        return plane

    def _where(self, marked: Any, case: int) -> str:
        x, y = (axis.really[index] for axis, index in zip(self.axes, np.argwhere(marked)[0], strict=True))
        count = "one sample," if marked.sum() == 1 else f"{marked.sum()} samples, the first"
        return f"{count} at x = {round(x, 6):g} m, y = {round(y, 6):g} m and {self.frequencies[case] / 1e9:.6g} GHz"

    def planes(self, description: str, *, progress: bool) -> Iterator[Plane]:
        """Each case in turn. Once all are taken, warnings tell of repairs, a high edge and a conjugated phase."""
        notes: dict[str, str] = {}
        edges, converging = np.empty(self.batch.count), []
        for case in track(range(self.batch.count), description, show=progress):
            plane = self._plane(case, notes)
            edges[case] = plane.edge_db
            if self.sampled[case] and plane.z > 0:
                converging.append(plane.spreading < _CONVERGING)
            yield plane
        if 2 * sum(converging) > len(converging):
            warn(
                "scan seems to use the time convention exp(−jωt): its beam converges, which is right only for an "
                "antenna that is focused beyond the scan. arraylab uses exp(+jωt); pass scan.conj()"
            )
        if notes:
            warn(f"{'; '.join(notes.values())}. Such samples are restored from their neighbours")
        if edges.max() > _HIGHEST_EDGE_DB:
            warn(
                f"scan is truncated: at {self.frequencies[edges.argmax()] / 1e9:.4g} GHz the field at its edge is only "
                f"{-edges.max():.0f} dB below the peak, which puts ripple on the result. Scan a larger plane, or "
                "a nearer one, until the edge is 30 dB to 40 dB down"
            )
