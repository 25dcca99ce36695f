"""The site voltage standing wave ratio (SVSWR), from the ripple that the mode filter removes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import warn
from arraylab.basics.units import from_db, to_db
from arraylab.turntable.cut import Sweep, each_cut
from arraylab.turntable.cylindrical_modes import Basis, Orders, guard_band, power
from arraylab.turntable.gating import Gate
from arraylab.turntable.mode_filtering import Filter, Filtered
from arraylab.turntable.offset.location import is_resolved
from arraylab.turntable.placement import place_labels

#: The limit of CISPR 16-1-4, a ratio of 2.
LIMIT_DB = 6.0
#: With fewer of the angles above `null_db`, the antenna is too directive to see the whole room.
LEAST_USED_SHARE = 0.4
#: Noise spoils the reading if it alone ripples by more than 1 dB peak to peak, which takes this level against the
#: pattern, and if it holds more than this share of the ripple's power.
LOUDEST_NOISE_DB, LARGEST_NOISE_SHARE = -31.0, 0.25
#: The noise is read from the raw cut's orders above this share of the highest, where no wave can reach them.
_NOISE_ORDERS = 0.8
_NOTE = "Site VSWR by cylindrical mode filtering; not a certified CISPR 16-1-4 test"


def _noisy(result: Filtered) -> NDArray[np.bool_]:
    """Whether noise spoils the ripple at each frequency. An undersampled cut cannot tell noise from multipath."""
    sweep = result.sweep
    basis = Basis.on(sweep.phi, sweep.phi.size)
    lowest = _NOISE_ORDERS * basis.orders[-1]
    noise = power(Basis(basis.rows[basis.orders > lowest]).analyse(sweep.samples)).mean(axis=1)
    size = sweep.k * np.abs(result.place)
    visible = size + 3 * np.cbrt(size) + guard_band(result.widths) < lowest  # J_m(kr) dies away within 3·∛(kr) of kr.
    loud = noise > from_db(LOUDEST_NOISE_DB) ** 2 * power(result.filtered).mean(axis=1)
    noisy = loud & (noise > LARGEST_NOISE_SHARE * power(result.translated - result.filtered).mean(axis=1))
    # Where the cut is undersampled, the noise is taken to be as it mostly is elsewhere.
    return np.where(visible, noisy, 2 * (noisy & visible).sum() > visible.sum())


def _with_reference(settings: Filter, sweep: Sweep, place: Any, widths: Orders, gate: bool) -> Filtered:
    """The translated cut, with all of the room in it, and the filtered pattern that it is compared with.

    With `gate`, the pattern alone is also gated, since an echo from near the direct path's azimuth passes the filter.
    """
    translated = sweep.range.centred(sweep.samples, sweep.k, place, spreading=settings.spreading)
    found = Gate.on(sweep, translated, widths, settings.antenna_radius, None) if gate else None
    gated = translated if found is None or found.ringing is not None else found.between(found.start, found.stop)
    return replace(settings.filter(sweep, place, gated, widths), translated=translated)


def _supported(causes: dict[str, NDArray[np.bool_]], in_band: NDArray[np.bool_], failing: Any) -> NDArray[np.bool_]:
    """The frequencies in the band at which none of the `causes` holds, with one warning about the others."""
    supported = in_band & ~np.any(list(causes.values()), axis=0)
    reasons = [f"at {(at & in_band).sum()} of them {cause}" for cause, at in causes.items() if (at & in_band).any()]
    if supported.any() and (weak := failing & ~in_band).any():
        reasons.append(
            f"at {weak.sum()} of them the limit is exceeded, but the signal is weak (give band to include them)"
        )
    if reasons:
        count = f"leaves out {(~supported).sum()} of" if supported.any() else "is NaN, since it can use none of"
        warn(f"the least margin of the site VSWR {count} the {supported.size} frequencies: {'; '.join(reasons)}")
    return supported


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
    gate: bool = True,
    band: ArrayLike | None = None,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The site voltage standing wave ratio (SVSWR) on the circle that the antenna travels, by mode filtering.

    The ripple is the ratio of the translated to the filtered pattern's level, against angle. The site VSWR is its
    largest value over its smallest, so that one reflection of relative amplitude ρ gives::

        SVSWR = (1 + ρ)/(1 − ρ)

    Use a small, nearly omnidirectional antenna at the edge of the quiet zone. The translated cut is never gated, since
    that would remove the room under test. This is not a certified CISPR 16-1-4 test.

    Parameters
    ----------
    s21 : DataArray or Dataset
        The complex cut over ``phi`` in degrees and ``frequency`` in hertz. Other dimensions hold separate cuts.
    distance : float
        From the axis to the fixed antenna, in metres. Use ``math.inf`` for a far-field cut.
    antenna_radius : float
        The maximum radial extent (MRE) of the antenna under test (AUT) in metres, without its offset.
    offset, offset_angle : float or DataArray, optional
        The AUT's offset in metres and its start angle in degrees, such as those of `find_offset`. One that is left out
        is found from the cut.
    null_db : float
        Angles at which the filtered pattern is below this level in dB, relative to its peak, are left out, since any
        reflection is a large ripple in a null. Those that remain still magnify it by up to this much.
    limit_db : float
        The limit in dB, which is 6 in CISPR 16-1-4.
    window : {"adaptive", "rectangular", "cosine"}
        The shape of the mode filter; see `filter_modes`.
    margin : float
        N₀, the number of modes added to the filter's width k·antenna_radius.
    exponent : float
        The power to which the filter's cosine is raised.
    spreading : bool
        Whether to undo the 1/R of the amplitude, as well as the phase.
    neighbours : bool
        Whether the adaptive filter also smooths each mode coefficient over frequency.
    gate : bool
        Whether the filtered pattern, which is the reference, is also time gated where the sweep allows it. The ripple
        then includes the echoes that pass the mode filter, such as that of a wall behind the fixed antenna.
    band : (float, float), optional
        The lowest and highest frequency to use, in hertz. By default all are used, and the result for the whole band
        comes from those at which the cut's mean level is within 10 dB of its best.
    repair : bool
        Whether to repair bad sweeps, leakage, drift and errors of the path length first.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        Over ``frequency``: ``site_vswr_db``, ``margin_db`` (the limit less that), and the ``used_share`` of the
        angles. ``in_band`` is 1 where the antenna works, and ``resolved`` where the offset is large enough to separate
        the reflections from it. ``supported`` is 1 where both hold, the antenna is not too directive, and noise is low.
        ``worst_margin_db`` is the least margin over those frequencies, and NaN if there are none. ``ripple_db`` is over
        ``phi`` too, and NaN in the nulls.

    References
    ----------
    Chen, Wang and Gregson, "Determination of antenna displacement from a single cut quasi-farfield pattern for
    cylindrical mode filtering applications", section I.

    Examples
    --------
    >>> from arraylab.turntable import simulate
    >>> site = site_vswr(simulate(), distance=3.6, antenna_radius=0.01)
    >>> bool(site.worst_margin_db > 2)
    True
    """
    settings = Filter(antenna_radius, window, margin, exponent, spreading, neighbours, repair)
    null_db, limit_db = checks.number("null_db", null_db, below=0), checks.number("limit_db", limit_db, above=0)

    def work(sweep: Sweep, offset: Any, offset_angle: Any) -> xr.Dataset:
        sweep, place, widths = settings.prepare(sweep, offset, offset_angle, progress)
        result = _with_reference(settings, sweep, place, widths, gate)
        level = np.abs(result.filtered)
        used = level >= from_db(null_db) * level.max(axis=1, keepdims=True)
        ripple = np.where(used, to_db(result.translated) - to_db(level), np.nan)
        vswr = np.nanmax(ripple, axis=1) - np.nanmin(ripple, axis=1)
        resolved = is_resolved(sweep, result.place, sweep.widths(antenna_radius, margin))
        causes = {
            "the offset is too small to separate the reflections from the antenna (move it outward)": ~resolved,
            "the antenna is so directive that it hides most reflections (use a nearly omnidirectional one)": (
                used.mean(axis=1) < LEAST_USED_SHARE
            ),
            "noise adds to the ripple (narrow the IF bandwidth, or raise the power)": _noisy(result),
        }
        supported = _supported(causes, sweep.in_band, vswr > limit_db)
        worst = limit_db - vswr[supported].max() if supported.any() else np.nan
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
            "in_band": sweep.in_band_variable(),
            "supported": ("frequency", sweep.over_frequency(supported.astype(int), 0), described("Reading supported")),
            "ripple_db": (("frequency", "phi"), sweep.over_frequency(ripple), described("Ripple", "dB")),
            "worst_margin_db": ((), worst, described("Least margin to the limit", "dB")),
        }
        site = xr.Dataset(variables | place_labels(sweep, result.place), sweep.coordinates("phi") | {"phi": sweep.phi})
        left_out = sweep.cut.turned(np.delete(sweep.source.phi.values.astype(float), sweep.columns))
        return site.reindex(phi=np.union1d(sweep.phi, left_out))

    result = each_cut(s21, distance, work, repair=repair, band=band, offset=offset, offset_angle=offset_angle)
    limits = {"null_db": null_db, "limit_db": limit_db, "gate": gate, "band": None if band is None else np.array(band)}
    return label(result, note=_NOTE, distance=distance, **limits, **vars(settings))
