import re
import sys

import psutil
import pytest
from servers import get, serving

from arraylab import widgets
from arraylab.launch import command, notebooks


def addresses(port):
    family = psutil.Process().children(recursive=True)
    return {one.laddr.ip for child in family for one in child.net_connections() if one.laddr and one.laddr.port == port}


def test_copying_never_replaces_an_edited_notebook(tmp_path):
    assert notebooks.copy_lessons(tmp_path) == []
    (tmp_path / "index.ipynb").write_text("mine")
    (tmp_path / "chamber.ipynb").unlink()
    assert notebooks.copy_lessons(tmp_path) == ["index.ipynb"]
    assert (tmp_path / "index.ipynb").read_text() == "mine"
    assert {file.stem for file in tmp_path.iterdir()} >= {"index", *notebooks.TOPICS}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "page"), [("lab", "/api/contents"), ("app", "/voila/api/contents")])
def test_a_server_listens_on_loopback_and_wants_its_token(name, page, tmp_path):
    with serving([sys.executable, "-m", "arraylab", name], tmp_path) as (port, token):
        assert addresses(port) == {"127.0.0.1"}
        assert get(port, page)[0] in (302, 403)
        assert get(port, "/api/kernels")[0] in (302, 403, 404, 405)
        status, _, body = get(port, f"{page}?token={token}")
        assert status == 200
        assert all(f"{topic}.ipynb" in body for topic in notebooks.TOPICS)


@pytest.mark.slow
def test_the_app_opens_on_a_card_for_each_tool(tmp_path):
    with serving([sys.executable, "-m", "arraylab", "app"], tmp_path) as (port, token):
        home = get(port, f"/?token={token}")[2]
    assert re.findall(r'href="/voila/render/(\w+)\.ipynb"><img', home) == list(notebooks.TOOLS)
    assert all(callable(getattr(widgets, name)) for name in notebooks.TOOLS)


def test_a_users_option_replaces_our_default(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(command, "_serve", lambda module, arguments, folder: seen.extend(arguments))
    with pytest.raises(SystemExit):
        command.main(["lab", "--ip", "localhost", str(tmp_path)])
    assert [word for word in seen if "ip=" in word] == ["--ip=localhost"]
    assert any(str(command.MESSAGE_LIMIT) in word for word in seen)
    assert (tmp_path / "index.ipynb").exists()


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="cannot put the notebooks"):
        command.main(["lab", str(tmp_path / "file")])
