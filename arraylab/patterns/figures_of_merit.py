"""All the figures of merit that a pattern supports, in one call."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import track, warn
from arraylab.basics.units import angles, from_db, to_db
from arraylab.patterns import lobes
from arraylab.patterns import polarisation as polarisations
from arraylab.patterns.cuts import Beam, Section, main_beam, principal_names, section
from arraylab.patterns.phase_centre import phase_centre
from arraylab.patterns.samples import Pattern, Sampled, Stack, same_angle
from arraylab.patterns.sphere import connected, power_along

_FIGURES = {
    "peak_db": ("Peak level", "dB"),
    "peak_theta": ("Peak θ", "deg"),
    "peak_phi": ("Peak φ", "deg"),
    "directivity_db": ("Directivity", "dBi"),
    "gain_db": ("Gain", "dBi"),
    "realized_gain_db": ("Realized gain", "dBi"),
    "efficiency": ("Radiation efficiency", "1"),
    "total_efficiency": ("Total efficiency", "1"),
    "beamwidth": ("Half-power beamwidth", "deg"),
    "sidelobe_db": ("Sidelobe level", "dB"),
    "front_to_back_db": ("Front-to-back ratio", "dB"),
    "polarisation": ("Co-polarisation", "1"),
    "xpd_db": ("Cross-polar discrimination", "dB"),
    "cross_polar_db": ("Highest cross-polar level", "dB"),
    "axial_ratio_db": ("Axial ratio", "dB"),
    "sense": ("Sense of rotation", "1"),
    **{f"phase_centre_{axis}": (f"Phase centre {axis}", "m") for axis in "xyz"},
    "phase_error": ("Rms phase error about the centre", "deg"),
}
#: A grid that stops short of the back gives a directivity if the level at its edge, kept up over all the rest of
#: the sphere, would add less than this share (0.1 dB) to the power.
_MOST_UNSEEN = 0.023
#: Solvers' own power budgets are out by a few per cent; more than this means that the scale is wrong.
_MOST_EFFICIENCY = 1.1
#: The highest sample of a lobe may lie this far (3 dB) below its top, and so this many of the highest are interpolated.
_SAMPLING_LOSS, _MOST_RIVALS = 2.0, 6


def _power_db(ratio: Any) -> float:
    return float(to_db(np.sqrt(max(ratio, 0))))


def _is_known(figure: Any) -> bool:
    return isinstance(figure, str) or not np.isnan(figure).all()


class _Remarks:
    """What was assumed or left out, and what is doubtful, each said once for all cases."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}

    def note(self, text: str) -> None:
        self.notes[text] = None

    def coarse(self) -> None:
        self.warnings["pattern has too few samples across its main beam for accurate figures; use finer steps"] = None


def _beam(case: Sampled, one: Section, remarks: _Remarks) -> Beam:
    beam = main_beam(case, one)
    if np.isnan(beam.width):
        remarks.note("A beamwidth is missing where the samples end before the beam falls to half power.")
    elif np.isnan(beam.lower) and not one.cut.periodic:
        remarks.note("The cuts hold only one side of the beam, which is taken as symmetric about z.")
    if one.cut.coarse(beam.width, beam.peak):
        remarks.coarse()
    return beam


def _of_cuts(case: Sampled, names: list[str], ripple: float, remarks: _Remarks) -> dict[str, Any]:
    sections = [section(case, name) for name in names]
    beams = [_beam(case, one, remarks) for one in sections]
    widths, places, tops = np.transpose([(beam.width, beam.peak, beam.top) for beam in beams])
    main, place, top = sections[tops.argmax()], places[tops.argmax()], tops.max()
    sides = []
    for one, height in zip(sections, tops, strict=True):
        smooth = lobes.without_ripple(np.sqrt(one.power)[None], ripple, periodic=one.cut.periodic)
        sides.append(height * lobes.sidelobe_ratio(smooth, periodic=one.cut.periodic, gaps=one.cut.gaps).item() ** 2)
    found = {"top": top, "peak_theta": main.theta, "peak_phi": main.phi, f"peak_{main.along}": place}
    found |= {"beamwidth": widths, "sidelobe_db": _power_db(max(sides) / top)}
    if main.cut.covers(place + 180) and (main.along == "theta" or same_angle(main.theta, 90)):  # A cone has no back.
        found["front_to_back_db"] = -_power_db(power_along(main.cut, main.power, place + 180) / top)
    return found


