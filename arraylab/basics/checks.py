"""Argument checks. Each returns the value in its working type, or raises `InputError` naming the argument."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn


def _numeric(name: str, value: Any, kinds: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a regular array of numbers; its rows differ in length") from error
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        got = repr(value) if array.ndim == 0 else f"values of type {array.dtype}"
        raise InputError(f"{name} takes {wanted}; got {got}")
    if array.size == 0:
        raise InputError(f"{name} is empty; give at least one value")
    return array


def finite(name: str, value: ArrayLike) -> NDArray[Any]:
    """Real or complex numbers of any shape, none of them NaN or infinite. The type is kept."""
    array = _numeric(name, value, "iufc")
    good = np.isfinite(array)
    if good.all():
        return array
    if array.ndim == 0:
        raise InputError(f"{name} must be a finite number; got {array}")
    first = np.unravel_index(np.argmin(good), array.shape)
    if isinstance(value, xr.DataArray):
        where = ", ".join(f"{dim} = {value[dim].values[i]}" for dim, i in zip(value.dims, first, strict=True))
    else:
        where = "index " + ", ".join(map(str, first))
    raise InputError(
        f"{name} has {good.size - good.sum()} missing (NaN) or infinite values, the first at {where}; "
        "supply or remove them"
    )


def reals(
    name: str,
    value: ArrayLike,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Floats:
    """Finite real numbers of any shape within the given bounds, as a new float array."""
    array = _numeric(name, value, "iuf").astype(float)
    finite(name, value)
    for words, bound, holds in (
        ("above", above, np.greater),
        ("at least", at_least, np.greater_equal),
        ("below", below, np.less),
        ("at most", at_most, np.less_equal),
    ):
        if bound is not None and not (good := holds(array, bound)).all():
            raise InputError(f"{name} must be {words} {bound:g}; got {array[~good].flat[0]:g}")
    return array


def number(name: str, value: Any, *, infinite: bool = False, **bounds: float | None) -> float:
    """One finite real number within the bounds of `reals`. `infinite` also admits ``math.inf``."""
    if infinite and np.ndim(value) == 0 and value == math.inf:
        return math.inf
    array = reals(name, value, **bounds)
    if array.size != 1:
        raise InputError(f"{name} must be one number; got {array.size}")
    return float(array.item())


def count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """One whole number."""
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number; got {result:g}")
    return int(result)


def seed(value: Any) -> int:
    """The seed of a random generator."""
    if type(value) is int and value >= 0:
        return value
    count("seed", value, at_least=0)
    return int(np.asarray(value).item())


def row(name: str, value: ArrayLike, **bounds: float | None) -> Floats:
    """One number or a flat list, within the bounds of `reals`. One number keeps its shape ()."""
    array = reals(name, value, **bounds)
    if array.ndim > 1:
        raise InputError(f"{name} must be one number or a flat list; got shape {array.shape}")
    return array


def interval(name: str, value: ArrayLike, **bounds: float | None) -> tuple[float, float]:
    """A pair (lowest, highest) within the bounds of `reals`. The two may be equal."""
    pair = reals(name, value, **bounds)
    if pair.shape != (2,) or pair[0] > pair[1]:
        raise InputError(f"{name} must be a pair (lowest, highest); got {pair.tolist()}")
    return float(pair[0]), float(pair[1])


def point(name: str, value: ArrayLike) -> Floats:
    """One position (x, y, z)."""
    array = reals(name, value)
    if array.shape != (3,):
        raise InputError(f"{name} must be three numbers (x, y, z); got shape {array.shape}")
    return array


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def frequency(value: ArrayLike, name: str = "frequency") -> Floats:
    """Positive frequencies in hertz, of any shape. Warns when they look like MHz or GHz."""
    array = reals(name, value, above=0)
    if array.max() < 1e5:
        warn(f"{name} reaches only {array.max():g} Hz, which looks like GHz or MHz; give hertz (6 GHz is 6e9)")
    return array


def one_frequency(value: ArrayLike) -> float:
    """A single `frequency`."""
    return number("frequency", frequency(value))


def band(value: ArrayLike) -> Floats:
    """A `row` of `frequency`."""
    return row("frequency", frequency(value))


def sidelobe_level(value: Any, name: str = "sidelobe_db") -> float:
    """A sidelobe level in dB relative to the main beam, hence negative."""
    level = number(name, value, at_least=-200)
    if level >= 0:
        raise InputError(f"{name} is relative to the main beam and must be negative, such as -40; got {level:g}")
    return level


def variable(name: str, data: Any, key: str, *, dims: Collection[str] = ()) -> xr.DataArray:
    """A DataArray, or the variable `key` of a Dataset, with a finite coordinate for each of `dims`.

    A scalar coordinate, as left by ``.sel``, becomes a dimension of length one.
    """
    if isinstance(data, xr.Dataset):
        if key not in data:
            raise InputError(f"{name} has no variable {key!r}; it has {', '.join(map(str, data.data_vars)) or 'none'}")
        data = data[key]
    if not isinstance(data, xr.DataArray):
        over = f" over {', '.join(dims)}" if dims else ""
        raise InputError(f"{name} must be an xarray DataArray{over}; got {type(data).__name__}")
    for dim in dims:
        if dim not in data.coords or data[dim].dims not in ((), (dim,)):
            have = ", ".join(map(str, data.coords)) or "none"
            raise InputError(f"{name} needs a dimension {dim!r} with coordinate values; its coordinates are {have}")
        reals(f"the {dim} coordinate of {name}", data[dim].values)
        if dim not in data.dims:
            data = data.expand_dims(dim)
    return data


def in_degrees(name: str, data: xr.DataArray, angles: Collection[str]) -> None:
    """Refuse data of which one of the coordinates `angles` is labelled as radians."""
    for angle in angles:
        if angle in data.coords and str(data.coords.variables[angle].attrs.get("units", "")).startswith("rad"):
            raise InputError(f"the {angle} coordinate of {name} is in radians; convert it to degrees")


def has_phase(name: str, values: ArrayLike) -> None:
    """Refuse data that holds magnitudes or decibels alone."""
    array = np.asarray(values)
    if not array.any():
        raise InputError(f"{name} is zero everywhere; was this parameter measured?")
    if not np.iscomplexobj(array) or not array.imag.any():
        raise InputError(f"{name} holds magnitudes only, and this method needs the phase; supply complex values")
