"""The figures of a University of Bristol thesis on circular arrays with Butler matrices, beside ours.

The thesis models its array by FDTD, on a ground plane of 300 mm. Ours is a moment method over an infinite ground.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab import arrays
from arraylab.basics.labels import described, label
from arraylab.butler.calibration import calibrate, from_correction
from arraylab.butler.dimensions import coordinate
from arraylab.butler.simulator import THESIS_FREQUENCY, THESIS_RADIUS, simulate
from arraylab.butler.steering import steering_study
from arraylab.butler.tolerance import required_tolerance, tolerance_study

#: Table 5.5: the averaged correction matrix at the offsets 0 to 4, as amplitudes and radians.
_TABLE_5_5 = ((1.0, 0.2417, 0.1918, 0.1296, 0.0998), (0.0, -0.9337, -2.9394, 1.6486, 1.8485))
#: Table 5.7: the displacement in metres, and the error of the correction matrix that still gives −25 dB.
_TABLE_5_7 = {0.0: 0.05, 0.1e-3: 0.04, 0.2e-3: 0.04, 0.5e-3: 0.02}


def paper_calibration(method: str = "diagonal") -> xr.Dataset:
    """The thesis's own weights, from its Table 5.5. Their `diagonal` is its Table 5.9.

    Examples
    --------
    >>> np.angle(paper_calibration().diagonal.sel(mode=[1, 2, 3])).round(2)
    array([-0.29,  0.26,  0.55])
    """
    amplitude, phase = np.array(_TABLE_5_5)[:, [0, 1, 2, 3, 4, 3, 2, 1]]
    row = amplitude * np.exp(1j * phase)
    return from_correction(row, radius=THESIS_RADIUS, frequency=THESIS_FREQUENCY, method=method)


def paper_table(*, trials: int = 500, seed: int = 0) -> xr.Dataset:
    """The sidelobe levels that the thesis states for a −40 dB taper, `paper_sidelobe_db`, beside ours, `sidelobe_db`.

    The beam points at an element. A displaced array is the median of `trials` copies whose elements each move by that
    distance in a random direction; the thesis has one copy of each.

    Examples
    --------
    >>> paper_table(trials=20).sidelobe_db.values[:3].round()
    array([-35., -15., -36.])
    """
    coupled = simulate()
    ideal = arrays.element_patterns(arrays.circular(8, THESIS_RADIUS), THESIS_FREQUENCY, theta=90, phi=np.arange(360))
    none, full, circulant = (
        calibrate(coupled, radius=THESIS_RADIUS, method=way) for way in ("none", "full", "circulant")
    )
    cases = {
        "Ideal array": (-35.0, ideal, none),
        "Uncompensated": (-15.0, coupled, none),
        "Full matrix": (-35.0, coupled, full),
    }
    rows = {
        name: (paper, steering_study(patterns, stages, sidelobe_db=-40, steer=0).worst_sidelobe_db.item())
        for name, (paper, patterns, stages) in cases.items()
    }
    for distance, paper in ((0.5e-3, -26.0), (1e-3, -21.0)):
        study = tolerance_study(
            coupled,
            circulant,
            sidelobe_db=-40,
            steer=0,
            position_error=distance,
            distribution="fixed",
            trials=trials,
            seed=seed,
        )
        rows[f"Circulant, {1e3 * distance:g} mm displacements"] = paper, study["median_sidelobe_db"].item()
    published, ours = np.transpose(list(rows.values()))
    table = {
        "paper_sidelobe_db": ("case", published, described("Thesis", "dB")),
        "sidelobe_db": ("case", ours, described("Ours", "dB")),
    }
    return label(xr.Dataset(table, {"case": ("case", list(rows), described("Case"))}), trials=trials, seed=seed)


def paper_tolerances(*, yield_fraction: float = 0.9, trials: int = 500, seed: int = 0) -> xr.Dataset:
    """Table 5.7, `paper_tolerance`, beside our `tolerance`: the error of the circulant matrix that allows −25 dB.

    The thesis does not say how it applied the error. Here each of the 64 weights errs on its own, as `weight_error`
    has it, in `yield_fraction` of the copies of `paper_table`.
    """
    coupled = simulate()
    circulant = calibrate(coupled, radius=THESIS_RADIUS, method="circulant")
    ours = [
        required_tolerance(
            coupled,
            circulant,
            sidelobe_db=-40,
            limit_db=-25,
            yield_fraction=yield_fraction,
            error="weight_error",
            steer=0,
            distribution="fixed",
            trials=trials,
            seed=seed,
            position_error=distance,
        )["tolerance"].item()
        for distance in _TABLE_5_7
    ]
    table = {
        "paper_tolerance": ("position_error", list(_TABLE_5_7.values()), described("Thesis's weight tolerance")),
        "tolerance": ("position_error", ours, described("Our weight tolerance")),
    }
    result = xr.Dataset(table, {"position_error": coordinate("position_error", list(_TABLE_5_7))})
    return label(result, yield_fraction=yield_fraction, trials=trials, seed=seed)
