"""The ways to evaluate a scan side by side, with the response against delay."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.gain.distance_averaging import link
from arraylab.gain.uncertainty import COVERAGE_FACTOR
from arraylab.gain.virtual_array import Weights


def compare(
    sweeps: xr.Dataset | xr.DataArray,
    *,
    probe_gain_db: Any,
    weights: Weights = "uniform",
    offset: Any = 0.0,
    trust_ports: bool = False,
) -> xr.Dataset:
    """One scan evaluated four ways, with the response against delay that shows where the gate lies.

    The arguments are those of `measure`, with the probe on port 1 and no extra dimension.

    Returns
    -------
    xarray.Dataset
        `gain_db` over `algorithm` and `frequency`, and the gated `uncertainty_db`. These are "single" (the nearest
        position), "row" (at each x, the position nearest to the line of sight), "matrix" (all) and "gated". Without S11
        or S22 the curves are `realized_gain_db`. `average_db` and `positions_db` run over `excess_delay`.

    Examples
    --------
    >>> from arraylab import gain
    >>> error = compare(gain.simulate(gain_db=6), probe_gain_db=2).gain_db - 6
    >>> error.std("frequency").idxmin().item()
    'gated'
    """
    options: dict[str, Any] = {"position_error": 0.0, "trust_ports": trust_ports, "progress": False}
    one = link("sweeps", sweeps, method="gated", weights=weights, offset=offset, **options)
    scan, whole = one.scan, one.estimates[0]
    if len(scan.s21) > 1 or whole.gate is None:
        raise InputError(f"sweeps also runs over {', '.join(map(str, scan.extra))}; select one value with .sel first")
    points, shares = scan.layout.points, scan.layout.weights(weights)
    compensated, distance = scan.compensated(0, one.offsets[0])
    known = sum((part[0] for part in one.mismatch_db if part is not None), np.zeros(scan.frequency.size))
    compensated *= 10 ** (-known / 20)
    aside = np.hypot(points[:, 1], points[:, 2])
    stations, index = np.unique(points[:, 0], return_inverse=True)
    row = [np.where(index == station, aside, np.inf).argmin() for station in range(stations.size)]
    along = np.bincount(index, shares)
    curves = [compensated[distance.argmin()], along @ compensated[row], *whole.amplitude.values()]
    levels = to_db(curves) - scan.table("probe_gain_db", probe_gain_db)
    key, words = "gain_db", "Gain"
    if causes := "; ".join(filter(None, one.reasons)):
        warn(f"the true gain is not available, only the realized gain: {causes}")
        key, words = "realized_gain_db", "Realized gain"
        levels += 0 if one.mismatch_db[1] is None else one.mismatch_db[1]
    gate, back = whole.gate, np.argsort(scan.order)
    shown = np.flatnonzero((gate.times >= 2 * gate.start) & (gate.times <= max(40e-9, 2 * gate.stop)))
    shown = shown[np.argsort(gate.times[shown])]
    variables = {
        key: (("algorithm", "frequency"), levels[:, back], described(words, "dBi")),
        "uncertainty_db": scan.variable(COVERAGE_FACTOR * np.sqrt(one.variance), "Uncertainty (95 %), gated", "dB"),
        "average_db": ("excess_delay", to_db(gate.coherent[shown] ** 0.5), described("Level of the average", "dB")),
        "positions_db": ("excess_delay", to_db(gate.total[shown] ** 0.5), described("Level at one position", "dB")),
    }
    coords = {
        "algorithm": ("algorithm", np.array(["single", "row", "matrix", "gated"], object), described("Method")),
        "excess_delay": ("excess_delay", gate.times[shown], described("Delay after the direct pulse", "s")),
    }
    result = xr.Dataset(variables | one.details, scan.coords | coords)
    return label(result, positions=len(points), source=scan.sweeps.attrs.get("source"))
