"""Far-field, spherical and planar scans, each reduced to samples of the far field with a weight for each direction.

A truncated near field cannot be transformed as it stands, because its edge diffracts into every direction. So only
what a model leaves unexplained is transformed,

    far field = model + transform(window · (scan − the model's near field)),

and the truncation error shrinks with the residual as the fit improves.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab import spherical
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.polarisation import to_ludwig3
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.basics.units import angles, direction, wavelength, wavenumber, wrap

_LEAST_COVERAGE = 0.01  # Directions with less weight add time and no information.
_NOT_MEASURED = 1e-4  # A component this far under the other is zero but for a file's rounding.
_ON_AXIS = 0.1  # Of the peak. A field with one spherical component has a null at the pole.
_EDGE_SHARE = 0.1  # The window falls to zero over this share of the scan's span: wider would waste valid directions.
_GRAZING = (0.05, 0.25)  # cos θ over which plane waves fade in; a grid of wavenumbers cannot resolve the horizon.
_ELEMENT_RADIUS = 2.0  # Wavelengths by which the currents may reach beyond the element positions.


def real_harmonics(directions: Floats, degree: int) -> Floats:
    """The real spherical harmonics (direction, term) in rising degree, each with a mean square of one."""
    from scipy.special import sph_legendre_p_all  # slow to import

    theta, phi = np.radians(angles(directions))
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    m, orders = np.arange(n.size) - n * (n + 1), np.arange(-degree, degree + 1)[:, None]
    turns = np.cos(orders * phi + np.pi / 2 * (orders < 0)) * np.sqrt(4 * np.pi * (1 + (orders != 0)))
    rings, ring = np.unique(theta.round(12), return_inverse=True)
    return (sph_legendre_p_all(degree, degree, rings)[0][n, np.abs(m)][:, ring] * turns[m + degree]).T


@dataclass(frozen=True, eq=False)
class Probes:
    """Unit vectors `directions` (direction, 3), and the vectors `along` (direction, component, 3) that E is read on."""

    directions: Floats
    along: Floats
    _harmonics: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def on_sphere(cls, theta: Floats, phi: Floats) -> Probes:
        """Eθ and Eφ at every pair of the angles."""
        polar, azimuth = (part.ravel() for part in np.meshgrid(theta, phi, indexing="ij"))
        along = np.stack([direction(polar + 90, azimuth), direction(90, azimuth + 90)], axis=1)
        return cls(direction(polar, azimuth), along)

    def __getitem__(self, index: Any) -> Probes:
        return Probes(self.directions[index], self.along[index])

    def harmonics(self, degree: int) -> Floats:
        """`real_harmonics` in these directions, kept for the next call."""
        if degree not in self._harmonics:
            self._harmonics[degree] = real_harmonics(self.directions, degree)
        return self._harmonics[degree]


#: A model's far field (direction, component) at any probes.
FarField = Callable[[Probes], Complex]


@dataclass(frozen=True, eq=False)
class Observation:
    """The far field `values` (direction, component), and the `weights` of the directions.

    `drift` (direction, component, term) is what a unit of each term of the receiver's drift adds to the values.
    """

    probes: Probes
    values: Complex
    weights: Floats
    drift: Complex

    def __getitem__(self, index: Any) -> Observation:
        return Observation(self.probes[index], self.values[index], self.weights[index], self.drift[index])

    def power(self, values: Complex) -> float:
        """The weighted sum of squares of values (direction, component)."""
        return float(self.weights @ (np.abs(values) ** 2).sum(axis=1))

    def without(self, drift: Complex) -> Observation:
        """The values with a little more of the receiver's drift taken out."""
        return replace(self, values=self.values - self.drift @ drift)


def _taper(place: Floats, low: float, high: float, width: float) -> Floats:
    """A Tukey window: zero outside `low` to `high`, and one from `width` inside them."""
    return np.sin(np.pi / 2 * np.clip(np.minimum(place - low, high - place) / width, 0, 1)) ** 2


def _some(points: Floats) -> Floats:
    """Enough of the elements to average over the aperture."""
    return points[np.random.default_rng(0).permutation(len(points))[:32]]


