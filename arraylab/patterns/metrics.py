"""Beam metrics of sampled patterns, computed or measured.

A pattern is a DataArray of real or complex amplitudes (or levels, if its units are dB) over `theta` or `phi` in
degrees, in any order and range; a field's `e_theta` and `e_phi` give the total power. Other dimensions broadcast.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, Cut, amplitudes, cut_dimension
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db, to_db, wrap
from arraylab.patterns import lobes
from arraylab.patterns.samples import Pattern, is_field, select
from arraylab.patterns.sphere import Sphere, power_along

_COARSE = "pattern has too few samples across its main beam for an accurate result; use finer steps in {}"


def _magnitude(pattern: Pattern) -> xr.DataArray:
    if is_field(pattern):
        e_theta, e_phi = (abs(amplitudes(name, pattern[name])) for name in ("e_theta", "e_phi"))
        result = (e_theta**2 + e_phi**2) ** 0.5
    else:
        result = abs(amplitudes("pattern", select(pattern)))
    if not result.any():
        raise InputError("pattern is zero everywhere; check the weights and the elements' orientation")
    result.attrs = {key: value for key, value in pattern.attrs.items() if key not in ("units", "long_name")}
    return result


def _as_given(angle: Any, given: xr.DataArray) -> Any:
    """An angle in the turn that the caller's angles use."""
    start = float(given.min()) - SAME_ANGLE
    return (angle - start) % 360 + start


class _Samples:
    """A pattern as a stack of cuts or grids, and the labels of what is left without its angles."""

    def __init__(self, magnitude: xr.DataArray, *dims: str) -> None:
        ordered = magnitude.transpose(..., *dims)
        self.rest = ordered.isel(dict.fromkeys(dims, 0), drop=True)
        self.values = ordered.values.reshape(-1, *ordered.shape[-len(dims) :])
        self.live = self.values.reshape(len(self.values), -1).any(axis=1)
        if not self.live.all():
            warn(f"{(~self.live).sum()} of {self.live.size} patterns are zero everywhere, and give NaN; leave them out")
        self.values = self.values[self.live]

    def result(self, values: Any, name: str, long_name: str, units: str) -> xr.DataArray:
        filled = np.full(self.live.size, np.nan)
        filled[self.live] = values
        result = self.rest.copy(data=filled.reshape(self.rest.shape)).rename(name)
        return label(result.assign_attrs(described(long_name, units)))


class _Cuts(_Samples):
    """Magnitudes (case, angle) along one angle, with their main lobes."""

    def __init__(self, magnitude: xr.DataArray, along: str | None) -> None:
        coords = dict(magnitude.coords)  # xarray itself would count 0, 1, 2… along a dimension that has no values
        self.along, dim = cut_dimension(along, coords.get("theta"), coords.get("phi"))
        super().__init__(magnitude.assign_attrs(along=self.along), dim)
        self.given = magnitude[self.along]
        self.cut = cut = Cut.through(self.along, self.given)
        self.values = cut.arrange(self.values)
        lower, peak, upper, self.top = lobes.main_lobe(self.values, periodic=cut.periodic, gaps=cut.gaps)
        self.peak, self.width = cut.angles[0] + peak, upper - lower
        if cut.coarse(self.width, self.peak):
            warn(_COARSE.format(self.along))


class _Grids(_Samples):
    """Power (case, theta, phi), with the theta, phi and power of each peak."""

    def __init__(self, magnitude: xr.DataArray) -> None:
        dims = [cut_dimension(name, magnitude.theta, magnitude.phi)[1] for name in ("theta", "phi")]
        if dims[0] == dims[1]:
            raise InputError(f"theta and phi both lie along {dims[0]}; give a grid, with a dimension for each")
        super().__init__(magnitude, *dims)
        self.sphere = Sphere.through(magnitude.theta, magnitude.phi)
        self.power = [self.sphere.arrange(table**2) for table in self.values]
        if any(map(self.sphere.coarse, self.power)):
            warn(_COARSE.format("theta and phi"))
        self.theta, self.phi, self.top = np.transpose([self.sphere.peak(table) for table in self.power])

    def each(self, function: Callable[[Floats, float, float], float]) -> Floats:
        return np.array([function(*case) for case in zip(self.power, self.theta, self.phi, strict=True)])


def _is_grid(magnitude: xr.DataArray) -> bool:
    return all(name in magnitude.coords and np.unique(magnitude[name]).size > 1 for name in ("theta", "phi"))


