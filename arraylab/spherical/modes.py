"""The Dataset of spherical-wave coefficients: its plain form, its power, and its truncation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db, wavenumber
from arraylab.spherical.wigner import HIGHEST_DEGREE

_ABSOLUTE = ("V", "V/m", "√W", "W")


@dataclass(frozen=True)
class Batch:
    """The dimensions that a transform only passes through, such as frequency, flattened to one axis.

    Data that came in other units than SI, such as a .cut file's, is not `absolute`, and neither are its results.
    """

    name: str
    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]
    absolute: bool

    @classmethod
    def of(cls, name: str, data: xr.DataArray, core: Sequence[str]) -> Batch:
        """All dimensions and coordinates of the argument `name` that do not involve `core`."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in core}
        if 0 in sizes.values():
            raise InputError(f"{name} is empty: its sizes are {sizes}")
        coords = {key: each for key, each in data.coords.variables.items() if set(each.dims) <= set(sizes)}
        return cls(name, sizes, coords, data.attrs.get("units", "V") in _ABSOLUTE)

    @property
    def count(self) -> int:
        """The length of the flat axis."""
        return math.prod(self.sizes.values())

    def frequencies(self, purpose: str) -> Floats:
        """The frequency of each member, which `purpose` needs."""
        known = self.coords.get("frequency")
        if known is None or known.isnull().any():
            raise InputError(
                f"{purpose} needs the frequency, and {self.name} has none; give frequency= to the reader, or use "
                f"{self.name}.assign_coords(frequency=...) in Hz"
            )
        return checks.frequency(known.set_dims(self.sizes).values, f"the frequency of {self.name}").ravel()

    def variable(self, values: NDArray[Any], dims: Sequence[Hashable], attrs: dict[str, str]) -> xr.Variable:
        """Values over (flat axis, *dims), with the batch's own dimensions again."""
        if clash := set(dims) & {*self.sizes, *self.coords}:
            raise InputError(f"{self.name} already has {clash.pop()!r}, which the result needs; rename or drop it")
        if not self.absolute and attrs.get("units") in _ABSOLUTE:
            attrs = attrs | {"units": "1"}
        return xr.Variable((*self.sizes, *dims), values.reshape((*self.sizes.values(), *values.shape[1:])), attrs)


def coordinate(data: xr.DataArray, dim: str) -> NDArray[Any]:
    """The values along one dimension, without the cost of building a DataArray."""
    return data.coords.variables[dim].values


def pair(name: str, data: Any, keys: tuple[str, str], dims: tuple[str, str]) -> tuple[Batch, list[xr.DataArray]]:
    """Two variables of a Dataset, each over (..., *dims)."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"{name} must be an xarray Dataset with {' and '.join(keys)} over {' and '.join(dims)}; "
            f"got {type(data).__name__}"
        )
    parts = [checks.variable(name, data, key, dims=dims) for key in keys]
    if parts[0].dims != parts[1].dims:
        parts = list(xr.broadcast(*parts))
    batch = Batch.of(name, parts[0], dims)
    order = (*batch.sizes, *dims)
    return batch, [part if part.dims == order else part.transpose(*order) for part in parts]


def unpack(modes: xr.Dataset, name: str = "modes") -> tuple[Batch, Complex]:
    """The coefficients over (batch, n, TE or TM, m), with n = 1 … degree and m = −order … order, as a new array."""
    batch, parts = pair(name, modes, ("te", "tm"), ("n", "m"))
    n, m = (coordinate(parts[0], dim) for dim in "nm")
    if any((index % 1).any() or np.unique(index).size < index.size for index in (n, m)):
        raise InputError(f"the coordinates n and m of {name} must hold distinct whole numbers")
    if n.min() < 1 or max(n.max(), np.abs(m).max()) > HIGHEST_DEGREE:
        raise InputError(f"the degrees n of {name} must lie within 1 to {HIGHEST_DEGREE}, and |m| must not pass n")
    n, m = n.astype(int), m.astype(int)
    degree, order = int(n.max()), int(np.abs(m).max())
    whole = np.array_equal(n, np.arange(1, degree + 1)) and np.array_equal(m, np.arange(-order, order + 1))
    rows, columns = (slice(None), slice(None)) if whole else (n[:, None] - 1, m + order)
    q = (np.empty if whole else np.zeros)((batch.count, degree, 2, 2 * order + 1), complex)
    impossible = np.abs(m) > n[:, None]
    for kind, part in enumerate(parts):
        values = checks.finite(f"{part.name} of {name}", part).reshape(-1, n.size, m.size)
        if any(each[impossible].any() for each in values):
            raise InputError(f"{part.name} of {name} is not zero where |m| > n, and no such wave exists; zero it there")
        q[:, :, kind][:, rows, columns] = values
    return batch, q[..., max(order - degree, 0) : order + degree + 1]


def pack(batch: Batch, q: Complex, **parameters: Any) -> xr.Dataset:
    """The Dataset of coefficients (batch, n, TE or TM, m)."""
    order = q.shape[-1] // 2
    variables = {
        key: batch.variable(q[:, :, kind], "nm", described(f"{key.upper()} coefficient", "√W"))
        for kind, key in enumerate(("te", "tm"))
    }
    coords = {
        "n": xr.Variable("n", np.arange(1, q.shape[1] + 1), described("Degree n")),
        "m": xr.Variable("m", np.arange(-order, order + 1), described("Order m")),
    }
    return label(xr.Dataset(variables, batch.coords | coords), **parameters)


def by_degree(values: Complex) -> Floats:
    """Σ|values|² over (batch, n), from (batch, n, 2, m)."""
    return np.vecdot(values, values).real.sum(axis=2)


def total_power(q: Complex) -> Floats:
    """The radiated power of each member of the batch, which must not be zero."""
    power = by_degree(q).sum(axis=1) / 2
    if not power.all():
        raise InputError("modes is zero throughout, at one frequency at least, and radiates nothing; leave that out")
    return power


def truncation(antenna_radius: float, frequency: ArrayLike, *, error_db: float = -120) -> Any:
    """The highest degree that an antenna needs: N = kr + max(10, 1.8·d^⅔·(kr)^⅓), rounded up, for d digits.

    Parameters
    ----------
    antenna_radius
        The radius r of the smallest sphere about the origin that holds the antenna, in metres.
    frequency
        One or many, in Hz.
    error_db
        The level of the far field that may be left out, −20·d, for a source on that sphere.

    Examples
    --------
    >>> truncation(0.25, 10e9), truncation(0.25, 10e9, error_db=-40)
    (75, 64)
    """
    size = wavenumber(checks.frequency(frequency)) * checks.number("antenna_radius", antenna_radius, at_least=0)
    digits = -checks.number("error_db", error_db, below=0) / 20
    degree = np.ceil(np.minimum(size + np.maximum(10, 1.8 * np.cbrt(digits**2 * size)), 1e15)).astype(int)
    return degree if degree.ndim else int(degree)


def cut_off(q: Complex, degrees: NDArray[np.int_], order: int | None = None) -> Complex:
    """Coefficients up to each member's own degree, and up to `order`. The rest of `q` is zeroed in place."""
    q, middle = q[:, : degrees.max()], q.shape[-1] // 2
    q[np.arange(q.shape[1]) >= degrees[:, None]] = 0
    order = min(middle, q.shape[1], middle if order is None else order)
    return q[..., middle - order : middle + order + 1]


