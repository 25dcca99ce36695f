import pytest

from arraylab.widgets.files.transfer import Upload


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("../out.s2p", b"1234", "no name"),
        ("/out.s2p", b"1234", "no name"),
        ("a.s2p", b"12345", "grew"),
        ("a.s2p", b"1", "arrive"),
    ],
)
def test_an_upload_keeps_to_its_folder_and_its_size(name, content, cause):
    received, replies = [], []
    upload = Upload(received.append)
    upload.send = replies.append
    upload._handle(None, {"view": "", "kind": "start", "size": 4, "count": 1}, [])
    upload._handle(None, {"view": "", "kind": "parts", "names": [name]}, [memoryview(content)])
    upload._handle(None, {"view": "", "kind": "end"}, [])
    upload.close()
    assert cause in next(reply["error"] for reply in replies if "error" in reply)
    assert not received
