"""One pair of antennas: from their scan to the product of their realized gains, and its uncertainty by source."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import to_db
from arraylab.gain import diagnostics, extrapolation, gating, mismatch
from arraylab.gain.distance_averaging import Average, average, variance_of_mean
from arraylab.gain.extrapolation import FEWEST_DISTANCES, Extrapolation
from arraylab.gain.offset import checked_offset
from arraylab.gain.scan import Scan
from arraylab.gain.uncertainty import COVERAGE_FACTOR, DB_PER_NEPER, SOURCES, Variances
from arraylab.gain.virtual_array import Weights

METHODS = ("average", "gated", "extrapolated")
USUAL_DRIFT_DB = 0.1  # At 95 %: a warm VNA and its cables, over the half hour that a scan takes.
_DRIFT_LEFT = 0.25  # The share of that which is left once reference sweeps have corrected it.


@dataclass(frozen=True)
class Settings:
    """The keywords that `measure` shares with its kin."""

    method: str = "average"
    weights: Weights = "uniform"
    offset: Any = 0.0
    position_error: float = 0.0
    drift_db: float | None = None
    reflection_error: float = mismatch.USUAL_RESIDUAL
    trust_ports: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.number("position_error", self.position_error, at_least=0)
        checks.number("reflection_error", self.reflection_error, at_least=0, at_most=0.5)
        if self.drift_db is not None:
            checks.number("drift_db", self.drift_db, at_least=0)
        if isinstance(self.offset, str):
            checks.choice("offset", self.offset, ["fit"])


@dataclass(frozen=True)
class Case:
    """How one case of a scan was evaluated. The `fit` is None if there are too few distances for it."""

    average: Average
    fit: Extrapolation | None
    points: Floats
    distance: Floats
    weights: Floats

    def amplitude(self, method: str) -> Floats:
        """The square root of the product of both gains, over frequency.

        After the gate the phases have done their work, and magnitudes do not suffer from errors of the tape.
        """
        if method == "average":
            return self.average.plain
        return self.weights @ self.levels(method)

    def levels(self, method: str) -> Floats:
        """What each position gives for that amplitude."""
        extrapolated = method == "extrapolated" and self.fit
        return self.average.levels * np.exp(-extrapolated.course) if extrapolated else self.average.levels


@dataclass(frozen=True)
class Link:
    """The product of both realized gains in dB over (case, frequency), and its `variances` by source.

    `ports` holds the mismatch of either antenna, and `equaliser_db` what was taken out of the levels of the `cases`.
    """

    scan: Scan
    settings: Settings
    product_db: Floats
    variances: Variances
    ports: list[mismatch.Port]
    equaliser_db: Floats
    offsets: Floats
    cases: list[Case]

    @property
    def nearest(self) -> float:
        """The shortest distance that counts, in metres."""
        return min(case.distance[case.weights > 0].min() for case in self.cases)

    @property
    def fitted_offsets(self) -> Floats:
        """The offset of the phase centres in metres, over (case, frequency), with what the extrapolation adds."""
        return self.offsets + [case.fit.offset for case in self.cases if case.fit]

    def details(self) -> dict[str, xr.Variable]:
        """The fitted parameters of the bench, for the result."""
        variable, details = self.scan.variable, {}
        if self.settings.method == "extrapolated":
            gained = [to_db(case.amplitude("extrapolated") / case.amplitude("gated")) for case in self.cases]
            errors = [COVERAGE_FACTOR * case.fit.offset_error for case in self.cases if case.fit]
            details["offset"] = variable(self.fitted_offsets, "Phase-centre offset", "m")
            details["offset_uncertainty"] = variable(errors, "Uncertainty of the offset (95 %)", "m")
            details["extrapolation_db"] = variable(gained, "Correction of the pair to infinite distance", "dB")
        else:
            details["offset"] = variable(self.offsets.mean(axis=1), "Phase-centre offset", "m")
        gates = [case.average.gate for case in self.cases if case.average.gate]
        if self.settings.method != "average" and gates:
            details["gate_start"] = variable([gate.start for gate in gates], "Gate's start after the direct pulse", "s")
            details["gate_stop"] = variable([gate.stop for gate in gates], "Gate's end after the direct pulse", "s")
        return details


def count_distances(points: Floats) -> int:
    """The number of values of x that differ by more than rounding."""
    return np.unique(points[:, 0].round(6)).size


def _variances(case: Case, settings: Settings, frequency: Floats, tape: float, *, fitted: bool) -> Variances:
    """The relative variances of a case's amplitude. `tape` is that of the distances, which may be `fitted`."""
    found, fit, weights, method = case.average, case.fit, case.weights, settings.method
    scatter = found.ripple if method == "average" else found.residue + variance_of_mean(case.levels(method), weights)
    passed = 1.0
    if method != "average" and found.gate:  # The gate passes the noise in its share of the range of delay.
        passed = (found.gate.stop - found.gate.start) * np.diff(frequency).mean()
    noise = np.fmin(found.noise * passed, scatter)
    parts: dict[str, Any] = {"echoes": scatter - noise, "noise": noise}
    if method == "extrapolated" and fit:
        parts |= fit.variances
        if diagnostics.misfit_db(case.levels(method), weights) > diagnostics.WORST_MISFIT_DB:
            parts["extrapolation"] = parts["extrapolation"] + (weights @ fit.course) ** 2
        return parts
    beam = diagnostics.beam_loss(case.points, case.distance, weights, found.levels)
    parts["distance"] = tape * (weights @ (1 / case.distance)) ** 2 + beam**2
    parts["drift"] = ((settings.drift_db or 0) / COVERAGE_FACTOR / DB_PER_NEPER / 2) ** 2  # The mean bears half of it.
    if fit and (fitted or diagnostics.departs(fit, diagnostics.NOTICED_DB)):
        # These methods leave the correction unmade, so their band reaches over all of it and over its own band.
        unmade = np.abs(weights @ fit.course + beam) / COVERAGE_FACTOR
        parts["extrapolation"] = (unmade + np.sqrt(sum(fit.variances.values()))) ** 2
        if diagnostics.near_field_evidence(fit, case.distance, found.levels):  # The fit may miss the whole loss there.
            parts["extrapolation"] += (np.log1p((fit.reach / case.distance.min()) ** 2) / 2 / COVERAGE_FACTOR) ** 2
    return parts


