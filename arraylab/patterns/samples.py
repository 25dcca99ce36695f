"""Any pattern that a reader or a job returns, as plain arrays over theta and phi, one case at a time."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.constants import c, mu_0

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, amplitudes
from arraylab.basics.broadcasting import Cases
from arraylab.basics.reporting import InputError
from arraylab.basics.units import angles, direction, wrap
from arraylab.patterns.sphere import Sphere, roughness

Pattern = xr.DataArray | xr.Dataset

_ANGLES = ("theta", "phi")
#: The variable that holds the pattern, in the results of the jobs and the readers. The first that is there counts.
_VARIABLES = ("pattern", "filtered", "s21", "total_db", "gain_db", "directivity_db", "level_db")
#: The power, as field files state it, to which each absolute level refers.
_POWERS = {"gain": "accepted_power", "realized_gain": "stimulated_power", "directivity": "radiated_power"}
#: With fewer half-planes than this, or with wider steps between them, the samples are single cuts and not a grid.
_FEWEST_MERIDIANS, _WIDEST_STEP = 8, 45.01
#: A beam whose level at a pole is above this share of its peak (1 dB down) counts as pointing along z.
_ON_AXIS = 0.8


def is_field(pattern: Any) -> bool:
    """Whether `pattern` is a Dataset with `e_theta` and `e_phi`."""
    return isinstance(pattern, xr.Dataset) and {"e_theta", "e_phi"} <= set(pattern.data_vars)


def select(pattern: Any, name: str = "pattern") -> Any:
    """The two components of a field, or else the one variable of a result that is its pattern."""
    if is_field(pattern):
        return pattern[["e_theta", "e_phi"]]
    if isinstance(pattern, xr.Dataset):
        names = [key for key in _VARIABLES if key in pattern.data_vars] or list(map(str, pattern.data_vars))
        if len(names) != 1 and not set(names) & set(_VARIABLES):
            raise InputError(f"{name} holds the variables {', '.join(names) or '(none)'}; pass one of them")
        return pattern[names[0]]
    if not isinstance(pattern, xr.DataArray):
        cure = (
            "read a file with io.read_pattern(path)" if isinstance(pattern, str) or hasattr(pattern, "suffix") else ""
        )
        cure = cure or "label its angles, as in xr.DataArray(values, {'phi': angles})"
        raise InputError(f"{name} must be an xarray DataArray or Dataset; got {type(pattern).__name__}. First {cure}")
    return pattern


def unit_vectors(theta: Any, phi: Any) -> Floats:
    """The unit vectors θ̂ and φ̂, as (2, 3, ...), for angles in degrees."""
    pair = np.broadcast_arrays(direction(np.add(theta, 90), phi), direction(90, np.add(phi, 90)))
    return np.moveaxis(np.stack(pair), -1, 1)


def spherical_parts(vectors: NDArray[Any], theta: Any, phi: Any) -> NDArray[Any]:
    """E_θ and E_φ, as (2, ...), of Cartesian fields (3, ...)."""
    return (unit_vectors(theta, phi) * vectors).sum(axis=1)


def _folded(theta: Floats, phi: Floats, values: NDArray[Any]) -> tuple[Floats, Floats, NDArray[Any]] | None:
    """The samples with each one beyond a pole moved to (−θ, φ + 180°); None if they then form no grid."""
    if theta.min() >= -SAME_ANGLE and theta.max() <= 180 + SAME_ANGLE:
        return theta, phi, values
    sides = [np.round(sign * theta, 4) % 360 for sign in (1, -1)]
    (near, here), (far, there) = (np.unique(np.where(side <= 180, side, np.inf), return_index=True) for side in sides)
    here, there, near, far = here[near <= 180], there[far <= 180], near[near <= 180], far[far <= 180]
    if near.size != far.size or not np.allclose(near, far, atol=10 * SAME_ANGLE):
        return None
    return near, np.append(phi, phi + 180), np.concatenate([values[:, here], values[:, there]], axis=2)


@dataclass
class Sampled:
    """One pattern at one frequency.

    `values` lie over (component, theta, phi). They are the Cartesian components of a field, which unlike E_θ and E_φ
    are smooth across the poles, or else one scalar. `grid` is None for single cuts. `scales` holds the factors that
    turn the power into a "gain", a "realized_gain" or a "directivity", as far as they are known.
    """

    theta: Floats
    phi: Floats
    values: NDArray[Any]
    frequency: float
    scales: dict[str, float]
    grid: Sphere | None = None

    def __post_init__(self) -> None:
        if self.theta.size >= 3 and (folded := _folded(self.theta, self.phi, self.values)):
            meridians = np.unique(np.round(folded[1], 4) % 360)
            steps = np.sort(np.diff(meridians, append=meridians[0] + 360))
            if meridians.size >= _FEWEST_MERIDIANS and steps[-2] <= _WIDEST_STEP and folded[0].size >= 3:
                self.grid = grid = Sphere.through(*folded[:2])
                self.theta, self.phi = grid.theta.angles, grid.phi.angles
                self.values = np.stack([grid.arrange(part) for part in folded[2]])

    @property
    def polarised(self) -> bool:
        """Whether the values are a vector field."""
        return len(self.values) == 3

    @functools.cached_property
    def power(self) -> Floats:
        """The total power over (theta, phi)."""
        return (np.abs(self.values) ** 2).sum(axis=0)

    @functools.cached_property
    def directions(self) -> Floats:
        """The unit vectors (theta, phi, 3) of the samples."""
        return direction(self.theta[:, None], self.phi)

    @functools.cached_property
    def highest(self) -> tuple[int, int]:
        """The row and column of the highest sample; of the first, where only rounding tells several apart."""
        row, column = np.unravel_index(np.argmax(self.power >= (1 - 1e-9) * self.power.max()), self.power.shape)
        return int(row), int(column)

    @functools.cached_property
    def pole(self) -> int:
        """+1 if the beam points along +z, −1 if it points along −z, and otherwise 0."""
        beam = self.directions[..., 2][self.power > _ON_AXIS * self.power.max()]
        reach = np.cos(np.radians(np.abs(np.diff(self.theta)).min(initial=10) / 2 + SAME_ANGLE))
        return 1 if (beam >= reach).any() else -1 if (beam <= -reach).any() else 0

    @functools.cached_property
    def _field_spline(self) -> Any:
        return self.sphere.spline(self.values)

    @functools.cached_property
    def _power_spline(self) -> Any:
        """None where the field is the smoother of the two. Power is, for levels and for an antenna far off centre."""
        signed = np.iscomplexobj(self.values) or self.values.min() < 0
        return (
            None if signed and roughness(self.values) <= roughness(self.power) else self.sphere.spline(self.power[None])
        )

    @property
    def sphere(self) -> Sphere:
        """The grid, for work that cannot be done on single cuts."""
        if self.grid is None:
            raise InputError(
                f"this needs a pattern over both theta and phi, in steps of at most 45°; it has {self.theta.size} "
                f"value(s) of theta and {self.phi.size} of phi. Look at its cuts instead, as with plot.cuts"
            )
        return self.grid

    def values_at(self, vectors: Floats) -> NDArray[Any]:
        """The components (component, ...) in the directions (..., 3); NaN where the grid does not reach."""
        return self._field_spline(*angles(vectors))

    def power_at(self, vectors: Floats) -> Floats:
        """The power in the directions (..., 3); NaN where the grid does not reach."""
        if self._power_spline is None:
            return (np.abs(self.values_at(vectors)) ** 2).sum(axis=0)
        return np.maximum(self._power_spline(*angles(vectors))[0], 0)

    def summit(self, row: int, column: int) -> tuple[Floats, float]:
        """The direction and the power of the top of the lobe that holds a sample of the grid."""
        best, top = self.directions[row, column], float(self.power[row, column])
        tangents = unit_vectors(self.theta[row], self.phi[column])
        steps = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 9)]), axis=-1).reshape(-1, 2)
        down, across = np.diff(self.theta).max(), np.diff(self.phi).max()
        reach = np.radians([down, max(across * np.sin(np.radians(self.theta[row])), min(down, across))])
        for _ in range(7):
            trials = best + (reach * steps) @ tangents
            power = np.nan_to_num(self.power_at(trials))
            if power.max() > top * (1 + 1e-9):
                best, top = trials[power.argmax()], float(power.max())
            reach = reach / 3
        return best / np.linalg.norm(best), top

    @functools.cached_property
    def peak(self) -> tuple[Floats, float]:
        """The direction and the power of the peak: interpolated on a grid, and the highest sample of single cuts."""
        if self.grid is None:
            return self.directions[self.highest], float(self.power[self.highest])
        return self.summit(*self.highest)


def _stated(pattern: Pattern, key: str) -> xr.DataArray:
    """A number that a file states for each frequency, matched to the pattern's frequencies; NaN if there is none."""
    values = np.atleast_1d(np.asarray(pattern.attrs.get(key, np.nan), float))
    if np.ptp(values) == 0:
        return xr.DataArray(values[0])
    if "frequency" in pattern.coords:
        known = np.atleast_1d(pattern.attrs.get("stated_frequencies", pattern["frequency"].values))
        if known.size == values.size:
            match = np.isclose(pattern["frequency"].values[..., None], known, rtol=1e-9, atol=0)
            return pattern["frequency"].copy(data=np.where(match.any(-1), values[match.argmax(-1)], np.nan))
    return xr.DataArray(np.nan)


