"""One set of weights for a whole band."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db
from arraylab.butler.calibration import METHODS, calibrate
from arraylab.butler.cases import Cases
from arraylab.butler.patterns import Patterns, checked
from arraylab.butler.series import harmonics, orders_of
from arraylab.butler.stages import STAGES, averaged, misfit, rebuilt, stages


def _factors(matrix: Complex, series: Complex, wanted: Complex) -> Complex:
    """The complex factor at each frequency that brings B·A closest to the virtual array, at the same power."""
    virtual = matrix @ series
    return np.exp(-1j * np.angle((virtual * wanted).sum(axis=(1, 2)))) * np.sqrt(
        len(matrix) / (np.abs(virtual) ** 2).sum(axis=(1, 2))
    )


def band_calibration(patterns: Patterns, *, radius: float, method: str = "full", **options: Any) -> xr.Dataset:
    """One calibration for all frequencies of the patterns, where `calibrate` gives one for each.

    It minimises Σ_f ‖c_f·B·A_f − Ã‖² by turns over B and the factors c_f, which absorb whatever the elements have in
    common, such as a cable. The arguments and variables are those of `calibrate`; `residual_db`, `condition_number`
    and `correlation` lie over `frequency`, and `separate_residual_db` is the residual of separate calibrations.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate(frequency=np.linspace(5.15e9, 5.25e9, 5), noise_db=-40, cable_delay=5e-9)
    >>> found = band_calibration(patterns, radius=0.02885)
    >>> found.matrix.dims, found.residual_db.dims
    (('mode', 'element'), ('frequency',))
    """
    method, data = checks.choice("method", method, METHODS[:3]), checked(patterns)
    if data.dims[:-2] != ("frequency",):
        raise InputError(f"patterns must lie over frequency, element and phi alone; it lies over {data.dims}")
    each = calibrate(data, radius=radius, method=method, **options)
    data = data.sel(frequency=each["frequency"].values)
    if "frequency" not in each.dims:
        raise InputError("frequency selects a single frequency; use calibrate for that")
    series = harmonics(data, each.sizes["mode"] // 2).values
    middle = each.isel(frequency=np.argsort(each["frequency"].values)[each.sizes["frequency"] // 2])
    matrix, correction, equaliser = (middle[name].values for name in ("matrix", "correction", "equaliser"))
    series = series * (np.abs(correction).sum(axis=0) > 1e-9)[:, None]  # without dead elements
    wanted = np.equal.outer(orders_of(equaliser), orders_of(series))
    products, targets = series @ series.conj().swapaxes(1, 2), wanted @ series.conj().swapaxes(1, 2)
    damping = from_db(options.get("damping_db") or -np.inf) ** 2 / len(correction)
    for _ in range(20):
        factors = _factors(matrix, series, wanted)
        normal = np.tensordot(np.abs(factors) ** 2, products, 1)
        normal += damping * np.trace(normal) * np.eye(len(normal))
        matrix = np.tensordot(factors.conj(), targets, 1) @ np.linalg.pinv(normal, hermitian=True)
    found = rebuilt(matrix, correction, equaliser)
    if method != "full":
        found = stages(averaged(found["correction"], options.get("symmetric", False)), found["equaliser"])
    factors = _factors(found["matrix"], series, wanted)
    residual = [misfit(factor * found["matrix"], one) for factor, one in zip(factors, series, strict=True)]
    separate = each["residual_db"].assign_attrs(described("Residual of separate calibrations", "dB"))
    result = each.assign(Cases().dataset([found], STAGES).data_vars)
    return label(result.assign(residual_db=each["residual_db"].copy(data=residual), separate_residual_db=separate))
