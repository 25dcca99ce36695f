"""The time gate for labelled sweeps."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.timedomain.direct import locate
from arraylab.timedomain.sweeps import Sweeps, delayed, sample
from arraylab.timedomain.transform import MAIN_LOBE
from arraylab.timedomain.wiener import WienerGate

#: A gate that finds its own limits should reject at least the echoes whose path is this many metres longer.
LONGEST_UNRESOLVED = 3.0
#: Such a gate should span at most this share of the unambiguous range, since that share of all late echoes folds in.
WIDEST_SHARE = 0.25
#: Widths that differ by less than this share of a resolution cell use one filter.
SAME_WIDTH = 0.1


def _limit(name: str, value: Any, sweeps: Sweeps) -> Floats:
    """One limit for each sweep."""
    if not isinstance(value, xr.DataArray):
        return np.full(len(sweeps), checks.number(name, value))
    checks.reals(name, value)
    if strange := [dim for dim in value.dims if dim not in sweeps.sizes]:
        raise InputError(f"{name} runs over {strange[0]!r}; it may run only over the positions of s21")
    try:
        return sweeps.each(xr.align(value, sweeps.data, join="exact")[0])
    except ValueError as error:
        raise InputError(f"{name} and s21 have different coordinates; give one limit for each sweep") from error


def _check_sampling(sweeps: Sweeps, start: Floats, stop: Floats, *, automatic: bool) -> None:
    """Say so if the band is too narrow, or the steps too coarse, for this gate."""
    width, cell, period = stop - start, sweeps.resolution, sweeps.period
    band, step = f"{1e-6 / cell:.4g} MHz", f"{1e-6 / period:.4g} MHz"
    if width.min() <= 0:
        at = width.argmin()
        raise InputError(f"start must come before stop; got {start[at] * 1e9:.4g} ns and {stop[at] * 1e9:.4g} ns")
    if stop.max() > 1e-3:
        raise InputError(f"start and stop are in seconds, and {stop.max():g} looks like nanoseconds; 12 ns is 12e-9")
    if width.max() >= period:
        raise InputError(
            f"the frequency steps are too coarse for this gate: steps of {step} repeat the response every "
            f"{period * 1e9:.3g} ns, and the gate is {width.max() * 1e9:.3g} ns wide; sweep more points"
        )
    if width.min() < 0.9 * MAIN_LOBE * cell:
        warn(
            f"the band is too narrow for this gate: {band} gives a pulse {MAIN_LOBE * cell * 1e9:.3g} ns wide, and the "
            f"gate is {width.min() * 1e9:.3g} ns, so the level may be wrong; widen the gate or the band"
        )
    elif automatic and MAIN_LOBE * cell * c > LONGEST_UNRESOLVED:
        warn(
            f"the band is too narrow for a time gate: with {band}, echoes whose path is up to "
            f"{MAIN_LOBE * cell * c:.2g} m longer merge with the direct path; sweep a wider band"
        )
    if 2 * MAIN_LOBE * cell > WIDEST_SHARE * period if automatic else stop.max() > period:
        warn(
            f"the frequency steps are too coarse: steps of {step} repeat the response every {period * 1e9:.3g} ns, so "
            "paths at other delays may fold into the gate; sweep more points"
        )


def gate(
    s21: xr.DataArray | xr.Dataset,
    *,
    start: float | xr.DataArray | None = None,
    stop: float | xr.DataArray | None = None,
) -> xr.DataArray:
    """Keep the part of each sweep that arrives between two delays.

    The gate is the Wiener filter R_in·(R_in + R_out)⁻¹ over frequency, whose covariances come from the sweeps' own
    power delay profile inside and outside the limits. It keeps level and phase, and does not droop at the band's edges.
    It warns when the band is too narrow, or the frequency steps too coarse.

    Parameters
    ----------
    s21 : DataArray or Dataset
        Complex sweeps over ``frequency`` in hertz, and any other dimensions. The steps may be uneven.
    start, stop : float or DataArray, optional
        The limits in seconds, cables included. A DataArray gives each position its own. A limit that is left out comes
        from `direct_path`, and follows the direct path over the scan.

    Returns
    -------
    DataArray
        The gated sweeps, with the limits as the coordinates ``gate_start`` and ``gate_stop``. Dask-backed sweeps give a
        lazy result.

    Examples
    --------
    >>> from arraylab import timedomain
    >>> frequency = np.linspace(1e9, 3e9, 201)
    >>> direct, echo = (np.exp(-2j * np.pi * frequency * delay) for delay in (10e-9, 16e-9))
    >>> s21 = xr.DataArray(direct + 0.5 * echo, {"frequency": frequency})
    >>> bool(abs(timedomain.gate(s21) - direct).max() < 0.01)
    True
    """
    sweeps = Sweeps.of("s21", s21)
    frequency, data, index = sweeps.frequency, sweeps.data, sample(len(sweeps))
    if not data.chunks:
        checks.finite("s21", data)
    if start is None or stop is None:
        path = locate(sweeps)
    first = path.delay + path.start if start is None else _limit("start", start, sweeps)
    last = path.delay + path.stop if stop is None else _limit("stop", stop, sweeps)
    _check_sampling(sweeps, first, last, automatic=start is None and stop is None)

    centre, width = (first + last) / 2, last - first
    group = np.round((width - width[0]) / (SAME_WIDTH * sweeps.resolution))
    typical = sweeps.complex_rows("s21", index) * delayed(frequency, -centre[index])
    filters = {key: WienerGate.design(frequency, typical, width[group == key].mean()) for key in np.unique(group)}

    def work(values: NDArray[Any], centres: Floats, groups: Floats) -> Complex:
        delays, which = np.unique(np.broadcast_to(centres, values.shape[:-1]), return_inverse=True)
        shift = delayed(frequency, delays)[which.ravel() if delays.size > 1 else 0]
        rows = sweeps.ascending(checks.finite("s21", values)).reshape(-1, frequency.size) * shift.conj()
        keys = np.broadcast_to(groups, values.shape[:-1]).ravel()
        for key in np.unique(keys):
            rows[keys == key] = filters[key](rows[keys == key])
        rows *= shift
        return sweeps.as_given(rows).reshape(values.shape)

    gated = xr.apply_ufunc(
        work,
        data.chunk(frequency=-1) if data.chunks else data,
        sweeps.labelled(centre).variable,
        sweeps.labelled(group).variable,
        input_core_dims=[["frequency"], [], []],
        output_core_dims=[["frequency"]],
        dask="parallelized",
        output_dtypes=[complex],
        keep_attrs=True,
    ).transpose(*data.dims)
    for name, values, text in (("gate_start", first, "Start of the gate"), ("gate_stop", last, "End of the gate")):
        limit = sweeps.labelled(values).variable if np.ptp(values) else xr.Variable((), values[0])
        gated = gated.assign_coords({name: (limit.dims, limit.data, described(text, "s"))})
    gated.attrs = described("Gated sweep") | data.attrs
    return label(gated)
