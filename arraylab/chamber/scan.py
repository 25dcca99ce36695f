"""A cylindrical scan, checked and flattened to a list of positions, and the wavefronts that cross it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft

from arraylab.basics import checks
from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.broadcasting import each_case
from arraylab.basics.numerics import single_phasor
from arraylab.basics.propagation import excess_length
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import wavenumber

Samples = NDArray[np.complex64]
DIMS = ("z", "phi", "frequency")
#: Steps of more than this many wavelengths give grating lobes. The margin admits a λ/2 worked out with c = 3e8.
LARGEST_STEP = 0.51
#: A height or a radius of more than this many metres is taken to be in the wrong unit.
_TALLEST, _WIDEST = 12, 10
#: The middle rings reach this many metres, and this many radians of phase, above and below the centre.
_SLAB, _SLAB_PHASE = 0.21, 12.0


def extra_length(points: Floats, toward: Floats, curvature: Any) -> Floats:
    """How much farther than the origin `points` (n, 3) lie from a source at `toward` (..., 3) / `curvature` (...).

    The result is over (..., n). A curvature of zero gives a plane wave.
    """
    return excess_length((points**2).sum(axis=1), toward @ points.T, np.asarray(curvature)[..., None])


@dataclass(frozen=True)
class Scan:
    """`samples` (position, frequency), taken at ``heights[ring]`` and ``azimuths[spoke]``.

    Heights count from `centre`, azimuths are in radians, and `scale` times a sample is the measured S21.
    """

    samples: Samples
    ring: Indices
    spoke: Indices
    heights: Floats
    azimuths: Floats
    frequency: Floats
    radius: float
    centre: Floats
    scale: float

    @cached_property
    def points(self) -> Floats:
        """Positions (n, 3) from the centre."""
        return np.stack([self.radius * np.cos(self.turn), self.radius * np.sin(self.turn), self.heights[self.ring]], 1)

    @cached_property
    def turn(self) -> Floats:
        """The turntable's angle at each position, in radians."""
        return self.azimuths[self.spoke]

    @cached_property
    def slab(self) -> NDArray[np.bool_]:
        """The positions in the middle rings, over which a wavefront is a ring's times a line's."""
        height = self.heights[self.ring]
        return np.abs(height - height[np.abs(height).argmin()]) <= min(_SLAB, _SLAB_PHASE / self.k.mean())

    @cached_property
    def k(self) -> Floats:
        """The wavenumbers."""
        return wavenumber(self.frequency)

    @cached_property
    def band(self) -> Floats:
        """The wavenumbers less their mean, over half their span."""
        return 2 * (self.k - self.k.mean()) / np.ptp(self.k)

    @cached_property
    def window(self) -> NDArray[np.float32]:
        """A Hann window over the frequencies."""
        return np.hanning(self.k.size + 2)[1:-1].astype(np.float32)

    @property
    def height(self) -> float:
        """The height that the rings span; zero for one ring."""
        return float(np.ptp(self.heights))

    @property
    def step(self) -> float:
        """The usual distance between neighbours, along the height or round the ring, whichever is larger."""
        axes = self.heights, self.radius * (self.azimuths % (2 * np.pi))
        steps = (np.diff(np.unique(axis.round(9))) for axis in axes)
        return max(float(np.median(step)) for step in steps if step.size)

    @property
    def cell(self) -> float:
        """The path length c/B that the band resolves."""
        return float(2 * np.pi / np.ptp(self.k))

    @cached_property
    def even(self) -> bool:
        """Whether the frequency step is constant."""
        return bool(np.abs(self.k - np.linspace(self.k[0], self.k[-1], self.k.size)).max() * self.period < 0.01)

    @cached_property
    def aliased(self) -> bool:
        """Whether delays repeat after `period`, as they do on an even grid, with or without holes."""
        return bool(abs(np.exp(1j * self.k * self.period).mean()) > 0.9)

    @cached_property
    def period(self) -> float:
        """The path length c/Δf at which delays repeat."""
        return float(2 * np.pi / np.median(np.diff(self.k)))

    def take(self, rows: Indices) -> Scan:
        """A copy with some of the positions."""
        return replace(self, samples=self.samples[rows], ring=self.ring[rows], spoke=self.spoke[rows])

    def lag(self, length: Floats) -> Samples:
        """exp(−jk·length) over (..., frequency). An even sweep takes 2√n sines and cosines for n frequencies."""
        lag, k = -length.astype(np.float32)[..., None], self.k.astype(np.float32)
        if k.size < 16 or not self.even:
            return single_phasor(lag * k)
        block = int(np.sqrt(k.size))
        table = single_phasor(lag * k[::block])[..., None] * single_phasor(lag * (k[:block] - k[0]))[..., None, :]
        return table.reshape(*length.shape, -1)[..., : k.size]

    def profile(self, spectra: Samples, oversampling: float) -> tuple[Floats, Samples]:
        """Path lengths over one period, and Σ spectra·exp(+j(k − k₀)·length) along the last axis."""
        size = fft.next_fast_len(int(oversampling * max(self.k.size, self.period / self.cell)))
        lengths = np.arange(size) * self.period / size
        if self.even:
            return lengths, fft.ifft(spectra, size, norm="forward")
        lengths -= self.period / 8
        return lengths, spectra @ single_phasor(np.outer(self.k - self.k[0], lengths))

    def modes(self, rows: NDArray[Any], order: NDArray[Any]) -> tuple[Floats, Samples]:
        """The heights of the rings among `rows`, and Σ samples·exp(−j·order·φ) over (ring, order, frequency)."""
        rings = np.unique(self.ring[rows])
        turn = single_phasor(-np.outer(order, self.azimuths))
        members = (rows[self.ring[rows] == ring] for ring in rings)
        return self.heights[rings], np.array([turn[:, self.spoke[own]] @ self.samples[own] for own in members])