def wanted_degrees(batch: Batch, antenna_radius: float | None, degree: int | None, most: int) -> NDArray[np.int_]:
    """For each member `degree` if given, else the `truncation` for `antenna_radius` if given; never above `most`."""
    if degree is not None:
        most = min(most, checks.count("degree", degree))
    elif antenna_radius is not None:
        return np.minimum(truncation(antenna_radius, batch.frequencies("antenna_radius")), most)
    return np.full(batch.count, most)


def filter_modes(
    modes: xr.Dataset, *, antenna_radius: float | None = None, degree: int | None = None, order: int | None = None
) -> xr.Dataset:
    """Keep the waves that an antenna about the origin can radiate, and so reject noise and distant scatterers.

    Parameters
    ----------
    modes
        As from `expand` or `translate`.
    antenna_radius
        Keep the degrees up to its `truncation`, at each frequency.
    degree, order
        Keep n ≤ `degree`, in place of that rule, and |m| ≤ `order`.
    """
    if antenna_radius is None and degree is None and order is None:
        raise InputError("filter_modes needs antenna_radius, degree or order, to know what to keep")
    batch, q = unpack(modes)
    if antenna_radius is not None:
        antenna_radius = checks.number("antenna_radius", antenna_radius, at_least=0)
    order = None if order is None else checks.count("order", order, at_least=0)
    q = cut_off(q, wanted_degrees(batch, antenna_radius, degree, q.shape[1]), order)
    return pack(batch, q).assign_attrs(label(modes, antenna_radius=antenna_radius, degree=degree, order=order).attrs)


def power_spectrum(modes: xr.Dataset) -> xr.Dataset:
    """The radiated power, ½·Σ(|te|² + |tm|²), and how it is shared among the waves.

    Returns
    -------
    xarray.Dataset
        `power` in watts; `degree_power` over n and `order_power` over m, which each add up to it; and their shares
        of it, `degree_power_db` and `order_power_db`.
    """
    batch, q = unpack(modes)
    total, each = total_power(q), (np.abs(q) ** 2).sum(axis=2) / 2
    variables = {"power": batch.variable(total, (), described("Radiated power", "W"))}
    for word, dim, part in (("degree", "n", each.sum(axis=2)), ("order", "m", each.sum(axis=1))):
        share = to_db(np.sqrt(part / total[:, None]))
        variables[f"{word}_power"] = batch.variable(part, dim, described(f"Power in each {word}", "W"))
        variables[f"{word}_power_db"] = batch.variable(share, dim, described(f"Share of power in each {word}", "dB"))
    return xr.Dataset(variables, pack(batch, q).coords, modes.attrs)
