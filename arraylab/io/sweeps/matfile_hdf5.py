"""A program that reads a MATLAB 7.3 file. It runs apart, because a damaged file can crash the HDF5 library.

Its argument is JSON: the wanted names (null for all) and the limits. Its input is the file. Its output is a line of
JSON, followed by each wanted array as ``.npy``. It imports nothing of arraylab, so it starts quickly.
"""

from __future__ import annotations

import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

_DEEPEST = 8


def _numeric(item: Any, name: str, index: list[int], depth: int) -> Iterator[tuple[str, list[int], Any]]:
    """Each numeric array in `item`, with its name and its index in the struct arrays and cells on the way."""
    if depth > _DEEPEST or "MATLAB_empty" in item.attrs:
        return
    if isinstance(item, h5py.Group):
        for key in item:
            if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                yield from _numeric(item[key], f"{name}.{key}".lstrip("."), index, depth + 1)
    elif isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype):
        if item.nbytes <= item.id.get_storage_size() * 1000 and not (item.external or item.is_virtual):
            for place, reference in np.ndenumerate(np.asarray(item[()]).T.squeeze()):
                yield from _numeric(item.file[reference], name, [*index, *place], depth + 1)
    elif isinstance(item, h5py.Dataset):
        types = [item.dtype[part] for part in ("real", "imag")] if item.dtype.names == ("real", "imag") else []
        text = "MATLAB_int_decode" in item.attrs or "MATLAB_object_decode" in item.attrs
        if all(one.kind in "iuf" for one in types or [item.dtype]) and not text:
            yield name, index, item


def _amounts(items: list[Any]) -> dict[str, float]:
    """What reading `items` would take, under the names of the limits."""
    ratios = [item.nbytes / max(item.id.get_storage_size(), 1) for item in items if item.nbytes > 100_000_000]
    size = sum(16 * max(math.prod(item.shape), math.prod(item.chunks or ())) for item in items)
    return {"bytes of data": size, "times compression": max(ratios, default=0)}


def main() -> None:
    """Answer one request."""
    wanted, limits = json.loads(sys.argv[1])
    with h5py.File(io.BytesIO(sys.stdin.buffer.read()), "r") as file:
        found = list(_numeric(file, "", [], 0))
        items = [(name, item) for name, _, item in found if wanted is None or name in wanted]
        amounts = _amounts([item for _, item in items])
        outside = [name for name, item in items if item.external or item.is_virtual]
        listed = [(name, index, item.shape[::-1], wanted is None or name in wanted) for name, index, item in found]
        sys.stdout.buffer.write(json.dumps([listed, amounts, outside]).encode() + b"\n")
        if outside or any(amount > limits[what] for what, amount in amounts.items()):
            return
        for _, item in items:
            values, stream = np.asarray(item[()]).T, io.BytesIO()
            values = values["real"] + 1j * values["imag"].astype(float) if item.dtype.names else values.astype(float)
            np.save(stream, values, allow_pickle=False)
            sys.stdout.buffer.write(stream.getbuffer())


if __name__ == "__main__":
    main()
