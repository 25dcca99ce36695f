"""Search a scan for its waves, and search again if the strongest one may have been two.

The search can take the direct and floor paths of a low or distant transmitter for one wave, and then cover what that
leaves with false waves. A second search starts from that wave split in two.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arraylab.basics.aliases import Floats
from arraylab.basics.units import angles
from arraylab.chamber import clean, crowds, diagnosis, wavefront
from arraylab.chamber.scan import Scan
from arraylab.chamber.wavefront import Wave

#: A split wave counts as the floor's if its angle and its length below and behind the other are right to this share.
_FLOOR_TOLERANCE = 0.25


class Attempt(NamedTuple):
    """The waves, the crowds among them whose levels stay in doubt, and whether the search ran out of paths."""

    model: clean.Model
    tangled: list[list[Wave]]
    exhausted: bool

    @property
    def doubtful(self) -> bool:
        """Whether the first wave is in one of the doubtful crowds."""
        return any(self.model.waves[0] in crowd for crowd in self.tangled)


def _is_floor(pair: clean.Model, floor: tuple[float, float]) -> bool:
    upper, lower = sorted(pair.waves, key=lambda wave: -wave.toward[2])
    found = float(np.radians(angles(lower.toward)[0] - angles(upper.toward)[0])), pair.gap(lower, upper)
    return bool(np.allclose(found, floor, rtol=_FLOOR_TOLERANCE))


def take_apart(scan: Scan, source: Floats, *, depth: float, most: int, progress: bool) -> Attempt:
    """The waves of `clean.decompose`, with their crowds untangled, for a transmitter at `source`."""

    def attempt(data: Scan, start: clean.Model | None) -> Attempt:
        model = clean.decompose(data, depth=depth, most=most, progress=progress, start=start)
        exhausted = len(model.waves) > most
        return Attempt(model, crowds.untangle(model, depth, progress), exhausted)

    first = attempt(scan, None)
    model = first.model
    alone = sum(wave.power > 0.1 * model.top for wave in model.waves) == 1
    floor = diagnosis.hidden_floor(model.scan, source) if alone else None
    if not scan.height or not (first.doubtful or floor):
        return first
    restored = replace(model.scan, samples=model.scan.samples.copy())
    for wave in model.waves:
        wavefront.subtract(restored, wave, -1)
    pair = crowds.split(clean.thinned(restored), model.waves[0])
    if pair is None or (floor and not first.doubtful and not _is_floor(pair, floor)):
        return first
    second = attempt(restored, pair)
    return first if second.doubtful else second
