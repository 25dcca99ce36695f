"""The table of paths that `find_reflections` and `true_paths` both return, and the geometry of one bounce."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.constants import c

from arraylab.basics.aliases import Floats
from arraylab.basics.labels import described, label
from arraylab.basics.units import angles, to_db


def bounce_distance(toward: Floats, transmitter: Floats, excess: Any) -> Any:
    """How far along the unit vectors `toward` a single bounce makes a path `excess` longer than the direct one.

    This is where the ray from the origin meets the ellipsoid with its foci at the origin and at `transmitter`.
    """
    direct = np.linalg.norm(transmitter)
    total = direct + excess
    return (total**2 - direct**2) / np.maximum(2 * (total - toward @ transmitter), 1e-12)


def path_table(
    *,
    toward: Floats,
    excess: Floats,
    source_distance: Floats,
    ratio: NDArray[Any],
    kind: Sequence[str],
    frequency: Floats,
    centre: Floats,
    transmitter: Floats,
    weight: Floats | None = None,
    **extra: tuple[Any, dict[str, str]],
) -> xr.Dataset:
    """Label and sort paths, of which the first is the direct one.

    `toward` (path, 3) points from `centre` to each arriving wave, `excess` is in metres, and `ratio` (path, frequency)
    is the amplitude over the direct path's. `weight` is each frequency's share in the level.
    """
    theta, phi = angles(toward)
    bounce = centre + toward * bounce_distance(toward, transmitter - centre, excess)[:, None]
    bounce[0] = transmitter
    level = to_db(np.sqrt(np.average(np.abs(ratio) ** 2, axis=1, weights=weight)))
    columns = {
        "theta": (theta, {}),
        "phi": (phi, {}),
        "level_db": (level, described("Level relative to the direct path", "dB")),
        "excess_delay": (excess / c, described("Delay after the direct path", "s")),
        **{axis: (bounce[:, i], described(f"Bounce point {axis}", "m")) for i, axis in enumerate("xyz")},
        "source_distance": (source_distance, described("Distance to the centre of the wavefront", "m")),
        "kind": (np.array(kind, object), described("Kind of path")),
        **extra,
    }
    table = xr.Dataset({name: ("path", *column) for name, column in columns.items()}, {"frequency": frequency})
    table["spectrum_db"] = ("path", "frequency"), to_db(ratio), described("Level relative to the direct path", "dB")
    table = table.isel(path=[0, *(1 + np.argsort(-level[1:], kind="stable"))])
    table.coords["path"] = "path", np.arange(level.size), described("Path")
    return label(table, transmitter=transmitter, centre=centre)
