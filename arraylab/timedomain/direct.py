"""Find the direct path in a scan: its delay at each position, and how long its pulse lasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.numerics import chunks
from arraylab.timedomain.leakage import SHORTEST_RANGE, find_leakage
from arraylab.timedomain.sweeps import ANGLES, Sweeps, delayed, sample
from arraylab.timedomain.transform import MAIN_LOBE, delay_grid, peak_position, pulses, squared

#: An earlier pulse is the direct path if it has this share of the strongest one's power, and leads by at most so long.
FIRST_ARRIVAL_SHARE, LONGEST_LEAD = 0.25, 30e-9
#: A model of the delay takes more terms only if that puts this much more of the scan's weight on its track.
WORTHWHILE_GAIN = 0.02
#: The pulse has ended once it falls to this share of its peak power, just above the window's sidelobes.
PULSE_FLOOR = 10 ** (-42 / 10)
#: A rise by this factor in power after a valley is a pulse of its own.
ECHO_RISE = 1.5
#: Multipath that merges with the direct pulse closes the gate only if it has this share of the peak power.
HARMFUL_MULTIPATH = 10 ** (-25 / 10)
_OVERSAMPLING = 4


@dataclass(frozen=True)
class DirectPath:
    """The direct path's `delay` in each sweep, and the `start` and `stop` of its pulse counted from there, in seconds.

    `total` is the power delay profile over `lag`, relative to the pulse's peak. `coherent` is the part of it that
    varies over the scan just as the peak does.
    """

    delay: Floats
    start: float
    stop: float
    lag: Floats
    total: Floats
    coherent: Floats


def _first_arrivals(frequency: Floats, rows: Complex) -> tuple[Floats, Floats]:
    """The delay and the amplitude of the first strong pulse in each row."""
    delay = delay_grid(frequency, 2)
    power = squared(pulses(frequency, (rows / (np.abs(rows[:, ::7]).max() or 1)).astype(np.complex64), 2))
    lead = np.arange(min(delay.size // 4, int(LONGEST_LEAD / delay[1])), -2, -1)
    index = (power.argmax(axis=1)[:, None] - lead) % delay.size
    before = np.take_along_axis(power, index, axis=1)
    strong = (before[:, :-1] >= FIRST_ARRIVAL_SHARE * before[:, -2:-1]) & (before[:, :-1] >= before[:, 1:])
    strong[:, :-1] &= delay[index[:, :-2]] >= SHORTEST_RANGE
    first = index[np.arange(len(rows)), strong.argmax(axis=1)]
    return peak_position(power, first) * delay[1], np.sqrt(power[np.arange(len(rows)), first])


def smooth_terms(positions: dict[str, Floats], degree: int, count: int) -> Floats:
    """Products of up to `degree` factors, each a scaled length or an angle's cosine or sine, as columns."""
    factors = []
    for name, values in positions.items():
        if name in ANGLES:
            factors += [np.cos(np.radians(values)), np.sin(np.radians(values))]
        else:
            factors.append(2 * (values - values.min()) / np.ptp(values) - 1)
    terms: dict[tuple[int, ...], Floats] = {(): np.ones(count)}
    for _ in range(degree):
        terms |= {
            tuple(sorted((*key, i))): term * part for key, term in terms.items() for i, part in enumerate(factors)
        }
    return np.column_stack(list(terms.values()))


def track(sweeps: Sweeps, rows: Complex, leakage: Complex | float = 0.0) -> Floats | None:
    """The direct path's delay in every sweep, as a smooth function of position, or None if it follows none.

    `rows` are the sweeps at ``sample(len(sweeps))``. The fit is robust, so the track holds where an echo is stronger.
    """
    arrival, amplitude = _first_arrivals(sweeps.frequency, rows - leakage)
    weight = np.minimum(amplitude, np.quantile(amplitude, 0.9)).astype(float) + 1e-30
    cell, period, index = sweeps.resolution, sweeps.period, sample(len(sweeps))

    def misfit(model: Floats) -> Floats:
        return (arrival - model + period / 2) % period - period / 2

    def share_on_track(model: Floats) -> Floats:
        return 1 / (1 + (2 * misfit(model) / cell) ** 4) @ weight / weight.sum()

    best = np.full(len(sweeps), arrival[share_on_track(arrival[:, None]).argmax()])
    centre = np.angle(weight @ np.exp(2j * np.pi * arrival / period)) / (2 * np.pi) % 1 * period
    for degree in range(5):
        terms = smooth_terms(sweeps.positions(), degree, len(sweeps))
        if degree and np.linalg.matrix_rank(terms[index]) > max(len(index) / 3, min(len(index), 2)):
            break
        # Least squares with ever sharper weights, both from the last model and afresh from the middle of the arrivals.
        for model, widest in ((best, 2 * cell), (np.full(len(sweeps), centre), period / 4)):
            for scale in np.geomspace(max(widest, cell), cell / 2, 12):
                left = misfit(model[index])
                root = np.sqrt(weight) / (1 + (left / scale) ** 2)
                model = model + terms @ np.linalg.lstsq(terms[index] * root[:, None], left * root, rcond=1e-3)[0]
            if share_on_track(model[index]) > share_on_track(best[index]) + WORTHWHILE_GAIN * (degree > 0):
                best = model
        if share_on_track(best[index]) > 1 - WORTHWHILE_GAIN:
            break
    if share_on_track(best[index]) < (0.4 if sweeps.positions() else 0.9):
        return None
    return best - period * np.floor((np.median(best) + MAIN_LOBE * cell) / period)


