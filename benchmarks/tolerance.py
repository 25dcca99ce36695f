"""The azimuth error study against a plain NumPy loop over 1,440 angles, on the same errors."""

import harness
import numpy as np
from scipy.constants import c

from arraylab import chamber

N, TRIALS, LOOPED = 314, 10_000, 100
FREQUENCY = 6e9
SETTINGS = {"radius": 0.5, "frequency": FREQUENCY, "virtual_elements": 137, "damping": 0.01}


def plain_loop(weights: np.ndarray, errors: np.ndarray) -> float:
    """The mean sidelobe level in dB: the second highest maximum over the highest, each lifted by a parabola."""
    kr = 2 * np.pi * FREQUENCY / c * SETTINGS["radius"]
    phi, nominal = np.radians(np.arange(1440) / 4), 2 * np.pi * np.arange(N) / N
    ratios = []
    for error in np.radians(errors):
        cut = np.abs(np.exp(1j * kr * np.cos(phi[:, None] - nominal - error)) @ weights)
        before, after = np.roll(cut, 1), np.roll(cut, -1)
        top = (cut > before) & (cut >= after)
        heights = np.sort(cut[top] + (after - before)[top] ** 2 / (8 * (2 * cut - before - after)[top]))
        on_target = min(cut.argmax(), 1440 - cut.argmax()) / 4 <= 1.58
        ratios.append(heights[-2] / heights[-1] if on_target else 1.0)
    return 20 * np.log10(np.mean(ratios))


def compare(deviation: float) -> None:
    """Report the speed ratio and the difference in level for errors of `deviation` degrees."""
    weights = chamber.azimuth_beams(N, **SETTINGS).weights.values[0]
    errors = deviation * np.random.default_rng(1).standard_normal((LOOPED, N))
    loop = harness.seconds(lambda: plain_loop(weights, errors), repeat=2) * TRIALS / LOOPED
    ours = harness.seconds(lambda: chamber.azimuth_tolerance(N, **SETTINGS, angle_error=deviation, trials=TRIALS))
    level = chamber.azimuth_tolerance(N, **SETTINGS, errors=errors).mean_sidelobe_db.item()
    case = f"{deviation:g}° errors, 10,000 trials"
    harness.report(f"{case}: plain loop (scaled from {LOOPED} trials)", loop, "s")
    harness.report(f"{case}: azimuth_tolerance", ours, "s")
    harness.report(f"{case}: speed ratio", loop / ours, "×", at_least=300)
    difference = abs(level - plain_loop(weights, errors))
    harness.report(f"{deviation:g}° errors: difference on the same {LOOPED} trials", difference, "dB", at_most=0.01)


def slider_step() -> None:
    """What the explorer computes when a control moves."""
    chamber.azimuth_beams(N, **SETTINGS)
    chamber.azimuth_tolerance(N, **SETTINGS, trials=500)


if __name__ == "__main__":
    for degrees in (0.1, 1.0, 3.0):
        compare(degrees)
    harness.report("azimuth_beams and 500 trials at 6 GHz", 1e3 * harness.seconds(slider_step), "ms", at_most=50)
