"""The turntable calls on the paper's 360 × 8,001 data set, and on scenes that share no code with arraylab.

Words on the command line pick among speed, accuracy and faults. The last needs the scenes in ../shared/bench.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import numpy as np
import xarray as xr
from scipy import optimize
from scipy.constants import c

from arraylab import turntable
from arraylab.basics.reporting import collecting

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import turntable_scenes as scenes

OFFSET, ANGLE, RADIUS = 0.6, 25.0, 0.01
find = partial(turntable.find_offset, distance=scenes.DISTANCE, antenna_radius=RADIUS, progress=False)


def processor_time(work: Callable[[], object]) -> float:
    """The processor time of one run."""
    start = time.process_time()
    work()
    return time.process_time() - start


def scipy_search(s21: xr.DataArray, *, with_angle: bool) -> None:
    """The baseline: the paper's cost, optimised at each frequency from a guess 1 mm off.

    Nelder-Mead finds both unknowns to 0.01 mm. Brent's method, if told the angle, finds the offset within ±5 mm.
    """
    turn, order = np.radians(s21.phi.values + ANGLE), np.fft.fftfreq(s21.phi.size, 1 / s21.phi.size)

    def loss(at: np.ndarray, k: float, cut: np.ndarray, window: np.ndarray) -> float:
        path = np.sqrt(scenes.DISTANCE**2 + at[0] ** 2 - 2 * scenes.DISTANCE * at[0] * np.cos(turn + at[1]))
        return -float(np.sum(np.abs(np.fft.fft(cut * np.exp(1j * k * path)) * window) ** 2))

    simplex = [OFFSET + 1e-3, 0] + 1e-3 * np.array([[0, 0], [1, 0], [0, 1]])
    for k, cut in zip(2 * np.pi * s21.frequency.values / c, s21.values.T, strict=True):
        width = k * RADIUS + 2
        window = np.cos(np.pi / 2 * np.minimum(np.abs(order) / width, 1)) ** 0.1 * (np.abs(order) < width)
        cost = partial(loss, k=k, cut=cut, window=window)
        if with_angle:
            options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": np.inf}
            optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options)
        else:
            bounds = OFFSET - 4e-3, OFFSET + 6e-3
            optimize.minimize_scalar(lambda r, cost=cost: cost((r, 0)), bounds=bounds, options={"xatol": 1e-5})


def speed() -> None:
    """Time and memory at the paper's size."""
    s21, _ = scenes.cut(OFFSET, ANGLE, frequency=np.linspace(18e9, 40e9, 8001))
    ours = min(processor_time(partial(find, s21)) for _ in range(3))
    harness.report("find_offset, 360 × 8,001: processor time", ours, "s", at_most=1)
    memory = harness.peak_megabytes(partial(find, s21)) + s21.nbytes / 1e6
    harness.report("  memory, the cut included", memory, "MB", at_most=1000)
    both, one = (processor_time(partial(scipy_search, s21, with_angle=choice)) for choice in (True, False))
    harness.report(f"  speed against SciPy for offset and angle ({both:.1f} s)", both / ours, "×", at_least=5)
    harness.report(f"  speed against SciPy told the angle ({one:.1f} s)", one / ours, "×")
    quarter = processor_time(partial(find, s21.isel(frequency=slice(None, None, 4))))
    harness.report("  time for four times the frequencies", ours / quarter, "×", at_most=4.6)
    for method in ("mode_count", "phase", "time"):
        harness.report(f"  method={method!r}", processor_time(partial(find, s21, method=method)), "s", at_most=10)
    for call in (turntable.filter_modes, turntable.site_vswr, turntable.clean_pattern):
        work = partial(call, s21, **find.keywords)
        harness.report(f"{call.__name__}, the search included", processor_time(work), "s", at_most=10)


def accuracy(pattern: str) -> None:
    """Errors over six scenes of 221 frequencies, each with two reflections of −20 dB and noise at −45 dB."""
    misses, scores, gains, alone = [], [], [], []
    for seed in range(6):
        angle, radius = 60.0 * seed, scenes.PATTERNS[pattern][1]
        s21, truth = scenes.cut(OFFSET, angle, pattern, frequency=np.linspace(18e9, 40e9, 221), seed=seed)
        found = find(s21, antenna_radius=radius, cable_stability=0)
        misses.append(scenes.miss(found, OFFSET, angle))
        scores.append(abs(found.offset - OFFSET) / found.offset_uncertainty)
        moved = turntable.translate(s21, distance=scenes.DISTANCE, offset=OFFSET, offset_angle=angle)
        for falls, neighbours in (gains, True), (alone, False):
            clean = turntable.filter_modes(
                s21, neighbours=neighbours, **find.keywords | {"antenna_radius": radius}
            ).filtered
            falls.append(scenes.error_db(moved, truth) - scenes.error_db(clean, truth))
    harness.report(f"{pattern}: worst error of the place", 1e3 * np.max(misses), "mm", at_most=0.3)
    harness.report("  offsets within two uncertainties", 100 * np.mean(np.less(scores, 2)), "%")
    harness.report("  fall of the pattern error, median", np.median(gains), "dB", at_least=10)
    harness.report("  fall of the pattern error, worst frequency", np.min(gains), "dB", at_least=10)
    harness.report("  with neighbours=False, median", np.median(alone), "dB")
    harness.report("  with neighbours=False, worst frequency", np.min(alone), "dB")


def faults() -> None:
    """The bench's cases. A row is right with the offset within 3 uncertainties, the pattern 0.2 dB and VSWR 0.3."""
    sys.path.append(str(Path(__file__).resolve().parents[2] / "shared" / "bench"))
    import turntable_cases as cases

    print(f"{'case':32}offset/u  pattern  VSWR (errors in dB)")
    for name, case in cases.CASES.items():
        s21, setup, truth = cases.make(**case)
        with collecting() as warnings:
            found = turntable.find_offset(s21, **setup)
            if np.isnan(found.best_offset):
                print(f"{name:32}{'':24}refused: {warnings[0][:60]}")
                continue
            clean, site = turntable.clean_pattern(s21, **setup), turntable.site_vswr(s21, **setup)
        miss = found.best_offset.item() - truth["place"] * np.exp(-1j * np.radians(found.best_offset_angle.item()))
        across = found.best_offset.item() * np.radians(found.best_offset_angle_uncertainty.item())
        score = max(abs(miss.real) / found.best_offset_uncertainty.item(), abs(miss.imag) / across)
        pattern = cases.pattern_error(clean.pattern, truth["pattern"])
        ripple = np.where(site.ripple_db.T.notnull(), truth["ripple"][: site.phi.size], np.nan)
        vswr = abs(site.site_vswr_db.median().item() - np.median(np.nanmax(ripple, 0) - np.nanmin(ripple, 0)))
        verdict = "right" if score < 3 and pattern < 0.2 and vswr < 0.3 else "warned" if warnings else "SILENT"
        print(f"{name:32}{score:8.1f}{pattern:8.2f}{vswr:7.2f} {verdict}: {''.join(warnings[:1])[:60]}", flush=True)


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["speed", "accuracy"]
    if "speed" in chosen:
        speed()
    if "accuracy" in chosen:
        for pattern in scenes.PATTERNS:
            accuracy(pattern)
    if "faults" in chosen:
        faults()
