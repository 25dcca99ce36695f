"""Gain by Friis's equation: against a calibrated probe, from two identical antennas, or from three unknown ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.gain import mismatch
from arraylab.gain.diagnostics import check_far_field
from arraylab.gain.link import Link, Settings, link
from arraylab.gain.mismatch import USUAL_RESIDUAL
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import COVERAGE_FACTOR, Variances, combined, variable_name
from arraylab.gain.virtual_array import Weights

Data = xr.Dataset | xr.DataArray
_CURE = "Measure the reflections too, or pass trust_ports=True if they are real"
_ONLY_REALIZED = "the true gain is not available, only the realized gain (gain_db is NaN)"


def gain_variables(
    scan: Scan, realized: Floats, variances: Variances, own: tuple[Floats, Floats] | None
) -> dict[str, xr.Variable]:
    """The gains and their budget. `own` is the antenna's mismatch factor in dB and its variance, if they are known."""
    if own is not None:
        variances = variances | {"mismatch": variances["mismatch"] + own[1]}
    lost = 0 * realized  # NaN where there is no figure to be uncertain of.
    parts = {
        "gain_db": (realized - (np.nan if own is None else own[0]), "Gain", "dBi"),
        "realized_gain_db": (realized, "Realized gain", "dBi"),
        "uncertainty_db": (COVERAGE_FACTOR * np.sqrt(sum(variances.values())) + lost, "Uncertainty (95 %)", "dB"),
    }
    for source, variance in variances.items():
        parts[variable_name(source)] = (np.sqrt(variance) + lost, f"Standard uncertainty from {source}", "dB")
    return {name: scan.variable(*part) for name, part in parts.items()}


def stated_variance(scan: Scan, name: str, uncertainty_db: Any) -> Variances:
    """The variance of a calibrated antenna's gain, from the 95 % figure that the caller gives as `name`."""
    return {"reference gain": (checks.reals(name, scan.table(name, uncertainty_db), at_least=0) / COVERAGE_FACTOR) ** 2}


def as_result(variables: dict[str, xr.Variable], one: Link, notes: Sequence[str], **more: Any) -> xr.Dataset:
    """The Dataset, with the settings and the `notes` in its attrs."""
    scan, settings = one.scan, one.settings
    return label(
        xr.Dataset(variables, scan.coords),
        method=settings.method,
        weights=settings.weights if isinstance(settings.weights, str) else scan.layout.weights(settings.weights),
        position_error=settings.position_error,
        drift_db=settings.drift_db,
        reflection_error=settings.reflection_error,
        positions=int(scan.sound.any(axis=0).sum()),
        source=scan.sweeps.attrs.get("source"),
        note=". ".join(filter(None, notes)) or None,
        **more,
    )