def _scales(pattern: Pattern) -> dict[str, xr.DataArray]:
    """For each absolute level, the factor that turns the pattern's power into it, or NaN."""
    if isinstance(pattern, xr.Dataset):
        if pattern["e_theta"].attrs.get("units") == "V":  # r·E in peak volts: G = 4π·|rE|² / (2Z·P)
            return {level: 2 * np.pi / (mu_0 * c) / _stated(pattern, power) for level, power in _POWERS.items()}
        quantity = pattern.attrs.get("quantity")
    else:
        words = f"{pattern.name} {pattern.attrs.get('long_name', '')}".lower()
        quantity = "directivity" if "directivity" in words else "realized_gain" if "reali" in words else "gain"
        quantity = quantity if str(pattern.attrs.get("units", "")).lower() in ("dbi", "dbic") else None
    return {level: xr.DataArray(1.0 if level == quantity else np.nan) for level in _POWERS}


def _over_angles(name: str, data: xr.DataArray) -> xr.DataArray:
    """Amplitudes with the dimensions theta and phi. A cut that names only its own angle lies at θ = 90° or φ = 0°."""
    given = {angle: data.coords[angle] for angle in _ANGLES if angle in data.coords}
    dims = [dim for angle in given.values() for dim in angle.dims]
    if max((angle.size for angle in given.values()), default=0) < 3:
        have = ", ".join(map(str, data.dims)) or "nothing"
        raise InputError(f"{name} must run over at least 3 angles in degrees, named theta or phi; it runs over {have}")
    if len(set(dims)) != len(dims) or any(angle.ndim > 1 for angle in given.values()):
        raise InputError(f"theta and phi of {name} do not form a grid; give each a dimension of its own")
    data = amplitudes(name, data)
    for angle, usual in zip(_ANGLES, (90.0, 0.0), strict=True):
        if angle not in given or not given[angle].dims:
            data = data.expand_dims(angle if angle in given else {angle: [usual]})
        elif given[angle].dims != (angle,):
            data = data.swap_dims({given[angle].dims[0]: angle})
    return data


