"""Lobes of sampled cuts, on plain arrays: the kernel under the beam metrics and the error studies.

Every function takes finite magnitudes (..., sample) and works along the last axis. A `periodic` cut closes on itself
and holds no sample twice. Samples are one unit apart, unless `gaps` gives the distance from each to the next (for the
last sample, round to the first).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraylab.basics.aliases import Indices
from arraylab.basics.numerics import chunks

Floats = NDArray[np.floating[Any]]

_BLOCK = 2**19  # samples at a time, to stay in the cache
_FLAT = 0.9999  # a dip that stays above this share of the peak does not end the main lobe


def _by_blocks(
    kernel: Callable[[Floats, bool, Floats | None], Floats], magnitude: ArrayLike, periodic: bool, gaps: Floats | None
) -> Floats:
    values = np.asarray(magnitude)
    rows = values.reshape(-1, values.shape[-1]).astype(np.result_type(values, np.float32), copy=False)
    parts = chunks(len(rows), _BLOCK // rows.shape[1])
    result = np.concatenate([kernel(rows[part], periodic, gaps) for part in parts])
    return result.reshape(values.shape[:-1] + result.shape[1:])


def vertex(rows: Floats, row: Indices, at: Indices, periodic: bool, gaps: Floats | None) -> tuple[Floats, Floats]:
    """The offset and height of the parabola through a local maximum and its neighbours."""
    n = rows.shape[1]
    before, after = (1.0, 1.0) if gaps is None else (gaps[at - 1], gaps[at])
    top = rows[row, at].astype(float)
    rise, fall = (top - rows[row, at - 1]) / before, (top - rows[row, (at + 1) % n]) / after
    bend = (rise + fall) / (before + after)
    slope = rise - bend * before
    curved = (bend > 0) & (periodic | ((at > 0) & (at < n - 1)))
    offset = np.divide(slope, 2 * bend, out=np.zeros_like(top), where=curved)
    return offset, top + slope * offset / 2


def local_maxima(rows: Floats, periodic: bool) -> NDArray[np.bool_]:
    """True at the first sample of each local maximum. A flat step on a slope is none."""
    n = rows.shape[1]
    rising = np.empty(rows.shape, bool)
    np.greater(rows[:, 1:], rows[:, :-1], out=rising[:, 1:])
    rising[:, 0] = rows[:, 0] > rows[:, -1] if periodic else True
    rises_next = np.roll(rising, -1, axis=1)
    if not periodic:
        rises_next[:, -1] = False
    summits = rising & ~rises_next
    row, at = np.divmod(np.flatnonzero(summits & (rows == np.roll(rows, -1, axis=1))), n)
    ahead = 2
    while row.size:
        if not periodic:
            row, at = row[at + ahead < n], at[at + ahead < n]
        change = rows[row, (at + ahead) % n] - rows[row, at]
        summits[row[change > 0], at[change > 0]] = False
        row, at, ahead = row[change == 0], at[change == 0], ahead + 1
    return summits


def _crest(rows: Floats, main: Indices, periodic: bool) -> NDArray[np.bool_]:
    """True on the flat top round each peak, where rounding alone makes local maxima."""
    every = np.arange(len(rows))
    dips = np.cumsum(rows < _FLAT * rows[every, main, None], axis=1)
    if periodic:
        dips = np.mod(dips, np.maximum(dips[:, -1:], 1))
    return dips == dips[every, main, None]


def _sidelobe_ratio(rows: Floats, periodic: bool, gaps: Floats | None) -> Floats:
    # The main lobe holds one local maximum between its first minima, so the sidelobe is the second highest maximum.
    every = np.arange(len(rows))
    heights = rows * local_maxima(rows, periodic)
    main = heights.argmax(axis=1)
    heights[every, main] = 0
    rivals = np.flatnonzero(heights.max(axis=1) > _FLAT * rows[every, main])
    heights[rivals] *= ~_crest(rows[rivals], main[rivals], periodic)
    # On even samples a parabola lifts a maximum by an eighth at most, which rules out the lower lobes.
    lowest = heights.max(axis=1, keepdims=True) * (0.88 if gaps is None else 0)
    row, at = np.divmod(np.flatnonzero(heights > lowest), rows.shape[1])
    side = np.zeros(len(rows))
    np.maximum.at(side, row, vertex(rows, row, at, periodic, gaps)[1])
    top = vertex(rows, every, main, periodic, gaps)[1]
    return np.divide(np.minimum(side, top), np.maximum(side, top), out=np.zeros_like(side), where=side > 0)


def _positions(n: int, gaps: Floats | None) -> Floats:
    """The places of the n samples, and of the first one again after a full turn."""
    return np.arange(n + 1.0) if gaps is None else np.concatenate([[0.0], np.cumsum(gaps)])


def _main_lobe(rows: Floats, periodic: bool, gaps: Floats | None) -> Floats:
    every, n = np.arange(len(rows)), rows.shape[1]
    positions = _positions(n, gaps)
    main = rows.argmax(axis=1)
    offset, top = vertex(rows, every, main, periodic, gaps)
    level = np.minimum(top * np.sqrt(0.5), rows[every, main]).astype(rows.dtype)
    low = rows < level[:, None]
    later = np.arange(n, dtype=np.int32) > main.astype(np.int32)[:, None]
    edges = []
    for step, half in ((-1, low & ~later), (1, low & later)):
        found = half.any(axis=1)
        if periodic:
            half[~found] = low[~found]
        outer = half.argmax(axis=1) if step > 0 else n - 1 - half[:, ::-1].argmax(axis=1)
        inner, crossed = (outer - step) % n, half[every, outer]
        drop = np.where(crossed, rows[every, inner] - rows[every, outer], np.nan)
        gap = np.diff(positions)[inner if step > 0 else outer]
        edge = positions[outer] - step * gap * (level - rows[every, outer]) / drop
        edges.append(edge + step * positions[n] * ~found)
    return np.stack([edges[0], positions[main] + offset, edges[1], top], axis=-1)


def without_ripple(rows: Floats, ripple: float, *, periodic: bool) -> Floats:
    """Rows whose main lobe falls steadily from the peak, until it rises by more than the ratio `ripple`."""
    result = rows.copy()
    for row in result:
        peak, n = int(row.argmax()), row.size
        for step, count in ((1, n - peak), (-1, peak + 1)):
            outward = (peak + step * np.arange(n if periodic else count)) % n
            lowest = np.minimum.accumulate(row[outward])
            within = np.logical_and.accumulate(row[outward] <= ripple * lowest)
            row[outward[within]] = lowest[within]
    return result


def sidelobe_ratio(magnitude: ArrayLike, *, periodic: bool, gaps: Floats | None = None) -> Floats:
    """The highest lobe beyond the main lobe's first minima, over the peak; 0 where there is no such lobe.

    Both heights are interpolated by parabolas. A cut that rises toward an open end has a lobe there.

    Examples
    --------
    >>> sidelobe_ratio([0.0, 2.0, 0.0, 5.0, 8.0, 5.0], periodic=True).item()
    0.25
    """
    return _by_blocks(_sidelobe_ratio, magnitude, periodic, gaps)


def main_lobe(magnitude: ArrayLike, *, periodic: bool, gaps: Floats | None = None) -> tuple[Floats, ...]:
    """The places of the lower half-power point, the peak and the upper half-power point, and the peak's height.

    Places count from the first sample and rise in that order, so on a periodic cut they may lie beyond its ends.
    A half-power point that the cut does not hold is NaN.
    """
    return tuple(np.moveaxis(_by_blocks(_main_lobe, magnitude, periodic, gaps), -1, 0))


def half_power_width(magnitude: ArrayLike, *, periodic: bool, gaps: Floats | None = None) -> Floats:
    """The main lobe's width at half power, in samples, interpolated.

    A periodic cut that never falls to half power gives its whole length. An open cut that ends before either
    half-power point gives NaN.
    """
    lower, _, upper, _ = main_lobe(magnitude, periodic=periodic, gaps=gaps)
    whole = _positions(np.shape(magnitude)[-1], gaps)[-1] if periodic else np.nan
    return np.where(np.isnan(upper - lower), whole, upper - lower)
