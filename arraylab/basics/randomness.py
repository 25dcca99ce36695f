"""Random numbers that come from a caller's seed alone."""

from __future__ import annotations

import numpy as np

from arraylab.basics import checks


def stream(seed: int, *key: int) -> np.random.Generator:
    """A generator for the checked `seed`. Each `key`, such as the number of a trial, gives an independent one."""
    return np.random.default_rng(np.random.SeedSequence(checks.seed(seed), spawn_key=key))
