"""All methods on one scan, side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.gain import mismatch
from arraylab.gain.link import Settings, link
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import COVERAGE_FACTOR
from arraylab.gain.virtual_array import Weights

_SHOWN_DELAY = 40e-9  # The echoes of an ordinary room have died down by then.
_CURVE_POINTS = 41


def compare(
    sweeps: xr.Dataset | xr.DataArray,
    *,
    probe_gain_db: Any,
    weights: Weights = "uniform",
    offset: Any = 0.0,
    extrapolate: bool = False,
    probe_port: int = 1,
    trust_ports: bool = False,
    repair: bool = True,
) -> xr.Dataset:
    """Evaluate one scan by each method, with the power delay profile that shows where the time gate lies.

    The row and the matrix are the two scans that Anchidin et al. compare, in their Fig. 10.

    Parameters
    ----------
    sweeps
        Complex `s21`, and `s11` and `s22` where measured, over `frequency` in Hz and the positions `x`, `y` and `z` in
        metres, with no further dimension.
    probe_gain_db
        The probe's gain in dBi: a number, or a table against frequency in Hz.
    weights
        The weight of each position: the name of a window along x, such as "hamming", or a DataArray over the positions.
    offset
        What to add to x to reach the phase centres, in metres: a number, a table against frequency, or "fit".
    extrapolate
        Whether to add the extrapolation to infinite distance, which needs at least three distances.
    probe_port
        The port that has the probe: 1 or 2.
    trust_ports
        Whether to take `s11` and `s22` as measured even if they look like placeholders.
    repair
        Whether to repair the faults that `arraylab.quality` finds in the scan.

    Returns
    -------
    xarray.Dataset
        `gain_db` over `algorithm` and `frequency`, and the `uncertainty_db` of the last algorithm. These are "single"
        (the nearest position), "row" (at each x, the position nearest to the line of sight), "matrix" (all positions),
        "gated" and, if asked for, "extrapolated". Without S11 or S22 the curves are `realized_gain_db`. The profiles
        `average_db` and `positions_db` run over `excess_delay`. The extrapolation adds `apparent_gain_db` over
        `distance`, and `fitted_gain_db` over `inverse_distance`, down to zero.

    Examples
    --------
    >>> from arraylab import gain
    >>> error = compare(gain.simulate(gain_db=6), probe_gain_db=2).gain_db - 6
    >>> error.std("frequency").idxmin().item()
    'gated'
    """
    own = 2 - checks.count("probe_port", probe_port, at_most=2)
    settings = Settings("extrapolated" if extrapolate else "gated", weights, offset, trust_ports=trust_ports)
    scan = Scan.of("sweeps", sweeps, repair=repair)
    if len(scan.s21) > 1:
        raise InputError(f"sweeps also runs over {', '.join(map(str, scan.extra))}; select one value with .sel first")
    probe_db = scan.table("probe_gain_db", probe_gain_db)
    one = link(scan, settings, probe_db)
    case, back = one.cases[0], np.argsort(scan.order)
    if (gate := case.average.gate) is None:
        raise InputError(f"the band is too narrow for a time gate, as sweeps has {scan.frequency.size} frequencies")

    key, words, ports = "gain_db", "Gain", one.ports
    if causes := "; ".join(port.reason for port in ports if port.reason):
        warn(f"the true gain is not available, only the realized gain: {causes}")
        key, words, ports = "realized_gain_db", "Realized gain", [ports[1 - own]]
    factors = [known for port in ports if (known := mismatch.factor([port], settings.reflection_error))]
    known_db = (probe_db + sum(factor for factor, _ in factors) - one.equaliser_db)[0]
    variance = sum(one.variances.values()) + sum(part for _, part in factors)

    def over_frequency(dim: str, amplitudes: Any, long_name: str) -> tuple[Any, ...]:
        return (dim, "frequency"), (to_db(amplitudes) - known_db)[:, back], described(long_name, "dBi")

    compensated = scan.compensated(0, one.offsets[0])[0] * 10 ** (-one.equaliser_db / 20)
    aside = np.hypot(case.points[:, 1], case.points[:, 2])
    stations, index = np.unique(case.points[:, 0], return_inverse=True)
    row = [np.where(index == station, aside, np.inf).argmin() for station in range(stations.size)]
    curves = {
        "single": compensated[case.distance.argmin()],
        "row": np.bincount(index, case.weights) @ compensated[row],
        "matrix": case.amplitude("average"),
        "gated": case.amplitude("gated"),
        settings.method: case.amplitude(settings.method),
    }
    shown = np.flatnonzero((gate.times >= 2 * gate.start) & (gate.times <= max(_SHOWN_DELAY, 2 * gate.stop)))
    shown = shown[np.argsort(gate.times[shown])]
    variables = {
        key: over_frequency("algorithm", [*curves.values()], words),
        "uncertainty_db": scan.variable(
            COVERAGE_FACTOR * np.sqrt(variance), f"Uncertainty (95 %), {settings.method}", "dB"
        ),
        "average_db": ("excess_delay", to_db(gate.coherent[shown] ** 0.5), described("Level of the average", "dB")),
        "positions_db": ("excess_delay", to_db(gate.total[shown] ** 0.5), described("Level at one position", "dB")),
    }
    coords = {
        "algorithm": ("algorithm", np.array([*curves], object), described("Method")),
        "excess_delay": ("excess_delay", gate.times[shown], described("Delay after the direct pulse", "s")),
    }
    if extrapolate and case.fit:
        inverse = np.linspace(0, 1 / case.distance.min(), _CURVE_POINTS)
        fitted = curves["extrapolated"] * np.exp(case.fit.at(1 / np.maximum(inverse, 1e-12)))
        variables["apparent_gain_db"] = over_frequency(
            "distance", case.average.levels[row], f"Apparent {words.lower()}"
        )
        variables["fitted_gain_db"] = over_frequency("inverse_distance", fitted, f"Fitted {words.lower()}")
        coords["distance"] = ("distance", case.distance[row], described("Distance", "m"))
        coords["inverse_distance"] = ("inverse_distance", inverse, described("Inverse distance 1/d", "1/m"))
    result = xr.Dataset(variables | one.details(), scan.coords | coords)
    return label(result, positions=len(case.points), source=scan.sweeps.attrs.get("source"))
