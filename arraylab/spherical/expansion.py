"""From samples on a sphere to spherical-wave coefficients."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavenumber
from arraylab.spherical import diagnostics, radial, scan_grid, transform
from arraylab.spherical.modes import Batch, by_degree, coordinate, cut_off, pack, pair, wanted_degrees
from arraylab.spherical.probe import probe_response
from arraylab.spherical.wigner import HIGHEST_DEGREE


def _samples(parts: list[xr.DataArray]) -> list[NDArray[Any]]:
    """Both components over (batch, theta, phi)."""
    values = [checks.finite(f"{part.name} of field", part).reshape(-1, *part.shape[-2:]) for part in parts]
    if not any(one.any() for each in values for one in each):
        raise InputError("field is zero everywhere; was it measured?")
    return values


def _require_phase(field: xr.Dataset, samples: list[NDArray[Any]], layout: scan_grid.Layout, radius: float) -> None:
    """Refuse magnitudes. A real far field of one sign, such as sin θ, passes if it has none of their kinks or jumps."""
    known = field.attrs.get("has_phase", True)
    if known and any(np.iscomplexobj(each) or each.min() < 0 < each.max() for each in samples):
        return
    if known and radius == math.inf:
        grid = layout.grid
        degree = min(max(1, 2 * grid.degree // 3), 120)
        spectrum = transform.azimuthal_spectrum(*(layout.arrange(each)[0] for each in samples))
        smooth = by_degree(transform.analyse(spectrum, grid, degree, min(degree, grid.order))).sum(axis=1)
        if (smooth >= (1 - 1e-9) * transform.energy(spectrum, grid)).all():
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


def _radii(field: xr.Dataset, radius: float, antenna_radius: float | None) -> tuple[float, float | None]:
    radius = checks.number("radius", radius, infinite=True, above=0)
    stated = field.coords["radius"].values[()] if "radius" in field.coords else field.attrs.get("radius")
    if isinstance(stated, int | float) and not math.isclose(stated, radius, rel_tol=1e-4):
        warn(f"field says that it was taken at a radius of {stated:g} m, but radius is {radius:g}; pass the right one")
    if antenna_radius is not None:
        antenna_radius = checks.number("antenna_radius", antenna_radius, at_least=0)
        if antenna_radius >= radius:
            raise InputError(
                f"the scan must enclose the antenna, but radius is {radius:g} m and antenna_radius {antenna_radius:g} m"
            )
    return radius, antenna_radius


def expand(
    field: xr.Dataset,
    *,
    radius: float = math.inf,
    antenna_radius: float | None = None,
    probe: xr.Dataset | None = None,
    degree: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Expand a field, sampled in equal steps on a sphere, in outgoing vector spherical waves.

    The far field is r·E = √Z · Σ jⁿ·(j·te·X + tm·r̂ × X), where X(n, m) are the orthonormal vector spherical
    harmonics, and the radiated power is ½·Σ(|te|² + |tm|²). The result is exact for every wave that the steps resolve.

    Parameters
    ----------
    field
        Complex `e_theta` and `e_phi` over `theta`, `phi` and any other dimensions. Theta runs from 0° to 180° with a
        full turn of phi, or from −180° to 180° with half a turn. Directions that occur twice are averaged. A missing
        cap is taken as zero, with a warning.
    radius
        The radius in metres at which `field` is the near field E, in V/m. By default it is the far field r·E without
        exp(−jkr), in volts.
    antenna_radius
        The radius of the smallest sphere about the origin that holds the antenna. It sets the `truncation` and the
        check of the steps. Without it, every wave that the steps resolve is kept.
    probe
        The modes of the probe as a transmitter that points along +z and is polarised along x, about the point that
        lies at `radius`. Then `e_theta` and `e_phi` are its signals with that x along θ̂ and along φ̂, scaled so that
        a plane wave on its axis reads as E. The default is an ideal electric dipole, which reads E itself.
    degree
        The highest degree to keep, in place of the rule for `antenna_radius`.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `te` and `tm` in √W over (..., n, m), zero where |m| > n.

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
    batch, parts = pair("field", field, ("e_theta", "e_phi"), ("theta", "phi"))
    radius, antenna_radius = _radii(field, radius, antenna_radius)
    layout = scan_grid.layout(*(tuple(coordinate(parts[0], dim).tolist()) for dim in ("theta", "phi")))
    grid = layout.grid
    kept = wanted_degrees(batch, antenna_radius, degree, grid.degree)
    if degree is None and antenna_radius and radius < math.inf:  # close by, the waves die only as the ratio of radii
        kept = np.clip(kept, min(math.ceil(math.log(1e6) / math.log(radius / antenna_radius)), grid.degree), None)
    if degree is not None and degree > grid.degree:
        raise InputError(f"degree {degree} needs steps of {180 / (degree + 1):.4g}°; field resolves {grid.degree}")
    if (top := int(kept.max())) > HIGHEST_DEGREE:
        raise InputError(
            f"field reaches degree {top}, and the limit is {HIGHEST_DEGREE}; give antenna_radius or degree"
        )
    order = min(top, grid.order)
    inverse = _inverse_response(batch, top, radius, probe)
    samples = _samples(parts)
    _require_phase(field, samples, layout, radius)

    q = np.empty((batch.count, top, 2, 2 * order + 1), complex)
    degrees, orders, totals = np.empty((batch.count, top)), np.zeros((batch.count, order + 1)), np.empty(batch.count)
    mismatch = edge = 0.0
    for some in track(transform.batches(batch.count, layout.visits.size), "Spherical waves", show=progress):
        (e_theta, first), (e_phi, second) = (layout.arrange(values[some]) for values in samples)
        if layout.has_cap or max(first, second) > 1e-9 * np.abs(e_theta[..., 0]).max():
            level = np.hypot(np.abs(e_theta), np.abs(e_phi)).max(axis=2)
            mismatch = max(mismatch, 2 * max(first, second) / (level.max() or 1))
            rims = [end for end in (layout.measured.start, layout.measured.stop - 1) if 0 < end < grid.rings - 1]
            edge = max(edge, (level[:, rims].max(axis=1, initial=0) / np.maximum(level.max(axis=1), 1e-300)).max())
        spectrum = transform.azimuthal_spectrum(e_theta, e_phi)
        amplitudes = transform.analyse(spectrum, grid, top, order)
        np.matmul(inverse[some], amplitudes, out=q[some])
        degrees[some] = by_degree(amplitudes)
        totals[some] = degrees[some].sum(axis=1) if order == grid.degree else transform.energy(spectrum, grid)
        if order < top:
            power = (np.abs(amplitudes) ** 2).sum(axis=(1, 2))
            orders[some] = power[:, order:] + power[:, order::-1] * (np.arange(order + 1) > 0)

    if mismatch > 0.2:
        warn(
            f"field holds some directions twice, with values that differ by up to {mismatch:.0%} of the peak; their "
            "mean is used. Check for drift, and that both components change sign at negative theta"
        )
    sized = antenna_radius is not None
    coarse = antenna_radius is not None and diagnostics.too_coarse_for(
        grid, antenna_radius * wavenumber(batch.frequencies("antenna_radius").max())
    )
    if layout.has_cap:
        known = sized or radius == math.inf
        diagnostics.report_cap(layout, edge, (antenna_radius or 0) / radius if known else None)
    elif not coarse and not diagnostics.check_tails(grid, degrees, orders, totals, vouched=sized) and degree is None:
        diagnostics.check_loss(grid, degrees, kept, np.where(kept < grid.degree, totals, 0))
    q = q if kept.min() == top else cut_off(q, kept)
    corrected = None if radius == math.inf else "ideal dipole" if probe is None else "first order"
    return pack(batch, q, radius=radius, antenna_radius=antenna_radius, degree=degree, probe=corrected)
