"""A program that reads a MATLAB 7.3 file. It runs apart, because a damaged file can crash the HDF5 library.

Its argument is JSON: the wanted names and the limits. Its input is the file. Its output is a line of JSON, followed by
each wanted array as ``.npy``. It imports nothing of arraylab, so that it starts quickly.
"""

from __future__ import annotations

import io
import json
import math
import sys
from typing import Any

import h5py
import numpy as np


def _numeric(file: Any) -> dict[str, Any]:
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and "MATLAB_empty" not in item.attrs:
            types = [item.dtype[part] for part in ("real", "imag")] if item.dtype.names == ("real", "imag") else []
            text = "MATLAB_int_decode" in item.attrs or "MATLAB_object_decode" in item.attrs
            if all(one.kind in "iuf" for one in types or [item.dtype]) and not text:
                found[name.replace("/", ".")] = item

    file.visititems(visit)  # follows no links to other files
    return found


def _amounts(items: list[Any]) -> dict[str, float]:
    """What reading `items` would take, under the names of the limits."""
    ratios = [item.nbytes / max(item.id.get_storage_size(), 1) for item in items if item.nbytes > 100_000_000]
    size = sum(16 * max(math.prod(item.shape), math.prod(item.chunks or ())) for item in items)
    return {"bytes of data": size, "times compression": max(ratios, default=0)}


def main() -> None:
    """Answer one request."""
    wanted, limits = json.loads(sys.argv[1])
    with h5py.File(io.BytesIO(sys.stdin.buffer.read()), "r") as file:
        found = _numeric(file)
        items = {name: found[name] for name in wanted if name in found}
        amounts = _amounts(list(items.values()))
        outside = [name for name, item in items.items() if item.external or item.is_virtual]
        shapes = {name: item.shape[::-1] for name, item in found.items()}
        sys.stdout.buffer.write(json.dumps([shapes, list(items), amounts, outside]).encode() + b"\n")
        if outside or any(amount > limits[what] for what, amount in amounts.items()):
            return
        for item in items.values():
            values, stream = np.asarray(item[()]).T, io.BytesIO()
            values = values["real"] + 1j * values["imag"].astype(float) if item.dtype.names else values.astype(float)
            np.save(stream, values, allow_pickle=False)
            sys.stdout.buffer.write(stream.getbuffer())


if __name__ == "__main__":
    main()
