"""Set up arraylab in .venv beside this file, then open the notebooks or run the tests. Needs only Python 3.11+.

python run.py          open the notebooks in JupyterLab
python run.py test     run the quick tests; "-m slow" runs the others
python run.py check    run ruff and mypy
python run.py docs     build the documentation site in build/site

Further arguments go to JupyterLab, pytest or Sphinx. ARRAYLAB_VENV names another folder than .venv.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / os.environ.get("ARRAYLAB_VENV", ".venv")
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def module(*arguments: str) -> None:
    """Run a module in the environment, and stop if it fails."""
    path = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    status = subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT, env={**os.environ, "PATH": path})
    if status:
        sys.exit(status)


def install(extra: str) -> None:
    """Create the environment and install the project, unless that was done for this pyproject.toml."""
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing arraylab into {VENV}; the first time takes a few minutes.", flush=True)
    if not any(PYTHON.parent.glob("pip*")) and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit("Could not create a virtual environment. On Debian or Ubuntu, install python3-venv first.")
    module("pip", "install", "--quiet", "--editable", ".[test]" if extra == "test" else ".")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> None:
    """Do what the command line asks."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip can check the version
        sys.exit(f"arraylab needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    command = arguments.pop(0) if arguments and not arguments[0].startswith("--") else "lab"
    if command not in ("lab", "test", "check", "docs") or (command == "lab" and "--help" in arguments):
        sys.exit(__doc__)
    install("lab" if command == "lab" else "test")
    if command == "lab":
        module("arraylab", "lab", "notebooks", *arguments)
    elif command == "test":
        # A notebook's cells must stay with one worker.
        module("pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *arguments)
    elif command == "docs":
        module("sphinx", "--fail-on-warning", "--conf-dir", "docs", *arguments, ".", "build/site")
    else:
        module("ruff", "check", ".")
        module("ruff", "format", "--check", ".")
        module("mypy")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
