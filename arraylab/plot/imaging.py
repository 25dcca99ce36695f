"""Figures of the imaging job: images, cuts and errors of the excitations, and the faults that they show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import to_db
from arraylab.imaging import METHODS, error_cdf, layout
from arraylab.plot import images, style
from arraylab.plot.canvas import draw
from arraylab.plot.traces import Trace, level, line, points

_COLOURS = dict(zip(METHODS, (style.GREY, style.BLUE, style.RED, style.GREEN), strict=True))
_MARKS = {"dead": "x", "weak": "inverted_triangle", "strong": "triangle", "misphased": "circle", "uncertain": "square"}
_OWN_DIMS = ("element", "image_x", "image_y", "algorithm", "axis", "plane", "angle")
_ERRORS = {"amplitude": ("amplitude_error_db", "error_db", 3.0), "phase": ("phase_error", "phase_error", 10.0)}


def _require(name: str, result: Any, key: str, call: str) -> None:
    if not isinstance(result, xr.Dataset) or key not in result:
        raise InputError(f"{name} has no variable {key!r}; pass the result of imaging.{call}")


def _one(result: xr.Dataset, method: str | None = None) -> tuple[xr.Dataset, str]:
    """One method's part of a result, and its name."""
    _require("result", result, "excitation", "excitations or imaging.compare")
    if "algorithm" in result.dims:
        names = result["algorithm"].values.tolist()
        result = result.isel(algorithm=names.index(checks.choice("method", method or names[-1], names)))
    name = result["algorithm"].item() if "algorithm" in result.coords else result.attrs.get("method", "")
    return _single(result), METHODS.get(name, "Excitations")


def _single(result: xr.Dataset) -> xr.Dataset:
    others = [dim for dim in result.dims if dim not in _OWN_DIMS]
    if many := [str(dim) for dim in others if result.sizes[dim] > 1]:
        raise InputError(f"cannot plot over {', '.join(many)} as well; select with .sel first")
    return result.squeeze(others) if others else result


def _tiled(result: xr.Dataset, values: Any, attrs: dict[Any, Any]) -> xr.DataArray:
    """Values by element as a map, each in its element's cell."""
    places = np.column_stack([checks.variable("the result", result, axis).values for axis in "xy"])
    axes = layout.pixels(places, 1.0)
    table = layout.tiles(values, places, axes["image_x"].values, axes["image_y"].values, np.nan)
    return xr.DataArray(table, axes, list(axes), attrs=attrs)


def _map(data: xr.DataArray, **options: Any) -> figure:
    return images.image(data, x="image_x", y="image_y", equal=True, **options)


def _shown(values: Any, quantity: str, reference: float) -> tuple[Any, dict[str, str]]:
    if checks.choice("quantity", quantity, _ERRORS) == "phase":
        return np.angle(values, deg=True), described("Phase", "deg")
    return to_db(values / reference), described("Relative level", "dB")


def image(
    result: xr.Dataset,
    method: str | None = None,
    *,
    quantity: str = "amplitude",
    floor_db: float = -40,
    into: figure | None = None,
) -> figure:
    """Map the amplitude or the phase of the excitations.

    A window method shows its continuous image, if it has one. Otherwise each element fills its cell.

    Parameters
    ----------
    result
        The result of `imaging.find_faults`, `imaging.excitations` or `imaging.compare`.
    method
        The method to show, of a comparison. By default it is the last one.
    quantity
        "amplitude" or "phase".
    floor_db
        The lowest level to show, in dB from the peak.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(3, faults=[(1, 2, -60, 0)])
    >>> field = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> element = imaging.simulate_element(array.frequency, radius=np.inf)
    >>> found = imaging.compare(field, array, element_pattern=element, truth=array.actual)
    >>> image(found, "tuned").title.text
    'Tuned window'
    """
    result, name = _one(result, method)
    values = result["excitation"].values
    if smooth := "image" in result and name != METHODS["least_squares"]:
        shown, attrs = _shown(result["image"].values, quantity, np.abs(values).max())
        data = result["image"].copy(data=shown).assign_attrs(attrs)
    else:
        data = _tiled(result, *_shown(values, quantity, np.abs(values).max()))
    phase = quantity == "phase"
    return _map(
        data,
        title=name,
        limits=(-180, 180) if phase else (floor_db, 0),
        diverging=phase,
        smooth=smooth and not phase,
        into=into,
    )


