"""Submodules that load on first use, so that a program pays only for the topics that it touches."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection
from typing import Any


def on_first_use(package: str, names: Collection[str], *, within: str = "") -> Callable[[str], Any]:
    """A ``__getattr__`` for `package` that imports its submodules `names`.

    With `within`, each name is a function in the module of that name in the subpackage `within`.
    """

    def load(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if within:
            return getattr(importlib.import_module(f"{package}.{within}.{name}"), name)
        return importlib.import_module(f"{package}.{name}")

    return load
