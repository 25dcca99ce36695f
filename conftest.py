"""The environment of all tests, doctests and notebook kernels."""

import os
from pathlib import Path

SHARED_DATA = Path(__file__).resolve().parents[1] / "shared" / "data"
if SHARED_DATA.is_dir():
    os.environ["ARRAYLAB_DATA"] = str(SHARED_DATA)
for library in ("OMP", "OPENBLAS", "MKL"):  # The test workers already use every core.
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
