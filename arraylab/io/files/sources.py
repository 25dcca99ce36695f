"""One view of a file, a folder and a zip: named entries that can be read. A zip is never extracted to disk."""

from __future__ import annotations

import contextlib
import os
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, workbook

PathLike = str | os.PathLike[str]
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True, slots=True)
class Entry:
    """A file: its `name` within the folder or zip, with forward slashes, and `where` it is, for messages."""

    name: str
    where: str
    read: Callable[[], bytes]


def as_path(path: PathLike) -> Path:
    """The argument `path` as a Path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be the name of a file or folder; got {type(path).__name__} {path!r:.40}")
    return Path(os.path.expanduser(path))


def existing(path: PathLike) -> Path:
    """The argument `path`, which must exist."""
    found = as_path(path)
    if not os.path.exists(found):
        raise InputError(f"{found} does not exist; check the name (the working folder is {Path.cwd()})")
    return found


def _is_clutter(part: str) -> bool:
    """Whether a name is one that operating systems and Jupyter leave behind. ``.5.s2p`` is a position."""
    return part == "__MACOSX" or (part.startswith(".") and part.strip(".") != "" and not part[1].isdigit())


def _read_file(path: str) -> bytes:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not an ordinary file")
        limits.require(path, status.st_size, "bytes in one text file")
        with open(path, "rb") as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename} cannot be listed: {error.strerror}") from error


def _in_folder(folder: Path) -> list[Entry]:
    found: list[Entry] = []
    seen: dict[str, str] = {}
    for parent, folders, names in os.walk(folder, onerror=_refuse_folder, followlinks=True):
        if (other := seen.setdefault(os.path.realpath(parent), parent)) != parent:
            if Path(parent).is_relative_to(other):  # a link back up
                folders.clear()
                continue
            raise InputError(f"{parent} and {other} are one folder, through a link; remove the link")
        folders[:] = [name for name in folders if not _is_clutter(name)]
        limits.require(str(folder), len(found) + len(names), "files")
        prefix = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        for name in names:
            if not _is_clutter(name):
                path = os.path.join(parent, name)
                found.append(Entry(prefix + name, path, partial(_read_file, path)))
    return found


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, where: str) -> bytes:
    limits.require(where, member.file_size, "bytes in one text file")
    if member.file_size > 10_000_000:
        limits.require(where, member.file_size / max(member.compress_size, 1), "times compression")
    if member.flag_bits & 1:
        raise InputError(f"{where} is protected by a password; unpack the zip and give the folder")
    # Python unpacks the other methods without a bound, whatever size the zip declares.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{where} is not packed with the usual method, deflate; unpack the zip and give the folder")
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except _ZIP_ERRORS as error:
        raise InputError(f"{where} is damaged ({error}); copy or pack the zip again") from error


def _in_zip(archive: zipfile.ZipFile, path: Path) -> list[Entry]:
    members = archive.infolist()
    limits.require(str(path), len(members), "files")
    limits.require(str(path), sum(member.file_size for member in members), "bytes in an unpacked zip")
    found = []
    for member in members:
        name = member.filename.replace("\\", "/").removeprefix("./")
        if not name.endswith("/") and not any(map(_is_clutter, name.split("/"))):
            where = f"{path}/{name}"
            found.append(Entry(name, where, partial(_read_member, archive, member, where)))
    return found


def _in_workbook(path: Path, sheet: str | None) -> list[Entry]:
    found = workbook.sheets(_read_file(str(path)), str(path))
    if sheet is not None and sheet not in found:
        raise InputError(f"{path} has no sheet {sheet!r} with numbers; those that have are {', '.join(found)}")
    if len(found) == 1:
        return [Entry(path.name, str(path), partial(bytes, *found.values()))]
    chosen = [name for name in found if sheet in (None, name)]
    return [Entry(f"{name}.tsv", f"{path}/{name}", partial(bytes, found[name])) for name in chosen]


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx" and path.is_file()


@contextlib.contextmanager
def entries(path: PathLike) -> Iterator[list[Entry]]:
    """The files in a folder (at any depth) or a zip, without hidden ones; or the one file that `path` names.

    A workbook counts as a folder of its sheets, so ``book.xlsx/Sheet2`` names one.
    """
    if _is_workbook((path := as_path(path)).parent):
        yield _in_workbook(path.parent, path.name)
    elif _is_workbook(path):
        yield _in_workbook(path, None)
    elif existing(path).is_dir():
        yield sorted(_in_folder(path), key=lambda entry: entry.name)
    elif path.is_file() and path.suffix.lower() == ".zip":
        try:
            archive = zipfile.ZipFile(path)
        except _ZIP_ERRORS as error:
            raise InputError(f"{path} is not a whole zip file ({error}); copy or pack it again") from error
        with archive:
            yield sorted(_in_zip(archive, path), key=lambda entry: entry.name)
    else:
        yield [Entry(path.name, str(path), partial(_read_file, str(path)))]


@contextlib.contextmanager
def one_entry(path: PathLike, fits: Callable[[Entry], bool], kind: str, cure: str = "name one") -> Iterator[Entry]:
    """The file that `path` names or holds. Among several it is the only one that `fits`, a file of this `kind`."""
    with entries(path) as files:
        found = files if len(files) == 1 else list(filter(fits, files))
        if len(found) != 1:
            raise InputError(f"{as_path(path)} holds {len(found)} {kind}; {cure}")
        yield found[0]