class Scan:
    """A far field `data` over (component, theta, phi), with NaN for lost samples. Subclasses take near fields."""

    #: Whether the far field follows from the scan alone, with no model.
    complete = True
    #: How many directions share one independent sample of the noise.
    oversampling = 1

    def __init__(self, data: xr.DataArray, points: Floats, frequency: float, distance: float) -> None:
        self.data, self.points, self.frequency, self.distance = data, points, frequency, distance
        self.axes = [data[dim].values.astype(float) for dim in data.dims[1:]]
        self.measured: NDArray[Any] = np.isfinite(data.values).all(axis=0)
        self.samples = np.where(self.measured, data.values, 0).astype(complex)
        for axis in (0, 1):  # Rows of exact zeros are padding.
            self.measured &= np.abs(self.samples).max(axis=0).any(axis=axis, keepdims=True)
        if not self.samples.any():
            raise InputError("scan is zero or missing everywhere; check that this field was measured")

    def _bases(self) -> list[Floats]:
        """The polarisation bases (second axis, 2, 2) in which one component may be missing: the own, and Ludwig's."""
        turned = np.array(to_ludwig3(np.eye(2)[:, :1], np.eye(2)[:, 1:], self.axes[1])).transpose(2, 0, 1)
        return [np.broadcast_to(np.eye(2), turned.shape), turned]

    @cached_property
    def _readout(self) -> Floats:
        """The matrices (second axis, measured component, 2) that pick what was measured, such as the co-polar part."""
        for basis in self._bases():
            levels = np.abs(np.einsum("bcd,dab->cab", basis, self.samples)).max(axis=(1, 2))
            if levels.min() < _NOT_MEASURED * levels.max():
                return basis[:, levels.argmax(), None]
        return self._bases()[0]

    def conjugated(self) -> Scan:
        """The same scan, read with the opposite time convention."""
        return type(self)(self.data.conj(), self.points, self.frequency, self.distance)

    @cached_property
    def _probes(self) -> Probes:
        return Probes.on_sphere(*self.axes)

    @cached_property
    def _coverage(self) -> Floats:
        """How much of the aperture each direction of `_probes` sees through the scan's window."""
        return self.measured.ravel().astype(float)

    @cached_property
    def _window(self) -> Floats:
        return self.measured.astype(float)

    def _transform(self, samples: Complex) -> Complex:
        """From samples (component, *axes) to the far field (direction, component)."""
        return samples.reshape(2, -1).T

    def _predict(self, model: FarField, extent: float) -> tuple[Complex, Complex]:
        """The model's far field at `_probes`, and the samples that it would give."""
        far = model(self._probes)
        return far, far.T.reshape(self.samples.shape)

    @cached_property
    def _clocks(self) -> Floats:
        """The receiver's gain is exp(clocks·drift), with clocks over (component, *axes, term).

        One term tells the two channels apart, and two tell when a sample was taken, if either axis was the slow one.
        """
        places = np.indices(self.samples.shape) / np.reshape(self.samples.shape, (3, 1, 1, 1))
        power = np.abs(self.samples) ** 2
        return np.stack(
            [place - np.average(place, weights=power) for place in places[self._readout.shape[1] == 1 :]], axis=-1
        )

    def _kept(self, values: NDArray[Any]) -> NDArray[Any]:
        """The measured components of values (direction, component, ...), in the directions that count."""
        readout = np.resize(self._readout, (len(values), *self._readout.shape[1:]))
        return np.einsum("scd,sd...->sc...", readout, values)[self._coverage > _LEAST_COVERAGE]

    @cached_property
    def observed(self) -> Observation:
        """The far field from the scan alone."""
        used = self._coverage > _LEAST_COVERAGE
        if not used.any():
            raise InputError("scan covers too little of the array's field; check that both are in metres and one frame")
        values = self._kept(self._transform(self.samples * self._window))
        probes = Probes(self._probes.directions[used], self._kept(self._probes.along))
        return Observation(probes, values, self._coverage[used], np.zeros((*values.shape, 0), complex))

    def _measurable(self, samples: Complex) -> Complex:
        """The far field of the part of `samples` that the scan holds."""
        return self._transform(np.einsum("bce,bcd,dab->eab", self._readout, self._readout, samples) * self._window)

    def drift_terms(self, model: FarField, extent: float) -> Complex:
        """The `drift` of an observation. It comes from a model, since the fit could shrink the scan's own misfit."""
        if not self._clocks.size:
            return self.observed.drift
        with collecting():
            samples = self._predict(model, extent)[1]
            terms = [self._measurable(samples * clock) for clock in np.moveaxis(self._clocks, -1, 0)]
        return self._kept(np.stack(terms, axis=-1))

    def completed(self, model: FarField, extent: float, drift: Complex) -> Observation:
        """The far field without the receiver's `drift`.

        What is missing comes from `model`, whose elements lie within `extent` of the origin.
        """
        with collecting():  # The scan has been judged in `observed`, and a residual needs no checks.
            far, near = (0j, 0j) if self.complete else self._predict(model, extent)
            rest = self._measurable(self.samples * np.exp(-self._clocks @ drift) - near)
        return replace(self.observed, values=self._kept(far + rest))