def errors(
    comparison: xr.Dataset,
    method: str | None = None,
    *,
    quantity: str = "amplitude",
    limit: float | None = None,
    into: figure | None = None,
) -> figure:
    """Map one method's errors against the true excitations.

    Parameters
    ----------
    comparison
        The result of `imaging.compare`, which must have been given the truth.
    method
        The method to show, of a comparison. By default it is the last one.
    quantity
        "amplitude" or "phase".
    limit
        The largest error on the colour scale, in dB or degrees. By default it is 3 dB or 10°.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(3, faults=[(1, 2, -60, 0)])
    >>> field = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> element = imaging.simulate_element(array.frequency, radius=np.inf)
    >>> found = imaging.compare(field, array, element_pattern=element, truth=array.actual)
    >>> errors(found, "circular").title.text
    'Circular window: error'
    """
    key, _, usual = _ERRORS[checks.choice("quantity", quantity, _ERRORS)]
    result, name = _one(comparison, method)
    error, limit = checks.variable("comparison (give compare the truth)", result, key), limit or usual
    data = _tiled(result, error.values, error.attrs)
    return _map(data, title=f"{name}: error", limits=(-limit, limit), diverging=True, into=into)


def faults(
    diagnosis: xr.Dataset,
    *,
    quantity: str = "amplitude",
    limit: float | None = None,
    title: str = "Against the intended weights",
    into: figure | None = None,
) -> figure:
    """Map each element's error against its intended weight, and mark the faulty and the uncertain ones.

    Parameters
    ----------
    diagnosis
        The result of `imaging.find_faults` or `imaging.diagnose`.
    quantity
        "amplitude" or "phase".
    limit
        The largest error on the colour scale, in dB or degrees. By default it is 3 dB or 10°.
    title
        The start of the title, which ends in the number of faulty elements.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(4, faults=[(2, 2, -60, 0)])
    >>> scan = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> found = imaging.find_faults(scan, array, array.intended, progress=False)
    >>> faults(found).title.text
    'Against the intended weights: 1 faulty'
    """
    _require("diagnosis", diagnosis, "faulty", "find_faults or imaging.diagnose")
    _, key, usual = _ERRORS[checks.choice("quantity", quantity, _ERRORS)]
    result, limit = _single(diagnosis), limit or 2 * usual
    error = checks.variable("diagnosis", result, key)
    marks = []
    result = result.assign(uncertain=result["status"] == "uncertain")
    for flag, marker in _MARKS.items():
        x, y = (np.where(result[flag].values, result[axis].values, np.nan) for axis in "xy")
        marks.append(points(flag.capitalize(), y, x=x, colour=style.BLACK, marker=marker, hollow=True))
    data = _tiled(result, np.where(result["status"].values == "off", np.nan, error.values), error.attrs)
    title = f"{title}: {int(result['faulty'].sum())} faulty"
    return _map(data, title=title, limits=(-limit, limit), diverging=True, traces=marks, into=into)


