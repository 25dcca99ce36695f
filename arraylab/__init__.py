"""Antenna arrays and antenna measurement.

Metres, hertz, seconds and degrees; time factor exp(+jωt). Subpackages load on first use, so
``import arraylab`` is quick and the physics never pulls in Bokeh or ipywidgets.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arraylab import (
        acquire,
        arrays,
        basics,
        butler,
        chamber,
        course,
        datasets,
        doa,
        gain,
        imaging,
        io,
        patterns,
        planar,
        plot,
        quality,
        spherical,
        studies,
        timedomain,
        turntable,
        widgets,
    )

__version__ = "0.2.0"
__all__ = [
    "acquire",
    "arrays",
    "basics",
    "butler",
    "chamber",
    "course",
    "datasets",
    "doa",
    "gain",
    "imaging",
    "io",
    "patterns",
    "planar",
    "plot",
    "quality",
    "spherical",
    "studies",
    "timedomain",
    "turntable",
    "widgets",
]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return importlib.import_module(f"arraylab.{name}")
    raise AttributeError(f"module 'arraylab' has no attribute {name!r}; it has {', '.join(__all__)}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
