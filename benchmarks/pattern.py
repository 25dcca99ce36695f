"""Patterns of a 21 × 21 array on a 181 × 361 grid, beside plain NumPy and the phased-array-modeling package.

Run ``python benchmarks/pattern.py``. The peer is optional: ``pip install phased-array-modeling``.
"""

from collections.abc import Callable

from harness import peak_megabytes, report, seconds

# isort: split
import numpy as np
import xarray as xr

from arraylab import arrays
from arraylab.basics.units import direction, wavenumber

FREQUENCY, SPACING = 10e9, 0.015
THETA, PHI = np.linspace(0, 180, 181), np.linspace(0, 360, 361)


def baselines(array: xr.Dataset, weights: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    """The same sum by other means."""
    k, (x, y, z) = wavenumber(FREQUENCY), array.to_dataarray().values
    found = {"plain NumPy": lambda: np.exp(1j * (direction(THETA[:, None], PHI) @ (k * np.array([x, y, z])))) @ weights}
    try:
        from phased_array import array_factor_vectorized
    except ImportError as error:
        print(f"phased-array-modeling is left out: {error}")
        return found
    theta, phi = np.meshgrid(np.radians(THETA), np.radians(PHI), indexing="ij")
    heights = z if z.any() else None
    return found | {"phased-array-modeling": lambda: array_factor_vectorized(theta, phi, x, y, weights, k, heights)}


def compare(title: str, array: xr.Dataset, *, speedup: float | None = None) -> None:
    """Time, memory and agreement, with random complex weights, which are not separable."""
    weights = np.random.default_rng(0).standard_normal((array.sizes["element"], 2)) @ [1, 1j]

    def ours() -> np.ndarray:
        return arrays.pattern(array, weights, FREQUENCY, theta=THETA, phi=PHI, progress=False).values

    time = seconds(ours)
    report(f"{title}: time", time, "s")
    report(f"{title}: memory", peak_megabytes(ours), "MB", at_most=200)
    for name, other in baselines(array, weights).items():
        report(f"{title}: speed over {name}", seconds(other, 2) / time, "×", at_least=speedup)
        report(f"{title}: memory of {name}", peak_megabytes(other), "MB")
        report(f"{title}: largest difference from {name}", np.abs(ours() - other()).max(), "", at_most=1e-9)


if __name__ == "__main__":
    grid = arrays.rectangular(21, 21, SPACING, SPACING)
    compare("21 × 21, from positions", arrays.from_positions(grid.x, grid.y, grid.z), speedup=10)
    compare("441 at random", arrays.from_positions(*np.random.default_rng(1).uniform(-0.15, 0.15, (3, 441))))
    cloud = arrays.from_positions(*np.random.default_rng(2).uniform(-0.5, 0.5, (3, 4000)))
    memory = peak_megabytes(lambda: arrays.pattern(cloud, 1, FREQUENCY, theta=THETA, phi=PHI, progress=False))
    report("4,000 at random: memory", memory, "MB", at_most=200)
