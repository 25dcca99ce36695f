"""The polarisation of a sampled field: its ellipse, and its co- and cross-polar parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.polarisation import to_circular, to_ludwig3
from arraylab.patterns.samples import Sampled, spherical_parts

#: Linear polarisations in Ludwig's third definition, by their angle from x toward y. They suit a beam along ±z.
_LUDWIG = {"x": 0, "y": 90, "x+45": 45, "x-45": -45}
#: Linear polarisations by their angle from θ̂ toward φ̂. They suit a beam near the horizon.
_SPHERICAL = {"theta": 0, "phi": 90, "theta+45": 45, "theta-45": -45}
_CIRCULAR = ("rhcp", "lhcp")
NAMES = ("auto", *_LUDWIG, *_SPHERICAL, *_CIRCULAR)
#: At this axial ratio (7.7 dB), a wave is as pure in its best linear as in its best circular polarisation.
_LINEAR_FROM = 1 + np.sqrt(2)
#: Beyond this axial ratio (40 dB), the sense of rotation is left to rounding and noise.
_SENSELESS_FROM = 100


def split(case: Sampled, vectors: NDArray[Any], theta: Any, phi: Any, name: str) -> tuple[Any, Any]:
    """The co- and cross-polar parts, for the polarisation `name`, of Cartesian fields (3, ...) of `case`."""
    e_theta, e_phi = spherical_parts(vectors, theta, phi)
    if name in _CIRCULAR:
        right, left = to_circular(e_theta, e_phi)
        return (right, left) if name == "rhcp" else (left, right)
    if name in _SPHERICAL:
        return to_ludwig3(e_theta, e_phi, -_SPHERICAL[name])
    facing = case.pole or np.copysign(1, case.directions[case.highest][2] + 1e-9)
    return to_ludwig3(facing * e_theta, e_phi, phi - _LUDWIG[name])


def at_peak(case: Sampled, name: str) -> Floats:
    """The co- and cross-polar amplitudes at the highest sample."""
    row, column = case.highest
    return np.abs(split(case, case.values[:, row, column], case.theta[row], case.phi[column], name))


def ellipse(case: Sampled) -> tuple[float, str]:
    """The axial ratio, as a ratio of amplitudes, and the sense of rotation at the highest sample."""
    right, left = at_peak(case, "rhcp")
    ratio = (right + left) / max(abs(right - left), 1e-15 * (right + left))
    return ratio, "linear" if ratio > _SENSELESS_FROM else "right" if right > left else "left"


def is_linear(case: Sampled) -> bool:
    """Whether the peak is nearer to a linear than to a circular polarisation."""
    return case.polarised and ellipse(case)[0] > _LINEAR_FROM


def major_axis(case: Sampled) -> Floats:
    """The direction of the major axis of the ellipse at the highest sample, with its largest component positive."""
    field = case.values[(slice(None), *case.highest)]
    axis = (field * np.exp(-0.5j * np.angle(field @ field))).real
    return axis * np.sign(axis[np.abs(axis).argmax()])


def co_polar(case: Sampled, name: str) -> str:
    """`name`, or for "auto" the nominal polarisation that is nearest to that of the peak."""
    if checks.choice("polarisation", name, NAMES) != "auto":
        return name
    along_z = case.pole or abs(case.directions[case.highest][2]) > np.sqrt(0.5)
    candidates = (_LUDWIG if along_z else _SPHERICAL) if is_linear(case) else _CIRCULAR
    return max(candidates, key=lambda candidate: at_peak(case, candidate)[0])
