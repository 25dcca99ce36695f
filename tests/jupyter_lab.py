"""A real JupyterLab on loopback, and a Chromium page that drives it."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
from playwright.sync_api import sync_playwright

QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # or cells off the screen are not drawn
    "apputils-extension/notification": {"fetchNews": "false"},
}
# A coarse grey picture of each plot's canvas. Playwright's locators reach into Bokeh's shadow roots.
THUMBNAILS = """canvases => canvases.filter(c => c.width > 100).map(c => {
  const small = new OffscreenCanvas(96, 96).getContext('2d');
  small.imageSmoothingQuality = 'high';
  small.fillStyle = 'white';
  small.fillRect(0, 0, 96, 96);
  small.drawImage(c, 0, 0, 96, 96);
  return [...small.getImageData(0, 0, 96, 96).data].filter((_, i) => i % 4 == 0);
})"""
OPACITIES = """figures => figures.map(part => {
  let opacity = 1;
  for (; part; part = part.parentElement ?? part.getRootNode().host) opacity *= getComputedStyle(part).opacity;
  return opacity;
})"""
PIXEL = """(element, [x, y]) => {
  const view = Bokeh.index.query_one(one => one.el === element), box = view.canvas_view.el.getBoundingClientRect();
  return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)];
}"""
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
IDLE = "() => window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"


def until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.1)
    return value


def drawn(pictures):
    """Those that are not blank."""
    return [picture for picture in pictures if max(picture) - min(picture) > 30]


def difference(one, other):
    """The largest difference between two sets of thumbnails, from 0 to 255."""
    if len(one) != len(other):
        return 255
    return max(abs(a - b) for first, second in zip(one, other, strict=True) for a, b in zip(first, second, strict=True))


@contextlib.contextmanager
def server(folder):
    """Serve `folder`/root with settings of its own, and yield (address, token)."""
    for name, values in SETTINGS.items():
        file = folder / "config/lab/user-settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    (folder / "root").mkdir(exist_ok=True)
    environment = os.environ | {
        "JUPYTER_TOKEN": secrets.token_hex(16),
        "JUPYTER_CONFIG_DIR": str(folder / "config"),
        "JUPYTER_DATA_DIR": str(folder / "data"),
        "JUPYTER_RUNTIME_DIR": str(folder / "runtime"),
        "IPYTHONDIR": str(folder / "ipython"),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    command = [
        *(sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", "--no-browser", "--allow-root"),
        *("--expose-app-in-browser", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    log = folder / "server.log"
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=folder / "root", env=environment, stdout=out, stderr=out) as process,
    ):
        try:
            until(lambda: "is running at" in log.read_text() or process.poll() is not None, "JupyterLab to start")
            assert process.poll() is None, log.read_text()
            written = until(lambda: "".join(map(Path.read_text, folder.glob("runtime/jpserver-*.json"))), "its address")
            info = json.loads(written)
            yield f"http://127.0.0.1:{info['port']}", environment["JUPYTER_TOKEN"]
        finally:
            process.terminate()


@contextlib.contextmanager
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)


class Page:
    """A browser page that notes errors, and blocks and notes any request that would leave this machine."""

    def __init__(self, browser, height=1000, width=1280):
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(180_000)
        self.errors, self.outside = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("dialog", lambda dialog: dialog.accept())
        self.page.context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), self._block)

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def pictures(self, within=None):
        return (within or self.page).locator(".bk-Canvas canvas:first-of-type").evaluate_all(THUMBNAILS)

    def settled(self):
        """The pictures, once every plot is drawn and nothing changes."""
        last = []

        def steady():
            nonlocal last
            self.page.wait_for_timeout(700)
            before, last = last, self.pictures()
            return last and before == last and not self.page.get_by_text("Loading the plot").count()

        until(steady, "the plots")
        return last

    def finished(self):
        """The pictures, once no quick estimate is left on screen."""
        self.settled()
        until(lambda: not "".join(self.page.locator(".arraylab-progress").all_inner_texts()), "the full result")
        return self.settled()

    def opacities(self):
        """How opaque each plot looks, with the fading of all that holds it."""
        return self.page.locator(".bk-Figure").evaluate_all(OPACITIES)

    def pixel(self, x, y, on="setup"):
        """Where on the page the point (x, y) of the "setup" or of the main plot ("stage") lies."""
        figure = self.page.locator(f".arraylab-{on} .bk-Figure").first
        figure.scroll_into_view_if_needed()
        return figure.evaluate(PIXEL, [x, y])

    def click(self, x, y, on="setup"):
        """Click on a point, given in the units that the axes show. Polar axes have their rim at radius 1."""
        self.page.mouse.click(*self.pixel(x, y, on))

    def drag(self, start, end, on="setup"):
        first, last = self.pixel(*start, on), self.pixel(*end, on)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        self.page.mouse.move(*last, steps=5)
        self.page.mouse.up()

    def code(self):
        """The Python code of the first explorer, which tells the settings that are on screen."""
        return self.page.locator(".arraylab-explorer pre").first.text_content()

    def height(self):
        return self.page.locator(".arraylab-explorer").first.bounding_box()["height"]

    def shoot(self, path):
        """Save a picture of the first explorer."""
        self.page.locator(".arraylab-explorer").first.screenshot(path=path)

    def problems(self):
        shown = self.page.locator(
            "[data-mime-type='application/vnd.jupyter.stderr'], [data-mime-type='application/vnd.jupyter.error'], "
            ".jupyter-widgets-error-widget, .arraylab-error"
        )
        return [*self.errors, *self.outside, *shown.all_inner_texts()]


class Notebook(Page):
    """A notebook, open in JupyterLab."""

    def open(self, address, token, name):
        self.page.goto(f"{address}/lab/workspaces/{secrets.token_hex(4)}/tree/{name}?token={token}")
        self.page.wait_for_function(IDLE)

    def show(self, root, address, token, code, name=None):
        """Run `code`, which is one cell or a list of them, as a notebook, and return its pictures."""
        file = f"{name or secrets.token_hex(4)}.ipynb"
        cells = [nbformat.v4.new_code_cell(cell) for cell in ([code] if isinstance(code, str) else code)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=KERNEL), root / file)
        self.open(address, token, file)
        return self.run_all()

    def command(self, name, arguments=None):
        self.page.evaluate("([n, a]) => jupyterapp.commands.execute(n, a).then(() => null)", [name, arguments or {}])

    def run_all(self):
        self.page.wait_for_timeout(1000)
        self.command("notebook:run-all-cells")
        self.page.wait_for_function(IDLE)
        return self.finished()

    def reload(self):
        self.command("docmanager:save")
        self.page.reload()
        self.page.wait_for_function(IDLE)
        return self.settled()

    def close(self):
        self.page.evaluate("() => jupyterapp.serviceManager.sessions.shutdownAll()")
        self.page.context.close()


def explorers(topics, height):
    """Yield each topic with a page that shows its explorer alone, for benchmarks and screenshots."""
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as place, browser(chromium) as running:
        for topic in topics:
            notebook = Notebook(running, height)
            notebook.show(Path(folder, "root"), *place, f"import arraylab\narraylab.widgets.{topic}()")
            yield topic, notebook
            notebook.close()