def patterns(found: xr.Dataset, plane: str = "xz", *, floor_db: float = -50, into: figure | None = None) -> figure:
    """Draw the array's pattern as intended, as found, and after the corrections.

    Parameters
    ----------
    found
        The result of `imaging.find_faults`.
    plane
        "xz" or "yz". For a steered beam, that plane is tilted to pass through the beam.
    floor_db
        The lowest level to show, in dB from the peak.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(4, faults=[(2, 2, -60, 0)])
    >>> scan = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> found = imaging.find_faults(scan, array, array.intended, progress=False)
    >>> patterns(found, "yz").title.text
    'Pattern through the beam, yz plane'
    """
    _require("found", found, "pattern_after_db", "find_faults")
    found = _single(found).sel(plane=checks.choice("plane", plane, ("xz", "yz")))
    looks = {"intended": (style.GREY, "solid"), "before": (style.RED, "solid"), "after": (style.BLUE, "dashed")}
    traces = []
    for name, (colour, dash) in looks.items():
        curve = found[f"pattern_{name}_db"]
        traces.append(line(curve.long_name, curve.assign_attrs(long_name="Relative level"), colour=colour, dash=dash))
    return draw(traces, title=f"Pattern through the beam, {plane} plane", y_limits=(floor_db, 3), into=into)


def setup(n: int, broken: Sequence[Sequence[int]], *, title: str = "The array", into: figure | None = None) -> figure:
    """Draw a square array by column and row, with its broken elements.

    Parameters
    ----------
    n
        The number of elements along each side.
    broken
        The (column, row) of each broken element, counted from 1. The first one stands out.
    title
        The figure's title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> setup(5, [(2, 3)]).xaxis.axis_label
    'Column'
    """
    columns, rows = np.indices((checks.count("n", n),) * 2).reshape(2, -1) + 1
    x, y = checks.reals("broken", np.reshape(broken, (-1, 2))).T
    across, up = xr.DataArray(columns, attrs=described("Column")), xr.DataArray(rows, attrs=described("Row"))
    traces = [
        points("_elements", up, x=across, colour=style.GREY, hollow=True),
        points("_others", y, x=x, colour=style.BLUE),
        points("_broken", y[:1], x=x[:1], colour=style.RED, marker="square"),
    ]
    return draw(traces, title=title, x_limits=(0.5, n + 0.5), y_limits=(0.5, n + 0.5), into=into)


def cut(
    result: xr.Dataset, element: Any, *, quantity: str = "amplitude", floor_db: float = -70, into: figure | None = None
) -> figure:
    """Draw the excitations on a cut along x, with the truth if it is known.

    Parameters
    ----------
    result
        The result of `imaging.find_faults`, `imaging.excitations` or `imaging.compare`.
    element
        The label of the element through which the cut passes.
    quantity
        "amplitude" or "phase".
    floor_db
        The lowest level to show, in dB from the peak.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(3, faults=[(1, 2, -60, 0)])
    >>> field = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> element = imaging.simulate_element(array.frequency, radius=np.inf)
    >>> found = imaging.compare(field, array, element_pattern=element, truth=array.actual)
    >>> cut(found, 1).title.text
    'Cut through element 1'
    """
    _require("result", result, "excitation", "excitations")
    result = _single(result)
    if element not in (labels := result["element"].values.tolist()):
        raise InputError(f"the result has no element {element!r}; its labels run from {labels[0]!r} to {labels[-1]!r}")
    x, y = result["x"].values, result["y"].values
    height = y[labels.index(element)]
    row = np.flatnonzero(np.abs(y - height) <= 0.1 * layout.spacing(np.column_stack([x, y])))
    methods = (
        result["algorithm"].values.tolist() if "algorithm" in result.dims else [result.attrs.get("method", "tuned")]
    )
    found = result["excitation"].transpose(..., "element").values.reshape(len(methods), -1)
    reference = np.abs(result["truth"].values if "truth" in result else found[-1]).max()

    def shown(values: Any, places: Any) -> dict[str, Any]:
        values, attrs = _shown(values, quantity, reference)
        return {"y": xr.DataArray(values, attrs=attrs), "x": xr.DataArray(places, attrs=described("x", "m"))}

    traces: list[Trace] = []
    if "image" in result:
        through = result["image"].sel(image_y=height, method="nearest").transpose(..., "image_x")
    for index, method in enumerate(methods):
        if "image" in result and method != "least_squares":
            curve = shown(through.values.reshape(len(methods), -1)[index], result["image_x"].values)
            traces.append(line(METHODS[method], **curve, colour=_COLOURS[method]))
        else:
            traces.append(points(METHODS[method], **shown(found[index, row], x[row]), colour=_COLOURS[method]))
    if "truth" in result:
        traces.append(points("Truth", **shown(result["truth"].values[row], x[row]), colour=style.BLACK, hollow=True))
    limits = (floor_db, 5.0) if quantity == "amplitude" else (None, None)
    if quantity == "phase":  # The continuous images jump by 180° at each null between elements.
        at_elements = np.angle(found[:, row], deg=True)
        limits = (at_elements.min() - 5, at_elements.max() + 5)
    return draw(traces, title=f"Cut through element {element}", y_limits=limits, into=into)


