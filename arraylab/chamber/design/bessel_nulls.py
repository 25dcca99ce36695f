"""The frequencies at which a ring is blind to a phase mode."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import special

from arraylab.basics import checks
from arraylab.basics.labels import label
from arraylab.basics.reporting import InputError
from arraylab.basics.units import wavenumber

#: A ring larger than this has over 10⁵ nulls, and its radius is likely to be in the wrong unit.
_LARGEST_KR = 1000


def bessel_nulls(radius: float, lowest: float, highest: float) -> xr.Dataset:
    """List the frequencies at which a ring of omnidirectional elements is blind to a phase mode.

    These are the zeros of Jₘ(kr), by which the Davies transformation divides (Priandana et al., eq. (6)). Undamped
    weights fail around each of them.

    Parameters
    ----------
    radius
        The ring's radius in metres.
    lowest, highest
        The ends of the band in hertz.

    Returns
    -------
    Dataset
        `frequency` and `mode` over `null`, by rising frequency.

    Examples
    --------
    >>> nulls = bessel_nulls(0.5, 0.2e9, 0.5e9)
    >>> (nulls.frequency.values / 1e6).round(1), nulls.mode.values
    (array([229.5, 365.6, 490.1]), array([0, 1, 2]))
    """
    radius = checks.number("radius", radius, above=0)
    lowest = checks.number("lowest", lowest, at_least=0)
    highest = checks.number("highest", checks.frequency(highest, "highest"), above=lowest)
    per_hertz = wavenumber(1.0) * radius
    top = per_hertz * highest
    if top > _LARGEST_KR:
        raise InputError(f"kr reaches {top:.0f}, and nulls are listed up to {_LARGEST_KR}; give the radius in metres")
    zeros = [special.jn_zeros(m, int((top - m) / 3) + 1) / per_hertz for m in range(int(top) + 1)]
    frequency, mode = np.concatenate(zeros), np.repeat(np.arange(len(zeros)), [len(row) for row in zeros])
    order = [i for i in np.argsort(frequency) if lowest <= frequency[i] <= highest]
    result = xr.Dataset({"frequency": ("null", frequency[order]), "mode": ("null", mode[order])})
    return label(result, radius=radius, lowest=lowest, highest=highest)
