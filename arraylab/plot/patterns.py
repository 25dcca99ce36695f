"""Radiation patterns from any reader or job: cuts, maps, figures of merit, and two patterns compared."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab import patterns
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.basics.units import angles, direction, to_db, wrap
from arraylab.patterns.cuts import amplitudes_of, level_scale, principal_names
from arraylab.patterns.samples import Pattern, Sampled, Stack, at_frequency
from arraylab.plot import polar_axes, style
from arraylab.plot.canvas import draw
from arraylab.plot.images import image
from arraylab.plot.traces import Trace, line, points

_PARTS = {"total": "Total", "co": "Co-polar", "cross": "Cross-polar"}


def _at(data: Any) -> str:
    return f" at {style.hertz(data['frequency'].item())}" if "frequency" in data.coords else ""


def _each(name: str, pattern: Pattern) -> Iterator[tuple[list[str], Pattern]]:
    """The pattern for each value of its further dimensions, such as `element`, with the words for that value."""
    own = {dim for angle in ("theta", "phi") if angle in pattern.coords for dim in pattern[angle].dims}
    extra = {dim: size for dim, size in pattern.sizes.items() if dim not in own}
    if not own or np.prod(list(extra.values())) > len(style.CYCLE):
        Stack(pattern, name)  # which names a missing angle
        raise InputError(
            f"{name} holds too many patterns for one figure; select along {', '.join(map(str, extra))} with .sel"
        )
    for index in np.ndindex(*extra.values()):
        part = pattern.isel(dict(zip(extra, index, strict=True)))
        values = {dim: part[dim].item() for dim, size in extra.items() if size > 1}
        yield [value if isinstance(value, str) else f"{dim} = {value:g}" for dim, value in values.items()], part


def _cuts_of(
    named: Mapping[str, Pattern], wanted: Sequence[str] | None, **options: Any
) -> list[tuple[list[str], xr.Dataset]]:
    """Each cut with the words for it. A later pattern that lacks the planes of the first shows its own."""
    found: list[tuple[list[str], xr.Dataset]] = []
    bands = len({_at(pattern) for pattern in named.values()}) > 1
    for name, whole in named.items():
        for words, pattern in _each(name or "pattern", whole):
            wanted = wanted or patterns.planes(pattern)[: len(style.CYCLE)]
            try:
                own = [patterns.cut(pattern, plane, **options) for plane in wanted]
            except InputError:
                if not found:
                    raise
                own = [patterns.cut(pattern, plane, **options) for plane in patterns.planes(pattern)[: len(wanted)]]
            lead = [name + _at(pattern) * bands] if name else []
            stated = {"theta", "phi"} <= set(pattern.coords)
            found += [([*lead, *words, *[style.plane_name(cut.attrs["plane"])] * stated], cut) for cut in own]
    return found


def _axes(
    traces: list[Trace], levels: Sequence[xr.DataArray], *, polar: bool, floor_db: float, **options: Any
) -> figure:
    """Traces of `levels` on polar or Cartesian axes that reach `floor_db` below their top."""
    highest = max(float(level.max()) for level in levels)
    top = 0.0 if abs(highest) < 0.5 else 5 * np.ceil(highest / 5)
    low = top + checks.number("floor_db", floor_db, below=0)
    if polar:
        zero = "top" if "theta" in levels[0].dims else "right"
        return polar_axes.polar(traces, limits=(low, top), zero=zero, **options)
    ends = np.concatenate([trace.values("x") for trace in traces if trace.kind == "line"])
    return draw(traces, x_limits=(ends.min(), ends.max()), y_limits=(low, max(top, highest) + 2), **options)


def _centring(level: xr.DataArray) -> Any:
    """A function that puts angles into the turn in which the beam of this cut is not split between the two ends."""
    angle = level[level.dims[0]].values
    if np.ptp(angle) < 270:
        start = angle.mean() - 180
    else:
        start = -180 if abs(wrap(angle[np.nanargmax(level.values)])) < 135 else 0
    return lambda given: (given - start + 1e-9) % 360 + start - 1e-9


def _curve(name: str, level: xr.DataArray, turn: Any, axis: Mapping[str, Any], **options: Any) -> Trace:
    angle = turn(level[level.dims[0]].values)
    order = np.argsort(angle)
    angle, values = angle[order], level.values[order]
    gaps = np.diff(angle)
    breaks = np.flatnonzero(gaps > max(10 * np.median(gaps), 45)) + 1  # where an open cut wraps round
    x, y = np.insert(angle, breaks, angle[breaks]), np.insert(values, breaks, np.nan)
    return line(name, xr.DataArray(y, attrs=level.attrs), x=xr.DataArray(x, attrs=dict(axis)), **options)


def cuts(
    pattern: Pattern | Mapping[str, Pattern],
    plane: str | Sequence[str] | None = None,
    *,
    frequency: float | None = None,
    polar: bool = False,
    part: str = "both",
    polarisation: str = "auto",
    relative: bool = False,
    floor_db: float = -40,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw cuts through a pattern, with the half-power points marked and the beamwidth (HPBW) in the legend.

    Parameters
    ----------
    pattern
        What `io.read_pattern` or a job returns, or a dict of several by name, to lay one over the other.
    plane
        One plane or a list, named as for `patterns.cut`: "E", "H", "xz", "phi=45", "theta=90" and so on. The default
        is the principal planes.
    frequency
        In hertz. The nearest one is drawn, and by default the middle of the band.
    polar
        Whether to use polar axes.
    part
        Of a field: "total", "co", "cross", or "both" for the co- and the cross-polar part.
    polarisation
        The co-polarisation, as for `patterns.cut`: "auto", "x", "y", "theta", "phi", "rhcp", "lhcp" and so on.
    relative
        Whether to draw levels relative to the peak even if the gain is known.
    floor_db
        How far the axis reaches below its top, in dB.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> phi = np.arange(0, 360, 2)
    >>> cardioid = xr.DataArray(1 + np.cos(np.radians(phi)), {"phi": phi})
    >>> cuts(cardioid, polar=True).legend.items[0].label.value
    'HPBW 131.1°'
    """
    given = {"": pattern} if isinstance(pattern, xr.Dataset) or not isinstance(pattern, Mapping) else pattern
    if not given:
        raise InputError("pattern is an empty dict; give at least one pattern")
    named = {str(name): at_frequency(one, frequency, str(name) or "pattern") for name, one in given.items()}
    wanted = [plane] if isinstance(plane, str) else plane
    shown = ["co", "cross"] if checks.choice("part", part, ["both", *_PARTS]) == "both" else [part]
    found = _cuts_of(named, wanted, polarisation=polarisation, relative=relative)
    if len({cut["total_db"].attrs["units"] for _, cut in found}) > 1:
        found = _cuts_of(named, wanted, polarisation=polarisation, relative=True)
    totals = [cut["total_db"] for _, cut in found]
    axes = [total[total.dims[0]].attrs for total in totals]
    axis, turn = axes[0] if all(one == axes[0] for one in axes) else described("Angle", "deg"), _centring(totals[0])
    traces = []
    for (words, cut), colour in zip(found, itertools.cycle(style.CYCLE)):
        width = cut["beamwidth"].item()
        for index, one in enumerate(shown if "co_db" in cut else ["total"]):
            notes = ["cross-polar"] if one == "cross" else [f"HPBW {width:.{1 + (width < 5)}f}°"] * (width < 360)
            name = ", ".join([*words, *notes]) or "Pattern"
            traces.append(
                _curve(name, cut[f"{one}_db"], turn, axis, colour=colour, dash="dotted" if index else "solid")
            )
        if part != "cross":
            edges, level = turn(cut["half_power_angle"].values), cut["half_power_db"].item()
            traces.append(points("_half power", [level, level], x=edges, colour=colour))
    bands, senses = (
        {_at(one) for one in named.values()},
        {cut["polarisation"].item() for _, cut in found if "co_db" in cut},
    )
    co = f", co-polarisation {senses.pop()}" if len(senses) == 1 and part != "total" else ""
    title = title or f"Pattern{bands.pop() if len(bands) == 1 else ''}{co}"
    traces[0] = replace(traces[0], listed=traces[0].name != "Pattern")
    return _axes(traces, totals, polar=polar, floor_db=floor_db, title=title, into=into)


