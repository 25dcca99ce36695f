"""Take the pictures in docs/images from a real JupyterLab: ``python docs/scripts/screenshots.py [--dark] [FOLDER]``."""

import argparse
import sys
from pathlib import Path

from arraylab.launch.notebooks import TOPICS

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))


def main() -> None:
    """Open each explorer in a window 1,280 pixels wide, and save it down to its plots."""
    import jupyter_lab

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "docs/images")
    parser.add_argument("--dark", action="store_true", help="use JupyterLab's dark theme")
    options = parser.parse_args()
    for topic, notebook in jupyter_lab.explorers(TOPICS, height=1700):
        notebook.command("application:toggle-left-area")
        if options.dark:
            notebook.command("apputils:change-theme", {"theme": "JupyterLab Dark"})
            notebook.page.wait_for_timeout(3000)
        notebook.finished()
        box = notebook.page.locator(".arraylab-explorer").bounding_box()
        box["height"] = notebook.page.locator(".arraylab-progress").bounding_box()["y"] - box["y"]
        notebook.page.screenshot(path=options.folder / f"{topic}.png", clip=box)


if __name__ == "__main__":
    main()