def beamwidth(pattern: Pattern, *, along: str | None = None) -> xr.DataArray:
    """Find the half-power beamwidth (HPBW) of the highest lobe of a cut, interpolated.

    Parameters
    ----------
    pattern
        Real or complex amplitudes, levels whose units are dB, or a field with `e_theta` and `e_phi`, over `theta`
        and/or `phi` in degrees. Other dimensions broadcast.
    along
        The angle of the cut, "theta" or "phi", where both vary. There is then one result for each value of the other.

    Returns
    -------
    xarray.DataArray
        The width in degrees. A closed cut that never falls to half power gives 360°. An open one that ends before a
        half-power point gives NaN and a warning.

    Examples
    --------
    >>> from arraylab import arrays
    >>> cut = arrays.pattern(arrays.linear(16, 0.15), 1, 1e9, theta=np.arange(-90, 90, 0.25), phi=0)
    >>> round(float(beamwidth(cut)), 1)
    6.4
    """
    cuts = _Cuts(_magnitude(pattern), along)
    width, unknown = cuts.width, np.isnan(cuts.width)
    if cuts.cut.periodic:
        width = np.where(unknown, 360.0, width)
    elif unknown.any():
        warn(
            f"{unknown.sum()} of {unknown.size} cuts end before the beam falls to half power, so their beamwidth is "
            f"NaN; widen the range of {cuts.along} (a negative theta lies across the pole)"
        )
    return cuts.result(width, "beamwidth", "Half-power beamwidth", "deg")


def sidelobe_level(pattern: Pattern, *, along: str | None = None, ripple_db: float | None = None) -> xr.DataArray:
    """Find the highest lobe of a cut beyond the main lobe's first minima, interpolated.

    Grating lobes count, and so does the mirror beam of a line or a plane of isotropic elements: cut such a pattern
    to the half that matters.

    Parameters
    ----------
    pattern
        Real or complex amplitudes, levels whose units are dB, or a field with `e_theta` and `e_phi`, over `theta`
        and/or `phi` in degrees. Other dimensions broadcast.
    along
        The angle of the cut, "theta" or "phi", where both vary. There is then one result for each value of the other.
    ripple_db
        Noise puts small minima on a measured main lobe. With this, a minimum ends the main lobe only if the pattern
        then rises by more than so many dB. By default every minimum does, with a warning if one under 0.5 dB matters.

    Returns
    -------
    xarray.DataArray
        The sidelobe level in dB relative to the peak, or −300 dB for a cut with no sidelobe.

    Examples
    --------
    >>> from arraylab import arrays
    >>> taper = arrays.chebyshev(16, -30)
    >>> cut = arrays.pattern(arrays.linear(16, 0.15), taper, 1e9, theta=90, phi=np.arange(0, 180, 0.5))
    >>> round(float(sidelobe_level(cut)), 1)
    -30.0
    """
    cuts = _Cuts(_magnitude(pattern), along)

    def level(ripple: float) -> Floats:
        rows = lobes.without_ripple(cuts.values, from_db(ripple), periodic=cuts.cut.periodic)
        return to_db(lobes.sidelobe_ratio(rows, periodic=cuts.cut.periodic, gaps=cuts.cut.gaps))

    result = level(0 if ripple_db is None else checks.number("ripple_db", ripple_db, at_least=0))
    if ripple_db is None and (shallow := result > level(0.5) + 1).any():
        warn(
            f"in {shallow.sum()} of {shallow.size} cuts the highest sidelobe is a ripple of under 0.5 dB on the main "
            "lobe, perhaps noise; pass ripple_db=1 to ignore such ripples, or ripple_db=0 to count them"
        )
    return label(cuts.result(result, "sidelobe_db", "Sidelobe level", "dB"), ripple_db=ripple_db)


def peak_direction(pattern: Pattern, *, along: str | None = None) -> xr.Dataset:
    """Find where a pattern is highest, interpolated.

    Parameters
    ----------
    pattern
        Real or complex amplitudes, levels whose units are dB, or a field with `e_theta` and `e_phi`, over `theta`
        and/or `phi` in degrees. Other dimensions broadcast.
    along
        The angle of the cut, "theta" or "phi", where both vary. There is then one result for each value of the other.

    Returns
    -------
    xarray.Dataset
        `theta` and `phi` on a grid, or the angle of a cut, in degrees within the pattern's own range; and `peak_db`,
        the level there.

    Examples
    --------
    >>> cut = xr.DataArray(1 + np.cos(np.radians(np.arange(-180, 180, 10) - 177)), {"phi": np.arange(-180, 180, 10)})
    >>> round(float(peak_direction(cut).phi), 1)
    177.0
    """
    magnitude = _magnitude(pattern)
    samples: _Grids | _Cuts
    if along is None and _is_grid(magnitude):
        samples = _Grids(magnitude)
        found, top = {"theta": samples.theta, "phi": _as_given(samples.phi, magnitude.phi)}, np.sqrt(samples.top)
    else:
        samples = _Cuts(magnitude, along)
        found, top = {samples.along: _as_given(samples.peak, samples.given)}, samples.top
    parts = [samples.result(angle, name, f"Peak {name}", "deg") for name, angle in found.items()]
    parts.append(samples.result(to_db(top), "peak_db", "Peak level", "dB"))
    variables = {part.name: (part.dims, part.values, described(part.long_name, part.units)) for part in parts}
    return xr.Dataset(variables, parts[0].coords, samples.rest.attrs)