class SphericalScan(Scan):
    """A near field on a sphere whose radius is `distance`."""

    def __init__(self, data: xr.DataArray, points: Floats, frequency: float, distance: float) -> None:
        super().__init__(data, points, frequency, distance)
        if (extent := np.linalg.norm(points, axis=1).max()) >= distance:
            raise InputError(
                f"the scan must enclose the array, but radius is {distance:g} m and the elements reach {extent:.3g} m "
                "from the origin; give both in metres"
            )
        on_axis = np.abs(self.samples[:, np.abs(self.axes[0]).argmin()]).max()
        if not self.samples.any(axis=(1, 2)).all() and on_axis > _ON_AXIS * np.abs(self.samples).max():
            raise InputError(
                "the scan has only one of e_theta and e_phi, and a beam near the pole needs both; for co-polar data "
                "alone give e_theta = co·cos φ and e_phi = −co·sin φ, for a polarisation along x"
            )
        rings = np.abs(wrap(self.axes[0]))[self.measured.any(axis=1)]
        step = np.diff(np.sort(rings), append=rings.max()).max()
        low, high = rings.min() - step, rings.max() + step
        self.width = max(_EDGE_SHARE * (high - low), 2 * step)
        self.limits = (low if low > step / 2 else -math.inf, high if high < 180 - step / 2 else math.inf)
        self.complete = bool(np.isinf(self.limits).all() and self.measured.all() and self._readout.shape[1] == 2)

    @cached_property
    def _window(self) -> Floats:
        return self.measured * _taper(np.abs(wrap(self.axes[0])), *self.limits, self.width)[:, None]

    @cached_property
    def _coverage(self) -> Floats:
        points, outward = _some(self.points), self._probes.directions
        ahead = outward @ points.T
        length = np.sqrt(ahead**2 + self.distance**2 - (points**2).sum(axis=1)) - ahead
        height = (points[:, 2] + length * outward[:, 2:]) / self.distance
        return _taper(np.degrees(np.arccos(height.clip(-1, 1))), *self.limits, self.width).mean(axis=1) ** 2

    def _expand(self, values: Complex, theta: Floats, phi: Floats, radius: float) -> xr.Dataset:
        parts = {name: (("theta", "phi"), part) for name, part in zip(("e_theta", "e_phi"), values, strict=True)}
        coords = {"theta": theta, "phi": phi, "frequency": self.frequency}
        return spherical.expand(xr.Dataset(parts, coords), radius=radius, progress=False)

    def _values(self, evaluate: Callable[..., xr.Dataset], modes: xr.Dataset, **options: float) -> Complex:
        found = evaluate(modes, theta=self.axes[0], phi=self.axes[1], progress=False, **options)
        return np.stack([found["e_theta"].values, found["e_phi"].values])

    def _transform(self, samples: Complex) -> Complex:
        if self.complete:
            modes = self._expand(samples, self.axes[0], self.axes[1], self.distance)
        else:
            with collecting():  # The model makes up for the missing part.
                modes = self._expand(samples, self.axes[0], self.axes[1], self.distance)
        return super()._transform(self._values(spherical.far_field, modes))

    def _predict(self, model: FarField, extent: float) -> tuple[Complex, Complex]:
        degree = math.ceil(wavenumber(self.frequency) * extent + 2 * np.pi * _ELEMENT_RADIUS)
        theta, phi = np.linspace(0, 180, degree + 2), np.linspace(0, 360, 2 * degree + 2, endpoint=False)
        values = model(Probes.on_sphere(theta, phi)).T.reshape(2, theta.size, phi.size)
        modes = self._expand(values, theta, phi, math.inf)
        near = self._values(spherical.near_field, modes, radius=self.distance)
        return super()._transform(self._values(spherical.far_field, modes)), near


