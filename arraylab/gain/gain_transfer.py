"""Gain transfer, also called gain comparison or substitution: the antenna under test against a reference antenna."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import timedomain
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.gain import diagnostics, gating, mismatch
from arraylab.gain.extrapolation import FEWEST_DISTANCES
from arraylab.gain.friis import Data, as_result, gain_variables, stated_variance
from arraylab.gain.link import METHODS, Link, Settings, count_distances, link
from arraylab.gain.mismatch import USUAL_RESIDUAL
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import DB_PER_NEPER, combined
from arraylab.gain.virtual_array import Layout

_ANGLES = ("phi", "theta")
_SHORTEST_ROW = (
    1.4  # The ratio of the furthest distance to the nearest, below which extrapolating adds more than it mends.
)
_HIDDEN_REFLECTION = 10 ** (6 / 10)  # A cable outside the calibration may weaken a reflection's power by 6 dB.


def _prepared(name: str, data: Data) -> xr.Dataset:
    """The sweeps as a Dataset with `s21`, which may come from a pattern or from levels in dB."""
    if isinstance(data, xr.Dataset) and "s21" not in data and "pattern" in data:
        data = data["pattern"]
    checks.variable(name, data, "s21", dims=["frequency"])
    if isinstance(data, xr.Dataset):
        return data
    in_db = str(data.attrs.get("units", "")).startswith("dB") or str(data.name).endswith("_db")
    return (from_db(data) if in_db else data).to_dataset(name="s21")


def _placed(name: str, data: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """`data` with a position: its own, or else that of the `other` antenna, or else any, since it then cancels."""
    if "x" in data.variables or "x" in data.dims:
        return data
    if "x" not in other.variables:
        return data.assign_coords(x=1.0).drop_vars(["y", "z"], errors="ignore")
    points = Layout.of("the other scan", other).points
    if len(points) > 1:
        raise InputError(f"{name} has no distance, but the other scan has several; add it with .assign_coords(x=...)")
    return data.assign_coords(dict(zip("xyz", points[0], strict=True)))


def _boresight(level_db: xr.DataArray) -> Any:
    """The index in each angle at which a reference antenna is strongest, if it was turned too."""
    angles = [dim for dim in _ANGLES if dim in level_db.dims]
    return level_db.mean([dim for dim in level_db.dims if dim not in angles]).argmax(angles) if angles else {}


def _best_method(scans: list[Scan], *, phase: bool) -> str:
    """The most complete method that both scans allow."""
    frequency, rows = scans[0].frequency, [scan.layout.points for scan in scans]
    if not phase or frequency.size < gating.FEWEST_FREQUENCIES:
        return "average"
    if np.ptp(frequency) < diagnostics.NARROWEST or np.diff(frequency).max() > diagnostics.COARSEST * (1 + 1e-9):
        return "average"
    long = [
        count_distances(row) > FEWEST_DISTANCES and row[:, 0].max() >= _SHORTEST_ROW * row[:, 0].min() for row in rows
    ]
    return "extrapolated" if all(long) else "gated"


def _at_one_position(scan: Scan, settings: Settings, reflectivity: float) -> Link:
    """The link of a single sweep or a pattern, whose strongest sweep shows the echoes, or else the `reflectivity` does.

    The echoes are taken to be as strong at every angle, so they count for more where the pattern is weak.
    """
    index = np.unravel_index(scan.strongest, tuple(scan.extra.values()))
    one = link(scan.only(dict(zip(scan.extra, index, strict=True))), settings)
    gated = settings.method == "gated" and len(scan.s21) > 1
    s21 = timedomain.gate(scan.sweeps["s21"]) if gated else scan.sweeps["s21"]
    path = 2 * wavenumber(scan.frequency) * one.nearest
    product = to_db(scan.flat(s21.variable.squeeze(list(scan.layout.sizes))) * path) if scan.extra else one.product_db
    assumed = (DB_PER_NEPER * reflectivity) ** 2 / 2
    variances = {
        source: np.nan_to_num(part, nan=assumed * (source == "echoes")) for source, part in one.variances.items()
    }
    for source in ("echoes", "noise"):
        variances[source] = variances[source] * 10 ** ((one.product_db - product) / 10)
    ports = [scan.port(number, settings.trust_ports) for number in (1, 2)] if scan.extra else one.ports
    return replace(one, scan=scan, product_db=product, variances=variances, ports=ports)


def _mismatch(port: mismatch.Port, residual: float) -> tuple[Floats, Floats] | None:
    """A port's mismatch factor and its variance, with what a cable outside the calibration may hide."""
    known = mismatch.factor([port], residual)
    if known is None or port.power is None or not port.cable_delay:
        return known
    hidden = 10 * np.log10(np.maximum(1 - _HIDDEN_REFLECTION * port.power, 0.01)) - known[0]
    return known[0], known[1] + hidden**2 / 3  # The variance of a value that lies anywhere from 0 to this.


