"""Record docs/images/waves.gif: the tour's first explorer in a real JupyterLab, as one steps through its buttons."""

import io
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))
STEPS = ("1 Two sources", "2 Add elements", "3 Steer", "4 Taper", "5 Grating lobe", "6 Ring")
WIDTH = 900


def main() -> None:
    """Take one frame for each step."""
    import jupyter_lab

    frames = []
    for _, notebook in jupyter_lab.explorers(["waves"], height=1100):
        notebook.command("application:toggle-left-area")
        for step in STEPS:
            notebook.page.get_by_role("button", name=step).click()
            notebook.finished()
            box = notebook.page.locator(".arraylab-explorer").bounding_box()
            box["height"] = notebook.page.get_by_text("Export:").bounding_box()["y"] - box["y"] - 8
            frame = Image.open(io.BytesIO(notebook.page.screenshot(clip=box))).convert("RGB")
            frames.append(frame.resize((WIDTH, frame.height * WIDTH // frame.width), Image.Resampling.LANCZOS))
    frames[0].save(ROOT / "docs/images/waves.gif", save_all=True, append_images=frames[1:], duration=1500, loop=0)


if __name__ == "__main__":
    main()
