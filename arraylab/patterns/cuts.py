"""Cuts through a pattern: the principal planes, planes of constant phi, and cones of constant theta."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import Cut
from arraylab.basics.labels import COMMON, described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import angles, direction, to_db
from arraylab.patterns import lobes
from arraylab.patterns import polarisation as polarisations
from arraylab.patterns.samples import Pattern, Sampled, Stack, same_angle, unit_vectors

_ALIASES = {"xz": "phi=0", "zx": "phi=0", "yz": "phi=90", "zy": "phi=90", "xy": "theta=90"}
_THROUGH_PEAK = ("E", "H", "elevation", "azimuth")
#: An interpolated cut has this many points for each step of the grid, so that straight lines between them will do.
_REFINEMENT = 5
LEVELS = {"gain": "Gain", "realized_gain": "Realized gain", "directivity": "Directivity"}


@dataclass(frozen=True)
class Section:
    """The `power` and the `values` (component, angle) along one cut, in the directions `theta` and `phi`."""

    along: str
    cut: Cut
    theta: Any
    phi: Any
    power: Floats
    values: NDArray[Any]
    long_name: str = ""


def principal_names(cases: Sequence[Sampled]) -> list[str]:
    """The planes that describe all these cases: two principal planes of a grid, or else the cuts that there are."""
    first = cases[0]
    if first.grid is None:
        if first.theta.size < 3:
            return [f"theta={theta:g}" for theta in first.theta]
        phi = np.round(first.phi, 4)
        return [f"phi={one:g}" for index, one in enumerate(phi) if not same_angle(2 * phi[:index], 2 * one).any()]
    if all(map(polarisations.is_linear, cases)):
        return ["E", "H"]
    return ["phi=0", "phi=90"] if all(case.pole for case in cases) else ["elevation", "azimuth"]


def _sampled(case: Sampled, fixed: str, angle: float) -> Section | None:
    """The samples themselves, if some lie on this cone or in this plane."""
    if fixed == "theta":
        rows = np.flatnonzero(same_angle(case.theta, angle))
        given, values = np.tile(case.phi, rows.size), case.values[:, rows].reshape(len(case.values), -1)
    else:
        sides = [(sign, np.flatnonzero(same_angle(case.phi + 90 - 90 * sign, angle))) for sign in (1, -1)]
        given = np.concatenate([np.tile(sign * case.theta, columns.size) for sign, columns in sides])
        columns = np.concatenate([columns for _, columns in sides])
        values = case.values[:, :, columns].swapaxes(1, 2).reshape(len(case.values), -1)
        if case.grid is not None and case.grid.phi.periodic and columns.size < 2:
            return None
    if np.unique(given).size < 3:
        return None
    along = "phi" if fixed == "theta" else "theta"
    cut = Cut.through(along, given)
    theta, phi = (angle, cut.angles) if fixed == "theta" else (cut.angles, angle)
    return Section(along, cut, theta, phi, cut.arrange((np.abs(values) ** 2).sum(axis=0)), cut.arrange(values))


def _interpolated(case: Sampled, along: str, axes: Sequence[Floats], centre: Any = 0, long_name: str = "") -> Section:
    """The circle centre + axes[0]·cos α + axes[1]·sin α, as far as the grid covers it."""
    step = min(np.median(np.diff(case.theta)), np.median(np.diff(case.phi)), 5) / _REFINEMENT
    turn = np.linspace(-180, 180, 2 * round(180 / step), endpoint=False) + 180 * (along == "phi")
    vectors = centre + np.outer(np.cos(np.radians(turn)), axes[0]) + np.outer(np.sin(np.radians(turn)), axes[1])
    power = case.power_at(vectors)
    if (covered := np.isfinite(power)).sum() < 3:
        raise InputError("the pattern does not reach into this plane; choose another")
    cut = Cut.through(along, turn[covered])
    vectors = cut.arrange(vectors[covered].T).T
    return Section(along, cut, *angles(vectors), cut.arrange(power[covered]), case.values_at(vectors), long_name)


def _through_peak(case: Sampled, plane: str) -> Section:
    sphere, (peak, top) = case.sphere, case.peak
    theta, phi = angles(peak)
    first = unit_vectors(theta, phi)[0]
    if plane in ("E", "H"):
        if not case.polarised:
            raise InputError(f"the {plane}-plane needs e_theta and e_phi with their phase; choose a plane such as 'xz'")
        first = polarisations.major_axis(case)
        first = first - (first @ peak) * peak
        first /= np.linalg.norm(first)
    tangent = first if plane in ("E", "elevation") else np.cross(peak, first)
    if abs(tangent[2]) < 0.1 and not case.pole and sphere.phi.periodic:
        cone = section(case, f"theta={theta}", fine=True)
        beyond_pole = case.power_at(np.array([0, 0, np.copysign(1, peak[2])]))
        if cone.power.min() > top / 2 > beyond_pole:  # An omnidirectional beam, which a great circle would leave.
            return cone
    return _interpolated(case, "theta", (peak, tangent), long_name="Angle from the peak")


def section(case: Sampled, plane: str, *, fine: bool = False) -> Section:
    """One cut by its name. It holds the samples themselves where it meets them, unless a `fine` one is wanted."""
    if plane in _THROUGH_PEAK and case.grid is not None:
        return _through_peak(case, plane)
    match = re.fullmatch(r"\s*(theta|phi)\s*=\s*([-+]?\d+\.?\d*(?:e-\d+)?)\s*", _ALIASES.get(str(plane), str(plane)))
    if match:
        fixed, angle = match[1], float(match[2])
        if not (fine and case.grid) and (found := _sampled(case, fixed, angle)):
            return found
    if case.grid is None:
        raise InputError(f"the pattern has no cut {plane!r}; it holds only {', '.join(principal_names([case]))}")
    if not match:
        raise InputError(
            f"plane must be one of {', '.join(_THROUGH_PEAK)}, xz, yz, xy, or like 'phi=45'; got {plane!r}"
        )
    if fixed == "phi":
        return _interpolated(case, "theta", (direction(0, 0), direction(90, angle)))
    sin, _, cos = direction(angle, 0)
    return _interpolated(case, "phi", sin * np.eye(3), np.array([0, 0, cos]))


@dataclass(frozen=True)
class Beam:
    """The angles of a cut's `peak` and half-power points, the power at its `top`, and its `width` (NaN if unknown)."""

    lower: float
    peak: float
    upper: float
    top: float
    width: float


