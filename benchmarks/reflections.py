"""`find_reflections` on the paper's full scan, 73 × 314 × 501, of scenes that share no code with arraylab."""

import sys
import time
from functools import partial
from pathlib import Path

import harness
import numpy as np

from arraylab import chamber

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import chamber_scenes as scenes

GRID = np.linspace(0.5, 2.3, 73), np.arange(314) * 360 / 314, np.linspace(1e9, 6e9, 501)
CENTRE = np.array([0, 0, 1.4])
CASES = {
    "random reflectors": (scenes.random_paths(1, CENTRE), {}),
    "box, errors by ring and angle": (scenes.box_paths(1, CENTRE), {"errors": "axis"}),
    "cardioid probe, echoes": (
        scenes.random_paths(2, CENTRE),
        {"probe": scenes.cardioid, "response": scenes.mismatched},
    ),
}


def report_misses(case: str, distance: float, level: float, surplus: float) -> None:
    """Print the errors beside their targets."""
    harness.report(f"{case}: worst bounce point", 100 * distance, "cm", at_most=6)
    harness.report(f"{case}: worst level", level, "dB", at_most=1)
    harness.report(f"{case}: paths too many or too few", abs(surplus), "", at_most=0)


def measure(case: str, *, memory: bool) -> None:
    """Report the accuracy and the time for one scene, and the memory if asked, which takes a second run."""
    paths, options = CASES[case]
    s21 = scenes.scan(paths, *GRID, **options)
    find = partial(chamber.find_reflections, s21, radius=0.5, transmitter=paths[0].source, progress=False)
    start = time.process_time()
    misses = scenes.misses(find(), paths)
    harness.report(f"{case}: processor time", time.process_time() - start, "s", at_most=6)
    report_misses(case, *misses)
    if memory:
        total = harness.peak_megabytes(find) + s21.nbytes / 1e6
        harness.report(f"{case}: memory, the scan included", total, "MB", at_most=600)


def survey(case: str, grid: tuple[np.ndarray, ...], count: int) -> None:
    """Report the worst errors over `count` random scenes on a smaller scan."""
    results = []
    for seed in range(10, 10 + count):
        paths = scenes.random_paths(seed, CENTRE)
        s21 = scenes.scan(paths, *grid, errors=("position", "axis")[seed % 2], seed=seed)
        found = chamber.find_reflections(s21, radius=0.5, transmitter=paths[0].source, progress=False)
        results.append(scenes.misses(found, paths))
    report_misses(case, *np.abs(results).max(axis=0))


if __name__ == "__main__":
    for index, name in enumerate(CASES):
        measure(name, memory=index == 0)
    survey("13 × 72 × 101", (np.linspace(1.1, 1.7, 13), np.arange(72) * 5.0, np.linspace(1e9, 3e9, 101)), 12)
    survey("one ring", (np.array([1.4]), *GRID[1:]), 4)
