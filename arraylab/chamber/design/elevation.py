"""The vertical axis of the synthetic cylinder: which rows a frequency uses, and what height errors do to its beam."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from arraylab.arrays import tapers
from arraylab.arrays.phase_modes import RingElement, element_name, ring_gain
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db, wavelength, wavenumber
from arraylab.chamber.design import monte_carlo
from arraylab.patterns import lobes

#: The largest row spacing in wavelengths. The margin admits a λ/2 worked out with c = 3e8.
_HALF_WAVE = 0.5005


def spacing_doubts(spacing: float, frequency: float) -> dict[str, str]:
    """A warning by its kind, for `monte_carlo.warn_once`, if rows lie more than λ/2 apart."""
    if (size := spacing / wavelength(frequency)) <= _HALF_WAVE:
        return {}
    return {
        "row spacing": f"the rows are {size:.3f} λ apart at {frequency / 1e9:.6g} GHz, over λ/2, so that a grating "
        "lobe can appear: use a smaller spacing"
    }


def decimation(frequency: ArrayLike, *, rows: int = 73, spacing: float = 0.025, used: int = 13) -> xr.Dataset:
    """Choose the rows of a scan that give the narrowest beam at each frequency without lying more than λ/2 apart.

    Every ⌊λ/(2·spacing)⌋-th row is taken, as far as the scan's height allows. See Priandana et al., section III-A.

    Parameters
    ----------
    frequency
        One frequency in hertz, or a list.
    rows
        The number of heights in the scan.
    spacing
        Their distance in metres.
    used
        The number of rows that each frequency uses.

    Returns
    -------
    Dataset
        Over `frequency`: `step` (every step-th row is taken), and the `spacing` and `height` of the rows taken.
        `row` holds their indices over `element`, centred on the scan.

    Examples
    --------
    >>> decimation([1e9, 2e9, 6e9]).step.values
    array([6, 3, 1])
    """
    band = checks.band(frequency)
    used = checks.count("used", used, at_least=2)
    rows = checks.count("rows", rows, at_least=used)
    spacing = checks.number("spacing", spacing, above=0)
    monte_carlo.warn_once([spacing_doubts(spacing, value) for value in band.flat])
    step = np.clip(_HALF_WAVE * wavelength(band) / spacing, 1, (rows - 1) // (used - 1)).astype(int)
    first = (rows - 1 - step * (used - 1)) // 2
    dims = ("frequency",) * band.ndim
    variables = {
        "step": (dims, step, described("Row step")),
        "spacing": (dims, step * spacing, monte_carlo.LABELS["spacing"]),
        "height": (dims, step * spacing * (used - 1), described("Aperture height", "m")),
        "row": ((*dims, "element"), first[..., None] + step[..., None] * np.arange(used), described("Row")),
    }
    result = xr.Dataset(variables, {"frequency": band, "element": np.arange(used)})
    return label(result, rows=rows, scan_spacing=spacing, used=used)


def _trials(terms: NDArray[Any], u: NDArray[Any], phases: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each trial's sidelobe ratio and peak sample, for the cuts Σ_m terms_m(u)·exp(j·phases_m·u).

    exp(j·phase·u) is smooth in u = cosθ, so its values at a few Chebyshev nodes carry it to within rounding,
    and a batch of cuts is one matrix product.
    """
    largest = np.abs(phases).max()
    count = math.ceil(largest + 8 * np.cbrt(largest) + 3)
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(count)
    interpolate = np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, chebyshev.chebvander(u, count - 1).T)
    matrix = (terms[:, None] * interpolate).reshape(-1, u.size)
    ratios, peaks = [], []
    for part in chunks(len(phases), 256):
        batch = phases[part]
        cuts = np.abs(np.exp(1j * batch[..., None] * nodes).reshape(len(batch), -1) @ matrix)
        ratios.append(lobes.sidelobe_ratio(cuts, periodic=False))
        peaks.append(cuts.argmax(axis=1))
    return np.concatenate(ratios), np.concatenate(peaks)


