"""The stages of a calibration: a correction matrix C⁻¹, the Butler matrix F and an equaliser J, with B = J·F·C⁻¹."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import circulant

from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.butler.cases import Variables
from arraylab.butler.network import dft
from arraylab.butler.patterns import with_frequency
from arraylab.butler.series import orders_of

#: The variables that describe the hardware.
STAGES: Variables = {
    "matrix": (("mode", "element"), "Elements to virtual array", "1"),
    "correction": (("output", "element"), "Correction matrix", "1"),
    "diagonal": (("mode",), "Mode compensation Λ", "1"),
    "equaliser": (("mode",), "Mode equaliser", "1"),
}


def stages(correction: Complex, equaliser: Complex) -> dict[str, Complex]:
    """The `STAGES` of a correction matrix, whose mean diagonal entry is moved into the equaliser."""
    transform = dft(orders_of(equaliser), len(correction))
    mixed = transform @ correction
    diagonal = (mixed * transform.conj()).sum(axis=1)
    least = 1e-9 * np.abs(correction).max()
    scale, middle = (x if abs(x) > least else 1.0 for x in (np.diag(correction).mean(), diagonal[diagonal.size // 2]))
    return {
        "matrix": equaliser[:, None] * mixed,
        "correction": correction / scale,
        "diagonal": diagonal / middle,
        "equaliser": equaliser * scale,
    }


def rebuilt(matrix: Complex, correction: Complex, equaliser: Complex) -> dict[str, Complex]:
    """The `stages` with the correction changed so that they give `matrix`."""
    transform = dft(orders_of(equaliser), len(correction))
    return stages(correction + transform.conj().T @ (matrix / equaliser[:, None] - transform @ correction), equaliser)


def averaged(correction: Complex, symmetric: bool = False) -> Complex:
    """The circulant matrix of the means along the wrapped diagonals; `symmetric` also joins the offsets ±i."""
    n = len(correction)
    offsets = circulant(np.arange(n))
    means = np.array([correction[offsets == offset].mean() for offset in range(n)])
    return circulant((means + means[-np.arange(n)]) / 2 if symmetric else means)


def misfit(matrix: Complex, series: Complex) -> float:
    """‖B·A − exp(jmφ)‖ over the norm of exp(jmφ), in dB."""
    wanted = np.equal.outer(orders_of(matrix.T), orders_of(series))
    return float(to_db(np.linalg.norm(matrix @ series - wanted) / np.sqrt(len(matrix))))


def hardware(calibration: Any, *names: str) -> xr.Dataset:
    """The result of `calibrate`, checked."""
    if not isinstance(calibration, xr.Dataset) or not set(STAGES) <= set(calibration.data_vars):
        raise InputError(
            f"calibration must be the Dataset that butler.calibrate gives; got {type(calibration).__name__}"
        )
    for name in names:
        if name not in calibration.attrs:
            raise InputError(f"calibration has lost its attribute {name!r}; use it as butler.calibrate gave it")
    checks.finite("calibration", calibration["matrix"])
    return calibration


def uncompensated(calibration: xr.Dataset) -> xr.Dataset:
    """A calibration whose `matrix` leaves out the correction."""
    transform = xr.DataArray(dft(calibration["mode"], calibration.sizes["element"]), dims=("mode", "element"))
    return calibration.assign(matrix=calibration["equaliser"] * transform)


def frequency_of(data: xr.DataArray, calibration: xr.Dataset) -> xr.DataArray:
    """The frequency of `checked` patterns: their own, or else the calibration's."""
    own = "frequency" in data.coords or "frequency" in data.attrs
    return with_frequency(data, None if own else calibration.attrs.get("frequency"))[1]