class PlanarScan(Scan):
    """Ex and Ey over (component, x, y) on the plane z = `distance`.

    The values are the plane-wave spectrum (j/λ)·∬ E·exp(+jk û·r) dx dy, which is the far field's x or y part over
    cos θ. The scan's noise is white in that quantity.
    """

    complete, oversampling = False, 4

    def __init__(self, data: xr.DataArray, points: Floats, frequency: float, distance: float) -> None:
        super().__init__(data.sortby(list(data.dims[1:])), points, frequency, distance)
        if distance <= points[:, 2].max():
            raise InputError(f"the scan must lie in front of the array, but its z is {distance:g} m; check z")
        if any(axis.size < 4 or not np.diff(axis).all() for axis in self.axes):
            raise InputError("a planar scan needs four or more distinct values of both x and y")
        self.wavelength = float(wavelength(frequency))
        self.steps = np.array([np.median(np.diff(axis)) for axis in self.axes])
        if (step := self.steps.max() / self.wavelength) > 20:
            raise InputError(f"the scan's steps are {step:.3g} wavelengths long; give x and y in metres")
        self.edges = [(axis[0] - step, axis[-1] + step) for axis, step in zip(self.axes, self.steps, strict=True)]
        # A period of twice the scan keeps the model's periodic images off it.
        self.pitch = [self.wavelength / (2 * (high - low)) for low, high in self.edges]
        self.cosines = [pitch * np.arange(-int(1 / pitch), int(1 / pitch) + 1) for pitch in self.pitch]
        self.visible = np.add.outer(self.cosines[0] ** 2, self.cosines[1] ** 2) < 1 - _GRAZING[0] ** 2
        self.waves = [
            np.exp(1j * wavenumber(frequency) * np.outer(*pair)) for pair in zip(self.cosines, self.axes, strict=True)
        ]

    @cached_property
    def _probes(self) -> Probes:
        u, v = (part[self.visible] for part in np.meshgrid(*self.cosines, indexing="ij"))
        outward = np.column_stack([u, v, np.sqrt(1 - u**2 - v**2)])
        tangential = np.eye(3)[:2] - outward[:, :2, None] * outward[:, None]
        return Probes(outward, tangential / outward[:, 2:, None])

    def _bases(self) -> list[Floats]:
        return super()._bases()[:1]

    def _tapered(self, x: Floats, y: Floats) -> Floats:
        first, second = (
            _taper(place, low, high, _EDGE_SHARE * (high - low))
            for place, (low, high) in zip((x, y), self.edges, strict=True)
        )
        return first * second

    @cached_property
    def _window(self) -> Floats:
        return self.measured * self._tapered(self.axes[0][:, None], self.axes[1])

    @cached_property
    def _fade(self) -> Floats:
        return _taper(self._probes.directions[:, 2], _GRAZING[0], math.inf, _GRAZING[1] - _GRAZING[0])

    @cached_property
    def _coverage(self) -> Floats:
        points, outward = _some(self.points), self._probes.directions
        length = (self.distance - points[:, 2]) / outward[:, 2:]
        seen = self._tapered(*(points[:, axis] + length * outward[:, axis, None] for axis in (0, 1))).mean(axis=1)
        unaliased = (np.abs(outward[:, :2]) <= self.wavelength / (2 * self.steps)).all(axis=1)
        if not unaliased[seen > 0.5].all() and self.steps.max() > 0.55 * self.wavelength:
            warn(
                f"the scan's steps of {self.steps.max() / self.wavelength:.2f} λ alias the waves that reach it at wide "
                "angles, which can look like faults; scan in steps of λ/2 or less"
            )
        return (seen * self._fade) ** 2 * unaliased

    @cached_property
    def _propagator(self) -> Complex:
        height = wavenumber(self.frequency) * self.distance * self._probes.directions[:, 2:]
        return 1j / self.wavelength * np.exp(1j * height)

    def _transform(self, samples: Complex) -> Complex:
        along, across = (waves * np.gradient(axis) for waves, axis in zip(self.waves, self.axes, strict=True))
        return (along @ samples @ across.T)[:, self.visible].T * self._propagator

    def _predict(self, model: FarField, extent: float) -> tuple[Complex, Complex]:
        far, spectrum = model(self._probes), np.zeros((2, *self.visible.shape), complex)
        spectrum[:, self.visible] = (far * self._fade[:, None] / self._propagator).T
        near = self.waves[0].conj().T @ spectrum @ self.waves[1].conj()
        return far, near * np.prod(self.pitch) / self.wavelength**2

    @cached_property
    def _clocks(self) -> Floats:
        """None: across a plane, drift cannot be told from a tilt of the array or a slope in its weights."""
        return np.zeros((*self.samples.shape, 0))
