"""A network analyser's faults, to add to simulated sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import Labelled
from arraylab.basics.randomness import stream
from arraylab.basics.units import from_db
from arraylab.timedomain.sweeps import delayed
from arraylab.timedomain.transform import squared

#: A glitch, as from a loose connector, multiplies a sweep by this: −3 dB and 120°.
GLITCH = 0.708 * np.exp(2j * np.pi / 3)
#: A lost sweep holds noise at this level, relative to the scan's rms.
LOST_NOISE_DB = -60.0
#: Interference strikes this share of the sweeps, in this part of the band.
STRUCK_SHARE, STRUCK_BAND = 0.05, (0.68, 0.72)


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The faults of a vector network analyser (VNA) and its cables. The simulators take them as ``faults=``.

    Sweeps are numbered in the order of the data, with the last dimension of position running fastest. Phases hold at
    the highest frequency and scale with frequency, as those of a cable do.

    Parameters
    ----------
    leakage_db : float, optional
        A signal from port to port, in dB relative to the scan's rms.
    leakage_delay : float
        Its delay in seconds.
    drift_deg, drift_db : float
        The steady change of phase in degrees, and of level in dB, from the first sweep to the last.
    flex_deg : float
        The peak phase in degrees of a cable that bends once to and fro during the scan.
    lost, repeated, glitched : sequence of int
        The sweeps that hold only noise, that repeat the one before, and that are off by −3 dB and 120°.
    interference_db : float, optional
        Bursts in a narrow band of one sweep in twenty, in dB relative to the scan's rms.
    magnitude_only : bool
        Save the data without their phase.
    seed : int
        The seed of the noise.

    Examples
    --------
    >>> from arraylab import gain, quality
    >>> sweeps = quality.Faults(repeated=[4]).apply(gain.simulate())
    >>> quality.check(sweeps).description.item()
    'a sweep is repeated'
    """

    leakage_db: float | None = None
    leakage_delay: float = 1e-9
    drift_deg: float = 0.0
    drift_db: float = 0.0
    flex_deg: float = 0.0
    lost: Sequence[int] = ()
    repeated: Sequence[int] = ()
    glitched: Sequence[int] = ()
    interference_db: float | None = None
    magnitude_only: bool = False
    seed: int = 0

    def apply(self, sweeps: Labelled) -> Labelled:
        """What the analyser would save of `sweeps`.

        Parameters
        ----------
        sweeps : DataArray or Dataset
            Complex S21 over ``frequency`` in hertz, and over the positions.

        Returns
        -------
        DataArray or Dataset
            The same form, with the faults in S21.
        """
        given = sweeps["s21"] if isinstance(sweeps, xr.Dataset) and "s21" in sweeps else sweeps
        trace = checks.variable("sweeps", given, "s21", dims=["frequency"]).transpose(..., "frequency")
        frequency, random = trace["frequency"].values, stream(self.seed)
        rows = checks.finite("sweeps", trace).reshape(-1, frequency.size)
        time, level = np.linspace(0, 1, len(rows)), np.sqrt(squared(rows).mean())

        def chosen(name: str, first: int = 0) -> list[int]:
            return sorted(
                checks.count(name, i, at_least=first, at_most=len(rows) - 1) for i in np.ravel(getattr(self, name))
            )

        def noise(level_db: float, *shape: int) -> np.ndarray:
            return level * from_db(level_db) * (random.normal(size=(*shape, 2)) @ [1, 1j]) / np.sqrt(2)

        phase = checks.number("drift_deg", self.drift_deg) * time
        phase += checks.number("flex_deg", self.flex_deg) * np.sin(2 * np.pi * time)
        rows = rows * delayed(frequency, phase / 360 / frequency.max())
        rows *= from_db(checks.number("drift_db", self.drift_db) * time)[:, None]
        rows[chosen("glitched")] *= GLITCH
        rows[chosen("lost")] = noise(LOST_NOISE_DB, len(chosen("lost")), frequency.size)
        if self.leakage_db is not None:
            leak = delayed(frequency, checks.number("leakage_delay", self.leakage_delay))
            rows += level * from_db(checks.number("leakage_db", self.leakage_db)) * leak
        if self.interference_db is not None:
            struck = random.choice(len(rows), max(round(STRUCK_SHARE * len(rows)), 1), replace=False)
            low, high = (int(share * frequency.size) for share in STRUCK_BAND)
            burst_db = checks.number("interference_db", self.interference_db)
            rows[struck, low : high + 1] += noise(burst_db, struck.size, high + 1 - low)
        for index in chosen("repeated", first=1):
            rows[index] = rows[index - 1]
        faulty = trace.copy(data=(np.abs(rows) if self.magnitude_only else rows).reshape(trace.shape))
        faulty = (faulty if "frequency" in given.dims else faulty.isel(frequency=0)).transpose(*given.dims)
        return sweeps.assign(s21=faulty) if isinstance(sweeps, xr.Dataset) else faulty