def link(scan: Scan, settings: Settings, known_db: Floats | None = None) -> Link:
    """Evaluate a scan. `known_db` is roughly the gain of either antenna, without which the two are taken as alike."""
    frequency, method, shares = scan.frequency, settings.method, scan.layout.weights(settings.weights)
    if method == "gated" and frequency.size < gating.FEWEST_FREQUENCIES:
        raise InputError(
            f"the band is too narrow for a time gate, which needs at least {gating.FEWEST_FREQUENCIES} frequencies, "
            f"and {scan.name} has {frequency.size}. Sweep a band, or use method='average'"
        )
    fitting = isinstance(settings.offset, str)
    offsets = scan.table("offset", 0.0 if fitting else settings.offset)
    ports = [scan.port(number, settings.trust_ports) for number in (1, 2)]
    # The mismatch is divided out before the gate, which would smooth its sharp features, as far as it is known.
    least, equaliser = max(settings.reflection_error, 1e-4), np.zeros(offsets.shape)
    for power in (port.power for port in ports if port.power is not None):
        equaliser += 10 * np.log10(np.maximum(1 - power, least))
    drift_db = USUAL_DRIFT_DB * (_DRIFT_LEFT if scan.drift_corrected else 1)
    drift = (drift_db if settings.drift_db is None else settings.drift_db) / COVERAGE_FACTOR / DB_PER_NEPER

    cases, variances, fitted = [], [], fitting or bool(np.ptp(offsets, axis=1).any())
    for index in scan.cases(settings.progress):
        sound, tape = scan.sound[index], settings.position_error**2
        points = scan.layout.points[sound]
        if not shares[sound].any():
            raise InputError(f"every sweep of {scan.name} that has any weight is bad; measure them again")
        weights = shares[sound] / shares[sound].sum()
        if fitting:
            best, error = checked_offset(scan, index)
            offsets[index], tape = best[0], tape + error[0] ** 2
        sweeps, distance = scan.compensated(index, offsets[index])
        sweeps *= 10 ** (-equaliser[index] / 20)
        found, fit = average(frequency, sweeps, points, weights, distance), None
        if count_distances(points[weights > 0]) >= FEWEST_DISTANCES:
            product = (weights @ found.levels) ** 2
            one = np.sqrt(product) if known_db is None else 10 ** (known_db[index] / 10)
            cells = np.ptp(frequency) * (found.gate.stop - found.gate.start) if found.gate else 0
            row = extrapolation.Row(frequency, found.levels, points, distance, scan.time[index, sound], weights, cells)
            fit = extrapolation.fit(row, extrapolation.expected_reach(product, one, frequency), drift)
        elif method == "extrapolated":
            beam_db = DB_PER_NEPER * diagnostics.beam_loss(points, distance, weights, found.levels)
            raise InputError(
                f"the extrapolation needs sound sweeps at {FEWEST_DISTANCES} or more distances x, and {scan.name} has "
                f"{count_distances(points[weights > 0])}. Measure about ten, from d to 2d, or use method='gated'"
                + "".join(f". Also, {doubt}" for doubt in diagnostics.beam_doubts(scan.name, beam_db))
            )
        cases.append(Case(found, fit, points, distance, weights))
        variances.append(_variances(cases[-1], settings, frequency, tape, fitted=fitted))

    _warn(scan, cases, method, offsets, fitted=fitted)
    by_source = {
        source: DB_PER_NEPER**2 * np.array([parts.get(source, 0.0) + np.zeros(frequency.size) for parts in variances])
        for source in SOURCES
    }
    product_db = to_db([case.amplitude(method) for case in cases]) + equaliser
    return Link(scan, settings, product_db, by_source, ports, equaliser, offsets, cases)


