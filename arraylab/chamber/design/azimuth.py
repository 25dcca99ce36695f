"""How angle errors raise the sidelobes of a ring's Dolph-Chebyshev beam."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.arrays import tapers
from arraylab.arrays.davies import RingModes, ring_modes, ring_radii
from arraylab.arrays.phase_modes import RingElement, element_name
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.units import to_db, wrap
from arraylab.chamber.design import monte_carlo
from arraylab.chamber.design.ring_pattern import RingBeam
from arraylab.patterns import lobes


def _design(
    n: int, radius: ArrayLike, frequency: float, sidelobe_db: float, steer: float, options: dict[str, Any]
) -> tuple[RingModes, RingBeam, float]:
    """The modes, the beam, and how far its peak may stray: to the half-power point of the taper's own pattern."""
    rings = ring_modes(n, radius, frequency, **options)
    taper = tapers.chebyshev(rings.modes.size, sidelobe_db).values
    beam = RingBeam.of(rings, rings.weights(taper, checks.number("steer", steer)))
    return rings, beam, _width(np.abs(np.fft.fft(taper, beam.samples))) / 2


def _width(cut: NDArray[Any]) -> float:
    return float(lobes.half_power_width(cut, periodic=True)) * 360 / cut.size


def _errors(
    n: int, radius: ArrayLike, errors: ArrayLike | None, angle_error: float, trials: int, seed: int
) -> tuple[Floats, dict[str, Any]]:
    """The angle errors (trial, ring, element), and the parameters behind them."""
    n, radii = checks.count("n, the number of elements,", n, at_least=3), ring_radii(radius)
    angle_error = checks.number("angle_error", angle_error, at_least=0)
    angles = monte_carlo.trial_errors(errors, angle_error, trials, seed, {"ring": radii.size, "element": n})
    source = {"angle_error": angle_error, "seed": seed} if errors is None else {"errors": "given"}
    return angles, {"n": n, "radius": radii.squeeze(), "trials": len(angles), **source}


def _figures(rings: RingModes, beam: RingBeam, ideal: NDArray[Any], steer: float, reach: float) -> dict[str, Any]:
    """What a design achieves without errors, from its cut `ideal`."""
    lost = abs(wrap(ideal.argmax() * 360 / ideal.size - steer)) > reach
    response = np.linalg.norm(rings.response, axis=0)
    return {
        "ideal_sidelobe_db": 0.0 if lost else to_db(lobes.sidelobe_ratio(ideal, periodic=True)),
        "beamwidth": _width(ideal),
        "virtual_elements": rings.modes.size,
        "noise_gain_db": to_db(np.linalg.norm(beam.weights) / ideal.max()),
        "weakest_response": response.min(),
        "weakest_mode": abs(rings.modes[response.argmin()]),
    }


