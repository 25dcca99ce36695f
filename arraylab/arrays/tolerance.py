"""Monte Carlo studies of random errors in the position, amplitude and phase of the elements."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.arrays.elements import Element
from arraylab.arrays.scenes import Scene
from arraylab.arrays.summation import Summation
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.angles import Cut, cut_dimension
from arraylab.basics.labels import label
from arraylab.basics.numerics import chunks, phasor
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import direction, from_db, to_db, wavenumber, wrap
from arraylab.patterns import lobes

_BLOCK = 2**16  # element-direction pairs in a work array
_STEP = 2**24  # such pairs over the trials of one step of the progress bar


@dataclass(frozen=True)
class Errors:
    """Standard deviations of position (3,) in metres, amplitude in dB and phase in degrees; the chance of failure."""

    position: Floats
    amplitude_db: float
    phase: float
    dead: float
    seed: int

    def draw(self, trials: slice, n: int) -> tuple[Floats, Complex]:
        """The shifts (trial, element, 3) and the complex gains (trial, element) of some trials.

        Each trial has a random stream of its own and always draws every kind of error, so its errors depend on
        nothing but the seed, its number and `n`.
        """
        normal, uniform = [], []
        for trial in range(trials.start, trials.stop):
            generator = stream(self.seed, trial)
            normal.append(generator.standard_normal((n, 5)))
            uniform.append(generator.random(n))
        drawn = np.array(normal)
        gains = from_db(self.amplitude_db * drawn[..., 3]) * np.exp(1j * np.radians(self.phase) * drawn[..., 4])
        return drawn[..., :3] * self.position, gains * (np.array(uniform) >= self.dead)

    def batches(self, trials: int, n: int, directions: int) -> list[slice]:
        """Slices of the trials, each small in memory and in time."""
        pairs = _STEP if self.position.any() else 16 * _STEP
        return chunks(trials, min(pairs // (n * directions), 4 * _BLOCK // n))


def magnitudes(
    summation: Summation, weights: NDArray[Any], shifts: Floats, directions: Floats, frequency: float
) -> Floats:
    """|F| over (trial, direction), for weights (trial, element) on elements moved by `shifts` (trial, element, 3)."""
    result = np.empty((len(weights), len(directions)))
    moved = shifts.any()
    for part in chunks(len(directions), _BLOCK // weights.shape[1]):
        terms = summation.terms(directions[part], frequency)
        if not moved:
            result[:, part] = np.abs(weights @ terms)
            continue
        # Only the extra phase of the shift is in single precision, whose sine and cosine are many times faster.
        waves = (wavenumber(frequency) * directions[part].T).astype(np.float32)
        turn = np.empty_like(terms)
        for trial, shift in enumerate(shifts.astype(np.float32)):
            phasor(shift @ waves, turn)
            turn *= terms
            result[trial, part] = np.abs(weights[trial] @ turn)
    return result


#: name → (dimensions, long name, units); "angle" stands for the dimension of the cut.
_VARIABLES = {
    "ideal_db": (("angle",), "Error-free pattern", "dB"),
    "mean_db": (("angle",), "Mean power pattern", "dB"),
    "percentile_db": (("percentile", "angle"), "Pattern with errors", "dB"),
    "ideal_sidelobe_db": ((), "Error-free sidelobe level", "dB"),
    "ideal_beamwidth": ((), "Error-free beamwidth", "deg"),
    "mean_sidelobe_db": ((), "Mean sidelobe level", "dB"),
    "lost_fraction": ((), "Share of trials that lose the beam", "1"),
} | {
    f"{dim}_{name}": ((dim,), long_name, units)
    for dim in ("percentile", "trial")
    for name, long_name, units in (
        ("sidelobe_db", "Sidelobe level", "dB"),
        ("beamwidth", "Half-power beamwidth", "deg"),
        ("pointing_error", "Pointing error", "deg"),
        ("peak_db", "Peak level", "dB"),
    )
}


def _beams(cut: Cut, rows: Floats) -> Floats:
    """The sidelobe ratio, beamwidth, peak angle and peak height (4, row) of magnitudes (row, given angle)."""
    rows = cut.arrange(rows)
    lower, peak, upper, top = lobes.main_lobe(rows, periodic=cut.periodic, gaps=cut.gaps)
    width = np.nan_to_num(upper - lower, nan=360.0) if cut.periodic else upper - lower
    return np.array([lobes.sidelobe_ratio(rows, periodic=cut.periodic, gaps=cut.gaps), width, peak, top])


def _statistics(cut: Cut, ideal: Floats, rows: Floats, percentiles: Floats, cautions: set[str]) -> dict[str, Any]:
    """The variables of one case, from the error-free magnitudes (1, angle) and those of the trials."""
    ideal_ratio, ideal_width, ideal_peak, ideal_top = _beams(cut, ideal)[:, 0]
    if ideal_top == 0:
        raise InputError("the pattern is zero all along this cut; check the weights and the elements' orientation")
    ratio, width, peak, top = _beams(cut, rows)
    pointing = wrap(peak - ideal_peak)
    lost = (np.abs(pointing) > ideal_width / 2) | (top == 0)
    ratio[lost], width[top == 0], pointing[top == 0] = 1.0, np.nan, np.nan
    if ideal_ratio > 0.99:
        cautions.add(
            "the error-free cut has a second beam as high as the first: narrow the cut to the one that matters"
        )
    if cut.coarse(ideal_width, cut.angles[0] + ideal_peak):
        cautions.add("the cut has too few samples across the main beam for an accurate result: use finer steps")
    if np.isnan(ideal_width) or np.isnan(width).any():
        cautions.add(
            "some beamwidths are NaN and left out of the percentiles, since the cut ends before half power or every "
            "element is dead: widen the cut (a negative theta lies across the pole) or lower the errors"
        )
    found = {
        "ideal_db": to_db(ideal[0] / ideal_top),
        "mean_db": to_db(np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows)) / ideal_top),
        "percentile_db": to_db(np.percentile(rows, percentiles, axis=0, overwrite_input=True) / ideal_top),
        "ideal_sidelobe_db": to_db(ideal_ratio),
        "ideal_beamwidth": ideal_width,
        "mean_sidelobe_db": to_db(ratio.mean()),
        "lost_fraction": lost.mean(),
    }
    each = {"sidelobe_db": ratio, "beamwidth": width, "pointing_error": pointing, "peak_db": top / ideal_top}
    for name, values in each.items():
        known = values[~np.isnan(values)]
        spread = np.percentile(known, percentiles) if known.size else np.full(percentiles.size, np.nan)
        for dim, result in (("trial", values), ("percentile", spread)):
            found[f"{dim}_{name}"] = to_db(result) if name.endswith("_db") else result
    return found


def _errors(position: ArrayLike, amplitude_db: float, phase: float, dead: float, seed: int) -> Errors:
    deviations = checks.reals("position_error", position, at_least=0)
    if deviations.shape not in ((), (3,)):
        raise InputError(f"position_error must be one number, or three for x, y and z; got shape {deviations.shape}")
    return Errors(
        np.broadcast_to(deviations, 3),
        checks.number("amplitude_error_db", amplitude_db, at_least=0, at_most=100),
        checks.number("phase_error", phase, at_least=0),
        checks.number("dead_probability", dead, at_least=0, below=1),
        checks.seed(seed),
    )


def error_study(
    array: xr.Dataset,
    weights: ArrayLike,
    frequency: ArrayLike,
    *,
    theta: ArrayLike,
    phi: ArrayLike,
    along: str | None = None,
    element: Element | None = None,
    position_error: ArrayLike = 0.0,
    amplitude_error_db: float = 0.0,
    phase_error: float = 0.0,
    dead_probability: float = 0.0,
    trials: int = 1000,
    seed: int = 0,
    percentiles: ArrayLike = (5, 25, 50, 75, 95),
    progress: bool = True,
) -> xr.Dataset:
    """A Monte Carlo study of one cut of an array's pattern under independent errors in its elements.

    A trial's pattern is Σ bₙ·10^(aₙ/20)·exp(jψₙ)·wₙ·gₙ(r̂)·exp(jk r̂·(rₙ + δₙ)), with Gaussian aₙ, ψₙ and δₙ, and bₙ =
    0 for a dead element. Moved elements keep their orientation. Trial t meets the same errors at every frequency and
    for any number of trials. A trial whose peak strays by over half the error-free beamwidth has lost its beam, and
    counts as a sidelobe at 0 dB.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres, over `element`.
    weights
        One number, one for each element, or a DataArray over `element` and any other dimensions.
    frequency
        In hertz: one number, a row that becomes a dimension, or a DataArray.
    theta
        The polar angle in degrees: one number, or the row of angles of the cut.
    phi
        The azimuth in degrees: one number, or the row of angles of the cut.
    along
        "theta" or "phi": the angle of the cut, if both are rows.
    element
        The element pattern gₙ, such as `dipole()`; isotropic by default.
    position_error
        The standard deviation of each coordinate in metres, or three for x, y and z.
    amplitude_error_db
        The standard deviation of the amplitudes in dB.
    phase_error
        The standard deviation of the phases in degrees.
    dead_probability
        The chance that an element gives nothing.
    trials
        The number of sets of errors.
    seed
        The seed of the random numbers.
    percentiles
        Those to report, from 0 to 100.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over the cut, relative to the error-free peak: `ideal_db`, `mean_db` (the mean power) and `percentile_db`.
        Over `trial`: `trial_sidelobe_db` (relative to the trial's own peak), `trial_beamwidth`, `trial_pointing_error`
        and `trial_peak_db`; and the same over `percentile`, as `percentile_sidelobe_db` and so on. Single figures:
        `mean_sidelobe_db` (20·log10 of the mean ratio), `lost_fraction`, `ideal_sidelobe_db` and `ideal_beamwidth`.
        All lie over the other dimensions of the arguments too.

    Examples
    --------
    >>> from arraylab import arrays
    >>> line, taper = arrays.linear(32, 0.15), arrays.chebyshev(32, -40)
    >>> study = error_study(line, taper, 1e9, theta=90, phi=np.arange(0, 180, 0.25), phase_error=5)
    >>> round(float(study.ideal_sidelobe_db)), round(float(study.mean_sidelobe_db))
    (-40, -28)
    """
    scene = Scene(array, weights, frequency, theta, phi, element)
    errors = _errors(position_error, amplitude_error_db, phase_error, dead_probability, seed)
    trials, n = checks.count("trials", trials), scene.sizes["element"]
    levels = checks.reals("percentiles", percentiles, at_least=0, at_most=100).ravel()
    along, dim = cut_dimension(along, scene.parts["theta"], scene.parts["phi"])
    cut = Cut.through(along, scene.parts[along])
    if dim in scene.dims("array", "weights", "frequency"):
        raise InputError(f"array, weights and frequency must not vary along {dim}, the dimension of the cut; rename it")
    cases, batches = scene.cases([], [dim]), errors.batches(trials, n, scene.sizes[dim])
    steps = [(case, batch) for case in cases for batch in batches]
    found, rows = [], np.empty((trials, scene.sizes[dim]))
    cautions: set[str] = set()
    for (positions, nominal, hertz, *toward), batch in track(steps, "Error study", show=progress):
        summation, view = scene.summation(positions), (direction(*toward), float(hertz))
        shifts, gains = errors.draw(batch, n)
        rows[batch] = magnitudes(summation, nominal * gains, shifts, *view)
        if batch.stop == trials:
            ideal = magnitudes(summation, nominal[None], np.zeros((1, n, 3)), *view)
            found.append(_statistics(cut, ideal, rows, levels, cautions))
    for caution in sorted(cautions):
        warn(caution)
    variables = {
        name: (tuple(dim if one == "angle" else one for one in own), long_name, units)
        for name, (own, long_name, units) in _VARIABLES.items()
    }
    result = cases.dataset(found, variables, trial=np.arange(trials), percentile=levels)
    sizes = {"position_error": errors.position, "amplitude_error_db": errors.amplitude_db, "phase_error": errors.phase}
    sizes |= {"dead_probability": errors.dead, "trials": trials, "seed": errors.seed, "along": along}
    return label(
        result.reset_coords(drop=True).assign_coords(scene.coords_over([*cases.sizes, dim])), **scene.parameters | sizes
    )
