"""A spherical near-field scan larger than memory, from file to file on Dask workers that are limited to 1.5 GB.

Run ``python benchmarks/large_scan.py [GIGABYTES] [FOLDER]``. The default is 8 GB, in a temporary folder, which needs
twice that much room. The scan is a simulated dipole off the origin, every degree, at as many frequencies as it takes.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import harness

# isort: split
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

from arraylab import io, spherical
from arraylab.basics.units import direction, wavenumber

THETA, PHI, RADIUS = np.arange(181.0), np.arange(360.0), 3.0
PLACE, MOMENT = np.array([0.2, -0.3, 0.1]), np.array([1, 0.5j, 0.3])
WORKERS, LIMIT, CHUNK = 2, 1.5e9, 16


def dipole(frequency: xr.DataArray, radius: float = RADIUS) -> xr.Dataset:
    """The closed-form field of the dipole on a sphere."""
    theta, k = THETA[:, None], wavenumber(frequency.values)[:, None, None]
    path = radius * direction(theta, PHI) - PLACE
    length = np.linalg.norm(path, axis=-1)
    x, toward = 1 / (1j * k * length), path / length[..., None]
    wave, parts = np.exp(-1j * k * length) / length, {}
    for name, unit in ("e_theta", direction(theta + 90, PHI)), ("e_phi", direction(90 + 0 * theta, PHI + 90)):
        along = (toward @ MOMENT) * (toward * unit).sum(axis=-1)
        values = wave * ((1 + x + x**2) * (unit @ MOMENT) - (1 + 3 * x + 3 * x**2) * along)
        parts[name] = ("frequency", "theta", "phi"), values
    return xr.Dataset(parts, {"frequency": frequency.values, "theta": THETA, "phi": PHI})


def transformed(scan: xr.Dataset) -> xr.Dataset:
    """The far field on the scan's own grid, from every wave that the grid resolves."""
    modes = spherical.expand(scan, radius=RADIUS, progress=False)
    return spherical.far_field(modes, theta=THETA, phi=PHI, progress=False)


def write_scan(path: Path, gigabytes: float) -> None:
    """Write the scan, a chunk at a time."""
    band = np.linspace(8e9, 12e9, max(round(gigabytes * 1e9 / (32 * THETA.size * PHI.size)), 3))
    frequency = xr.DataArray(band, {"frequency": band}).chunk(frequency=CHUNK)
    template = (frequency * dipole(frequency[:1]).squeeze(drop=True).chunk()).transpose("frequency", ...)
    io.save(xr.map_blocks(dipole, frequency, template=template), path)


def watch(peaks: dict[int, int], done: threading.Event) -> None:
    """Keep the most memory that this process and each of its workers has held."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    while not done.wait(0.1):
        for process in filter(psutil.Process.is_running, processes):
            peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)


def main(gigabytes: float, folder: Path) -> None:
    """Transform the scan on the cluster, and compare three frequencies with the same work in memory."""
    cluster = LocalCluster(n_workers=WORKERS, threads_per_worker=1, memory_limit=LIMIT, dashboard_address=None)
    with cluster, Client(cluster) as client:
        write_scan(folder / "scan.nc", gigabytes)
        workers, peaks, done = set(client.nthreads()), {}, threading.Event()
        threading.Thread(target=watch, args=(peaks, done), daemon=True).start()
        start = time.perf_counter()
        with io.load(folder / "scan.nc", chunks={"frequency": CHUNK}) as scan:
            io.save(transformed(scan), folder / "far.nc")
            harness.report(f"{scan.nbytes / 1e9:.2f} GB from file to file", time.perf_counter() - start, "s")
            done.set()
            harness.report("Most memory in any process", max(peaks.values()) / 1e6, "MB", at_most=LIMIT / 1e6)
            harness.report("Workers that were restarted", len(workers - set(client.nthreads())), "", at_most=0)
            picked = {"frequency": [0, scan.sizes["frequency"] // 2, -1]}
            expected = transformed(scan.isel(picked).compute())
        with io.load(folder / "far.nc", chunks={"frequency": CHUNK}) as far:
            found = far.isel(picked).compute()
    exact = 1e7 * dipole(found.frequency, 1e7) * np.exp(1e7j * wavenumber(found.frequency))
    for name, other, limit in ("the same work in memory", expected, 1e-12), ("the closed form", exact, 1e-4):
        difference = abs(found - other).to_dataarray().max() / abs(other).to_dataarray().max()
        harness.report(f"Largest difference from {name}", float(difference), "", at_most=limit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[2] if len(sys.argv) > 2 else None) as scratch:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 8, Path(scratch))
