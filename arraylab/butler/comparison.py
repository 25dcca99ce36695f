"""The ideal, the raw and the compensated beam side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.labels import label
from arraylab.basics.units import to_db, wavenumber
from arraylab.butler.beams import mode_weights, paired
from arraylab.butler.cases import Cases
from arraylab.butler.network import dft
from arraylab.butler.patterns import Patterns, checked, cone_of, dead_elements
from arraylab.butler.ring import equalising, ideal_series
from arraylab.butler.series import denoised, harmonics, orders_of, sampled
from arraylab.butler.stages import frequency_of, hardware, uncompensated
from arraylab.butler.steering import measured

_BEAMS = ("ideal", "raw", "compensated")


def compare(patterns: Patterns, calibration: xr.Dataset, *, sidelobe_db: float, steer: float = 0.0) -> xr.Dataset:
    """The beam of an uncoupled ring of isotropic elements, and those of `patterns` without and with the calibration.

    Returns
    -------
    Dataset
        `ideal_db`, `raw_db` and `compensated_db` over `phi`, each from its own peak, with measurement noise filtered
        out. `ideal_sidelobe_db` and so on are their sidelobe levels; `beamwidth` and `noise_gain_db` are those of the
        compensated beam, as in `steering_study`.

    Examples
    --------
    >>> from arraylab import butler
    >>> beams = compare(butler.simulate(), butler.paper_calibration(), sidelobe_db=-40)
    >>> round(float(beams.ideal_sidelobe_db)), round(float(beams.raw_sidelobe_db))
    (-35, -15)
    """
    data, radius = checked(patterns), hardware(calibration, "radius").attrs["radius"]
    n, count, angle = data.sizes["element"], calibration.sizes["mode"], np.array([checks.number("steer", steer)])
    shape, phi = mode_weights(arrays.chebyshev(count, sidelobe_db), angle), np.arange(-180, 180, 1 if n < 32 else 0.25)
    dead_elements(data)
    cases, found = (
        Cases(
            patterns=(harmonics(data, count // 2), ["element", "order"]),
            raw=(paired(data, uncompensated(calibration)["matrix"], "calibration"), ["mode", "element"]),
            calibration=(paired(data, calibration["matrix"], "calibration"), ["mode", "element"]),
            frequency=(frequency_of(data, calibration), []),
            theta=(cone_of(data), []),
        ),
        [],
    )
    for series, raw, matrix, hertz, theta in cases:
        reach = n + int(wavenumber(hertz) * radius) + 12
        ideal = ideal_series(n, radius, float(hertz), reach, "isotropic", float(theta))
        equaliser = equalising(ideal, count // 2)
        davies = equaliser[:, None] * dft(orders_of(equaliser), n)
        case: dict[str, Any] = {}
        for name, rows, values in zip(_BEAMS, (davies, raw, matrix), (ideal, series, series), strict=True):
            field, figures = (
                np.abs(shape @ rows @ sampled(denoised(values), phi))[0],
                measured(shape @ rows, values, angle),
            )
            case |= {f"{name}_db": to_db(field / field.max()), f"{name}_sidelobe_db": figures["worst_sidelobe_db"]}
        found.append(case | {key: figures[key][0] for key in ("beamwidth", "noise_gain_db")})
    variables: dict[str, tuple[tuple[str, ...], str, str]] = {}
    for name in _BEAMS:
        variables[f"{name}_db"] = (("phi",), f"{name.capitalize()} beam", "dB")
        variables[f"{name}_sidelobe_db"] = ((), f"{name.capitalize()} sidelobe level", "dB")
    variables |= {"beamwidth": ((), "Half-power beamwidth", "deg"), "noise_gain_db": ((), "Noise gain", "dB")}
    result = cases.dataset(found, variables, phi=phi)
    return label(result, **calibration.attrs | {"sidelobe_db": sidelobe_db, "steer": angle[0]})
