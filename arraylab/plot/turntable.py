"""Figures of the turntable job: patterns, the response over delay, modes, the offset, and the site VSWR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab import timedomain
from arraylab.basics import checks
from arraylab.basics.labels import COMMON, described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, to_db, wrap
from arraylab.plot import style
from arraylab.plot.canvas import draw
from arraylab.plot.general import relative_db
from arraylab.plot.images import image
from arraylab.plot.traces import Trace, band, level, line, points, upright
from arraylab.turntable.geometry import place_of

_METHODS = {
    "phase": ("Phase", style.RED),
    "mode_count": ("Mode count", style.GREEN),
    "time": ("Time", style.BLACK),
    "filtered_power": ("Filtered power", style.BLUE),
}


#: The most columns in a map over delay; a screen shows no more.
_MOST_DELAYS = 600


def _result(name: str, value: Any, key: str, call: str) -> None:
    """Refuse anything but the result of `call`, which has the variable `key`."""
    if not isinstance(value, xr.Dataset) or key not in value:
        raise InputError(f"{name} must be the result of turntable.{call}; got a {type(value).__name__} without {key!r}")


def _curve(name: str, values: xr.DataArray, colour: str) -> Trace:
    """A line against frequency, or a point where there is but one."""
    values = values.sortby("frequency")
    return (line if values.frequency.size > 1 else points)(name, values, colour=colour)


def _millimetres(values: xr.DataArray, name: str) -> xr.DataArray:
    return (1e3 * values).assign_attrs(described(name, "mm"))


def _at(data: xr.DataArray, frequency: float | None) -> xr.DataArray:
    """The data at the frequency nearest to the one given, or to the middle of the band."""
    if others := [dim for dim in data.dims if dim not in ("frequency", "phi", "mode") and data.sizes[dim] > 1]:
        raise InputError(f"the data hold several cuts along {others[0]!r}; select one with .sel first")
    if "frequency" not in data.dims:
        return data
    band = data.frequency.values
    wanted = (band.min() + band.max()) / 2 if frequency is None else checks.number("frequency", frequency, above=0)
    if not 0.99 * band.min() <= wanted <= 1.01 * band.max():
        raise InputError(f"frequency = {wanted:g} Hz lies outside the data's {band.min():g} to {band.max():g} Hz")
    return data.isel(frequency=np.abs(band - wanted).argmin())


def _where(data: xr.DataArray | xr.Dataset) -> str:
    return f"at {data.frequency.item() / 1e9:.4g} GHz"


def setup(
    offset: float,
    offset_angle: float,
    distance: float,
    *,
    wall: float | None = None,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw the turntable from above at phi = 0, with the direct path and one reflection.

    Parameters
    ----------
    offset, offset_angle : float
        The offset of the antenna under test in metres, and its start angle in degrees.
    distance : float
        From the axis to the fixed antenna, in metres.
    wall : float, optional
        The y coordinate of a reflecting side wall, in metres.
    title : str
        The title.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> plot = setup(0.6, 25, 3.6, wall=2)
    """
    place = complex(place_of(offset, offset_angle, checks.number("distance", distance, above=0)))
    reach = max(distance / 3, abs(place))

    def path(kind: Any, name: str, at: Any, **options: Any) -> Trace:
        x, y = (
            xr.DataArray(part, attrs=described(axis, "m")) for axis, part in (("x", np.real(at)), ("y", np.imag(at)))
        )
        return kind(name, y, x=x, **options)

    traces = [
        path(line, "_circle", place * np.exp(2j * np.pi * np.linspace(0, 1, 61)), colour=style.GREY, dash="dotted"),
        path(line, "_direct", [distance, place], colour=style.BLUE),
        path(points, "_antennas", [distance, place], colour=style.BLACK),
    ]
    if wall is not None:
        bounce = distance + (place.real - distance) * wall / (2 * wall - place.imag) + 1j * wall
        traces += [
            path(line, "_echo", [distance, bounce, place], colour=style.ORANGE),
            level("_wall", wall, colour=style.GREY, dash="solid"),
        ]
    limits: dict[str, Any] = {"x_limits": (-reach, 1.1 * distance), "y_limits": (-reach, max(1.1 * (wall or 0), reach))}
    return draw(traces, title=title, equal=True, into=into, **limits)


