"""Probe correction: the fixed antenna's beam, through which an antenna off the axis moves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import amplitudes
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db, to_db, wrap
from arraylab.turntable.cut import Sweep

#: Further down its beam than this many dB, a horn is no longer Gaussian, and a small error of aim matters.
DEEPEST_CORRECTION_DB = -10.0


def _at_frequencies(name: str, values: xr.DataArray, frequency: Floats, *others: str) -> Floats:
    """`values` over (frequency, *others), interpolated to `frequency`. Values for a single frequency hold for all."""
    values = values.squeeze([dim for dim in values.dims if values.sizes[dim] == 1 and dim not in others])
    if strange := set(values.dims) - {"frequency", *others}:
        raise InputError(f"{name} runs over {strange.pop()!r}; select one value of it with .sel")
    if "frequency" not in values.dims:
        return values.values[None]
    values = checks.variable(name, values, name, dims=["frequency"]).sortby("frequency")
    low, high = values.frequency.values[[0, -1]]
    if frequency.min() < 0.99 * low or frequency.max() > 1.01 * high:
        raise InputError(
            f"{name} runs from {low:g} to {high:g} Hz, and s21 from {frequency.min():g} to {frequency.max():g} Hz; "
            "give it for the whole band"
        )
    return values.interp(frequency=frequency.clip(low, high)).transpose("frequency", *others).values


@dataclass(frozen=True)
class Probe:
    """The fixed antenna, known by its `beamwidth` in degrees or its `level` in dB over phi, or else isotropic."""

    beamwidth: xr.DataArray | None = None
    level: xr.DataArray | None = None

    @classmethod
    def given(cls, beamwidth: Any, pattern: Any) -> Probe:
        """The probe that the arguments of `clean_pattern` describe."""
        if beamwidth is not None and pattern is not None:
            raise InputError("give probe_beamwidth or probe_pattern, not both")
        if pattern is not None:
            pattern = checks.variable("probe_pattern", amplitudes("probe_pattern", pattern), "", dims=["phi"])
            return cls(level=to_db(pattern.assign_coords(phi=wrap(pattern.phi.values)).drop_duplicates("phi")))
        if beamwidth is None:
            return cls()
        if not isinstance(beamwidth, xr.DataArray):
            beamwidth = xr.DataArray(checks.number("probe_beamwidth", beamwidth))
        checks.reals("probe_beamwidth", beamwidth, above=0, at_most=360)
        return cls(beamwidth=beamwidth)

    @property
    def name(self) -> str:
        """How the probe was described, for a result's attrs."""
        return "beamwidth" if self.beamwidth is not None else "isotropic" if self.level is None else "pattern"

    def gain(self, sweep: Sweep, place: Any) -> Floats:
        """The amplitude over (frequency, phi) toward an antenna at `place`, relative to that toward the axis."""
        position = np.mean(place) * np.exp(1j * np.radians(sweep.phi))
        aside = np.angle(1 - position / sweep.range.distance, deg=True)
        if self.beamwidth is not None:
            widths = _at_frequencies("probe_beamwidth", self.beamwidth, sweep.frequency)
            level = to_db(0.5**0.5) * (2 * aside / widths[:, None]) ** 2
        elif self.level is not None:
            table = self.level.sortby("phi")
            if table.phi[0] > aside.min() or table.phi[-1] < aside.max():
                raise InputError(f"probe_pattern must cover phi = ±{aside.max():.3g}°, with the boresight at 0°")
            near = table.interp(phi=aside) - table.interp(phi=0.0).drop_vars("phi")
            level = _at_frequencies("probe_pattern", near, sweep.frequency, "phi")
        else:
            return np.ones((1, 1))
        if level.min() < DEEPEST_CORRECTION_DB:
            warn(
                f"the antenna moves {-level.min():.0f} dB down the fixed antenna's beam, where the correction is "
                "unreliable; use a smaller offset or a wider beam, and check that the beam is given in degrees"
            )
        return from_db(level)