def azimuth_tolerance(
    n: int,
    radius: ArrayLike,
    frequency: ArrayLike,
    *,
    virtual_elements: int | None = None,
    sidelobe_db: float = -40,
    angle_error: float = 0.1,
    trials: int = 10_000,
    seed: int = 0,
    epsilon: float = 0.05,
    bessel_floor: float = 0.1,
    damping: float = 0.0,
    element: RingElement = "isotropic",
    steer: float = 0.0,
    errors: ArrayLike | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Study by Monte Carlo how errors in the elements' angles raise the sidelobes of a uniform circular array (UCA).

    The weights wₙ are a Dolph-Chebyshev taper over the phase modes, by the Davies transformation of Priandana et al.,
    eqs. (4) to (7). With errors δₙ, a trial's pattern on the horizon is their eq. (3),

        Σₙ wₙ·g(ψₙ)·exp(jkr·cos ψₙ),   ψₙ = φ − φₙ − δₙ.

    A trial whose peak leaves the half-power beam about `steer` has lost its beam, and counts as a sidelobe at 0 dB.
    Every frequency meets the same errors, and its result does not depend on the other frequencies.

    Parameters
    ----------
    n
        The number of elements in a ring.
    radius
        The radius in metres, or several for concentric rings of `n` elements each.
    frequency
        One frequency in hertz, or a list.
    virtual_elements
        The number of phase modes, 2H + 1. By default `epsilon` and `bessel_floor` set it, by eq. (7).
    sidelobe_db
        The design sidelobe level (DSL) of the taper, in dB.
    angle_error
        The standard deviation in degrees of the Gaussian errors, independent for each element of each ring.
    trials, seed
        How many sets of errors are drawn, and from which seed.
    epsilon
        The largest aliasing error allowed in the outermost mode, J_{H−N}(kr)/J_H(kr).
    bessel_floor
        The least value allowed for that mode's Bessel function J_H(kr).
    damping
        The mode response below which Tikhonov damping gives a mode up; about 0.002 suits 0.1° errors.
    element
        "isotropic", "dipole", the outward-facing "cardioid" or "cosine", or an `arrays.Element` facing outward.
    steer
        The beam's azimuth in degrees.
    errors
        The errors themselves in degrees, over (trial, element) or (trial, ring, element), in place of drawn ones.
    progress
        Whether a long sweep shows a progress bar.

    Returns
    -------
    Dataset
        Over `frequency`, if that is a list: `mean_sidelobe_db` (20·log10 of the mean ratio),
        `percentile_sidelobe_db` over `percentile`, and `lost_fraction`. Without errors: `ideal_sidelobe_db`,
        the half-power `beamwidth` (HPBW), `virtual_elements`, `noise_gain_db` (Σ|w|² over the peak power),
        `weakest_response` and `weakest_mode`.

    Examples
    --------
    >>> result = azimuth_tolerance(314, (0.5, 0.4875), 6e9, trials=200)
    >>> round(float(result.mean_sidelobe_db)), round(float(result.beamwidth), 1)
    (-35, 3.4)
    """
    band = checks.band(frequency)
    angles, parameters = _errors(n, radius, errors, angle_error, trials, seed)
    options: dict[str, Any] = {"virtual_elements": virtual_elements, "epsilon": epsilon, "bessel_floor": bessel_floor}
    options |= {"damping": damping, "element": element}
    designs = [_design(n, radius, value, sidelobe_db, steer, options) for value in band.flat]
    monte_carlo.warn_once([rings.doubts for rings, _, _ in designs])

    def figures(index: int) -> dict[str, Any]:
        rings, beam, reach = designs[index]
        ideal = beam.magnitudes(np.zeros_like(angles[:1]))[0]
        return monte_carlo.statistics(*beam.judge(angles, steer, reach)) | _figures(rings, beam, ideal, steer, reach)

    parameters |= options | {"element": element_name(element), "sidelobe_db": sidelobe_db, "steer": steer}
    return label(monte_carlo.sweep(figures, band, progress), **parameters)


def azimuth_beams(
    n: int,
    radius: ArrayLike,
    frequency: float,
    *,
    virtual_elements: int | None = None,
    sidelobe_db: float = -40,
    angle_error: float = 0.1,
    trials: int = 5,
    seed: int = 0,
    epsilon: float = 0.05,
    bessel_floor: float = 0.1,
    damping: float = 0.0,
    element: RingElement = "isotropic",
    steer: float = 0.0,
    errors: ArrayLike | None = None,
) -> xr.Dataset:
    """Compute the beams of a uniform circular array (UCA) with and without errors in its elements' angles.

    These are the first trials of `azimuth_tolerance`, at one frequency: Σₙ wₙ·g(ψₙ)·exp(jkr·cos ψₙ), where
    ψₙ = φ − φₙ − δₙ. See Priandana et al., eqs. (3) to (7).

    Parameters
    ----------
    n
        The number of elements in a ring.
    radius
        The radius in metres, or several for concentric rings of `n` elements each.
    frequency
        The frequency in hertz.
    virtual_elements
        The number of phase modes, 2H + 1. By default `epsilon` and `bessel_floor` set it, by eq. (7).
    sidelobe_db
        The design sidelobe level (DSL) of the taper, in dB.
    angle_error
        The standard deviation in degrees of the Gaussian errors, independent for each element of each ring.
    trials, seed
        How many sets of errors are drawn, and from which seed.
    epsilon
        The largest aliasing error allowed in the outermost mode, J_{H−N}(kr)/J_H(kr).
    bessel_floor
        The least value allowed for that mode's Bessel function J_H(kr).
    damping
        The mode response below which Tikhonov damping gives a mode up; about 0.002 suits 0.1° errors.
    element
        "isotropic", "dipole", the outward-facing "cardioid" or "cosine", or an `arrays.Element` facing outward.
    steer
        The beam's azimuth in degrees.
    errors
        The errors themselves in degrees, over (trial, element) or (trial, ring, element), in place of drawn ones.

    Returns
    -------
    Dataset
        `ideal_db` over `phi` (from −180°) and `perturbed_db` over `trial` and `phi`, each relative to its own peak;
        `mode_response` and `mode_weight` over `mode`, as magnitudes (the root sum of squares over the rings); the
        complex `weights` over `ring` and `element`; and the error-free figures of `azimuth_tolerance`.

    Examples
    --------
    >>> beams = azimuth_beams(314, 0.5, 1e9, steer=30)
    >>> float(beams.ideal_db.idxmax()), round(float(beams.ideal_sidelobe_db), 1)
    (30.0, -40.0)
    """
    frequency = checks.one_frequency(frequency)
    angles, parameters = _errors(n, radius, errors, angle_error, trials, seed)
    options: dict[str, Any] = {"virtual_elements": virtual_elements, "epsilon": epsilon, "bessel_floor": bessel_floor}
    options |= {"damping": damping, "element": element}
    rings, beam, reach = _design(n, radius, frequency, sidelobe_db, steer, options)
    monte_carlo.warn_once([rings.doubts])
    cuts = beam.magnitudes(np.concatenate([np.zeros_like(angles[:1]), angles]))
    levels = np.fft.fftshift(to_db(cuts / cuts.max(axis=1, keepdims=True)), axes=1)
    mode_weight = np.linalg.norm(np.fft.fft(beam.weights)[:, rings.modes], axis=0)
    figures = _figures(rings, beam, cuts[0], steer, reach)
    variables = {
        "ideal_db": ("phi", levels[0], described("Error-free pattern", "dB")),
        "perturbed_db": (("trial", "phi"), levels[1:], described("Pattern with errors", "dB")),
        "mode_response": ("mode", np.linalg.norm(rings.response, axis=0), described("Mode response")),
        "mode_weight": ("mode", mode_weight, described("Mode weight")),
        "weights": (("ring", "element"), beam.weights, described("Weight")),
        **{name: ((), value, monte_carlo.LABELS[name]) for name, value in figures.items()},
    }
    coords = {
        "phi": np.arange(beam.samples) * 360 / beam.samples - 180,
        "trial": np.arange(len(angles)),
        "mode": rings.modes,
        "element": np.arange(rings.n),
        "frequency": frequency,
    }
    parameters |= options | {"element": element_name(element), "sidelobe_db": sidelobe_db, "steer": steer}
    return label(xr.Dataset(variables, coords), **parameters)
