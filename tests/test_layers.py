import ast
import subprocess
import sys
from pathlib import Path

import pytest

import arraylab

PACKAGE = Path(arraylab.__file__).parent
JOBS = {"chamber", "butler", "turntable", "imaging", "gain"}
#: From the bottom up. A package may import those of the rows before its own.
ROWS = [{"basics"}, {"timedomain"}, {"quality", "patterns"}, {"arrays", "spherical", "planar"}, {"doa"}, JOBS]
PHYSICS = set().union(*ROWS)
MAY_IMPORT = {
    **{package: set().union(*ROWS[:index]) for index, row in enumerate(ROWS) for package in row},
    "io": {"basics"},
    "acquire": {"basics", "io"},
    "datasets": {"basics", "io"},
    "course": PHYSICS | {"datasets"},
    "plot": PHYSICS,
    "widgets": PHYSICS | {"plot", "io", "datasets", "course"},
    "studies": {"basics"},
    "launch": {"basics"},
}
LAYERS = sorted(init.parent.name for init in PACKAGE.glob("*/__init__.py"))


def imported(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        body = ast.parse(file.read_text(encoding="utf-8")).body
        if file == PACKAGE / "arrays/__init__.py":  # It tells type checkers of the names that it forwards to doa.
            body = [node for node in body if not isinstance(node, ast.If)]
        for node in ast.walk(ast.Module(body, [])):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    names = list(imported(layer))
    assert {name[1] for name in names if name[0] == "arraylab"} <= MAY_IMPORT[layer] | {layer, "__version__"}
    if layer not in ("plot", "widgets"):
        assert not {name[0] for name in names} & {"bokeh", "ipywidgets", "anywidget"}


@pytest.mark.parametrize(
    ("code", "absent"), [("", {"numpy", "xarray", "bokeh"}), ("arraylab.chamber", {"bokeh", "ipywidgets", "h5py"})]
)
def test_importing_loads_nothing_heavy(code, absent):
    program = f"import sys, arraylab\n{code}\nprint(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "arraylab" in loaded
    assert not absent & set(loaded)
