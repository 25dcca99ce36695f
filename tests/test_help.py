"""help() stands alone for every public function."""

import inspect
import re

import pytest
from released.record import signatures

import arraylab


def member(path):
    found = arraylab
    for name in path.split(".")[1:]:
        found = getattr(found, name)
    return found


def functions(package):
    paths = [path for path, _ in signatures(getattr(arraylab, package))]
    return {path: member(path) for path in paths if inspect.isfunction(member(path)) and path.split(".")[-2].islower()}


def documented(function):
    """The names that the Parameters section lists."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(function) or "", re.M | re.S)
    heads = re.findall(r"^([*\w][^:\n]*)", section[1], re.M) if section else []
    return {name for head in heads for name in re.findall(r"\w+", head)}


@pytest.mark.parametrize("package", [name for name in arraylab.__all__ if name not in ("basics", "course")])
def test_every_argument_is_described_and_signatures_are_readable(package):
    found = functions(package)
    assert found
    left_out = {path: set(inspect.signature(one).parameters) - documented(one) for path, one in found.items()}
    assert {path: names for path, names in left_out.items() if names} == {}
    assert not [path for path, one in found.items() if "numpy._typing" in str(inspect.signature(one))]
