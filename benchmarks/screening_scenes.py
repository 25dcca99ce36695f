"""How often `quality` is right on random cuts and rows from ../shared/bench, and the gate's error on closed forms."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
import skrf
import xarray as xr

from arraylab import quality, timedomain

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared/bench"))
import gain_cases
import range_scenes as lab
import turntable_cases

SEEDS = range(1000, 1200)  # None of them served to set a threshold.
OFFICE = replace(gain_cases.OFFICE, bounces=1)


def scene(random: np.random.Generator) -> Callable[[lab.Analyser], xr.DataArray]:
    """A turntable cut or a row of distances, many of them coarse in angle or in frequency."""
    low = random.choice([1, 2, 5, 8, 18]) * 1e9
    frequency = np.linspace(low, low * random.choice([1.1, 1.3, 1.5, 2]), random.choice([41, 101, 201]))
    antenna = [lab.dipole(), lab.cardioid(), lab.horn(6e8 / low, 4.5e8 / low, 0.2, (4, 2))][random.integers(3)]
    if random.random() < 1 / 3:
        row = {"x": np.linspace(1, 2, random.choice([11, 21])), "tape_scatter": random.choice([0, 0.001, 0.003])}
        row |= {"probe": lab.cardioid(), "room": OFFICE}
        return lambda analyser: lab.gain_row(frequency=frequency, antenna=antenna, analyser=analyser, **row)[0].s21
    cut = {"phi": np.arange(0, 361.0, random.choice([1, 2, 5])), "distance": random.uniform(2, 4)}
    cut |= {"offset": random.choice([0, 0.05, 0.2, 0.5]), "offset_angle": random.uniform(0, 360)}
    cut |= {"room": [turntable_cases.ROOM, OFFICE, lab.Room()][random.integers(3)]}
    return lambda analyser: lab.turntable_cut(frequency=frequency, antenna=antenna, analyser=analyser, **cut)[0]


def checks() -> None:
    """Each scene sound, and then with one fault at a time. Bad sweeps lie within 10 dB of the scan's mean power."""
    counts = Counter[str]()
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        make = scene(random)
        sound = lab.Analyser(seed=seed, noise_db=random.choice([-60, -40, -25]), cable_delay=random.choice([0, 31e-9]))
        s21 = make(sound)
        counts["sound scenes without a finding"] += not quality.check(s21).sizes["finding"]
        power = (abs(s21.values) ** 2).mean(axis=1)
        at = int(random.choice(1 + np.flatnonzero(power[1:] > power.mean() / 10)))
        for fault in ("dropped", "stale", "glitch"):
            mended = quality.screen(make(replace(sound, **{fault: (at,)})))[0]
            counts[f"{fault}: that sweep found, and no other"] += np.flatnonzero(
                mended.coords.get("bad_sweep", 0)
            ).tolist() == [at]
        counts["leakage of −15 dB found"] += "leakage" in quality.check(make(replace(sound, leakage_db=-15))).kind
    for what, count in counts.items():
        harness.report(what, count, f"of {len(SEEDS)}")


def gate() -> None:
    """A direct path at 10 ns and an echo of −6 dB, over 2 to 6 GHz."""
    frequency = np.linspace(2e9, 6e9, 401)
    direct = np.exp(-2j * np.pi * frequency * 10e-9) * 2e9 / frequency
    for lag in (1, 3, 10):
        s21 = xr.DataArray(direct * (1 + 0.5 * np.exp(-2j * np.pi * frequency * lag * 1e-9)), {"frequency": frequency})
        network = skrf.Network(f=frequency, s=s21.values, f_unit="Hz")
        theirs = skrf.time.time_gate(network, center=10, span=lag, t_unit="ns", window=("tukey", 0.5)).s[:, 0, 0]
        for name, gated in (("ours", timedomain.gate(s21).values), ("scikit-rf", theirs)):
            error = lab.db(gated / direct - 1)
            harness.report(f"echo {lag} ns late, {name}: worst error in the middle half", error[100:300].max(), "dB")
            harness.report("  in the whole band", error.max(), "dB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gate()
    checks()