def _highest_sidelobe(case: Sampled, ripple: float) -> float:
    """The power of the highest lobe anywhere that a dip deeper than `ripple` parts from the main beam."""
    from scipy.ndimage import maximum_filter  # slow to import

    power, closes = case.power, case.sphere.phi.periodic
    summits = power == maximum_filter(power, 3, mode=("nearest", "wrap" if closes else "nearest"))
    summits &= power > 1e-20 * power.max()
    edge = np.zeros(power.shape, bool)
    edge[:, [0, -1]] = not closes
    edge[[0, -1]] |= ~case.sphere.covers(np.array([0, 180]), 0)[:, None]
    found: list[tuple[int, int]] = []
    while summits.any() and len(found) < _MOST_RIVALS:
        row, column = map(int, np.unravel_index(np.argmax(power * summits), power.shape))
        if found and power[row, column] < power[found[0]] / _SAMPLING_LOSS:
            break
        regions = connected(power >= power[row, column] / ripple**2 * (1 - 1e-9), case.theta, closes=closes)
        # Two regions that both run off the edge of the grid may be one beam, as is a dipole's ring.
        if (pair := {regions[row, column], regions[case.highest]}).difference(regions[edge]) and len(pair) == 2:
            found.append((row, column))
        summits &= (regions != regions[row, column]) & (regions != regions[case.highest])
    return max((min(case.summit(*lobe)[1], _SAMPLING_LOSS * power[lobe]) for lobe in found), default=0.0)


def _radiated(case: Sampled, partial: bool, remarks: _Remarks) -> float:
    """The integral of the power over the sphere; NaN if too much of that is unknown."""
    sphere = case.sphere
    polar, azimuthal = sphere.weights()
    total = float(polar @ case.power @ azimuthal)
    if sphere.whole or partial:
        return total
    if "directivity" in case.scales:
        return np.nan
    unseen = 2 * np.pi * (1 + np.cos(np.radians(case.theta[-1]))) * case.power[-1].mean()
    if sphere.phi.periodic and sphere.covers(np.array([0, 90]), 0).all() and unseen < _MOST_UNSEEN * total:
        remarks.note(f"The directivity assumes that nothing radiates beyond θ = {case.theta[-1]:g}°.")
        return total
    remarks.note("Directivity needs the whole sphere; pass partial=True if nothing radiates beyond these samples.")
    return np.nan


def _of_grid(case: Sampled, names: list[str], ripple: float, partial: bool, remarks: _Remarks) -> dict[str, Any]:
    peak, top = case.peak
    theta, phi = angles(peak)
    on_pole = np.hypot(*peak[:2]) < 1e-5
    found = {"top": top, "peak_theta": theta, "peak_phi": 0.0 if on_pole else case.sphere.phi.turned(np.round(phi, 9))}
    found["beamwidth"] = [_beam(case, section(case, name, fine=True), remarks).width for name in names]
    found["sidelobe_db"] = _power_db(min(_highest_sidelobe(case, ripple) / top, 1))
    if np.isfinite(back := case.power_at(-peak)):
        found["front_to_back_db"] = -_power_db(back / top)
    if np.isfinite(total := _radiated(case, partial, remarks)):
        found["directivity_db"] = _power_db(4 * np.pi * top / total)
    if case.sphere.coarse(case.power):
        remarks.coarse()
    return found


def _absolute(case: Sampled, found: dict[str, Any], remarks: _Remarks) -> dict[str, float]:
    """The gains and the efficiencies. A file's own power budget is surer than the integral of its samples."""
    levels = {f"{level}_db": _power_db(scale * found["top"]) for level, scale in case.scales.items()}
    integrated = found.get("directivity_db")
    if integrated is not None and max(levels.values(), default=integrated) > integrated + _power_db(_MOST_EFFICIENCY):
        remarks.warnings[
            "pattern's gain exceeds its directivity, so gain and efficiency are left out; check its scale"
        ] = None
        return {}
    directivity = levels.get("directivity_db", integrated)
    if integrated is not None and abs(directivity - integrated) > _power_db(1 + _MOST_UNSEEN):
        remarks.note("The pattern's integral differs by over 0.1 dB from the radiated power that its file states.")
    for name, gain in (("efficiency", "gain_db"), ("total_efficiency", "realized_gain_db")):
        if directivity is not None and gain in levels:
            levels[name] = 10 ** ((levels[gain] - directivity) / 10)
    return levels


def _of_polarisation(case: Sampled, polarisation: str) -> dict[str, Any]:
    name = polarisations.co_polar(case, polarisation)
    co, cross = polarisations.at_peak(case, name)
    ratio, sense = polarisations.ellipse(case)
    everywhere = polarisations.split(case, case.values, case.theta[:, None], case.phi, name)[1]
    front = case.directions @ case.directions[case.highest] >= 0
    total = np.hypot(co, cross)
    return {
        "polarisation": name,
        "xpd_db": to_db(co / total) - to_db(cross / total),
        "cross_polar_db": to_db(np.abs(everywhere[front]).max() / total),
        "axial_ratio_db": to_db(ratio),
        "sense": sense,
    }


