"""Calls that can be both run and printed, so that the code an explorer shows is the code that it ran."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

_ALIASES = {"arraylab": "al", "numpy": "np", "xarray": "xr"}
_WIDTH = 100


class Call:
    """A function with its arguments, not yet run.

    Parameters
    ----------
    function
        The function to call.
    *args, **kwargs
        Its arguments: plain values, other calls, or lists and dicts of both.

    Examples
    --------
    >>> print(script({"result": Call(np.linspace, 1e9, 6e9, num=11).method("mean")}))
    import numpy as np
    <BLANKLINE>
    result = np.linspace(1e9, 6e9, num=11).mean()
    """

    def __init__(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> None:
        self.function, self.args, self.kwargs = function, args, kwargs

    def item(self, key: Any) -> Call:
        """The call ``self[key]``."""
        return Call(_item, self, key)

    def method(self, name: str, /, *args: Any, **kwargs: Any) -> Call:
        """The call ``self.name(...)``."""
        return Call(_method, self, name, *args, **kwargs)

    @functools.cached_property
    def key(self) -> Any:
        """Equal for calls that give the same result."""
        return self.function, _key(self.args), _key(self.kwargs)


@dataclass(frozen=True)
class Plan:
    """What an explorer computes and shows for one setting of its controls.

    Parameters
    ----------
    steps
        Calls by the variable name that they get in the printed code. The one named "result" becomes `.result`.
    plots
        Calls that give one figure each, and whose functions take ``into=``. A list is shown all at once. A dict
        gives a tab for each name, with one call or a list, and only the open tab is computed.
    summary
        Makes the sentence above the plots from the steps' values, by name.
    tiles
        Makes the key figures from the steps' values: for each label, the value as text with its unit.
    setup
        A call that gives a small drawing of the set-up, which stands above the controls whatever the tab.
    on_click, on_drag
        ``handler(x, y)`` gives new values for controls, by name, or None. The point is in the units that the axes
        show; on polar axes it is the angle and the level. A handler that names the argument `start` also gets the
        point where the drag began, and one that names `results` gets the steps' values. Values move to a slider's
        nearest step. One handler serves the set-up, or without one the plots; a dict holds handlers by the name of
        a tab, whose first figure then listens, or "setup".
    on_request
        Further calls by name, which run only when `.results` is asked for them.
    hidden
        The names of controls that do not apply to this setting, and are taken off the screen.

    Examples
    --------
    >>> from arraylab import arrays, plot
    >>> taper = Call(arrays.chebyshev, 8, -30)
    >>> plan = Plan({"result": taper}, {"Weights": Call(plot.auto, taper), "In dB": Call(plot.pattern, taper)})
    >>> list(plan.tabs)
    ['Weights', 'In dB']
    """

    steps: Mapping[str, Call]
    plots: Sequence[Call] | Mapping[str, Call | Sequence[Call]]
    summary: Callable[[Mapping[str, Any]], str] | None = None
    tiles: Callable[[Mapping[str, Any]], Mapping[str, str]] | None = None
    setup: Call | None = None
    on_click: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None
    on_drag: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None
    hidden: Collection[str] = ()
    on_request: Mapping[str, Call] = field(default_factory=dict)

    def handler(self, kind: str, place: str) -> Callable[..., Any] | None:
        """The handler of a "click" or a "drag" (`kind`) on "setup" or on a tab (`place`), if there is one."""
        handlers = self.on_click if kind == "click" else self.on_drag
        if isinstance(handlers, Mapping):
            return handlers.get(place)
        return handlers if self.setup is None or place == "setup" else None

    @property
    def tabs(self) -> dict[str, list[Call]]:
        """The calls of each tab. A plain list of plots is one tab without a name."""
        named = self.plots if isinstance(self.plots, Mapping) else {"": self.plots}
        return {name: [calls] if isinstance(calls, Call) else list(calls) for name, calls in named.items()}


def given(name: str, value: Any) -> Call:
    """A call that stands for a user's own object, and is printed as the variable `name`."""
    return Call(_given, name, value)


def _given(_name: str, value: Any) -> Any:
    return value


