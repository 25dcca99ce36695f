"""Embedded element patterns: checked, put in order, and expanded as Fourier series in azimuth."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.angles import SAME_ANGLE, Cut
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db
from arraylab.butler.dimensions import at_frequencies, axis

Patterns = xr.DataArray | xr.Dataset

#: An element this far under the median one is dead; unequal cables and coupling differ by a few dB only.
DEAD_DB = -20.0
#: A gap of up to this many degrees is a few lost samples, which the Fourier series bridges.
_WIDEST_HOLE = 15.0


def checked_patterns(patterns: Any, *, single: bool = False) -> xr.DataArray:
    """Finite complex patterns over (..., element, phi), with numbered elements in rising order; or a `single` one."""
    key = "patterns"
    if isinstance(patterns, xr.Dataset):
        known = [name for name in ("patterns", "s21", "e_theta") if name in patterns]
        key = str(next(iter(known or patterns.data_vars))) if known or len(patterns) == 1 else key
    names = {*getattr(patterns, "dims", ()), *getattr(patterns, "variables", ())}
    if names & {"other", "s33"} and "phi" not in names:
        raise InputError("patterns is an S-matrix; make patterns of it with butler.from_scattering")
    data = checks.variable("patterns", patterns, key, dims=["phi"])
    if single:
        if data.sizes.get("element", 1) > 1:
            raise InputError(f"pattern holds {data.sizes['element']} elements; select element 0, or calibrate with all")
        data = data if "element" in data.dims else data.drop_vars("element", errors="ignore").expand_dims("element")
    elif data.sizes.get("element", 0) < 3:
        raise InputError(
            f"patterns needs a dimension named element, with 3 or more; its dimensions are {dict(data.sizes)}. "
            'Join single patterns with xr.concat(list, "element"), or copy one round with butler.from_one_element'
        )
    checks.in_degrees("patterns", data, ["phi"])
    data = numbered("patterns", data).transpose(..., "element", "phi").compute()
    checks.has_phase("patterns", checks.finite("patterns", data))
    return data.copy(data=data.values.astype(complex))


def numbered(name: str, data: xr.DataArray) -> xr.DataArray:
    """`data` with a label for each element. Numbers are sorted; names stay in the order given."""
    if "element" not in data.coords:
        return data.assign_coords(element=np.arange(data.sizes["element"]))
    labels = data.indexes["element"]
    if not labels.is_unique:
        raise InputError(f"{name} has the element {labels[labels.duplicated()][0]} twice; number them round the ring")
    return data.sortby("element") if labels.dtype.kind in "iuf" and not labels.is_monotonic_increasing else data


def with_frequency(
    data: xr.DataArray, frequency: ArrayLike | None, name: str = "patterns"
) -> tuple[xr.DataArray, xr.DataArray]:
    """The patterns at `frequency`, and that frequency as a DataArray. Without it, the patterns' own is taken."""
    if "frequency" in data.coords:
        checks.frequency(data["frequency"].values, f"the frequency coordinate of {name}")
        if frequency is not None:
            data = at_frequencies(name, data, checks.frequency(frequency))
        return data, data["frequency"].astype(float)
    frequency = data.attrs.get("frequency") if frequency is None else frequency
    if frequency is None:
        raise InputError(f"{name} has no frequency coordinate; give frequency in hertz")
    hertz = checks.frequency(frequency)
    if hertz.size != data.sizes.get("frequency", 1):
        raise InputError(f"frequency has {hertz.size} values, and {name} holds {data.sizes.get('frequency', 1)}")
    if "frequency" in data.dims:
        return with_frequency(data.assign_coords(frequency=hertz.ravel()), None, name)
    return data, axis("frequency", hertz.item())


def cone_of(data: xr.DataArray) -> xr.DataArray:
    """The polar angle of the patterns in degrees: their `theta` coordinate or attribute, or else the horizon."""
    theta = data["theta"] if "theta" in data.coords else xr.DataArray(data.attrs.get("theta", 90.0))
    checks.reals("the theta of patterns, in degrees from the ring's axis,", theta.values, at_least=0, at_most=180)
    return theta.astype(float)


def dead_elements(data: xr.DataArray) -> NDArray[np.bool_]:
    """True over (..., element) where the mean power lies `DEAD_DB` under the median element's. Warns of any."""
    size = np.linalg.norm(data.values, axis=-1)
    if not size.any(axis=-1).all():
        raise InputError("patterns is zero everywhere at some frequency or other index; leave that one out")
    dead = size <= from_db(DEAD_DB) * np.median(size, axis=-1, keepdims=True)
    if dead.any():
        names = ", ".join(map(str, data["element"].values[dead.reshape(-1, dead.shape[-1]).any(axis=0)]))
        warn(
            f"dead element: the pattern of element {names} is over {-DEAD_DB:g} dB weaker than the others. A "
            "calibration leaves it out, and cannot give low sidelobes all round; check its cable and measure again"
        )
    return dead


def missing_sector(cut: Cut) -> str:
    """Words for a cut that leaves out part of the circle; none for one that only lacks a sample or two."""
    if cut.periodic or cut.gaps.max() <= _WIDEST_HOLE:
        return ""
    return f"patterns cover only part of the circle, phi from {cut.angles[0]:g}° to {cut.angles[-1]:g}°"


def harmonics(data: xr.DataArray, needed: int) -> xr.DataArray:
    """The coefficients of exp(j·order·φ) over (..., element, order), of checked patterns, to order `needed` or more.

    Uneven angles are fitted by least squares, up to the order that their widest gap resolves.
    """
    cut = Cut.through("the phi coordinate of patterns", data["phi"].values)
    if words := missing_sector(cut):
        raise InputError(f"{words}; phase modes need all 360°, so measure the rest")
    values, widest = cut.arrange(data.values), cut.gaps.max()
    even = np.ptp(cut.gaps) < 2 * SAME_ANGLE
    highest = min((cut.angles.size - 1) // 2, int(np.ceil(180 / widest - 1e-3)) - 1, max(180, 4 * needed))
    if highest < needed:
        raise InputError(
            f"patterns has steps of up to {widest:g}° in phi, too coarse for the phase modes up to order {needed}; "
            f"use steps under {180 / needed:.3g}°"
        )
    orders = np.arange(-highest, highest + 1)
    if even:
        series = fft.fft(values, norm="forward")[..., orders] * waves(-orders, cut.angles[0])
    else:
        share = np.sqrt(cut.gaps + np.roll(cut.gaps, 1))
        series = (values * share) @ np.linalg.pinv(waves(orders, cut.angles) * share)
    coords = {key: coord for key, coord in data.coords.variables.items() if "phi" not in coord.dims}
    return xr.DataArray(series, coords | {"order": orders}, (*data.dims[:-1], "order"))


def waves(orders: ArrayLike, phi: ArrayLike) -> Complex:
    """exp(j·order·φ) over (order, ...), for angles (...) in degrees."""
    return np.exp(1j * np.multiply.outer(np.asarray(orders), np.radians(phi)))


def orders_of(series: Complex) -> NDArray[np.int_]:
    """The orders along the last axis of a series, or the modes of a virtual array."""
    return np.arange(series.shape[-1]) - series.shape[-1] // 2


def sampled(series: Complex, phi: ArrayLike) -> Complex:
    """The patterns (element, ...) of a series at any angles (...) in degrees."""
    return np.tensordot(series, waves(orders_of(series), phi), 1)