def _finish(
    variables: dict[str, xr.Variable],
    links: Sequence[Link],
    note: str,
    largest_db: Floats,
    antenna_size: ArrayLike | None,
    **more: Any,
) -> xr.Dataset:
    """Issue the last warnings, and make the result. `largest_db` is the gain of the larger antenna."""
    first, nearest = links[0], min(one.nearest for one in links)
    extrapolated = first.settings.method == "extrapolated"
    check_far_field(nearest, first.scan.frequency, np.fmax.reduce(largest_db), antenna_size, extrapolated=extrapolated)
    for one in links:
        if np.isnan(one.variances["echoes"]).any():
            warn(
                f"{one.scan.name} has one position and no usable band, so nothing shows the echoes, and "
                "uncertainty_db is NaN"
            )
    if note:
        warn(note)
    cable = ""
    if delay := max(port.cable_delay for one in links for port in one.ports):
        # It may belong to the antenna, or be part of the probe's calibration, so this is no warning.
        cable = (
            f"A reflection comes {delay * 1e9:.0f} ns late, so a cable lies outside the calibration. Its loss counts "
            "against the gain; gain.transfer cancels it"
        )
    return as_result(variables, first, [note, cable], **more)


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
    drift_db: float | None = None,
    reflection_error: float = USUAL_RESIDUAL,
    trust_ports: bool = False,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Measure the gain of an antenna under test (AUT) from sweeps at several distances to a probe of known gain.

    The plain average is that of Anchidin et al., eqs. (1) and (20), with ``dₙ² = xₙ² + yₙ² + zₙ²``::

        G = |Σ wₙ·(4πdₙ/λ)·S21ₙ·exp(+jkdₙ)|² / (G_probe·(1 − |S11|²)·(1 − |S22|²))

    The extrapolation fits the gain that each gated sweep appears to have, and takes its limit G::

        G(d) = G·d² / ((d + δ)² + q + r/(d + δ))

    Here δ is the offset of the phase centres, and q and r describe the near-field loss of the apertures.

    Parameters
    ----------
    sweeps
        Complex `s21`, and `s11` and `s22` where measured, over `frequency` in Hz and the positions in metres. `x` is
        the distance along the line of sight, and the optional `y` and `z` run across it. They may be dimensions, or
        coordinates over any other dimension. Further dimensions, such as `phi`, are kept.
    probe_gain_db
        The probe's gain in dBi: a number, or a table against frequency in Hz (a DataArray, a dict, or rows of two
        numbers), which is interpolated and must cover the band.
    method
        One of "average", the plain distance average; "gated", which adds a time gate; and "extrapolated", which also
        extrapolates to infinite distance. Only the last is right for horns and log-periodic antennas at a few metres.
    weights
        The weight of each position: the name of a window along x, such as "hamming", or a DataArray over the positions.
    offset
        What to add to x to reach the phase centres, in metres: a number, a table against frequency, or "fit" (see
        `phase_centre`). The extrapolation finds it without this.
    antenna_size
        The largest dimension D of the antennas in metres, for the far-field check.
    probe_port
        The port of the vector network analyser (VNA) that has the probe: 1 or 2.
    probe_realized
        Whether `probe_gain_db` is a realized gain, which already includes the probe's mismatch.
    probe_uncertainty_db
        The uncertainty of the probe's gain in dB at 95 %: a number, or a table against frequency.
    position_error
        The standard deviation of an error that all distances share, in metres. The extrapolation is immune to it.
    drift_db
        How far the level may have drifted during the scan, in dB at 95 %. By default the extrapolation allows for
        0.1 dB, or a quarter of that after reference sweeps. The averages allow for what they see.
    reflection_error
        The error that the calibration leaves in `s11` and `s22`, as a magnitude. 0.01 is a directivity of 40 dB.
    trust_ports
        Whether to take `s11` and `s22` as measured even if they look like placeholders, as those of a simulation may.
    repair
        Whether to repair what `arraylab.quality` finds: to leave out bad sweeps, and to remove leakage and drift.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over frequency: `gain_db` and `realized_gain_db` in dBi; `uncertainty_db`, the half-width of a 95 % band about
        either; and the standard uncertainties that `budget` lists. Also the phase centres' `offset` in metres, and
        `gate_start` and `gate_stop` in seconds. The extrapolation gives `offset` against frequency, with
        `offset_uncertainty`, and its correction `extrapolation_db`. Without S11 or S22, `gain_db` is NaN, and a warning
        and the attribute `note` say why.

    Examples
    --------
    >>> from arraylab import gain
    >>> sweeps = gain.simulate(gain.grid(11, 1), gain_db=6, probe_gain_db=2, offset=0.2)
    >>> result = measure(sweeps, probe_gain_db=2, method="extrapolated")
    >>> bool(abs(result.gain_db - 6).max() < 0.2), round(result.offset.mean().item(), 1)
    (True, 0.2)
    """
    probe = checks.count("probe_port", probe_port, at_most=2) - 1
    settings = Settings(method, weights, offset, position_error, drift_db, reflection_error, trust_ports, progress)
    scan = Scan.of("sweeps", sweeps, repair=repair)
    known = scan.table("probe_gain_db", probe_gain_db)
    stated = stated_variance(scan, "probe_uncertainty_db", probe_uncertainty_db)
    one = link(scan, settings, known)
    needed = [port for number, port in enumerate(one.ports) if not (probe_realized and number == probe)]
    of_probe, own = (mismatch.factor([one.ports[number]], reflection_error) for number in (probe, 1 - probe))
    realized, note = one.product_db - known, ""
    if of_probe and not probe_realized:
        realized, stated["mismatch"] = realized - of_probe[0], of_probe[1]
    if causes := "; ".join(port.reason for port in needed if port.reason):
        note, own = f"{_ONLY_REALIZED}: {causes}. {_CURE}", None
        if not (of_probe or probe_realized):
            note += ". The probe is taken as matched; if probe_gain_db is a realized gain, pass probe_realized=True"
    variables = gain_variables(scan, realized, combined((1, one.variances), (1, stated)), own)
    variables |= {"probe_gain_db": scan.variable(known, "Gain of the probe", "dBi")} | one.details()
    more = {"probe_port": probe + 1, "probe_realized": probe_realized}
    return _finish(variables, [one], note, np.fmax(realized, known), antenna_size, **more)


def two_antennas(
    sweeps: Data,
    *,
    method: str = "average",
    weights: Weights = "uniform",
    offset: Any = 0.0,
    antenna_size: ArrayLike | None = None,
    position_error: float = 0.0,
    drift_db: float | None = None,
    reflection_error: float = USUAL_RESIDUAL,
    trust_ports: bool = False,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Measure the gain of two identical antennas that face each other: the two-antenna method.

    In dB, the gain is half that of the pair: ``G = (20·log10|4πd/λ·S21| − M₁ − M₂)/2``, with the mismatch factors
    ``M = 10·log10(1 − |S|²)``. If the antennas differ, this is the mean of their gains in dB. One reflection serves for
    both antennas if the other was not measured.

    Parameters
    ----------
    sweeps
        Complex `s21`, and `s11` and `s22` where measured, over `frequency` in Hz and the positions in metres: the
        distance `x`, and optionally `y` and `z` across the line of sight.
    method
        One of "average", the plain distance average; "gated", which adds a time gate; and "extrapolated", which also
        extrapolates to infinite distance. Only the last is right for horns and log-periodic antennas at a few metres.
    weights
        The weight of each position: the name of a window along x, such as "hamming", or a DataArray over the positions.
    offset
        What to add to x to reach the phase centres, in metres: a number, a table against frequency, or "fit" (see
        `phase_centre`). The extrapolation finds it without this.
    antenna_size
        The largest dimension D of the antennas in metres, for the far-field check.
    position_error
        The standard deviation of an error that all distances share, in metres. The extrapolation is immune to it.
    drift_db
        How far the level may have drifted during the scan, in dB at 95 %. By default the extrapolation allows for
        0.1 dB, or a quarter of that after reference sweeps. The averages allow for what they see.
    reflection_error
        The error that the calibration leaves in `s11` and `s22`, as a magnitude. 0.01 is a directivity of 40 dB.
    trust_ports
        Whether to take `s11` and `s22` as measured even if they look like placeholders, as those of a simulation may.
    repair
        Whether to repair what `arraylab.quality` finds: to leave out bad sweeps, and to remove leakage and drift.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `gain_db`, `realized_gain_db` and `uncertainty_db` (95 %) over frequency, with the other variables of `measure`.
        `offset` and `extrapolation_db` are the sums for both antennas.

    Examples
    --------
    >>> from arraylab import gain
    >>> result = two_antennas(gain.simulate(gain_db=6, probe_gain_db=6), method="gated")
    >>> round(result.gain_db.mean().item(), 1)
    6.0
    """
    settings = Settings(method, weights, offset, position_error, drift_db, reflection_error, trust_ports, progress)
    one = link(Scan.of("sweeps", sweeps, repair=repair), settings)
    own = mismatch.factor(one.ports, reflection_error)
    causes, note = "; ".join(port.reason for port in one.ports if port.reason), ""
    if not own:
        note = f"{_ONLY_REALIZED}: {causes}. {_CURE}"
    elif causes and "copy of S11" not in causes:
        note = f"{causes}; the other antenna's mismatch is used for both"
    variables = gain_variables(one.scan, one.product_db / 2, combined((0.5, one.variances)), own)
    return _finish(variables | one.details(), [one], note, one.product_db / 2, antenna_size)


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
    drift_db: float | None = None,
    reflection_error: float = USUAL_RESIDUAL,
    trust_ports: bool = False,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Measure the gains of three unknown antennas from a scan of each pair: the three-antenna method.

    With P the product of a pair's gains in dB, ``G_a = (P_ab + P_ac − P_bc)/2``, and likewise for b and c.

    Parameters
    ----------
    ab, ac, bc
        The scan of each pair, with its first antenna on port 1: complex `s21`, and `s11` and `s22` where measured, over
        `frequency` in Hz and the positions `x`, `y` and `z` in metres. The scans share their frequencies, but may
        differ in their positions.
    method
        One of "average", the plain distance average; "gated", which adds a time gate; and "extrapolated", which also
        extrapolates to infinite distance. Only the last is right for horns and log-periodic antennas at a few metres.
    weights
        The weight of each position: the name of a window along x, such as "hamming", or a DataArray over the positions.
    offset
        What to add to x to reach the phase centres, in metres: a number, a table against frequency, or "fit" (see
        `phase_centre`). The extrapolation finds it without this. A tuple gives one for each pair.
    antenna_size
        The largest dimension D of the antennas in metres, for the far-field check.
    position_error
        The standard deviation of an error that all distances share, in metres. The extrapolation is immune to it.
    drift_db
        How far the level may have drifted during the scan, in dB at 95 %. By default the extrapolation allows for
        0.1 dB, or a quarter of that after reference sweeps. The averages allow for what they see.
    reflection_error
        The error that the calibration leaves in `s11` and `s22`, as a magnitude. 0.01 is a directivity of 40 dB.
    trust_ports
        Whether to take `s11` and `s22` as measured even if they look like placeholders, as those of a simulation may.
    repair
        Whether to repair what `arraylab.quality` finds: to leave out bad sweeps, and to remove leakage and drift.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `gain_db`, `realized_gain_db`, `uncertainty_db` (95 %) and the other uncertainties of `measure`, over `antenna`
        ("a", "b" and "c") and frequency. The extrapolation adds each antenna's own phase-centre `offset` in metres.

    Examples
    --------
    >>> from arraylab import gain
    >>> pairs = [gain.simulate(probe_gain_db=a, gain_db=b, s22=0.2j) for a, b in ((2, 5), (2, 7), (5, 7))]
    >>> three_antennas(*pairs, method="gated").gain_db.mean("frequency").values.round(1)
    array([2., 5., 7.])
    """
    offsets = offset if isinstance(offset, tuple) else (offset,) * 3
    if len(offsets) != 3:
        raise InputError(f"offset must be one for all pairs, or a tuple of three; got {len(offsets)}")
    settings = [
        Settings(method, weights, shift, position_error, drift_db, reflection_error, trust_ports, progress)
        for shift in offsets
    ]
    scans = [Scan.of(name, data, repair=repair) for name, data in (("ab", ab), ("ac", ac), ("bc", bc))]
    first = scans[0]
    for scan in scans[1:]:
        if (
            scan.s21.shape[::2] != first.s21.shape[::2]
            or list(scan.extra) != list(first.extra)
            or not np.allclose(scan.frequency, first.frequency, rtol=1e-9)
            or not all(scan.sweeps[dim].variable.equals(first.sweeps[dim].variable) for dim in first.extra)
        ):
            raise InputError(f"{scan.name} and ab differ in their frequencies or extra dimensions; select the same")
    rough: list[Any] = [None] * 3
    if method == "extrapolated":  # The near-field loss to expect depends on how a pair's gain divides between the two.
        with collecting():
            plain = [link(scan, replace(each, method="average")) for scan, each in zip(scans, settings, strict=True)]
        a, b, _ = _each_of_three([one.product_db for one in plain])
        rough = [a, a, b]
    links = [link(*parts) for parts in zip(scans, settings, rough, strict=True)]
    # The three errors are taken as unrelated. Where they are alike, as in one room, one cancels another.
    variances = combined(*((0.5, one.variances) for one in links))
    realized, parts, notes = _each_of_three([one.product_db for one in links]), [], []
    for antenna, level in zip("abc", realized, strict=True):
        ports = {one.scan.name: one.ports[one.scan.name.index(antenna)] for one in links if antenna in one.scan.name}
        if not (own := mismatch.factor([*ports.values()], reflection_error)):
            notes.append(f"for {antenna}, " + " and ".join(f"{port.reason} in {name}" for name, port in ports.items()))
        parts.append(gain_variables(first, level, variances, own))
    if method == "extrapolated":
        for part, centre in zip(parts, _each_of_three([one.fitted_offsets for one in links]), strict=True):
            part["offset"] = first.variable(centre, "Phase-centre offset", "m")
    variables = {key: xr.Variable.concat([part[key] for part in parts], "antenna") for key in parts[0]}
    variables["antenna"] = xr.Variable("antenna", np.array(list("abc"), object), described("Antenna"))
    note = f"the true gain is not available (gain_db is NaN) {'; '.join(notes)}. {_CURE}" if notes else ""
    result = _finish(variables, links, note, np.max(realized, axis=0), antenna_size)
    return result.drop_vars("true_gain_db", errors="ignore")


def _each_of_three(sums: list[Floats]) -> list[Floats]:
    """The parts a, b and c of the `sums` a + b, a + c and b + c."""
    return [sum(sums) / 2 - other for other in sums[::-1]]
