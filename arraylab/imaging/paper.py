"""The simulated array of Hess and McBride, and their Table 1 beside ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.arrays import rectangular
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, wavelength

FREQUENCY = 9.375e9
#: Column and row, counted from 1, and the change in dB and degrees. The first element ends at −60 dB.
FAULTS = ((15, 15, -53.994, 180.0), (5, 8, 4.609, 10.0), (13, 6, -1.549, -5.0))
_METHODS = ["aperture", "circular", "tuned"]
_AMPLITUDE = [[53.0, 49.0, 1.3], [2.5, 1.7, 0.2], [1.4, 1.1, 0.1]]
_PHASE = [[0.4, 0.0, 0.4], [3.5, 2.8, 0.0], [6.2, 3.9, 0.0]]


def paper_array(
    n: int = 21,
    *,
    spacing_wavelengths: float = 0.72,
    faults: Sequence[Sequence[float]] = FAULTS,
    frequency: float = FREQUENCY,
) -> xr.Dataset:
    """A square array with a Hann taper and faults. The defaults are those of Hess and McBride, section 5.

    Parameters
    ----------
    n
        The number of elements along each side.
    spacing_wavelengths
        The distance between neighbours, in wavelengths.
    faults
        Each is (column, row, dB, degrees): the element, counted from 1 along x and y, and the change of its weight.
    frequency
        The frequency in hertz, which sets the spacing in metres.

    Returns
    -------
    xarray.Dataset
        `x`, `y` and `z` in metres, and the `intended` and `actual` weights, over `element`. The attrs list the
        `faulty` elements.

    Examples
    --------
    >>> array = paper_array()
    >>> array.faulty, round(float(abs(array.actual[308])), 6)
    ([308, 91, 257], 0.001)
    """
    n, frequency = checks.count("n", n), checks.one_frequency(frequency)
    spacing = checks.number("spacing_wavelengths", spacing_wavelengths, above=0) * wavelength(frequency)
    taper = np.hanning(n + 2)[1:-1]
    intended = np.outer(taper, taper).ravel()
    actual, faulty = intended.astype(complex), []
    for fault in faults:
        if np.shape(fault) != (4,):
            raise InputError(f"each of faults must be (column, row, dB, degrees); got {fault!r}")
        column = checks.count("a fault's column", fault[0], at_most=n)
        row = checks.count("a fault's row", fault[1], at_most=n)
        level, phase = checks.reals("a fault's level and phase", fault[2:])
        faulty.append((column - 1) * n + row - 1)
        actual[faulty[-1]] *= from_db(level) * np.exp(1j * np.radians(phase))
    weights = {
        "intended": ("element", intended, described("Intended weight")),
        "actual": ("element", actual, described("True excitation")),
    }
    return label(rectangular(n, n, spacing, spacing).assign(weights), frequency=frequency, faulty=faulty or None)


def paper_table(comparison: xr.Dataset) -> xr.Dataset:
    """Table 1 of Hess and McBride beside our own errors at the three faulty elements.

    Parameters
    ----------
    comparison
        The result of `compare` for ``paper_array()``, with its `actual` weights as the truth.

    Returns
    -------
    xarray.Dataset
        One `row` for each element and window method, with the sizes of both sets of errors, in dB and degrees.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array, element = paper_array(), imaging.simulate_element(FREQUENCY, radius=np.inf)
    >>> field = imaging.simulate(array, array.actual, FREQUENCY, radius=np.inf)
    >>> table = paper_table(imaging.compare(field, array, element_pattern=element, truth=array.actual, image=False))
    >>> table.amplitude_db.values[:3].round()
    array([54., 50.,  0.])
    """
    checks.variable("comparison (give compare the truth)", comparison, "amplitude_error_db")
    if comparison.sizes["element"] != 441 or not np.isin(_METHODS, comparison["algorithm"]).all():
        raise InputError(
            "comparison must hold the paper's 21 × 21 elements and three methods; start from paper_array()"
        )
    ours = comparison.sel(algorithm=_METHODS, element=paper_array().attrs["faulty"]).transpose(
        "element", "algorithm", ...
    )
    columns: dict[str, tuple[Any, dict[str, str]]] = {
        "place": (np.repeat([f"({column}, {row})" for column, row, *_ in FAULTS], 3), described("Element")),
        "method": (np.tile(_METHODS, 3), described("Method")),
        "paper_amplitude_db": (_AMPLITUDE, described("Amplitude error, paper", "dB")),
        "amplitude_db": (np.abs(ours["amplitude_error_db"].values), described("Ours", "dB")),
        "paper_phase": (_PHASE, described("Phase error, paper", "deg")),
        "phase": (np.abs(ours["phase_error"].values), described("Ours", "deg")),
    }
    variables = {name: ("row", np.ravel(values), attrs) for name, (values, attrs) in columns.items()}
    return xr.Dataset(variables, {"row": ("row", np.arange(1, 10), described("Row"))}, comparison.attrs)
