"""Each notebook's run time and peak memory, beside a notebook that only imports the package."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import harness
import nbformat
import psutil

from arraylab.launch.notebooks import packaged


def run(notebook: Path) -> tuple[float, float]:
    """The seconds of a whole run, and the kernel's peak resident megabytes."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen([sys.executable, "-c", "from nbclient.cli import main; main()", notebook])
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(kernel.memory_info().rss for kernel in psutil.Process(process.pid).children(True)))
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"{notebook.name} failed")
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    """Run them all."""
    with tempfile.TemporaryDirectory() as folder:
        baseline = Path(folder, "baseline.ipynb")
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("import arraylab.widgets")]), baseline)
        for notebook in [baseline, *packaged()]:
            seconds, megabytes = run(notebook)
            harness.report(f"{notebook.name}: time", seconds, "s", at_most=60)
            harness.report(f"{notebook.name}: peak memory", megabytes, "MB", at_most=1000)


if __name__ == "__main__":
    main()
