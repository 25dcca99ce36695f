"""Install the last commit as users and Binder do, in new environments outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from servers import get, serving

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[2]
LESSONS = sorted(file.name for file in (ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs commands in a new, active environment, beside a clone of the project."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    monkeypatch.setenv("PATH", f"{tmp_path / 'env/bin'}{os.pathsep}{os.environ['PATH']}")
    return lambda *command, cwd=tmp_path: subprocess.run(command, cwd=cwd, check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_serves_and_runs_its_notebooks(source, run, tmp_path):
    if source == "wheel":
        run("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", "dist", "./clone")
    target = next(tmp_path.glob("dist/*.whl")) if source == "wheel" else f"git+{(tmp_path / 'clone').as_uri()}"
    run("pip", "install", "--quiet", target)
    with serving(["arraylab", "lab"], tmp_path) as (port, token):
        assert "/lab/tree/index.ipynb" in get(port, "/")[1]
        listing = json.loads(get(port, f"/api/contents?token={token}")[2])
    assert sorted(entry["name"] for entry in listing["content"]) == LESSONS
    run("jupyter", "execute", "arraylab-notebooks/index.ipynb")


def test_the_binder_steps_give_a_lab_that_runs_every_notebook(run, tmp_path):
    clone = tmp_path / "clone"
    run("pip", "install", "--quiet", "--requirement", "binder/requirements.txt", cwd=clone)
    run("binder/postBuild", cwd=clone)
    run("pip", "check")
    with serving(["jupyter-lab", "--allow-root", "--ip=127.0.0.1"], clone) as (port, _):
        assert "/lab/tree/notebooks/index.ipynb" in get(port, "/")[1]
    run("jupyter", "execute", *LESSONS, cwd=clone / "notebooks")