def cdf(comparison: xr.Dataset, *, quantity: str = "amplitude", into: figure | None = None) -> figure:
    """Draw the cumulative distribution (CDF) of each method's errors.

    Parameters
    ----------
    comparison
        The result of `imaging.compare`, which must have been given the truth.
    quantity
        "amplitude" or "phase".
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(3, faults=[(1, 2, -60, 0)])
    >>> field = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> element = imaging.simulate_element(array.frequency, radius=np.inf)
    >>> found = imaging.compare(field, array, element_pattern=element, truth=array.actual)
    >>> cdf(found).title.text
    'Distribution of amplitude errors'
    """
    _require("comparison", comparison, "amplitude_error_db", "compare, given the truth")
    error = error_cdf(_single(comparison))[_ERRORS[checks.choice("quantity", quantity, _ERRORS)][0]]
    least, share = 1e-6, error["share"]
    traces = [
        line(METHODS[method], share, x=xr.DataArray(np.maximum(row, least), attrs=error.attrs), colour=_COLOURS[method])
        for method, row in zip(error["algorithm"].values.tolist(), error.values, strict=True)
    ]
    title = f"Distribution of {quantity} errors"
    return draw(traces, title=title, log_x=True, x_limits=(least / 2, 200), y_limits=(0, 102), into=into)


def impulse_response(response: xr.Dataset, *, into: figure | None = None) -> figure:
    """Draw the windows' impulse responses along x, with their values at the neighbouring elements.

    Parameters
    ----------
    response
        The result of `imaging.impulse_response`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> impulse_response(imaging.impulse_response(10e9, spacing=0.022)).title.text
    'What one element adds to its neighbours'
    """
    _require("response", response, "tuned_nulls", "impulse_response")
    along = response.sel(y=0, x=slice(0, None))
    neighbours = along.sel(x=response["tuned_nulls"].values, method="nearest")
    traces = [level("_zero", 0, colour=style.GREY, dash="solid")]
    for method in ("circular", "tuned"):
        curve = along[method].assign_attrs(described("Impulse response"))
        traces += [
            line(METHODS[method], curve, colour=_COLOURS[method]),
            points(f"{method.capitalize()}, at elements", neighbours[method], colour=_COLOURS[method]),
        ]
    return draw(traces, title="What one element adds to its neighbours", into=into)


def limits(study: xr.Dataset, *, into: figure | None = None) -> figure:
    """Draw a study's errors, beside the uncertainty that least squares states.

    Parameters
    ----------
    study
        The result of `imaging.noise_study` or `imaging.pattern_study`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(3, faults=[(1, 2, -60, 0)])
    >>> study = imaging.pattern_study(array, array.actual, array.intended, array.frequency, progress=False)
    >>> limits(study).title.text
    'A wrong element pattern limits the excitations'
    """
    _require("study", study, "rms_error_db", "noise_study or imaging.pattern_study")
    error = study["rms_error_db"]
    traces = [
        line(METHODS[name], error.sel(algorithm=name), colour=_COLOURS[name]) for name in error["algorithm"].values
    ]
    traces.append(points("Stated uncertainty", study["uncertainty_db"], colour=style.BLACK, hollow=True))
    cause = "Noise" if "noise_db" in study.dims else "A wrong element pattern"
    return draw(traces, title=f"{cause} limits the excitations", into=into)
