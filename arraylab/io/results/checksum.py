"""A checksum at the end of an HDF5 file, past the part that HDF5 reads.

HDF5 does not notice damaged values, and can hang or crash on a damaged structure, so the check comes before it.
"""

from __future__ import annotations

import zlib
from pathlib import Path
from typing import BinaryIO

from arraylab.basics.reporting import InputError

_MARK = b"arraylab crc32 "
_LENGTH = len(_MARK) + 8
_PIECE = 1 << 22


def _trailer(stream: BinaryIO, size: int) -> bytes:
    """What must follow the first `size` bytes."""
    stream.seek(0)
    crc = 0
    for start in range(0, size, _PIECE):
        crc = zlib.crc32(stream.read(min(_PIECE, size - start)), crc)
    return _MARK + b"%08x" % crc


def _stated_size(head: bytes) -> int:
    """The end of the data, according to HDF5's superblock with its usual 8-byte addresses."""
    start = {b"\0": 40, b"\1": 44}.get(head[8:9], 28)
    return int.from_bytes(head[start : start + 8], "little")


def append(path: Path) -> None:
    """Add the checksum to a finished file."""
    with path.open("rb+") as stream:
        stream.write(_trailer(stream, path.stat().st_size))


def verify(path: Path) -> None:
    """Refuse a file that differs from its checksum. One without passes: HDF5 drops it when it rewrites a file."""
    size = max(path.stat().st_size - _LENGTH, 0)
    with path.open("rb") as stream:
        head = stream.read(64)
        stream.seek(size)
        found = stream.read()
        # The stated size still tells of a checksum when the end of the file is wiped.
        if (found.startswith(_MARK) or 0 < size == _stated_size(head)) and found != _trailer(stream, size):
            raise InputError(f"{path} is damaged: it differs from the checksum that io.save gave it; copy it again")
