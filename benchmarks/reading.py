"""Reading a turn of two-port Touchstone files, against scikit-rf, and at ten times the files; and one long table.

The files are simulated, and hard links to a few distinct ones, so the figures measure parsing and not the disk.
"""

import os
import tempfile
from pathlib import Path

import harness
import numpy as np
import skrf

from arraylab import io

FILES, POINTS, DISTINCT = 360, 8001, 12
SHORT = 801  # points for the growth test: ten times the files then take as much memory as the main test


def write_turn(folder: Path, files: int, points: int, number: str) -> list[Path]:
    """A full turn of `files` sweeps, with each value in the format `number`."""
    folder.mkdir()
    paths = [folder / f"az{360 * i / files:g}.s2p" for i in range(files)]
    for seed, path in enumerate(paths[:DISTINCT]):
        s = np.random.default_rng(seed).normal(scale=0.05, size=(points, 8))
        table = np.column_stack([np.linspace(1e9, 9e9, points), s])
        np.savetxt(path, table, ["%d", *[number] * 8], header="# Hz S RI R 50", comments="")
    for i in range(DISTINCT, files):
        os.link(paths[i % DISTINCT], paths[i])
    return paths


def with_scikit_rf(paths: list[Path]) -> list[skrf.Network]:
    """Its quickest way, which skips the attempt to unpickle."""
    networks = [skrf.Network() for _ in paths]
    for network, path in zip(networks, paths, strict=True):
        network.read_touchstone(str(path))
    return networks


def cost(folder: Path) -> tuple[float, float]:
    """Our seconds and peak megabytes."""

    def work() -> object:
        return io.read_sweeps(folder, "az{phi}.s2p", progress=False)

    return harness.seconds(work, repeat=1), harness.peak_megabytes(work)


def compare(folder: Path, digits: int) -> None:
    """Report speed and memory for values of `digits` digits."""
    paths = write_turn(folder, FILES, POINTS, f"%.{digits - 1}e")
    first = io.read_sweeps(paths[0])
    np.testing.assert_array_equal(first.s21, with_scikit_rf(paths[:1])[0].s[:, 1, 0])
    theirs = harness.seconds(lambda: with_scikit_rf(paths), repeat=1)
    ours, peak = cost(folder)
    harness.report(f"{FILES} files of {POINTS} points, {digits} digits: arraylab", ours, "s")
    harness.report("  scikit-rf", theirs, "s")
    harness.report("  speed against scikit-rf", theirs / ours, "×", at_least=10)
    harness.report("  peak memory against the result", peak * 1e6 / (FILES * POINTS * 4 * 16), "×", at_most=3)


def grow(scratch: Path) -> None:
    """Report the cost of ten times the files; 10 is linear."""
    costs = []
    for files in (FILES, 10 * FILES):
        write_turn(scratch / f"{files} files", files, SHORT, "%.9e")
        costs.append(cost(scratch / f"{files} files"))
    for what, few, many in zip(("time", "peak memory"), *costs, strict=True):
        harness.report(f"{10 * FILES} against {FILES} files of {SHORT} points: {what}", many / few, "×", at_most=12)


def long_table(path: Path) -> None:
    """Report the peak memory for a table with a row for each of 360 angles and 2,001 frequencies."""
    angle, frequency = np.meshgrid(np.arange(FILES), np.linspace(1e9, 9e9, 2001), indexing="ij")
    values = np.random.default_rng(0).normal(scale=0.05, size=(angle.size, 2))
    rows = np.column_stack([angle.ravel(), frequency.ravel(), values])
    np.savetxt(path, rows, ["%d", "%d", "%.6e", "%.6e"], ",", header="angle_deg,freq_Hz,S21_re,S21_im", comments="")
    peak = harness.peak_megabytes(lambda: io.read_sweeps(path))
    harness.report(
        f"A table of {angle.size:,} rows: peak memory against its size",
        peak * 1e6 / path.stat().st_size,
        "×",
        at_most=4,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        compare(Path(name, "instrument"), 10)
        compare(Path(name, "full"), 17)
        grow(Path(name))
        long_table(Path(name, "long.csv"))
