"""A plain table of Eθ and Eφ over theta and phi, or over azimuth and elevation. The reader of sweeps reads it."""

from __future__ import annotations

import numpy as np

from arraylab.basics.reporting import warn
from arraylab.io.fields.blocks import Block, from_azimuth_elevation
from arraylab.io.sweeps import table
from arraylab.io.sweeps.traces import Request
from arraylab.io.tables import delimited, headers, titles

NAME = "table of Eθ and Eφ"
COUNTED = False
_COMPONENTS = ("e_theta", "e_phi", "e_az", "e_el")
_TITLE_LINES = 100  # the most that may stand above the titles


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    cells = (cell for line in head.split("\n")[:_TITLE_LINES] for cell in headers.title_cells(line))
    return any(found and found.name in _COMPONENTS for found in map(titles.meaning, cells))


def read(text: str, where: str) -> list[Block]:
    """One block a frequency."""
    cells = delimited.from_text(text, where)
    traces = table.read(cells, Request({}, None, {}, uneven=True))
    axes = {axis.field.name: axis.values for axis in traces.axes}
    values = {name: part for name, part in traces.values.items() if name in _COMPONENTS}
    long = {name for name, axis in axes.items() if axis.size > 1 or name in ("theta", "phi", "elevation")}
    if not values or long not in ({"theta", "phi"}, {"elevation", "phi"}):
        raise cells.error(
            f"a field needs Eθ or Eφ over theta and phi, or over azimuth and elevation, but the table has "
            f"{', '.join(traces.values)} over {', '.join(axes) or 'frequency'}; use io.read_pattern or io.read_sweeps"
        )
    for note in traces.notes:
        warn(f"{where}: {note}")
    grid = {name: one.ravel() for name, one in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}
    whole = np.isfinite(next(iter(values.values()))).all(axis=-1).ravel()  # a repeated end may have holes
    said = [title for title in cells.titles if title not in traces.unused]
    units = "V/m" if "v/m" in " ".join(said).lower() else "V" if any(map(titles.in_volts, said)) else "1"
    theta = (90 - grid["elevation"] if "elevation" in long else grid["theta"])[whole]
    values = from_azimuth_elevation(values)
    blocks = []
    for i, frequency in enumerate([None] if traces.frequency is None else traces.frequency.tolist()):
        own = {name: part[..., i].ravel()[whole] for name, part in values.items()}
        blocks.append(Block(theta, grid["phi"][whole], own, np.full(theta.size, cells.header), frequency, units=units))
    return blocks
