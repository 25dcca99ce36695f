"""Monte Carlo studies of manufacturing errors: sidelobe level, yield, and the tolerance for a given yield."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import from_db, wavenumber
from arraylab.butler.beamforming import aligned_with, mode_weights
from arraylab.butler.calibration import STAGES, checked_calibration, frequency_of
from arraylab.butler.dimensions import axis, coordinate
from arraylab.butler.embedded_patterns import (
    Patterns,
    checked_patterns,
    cone_of,
    dead_elements,
    harmonics,
    orders_of,
    sampled,
)
from arraylab.butler.matrix import by_mode, depth, dft, hybrid_transmission
from arraylab.butler.moment_method import Wire, far_fields, plane_waves
from arraylab.butler.simulator import unit_shifts
from arraylab.butler.steering import azimuths, requested, sidelobes, steering_angles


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


class MonteCarlo:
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
        butler = ideal = dft(modes, n)
        if errors.network_error_db or errors.network_phase_error:
            normal = stream(self.seed, 2).standard_normal((self.trials, depth(n), n // 2, 4))
            butler = by_mode(hybrid_transmission(normal, errors.network_error_db, errors.network_phase_error), modes)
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


#: Each kind of error: its long name, its units, and the largest that is searched (positions: in element spacings).
_KINDS = {
    "position_error": ("Position error", "m", 0.1),
    "weight_error": ("Weight error", "1", 1.0),
    "amplitude_error_db": ("Amplitude error", "dB", 6.0),
    "phase_error": ("Phase error", "deg", 60.0),
    "network_error_db": ("Network amplitude error", "dB", 6.0),
    "network_phase_error": ("Network phase error", "deg", 60.0),
}


class _Study:
    """The checked arguments that both studies share. `cases` gives the stages, frequency, theta and the `swept`."""

    def __init__(
        self, patterns: Patterns, calibration: xr.Dataset, options: dict[str, Any], **swept: xr.DataArray
    ) -> None:
        data, self.attrs = checked_patterns(patterns), checked_calibration(calibration, "method", "radius").attrs
        dead_elements(data)
        self.wire = options["wire"] or Wire.recorded(data.attrs)
        if not isinstance(self.wire, Wire | None):
            raise InputError(f"wire must be a butler.Wire; got {self.wire!r}")
        self.draw = checks.count("trials", options["trials"]), options["seed"], options["distribution"]
        self.steer = steering_angles(options["steer"], data.sizes["element"], 4)
        given = aligned_with(data, calibration[list(STAGES)], "calibration")
        self.cases = Cases(
            patterns=(harmonics(data, given.sizes["mode"] // 2), ["element", "order"]),
            **{name: (given[name], STAGES[name][0]) for name in ("correction", "diagonal", "equaliser")},
            frequency=(frequency_of(data, calibration), []),
            theta=(cone_of(data), []),
            **{name: (values, []) for name, values in swept.items()},
        )
        self.parameters = {key: self.attrs.get(key) for key in ("method", "radius", "frequency")}
        self.parameters |= dict(zip(("trials", "seed", "distribution"), self.draw, strict=True))
        self.parameters |= {"steer": self.steer, "coupling": "unchanged" if self.wire is None else "recomputed"}

    def copies(self, case: list[Any]) -> MonteCarlo:
        series, correction, diagonal, equaliser, hertz, theta = case[:6]
        ring = self.attrs["method"], self.attrs["radius"], float(hertz), self.wire, float(theta)
        return MonteCarlo(Design(series, correction, diagonal, equaliser, *ring), *self.draw)


def _errors(sizes: dict[str, Any]) -> Errors:
    for name in sizes:
        checks.choice("the kind of error", name, [field.name for field in fields(Errors)])
    return Errors(**{name: checks.number(name, size, at_least=0, at_most=360) for name, size in sizes.items()})


def tolerance_study(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: ArrayLike,
    position_error: ArrayLike = 0.0,
    weight_error: ArrayLike = 0.0,
    limit_db: float | None = None,
    steer: ArrayLike | None = None,
    wire: Wire | None = None,
    distribution: str = "gaussian",
    trials: int = 500,
    seed: int = 0,
    progress: bool = True,
    **errors: float,
) -> xr.Dataset:
    """The sidelobe levels of built copies of an array, which all get the same calibration: a Monte Carlo study.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40. A row becomes the dimension
        `requested_db`.
    position_error
        The error of the positions in metres. A row becomes a dimension.
    weight_error
        Each weight that is built errs evenly within ± this much, in amplitude and in radians. Those weights are the
        entries of `correction` for a full or circulant matrix, and of `diagonal` otherwise. A row becomes a dimension.
    limit_db
        The sidelobe level in dB that a copy must meet to count in the yield.
    steer
        The angles in degrees over which a copy's worst level is taken; by default 4 from each element to the next.
    wire
        The elements, whose coupling is then recomputed for each copy; patterns from `simulate` carry theirs. Without
        it, a moved element changes only its own phase.
    distribution
        "gaussian" makes `position_error` the standard deviation of each x and y. "fixed" makes it the distance that
        each element moves, in a random direction.
    trials
        The number of simulated copies of the array.
    seed
        The seed of the random numbers.
    progress
        Whether a long run shows a progress bar.
    **errors
        Standard deviations: `amplitude_error_db` and `phase_error` (degrees) of the weights, and `network_error_db` and
        `network_phase_error` (degrees) of the hybrids and shifters of the Butler matrix.

    Returns
    -------
    xarray.Dataset
        `trial_sidelobe_db`, `percentile_sidelobe_db` (5, 50 and 95 %), `median_sidelobe_db`, and `nominal_sidelobe_db`
        without errors. With `limit_db` also `yield_fraction` and its standard error, `yield_error`.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> weights = butler.calibrate(patterns, radius=0.02885, method="diagonal")
    >>> errors = {"position_error": [1e-4, 1e-3], "trials": 50}
    >>> study = tolerance_study(patterns, weights, sidelobe_db=-40, limit_db=-25, **errors)
    >>> study.yield_fraction.values
    array([1., 0.])
    """
    options = {"wire": wire, "trials": trials, "seed": seed, "distribution": distribution, "steer": steer}
    swept = {
        "position_error": axis("position_error", position_error),
        "weight_error": axis("weight_error", weight_error),
    }
    study, levels = _Study(patterns, calibration, options, **swept), requested(sidelobe_db)
    checks.reals("position_error, in metres,", position_error, at_least=0, below=calibration.attrs["radius"] / 2)
    limit, found = None if limit_db is None else checks.sidelobe_level(limit_db, "limit_db"), []
    for case in track(list(study.cases), "Tolerance study", show=progress):
        sizes, copies = _errors(errors | dict(zip(swept, case[6:], strict=True))), study.copies(case)
        built = copies.levels(sizes, levels.values.ravel(), study.steer)
        nominal = MonteCarlo(copies.design, 1, seed, distribution).levels(Errors(), levels.values.ravel(), study.steer)
        found.append(
            {
                "median_sidelobe_db": np.median(built, axis=1),
                "nominal_sidelobe_db": nominal[:, 0],
                "percentile_sidelobe_db": np.percentile(built, (5, 50, 95), axis=1).T,
                "trial_sidelobe_db": built,
            }
        )
    variables = {
        "median_sidelobe_db": (("requested_db",), "Median sidelobe level", "dB"),
        "nominal_sidelobe_db": (("requested_db",), "Error-free sidelobe level", "dB"),
        "percentile_sidelobe_db": (("requested_db", "percentile"), "Sidelobe level", "dB"),
        "trial_sidelobe_db": (("requested_db", "trial"), "Sidelobe level", "dB"),
    }
    coords = {"requested_db": coordinate("requested_db", levels.values.ravel()), "percentile": [5.0, 50.0, 95.0]}
    result = study.cases.dataset(found, variables, **coords, trial=np.arange(study.draw[0]))
    result = result if levels.ndim else result.squeeze("requested_db")
    if limit is not None:
        share = (result["trial_sidelobe_db"] <= limit).mean("trial")
        cautious = (share * trials + 2) / (trials + 4)  # Agresti and Coull's, which is not zero at 0 and 100 %
        result["yield_fraction"] = share.assign_attrs(described("Yield"))
        result["yield_error"] = np.sqrt(cautious * (1 - cautious) / (trials + 4))
        result["yield_error"].attrs = described("Standard error of the yield")
    single = {name: values.values for name, values in swept.items() if not values.ndim}
    return label(result, **study.parameters, **single, **errors, limit_db=limit)


def _largest(passes: Callable[[float], bool], most: float) -> float:
    """The largest size up to `most` that passes, within 1 %, by bisection of its logarithm."""
    if passes(most):
        return most
    low, high = most / 2e4, most
    while high > 1.01 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low


def required_tolerance(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: ArrayLike,
    limit_db: float,
    yield_fraction: float = 0.9,
    error: str = "position_error",
    steer: ArrayLike | None = None,
    wire: Wire | None = None,
    distribution: str = "gaussian",
    trials: int = 500,
    seed: int = 0,
    progress: bool = True,
    **errors: float,
) -> xr.Dataset:
    """The largest error of one kind at which a given share of the built copies meet a sidelobe limit.

    It is found by bisection on the Monte Carlo copies of `tolerance_study`.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40. A row becomes the dimension
        `requested_db`.
    limit_db
        The sidelobe level in dB that a copy must meet to count in the yield.
    yield_fraction
        The share of copies that must meet the limit, such as 0.9.
    error
        The error whose tolerance is sought: "position_error" (metres), "weight_error", "amplitude_error_db",
        "phase_error" (degrees), "network_error_db" or "network_phase_error" (degrees).
    steer
        The angles in degrees over which a copy's worst level is taken; by default 4 from each element to the next.
    wire
        The elements, whose coupling is then recomputed for each copy; patterns from `simulate` carry theirs. Without
        it, a moved element changes only its own phase.
    distribution
        "gaussian" makes `position_error` the standard deviation of each x and y. "fixed" makes it the distance that
        each element moves, in a random direction.
    trials
        The number of simulated copies of the array.
    seed
        The seed of the random numbers.
    progress
        Whether a long run shows a progress bar.
    **errors
        The fixed sizes of any of the other errors, by those names.

    Returns
    -------
    xarray.Dataset
        `tolerance`, in that error's units, and the `yield_fraction` that it gives. Where no tolerance is tight enough,
        it is NaN, with a warning.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> weights = butler.calibrate(patterns, radius=0.02885, method="diagonal")
    >>> found = required_tolerance(patterns, weights, sidelobe_db=-40, limit_db=-25, trials=100)
    >>> round(1e3 * float(found.tolerance), 1)
    0.3
    """
    options = {"wire": wire, "trials": trials, "seed": seed, "distribution": distribution, "steer": steer}
    study = _Study(patterns, calibration, options, level=requested(sidelobe_db))
    long_name, units, most = _KINDS[checks.choice("error", error, _KINDS)]
    limit, others = checks.sidelobe_level(limit_db, "limit_db"), _errors(errors)
    wanted = checks.number("yield_fraction, a share such as 0.9,", yield_fraction, above=0, at_most=1)
    if error in errors:
        raise InputError(
            f"{error} is the error whose tolerance is sought; leave its size out, or name another in error="
        )
    if trials * (1 - wanted) < 4.99:
        warn(f"{trials} trials hold under 5 failures at a yield of {wanted:g}, too few to trust; use more trials")
    if error == "position_error":
        most *= 2 * study.attrs["radius"] * np.sin(np.pi / calibration.sizes["element"])
    found, cautions = [], {}
    for case in track(list(study.cases), "Tolerance", show=progress):
        copies, level = study.copies(case), np.atleast_1d(case[6])

        def share(size: float, copies: MonteCarlo = copies, level: Floats = level) -> float:
            return float(np.mean(copies.levels(replace(others, **{error: size}), level, study.steer) <= limit))

        if (best := share(0.0)) < wanted:
            cautions["none"] = (
                f"even with no {error} only {best:.0%} of the copies meet {limit:g} dB, so the tolerance is NaN: raise "
                "limit_db, steer over fewer angles, or improve the calibration"
            )
            found.append({"tolerance": np.nan, "yield_fraction": best})
            continue
        size = _largest(lambda size: share(size) >= wanted, most)
        if size == most:
            cautions["all"] = f"the yield is met at {error} = {most:.3g}, the largest searched; the tolerance is wider"
        found.append({"tolerance": size, "yield_fraction": share(size)})
    for caution in cautions.values():
        warn(caution)
    variables = {"tolerance": ((), f"Tolerable {long_name.lower()}", units), "yield_fraction": ((), "Yield", "1")}
    goal = {"error": error, "limit_db": limit, "wanted_yield": wanted, "requested_db": np.asarray(sidelobe_db, float)}
    return label(study.cases.dataset(found, variables), **study.parameters, **errors, **goal)