def front_to_back(pattern: Pattern, *, along: str | None = None) -> xr.DataArray:
    """Find the ratio of the peak to the level behind it, both interpolated.

    Behind is 180° further along a cut, or the opposite direction on a grid.

    Parameters
    ----------
    pattern
        Real or complex amplitudes, levels whose units are dB, or a field with `e_theta` and `e_phi`, over `theta`
        and/or `phi` in degrees. Other dimensions broadcast.
    along
        The angle of the cut, "theta" or "phi", where both vary. There is then one result for each value of the other.

    Returns
    -------
    xarray.DataArray
        The front-to-back ratio in dB.

    Examples
    --------
    >>> phi = np.arange(0, 360, 5)
    >>> round(float(front_to_back(xr.DataArray(11 + 9 * np.cos(np.radians(phi - 12)), {"phi": phi}))), 2)
    20.0
    """
    magnitude = _magnitude(pattern)
    missing = "pattern does not cover the direction behind its peak, {}; extend it"
    samples: _Grids | _Cuts
    if along is None and _is_grid(magnitude):
        samples = _Grids(magnitude)
        sphere, front = samples.sphere, samples.top
        covered = sphere.whole | (sphere.theta.covers(180 - samples.theta) & sphere.phi.covers(samples.phi + 180))
        if not covered.all():
            theta, phi = 180 - samples.theta[~covered][0], wrap(samples.phi[~covered][0] + 180)
            raise InputError(missing.format(f"theta = {theta:.4g}°, phi = {phi:.4g}°"))
        back = samples.each(lambda power, theta, phi: sphere.at(power, 180 - theta, phi + 180))
    else:
        samples = _Cuts(magnitude, along)
        behind, front = samples.peak + 180, samples.top**2
        if not (covered := samples.cut.covers(behind)).all():
            raise InputError(missing.format(f"{samples.along} = {wrap(behind[~covered][0]):.4g}°"))
        back = np.array([power_along(samples.cut, row**2, at) for row, at in zip(samples.values, behind, strict=True)])
    return samples.result(-to_db(np.sqrt(back / front)), "front_to_back_db", "Front-to-back ratio", "dB")


def directivity(pattern: Pattern, *, partial: bool = False) -> xr.DataArray:
    """Find the peak directivity D = 4π·max U / ∬ U sin θ dθ dφ, where U is the power pattern.

    Parameters
    ----------
    pattern
        Real or complex amplitudes, levels whose units are dB, or a field with `e_theta` and `e_phi`, over `theta`
        and/or `phi` in degrees. Other dimensions broadcast.
    partial
        Whether the grid may cover less than the whole sphere. The pattern then counts as zero beyond it, as over a
        ground plane.

    Returns
    -------
    xarray.DataArray
        The directivity in dBi.

    Examples
    --------
    >>> from arraylab import arrays
    >>> grid = {"theta": np.arange(0, 181, 5), "phi": np.arange(0, 360, 5)}
    >>> field = arrays.pattern(arrays.linear(1, 1), 1, 1e9, element=arrays.dipole(half_wave=True), **grid)
    >>> round(float(directivity(field)), 2)
    2.15
    """
    magnitude = _magnitude(pattern)
    if not _is_grid(magnitude):
        raise InputError("directivity needs a pattern over both theta and phi; one cut does not hold the total power")
    grids = _Grids(magnitude.assign_attrs(partial=int(partial)))
    if not (partial or grids.sphere.whole):
        theta, phi = grids.sphere.theta.angles, grids.sphere.phi.angles
        raise InputError(
            f"pattern covers theta from {theta[0]:g}° to {theta[-1]:g}° and phi from {phi[0]:g}° to {phi[-1]:g}°; "
            "extend it to the whole sphere, or pass partial=True if nothing radiates elsewhere"
        )
    polar, azimuthal = grids.sphere.weights()
    total = np.array([polar @ power @ azimuthal for power in grids.power])
    return grids.result(10 * np.log10(4 * np.pi * grids.top / total), "directivity_db", "Directivity", "dBi")