def elevation_tolerance(
    n: int,
    spacing: ArrayLike,
    frequency: ArrayLike,
    *,
    sidelobe_db: float = -40,
    position_error: float = 0.001,
    element: RingElement = "isotropic",
    trials: int = 10_000,
    seed: int = 0,
    errors: ArrayLike | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Study by Monte Carlo how errors in the heights raise the sidelobes of a vertical uniform linear array (ULA).

    With a Dolph-Chebyshev taper wₘ and errors δₘ, a trial's pattern is g(θ)·Σₘ wₘ·exp(jk(zₘ + δₘ)·cos θ), after
    Priandana et al., eq. (2). A trial whose peak leaves the half-power beam counts as a sidelobe at 0 dB.

    Parameters
    ----------
    n
        The number of elements in the line.
    spacing
        Their distance in metres: one number, or one for each frequency, such as ``decimation(frequency).spacing``.
    frequency
        One frequency in hertz, or a list.
    sidelobe_db
        The design sidelobe level (DSL) of the taper, in dB.
    position_error
        The standard deviation of the independent Gaussian errors, in metres.
    element
        "isotropic", "dipole" (sin θ), "cardioid", "cosine" or an `arrays.Element`, which faces the beam.
    trials, seed
        How many sets of errors are drawn, and from which seed.
    errors
        The errors themselves in metres, over (trial, element), in place of drawn ones.
    progress
        Whether a long sweep shows a progress bar.

    Returns
    -------
    Dataset
        `mean_sidelobe_db`, `percentile_sidelobe_db`, `lost_fraction`, `spacing`, and the error-free
        `ideal_sidelobe_db`, `beamwidth` and `noise_gain_db`.

    Examples
    --------
    >>> result = elevation_tolerance(13, 0.15, 1e9, trials=1000)
    >>> round(float(result.mean_sidelobe_db)), round(float(result.beamwidth))
    (-37, 11)
    """
    band, n = checks.band(frequency), checks.count("n, the number of elements,", n, at_least=3)
    spacings = _spacings(spacing, band)
    position_error = checks.number("position_error", position_error, at_least=0)
    heights = monte_carlo.trial_errors(errors, position_error, trials, seed, {"element": n})
    if heights.std() > (n - 1) * spacings.min():
        name = "position_error" if errors is None else "errors"
        raise InputError(f"{name} of {heights.std():.3g} m rms is longer than the array; give metres (1 mm is 0.001)")
    taper = tapers.chebyshev(n, sidelobe_db).values
    monte_carlo.warn_once([spacing_doubts(*pair) for pair in zip(spacings, band.flat, strict=True)])

    def figures(index: int) -> dict[str, Any]:
        k = wavenumber(band.flat[index])
        kz = k * spacings[index] * (np.arange(n) - (n - 1) / 2)
        theta, step = np.linspace(0, 180, 2 * max(180, math.ceil(20 * kz[-1])) + 1, retstep=True)
        u = special.cosdg(theta)
        terms = taper[:, None] * np.exp(1j * np.outer(kz, u)) * ring_gain(element, theta, 0.0, band.flat[index])
        ideal = np.abs(terms.sum(axis=0))
        width = np.nan_to_num(lobes.half_power_width(ideal, periodic=False) * step, nan=180.0)
        ratio, peak = _trials(terms, u, k * heights)
        return monte_carlo.statistics(ratio, np.abs(theta[peak] - 90) > width / 2) | {
            "ideal_sidelobe_db": to_db(lobes.sidelobe_ratio(ideal, periodic=False)),
            "beamwidth": width,
            "noise_gain_db": to_db(np.linalg.norm(taper) / ideal.max()),
            "spacing": spacings[index],
        }

    source = {"position_error": position_error, "seed": seed} if errors is None else {"errors": "given"}
    result = monte_carlo.sweep(figures, band, progress)
    return label(result, n=n, sidelobe_db=sidelobe_db, element=element_name(element), trials=len(heights), **source)


def _spacings(spacing: ArrayLike, band: Floats) -> Floats:
    """The spacing at each frequency."""
    values = checks.reals("spacing", spacing, above=0)
    if values.shape not in ((), band.shape):
        raise InputError(f"spacing must be one number, or one for each of {band.size} frequencies; got {values.size}")
    if values.ndim and "frequency" in getattr(spacing, "coords", ()):
        own = xr.DataArray(spacing).frequency.values
        if not np.allclose(own, band, rtol=1e-9):
            raise InputError("spacing is labelled with other frequencies, or another order; use .sel(frequency=...)")
    return np.broadcast_to(values, band.size)
