"""A planar scan of 201 × 201 points in both polarisations, beside a plain sum. Run ``python benchmarks/planar.py``."""

from harness import peak_megabytes, report, seconds

# isort: split
import numpy as np
import xarray as xr

from arraylab import planar
from arraylab.basics.units import direction, wavenumber

FREQUENCY, X = 10e9, 0.0149 * np.arange(-100, 101)
ANGLES = {"theta": np.arange(91), "phi": np.arange(361)}


def main() -> None:
    """Time each call for one frequency, with its checks and its search for glitches."""
    k, taper = wavenumber(FREQUENCY), np.exp(-((X / 0.4) ** 2))
    values = np.outer(taper * np.exp(-0.3j * k * X), taper)
    parts = {"e_x": (("x", "y"), values), "e_y": (("x", "y"), 0.1j * values)}
    scan = xr.Dataset(parts, {"x": X, "y": X, "z": 0.12, "frequency": FREQUENCY})
    probe = planar.open_ended_waveguide(0.02286, 0.01016, FREQUENCY)

    def plain() -> np.ndarray:
        toward = direction(ANGLES["theta"][:, None], ANGLES["phi"]).reshape(-1, 3)
        along, across = (np.exp(1j * k * np.outer(X, toward[:, axis])) for axis in (0, 1))
        return ((scan.to_dataarray().values @ across) * along).sum(axis=1)

    calls = {
        "far_field, 91 × 361 angles": lambda: planar.far_field(scan, **ANGLES),
        "far_field with probe correction": lambda: planar.far_field(scan, probe=probe, **ANGLES),
        "propagate to the aperture": lambda: planar.propagate(scan, z=0),
    }
    times = {name: seconds(call) for name, call in calls.items()}
    for name, call in calls.items():
        report(f"{name}: time", times[name], "s", at_most=0.2)
        report(f"{name}: memory", peak_megabytes(call), "MB")
    report("far_field: speed over the separable sum", seconds(plain, 1) / next(iter(times.values())), "×")
    report("directivity at the peak: time", seconds(lambda: planar.directivity(scan)), "s")


if __name__ == "__main__":
    main()
