import functools
import shutil
import socket
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import PurePosixPath

import pytest

from arraylab import datasets
from arraylab.datasets.fetching import _REGISTRY

NAME = "lens_horn"  # Its paths hold spaces.


@pytest.fixture
def mirror(shared_data, tmp_path, monkeypatch):
    """A local server laid out as the authors' repository is: its address, its files, and the requests that it got."""
    monkeypatch.delenv("ARRAYLAB_DATA")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    entry, served, requests = _REGISTRY[NAME], [], []
    for path in entry["files"]:
        served.append(tmp_path / "site" / entry["repository"] / entry["commit"] / path)
        served[-1].parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shared_data / "measured" / NAME / PurePosixPath(path).name, served[-1])

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", served, requests
        server.shutdown()


@pytest.mark.parametrize("name", datasets.NAMES)
def test_the_local_copy_is_used_and_matches_the_checksums(name, shared_data):
    assert datasets.fetch(name) == shared_data / "measured" / name
    source = (shared_data / "measured" / name / "SOURCE.txt").read_text(encoding="utf-8")
    assert _REGISTRY[name]["commit"] in source
    assert datasets.credit(name).split("From ")[1].split(",")[0] in source


def test_files_are_downloaded_once(mirror, tmp_path):
    address, served, requests = mirror
    for _ in range(2):
        folder = datasets.fetch(NAME, cache=tmp_path / "cache", server=address)
    assert [file.read_bytes() for file in sorted(folder.iterdir())] == [file.read_bytes() for file in served]
    assert len(requests) == len(served)


def test_a_changed_download_is_refused(mirror, tmp_path):
    address, served, _ = mirror
    served[0].write_text("something else")
    with pytest.raises(datasets.Unavailable, match="wrong checksum in X-band Plane 00"):
        datasets.fetch(NAME, cache=tmp_path / "cache", server=address)
    assert not list((tmp_path / "cache" / NAME).iterdir())


def test_offline_the_message_says_what_to_fetch_and_where_to_put_it(tmp_path, monkeypatch):
    monkeypatch.delenv("ARRAYLAB_DATA", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(datasets.Unavailable, match="out of reach") as caught:
            datasets.fetch("patch_anechoic", cache=tmp_path, server=f"http://127.0.0.1:{silent.getsockname()[1]}")
    assert str(tmp_path / "patch_anechoic") in str(caught.value)
    assert "data/Patch4_HCO.mat" in str(caught.value)


def test_a_damaged_local_copy_is_named_and_left_alone(tmp_path, monkeypatch):
    (tmp_path / "patch_anechoic").mkdir()
    (tmp_path / "patch_anechoic/Patch4_HCO.mat").write_text("mine")
    monkeypatch.setenv("ARRAYLAB_DATA", str(tmp_path))
    with pytest.raises(datasets.Unavailable, match="missing or changed"):
        datasets.fetch("patch_anechoic")
    assert (tmp_path / "patch_anechoic/Patch4_HCO.mat").read_text() == "mine"


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="vivaldi_room"):
        datasets.fetch("../vivaldi")
