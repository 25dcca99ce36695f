"""The scan loop: move, measure, write. The folder is its only state, so that any run can be resumed."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from arraylab import io
from arraylab.acquire import plan
from arraylab.basics import checks
from arraylab.basics.reporting import InputError, track
from arraylab.io.files.sources import PathLike, as_path
from arraylab.io.network import parameter_ports
from arraylab.io.sweeps.scikit_rf import is_network
from arraylab.io.sweeps.touchstone_header import EXTENSION

_TICK = 1e-3  # seconds: the last digit of the time in a name
_NAME = re.compile(rf"(.+){plan.TIME}([0-9]+\.[0-9]+)s\.\w+")


class _File(NamedTuple):
    time: float
    place: str
    path: Path


def _written(folder: Path, places: set[str]) -> list[_File]:
    """The sweeps of earlier runs, in the order of time."""
    found = []
    for path in folder.iterdir() if folder.is_dir() else []:
        if path.name.startswith(".") or not EXTENSION.search(path.name):
            continue
        if not (name := _NAME.fullmatch(path.name)) or name[1] not in places:
            raise InputError(f"{path} is not a sweep of this scan; give the same positions as before, or a new folder")
        if path.stat().st_size:
            found.append(_File(float(name[2]), name[1], path))
        else:  # a disk without hard links can leave the reserved name behind in a crash
            path.unlink()
    return sorted(found)


def _as_sweep(measured: Any) -> xr.Dataset:
    """What `measure` returned, as S-parameters over frequency."""
    if is_network(measured):
        return io.read_sweeps(measured)
    if isinstance(measured, tuple) and len(measured) == 2:
        frequency, values = checks.band(measured[0]).ravel(), checks.finite("the sweep", measured[1]).ravel()
        if values.size != frequency.size:
            raise InputError(
                f"measure returned {values.size} values for {frequency.size} frequencies; check the driver"
            )
        measured = xr.DataArray(values, {"frequency": frequency})
    if isinstance(measured, xr.DataArray):
        measured = measured.to_dataset(name=measured.name if parameter_ports(measured.name) else "s21")
    if not isinstance(measured, xr.Dataset) or not any(map(parameter_ports, measured)):
        raise InputError(
            "measure must return a scikit-rf Network, a pair (frequency, s21), or S-parameters over frequency in "
            f"xarray; got {type(measured).__name__}"
        )
    if not any(np.iscomplexobj(one) for name, one in measured.items() if parameter_ports(name)):
        raise InputError("measure returned real numbers, which may be dB; return complex, linear S-parameters")
    return measured


def _settings(sweep: xr.Dataset) -> tuple[str, list[float], np.ndarray]:
    """The ending of a sweep's file, its reference impedances and its frequencies, which all sweeps must share."""
    ports = max(port for name in sweep for port in parameter_ports(name) or ())
    ohms = np.resize(sweep.attrs.get("reference_impedance", 50.0), ports).tolist()
    frequency = checks.variable("the sweep", sweep, next(iter(map(str, sweep))), dims=("frequency",)).frequency
    return f".s{ports}p" if np.ptp(ohms) == 0 else ".ts", ohms, np.sort(frequency.values)


def _require_same(settings: tuple[Any, ...], first: tuple[Any, ...], place: str) -> None:
    (*ports, frequency), (*usual_ports, usual) = settings, first
    if ports != usual_ports or frequency.size != usual.size or not np.allclose(frequency, usual, 1e-9, 0):
        raise InputError(
            f"the sweep at {place} has {frequency.size} points from {frequency[0]:g} to {frequency[-1]:g} Hz "
            f"({ports[0]}, {ports[1]} ohm), but the first had {usual.size} from {usual[0]:g} to {usual[-1]:g} Hz "
            f"({usual_ports[0]}, {usual_ports[1]} ohm); restore the analyser's settings and call again to resume"
        )


