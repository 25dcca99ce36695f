"""Choose the positions at which the distance average leaves the least multipath."""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.geometry import from_positions
from arraylab.basics import checks, propagation
from arraylab.basics.aliases import Floats, Indices
from arraylab.basics.labels import described, label
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavenumber
from arraylab.gain.simulator import office
from arraylab.gain.uncertainty import DB_PER_NEPER

_ROOMS, _FREQUENCIES = 160, 12  # Their product exceeds the number of candidates, so the covariance has full rank.
_STARTS = 3  # The exchange search finds local minima, so it starts several times.
_STATIONS = (25, 7, 7)  # The number of candidate values on each axis.
_MOST_CANDIDATES = 1225  # Their covariance takes 12 MB.
_MOST_POSITIONS = 200
_WIDEST_ANGLE = 20.0  # In degrees. Further off the line of sight, even a dipole has lost 0.5 dB in its E-plane.


def _stations(limits: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Candidates to the millimetre. They are uneven, or all choices among them would share their grating lobes."""
    steps = np.arange(count) + np.pad(generator.uniform(-0.3, 0.3, count - 2), 1)
    steps[count // 2] = (count - 1) / 2
    return np.unique(np.clip(np.interp(steps, [0, count - 1], limits).round(3), *limits))


def _covariance(points: Floats, band: Floats, generator: np.random.Generator, progress: bool) -> Floats:
    """The covariance between the relative errors at `points`, over random rooms and frequencies."""
    reach = np.abs(points).max(axis=0)
    errors = []
    for _ in track(range(_ROOMS), "Trying rooms", show=progress):
        size = np.maximum(generator.uniform([4, 3, 2.5], [9, 6, 3.5]), reach * [2.2, 4.4, 3.3])
        walls, floor = generator.uniform([0.2, 0.05], [0.5, 0.35])
        room = office(int(generator.integers(2**31)), size=size, walls=walls, floor=floor)
        k = wavenumber(generator.uniform(band[0], band[1], _FREQUENCIES)).astype(np.float32)
        paths = propagation.sources((0, 0, 0), room=room)
        length = np.linalg.norm(np.array([path.position for path in paths])[:, None] - points, axis=-1)
        ratio = np.array([path.strength(band[:1]).real for path in paths]) * length[0] / length
        waves = np.cos(k[:, None, None] * (length[1:] - length[0]).astype(np.float32))
        errors.append((waves * ratio[1:].astype(np.float32)).sum(axis=1))
    table = np.vstack(errors)
    return (table.T @ table).astype(float) / len(table)


def _exchange(covariance: Floats, chosen: Indices) -> Indices:
    """Swap one choice at a time for the best one not taken, until the sum of their covariances stops falling."""
    chosen, own = chosen.copy(), np.diag(covariance)
    for _ in range(20):
        before = chosen.copy()
        for slot in range(chosen.size):
            others = np.delete(chosen, slot)
            cost = own + 2 * covariance[others].sum(axis=0)
            cost[others] = np.inf
            chosen[slot] = cost.argmin()
        if (chosen == before).all():
            break
    return np.sort(chosen)


def _best_grid(covariance: Floats, shape: tuple[int, ...], n: int, generator: np.random.Generator) -> list[Indices]:
    """The stations on each axis, for the best way to write n as nx·ny·nz."""
    cells = np.arange(len(covariance)).reshape(shape)
    counts = [(n // (a * b), a, b) for a in range(1, shape[1] + 1) for b in range(1, shape[2] + 1) if n % (a * b) == 0]
    best: tuple[float, list[Indices]] = np.inf, []
    for count, _ in itertools.product([count for count in counts if count[0] <= shape[0]], range(_STARTS)):
        picks = [generator.choice(size, wanted, replace=False) for size, wanted in zip(shape, count, strict=True)]
        for axis in (0, 1, 2) * 3:
            planes = cells[np.ix_(*picks[:axis], np.arange(shape[axis]), *picks[axis + 1 :])]
            planes = np.moveaxis(planes, axis, 0).reshape(shape[axis], -1)
            merged = covariance[np.ix_(planes.ravel(), planes.ravel())].reshape(planes.shape * 2).sum(axis=(1, 3))
            picks[axis] = _exchange(merged, picks[axis])
        cost = merged[np.ix_(picks[2], picks[2])].sum()
        best = min(best, (cost, picks), key=lambda entry: entry[0])
    return best[1]


def plan(
    band: ArrayLike,
    n: int,
    *,
    x: ArrayLike,
    y: ArrayLike = (0.0, 0.0),
    z: ArrayLike = (0.0, 0.0),
    layout: str = "grid",
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """Propose positions that minimise the rms error of the plain distance average, over a band and over random rooms.

    An exchange search minimises ``Σₘ Σₙ Cₘₙ``, where C is the covariance of the multipath errors at the candidate
    positions. The rooms are 4 to 9 m long, with isotropic antennas, walls that reflect 0.2 to 0.5, and floors that
    reflect 0.05 to 0.35.

    Parameters
    ----------
    band
        The lowest and the highest frequency, in Hz.
    n
        The number of positions.
    x, y, z
        The space available, as (lowest, highest) in metres on each axis. Start x in the far field, and keep y and z
        inside the beams of both antennas.
    layout
        Either "grid", for a grid with uneven steps on each axis, or "free", for any points.
    seed
        The seed of the rooms and of the search.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `x`, `y` and `z` in metres, as the coordinates of the grid or as lists over `element`, and `expected_error_db`,
        the rms error in the planner's own rooms. `simulate` and `array_factor` take it as their positions.

    Examples
    --------
    >>> proposal = plan((0.8e9, 2e9), 6, x=(1, 2))
    >>> proposal.x.size, bool(proposal.x.min() >= 1)
    (6, True)
    """
    hertz = checks.frequency(checks.interval("band", band), "band")
    n = checks.count("n", n, at_most=_MOST_POSITIONS)
    checks.choice("layout", layout, ("grid", "free"))
    space = np.array([checks.interval("x", x, above=0), checks.interval("y", y), checks.interval("z", z)])
    generator = stream(seed)
    axes = [_stations(space[axis], _STATIONS[axis], generator) for axis in (1, 2)]
    across = axes[0].size * axes[1].size
    axes.insert(0, _stations(space[0], max(_STATIONS[0], min(8 * n, _MOST_CANDIDATES) // across), generator))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    if len(points) < n:
        raise InputError(f"the space is too small for {n} positions; widen x, or ask for fewer")
    covariance = _covariance(points, hertz, generator, progress)
    if layout == "free":
        tries = [_exchange(covariance, generator.choice(len(points), n, replace=False)) for _ in range(_STARTS)]
        chosen = min(tries, key=lambda some: covariance[np.ix_(some, some)].sum())
        result = from_positions(*points[chosen].T)
    else:
        shape = tuple(axis.size for axis in axes)
        if not (picks := _best_grid(covariance, shape, n, generator)):
            raise InputError(f"{n} positions make no grid in this space; choose another n, or layout='free'")
        chosen = np.ravel_multi_index(np.ix_(*picks), shape).ravel()
        result = xr.Dataset(coords={name: axis[pick] for name, axis, pick in zip("xyz", axes, picks, strict=True)})
    angle = np.degrees(np.arctan2(np.hypot(*points[chosen, 1:].T), points[chosen, 0])).max()
    if angle > _WIDEST_ANGLE:
        warn(f"positions lie up to {angle:.0f}° off the line of sight, where the gain may differ; narrow y and z")
    error = DB_PER_NEPER * np.sqrt(covariance[np.ix_(chosen, chosen)].mean())
    result["expected_error_db"] = xr.Variable((), error, described("Expected rms error of the average", "dB"))
    return label(result, band=hertz, space=space.ravel(), layout=layout, largest_angle=angle, seed=seed)
