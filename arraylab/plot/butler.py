"""Figures of the Butler job: beams, sidelobes against steering and errors, weights, and direction errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, to_db
from arraylab.butler.simulator import unit_shifts
from arraylab.plot import polar_axes, style
from arraylab.plot.canvas import draw
from arraylab.plot.traces import Trace, band, level, line, points, upright

_BEAMS = {"ideal": (style.GREY, "dashed"), "raw": (style.RED, "solid"), "compensated": (style.BLUE, "solid")}


def _require(result: Any, variable: str, call: str, *dims: str) -> None:
    """Refuse what is not the result of `call`, or has a `variable` that lies over other dimensions than `dims`."""
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise InputError(f"this figure takes the result of butler.{call}")
    if dims and set(result[variable].dims) != set(dims):
        raise InputError(
            f"this figure needs {variable} over {' and '.join(dims)}, and it lies over {result[variable].dims}: select "
            f"one case with .sel, or give butler.{call} a row of values"
        )


def beams(compared: xr.Dataset, *, polar: bool = False, into: figure | None = None) -> figure:
    """The ideal, raw and compensated beams of `butler.compare`, on Cartesian or `polar` axes.

    Parameters
    ----------
    compared
        The result of `butler.compare`.
    polar
        Whether the axes are polar.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> shown = beams(butler.compare(butler.simulate(), butler.paper_calibration(), sidelobe_db=-40))
    """
    _require(compared, "raw_db", "compare", "phi")
    design = compared.attrs["sidelobe_db"]
    floor = 20 * ((design - 15) // 20)
    traces = [
        line(
            name.capitalize(), compared[f"{name}_db"].assign_attrs(long_name="Relative level"), colour=colour, dash=dash
        )
        for name, (colour, dash) in _BEAMS.items()
    ]
    if polar:
        return polar_axes.polar(traces, title="Beams round the circle", limits=(floor, 0), into=into)
    traces.append(level("Design level", design, dash="dotted"))
    return draw(traces, title="Beams against azimuth", y_limits=(floor, 3), into=into)


def setup(patterns: xr.DataArray, compared: xr.Dataset, *, into: figure | None = None) -> figure:
    """A simulated ring from above: its elements, the turntable's axis, and the amplitude of the compensated beam.

    Parameters
    ----------
    patterns
        The result of `butler.simulate`, which records where the elements and the axis stand.
    compared
        The result of `butler.compare`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure, in millimetres from the ring's centre.

    Examples
    --------
    >>> from arraylab import butler
    >>> ring = butler.simulate()
    >>> shown = setup(ring, butler.compare(ring, butler.paper_calibration(), sidelobe_db=-40))
    """
    _require(compared, "compensated_db", "compare", "phi")
    if "position_error" not in (ring := getattr(patterns, "attrs", {})):
        raise InputError("this figure takes the result of butler.simulate")
    n, reach = ring["n"], 1.7 * ring["radius"]
    shifts = ring["position_error"] * unit_shifts(ring["seed"], 1, n, ring["distribution"])[0]

    def at(places: Any) -> dict[str, Any]:
        return {
            name: xr.DataArray((1e3 * part(np.atleast_1d(places))).round(3), attrs=described(name, "mm"))
            for name, part in (("x", np.real), ("y", np.imag))
        }

    beam = reach * from_db(compared.compensated_db.values) * np.exp(1j * np.radians(compared.phi.values))
    traces = [
        line("_beam", **at(np.append(beam, beam[0])), colour=style.BLUE),
        points("_elements", **at(ring["radius"] * np.exp(2j * np.pi * np.arange(n) / n) + shifts), colour=style.RED),
        points("_axis", **at(-complex(*ring.get("offset", (0, 0)))), colour=style.GREY, marker="plus"),
    ]
    limits = (-1.1e3 * reach, 1.1e3 * reach)
    return draw(traces, title="Drag to steer the beam", equal=True, x_limits=limits, y_limits=limits, into=into)


def steering(studies: xr.Dataset | Mapping[str, xr.Dataset], *, into: figure | None = None) -> figure:
    """The sidelobe level against the steering angle, of one `butler.steering_study` or of several by name.

    Parameters
    ----------
    studies
        The result of `butler.steering_study`, or several by name.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> shown = steering(butler.steering_study(butler.simulate(), butler.paper_calibration(), sidelobe_db=-40))
    """
    named = (
        studies if isinstance(studies, Mapping) and not isinstance(studies, xr.Dataset) else {"Compensated": studies}
    )
    for study in named.values():
        _require(study, "sidelobe_db", "steering_study", "steer")
    traces = [line(name, study.sidelobe_db) for name, study in named.items()]
    return draw(traces, title="Sidelobes as the beam is steered", into=into)


def compensation(calibration: xr.Dataset, *, into: figure | None = None) -> figure:
    """The level of Λ at each mode of a calibration, relative to mode 0.

    Parameters
    ----------
    calibration
        The result of `butler.calibrate` at one frequency.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> shown = compensation(butler.paper_calibration())
    """
    _require(calibration, "diagonal", "calibrate", "mode")
    gain = to_db(calibration["diagonal"]).assign_attrs(described("Level of Λ", "dB"))
    traces = [line("_line", gain, colour=style.SKY), points("_weights", gain, colour=style.BLUE)]
    return draw(traces, title="Compensation behind each port", into=into)


def residual(calibration: xr.Dataset, *, into: figure | None = None) -> figure:
    """The residual against frequency, from `butler.calibrate` or `butler.band_calibration`.

    Parameters
    ----------
    calibration
        A calibration over `frequency`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> shown = residual(butler.calibrate(butler.simulate(frequency=[5.1e9, 5.2e9]), radius=0.02885))
    """
    _require(calibration, "residual_db", "calibrate", "frequency")
    if "separate_residual_db" in calibration:
        curves = {
            "One for the band": calibration.residual_db,
            "One for each frequency": calibration.separate_residual_db,
        }
    else:
        curves = {"One for each frequency": calibration.residual_db}
    return draw([line(*curve) for curve in curves.items()], title="Residual of the calibration", into=into)


def _in_millimetres(study: xr.Dataset) -> xr.Dataset:
    if "position_error" not in study.dims:
        return study
    scaled = ("position_error", 1e3 * study.position_error.values, described("Position error", "mm"))
    return study.assign_coords(position_error=scaled)


def achieved(study: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """The median level of a `butler.tolerance_study` against the requested one, for each size of one error.

    Parameters
    ----------
    study
        The result of `butler.tolerance_study` for a row of `sidelobe_db`.
    title
        The title, in place of the default one.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> given = butler.simulate(), butler.paper_calibration()
    >>> shown = achieved(butler.tolerance_study(*given, sidelobe_db=[-40, -30], phase_error=3, trials=10))
    """
    _require(study, "median_sidelobe_db", "tolerance_study")
    if "requested_db" not in study.dims or study.median_sidelobe_db.ndim > 2:
        raise InputError("this figure needs a tolerance_study with a row of sidelobe_db, and one row of errors at most")
    median = _in_millimetres(study).median_sidelobe_db.transpose(..., "requested_db")
    if median.ndim == 1:
        low, high = (study.percentile_sidelobe_db.sel(percentile=share) for share in (5, 95))
        traces = [band("5 to 95 % of copies", low, high, colour=style.BLUE), line("Median", median)]
    else:
        sizes = median[median.dims[0]]
        unit = sizes.attrs.get("units", "1").removeprefix("1")
        traces = [line(f"{size:g} {unit}".strip(), curve) for size, curve in zip(sizes.values, median, strict=True)]
    traces.append(line("As requested", median.requested_db, colour=style.GREY, dash="dotted"))
    return draw(traces, title=title or "Achieved against requested sidelobes", into=into)


def yields(study: xr.Dataset, tolerance: xr.Dataset | None = None, *, into: figure | None = None) -> figure:
    """The yield of a `butler.tolerance_study` against one error, with a `butler.required_tolerance` marked.

    Parameters
    ----------
    study
        The result of `butler.tolerance_study` with `limit_db`, for a row of one error.
    tolerance
        A result of `butler.required_tolerance`, to mark.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> given = butler.simulate(), butler.paper_calibration()
    >>> shown = yields(butler.tolerance_study(*given, sidelobe_db=-40, limit_db=-25, weight_error=[0, 0.1], trials=9))
    """
    _require(study, "yield_error", "tolerance_study with limit_db")
    if study.yield_fraction.ndim != 1:
        raise InputError("this figure needs a tolerance_study with one row of errors, such as position_error")
    shown = _in_millimetres(study)
    share, spread = shown.yield_fraction, 2 * shown.yield_error
    low, high = ((share + sign * spread).clip(0, 1).assign_attrs(share.attrs) for sign in (-1, 1))
    traces: list[Trace] = [band("Two standard errors", low, high, colour=style.BLUE), line("Yield", share)]
    if tolerance is not None:
        scale = 1e3 if tolerance.attrs["error"] == "position_error" else 1
        traces.append(upright(f"For {tolerance.attrs['wanted_yield']:.0%}", scale * tolerance.tolerance.values))
    return draw(traces, title=f"Copies that meet {study.attrs['limit_db']:g} dB", y_limits=(0, 1.03), into=into)


def directions(study: xr.Dataset, *, into: figure | None = None) -> figure:
    """The errors of a `butler.direction_study` against the signal-to-noise ratio, beside the Cramér-Rao bound.

    Parameters
    ----------
    study
        The result of `butler.direction_study` for a row of `snr_db`.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import butler
    >>> given = butler.simulate(), butler.paper_calibration()
    >>> shown = directions(butler.direction_study(*given, phi=30, snr_db=[0, 20], trials=2))
    """
    _require(study, "rms_error", "direction_study", "snr_db", "algorithm")
    colours = {"uncompensated": style.RED, "compensated": style.BLUE, "refined": style.GREEN}
    traces = [line(name.capitalize(), study.rms_error.sel(algorithm=name), colour=c) for name, c in colours.items()]
    traces.append(line("Cramér-Rao bound", study.bound, colour=style.BLACK, dash="dashed"))
    return draw(traces, title="Direction errors beside the bound", log_y=True, into=into)