class Stack:
    """A pattern as one `Sampled` for each frequency and each value of its other dimensions."""

    def __init__(self, pattern: Any, name: str = "pattern") -> None:
        self.pattern = pattern = select(pattern, name)
        parts = [pattern["e_theta"], pattern["e_phi"]] if is_field(pattern) else [pattern]
        #: Cuts of different lengths in one file are padded with NaN.
        self._present = parts[0].notnull() if "cut" in pattern.coords and len(parts) == 1 else None
        if self._present is not None:
            parts = [parts[0].fillna(parts[0].max())]
        parts = [_over_angles(name, part) for part in parts]
        self.theta, self.phi = (checks.reals(angle, parts[0][angle].values) for angle in _ANGLES)
        self.has_phase = bool(pattern.attrs.get("has_phase", 1)) and (
            len(parts) == 2 or bool(np.iscomplexobj(parts[0]) and parts[0].imag.any())
        )
        self.scales = _scales(pattern)
        frequency = pattern.coords["frequency"] if "frequency" in pattern.coords else xr.DataArray(np.nan)
        numbers = {"hertz": frequency, **self.scales}
        self.cases = Cases(
            **{f"part_{index}": (part, _ANGLES) for index, part in enumerate(parts)},
            **{key: (xr.DataArray(part.variable), ()) for key, part in numbers.items()},
        )
        self.name = name

    def __len__(self) -> int:
        return len(self.cases)

    def __iter__(self) -> Iterator[Sampled]:
        present: Any = [None] * len(self)
        if self._present is not None and min(self.theta.size, self.phi.size) == 1:
            present = self._present.transpose(*self.cases.sizes, ...).values.reshape(len(self), -1)
        for (*parts, frequency, gain, realized, directivity), kept in zip(self.cases, present, strict=True):
            theta, phi, values = self.theta, self.phi, np.stack(parts)
            if len(parts) == 2 and self.has_phase:
                values = (unit_vectors(theta[:, None], phi) * values[:, None]).sum(axis=0)
            elif len(parts) == 2:
                values = np.linalg.norm(values, axis=0, keepdims=True)
            if kept is not None:
                theta, phi = (angle[kept] if angle.size > 1 else angle for angle in (theta, phi))
                values = values.reshape(-1)[kept].reshape(1, theta.size, phi.size)
            if not values.any():
                where = f" at {frequency:g} Hz" if frequency > 0 else ""
                raise InputError(f"{self.name} is zero in every direction{where}; leave that part out")
            scales = zip(_POWERS, map(float, (gain, realized, directivity)), strict=True)
            yield Sampled(theta, phi, values, float(frequency), {key: scale for key, scale in scales if scale > 0})


def at_frequency(pattern: Any, frequency: float | None, name: str = "pattern") -> Any:
    """The pattern at the frequency nearest to the one given, or by default to the middle of its band."""
    pattern = select(pattern, name)
    if "frequency" not in pattern.coords:
        return pattern
    band = np.atleast_1d(pattern["frequency"].values)
    wanted = (band.min() + band.max()) / 2 if frequency is None else checks.number("frequency", frequency, above=0)
    if not 0.99 * band.min() <= wanted <= 1.01 * band.max():
        raise InputError(f"frequency = {wanted:g} Hz lies outside the {band.min():g} to {band.max():g} Hz of {name}")
    return pattern.isel(frequency=np.abs(band - wanted).argmin()) if "frequency" in pattern.dims else pattern


def same_angle(one: Any, other: Any) -> Any:
    """Whether angles in degrees agree, whole turns aside."""
    return np.abs(wrap(np.subtract(one, other))) < 10 * SAME_ANGLE