class Results(dict[str, Any]):
    """The values of a plan's steps by name. Those of its calls `on_request` are computed when they are first read."""

    def __init__(self, values: Mapping[str, Any], on_request: Mapping[str, Call]) -> None:
        super().__init__(values)
        self._on_request = on_request

    def __missing__(self, name: str) -> Any:
        def run(call: Call) -> Any:
            return call.function(*resolve(call.args, run), **resolve(call.kwargs, run))

        return self.setdefault(name, run(self._on_request[name]))


def _item(owner: Any, key: Any) -> Any:
    return owner[key]


def _method(owner: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
    return getattr(owner, name)(*args, **kwargs)


def _key(value: Any) -> Any:
    if isinstance(value, Call):
        return value.key
    if isinstance(value, dict):
        return dict, _key(list(value.items()))
    if isinstance(value, list | tuple):
        return type(value), *map(_key, value)
    return _literal(value) or id(value)


def resolve(value: Any, run: Callable[[Call], Any]) -> Any:
    """`value` with each call in it replaced by what `run` gives."""
    if isinstance(value, Call):
        return run(value)
    if isinstance(value, dict):
        return {key: resolve(part, run) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(resolve(part, run) for part in value)
    return value


def _literal(value: Any) -> str | None:
    """Python source that gives exactly `value`, if it is a plain number, text or None."""
    value = value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, PurePath) else value
    if isinstance(value, float):
        if not math.isfinite(value):
            return f'float("{value}")'
        if abs(value) >= 1e6:
            return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return repr(value) if value is None or isinstance(value, str | int | float | complex) else None


class _Printer:
    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.names: dict[Any, str] = {}

    def function(self, function: Callable[..., Any]) -> str:
        """The shortest public name of a library function, or the bare name of a user's own."""
        name = getattr(function, "__name__", "")
        parts = (getattr(function, "__module__", None) or "").split(".")
        if parts[0] in _ALIASES:
            for depth in range(1, len(parts) + 1):
                if getattr(sys.modules[".".join(parts[:depth])], name, None) is function:
                    self.imports.add(f"import {parts[0]} as {_ALIASES[parts[0]]}")
                    return ".".join([_ALIASES[parts[0]], *parts[1:depth], name])
        return name if name.isidentifier() else "function"

    def arguments(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> list[str]:
        return [*map(self.value, args), *(f"{name}={self.value(value, name)}" for name, value in kwargs.items())]

    def parts(self, call: Call) -> tuple[str, list[str]]:
        if call.function is _method:
            return f"{self.value(call.args[0])}.{call.args[1]}", self.arguments(call.args[2:], call.kwargs)
        return self.function(call.function), self.arguments(call.args, call.kwargs)

    def value(self, value: Any, name: str = "data") -> str:
        """The source of a value; one that has none, such as a user's DataArray, goes by `name`."""
        if isinstance(value, Call):
            if value.key in self.names:
                return self.names[value.key]
            if value.function is _given:
                return value.args[0]
            if value.function is _item:
                return f"{self.value(value.args[0])}[{self.value(value.args[1])}]"
            head, arguments = self.parts(value)
            return f"{head}({', '.join(arguments)})"
        if isinstance(value, dict):
            return "{" + ", ".join(f"{self.value(key)}: {self.value(part)}" for key, part in value.items()) + "}"
        if isinstance(value, list):
            return f"[{', '.join(map(self.value, value))}]"
        if isinstance(value, tuple):
            return f"({', '.join(map(self.value, value))}{',' * (len(value) == 1)})"
        return _literal(value) or name

    def statement(self, prefix: str, call: Call) -> str:
        whole = prefix + self.value(call)
        if len(whole) <= _WIDTH or call.function is _item:
            return whole
        head, arguments = self.parts(call)
        return "\n".join([f"{prefix}{head}(", *_filled(arguments), ")"])


def _filled(arguments: list[str]) -> Iterator[str]:
    line = "   "
    for argument in arguments:
        if line.strip() and len(line) + len(argument) + 2 > _WIDTH:
            yield line
            line = "   "
        line += f" {argument},"
    yield line


def script(steps: Mapping[str, Call], last: Call | None = None) -> str:
    """The Python source that assigns each step to its name, and ends on the expression `last`."""
    printer, lines = _Printer(), []
    for name, call in steps.items():
        if call.function is not _given:
            lines.append(printer.statement(f"{name} = ", call))
        printer.names[call.key] = name
    if last is not None:
        lines.append(printer.statement("", last))
    return "\n".join([*sorted(printer.imports), "", *lines]).strip()
