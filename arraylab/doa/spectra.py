"""Spatial spectra of received signals: Bartlett, Capon and MUSIC.

Each steering vector a is scaled to unit length, so that the gain of the elements does not pull the peaks.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.array_factor import element_patterns
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import COMMON, described, label
from arraylab.basics.numerics import chunks, single_phasor
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.basics.units import FLOOR_DB, direction, wavenumber
from arraylab.doa.covariances import (
    SINGULAR,
    Covariances,
    adjoint,
    check_frequency,
    patterns_of,
    share,
    spread,
    subspaces,
    whitener,
)

#: Projections held in memory at a time.
_BLOCK = 2**21
#: Steering vectors that correlate to within this, the rounding of single precision, are the same.
SAME_VECTOR = 2e-6
#: Equal steering vectors are an ambiguity only if they lie this many degrees apart, and not on a line's broad endfire.
AMBIGUOUS_ANGLE = 18.0
#: An eigenvalue 10 dB over the noise is a source beyond doubt, unless it lies 30 dB under the strongest.
STRONG_SOURCE = 10.0
#: A MUSIC peak under this level in dB leaves 5 % of a steering vector outside the signal subspace.
LOWEST_PEAK_DB = 13.0


@dataclass(frozen=True)
class Search:
    """`vectors` (*dims, channel, direction), flattened over the angles `axes`, with the coordinates of a spectrum."""

    vectors: Complex
    dims: tuple[Hashable, ...]
    axes: list[str]
    coords: dict[Hashable, xr.Variable]
    single_precision: bool = False  # then the elements are isotropic, and every vector has the same length

    @classmethod
    def of(
        cls,
        given: Covariances,
        patterns: xr.DataArray | xr.Dataset,
        frequency: ArrayLike | None,
        theta: ArrayLike | None,
        phi: ArrayLike | None,
    ) -> Search:
        """From the arguments of `music`, with the channels in the order of `given`."""
        if isinstance(patterns, xr.Dataset):
            if frequency is None and "frequency" in given.coords:
                frequency = given.labelled().frequency
            if frequency is None or phi is None:
                raise InputError("an array of positions needs frequency= and phi=; or pass its element patterns")
            theta = 90.0 if theta is None else theta
            if search := cls._plain(given, patterns, frequency, theta, phi):
                return search
            patterns = element_patterns(patterns, frequency, theta=theta, phi=phi)
        elif any(value is not None for value in (frequency, theta, phi)):
            raise InputError("frequency, theta and phi are for an array of positions; select from patterns with .sel")
        patterns, channel, axes = patterns_of(patterns)
        patterns = given.fitted("patterns", patterns)
        dims = patterns.dims[: -1 - len(axes)]
        coords = {key: part for key, part in patterns.coords.variables.items() if channel not in part.dims}
        return cls(np.asarray(patterns, complex).reshape(*patterns.shape[: len(dims) + 1], -1), dims, axes, coords)

    @classmethod
    def _plain(
        cls, given: Covariances, array: xr.Dataset, frequency: ArrayLike, theta: ArrayLike, phi: ArrayLike
    ) -> Search | None:
        """One array, frequency and azimuth cut, without the general broadcasting; None for anything else."""
        columns = [array.variables.get(name) for name in ("element", "x", "y", "z")]
        values = [part.values for part in columns if part is not None and part.dims == (given.channel,)]
        one_cut = np.ndim(frequency) == np.ndim(theta) == 0 and np.ndim(phi) == 1 and np.size(phi) > 1
        if (
            len(values) < 4
            or not one_cut
            or isinstance(phi, xr.DataArray)
            or not np.array_equal(values[0], given.labels)
        ):
            return None
        hertz, polar, azimuth = checks.frequency(frequency), checks.reals("theta", theta), checks.reals("phi", phi)
        places = checks.reals("the positions of array", values[1:])
        search = _azimuth_cut if places.shape[1] * azimuth.size <= _BLOCK else _azimuth_cut.__wrapped__
        return search(places.tobytes(), float(hertz), float(polar), azimuth.tobytes())

    @functools.cached_property
    def ambiguity(self) -> str:
        """The warning, if any, for an azimuth cut."""
        return _ambiguity(self.vectors, _energy(self.vectors), self.coords, self.axes)

    @functools.cached_property
    def template(self) -> xr.DataArray:
        """An empty spectrum. Copying it is several times quicker than making a DataArray."""
        shape = (*self.vectors.shape[:-2], *(self.coords[name].size for name in self.axes))
        return label(xr.DataArray(np.broadcast_to(0.0, shape), self.coords, (*self.dims, *self.axes)))


@functools.lru_cache(maxsize=1)
def _azimuth_cut(positions: bytes, frequency: float, theta: float, phi: bytes) -> Search:
    """The search of isotropic elements (3, element). The last is kept, since a receiver repeats it for each record."""
    places, azimuth = np.frombuffer(positions).reshape(3, -1).T * wavenumber(frequency), np.frombuffer(phi).copy()
    places, toward = places - places.mean(axis=0), direction(theta, azimuth).T
    coords: dict[Hashable, xr.Variable] = {
        name: xr.Variable(dims, value, described(*COMMON[name]))
        for name, dims, value in (("frequency", (), frequency), ("theta", (), theta), ("phi", "phi", azimuth))
    }
    return Search(single_phasor(places.astype(np.float32) @ toward.astype(np.float32)), (), ["phi"], coords, True)


def _energy(columns: Complex) -> Floats:
    """The squared length of each column."""
    parts = np.ascontiguousarray(columns).view(columns.real.dtype)
    squares = np.einsum("...ij,...ij->...j", parts, parts)
    return squares[..., ::2] + squares[..., 1::2]


def _ambiguity(vectors: Complex, length: Floats, coords: dict[Hashable, xr.Variable], axes: list[str]) -> str:
    """A warning if one direction, picked off the axes, has the same vector as another far from it."""
    angles = {name: coords[name].values for name in axes}
    shape = [axis.size for axis in angles.values()]
    probe = np.ravel_multi_index([int(0.37 * size) for size in shape], shape)
    alike = np.abs(vectors[:, probe].conj() @ vectors) ** 2 > (1 - SAME_VECTOR) * length * length[probe]
    index = np.unravel_index(np.append(probe, np.flatnonzero(alike)), shape)
    at = {name: axis[i] for (name, axis), i in zip(angles.items(), index, strict=True)}
    if all(np.ptp(angle) < 5 for angle in at.values()):
        return ""
    toward = direction(at.get("theta", 90.0), at.get("phi", 0.0))
    if (cosine := toward @ toward[0]).min() < math.cos(math.radians(AMBIGUOUS_ANGLE)):
        first, second = (", ".join(f"{name} = {at[name][i]:g}°" for name in at) for i in (0, cosine.argmin()))
        return f"the array cannot tell {first} from {second}, so sources show twice; keep the patterns of one side"
    return ""


def _spectrum(
    method: str,
    given: Covariances,
    search: Search,
    rows: Complex,
    power: Callable[[Floats], Floats],
    *,
    white: Complex | None = None,
    **parameters: Any,
) -> xr.DataArray:
    """`power` of |rows·a|²/|a|² in dB, where a is whitened by `white`."""
    axes = search.axes
    if clash := set(axes) & set(given.dims):
        raise InputError(f"data has a dimension {clash.pop()}, as the directions to search do; rename it in data")
    dims = tuple(dict.fromkeys(given.dims + search.dims))
    coords = {key: part for key, part in given.outer_coords.items() if key not in dims} | search.coords
    for key, part in given.outer_coords.items():
        if part.ndim:
            coords[key] = part
    check_frequency(given, search.coords)
    vectors = spread(search.vectors, search.dims, dims)
    if white is not None:
        vectors = spread(white, given.dims, dims) @ vectors
    uniform = search.single_precision and white is None
    length = (
        np.full((*vectors.shape[:-2], vectors.shape[-1]), float(vectors.shape[-2])) if uniform else _energy(vectors)
    )
    if not 0 < length.max() < np.inf:
        checks.has_phase("patterns", checks.finite("patterns", search.vectors))
    first = (0,) * len(dims)
    if words := search.ambiguity if uniform else _ambiguity(vectors[first], length[first], coords, axes):
        warn(words)
    rows = spread(rows, given.dims, dims)
    scale = np.abs(rows).max() or 1.0  # single precision has a narrow range
    rows = (rows / scale).astype(vectors.dtype)
    level: Floats = np.empty(np.broadcast_shapes((*rows.shape[:-2], 1), length.shape))
    for span in chunks(level.shape[-1], max(1, _BLOCK * level.shape[-1] // (level.size * rows.shape[-2]))):
        level[..., span] = _energy(rows @ vectors[..., span])
    seen = length > 1e-24 * length.max(axis=-1, keepdims=True)
    level = power(np.where(seen, level, 1) * (scale**2 / np.where(seen, length, 1))) * seen
    level = 10 * np.log10(np.maximum(level, 10 ** (FLOOR_DB / 10)))
    level = level.reshape(level.shape[:-1] + tuple(coords[name].size for name in axes))
    if given.dims or coords.keys() != search.coords.keys():
        result = label(xr.DataArray(level, coords, (*dims, *axes)))
    else:
        result = search.template.copy(deep=False, data=level)
    result.name = f"{method.lower()}_db"
    result.attrs = described(f"{method} spectrum", "dB") | ({"count": given.count} if given.count else {}) | parameters
    return result


def _check_model(spectrum: xr.DataArray, eigenvalues: Floats, sources: int, given: Covariances, angles: int) -> None:
    """Warn if a strong source is left in the noise subspace, or if no steering vector lies in the signal subspace."""
    split = eigenvalues.shape[-1] - sources
    if split < 2 or (given.count or math.inf) < 2 * eigenvalues.shape[-1]:
        return
    floor = STRONG_SOURCE * np.maximum(eigenvalues[..., : split - 1].mean(axis=-1), 1e-4 * eigenvalues[..., -1])
    if (missed := eigenvalues[..., split - 1] > floor).any():
        warn(f"more than {sources} sources stand above the noise{share(missed)}, which biases the peaks; ask for more")
    elif (eigenvalues[..., split] > floor).all():
        peaks = spectrum.values.max(axis=tuple(range(-angles, 0)))
        if (flat := peaks < LOWEST_PEAK_DB).any():
            warn(
                f"no direction fits the signals{share(flat)} (a peak of {peaks.min():.0f} dB), so that the bearings "
                "may be wrong: calibrate the channels, check the patterns, or search more angles. See doa.estimate"
            )


def bartlett(
    data: xr.DataArray,
    patterns: xr.DataArray | xr.Dataset,
    *,
    frequency: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
) -> xr.DataArray:
    """The Bartlett spectrum: the power aᴴ·R·a of a conventional beam with the unit steering vector a.

    Parameters
    ----------
    data
        Complex snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    patterns
        The complex element patterns over the same elements and the directions to search (`phi`, `theta` or both),
        measured or from `arrays.element_patterns`. Or an array of positions, whose elements are then isotropic.
    frequency
        For an array of positions: the frequency in hertz, by default the data's.
    theta
        For an array of positions: the polar angles to search in degrees, by default 90.
    phi
        For an array of positions: the azimuths to search in degrees.

    Returns
    -------
    xarray.DataArray
        The power in dB, over the other dimensions of both arguments and then the directions.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> int(bartlett(doa.snapshots(patterns, phi=20), patterns).idxmax())
    20
    """
    given = Covariances.of("data", data)
    values, vectors = np.linalg.eigh(given.values)
    rows = np.sqrt(np.maximum(values, 0))[..., None] * adjoint(vectors)
    return _spectrum("Bartlett", given, Search.of(given, patterns, frequency, theta, phi), rows, lambda power: power)


def capon(
    data: xr.DataArray,
    patterns: xr.DataArray | xr.Dataset,
    *,
    loading: float = 0.0,
    frequency: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
) -> xr.DataArray:
    """The Capon spectrum: the power 1/(aᴴ·R⁻¹·a) of a minimum-variance distortionless (MVDR) beam.

    Parameters
    ----------
    data
        Complex snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    patterns
        The complex element patterns over the same elements and the directions to search (`phi`, `theta` or both),
        measured or from `arrays.element_patterns`. Or an array of positions, whose elements are then isotropic.
    loading
        Diagonal loading: the share of the mean element power that is added to the diagonal of the covariance R.
    frequency
        For an array of positions: the frequency in hertz, by default the data's.
    theta
        For an array of positions: the polar angles to search in degrees, by default 90.
    phi
        For an array of positions: the azimuths to search in degrees.

    Returns
    -------
    xarray.DataArray
        The power in dB, over the other dimensions of both arguments and then the directions.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> int(capon(doa.snapshots(patterns, phi=20), patterns).idxmax())
    20
    """
    given, loading = Covariances.of("data", data), checks.number("loading", loading, at_least=0)
    values, vectors = np.linalg.eigh(given.values)
    values = values + loading * values.mean(axis=-1, keepdims=True)
    if (values[..., 0] <= SINGULAR * values[..., -1]).any():
        raise InputError(
            "the covariance of data is singular (fewer snapshots than elements, a dead element or no noise); "
            "take more snapshots or pass loading=1e-3"
        )
    rows = adjoint(vectors) / np.sqrt(values)[..., None]
    return _spectrum(
        "Capon", given, Search.of(given, patterns, frequency, theta, phi), rows, np.reciprocal, loading=loading
    )


def music(
    data: xr.DataArray,
    patterns: xr.DataArray | xr.Dataset,
    sources: int,
    *,
    noise: xr.DataArray | None = None,
    frequency: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
) -> xr.DataArray:
    """The spectrum of multiple signal classification (MUSIC), 1/‖Eₙᴴ·a‖², in dB.

    Eₙ spans the noise subspace of the covariance, and a is the unit steering vector. Only gross errors of
    the model give a warning; `estimate` tests it in full.

    Parameters
    ----------
    data
        Snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    patterns
        The complex element patterns over the same elements and the directions to search (`phi`, `theta` or both),
        measured or from `arrays.element_patterns`. Or an array of positions, whose elements are then isotropic.
    sources
        The number of sources. They must not be coherent; `estimate` handles those.
    noise
        The covariance of the noise, on any scale, if it is not white; see `noise_covariance`.
    frequency
        For an array of positions: the frequency in hertz, by default the data's.
    theta
        For an array of positions: the polar angles to search in degrees, by default 90.
    phi
        For an array of positions: the azimuths to search in degrees.

    Returns
    -------
    xarray.DataArray
        Over the other dimensions of both arguments, then the directions. Its peaks are not powers, and end at 150 dB.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> patterns = arrays.element_patterns(arrays.circular(8, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> spectrum = music(doa.snapshots(patterns, phi=[20, 35], snr_db=30), patterns, 2)
    >>> doa.find_directions(spectrum, 2).phi.values.round()
    array([20., 35.])
    """
    given = Covariances.of("data", data)
    sources = checks.count("sources, fewer than the elements,", sources, at_most=given.values.shape[-1] - 1)
    white = None if noise is None else whitener(given.noise(noise))
    null, signal, values = subspaces(
        given.values if white is None else white @ given.values @ adjoint(white), sources, given.count
    )
    search = Search.of(given, patterns, frequency, theta, phi)

    # The signal subspace is the smaller one to project on, but 1 − ‖Eₛᴴ·a‖² cancels in single precision.
    def power(part: Floats) -> Floats:
        return 1 / np.maximum(part if search.single_precision else 1 - part, 1e-15)

    rows = adjoint(null if search.single_precision else signal)
    with collecting() as said:
        spectrum = _spectrum("MUSIC", given, search, rows, power, white=white, sources=sources)
        if not said:  # an ambiguity or a wrong frequency is the likelier cause of a poor fit
            _check_model(spectrum, values, sources, given, len(search.axes))
    for words in said:
        warn(words)
    return spectrum
