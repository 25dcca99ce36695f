"""Covariance matrices of an array's channels, and their signal and noise subspaces.

A channel is an `element`, or a `mode` of a virtual array. A covariance lies over it and `other_element` or
`other_mode`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import matched
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn

#: Frequencies within 0.1 % bias a bearing 45° from broadside by 0.06°, and count as equal.
SAME_FREQUENCY = 1e-3
#: A matrix whose eigenvalues span more than this is singular in double precision.
SINGULAR = 1e-14


def adjoint(matrices: NDArray[Any]) -> NDArray[Any]:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def channel_of(name: str, data: Any) -> str:
    """The dimension of the channels: "element" or "mode"."""
    if not isinstance(data, xr.DataArray):
        raise InputError(f"{name} must be an xarray DataArray over element (or mode); got {type(data).__name__}")
    found = [dim for dim in ("element", "mode") if dim in data.dims]
    if len(found) != 1 or data.sizes[found[0]] < 2:
        raise InputError(f"{name} needs one dimension element (or mode), of two or more; it has {dict(data.sizes)}")
    return found[0]


def patterns_of(patterns: xr.DataArray) -> tuple[xr.DataArray, str, list[str]]:
    """Patterns over (..., channel, *angles), with the names of the channel and of the angles that vary."""
    channel = channel_of("patterns", patterns)
    if single := [name for name in ("theta", "phi") if patterns.sizes.get(name) == 1]:
        patterns = patterns.squeeze(single)
    axes: list[str] = [name for name in ("theta", "phi") if name in patterns.dims]
    if not axes or any(name not in patterns.coords for name in axes):
        raise InputError(f"patterns need a dimension phi or theta, with values in degrees; they have {patterns.dims}")
    checks.in_degrees("patterns", patterns, axes)
    if patterns.dtype.kind != "c":
        raise InputError("patterns hold magnitudes only, and direction finding needs the phase; supply complex values")
    last = (channel, *axes)
    return patterns if patterns.dims[-len(last) :] == last else patterns.transpose(..., *last), channel, axes


@dataclass(frozen=True)
class Covariances:
    """Hermitian `values` (*dims, channel, channel) from `count` snapshots, if that is known."""

    values: Complex
    dims: tuple[Hashable, ...]
    channel: str
    coords: dict[Hashable, xr.Variable]
    count: int | None

    @classmethod
    def of(cls, name: str, data: xr.DataArray) -> Covariances:
        """From snapshots or a covariance."""
        channel = channel_of(name, data)
        last = "snapshot" if "snapshot" in data.dims else f"other_{channel}"
        if last not in data.dims:
            raise InputError(f"{name} needs a dimension snapshot, or {last} for a covariance; it has {data.dims}")
        raw = data.values
        if raw.dtype.kind != "c" or not raw.size or not np.isfinite(raw).all():
            checks.finite(name, data)
        if not raw.any():
            raise InputError(f"{name} is zero everywhere; supply the received signals")
        dims = tuple(dim for dim in data.dims if dim not in (channel, last))
        values = np.asarray(raw.transpose(data.get_axis_num((*dims, channel, last))), complex)
        if last == "snapshot":
            checks.has_phase(name, values)
            count = values.shape[-1]
            values = values @ adjoint(values) / count
        else:
            count = data.attrs.get("count")
            if last in data.indexes and channel in data.indexes:
                order = data.indexes[last].get_indexer(data.indexes[channel])
                values = values[..., order] if order.min() >= 0 else values
            square = values.shape[-1] == values.shape[-2]
            if not square or np.abs(values - adjoint(values)).max() > 1e-5 * np.abs(values).max():
                raise InputError(f"{name} is not a square Hermitian matrix; make it with doa.covariance")
        coords = {key: part for key, part in data.coords.variables.items() if last not in part.dims}
        return cls(values, dims, channel, coords, count)

    @property
    def labels(self) -> NDArray[Any]:
        """The labels of the channels."""
        return self.coords[self.channel].values if self.channel in self.coords else np.arange(self.values.shape[-1])

    @property
    def outer_coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates that do not lie along the channels."""
        return {key: part for key, part in self.coords.items() if self.channel not in part.dims}

    def labelled(self) -> xr.DataArray:
        """As a DataArray."""
        other = f"other_{self.channel}"
        coords = {self.channel: self.labels, other: (other, self.labels, described(f"Other {self.channel}"))}
        dims = (*self.dims, self.channel, other)
        return xr.DataArray(self.values, coords | self.coords, dims, "covariance", described("Covariance"))

    def fitted(self, name: str, other: xr.DataArray) -> xr.DataArray:
        """Another argument with its channels and shared dimensions in this order; refused if they differ."""
        sizes = dict(zip((*self.dims, self.channel), self.values.shape, strict=False))
        if self.channel not in other.dims:
            raise InputError(f"data lies over {self.channel}, and {name} over {other.dims}; give both the same")
        theirs = other.coords.variables
        for dim in set(sizes) & set(other.dims):
            labelled = dim in self.coords and dim in theirs
            if sizes[dim] != other.sizes[dim] or (
                labelled and not np.array_equal(self.coords[dim].data, theirs[dim].data)
            ):
                model = self.labelled().isel({f"other_{self.channel}": 0}, drop=True)
                return matched({"data": model, name: other})[name]
        return other

    def noise(self, noise: xr.DataArray) -> Complex:
        """A noise covariance that broadcasts against `values`."""
        channel_of("noise", noise)
        given = Covariances.of("noise", self.fitted("noise", noise))
        if extra := set(given.dims) - set(self.dims):
            raise InputError(f"noise lies over {extra.pop()}, which data lacks; select one noise covariance")
        return spread(given.values, given.dims, self.dims)


