"""Writing that leaves either the whole result or nothing, and replaces nothing unasked."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from arraylab.basics.reporting import InputError
from arraylab.io.files.sources import PathLike, as_path


@contextlib.contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A free name on the target's file system. It lies in a hidden folder, which readers pass over.

    The folder is an ordinary one. On Windows, a file from that of `tempfile.mkdtemp` would stay private to its owner.
    """
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.parent / f".arraylab-{secrets.token_hex(8)}"
        scratch.mkdir()
        try:
            yield scratch / "draft"
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}") from error


def _exists(target: Path) -> InputError:
    return InputError(f"{target} exists already; choose another name, or pass overwrite=True to replace it")


def _publish(draft: Path, target: Path) -> None:
    """Give `draft` the name `target`, unless someone else has taken it meanwhile."""
    try:
        try:
            os.link(draft, target)
        except OSError:  # the name is taken, or this file system has no hard links
            target.touch(exist_ok=False)
            draft.replace(target)
    except FileExistsError:
        raise _exists(target) from None


@contextlib.contextmanager
def new_file(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` if the block succeeds."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if not overwrite and os.path.lexists(target):
        raise _exists(target)
    with _draft(target) as draft:
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if overwrite:
            draft.replace(target)
        else:
            _publish(draft, target)


@contextlib.contextmanager
def new_files(path: PathLike, names: list[str], *, overwrite: bool) -> Iterator[Path]:
    """A temporary folder in which to write `names`. They move to the folder `path` if the block succeeds."""
    folder = as_path(path)
    for name in names:
        if not overwrite and os.path.lexists(folder / name):
            raise _exists(folder / name)
    with _draft(folder / "files" if folder.exists() else folder) as draft:
        for parent in {(draft / name).parent for name in names}:
            parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not folder.exists():
            draft.rename(folder)
            return
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (os.replace if overwrite else _publish)(draft / name, folder / name)
