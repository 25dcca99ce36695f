"""The uncertainty budget of a gain, in the manner of the Guide to the Expression of Uncertainty in Measurement."""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError

DB_PER_NEPER = 20 / np.log(10)
COVERAGE_FACTOR = 2.0  # It turns a standard uncertainty into the half-width of a 95 % band.
#: The sources of error, each with its type of evaluation: A from the scan itself, and B from what is known beforehand.
SOURCES = {
    "echoes": "A",
    "noise": "A",
    "extrapolation": "A and B",
    "distance": "A and B",
    "mismatch": "B",
    "reference gain": "B",
    "drift": "B",
}
#: Variances in dB², by source. A source that is left out adds nothing.
Variances = dict[str, Floats]


def variable_name(source: str) -> str:
    """The variable of a result that holds the standard uncertainty from `source`."""
    return f"u_{source.replace(' ', '_')}_db"


def combined(*terms: tuple[float, Variances]) -> Variances:
    """The variances of a sum of independent quantities, each given with its sensitivity coefficient."""
    return {source: np.asarray(sum(c**2 * parts.get(source, 0.0) for c, parts in terms)) for source in SOURCES}


def budget(result: xr.Dataset, *, frequency: float | None = None) -> xr.Dataset:
    """List the sources of a gain's uncertainty, each with its share.

    The sources are taken as independent, so the combined standard uncertainty is ``u = √(Σ uᵢ²)``. The result's
    `uncertainty_db` is the expanded uncertainty ``U = 2u``, and the share of a source is ``uᵢ²/u²``.

    Parameters
    ----------
    result
        The result of `measure`, `two_antennas`, `three_antennas` or `transfer`.
    frequency
        A frequency in Hz, of which the nearest measured one is taken. By default the variances are averaged over the
        band.

    Returns
    -------
    xarray.Dataset
        Over `source`: the `standard_uncertainty_db` uᵢ, its `share` in per cent, and the type of its `evaluation`,
        which is A if it comes from the scan and B if it is stated or assumed. Also the `expanded_uncertainty_db` U.
        Other dimensions of `result` are kept.

    Examples
    --------
    >>> from arraylab import gain
    >>> result = gain.measure(gain.simulate(), probe_gain_db=2, probe_uncertainty_db=0.5, method="gated")
    >>> budget(result).share.idxmax("source").item()
    'reference gain'
    """
    parts = xr.concat([checks.variable("result", result, variable_name(source)) for source in SOURCES], "source")
    parts = parts.where(result["uncertainty_db"].notnull()).compute()
    if frequency is None:
        variance = (parts**2).mean("frequency") if "frequency" in parts.dims else parts**2
    else:
        hertz, parts = checks.one_frequency(frequency), checks.variable("result", parts, "", dims=["frequency"])
        low, high = parts["frequency"].values.min(), parts["frequency"].values.max()
        if not low * (1 - 1e-9) <= hertz <= high * (1 + 1e-9):
            raise InputError(f"frequency is {hertz:.6g} Hz, but the result runs from {low:.6g} to {high:.6g} Hz")
        variance = parts.sortby("frequency").sel(frequency=hertz, method="nearest") ** 2
    total = variance.sum("source", skipna=False)
    columns = {
        "standard_uncertainty_db": (variance**0.5, described("Standard uncertainty", "dB")),
        "share": (100 * variance / total, described("Share of the variance", "%")),
        "evaluation": (xr.DataArray(np.array([*SOURCES.values()], object), dims="source"), described("Type")),
        "expanded_uncertainty_db": (COVERAGE_FACTOR * total**0.5, described("Uncertainty (95 %)", "dB")),
    }
    table = xr.Dataset({key: part.drop_attrs(deep=False).assign_attrs(attrs) for key, (part, attrs) in columns.items()})
    table["source"] = xr.Variable("source", np.array([*SOURCES], object), described("Source"))
    return label(table.drop_vars("true_gain_db", errors="ignore"), coverage_factor=COVERAGE_FACTOR)
