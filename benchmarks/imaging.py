"""Near field to excitations, for the paper's array and for 64 × 64. A large scan takes a minute to simulate."""

import harness  # isort: skip

import time

import numpy as np
import xarray as xr

from arraylab import imaging


def chain(array: xr.Dataset, scan: xr.Dataset, element_scan: xr.Dataset, method: str) -> xr.Dataset:
    """Both scans to the far field, and on to the excitations."""
    far_field, element = imaging.transform(scan), imaging.transform(element_scan)
    return imaging.excitations(far_field, array, element_pattern=element, method=method, progress=False)


def dense(array: xr.Dataset, scan: xr.Dataset, element_scan: xr.Dataset) -> None:
    """The baseline: the same chain, with the whole model matrix written out and solved by NumPy."""
    far_field = imaging.transform(scan)
    element = imaging.transform(element_scan)
    theta, phi = np.radians(far_field.theta.values)[:, None, None], np.radians(far_field.phi.values)[:, None]
    path = np.sin(theta) * (np.cos(phi) * array.x.values + np.sin(phi) * array.y.values)
    model = element.to_dataarray().values[..., None] * np.exp(2j * np.pi * array.frequency / 299_792_458 * path)
    np.linalg.lstsq(model.reshape(-1, array.sizes["element"]), far_field.to_dataarray().values.ravel())


def measure(n: int, noise_db: float | None, seconds: float, megabytes: float | None, jitter: float = 0) -> None:
    """Report the time, the memory and the error for one size. Elements leave the grid by up to `jitter` metres."""
    array = imaging.paper_array(n)
    dx, dy = np.random.default_rng(0).uniform(-jitter, jitter, (2, n * n))
    array = array.assign(x=array.x + dx, y=array.y + dy)
    scan = imaging.simulate(array, array.actual, array.frequency, noise_db=noise_db, progress=False)
    scene = (array, scan, imaging.simulate_element(array.frequency, step=float(scan.theta[1]) if n == 21 else 5))
    noise = "no noise" if noise_db is None else f"noise at {noise_db} dB"
    name, results = f"{n} × {n}{' jittered' if jitter else ''}, {noise}", {}
    for method in ("least_squares",) if jitter else ("least_squares", "tuned"):
        cpu = time.process_time()
        wall = harness.seconds(lambda method=method: results.update(found=chain(*scene, method)), repeat=1)
        harness.report(
            f"{name}, {method}: first call (CPU {time.process_time() - cpu:.3g} s)", wall, "s", at_most=seconds
        )
        harness.report(
            f"{name}, {method}: worst error", float(abs(results["found"].excitation - array.actual).max()), ""
        )
    peak = harness.peak_megabytes(lambda: chain(*scene, "least_squares"))
    harness.report(f"{name}, least_squares: memory", peak, "MB", at_most=megabytes)
    if n == 21:
        ratio = harness.seconds(lambda: dense(*scene), repeat=1) / harness.seconds(
            lambda: chain(*scene, "least_squares")
        )
        harness.report(f"{name}: speed beside a dense numpy.linalg.lstsq", ratio, "×")


if __name__ == "__main__":
    measure(21, None, 3, None)
    measure(64, -60, 60, 1500)
    measure(64, -60, 60, 1500, jitter=0.003)
