import ast
import subprocess
import sys
from pathlib import Path

import pytest

import arraylab

PACKAGE = Path(arraylab.__file__).parent
TOPICS = {"chamber", "butler", "turntable", "imaging", "gain"}
PHYSICS = {"basics", "arrays", "spherical"}
MAY_IMPORT = {
    "basics": set(),
    "io": {"basics"},
    "arrays": {"basics"},
    "spherical": {"basics"},
    **dict.fromkeys(TOPICS, PHYSICS),
    "course": PHYSICS | TOPICS,
    "plot": PHYSICS | TOPICS,
    "widgets": PHYSICS | TOPICS | {"plot", "io"},
    "studies": {"basics"},
    "launch": {"basics"},
}
LAYERS = sorted(init.parent.name for init in PACKAGE.glob("*/__init__.py"))


def imported(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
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
