"""Files between the browser and the kernel."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import anywidget
import traitlets

from arraylab.basics.reporting import InputError
from arraylab.io import LIMITS
from arraylab.widgets.evaluation import in_words


def _script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


class Upload(anywidget.AnyWidget):
    """Buttons and a drop zone that copy files to a private, temporary folder, and then call `received` with its path.

    One file alone is passed by its own path. The folder is removed by the next upload and by `close`. With a `label`,
    one button with those words takes the place of the two for files and for a folder.
    """

    _esm = _script("upload.js")
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, received: Callable[[Path], None], *, limit: int = 1_000_000_000, label: str = "") -> None:
        self.limit, self._received = limit, received
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._left = 0
        super().__init__(label=label)
        self.on_msg(self._handle)

    def _handle(self, _widget: object, message: dict[str, Any], buffers: Sequence[memoryview]) -> None:
        reply = {"view": message["view"]}
        try:
            if message["kind"] == "start":
                self._start(message["size"], message["count"])
            elif message["kind"] == "parts":
                for name, piece in zip(message["names"], buffers, strict=True):
                    self._append(name, piece)
            else:
                self._end()
        except Exception as error:  # JupyterLab hides what a callback raises.
            reply["error"] = in_words(error)
        self.send(reply)

    def _start(self, size: int, count: int) -> None:
        if size > self.limit or count > LIMITS["files"]:
            raise InputError(
                f"this upload is too large: {size / 1e6:,.4g} MB in {count:,} files, and the limit is "
                f"{self.limit / 1e6:,.4g} MB in {LIMITS['files']:,}. Zip them, or give their path on the server"
            )
        self._discard()
        self._folder, self._left = tempfile.TemporaryDirectory(prefix="arraylab-"), size
        self._root().mkdir()

    def _root(self) -> Path:
        if self._folder is None:
            raise InputError("the upload was interrupted; start it again")
        return Path(self._folder.name, "upload")

    def _append(self, name: str, piece: memoryview) -> None:
        relative = PureWindowsPath(name)  # which splits at both kinds of slash
        if relative.anchor or not relative.parts or ".." in relative.parts:
            raise InputError(f"{name!r} is no name for an uploaded file; rename it")
        self._left -= len(piece)
        if self._left < 0:
            raise InputError("the files grew during the upload; start it again")
        target = self._root().joinpath(*relative.parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("ab") as stream:
            stream.write(piece)

    def _end(self) -> None:
        entries = list(self._root().iterdir())
        if self._left:
            raise InputError(f"{self._left:,} bytes of the upload did not arrive; start it again")
        self._received(entries[0] if len(entries) == 1 and entries[0].is_file() else self._root())

    def _discard(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()
            self._folder = None

    def close(self) -> None:
        """Remove the buttons and the uploaded files."""
        super().close()
        self._discard()

    def __repr__(self) -> str:
        return "Upload()"


class Download(anywidget.AnyWidget):
    """One button for each of `kinds`, which saves the name and the bytes that ``make(kind)`` gives."""

    _esm = _script("download.js")
    kinds = traitlets.List(traitlets.Unicode()).tag(sync=True)
    verb = traitlets.Unicode("Export").tag(sync=True)

    def __init__(self, kinds: Sequence[str], make: Callable[[str], tuple[str, bytes]]) -> None:
        super().__init__(kinds=list(kinds))
        self._make = make
        self.on_msg(self._handle)

    def _handle(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        try:
            name, content = self._make(message["kind"])
        except Exception as error:  # JupyterLab hides what a callback raises.
            self.send({"view": message["view"], "error": in_words(error)})
        else:
            self.send({"view": message["view"], "name": name}, [content])

    def __repr__(self) -> str:
        return "Download()"