def summary(
    pattern: Pattern,
    *,
    polarisation: str = "auto",
    partial: bool = False,
    ripple_db: float = 1.0,
    progress: bool = True,
) -> xr.Dataset:
    """Find every figure of merit that a pattern supports, at each of its frequencies.

    A figure that the data cannot give is left out: a single cut has no directivity, and levels without phase have no
    axial ratio. One that is missing for only some frequencies or planes is NaN there. ``attrs["notes"]`` says what
    was assumed. The directivity is D = 4π·max U / ∬ U sin θ dθ dφ, and the gain of a field r·E in peak volts is
    G = 4π·max|r·E|² / (2·Z₀·P), with the accepted power P that its file states.

    Parameters
    ----------
    pattern
        What `io.read_pattern` or a job returns: a field with `e_theta` and `e_phi`, complex values such as S21, or
        levels whose units are "dB" or "dBi". It runs over `theta` and/or `phi` in degrees; other dimensions broadcast.
    polarisation
        The co-polarisation: "x", "y", "x+45" or "x-45" in Ludwig's third definition; "theta", "phi", "theta+45" or
        "theta-45"; "rhcp" or "lhcp". "auto" takes the one that is nearest to the field at the peak.
    partial
        Whether nothing radiates beyond the samples, as over a ground plane. Part of a sphere then gives a directivity.
    ripple_db
        A dip must be deeper than this, in dB, to part a sidelobe from the main beam. It keeps noise from doing so.
    progress
        Whether to show a progress bar during a long run.

    Returns
    -------
    xarray.Dataset
        Those of the following that apply.

        - `peak_db` in the pattern's own scale, at `peak_theta` and `peak_phi`.
        - `directivity_db`, `gain_db` and `realized_gain_db` in dBi; `efficiency` and `total_efficiency` as ratios.
        - `beamwidth`, the half-power beamwidth (HPBW) in degrees, over `plane` if there are several (see `planes`).
        - `sidelobe_db`, the highest lobe outside the main beam in any direction, or −300 dB if there is none.
        - `front_to_back_db`, the peak over the level in the opposite direction.
        - At the highest sample: the co-`polarisation`, the cross-polar discrimination `xpd_db`, `axial_ratio_db`, and
          `sense` ("right", "left" or "linear"). `cross_polar_db` is the highest cross-polar level within 90° of it.
        - `phase_centre_x`, `phase_centre_y` and `phase_centre_z` in metres, fitted over the beam down to −10 dB, with
          the rms `phase_error` in degrees that remains.

    Examples
    --------
    >>> theta, phi = np.arange(0, 181, 5), np.arange(0, 360, 5)
    >>> sine = xr.DataArray(np.outer(np.sin(np.radians(theta)), np.ones(72)), {"theta": theta, "phi": phi})
    >>> dipole = xr.Dataset({"e_theta": sine, "e_phi": 0 * sine})  # a short dipole along z
    >>> found = summary(dipole)
    >>> round(found.directivity_db.item(), 2), found.beamwidth.sel(plane=["E", "H"]).values.round(1).tolist()
    (1.76, [90.0, 360.0])
    """
    stack, remarks = Stack(pattern), _Remarks()
    ripple = float(from_db(checks.number("ripple_db", ripple_db, at_least=0)))
    checks.choice("polarisation", polarisation, polarisations.NAMES)
    named = [angle for angle in ("theta", "phi") if angle in stack.pattern.coords]
    cases, results = list(stack), []
    names = principal_names(cases)
    for _ in track(range(len(cases)), "Figures of merit", show=progress):
        case = cases.pop(0)  # which frees its splines afterwards
        if case.grid is None:
            found = _of_cuts(case, names, ripple, remarks)
        else:
            found = _of_grid(case, names, ripple, partial, remarks)
        found = _absolute(case, found, remarks) | found | {"peak_db": _power_db(found["top"])}
        if case.polarised:
            found |= _of_polarisation(case, polarisation)
        if stack.has_phase and case.frequency > 0:
            centre, found["phase_error"] = phase_centre(case)
            found |= {f"phase_centre_{axis}": place for axis, place in zip("xyz", centre, strict=True)}
        results.append(dict.fromkeys(_FIGURES, np.nan) | found)

    if np.isfinite(radius := np.max(stack.pattern.attrs.get("radius", np.inf))) and len(named) == 2 and case.polarised:
        warn(f"pattern is a near field at {radius:g} m; for far-field figures, transform it with spherical.expand")
    for text in remarks.warnings:
        warn(text)
    unnamed = {"peak_theta", "peak_phi"} - {f"peak_{angle}" for angle in named}
    known = [name for name in _FIGURES if name not in unnamed and any(_is_known(one[name]) for one in results)]
    variables = {name: (("plane",) * (name == "beamwidth"), *_FIGURES[name]) for name in known}
    result = stack.cases.dataset(results, variables, plane=("plane", names, described("Plane")))
    result = result.squeeze("plane", drop=True) if len(names) == 1 else result
    return label(result, ripple_db=ripple_db, partial=partial, notes=" ".join(remarks.notes) or None)
