"""How noise and a wrong element pattern limit the excitations and the diagnosis, on simulated scans."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.propagation import noise
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import collecting, track
from arraylab.basics.units import from_db, to_db
from arraylab.imaging import layout
from arraylab.imaging.diagnostics import diagnose
from arraylab.imaging.estimation import excitations
from arraylab.imaging.near_to_far import transform
from arraylab.imaging.simulator import simulate, simulate_element

_LABELS = {
    "rms_error_db": described("Rms error", "dB"),
    "uncertainty_db": described("Stated uncertainty", "dB"),
    "residual_db": described("Unexplained field", "dB"),
    "missed": described("Faults missed"),
    "false_alarms": described("False faults"),
    "uncertain": described("Uncertain elements"),
}


class _Scene:
    """An array, its true weights, its clean scan, and the faults that exact excitations would show."""

    def __init__(self, array: xr.Dataset, actual: Any, intended: Any, frequency: float, methods: Sequence[str]) -> None:
        self.array, self.intended, self.methods = array, intended, np.ravel(methods).tolist()
        self.frequency = checks.number("frequency", frequency)
        self.actual = layout.by_element("actual", actual, layout.positions(array)["element"])
        self.faulty = diagnose(self.actual, intended)["faulty"]
        self.scan = simulate(array, self.actual, self.frequency, progress=False)
        self.element = simulate_element(self.frequency, radius=np.inf, step=5)
        for method in self.methods:  # Warnings about the layout reach the caller once, from clean data.
            excitations(self.far_field(self.scan), array, element_pattern=self.element, method=method)

    def far_field(self, scan: xr.Dataset) -> xr.Dataset:
        with collecting():
            return transform(scan, radius=self.scan.radius, antenna_radius=self.scan.antenna_radius)

    def scores(self, far_field: xr.Dataset, element: xr.Dataset) -> dict[str, Any]:
        options: dict[str, Any] = {"element_pattern": element, "intended": self.intended}
        with collecting():  # A study provokes misfits on purpose, and reports them as numbers.
            found = {
                method: excitations(far_field, self.array, method=method, **options)
                for method in {*self.methods, "least_squares"}
            }
            fit = found["least_squares"]
            diagnosis = diagnose(fit, self.intended)

        def level(error: xr.DataArray) -> float:
            return float(to_db(np.sqrt((abs(error) ** 2).mean()) / abs(self.actual).max()))

        def count(flags: xr.DataArray) -> float:
            return float(flags.sum("element").mean())

        return {
            "rms_error_db": [level(found[method]["excitation"] - self.actual) for method in self.methods],
            "uncertainty_db": level(fit["uncertainty"]),
            "residual_db": float(fit["residual_db"].mean()),
            "missed": count(self.faulty & ~diagnosis["faulty"]),
            "false_alarms": count(diagnosis["faulty"] & ~self.faulty),
            "uncertain": count(diagnosis["status"] == "uncertain"),
        }

    def table(self, rows: list[dict[str, Any]], dim: str, values: Any, long_name: str, **options: Any) -> xr.Dataset:
        variables = {
            name: ((dim, "algorithm")[: 1 + np.ndim(rows[0][name])], [row[name] for row in rows], attrs)
            for name, attrs in _LABELS.items()
        }
        coords = {
            dim: (dim, values, described(long_name, "dB")),
            "algorithm": ("algorithm", self.methods, described("Method")),
        }
        return label(xr.Dataset(variables, coords), frequency=self.frequency, **options)


def noise_study(
    array: xr.Dataset,
    actual: Any,
    intended: Any,
    frequency: float,
    *,
    noise_db: ArrayLike = (-80, -70, -60, -50, -40, -30),
    methods: Sequence[str] = ("circular", "tuned", "least_squares"),
    trials: int = 10,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """A Monte Carlo study of how near-field noise limits the excitations, through the whole simulated chain.

    Parameters
    ----------
    array
        `x`, `y` and `z` over `element`, in metres. The elements are the dipole pairs of `simulate`.
    actual
        The true complex excitations.
    intended
        The commanded weights, against which the faults are counted.
    frequency
        The frequency in hertz.
    noise_db
        The rms noise on each near-field sample, in dB from the strongest.
    methods
        Any of "aperture", "circular", "tuned" and "least_squares".
    trials
        The number of noisy scans at each level.
    seed
        The seed of the noise.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `noise_db`: each method's `rms_error_db`, relative to the strongest excitation.
        For least squares it adds the stated `uncertainty_db`, the `residual_db`, and the mean numbers of faults
        `missed`, of `false_alarms` and of `uncertain` elements.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(5, faults=[(3, 3, -60, 0)])
    >>> float(noise_study(array, array.actual, array.intended, array.frequency, noise_db=-70, trials=2).missed[0])
    0.0
    """
    levels, trials = checks.reals("noise_db", noise_db).ravel(), checks.count("trials", trials)
    generator = stream(seed)
    scene = _Scene(array, actual, intended, frequency, methods)
    scan = scene.scan
    peak = np.hypot(abs(scan["e_theta"]), abs(scan["e_phi"])).max()
    draws = {name: (("trial", *part.dims), noise(generator, (trials, *part.shape), 0)) for name, part in scan.items()}
    clean, unit = scene.far_field(scan), scene.far_field(xr.Dataset(draws, scan.coords) * peak)  # the chain is linear
    rows = [
        scene.scores(clean + from_db(level) * unit, scene.element) for level in track(levels, "Levels", show=progress)
    ]
    return scene.table(rows, "noise_db", levels, "Near-field noise", trials=trials, seed=seed)


def pattern_study(
    array: xr.Dataset,
    actual: Any,
    intended: Any,
    frequency: float,
    *,
    pattern_error_db: ArrayLike = (0.1, 0.3, 1, 3, 6),
    methods: Sequence[str] = ("circular", "tuned", "least_squares"),
    progress: bool = True,
) -> xr.Dataset:
    """How a wrong element pattern limits the excitations, on a simulated scan without noise.

    Parameters
    ----------
    array
        `x`, `y` and `z` over `element`, in metres. The elements are the dipole pairs of `simulate`.
    actual
        The true complex excitations.
    intended
        The commanded weights, against which the faults are counted.
    frequency
        The frequency in hertz.
    pattern_error_db
        The errors of the assumed pattern at the horizon, in dB. They grow as sin²θ.
    methods
        Any of "aperture", "circular", "tuned" and "least_squares".
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `pattern_error_db`: each method's `rms_error_db`, relative to the strongest excitation.
        For least squares it adds the stated `uncertainty_db`, the `residual_db`, and the mean numbers of faults
        `missed`, of `false_alarms` and of `uncertain` elements.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(5, faults=[(3, 3, -60, 0)])
    >>> float(pattern_study(array, array.actual, array.intended, array.frequency, pattern_error_db=0).missed[0])
    0.0
    """
    errors = checks.reals("pattern_error_db", pattern_error_db).ravel()
    scene = _Scene(array, actual, intended, frequency, methods)
    far_field, shape = scene.far_field(scene.scan), np.sin(np.radians(scene.element["theta"])) ** 2
    rows = [
        scene.scores(far_field, scene.element * from_db(error * shape))
        for error in track(errors, "Errors", show=progress)
    ]
    return scene.table(rows, "pattern_error_db", errors, "Element pattern's error at the horizon")
