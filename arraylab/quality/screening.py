"""Run every check on a scan, in the order in which their repairs build on one another."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex
from arraylab.basics.labels import Labelled, described, label
from arraylab.basics.numerics import chunks, single_phasor
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import PLACEHOLDER, from_db
from arraylab.quality import bad_sweeps, drift, interference
from arraylab.quality.findings import Finding, Scan, as_dataset, power_db
from arraylab.timedomain.direct import track
from arraylab.timedomain.leakage import find_leakage
from arraylab.timedomain.sweeps import ANGLES, LENGTHS, Sweeps, sample
from arraylab.timedomain.transform import squared

#: The findings that one warning spells out.
MOST_NAMED = 4


def _aligned(scan: Scan) -> NDArray[Any]:
    """The sweeps with the direct path moved to zero delay, in single precision."""
    aligned = scan.rows.astype(np.complex64)
    for part in chunks(len(aligned), 2**16 // aligned.shape[1]) if scan.delay.any() else ():
        cycles = np.outer(scan.delay[part], scan.frequency)
        aligned[part] *= single_phasor(2 * np.pi * (cycles - np.rint(cycles)))
    return aligned


def _remove_leakage(scan: Scan) -> Complex | float:
    """Subtract the leakage, and return it."""
    present = np.flatnonzero(~scan.missing)
    found = find_leakage(scan.frequency, scan.rows[present[sample(present.size)]])
    if found is None:
        return 0.0
    scan.rows -= found.spectrum
    scan.rows[scan.missing] = 0
    size = power_db(squared(found.spectrum).mean() / scan.power)
    scan.findings.append(
        Finding(
            "leakage",
            size,
            "dB",
            f"a delay of {found.delay * 1e9:.1f} ns",
            f"leakage from port to port, at {size:+.0f} dB relative to the rest, is the same in every sweep",
            "Keep the two cables apart, tighten their connectors, and calibrate the analyser's isolation.",
            True,
        )
    )
    return found.spectrum


def _open(trace: xr.DataArray) -> tuple[Scan, Any]:
    """One scan as plain rows with zeros for what it lacks, and the gaps in the sweeps that it has."""
    sweeps = Sweeps.of("sweeps", trace, fewest=1)
    rows = sweeps.rows()
    if rows.dtype.kind not in "iufc" or not rows.size:
        raise InputError(f"sweeps must hold numbers; got {rows.size} values of type {rows.dtype}")
    in_db = str(trace.attrs.get("units", "")).lower().startswith("db")
    rows = (from_db(rows) if in_db else rows).astype(complex, order="C")
    gaps = ~np.isfinite(rows)
    rows[gaps] = 0
    some = np.abs(rows[:, :: 1 + rows.shape[1] // 100]).max(axis=1)
    missing = (gaps.mean(axis=1) > interference.LARGEST_GAP) | (some == 0) & (some > 0).any() & gaps.any(axis=1)
    if missing.all() or (some.max() <= PLACEHOLDER and np.ptp(some) == 0):
        raise InputError("sweeps holds no measurement: its values are zero or missing; was this parameter measured?")
    rows[missing], gaps[missing] = 0, False
    probe = rows[sample(len(rows), 16)]
    turned = probe * np.exp(-1j * np.angle(probe.flat[np.abs(probe).argmax()]))
    has_phase = bool(
        np.abs(turned.imag).max() > 1e-9 * np.abs(turned).max() or (np.iscomplexobj(trace) and turned.real.min() < 0)
    )
    return Scan(sweeps, rows, has_phase, missing, missing.copy(), np.zeros(len(rows))), gaps


def _mend(trace: xr.DataArray, reference: xr.DataArray | None) -> tuple[Scan, Complex | None]:
    """Check and repair one scan, and its reference sweeps."""
    scan, gaps = _open(trace)
    if not scan.has_phase:
        advice = "Save the real and imaginary parts. Without the phase there is no time gate and no translation."
        scan.findings.append(
            Finding("no phase", 100, "%", "all sweeps", "the sweeps hold magnitudes without phase", advice, False)
        )
    leakage = _remove_leakage(scan) if scan.broadband else 0.0
    if scan.broadband and (delay := track(scan.sweeps, scan.rows[sample(len(scan.rows))])) is not None:
        scan.delay = delay
    interference.mend_gaps(scan, gaps)
    aligned = _aligned(scan)
    if scan.broadband and interference.mend_bursts(scan, aligned):
        aligned = _aligned(scan)
    bad_sweeps.mend_bad_sweeps(scan, aligned)
    if scan.broadband:
        interference.check_noise(scan, aligned)
    if reference is None:
        drift.mend_closure(scan)
        return scan, None
    return scan, drift.mend_by_reference(scan, reference, leakage)


def _with_closing_sweep(data: xr.Dataset) -> tuple[xr.Dataset, str] | None:
    """S21 with the sweep that a reader set aside put back at the end of its turn, and the angle that turns."""
    if "closing_sweep" not in data or "s21" not in data or "reference" in data:
        return None
    s21, last = data["s21"].reset_coords(drop=True), data["closing_sweep"].reset_coords(drop=True)
    for dim in ANGLES:
        if set(s21.dims) - set(last.dims) == {dim} and s21.sizes[dim] > 2:
            angles = np.sort(s21[dim].values)
            if angles[0] + 360 - angles[-1] < 1.5 * np.diff(angles).max():  # Otherwise a part was selected.
                end = last.expand_dims({dim: [angles[0] + 360]})
                longer = xr.concat([s21, end], dim).transpose(*s21.dims).to_dataset(name="s21")
                scalars = {key: part for key, part in data.coords.items() if not part.dims}
                return longer.assign_coords(scalars).assign_attrs(data.attrs), dim
    return None


def _examine(data: Labelled) -> tuple[Labelled, list[Finding]]:
    """The repaired data, and the findings. A dimension that is no position holds separate scans."""
    if isinstance(data, xr.DataArray | xr.Dataset) and "frequency" not in {*data.coords, *data.dims}:
        single, found = _examine(data.assign_coords(frequency=1e9))  # The value of a single frequency cancels.
        return single.drop_vars("frequency"), found
    if isinstance(data, xr.Dataset) and (closed := _with_closing_sweep(data)):
        longer, dim = closed
        done, found = _examine(longer)
        if not found:
            return data, found
        turn, end = done.isel({dim: slice(-1)}), done["s21"].variable.isel({dim: -1})
        parts = {
            "s21": turn["s21"].variable,
            "closing_sweep": data["closing_sweep"].copy(data=end.transpose(*data["closing_sweep"].dims).data),
        }
        marks = {"bad_sweep": turn["bad_sweep"].variable} if "bad_sweep" in turn.coords else {}
        return data.assign(parts).assign_coords(marks).assign_attrs(done.attrs), found
    whole = Sweeps.of("sweeps", data, fewest=1).data
    places = {dim for name in (*ANGLES, *LENGTHS) if name in whole.coords for dim in whole[name].dims}
    others = [dim for dim in whole.dims if places and dim not in places | {"frequency"}]
    reference = data.get("reference") if isinstance(data, xr.Dataset) and "visit" in data.dims else None
    mended, visits, findings = whole, reference, []
    bad = xr.zeros_like(whole.isel(frequency=0, drop=True), bool).compute()
    for index in np.ndindex(*(whole.sizes[dim] for dim in others)):
        at = dict(zip(others, index, strict=True))
        scan, corrected = _mend(whole[at], None if reference is None else reference.isel(at, missing_dims="ignore"))
        case = "".join(f"{dim} = {whole[dim].values[i]}, " for dim, i in at.items())
        findings += [replace(one, place=case + one.place) for one in scan.findings]
        if scan.bad.any():
            bad[at] = scan.sweeps.labelled(scan.bad).variable
        if any(one.repairable for one in scan.findings):
            if mended is whole:
                mended = whole.compute().astype(np.result_type(whole.dtype, np.float32))
            mended[at] = _as_given(scan, whole[at])
            if corrected is not None and visits is not None and not others:
                visits = visits.transpose("visit", "frequency").copy(data=scan.sweeps.as_given(corrected))
    if not findings:
        return data, findings
    source = data["s21"] if isinstance(data, xr.Dataset) else data
    mended = mended if "frequency" in source.dims else mended.isel(frequency=0)
    result: Any = mended
    if isinstance(data, xr.Dataset):
        result = data.assign({"s21": mended} | ({} if visits is None else {"reference": visits}))
    if bad.any():
        result = result.assign_coords(bad_sweep=(bad.dims, bad.values, described("Sweep was found bad")))
    return label(result, repairs="; ".join(_sentence(one) for one in findings if one.repairable) or None), findings


def _as_given(scan: Scan, trace: xr.DataArray) -> xr.Variable:
    """The repaired rows in the form of `trace`. A missing sweep that could not be filled in stays as it was."""
    rows: Any = scan.rows
    if not np.iscomplexobj(trace):
        rows = (
            20 * np.log10(np.abs(rows).clip(1e-300))
            if str(trace.attrs.get("units", "")).lower().startswith("db")
            else rows.real
        )
    empty = scan.missing & ~scan.rows.any(axis=1)
    if scan.unfilled is not None:
        rows[scan.unfilled] = np.nan
    if empty.any():
        rows[empty] = scan.sweeps.rows()[empty]
    return scan.sweeps.replaced(rows).variable


def _sentence(finding: Finding) -> str:
    return f"{finding.description} ({finding.kind}: {finding.place})"


def check(sweeps: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Say what is wrong with a scan, where, how large it is, and what to do.

    ================  =========================================================================================
    kind              What it means
    ================  =========================================================================================
    bad sweep         A sweep is missing, holds only noise, repeats its neighbour, or jumps in level or phase.
    leakage           A signal from port to port that passes no antenna, and so is the same at every position.
    drift             Level or phase changed between two visits to one position: 0° and 360°, or reference sweeps.
    interference      Bursts strike some frequencies of some sweeps.
    noise             At some frequencies the noise is stronger than the signal.
    missing values    Some sweeps lack some frequencies.
    no phase          The data are magnitudes.
    ================  =========================================================================================

    Parameters
    ----------
    sweeps : DataArray or Dataset
        S21 over ``frequency`` in hertz, and over positions in ``phi``, ``theta``, ``x``, ``y`` or ``z``. Any further
        dimension holds separate scans. A Dataset may hold sweeps of a reference position as ``reference``, over
        ``visit`` and ``frequency``, with the coordinates ``visit_time`` for them and ``time`` for the scan.

    Returns
    -------
    Dataset
        ``kind``, ``size`` with its ``unit``, ``place``, ``description``, ``advice`` and ``repairable``, over
        ``finding``. A sound scan has no finding. A size in dB is relative to the scan's mean power.

    Examples
    --------
    >>> from arraylab import quality, turntable
    >>> cut = turntable.simulate(frequency=np.linspace(18e9, 20e9, 201)).s21
    >>> findings = quality.check(quality.Faults(lost=[100]).apply(cut))
    >>> findings.kind.item(), findings.place.item()
    ('bad sweep', 'phi = 100°')
    """
    return as_dataset(_examine(sweeps)[1])  # type: ignore[type-var]