def sweeps_of(s21: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """`s21` with dimensions z, phi and frequency in plausible units. A scan without z is one ring at z = 0."""
    data = checks.variable("s21", s21, "s21", dims=DIMS[1:])
    if "z" not in data.coords and data.sizes.get("z", 1) == 1:
        data = data.assign_coords(z=[0.0] if "z" in data.dims else 0.0)
    data = checks.variable("s21", data, "s21", dims=DIMS)
    checks.frequency(data.frequency.values)
    if np.unique(data.frequency).size < data.frequency.size:
        raise InputError("s21 has a frequency twice; drop the repeat with s21.drop_duplicates('frequency')")
    if (span := np.ptp(data.z.values)) > _TALLEST:
        raise InputError(f"z spans {span:g}, which looks like mm or cm; give metres, or read with units={{'z': 'mm'}}")
    if np.unique(data.phi % 360).size < 3:
        raise InputError("s21 needs at least 3 turntable angles phi to tell directions apart")
    if (span := np.ptp(data.phi.values)) < 6.3:
        raise InputError(f"phi spans only {span:g}, which looks like radians; give degrees")
    return data


def flatten(data: xr.DataArray, radius: float) -> Scan:
    """The `Scan` of one cylinder from `sweeps_of`. Positions with gaps are left out, with a warning."""
    radius = checks.number("radius", radius, above=0)
    if radius > _WIDEST:
        raise InputError(f"radius is {radius:g}, which looks like mm or cm; give metres")
    z, phi, frequency = (data[dim].values.astype(float) for dim in DIMS)
    values = data.transpose(*DIMS).values
    checks.has_phase("s21", values)
    known = np.isfinite(values)
    kept = np.flatnonzero(known.any(axis=(0, 1)))
    kept = kept[np.argsort(frequency[kept])]
    whole = (known.sum(axis=-1) == kept.size) & values.any(axis=-1)
    if whole.sum() < 3 or not kept.size:
        raise InputError("s21 has missing (NaN) or infinite values at nearly every position; supply or remove them")
    if kept.size < frequency.size:
        warn(f"s21 is missing (NaN) at {frequency.size - kept.size} frequencies, which are left out")
    if not whole.all():
        i, j = np.argwhere(~whole)[0]
        warn(
            f"s21 is missing (NaN, infinite or all zero) at {(~whole).sum()} of {whole.size} positions, the first at "
            f"z = {z[i]:g}, phi = {phi[j]:g}; they are left out"
        )
    if "bad_sweep" in data.coords:  # `quality` has reported these, and its repair restores the direct path alone.
        whole &= ~data.bad_sweep.broadcast_like(data.isel(frequency=0)).transpose(*DIMS[:2]).values
    ring, spoke = np.nonzero(whole)
    scale = float(np.abs(values[ring[0], spoke[0], kept]).max())
    samples = np.empty((ring.size, kept.size), np.complex64)
    for i in range(z.size):
        samples[ring == i] = values[i][whole[i]].take(kept, axis=1) * (1 / scale)
    centre = np.array([0, 0, z.mean()])
    rings, ring = np.unique(ring, return_inverse=True)
    scan = Scan(samples, ring, spoke, z[rings] - z.mean(), np.radians(phi), frequency[kept], radius, centre, scale)
    if scan.k.size > 2 and not scan.even:
        samples *= scan.lag(-_bulk_length(scan))
    return scan


def _bulk_length(scan: Scan) -> Floats:
    """The length of the strongest path, cables included, within ±500 m. An uneven sweep has no aliases to stand in."""
    some = scan.samples[:: 1 + scan.ring.size // 16]
    blocks = np.arange(-500, 500, scan.cell / 2)
    blocks = blocks[np.argsort(np.abs(blocks))]
    power = [(np.abs(some @ scan.lag(-part).T) ** 4).sum(axis=0) for part in np.array_split(blocks, 100)]
    return np.asarray(blocks[np.concatenate(power).argmax()])


def each_scan(s21: xr.DataArray | xr.Dataset, radius: float, work: Callable[[Scan], Any]) -> Any:
    """The result of `work` on each cylinder in `s21`, joined along its extra dimensions."""
    data = sweeps_of(s21)
    if clash := {"x", "y", "theta", "path", "excess_delay"}.intersection(data.dims):
        raise InputError(f"s21 has a dimension {clash.pop()!r}, a name that the result needs; select one or rename it")
    return each_case(data, DIMS, lambda one: work(flatten(one, radius)))


def first_arrival(profile: Floats) -> int:
    """The index of the peak, within 6 dB of the highest, that follows the longest silence in a periodic profile."""
    tops = np.flatnonzero(
        (profile >= np.maximum(np.roll(profile, 1), np.roll(profile, -1))) & (profile >= profile.max() / 2)
    )
    return int(tops[np.diff(tops, prepend=tops[-1] - profile.size).argmax()])
