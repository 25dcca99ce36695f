"""Each explorer's slider step: the time in Python, the time to the repaint in a browser, and the memory it keeps.

Name topics to measure only those. The baseline is an explorer that draws one line of 100 points.
"""

import gc
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import harness
import numpy as np
import psutil

from arraylab import widgets
from arraylab.launch.notebooks import TOPICS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

# The time from a key press on the first slider to the first frame in which a plot's pixels differ. Reading all pixels
# is slow, so it waits for something to be drawn, and is not counted. Reading one pixel forces the drawing to finish.
REPAINT = """async ([handle, canvases, key]) => {
  const contexts = canvases.map(canvas => canvas.getContext('2d'));
  const print = () => contexts.map(context => {
    const {data} = context.getImageData(0, 0, context.canvas.width, context.canvas.height);
    return new Uint32Array(data.buffer).reduce((sum, pixel) => (sum * 31 + pixel) | 0, 0);
  }).join();
  const before = print(), prototype = CanvasRenderingContext2D.prototype, stroke = prototype.stroke;
  let drawn = false;
  prototype.stroke = function (...path) { drawn = true; stroke.apply(this, path); };
  await new Promise(resolve => setTimeout(resolve, 300));
  const start = performance.now();
  handle.dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true}));
  try {
    while (performance.now() - start < 5000) {
      await new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)));
      if (!drawn) continue;
      drawn = false;
      contexts.forEach(context => context.getImageData(0, 0, 1, 1));
      const elapsed = performance.now() - start;
      if (print() !== before) return elapsed;
    }
    throw new Error('no plot changed');
  } finally {
    prototype.stroke = stroke;
  }
}"""


def steps(explorer: Any, count: int, sliders: list[Any]) -> list[float]:
    """The CPU milliseconds of `count` steps away from the defaults and back, taken by each of `sliders` in turn."""
    times = []
    for index in range(count):
        slider, sign = sliders[index // 2 % len(sliders)], (-1) ** index
        logarithmic = hasattr(slider, "base")
        value = slider.value * slider.base ** (sign * slider.step) if logarithmic else slider.value + sign * slider.step
        start = time.process_time()
        slider.value = value
        times.append(1e3 * (time.process_time() - start))
    return times


def resident_megabytes() -> float:
    """The memory that the process holds."""
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def main(topics: list[str]) -> None:
    """Measure in Python first, and then in the browser."""
    import jupyter_lab

    plain = widgets.explore(lambda n: np.arange(100) / n, n=widgets.element_count())
    baseline = statistics.median(steps(plain, 40, [plain.controls["n"]]))
    harness.report("Baseline step", baseline, "ms")
    for topic in topics:
        explorer = getattr(widgets, topic)()
        shown = (control for name, control in explorer.controls.items() if name not in explorer._shown.hidden)
        sliders = [control for control in shown if hasattr(control, "step")]
        medians = {slider.description: statistics.median(steps(explorer, 10, [slider])) for slider in sliders}
        slowest = max(medians, key=medians.__getitem__)
        harness.report(f"{topic}: a step of the slowest slider, {slowest}", medians[slowest], "ms", at_most=40)
        harness.report(f"{topic}: that over the baseline", medians[slowest] / baseline, "×")
        for _ in range(2):  # The allocator keeps the room of a full study from its second run on.
            steps(explorer, 50, sliders)
            explorer.wait()
        before = resident_megabytes()
        steps(explorer, 1000, sliders)
        explorer.wait()
        harness.report(f"{topic}: memory gained in 1,000 steps", resident_megabytes() - before, "MB", at_most=5)
        explorer.close()
    for topic, notebook in jupyter_lab.explorers(topics, height=1400):
        handle = notebook.page.locator(".arraylab-controls .noUi-handle:visible").first.element_handle()
        canvases = notebook.page.locator(".bk-Canvas canvas:first-of-type").element_handles()
        times = []
        for index in range(20):
            times.append(notebook.page.evaluate(REPAINT, [handle, canvases, ("ArrowRight", "ArrowLeft")[index % 2]]))
            notebook.finished()
        harness.report(f"{topic}: slider to repaint, median of 20", statistics.median(times), "ms", at_most=150)


if __name__ == "__main__":
    main(sys.argv[1:] or [*TOPICS, "designer", "viewer"])
