"""The Dataset of spherical-wave coefficients: its plain form, its power, and its truncation."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.fields import Batch, by_chunks, coordinate, variables
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db, wavenumber
from arraylab.spherical.wigner import HIGHEST_DEGREE

CORE = ("n", "m")
_EXTRA_DEGREES = 10  # the customary margin above kr, which rules for small antennas


def unpack(modes: xr.Dataset, name: str = "modes") -> tuple[Batch, Complex]:
    """The coefficients over (batch, n, TE or TM, m), with n = 1 … degree and m = −order … order, as a new array."""
    batch, parts = variables(name, modes, ("te", "tm"), CORE)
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
    parts = {
        key: batch.variable(q[:, :, kind], "nm", described(f"{key.upper()} coefficient", "√W"))
        for kind, key in enumerate(("te", "tm"))
    }
    coords = {
        "n": xr.Variable("n", np.arange(1, q.shape[1] + 1), described("Degree n")),
        "m": xr.Variable("m", np.arange(-order, order + 1), described("Order m")),
    }
    return label(xr.Dataset(parts, batch.coords | coords), **parameters)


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
    antenna_radius : float
        The radius r of the minimum sphere, the smallest about the origin that holds the antenna, in metres.
    frequency : float or array_like
        One frequency or many, in Hz.
    error_db : float
        The level of the far field that may be left out, −20·d dB, for a source on that sphere.

    Returns
    -------
    int or numpy.ndarray
        The degree N at each frequency. It takes steps of 180°/(N + 1) in theta and in phi.

    Examples
    --------
    >>> truncation(0.25, 10e9), truncation(0.25, 10e9, error_db=-40)
    (75, 64)
    """
    size = wavenumber(checks.frequency(frequency)) * checks.number("antenna_radius", antenna_radius, at_least=0)
    digits = -checks.number("error_db", error_db, below=0) / 20
    degree = np.ceil(np.minimum(size + np.maximum(_EXTRA_DEGREES, 1.8 * np.cbrt(digits**2 * size)), 1e15)).astype(int)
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
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.
    antenna_radius : float, optional
        The radius in metres of the antenna's minimum sphere. The degrees up to its `truncation` are kept.
    degree : int, optional
        The highest degree n to keep, in place of that rule.
    order : int, optional
        The highest order ``|m|`` to keep.

    Returns
    -------
    xarray.Dataset
        `te` and `tm` over (..., n, m), without the higher waves.

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> from arraylab import spherical
    >>> filter_modes(spherical.translate(dipole, (0.3, 0, 0)), degree=4).sizes["n"]
    4
    """
    if antenna_radius is None and degree is None and order is None:
        raise InputError("filter_modes needs antenna_radius, degree or order, to know what to keep")
    if antenna_radius is not None:
        antenna_radius = checks.number("antenna_radius", antenna_radius, at_least=0)
    order = None if order is None else checks.count("order", order, at_least=0)

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        q = cut_off(q, wanted_degrees(batch, antenna_radius, degree, q.shape[1]), order)
        return pack(batch, q).assign_attrs(
            label(modes, antenna_radius=antenna_radius, degree=degree, order=order).attrs
        )

    return by_chunks(work, modes, CORE)


def power_spectrum(modes: xr.Dataset) -> xr.Dataset:
    """The radiated power, ``P = ½·Σ(|te|² + |tm|²)``, and how it is shared among the waves.

    Parameters
    ----------
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.

    Returns
    -------
    xarray.Dataset
        `power` in watts; `degree_power` over n and `order_power` over m, which each add up to it; and their shares
        of it, `degree_power_db` and `order_power_db`.

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> float(power_spectrum(dipole).power)
    0.5
    """

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        total, each = total_power(q), (np.abs(q) ** 2).sum(axis=2) / 2
        parts = {"power": batch.variable(total, (), described("Radiated power", "W"))}
        for word, dim, part in (("degree", "n", each.sum(axis=2)), ("order", "m", each.sum(axis=1))):
            share = to_db(np.sqrt(part / total[:, None]))
            parts[f"{word}_power"] = batch.variable(part, dim, described(f"Power in each {word}", "W"))
            parts[f"{word}_power_db"] = batch.variable(share, dim, described(f"Share of power in each {word}", "dB"))
        return xr.Dataset(parts, pack(batch, q).coords, modes.attrs)

    return by_chunks(work, modes, CORE)