def check_frequency(given: Covariances, coords: Mapping[Hashable, xr.Variable]) -> None:
    """Warn if the data are not at the one frequency among the `coords` of their patterns."""
    if "frequency" in given.coords and "frequency" in coords and not coords["frequency"].ndim:
        hertz = coords["frequency"].values
        if (np.abs(given.coords["frequency"].values - hertz) > SAME_FREQUENCY * hertz).any():
            warn(f"data is not (all) at the {hertz:g} Hz of the patterns, which biases the directions; match the two")


def spread(values: NDArray[Any], have: Sequence[Hashable], wanted: Sequence[Hashable]) -> NDArray[Any]:
    """Matrices (*have, row, column) with their leading axes in the order `wanted`, of length 1 where missing."""
    order = [have.index(dim) for dim in wanted if dim in have]
    missing = tuple(axis for axis, dim in enumerate(wanted) if dim not in have)
    return np.expand_dims(values.transpose(*order, -2, -1), missing)


def whitener(noise: Complex) -> Complex:
    """W with W·noise·Wᴴ = I."""
    values, vectors = np.linalg.eigh(noise)
    if (values[..., 0] <= SINGULAR * values[..., -1]).any():
        raise InputError("the noise covariance is singular: a channel is dead or repeats others; use fewer modes")
    return adjoint(vectors) / np.sqrt(values)[..., None]


def subspaces(matrices: Complex, sources: int, count: int | None) -> tuple[Complex, Complex, Floats]:
    """The noise and signal eigenvectors, and the rising eigenvalues. Warns if the weakest source does not stand out."""
    values, vectors = np.linalg.eigh(matrices)
    split = values.shape[-1] - sources
    # White noise spreads its eigenvalues up to (1 + √(size/count))² of their mean; 1.5 allows for small matrices.
    edge = (1 + 1.5 * np.sqrt((split + 1) / count)) ** 2 if count else 1 + 1e-6
    weak = values[..., split] <= np.maximum(edge * values[..., :split].mean(axis=-1), SINGULAR * values[..., -1])
    if weak.any():
        warn(
            f"fewer than {sources} sources stand above the noise{share(weak)}, so a direction may be false: ask for "
            "fewer, take more snapshots, or for coherent sources use doa.estimate or a (shorter) subarray"
        )
    return vectors[..., :split], vectors[..., split:], values


def share(flags: NDArray[np.bool_] | np.bool_) -> str:
    """In how many cases something happened, for a message."""
    return f" in {flags.sum()} of {flags.size} cases" if flags.size > 1 else ""


def covariance(data: xr.DataArray, *, transform: xr.DataArray | None = None) -> xr.DataArray:
    """The sample covariance R = Σ x·xᴴ/T of T snapshots, with no mean removed.

    Parameters
    ----------
    data
        Complex, over `element` (or `mode`) and `snapshot`; or a covariance to be transformed.
    transform
        A matrix B over `mode` and `element`, such as `davies_transform`. The result is then B·R·Bᴴ, over `mode`.

    Returns
    -------
    xarray.DataArray
        Over `element` and `other_element`, or `mode` and `other_mode`, with T as `count` in its attrs.

    Examples
    --------
    >>> covariance(xr.DataArray([[1, 1j], [1j, -1]], dims=("element", "snapshot"))).values.imag
    array([[ 0., -1.],
           [ 1.,  0.]])
    """
    given = Covariances.of("data", data)
    if transform is not None:
        matrix = _transform(transform)
        if given.channel != "element":
            raise InputError("data lies over mode already; pass the elements' data, or leave out transform")
        matrix = given.fitted("transform", matrix)
        dims = tuple(dict.fromkeys(given.dims + matrix.dims[:-2]))
        rows = spread(matrix.values, matrix.dims[:-2], dims)
        coords = {key: part for key, part in matrix.coords.variables.items() if "element" not in part.dims}
        values = rows @ spread(given.values, given.dims, dims) @ adjoint(rows)
        given = Covariances(values, dims, "mode", coords | given.outer_coords, given.count)
    result = given.labelled()
    return label(result.assign_attrs(data.attrs | result.attrs), count=given.count)


def _transform(transform: xr.DataArray) -> xr.DataArray:
    transform = checks.variable("transform", transform, "transform", dims=["mode"])
    if "element" not in transform.dims or "ring" in transform.dims:
        raise InputError(f"transform must lie over mode and element, all rings as one; it has {transform.dims}")
    checks.finite("transform", transform)
    return transform.transpose(..., "mode", "element")


def noise_covariance(transform: xr.DataArray) -> xr.DataArray:
    """The covariance B·Bᴴ of the coloured noise that a transform B makes of unit white noise.

    Parameters
    ----------
    transform
        A matrix B over `mode` and `element` that makes a virtual array of the elements, such as
        `arrays.davies_transform`.

    Returns
    -------
    xarray.DataArray
        Over `mode` and `other_mode`, for the argument `noise` of the estimators.

    Examples
    --------
    >>> from arraylab import arrays
    >>> noise_covariance(arrays.davies_transform(16, 0.15, 1e9)).dims
    ('mode', 'other_mode')
    """
    matrix = _transform(transform)
    coords = {key: part for key, part in matrix.coords.variables.items() if "element" not in part.dims}
    noise = Covariances(matrix.values @ adjoint(matrix.values), matrix.dims[:-2], "mode", coords, None)
    return label(noise.labelled().assign_attrs(described("Noise covariance")))
