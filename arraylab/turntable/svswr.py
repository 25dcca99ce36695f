"""Site VSWR from the ripple that the mode filter removes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.basics.units import from_db, to_db
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.mode_filtering import Filter
from arraylab.turntable.placement import place_labels

#: The limit of CISPR 16-1-4, a ratio of 2.
LIMIT_DB = 6.0
_NOTE = "Site VSWR by cylindrical mode filtering; not a certified CISPR 16-1-4 test"


def site_vswr(
    s21: xr.DataArray | xr.Dataset,
    *,
    distance: float,
    antenna_radius: float,
    offset: Any = None,
    offset_angle: Any = None,
    null_db: float = -6.0,
    limit_db: float = LIMIT_DB,
    window: str = "adaptive",
    margin: float = 2,
    exponent: float = 0.1,
    spreading: bool = True,
    neighbours: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The site VSWR on the circle that the antenna travels, by the mode-filtering method. It is not a certified test.

    The ripple is |translated| / |filtered| against angle, and the site VSWR is its largest value over its smallest.
    One reflection of relative amplitude ρ gives (1 + ρ)/(1 − ρ). Noise counts as ripple too.

    Parameters
    ----------
    s21, distance, antenna_radius, offset, offset_angle, window, margin, exponent, spreading, neighbours, progress
        As in `filter_modes`. The antenna should be small and nearly omnidirectional, at the edge of the quiet zone.
    null_db
        Angles at which the filtered pattern is below this level, relative to its peak, are left out: in a null any
        reflection is a large ripple. Those that remain still magnify it by up to this much.
    limit_db
        The limit, which is 6 dB in CISPR 16-1-4.

    Returns
    -------
    xarray.Dataset
        Over `frequency`: `site_vswr_db`, `margin_db` (the limit less the site VSWR), `used_share` of the angles, and
        `resolved`, which is 0 where the offset is too small to part the reflections from the antenna, so that the site
        VSWR reads low. Also `ripple_db` over `phi` (NaN in the nulls), `worst_margin_db`, and the offset used.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> site = site_vswr(simulate(), distance=3.6, antenna_radius=0.01)
    >>> bool(site.worst_margin_db > 2)
    True
    """
    settings = Filter(antenna_radius, window, margin, exponent, spreading, neighbours)
    null_db, limit_db = checks.number("null_db", null_db, below=0), checks.number("limit_db", limit_db, above=0)

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.Dataset:
        result = settings.apply(sweep, offset, offset_angle, progress)
        level = np.abs(result.filtered)
        used = level >= from_db(null_db) * level.max(axis=1, keepdims=True)
        ripple = np.where(used, to_db(result.translated) - to_db(level), np.nan)
        vswr = np.nanmax(ripple, axis=1) - np.nanmin(ripple, axis=1)
        resolved = sweep.k * np.abs(result.place) >= 2 * sweep.widths(antenna_radius, margin)
        if not resolved.all():
            warn(
                f"the offset is too small to part the reflections from the antenna at {(~resolved).sum()} of "
                f"{resolved.size} frequencies, where the site VSWR reads too low; move the antenna outward"
            )
        if np.median(used.mean(axis=1)) < 0.4:
            warn(
                f"only {np.median(used.mean(axis=1)):.0%} of the angles lie above null_db: a directive antenna hides "
                "most reflections, so that the site VSWR reads too low; use a nearly omnidirectional one"
            )
        over = {
            "site_vswr_db": (vswr, "Site VSWR", "dB"),
            "margin_db": (limit_db - vswr, "Margin to the limit", "dB"),
            "used_share": (used.mean(axis=1), "Share of the angles used", "1"),
        }
        variables: dict[str, Any] = {
            name: ("frequency", sweep.over_frequency(values), described(text, units))
            for name, (values, text, units) in over.items()
        }
        variables |= {
            "resolved": ("frequency", sweep.over_frequency(resolved.astype(int), 0), described("Reflections resolved")),
            "ripple_db": (("frequency", "phi"), sweep.over_frequency(ripple), described("Ripple", "dB")),
            "worst_margin_db": ((), limit_db - vswr.max(), described("Least margin to the limit", "dB")),
        }
        return xr.Dataset(variables | place_labels(sweep, result.place), sweep.coordinates("phi") | {"phi": sweep.phi})

    result = each_cut(s21, distance, work, offset=offset, offset_angle=offset_angle)
    return label(result, note=_NOTE, distance=distance, null_db=null_db, limit_db=limit_db, **vars(settings))