def transfer(
    sweeps: Data,
    reference: Data,
    *,
    reference_gain_db: Any,
    reference_uncertainty_db: Any = 0.0,
    reference_realized: bool = False,
    method: str | None = None,
    offset: Any = 0.0,
    antenna_size: ArrayLike | None = None,
    probe_port: int = 1,
    position_error: float = 0.0,
    drift_db: float | None = None,
    reflectivity_db: float = -25.0,
    reflection_error: float = USUAL_RESIDUAL,
    trust_ports: bool = False,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Measure the gain of an antenna under test (AUT) by comparison with a reference antenna: gain transfer.

    Both are measured in turn, with the same probe and the same cables, which therefore cancel. The vector network
    analyser (VNA) needs no calibration. In dB, with the mismatch factors ``M = 10·log10(1 − |S22|²)``::

        G + M = G_ref + M_ref + 20·log10|d·S21| − 20·log10|d_ref·S21_ref|

    The left side is the realized gain. Each antenna's sweeps are gated and extrapolated as far as they allow.

    Parameters
    ----------
    sweeps
        The AUT's `s21` over `frequency` in Hz, with `s22` if measured. It may be one sweep, a scan over the positions
        `x`, `y` and `z` in metres, or a pattern over `phi` or `theta` in degrees. At one position, magnitudes or levels
        in dB will do.
    reference
        The same for the reference antenna, at the same frequencies. If it was turned too, its strongest angle is used.
    reference_gain_db
        The reference antenna's gain in dBi: a number, or a table against frequency in Hz (a DataArray, a dict, or rows
        of two numbers), which is interpolated and must cover the band.
    reference_uncertainty_db
        The uncertainty of that gain in dB at 95 %: a number, or a table against frequency.
    reference_realized
        Whether `reference_gain_db` is a realized gain. It is also taken as one if the reference has no `s22`.
    method
        "average", "gated" or "extrapolated", as in `measure`. The default is the last of these that both scans allow.
    offset
        What to add to x to reach the phase centres, in metres: a number or a table against frequency. A tuple gives one
        for the AUT's scan and one for the reference's.
    antenna_size
        The largest dimension D of the antennas in metres, for the far-field check.
    probe_port
        The port that has the probe, 1 or 2. With 2, the antennas' reflection is `s11`.
    position_error
        The standard deviation of each antenna's distance, in metres.
    drift_db
        How far the level may have drifted during each scan, in dB at 95 %. The extrapolation allows for 0.1 dB by
        default.
    reflectivity_db
        The level of the range's reflections relative to the direct path, in dB. It sets the uncertainty only where the
        data cannot show them: at one position, without a time gate.
    reflection_error
        The error that the calibration leaves in the reflections, as a magnitude. 0.01 is a directivity of 40 dB.
    trust_ports
        Whether to take the reflections as measured even if they look like placeholders, as those of a simulation may.
    repair
        Whether to repair what `arraylab.quality` finds: to leave out bad sweeps, and to remove leakage and drift.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `realized_gain_db` and `gain_db` in dBi, with the uncertainties of `measure`, over frequency and any angles.
        `gain_db` is NaN unless the AUT's reflection was measured. The attribute `note` says what was assumed.

    Examples
    --------
    >>> from arraylab import gain
    >>> unknown, standard = (0.5 * gain.simulate(gain.grid(1, 1), gain_db=level).s21 for level in (9, 6))
    >>> transfer(unknown, standard, reference_gain_db=6).realized_gain_db.mean().round(1).item()
    9.0
    """
    port = 2 - checks.count("probe_port", probe_port, at_most=2)
    reflectivity = from_db(checks.number("reflectivity_db", reflectivity_db, at_most=0))
    offsets = offset if isinstance(offset, tuple) else (offset,) * 2
    if len(offsets) != 2:
        raise InputError(f"offset must be one for both scans, or a tuple of two; got {len(offsets)}")
    unknown, standard = _prepared("sweeps", sweeps), _prepared("reference", reference)
    located = "x" in unknown.variables or "x" in standard.variables
    if not located and (position_error or antenna_size is not None or any(np.any(shift) for shift in offsets)):
        raise InputError("offset, position_error and antenna_size need the distance; add it with .assign_coords(x=...)")
    pair = {"sweeps": _placed("sweeps", unknown, standard), "reference": _placed("reference", standard, unknown)}
    phase = all(np.iscomplexobj(data["s21"]) and bool(data["s21"].imag.any()) for data in pair.values())
    scans = [
        Scan.of(name, data, repair=repair, phase=phase or method == "gated" or data["x"].size > 1)
        for name, data in pair.items()
    ]
    scan = scans[0]
    if scan.frequency.size != scans[1].frequency.size or not np.allclose(scan.frequency, scans[1].frequency, 1e-9):
        raise InputError("sweeps and reference differ in their frequencies; sweep both alike, or select the same")
    method = _best_method(scans, phase=phase) if method is None else checks.choice("method", method, METHODS)

    def evaluate(index: int, known_db: Floats) -> Link:
        settings = Settings(
            method, "uniform", offsets[index], position_error, drift_db, reflection_error, trust_ports, progress
        )
        if len(scans[index].layout.points) == 1:
            return _at_one_position(scans[index], settings, reflectivity)
        return link(scans[index], settings, known_db)

    def labelled(values: Floats) -> xr.DataArray:
        return xr.DataArray(scans[1].variable(values + 0 * known, "", ""), scans[1].coords)

    def onto_sweeps(values: Floats) -> Floats:
        """Values over the reference's cases, over those of the AUT."""
        return scan.aligned("reference", labelled(values).isel(boresight, drop=True))

    known = scans[1].table("reference_gain_db", reference_gain_db)
    other = evaluate(1, known)
    boresight = _boresight(labelled(other.product_db))
    probe_db = other.product_db - known  # The probe and the cables together.
    stated, notes = stated_variance(scans[1], "reference_uncertainty_db", reference_uncertainty_db), []
    one = evaluate(0, onto_sweeps(probe_db))
    if not reference_realized:
        if of_reference := _mismatch(other.ports[port], reflection_error):
            probe_db, stated["mismatch"] = probe_db - of_reference[0], of_reference[1]
        else:
            notes.append(f"The reference antenna is taken as matched, since its {other.ports[port].reason}")
    if not (own := _mismatch(one.ports[port], reflection_error)):
        notes.append(f"Only the realized gain is available (gain_db is NaN), since {one.ports[port].reason}")
    if method == "average" and any(len(each.layout.points) == 1 for each in scans):
        notes.append(f"Where the data do not show the echoes, they are taken to be at {reflectivity_db:g} dB")
    of_probe = {source: onto_sweeps(part) for source, part in combined((1, other.variances), (1, stated)).items()}
    realized = one.product_db - onto_sweeps(probe_db)
    if located:
        largest = np.fmax.reduce(np.vstack([realized, known]))
        nearest = min(one.nearest, other.nearest)
        diagnostics.check_far_field(
            nearest, scan.frequency, largest, antenna_size, extrapolated=method == "extrapolated"
        )
    variables = gain_variables(scan, realized, combined((1, one.variances), (1, of_probe)), own)
    variables["reference_gain_db"] = scan.variable(onto_sweeps(known), "Gain of the reference antenna", "dBi")
    variables |= one.details() if method == "extrapolated" else {}
    return as_result(variables, one, notes, probe_port=2 - port, reference_realized=reference_realized)
