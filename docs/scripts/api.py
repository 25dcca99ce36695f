"""Write docs/api.md from the signatures and docstrings. A test checks that the page is current."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import arraylab

PAGE = Path(__file__).parents[1] / "api.md"
HEAD = """# API reference

Every public call, after `import arraylab`. `help(arraylab.gain.measure)` gives a call's equation, arguments, result and
an example. `python docs/scripts/api.py` writes this page.
"""


def summary(member: Any) -> str:
    """The first paragraph of a docstring, safe in a table."""
    return " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split()).replace("|", "\\|")


def arguments(member: Any) -> str:
    """The names of the arguments that have no default, and an ellipsis for the others."""
    if inspect.isclass(member) and issubclass(member, BaseException):
        return ""
    every = inspect.signature(member).parameters.values()
    needed = [one for one in every if one.default is one.empty and one.kind is not one.VAR_KEYWORD]
    names = ["*" * (one.kind is one.VAR_POSITIONAL) + one.name + "=" * (one.kind is one.KEYWORD_ONLY) for one in needed]
    return f"({', '.join(names + ['…'] * (len(needed) < len(every)))})"


def section(module: ModuleType) -> Iterator[str]:
    """The table of one module, followed by those of its public submodules."""
    own = [name for name, one in vars(module).items() if getattr(one, "__module__", "") == module.__name__]
    members = {name: getattr(module, name) for name in getattr(module, "__all__", own) if name[0] != "_"}
    yield f"\n## {module.__name__.removeprefix('arraylab.')}\n\n{summary(module)}\n\n| Call | What it is |\n|---|---|"
    for name, member in members.items():
        if callable(member):
            yield f"| `{name}{arguments(member)}` | {summary(member)} |"
    for member in members.values():
        if isinstance(member, ModuleType) and not member.__name__.startswith("arraylab.course."):
            yield from section(member)


def page() -> str:
    """The whole text."""
    return HEAD + "\n".join(line for name in arraylab.__all__ for line in section(getattr(arraylab, name))) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
