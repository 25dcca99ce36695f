"""Gain from sweeps at several distances: against a calibrated probe, from a twin, or from three antennas."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.gain.diagnostics import check_far_field
from arraylab.gain.distance_averaging import Link, link
from arraylab.gain.uncertainty import COVERAGE_FACTOR
from arraylab.gain.virtual_array import Weights

Data = xr.Dataset | xr.DataArray
_CURE = "Measure the reflections too, or pass trust_ports=True if they are real"


def _gains(one: Link, realized: Floats, mismatch: Floats | None, variance: Floats) -> dict[str, xr.Variable]:
    gain = realized - (np.nan if mismatch is None else mismatch)
    return {
        "gain_db": one.scan.variable(gain, "Gain", "dBi"),
        "realized_gain_db": one.scan.variable(realized, "Realized gain", "dBi"),
        "uncertainty_db": one.scan.variable(COVERAGE_FACTOR * np.sqrt(variance), "Uncertainty (95 %)", "dB"),
    }


def _finished(
    variables: dict[str, xr.Variable], one: Link, note: str, options: dict[str, Any], **more: Any
) -> xr.Dataset:
    if note:
        warn(note)
    weights = options["weights"]
    return label(
        xr.Dataset(variables, one.scan.coords),
        method=options["method"],
        weights=weights if isinstance(weights, str) else one.scan.layout.weights(weights),
        position_error=options["position_error"],
        positions=len(one.scan.layout.points),
        source=one.scan.sweeps.attrs.get("source"),
        note=note or None,
        **more,
    )


def measure(
    sweeps: Data,
    *,
    probe_gain_db: Any,
    method: str = "average",
    weights: Weights = "uniform",
    offset: Any = 0.0,
    antenna_size: ArrayLike | None = None,
    probe_port: int = 1,
    probe_realized: bool = False,
    probe_uncertainty_db: Any = 0.0,
    position_error: float = 0.0,
    trust_ports: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The gain of an antenna in an ordinary room, from sweeps at several distances to a probe of known gain.

    G = |Σ wₙ·(4πdₙ/λ)·S21ₙ·exp(+jkdₙ)|² / (G_probe·(1 − |S11|²)·(1 − |S22|²)), with dₙ² = xₙ² + yₙ² + zₙ².

    Parameters
    ----------
    sweeps
        Complex `s21`, and `s11` and `s22` where measured, over `frequency` and the positions: the dimensions `x` (the
        distance along the line of sight) and optionally `y` and `z` (across it, zero on it), or coordinates of those
        names over any other dimension. Further dimensions, such as `phi`, are kept.
    probe_gain_db
        In dBi: a number, or a table against frequency in Hz (a DataArray, a dict, or rows of two numbers), which is
        interpolated and must cover the band.
    method
        "average", as in the paper, or "gated", which adds a time gate that is placed and sized from the data.
    weights
        The name of a window along x, such as "hamming", or a DataArray over the positions.
    offset
        Metres to add to x to reach the phase centres: a number, a table, or "fit" (see `phase_centre`).
    antenna_size
        The largest dimension of either antenna in metres, for the far-field check.
    probe_port, probe_realized
        The probe's port, 1 or 2, and whether `probe_gain_db` is a realized gain, which already holds its mismatch.
    probe_uncertainty_db, position_error
        What the data cannot show: the probe's uncertainty (95 %; a number or a table), and the standard deviation of
        an error common to all distances, in metres. Both widen `uncertainty_db`.
    trust_ports
        Take `s11` and `s22` as measured even if they look like placeholders, as those of a simulation may.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over frequency: `gain_db`, `realized_gain_db` (with the antenna's own mismatch left in) and `uncertainty_db`,
        the half-width of a 95 % band about either. Also the `offset` used, and the gate's `gate_start` and `gate_stop`.
        Without S11 or S22, `gain_db` is NaN, and a warning and the attribute `note` say why.

    Examples
    --------
    >>> from arraylab import gain
    >>> result = measure(gain.simulate(gain_db=6, probe_gain_db=2), probe_gain_db=2, method="gated")
    >>> bool(abs(result.gain_db - 6).max() < 0.3)
    True
    """
    probe = checks.count("probe_port", probe_port, at_most=2) - 1
    options: dict[str, Any] = {"method": method, "weights": weights, "position_error": position_error}
    one = link("sweeps", sweeps, offset=offset, trust_ports=trust_ports, progress=progress, **options)
    known = one.scan.table("probe_gain_db", probe_gain_db)
    doubt = checks.reals(
        "probe_uncertainty_db", one.scan.table("probe_uncertainty_db", probe_uncertainty_db), at_least=0
    )
    of_probe, own = 0.0 if probe_realized else one.mismatch_db[probe], one.mismatch_db[1 - probe]
    realized = one.product_db - known - (0.0 if of_probe is None else of_probe)
    note = ""
    if own is None or of_probe is None:
        causes = [text for port, text in enumerate(one.reasons) if text and not (probe_realized and port == probe)]
        note = f"the true gain is not available, only the realized gain (gain_db is NaN): {'; '.join(causes)}. {_CURE}"
        if of_probe is None:
            note += ". The probe is taken as matched; if probe_gain_db is a realized gain, pass probe_realized=True"
            own = None
    check_far_field(one.nearest, one.scan.frequency, np.maximum(realized, known).max(axis=0), antenna_size)
    return _finished(
        _gains(one, realized, own, one.variance + (doubt / COVERAGE_FACTOR) ** 2)
        | {"probe_gain_db": one.scan.variable(known, "Gain of the probe", "dBi")}
        | one.details,
        one,
        note,
        options,
        probe_port=probe + 1,
        probe_realized=probe_realized,
    )


