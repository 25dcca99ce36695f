"""Built copies of an array and of its weights, with random errors, on plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arraylab import arrays
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.numerics import chunks
from arraylab.basics.randomness import stream
from arraylab.basics.units import from_db, wavenumber
from arraylab.butler import network
from arraylab.butler.beams import mode_weights
from arraylab.butler.series import denoised, orders_of, sampled
from arraylab.butler.simulator import unit_shifts
from arraylab.butler.steering import azimuths, sidelobes
from arraylab.butler.wires import Wire, far_fields, plane_waves


@dataclass(frozen=True)
class Errors:
    """The sizes of the errors, named as in `tolerance_study`."""

    position_error: float = 0.0
    weight_error: float = 0.0
    amplitude_error_db: float = 0.0
    phase_error: float = 0.0
    network_error_db: float = 0.0
    network_phase_error: float = 0.0


@dataclass(frozen=True)
class Design:
    """What is to be built: the nominal patterns as a `series` (element, order), and the stages behind them."""

    series: Complex
    correction: Complex
    diagonal: Complex
    equaliser: Complex
    method: str
    radius: float
    frequency: float
    wire: Wire | None
    theta: float


class Copies:
    """`trials` copies of a design. A copy's errors keep their shape whatever their size, the frequency and `trials`."""

    def __init__(self, design: Design, trials: int, seed: int, distribution: str) -> None:
        self.design, self.trials, self.seed = design, trials, seed
        n = len(design.series)
        self.shifts = unit_shifts(seed, trials, n, distribution)
        self.phi = azimuths(n, 16)
        self.places = design.radius * np.exp(2j * np.pi * np.arange(n) / n)
        self.nominal = sampled(denoised(design.series), self.phi)

    def patterns(self, shifts: Complex) -> Complex:
        """The patterns (trial, element, phi) with the elements moved by `shifts` (trial, element)."""
        design = self.design
        if not shifts.any():
            return self.nominal[None]
        if design.wire is None:
            across = wavenumber(design.frequency) * np.sin(np.radians(design.theta))
            return self.nominal * plane_waves(across * shifts, self.phi)
        places = self.places + np.r_[0 * shifts[:1], shifts]
        fields = far_fields(places, design.frequency, design.wire, self.phi, design.theta)
        gains = (fields[0].conj() * self.nominal).sum(axis=1) / (np.abs(fields[0]) ** 2).sum(axis=1)
        return self.nominal + gains[:, None] * (fields[1:] - fields[0])

    def _perturbed(self, weights: Complex, errors: Errors) -> Complex:
        shape = (self.trials, *weights.shape, 2)
        if not (errors.weight_error or errors.amplitude_error_db or errors.phase_error):
            return np.broadcast_to(weights, shape[:-1])
        even = errors.weight_error * stream(self.seed, 3).uniform(-1, 1, shape)
        normal = stream(self.seed, 4).standard_normal(shape)
        size = (np.abs(weights) + even[..., 0]) * from_db(errors.amplitude_error_db * normal[..., 0])
        return size * np.exp(1j * (np.angle(weights) + even[..., 1] + np.radians(errors.phase_error) * normal[..., 1]))

    def matrices(self, errors: Errors) -> Complex:
        """B over (trial, mode, element)."""
        design, n = self.design, len(self.places)
        modes = orders_of(design.equaliser)
        butler = ideal = network.dft(modes, n)
        if errors.network_error_db or errors.network_phase_error:
            normal = stream(self.seed, 2).standard_normal((self.trials, network.depth(n), n // 2, 4))
            butler = network.by_mode(network.wired(normal, errors.network_error_db, errors.network_phase_error), modes)
        if design.method in ("full", "circulant"):
            return design.equaliser[:, None] * (butler @ self._perturbed(design.correction, errors))
        actual = (ideal @ design.correction * ideal.conj()).sum(axis=1)
        scale = np.vdot(design.diagonal, actual) / np.vdot(design.diagonal, design.diagonal)
        return (scale * design.equaliser * self._perturbed(design.diagonal, errors))[..., None] * butler

    def levels(self, errors: Errors, requested: Floats, steer: Floats) -> Floats:
        """The worst sidelobe level in dB over the angles `steer`, over (requested level, trial)."""
        matrices, n = self.matrices(errors), len(self.places)
        shapes = [mode_weights(arrays.chebyshev(matrices.shape[1], level), steer) for level in requested]
        found = np.empty((len(shapes), self.trials))
        for part in chunks(self.trials, 2**18 // (max(steer.size, n) * self.phi.size)):
            virtual = matrices[part] @ self.patterns(errors.position_error * self.shifts[part])
            for row, shape in zip(found, shapes, strict=True):
                row[part] = sidelobes(np.abs(shape @ virtual), steer).max(axis=-1)
        return found
