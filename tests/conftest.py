import importlib
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def lacking(reason):
    """Skip for want of something outside the project; CI must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public sample files, which lies beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        lacking("the public sample files are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def bench(shared_data):
    """Import one of the independent scene generators beside the sample files, as in ``bench("range_scenes")``."""
    folder = str(shared_data.parent / "bench")
    sys.path.append(folder)
    yield importlib.import_module
    sys.path.remove(folder)


@pytest.fixture(scope="session")
def chromium():
    return os.environ.get("CHROMIUM") or shutil.which("chromium") or lacking("no chromium on PATH or in $CHROMIUM")


@pytest.fixture(scope="session")
def nec2c():
    return shutil.which("nec2c") or lacking("nec2c is not on PATH")
