"""Directivity, efficiency, and the components of a field in the usual polarisation bases."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks, polarisation
from arraylab.basics.aliases import Complex
from arraylab.basics.fields import by_chunks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction, to_db
from arraylab.spherical import radial, transform
from arraylab.spherical.evaluation import far_field
from arraylab.spherical.expansion import expand
from arraylab.spherical.modes import CORE, by_degree, power_spectrum, total_power, unpack

#: For each basis, the names and long names of its two components.
BASES = {
    "theta_phi": {"e_theta": "Eθ", "e_phi": "Eφ"},
    "ludwig3": {"e_co": "Co-polar E", "e_cross": "Cross-polar E"},
    "circular": {"e_right": "Right-hand circular E", "e_left": "Left-hand circular E"},
}
_TO = {"ludwig3": polarisation.to_ludwig3, "circular": polarisation.to_circular}
_FROM = {"ludwig3": polarisation.from_ludwig3, "circular": polarisation.from_circular}
_LOBES = 24  # how many of the highest lobes are climbed
_PEAK_PHASE = 1e-4  # radians of the highest wave, to which the direction of the peak is refined
_ABOVE_UNITY_DB = 0.5  # a passive antenna may read this far above 100 % by the errors of a good range


def _peak(q: Complex) -> tuple[float, float, float]:
    """The greatest |r·E|² of one set of coefficients, and its theta and phi."""
    power = by_degree(q[None])[0]
    degree, middle = int(np.flatnonzero(power > 1e-20 * power.sum())[-1]) + 1, q.shape[-1] // 2
    q = q[:degree, :, max(middle - degree, 0) : middle + degree + 1]
    series = transform.fourier_series((radial.far_response(degree) @ q)[None])
    grid = transform.Grid.for_degree(3 * degree + 8)
    level = (np.abs(transform.on_grid(series, grid.theta, grid.phi)[:, 0]) ** 2).sum(axis=0)
    level[[0, -1], 1:] = 0  # a pole counts once
    padded = np.pad(np.pad(level, ((1, 1), (0, 0))), ((0, 0), (1, 1)), "wrap")
    beside = np.maximum.reduce([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
    rows, columns = np.nonzero(level >= beside)
    highest = np.argsort(level[rows, columns])[-_LOBES:]
    theta, phi = grid.theta[rows[highest]], grid.phi[columns[highest]]

    steps = np.array([0, -1, 1, -0.5, 0.5])[:, None]
    reach, lobes = np.radians(grid.theta_step), np.arange(theta.size)
    while reach * degree > _PEAK_PHASE:
        down, across = direction(theta + 90, phi), direction(90, phi + 90)
        offsets = (steps[:, None, None] * down + steps[:, None] * across).reshape(-1, theta.size, 3)
        thetas, phis = angles(direction(theta, phi) + reach * offsets)
        field = transform.at_points(series, thetas.ravel(), phis.ravel())
        found = (np.abs(field) ** 2).sum(axis=0).reshape(thetas.shape)
        best = found.argmax(axis=0)
        theta, phi, reach = thetas[best, lobes], phis[best, lobes], reach / 2
    top = found.max(axis=0).argmax()
    return found.max(), theta[top], phi[top] % 360


def directivity(modes: xr.Dataset, *, theta: ArrayLike | None = None, phi: ArrayLike | None = None) -> xr.Dataset:
    """The directivity ``4π·|r·E|²/(2Z·P)``, with the radiated power P from the coefficients.

    Parameters
    ----------
    modes : xarray.Dataset
        The spherical-wave coefficients `te` and `tm` in √W over `n` and `m`, as from `expand` or `io.read_modes`.
    theta, phi : array_like, optional
        Directions in degrees. Two rows give every pair, and DataArrays broadcast by name. Without them, the peak is
        sought.

    Returns
    -------
    xarray.Dataset
        `directivity` as a power ratio and `directivity_db` in dBi. For the peak, also its `theta` and `phi`.

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}).expand_dims(n=[1], m=[0])
    >>> peak = directivity(dipole)
    >>> round(float(peak.directivity), 6), round(float(peak.theta), 1)
    (1.5, 90.0)
    """
    if (theta is None) != (phi is None):
        raise InputError("give both theta and phi, or neither to find the peak")

    def work(modes: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(modes)
        scale = batch.variable(2 * np.pi / (radial.IMPEDANCE * total_power(q)), (), {})
        if theta is None or phi is None:
            level, *where = (batch.variable(part, (), {}) for part in np.transpose([_peak(each) for each in q]))
            result = xr.Dataset(dict(zip(("theta", "phi"), where, strict=True)), batch.coords)
        else:
            field = far_field(modes, theta=theta, phi=phi)
            level, result = abs(field.e_theta.variable) ** 2 + abs(field.e_phi.variable) ** 2, field.coords.to_dataset()
        ratio = level * scale
        result["directivity"] = ratio.dims, ratio.values, described("Directivity")
        result["directivity_db"] = ratio.dims, to_db(np.sqrt(ratio.values)), described("Directivity", "dBi")
        return label(result)

    return by_chunks(work, modes, CORE)


def _modes(data: xr.Dataset) -> xr.Dataset:
    if not isinstance(data, xr.Dataset) or "te" in data:
        return data
    return expand(data, radius=data["radius"].item() if "radius" in data.coords else data.attrs.get("radius", math.inf))


def efficiency(modes: xr.Dataset, reference: xr.Dataset, *, reference_efficiency_db: ArrayLike) -> xr.Dataset:
    """The total efficiency of the antenna under test (AUT), by comparison with a reference antenna.

    Both antennas are scanned on the same range, with the same cables and source power, so that the range's own gain
    cancels from the ratio of their radiated powers: η = η_ref·P/P_ref. Mismatch counts as a loss in both. The realized
    gain is this efficiency times the `directivity`.

    Parameters
    ----------
    modes : xarray.Dataset
        The AUT's spherical-wave coefficients `te` and `tm`, as from `expand`. A scan of `e_theta` and `e_phi` is
        expanded first, at the radius that its attribute `radius` states, or else as a far field.
    reference : xarray.Dataset
        The same for the reference antenna. Its power is interpolated to the AUT's frequencies.
    reference_efficiency_db : float or xarray.DataArray
        The reference's total efficiency in dB, from its calibration: one number, or a table over `frequency` in Hz.

    Returns
    -------
    xarray.Dataset
        `efficiency` as a power ratio, and `efficiency_db`.

    Examples
    --------
    >>> dipole = xr.Dataset({"te": 0j, "tm": 1j}).expand_dims(n=[1], m=[0])
    >>> round(float(efficiency(0.5 * dipole, dipole, reference_efficiency_db=-0.5).efficiency_db), 2)
    -6.52
    """
    if np.max(checks.reals("reference_efficiency_db", reference_efficiency_db)) > 0:
        raise InputError("reference_efficiency_db is a level in dB, and at most 0; an efficiency of 90 % is −0.46")
    standard = to_db(np.sqrt(power_spectrum(_modes(reference)).power.compute()))
    if "frequency" in standard.coords and not standard.ndim:
        standard = standard.expand_dims("frequency")

    def work(part: xr.Dataset) -> xr.Dataset:
        batch, q = unpack(part)
        level = to_db(np.sqrt(total_power(q))) - batch.table("reference", standard)
        level += batch.table("reference_efficiency_db", reference_efficiency_db)
        if level.max() > _ABOVE_UNITY_DB:
            warn(
                f"the efficiency reaches {10 ** (level.max() / 10):.0%}, which no passive antenna has; check that both "
                "scans had the same power, cables, calibration and radius"
            )
        parts = {
            "efficiency": batch.variable(10 ** (level / 10), (), described("Total efficiency")),
            "efficiency_db": batch.variable(level, (), described("Total efficiency", "dB")),
        }
        return label(xr.Dataset(parts, batch.coords))

    return by_chunks(work, _modes(modes), CORE)


def components(field: xr.Dataset, basis: str = "ludwig3", *, reference: float = 0.0) -> xr.Dataset:
    """A field in another polarisation basis.

    Ludwig's third definition has E_co = E_θ·cos φ − E_φ·sin φ and E_cross = E_θ·sin φ + E_φ·cos φ, with φ measured
    from `reference`. The circular components are (E_co ± j·E_cross)/√2.

    Parameters
    ----------
    field : xarray.Dataset
        The two complex components of any basis, with the coordinate `phi` in degrees. Other variables pass through.
    basis : {"ludwig3", "theta_phi", "circular"}
        The basis of the result.
    reference : float
        The azimuth of the co-polar direction in the result, in degrees: 0 for x, 90 for y. That of `field` is its
        attribute of this name, or 0.

    Returns
    -------
    xarray.Dataset
        `e_co` and `e_cross`, `e_theta` and `e_phi`, or `e_right` and `e_left`, in the units of `field`.

    Examples
    --------
    >>> field = xr.Dataset({"e_theta": 0j, "e_phi": -1 + 0j}, {"theta": 0, "phi": 90})
    >>> complex(components(field).e_co.round(12))
    (1+0j)
    """
    checks.choice("basis", basis, BASES)
    reference = checks.number("reference", reference)
    given = next((key for key, names in BASES.items() if set(names) <= set(getattr(field, "data_vars", ()))), None)
    if given is None or "phi" not in field.coords:
        pairs = ", or ".join(" and ".join(names) for names in BASES.values())
        raise InputError(f"field must be a Dataset with the coordinate phi and the variables {pairs}")
    if not field.attrs.get("has_phase", 1):
        raise InputError("field holds magnitudes only, and another basis needs the phase; supply complex values")
    first, second = (field[name] for name in BASES[given])
    units = first.attrs.get("units", "V")
    if given in _FROM:
        first, second = _FROM[given](first, second, field["phi"] - field.attrs.get("reference", 0))
    if basis in _TO:
        first, second = _TO[basis](first, second, field["phi"] - reference)
    result = field.drop_vars(BASES[given]).copy()
    for (name, words), part in zip(BASES[basis].items(), (first, second), strict=True):
        result[name] = part.dims, part.data, described(words, units)
    result.attrs.pop("reference", None)
    return label(result, reference=reference if basis in _TO else None)
