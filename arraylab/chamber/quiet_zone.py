"""The reflectivity of the quiet zone, and which reflections to absorb first."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.broadcasting import each_case
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import FLOOR_DB, from_db, to_db

#: The ripple that is reported once the reflections together can cancel the direct path, in dB.
_DEEPEST_RIPPLE = 60.0


def reflectivity(paths: xr.Dataset, *, keep: ArrayLike = (), absorber_db: float | None = None) -> xr.Dataset:
    """The quiet zone's reflectivity against frequency, and what it becomes as each reflection is absorbed.

    With the amplitudes ρₗ(f) of the reflections relative to the direct path, the reflectivity is R = Σρₗ. That is the
    worst case, which a probe meets where all of them are in phase. The field then ripples by (1 + R)/(1 − R) from
    peak to peak, which is what a site VSWR test measures. The reflections are ranked by how much their absorption
    lowers R in the mean over the band.

    Parameters
    ----------
    paths
        The result of `find_reflections` or `true_paths`.
    keep
        The numbers of paths that belong to the site and do not count, such as the floor's in a semi-anechoic chamber.
    absorber_db
        What the absorber does to a reflection, in dB, such as −25. By default it removes it.

    Returns
    -------
    xarray.Dataset
        Over `frequency`: `reflectivity_db`, `rms_reflectivity_db` (the reflections added in power, as at a typical
        point) and `ripple_db`. Over `rank`, from 1 for the best one to absorb: its `path` number, its bounce point `x`,
        `y`, `z`, and the `improvement_db` in the band's mean if it alone is absorbed. Over both: `absorbed_db`, the
        reflectivity with that reflection absorbed, and `cumulative_db`, with all before it absorbed too. No
        reflectivity is given as lower than the level below which the search may have missed paths.

    Examples
    --------
    >>> from arraylab.chamber.simulator import true_paths
    >>> zone = reflectivity(true_paths(), keep=[1])  # path 1 is the floor's
    >>> best = zone.sel(rank=1)
    >>> print(f"{zone.reflectivity_db.max():.0f} dB; absorb at y = {best.y:.1f} m to gain {best.improvement_db:.0f} dB")
    -15 dB; absorb at y = 2.5 m to gain 6 dB
    """
    if not isinstance(paths, xr.Dataset) or not {"spectrum_db", "x", "y", "z"} <= set(paths.data_vars):
        raise InputError("paths must be the result of chamber.find_reflections or chamber.true_paths")
    kept = [checks.count("each path in keep", number, at_least=0) for number in np.ravel(keep)]
    if unknown := set(kept) - set(paths["path"].values):
        raise InputError(f"keep names the path {min(unknown)}, which paths does not hold")
    left = 0.0 if absorber_db is None else from_db(checks.number("absorber_db", absorber_db, below=0))
    floor = np.maximum(
        paths.get("detection_limit_db", xr.DataArray(FLOOR_DB)), paths.attrs.get("threshold_db", FLOOR_DB)
    )

    def one(spectra: xr.DataArray, floor: xr.DataArray, **place: xr.DataArray) -> xr.Dataset:
        spectra, numbers = spectra.transpose("path", "frequency"), spectra["path"].values
        rows = np.flatnonzero(~np.isin(numbers, [0, *kept]) & spectra.notnull().any("frequency").values)
        sizes = from_db(spectra.values[rows])
        order = np.argsort(-sizes.mean(axis=1), kind="stable")
        rows, sizes, total = rows[order], sizes[order], sizes.sum(axis=0)

        def level(amplitude: np.ndarray) -> np.ndarray:
            return np.maximum(to_db(amplitude), float(floor))

        alone, together = total - (1 - left) * sizes, total - (1 - left) * sizes.cumsum(axis=0)
        ripple = np.minimum(to_db(1 + total) - to_db(np.maximum(1 - total, 0)), _DEEPEST_RIPPLE)
        both = "rank", "frequency"
        variables = {
            "reflectivity_db": ("frequency", level(total), described("Reflectivity", "dB")),
            "rms_reflectivity_db": (
                "frequency",
                level(np.linalg.norm(sizes, axis=0)),
                described("Rms reflectivity", "dB"),
            ),
            "ripple_db": ("frequency", ripple, described("Peak-to-peak ripple", "dB")),
            "path": ("rank", numbers[rows], described("Path")),
            **{
                axis: ("rank", part.values[rows], described(f"Bounce point {axis}", "m"))
                for axis, part in place.items()
            },
            "improvement_db": ("rank", level(total.mean()) - level(alone.mean(axis=1)), described("Improvement", "dB")),
            "absorbed_db": (both, level(alone), described("Reflectivity without this reflection", "dB")),
            "cumulative_db": (both, level(together), described("Reflectivity", "dB")),
        }
        rank = "rank", 1 + np.arange(rows.size), described("Order of absorbing")
        return xr.Dataset(variables, {"rank": rank, "frequency": spectra.frequency})

    result = each_case(paths.spectrum_db, ("path", "frequency"), one, floor=floor, x=paths.x, y=paths.y, z=paths.z)
    return label(result, keep=kept or None, absorber_db=absorber_db)