def two_antennas(
    sweeps: Data,
    *,
    method: str = "average",
    weights: Weights = "uniform",
    offset: Any = 0.0,
    antenna_size: ArrayLike | None = None,
    position_error: float = 0.0,
    trust_ports: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The gain of two identical antennas that face each other: in dB, half that of the pair.

    Arguments and result are as for `measure`. If the antennas differ, this is the mean of their gains in dB.
    One reflection serves for both if the other was not measured.

    Examples
    --------
    >>> from arraylab import gain
    >>> result = two_antennas(gain.simulate(gain_db=6, probe_gain_db=6), method="gated")
    >>> round(result.gain_db.mean().item(), 1)
    6.0
    """
    options: dict[str, Any] = {"method": method, "weights": weights, "position_error": position_error}
    one = link("sweeps", sweeps, offset=offset, trust_ports=trust_ports, progress=progress, **options)
    known = [part for part in one.mismatch_db if part is not None]
    causes, note = "; ".join(filter(None, one.reasons)), ""
    if not known:
        note = f"the true gain is not available, only the realized gain (gain_db is NaN): {causes}. {_CURE}"
    elif causes and "copy of S11" not in causes:
        note = f"{causes}; the other antenna's mismatch is used for both"
    check_far_field(one.nearest, one.scan.frequency, one.product_db.max(axis=0) / 2, antenna_size)
    gains = _gains(one, one.product_db / 2, np.mean(known, axis=0) if known else None, one.variance / 4)
    return _finished(gains | one.details, one, note, options)


def three_antennas(
    ab: Data,
    ac: Data,
    bc: Data,
    *,
    method: str = "average",
    weights: Weights = "uniform",
    offset: Any = 0.0,
    antenna_size: ArrayLike | None = None,
    position_error: float = 0.0,
    trust_ports: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The gains of three unknown antennas from a scan of each pair: G_a = (P_ab + P_ac − P_bc)/2 in dB, and so on.

    The first antenna of each pair is on port 1. The scans share their frequencies, but may differ in their positions.
    The keywords are those of `measure`; `offset` may also be a tuple with one for each pair. The result runs over
    `antenna` ("a", "b", "c") too.

    Examples
    --------
    >>> from arraylab import gain
    >>> pairs = [gain.simulate(probe_gain_db=a, gain_db=b, s22=0.2j) for a, b in ((2, 5), (2, 7), (5, 7))]
    >>> three_antennas(*pairs, method="gated").gain_db.mean("frequency").values.round(1)
    array([2., 5., 7.])
    """
    options: dict[str, Any] = {"method": method, "weights": weights, "position_error": position_error}
    offsets = offset if isinstance(offset, tuple) else (offset,) * 3
    if len(offsets) != 3:
        raise InputError(f"offset must be one for all pairs, or a tuple of three; got {len(offsets)}")
    links = [
        link(name, data, offset=shift, trust_ports=trust_ports, progress=progress, **options)
        for name, data, shift in zip(("ab", "ac", "bc"), (ab, ac, bc), offsets, strict=True)
    ]
    first = links[0].scan
    for scan in (one.scan for one in links[1:]):
        if (
            scan.s21.shape[::2] != first.s21.shape[::2]
            or list(scan.extra) != list(first.extra)
            or not np.allclose(scan.frequency, first.frequency, rtol=1e-9)
            or not all(scan.sweeps[dim].variable.equals(first.sweeps[dim].variable) for dim in first.extra)
        ):
            raise InputError(f"{scan.name} and ab differ in their frequencies or extra dimensions; select the same")
    # The three errors are taken as unrelated. Where they are alike, as in one room, one cancels another.
    variance, total = sum(one.variance for one in links) / 4, sum(one.product_db for one in links) / 2
    parts, notes = [], []
    for index, antenna in enumerate("abc"):
        uses = [(one, one.scan.name.index(antenna)) for one in links if antenna in one.scan.name]
        known = [part for one, port in uses if (part := one.mismatch_db[port]) is not None]
        if not known:
            notes.append(
                f"for {antenna}, " + " and ".join(f"{one.reasons[port]} in {one.scan.name}" for one, port in uses)
            )
        realized = total - links[2 - index].product_db
        parts.append(_gains(links[0], realized, np.mean(known, axis=0) if known else None, np.asarray(variance)))
    strongest = np.max([first.flat(part["realized_gain_db"]) for part in parts], axis=(0, 1))
    check_far_field(min(one.nearest for one in links), first.frequency, strongest, antenna_size)
    variables = {key: xr.Variable.concat([part[key] for part in parts], "antenna") for key in parts[0]}
    variables["antenna"] = xr.Variable("antenna", np.array(list("abc"), object), described("Antenna"))
    note = f"the true gain is not available (gain_db is NaN) {'; '.join(notes)}. {_CURE}" if notes else ""
    return _finished(variables, links[0], note, options).drop_vars("true_gain_db", errors="ignore")
