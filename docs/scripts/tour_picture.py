"""Draw the picture that opens notebooks/index.ipynb, and put it into that notebook's first cell."""

import base64
import io
import re
from pathlib import Path

import nbformat
from matplotlib.figure import Figure
from PIL import Image

from arraylab.course import waves

NOTEBOOK = Path(__file__).parents[2] / "notebooks/index.ipynb"
PANELS = {
    "Two sources interfere": waves.sources(2, 2.0),
    "A line steers a beam": waves.sources(12, 0.5, steer=25, sidelobe_db=-25),
    "A ring looks all round": waves.sources(16, 0.4, steer=60, bend=360),
}


def main() -> None:
    """Keep it small, since it lies in the notebook's text."""
    figure = Figure((8.4, 2.2), dpi=100, layout="constrained")
    for axes, (title, array) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
        reach = waves.REACH
        axes.imshow(
            waves.snapshot(array),
            "RdBu_r",
            vmin=-1,
            vmax=1,
            origin="lower",
            extent=(-reach, reach) * 2,
            interpolation="bicubic",
        )
        axes.plot(array.source_x, array.source_y, "ko", markersize=3)
        axes.set(title=title, xticks=[], yticks=[], xlim=(-7, 7), ylim=(-2.5, 7.5))
    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn)
    Image.open(drawn).convert("RGB").save(small, "jpeg", quality=70, optimize=True)
    notebook = nbformat.read(NOTEBOOK, 4)
    address = f"data:image/jpeg;base64,{base64.b64encode(small.getvalue()).decode()}"
    notebook.cells[0].source = re.sub(r"data:image/jpeg;base64,[^)]*", address, notebook.cells[0].source)
    nbformat.write(notebook, NOTEBOOK)


if __name__ == "__main__":
    main()
