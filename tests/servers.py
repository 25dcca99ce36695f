"""Start one of our servers on loopback, and ask it for pages."""

import contextlib
import http.client
import os
import re
import subprocess

from jupyter_lab import until


@contextlib.contextmanager
def serving(command, folder):
    """Run `command` in `folder` with settings of its own, and yield the port and the token that it prints."""
    private = {name: str(folder / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    log = folder / "server.log"
    with (
        log.open("w") as out,
        subprocess.Popen(
            [*command, "--no-browser"], cwd=folder, env=os.environ | private, stdout=out, stderr=out
        ) as server,
    ):
        try:
            address = re.compile(r"http://(?:127\.0\.0\.1|localhost):(\d+)/\S*token=(\w{16,})\s")
            until(lambda: address.search(log.read_text()) or server.poll() is not None, "the server's address")
            assert server.poll() is None, log.read_text()
            port, token = address.search(log.read_text()).groups()
            until(lambda: listens(int(port)), "the server to listen")
            yield int(port), token
        finally:
            server.terminate()


def get(port, path):
    """The status, the redirection and the body of one page."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.getheader("Location", ""), response.read().decode()


def listens(port):
    with contextlib.suppress(ConnectionError):
        return get(port, "/api")