def scan(
    positions: plan.Positions,
    move: Callable[..., Any],
    measure: Callable[[], Any],
    folder: PathLike,
    *,
    reference: Mapping[str, Any] | None = None,
    reference_every: int | None = 20,
    settle: float = 0.0,
    progress: bool = True,
) -> xr.Dataset:
    """Run a scan: move to each position, take a sweep, and write it to a file at once.

    After a crash or an interrupt, the same call resumes: it measures only the positions that have no file yet. The scan
    returns to a reference position at intervals, so that `quality.repair` and the jobs can take out the drift of the
    cables and the analyser.

    Parameters
    ----------
    positions : dict or list of dict
        The axes of a grid, such as ``{"z": [0, 0.1], "phi": range(0, 360, 5)}``, of which the last runs fastest; or a
        dict for each position, in the order in which to visit them. Lengths are in metres and angles in degrees.
    move : callable
        Called as ``move(z=0.1, phi=5)``. It must return only when the positioner has arrived.
    measure : callable
        Called without arguments. It must trigger a new sweep and return it: a scikit-rf Network, a pair of the
        frequencies in hertz and the complex S21, or a DataArray or Dataset of S-parameters over ``frequency``.
    folder : path
        Where the Touchstone files go. No file in it is ever replaced.
    reference : dict, optional
        The position to return to, which must be one of `positions`. Choose one with a strong signal. The default is the
        first.
    reference_every : int or None
        The number of sweeps between two visits to the reference. None makes no visits.
    settle : float
        Seconds to wait between each move and its sweep.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        What `io.read_sweeps` gives for the folder: the S-parameters over the positions and ``frequency``, with the
        ``time`` of each sweep in seconds, and the visits as ``reference`` over ``visit`` and ``frequency``.

    Examples
    --------
    >>> import tempfile
    >>> table = {}
    >>> def measure():
    ...     return [2.4e9, 2.5e9], np.cos(np.radians(table["phi"])) * np.array([1, 1j])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sweeps = scan({"phi": range(0, 360, 45)}, table.update, measure, folder, reference_every=4)
    >>> sweeps.s21.shape, sweeps.reference.shape
    ((8, 2), (3, 2))
    """
    points, folder = plan.listed(positions), as_path(folder)
    if not callable(move) or not callable(measure):
        raise InputError("move and measure must be functions, as in scan(positions, move, measure, folder)")
    every = None if reference_every is None else checks.count("reference_every", reference_every)
    settle = checks.number("settle", settle, at_least=0)
    names = plan.Names(points)
    places = {names.place(point): point for point in points}
    home = points[0] if reference is None else plan.listed([reference])[0]
    if home.keys() != points[0].keys() or names.place(home) not in places:
        raise InputError(f"reference must be one of the positions, such as {points[0]}; got {reference!r:.80}")
    home = places[names.place(home)]

    files = _written(folder, set(places))
    done = Counter(file.place for file in files)
    earlier = next((place for place, count in done.items() if count > 1), files[0].place if files else None)
    if every and earlier not in (None, names.place(home)):
        raise InputError(f"the scan in {folder} began with the reference {earlier}; resume it with the same")
    todo = [point for place, point in places.items() if place not in done]
    closed = bool(files) and files[-1].place == names.place(home)
    order = [] if not todo and closed else plan.schedule(todo, home, every)
    # The clock runs on through a pause, as the bench drifts on.
    last = files[-1].time if files else -_TICK
    start = time.monotonic() - (last + max(time.time() - files[-1].path.stat().st_mtime, 0) if files else 0)
    first = _settings(io.read_sweeps(files[0].path)) if files and order else None
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}") from error
    for point in track(order, "Scanning", show=progress):
        move(**point)
        time.sleep(settle)
        began = time.monotonic()
        sweep = _as_sweep(measure())
        last = round(max((began + time.monotonic()) / 2 - start, last + _TICK), 3)
        first = first or _settings(sweep)
        _require_same(_settings(sweep), first, names.place(point))
        io.write_touchstone(sweep, folder / f"{names.place(point)}{plan.TIME}{last:.3f}s{first[0]}")
    return io.read_sweeps(folder, names.pattern, uneven=True, progress=progress)
