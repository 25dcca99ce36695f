"""Speed, accuracy and coverage of `gain`, on rooms that share no code with arraylab, and against nec2c."""

import importlib
import pickle
import shutil
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab import gain, quality
from arraylab.basics.reporting import collecting

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import gain_bench
import gain_nec
import gain_rooms as rooms

METHODS = ("average", "gated")
BENCH = Path(__file__).resolve().parents[2] / "shared" / "bench"
SEEDS = range(100, 140)  # none of them served to set the gate's or the band's constants
measure = partial(gain.measure, probe_gain_db=rooms.PROBE_DB, reflection_error=0)  # These rooms have exact reflections.
CASES: dict[str, dict[str, Any]] = {
    "one position": {"axes": {"x": np.array([1.0])}},
    "row of 6": {"axes": rooms.ROW},
    "6 × 3": {},
    "6 × 3, slope of 4 dB, cable": {"slope": 4, "delay": 35e-9},
    "6 × 3 × 3": {"axes": rooms.CUBE},
    "6 × 3, noise -20 dB, 3 mm": {"noise": 0.1, "jitter": 0.003},
    "6 × 3, walls 0.6, floor 0.7": {"walls": 0.6, "floor": 0.7},
    "6 × 3, rings 1 ns": {"shape": rooms.resonance(1.4e9, 1e-9)},
    "6 × 3, own echo at 2.5 ns": {"shape": lambda f: 1 + 0.15 * np.exp(-2j * np.pi * f * 2.5e-9)},
    "6 × 3, 50 MHz steps": {"f": np.linspace(0.8e9, 2e9, 25)},
    "6 × 3, 100 MHz band": {"f": np.linspace(1e9, 1.1e9, 51)},
    "6 × 3, 5 frequencies": {"f": np.linspace(0.8e9, 2e9, 5)},
    "row of 6, 5 frequencies": {"axes": rooms.ROW, "f": np.linspace(0.8e9, 2e9, 5)},
}


def processor_seconds(work: Callable[[], object]) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def bare_average(sweeps: xr.Dataset) -> object:
    """The paper's equation 1 in xarray, without checks or a band: the baseline."""
    distance = np.hypot(sweeps.x, sweeps.y)
    return (sweeps.s21 * distance * np.exp(2j * np.pi * sweeps.frequency * distance / c)).mean(["x", "y"])


def speed() -> None:
    """Time 100 positions × 10,001 frequencies, and four times as many of either."""
    scans = [
        rooms.room(0, {"x": np.linspace(1, 2, nx), "y": np.linspace(-0.1, 0.1, 5)}, np.linspace(8e8, 6e9, nf), order=1)[
            0
        ]
        for nx, nf in ((20, 10_001), (80, 10_001), (20, 40_001))
    ]
    baseline = processor_seconds(partial(bare_average, scans[0]))
    for method in (*METHODS, "extrapolated"):
        first, *larger = (processor_seconds(partial(measure, scan, method=method)) for scan in scans)
        harness.report(f"{method}: 100 × 10,001", first, "s", at_most=1)
        harness.report(f"{method}: against equation 1 alone in xarray", first / baseline, "×")
        for what, seconds in zip(("positions", "frequencies"), larger, strict=True):
            harness.report(f"{method}: four times the {what}", seconds / first, "×", at_most=5)
    harness.report("gated: memory", harness.peak_megabytes(partial(measure, scans[0], method="gated")), "MB")


def accuracy() -> None:
    """The rms error over rooms and frequencies, and the share of it that lies inside the band."""
    for case, options in CASES.items():
        scenes = [rooms.room(seed, **options) for seed in SEEDS]
        for method in METHODS[: 1 + (scenes[0][1].size > 5)]:
            results = [measure(sweeps, method=method) for sweeps, _ in scenes]
            errors = np.array([result.gain_db - truth for result, (_, truth) in zip(results, scenes, strict=True)])
            bands = np.array([result.uncertainty_db for result in results])
            what = f"{case}, {method}: ±{np.median(bands):.2f} dB covers {np.mean(abs(errors) <= bands):.1%}; rms"
            target = method == "gated" and case in ("6 × 3", "6 × 3, slope of 4 dB, cable")
            harness.report(what, rooms.rms(errors), "dB", at_most=0.2 if target else None)
            if target:
                harness.report(f"{case}, gated: worst room", max(map(rooms.rms, errors)), "dB", at_most=0.2)
                harness.report(f"{case}, gated: worst frequency", abs(errors).max(), "dB")


