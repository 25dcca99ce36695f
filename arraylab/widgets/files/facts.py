"""Text boxes for the facts that files lack. None has a made-up default: an empty box means "not given"."""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Callable
from typing import Any

import ipywidgets

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.widgets.controls import explained


def text(name: str, explanation: str, example: str = "", *, unit: str = "", required: bool = False) -> Any:
    """A box for words. Like the other boxes, it has ``parse()``, which gives None while it is empty."""
    return _box(name, explanation, example, unit, required, str)


def number(name: str, unit: str, explanation: str, example: str = "", *, required: bool = True) -> Any:
    """A box for one number, with a decimal point or comma."""
    return _box(name, explanation, example, unit, required, lambda words: _number(name, words.replace(",", ".")))


def numbers(name: str, unit: str, explanation: str, example: str, *, required: bool = True) -> Any:
    """A box for as many numbers as `example` has, separated by commas or spaces."""
    count = len(example.split())

    def parse(words: str) -> tuple[float, ...]:
        parts = re.split(r"[\s,;]+", words.strip("()[] "))
        if len(parts) != count:
            raise InputError(f"{name} takes {count} numbers with decimal points, such as {example}; got {words!r}")
        return tuple(_number(name, part) for part in parts)

    return _box(name, explanation, example, unit, required, parse)


def file(name: str, explanation: str, example: str) -> Any:
    """A box for a further file. The form looks for it in or beside its main path."""
    box = text(name, explanation, example)
    box.is_file = True
    return box


def pairs(name: str, explanation: str, example: str) -> Any:
    """A box for a dict, written as ``key=value, key=value``, or pasted from a message as ``units={'z': 'mm'}``."""

    def parse(words: str) -> dict[Any, Any]:
        if not (pasted := re.fullmatch(r"(?:\w+ *= *)?(\{.*\})\W*", words)):
            return {key: _literal(value) for key, value in _pairs(name, words, example).items()}
        if not isinstance(found := _literal(pasted[1]), dict):
            raise InputError(f"{name} takes pairs such as {example}, with a value in place of each …; got {words!r}")
        return found

    return _box(name, explanation, example, "", False, parse)


def _literal(words: str) -> Any:
    """A number, None, a list or quoted text as Python reads it, and anything else as it stands."""
    with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if re.match(r"[-+.0-9'\"\[{]|None$", words):
            return ast.literal_eval(words)
    return words


def curve(name: str, unit: str, explanation: str, example: str) -> Any:
    """A box for one number, or for pairs of numbers as in `pairs`."""

    def parse(words: str) -> float | dict[float, float]:
        if "=" not in words:
            return _number(name, words.replace(",", "."))
        return {_number(name, key): _number(name, value) for key, value in _pairs(name, words, example).items()}

    return _box(name, explanation, example, unit, True, parse)


def _pairs(name: str, words: str, example: str) -> dict[str, str]:
    parts = [part.partition("=") for part in re.split(r"[,;](?![^()]*\)|[^\[\]]*\])", words) if part.strip()]
    found = {key.strip(" '\""): value.strip() for key, _, value in parts}
    if len(found) < len(parts) or not all(key and value for key, value in found.items()):
        raise InputError(f"{name} takes pairs with different names, such as {example}; got {words!r}")
    return found


def _number(name: str, words: str) -> float:
    try:
        value = float(words.replace("−", "-"))
    except ValueError:
        raise InputError(f"{name} must be a number, without its unit; got {words!r}") from None
    checks.number(name, value, infinite=True)
    return int(value) if value.is_integer() and abs(value) < 1e6 else value


def _box(name: str, explanation: str, example: str, unit: str, required: bool, convert: Callable[[str], Any]) -> Any:
    placeholder = ("" if required else "optional; " if example else "optional") + (f"such as {example}" * bool(example))
    box = explained(ipywidgets.Text, name, unit, explanation, placeholder=placeholder)

    def parse() -> Any:
        if words := box.value.strip():
            return convert(words)
        if required:
            raise InputError(f"fill in “{box.description}”. {explanation}")
        return None

    box.parse = parse
    return box
