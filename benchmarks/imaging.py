"""Near field to excitations and to faults, for the paper's array and for 64 × 64. Times are CPU seconds."""

import harness  # isort: skip

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from arraylab import imaging, spherical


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


def scanned(array: xr.Dataset) -> xr.Dataset:
    """A near field with noise at −60 dB. It comes from the far field, since summing 4,096 near fields is slow."""
    far = imaging.simulate(array, array.actual, array.frequency, radius=np.inf, progress=False)
    radius, rng = 2 * far.antenna_radius + 0.1, np.random.default_rng(0)
    near = spherical.near_field(spherical.expand(far), radius=radius, theta=far.theta, phi=far.phi).drop_vars("e_r")
    rms = 1e-3 * float(abs(near.e_phi).max()) / np.sqrt(2)
    noisy = near.map(lambda part: part + rms * (rng.normal(size=part.shape) + 1j * rng.normal(size=part.shape)))
    return noisy.assign_attrs(radius=radius, antenna_radius=far.antenna_radius)


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """The result, and the CPU time."""
    start = time.process_time()
    return work(*args, **options), time.process_time() - start


def excitations(name: str, array: xr.Dataset, seconds: float) -> None:
    """Report the time and the error of the chain of `transform` and `excitations`."""
    step = None if array.sizes["element"] < 1000 else 5
    scan = scanned(array)
    scene = (array, scan, imaging.simulate_element(array.frequency, step=step or float(scan.theta[1])))
    found, time_taken = timed(chain, *scene, "least_squares")
    harness.report(f"{name}: near field to excitations", time_taken, "s", at_most=seconds)
    harness.report(f"{name}: worst error", float(abs(found.excitation - array.actual).max()), "")
    if step is None:
        harness.report(f"{name}: speed beside a dense numpy.linalg.lstsq", timed(dense, *scene)[1] / time_taken, "×")


def faults(n: int, seconds: float) -> None:
    """Report `find_faults` with no element pattern, for an array that is mounted 10 mm and 4° off."""
    array = imaging.paper_array(n)
    points = Rotation.from_rotvec([2, -2, 3], degrees=True).apply(np.column_stack([array.x, array.y, array.z]))
    points += [0.006, -0.005, 0.006]
    scan = scanned(array.assign({axis: ("element", part) for axis, part in zip("xyz", points.T, strict=True)}))
    found, time_taken = timed(imaging.find_faults, scan, array, array.intended, progress=False)
    harness.report(f"{n} × {n}: find_faults", time_taken, "s", at_most=seconds)
    wrong = set(np.flatnonzero(found.faulty)) ^ set(array.faulty)
    harness.report(f"{n} × {n}: false or missed faults", len(wrong), "", at_most=0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    harness.report(f"{n} × {n}: the process's peak memory", peak, "MB", at_most=1500)


if __name__ == "__main__":
    faults(21, 5)
    faults(64, 60)
    excitations("21 × 21", imaging.paper_array(), 3)
    large = imaging.paper_array(64)
    dx, dy = np.random.default_rng(0).uniform(-0.003, 0.003, (2, 64**2))
    excitations("64 × 64", large, 4)
    excitations("64 × 64, irregular", large.assign(x=large.x + dx, y=large.y + dy), 10)
    excitations(
        "64 × 64, bowed by 3 mm", large.assign(z=0.003 * (large.x**2 + large.y**2) / large.x.max() ** 2 / 2), 30
    )