def main_beam(case: Sampled, one: Section) -> Beam:
    """The main beam of a cut. One that starts on the z axis, inside the beam, is taken as symmetric about that axis."""
    cut = one.cut
    *places, top = map(float, lobes.main_lobe(np.sqrt(one.power), periodic=cut.periodic, gaps=cut.gaps))
    lower, peak, upper = cut.angles[0] + np.array(places)
    width = upper - lower
    if np.isnan(width) and cut.periodic:
        width = 360.0
    elif (
        np.isnan(lower)
        and case.polarised
        and one.along == "theta"
        and not one.long_name
        and same_angle(cut.angles[0], 0)
    ):
        width = 2 * upper
    return Beam(lower, peak, upper, top**2, width)


def amplitudes_of(
    case: Sampled, power: Floats, values: NDArray[Any], theta: Any, phi: Any, name: str
) -> dict[str, Any]:
    """The "total" amplitude of interpolated samples, and for a field its "co" and "cross" parts."""
    total = np.sqrt(power)
    if not case.polarised:
        return {"total": total}
    # The shares come from the field, and the total from the power, which may be the better interpolated.
    co, cross = np.abs(polarisations.split(case, values, theta, phi, polarisations.co_polar(case, name)))
    norm = total / np.maximum(np.hypot(co, cross), 1e-300)
    return {"total": total, "co": co * norm, "cross": cross * norm}


def level_scale(case: Sampled, relative: bool) -> tuple[float, dict[str, str]]:
    """The factor that turns the power into the level to show, and the name and the unit of that level."""
    known = [level for level in LEVELS if level in case.scales]
    if relative or not known:
        return 1 / case.peak[1], described("Relative level", "dB")
    return case.scales[known[0]], described(LEVELS[known[0]], "dBi")


def planes(pattern: Pattern) -> list[str]:
    """Name the principal planes of a pattern, as `cut` and `summary` know them.

    Parameters
    ----------
    pattern
        A field, complex values or levels in dB, over `theta` and/or `phi` in degrees.

    Returns
    -------
    list of str
        For a grid, "E" and "H" if the polarisation is known and linear; otherwise "phi=0" and "phi=90" for a beam
        along z, and "elevation" and "azimuth" for any other. For single cuts, the names of those cuts.

    Examples
    --------
    >>> planes(xr.DataArray(np.ones((19, 4)), {"theta": range(0, 181, 10), "phi": [0, 90, 180, 270]}))
    ['phi=0', 'phi=90']
    """
    return principal_names(list(Stack(pattern)))


