"""Figures for `arraylab.course.waves`: wavefronts, phasors and the pattern that they make."""

from __future__ import annotations

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described
from arraylab.plot.canvas import draw
from arraylab.plot.images import image
from arraylab.plot.polar_axes import polar
from arraylab.plot.style import BLACK, BLUE, RED
from arraylab.plot.traces import line, points

#: The pattern is drawn down to this many dB below its peak.
RANGE_DB = 40.0


def wavefronts(field: xr.DataArray, array: xr.Dataset, angle: float, *, into: figure | None = None) -> figure:
    """The waves at one instant, with their sources, their pattern and the direction in which one looks.

    Parameters
    ----------
    field, array
        From `course.waves.snapshot` and `course.waves.sources`.
    angle
        The direction, in degrees from broadside.
    into
        A figure from an earlier call, to update in place.
    """
    reach, turn = np.array([0, float(field["x"].max())]), np.radians(angle)
    level = array["level_db"]
    lobes = (
        0.9 * reach[1] * np.clip(1 + level.values / RANGE_DB, 0, None) * np.exp(1j * np.radians(level["angle"].values))
    )
    marks = [
        line("_pattern", lobes.real, x=lobes.imag, colour=BLACK),
        line("_look", reach * np.cos(turn), x=reach * np.sin(turn), colour=BLACK, dash="dashed"),
        points("_sources", array["source_y"], x=array["source_x"], colour=BLACK),
    ]
    title = "Waves and pattern: click to look that way"
    return image(
        field,
        x="x",
        y="y",
        title=title,
        limits=(-1, 1),
        diverging=True,
        equal=True,
        smooth=True,
        traces=marks,
        into=into,
    )


def phasors(parts: xr.DataArray, *, into: figure | None = None) -> figure:
    """Each source's phasor from the tip of the one before, and their sum.

    Parameters
    ----------
    parts
        From `course.waves.phasors`.
    into
        A figure from an earlier call, to update in place.
    """
    chain = np.cumsum([0, *parts.values])
    traces = [
        line("_sum", chain.imag[[0, -1]], x=chain.real[[0, -1]], colour=RED, dash="dashed"),
        line("_chain", chain.imag, x=chain.real, colour=BLUE),
        points("_tips", chain.imag[1:], x=chain.real[1:], colour=BLUE),
    ]
    return draw(
        traces,
        title="Phasors, and their sum (dashed)",
        x_label="Real part",
        y_label="Imaginary part",
        equal=True,
        into=into,
        x_limits=(-0.5, 1.1),
        y_limits=(-0.55, 0.55),
    )


def pattern(array: xr.Dataset, angle: float, *, into: figure | None = None) -> figure:
    """The far-field pattern, with the level in one direction marked.

    Parameters
    ----------
    array
        From `course.waves.sources`.
    angle
        The direction, in degrees from broadside.
    into
        A figure from an earlier call, to update in place.
    """
    level = array["level_db"]
    ray = xr.DataArray(
        [-RANGE_DB, 0.0], {"angle": ("angle", [angle, angle], level["angle"].attrs)}, attrs=described("Level", "dB")
    )
    traces = [line("_pattern", level, colour=BLUE), line("_look", ray, colour=BLACK, dash="dashed")]
    traces.append(points("_level", level.sel(angle=[angle], method="nearest"), colour=RED))
    return polar(traces, title="The pattern far away", limits=(-RANGE_DB, 0), zero="top", into=into)