def polar(
    traces: Iterable[Trace] | Pattern,
    *,
    title: str = "",
    limits: tuple[float, float] | None = None,
    zero: str = "right",
    into: figure | None = None,
) -> figure:
    """Draw levels against angle on polar axes.

    Parameters
    ----------
    traces
        Results of `line`, `points` and `notes`, with x in degrees. Or a pattern as a reader or a job returns it, whose
        principal cuts are then drawn; `cuts` offers more choices for that.
    title
        Plain text.
    limits
        The levels at the centre and at the rim, in dB. The default for traces is −60 and 0. For a pattern the rim
        follows the peak, and only the span counts.
    zero
        For traces: "right" counts angles anticlockwise from the right, as suits phi, and "top" counts them clockwise
        from the top, as suits theta.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> phi = np.arange(0, 360, 2)
    >>> polar(xr.DataArray(1 + np.cos(np.radians(phi)), {"phi": phi})).xaxis.axis_label
    'Relative level (dB) against azimuth φ (°)'
    """
    if isinstance(traces, xr.DataArray | xr.Dataset):
        low, high = checks.interval("limits", limits or (-40, 0))
        return cuts(traces, polar=True, floor_db=low - high, title=title, into=into)
    return polar_axes.polar(traces, title=title, limits=limits or (-60, 0), zero=zero, into=into)