def repair(sweeps: Labelled) -> Labelled:
    """Mend the faults that `check` finds, as far as they can be mended.

    Leakage is subtracted, and drift is divided out, so that the scan is referred to its start. A glitched sweep is
    rescaled. Other bad sweeps, bursts and gaps are interpolated, which restores the direct path there but not the
    echoes. One warning names the faults that remain.

    Parameters
    ----------
    sweeps : DataArray or Dataset
        S21 over ``frequency`` in hertz and over the positions, in any form that `check` takes.

    Returns
    -------
    DataArray or Dataset
        The same form, with S21 repaired. ``attrs["repairs"]`` says what was done, and a coordinate ``bad_sweep`` marks
        the bad sweeps if there are any. A sound scan comes back unchanged.

    Examples
    --------
    >>> from arraylab import quality, turntable
    >>> cut = turntable.simulate(frequency=np.linspace(18e9, 20e9, 201)).s21
    >>> quality.repair(quality.Faults(lost=[100]).apply(cut)).attrs["repairs"]
    'a sweep is lost (bad sweep: phi = 100°)'
    """
    mended, findings = _examine(sweeps)
    _warn([], [one for one in findings if not one.repairable])
    return mended


def _warn(mended: list[Finding], left: list[Finding]) -> None:
    parts = []
    for lead, findings in (("Repaired", mended), ("Not repaired", left)):
        if findings:
            more = (
                f"; and {len(findings) - MOST_NAMED} more, which quality.check lists"
                if len(findings) > MOST_NAMED
                else ""
            )
            parts.append(f"{lead}: {'; '.join(map(_sentence, findings[:MOST_NAMED]))}{more}.")
    if parts:
        warn(" ".join([*parts, (left or mended)[0].advice]))


def screen(sweeps: Labelled, *, repair: bool = True) -> tuple[Labelled, xr.Dataset]:
    """`check` and `repair` in one pass, with one warning for all findings. Every job starts with this.

    Parameters
    ----------
    sweeps : DataArray or Dataset
        S21 over ``frequency`` in hertz and over the positions, in any form that `check` takes.
    repair : bool
        False leaves the sweeps as they are, and only warns.

    Returns
    -------
    sweeps : DataArray or Dataset
        As from `repair`.
    findings : Dataset
        As from `check`.

    Examples
    --------
    >>> from arraylab import gain, quality
    >>> sweeps, findings = quality.screen(gain.simulate())
    >>> findings.sizes["finding"]
    0
    """
    mended, findings = _examine(sweeps)
    done = [one for one in findings if repair and one.repairable]
    _warn(done, [one for one in findings if one not in done])
    return mended if repair else sweeps, as_dataset(findings)
