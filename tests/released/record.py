"""Record what a release promises: run this with the release on the path, and give it the folder to write.

It writes the public signatures, and saves the examples below in that release's file format.
"""

import inspect
import json
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr

import arraylab


def examples():
    """A Dataset and a DataArray with every kind of value and attribute that results hold."""
    ramp = np.arange(6).reshape(2, 3)
    attrs = {"text": "φ <b>", "none": None, "list": [1, 2.5], "pair": (1, "a"), "table": {"a": 1j}, "flag": True}
    result = xr.Dataset(
        {
            "s21": (("phi", "frequency"), ramp / 7 + 1j / (1 + ramp), {"long_name": "S21", "units": "1"}),
            "single": (("phi", "frequency"), (ramp / 3).astype(np.complex64)),
            "level_db": (("frequency", "phi"), np.where(ramp.T == 4, np.nan, -ramp.T / 3), {"units": "dB"}),
            "faulty": ("phi", [True, False]),
            "status": ("phi", ["weak", "größer"]),
            "count": ("frequency", np.array([1, 2, 3], np.int16)),
            "delay": ((), 1e-9, {"units": "seconds", "bounds": np.array([1.0, 2.0])}),
        },
        {
            "phi": ("phi", [0, 90], {"units": "deg"}),
            "frequency": ("frequency", [1e9, 2e9, 3e9], {"units": "Hz"}),
            "z": 1.5,
        },
        attrs,
    )
    return {"dataset": result, "array": result.s21.assign_attrs(attrs), "unnamed": result.level_db.rename(None)}


def describe(member):
    """Each parameter's name and kind, and whether it is required."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, BaseException)):
        return None
    parameters = inspect.signature(member).parameters.values()
    return " ".join(f"{one.name}:{one.kind.value}{'' if one.default is one.empty else '='}" for one in parameters)


def signatures(module):
    """The public names of a module, of its public submodules and of its classes."""
    own = [name for name, one in vars(module).items() if getattr(one, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", own):
        member, path = getattr(module, name), f"{module.__name__}.{name}"
        if isinstance(member, ModuleType):
            yield from signatures(member)
        elif name[0] != "_":
            yield path, describe(member)
            for key in vars(member) if inspect.isclass(member) else ():
                if key[0] != "_":
                    yield f"{path}.{key}", describe(getattr(member, key))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    (folder / "signatures.json").write_text(json.dumps(dict(signatures(arraylab)), indent=0) + "\n", encoding="utf-8")
    for name, data in examples().items():
        arraylab.io.save(data, folder / f"{name}.nc")