def cut(
    pattern: Pattern, plane: str | None = None, *, polarisation: str = "auto", relative: bool = False
) -> xr.Dataset:
    """Take the levels along one cut through a pattern.

    A cut that runs through samples holds those samples. Any other is interpolated.

    Parameters
    ----------
    pattern
        A field, complex values or levels in dB, over `theta` and/or `phi` in degrees. Other dimensions broadcast.
    plane
        "phi=45" is a plane through z, in which a negative theta lies across the pole, and "theta=60" is a cone.
        "xz", "yz" and "xy" are short for three of these. "E", "H", "elevation" and "azimuth" are great circles
        through the peak, with the angle counted from it. The default is the first of `planes`.
    polarisation
        The co-polarisation: "x", "y", "x+45" or "x-45" in Ludwig's third definition; "theta", "phi", "theta+45" or
        "theta-45"; "rhcp" or "lhcp". "auto" takes the one that is nearest to the field at the peak.
    relative
        Whether to give levels relative to the pattern's peak even if the gain is known.

    Returns
    -------
    xarray.Dataset
        `total_db` over `theta` or `phi`, and for a field with phase also `co_db` and `cross_db`. They are in dBi if
        the pattern's scale is known, and otherwise in dB relative to the peak of the whole pattern. `beamwidth` is
        the half-power beamwidth in degrees, and `half_power_angle` and `half_power_db` mark its two ends.

    Examples
    --------
    >>> theta, phi = np.arange(0, 181, 5), np.arange(0, 360, 5)
    >>> sine = xr.DataArray(np.outer(np.sin(np.radians(theta)), np.ones(72)), {"theta": theta, "phi": phi})
    >>> dipole = xr.Dataset({"e_theta": sine, "e_phi": 0 * sine})  # a short dipole along z
    >>> round(cut(dipole, "E").total_db.sel(theta=45).item(), 1)
    -3.0
    """
    stack = Stack(pattern)
    cases = list(stack)
    plane = principal_names(cases)[0] if plane is None else plane
    checks.choice("polarisation", polarisation, polarisations.NAMES)
    relative = relative or len({tuple(case.scales) for case in cases}) > 1
    sections = [section(case, plane) for case in cases]
    found: list[dict[str, Any]] = []
    if len({one.along for one in sections}) > 1:
        raise InputError(f"the beam changes its shape too much for one {plane} cut; select one frequency with .sel")
    # What a cut covers may differ from case to case, as the peak moves.
    every = np.unique(np.concatenate([one.cut.angles for one in sections]).round(9))
    for case, one in zip(cases, sections, strict=True):
        scale, attrs = level_scale(case, relative)
        parts = amplitudes_of(case, scale * one.power, one.values, one.theta, one.phi, polarisation)
        levels = np.full((len(parts), every.size), np.nan)
        levels[:, np.searchsorted(every, one.cut.angles.round(9))] = to_db(np.array(list(parts.values())))
        beam = main_beam(case, one if one.long_name or case.grid is None else section(case, plane, fine=True))
        found.append({f"{part}_db": level for part, level in zip(parts, levels, strict=True)})
        found[-1] |= {"beamwidth": beam.width, "half_power_angle": one.cut.turned(np.array([beam.lower, beam.upper]))}
        found[-1]["half_power_db"] = to_db(np.sqrt(scale * beam.top / 2))
        found[-1]["polarisation"] = polarisations.co_polar(case, polarisation) if case.polarised else ""
    along = sections[0].along
    variables: Any = {f"{part}_db": ((along,), attrs["long_name"], attrs["units"]) for part in parts}
    variables |= {
        "beamwidth": ((), *COMMON["beamwidth"]),
        "half_power_angle": (("edge",), "Half-power point", "deg"),
        "half_power_db": ((), "Half-power level", attrs["units"]),
        **({"polarisation": ((), "Co-polarisation", "1")} if cases[0].polarised else {}),
    }
    coords = {
        along: (along, every, described(sections[0].long_name or COMMON[along][0], "deg")),
        "edge": ("edge", ["lower", "upper"], described("Edge of the beam")),
    }
    return label(stack.cases.dataset(found, variables, **coords), plane=plane)
