"""The figures of a University of Bristol thesis on circular arrays with Butler matrices, beside ours.

The thesis models its array by FDTD, on a ground plane of 300 mm. Ours is a moment method over an infinite ground.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.butler.calibration import calibrate, from_correction
from arraylab.butler.dimensions import coordinate
from arraylab.butler.simulator import THESIS_FREQUENCY, THESIS_RADIUS, coupled_patterns, simulate
from arraylab.butler.steering import steering_study
from arraylab.butler.tolerance import required_tolerance, tolerance_study

#: Table 5.5: the averaged correction matrix at the offsets 0 to 4, as amplitudes and radians.
_TABLE_5_5 = ((1.0, 0.2417, 0.1918, 0.1296, 0.0998), (0.0, -0.9337, -2.9394, 1.6486, 1.8485))
#: Table 5.7: the displacement in metres, and the error of the correction matrix that still gives −25 dB.
_TABLE_5_7 = {0.0: 0.05, 0.1e-3: 0.04, 0.2e-3: 0.04, 0.5e-3: 0.02}
#: Table 5.3: the first row of the FDTD model's correlation matrix at the offsets 0 to 4. Its phases are 0 or π.
_TABLE_5_3 = (1.0, -0.1198, -0.0538, 0.2026, 0.1221)
#: Tables 5.1 and 5.6: the measured distances in millimetres between the elements of the two built arrays, above the
#: diagonal. Each is printed twice, and again as a deviation, which settles the digits that the scan has garbled.
_DISTANCES = {
    1: """22.0604 41.0604 53.3619 57.7840 53.2970 40.9525 22.1802  22.3118 40.7579 53.2849 57.5795 53.3811 40.8201
          21.8930 40.7370 53.2690 57.9387 53.5453  22.1320 40.8108 53.4618 57.7612  22.0878 40.9070 53.3485
          22.0773 40.7277  22.1071""",
    2: """21.9498 40.9806 53.9429 58.0171 54.0310 41.6775 21.3873  22.1631 41.3527 53.3906 58.1782 53.7146 40.8922
          22.7423 41.1085 54.0690 58.2100 53.6407  21.9160 41.1865 53.4931 58.1249  22.3511 40.6021 53.3764
          21.7598 41.0470  22.6034""",
}
#: Tables 5.2 and 5.8: the correction matrices from the measured patterns, as amplitudes and then radians. Two phases
#: are garbled: (8, 7) of the first, read as −1.1958 like its neighbours, and (7, 8) of the second, read as −1.1743.
_CORRECTIONS = {
    1: """1 .2404 .1876 .1322 .1143 .1236 .1849 .2418    .2240 1 .2030 .1824 .1529 .1300 .1477 .1859
          .2153 .2656 1 .2524 .2127 .1690 .1404 .1333    .1573 .2295 .2650 1 .2553 .2327 .1576 .1466
          .1495 .1498 .2216 .2682 1 .2819 .2218 .1797    .1852 .1541 .1626 .2289 .2241 1 .2466 .2252
          .2575 .1674 .1432 .1483 .1925 .2355 1 .2674    .2709 .2339 .1333 .1296 .1445 .1918 .2239 1
          0 -0.9822 3.1335 1.5983 1.8507 1.8110 -3.0041 -0.9743
          -1.0880 0 -1.0890 3.1317 1.5417 1.4658 1.6171 -2.8923
          -3.0572 -0.8823 0 -1.0323 -3.0973 1.6591 1.7830 1.7703
          1.5143 -3.0167 -0.9686 0 -1.0464 -3.0369 1.6755 1.7772
          1.6315 1.6963 -3.0082 -0.9897 0 -0.8196 -3.1012 1.7031
          1.3784 1.4380 1.5162 -2.9408 -1.1146 0 -0.8553 -3.0639
          -3.0802 1.5286 1.6102 1.3889 -3.0657 -1.0311 0 -0.9034
          -1.1447 -3.0004 1.3543 1.4133 1.4857 -3.1062 -1.1958 0""",
    2: """1 .2146 .1889 .1803 .1400 .1527 .2101 .3342    .2988 1 .2423 .1776 .1415 .1710 .1284 .1933
          .2055 .3188 1 .2607 .1871 .1581 .1468 .1529    .1455 .2115 .2745 1 .2185 .1624 .1593 .1352
          .1159 .1195 .1997 .2630 1 .1983 .1715 .1322    .1451 .1625 .1388 .1817 .3035 1 .2480 .1706
          .1946 .1473 .1342 .1359 .2294 .2926 1 .2183    .2582 .1436 .1548 .1914 .1560 .2200 .2996 1
          0 -1.1162 -3.0766 1.6652 1.8742 1.5606 -2.9448 -0.6614
          -0.7474 0 -1.2306 -3.0228 1.5014 1.8955 1.5892 -3.0310
          -3.1015 -0.7662 0 -1.0938 -3.1007 1.6807 1.9021 1.6739
          1.4412 -2.9699 -0.9071 0 -1.2802 -3.1208 1.2620 1.5651
          1.6182 1.3329 -3.0419 -0.6685 0 -1.1024 -3.0873 1.2360
          1.2084 1.5514 1.1828 3.0594 -0.8494 0 -1.3566 -3.1201
          3.1272 1.3257 1.8560 1.5086 -3.1182 -0.7076 0 -1.1743
          -1.3389 -3.1355 1.3165 1.6857 1.5355 3.1202 -0.9722 0""",
}
#: Section 5.5: the sidelobe levels that the two built arrays reach with the weights of Table 5.5.
_MEASURED_LEVELS = {1: -25.0, 2: -20.0}


def paper_calibration(method: str = "diagonal", *, array: int | None = None) -> xr.Dataset:
    """The thesis's own weights: its average correction matrix, or that of one of its measured arrays.

    Parameters
    ----------
    method
        What is to be built: "diagonal", "circulant" or "full".
    array
        1 or 2 for the matrix from the measured patterns of that array. By default it is the average matrix of the FDTD
        model.

    Returns
    -------
    xarray.Dataset
        A calibration with the `matrix`, `correction`, `diagonal` and `equaliser` of `calibrate`. The `diagonal` of the
        average matrix is Table 5.9.

    References
    ----------
    Bristol thesis on circular arrays, Tables 5.2, 5.5, 5.8 and 5.9.

    Examples
    --------
    >>> np.angle(paper_calibration().diagonal.sel(mode=[1, 2, 3])).round(2)
    array([-0.29,  0.26,  0.55])
    """
    if array is None:
        amplitude, phase = np.array(_TABLE_5_5)[:, [0, 1, 2, 3, 4, 3, 2, 1]]
    else:
        amplitude, phase = np.array(_CORRECTIONS[checks.count("array", array, at_most=2)].split(), float).reshape(
            2, 8, 8
        )
    row = amplitude * np.exp(1j * phase)
    return from_correction(row, radius=THESIS_RADIUS, frequency=THESIS_FREQUENCY, method=method)


def paper_table(*, trials: int = 500, seed: int = 0) -> xr.Dataset:
    """The sidelobe levels that the thesis states for a −40 dB taper, beside ours.

    The beam points at an element. Our displaced arrays are the median of many copies, whose elements each move by that
    distance in a random direction. The thesis simulates one copy of each.

    Parameters
    ----------
    trials
        The number of simulated copies of the array.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        `paper_sidelobe_db` and our `sidelobe_db`, over `case`.

    References
    ----------
    Bristol thesis on circular arrays, sections 5.4 and 5.5.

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
    """The error in the circulant matrix that still allows −25 dB: the thesis's figures beside ours.

    The thesis does not say how it applied the error. Here each of the 64 weights errs on its own, evenly within ± the
    tolerance in amplitude and in radians.

    Parameters
    ----------
    yield_fraction
        The share of copies that must meet −25 dB.
    trials
        The number of simulated copies of the array.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        `paper_tolerance` and our `tolerance`, over `position_error` in metres.

    References
    ----------
    Bristol thesis on circular arrays, Table 5.7.

    Examples
    --------
    >>> paper_tolerances(trials=20, yield_fraction=0.5).paper_tolerance.values
    array([0.05, 0.04, 0.04, 0.02])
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


def paper_array(array: int) -> xr.Dataset:
    """The positions of one of the thesis's two built arrays, from the measured distances of its Tables 5.1 and 5.6.

    Classical multidimensional scaling gives the shape, which is then turned onto the nominal ring.

    Parameters
    ----------
    array
        1 for the carefully built array, or 2 for the one with relaxed accuracy.

    Returns
    -------
    xarray.Dataset
        The positions `x`, `y` and `z` in metres, over `element`.

    References
    ----------
    Bristol thesis on circular arrays, Tables 5.1 and 5.6.

    Examples
    --------
    >>> built = paper_array(2)
    >>> round(1e3 * float(np.hypot(built.x, built.y).mean()), 2)
    29.09
    """
    from scipy.spatial.distance import squareform  # slow to import

    squares = squareform(np.array(_DISTANCES[checks.count("array", array, at_most=2)].split(), float) / 1e3) ** 2
    centring = np.eye(8) - 1 / 8
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    shape, ring = vectors[:, -2:] * np.sqrt(values[-2:]), arrays.circular(8, THESIS_RADIUS).to_dataarray().values[:2].T
    left, _, right = np.linalg.svd(shape.T @ ring)
    return label(arrays.from_positions(*(shape @ left @ right).T), source="measured", array=array)


def paper_correlation() -> xr.Dataset:
    """The correlation between the element patterns in the thesis's Table 5.3, beside ours.

    Returns
    -------
    xarray.Dataset
        `paper_correlation` and our `correlation`, over the `offset` between two elements round the ring.

    References
    ----------
    Bristol thesis on circular arrays, Table 5.3.

    Examples
    --------
    >>> paper_correlation().correlation.values.round(2)
    array([ 1.  , -0.14, -0.07,  0.2 ,  0.12])
    """
    ours = calibrate(simulate(), radius=THESIS_RADIUS)["correlation"].values[0, :5].real
    table = {
        "paper_correlation": ("offset", list(_TABLE_5_3), described("Thesis's correlation")),
        "correlation": ("offset", ours, described("Our correlation")),
    }
    return label(xr.Dataset(table, {"offset": coordinate("offset", np.arange(5))}))


def paper_measurements() -> xr.Dataset:
    """The thesis's two measured arrays beside our model of them.

    The thesis prints no patterns as numbers. Its correction matrices C⁻¹ (Tables 5.2 and 5.8) stand in for them: the
    patterns that a matrix corrects are C times those that our own calibration leaves. The tables are scaled to a
    diagonal of ones, so that any differences in the elements' gains are lost.

    Returns
    -------
    xarray.Dataset
        Over `array`: the rms `displacement` of its elements in metres, and three sidelobe levels for the weights of
        Table 5.5 and a −40 dB taper. They are the thesis's measured `paper_sidelobe_db`, our `sidelobe_db` from its
        correction matrix, and our `geometry_sidelobe_db` from its dimensions alone; ours are medians over the beams
        toward each element. `correction_difference` is the rms difference between its correction matrix and ours for
        those dimensions, off the diagonal.

    References
    ----------
    Bristol thesis on circular arrays, Tables 5.1, 5.2, 5.6 and 5.8, and section 5.5.

    Examples
    --------
    >>> paper_measurements().sidelobe_db.values.round()
    array([-22., -20.])
    """
    nominal, weights, rows = simulate(), paper_calibration(), []
    corrected = calibrate(nominal, radius=THESIS_RADIUS)["correction"].values @ nominal.values
    for number, level in _MEASURED_LEVELS.items():
        built, measured = paper_array(number), paper_calibration("full", array=number)["correction"].values
        modelled = coupled_patterns(built, THESIS_FREQUENCY)
        ours = calibrate(modelled, radius=THESIS_RADIUS)["correction"].values
        moved = (built - arrays.circular(8, THESIS_RADIUS)).to_dataarray().values
        levels = [
            steering_study(patterns, weights, sidelobe_db=-40, steer=np.arange(0, 360, 45)).sidelobe_db.median().item()
            for patterns in (nominal.copy(data=np.linalg.solve(measured, corrected)), modelled)
        ]
        difference = np.linalg.norm(ours / np.diag(ours)[:, None] - measured) / np.sqrt(56)
        rows.append([np.linalg.norm(moved) / np.sqrt(8), level, *levels, difference])
    columns = {
        "displacement": ("Rms displacement", "m"),
        "paper_sidelobe_db": ("Thesis, measured", "dB"),
        "sidelobe_db": ("Ours, from its matrix", "dB"),
        "geometry_sidelobe_db": ("Ours, from its dimensions", "dB"),
        "correction_difference": ("Rms difference of the correction", "1"),
    }
    table = {
        name: ("array", row, described(*columns[name])) for name, row in zip(columns, np.transpose(rows), strict=True)
    }
    return label(xr.Dataset(table, {"array": ("array", list(_MEASURED_LEVELS), described("Array"))}))
