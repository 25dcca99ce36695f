"""The far field of a posed array, and the linear map from its excitations to that field.

    E(û) = exp(jk û·t) · Σ Vₙ · [R·Pₙ(Rᵀû) + Σ cᵢ·Yᵢ(û)] · exp(jk û·R·rₙ)

R and t are the rotation and the shift of the array, Pₙ is the element model, and the spherical harmonics Yᵢ correct it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import phasor
from arraylab.basics.units import wavenumber
from arraylab.imaging.fault_finding.element_models import ElementModel
from arraylab.imaging.fault_finding.scans import Probes, real_harmonics
from arraylab.imaging.sums import Aperture

_TOLERANCE = 1e-9  # of the sums; the difference quotients for the rotation need it this small


def rotation(vector: Floats) -> Floats:
    """The matrix of a rotation vector in radians."""
    from scipy.spatial.transform import Rotation  # slow to import

    return Rotation.from_rotvec(vector).as_matrix()


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """Elements at `points` about their centroid, which is at `shift` in the scan's frame.

    `gains` multiply the shapes of the `element` model, and `correction` (harmonic, 3) the harmonics. The field of
    a golden unit's excitations, `baseline`, is already right, so the correction acts only on departures from them.
    """

    points: Floats
    frequency: float
    element: ElementModel
    gains: Complex
    shift: Floats
    rotation: Floats = field(default_factory=lambda: np.eye(3))
    correction: Complex = field(default_factory=lambda: np.zeros((1, 3), complex))
    baseline: Complex | None = None

    @property
    def extent(self) -> float:
        """How far the elements reach from the scan's origin."""
        return float(np.linalg.norm(self.points @ self.rotation.T + self.shift, axis=1).max())

    def turned(self, vector: Floats) -> ArrayModel:
        """The model after a further rotation about its centroid."""
        return replace(self, rotation=rotation(vector) @ self.rotation)

    def delay(self, probes: Probes) -> Complex:
        """exp(jk û·t), over (direction, 1, 1)."""
        return phasor(wavenumber(self.frequency) * probes.directions @ self.shift)[:, None, None]

    def shapes(self, probes: Probes) -> NDArray[Any]:
        """The element model at the probes, over (direction, component, shape, element)."""
        shapes = self.element(probes.directions @ self.rotation)
        read = probes.along @ self.rotation @ shapes.reshape(len(shapes), 3, -1)
        return read.reshape(*read.shape[:2], *shapes.shape[2:])

    @property
    def _degree(self) -> int:
        return math.isqrt(len(self.correction)) - 1

    def fitted_element(self, directions: Floats) -> Complex:
        """The pattern with its gains and correction, as an element model of one shape."""
        known = np.einsum("sxbe,b->sxe", self.element(directions), self.gains)
        added = real_harmonics(directions @ self.rotation.T, self._degree) @ self.correction @ self.rotation
        return (known + added[..., None])[:, :, None]

    def at(self, probes: Probes) -> Response:
        """The map from excitations to the field at the probes."""
        vectors = (probes.harmonics(self._degree) @ self.correction.view(float)).view(complex)
        added, delay = np.einsum("scx,sx->sc", probes.along, vectors)[..., None], self.delay(probes)
        pattern = (np.einsum("scbe,b->sce", self.shapes(probes), self.gains) + added) * delay
        response = Response(pattern, self.points, probes.directions @ self.rotation, self.frequency)
        if self.baseline is None:
            return response
        return replace(response, offset=-(added * delay)[..., 0] * response.sums.radiate(self.baseline)[:, None])


@dataclass(frozen=True, eq=False)
class Response:
    """The matrix A = `pattern` (direction, component, element or 1) · exp(jk û·rₙ), seldom written out."""

    pattern: NDArray[Any]
    points: Floats
    directions: Floats
    frequency: float
    offset: Any = 0.0

    @property
    def _shared(self) -> bool:
        return self.pattern.shape[-1] == 1

    @cached_property
    def sums(self) -> Aperture:
        """The array factor and its adjoint."""
        return Aperture(self.points, self.directions, self.frequency, tolerance=_TOLERANCE)

    def columns(self, elements: Any = slice(None)) -> Complex:
        """A over (direction, component, element), for some elements."""
        phases = phasor(wavenumber(self.frequency) * self.directions @ self.points[elements].T)
        return (self.pattern if self._shared else self.pattern[..., elements]) * phases[:, None]

    @cached_property
    def _matrix(self) -> Complex:
        return self.columns().reshape(-1, len(self.points))

    def radiate(self, excitations: Complex) -> Complex:
        """A·V over (direction, component)."""
        if self._shared:
            return self.pattern[..., 0] * self.sums.radiate(excitations)[:, None]
        return (self._matrix @ excitations).reshape(self.pattern.shape[:2])

    def field(self, excitations: Complex) -> Complex:
        """The model's far field, A·V + `offset`."""
        return self.radiate(excitations) + self.offset

    def gather(self, values: Complex) -> Complex:
        """Aᴴ·values over (set, element), for values (set, direction, component)."""
        if self._shared:
            return self.sums.gather((values * self.pattern[..., 0].conj()).sum(axis=-1))
        return (values.reshape(len(values), -1).conj() @ self._matrix).conj()

    def gram(self, weights: Floats) -> Complex:
        """Aᴴ·diag(weights)·A, for weights over direction."""
        if self._shared:
            return self.sums.gram(weights * (np.abs(self.pattern[..., 0]) ** 2).sum(axis=1), False)
        return (self._matrix.conj().T * np.repeat(weights, self.pattern.shape[1])) @ self._matrix
