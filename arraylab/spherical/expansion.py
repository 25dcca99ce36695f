"""From samples on a sphere to spherical-wave coefficients."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.fields import Batch, by_chunks, coordinate, variables
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavenumber
from arraylab.spherical import diagnostics, poles, radial, scan_grid, transform
from arraylab.spherical.modes import by_degree, cut_off, pack, wanted_degrees
from arraylab.spherical.probe import probe_response
from arraylab.spherical.repair import Repaired, suspect_rings
from arraylab.spherical.repair import repair as repaired
from arraylab.spherical.wigner import HIGHEST_DEGREE

_CORE = ("theta", "phi")
_MOST_MISMATCH = 0.2  # of the peak, between two visits to one direction; noise and usual drift stay well below
_NEGLIGIBLE = 1e-6  # close by, the waves die only as the ratio of the radii, and are kept down to this amplitude
_SMOOTH = 1e-9  # the share of a real field's power that may lie in high degrees, where the kinks of magnitudes show


def _samples(parts: list[xr.DataArray]) -> list[NDArray[Any]]:
    """Both components over (batch, theta, phi), with NaN where they are lost."""
    values = [np.asarray(part).reshape(-1, *part.shape[-2:]) for part in parts]
    if not any((np.abs(one) > 0).any() for each in values for one in each):
        raise InputError("field is zero everywhere, or missing; was it measured?")
    return values


def _require_phase(field: xr.Dataset, samples: list[NDArray[Any]], layout: scan_grid.Layout, radius: float) -> None:
    """Refuse magnitudes. A real far field of one sign, such as sin θ, passes if it has none of their kinks or jumps."""
    known = field.attrs.get("has_phase", True)
    if known and any(np.iscomplexobj(each) or np.nanmin(each) < 0 < np.nanmax(each) for each in samples):
        return
    if known and radius == math.inf:
        grid = layout.grid
        degree = min(max(1, 2 * grid.degree // 3), 120)
        spectrum = transform.azimuthal_spectrum(*(np.nan_to_num(layout.arrange(each)[0]) for each in samples))
        smooth = by_degree(transform.analyse(spectrum, grid, degree, min(degree, grid.order))).sum(axis=1)
        if (smooth >= (1 - _SMOOTH) * transform.energy(spectrum, grid)).all():
            return
    raise InputError(
        "field holds magnitudes only, and the expansion needs the phase; supply complex values "
        "(field.astype(complex), if the phase really is zero)"
    )


def _inverse_response(batch: Batch, degree: int, radius: float, probe: xr.Dataset | None) -> Complex:
    """The matrices (batch, n, TE or TM, ±) that turn amplitudes into coefficients."""
    if radius == math.inf:
        if probe is not None:
            raise InputError("probe correction needs the radius of the scan; give radius= in metres")
        response = radial.far_response(degree)
    elif probe is None:
        response = radial.near_response(degree, wavenumber(batch.frequencies("a near field")), radius)
    else:
        response = probe_response(probe, degree, batch.frequencies("a near field"), radius)
    return np.broadcast_to(np.linalg.inv(response), (batch.count, degree, 2, 2))


def _radii(field: xr.Dataset, batch: Batch, radius: float, antenna_radius: float | None) -> tuple[float, float | None]:
    radius = checks.number("radius", radius, infinite=True, above=0)
    stated = field.coords["radius"].values[()] if "radius" in field.coords else field.attrs.get("radius")
    if isinstance(stated, int | float) and not math.isclose(stated, radius, rel_tol=1e-4):
        warn(f"field says that it was taken at a radius of {stated:g} m, but radius is {radius:g}; pass the right one")
    elif stated is None and radius < math.inf:
        diagnostics.check_radius(radius, batch.frequencies("a near field"))
    if antenna_radius is not None:
        antenna_radius = checks.number("antenna_radius", antenna_radius, at_least=0)
        if antenna_radius >= radius:
            raise InputError(
                f"the scan must enclose the antenna, but radius is {radius:g} m and antenna_radius {antenna_radius:g} m"
            )
    return radius, antenna_radius


def _degrees(
    batch: Batch, grid: transform.Grid, radius: float, antenna_radius: float | None, degree: int | None
) -> NDArray[np.int_]:
    """The highest degree to keep in each member."""
    kept = wanted_degrees(batch, antenna_radius, degree, grid.degree)
    if degree is None and antenna_radius and radius < math.inf:
        kept = np.maximum(kept, min(math.ceil(math.log(_NEGLIGIBLE) / math.log(antenna_radius / radius)), grid.degree))
    if degree is not None and degree > grid.degree:
        raise InputError(f"degree {degree} needs steps of {180 / (degree + 1):.4g}°; field resolves {grid.degree}")
    if kept.max() > HIGHEST_DEGREE:
        raise InputError(
            f"field reaches degree {kept.max()}, and the limit is {HIGHEST_DEGREE}; give antenna_radius or degree"
        )
    return kept


class _Analysis:
    """Transforms a scan a few members at a time, and gathers what the warnings need."""

    def __init__(self, batch: Batch, layout: scan_grid.Layout, degree: int, *, repair: bool) -> None:
        self.batch, self.layout, self.grid, self.repair = batch, layout, layout.grid, repair
        self.degree, self.order = degree, min(degree, layout.grid.order)
        self.degree_power, self.order_power = np.empty((batch.count, degree)), np.zeros((batch.count, self.order + 1))
        self.total_power = np.empty(batch.count)
        self.repairs: list[tuple[str, Repaired]] = []
        self.imbalances: list[complex] = []
        self.kinks: list[tuple[str, complex]] = []
        self.measured, self.rim, self.mismatch = slice(0, self.grid.rings), 0.0, 0.0

    def _repaired(self, samples: Complex, member: int) -> Complex:
        where = ""
        if self.batch.count > 1 and "frequency" in self.batch.coords:
            where = (
                f" and {self.batch.coords['frequency'].set_dims(self.batch.sizes).values.flat[member] / 1e9:.6g} GHz"
            )
        found = repaired(samples, self.grid, self.layout.offsets, mend=self.repair, where=where)
        if found.lost.any() or found.glitches.any():
            self.repairs.append((where, replace(found, field=found.field[:0].copy())))
        level, (start, stop) = (
            np.linalg.norm(found.field, axis=0).max(axis=1),
            (found.measured.start, found.measured.stop),
        )
        rims = [ring for ring in (start, stop - 1) if 0 < ring < self.grid.rings - 1]
        self.rim = max(self.rim, level[rims].max(initial=0) / (level.max() or 1))
        self.measured = slice(max(start, self.measured.start), min(stop, self.measured.stop))
        return found.field

    def _spectrum(self, samples: list[NDArray[Any]], some: slice) -> Complex:
        (e_theta, first), (e_phi, second) = (self.layout.arrange(values) for values in samples)
        if max(first, second) > 0:
            self.mismatch = max(self.mismatch, 2 * max(first, second) / np.nanmax(np.hypot(abs(e_theta), abs(e_phi))))
        with np.errstate(invalid="ignore"):
            spectrum = transform.azimuthal_spectrum(e_theta, e_phi)
            doubtful = ~np.isfinite(spectrum[..., 0]).all(axis=(0, 1)) | (self.layout.offsets is not None)
            doubtful |= (spectrum[1:-1, 0, :, :2] == 0).all(axis=2).any(axis=0)  # a ring of zeros may be padding
            if self.repair:
                doubtful |= suspect_rings(spectrum).any(axis=0)
        for index in np.flatnonzero(doubtful):
            field = self._repaired(np.array([e_theta[index], e_phi[index]], complex), some.start + index)
            spectrum[:, :, index] = transform.azimuthal_spectrum(field[:1], field[1:])[:, :, 0]
        return spectrum

    def amplitudes(self, samples: list[NDArray[Any]], some: slice) -> Complex:
        """The amplitudes (member, n, ±, m) of the members `some`, from their two components."""
        spectrum, order = self._spectrum(samples, some), self.order
        self.imbalances += diagnostics.channel_ratios(spectrum, self.grid)
        self.kinks += poles.kinks(spectrum, self.grid)
        amplitudes = transform.analyse(spectrum, self.grid, self.degree, order)
        self.degree_power[some] = by_degree(amplitudes)
        whole = order == self.grid.degree
        self.total_power[some] = self.degree_power[some].sum(axis=1) if whole else transform.energy(spectrum, self.grid)
        if order < self.degree:
            power = (np.abs(amplitudes) ** 2).sum(axis=(1, 2))
            self.order_power[some] = power[:, order:] + power[:, order::-1] * (np.arange(order + 1) > 0)
        return amplitudes

    def report(self, radius: float, antenna_radius: float | None, kept: NDArray[np.int_] | None) -> None:
        """Give the warnings. `kept` are the degrees of the truncation, unless the caller chose one."""
        grid, sized = self.grid, antenna_radius is not None
        diagnostics.report_repairs(grid, self.repairs)
        diagnostics.report_imbalance(self.imbalances)
        if self.mismatch > _MOST_MISMATCH:
            warn(
                f"field holds some directions twice, with values that differ by up to {self.mismatch:.0%} of the peak; "
                "their mean is used. Check for drift, and that both components change sign at negative theta"
            )
        coarse = antenna_radius is not None and diagnostics.too_coarse_for(
            grid, antenna_radius * wavenumber(self.batch.frequencies("antenna_radius").max())
        )
        if self.measured != slice(0, grid.rings):
            spread = (antenna_radius or 0) / radius if sized or radius == math.inf else None
            diagnostics.report_cap(grid, self.measured, self.rim, spread)
            return
        if coarse or diagnostics.check_tails(
            grid, self.degree_power, self.order_power, self.total_power, vouched=sized
        ):
            return
        poles.report(self.kinks, self.batch.count)
        if kept is not None:
            diagnostics.check_loss(grid, self.degree_power, kept, np.where(kept < grid.degree, self.total_power, 0))


def expand(
    field: xr.Dataset,
    *,
    radius: float = math.inf,
    antenna_radius: float | None = None,
    probe: xr.Dataset | None = None,
    degree: int | None = None,
    progress: bool = True,
    repair: bool = True,
) -> xr.Dataset:
    """Expand a field that is sampled on a sphere in outgoing vector spherical waves.

    With the orthonormal vector spherical harmonics X(n, m) and the impedance Z of free space::

        r·E = √Z · Σ jⁿ·(j·te·X + tm·r̂ × X)        P = ½·Σ(|te|² + |tm|²)

    are the far field and the radiated power. The result is exact for every wave that the steps resolve.

    Parameters
    ----------
    field : xarray.Dataset
        Complex `e_theta` and `e_phi` over `theta` and `phi` in degrees, and any other dimensions. Theta runs from 0° to
        180° with a full turn of phi, or from −180° to 180° with half a turn. Logged angles may scatter about equal
        steps, and directions that occur twice are averaged. A cap that is absent, NaN or padded with zeros is taken as
        zero, with a warning.
    radius : float
        The radius in metres at which `field` is the near field E, in V/m. By default it is the far field r·E without
        exp(−jkr), in volts. A near field needs the coordinate `frequency`, in Hz.
    antenna_radius : float, optional
        The radius in metres of the minimum sphere, the smallest about the origin that holds the antenna. It sets the
        `truncation` and the check of the steps. Without it, every wave that the steps resolve is kept.
    probe : xarray.Dataset, optional
        The modes of the probe as a transmitter that points along +z and is polarised along x, about the point that
        lies at `radius`. Then `e_theta` and `e_phi` are its signals with that x along θ̂ and along φ̂, scaled so that
        a plane wave on its axis reads as E. The default is an ideal electric dipole, which reads E itself.
    degree : int, optional
        The highest degree to keep, in place of the rule for `antenna_radius`.
    progress : bool
        Whether a long run shows a progress bar.
    repair : bool
        Whether lost samples, rings and cuts, and glitches, are fitted by least squares, with a warning.

    Returns
    -------
    xarray.Dataset
        `te` and `tm` in √W over (..., n, m), zero where ``|m| > n``. A Dask-backed field gives lazy modes.

    Examples
    --------
    A short dipole along z radiates one TM wave.

    >>> theta = xr.DataArray(np.arange(0, 181, 10), dims="theta")
    >>> phi = xr.DataArray(np.arange(0, 360, 10), dims="phi")
    >>> e_theta = 1j * np.sin(np.radians(theta)) + 0 * phi
    >>> modes = expand(xr.Dataset({"e_theta": e_theta, "e_phi": 0 * e_theta}, {"theta": theta, "phi": phi}))
    >>> int((abs(modes.tm) > 1e-12).sum()), round(float(abs(modes.tm.sel(n=1, m=0))), 4)
    (1, 0.1491)
    """

    def work(part: xr.Dataset) -> xr.Dataset:
        batch, parts = variables("field", part, ("e_theta", "e_phi"), _CORE)
        outer, inner = _radii(part, batch, radius, antenna_radius)
        layout = scan_grid.layout(*(tuple(coordinate(parts[0], dim).tolist()) for dim in _CORE))
        kept = _degrees(batch, layout.grid, outer, inner, degree)
        inverse, samples = _inverse_response(batch, int(kept.max()), outer, probe), _samples(parts)
        _require_phase(part, samples, layout, outer)
        analysis = _Analysis(batch, layout, int(kept.max()), repair=repair)
        q = np.empty((batch.count, analysis.degree, 2, 2 * analysis.order + 1), complex)
        for some in track(transform.batches(batch.count, samples[0][0].size), "Spherical waves", show=progress):
            np.matmul(inverse[some], analysis.amplitudes([each[some] for each in samples], some), out=q[some])
        analysis.report(outer, inner, None if degree is not None else kept)
        q = q if kept.min() == analysis.degree else cut_off(q, kept)
        if outer < math.inf:
            diagnostics.check_time_convention(q, batch.frequencies("a near field"), outer, inner)
        corrected = None if outer == math.inf else "ideal dipole" if probe is None else "first order"
        return pack(batch, q, radius=outer, antenna_radius=inner, degree=degree, probe=corrected)

    return by_chunks(work, field, _CORE)
