"""MSI Planet files (.msi, .pln): a peak gain, and the loss in dB along a horizontal and a vertical cut."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr

from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.io.fields.blocks import columns, hertz, numbers_in, require_rows, sections, stated_count
from arraylab.io.files import numeric
from arraylab.io.files.text import problem

#: The gain of a half-wave dipole, to which dBd refers.
DIPOLE_DBI = 2.15
_FLAGS = re.IGNORECASE | re.MULTILINE
_CUT = re.compile(r"^[ \t]*(horizontal|vertical)[ \t;,]+([0-9]{1,9})[ \t;,]*$", _FLAGS)
_GAIN = re.compile(r"^[ \t]*gain[ \t;]*(?:\((db[id])\))?[ \t;]+([-+0-9.,]+)[ \t;]*([a-z]*)", _FLAGS)
_FREQUENCY = re.compile(r"^[ \t]*frequency[ \t;]+([0-9][0-9.,]*)[ \t;]*([kmg]?hz)?[ \t;]*$", _FLAGS)


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is of this format."""
    return bool(_CUT.search(head))


def _cut(name: str, count: str, body: str, where: str, line: int) -> xr.DataArray:
    """The level below the peak, over the file's own angle."""
    end = re.search(r"^[ \t]*[a-z]", body, _FLAGS)
    rows = numeric.parse(body[: end.start() if end else None], where, line)
    angle, loss = columns(rows, 2, where, "a row of a cut")
    require_rows(rows.lines, stated_count(float(count), "angles", where, line), where, line)
    if np.unique(angle).size < angle.size or not np.isfinite(rows.values).all():
        raise problem(where, line, f"the {name} cut has an angle twice, or an infinite value; correct it")
    if loss.max() <= 0 and loss.min() < 0:
        warn(f"{where}: the {name} cut is negative throughout, so it is read as a level and not as a loss")
        loss = -loss
    coords = {"phi": ("phi", angle, described("Angle in the cut", "deg")), "cut": name}
    return xr.DataArray(-loss, coords, "phi").sortby("phi")


def read(text: str, where: str) -> list[xr.DataArray]:
    """Each cut in dBi, or in dB below the peak if the file states no gain. A gain without a unit is in dBd."""
    cuts = [_cut(found[1].lower(), found[2], body, where, line) for found, body, line in sections(text, _CUT)]
    if len(cuts) == 1:
        warn(f"{where} has only a {cuts[0].cut.item()} cut; unless that was meant, the file is truncated")
    peak, attrs = 0.0, described("Level", "dB")
    if gain := _GAIN.search(text):
        value, unit = numbers_in(gain[2]) or [], (gain[1] or gain[3] or "dbd").lower()
        if len(value) != 1 or unit not in ("dbi", "dbd"):
            raise problem(where, text.count("\n", 0, gain.end()) + 1, "the gain must be a number in dBi or dBd")
        peak, attrs = value[0] + DIPOLE_DBI * (unit == "dbd"), described("Gain", "dBi")
    if stated := _FREQUENCY.search(text):
        line = text.count("\n", 0, stated.end()) + 1
        cuts = [cut.assign_coords(frequency=hertz(stated[1], stated[2] or "MHz", where, line)) for cut in cuts]
    return [label(cut.copy(data=cut.values + peak).assign_attrs(attrs), format="MSI Planet") for cut in cuts]