def _diagnose(scan: Scan, index: int, case: Case, method: str, offset: float) -> bool:
    """Whether the scan has a fault that no method copes with, which is then named."""
    name, points, fit, levels = scan.name, case.points, case.fit, case.average.levels
    extrapolated = method == "extrapolated"
    beam_db = DB_PER_NEPER * diagnostics.beam_loss(points, case.distance, case.weights, levels)
    return (
        diagnostics.check_beam(name, beam_db, corrected=extrapolated)
        or diagnostics.check_distances(name, points, offset, scan.frequency, scan.s21[index, scan.sound[index]])
        or (fit is not None and diagnostics.check_near_field(name, fit, case.distance, levels, refuse=extrapolated))
    )


def _warn(scan: Scan, cases: list[Case], method: str, offsets: Floats, *, fitted: bool) -> None:
    """Name the likeliest reason, if any, why the result is off. The strongest case shows best what the bench does."""
    index = scan.strongest
    if _diagnose(scan, index, case := cases[index], method, offsets[index].mean()):
        return
    others = (i for i in range(len(cases)) if i != index)
    if any(diagnostics.is_weak(cases[i].distance, scan.frequency, scan.s21[i, scan.sound[i]]) for i in others):
        warn(f"in some scans of {scan.name}, noise or echoes are stronger than the direct path; see uncertainty_db")
    doubtful = [one.average.doubts for one in cases if one.average.doubts and method != "average"]
    for doubt in doubtful[0] if doubtful else ():
        warn(f"in {len(doubtful)} of {len(cases)} scans, " * (len(cases) > 1) + doubt)
    if case.fit and method != "extrapolated":
        diagnostics.check_decay(scan.name, case.fit, case.weights, fitted=fitted)
    elif case.fit and not case.average.doubts:
        diagnostics.check_extrapolation(scan.name, case.fit, case.distance, case.levels(method), case.weights)
