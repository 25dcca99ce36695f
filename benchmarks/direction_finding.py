"""MUSIC with 16 elements, 200 snapshots and 3,600 angles beside the doa-py package, and errors beside their bound.

Run ``python benchmarks/direction_finding.py``. The peer is optional: ``pip install doa-py``.
"""

from harness import report, seconds

# isort: split
import itertools

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab import arrays, doa

FREQUENCY, RADIUS, SOURCES = 1e9, 0.3, [20.0, 50.0]
PHI = np.arange(3600) / 10 - 180
RING = arrays.circular(16, RADIUS)
PATTERNS = arrays.element_patterns(RING, FREQUENCY, theta=90, phi=PHI)


def speed() -> None:
    """From snapshots to the spectrum. The peer computes its steering vectors in every call."""
    data = arrays.snapshots(PATTERNS, phi=SOURCES, snr_db=10)
    data -= data.mean("snapshot")  # the peer removes the mean
    hertz = itertools.count(1)  # a new frequency makes music compute its steering vectors again
    calls = {
        "from the geometry, repeated": lambda: arrays.music(data, RING, 2, frequency=FREQUENCY, phi=PHI),
        "from a new geometry": lambda: arrays.music(data, RING, 2, frequency=FREQUENCY + next(hertz) * 1e-3, phi=PHI),
        "from stored patterns": lambda: arrays.music(data, PATTERNS, 2),
    }
    try:
        from doa_py.algorithm import music
        from doa_py.arrays import Array
    except ImportError as error:
        print(f"doa-py is left out: {error}")
        for name, call in calls.items():
            report(f"MUSIC {name}: time", 1e3 * seconds(call, 300), "ms")
        return
    # The peer has exp(−jk r̂·r) and c = 3e8.
    array, values = Array(*(-3e8 / c * RING.to_dataarray().values)), data.values

    def peer() -> np.ndarray:
        return music(values, 2, array, FREQUENCY, PHI)

    theirs, *ours = np.min([[seconds(call, 20) for call in (peer, *calls.values())] for _ in range(15)], axis=0)
    report("MUSIC in doa-py: time", 1e3 * theirs, "ms")
    for (name, call), time in zip(calls.items(), ours, strict=True):
        report(f"MUSIC {name}: time", 1e3 * time, "ms")
        report(f"MUSIC {name}: speed over doa-py", theirs / time, "×", at_least=3 if "repeated" in name else None)
        difference = np.abs(call().values - 10 * np.log10(16 * peer())).max()
        report(f"MUSIC {name}: largest difference from doa-py", difference, "dB", at_most=1e-3)


def accuracy() -> None:
    """The rms error of 1,000 simulated trials at 10 dB, over the stochastic Cramér-Rao bound."""

    def compare(title: str, found: xr.Dataset, correlation: float, patterns: xr.DataArray = PATTERNS) -> None:
        error = arrays.direction_error(found, phi=SOURCES).phi_error
        bound = arrays.cramer_rao_bound(patterns, phi=SOURCES, snr_db=10, correlation=correlation).phi_bound
        report(f"{title}: rms error over the bound", float(((error / bound) ** 2).mean(skipna=False)) ** 0.5, "×")

    data = arrays.snapshots(PATTERNS, phi=SOURCES, snr_db=10, trials=1000)
    for method, spectrum in (("Capon", arrays.capon(data, PATTERNS)), ("MUSIC", arrays.music(data, PATTERNS, 2))):
        compare(method, arrays.find_directions(spectrum, 2), 0)
    small = arrays.element_patterns(arrays.circular(16, 0.15), FREQUENCY, theta=90, phi=PHI)
    transform = arrays.davies_transform(16, 0.15, FREQUENCY)
    for correlation, subarray in ((0, None), (1, 7)):
        data = arrays.snapshots(small, phi=SOURCES, snr_db=10, correlation=correlation, trials=1000)
        found = arrays.root_music(data, 2, transform=transform, subarray=subarray)
        compare(f"Root-MUSIC, correlation {correlation}", found, correlation, small)
        found = doa.esprit(data, 2, transform=transform, subarray=subarray)
        compare(f"ESPRIT, correlation {correlation}", found, correlation, small)
        found = doa.estimate(data.isel(trial=slice(200)), small, progress=False)
        compare(f"estimate, 200 trials, correlation {correlation}", found, correlation, small)


if __name__ == "__main__":
    speed()
    accuracy()