def one_case(pattern: Pattern, frequency: float | None) -> tuple[Sampled, str]:
    """The one pattern to draw, and the words for its frequency."""
    pattern = at_frequency(pattern, frequency)
    stack = Stack(pattern)
    if many := [str(dim) for dim, size in stack.cases.sizes.items() if size > 1]:
        raise InputError(f"pattern holds several patterns; select one along {', '.join(many)} with .sel first")
    return next(iter(stack)), _at(pattern)


def levels_at(
    case: Sampled, vectors: Floats, part: str, polarisation: str, relative: bool
) -> tuple[Floats, dict[str, str], float]:
    """The levels in the directions (..., 3), their name and unit, and the level of the pattern's peak."""
    scale, attrs = level_scale(case, relative)
    power = scale * case.power_at(vectors)
    if checks.choice("part", part, _PARTS) != "total" and case.polarised:
        power = amplitudes_of(case, power, case.values_at(vectors), *angles(vectors), polarisation)[part] ** 2
        attrs = attrs | {"long_name": f"{_PARTS[part]} {attrs['long_name'].lower()}"}
    return to_db(np.sqrt(power)), attrs, float(10 * np.log10(scale * case.peak[1]))


def uv(
    pattern: Pattern,
    *,
    frequency: float | None = None,
    part: str = "total",
    polarisation: str = "auto",
    relative: bool = False,
    floor_db: float = -40,
    lobes: xr.Dataset | None = None,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw the hemisphere that holds the beam over the direction cosines u = sin θ cos φ and v = sin θ sin φ.

    Parameters
    ----------
    pattern
        What `io.read_pattern` or a job returns, on a grid of `theta` and `phi`.
    frequency
        In hertz. The nearest one is drawn, and by default the middle of the band.
    part
        Of a field: "total", "co" or "cross".
    polarisation
        The co-polarisation, as for `patterns.cut`: "auto", "x", "y", "theta", "phi", "rhcp", "lhcp" and so on.
    relative
        Whether to draw levels relative to the peak even if the gain is known.
    floor_db
        How far the colours reach below the peak, in dB.
    lobes
        The result of `arrays.find_lobes`, whose grating lobes are then ringed.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import arrays
    >>> beam = arrays.pattern(arrays.rectangular(4, 4, 0.15, 0.15), 1, 1e9, theta=range(91), phi=range(0, 360, 5))
    >>> uv(beam).title.text
    'Hemisphere about +z at 1 GHz'
    """
    case, at = one_case(pattern, frequency)
    side = -1 if case.sphere and case.peak[0][2] < -0.1 else 1
    reach = np.sin(np.radians(min(90, case.theta[-1] if side > 0 else 180 - case.theta[0])))
    u = np.linspace(-reach, reach, 241)
    square = 1 - u**2 - u[:, None] ** 2
    vectors = np.stack(np.broadcast_arrays(u, u[:, None], side * np.sqrt(np.where(square >= 0, square, np.nan))), -1)
    level, attrs, top = levels_at(case, vectors, part, polarisation, relative)
    coords = {name: (name, u, described(words)) for name, words in (("v", "v = sin θ sin φ"), ("u", "u = sin θ cos φ"))}
    title = title or f"Hemisphere about {'+' if side > 0 else '−'}z{at}"
    marks = []
    if lobes is not None:
        x, y, _ = direction(
            *(checks.variable("lobes", lobes, f"grating_{name}").values.ravel() for name in ("theta", "phi"))
        ).T
        marks = [points("_grating lobes", y, x=x, colour=style.RED, hollow=True)]
    limits = (top + checks.number("floor_db", floor_db, below=0), top)
    return image(
        xr.DataArray(level, coords, ("v", "u"), attrs=attrs),
        limits=limits,
        equal=True,
        smooth=True,
        traces=marks,
        title=title,
        into=into,
    )


def compare(
    measured: Pattern,
    reference: Pattern | None = None,
    *,
    plane: str | None = None,
    frequency: float | None = None,
    align: bool = True,
    names: Sequence[str] = ("Measured", "Simulated"),
    polar: bool = False,
    floor_db: float = -40,
    title: str = "",
    into: figure | None = None,
) -> figure:
    """Draw a measured cut over a simulated one, aligned, with the equivalent stray signal (ESS) between them.

    The legend says how far the reference was turned, and whether it was mirrored.

    Parameters
    ----------
    measured, reference
        Two patterns, as for `patterns.compare`. Or give the result of that call alone; that of two whole grids is
        drawn as a map of the ESS.
    plane
        The cut, named as for `patterns.cut`. The default is the cut that one of them is, or else the first principal
        plane.
    frequency
        In hertz. The nearest one that both have is drawn, and by default the middle of those.
    align
        Whether to turn, and if need be mirror, the reference to fit.
    names
        The two names for the legend.
    polar
        Whether to use polar axes.
    floor_db
        How far the axis reaches below the peak, in dB.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> phi = np.arange(0, 360, 5)
    >>> simulated = xr.DataArray(1.1 + np.cos(np.radians(phi)), {"phi": phi})
    >>> compare(simulated.roll(phi=2), simulated).legend.items[1].label.value
    'Simulated, turned by 10.0°'
    """
    found: Any = measured
    if reference is not None:
        firsts = [next(iter(Stack(*one))) for one in ((measured, "measured"), (reference, "reference"))]
        if plane is None and all(first.grid for first in firsts):
            plane = principal_names(firsts)[0]
        found = patterns.compare(measured, reference, plane=plane, align=align)
    elif not isinstance(found, xr.Dataset) or "stray_db" not in found:
        raise InputError("compare takes two patterns, or the result of patterns.compare; give the reference too")
    if len(names) != 2:
        raise InputError(f"names must be two names, for the measured pattern and the reference; got {names!r}")
    ours, theirs, stray, worst = (
        at_frequency(found[name], frequency).squeeze()
        for name in ("measured_db", "reference_db", "stray_db", "peak_stray_db")
    )
    if worst.ndim:
        raise InputError(f"there are several comparisons; select one along {', '.join(map(str, worst.dims))} with .sel")
    usual = f"Stray signal up to {worst.item():.1f} dB{_at(worst)}".replace("-", "−")
    if ours.ndim == 2:
        return image(stray, y="theta", downward=True, limits=(floor_db - 20, 0), title=title or usual, into=into)
    offset = round(found["angle_offset"].item(), 1)
    moves = ["mirrored"] * found["mirrored"].item() + [f"turned by {offset}°".replace("-", "−")] * (offset != 0)
    turn, axis = _centring(ours), ours[ours.dims[0]].attrs
    traces = [
        _curve(names[0], ours.assign_attrs(long_name="Relative level"), turn, axis, colour=style.BLUE),
        _curve(", ".join([names[1], *moves]), theirs, turn, axis, colour=style.RED, dash="dashed"),
        _curve("Equivalent stray signal", stray, turn, axis, colour=style.GREY, dash="dotted"),
    ]
    return _axes(traces, [theirs], polar=polar, floor_db=floor_db, title=title or usual, into=into)


def summary(found: xr.Dataset, *names: str, title: str = "", into: figure | None = None) -> figure:
    """Draw figures of merit against frequency.

    Parameters
    ----------
    found
        The result of `patterns.summary`.
    *names
        Variables of one unit, such as "beamwidth". The default is the directivity and the gains, or the peak level
        if those are unknown.
    title
        Replaces the usual title.
    into
        A figure from an earlier call, to update in place.

    Returns
    -------
    bokeh.plotting.figure
        The figure.

    Examples
    --------
    >>> from arraylab import arrays
    >>> cut = arrays.pattern(arrays.linear(8, 0.1), 1, [1e9, 1.5e9], theta=range(-90, 91), phi=0)
    >>> summary(patterns.summary(cut), "beamwidth").yaxis.axis_label
    'Half-power beamwidth (°)'
    """
    if not isinstance(found, xr.Dataset) or "peak_db" not in found or "frequency" not in found.dims:
        raise InputError(
            "found must be the result of patterns.summary over frequency; for one frequency, use plot.table"
        )
    chosen = list(names) or [name for name in ("directivity_db", "gain_db", "realized_gain_db") if name in found]
    parts = [checks.variable("found", found, name) for name in chosen or ["peak_db"]]
    kind: Any = line if found.sizes["frequency"] > 1 else points
    traces = []
    for one in parts:
        words = one.attrs["long_name"]
        one = one.assign_attrs(long_name="Level") if len(parts) > 1 else one
        if "plane" in one.dims:
            traces += [kind(style.plane_name(plane), one.sel(plane=plane)) for plane in one["plane"].values.tolist()]
        else:
            traces.append(kind(words, one))
    return draw(traces, title=title or ", ".join(one.attrs["long_name"] for one in parts).capitalize(), into=into)
