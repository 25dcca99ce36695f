"""The numeric arrays in a MATLAB file, version 5 to 7.3, also inside structs, struct arrays and cells.

Objects and function handles are never interpreted. SciPy's reader is not used, because it allocates whatever a
header claims and can crash on a damaged file.
"""

from __future__ import annotations

import io
import json
import math
import struct
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits

#: The name of an array, such as ``scan.s21``, and its index in each struct array or cell on the way.
Key = tuple[str, tuple[int, ...]]
#: Key → the shape as MATLAB shows it, and a call that reads the values.
Arrays = dict[Key, tuple[tuple[int, ...], Callable[[], NDArray[Any]]]]
Content = tuple[dict[str, tuple[int, ...]], dict[str, NDArray[Any]]]
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _CELL, _STRUCT, _NUMERIC, _COMPLEX = 14, 15, 1, 2, range(6, 16), 0x800
_DEEPEST = 8
_DAMAGE = (ValueError, KeyError, IndexError, TypeError, StopIteration, OverflowError, struct.error, zlib.error)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element of version 5."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
            start += 8
            continue
        if start + 8 + size > len(data):
            raise ValueError("a variable runs past the end")
        yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflate(data: memoryview, order: str, where: str) -> memoryview:
    stream = zlib.decompressobj()
    _, size = struct.unpack(f"{order}II", stream.decompress(data, 8))
    limits.require(where, size, "bytes of data")
    if size > 100_000_000:
        limits.require(where, size / len(data), "times compression")
    content = stream.decompress(stream.unconsumed_tail, size + 8)
    if not stream.eof:
        raise ValueError("a compressed variable is cut short")
    return memoryview(content)[:size]


def _values(parts: list[tuple[int, memoryview]], shape: tuple[int, ...], order: str, where: str) -> NDArray[Any]:
    limits.require(where, 8 * len(parts) * math.prod(shape), "bytes of data")
    real, *imaginary = (np.frombuffer(data, order + _TYPES[kind]).reshape(shape, order="F") for kind, data in parts)
    return real + 1j * imaginary[0].astype(float) if imaginary else real.astype(float)


def _matrix(data: memoryview, key: Key, depth: int, order: str, where: str) -> Arrays:
    if not data or depth > _DEEPEST:
        return {}
    elements = _elements(data, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements)[1])
    if (kind := flags & 0xFF) not in (_CELL, _STRUCT, *_NUMERIC):
        return {}
    shape = tuple(np.frombuffer(next(elements)[1][:256], f"{order}u4").tolist())
    name, index = key[0] + bytes(next(elements)[1]).decode("latin-1"), key[1]
    if kind in _NUMERIC:
        parts = [next(elements) for _ in range(2 if flags & _COMPLEX else 1)]
        return {(name, index): (shape, partial(_values, parts, shape, order, where))} if name else {}
    members = [name]
    if kind == _STRUCT:
        (length,), fields = struct.unpack(f"{order}I", next(elements)[1]), bytes(next(elements)[1])
        fields_at = (fields[start : start + length] for start in range(0, len(fields), length))
        members = [name + "." + field.partition(b"\0")[0].decode("latin-1") for field in fields_at]
    found: Arrays = {}
    long = [size for size in shape if size > 1]
    for count in range(math.prod(shape) if members else 0):
        place = tuple(map(int, np.unravel_index(count, long, order="F"))) if long else ()
        for member in members:
            found |= _matrix(next(elements)[1], (member, index + place), depth + 1, order, where)
    return found


def _version_5(data: bytes, where: str) -> Arrays:
    order = {b"IM": "<", b"MI": ">"}[data[126:128]]
    found: Arrays = {}
    for kind, content in _elements(memoryview(data)[128:], order):
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"an element of type {kind} stands where a variable should")
        matrix = _inflate(content, order, where) if kind == _COMPRESSED else content
        found |= _matrix(matrix, ("", ()), 0, order, where)
    return found


def _version_7_3(data: bytes, where: str, wanted: set[str] | None) -> Arrays:
    program = Path(__file__).with_name("matfile_hdf5.py")
    names = None if wanted is None else sorted({name.partition("{")[0] for name in wanted})
    command = [sys.executable, "-P", str(program), json.dumps([names, limits.LIMITS])]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=30 + len(data) / 2e6, check=False)
    except subprocess.TimeoutExpired:
        raise ValueError("HDF5 does not finish reading it") from None
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "HDF5 crashes on it")
    stream = io.BytesIO(done.stdout)
    listed, amounts, outside = json.loads(stream.readline())
    for what, amount in amounts.items():
        limits.require(where, amount, what)
    if outside:
        raise InputError(f"{where}: {outside[0]} is stored in another file; save it in this one")
    return {
        (name, tuple(index)): (tuple(shape), partial(np.asarray, np.load(stream, allow_pickle=False) if sent else []))
        for name, index, shape, sent in listed
    }


def _gathered(arrays: Arrays, wanted: set[str] | None) -> Content:
    """The members of each struct array or cell as one array, with their index first.

    Members that are all equal, such as the frequencies of each sweep, count once. Those that differ in size are named
    one by one, as ``c{2}``.
    """
    groups: dict[str, dict[tuple[int, ...], Any]] = {}
    for (name, index), member in arrays.items():
        groups.setdefault(name, {})[index] = member
    shapes: dict[str, tuple[int, ...]] = {}
    values: dict[str, NDArray[Any]] = {}
    for name, members in groups.items():
        indices, sizes = sorted(members), {shape for shape, _ in members.values()}
        outer = tuple(last + 1 for last in indices[-1])
        if len(sizes) > 1 or math.prod(outer) != len(indices) or len(set(map(len, indices))) > 1:
            for index, (shape, load) in members.items():
                shapes[own := f"{name}{{{','.join(str(i + 1) for i in index)}}}"] = shape
                values |= {own: load()} if wanted is None or own in wanted else {}
            continue
        shapes[name] = outer + min(sizes)
        if wanted is None or name in wanted:
            first, *others = (members[index][1]() for index in indices)
            alike = all(np.array_equal(first, other) for other in others) and not (others and np.iscomplexobj(first))
            values[name] = first if alike else np.stack([first, *others]).reshape(shapes[name])
    return shapes, values


@np.errstate(all="ignore")
def read(data: bytes, where: str, wanted: set[str] | None) -> Content:
    """The shape of every numeric array, and the values of those that are `wanted`, or of all."""
    try:
        if data[512:516] == b"\x89HDF":
            return _gathered(_version_7_3(data, where, wanted), wanted)
        if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
            raise InputError(f"{where} is not a whole MATLAB file of version 5 to 7.3; save it again with -v7")
        return _gathered(_version_5(data, where), wanted)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{where} is truncated or damaged ({error}); copy or save it again") from error