def offsets(found: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """Plot the antenna's offset against frequency, with its uncertainty or by each method.

    Parameters
    ----------
    found : Dataset
        The result of `turntable.find_offset` or `turntable.compare`.
    title : str
        A title in place of the default.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> cut = turntable.simulate(frequency=26e9)
    >>> plot = offsets(turntable.find_offset(cut, distance=3.6, antenna_radius=0.01))
    """
    _result("found", found, "best_offset", "find_offset or compare")
    offset = _millimetres(found.offset, "Offset")
    if "algorithm" in found.dims:
        traces = [
            _curve(name, offset.sel(algorithm=method), colour)
            for method, (name, colour) in _METHODS.items()
            if method in found.algorithm.values
        ]
        return draw(traces, title=title or "The offset by each method", into=into)
    offset, spread = offset.sortby("frequency"), 2e3 * found.offset_uncertainty
    doubtful = offset.where((found.quality != "good") & (found.quality != found.best_quality))
    traces = [
        _curve("Offset", offset, style.BLUE),
        band("± 2 uncertainties", offset - spread, offset + spread, colour=style.BLUE),
        level("Whole band", 1e3 * found.best_offset.item()),
        *([points("Flagged", doubtful, colour=style.RED)] if doubtful.notnull().any() else []),
    ]
    return draw(traces, title=title or f"The antenna's offset: {found.best_quality.item()}", into=into)


def costs(curves: xr.Dataset, *, assumed: float | None = None, title: str = "", into: figure | None = None) -> figure:
    """Plot each method's cost against the assumed offset, scaled from 0 at its best to 1 at its worst.

    Parameters
    ----------
    curves : Dataset
        The result of `turntable.cost_curves`, or some of its variables.
    assumed : float, optional
        An offset to mark, in metres.
    title : str
        A title in place of the default.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> cut = turntable.simulate(frequency=26e9)
    >>> plot = costs(turntable.cost_curves(cut, distance=3.6, antenna_radius=0.01))
    """
    _result("curves", curves, "offset", "cost_curves")
    x = _millimetres(curves.offset, "Assumed offset")
    traces = []
    for method, (name, colour) in _METHODS.items():
        if method in curves:
            cost = curves[method].values * (-1 if method == "filtered_power" else 1)
            scaled = xr.DataArray((cost - cost.min()) / (np.ptp(cost) or 1), attrs=described("Scaled cost"))
            traces.append(line(name, scaled, x=x, colour=colour, dash="dashed" if method == "time" else "solid"))
    if assumed is not None:
        traces.append(upright("Assumed", 1e3 * assumed, colour=style.GREY, dash="solid"))
    return draw(traces, title=title or f"What each method minimises, {_where(curves)}", into=into)


def modes(
    coefficients: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    frequency: float | None = None,
    highest: Any = None,
    floor_db: float = -60,
    into: figure | None = None,
) -> figure:
    """Plot the levels of cylindrical mode coefficients against their order.

    Parameters
    ----------
    coefficients : DataArray or dict
        The result of `turntable.mode_coefficients`, or several by name. Levels are relative to the first one's power.
    frequency : float, optional
        The frequency to show, in hertz. The default is the middle of the band.
    highest : int or DataArray, optional
        The edge of the mode filter, such as the ``highest_mode`` of `turntable.filter_modes`.
    floor_db : float
        The lowest level shown, in dB.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> plot = modes(turntable.mode_coefficients(turntable.simulate(frequency=26e9)))
    """
    named = {"Modes": coefficients} if isinstance(coefficients, xr.DataArray) else coefficients
    if not all("mode" in getattr(part, "dims", ()) for part in dict(named).values()):
        raise InputError("coefficients must run over 'mode'; pass the cut to turntable.mode_coefficients first")
    spectra = {name: _at(part, frequency) for name, part in named.items()}
    first = next(iter(spectra.values()))
    reference = float(np.linalg.norm(first.values))
    colours = [*np.resize([style.ORANGE, style.GREEN, style.PURPLE], len(spectra) - 1).tolist(), style.BLUE]
    traces = [
        line(name, relative_db(part, reference), colour=colour)
        for (name, part), colour in zip(spectra.items(), colours, strict=True)
    ]
    if highest is not None:
        edge = float(_at(xr.DataArray(highest), frequency)) + 0.5
        traces.append(upright("Filter", [-edge, edge], colour=style.GREY))
    return draw(traces, title=f"Cylindrical modes {_where(first)}", y_limits=(floor_db, 3), into=into)


def patterns(
    s21: xr.DataArray | xr.Dataset,
    filtered: xr.DataArray | xr.Dataset,
    *,
    truth: xr.DataArray | None = None,
    truth_name: str = "True",
    frequency: float | None = None,
    into: figure | None = None,
) -> figure:
    """Plot the raw cut beside the clean pattern, in dB relative to the clean one's peak.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The raw cut, over ``phi`` in degrees and ``frequency`` in hertz.
    filtered : Dataset or DataArray
        The result of `turntable.clean_pattern`, whose uncertainty is drawn too, or of `turntable.filter_modes`.
    truth : DataArray, optional
        A pattern to compare with, as amplitudes on the same scale.
    truth_name : str
        Its name in the legend.
    frequency : float, optional
        The frequency to show, in hertz. The default is the middle of the band in which the antenna works.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> cut = turntable.simulate(frequency=26e9)
    >>> plot = patterns(cut, turntable.clean_pattern(cut, distance=3.6, antenna_radius=0.01))
    """
    cleaned = isinstance(filtered, xr.Dataset) and "pattern" in filtered
    clean = checks.variable("filtered", filtered, "pattern" if cleaned else "filtered", dims=["phi"])
    if frequency is None and cleaned and filtered.in_band.dims == ("frequency",):
        frequency = float(np.median(filtered.frequency.values[filtered.in_band.values > 0]))
    clean = _at(clean, frequency)
    frequency, amplitude = clean.frequency.item(), np.abs(clean.values.ravel())
    raw = _at(checks.variable("s21", s21, "s21", dims=["phi"]), frequency)
    reference, peak = np.nanmax(amplitude), clean.phi.values[np.nanargmax(amplitude)]
    # A beam at the seam of a full turn is moved to the middle.
    at_seam = np.ptp(clean.phi.values) > 300 and abs(wrap(peak)) < 60 and reference > 2 * np.nanmedian(amplitude)

    def levels(over: xr.DataArray, values: Any = None) -> xr.DataArray:
        phi = wrap(over.phi.values) if at_seam else over.phi.values
        order, values = np.argsort(phi, kind="stable"), over.values.ravel() if values is None else values
        coords = {"phi": ("phi", phi[order], described(*COMMON["phi"]))}
        return xr.DataArray(to_db(values[order] / reference), coords, "phi", attrs=described("Relative level", "dB"))

    traces = [line("Raw", levels(raw), colour=style.ORANGE)]
    if cleaned:
        spread = 2 * (from_db(_at(filtered.uncertainty_db, frequency).values.ravel()) - 1)
        lower, upper = (levels(clean, amplitude * (1 + sign * spread).clip(1e-4)) for sign in (-1, 1))
        traces.append(band("± 2 uncertainties", lower, upper, colour=style.BLUE))
    traces.append(line("Clean" if cleaned else "Filtered", levels(clean), colour=style.BLUE))
    if truth is not None:
        traces.append(line(truth_name, levels(_at(truth, frequency)), colour=style.BLACK, dash="dashed"))
    lowest = float(np.clip(to_db(np.nanmin(amplitude) / reference) - 5, -50, -5))
    return draw(traces, title=f"The pattern {_where(clean)}", y_limits=(lowest, None), into=into)


def response(
    s21: xr.DataArray | xr.Dataset,
    clean: xr.Dataset | None = None,
    *,
    zoom: bool = False,
    floor_db: float = -50,
    into: figure | None = None,
) -> figure:
    """Map the impulse response of a cut over delay and angle, with the time gate on it.

    The direct path is the first trace that follows the pattern. Leakage is a straight stripe, and echoes come later.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The raw cut, over ``phi`` in degrees and ``frequency`` in hertz.
    clean : Dataset, optional
        The result of `turntable.clean_pattern`, whose gate is drawn.
    zoom : bool
        Whether to show only the delays near the gate, in place of the whole unambiguous range.
    floor_db : float
        The lowest level shown, in dB relative to the peak.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> plot = response(turntable.simulate(frequency=np.linspace(8e9, 10e9, 101)))
    """
    cut = checks.variable("s21", s21, "s21", dims=["phi", "frequency"]).sortby("phi")
    cut = cut.where(np.isfinite(cut), 0)
    if clean is not None:
        _result("clean", clean, "gate_start", "clean_pattern")
    ends = [] if clean is None or clean.gate_start.isnull().all() else [clean.gate_start, clean.gate_stop]
    period = 1 / np.median(np.diff(np.sort(cut.frequency.values)))
    if ends:  # The response repeats, so the range shown is one that holds the gate whole.
        first, last = float(ends[0].min()), float(ends[1].max())
        origin = 0.0 if 0 < first < last < period else (first + last - period) / 2
    if ends and zoom:
        span = min(last - first, period / 6)
        pulses = abs(timedomain.impulse_response(cut, delay=np.linspace(first - span, last + 4 * span, _MOST_DELAYS)))
    else:
        pulses = abs(timedomain.impulse_response(cut, oversampling=2 if cut.frequency.size > 200 else 6))
        if ends and origin:
            pulses = pulses.assign_coords(
                delay=pulses.delay.copy(data=(pulses.delay.values - origin) % period + origin)
            )
        pulses = pulses.sortby("delay").coarsen(delay=1 + pulses.delay.size // _MOST_DELAYS, boundary="trim").max()
    traces = [
        line(name, end.sortby("phi").phi, x=end.sortby("phi"), colour=style.RED)
        for name, end in zip(("Gate", "_stop"), ends, strict=False)
    ]
    title = "The response over delay" if not ends else "Near the gate (red)" if zoom else "The response and gate (red)"
    return image(relative_db(pulses), x="delay", y="phi", title=title, limits=(floor_db, 0), traces=traces, into=into)


def site_vswr(site: xr.Dataset, *, into: figure | None = None) -> figure:
    """Plot the site voltage standing wave ratio (VSWR) against frequency, with its limit.

    Parameters
    ----------
    site : Dataset
        The result of `turntable.site_vswr`. Readings that the scan does not support are drawn in grey.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> cut = turntable.simulate(frequency=26e9)
    >>> plot = site_vswr(turntable.site_vswr(cut, distance=3.6, antenna_radius=0.01))
    """
    _result("site", site, "site_vswr_db", "site_vswr")
    supported = site.get("supported", site.resolved) == 1
    traces = [
        *([] if supported.all() else [_curve("Unsupported", site.site_vswr_db, style.GREY)]),
        *([_curve("Site VSWR", site.site_vswr_db.where(supported), style.BLUE)] if supported.any() else []),
        level("Limit", site.attrs["limit_db"], colour=style.RED),
    ]
    return draw(traces, title="Site VSWR by mode filtering (not a certified test)", y_limits=(0, None), into=into)


def ripple(site: xr.Dataset, *, frequency: float | None = None, into: figure | None = None) -> figure:
    """Plot the ripple that the room adds against angle. The pattern's nulls are left blank.

    Parameters
    ----------
    site : Dataset
        The result of `turntable.site_vswr`.
    frequency : float, optional
        The frequency to show, in hertz. The default is the worst of those that the scan supports.
    into : figure, optional
        A figure to redraw in place.

    Returns
    -------
    figure
        A Bokeh figure.

    Examples
    --------
    >>> from arraylab import turntable
    >>> cut = turntable.simulate(frequency=26e9)
    >>> plot = ripple(turntable.site_vswr(cut, distance=3.6, antenna_radius=0.01))
    """
    _result("site", site, "ripple_db", "site_vswr")
    chosen = next((site[name] == 1 for name in ("supported", "in_band") if name in site and site[name].any()), True)
    worst = float(site.site_vswr_db.where(chosen).idxmax("frequency"))
    values = _at(site.ripple_db, worst if frequency is None else frequency)
    return draw([line("Ripple", values)], title=f"Ripple around the turntable {_where(values)}", into=into)
