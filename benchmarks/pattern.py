"""Patterns of regular and irregular arrays on a 181 × 361 grid, beside plain NumPy and phased-array-modeling.

Run ``python benchmarks/pattern.py``. The peer is optional: ``pip install phased-array-modeling``.
"""

import functools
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


def scattered(count: int, depth: float) -> xr.Dataset:
    """Elements at random in the square, or the cube, that a regular array of as many would span."""
    places = np.random.default_rng(1).uniform(-0.5, 0.5, (count, 3)) * [1, 1, depth]
    return arrays.from_positions(*(SPACING * np.sqrt(count) * places).T)


if __name__ == "__main__":
    grid = arrays.rectangular(21, 21, SPACING, SPACING)
    compare("21 × 21, from positions", arrays.from_positions(grid.x, grid.y, grid.z), speedup=10)
    for name, depth, limit in ("a plane", 0, 0.2), ("a volume", 1, 2):
        compare(f"441 at random in {name}", scattered(441, depth), speedup=15)
        large = scattered(4096, depth)
        work = functools.partial(arrays.pattern, large, 1, FREQUENCY, theta=THETA, phi=PHI, progress=False)
        report(f"4,096 at random in {name}: time", seconds(work), "s", at_most=limit)
        report(f"4,096 at random in {name}: memory", peak_megabytes(work), "MB", at_most=200)
