"""The chamber paper's whole study, 501 frequencies × 10,000 trials, on two Dask workers and on one core."""

import warnings

import harness
import numpy as np

from arraylab import chamber, studies


def main() -> None:
    """Time both, and compare their results."""
    warnings.simplefilter("ignore")  # One ring meets Bessel nulls.
    band, results = np.linspace(1e9, 6e9, 501), []
    ring = {"n": 314, "radius": 0.5, "trials": 10_000}

    def spread() -> None:
        over, chunks = {"frequency": band}, {"frequency": 10}
        results.append(studies.sweep(chamber.azimuth_tolerance, over, chunks=chunks, workers=2, **ring))

    parallel = harness.seconds(spread, 1)
    serial = harness.seconds(lambda: results.append(chamber.azimuth_tolerance(frequency=band, **ring)), 1)
    harness.report("Two workers, their start included", parallel, "s", at_most=120)
    harness.report("Speed over one core", serial / parallel, "×")
    difference = abs(results[0].mean_sidelobe_db - results[1].mean_sidelobe_db).max()
    harness.report("Largest difference from one core", float(difference), "dB", at_most=0)


if __name__ == "__main__":
    main()
