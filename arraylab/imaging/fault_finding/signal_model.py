"""The far field of a posed array, and the linear map from its excitations to that field.

    E(û) = exp(jk û·t) · Σ Vₙ · [R·Pₙ(Rᵀû) + Σ cᵢ·Yᵢ(û)] · exp(jk û·R·rₙ)

R and t are the rotation and the shift of the array, Pₙ is the element model, and the spherical harmonics Yᵢ correct it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.units import wavenumber
from arraylab.imaging.fault_finding.element_models import ElementModel, harmonics
from arraylab.imaging.fault_finding.scans import Probes
from arraylab.imaging.gridding import quickest

_BLOCK = 8192  # directions at a time, which bounds the tables of harmonics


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

    def _corrected(self, directions: Floats) -> Complex:
        return harmonics(directions, round(len(self.correction) ** 0.5) - 1)[0] @ self.correction

    def fitted_element(self, directions: Floats) -> Complex:
        """The pattern with its gains and correction, as an element model of one shape."""
        known = np.einsum("sxbe,b->sxe", self.element(directions), self.gains)
        return (known + (self._corrected(directions @ self.rotation.T) @ self.rotation)[..., None])[:, :, None]

    def at(self, probes: Probes) -> Response:
        """The map from excitations to the field at the probes."""
        patterns, corrections = [], []
        for part in chunks(len(probes.directions), _BLOCK):
            some, delay = probes[part], self.delay(probes[part])
            corrections.append(some.along @ self._corrected(some.directions)[..., None] * delay)
            patterns.append(np.einsum("scbe,b->sce", self.shapes(some), self.gains) * delay + corrections[-1])
        response = Response(np.concatenate(patterns), self.points, probes.directions @ self.rotation, self.frequency)
        if self.baseline is None:
            return response
        return replace(response, offset=-np.concatenate(corrections)[..., 0] * response.sums.radiate(self.baseline)[:, None])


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
    def sums(self) -> Any:
        """The array factor and its adjoint."""
        return quickest(self.points, self.directions, self.frequency)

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