def planning() -> None:
    """Planned positions against the paper's, in rooms of another make than the planner's own."""
    flat = {"x": (1, 1.5), "y": (-0.1, 0.1)}
    roomy = {"x": (1, 2.2), "y": (-0.2, 0.2), "z": (-0.2, 0.2)}
    for name, n, space in (("row", 6, {"x": (1, 1.5)}), ("flat", 18, flat), ("roomy", 18, roomy)):
        layouts = {"paper": gain.grid(6, n // 6)}
        layouts |= {kind: gain.plan((0.8e9, 2e9), n, layout=kind, **space) for kind in ("grid", "free")}
        for kind, layout in layouts.items():
            errors = [rooms.plain_error(seed, layout) for seed in SEEDS]
            harness.report(
                f"{n} positions, {name} space, {kind} {tuple(layout.sizes.values())}", rooms.rms(errors), "dB"
            )


def offsets() -> None:
    """The fitted phase-centre offset against the true 0.15 m."""
    scans = (rooms.room(seed, offset=0.15, noise=0.01, jitter=0.001)[0] for seed in SEEDS)
    fits = xr.concat([gain.phase_centre(scan) for scan in scans], "room")
    covered = float((abs(fits.best_offset - 0.15) <= fits.best_offset_uncertainty).mean())
    harness.report(f"offset: the band covers {covered:.0%}; rms", 1e3 * rooms.rms(fits.best_offset - 0.15), "mm")


def dipoles(program: str) -> None:
    """Each method against NEC's free-space gain."""
    truth = gain_nec.free_space_gain(program)
    sweeps = gain_nec.sweeps(program, 1 + 0.1 * np.arange(21))
    free = gain_nec.sweeps(program, 1 + 0.1 * np.arange(6), ground=False)
    for what, scan in {"no ground, 6": free, **{f"{n}": sweeps.isel(x=slice(n)) for n in (1, 6, 11, 21)}}.items():
        for method in METHODS:
            error = gain.measure(scan, probe_gain_db=truth, method=method, trust_ports=True).gain_db - truth
            harness.report(
                f"NEC, {what} positions, {method}: worst {abs(error).max():.2f}; rms", rooms.rms(error), "dB"
            )


def coverage() -> None:
    """The extrapolation's 95 % band over 200 random rooms and antennas. The scenes take minutes, so they are kept."""
    cache = Path(__file__).resolve().parents[1] / ".pytest_cache" / "gain_scenes.pickle"
    if not cache.exists():
        lab = importlib.import_module("range_scenes")
        cache.parent.mkdir(exist_ok=True)
        cache.write_bytes(pickle.dumps([gain_bench.random_scene(lab, seed) for seed in range(200)]))
    scenes = pickle.loads(cache.read_bytes())
    for method, drift_db in (("extrapolated", 0), ("extrapolated", 0.1), ("gated", 0), ("average", 0)):
        errors, bands, warned, random = [], [], 0, np.random.default_rng(0)
        for sweeps, truth, probe in scenes:
            drifting = quality.Faults(drift_db=random.normal(0, drift_db)).apply(sweeps)
            with collecting() as said:
                result = gain.measure(drifting, probe_gain_db=probe, method=method)
            errors.append(abs(result.gain_db.values - truth))
            bands.append(result.uncertainty_db.values)
            warned += any(not text.startswith("Repaired: leakage") for text in said)
        targets, name = method == "extrapolated", method + f", {drift_db} dB rms more drift" * bool(drift_db)
        share = 100 * np.mean(np.less_equal(errors, bands))
        harness.report(f"{name}: errors inside the band", share, "%", at_least=90 if targets else None)
        if targets:
            harness.report(f"{name}: the same, against its upper limit", share, "%", at_most=99)
        harness.report(f"{name}: median band", np.median(bands), "dB", at_most=0.4 if targets else None)
        harness.report(f"{name}: rms error", rooms.rms(errors), "dB")
        harness.report(f"{name}: rooms warned, leakage aside", warned, "")


def faults() -> None:
    """The bench's table. A row is right if the band covers 90 % of it; else it has a warning, or is silently wrong."""
    cases = importlib.import_module("gain_cases")
    for name, case in cases.CASES.items():
        sweeps, truth, options = cases.make(**case)
        cells, notes = [], []
        for method in (*METHODS, "extrapolated"):
            result, said = cases.lab.attempt(gain.measure, sweeps, method=method, **options)
            if result is None:
                cells.append(f"{'refused':>16}")
            else:
                error = abs(result.gain_db - truth)
                right = (error <= result.uncertainty_db).sum() >= 0.9 * error.count()
                cells.append(f"{error.max():6.2f} {('right' if right else 'WRONG') + ' (w)' * bool(said):9}")
            notes += said
        print(f"{name:34}", *cells, cases.lab.brief(notes, 45), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # The hard cases warn, as they should.
    parts: dict[str, Callable[[], None]] = {part.__name__: part for part in (speed, accuracy, planning, offsets)}
    if nec2c := shutil.which("nec2c"):
        parts["dipoles"] = partial(dipoles, nec2c)
        if BENCH.is_dir():
            sys.path.append(str(BENCH))
            parts |= {"coverage": coverage, "faults": faults}
    for part in sys.argv[1:] or parts:
        parts[part]()
