"""The moment method against nec2c, in accuracy and speed, and the Butler ring's figures on nec2c's patterns."""

import itertools
import shutil
import sys
from pathlib import Path

import harness
import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab import arrays, butler

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from butler_nec import FREQUENCY, RADIUS, nec_patterns, ring

THESIS = butler.Wire("monopole", 0.0127, 0.0004)
ARRAYS = {
    "8 monopoles": (ring(), FREQUENCY, THESIS, 90),
    "12 dipoles": (ring(12, 0.09), 2.4e9, butler.Wire("dipole", 0.058, 0.0005, 73), 90),
    "5 monopoles": (ring(5, 0.07), 1e9, butler.Wire("monopole", 0.075, 0.001, 30 - 20j), 60),
}


def accuracy(name: str, places: np.ndarray, frequency: float, wire: butler.Wire, theta: int) -> None:
    """Report the rms differences from nec2c after one common factor, and the ratio of the times."""
    array = arrays.from_positions(places.real, places.imag)

    def theirs() -> xr.DataArray:
        return nec_patterns(
            "nec2c", places, frequency, wire.length, wire.radius, wire.load, wire.kind == "dipole", theta
        )

    def ours() -> xr.DataArray:
        return butler.coupled_patterns(array, frequency, wire=wire, phi=np.arange(361), theta=theta)

    nec, model = theirs().values, ours().values
    ratio = nec / model * np.vdot(model, model) / np.vdot(model, nec)
    harness.report(f"{name}: rms level", np.sqrt(np.mean((20 * np.log10(abs(ratio))) ** 2)), "dB", at_most=1)
    harness.report(f"{name}: rms phase", np.sqrt(np.mean(np.angle(ratio, deg=True) ** 2)), "deg", at_most=10)
    harness.report(f"{name}: coupled_patterns", 1e3 * harness.seconds(ours), "ms")
    harness.report(f"{name}: nec2c (run and parsed) over ours", harness.seconds(theirs) / harness.seconds(ours), "×")


def sidelobes(copies: int = 100) -> None:
    """Report what each compensation gives on nec2c's patterns with a −40 dB taper."""
    nec = nec_patterns("nec2c", ring())
    none, full, diagonal = (
        butler.calibrate(nec, radius=RADIUS, frequency=FREQUENCY, method=way) for way in ("none", "full", "diagonal")
    )
    stages = {"Uncompensated": none, "Least squares": full, "Table 5.9": butler.paper_calibration()}
    stages["Minimax matrix"] = butler.minimax_calibration(nec, full, sidelobe_db=-40)
    stages["Minimax matrix, widening 0.1"] = butler.minimax_calibration(nec, full, sidelobe_db=-40, widening=0.1)
    studies = {name: butler.steering_study(nec, weights, sidelobe_db=-40) for name, weights in stages.items()}
    studies["Minimax weights"] = butler.steering_study(nec, butler.minimax_weights(nec, full, sidelobe_db=-40))
    for name, study in studies.items():
        goal = -35 if name == "Least squares" else None
        harness.report(f"{name}: toward an element", study.sidelobe_db[0].item(), "dB", at_most=goal)
        harness.report(f"{name}: worst angle", study.worst_sidelobe_db.item(), "dB")
        harness.report(f"{name}: widest beam", study.beamwidth.max().item(), "deg")
        harness.report(f"{name}: worst noise gain", study.worst_noise_gain_db.item(), "dB")
    drawn = np.random.default_rng(0).standard_normal((copies, 8, 2)) @ [1, 1j]
    for name, moves in {"0.2 mm displacements": drawn / abs(drawn), "0.2 mm deviation in x and y": drawn}.items():
        built = xr.concat([nec_patterns("nec2c", ring() + 0.2e-3 * move) for move in moves], "trial")
        levels = arrays.sidelobe_level(butler.beam(built, diagonal, sidelobe_db=-40)).values
        harness.report(f"Diagonal weights, {name}: median of {copies}", np.median(levels), "dB", at_most=-30)
        harness.report(f"Diagonal weights, {name}: copies under −30 dB", 100 * np.mean(levels < -30), "%")


def measured_ring() -> None:
    """Report the worst sidelobe on nec2c's ring, with weights from a faulty measurement or from stepped hardware."""
    nec, given = nec_patterns("nec2c", ring()), {"radius": RADIUS, "frequency": FREQUENCY}

    def worst(patterns: xr.DataArray) -> float:
        return butler.steering_study(nec, butler.calibrate(patterns, **given), sidelobe_db=-40).worst_sidelobe_db.item()

    noise = 0.01 * abs(nec).max().item() * np.random.default_rng(0).standard_normal((*nec.shape, 2)) @ [1, 1j] / 2**0.5
    centred = butler.centre(
        nec * np.exp(0.02j * 2 * np.pi * FREQUENCY / c * np.cos(np.radians(nec.phi))) + noise, **given
    )
    error = abs(centred.centre_x + 1j * centred.centre_y - 0.02).item()
    harness.report("20 mm off the axis, noise at −40 dB: error of the centre", 1e3 * error, "mm", at_most=0.1)
    harness.report("The same, centred: worst angle", worst(centred), "dB", at_most=-29.5)
    harness.report("One element: worst angle", worst(butler.from_one_element(nec[0], n=8, **given)), "dB", at_most=-30)
    diagonal = butler.calibrate(nec, **given, method="diagonal")
    for (bits, step), search in itertools.product([(6, 0.5), (4, 1)], [False, True]):
        table = butler.stepped_weights(
            nec, diagonal, sidelobe_db=-40, bits=bits, step_db=step, search=search, progress=False
        )
        level = butler.steering_study(nec, table.weights).worst_sidelobe_db.item()
        harness.report(f"{bits} bits, {step} dB, {'searched' if search else 'rounded'}: worst angle", level, "dB")


def trials() -> None:
    """Report the time of a tolerance study beside a loop over the public calls."""
    patterns = butler.simulate()
    weights = butler.calibrate(patterns, radius=RADIUS, method="diagonal")
    beam = {"sidelobe_db": -40, "steer": np.arange(32) * 11.25}
    ours = harness.seconds(
        lambda: butler.tolerance_study(patterns, weights, **beam, position_error=2e-4, progress=False)
    )
    loop = 500 * harness.seconds(lambda: butler.steering_study(butler.simulate(position_error=2e-4), weights, **beam))
    harness.report("500 copies at 32 angles, coupling recomputed", ours, "s")
    harness.report("A loop of simulate and steering_study over that", loop / ours, "×")


if __name__ == "__main__":
    trials()
    if not shutil.which("nec2c"):
        sys.exit("the other figures need nec2c on PATH")
    for title, case in ARRAYS.items():
        accuracy(title, *case)
    sidelobes()
    measured_ring()
