"""The command line. Both servers ask for a token and listen on loopback, unless their own options say otherwise."""

from __future__ import annotations

import argparse
import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from arraylab import __version__
from arraylab.launch import notebooks

#: The longest websocket message, in bytes. Beyond Jupyter's own 10 MiB, an ipywidgets upload vanishes without a word.
MESSAGE_LIMIT = 512 * 2**20
_TORNADO = {"websocket_max_message_size": MESSAGE_LIMIT}
#: Jupyter's own rule on frames, and one that keeps Voila's pages from fetching an icon font from the internet.
_RULES = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline' blob: data:"
_POLICY = {"headers": {"Content-Security-Policy": _RULES}}


def _unless_given(default: str, options: list[str], *names: str) -> list[str]:
    """`default`, unless the user set one of `names`: Jupyter refuses an option that is given twice."""
    given = {option.lstrip("-").partition("=")[0].rpartition(".")[2] for option in options if option.startswith("--")}
    return [] if given & set(names) else [default]


def _serve(module: str, arguments: list[str], folder: Path | None = None) -> int:
    """Run a server until it ends. Its kernels run this Python, even where the environment is not activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    server = subprocess.Popen([sys.executable, "-m", module, *arguments], cwd=folder, env=os.environ | {"PATH": path})
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the server too, which may ask before it stops.
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    return server.wait()


def _lab(folder: Path, options: list[str]) -> int:
    try:
        kept = notebooks.copy_lessons(folder)
    except OSError as error:
        sys.exit(f"arraylab: cannot put the notebooks in {folder} ({error.strerror}); name another folder")
    print(f"The notebooks are in {folder.resolve()}", flush=True)
    if kept:
        print(f"Kept your {', '.join(kept)}. For a fresh copy of one, rename yours and run this again.", flush=True)
    defaults = [
        *_unless_given("--ServerApp.ip=127.0.0.1", options, "ip"),
        *_unless_given(f"--ServerApp.tornado_settings={_TORNADO}", options, "tornado_settings"),
        *_unless_given("--LabApp.default_url=/lab/tree/index.ipynb", options, "default_url"),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        defaults += _unless_given("--allow-root", options, "allow-root", "allow_root")
    return _serve("jupyterlab", [*defaults, *options], folder)


def _app(options: list[str]) -> int:
    if importlib.util.find_spec("voila") is None:
        sys.exit('arraylab: app needs Voila; install arraylab with its extra "app", or run: pip install voila')
    defaults = [
        *_unless_given("--Voila.ip=127.0.0.1", options, "ip"),
        *_unless_given("--Voila.auto_token=True", options, "token", "auto_token"),
        *_unless_given(f"--Voila.tornado_settings={_TORNADO | _POLICY}", options, "tornado_settings"),
    ]
    with tempfile.TemporaryDirectory(prefix="arraylab-") as pages, tempfile.TemporaryDirectory() as home:
        notebooks.write_pages(Path(pages))
        notebooks.write_home(Path(home))
        os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [home, os.environ.get("JUPYTER_PATH")]))
        return _serve("voila", [pages, *defaults, *options])


def main(arguments: list[str] | None = None) -> None:
    """Do what the command line asks, and exit with the server's status."""
    epilog = "Other options go to the server; write them as --port=9000."
    parser = argparse.ArgumentParser(prog="arraylab", description="Antenna arrays and measurement.", epilog=epilog)
    parser.add_argument("--version", action="version", version=f"arraylab {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    lab = commands.add_parser("lab", help="copy the notebooks to a folder and open JupyterLab", epilog=epilog)
    lab.add_argument("folder", nargs="?", type=Path, default=Path("arraylab-notebooks"), help="default: %(default)s")
    commands.add_parser("app", help="serve the explorers, without code, through Voila", epilog=epilog)
    known, options = parser.parse_known_args(_joined(sys.argv[1:] if arguments is None else arguments))
    sys.exit(_lab(known.folder, options) if known.command == "lab" else _app(options))


def _joined(arguments: list[str]) -> list[str]:
    """``--port 9000`` as ``--port=9000``, so that the value is not taken for the folder."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in ("--port", "--ip", "--browser", "--config"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