def _pulse_end(total: Floats, floor: float, shortest: int) -> int:
    """Where a profile that starts at its peak reaches the `floor`, or the valley before the next pulse."""
    lowest = np.minimum.accumulate(total)
    ended = (total > ECHO_RISE * lowest) | (total < floor)
    end = int(np.append(ended, True).argmax())
    return max(int(total[: end + 1].argmin()), shortest)


def locate(sweeps: Sweeps, *, may_leak: bool = True) -> DirectPath:
    """The direct path of checked sweeps. Without `may_leak`, no pulse is taken for leakage."""
    frequency, index = sweeps.frequency, sample(len(sweeps))
    rows = sweeps.complex_rows("s21", index)
    found = find_leakage(frequency, rows) if may_leak else None
    leakage = 0.0 if found is None else found.spectrum
    delay = track(sweeps, rows, leakage)
    if delay is None:
        every = (np.arange(len(sweeps))[part] for part in chunks(len(sweeps), 2**20 // frequency.size))
        delay = np.concatenate([_first_arrivals(frequency, sweeps.complex_rows("s21", i) - leakage)[0] for i in every])

    aligned = (rows - leakage) * delayed(frequency, -delay[index])
    response = pulses(frequency, (aligned / np.abs(aligned[:, ::7]).max()).astype(np.complex64), _OVERSAMPLING)
    lag, peak = delay_grid(frequency, _OVERSAMPLING), response[:, 0]
    total = squared(response).sum(axis=0) / squared(peak).sum()
    coherent = squared(peak.conj() @ response) / squared(peak).sum() ** 2
    steps, lobe = np.arange(max(lag.size // 3, 2)), MAIN_LOBE * sweeps.resolution / lag[1]
    floor = max(PULSE_FLOOR, 3 * np.quantile(total, 0.25))
    before, after = (_pulse_end(total[sign * steps], floor, round(lobe / 2)) for sign in (-1, 1))

    # Multipath can merge with the pulse's tail, but does not follow the antenna's pattern as the tail does. A large
    # antenna spreads its own pulse so too, but as much to the early side, where no multipath is.
    other = total - coherent
    spread = np.append((other[-steps] > HARMFUL_MULTIPATH)[round(lobe) :], False).argmin()
    merged = (other[steps] > np.maximum(coherent[steps], HARMFUL_MULTIPATH)) & (
        steps >= 0.9 * lobe + min(spread, before)
    )
    after = min(after, int(np.append(merged, True).argmax()))
    return DirectPath(delay, -before * lag[1], after * lag[1], lag, total, coherent)


def direct_path(s21: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """The delay of the direct path in each sweep of a scan, and the limits of its pulse.

    The direct path is the first strong pulse that is not leakage. Its delay is fitted as a smooth function of
    ``phi``, ``theta``, ``x``, ``y`` and ``z``, so that it is followed through the pattern's nulls. The pulse
    ends at the valley before the first echo, or where multipath outweighs the antennas' own ringing.

    Parameters
    ----------
    s21 : DataArray or Dataset
        Complex sweeps over ``frequency`` in hertz, and any other dimensions. More sweeps give a surer answer: one
        sweep alone cannot tell leakage from the direct path.

    Returns
    -------
    Dataset
        ``delay``, ``start`` and ``stop`` in seconds over the other dimensions, cables included.

    Examples
    --------
    >>> from arraylab import timedomain
    >>> frequency, phi = np.linspace(1e9, 3e9, 201), np.arange(0, 360, 10)
    >>> beam = np.outer(1 + np.cos(np.radians(phi)), np.exp(-2j * np.pi * frequency * 20e-9))
    >>> s21 = xr.DataArray(beam + 2 * np.exp(-2j * np.pi * frequency * 5e-9), {"phi": phi, "frequency": frequency})
    >>> round(timedomain.direct_path(s21).delay.mean().item() * 1e9, 1)  # not the leakage at 5 ns
    20.0
    """
    sweeps = Sweeps.of("s21", s21)
    path = locate(sweeps)
    parts = {
        "delay": (path.delay, "Delay of the direct path"),
        "start": (path.delay + path.start, "Start of the direct pulse"),
        "stop": (path.delay + path.stop, "End of the direct pulse"),
    }
    result = xr.Dataset({name: sweeps.labelled(values, described(text, "s")) for name, (values, text) in parts.items()})
    return label(result, resolution=sweeps.resolution, unambiguous_range=sweeps.period)
